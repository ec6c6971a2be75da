"""Checks numbers, and moves lists of them between NumPy and protobuf as bytes."""

import array
import operator
from collections.abc import Iterable
from typing import Any, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

Values: TypeAlias = Iterable[SupportsIndex] | NDArray[np.integer[Any]]
# Every position fits int64, and NumPy would turn a mix of uint64 and int64 into floats.
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]

MAX_VALUES = 262_144

_M = TypeVar("_M", bound=Message)
_T = TypeVar("_T")


def number(value: SupportsIndex, what: str, bits: int = 63) -> int:
    if type(value) is int and not value >> bits:  # The usual case, in the fewest steps.
        return value
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__"):
        raise TypeError(f"{what} is {value!r}, but must be an integer")
    exact = operator.index(value)
    if not 0 <= exact < 1 << bits:
        raise ValueError(f"{what} is {exact}, but must be from 0 to 2**{bits} - 1")
    return exact


def optional(value: SupportsIndex | None, what: str, bits: int = 63) -> int | None:
    return None if value is None else number(value, what, bits)


def limit_of(value: SupportsIndex) -> int:
    if (limit := number(value, "limit")) == 0:  # The server would take it for 1,000.
        raise ValueError("limit must be at least 1")
    return limit


def listed(items: Iterable[_T], what: str) -> list[_T]:
    """One name must not pass for a list of its letters."""
    if isinstance(items, str):
        raise TypeError(f"{what} must be a list of names, not one string")
    return [*items]


def _from_items(items: list[Any], what: str) -> IntArray:
    # Unlike np.array, this never passes through a float.
    try:
        if {bool, np.bool_}.isdisjoint(map(type, items)):
            return np.frombuffer(array.array("q", items), np.int64)
    except (TypeError, OverflowError):
        pass
    return np.array([number(item, f"{what}[{i}]") for i, item in enumerate(items)], np.int64)


def checked(values: Values, what: str = "positions") -> IntArray:
    """The values as a flat array, which may share their memory."""
    if isinstance(values, str | bytes | bytearray) or not isinstance(values, Iterable):
        raise TypeError(f"{what} must be a list or array of integers, not {type(values).__name__}")
    is_array = hasattr(values, "__array__")
    given = np.asanyarray(values) if is_array else _from_items([*values], what)
    if given.ndim != 1:
        raise ValueError(f"{what} must have one dimension, not {given.ndim}")
    if given.dtype == object or given.size == 0 or hasattr(given, "mask"):
        given = _from_items(given.tolist(), what)
    if given.dtype.kind not in "iu":
        raise TypeError(f"{what} must hold integers, not {given.dtype}")
    # A uint64 that is too large shows as negative here.
    signed = (
        given.view(np.int64) if given.dtype == np.uint64 else given.astype(np.int64, copy=False)
    )
    if signed.min(initial=0) < 0:
        first = int(np.argmax(signed < 0))
        number(given[first], f"{what}[{first}]")
    return signed


def _list_header(field: int, size: int) -> bytearray:
    """What comes before `size` bytes of a packed list on the wire."""
    header = bytearray([field << 3 | 2])
    while size > 0x7F:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    header.append(size)
    return header


def pack(message: _M, values: IntArray, field: int = 2) -> _M:
    """Adds to a `repeated fixed64`, which is field 2 of every request that has one."""
    data = np.ascontiguousarray(values, "<i8").data
    message.MergeFromString(b"".join((_list_header(field, data.nbytes), data)))
    return message


def unpack(message: Message) -> NDArray[Any]:
    """The list of a reply, as a read-only array."""
    field = message.DESCRIPTOR.fields_by_number[1]
    count = len(getattr(message, field.name))
    dtype: np.dtype[Any] = np.dtype("?" if field.type == field.TYPE_BOOL else "<i8")
    # Fields are written in the order of their numbers, so the list comes first.
    offset = len(_list_header(1, count * dtype.itemsize)) if count else 0
    return np.frombuffer(message.SerializeToString(), dtype, count, offset)
