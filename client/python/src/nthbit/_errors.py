"""The exceptions: one class for each code that the server gives."""

from typing import Any

import grpc
from grpc import StatusCode


class Error(Exception):
    """A failed call.

    `reason` is the server's, such as "BITMAP_NOT_FOUND", or empty. After a `*_non_atomic` call,
    `applied` is the number of values in the parts that succeeded.
    """

    def __init__(self, code: StatusCode, reason: str, message: str) -> None:
        super().__init__(code, reason, message)
        self.code = code
        self.reason = reason
        self.message = message
        self.applied = 0

    def __str__(self) -> str:
        return f"{self.reason or self.code.name}: {self.message}"


class InvalidArgumentError(Error):
    """MALFORMED_REQUEST, LIMIT_EXCEEDED or REQUEST_ID_REUSED."""


class NotFoundError(Error):
    """BITMAP_NOT_FOUND."""


class AlreadyExistsError(Error):
    """BITMAP_EXISTS."""


class OutOfRangeError(Error):
    """POSITION_OUT_OF_RANGE or INDEX_OUT_OF_RANGE."""


class FailedPreconditionError(Error):
    """NOT_ENOUGH_ZEROS, WOULD_DROP_ONES, REQUEST_ID_EXPIRED, CROSS_SHARD or UPGRADE_PENDING."""


class AbortedError(Error):
    """VERSION_MISMATCH."""


class ResourceExhaustedError(Error):
    """MEMORY_FULL, JOURNAL_FULL or OVERLOADED."""


class UnauthenticatedError(Error):
    """INVALID_TOKEN."""


class PermissionDeniedError(Error):
    """NOT_ALLOWED."""


class UnavailableError(Error):
    """No server would serve the call. A write may or may not have been applied."""


class DeadlineExceededError(Error):
    """No reply came in time. A write may or may not have been applied."""


_CLASSES: dict[StatusCode, type[Error]] = {
    StatusCode.INVALID_ARGUMENT: InvalidArgumentError,
    StatusCode.NOT_FOUND: NotFoundError,
    StatusCode.ALREADY_EXISTS: AlreadyExistsError,
    StatusCode.OUT_OF_RANGE: OutOfRangeError,
    StatusCode.FAILED_PRECONDITION: FailedPreconditionError,
    StatusCode.ABORTED: AbortedError,
    StatusCode.RESOURCE_EXHAUSTED: ResourceExhaustedError,
    StatusCode.UNAUTHENTICATED: UnauthenticatedError,
    StatusCode.PERMISSION_DENIED: PermissionDeniedError,
    StatusCode.UNAVAILABLE: UnavailableError,
    StatusCode.DEADLINE_EXCEEDED: DeadlineExceededError,
}
_CODES = {code.value[0]: code for code in StatusCode}


def make(code: StatusCode, reason: str, message: str) -> Error:
    return _CLASSES.get(code, Error)(code, reason, message)


def from_number(code: int, reason: str, message: str) -> Error:
    return make(_CODES.get(code, StatusCode.UNKNOWN), reason, message)


def from_rpc(error: grpc.RpcError) -> Error:
    trailers: Any = error.trailing_metadata() or ()
    return make(error.code(), dict(trailers).get("nthbit-reason", ""), error.details() or "")


def unavailable(message: str) -> Error:
    return make(StatusCode.UNAVAILABLE, "", message)


def timed_out() -> Error:
    return make(StatusCode.DEADLINE_EXCEEDED, "", "the server did not answer in time")


def silent() -> Error:
    return unavailable("the server does not respond")


def overloaded(message: str) -> Error:
    return make(StatusCode.RESOURCE_EXHAUSTED, "OVERLOADED", message)


def over_limit(message: str) -> Error:
    return make(StatusCode.INVALID_ARGUMENT, "LIMIT_EXCEEDED", message)
