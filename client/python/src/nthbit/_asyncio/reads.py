"""The reads that a bitmap and a view have in common."""

from collections.abc import AsyncIterator, Mapping
from typing import Any, SupportsIndex, Unpack, cast

from .._batch import Batch, range_of
from .._expression import Operand
from .._merging.batch import Fields
from .._options import ReadOptions
from .._results import ScanPage
from .._values import BoolArray, IntArray, Values, checked, number
from ..v1 import bitmap_service_pb2 as pb


def _about(zeros: bool) -> Fields:
    # Protobuf refuses what is no boolean, before it can join a shared message.
    return (("zeros", True),) if zeros is not False and pb.RankRequest(zeros=zeros).zeros else ()


class AsyncReads(Operand):
    """A subclass says how an operation is sent, in `_one`, `_many` and `_alone`."""

    async def get(self, position: SupportsIndex, **options: Unpack[ReadOptions]) -> bool:
        return bool(await self._one("get", (), number(position, "position"), options))

    async def rank(
        self, position: SupportsIndex, *, zeros: bool = False, **options: Unpack[ReadOptions]
    ) -> int:
        """The number of ones from 0 to `position`, that position included."""
        return await self._one("rank", _about(zeros), number(position, "position"), options)

    async def select(
        self, index: SupportsIndex, *, zeros: bool = False, **options: Unpack[ReadOptions]
    ) -> int:
        """The position of the one with `index`, so that rank(select(k)) is k + 1."""
        return await self._one("select", _about(zeros), number(index, "index"), options)

    async def get_many(self, positions: Values, **options: Unpack[ReadOptions]) -> BoolArray:
        return cast(BoolArray, await self._many("get", (), checked(positions), options))

    async def rank_many(
        self, positions: Values, *, zeros: bool = False, **options: Unpack[ReadOptions]
    ) -> IntArray:
        return cast(IntArray, await self._many("rank", _about(zeros), checked(positions), options))

    async def select_many(
        self, indexes: Values, *, zeros: bool = False, **options: Unpack[ReadOptions]
    ) -> IntArray:
        values = checked(indexes, "indexes")
        return cast(IntArray, await self._many("select", _about(zeros), values, options))

    async def count(
        self,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        zeros: bool = False,
        **options: Unpack[ReadOptions],
    ) -> int:
        """The number of ones in a range."""
        return await self._one("count", (*range_of(begin, end).items(), *_about(zeros)), 0, options)

    async def scan(
        self,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        skip: SupportsIndex = 0,
        limit: SupportsIndex = 1000,
        zeros: bool = False,
        reverse: bool = False,
        **options: Unpack[ReadOptions],
    ) -> ScanPage:
        """Up to `limit` ones of a range, after the first `skip`. On a bitmap, a skip is cheap."""
        batch = Batch().scan(begin, end, skip=skip, limit=limit, zeros=zeros, reverse=reverse)
        return cast(ScanPage, await self._alone(batch, options))

    async def scan_pages(
        self,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        page_size: SupportsIndex = 65_536,
        zeros: bool = False,
        reverse: bool = False,
        **options: Unpack[ReadOptions],
    ) -> AsyncIterator[IntArray]:
        """All the ones of a range, as arrays. The pages may see different versions."""
        more = True
        while more:
            page = await self.scan(
                begin, end, limit=page_size, zeros=zeros, reverse=reverse, **options
            )
            if len(page.positions) == 0:
                return
            last, more = int(page.positions[-1]), page.more
            begin, end = (begin, last) if reverse else (last + 1, end)
            yield page.positions

    async def scan_all(
        self,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        zeros: bool = False,
        reverse: bool = False,
        **options: Unpack[ReadOptions],
    ) -> AsyncIterator[int]:
        """As `scan_pages`, but one position at a time."""
        pages = self.scan_pages(begin, end, page_size=8192, zeros=zeros, reverse=reverse, **options)
        async for page in pages:
            for position in page.tolist():
                yield position

    async def sample(
        self,
        count: SupportsIndex,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        zeros: bool = False,
        seed: SupportsIndex | None = None,
        **options: Unpack[ReadOptions],
    ) -> IntArray:
        """Draws `count` distinct ones of a range, or all if there are fewer."""
        batch = Batch().sample(count, begin, end, zeros=zeros, seed=seed)
        return cast(IntArray, await self._alone(batch, options))

    async def _one(self, kind: str, fields: Fields, value: int, options: Mapping[str, Any]) -> int:
        """Runs an operation that has one result."""
        raise NotImplementedError

    async def _many(
        self, kind: str, fields: Fields, values: IntArray, options: Mapping[str, Any]
    ) -> Any:
        """Runs a read of any number of values."""
        raise NotImplementedError

    async def _alone(self, batch: Batch, options: Mapping[str, Any]) -> Any:
        """Runs the only operation of `batch`, and may use up the batch."""
        raise NotImplementedError
