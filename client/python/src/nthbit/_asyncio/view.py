"""The handle for an expression."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from .._batch import Batch, QueryResult, operations_of
from .._expression import Expression, message_of
from .._merging.batch import Fields, arguments_of, values_in
from .._options import ReadOptions
from .._results import replies_in, result_of
from .._values import IntArray
from ..v1 import bitmap_service_pb2 as pb
from .reads import AsyncReads
from .transport import AsyncTransport


class AsyncView(AsyncReads):
    """An expression that is read as if it were a bitmap. Nothing is stored.

    Each call is one query, which evaluates the expression anew and sees all its bitmaps at one
    instant. So a `_many` call takes up to 262,144 values, and is never split. As an operand, a view
    stands for its expression, without its `missing_is_empty`.
    """

    def __init__(
        self, transport: AsyncTransport, expression: Expression, missing_is_empty: bool
    ) -> None:
        self._transport = transport
        self._expression = expression
        self._blank = pb.QueryRequest(
            expression=message_of(expression), missing_is_empty=missing_is_empty
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._expression!r}>"

    async def run(self, batch: Batch, **options: Unpack[ReadOptions]) -> QueryResult:
        """Runs a batch of reads as one query, in which they share the work."""
        reply = await self._query(operations_of(batch), options)
        return QueryResult([result_of(result) for result in replies_in(reply)], reply.size)

    def _as_expression(self) -> Expression:
        return self._expression

    async def _one(self, kind: str, fields: Fields, value: int, options: Mapping[str, Any]) -> int:
        operation: dict[str, Any] = {kind: arguments_of(kind, fields, [value])}
        (reply,) = replies_in(await self._query([pb.Operation(**operation)], options))
        return values_in(reply)[0]

    async def _alone(self, batch: Batch, options: Mapping[str, Any]) -> Any:
        (reply,) = replies_in(await self._query(operations_of(batch), options))
        return result_of(reply)

    async def _many(
        self, kind: str, fields: Fields, values: IntArray, options: Mapping[str, Any]
    ) -> Any:
        return await self._alone(getattr(Batch(), kind)(values, **dict(fields)), options)

    async def _query(self, operations: Iterable[pb.Operation], options: Mapping[str, Any]) -> Any:
        request = pb.QueryRequest(operations=operations)
        request.MergeFrom(self._blank)
        return await self._transport.call(request, options)
