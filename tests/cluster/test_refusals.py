"""A server that disagrees with its flags, its directory or etcd does not start."""

import os
import shutil
import subprocess

import pytest
from caller import Caller
from content import agreed, holdings, populate, tag_in
from rig import PREFIX, SHORT_LEASE, launch, refusal, stored, terminate
from servers import BIN, nthbitd, wait_until


def run(rig, *flags, **variables):
    """Of a server that does not start."""
    listen = ("--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0")
    return subprocess.run(
        [BIN / "nthbitd", *listen, *flags],
        cwd=rig.folder("work"),
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=60,
    )


@pytest.mark.parametrize(
    "flag",
    [
        *("--etcd=nowhere", "--etcd=,", "--etcd=127.0.0.1:65536"),
        *("--cluster=a/b", "--cluster=é", "--cluster=" + "n" * 64),
        *("--shards=0", "--shards=1025", "--shard=-1", "--shard=1", "--shard=x"),
        *("--advertise=nowhere", "--advertise=0.0.0.0:1"),
        *("--lease-seconds=0.4", "--lease-seconds=61", "--lease-seconds=nan"),
        *("--etcd-journal-bytes=16MiB", "--etcd-journal-bytes=much"),
        *("--etcd-cert=file", "--etcd-key=file", "--in-memory"),
        *("--etcd-user=u", "--etcd-password-file=file", "--create-cluster=soon"),
    ],
)
def test_a_bad_flag_is_named(rig, flag):
    done = run(rig, "--etcd", rig.dead_address(), "--advertise", rig.dead_address(), flag)
    assert done.returncode == 2
    assert flag.split("=")[0] in done.stderr


def test_advertise_is_required(rig):
    done = run(rig, "--etcd", rig.dead_address())
    assert (done.returncode, "--advertise" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "flag",
    ["cluster=c", "shard=0", "shards=1", "advertise=127.0.0.1:1", "lease-seconds=3", "etcd-ca=f"],
)
def test_a_flag_of_clusters_needs_etcd(rig, flag):
    name, value = flag.split("=")
    variable = "NTHBIT_" + name.upper().replace("-", "_")
    for done in (run(rig, "--" + flag), run(rig, **{variable: value})):
        assert (done.returncode, "--etcd" in done.stderr) == (2, True)


def files(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def test_a_replica_must_keep_its_place(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, shards=2, replicas=1)
    first, second = cluster.replicas
    for shard in (0, 1):
        Caller(first).load(tag_in(shard), b"\x01")
    expected = holdings(first)
    terminate(first)
    config, before = stored(etcd, b"config"), files(first.data)

    assert "--shards" in refusal(first, "--shards=3")
    assert "--shard" in refusal(first, "--shard=1")
    assert "--cluster" in refusal(first, "--cluster=other")
    alone = run(rig, "--data-dir", first.data)
    assert (alone.returncode, "--etcd" in alone.stderr) == (1, True)
    assert files(first.data) == before

    newcomer = cluster.add(0)
    for shards in (1, 3):
        assert "--shards" in refusal(newcomer, f"--shards={shards}")
    assert stored(etcd, b"config") == config
    launch(first, newcomer)
    assert holdings(newcomer) == holdings(second) == expected


def test_the_data_of_a_single_server_is_not_taken_for_a_replica(rig):
    (replica,) = rig.plan(replicas=1).replicas
    with nthbitd("--data-dir", replica.data) as single:
        populate(Caller(single))
        expected = holdings(single)
    assert "single server" in refusal(replica)
    with nthbitd("--data-dir", replica.data) as single:
        assert holdings(single) == expected


def test_an_etcd_that_lacks_the_cluster_or_has_a_namesake(rig):
    cluster = rig.cluster(replicas=1)
    (replica,) = cluster.replicas
    populate(Caller(replica))
    expected = agreed(cluster)
    terminate(replica)

    other = rig.etcd()
    assert "etcd" in refusal(replica, "--etcd", other.addresses)
    assert stored(other) == {}
    (namesake,) = rig.cluster(etcd=other, replicas=1).replicas
    for seed in (1, 2):  # So that its journal is the longer.
        populate(Caller(namesake), seed)
    assert "etcd" in refusal(replica, "--etcd", other.addresses)

    launch(replica)
    assert agreed(cluster) == expected


def test_an_etcd_that_is_restored_from_an_older_copy(rig):
    etcd = rig.etcd()
    (member,) = etcd.members
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd, replicas=2)
    stopped, running = cluster.replicas
    populate(Caller(running), 1)
    member.stop()
    older = shutil.copytree(member.data, rig.folder("backup") / "etcd")
    member.start()
    populate(Caller(running), 2)
    expected = agreed(cluster)
    terminate(stopped)

    member.stop()
    newer = member.data.rename(older.with_name("newer"))
    older.rename(member.data)
    member.start()
    wait_until(member.is_ready)
    assert "ahead" in refusal(stopped)
    assert running.wait() == 1

    # Neither has harmed its data.
    member.wipe()
    newer.rename(member.data)
    member.start()
    launch(stopped, running)
    assert agreed(cluster) == expected


@pytest.mark.parametrize("when", ["never", "2026-01-01T00:00:00Z"])
def test_an_empty_directory_and_a_wiped_etcd_make_no_new_cluster_if_forbidden(rig, when):
    etcd = rig.etcd()
    cluster = rig.cluster("--create-cluster=2999-01-01T00:00:00+01:00", etcd=etcd, replicas=1)
    Caller(cluster.leader()).load("ids", b"\x01")
    launch(joiner := cluster.add(0, f"--create-cluster={when}"))
    assert list(holdings(joiner)) == ["ids"]
    joiner.wipe()
    wiped = rig.etcd()
    assert "--create-cluster" in refusal(joiner, "--etcd", wiped.addresses)
    assert stored(wiped) == {}


def test_a_cluster_whose_config_is_erased_stops_at_its_next_failover(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, replicas=2)
    leader, (follower,) = cluster.leader(), cluster.followers()
    etcd.members[0].call("kv/deleterange", key=PREFIX + b"config")
    terminate(leader)
    assert follower.wait() == 1
    assert "etcd holds no cluster" in follower.log.read_text()
