"""A read with allow_stale is answered by the replica that it reaches."""

import pytest
from caller import Caller
from content import tag_in
from servers import wait_until


def stale_reads(name):
    it = {"name": name, "allow_stale": True}
    batch = it | {"operations": [{"count": {}}, {"scan": {}}]}
    return {
        **dict.fromkeys(("GetBitmap", "Count", "Scan", "ExportBitmap"), it),
        **dict.fromkeys(("Get", "Rank"), it | {"positions": [3]}),
        "Select": it | {"indexes": [1]},
        "Sample": it | {"count": 2, "seed": 1},
        "Combine": {"operation": 2, "sources": [name], "allow_stale": True},
        "Batch": batch,
        "StreamBatches": {"batch": batch},
        "ListBitmaps": {"allow_stale": True},
    }


def answers(server, name):
    caller = Caller(server)
    return {m: list(caller.start(m, [request])) for m, request in stale_reads(name).items()}


@pytest.mark.parametrize("fault", ["freeze", "stop"])
def test_a_follower_answers_without_its_leader(rig, fault):
    cluster = rig.cluster(replicas=2)
    leader, (follower,) = cluster.leader(), cluster.followers()
    Caller(leader).load("b", b"\x2a")
    expected = answers(leader, "b")
    cluster.await_caught_up()
    getattr(leader, fault)()
    assert answers(follower, "b") == expected
    caller = Caller(follower)
    assert caller.attempt("Count", {"name": "absent", "allow_stale": True}) == "BITMAP_NOT_FOUND"
    assert follower.metric("nthbit_forwarded_requests_total") == 0
    fresh = caller.attempt("Count", {"name": "b"}, timeout=0.5 if fault == "freeze" else 50)
    assert fresh == ("DEADLINE_EXCEEDED" if fault == "freeze" else "NOT_SERVING")


@pytest.fixture(scope="module")
def cluster(shared_rig):
    return shared_rig.cluster(shards=2, replicas=2)


def test_a_server_of_another_shard_forwards(cluster):
    name = tag_in(0) + "elsewhere"
    Caller(cluster.leader(0)).load(name, b"\x2a")
    for shard in (0, 1):
        cluster.await_caught_up(shard)
    assert answers(cluster.followers(1)[0], name) == answers(cluster.leader(0), name)


def test_a_write_goes_to_the_leader_despite_allow_stale(cluster):
    name, caller = tag_in(0) + "written", Caller(cluster.followers(0)[0])
    caller.load(name, b"\x00")
    batch = {"name": name, "allow_stale": True, "operations": [{"claim": {"count": 1}}]}
    copy = {"operation": 2, "sources": [name], "destination": name + "2", "allow_stale": True}
    caller.call("Batch", **batch)
    assert caller.attempt("StreamBatches", {"batch": batch}) == "OK"
    caller.call("Combine", **copy)
    assert Caller(cluster.leader(0)).ones(name + "2") == [0, 1]


def test_a_follower_shows_whole_writes_and_never_goes_back(cluster):
    name, writer = tag_in(0) + "watched", Caller(cluster.leader(0))
    reader = Caller(cluster.followers(0)[0])
    counts = {writer.call("CreateBitmap", name=name, size=2**20).bitmap.version: 0}
    cluster.await_caught_up(0)
    seen = []

    def look():
        seen.append(reader.call("Count", name=name, allow_stale=True))
        return seen[-1].version

    for i in range(1, 100):
        claims = [{"claim": {"count": 5, "random": True}}] * 2
        counts[writer.call("Batch", name=name, operations=claims).version] = 10 * i
        look()
    wait_until(lambda: look() == max(counts))
    assert [reply.version for reply in seen] == sorted(reply.version for reply in seen)
    assert all(reply.count == counts[reply.version] for reply in seen)
