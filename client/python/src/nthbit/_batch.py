"""The batch builder. A handle's calls check and build their requests through it too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, SupportsIndex, TypeAlias

from ._errors import over_limit
from ._results import replies_in, result_of
from ._values import MAX_VALUES, Values, checked, number, optional, pack
from .v1 import bitmap_service_pb2 as pb

FillMode: TypeAlias = Literal["set", "clear", "flip"]

_FILL_MODES = {"set": pb.FILL_MODE_SET, "clear": pb.FILL_MODE_CLEAR, "flip": pb.FILL_MODE_FLIP}


def range_of(begin: SupportsIndex, end: SupportsIndex | None) -> dict[str, Any]:
    return {"begin": number(begin, "begin"), "end": optional(end, "end")}


class Batch:
    """Operations that run on one bitmap, in order, all or none.

    Each method copies its arguments, and means what `Bitmap`'s of that name (or with `_many`) does.
    """

    def __init__(self) -> None:
        self._request = pb.BatchRequest()

    def __len__(self) -> int:
        return len(self._request.operations)

    def flip(self, positions: Values) -> Self:
        return self._add_values("flip", positions)

    def set(self, positions: Values) -> Self:
        return self._add_values("set", positions)

    def clear(self, positions: Values) -> Self:
        return self._add_values("clear", positions)

    def get(self, positions: Values) -> Self:
        return self._add_values("get", positions)

    def rank(self, positions: Values, *, zeros: bool = False) -> Self:
        return self._add_values("rank", positions, zeros=zeros)

    def select(self, indexes: Values, *, zeros: bool = False) -> Self:
        return self._add_values("select", indexes, zeros=zeros)

    def count(
        self, begin: SupportsIndex = 0, end: SupportsIndex | None = None, *, zeros: bool = False
    ) -> Self:
        return self._add(count=pb.CountRequest(zeros=zeros, **range_of(begin, end)))

    def scan(
        self,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        skip: SupportsIndex = 0,
        limit: SupportsIndex = 1000,
        zeros: bool = False,
        reverse: bool = False,
    ) -> Self:
        page = {"skip": number(skip, "skip"), "limit": number(limit, "limit")}
        if page["limit"] == 0:  # The server would take it for 1,000.
            raise ValueError("limit must be at least 1")
        return self._add(scan=dict(zeros=zeros, reverse=reverse, **page, **range_of(begin, end)))

    def sample(
        self,
        count: SupportsIndex,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        zeros: bool = False,
        seed: SupportsIndex | None = None,
    ) -> Self:
        draw = {"count": number(count, "count"), "seed": optional(seed, "seed", bits=64)}
        return self._add(sample=dict(zeros=zeros, **draw, **range_of(begin, end)))

    def claim(
        self,
        count: SupportsIndex,
        begin: SupportsIndex = 0,
        end: SupportsIndex | None = None,
        *,
        random: bool = False,
    ) -> Self:
        wanted = number(count, "count")
        return self._add(claim=pb.ClaimRequest(count=wanted, random=random, **range_of(begin, end)))

    def fill(
        self, mode: FillMode, begin: SupportsIndex = 0, end: SupportsIndex | None = None
    ) -> Self:
        if mode not in _FILL_MODES:
            raise ValueError(f"mode is {mode!r}, but must be one of {', '.join(_FILL_MODES)}")
        return self._add(fill=pb.FillRequest(mode=_FILL_MODES[mode], **range_of(begin, end)))

    def _add(self, **operation: Any) -> Self:
        self._request.operations.add(**operation)
        return self

    def _add_values(self, kind: str, values: Values, **fields: bool) -> Self:
        array = checked(values, "indexes" if kind == "select" else "positions")
        if len(array) > MAX_VALUES:
            raise over_limit(f"{kind} has {len(array)} values, but a request holds {MAX_VALUES}")
        pack(getattr(self._request.operations.add(**{kind: fields}), kind), array)
        return self


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The result of each operation, as `Bitmap` would give it, and the version after them."""

    results: Sequence[Any]
    version: int

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> Any:
        return self.results[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.results)


def batch_result_of(reply: pb.BatchResponse) -> BatchResult:
    return BatchResult([result_of(result) for result in replies_in(reply)], reply.version)


def request_of(batch: Batch, name: str) -> pb.StreamBatchesRequest:
    """A copy, so that the batch may be changed or sent again."""
    request = pb.StreamBatchesRequest()
    request.batch.CopyFrom(batch._request)
    request.batch.name = name
    return request


def only_request_of(batch: Batch, name: str) -> Any:
    """Takes a batch's one operation as a request of its own."""
    (operation,) = batch._request.operations
    request = getattr(operation, str(operation.WhichOneof("kind")))
    request.name = name
    return request
