"""Real etcd members and nthbitd replicas on loopback, which a test may stop and start."""

import base64
import contextlib
import json
import os
import shutil
import subprocess
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP
from typing import Any, Self

from servers import BIN, TEST_BIN, Nthbitd, free_port, http, wait_until

ETCD = os.environ.get("NTHBIT_TEST_ETCD", "etcd")


class Process:
    """A command that can be started again, with the same ports and data."""

    def __init__(self, command: Sequence[object], data: Path) -> None:
        self.command = [str(word) for word in command]
        self.data = data
        self.log = data.with_suffix(".log")
        self.frozen = False
        self.variables: dict[str, str] = {}
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self.frozen = False
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                self.command, stdout=log, stderr=log, env=os.environ | self.variables
            )

    @property
    def process_id(self) -> int:
        """0 if it never started."""
        return self._process.pid if self._process else 0

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def signal(self, number: int) -> None:
        if self._process is not None:
            self._process.send_signal(number)

    def freeze(self) -> None:
        """SIGSTOP, which has taken effect when this returns."""
        assert self._process is not None
        self.signal(SIGSTOP)
        os.waitid(os.P_PID, self._process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        self.frozen = True

    def thaw(self) -> None:
        self.signal(SIGCONT)
        self.frozen = False

    def wait(self) -> int | None:
        """Its exit code, or None if it never started."""
        return None if self._process is None else self._process.wait(60)

    def stop(self, number: int = SIGKILL) -> int | None:
        self.signal(number)
        return self.wait()

    def wipe(self) -> None:
        self.stop()
        shutil.rmtree(self.data, ignore_errors=True)


class EtcdMember(Process):
    def __init__(self, command: Sequence[object], data: Path, port: int, health: int) -> None:
        super().__init__(command, data)
        self.address = f"127.0.0.1:{port}"
        self.health_port = health
        self.token = ""  # For `call`, once passwords are on.

    def is_ready(self) -> bool:
        try:
            with http.open(f"http://127.0.0.1:{self.health_port}/health", timeout=5) as reply:
                return bool(json.load(reply)["health"] == "true")
        except OSError:
            return False

    def call(self, path: str, /, **request: object) -> Any:
        """A call such as "kv/range", through the JSON gateway of a member without TLS."""
        body = json.dumps(request, default=lambda data: base64.b64encode(data).decode())
        url = f"http://{self.address}/v3/{path}"
        headers = {"Authorization": self.token} if self.token else {}
        with http.open(urllib.request.Request(url, body.encode(), headers), timeout=30) as reply:
            return json.load(reply)


class Etcd(contextlib.ExitStack):
    """With `certificates`, from make_certificates, it wants TLS and a client certificate."""

    def __init__(
        self,
        directory: Path,
        members: int = 1,
        *flags: object,
        certificates: Path | None = None,
    ) -> None:
        super().__init__()
        peers = [f"http://127.0.0.1:{free_port()}" for _ in range(members)]
        everyone = ",".join(f"etcd{i}={url}" for i, url in enumerate(peers))
        if certificates:
            flags += ("--client-cert-auth", f"--trusted-ca-file={certificates}/ca.crt")
            flags += (f"--cert-file={certificates}/server.crt",)
            flags += (f"--key-file={certificates}/server.key",)
        self.members = []
        for i, peer in enumerate(peers):
            port, health, data = free_port(), free_port(), directory / f"etcd{i}"
            url = f"{'https' if certificates else 'http'}://127.0.0.1:{port}"
            command = (
                *(ETCD, f"--name=etcd{i}", f"--data-dir={data}", "--snapshot-count=1000"),
                *(f"--listen-client-urls={url}", f"--advertise-client-urls={url}"),
                *(f"--listen-peer-urls={peer}", f"--initial-advertise-peer-urls={peer}"),
                *(f"--listen-metrics-urls=http://127.0.0.1:{health}", "--logger=zap"),
                *(f"--initial-cluster={everyone}", "--log-level=warn", *flags),
            )
            self.members.append(EtcdMember(command, data, port, health))
        self.addresses = ",".join(member.address for member in self.members)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as started:
            for member in self.members:
                started.callback(member.stop)
                member.start()
            wait_until(lambda: all(member.is_ready() for member in self.members))
            self.push(started.pop_all())
        return self


class Replica(Process, Nthbitd):
    """Later `flags` override earlier ones."""

    def __init__(self, data: Path, shard: int, *flags: object, program: Path) -> None:
        self.shard = shard
        self.address = f"127.0.0.1:{free_port()}"
        self.metrics_port = free_port()
        command = (
            *(program, "--listen", self.address, "--advertise", self.address, "--data-dir", data),
            *("--metrics-listen", f"127.0.0.1:{self.metrics_port}", "--drain-seconds=2"),
            *("--cluster=test", f"--shard={shard}", *flags),
        )
        super().__init__(command, data)

    def start(self) -> None:
        super().start()
        self.pid = self.process_id

    def use_sick_disk(self) -> None:
        """From its next start on, `sicken` works, and its disk cannot exchange two names."""
        self.variables |= {"LD_PRELOAD": str(TEST_BIN / "libsick_disk.so")}
        self.variables |= {"SICK_DISK": str(self.data)}

    def sicken(self, *ailments: str) -> None:
        """Gives its disk just these of the ailments in sick_disk.cc."""
        for ailment in ("full", "stalled", "slow-swap"):
            switch = self.data.with_suffix(f".{ailment}")
            switch.touch() if ailment in ailments else switch.unlink(missing_ok=True)

    def problems(self) -> set[str]:
        names = ("disk_full", "disk_stalled", "checkpoints_failing", "unreachable")
        return {x for x in names if self.metric(f'nthbit_replica_problem{{problem="{x}"}}') == 1}

    def shard_metric(self, name: str) -> float:
        """A series of the family nthbit_shard_NAME. NaN if the server does not answer."""
        try:
            return self.metric(f'nthbit_shard_{name}{{cluster_name="test",shard="{self.shard}"}}')
        except OSError:
            return float("nan")

    def await_ready(self) -> None:
        wait_until(lambda: not self.running or self.is_ready())
        if not self.running:
            raise RuntimeError(f"nthbitd did not start: {self.log.read_text()}")


class Cluster(contextlib.ExitStack):
    """Entering it starts the replicas, and waits until each knows every shard's leader."""

    def __init__(
        self,
        directory: Path,
        etcd: str,
        *flags: object,
        shards: int = 1,
        replicas: int = 3,
        program: Path = BIN / "nthbitd",
    ) -> None:
        super().__init__()
        self.shards = shards
        self.replicas: list[Replica] = []
        self._directory = directory
        self._flags = ("--etcd", etcd, f"--shards={shards}", *flags)
        self._program = program
        for shard in range(shards):
            for _ in range(replicas):
                self.add(shard)

    def add(self, shard: int = 0, *flags: object) -> Replica:
        """One more replica. On a cluster that has been entered, the caller starts it."""
        number = sum(replica.shard == shard for replica in self.replicas)
        data = self._directory / f"shard{shard}-{number}"
        replica = Replica(data, shard, *self._flags, *flags, program=self._program)
        self.replicas.append(replica)
        self.callback(replica.stop)
        return replica

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as started:
            for replica in self.replicas:
                started.callback(replica.stop)
                replica.start()
            for replica in self.replicas:
                replica.await_ready()
            wait_until(
                lambda: all(r.metric("nthbit_shards_led") == self.shards for r in self.replicas)
            )
            self.push(started.pop_all())
        return self

    def leader(self, shard: int = 0) -> Replica:
        """Waits for one. No replica of the shard may be under SIGSTOP, except by `freeze`."""
        found: list[Replica] = []

        def look() -> list[Replica]:
            found.extend(r for r in self._running(shard) if r.shard_metric("leader") == 1)
            return found

        wait_until(look)
        return found[0]

    def followers(self, shard: int = 0) -> list[Replica]:
        leader = self.leader(shard)
        return [replica for replica in self._running(shard) if replica is not leader]

    def await_caught_up(self, shard: int = 0) -> None:
        """Until each running replica has applied what the leader has now."""
        wanted = self.leader(shard).shard_metric("sequence")
        wait_until(lambda: all(r.shard_metric("sequence") >= wanted for r in self._running(shard)))

    def _running(self, shard: int) -> list[Replica]:
        return [r for r in self.replicas if r.shard == shard and r.running and not r.frozen]
