"""Real servers on loopback, for the tests and benchmarks that are written in Python."""

import contextlib
import itertools
import os
import signal
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("NTHBIT_TEST_BIN", ROOT / "build/bin"))
TEST_BIN = BIN if "NTHBIT_TEST_BIN" in os.environ else ROOT / "build/tests"

http = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_ports = itertools.count(os.getpid() * 6007)

# Under nohup, or in a shell's background, the programs under test would inherit these as ignored.
for _number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(_number) == signal.SIG_IGN:
        signal.signal(_number, lambda *_: None)


def wait_until(condition: Callable[[], object], pause: float = 0.005) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("what was waited for did not happen in a minute")
        time.sleep(pause)


def free_port() -> int:
    """One below those that connections are given. Tests that run side by side start far apart."""
    while True:
        port = 10_000 + next(_ports) % 20_000
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def serving(port: int, *command: object, log: Path | None = None) -> Iterator[int]:
    """Runs a server that listens on `port`, and gives its process id."""
    words = [str(word) for word in command]
    with (
        log.open("wb") if log else contextlib.nullcontext() as errors,
        subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=errors) as server,
    ):
        try:
            wait_until(lambda: server.poll() is not None or _listens(port))
            if server.returncode is not None:
                raise RuntimeError(f"{words[0]} did not start: {log.read_text() if log else ''}")
            yield server.pid
        finally:
            server.terminate()


@dataclass
class Nthbitd:
    address: str
    metrics_port: int
    pid: int

    def metric(self, series: str) -> float:
        """A series, with its labels as /metrics prints them. NaN while there is none."""
        with http.open(f"http://127.0.0.1:{self.metrics_port}/metrics", timeout=60) as reply:
            lines = reply.read().decode().splitlines()
        return float(next((x.split()[-1] for x in lines if x.startswith(series + " ")), "nan"))

    def is_ready(self) -> bool:
        try:
            http.open(f"http://127.0.0.1:{self.metrics_port}/readyz", timeout=60).close()
        except OSError:
            return False
        return True


@contextlib.contextmanager
def nthbitd(
    *flags: object, log: Path | None = None, ready: bool = True, program: Path = BIN / "nthbitd"
) -> Iterator[Nthbitd]:
    """By default, a server that is ready. `flags` must hold --in-memory or --data-dir."""
    address, port = f"127.0.0.1:{free_port()}", free_port()
    listen = ("--listen", address, "--metrics-listen", f"127.0.0.1:{port}")
    with serving(port, program, "--log-level=warn", *listen, *flags, log=log) as pid:
        server = Nthbitd(address, port, pid)
        wait_until(lambda: not ready or server.is_ready())
        yield server


def make_certificates(directory: Path, days: int = 2) -> None:
    """Writes a new ca.crt, and under it server.crt and client.crt, each with its .key."""
    signed = (
        *("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=critical,CA:FALSE"),
        *("-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"),
    )
    directory.mkdir(parents=True, exist_ok=True)
    for name in ("ca", "server", "client"):
        command = (
            *("openssl", "req", "-x509", "-nodes", "-days", str(days), "-subj", f"/CN={name}"),
            *("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"),
            *("-keyout", f"{name}.key", "-out", f"{name}.crt", *(() if name == "ca" else signed)),
        )
        subprocess.run(command, cwd=directory, check=True, capture_output=True)
