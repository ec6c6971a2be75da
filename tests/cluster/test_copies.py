"""Only this cluster's live, distinct replicas count as copies of the journal."""

import shutil
import time

import grpc
import pytest
from caller import Caller
from content import agreed, holdings, noise, populate
from rig import BUDGET, MIB, PREFIX, kill, launch, stored, terminate
from servers import wait_until


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def old_report(address):
    """A Member as the first release writes it, which claims to be in step and to have it all."""
    text = (
        b"\x0a"
        + varint(len(address))
        + address.encode()
        + b"\x1a\x10"
        + address[-16:].zfill(16).encode()
    )
    return text + b"\x28" + varint(10**6) + b"\x30\x01\x40" + varint(time.time_ns() // 10**6)


def assert_nothing_is_trimmed(etcd, leader, meanwhile=lambda: None):
    """Writes enough to make the leader trim at once, if it may."""
    Caller(leader).load("b", noise(BUDGET // 4 + MIB))
    entries = stored(etcd, b"journal/", keys_only=True).keys()
    assert len(entries) > 32
    for _ in range(10):
        meanwhile()
        time.sleep(0.15)
    assert stored(etcd, b"journal/", keys_only=True).keys() == entries


def test_the_replicas_of_a_wiped_etcd_leave_its_next_cluster_alone(rig):
    etcd = rig.etcd()
    (member,) = etcd.members
    old = rig.cluster(etcd=etcd)
    for seed in range(10):
        populate(Caller(old.leader()), seed)
    old.await_caught_up()
    for replica in old.replicas:
        replica.freeze()
    member.wipe()
    member.start()

    new = rig.cluster(etcd=etcd, replicas=1)
    (leader,) = new.replicas
    populate(Caller(leader), 99)
    for replica in old.replicas:
        replica.thaw()
    assert_nothing_is_trimmed(etcd, leader)
    for replica in old.replicas:
        if replica.shard_metric("leader") != 1:  # The leader notices at its next beat.
            assert replica.wait() == 1
            assert "another cluster named" in replica.log.read_text()
    assert len(stored(etcd, b"members/")) == 1
    expected = holdings(leader)
    leader.wipe()
    launch(successor := new.add())
    assert holdings(successor) == expected


def test_reports_that_do_not_name_their_cluster_count_only_if_their_server_belongs(rig):
    etcd = rig.etcd()
    (leader,) = rig.cluster(etcd=etcd, replicas=1).replicas
    (stranger,) = rig.cluster(replicas=1).replicas
    addresses = (stranger.address, rig.dead_address())

    def report():
        for address in addresses:
            key = PREFIX + b"members/0000/" + address.encode()
            etcd.members[0].call("kv/put", key=key, value=old_report(address))

    report()
    assert_nothing_is_trimmed(etcd, leader, report)
    assert leader.shard_metric("replicas") == 1


def test_a_replica_that_is_down_is_no_copy(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, replicas=2)
    leader, (follower,) = cluster.leader(), cluster.followers()
    populate(Caller(leader))
    cluster.await_caught_up()
    terminate(follower)
    time.sleep(0.5)  # For the leader to hear of it.
    entries = stored(etcd, b"journal/", keys_only=True).keys()
    with pytest.raises(grpc.RpcError, match="second replica takes it in, but none is following"):
        Caller(leader).load("large", noise(BUDGET))
    time.sleep(5.5)  # It trims at least this often.
    assert stored(etcd, b"journal/", keys_only=True).keys() >= entries


def test_copies_of_one_directory_get_identities_of_their_own(rig):
    cluster = rig.cluster(replicas=1)
    (first,) = cluster.replicas
    populate(Caller(first))
    terminate(first)
    for _ in range(2):
        shutil.copytree(first.data, cluster.add().data)
    launch(*cluster.replicas)
    wait_until(lambda: len({(r.data / "CLUSTER").read_bytes() for r in cluster.replicas}) == 3)
    caller = Caller(cluster.followers()[0])
    for seed in range(10):
        caller.load("b", noise(BUDGET // 8, seed))
    agreed(cluster)


def test_a_replica_that_moves_is_still_one_copy(rig):
    etcd = rig.etcd()
    cluster = rig.cluster("--lease-seconds=2", etcd=etcd, replicas=1)
    (first,) = cluster.replicas
    populate(Caller(first))
    identity = (first.data / "CLUSTER").read_bytes()
    kill(first)
    first.data.rename((moved := cluster.add()).data)
    launch(moved)
    assert_nothing_is_trimmed(etcd, moved)
    assert (moved.data / "CLUSTER").read_bytes() == identity
