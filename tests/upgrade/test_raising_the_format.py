"""A cluster raises its format by itself once no replica is old, and then keeps old ones out."""

import re

import pytest
from caller import Caller, Claimer
from content import tag_in
from formats import assert_upgrade_pending, await_format, format_of, new_reads, new_writes
from history import History
from mixed import NEW, assert_all_agree, assert_held_back, make_leader, restart_with, start_with
from rig import SHORT_LEASE, erase_report, kill, refusal, stored, terminate, view
from servers import free_port, wait_until

IN_ETCD = "etcd has cluster format 2; use a newer nthbitd"


def use_format_2(server, name):
    caller = Caller(server)
    caller.load(name, b"\x01")
    for method, *requests in new_writes(name) + new_reads(name):
        assert caller.verdict(method, *requests) == "OK", (method, requests)


@pytest.mark.parametrize("last_step", ["upgraded", "moved", "erased"])
def test_the_format_rises_under_writes_once_the_last_old_replica_is_gone(
    rig, old_nthbitd, last_step
):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, shards=2, program=old_nthbitd)
    last, *upgraded = cluster.replicas
    names = [tag_in(0), tag_in(1)]
    with (
        Claimer(upgraded, names[0] + "claims") as first,
        Claimer(upgraded, names[1] + "claims") as second,
    ):
        terminate(last)
        restart_with(NEW, *upgraded)
        assert_held_back(etcd, *upgraded)
        assert view(upgraded[-1]).endswith(f"to 2 is pending, held back by {last.address}\n")
        for name in names:
            Caller(upgraded[0]).load(name, b"\x01")
            assert_upgrade_pending(upgraded[0], name)
        leaders = [cluster.leader(0), cluster.leader(1)]
        terms = [leader.metric("nthbit_leader_terms_total") for leader in leaders]

        if last_step == "erased":
            erase_report(etcd, last.address, 0)
        else:
            if last_step == "moved":
                last.address = f"127.0.0.1:{free_port()}"
                last.command += ["--listen", last.address, "--advertise", last.address]
            start_with(NEW, last)
            upgraded.append(last)
        await_format(2, *upgraded)
        first.await_progress()
        second.await_progress()
        for number, entry in enumerate(upgraded):
            wait_until(lambda entry=entry: view(entry).endswith("\nstored format 2\n"))
            for name in names:
                use_format_2(entry, f"{name}{number}")
    assert [cluster.leader(0), cluster.leader(1)] == leaders
    assert [leader.metric("nthbit_leader_terms_total") for leader in leaders] == terms


@pytest.fixture
def raised(rig, old_nthbitd):
    """A cluster at format 2, its etcd, and an old replica that stopped before that."""
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, program=old_nthbitd)
    old, *upgraded = cluster.replicas
    History().write(old)
    terminate(old)
    restart_with(NEW, *upgraded)
    erase_report(etcd, old.address, 0)
    await_format(2, *upgraded)
    use_format_2(upgraded[0], "{t}")
    return cluster, etcd, old


@pytest.mark.parametrize("directory", ["old", "empty", "raised"])
def test_an_old_replica_that_comes_back_refuses_to_run(raised, old_nthbitd, directory):
    cluster, etcd, replica = raised
    if directory == "empty":
        replica.wipe()
    elif directory == "raised":
        start_with(NEW, replica)
        await_format(2, replica)
        terminate(replica)
        erase_report(etcd, replica.address, 0)
        replica.command[0] = str(old_nthbitd)
    expected = {
        "old": IN_ETCD,
        "empty": "has cluster format 2, but this release reads up to format 1; use a newer nthbitd",
        "raised": "has format 2, but this release reads up to format 1; use a newer nthbitd",
    }
    log = refusal(replica)
    assert expected[directory] in log
    assert "damaged" not in log
    assert not stored(etcd, f"members/0000/{replica.address}".encode())

    start_with(NEW, replica)
    assert_all_agree(cluster)
    await_format(2, *cluster.replicas)


@pytest.mark.parametrize("role", ["follower", "leader"])
def test_an_old_replica_that_was_frozen_stops_when_it_thaws(rig, old_nthbitd, role):
    etcd = rig.etcd()
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd, program=old_nthbitd)
    old, *upgraded = cluster.replicas
    history = History()
    history.write(old)
    restart_with(NEW, *upgraded)
    make_leader(cluster, old if role == "leader" else upgraded[0])
    old.freeze()
    assert_held_back(etcd, *upgraded)
    erase_report(etcd, old.address, 0)
    await_format(2, *upgraded)
    history.write(upgraded[0])
    Caller(upgraded[0]).ask("Transact", batches=[{"name": f"{{t}}{i}", "create": {}} for i in "ab"])

    old.thaw()
    assert old.wait() == 1
    # The release looks at the cluster's format only as it starts. Until then it sees just the mark.
    assert "heads/0000 in etcd is another cluster's" in old.log.read_text()
    assert IN_ETCD in refusal(old)
    assert "damaged" not in old.log.read_text()
    assert format_of(old.data) == 1

    start_with(NEW, old)
    assert_all_agree(cluster)
    kill(*upgraded)
    history.assert_remembered(old)


def test_an_old_leader_that_was_frozen_within_its_lease_holds_its_own_shard_back(rig, old_nthbitd):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, shards=2, replicas=2, program=old_nthbitd)
    old, follower, *of_other_shard = cluster.replicas
    restart_with(NEW, follower, *of_other_shard)
    assert cluster.leader(0) is old
    Caller(follower).load(tag_in(0), b"\x01")
    old.freeze()
    wait_until(lambda: re.search(f"down +{old.address}", view(follower)), pause=0.5)
    erase_report(etcd, old.address, 0)
    await_format(2, *of_other_shard)

    old.thaw()
    wait_until(lambda: view(follower).endswith(f"to 2 is pending, held back by {old.address}\n"))
    assert_held_back(etcd, follower)
    assert_upgrade_pending(follower, tag_in(0))
    use_format_2(follower, tag_in(1))

    restart_with(NEW, old)
    await_format(2, *cluster.replicas)
    use_format_2(old, tag_in(0))
