"""The pipelined stream."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from typing import Any, Self, Unpack

from .._batch import Batch, BatchResult, batch_result_of, request_of
from .._connections import Endpoint
from .._duplex import Duplex
from .._errors import DeadlineExceededError, Error, from_number, unavailable
from .._options import BatchOptions
from .._retry import Backoff, Request, check_size, may_pass, was_turned_away
from .._values import number
from ..v1 import bitmap_service_pb2 as pb
from . import waiting
from .transport import AsyncTransport, finished

_SHARED = "another thread or task is using this stream: give each its own"


class _Sent:
    """A batch in flight. `reply` is None while it is on no call."""

    def __init__(self, message: pb.StreamBatchesRequest, request: Request) -> None:
        self.message = message
        self.request = request
        self.reply: Future[Any] | None = None
        self.failure: Error | None = None

    def write(self, duplex: Duplex, data: bytes | None = None) -> None:
        if data is None or self.request.in_doubt:
            self.request.set_age()
            data = self.message.SerializeToString()
        self.request.mark_sent()
        duplex.send(data)
        self.reply = duplex.receive()

    def fail(self, ending: Error) -> None:
        """Whatever else ended the call, the batch may have run, and the code must say so."""
        is_clear = may_pass(ending) or was_turned_away(ending)
        if not (is_clear or isinstance(ending, DeadlineExceededError)):
            ending = unavailable(f"the stream ended with {ending}")
        self.failure = self.request.reported(ending)


class AsyncBatchStream:
    """Batches sent without waiting for the replies, which come in order.

    A stream serves one thread or task at a time, so that none gets another's answer. RuntimeError
    refuses a call that overlaps another, and a batch while those of another sender are in flight.

    If the stream breaks, the unanswered batches are sent again. A write among them is applied once.
    A read, or a batch that had failed, runs again, and may then see writes that were sent after it.
    """

    def __init__(self, transport: AsyncTransport, max_in_flight: int) -> None:
        if number(max_in_flight, "max_in_flight") == 0:
            raise ValueError("max_in_flight must be at least 1")
        self._transport = transport
        self._max_in_flight = max_in_flight
        self._sent: deque[_Sent] = deque()
        self._duplex: Duplex | None = None
        self._backoff = Backoff()
        self._in_use = threading.Lock()
        self._sender: Any = None  # The thread or task that sent the batches in flight.

    @property
    def in_flight(self) -> int:
        """The batches that have been sent and not received."""
        return len(self._sent)

    @property
    def full(self) -> bool:
        return len(self._sent) >= self._max_in_flight

    async def send(self, name: str, batch: Batch, **options: Unpack[BatchOptions]) -> None:
        """Sends a batch for the bitmap `name`. Raises RuntimeError if the stream is `full`."""
        with self._turn():
            sender = waiting.current_caller()
            if self._sent and sender is not self._sender and waiting.is_running(self._sender):
                raise RuntimeError(_SHARED)
            self._sender = sender
            await self._send(request_of(batch, name), options)

    async def receive(self) -> BatchResult:
        """Gives the result of the oldest batch, or raises its error. The stream goes on."""
        with self._turn():
            return batch_result_of(await self._receive())

    async def close(self) -> None:
        """Abandons the batches in flight, which may or may not be applied."""
        self._hang_up()
        self._sent.clear()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, exception: object, *_: object) -> None:
        """A block that ends well waits for the batches in flight, and raises the first error."""
        try:
            while exception is None and self._sent:
                await self._receive()
        finally:
            await self.close()

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._in_use.acquire(blocking=False):
            raise RuntimeError(_SHARED)
        try:
            yield
        finally:
            self._in_use.release()

    async def _send(self, message: pb.StreamBatchesRequest, options: Mapping[str, Any]) -> None:
        if self.full:
            raise RuntimeError("the stream is full: call receive first")
        sent = _Sent(message, self._transport.request(message.batch, options))
        data = message.SerializeToString()
        check_size(len(data))
        self._sent.append(sent)
        if self._duplex is None:
            await self._open()
        else:
            sent.write(self._duplex, data)

    async def _receive(self) -> pb.BatchResponse:
        if not self._sent:
            raise RuntimeError("no batch is in flight")
        oldest = self._sent[0]
        while oldest.failure is None:
            if self._duplex is None or oldest.reply is None:
                await self._open()
                continue
            try:
                reply = await finished(oldest.reply, self._duplex.endpoint, oldest.request.deadline)
                if reply is None:
                    raise unavailable("the server ended the stream")
            except Error as error:
                await self._recover(self._duplex.endpoint, error)
                continue
            self._backoff = Backoff()
            if reply.HasField("batch"):
                self._sent.popleft()
                batch: pb.BatchResponse = reply.batch
                return batch
            refusal = from_number(reply.error.code, reply.error.reason, reply.error.message)
            oldest.failure = oldest.request.reported(refusal)
        self._sent.popleft()
        raise oldest.failure

    def _unanswered(self) -> list[_Sent]:
        return [sent for sent in self._sent if sent.failure is None]

    async def _open(self) -> None:
        """Puts the unanswered batches on a new call, or fails them."""
        while self._duplex is None and (unanswered := self._unanswered()):
            endpoint = self._transport.connections.current
            in_doubt = any(sent.request.in_doubt for sent in unanswered)
            deadline = unanswered[0].request.deadline
            try:
                duplex = await self._transport.open(endpoint, "StreamBatches", in_doubt, deadline)
            except Error as error:
                await self._recover(endpoint, error)
            else:
                self._duplex = duplex
                for sent in unanswered:
                    sent.write(duplex)

    async def _recover(self, endpoint: Endpoint, error: Error) -> None:
        self._hang_up()
        unanswered = self._unanswered()
        requests = [sent.request for sent in unanswered]
        deadline = requests[0].deadline
        if not await self._transport.recover(endpoint, requests, error, self._backoff, deadline):
            self._backoff = Backoff()
            for sent in unanswered:
                sent.fail(error)

    def _hang_up(self) -> None:
        if self._duplex is not None:
            self._duplex.close()
            self._duplex = None
