"""The batch builder. A handle's calls check and build their requests through it too."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self, SupportsIndex, TypeAlias

from ._errors import over_limit
from ._options import Create, set_conditions
from ._results import replies_in, result_of
from ._values import MAX_VALUES, Values, checked, limit_of, number, optional, pack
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
        page = {"skip": number(skip, "skip"), "limit": limit_of(limit)}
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
        contiguous: bool = False,
    ) -> Self:
        wanted = {"count": number(count, "count"), "random": random, "contiguous": contiguous}
        return self._add(claim=dict(**wanted, **range_of(begin, end)))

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


@dataclass(frozen=True)
class NamedBatch:
    """A batch of a transaction, on the bitmap `name`.

    `if_version` is compared with the version before the transaction. `create` is as for any write.
    """

    name: str
    batch: Batch
    _: KW_ONLY
    if_version: int | None = None
    create: Create = False


@dataclass(frozen=True, eq=False)
class _Results:
    results: Sequence[Any]

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> Any:
        return self.results[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.results)


@dataclass(frozen=True, eq=False)
class BatchResult(_Results):
    """The result of each operation, as `Bitmap` would give it, and the version after them."""

    version: int


@dataclass(frozen=True, eq=False)
class QueryResult(_Results):
    """The result of each operation, as `View` would give it, and the expression's size in bits."""

    size: int


def batch_result_of(reply: pb.BatchResponse) -> BatchResult:
    return BatchResult([result_of(result) for result in replies_in(reply)], reply.version)


def request_of(batch: Batch, name: str) -> pb.StreamBatchesRequest:
    """A copy, so that the batch may be changed or sent again."""
    request = pb.StreamBatchesRequest()
    request.batch.CopyFrom(batch._request)
    request.batch.name = name
    return request


def transaction_of(batches: Iterable[NamedBatch]) -> pb.TransactRequest:
    transaction = pb.TransactRequest()
    for named in batches:
        if not isinstance(named, NamedBatch):
            raise TypeError(f"a transaction holds NamedBatch, not {type(named).__name__}")
        request = transaction.batches.add(name=named.name, operations=operations_of(named.batch))
        set_conditions(request, named.if_version, named.create)
    return transaction


def operations_of(batch: Batch) -> Sequence[pb.Operation]:
    return batch._request.operations


def only_request_of(batch: Batch, name: str) -> Any:
    """Takes a batch's one operation as a request of its own."""
    (operation,) = batch._request.operations
    request = getattr(operation, str(operation.WhichOneof("kind")))
    request.name = name
    return request
