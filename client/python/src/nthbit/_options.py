"""The keyword arguments that calls share."""

import math
import secrets
from collections.abc import Mapping
from typing import Any, TypedDict

from ._values import optional
from .v1 import bitmap_service_pb2 as pb

# The kinds of operation whose request can carry a request id.
WRITES = frozenset(
    kind.name
    for kind in pb.Operation.DESCRIPTOR.fields
    if kind.message_type and "request_id" in kind.message_type.fields_by_name
)
_FOR_EVER = 1e8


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


class BatchOptions(ReadOptions, WriteOptions, total=False):
    """For a call that may read or write."""


def seconds(value: float, what: str) -> float:
    if math.isnan(value) or value < 0:
        raise ValueError(f"{what} is {value}, but must be 0 or more seconds")
    return min(value, _FOR_EVER)


def is_write(request: Any) -> bool:
    if isinstance(request, pb.BatchRequest):
        return any(operation.WhichOneof("kind") in WRITES for operation in request.operations)
    if isinstance(request, pb.CombineRequest):
        return bool(request.destination)
    return hasattr(request, "request_id")


def check_names(options: Mapping[str, Any], request: Any) -> None:
    """A misspelt or misplaced `if_version` must not pass for a write at any version."""
    allowed = {"timeout"}
    if hasattr(request, "allow_stale"):
        allowed |= ReadOptions.__optional_keys__
    if hasattr(request, "request_id"):
        allowed |= WriteOptions.__optional_keys__
    for name in options.keys() - allowed:
        raise TypeError(f"this call takes no keyword argument {name!r}")


def apply(options: Mapping[str, Any], request: Any) -> None:
    """Sets a request's fields but for its age, with a new request id if it needs one."""
    check_names(options, request)
    if options.get("allow_stale"):
        request.allow_stale = True
    if (version := optional(options.get("if_version"), "if_version")) is not None:
        request.if_version = version
    if is_write(request):
        # From the kernel each time: a generator in memory would repeat after a fork.
        request.request_id = options.get("request_id") or secrets.token_urlsafe(16)
