"""Hands merged batches that are in doubt to the retries of the unary `Batch`."""

import threading
import time
from collections import deque

from .._blocking.transport import Transport
from .._connections import Endpoint
from .._errors import Error
from .._retry import Backoff
from ..v1 import bitmap_service_pb2 as pb
from .batch import Deliver, MergedBatch

_MAX_THREADS = 64


class Resender:
    """The threads are its own, as those of a ThreadPoolExecutor would delay the process's exit."""

    def __init__(self, transport: Transport, deliver: Deliver) -> None:
        self._transport = transport
        self._deliver = deliver
        self._lock = threading.Lock()  # Guards the two below.
        self._queue: deque[tuple[MergedBatch, Endpoint, Error]] = deque()
        self._threads = 0

    def add(self, batch: MergedBatch, endpoint: Endpoint, error: Error) -> None:
        """Takes a batch whose first attempt, on `endpoint`, ended with `error`."""
        with self._lock:
            self._queue.append((batch, endpoint, error))
            if self._threads < _MAX_THREADS:
                threading.Thread(target=self._work, name="nthbit-resend", daemon=True).start()
                self._threads += 1

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._queue:
                    self._threads -= 1
                    return
                batch, endpoint, error = self._queue.popleft()
            if batch.is_wanted():
                try:
                    self._deliver(batch.answered(self._resend(batch, endpoint, error)))
                except Exception as failure:
                    self._deliver(batch.failed(failure, is_retry=True))

    def _resend(self, batch: MergedBatch, endpoint: Endpoint, error: Error) -> pb.BatchResponse:
        now = time.monotonic()
        options = {
            "timeout": max(0, max(call.deadline for call in batch.calls) - now),
            "request_id": batch.request.request_id,
            "request_age": max(now - batch.sent_at, 0.001),  # An age puts a write in doubt.
        }
        request = self._transport.request(batch.request, options)
        if not self._transport.recover(endpoint, [request], error, Backoff(), request.deadline):
            raise error
        reply: pb.BatchResponse = self._transport.send(request, batch.is_wanted)
        return reply
