"""What replies become."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from ._values import IntArray, unpack
from .v1 import bitmap_service_pb2 as pb

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class BitmapInfo:
    """A bitmap at one version. `size` is in bits. `expire_time_ms` is Unix time, or 0 for never."""

    name: str
    size: int
    ones: int
    version: int
    memory_bytes: int
    # An info equals one that is made of the five fields above. The version implies the expiry.
    expire_time_ms: int = field(default=0, compare=False, kw_only=True)

    @property
    def expire_time(self) -> datetime | None:
        """When the bitmap is deleted, in UTC. None means never."""
        return _EPOCH + timedelta(milliseconds=self.expire_time_ms) if self.expire_time_ms else None


@dataclass(frozen=True, eq=False)
class ScanPage:
    """Some positions of a range, and whether it holds more after them."""

    positions: IntArray
    more: bool


@dataclass(frozen=True)
class Counts:
    """A count for each name, the highest first and none of them 0, and whether there are more."""

    counts: dict[str, int]
    more: bool


def info_of(info: pb.BitmapInfo) -> BitmapInfo:
    return BitmapInfo(
        info.name,
        info.size,
        info.ones,
        info.version,
        info.memory_bytes,
        expire_time_ms=info.expire_time_ms,
    )


def result_of(reply: Any) -> Any:
    """Takes the reply to any operation that a batch may hold. Its first field is the result."""
    first = getattr(reply, reply.DESCRIPTOR.fields_by_number[1].name)
    if isinstance(first, int):
        return first
    values = unpack(reply).copy()
    return ScanPage(values, reply.more) if isinstance(reply, pb.ScanResponse) else values


def replies_in(batch: pb.BatchResponse | pb.QueryResponse) -> list[Any]:
    return [getattr(result, str(result.WhichOneof("kind"))) for result in batch.results]
