"""`nthbit cluster`, and transfers to and from a cluster."""

import json
import random
import re
import signal

import pytest
import servers
from cluster import Cluster, Etcd

TOKEN = "0123456789abcdef0123456789abcdef"


@pytest.fixture
def etcd(tmp_path):
    with Etcd(tmp_path) as running:
        yield running


def table(nthbit):
    """The first line, and the cells of each row below the heading."""
    headline, heading, *rows = nthbit("cluster").decode().split("\n\n")[0].splitlines()
    assert heading.split() == ["SHARD", "TERM", "SEQUENCE", "LAG", "ROLE", "ADDRESS"]
    for row in rows:
        starts, ends = zip(*(cell.span() for cell in re.finditer(r"\S+", row)), strict=True)
        assert ends[:4] == tuple(cell.end() for cell in re.finditer(r"\S+", heading))[:4]
        assert starts[4:] == (heading.index("ROLE"), heading.index("ADDRESS"))
    return headline, [row.split() for row in rows]


def roles(nthbit):
    return {address: (role, int(lag)) for *_, lag, role, address in table(nthbit)[1]}


def test_a_single_server_has_no_cluster(nthbit, server):
    assert f"{server.address} is a single server" in nthbit.fails("cluster")
    assert "--etcd" in json.loads(nthbit.fails("cluster", "--json"))["error"]["message"]


def test_shards_leaders_and_lag(etcd, tmp_path, command_for):
    with Cluster(tmp_path, etcd.addresses, shards=2, replicas=2) as cluster:
        leaders = [cluster.leader(shard).address for shard in range(2)]
        nthbit = command_for(cluster.leader())
        settled = {
            replica.address: ("leader" if replica.address in leaders else "follower", 0)
            for replica in cluster.replicas
        }
        servers.wait_until(lambda: roles(nthbit) == settled)
        assert table(nthbit)[0] == "cluster test: 2 shards, each with a leader"
        servers.wait_until(lambda: nthbit("cluster").endswith(b"\n\nstored format 2\n"))

        (stopped,) = cluster.followers()
        stopped.stop(signal.SIGTERM)
        for i in range(20):
            nthbit("create", i, 1)
        servers.wait_until(lambda: roles(nthbit)[stopped.address][0] == "down")
        shown = nthbit.json("cluster")
        assert shown["name"] == "test"
        assert [(s["number"], s["leader"]) for s in shown["shards"]] == list(enumerate(leaders))
        assert sum(int(shard["sequence"]) for shard in shown["shards"]) >= 20
        first = shown["shards"][0]
        (down,) = (replica for replica in first["replicas"] if replica["address"] != leaders[0])
        assert (down["address"], down["role"]) == (stopped.address, "REPLICA_ROLE_DOWN")
        assert int(down["lag"]) > 0
        row = ["0", first["term"], first["sequence"], down["lag"], "down", stopped.address]
        assert row in table(nthbit)[1]

        for replica in cluster.replicas[2:]:
            replica.stop()
        servers.wait_until(lambda: table(nthbit)[0].endswith("2 shards, no leader for shard 1"))

        etcd.members[0].stop()
        assert "(NOT_SERVING)" in nthbit.fails("--timeout", 2, "cluster", code=3)


@pytest.mark.parametrize(
    ("written", "read", "told", "holding_back"),
    [
        (2, [2, 2, 2], "stored format 2", []),
        (
            1,
            [0, 2, 1],
            "stored format 1; an upgrade to 2 is pending, held back by a, c",
            ["a", "c"],
        ),
        (1, [2, 2, 2], "stored format 1; an upgrade to 2 is pending", []),
        (0, [0, 0, 0], "pending; ask an upgraded server which replicas hold it back", []),
    ],
)
def test_the_stored_format(scripted, written, read, told, holding_back):
    replicas = (b"\x2a\x05\x0a\x01%c\x28%c" % pair for pair in zip(b"abc", read, strict=True))
    reply = b"\x12\x15" + b"".join(replicas) + b"\x18%c" % written
    nthbit = scripted(GetCluster=lambda _: reply)
    assert nthbit("cluster").decode().endswith(told + "\n")
    shown = nthbit.json("cluster")
    assert (shown["format"], shown["upgradePending"]) == (max(written, 1), written < 2)
    assert shown["heldBackBy"] == holding_back
    assert [replica["format"] for replica in shown["shards"][0]["replicas"]] == read


def test_shards_without_replicas_and_a_token(etcd, tmp_path, command_for):
    (tmp_path / "tokens").write_text(f"test {TOKEN} read only/\n")
    flags = ("--token-file", tmp_path / "tokens")
    replica = Cluster(tmp_path, etcd.addresses, *flags, shards=3).replicas[0]
    replica.start()
    try:
        replica.await_ready()
        nthbit = command_for(replica)
        assert "set NTHBIT_TOKEN" in nthbit.fails("cluster")
        nthbit.env["NTHBIT_TOKEN"] = TOKEN
        servers.wait_until(lambda: table(nthbit)[0].endswith("no leader for shards 1, 2"))
        assert table(nthbit)[1][1:] == [[shard, "0", "0", "-", "-", "-"] for shard in "12"]
    finally:
        replica.stop()


def test_an_address_stays_text(etcd, tmp_path, command_for):
    """Whoever may write to etcd can choose one."""
    address = "a\x1b[2J\u202e:1".encode()
    stopped_member = b"\x0a" + bytes([len(address)]) + address + b"\x38\x01"
    with Cluster(tmp_path, etcd.addresses, replicas=1) as cluster:
        nthbit = command_for(cluster.leader())
        etcd.members[0].call("kv/put", key=b"/nthbit/test/members/0000/a", value=stopped_member)
        assert roles(nthbit)["a\\x1b[2J\\u202e:1"][0] == "down"
        printed = nthbit("cluster", "--json")
        assert printed.isascii()
        assert json.loads(printed)["shards"][0]["replicas"][1]["address"] == address.decode()


def test_transfers_outlast_a_failover(etcd, tmp_path, command_for):
    bits = random.Random(1).randbytes(12 << 20)
    (tmp_path / "bits").write_bytes(bits)
    with Cluster(tmp_path, etcd.addresses, "--lease-seconds=1") as cluster:
        nthbit = command_for(cluster.replicas[0])
        nthbit.env["NTHBIT_SERVER"] = ",".join(replica.address for replica in cluster.replicas)

        def across_a_kill(*words, once_written=0):
            """Kills the leader once it has written more to etcd, or else before the command."""
            leader = cluster.leader()
            enough = leader.metric("nthbit_etcd_written_bytes_total") + once_written
            if not once_written:
                leader.stop()
            with nthbit.start(*words) as process:
                if once_written:
                    servers.wait_until(
                        lambda: leader.metric("nthbit_etcd_written_bytes_total") >= enough
                    )
                    leader.stop()
                errors = process.communicate()[1]
            assert (process.returncode, errors) == (0, b"")
            leader.start()
            leader.await_ready()

        across_a_kill("import", "b", "bits", "--format", "raw", once_written=1 << 20)
        across_a_kill("dump", "backup")
        nthbit("delete", "b")
        across_a_kill("restore", "backup", once_written=1 << 20)
        across_a_kill("export", "b", "copy", "--format", "raw")
        assert (tmp_path / "copy").read_bytes() == bits
        load = ("--mix", "flip", "--size", "2^16", "--duration", 2)
        across_a_kill("bench", *load, once_written=1 << 20)
        assert [bitmap["name"] for bitmap in nthbit.json("list")["bitmaps"]] == ["b"]
