"""While any replica may be of the first release, a cluster stores nothing that it cannot read."""

import signal

import pytest
from caller import Caller
from content import tag_in
from formats import assert_upgrade_pending, new_reads
from history import History
from mixed import (
    NEW,
    assert_all_agree,
    assert_held_back,
    await_census,
    make_leader,
    restart_with,
    start_with,
)
from rig import NO_CHECKPOINTS, OFTEN_CHECKPOINTS, await_checkpoints, terminate, view


@pytest.mark.parametrize("old_leads", [True, False], ids=["old_leader", "new_leader"])
def test_one_old_replica_has_new_writes_refused_on_every_shard(rig, old_nthbitd, old_leads):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, shards=2, program=old_nthbitd)
    old, *upgraded = cluster.replicas
    names = [tag_in(0), tag_in(1)]
    for name in names:
        Caller(old).load(name, b"\x01")
    restart_with(NEW, *upgraded)
    make_leader(cluster, old if old_leads else upgraded[0])
    assert_held_back(etcd, *upgraded)

    leaders = [cluster.leader(0), cluster.leader(1)]
    sequences = [leader.shard_metric("sequence") for leader in leaders]
    for entry in upgraded:
        assert view(entry).endswith(f"to 2 is pending, held back by {old.address}\n")
        caller = Caller(entry)
        for shard, name in enumerate(names):
            assert_upgrade_pending(entry, name)
            # A read needs only a server that knows it.
            fresh = "UPGRADE_PENDING" if leaders[shard] is old else "OK"
            stale = "OK" if entry.shard == shard else fresh
            for method, read in new_reads(name):
                assert caller.attempt(method, read) == fresh, (method, read)
                assert caller.attempt(method, read | {"allow_stale": True}) == stale, (method, read)
    assert [leader.shard_metric("sequence") for leader in leaders] == sequences


@pytest.mark.parametrize("old_leads", [True, False], ids=["old_leader", "new_leader"])
def test_a_stream_goes_on_after_a_batch_that_is_refused(rig, old_nthbitd, old_leads):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, program=old_nthbitd)
    old, *upgraded = cluster.replicas
    restart_with(NEW, *upgraded)
    make_leader(cluster, old if old_leads else upgraded[0])
    await_census(etcd, *upgraded)
    claim = {"name": "ids", "operations": [{"claim": {"count": 1}}]}
    batches = [claim, claim | {"create": {}}, claim]
    for entry in upgraded:
        caller = Caller(entry)
        caller.load("ids", b"\x00")
        streamed = caller.start("StreamBatches", [{"batch": batch} for batch in batches])
        assert [one.error.reason for one in streamed] == ["", "UPGRADE_PENDING", ""]
        replies = caller.start("MultiplexBatches", [{"batches": batches}])
        errors = {one.number: one.error for reply in replies for one in reply.answers}
        assert [errors[i].reason for i in range(3)] == ["", "UPGRADE_PENDING", ""]
        assert "`nthbit cluster`" in errors[1].message
        assert caller.ones("ids") == [0, 1, 2, 3]


def test_an_old_follower_applies_what_a_new_leader_writes_and_can_take_over(rig, old_nthbitd):
    cluster = rig.cluster(replicas=2, program=old_nthbitd)
    old, new = cluster.replicas
    restart_with(NEW, new)
    make_leader(cluster, new)
    history = History()
    history.write(new)
    assert_all_agree(cluster)
    assert old.metric("nthbit_snapshots_loaded_total") == 0
    terminate(new)
    history.assert_remembered(old)


@pytest.mark.parametrize("joined_as", ["old", "new"])
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=lambda x: x.name)
def test_a_replica_can_go_back_to_the_release(rig, old_nthbitd, stop, joined_as):
    etcd = rig.etcd()
    cluster = rig.cluster(OFTEN_CHECKPOINTS, "--lease-seconds=5", etcd=etcd, program=old_nthbitd)
    replica, *others = cluster.replicas
    history = History()
    history.write(replica)
    terminate(replica)
    if joined_as == "new":
        replica.wipe()
    start_with(NEW, replica)
    history.write(replica)
    cluster.await_caught_up()
    await_checkpoints(replica)

    replica.command.append(NO_CHECKPOINTS)
    restart_with(NEW, replica)
    make_leader(cluster, replica)
    history.write(replica)
    assert_held_back(etcd, replica)
    replica.stop(stop)

    start_with(old_nthbitd, replica)
    assert_all_agree(cluster)
    assert replica.metric("nthbit_snapshots_loaded_total") == 0
    terminate(*others)
    history.assert_remembered(replica)
    history.write(replica)
