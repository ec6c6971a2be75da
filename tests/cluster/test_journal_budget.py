"""The journal in etcd stays within --etcd-journal-bytes, and so etcd within its quota."""

import random

import pytest
from caller import Caller, import_of
from content import agreed, digest, exported, noise
from jumping_clock import JumpingClock
from relay import Relay
from rig import BUDGET, MIB, await_trimmed, launch, stored, terminate
from servers import wait_until
from wire import encode

QUOTA = 3 * BUDGET  # As docs/cluster.md advises.
WRITTEN = "nthbit_etcd_written_bytes_total"


@pytest.fixture
def etcd(rig):
    etcd = rig.etcd(f"--quota-backend-bytes={QUOTA}")
    yield etcd
    # The database's file never shrinks, so this is its peak.
    status = etcd.members[0].call("maintenance/status")
    print(f"etcd's database: {int(status['dbSize']) // MIB} MiB")
    assert int(status["dbSize"]) <= QUOTA
    assert "errors" not in status


def journal_bytes(etcd):
    return sum(map(len, stored(etcd, b"journal/").values()))


def test_sustained_writes_of_more_than_the_quota(rig, etcd):
    cluster = rig.cluster(etcd=etcd, replicas=2)
    leader = cluster.leader()
    caller = Caller(leader)
    caller.call("CreateBitmap", name="b", size=2**62)
    generator = random.Random(1)
    positions = [generator.getrandbits(62) for _ in range(50)] * 1001
    flips = {"name": "b", "operations": [{"flip": {"positions": positions}}]}
    batch = encode("StreamBatches", {"batch": flips})
    assert leader.shard_metric("journal_limit_bytes") == BUDGET
    while leader.metric(WRITTEN) <= QUOTA:
        assert caller.attempt("StreamBatches", *[batch] * 40) == "OK"
        assert leader.shard_metric("journal_bytes") <= BUDGET
    assert caller.attempt("StreamBatches", batch) == "OK"
    cluster.await_caught_up()
    for replica in cluster.replicas:
        assert Caller(replica).ones("b", allow_stale=True) == sorted(set(positions))


def test_an_import_and_a_combine_of_more_than_the_budget(rig, etcd):
    relay = rig.enter_context(Relay(etcd.addresses))
    cluster = rig.cluster(etcd=relay.address, replicas=2)
    leader = cluster.leader()
    wait_until(lambda: leader.shard_metric("replicas") == 2)
    caller, data = Caller(leader), noise(BUDGET + 4 * MIB)
    new = cluster.add(0, "--etcd", etcd.addresses)
    relay.after(BUDGET * 3 // 4, new.start)  # It must fetch the import's first parts from a peer.
    caller.load("{t}b", data)
    new.await_ready()
    caller.call("Combine", operation=2, sources=["{t}b"], destination="{t}copy")
    held = agreed(cluster)
    assert held["{t}b"][2] == held["{t}copy"][2] == digest(data)


def test_a_large_import_fails_whole_if_the_second_replica_dies_in_its_commit(rig, etcd):
    relay = rig.enter_context(Relay(etcd.addresses))
    cluster = rig.cluster(etcd=relay.address, replicas=2)
    leader, (follower,) = cluster.leader(), cluster.followers()
    wait_until(lambda: leader.shard_metric("replicas") == 2)
    caller = Caller(leader)
    caller.load("b", b"\x01")
    before = agreed(cluster)

    relay.after(MIB, follower.stop)
    parts = import_of("b", noise(BUDGET + 4 * MIB), replace=True)
    assert caller.verdict("ImportBitmap", *parts) == "JOURNAL_FULL"
    assert journal_bytes(etcd) <= BUDGET
    assert caller.ones("b") == [0]
    launch(follower)
    wait_until(lambda: leader.shard_metric("journal_bytes") < BUDGET / 2)
    assert agreed(cluster) == before


def test_a_lone_replica_fills_the_journal_until_a_second_comes(rig, etcd):
    cluster = rig.cluster(etcd=etcd, replicas=1)
    (lone,) = cluster.replicas
    caller = Caller(lone)

    def load(size, seed):
        return caller.attempt("ImportBitmap", *import_of("b", noise(size, seed), replace=True))

    assert load(BUDGET + MIB, 0) == "JOURNAL_FULL"
    assert caller.attempt("GetBitmap", {"name": "b"}) == "BITMAP_NOT_FOUND"
    accepted = 0
    while (got := load(2 * MIB, accepted)) == "OK":
        accepted += 1
        assert accepted * 2 * MIB <= BUDGET
    assert got == "JOURNAL_FULL"
    assert accepted * 2 * MIB > BUDGET / 2
    assert journal_bytes(etcd) <= BUDGET
    last = digest(noise(2 * MIB, accepted - 1))
    assert exported(caller, "b") == last

    # A full journal does not keep it from leading again.
    terminate(lone)
    launch(lone)
    assert exported(caller, "b") == last

    launch(cluster.add())
    wait_until(lambda: load(2 * MIB, 99) == "OK", pause=0.1)
    assert agreed(cluster)["b"][2] == digest(noise(2 * MIB, 99))


def test_an_idle_journal_is_emptied_and_its_history_compacted(rig, etcd):
    cluster = rig.cluster(etcd=etcd, replicas=2)
    Caller(cluster.leader()).load("b", noise(2 * MIB))
    await_trimmed(etcd)
    wait_until(lambda: int(etcd.members[0].call("maintenance/status")["dbSizeInUse"]) < MIB)


def test_a_bitmap_expires_while_the_journal_is_full(rig, etcd):
    (lone,) = rig.cluster(etcd=etcd, replicas=1).replicas
    terminate(lone)
    clock = JumpingClock(lone)
    launch(lone)
    caller = Caller(lone)
    caller.ask("CreateBitmap", name="brief", size=1, ttl_ms=3_600_000)
    for size in (4 * MIB, MIB // 4):
        parts = import_of("b", noise(size), replace=True)
        while caller.attempt("ImportBitmap", *parts) == "OK":
            pass
    while (got := caller.attempt("Flip", {"name": "b", "positions": range(16_000)})) == "OK":
        pass
    assert got == "JOURNAL_FULL"
    clock.set(3_600_001)
    assert [bitmap.name for bitmap in caller.ask("ListBitmaps").bitmaps] == ["b"]
