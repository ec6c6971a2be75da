"""The processes of a test, and what it can see of them from outside."""

import base64
import contextlib
import itertools
import signal
import socket
import subprocess
import time

from cluster import Cluster, Etcd
from content import noise
from servers import BIN, wait_until

MIB = 2**20

# With this lease no leader is lost by chance, and no wait outlasts it: only SIGTERM moves one.
LONG_LEASE = "--lease-seconds=60"
# With this one a busy machine may lose a leader at any time, which a test must allow for.
SHORT_LEASE = "--lease-seconds=1"

OFTEN_CHECKPOINTS = "--checkpoint-seconds=0.1"
NO_CHECKPOINTS = "--checkpoint-seconds=3600"
LITTLE_CATCH_UP = "--catch-up-bytes=1MiB"

BUDGET = 32 * MIB

PREFIX = b"/nthbit/test/"


class Rig(contextlib.ExitStack):
    """Stops what it started, prints the logs, and fails if a server crashed."""

    def __init__(self, directory):
        super().__init__()
        self._directory = directory
        self._numbers = itertools.count()
        self.callback(self._print_logs)

    def folder(self, kind):
        path = self._directory / f"{kind}{next(self._numbers)}"
        path.mkdir()
        return path

    def etcd(self, *flags, members=1, certificates=None):
        if members == 1:  # It then starts sooner, and has no election to lose.
            flags = ("--heartbeat-interval=10", "--election-timeout=100", *flags)
        etcd = Etcd(self.folder("etcd"), members, *flags, certificates=certificates)
        return self.enter_context(etcd)

    def plan(self, *flags, etcd=None, **shape):
        """A cluster of which nothing has started. By default it has an etcd of its own."""
        addresses = etcd if isinstance(etcd, str) else (etcd or self.etcd()).addresses
        flags = (LONG_LEASE, f"--etcd-journal-bytes={BUDGET}", "--threads=2", *flags)
        cluster = Cluster(self.folder("cluster"), addresses, *flags, **shape)
        self.callback(_stop_and_check, cluster)
        return cluster

    def cluster(self, *flags, **options):
        return self.enter_context(self.plan(*flags, **options))

    def dead_address(self):
        """One that refuses connections, and that nothing else can take."""
        holder = self.enter_context(socket.socket())
        holder.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{holder.getsockname()[1]}"

    def _print_logs(self):
        for log in sorted(self._directory.glob("cluster*/*.log")):
            print(f"--- {log}", *log.read_text().splitlines()[-25:], sep="\n")


def _stop_and_check(cluster):
    codes = {replica.stop() for replica in cluster.replicas}
    assert codes <= {None, 0, 1, -signal.SIGKILL}


def view(server):
    """What `nthbit cluster` prints."""
    command = (BIN / "nthbit", "--server", server.address, "cluster")
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def launch(*replicas):
    for replica in replicas:
        replica.start()
    for replica in replicas:
        replica.await_ready()


def terminate(*replicas):
    for replica in replicas:
        replica.signal(signal.SIGTERM)
    assert [replica.wait() for replica in replicas] == [0] * len(replicas)


def kill(*replicas):
    for replica in replicas:
        replica.signal(signal.SIGKILL)
    for replica in replicas:
        replica.wait()


def refusal(replica, *flags, code=1):
    """What a replica logs as it refuses to start with these flags added."""
    earlier = replica.log.stat().st_size if replica.log.exists() else 0
    usual = replica.command
    replica.command = [*usual, *map(str, flags)]
    replica.start()
    replica.command = usual
    assert replica.wait() == code
    return replica.log.read_bytes()[earlier:].decode()


def stored(etcd, under=b"", **options):
    """The cluster's keys in etcd that start with `under`, with their values."""
    key = PREFIX + under
    reply = etcd.members[0].call("kv/range", key=key, range_end=key + b"\xff", **options)
    decode = base64.b64decode
    return {decode(row["key"]): decode(row.get("value", "")) for row in reply.get("kvs", [])}


def erase_report(etcd, address, shard):
    """As an operator does for a replica that is gone for good."""
    key = PREFIX + f"members/{shard:04}/{address}".encode()
    assert etcd.members[0].call("kv/deleterange", key=key)["deleted"] == "1"


def await_trimmed(etcd, caller=None):
    """Until etcd has dropped all that the journal holds now. A caller hurries that, by writing."""
    now = stored(etcd, b"journal/", keys_only=True).keys()
    if caller:
        caller.load("filler", noise(BUDGET // 4 + MIB))
        caller.ask("DeleteBitmap", name="filler")
    wait_until(lambda: not now & stored(etcd, b"journal/", keys_only=True).keys(), pause=0.1)


def await_checkpoints(*replicas):
    """Until a checkpoint holds all that each has applied."""
    start = time.monotonic()

    def has_one(replica):
        return time.monotonic() - start > replica.metric("nthbit_checkpoint_age_seconds")

    wait_until(lambda: all(map(has_one, replicas)), pause=0.05)
