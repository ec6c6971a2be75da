"""The client, and the calls that are not about one bitmap."""

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Literal, Self, Unpack

from .._connections import ChannelOptions, Connections, Interceptor, Tls
from .._merging.merger import Merger
from .._options import BatchOptions, ReadOptions, seconds
from .._results import BitmapInfo, info_of
from ..v1 import bitmap_service_pb2 as pb
from . import waiting
from .bitmap import AsyncBitmap
from .stream import AsyncBatchStream
from .transport import AsyncTransport

_OPERATIONS = {
    "and": pb.SET_OPERATION_AND,
    "or": pb.SET_OPERATION_OR,
    "xor": pb.SET_OPERATION_XOR,
    "and_not": pb.SET_OPERATION_AND_NOT,
}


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

    async def combine(
        self,
        operation: Literal["and", "or", "xor", "and_not"],
        sources: Iterable[str],
        destination: str | None = None,
        **options: Unpack[BatchOptions],
    ) -> int:
        """Gives the ones of the result, which creates or replaces `destination` if there is one."""
        if operation not in _OPERATIONS:
            raise ValueError(f"operation is {operation!r}, not one of {', '.join(_OPERATIONS)}")
        if isinstance(sources, str):
            raise TypeError("sources must be a list of names, not one string")
        request = pb.CombineRequest(
            operation=_OPERATIONS[operation], sources=sources, destination=destination
        )
        return int((await self._transport.call(request, options)).ones)

    def stream(self, max_in_flight: int = 16) -> AsyncBatchStream:
        """A stream that holds up to `max_in_flight` batches that have not been received."""
        return AsyncBatchStream(self._transport, max_in_flight)

    async def close(self) -> None:
        self._transport.connections.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
