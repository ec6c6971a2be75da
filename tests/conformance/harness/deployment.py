"""The servers that cases name. Each starts when it is first needed."""

import contextlib
import os
import socket
import subprocess
import threading
from signal import SIGTERM

import pytest
from cluster import Cluster, Etcd, Process
from servers import BIN, Nthbitd, free_port, make_certificates, nthbitd, serving, wait_until

from .upgrading import upgrading

TOKENS = """\
writer writer-0123456789abcdef0123456789abcdef write
reader reader-0123456789abcdef0123456789abcdef read
team team-0123456789abcdef0123456789abcdef write team/
"""


def _count(server, series):
    count = server.metric(series)
    return count if count > 0 else 0  # A series is absent until it is first counted.


class Durable(Process, Nthbitd):
    """A server that keeps its address and its bitmaps across restarts."""

    def __init__(self, data):
        self.address, self.metrics_port = f"127.0.0.1:{free_port()}", free_port()
        listen = ("--listen", self.address, "--metrics-listen", f"127.0.0.1:{self.metrics_port}")
        super().__init__((BIN / "nthbitd", *listen, "--drain-seconds=1", "--data-dir", data), data)

    def start_again(self):
        self.wait()
        self.start()


class Deployment(contextlib.ExitStack):
    def __init__(self, directory):
        super().__init__()
        self.directory = directory
        self.prepared = {}  # The tag of each case whose `once` steps have run.
        self._addresses = {}
        self._servers = {}
        self._pair = None  # The cluster of `follower`.
        self._leader = None  # Its other replica.
        make_certificates(directory)
        make_certificates(directory / "other")
        (directory / "tokens").write_text(TOKENS)

    def address(self, server):
        if server == "follower":
            return self._follower()
        if server not in self._addresses:
            self._addresses[server] = self._start(server)
        return self._addresses[server]

    def successes(self, rpc):
        """How many calls of an RPC `plain` has answered."""
        return _count(self._servers["plain"], f'nthbit_requests_total{{code="OK",method="{rpc}"}}')

    def operations(self, kind):
        """How many operations of a kind have run for the callers of `plain`."""
        series = f'nthbit_operations_total{{kind="{kind}"}}'
        return sum(_count(server, series) for server in self._runners())

    @contextlib.contextmanager
    def frozen(self, server):
        self._servers[server].freeze()
        try:
            yield
        finally:
            self._servers[server].thaw()

    @contextlib.contextmanager
    def interruption(self, kind):
        """Gives a fault for Proxy.interrupting. All servers are ready again afterwards."""
        if kind == "lost_reply":
            yield lambda: False
            return
        server = self._leader if kind == "failover" else self._servers["durable"]
        restart = threading.Thread(target=server.start_again) if kind == "sigterm" else None

        def fault():
            if restart:
                server.signal(SIGTERM)
                wait_until(lambda: not server.is_ready())
                restart.start()
                return True
            server.stop()
            if kind == "sigkill":
                server.start()
            return kind == "failover"

        try:
            yield fault
        finally:
            if restart and restart.ident:
                restart.join()
            if not server.running:
                server.start()
            wait_until(server.is_ready)

    def _runners(self):
        return [self._servers["plain"]]

    def _start(self, server):
        special = {
            "dead": self._dead,
            "durable": self._durable,
            "loading": self._loading,
            "full_disk": self._full_disk,
            "upgrading": lambda: self.enter_context(upgrading()),
        }
        if server in special:
            return special[server]()
        here = self.directory
        tls = ("--tls-cert", here / "server.crt", "--tls-key", here / "server.key")
        tokens = ("--token-file", here / "tokens")
        flags = {
            "plain": (),
            "tokens": tokens,
            "tls_tokens": (*tls, *tokens),
            "mutual_tls": (*tls, "--tls-client-ca", here / "ca.crt"),
            "small_memory": ("--max-memory", "1MiB"),
            "one_bitmap": ("--max-bitmaps", 1),
        }[server]
        started = nthbitd("--in-memory", "--drain-seconds=1", *flags, log=here / f"{server}.log")
        self._servers[server] = self.enter_context(started)
        return self._servers[server].address

    def _dead(self):
        # Bound, so that nothing else takes the port, but not listening.
        holder = self.enter_context(socket.socket())
        holder.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{holder.getsockname()[1]}"

    def _durable(self):
        server = self._servers["durable"] = Durable(self.directory / "durable")
        self.callback(server.stop)
        server.start()
        wait_until(server.is_ready)
        return server.address

    def _follower(self):
        """Of two replicas with a short lease. A failover swaps their roles."""
        if self._pair is None:
            etcd = self.enter_context(Etcd(self.directory))
            pair = Cluster(self.directory, etcd.addresses, "--lease-seconds=2", replicas=2)
            self._pair = self.enter_context(pair)
        self._pair.await_caught_up()
        self._leader = self._pair.leader()
        return next(one.address for one in self._pair.replicas if one is not self._leader)

    def _on_disk(self, data, *wrapper):
        port = free_port()
        listen = ("--listen", f"127.0.0.1:{port}", "--metrics-listen", f"127.0.0.1:{free_port()}")
        command = (*wrapper, BIN / "nthbitd", *listen, "--drain-seconds=1", "--data-dir", data)
        self.enter_context(serving(port, *command, log=self.directory / f"{data.name}.log"))
        return f"127.0.0.1:{port}"

    def _loading(self):
        """A pipe in place of the FORMAT file holds a server in its loading."""
        pipe = self.directory / "loading/FORMAT"
        pipe.parent.mkdir()
        os.mkfifo(pipe)
        address = self._on_disk(pipe.parent)
        self.callback(pipe.write_text, "")
        return address

    def _full_disk(self):
        """A server on a small file system of its own, with less free than it keeps in reserve."""
        disk = self.directory / "disk"
        disk.mkdir(exist_ok=True)
        unshare = ("unshare", "--map-root-user", "--mount")
        if subprocess.run([*unshare, "mount", "-t", "tmpfs", "none", disk]).returncode != 0:
            pytest.skip("this user cannot mount a tmpfs in a namespace")
        script = (
            'mount -t tmpfs -o size=32m none "$0" && head -c 29M /dev/zero >"$0/x" && exec "$@"'
        )
        return self._on_disk(disk / "full", *unshare, "sh", "-c", script, disk)


class ClusterDeployment(Deployment):
    """`plain` is a follower in one of two shards, so it forwards every call."""

    SERVERS = frozenset({"plain", "proxy", "dead"})

    def _runners(self):
        return self._cluster.replicas

    def _start(self, server):
        if server != "plain":
            return super()._start(server)
        etcd = self.enter_context(Etcd(self.directory))
        # On a busy machine, a short lease could end in a case that does not retry.
        cluster = Cluster(
            self.directory, etcd.addresses, "--lease-seconds=10", shards=2, replicas=2
        )
        self._cluster = self.enter_context(cluster)
        (self._servers[server],) = cluster.followers()
        return self._servers[server].address
