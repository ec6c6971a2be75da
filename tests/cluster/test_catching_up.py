"""Replicas that lack part of the journal get it by themselves, or else do not serve."""

import contextlib
import itertools
import math
import time

import pytest
from caller import Caller, Claimer, import_of
from content import agreed, holdings, noise, populate
from relay import Relay
from rig import (
    LITTLE_CATCH_UP,
    MIB,
    NO_CHECKPOINTS,
    OFTEN_CHECKPOINTS,
    SHORT_LEASE,
    await_checkpoints,
    await_trimmed,
    kill,
    launch,
    terminate,
)
from servers import wait_until

SNAPSHOTS = "nthbit_snapshots_loaded_total"


def test_a_new_replica_reads_what_etcd_still_has(rig):
    cluster = rig.cluster(replicas=1)
    (first,) = cluster.replicas
    populate(Caller(first))
    expected = holdings(first)
    first.wipe()  # Nothing is trimmed while one replica alone has it.
    launch(second := cluster.add())
    assert holdings(second) == expected
    assert second.metric(SNAPSHOTS) == 0


@pytest.mark.parametrize("source", ["log", "snapshot"])
def test_new_wiped_and_far_behind_replicas_catch_up_under_writes(rig, source):
    etcd = rig.etcd()
    checkpoints = NO_CHECKPOINTS if source == "log" else OFTEN_CHECKPOINTS
    cluster = rig.cluster(checkpoints, LITTLE_CATCH_UP, etcd=etcd, replicas=5)
    leader, (witness, stopped, frozen, wiped) = cluster.leader(), cluster.followers()
    caller = Caller(leader)
    populate(caller, 1)
    cluster.await_caught_up()
    kill(stopped)
    frozen.freeze()
    wiped.wipe()

    # What those that are behind have must go too.
    caller.call("DeleteBitmap", name="{1}both")
    caller.load("{1}dense", b"\x01")
    populate(caller, 2)
    caller.load("large", noise(3 * MIB))
    claim = {"name": "large", "count": 3, "request_id": "r"}
    claimed = caller.call("Claim", **claim)
    await_trimmed(etcd, caller)
    if source == "snapshot":
        await_checkpoints(leader, witness)

    with Claimer([leader]):
        frozen.thaw()
        launch(stopped, wiped, new := cluster.add())
        cluster.await_caught_up()
    expected = agreed(cluster)
    late = (stopped, frozen, wiped, new)
    assert [r.metric(SNAPSHOTS) > 0 for r in late[:2]] == [source == "snapshot"] * 2

    # Each now has it all on its own disk.
    terminate(*cluster.replicas)
    launch(*late)
    assert Caller(new).ask("Claim", **claim) == claimed
    assert agreed(cluster) == expected


def test_a_replica_killed_while_it_loads_a_snapshot_starts_again(rig):
    etcd = rig.etcd()
    cluster = rig.plan(OFTEN_CHECKPOINTS, etcd=etcd, replicas=0)
    relays = [rig.enter_context(Relay()) for _ in range(2)]
    for relay in relays:
        relay.upstream = cluster.add(0, "--advertise", relay.address).address
    launch(*cluster.replicas)
    caller = Caller(cluster.leader())
    caller.load("b", noise(16 * MIB))
    await_trimmed(etcd, caller)
    cluster.await_caught_up()
    await_checkpoints(*cluster.replicas)
    new = cluster.add()
    kills = [relay.after(8 * MIB, new.stop, upward=False) for relay in relays]
    new.start()
    wait_until(lambda: any(killed.is_set() for killed in kills))
    for relay in relays:
        relay.watch = lambda *_: None
    launch(new)
    assert list(agreed(cluster)) == ["b"]


