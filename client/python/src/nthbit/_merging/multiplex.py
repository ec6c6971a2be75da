"""One MultiplexBatches stream, and the calls that wait for their turn on it."""

import secrets
import threading
import time
from collections.abc import Iterator
from typing import Any

import grpc

from .._blocking.transport import Transport
from .._connections import PATIENCE
from .._errors import Error, from_number, from_rpc, silent, unavailable
from .._retry import may_pass
from ..v1 import bitmap_service_pb2 as pb
from .batch import Call, Deliver, MergedBatch, Outcomes, grouped
from .resender import Resender

_MAX_UNACKNOWLEDGED = 2
# With the longest names and 65,536 values, a message of this many has about 2 MB.
_MAX_BATCHES = 4096
_CONNECT_SECONDS = 20
_IDLE_SECONDS = 10
_REFUSED_SECONDS = 10


class Multiplex:
    """Opens for its first call, and never again after its end.

    gRPC's thread takes the messages from `_messages`, and a thread of ours reads the replies.
    """

    def __init__(
        self, first: Call, transport: Transport, resender: Resender, deliver: Deliver
    ) -> None:
        self._transport = transport
        self._endpoint = first.endpoint
        self._resender = resender
        self._deliver = deliver
        self._id_prefix = secrets.token_urlsafe(16)
        self._rpc: Any = None
        self._was_silent = False
        self.refused_until = 0.0

        self._lock = threading.Lock()  # Guards all below.
        self._may_send = threading.Condition(self._lock)
        self.has_ended = False
        self._queue = [first]
        self._unanswered: dict[int, MergedBatch] = {}  # By number, so the oldest is first.
        self._batches_sent = self._messages_sent = self._messages_started = 0
        self._thread = threading.Thread(target=self._run, name="nthbit-multiplex", daemon=True)
        self._thread.start()

    def add(self, call: Call) -> bool:
        """Queues a call, unless the stream has ended."""
        with self._lock:
            if self.has_ended:
                return False
            if not self._queue:
                self._may_send.notify()
            self._queue.append(call)
            return True

    def close_if_idle(self) -> None:
        """Waits a moment for the stream's end."""
        with self._lock:
            if self._queue or self._unanswered:
                return
            self.has_ended = True
            self._may_send.notify()
        self._thread.join(1)

    def inspect(self, now: float) -> None:
        """Forgets the queued calls that have ended, and gives up on a silent server."""
        with self._lock:
            self._queue = [call for call in self._queue if call.is_wanted(now)]
            since = next((batch.sent_at for batch in self._unanswered.values()), now)
        if now - since >= PATIENCE and self._rpc is not None and self._endpoint.is_silent(since):
            self._was_silent = True
            self._rpc.cancel()

    def _messages(self) -> Iterator[pb.MultiplexBatchesRequest]:
        def is_due() -> bool:
            has_room = self._messages_sent - self._messages_started < _MAX_UNACKNOWLEDGED
            return self.has_ended or (has_room and bool(self._queue))

        while True:
            with self._lock:
                if not self._may_send.wait_for(is_due, _IDLE_SECONDS):
                    if self._unanswered or self._queue:
                        continue
                    self.has_ended = True
                if self.has_ended:
                    return
                message = self._take_message()
            if message.batches:
                yield message

    def _take_message(self) -> pb.MultiplexBatchesRequest:
        now, message = time.monotonic(), pb.MultiplexBatchesRequest()
        groups = grouped([call for call in self._queue if call.is_wanted(now)])
        self._queue = [call for calls in groups[_MAX_BATCHES:] for call in calls]
        for number, calls in enumerate(groups[:_MAX_BATCHES], self._batches_sent):
            request_id = f"{self._id_prefix}{number}"
            self._unanswered[number] = MergedBatch(calls, message.batches.add(), request_id)
        self._batches_sent += len(message.batches)
        self._messages_sent += bool(groups)
        return message

    def _run(self) -> None:
        connections = self._transport.connections
        try:
            self._transport.connect(self._endpoint, False, time.monotonic() + _CONNECT_SECONDS)
        except Error as error:
            connections.leave(self._endpoint)
            self._stop(error if may_pass(error) and not self._transport.retries else None)
            return
        except ValueError:  # The client is closed, as each call will find.
            self._stop()
            return
        try:
            start = self._endpoint.stub.MultiplexBatches
            self._rpc = start(self._messages(), metadata=connections.metadata)
            for reply in self._rpc:
                self._take_reply(reply)
            if not self.has_ended:
                self._end(unavailable("the server ended the stream"))
        except grpc.RpcError as error:
            self._end(silent() if self._was_silent else from_rpc(error))
        except Exception as error:  # Such as an interceptor's.
            self._end(Error(grpc.StatusCode.UNKNOWN, "", repr(error)))

    def _take_reply(self, reply: pb.MultiplexBatchesResponse) -> None:
        with self._lock:
            answered = [(self._unanswered.pop(answer.number), answer) for answer in reply.answers]
            self._messages_started = reply.messages_started
            if self._queue:
                self._may_send.notify()
        outcomes: Outcomes = []
        for batch, answer in answered:
            if answer.HasField("batch"):
                outcomes += batch.answered(answer.batch)
                continue
            error = from_number(answer.error.code, answer.error.reason, answer.error.message)
            if may_pass(error):
                self._resender.add(batch, self._endpoint, error)
            else:
                outcomes += batch.failed(error)
        self._deliver(outcomes)

    def _end(self, error: Error) -> None:
        if may_pass(error):
            self._transport.connections.leave(self._endpoint)
        elif self._messages_started == 0:
            self.refused_until = time.monotonic() + _REFUSED_SECONDS
        unanswered = self._stop()
        if error.reason or error.code == grpc.StatusCode.UNIMPLEMENTED:  # They have not run.
            self._deliver([(call.waiter, None) for batch in unanswered for call in batch.calls])
            return
        doubt = error if may_pass(error) else unavailable(f"the stream ended with {error}")
        for batch in unanswered:
            self._resender.add(batch, self._endpoint, doubt)

    def _stop(self, outcome: Error | None = None) -> list[MergedBatch]:
        """Gives `outcome` to the queued calls, and returns the batches that have no answer."""
        with self._lock:
            self.has_ended = True
            self._may_send.notify()
            queued, unanswered = self._queue, list(self._unanswered.values())
            self._queue, self._unanswered = [], {}
        self._deliver([(call.waiter, outcome) for call in queued])
        return unanswered
