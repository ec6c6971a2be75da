"""How the blocking client waits."""

import contextlib
import queue
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import Any, TypeAlias

import grpc

from .._chunks import Chunk
from .._merging.batch import Outcomes

ChunkSource: TypeAlias = Iterable[Chunk]


def iterate(chunks: ChunkSource) -> Iterator[Chunk]:
    return iter(chunks)


def sleep(seconds: float) -> None:
    time.sleep(seconds)  # Looked up now, as gevent may have replaced it.


def wait(future: Future[Any], deadline: float) -> bool:
    with contextlib.suppress(TimeoutError, grpc.FutureTimeoutError):
        future.exception(deadline - time.monotonic())
    return future.done()


def call(method: Any, request: object, **arguments: object) -> Any:
    return method(request, **arguments)


def current_caller() -> threading.Thread:
    return threading.current_thread()


def is_running(caller: threading.Thread) -> bool:
    return caller.is_alive()


class _Waiter:
    __slots__ = ("has_left", "outcomes")

    def __init__(self) -> None:
        self.has_left = False
        self.outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def done(self) -> bool:
        return self.has_left


def new_waiter() -> _Waiter:
    return _Waiter()


def outcome_of(waiter: _Waiter) -> Any:
    try:
        return waiter.outcomes.get()
    finally:
        waiter.has_left = True


def deliver(outcomes: Outcomes) -> None:
    for waiter, outcome in outcomes:
        waiter.outcomes.put(outcome)
