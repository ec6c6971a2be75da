"""Damage is never taken for a torn tail: the server has every acknowledged write, or refuses."""

import os
import random
import shutil
import signal
import struct
import subprocess
import time

import pytest
from servers import BIN, Nthbitd, free_port, nthbitd, wait_until
from wire import Wire

BLOCK, HEADER = 32_768, 7


def records(content):
    """Where each record of a file in RocksDB's log format begins."""
    at = 0
    while at < len(content):
        yield at
        at += HEADER + struct.unpack_from("<H", content, at + 4)[0]
        at += -at % BLOCK if -at % BLOCK < HEADER else 0


class Crashed:
    """The directory of a server that was killed after some claims, which end in its log."""

    def __init__(self, top):
        self.top = top
        self.data = top / "data"
        with nthbitd("--data-dir", self.data, "--checkpoint-seconds=0.01") as server:
            wire = Wire(server.address)
            wire.call("CreateBitmap", name="ids", size=2**20)
            for _ in range(3):
                wire.call("Claim", name="ids", count=1)
                wait_until(lambda: server.metric("nthbit_journal_bytes") == 0)
        with nthbitd("--data-dir", self.data) as server:
            self._await_first_trim()
            wire = Wire(server.address)
            for count in [1] * 20 + [20_000] + [1] * 180:  # One spans several blocks.
                wire.call("Claim", name="ids", count=count)
            self.claimed = wire.call("Count", name="ids").count
            os.kill(server.pid, signal.SIGKILL)
        (self.log,) = (file.name for file in self.data.glob("db/*.log"))
        self.manifest = (self.data / "db/CURRENT").read_text().strip()

    def _await_first_trim(self):
        """Soon after its start, a server trims its journal, which begins a new log.

        The claims must all go to that one. On a busy machine, it may be there before this looks.
        """
        before, limit = set(self.data.glob("db/*.log")), time.monotonic() + 15
        wait_until(lambda: not any(map(os.path.exists, before)) or time.monotonic() > limit)

    def read(self, name):
        return bytearray((self.data / "db" / name).read_bytes())

    def start_with(self, name, content):
        """The claims that a server has when that file has this content. None if it refuses."""
        copy = self.top / "copy"
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(self.data, copy)
        (copy / "db" / name).write_bytes(content)
        server = Nthbitd(f"127.0.0.1:{free_port()}", free_port(), 0)
        command = (BIN / "nthbitd", "--data-dir", copy, "--listen", server.address)
        command += (f"--metrics-listen=127.0.0.1:{server.metrics_port}",)
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                log = ""
                while " ready: " not in log and (line := process.stderr.readline()):
                    log += line
                if " ready: " in log:
                    return Wire(server.address).call("Count", name="ids").count
                assert (process.wait(), "is damaged" in log) == (1, True), log
                return None
            finally:
                process.kill()


@pytest.fixture(scope="module")
def crashed(tmp_path_factory):
    return Crashed(tmp_path_factory.mktemp("crashed"))


def flipped(content, bit):
    copy = bytearray(content)
    copy[bit // 8] ^= 1 << bit % 8
    return copy


@pytest.mark.parametrize("kind", ["log", "manifest"])
def test_one_flipped_bit_loses_nothing(crashed, kind):
    name = getattr(crashed, kind)
    content = crashed.read(name)
    starts = list(records(content))
    draw = random.Random(1)
    # Each bit of the length and type of a record near the end, and of the last; and any others.
    bits = [8 * starts[i] + bit for i in (-3, -1) for bit in range(32, 56)]
    bits += [8 * draw.choice(starts) + draw.randrange(8 * HEADER) for _ in range(25)]
    bits += [draw.randrange(8 * len(content)) for _ in range(15)]
    assert crashed.start_with(name, content) == crashed.claimed
    for bit in bits:
        assert crashed.start_with(name, flipped(content, bit)) in (None, crashed.claimed), bit


@pytest.mark.parametrize("header", [bytes(HEADER), b"abcd\x00\x30\x01"], ids=["zeros", "garbage"])
def test_a_header_that_is_overwritten_is_damage(crashed, header):
    content = crashed.read(crashed.log)
    at = list(records(content))[-5]
    content[at : at + HEADER] = header
    assert crashed.start_with(crashed.log, content) is None


def test_a_tail_that_is_torn_anywhere_needs_no_help(crashed):
    content = crashed.read(crashed.log)
    starts = list(records(content))
    for end in (*range(starts[-1], starts[-1] + HEADER + 3), len(content) - 1):
        assert crashed.start_with(crashed.log, content[:end]) == crashed.claimed - 1, end
    for end in (BLOCK - 1, BLOCK, BLOCK + 3, 2 * BLOCK + 100):  # Within the large claim.
        assert crashed.start_with(crashed.log, content[:end]) == 3 + 20, end
    assert crashed.start_with(crashed.log, content + bytes(2 * BLOCK)) == crashed.claimed
