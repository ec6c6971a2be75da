"""Changes the release of a cluster's replicas, and checks on a cluster that has both."""

from caller import Caller
from formats import format_of
from history import contents
from rig import launch, stored, terminate
from servers import BIN, wait_until

NEW = (BIN / "nthbitd").resolve()


def start_with(program, *replicas):
    """Starts stopped replicas with that nthbitd, and the same flags and directory."""
    for replica in replicas:
        replica.command[0] = str(program)
    launch(*replicas)


def restart_with(program, *replicas):
    for replica in replicas:
        terminate(replica)
        start_with(program, replica)


def make_leader(cluster, replica):
    """Restarts the other running replicas of its shard, which leaves the role to this one."""
    others = [r for r in cluster.replicas if r.running and r.shard == replica.shard]
    others.remove(replica)
    terminate(*others)
    assert cluster.leader(replica.shard) is replica
    launch(*others)


def await_census(etcd, *replicas):
    """Until each has looked at the cluster as it is now, which it does after each report."""
    for _ in range(2):
        before = stored(etcd, b"members/")
        keys = [key for key in before for r in replicas if key.endswith(f"/{r.address}".encode())]
        assert len(keys) == len(replicas)

        def have_reported(before=before, keys=keys):
            now = stored(etcd, b"members/")
            return all(now[key] != before[key] for key in keys)

        wait_until(have_reported, pause=0.1)


def assert_held_back(etcd, *replicas):
    """That these replicas, of this release, have seen reason to stay at format 1."""
    await_census(etcd, *replicas)
    assert [r.shard_metric("format") for r in replicas] == [1] * len(replicas)
    assert [format_of(r.data) for r in replicas] == [1] * len(replicas)


def assert_all_agree(cluster):
    """That the running replicas of a cluster of one shard come to hold the same."""
    # The journal is in order, so that this write settles any that was in doubt.
    Caller(cluster.leader()).load("settle", b"\x01")
    cluster.await_caught_up()
    first, *others = (contents(replica) for replica in cluster.replicas if replica.running)
    assert others == [first] * len(others)
