"""What replies become."""

from dataclasses import dataclass
from typing import Any

from ._values import IntArray, unpack
from .v1 import bitmap_service_pb2 as pb


@dataclass(frozen=True)
class BitmapInfo:
    """A bitmap at one version. `size` is in bits."""

    name: str
    size: int
    ones: int
    version: int
    memory_bytes: int


@dataclass(frozen=True, eq=False)
class ScanPage:
    """Some positions of a range, and whether it holds more after them."""

    positions: IntArray
    more: bool


def info_of(info: pb.BitmapInfo) -> BitmapInfo:
    return BitmapInfo(info.name, info.size, info.ones, info.version, info.memory_bytes)


def result_of(reply: Any) -> Any:
    """Takes the reply to any operation that a batch may hold. Its first field is the result."""
    first = getattr(reply, reply.DESCRIPTOR.fields_by_number[1].name)
    if isinstance(first, int):
        return first
    values = unpack(reply).copy()
    return ScanPage(values, reply.more) if isinstance(reply, pb.ScanResponse) else values


def replies_in(batch: pb.BatchResponse) -> list[Any]:
    return [getattr(result, str(result.WhichOneof("kind"))) for result in batch.results]
