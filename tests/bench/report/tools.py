"""Runs benchmark programs and servers, all on loopback."""

import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import servers
from servers import free_port, serving, wait_until

BUILD = Path("build")
Figures = dict[str, float]


def _output(*command: object) -> str:
    words = [str(word) for word in command]
    print(" ".join(words), file=sys.stderr, flush=True)
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{words[0]} failed: {done.stderr}")
    return done.stdout


def figures_in(text: str) -> Figures:
    """Reads lines of `name: number`."""
    return {name: float(value) for name, value in (line.split(": ") for line in text.splitlines())}


def run(program: str, *arguments: object) -> Figures:
    """Runs a program, named from the build directory, that prints figures."""
    return figures_in(_output(BUILD / program, *arguments))


def run_google_benchmark(program: str, repetitions: int, *arguments: object) -> Figures:
    """The median nanoseconds of each benchmark, for one query if it counts them.

    Also gives each size that the program reports, under its name "bytes/...".
    """
    flags = (
        "--benchmark_format=json",
        "--benchmark_enable_random_interleaving",
        f"--benchmark_repetitions={repetitions}",
    )
    output = json.loads(_output(BUILD / program, *flags, *arguments))
    samples = {k: [float(v)] for k, v in output["context"].items() if k.startswith("bytes/")}
    for result in output["benchmarks"]:
        if result.get("error_occurred"):
            raise RuntimeError(f"{result['name']}: {result['error_message']}")
        if result["run_type"] == "iteration":
            name = re.split("/iterations:|/min_time:", result["name"])[0]
            samples.setdefault(name, []).append(result["real_time"] / result.get("queries", 1))
    return {name: statistics.median(times) for name, times in samples.items()}


@contextlib.contextmanager
def cores_awake() -> Iterator[None]:
    """Spins on each core whenever nothing else would run there.

    A core that has gone to sleep takes long to wake, and a virtual one must wait for its host.
    """
    spin = "while kill -0 $PPID; do i=99999; while [ $((i -= 1)) -gt 0 ]; do :; done; done"
    with contextlib.ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            command = ("chrt", "--idle", "0", "taskset", "--cpu-list", str(core), "sh", "-c", spin)
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield


def _stolen_seconds() -> float:
    """The time for which a virtual machine's host has kept its cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def _undisturbed(job: Callable[[], Figures]) -> Figures:
    """Repeats a job while the host takes the cores away. The choice never looks at the figures."""
    tries: list[tuple[float, Figures]] = []
    while len(tries) < 3 and (not tries or tries[-1][0] > 0.05):
        start, stolen = time.monotonic(), _stolen_seconds()
        figures = job()
        tries.append(((_stolen_seconds() - stolen) / (time.monotonic() - start), figures))
        print(f"the host took {tries[-1][0]:.1%} of a core", file=sys.stderr, flush=True)
    return min(tries, key=lambda one: one[0])[1]


def interleave(jobs: Mapping[str, Callable[[], Figures]], rounds: int) -> dict[str, Figures]:
    """Runs the jobs in turn, `rounds` times, and gives the median of each figure."""
    results = [{name: _undisturbed(job) for name, job in jobs.items()} for _ in range(rounds)]
    return {
        name: {key: statistics.median(one[name][key] for one in results) for key in figures}
        for name, figures in results[0].items()
    }


@contextlib.contextmanager
def scratch_directory() -> Iterator[Path]:
    """A directory on the build's disk, as /tmp may be in memory."""
    with tempfile.TemporaryDirectory(dir=BUILD) as path:
        yield Path(path)


@contextlib.contextmanager
def real_sets() -> Iterator[Path | None]:
    """The unpacked real sets, if NTHBIT_TEST_DATA has them."""
    data = os.environ.get("NTHBIT_TEST_DATA", "")
    with scratch_directory() as path:
        for archive in ("real-sets.tar.xz", "sorted-sets.tar.xz") if data else ():
            _output("tar", "-xf", Path(data, archive), "-C", path)
        yield path if data else None


class Nthbitd(servers.Nthbitd):
    def await_checkpoint(self) -> None:
        wait_until(lambda: self.metric("nthbit_journal_bytes") == 0)

    def bench(self, *flags: object) -> Figures:
        duration = () if "--duration" in flags else ("--duration", 1)
        return run("bin/nthbit", "--server", self.address, "bench", *duration, *flags)

    def scenario(self, name: str, argument: object) -> Figures:
        return run("bench/scenarios", self.address, name, argument)


@contextlib.contextmanager
def nthbitd(*flags: object) -> Iterator[Nthbitd]:
    with servers.nthbitd(*flags) as server:
        yield Nthbitd(server.address, server.metrics_port, server.pid)


@contextlib.contextmanager
def redis_server(*flags: object) -> Iterator[int]:
    """An empty Redis. Gives its port."""
    port = free_port()
    with (
        scratch_directory() as path,
        serving(
            port,
            *("redis-server", "--bind", "127.0.0.1", "--port", port, "--dir", path),
            *("--save", "", "--auto-aof-rewrite-percentage", 0, *flags),
        ),
    ):
        yield port


@contextlib.contextmanager
def redis(*flags: object) -> Iterator[Callable[[str], Figures]]:
    """A Redis with 2^28 bits and 2 M members. Gives a function that measures a job on it."""
    with redis_server(*flags) as port:
        run("bench/redis_load", port, "fill")
        yield lambda job: run("bench/redis_load", port, job, 1)
