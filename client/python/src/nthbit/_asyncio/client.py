"""The client, and the calls that are not about one bitmap."""

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Self, SupportsIndex, Unpack, overload

from .._batch import BatchResult, NamedBatch, batch_result_of, transaction_of
from .._connections import ChannelOptions, Connections, Interceptor, Tls
from .._expression import (
    Expression,
    ExpressionLike,
    Operand,
    SetOperation,
    message_of,
    operation_of,
)
from .._merging.merger import Merger
from .._options import (
    BatchOptions,
    Duration,
    ReadOptions,
    TransactOptions,
    check_names,
    seconds,
    ttl_ms_of,
)
from .._results import BitmapInfo, Counts, info_of
from .._values import limit_of, listed
from ..v1 import bitmap_service_pb2 as pb
from . import waiting
from .bitmap import AsyncBitmap
from .stream import AsyncBatchStream
from .transport import AsyncTransport
from .view import AsyncView


class AsyncClient:
    """Connects when first needed, and again after a loss. Threads and tasks may share one.

    It uses one of `addresses` (HOST:PORT) until that fails, and then the next. `timeout` is the
    seconds for a call with its retries. An import, an export or a call in parts may take longer, as
    long as the server never keeps it waiting for that long. With `retry`, a call that gets
    UNAVAILABLE or CANCELLED is sent again until then, and a write is still applied once.

    With `merge`, calls of one value that are made at the same time travel in one message, and
    `interceptors` see their stream in place of each call. Interceptors are of the kinds that
    `grpc.intercept_channel` takes, also under asyncio. `channel_options` are gRPC's pairs of a key
    and a value, and replace the client's defaults.
    """

    def __init__(
        self,
        addresses: str | Sequence[str] = "127.0.0.1:7464",
        *,
        timeout: float = 30,
        retry: bool = True,
        token: str | None = None,
        tls: Tls | None = None,
        merge: bool = True,
        interceptors: Iterable[Interceptor] = (),
        channel_options: ChannelOptions = (),
    ) -> None:
        limit = seconds(timeout, "timeout")
        connections = Connections(addresses, token, tls, [*interceptors], channel_options)
        self._transport = AsyncTransport(connections, limit, retry)
        self._merger = Merger(connections, limit, retry, waiting.deliver) if merge else None

    def bitmap(self, name: str) -> AsyncBitmap:
        """A handle for a name, which need not have a bitmap yet."""
        return AsyncBitmap(self._transport, name, self._merger)

    def view(self, expression: ExpressionLike, *, missing_is_empty: bool = False) -> AsyncView:
        """A handle that reads an expression.

        With `missing_is_empty`, a name without a bitmap has size 0 and no ones, and is no error.
        """
        return AsyncView(self._transport, Expression.of(expression), missing_is_empty)

    async def list_bitmaps(
        self, prefix: str = "", **options: Unpack[ReadOptions]
    ) -> AsyncIterator[BitmapInfo]:
        """The bitmaps whose names start with `prefix`, in byte order, fetched page by page."""
        request = pb.ListBitmapsRequest(prefix=prefix, page_size=1000)
        while True:
            page = await self._transport.call(request, options)
            for bitmap in page.bitmaps:
                yield info_of(bitmap)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    @overload
    async def combine(
        self,
        operation: SetOperation,
        sources: Iterable[str],
        destination: str | None = None,
        *,
        missing_is_empty: bool = False,
        ttl: Duration | None = None,
        **options: Unpack[BatchOptions],
    ) -> int: ...

    @overload
    async def combine(
        self,
        expression: Operand,
        /,
        *,
        destination: str | None = None,
        missing_is_empty: bool = False,
        ttl: Duration | None = None,
        **options: Unpack[BatchOptions],
    ) -> int: ...

    async def combine(
        self,
        operation: SetOperation | Operand,
        sources: Iterable[str] | None = None,
        destination: str | None = None,
        *,
        missing_is_empty: bool = False,
        ttl: Duration | None = None,
        **options: Unpack[BatchOptions],
    ) -> int:
        """Gives the ones of an operation on up to 1,024 `sources`, or of an expression.

        The result creates or replaces `destination`, if there is one, and expires after `ttl`.
        `missing_is_empty` is as for `view`.
        """
        if isinstance(operation, Operand):
            if sources is not None:
                raise TypeError("an expression takes no sources: pass `destination` by keyword")
            request = pb.CombineRequest(expression=message_of(operation))
        elif sources is None:
            raise TypeError("combine takes an operation and its sources, or an Expression")
        else:
            names = listed(sources, "sources")
            request = pb.CombineRequest(operation=operation_of(operation), sources=names)
        request.destination = "" if destination is None else destination
        request.missing_is_empty, request.ttl_ms = missing_is_empty, ttl_ms_of(ttl)
        return int((await self._transport.call(request, options)).ones)

    async def count_each(
        self,
        names: Iterable[str] | None = None,
        *,
        prefix: str | None = None,
        filter: ExpressionLike | None = None,
        missing_is_empty: bool = False,
        limit: SupportsIndex = 1000,
        **options: Unpack[ReadOptions],
    ) -> Counts:
        """Counts the ones that each bitmap has in common with `filter`, or else all its ones.

        Give either `names` or `prefix`, where "" matches all bitmaps. The result has the `limit`
        highest counts, with ties by name. `missing_is_empty` is as for `view`.
        """
        if (names is None) == (prefix is None):
            raise TypeError("count_each takes either names or a prefix")
        request = pb.CountEachRequest(
            names=None if names is None else listed(names, "names"),
            prefix=prefix,
            filter=None if filter is None else message_of(filter),
            missing_is_empty=missing_is_empty,
            limit=limit_of(limit),
        )
        if prefix is None and not request.names:
            check_names(options, request)
            return Counts({}, more=False)
        reply = await self._transport.call(request, options)
        return Counts({each.name: each.count for each in reply.counts}, reply.more)

    async def transact(
        self, batches: Iterable[NamedBatch], **options: Unpack[TransactOptions]
    ) -> list[BatchResult]:
        """Runs up to 64 batches on any bitmaps, in order, all or none. Gives a result for each."""
        reply = await self._transport.call(transaction_of(batches), options)
        return [batch_result_of(batch) for batch in reply.batches]

    def stream(self, max_in_flight: int = 16) -> AsyncBatchStream:
        """A stream that holds up to `max_in_flight` batches that have not been received."""
        return AsyncBatchStream(self._transport, max_in_flight)

    async def close(self) -> None:
        self._transport.connections.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
