"""Runs and patches take little room in etcd, and give a follower the leader's bits."""

import compact
from caller import Caller
from rig import kill, launch, terminate


def test_runs_and_a_patch_reach_a_follower_and_its_disk(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, replicas=2)
    leader, (follower,) = cluster.leader(), cluster.followers()
    written = "nthbit_etcd_written_bytes_total"
    assert 0 < compact.growth(leader, written, compact.import_networks) < compact.MOST_NETWORK_BYTES
    compact.import_members(Caller(leader))
    assert 0 < compact.growth(leader, written, compact.add_newcomer) < compact.MOST_PATCH_BYTES
    cluster.await_caught_up()
    compact.assert_has_networks(follower)
    compact.assert_has_members_and_newcomer(follower)

    terminate(follower)
    kill(leader, etcd.members[0])
    launch(follower)
    compact.assert_has_networks(follower)
    compact.assert_has_members_and_newcomer(follower)
