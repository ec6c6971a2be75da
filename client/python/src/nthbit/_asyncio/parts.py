"""Reads and writes of more values than a request holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import Error
from .._options import check_names
from .._results import replies_in
from .._values import MAX_VALUES, BoolArray, IntArray, pack, unpack
from ..v1 import bitmap_service_pb2 as pb
from .stream import AsyncBatchStream
from .transport import AsyncTransport

# Large enough to hide Python's cost for a message, and small enough to stay in the cache.
_READ_VALUES = 32_768
_READS_IN_FLIGHT = 8


async def read(
    transport: AsyncTransport,
    name: str,
    operation: pb.Operation,
    values: IntArray,
    options: Mapping[str, Any],
) -> NDArray[Any]:
    """Runs `operation`, which has no values of its own, on each part of `values`."""
    kind = str(operation.WhichOneof("kind"))
    check_names(options, getattr(operation, kind))
    results: NDArray[Any] = np.empty(len(values), np.bool_ if kind == "get" else np.int64)
    sent = received = 0
    async with AsyncBatchStream(transport, _READS_IN_FLIGHT) as stream:
        while received < len(values):
            while sent < len(values) and not stream.full:
                message = pb.StreamBatchesRequest(batch={"name": name, "operations": [operation]})
                pack(getattr(message.batch.operations[0], kind), values[sent : sent + _READ_VALUES])
                await stream._send(message, options)
                sent += _READ_VALUES
            try:
                (reply,) = replies_in(await stream._receive())
            except Error as error:
                error.add_note(f"This was in the part that begins with value {received}.")
                raise
            results[received : received + _READ_VALUES] = unpack(reply)
            received += _READ_VALUES
    return results


async def write(
    transport: AsyncTransport, name: str, kind: Any, values: IntArray, options: Mapping[str, Any]
) -> BoolArray:
    """One request after another, so that none is applied after one that fails."""
    results = np.empty(len(values), np.bool_)
    for start in range(0, len(values) or 1, MAX_VALUES):
        part = slice(start, start + MAX_VALUES)
        try:
            reply = await transport.call(pack(kind(name=name), values[part]), options)
        except Error as error:
            error.applied = start
            error.add_note(f"The {start} values before this part were applied.")
            raise
        results[part] = unpack(reply)
    return results
