"""A release's cluster upgrades one replica at a time, while it takes writes."""

import signal
from pathlib import Path

import pytest
from caller import Caller, Claimer
from formats import await_format
from history import History
from mixed import NEW, assert_all_agree, make_leader, restart_with, start_with
from rig import (
    LITTLE_CATCH_UP,
    LONG_LEASE,
    OFTEN_CHECKPOINTS,
    SHORT_LEASE,
    await_checkpoints,
    await_trimmed,
    terminate,
)


def program_of(replica):
    return Path(f"/proc/{replica.pid}/exe").resolve()


@pytest.mark.parametrize(
    ("leader_first", "stop", "lease"),
    [
        pytest.param(False, signal.SIGTERM, LONG_LEASE, id="leader_last"),
        pytest.param(True, signal.SIGTERM, LONG_LEASE, id="leader_first"),
        pytest.param(True, signal.SIGKILL, SHORT_LEASE, id="killed"),
    ],
)
def test_no_write_is_lost_or_repeated(rig, old_nthbitd, leader_first, stop, lease):
    cluster = rig.cluster(lease, "--checkpoint-seconds=1", program=old_nthbitd)
    history = History()
    leader = cluster.leader()
    history.write(leader)
    order = sorted(cluster.replicas, key=lambda one: one is leader, reverse=leader_first)
    # The claimer never pauses. A lost or repeated claim shows in the position of the next one.
    with Claimer(cluster.replicas) as claimer:
        for replica in order:
            assert program_of(replica) == old_nthbitd.resolve()
            assert replica.stop(stop) == (0 if stop == signal.SIGTERM else -stop)
            claimer.await_progress()
            start_with(NEW, replica)
            assert program_of(replica) == NEW
            claimer.await_progress()
            for entry in cluster.replicas:  # Followers of both releases forward to the leader.
                history.write(entry)
        await_format(2, *cluster.replicas)
        history.write(leader)
    history.assert_remembered(cluster.leader())
    assert_all_agree(cluster)


@pytest.mark.parametrize("old_leads", [True, False], ids=["old_leader", "new_leader"])
def test_an_empty_replica_joins_a_leader_of_the_other_release(rig, old_nthbitd, old_leads):
    etcd = rig.etcd()
    cluster = rig.cluster(OFTEN_CHECKPOINTS, etcd=etcd, program=old_nthbitd)
    leader, other, absent = cluster.replicas
    terminate(absent)  # Its report keeps the cluster at the old format.
    if not old_leads:
        for replica in (leader, other):
            replica.command.append(LITTLE_CATCH_UP)
            restart_with(NEW, replica)
    make_leader(cluster, leader)
    history = History()
    history.write(leader)
    await_trimmed(etcd, Caller(leader))
    await_checkpoints(leader, other)

    start_with(NEW if old_leads else old_nthbitd, newcomer := cluster.add())
    assert newcomer.metric("nthbit_snapshots_loaded_total") >= 1
    history.write(newcomer)
    assert_all_agree(cluster)
    terminate(other)
    terminate(leader)
    history.assert_remembered(newcomer)
