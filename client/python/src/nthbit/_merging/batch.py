"""Merged calls, the batch that they become, and what its answer means for each."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._connections import Endpoint
from .._errors import Error, unavailable
from .._options import WRITES
from ..v1 import bitmap_service_pb2 as pb

# The fields of an operation, other than its values.
Fields: TypeAlias = tuple[tuple[str, Any], ...]
# What the calls of a batch have in common: name, kind of operation, fields, allow_stale, and the
# size and ttl_ms of `create`.
Group: TypeAlias = tuple[str, str, Fields, bool, tuple[int, int] | None]
# Pairs of a waiter and its outcome: a value, an exception, or None if the call must go alone.
Outcomes: TypeAlias = list[tuple[Any, int | Exception | None]]
Deliver: TypeAlias = Callable[[Outcomes], None]

# These may be the fault of only some of a batch's calls.
_PERSONAL_REASONS = frozenset(
    ("POSITION_OUT_OF_RANGE", "INDEX_OUT_OF_RANGE", "NOT_ENOUGH_ZEROS", "MEMORY_FULL")
)


@dataclass(slots=True, eq=False)
class Call:
    """`waiter` takes the outcome. It is `done()` once the caller no longer waits."""

    group: Group
    value: int
    deadline: float
    waiter: Any
    endpoint: Endpoint

    def is_wanted(self, now: float) -> bool:
        return now < self.deadline and not self.waiter.done()


def arguments_of(kind: str, fields: Fields, values: list[int]) -> dict[str, Any]:
    """The fields of one operation for as many callers as there are `values`."""
    arguments = dict(fields)
    if kind == "claim":
        arguments["count"] = len(values)
    elif kind != "count":
        arguments["indexes" if kind == "select" else "positions"] = values
    return arguments


def values_in(reply: Any) -> Sequence[int]:
    """A value for each caller, from the reply to an operation."""
    first = getattr(reply, reply.DESCRIPTOR.fields_by_number[1].name)
    return [first] if isinstance(first, int) else first[:]


def grouped(calls: list[Call]) -> list[list[Call]]:
    """The calls of each batch. A count has a batch to itself."""
    groups: dict[Group | Call, list[Call]] = {}
    for call in calls:
        groups.setdefault(call if call.group[1] == "count" else call.group, []).append(call)
    return list(groups.values())


class MergedBatch:
    """Calls of one group, as sent. It fills in `request`, which is empty."""

    def __init__(self, calls: list[Call], request: pb.BatchRequest, request_id: str) -> None:
        self.calls = calls
        self.request = request
        self.sent_at = time.monotonic()
        request.name, kind, fields, request.allow_stale, creation = calls[0].group
        if creation:
            request.create.size, request.create.ttl_ms = creation
        arguments = arguments_of(kind, fields, [call.value for call in calls])
        operation: dict[str, Any] = {kind: arguments}
        request.operations.add(**operation)
        request.merged = kind != "count"
        if kind in WRITES:
            request.request_id = request_id
        self._kind = kind

    def is_wanted(self) -> bool:
        now = time.monotonic()
        return any(call.is_wanted(now) for call in self.calls)

    def answered(self, reply: pb.BatchResponse) -> Outcomes:
        values = values_in(getattr(reply.results[0], self._kind))
        if not reply.skipped:
            return list(zip([call.waiter for call in self.calls], values, strict=True))
        skipped, rest = set(reply.skipped), iter(values)
        return [
            (call.waiter, None if place in skipped else next(rest))
            for place, call in enumerate(self.calls)
        ]

    def failed(self, error: Exception, *, is_retry: bool = False) -> Outcomes:
        is_personal = isinstance(error, Error) and error.reason in _PERSONAL_REASONS
        if is_personal and is_retry and self._kind in WRITES:
            # Alone they would have new request ids, and the first attempt could apply them again.
            is_personal = False
            if len(self.calls) > 1:
                error = unavailable(f"the write may have been applied, and its retry got {error}")
        return [(call.waiter, None if is_personal else error) for call in self.calls]
