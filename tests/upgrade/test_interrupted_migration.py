"""A server that is killed at any system call of a migration leaves a directory that opens whole."""

import itertools
import os
import shutil
import signal
import subprocess

import pytest
from formats import await_format, format_of
from rig import launch
from servers import BIN, Nthbitd, free_port, nthbitd, wait_until
from stored_data import CLUSTER_1, FORMAT_1, assert_has_format_1

# Between two of these, nothing on the disk changes.
CHANGES = ("openat", "write", "chmod", "fsync", "fdatasync", "ftruncate", "rename", "unlink")


@pytest.fixture(autouse=True)
def _require_strace():
    if not shutil.which("strace"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("strace is missing")


def killing_at(call, number, paths):
    """Put before a command, it kills that as a thread begins its nth such call on those paths."""
    # With --daemonize, the command keeps the process id.
    strace = ["strace", "--daemonize", "--follow-forks", "--output=/dev/null", f"--trace={call}"]
    return [*strace, f"--inject={call}:signal=KILL:when={number}", *(f"-P{x}" for x in paths)]


def is_killed_before_it_is_ready(prefix, data):
    server = Nthbitd(f"127.0.0.1:{free_port()}", free_port(), 0)
    command = (*prefix, BIN / "nthbitd", "--data-dir", data, "--listen", server.address)
    command += (f"--metrics-listen=127.0.0.1:{server.metrics_port}", "--log-level=warn")
    with subprocess.Popen(command) as process:
        try:
            wait_until(lambda: process.poll() is not None or server.is_ready())
            assert process.returncode in (None, -signal.SIGKILL)
            return process.returncode is not None
        finally:
            process.kill()


def files_of(data):
    """Each that a server may touch as it opens the directory."""
    numbered = ("{:06}.log", "{:06}.sst", "{:06}.dbtmp", "MANIFEST-{:06}")
    numbered += ("OPTIONS-{:06}", "OPTIONS-{:06}.dbtmp")
    names = [pattern.format(number) for pattern in numbered for number in range(60)]
    inside = (data / "db" / name for name in ("CURRENT", "IDENTITY", "LOCK", *names))
    return [data, data / "FORMAT", data / "FORMAT.new", data / "db", *inside]


@pytest.mark.parametrize("call", CHANGES)
def test_a_single_server(tmp_path, call):
    for number in itertools.count(1):
        data = shutil.copytree(FORMAT_1, tmp_path / str(number))
        if not is_killed_before_it_is_ready(killing_at(call, number, files_of(data)), data):
            break
        assert format_of(data) in (1, 2)
        with nthbitd("--data-dir", data) as server:
            assert_has_format_1(server)
        assert format_of(data) == 2
        assert sorted(file.name for file in data.iterdir()) == ["FORMAT", "db"]
    assert number > 1, "the server makes no such call"


@pytest.mark.parametrize(
    ("call", "file", "left"),
    [
        *((call, "FORMAT.new", 1) for call in ("openat", "chmod", "write", "fsync", "rename")),
        ("fsync", "", 2),
    ],
)
def test_a_replica_after_etcd_is_raised_and_before_its_head_is(rig, call, file, left):
    _, replica = CLUSTER_1.plant(rig)
    usual = [*replica.command, "--lease-seconds=1"]
    replica.command = [*killing_at(call, 1, [replica.data / file]), *usual]
    replica.start()
    assert replica.wait() == -signal.SIGKILL
    assert format_of(replica.data) == left

    replica.command = usual
    launch(replica)
    await_format(2, replica)
    CLUSTER_1.assert_remembered(replica)
    CLUSTER_1.assert_has_bits(replica)
