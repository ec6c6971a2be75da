"""The keyword arguments that calls share."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, SupportsIndex, TypeAlias, TypedDict

from ._values import optional
from .v1 import bitmap_service_pb2 as pb

# The kinds of operation whose request can carry a request id.
WRITES = frozenset(
    kind.name
    for kind in pb.Operation.DESCRIPTOR.fields
    if kind.message_type and "request_id" in kind.message_type.fields_by_name
)
_FOR_EVER = 1e8
# The field that a request must have to take each option, apart from `timeout`.
_FIELDS = {
    "allow_stale": "allow_stale",
    "create": "create",
    "if_version": "if_version",
    "request_id": "request_id",
    "request_age": "request_age_ms",
}

Duration: TypeAlias = timedelta | float


@dataclass(frozen=True)
class CreateIfMissing:
    """How a write makes its bitmap if that is missing. An existing bitmap stays as it is.

    No `size` means the largest, which costs no memory. No `ttl` means that it never expires.
    """

    size: SupportsIndex | None = None
    ttl: Duration | None = None


Create: TypeAlias = CreateIfMissing | bool | None


class ReadOptions(TypedDict, total=False):
    """`timeout` is in seconds. With `allow_stale`, a replica may answer with an older version."""

    timeout: float | None
    allow_stale: bool


class WriteOptions(TypedDict, total=False):
    """`timeout` is in seconds. `if_version` applies the write only at that version, or with 0 only
    if there is no bitmap. To repeat a write yourself, give your own `request_id`, and on a repeat
    `request_age`: the seconds since the first attempt.
    """

    timeout: float | None
    if_version: int | None
    request_id: str | None
    request_age: float


class BitWriteOptions(WriteOptions, total=False):
    """With `create`, the write makes a missing bitmap. True stands for `CreateIfMissing()`."""

    create: Create


class BatchOptions(ReadOptions, BitWriteOptions, total=False):
    """For a call that may read or write. `combine` always creates, and refuses `create`."""


class TransactOptions(TypedDict, total=False):
    """As in `WriteOptions`. Each batch has its own `if_version`."""

    timeout: float | None
    request_id: str | None
    request_age: float


def seconds(value: float, what: str) -> float:
    if math.isnan(value) or value < 0:
        raise ValueError(f"{what} is {value}, but must be 0 or more seconds")
    return min(value, _FOR_EVER)


def ttl_ms_of(ttl: Duration | None) -> int:
    """Rounds up, since 0 means never."""
    if ttl is None:
        return 0
    value = ttl.total_seconds() if isinstance(ttl, timedelta) else ttl
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"ttl is {ttl!r}, but must be a timedelta or a number of seconds")
    if not 0 < value < 2**53:
        raise ValueError(f"ttl is {ttl}, but must be above 0 and below 2**53 seconds, or None")
    # Rounding to microseconds first keeps a float's error from adding a millisecond.
    return max(1, math.ceil(round(value * 1000, 3)))


def creation_of(create: Create) -> tuple[int, int] | None:
    """The size and ttl_ms to send."""
    if create is None or isinstance(create, bool):
        return (0, 0) if create else None
    if not isinstance(create, CreateIfMissing):
        raise TypeError(f"create is {create!r}, but must be a bool or a CreateIfMissing")
    if (size := optional(create.size, "size")) == 0:  # The server would take it for the largest.
        raise ValueError("size must be at least 1, or None for the largest")
    return size or 0, ttl_ms_of(create.ttl)


def is_write(request: Any) -> bool:
    if isinstance(request, pb.BatchRequest):
        kinds = (operation.WhichOneof("kind") for operation in request.operations)
        return request.HasField("create") or not WRITES.isdisjoint(kinds)
    if isinstance(request, pb.TransactRequest):
        return any(map(is_write, request.batches))
    if isinstance(request, pb.CombineRequest):
        return bool(request.destination)
    return hasattr(request, "request_id")


def check_names(options: Mapping[str, Any], request: Any) -> None:
    """A misspelt or misplaced `if_version` must not pass for a write at any version."""
    for name in options.keys() - {"timeout"}:
        if name not in _FIELDS or not hasattr(request, _FIELDS[name]):
            raise TypeError(f"this call takes no keyword argument {name!r}")


def set_conditions(request: Any, if_version: int | None, create: Create) -> None:
    if (version := optional(if_version, "if_version")) is not None:
        request.if_version = version
    if creation := creation_of(create):
        request.create.size, request.create.ttl_ms = creation


def apply(options: Mapping[str, Any], request: Any) -> None:
    """Sets a request's fields but for its age, with a new request id if it needs one."""
    check_names(options, request)
    if options.get("allow_stale"):
        request.allow_stale = True
    set_conditions(request, options.get("if_version"), options.get("create"))
    if is_write(request):
        # From the kernel each time: a generator in memory would repeat after a fork.
        request.request_id = options.get("request_id") or secrets.token_urlsafe(16)
