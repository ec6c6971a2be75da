"""How the asyncio client waits: gRPC's threads wake the loop, which never blocks."""

import asyncio
import contextlib
import time
from asyncio import current_task as current_caller
from asyncio import sleep
from collections import defaultdict
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from concurrent.futures import Future
from typing import Any, TypeAlias

from .._chunks import Chunk
from .._merging.batch import Outcomes

__all__ = [
    "ChunkSource",
    "call",
    "current_caller",
    "deliver",
    "is_running",
    "iterate",
    "new_waiter",
    "outcome_of",
    "sleep",
    "wait",
]

ChunkSource: TypeAlias = Iterable[Chunk] | AsyncIterable[Chunk]


async def iterate(chunks: ChunkSource) -> AsyncIterator[Chunk]:
    if isinstance(chunks, AsyncIterable):
        async for chunk in chunks:
            yield chunk
    else:
        for chunk in chunks:
            yield chunk


async def _until_done(future: Future[Any]) -> None:
    loop, done = asyncio.get_running_loop(), asyncio.Event()

    def wake(_: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has been closed.
            loop.call_soon_threadsafe(done.set)

    future.add_done_callback(wake)
    await done.wait()


async def wait(future: Future[Any], deadline: float) -> bool:
    if not future.done():
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(deadline - time.monotonic()):
                await _until_done(future)
    return future.done()


async def call(method: Any, request: object, **arguments: object) -> Any:
    future = method.future(request, **arguments)
    try:
        await _until_done(future)
    finally:
        future.cancel()
    return future.result()


def is_running(caller: asyncio.Task[Any] | None) -> bool:
    return caller is not None and not caller.done()


def new_waiter() -> asyncio.Future[Any]:
    return asyncio.get_running_loop().create_future()


def outcome_of(waiter: asyncio.Future[Any]) -> asyncio.Future[Any]:
    return waiter


def _settle(outcomes: Outcomes) -> None:
    for waiter, outcome in outcomes:
        if not waiter.done():
            waiter.set_result(outcome)


def deliver(outcomes: Outcomes) -> None:
    """May be called from any thread. It wakes each loop once."""
    by_loop: defaultdict[asyncio.AbstractEventLoop, Outcomes] = defaultdict(list)
    for pair in outcomes:
        by_loop[pair[0].get_loop()].append(pair)
    for loop, its_own in by_loop.items():
        with contextlib.suppress(RuntimeError):  # The loop has been closed.
            loop.call_soon_threadsafe(_settle, its_own)
