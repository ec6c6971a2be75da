"""A cluster on three etcd members, in which each replica's disk, links and clock can be broken."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cluster import Cluster, Etcd, Replica
from jumping_clock import JumpingClock
from servers import BIN
from wire import Wire

from .clients import Clients
from .proxy import Link, Network

LEASE_SECONDS = 1


@dataclass
class Rig:
    etcd: Etcd
    cluster: Cluster
    links: dict[str, Link]  # To etcd, by the replica's address.
    doors: dict[str, Link]  # From its peers.
    clocks: list[JumpingClock]
    directory: Path

    def clients(self, program: Path, seed: int) -> Clients:
        return Clients(program, self.cluster.replicas, self.clocks, seed, self.directory)

    def link(self, replica: Replica) -> Link:
        return self.links[replica.address]

    def door(self, replica: Replica) -> Link:
        return self.doors[replica.address]

    def assert_none_exited(self) -> None:
        for process in (*self.cluster.replicas, *self.etcd.members):
            assert process.running, f"{process.log} ends:\n{process.log.read_text()[-2000:]}"

    def assert_replicas_agree(self, prefix: str = "") -> None:
        """Each holds the bitmaps just as fresh reads see them. Nothing may be writing."""
        self.assert_none_exited()
        for shard in range(self.cluster.shards):
            self.cluster.await_caught_up(shard)
        wanted = _contents(self.cluster.replicas[0], prefix, allow_stale=False)
        assert wanted
        for replica in self.cluster.replicas:
            found = _contents(replica, prefix, allow_stale=True)
            differences = sorted(found.items() ^ wanted.items())
            assert not differences, f"{replica.log.stem} and the leaders differ: {differences}"


def _bits(chunks: Iterable[Any]) -> int:
    """The same bits may come in other chunks from a replica that has loaded a checkpoint."""
    bits = 0
    for chunk in chunks:
        bits |= int.from_bytes(chunk.bits.data, "little") << chunk.bits.begin
        bits |= sum(1 << position for position in set(chunk.positions.positions))
        bits |= (1 << chunk.run.end) - (1 << chunk.run.begin)
    return bits


def _names(wire: Wire, **fields: object) -> Iterator[str]:
    page = wire.call("ListBitmaps", **fields)
    yield from (bitmap.name for bitmap in page.bitmaps)
    if page.next_page_token:
        yield from _names(wire, **{**fields, "page_token": page.next_page_token})


def _contents(replica: Replica, prefix: str, *, allow_stale: bool) -> dict[str, tuple[int, ...]]:
    wire = Wire(replica.address)
    contents: dict[str, tuple[int, ...]] = {}
    with wire.channel:
        for name in _names(wire, prefix=prefix, allow_stale=allow_stale):
            head, *rest = wire.start("ExportBitmap", [{"name": name, "allow_stale": allow_stale}])
            bits = _bits(part.chunk for part in rest)
            assert bits.bit_count() == head.bitmap.ones
            contents[name] = (
                head.bitmap.version,
                head.bitmap.size,
                head.bitmap.expire_time_ms,
                bits,
            )
    return contents


@contextlib.contextmanager
def start_rig(directory: Path, shards: int = 1, program: Path = BIN / "nthbitd") -> Iterator[Rig]:
    flags = (f"--lease-seconds={LEASE_SECONDS}", "--checkpoint-seconds=1")
    with Etcd(directory, 3) as etcd, Network() as network:
        cluster = Cluster(directory, etcd.addresses, *flags, shards=shards, program=program)
        links, doors = {}, {}
        for replica in cluster.replicas:
            link = links[replica.address] = Link(network, etcd.addresses.split(","))
            replica.command[replica.command.index("--etcd") + 1] = link.addresses
            door = doors[replica.address] = Link(network, [replica.address])
            replica.command[replica.command.index("--advertise") + 1] = door.addresses
            replica.use_sick_disk()
        clocks = [JumpingClock(replica) for replica in cluster.replicas]
        with cluster:
            yield Rig(etcd, cluster, links, doors, clocks, directory)
