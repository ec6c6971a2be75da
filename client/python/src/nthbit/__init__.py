"""The client of nthbit, a server of mutable bitmaps with rank and select.

`Client` blocks, and `AsyncClient` is the same for asyncio.
"""

from ._asyncio.bitmap import AsyncBitmap
from ._asyncio.client import AsyncClient
from ._asyncio.stream import AsyncBatchStream
from ._asyncio.view import AsyncView
from ._batch import Batch, BatchResult, NamedBatch, QueryResult
from ._blocking.bitmap import Bitmap
from ._blocking.client import Client
from ._blocking.stream import BatchStream
from ._blocking.view import View
from ._chunks import Bits, Chunk, Positions, Run
from ._connections import Tls
from ._errors import (
    AbortedError,
    AlreadyExistsError,
    DeadlineExceededError,
    Error,
    FailedPreconditionError,
    InvalidArgumentError,
    NotFoundError,
    OutOfRangeError,
    PermissionDeniedError,
    ResourceExhaustedError,
    UnauthenticatedError,
    UnavailableError,
)
from ._expression import Expression
from ._options import (
    BatchOptions,
    BitWriteOptions,
    CreateIfMissing,
    ReadOptions,
    TransactOptions,
    WriteOptions,
)
from ._results import BitmapInfo, Counts, ScanPage

__all__ = [
    "AbortedError",
    "AlreadyExistsError",
    "AsyncBatchStream",
    "AsyncBitmap",
    "AsyncClient",
    "AsyncView",
    "Batch",
    "BatchOptions",
    "BatchResult",
    "BatchStream",
    "BitWriteOptions",
    "Bitmap",
    "BitmapInfo",
    "Bits",
    "Chunk",
    "Client",
    "Counts",
    "CreateIfMissing",
    "DeadlineExceededError",
    "Error",
    "Expression",
    "FailedPreconditionError",
    "InvalidArgumentError",
    "NamedBatch",
    "NotFoundError",
    "OutOfRangeError",
    "PermissionDeniedError",
    "Positions",
    "QueryResult",
    "ReadOptions",
    "ResourceExhaustedError",
    "Run",
    "ScanPage",
    "Tls",
    "TransactOptions",
    "UnauthenticatedError",
    "UnavailableError",
    "View",
    "WriteOptions",
]
