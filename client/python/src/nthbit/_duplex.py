"""A streaming call as futures, which a thread or a task can wait for with a timeout.

The asyncio client uses it too, in place of grpc.aio. There, a write that meets the end of the call
replaces the server's status with INTERNAL, which loses the reason and prevents the retry.
"""

import contextlib
import queue
import threading
import weakref
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from typing import Any, TypeAlias

import grpc

from ._connections import Endpoint
from ._errors import from_rpc
from .v1 import bitmap_service_pb2 as pb

# In both, None means that no more will come.
_Outbox: TypeAlias = "queue.SimpleQueue[tuple[bytes, Future[None]] | None]"
_Wanted: TypeAlias = "queue.SimpleQueue[Future[Any] | None]"


def settle(future: Future[None]) -> None:
    with contextlib.suppress(InvalidStateError):
        future.set_result(None)


def _requests(outbox: _Outbox) -> Iterator[bytes]:
    for message, taken in iter(outbox.get, None):
        settle(taken)
        yield message


def _read(call: Any, wanted: _Wanted) -> None:
    for reply in iter(wanted.get, None):
        try:
            reply.set_result(next(call, None))
        except grpc.RpcError as error:
            reply.set_exception(from_rpc(error))
        except Exception as error:  # Such as that of a closed channel.
            reply.set_exception(error)


def _cancel(call: Any, outbox: _Outbox, wanted: _Wanted) -> None:
    call.cancel()
    outbox.put(None)
    wanted.put(None)


class Duplex:
    def __init__(self, endpoint: Endpoint, rpc: str, metadata: tuple[tuple[str, str], ...]) -> None:
        self.endpoint = endpoint
        self._outbox: _Outbox = queue.SimpleQueue()
        self._wanted: _Wanted = queue.SimpleQueue()
        start: Any = endpoint.channel.stream_stream(
            f"/nthbit.v1.BitmapService/{rpc}",
            response_deserializer=getattr(pb, f"{rpc}Response").FromString,
        )
        call = start(_requests(self._outbox), metadata=metadata)
        threading.Thread(target=_read, args=(call, self._wanted), daemon=True).start()
        # The threads do not refer to this object, so one that is dropped ends them.
        self.close = weakref.finalize(self, _cancel, call, self._outbox, self._wanted)

    def send(self, message: bytes) -> Future[None]:
        """The future is done once the messages before this one have left."""
        taken: Future[None] = Future()
        self._outbox.put((message, taken))
        return taken

    def close_sending(self) -> None:
        self._outbox.put(None)

    def receive(self) -> Future[Any]:
        """The next reply not yet asked for, or None at the end, or the call's error."""
        reply: Future[Any] = Future()
        self._wanted.put(reply)
        return reply
