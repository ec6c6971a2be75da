"""The handle for one bitmap."""

import copy
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any, SupportsIndex, Unpack, cast

import numpy as np

from .._batch import (
    Batch,
    BatchResult,
    FillMode,
    batch_result_of,
    only_request_of,
    range_of,
    request_of,
)
from .._chunks import ExportedChunk
from .._errors import Error
from .._expression import Expression
from .._merging.batch import Fields, arguments_of, values_in
from .._merging.merger import Merger, can_merge
from .._options import (
    BatchOptions,
    BitWriteOptions,
    Create,
    Duration,
    ReadOptions,
    WriteOptions,
    ttl_ms_of,
)
from .._results import BitmapInfo, info_of, result_of
from .._values import MAX_VALUES, BoolArray, IntArray, Values, checked, number, optional, pack
from ..v1 import bitmap_service_pb2 as pb
from . import parts, waiting
from .reads import AsyncReads
from .transfer import run_export, run_import
from .transport import AsyncTransport
from .waiting import ChunkSource


class AsyncBitmap(AsyncReads):
    """A name on a server.

    Positions and indexes count from 0. A range is [begin, end), and no `end` means the size. With
    `zeros`, a query asks the same about the zeros. A number that is negative, fractional or too
    large raises ValueError or TypeError, and nothing is sent.

    The `_many` calls take any iterable of integers or an integer array, and give an array. Up to
    262,144 values are one atomic request. A longer write is refused. A longer read goes in
    pipelined parts, which may see different versions.

    A `ttl` is a timedelta or seconds, after which the bitmap is deleted. None means never. With
    `|`, `&`, `^` and `-`, a handle stands for its name in an `Expression`.
    """

    def __init__(self, transport: AsyncTransport, name: str, merger: Merger | None = None) -> None:
        self._transport = transport
        self._name = name
        self._merger = merger if can_merge(name) else None

    @property
    def name(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name!r}>"

    async def create(
        self, size: SupportsIndex, *, ttl: Duration | None = None, **options: Unpack[WriteOptions]
    ) -> BitmapInfo:
        """Makes a bitmap of `size` zeros."""
        request = pb.CreateBitmapRequest(
            name=self._name, size=number(size, "size"), ttl_ms=ttl_ms_of(ttl)
        )
        return info_of((await self._transport.call(request, options)).bitmap)

    async def info(self, **options: Unpack[ReadOptions]) -> BitmapInfo:
        request = pb.GetBitmapRequest(name=self._name)
        return info_of((await self._transport.call(request, options)).bitmap)

    async def resize(
        self, size: SupportsIndex, *, force: bool = False, **options: Unpack[WriteOptions]
    ) -> BitmapInfo:
        """Adds zeros or drops bits. Dropping a one needs `force`."""
        request = pb.ResizeBitmapRequest(name=self._name, size=number(size, "size"), force=force)
        return info_of((await self._transport.call(request, options)).bitmap)

    async def expire(self, ttl: Duration | None, **options: Unpack[WriteOptions]) -> BitmapInfo:
        """Has the bitmap deleted after `ttl` from now, or with None never."""
        request = pb.ExpireBitmapRequest(name=self._name, ttl_ms=ttl_ms_of(ttl))
        return info_of((await self._transport.call(request, options)).bitmap)

    async def delete(self, **options: Unpack[WriteOptions]) -> None:
        await self._transport.call(pb.DeleteBitmapRequest(name=self._name), options)

    async def flip(self, position: SupportsIndex, **options: Unpack[BitWriteOptions]) -> bool:
        """Inverts a bit, and gives it as it is after."""
        return bool(await self._one("flip", (), number(position, "position"), options))

    async def set(self, position: SupportsIndex, **options: Unpack[BitWriteOptions]) -> bool:
        """Makes a bit one, and gives it as it was before."""
        return bool(await self._one("set", (), number(position, "position"), options))

    async def clear(self, position: SupportsIndex, **options: Unpack[BitWriteOptions]) -> bool:
        """Makes a bit zero, and gives it as it was before."""
        return bool(await self._one("clear", (), number(position, "position"), options))

    async def flip_many(self, positions: Values, **options: Unpack[BitWriteOptions]) -> BoolArray:
        return cast(BoolArray, await self._alone(Batch().flip(positions), options))

    async def set_many(self, positions: Values, **options: Unpack[BitWriteOptions]) -> BoolArray:
        return cast(BoolArray, await self._alone(Batch().set(positions), options))

    async def clear_many(self, positions: Values, **options: Unpack[BitWriteOptions]) -> BoolArray:
        return cast(BoolArray, await self._alone(Batch().clear(positions), options))

    async def flip_non_atomic(
        self, positions: Values, *, create: Create = False, timeout: float | None = None
    ) -> BoolArray:
        """`flip_many` of any length, in parts. After an Error, its `applied` values stay so."""
        return await self._write(pb.FlipRequest, positions, create, timeout)

    async def set_non_atomic(
        self, positions: Values, *, create: Create = False, timeout: float | None = None
    ) -> BoolArray:
        """`set_many` in parts, as `flip_non_atomic`."""
        return await self._write(pb.SetRequest, positions, create, timeout)

    async def clear_non_atomic(
        self, positions: Values, *, create: Create = False, timeout: float | None = None
    ) -> BoolArray:
        """`clear_many` in parts, as `flip_non_atomic`."""
        return await self._write(pb.ClearRequest, positions, create, timeout)

    async def claim(
        self,
        count: SupportsIndex,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        random: bool = False,
        contiguous: bool = False,
        **options: Unpack[BitWriteOptions],
    ) -> IntArray:
        """Sets exactly `count` zeros of a range, and gives them.

        They are the lowest, or with `contiguous` the lowest adjacent ones, or with `random` any.
        """
        if number(count, "count") == 1 and not (random or contiguous):
            position = await self._one("claim", (*range_of(begin, end).items(),), 0, options)
            return np.array([position], np.int64)
        batch = Batch().claim(count, begin, end, random=random, contiguous=contiguous)
        return cast(IntArray, await self._alone(batch, options))

    async def fill(
        self,
        mode: FillMode,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        **options: Unpack[BitWriteOptions],
    ) -> int:
        """Sets, clears or flips a range, and gives the number of bits that changed."""
        return int(await self._alone(Batch().fill(mode, begin, end), options))

    async def run(self, batch: Batch, **options: Unpack[BatchOptions]) -> BatchResult:
        """Runs a batch. The first failure undoes it all."""
        request = request_of(batch, self._name).batch
        return batch_result_of(await self._transport.call(request, options))

    async def import_chunks(
        self,
        chunks: ChunkSource,
        *,
        size: SupportsIndex | None = None,
        replace: bool = False,
        ttl: Duration | None = None,
        **options: Unpack[WriteOptions],
    ) -> BitmapInfo:
        """Makes the bitmap from the ones of `chunks`. Without `size`, it ends at the highest.

        If `chunks` raises, nothing changes. Once begun, the import is retried only if `chunks` is a
        collection, such as a list: a generator cannot be read again.
        """
        header = pb.ImportBitmapRequest.Header(
            name=self._name,
            size=optional(size, "size"),
            fit_size=size is None,
            replace=replace,
            ttl_ms=ttl_ms_of(ttl),
        )
        return await run_import(self._transport, header, chunks, options)

    def export_chunks(
        self, **options: Unpack[ReadOptions]
    ) -> AbstractAsyncContextManager[tuple[BitmapInfo, AsyncIterator[ExportedChunk]]]:
        """A context manager that gives one version: its description, and its ascending chunks.

        It is retried only until the description has come.
        """
        return run_export(self._transport, self._name, options)

    def _as_expression(self) -> Expression:
        return Expression.of(self._name)

    async def _one(self, kind: str, fields: Fields, value: int, options: Mapping[str, Any]) -> int:
        """Merges the call with others if it can, and otherwise sends it alone."""
        if (merger := self._merger) is not None:
            waiter = waiting.new_waiter()
            call = merger.submit(waiter, self._name, kind, fields, value, options)
            if call is not None:
                try:
                    outcome = await waiting.outcome_of(waiter)
                finally:
                    merger.release(call)
                if isinstance(outcome, int):
                    return outcome
                if outcome is not None:  # Each caller needs its own traceback.
                    raise copy.copy(outcome) if isinstance(outcome, Error) else outcome
                options = {**options, "timeout": max(0, call.deadline - time.monotonic())}
        message = getattr(pb, f"{kind.title()}Request")
        request = message(name=self._name, **arguments_of(kind, fields, [value]))
        return values_in(await self._transport.call(request, options))[0]

    async def _alone(self, batch: Batch, options: Mapping[str, Any]) -> Any:
        return result_of(await self._transport.call(only_request_of(batch, self._name), options))

    async def _many(
        self, kind: str, fields: Fields, values: IntArray, options: Mapping[str, Any]
    ) -> Any:
        arguments: dict[str, Any] = {kind: dict(fields)}
        operation = pb.Operation(**arguments)
        if len(values) > MAX_VALUES:
            return await parts.read(self._transport, self._name, operation, values, options)
        request = pack(getattr(operation, kind), values)
        request.name = self._name
        return result_of(await self._transport.call(request, options))

    async def _write(
        self, kind: Any, positions: Values, create: Create, timeout: float | None
    ) -> BoolArray:
        options = {"create": create, "timeout": timeout}
        return await parts.write(self._transport, self._name, kind, checked(positions), options)
