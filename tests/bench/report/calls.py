"""Callers that ask for one value each, through each client, beside Redis through its own."""

import contextlib
import random
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from wire import Wire

from . import page
from .page import number, ratio
from .tools import BUILD, cores_awake, interleave, nthbitd, redis_server, run, scratch_directory

SIZE = 2**20
CALLERS = 256
SECONDS = 2
MANY = 1000

Addresses = dict[str, str]


@contextlib.contextmanager
def _servers(bitmaps: int, durable: bool) -> Iterator[Addresses]:
    """Both, with the same random bits in calls0, calls1 and so on."""
    bits = random.Random(1).randbytes(SIZE // 8)
    with (
        scratch_directory() as path,
        nthbitd(*(("--data-dir", path) if durable else ("--in-memory",))) as server,
        redis_server(*(("--appendonly", "yes", "--appendfsync", "always") * durable)) as port,
    ):
        ours = (str(BUILD / "bin/nthbit"), "--server", server.address)
        theirs = ("redis-cli", "-p", str(port))
        copy = f"for i = 1, {bitmaps - 1} do redis.call('COPY', 'calls0', 'calls' .. i) end"
        for command in (
            (*ours, "import", "calls0", "-", "--format", "raw", "--size", str(SIZE)),
            (*theirs, "-x", "SET", "calls0"),
            (*theirs, "EVAL", copy, "0"),
        ):
            subprocess.run(command, input=bits, check=True, capture_output=True)
        wire = Wire(server.address)
        for i in range(1, bitmaps):
            wire.call("Combine", operation=2, sources=["calls0"], destination=f"calls{i}")
        yield {"nthbit": server.address, "redis": f"127.0.0.1:{port}"}


def _row(
    addresses: Addresses, title: str, peer: str, language: str, callers: int, *more: object
) -> list[str]:
    dev = (str(Path("client", language, "dev").resolve()), "bench-calls")
    program = ("bench/calls_load",) if language == "cpp" else dev
    jobs = {
        target: partial(run, *program, target, address, callers, SIZE, SECONDS, *more)
        for target, address in addresses.items()
    }
    got = interleave(jobs, 3)
    rate = "calls_per_second"
    ours, theirs = ([number(got[side][key]) for key in (rate, "p50_us", "p99_us")] for side in jobs)
    return [title, *ours, peer, *theirs, ratio(got["nthbit"][rate], got["redis"][rate])]


def report_calls() -> None:
    subprocess.run(["scripts/each-client", "build"], check=True)
    with cores_awake(), _servers(MANY, durable=False) as both:
        rows = [
            _row(both, "Go: rank", "rueidis", "go", CALLERS),
            _row(both, "Go: rank, on 1,000 bitmaps", "rueidis", "go", CALLERS, "rank", MANY),
            _row(both, "Go: rank, one caller", "rueidis", "go", 1),
            _row(both, "Python asyncio: rank", "redis-py", "python", CALLERS),
            _row(both, "TypeScript: rank", "ioredis", "typescript", CALLERS),
            _row(both, "Java: rank", "Lettuce", "java", CALLERS),
            _row(both, "C++: rank", "hiredis", "cpp", CALLERS),
            _row(both, "Go: flip", "rueidis", "go", CALLERS, "flip"),
        ]
    with _servers(1, durable=True) as both:
        rows.append(_row(both, "Go: durable flip", "rueidis", "go", CALLERS, "flip"))
    figures = ["Calls a second", "p50, µs", "p99, µs"]
    page.write_table("calls", ["nthbit", *figures, "Redis, through", *figures, "Speed"], rows)
