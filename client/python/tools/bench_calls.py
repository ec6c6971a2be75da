"""Tasks that each ask for one value at a time: bench_calls.py TARGET ADDRESS CALLERS SIZE SECONDS.

TARGET is `nthbit` for ranks, or `redis` for GETBIT. The bitmap or key `calls0` must exist.
"""

import array
import asyncio
import contextlib
import functools
import random
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeAlias

import numpy as np
import redis.asyncio
import redis.utils

import nthbit

Ask: TypeAlias = Callable[[int], Awaitable[int]]

NAME = "calls0"
WARM_UP_SECONDS = 0.5


@contextlib.asynccontextmanager
async def nthbit_rank(address: str, _callers: int) -> AsyncIterator[Ask]:
    async with nthbit.AsyncClient(address) as client:
        yield client.bitmap(NAME).rank


@contextlib.asynccontextmanager
async def redis_getbit(address: str, callers: int) -> AsyncIterator[Ask]:
    """One shared client, whose pool has a connection for each caller."""
    if not redis.utils.HIREDIS_AVAILABLE:
        sys.exit("redis-py would parse its replies without hiredis")
    host, port = address.rsplit(":", 1)
    async with redis.asyncio.Redis(host=host, port=int(port), max_connections=callers) as client:
        yield functools.partial(client.getbit, NAME)


async def measure(ask: Ask, callers: int, size: int, seconds: float) -> tuple[float, list[float]]:
    """The calls a second, and the median and 99th percentile of their seconds."""
    latencies, clock, draw = array.array("d"), time.perf_counter, random.random
    start = clock()

    async def caller() -> None:
        before = clock()
        while before < start + seconds:
            await ask(int(draw() * size))
            after = clock()
            latencies.append(after - before)
            before = after

    await asyncio.gather(*(caller() for _ in range(callers)))
    return len(latencies) / (clock() - start), np.percentile(latencies, [50, 99]).tolist()


async def main(target: str, address: str, callers: str, size: str, seconds: str) -> None:
    connect = {"nthbit": nthbit_rank, "redis": redis_getbit}[target]
    async with connect(address, int(callers)) as ask:
        await measure(ask, int(callers), int(size), WARM_UP_SECONDS)
        rate, (p50, p99) = await measure(ask, int(callers), int(size), float(seconds))
    print(f"calls_per_second: {rate:.0f}\np50_us: {p50 * 1e6:.0f}\np99_us: {p99 * 1e6:.0f}")


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
