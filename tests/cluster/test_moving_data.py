"""dump and restore carry data into a cluster, between clusters, and out of one without etcd."""

import shutil
import subprocess

from caller import Caller
from content import holdings, noise, populate
from rig import MIB, SHORT_LEASE, terminate
from servers import BIN, nthbitd


def nthbit(server, *words):
    subprocess.run([BIN / "nthbit", "--server", server.address, *words], check=True, timeout=120)


def bits(server):
    """Without the versions, which a restore makes anew."""
    return {name: held[1:] for name, held in holdings(server).items()}


def fill(server):
    for seed in range(6):
        populate(Caller(server), seed)
    Caller(server).load("large", noise(5 * MIB))


def test_from_one_server_to_two_shards_to_three_and_back(rig):
    with nthbitd("--in-memory") as single:
        fill(single)
        expected = bits(single)
        nthbit(single, "dump", dump := rig.folder("dump"))
    for shards in (2, 3):
        cluster = rig.cluster(shards=shards, replicas=1)
        nthbit(cluster.replicas[0], "restore", dump)
        assert bits(cluster.replicas[1]) == expected
        counts = [replica.metric("nthbit_bitmaps") for replica in cluster.replicas]
        assert (sum(counts), all(counts)) == (len(expected), True)
        nthbit(cluster.replicas[1], "dump", dump := rig.folder("dump"))
    with nthbitd("--in-memory") as single:
        nthbit(single, "restore", dump)
        assert bits(single) == expected


def test_the_recipe_for_an_etcd_that_is_lost_for_good(rig):
    etcd = rig.etcd()
    lost = rig.cluster(SHORT_LEASE, etcd=etcd, shards=2, replicas=2)
    fill(lost.leader(0))
    for shard in (0, 1):
        lost.await_caught_up(shard)
    expected = bits(lost.leader(0))
    sources = [lost.leader(0), lost.followers(1)[0]]
    etcd.members[0].wipe()
    terminate(*lost.replicas)

    (new,) = rig.cluster(replicas=1).replicas
    for replica in sources:
        copy = shutil.copytree(replica.data, rig.folder("copy") / "data")
        (copy / "CLUSTER").unlink()
        with nthbitd("--data-dir", copy) as single:
            nthbit(single, "dump", dump := rig.folder("dump"))
        nthbit(new, "restore", dump)
    assert bits(new) == expected
