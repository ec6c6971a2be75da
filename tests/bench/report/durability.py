"""What --data-dir costs: in writes, reads, checkpoints and restarts."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import page
from .page import number, ratio
from .service import RATE
from .tools import Figures, interleave, nthbitd, redis, scratch_directory

NO_CHECKPOINTS = ("--checkpoint-bytes", "1TiB", "--checkpoint-seconds", 1e6)
CONSTANT_CHECKPOINTS = ("--checkpoint-seconds", 0.001)


def _row(title: str, ours: float, against: str, theirs: float) -> list[str]:
    return [title, number(ours), f"{against}: {number(theirs)}", ratio(ours, theirs)]


def _on_new_server(server_flags: tuple[object, ...], *bench_flags: object) -> Figures:
    with scratch_directory() as path, nthbitd("--data-dir", path, *server_flags) as server:
        return server.bench(*bench_flags)


def _flips() -> list[str]:
    with redis("--appendonly", "yes", "--appendfsync", "always") as on_redis:
        jobs: dict[str, Callable[[], Figures]] = {
            "ours": partial(_on_new_server, (), "--mix", "flip", "--duration", 5),
            "redis": partial(on_redis, "bitfield"),
        }
        got = interleave(jobs, 5)
    theirs = "Redis, `appendfsync always`"
    return _row("streamed flips a second", got["ours"][RATE], theirs, got["redis"][RATE])


def _reads() -> list[str]:
    def in_memory() -> Figures:
        with nthbitd("--in-memory") as server:
            return server.bench()

    got = interleave({"durable": partial(_on_new_server, ()), "memory": in_memory}, 11)
    ours, theirs = got["durable"][RATE], got["memory"][RATE]
    # Only the ratio, as service.py reports the rate.
    return ["streamed ranks a second", "", "`--in-memory`", ratio(ours, theirs)]


def _checkpoint_latency(batch: int, rate: int) -> list[str]:
    load = ("--mix", "flip", "--batch", batch, "--rate", rate, "--in-flight", 256, "--duration", 5)
    jobs = {
        "during": partial(_on_new_server, CONSTANT_CHECKPOINTS, *load),
        "usual": partial(_on_new_server, NO_CHECKPOINTS, *load),
    }
    got = interleave(jobs, 5)
    title = f"p99 in checkpoints, µs, at {rate:,} batches of {batch:,} flips a second"
    return _row(title, got["during"]["p99_us"], "without", got["usual"]["p99_us"])


def _read_files(path: Path) -> None:
    buffer = bytearray(1 << 20)
    for name in (path / "db").iterdir():
        with name.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass


def _evict_files(path: Path) -> None:
    for name in (path / "db").iterdir():
        with name.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _restarts() -> list[list[str]]:
    def reading(prepare: Callable[[Path], None]) -> Figures:
        prepare(path)
        start = time.monotonic()
        _read_files(path)
        return {"ms": (time.monotonic() - start) * 1000}

    def restarting(prepare: Callable[[Path], None]) -> Figures:
        prepare(path)
        start = time.monotonic()
        with nthbitd("--data-dir", path):
            return {"ms": (time.monotonic() - start) * 1000}

    rows = []
    with scratch_directory() as path:
        with nthbitd("--data-dir", path, "--checkpoint-seconds", 1) as server:
            server.scenario("dense", 32)
            server.await_checkpoint()
            time.sleep(2)  # The journal is trimmed after the checkpoint.
        for where, prepare in (("disk", _evict_files), ("page cache", _read_files)):
            jobs = {"read": partial(reading, prepare), "restart": partial(restarting, prepare)}
            got = interleave(jobs, 5)
            title = f"restart with 2^32 dense bits from the {where}, ms"
            rows.append(_row(title, got["restart"]["ms"], "reading its files", got["read"]["ms"]))
    return rows


def report_durability() -> None:
    rows = [_flips(), _reads(), _checkpoint_latency(16, 2000), _checkpoint_latency(4096, 500)]
    page.write_table("durability", ["", "`--data-dir`", "Against", "Ratio"], rows + _restarts())
