"""A leader that cannot do its job hands over, if a follower can do better."""

import time

import grpc
import pytest
from caller import Caller, Claimer
from content import agreed, noise
from relay import Relay
from rig import MIB, launch, view
from servers import wait_until

TERMS = "nthbit_leader_terms_total"

# Each problem, by its label in the metric, and in words.
PROBLEMS = {
    "disk_full": "its disk is full",
    "disk_stalled": "its disk has stalled",
    "unreachable": "its peers cannot reach it",
}


def fragile_cluster(rig, *flags, replicas=3):
    """Each replica has `give(problem)`, and `give(None)` to mend it."""
    cluster = rig.plan(*flags, replicas=0)
    for _ in range(replicas):
        door = rig.enter_context(Relay())
        replica = cluster.add(0, "--advertise", door.address)
        door.upstream, replica.advertised = replica.address, door.address
        replica.use_sick_disk()

        def give(problem, replica=replica, door=door):
            replica.sicken((problem or "").removeprefix("disk_"))
            if (problem == "unreachable") != (door.upstream is None):
                door.point_at(None if problem == "unreachable" else replica.address)

        replica.give = give
    launch(*cluster.replicas)
    wait_until(lambda: cluster.leader().shard_metric("replicas") == replicas)
    return cluster


def is_healthy(server):
    """As gRPC's health service says."""
    return Caller(server).raw("/grpc.health.v1.Health/Check", b"") == b"\x08\x01"


@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_hands_over_and_says_why(rig, problem):
    cluster = fragile_cluster(rig)  # The lease is so long that only a handover moves the role.
    old, followers = cluster.leader(), cluster.followers()
    with Claimer(followers) as claimer:
        old.give(problem)
        wait_until(lambda: any(r.shard_metric("leader") == 1 for r in followers))
        claimer.await_progress()
        assert (old.problems(), old.is_ready(), is_healthy(old)) == ({problem}, False, False)
        assert f"handing shard 0 over: {PROBLEMS[problem]}" in old.log.read_text()
        wait_until(lambda: f"{old.advertised}: {PROBLEMS[problem]}" in view(followers[0]))
        assert all(r.is_ready() and not r.problems() for r in followers)

        old.give(None)
        wait_until(lambda: old.is_ready() and is_healthy(old))
        wait_until(lambda: PROBLEMS[problem] not in view(followers[0]))
    agreed(cluster)
    assert sum(replica.metric(TERMS) for replica in cluster.replicas) == 2


def test_it_hands_over_when_writes_have_piled_up_behind_its_stalled_disk(rig):
    cluster = fragile_cluster(rig)
    old, (follower, _) = cluster.leader(), cluster.followers()
    old.give("disk_stalled")
    for seed in range(6):
        Caller(follower).load("b", noise(4 * MIB, seed))
    assert cluster.leader() is not old
    old.give(None)
    agreed(cluster)


@pytest.mark.parametrize("problem", ["disk_full", "unreachable"])
def test_it_keeps_the_role_until_a_follower_can_do_better(rig, problem):
    cluster = fragile_cluster(rig)
    leader, followers = cluster.leader(), cluster.followers()
    caller = Caller(leader)
    caller.load("b", b"\x01")
    cluster.await_caught_up()
    for replica in followers:
        replica.give(problem)
    wait_until(lambda: view(leader).count(PROBLEMS[problem]) == 2)
    leader.give(problem)
    wait_until(lambda: leader.problems() == {problem})
    time.sleep(1.5)  # Time enough to hand over, if it were going to.
    assert (leader.shard_metric("leader"), leader.metric(TERMS)) == (1, 1)
    assert [replica.is_ready() for replica in (leader, *followers)] == [True, False, False]
    assert caller.ones("b") == [0]
    if problem == "disk_full":
        with pytest.raises(grpc.RpcError, match=r"the disk of --data-dir is too full"):
            caller.call("Flip", name="b", positions=[1])

    followers[1].give(None)
    wait_until(lambda: followers[1].shard_metric("leader") == 1)
    assert followers[0].metric(TERMS) == 0


def test_a_problem_that_comes_with_the_role_does_not_pass_it_round_and_round(rig):
    cluster = fragile_cluster(rig)
    until = time.monotonic() + 5
    while time.monotonic() < until:
        leader = cluster.leader()
        for replica in cluster.replicas:
            replica.give("disk_full" if replica is leader else None)
        time.sleep(0.1)
    assert [replica.metric(TERMS) for replica in cluster.replicas] == [1, 1, 1]
