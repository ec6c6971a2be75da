"""A single server opens a directory of format 2 whole, and raises one of format 1."""

import os
import shutil
import signal
import subprocess

import pytest
from caller import Caller
from formats import format_of, new_writes
from rig import OFTEN_CHECKPOINTS, await_checkpoints
from servers import BIN, nthbitd, wait_until
from stored_data import FORMAT_1, FORMAT_2, assert_has_format_1


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "data")


def test_a_directory_of_format_2(tmp_path):
    data = shutil.copytree(FORMAT_2.path / "directory", tmp_path / "data")
    for expired in (2, 0):  # The second start finds that the first has deleted them.
        with nthbitd("--data-dir", data) as server:
            wait_until(lambda: server.metric("nthbit_expiring_bitmaps") == 4)
            FORMAT_2.assert_remembered(server)
            FORMAT_2.assert_has_bits(server)
            FORMAT_2.assert_has_versions_and_expiry(server)
            assert server.metric("nthbit_expired_bitmaps_total") == expired


@pytest.mark.parametrize("saved_in", ["journal", "checkpoint"])
def test_format_1_is_raised_and_then_takes_every_write(old, saved_in):
    flags = [OFTEN_CHECKPOINTS] if saved_in == "checkpoint" else []
    with nthbitd("--data-dir", old, *flags) as server:
        assert format_of(old) == 2
        assert_has_format_1(server)
        caller = Caller(server)
        caller.load("{t}", b"\x01")
        for method, *requests in new_writes("{t}"):
            assert caller.attempt(method, *requests) == "OK", (method, requests)
        written = versions_and_expiry(server)
        if flags:
            await_checkpoints(server)
        os.kill(server.pid, signal.SIGKILL)
    with nthbitd("--data-dir", old) as server:
        assert versions_and_expiry(server) == written
        assert_has_format_1(server)


def versions_and_expiry(server):
    bitmaps = Caller(server).call("ListBitmaps").bitmaps
    return {one.name: (one.version, one.ones, one.expire_time_ms) for one in bitmaps}


# tests/upgrade/test_interrupted_migration.py kills a server at each of its system calls.
@pytest.mark.parametrize(
    "draft", [b"", b"nthbit da", bytes(4096), b"nthbit data format 2\n"], ids=len
)
def test_a_draft_that_a_crash_has_left_is_no_sign_of_a_new_directory(old, draft):
    (old / "FORMAT.new").write_bytes(draft)
    with nthbitd("--data-dir", old) as server:
        assert_has_format_1(server)
    assert (old / "FORMAT").read_text() == "nthbit data format 2\n"
    assert sorted(file.name for file in old.iterdir()) == ["FORMAT", "db"]


def test_a_directory_that_is_refused_is_not_raised(old):
    (old / "db/000019.sst").unlink()
    listen = ("--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0")
    command = (BIN / "nthbitd", "--data-dir", old, *listen)
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "is damaged" in done.stderr) == (1, True)
    assert format_of(old) == 1