def test_a_short_absence_costs_only_the_records_that_were_missed(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(OFTEN_CHECKPOINTS, etcd=etcd)
    leader, (witness, absent) = cluster.leader(), cluster.followers()
    caller = Caller(leader)
    caller.load("b", noise(4 * MIB))
    cluster.await_caught_up()
    terminate(absent)
    for position in range(3):
        caller.call("Flip", name="b", positions=[position])
    await_trimmed(etcd)
    await_checkpoints(leader, witness)
    terminate(leader, witness)  # What they keep must also outlast a restart.
    launch(leader, witness)
    await_checkpoints(leader, witness)
    launch(absent)
    agreed(cluster)
    assert absent.metric(SNAPSHOTS) == 0


def test_the_records_kept_for_an_absent_replica_stay_within_their_budget(rig):
    cluster = rig.cluster(OFTEN_CHECKPOINTS, "--catch-up-bytes=8MiB")
    leader, (_, absent) = cluster.leader(), cluster.followers()
    kill(absent)
    for seed in range(40):
        Caller(leader).load("b", noise(MIB, seed))

    def disk_bytes():
        with contextlib.suppress(FileNotFoundError):
            return sum(file.stat().st_size for file in (leader.data / "db").iterdir())
        return math.inf

    wait_until(lambda: disk_bytes() < 14 * MIB, pause=0.1)
    launch(absent)
    agreed(cluster)
    assert absent.metric(SNAPSHOTS) == 1


def with_a_snapshot_about_to_be_loaded(rig):
    """A cluster, and a new replica that is held in the middle of swapping its snapshot in."""
    etcd = rig.etcd()
    cluster = rig.cluster(OFTEN_CHECKPOINTS, LITTLE_CATCH_UP, etcd=etcd, replicas=2)
    caller = Caller(cluster.leader())
    populate(caller)
    await_trimmed(etcd, caller)
    await_checkpoints(*cluster.replicas)
    new = cluster.add()
    new.use_sick_disk()
    new.sicken("slow-swap")
    new.start()
    wait_until(lambda: not new.running or (new.data / "replaced").exists())
    return cluster, new


def test_a_snapshot_that_is_slow_to_load_is_fetched_once(rig):
    cluster, new = with_a_snapshot_about_to_be_loaded(rig)
    caller = Caller(cluster.leader())
    until = time.monotonic() + 9  # A peer holds its records for 5 seconds without being asked.
    while time.monotonic() < until:
        caller.load("b", noise(MIB))
        time.sleep(0.3)
    new.sicken()
    new.await_ready()
    agreed(cluster)
    assert new.metric(SNAPSHOTS) == 1


def test_a_replica_killed_while_it_swaps_a_snapshot_in_starts_again(rig):
    cluster, new = with_a_snapshot_about_to_be_loaded(rig)
    assert not (new.data / "db").exists()
    new.stop()
    new.sicken()
    launch(new)
    agreed(cluster)
    assert {file.name for file in new.data.iterdir()} == {"CLUSTER", "FORMAT", "db"}


def test_a_shard_does_not_serve_while_its_data_is_out_of_reach(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd)
    behind, wiped, holder = cluster.replicas
    populate(Caller(behind), 1)
    cluster.await_caught_up()
    terminate(behind)
    populate(Caller(wiped), 2)
    expected = agreed(cluster)
    await_trimmed(etcd, Caller(wiped))
    kill(*cluster.replicas)
    wiped.wipe()

    behind.start()
    wiped.start()
    create = {"name": "{2}dense", "size": 8}
    for replica in (behind, wiped):
        wait_until(lambda r=replica: Caller(r).attempt("CreateBitmap", create) == "NOT_SERVING")
    until = time.monotonic() + 2.5  # Time enough for either to take over, if it were going to.
    while time.monotonic() < until:
        for replica in (behind, wiped):
            assert Caller(replica).attempt("CreateBitmap", create) == "NOT_SERVING"
            assert Caller(replica).attempt("ListBitmaps", {}) == "NOT_SERVING"
            assert replica.shard_metric("leader") != 1
        assert Caller(wiped).attempt("ListBitmaps", {"allow_stale": True}) == "NOT_SERVING"
        assert not wiped.is_ready()
        time.sleep(0.1)

    launch(holder)
    behind.await_ready()
    wiped.await_ready()
    assert agreed(cluster) == expected


def test_a_replica_with_a_slow_link_to_etcd_catches_up(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, replicas=1)
    Caller(cluster.leader()).load("b", noise(8 * MIB))
    relay = rig.enter_context(Relay(etcd.addresses))
    relay.watch = lambda data, _: time.sleep(len(data) / (2 * MIB))
    launch(cluster.add(0, "--etcd", relay.address))
    assert list(agreed(cluster)) == ["b"]


def test_a_shard_whose_memory_is_full_is_copied_and_restarted(rig):
    etcd = rig.etcd()
    cluster = rig.cluster("--max-memory=16MiB", OFTEN_CHECKPOINTS, etcd=etcd, replicas=2)
    caller = Caller(cluster.followers()[0])
    for size in (4 * MIB, MIB // 2, MIB // 16):
        for i in itertools.count():
            got = caller.attempt("ImportBitmap", *import_of(f"{size}/{i}", noise(size, i)))
            if got != "OK":
                break
        assert got == "MEMORY_FULL"
    expected = holdings(cluster.leader())
    cluster.await_caught_up()
    await_checkpoints(*cluster.replicas)
    launch(new := cluster.add())
    assert holdings(new) == expected
    terminate(*cluster.replicas)
    launch(new)
    assert holdings(new) == expected
    Caller(new).ask("DeleteBitmap", name=f"{4 * MIB}/0")
    Caller(new).load("b", noise(MIB))
