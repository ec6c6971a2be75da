"""Request ids and versions outlast whatever happens to the replica that made them."""

import random

import pytest
from caller import Caller, import_of
from content import agreed, digest, noise
from rig import (
    OFTEN_CHECKPOINTS,
    SHORT_LEASE,
    await_checkpoints,
    await_trimmed,
    kill,
    launch,
    terminate,
)

MOST_VALUES = 262_144


def writes():
    """One of each kind. Most would fail or differ, if they were applied again."""
    b, flip = {"name": "{t}b"}, [{"flip": {"positions": [9]}}]
    xor = {"operation": 3, "sources": ["{t}b", "{t}c"], "destination": "{t}c"}
    return [
        ("CreateBitmap", b | {"size": 2**20, "request_id": "create"}),
        ("Claim", b | {"count": 9, "random": True, "request_id": "claim"}),
        ("Flip", b | {"positions": [1], "request_id": "flip"}),
        ("Fill", b | {"end": 99, "mode": "FILL_MODE_FLIP", "request_id": "fill"}),
        ("Batch", b | {"operations": flip, "request_id": "batch"}),
        ("StreamBatches", {"batch": b | {"operations": flip, "request_id": "stream"}}),
        ("ResizeBitmap", b | {"size": 2**21, "request_id": "resize"}),
        ("ImportBitmap", *import_of("{t}c", noise(600_000), request_id="import")),
        ("Combine", xor | {"request_id": "combine"}),
        ("CreateBitmap", {"name": "gone", "size": 8, "request_id": "create"}),
        ("DeleteBitmap", {"name": "gone", "request_id": "delete"}),
    ]


def kill_the_leader(cluster, etcd):
    kill(cluster.leader())


def kill_all(cluster, etcd):
    kill(*cluster.replicas)
    launch(*cluster.replicas)


def restart_from_checkpoints(cluster, etcd):
    await_checkpoints(*cluster.replicas)
    terminate(*cluster.replicas)
    launch(*cluster.replicas)


def leave_only_a_snapshot(cluster, etcd):
    old = list(cluster.replicas)
    await_trimmed(etcd, Caller(old[0]))
    await_checkpoints(*old)
    launch(new := cluster.add())
    assert new.metric("nthbit_snapshots_loaded_total") == 1
    terminate(*old)


def test_ids_are_remembered_and_versions_rise(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(SHORT_LEASE, OFTEN_CHECKPOINTS, etcd=etcd, replicas=2)
    caller = Caller(cluster.followers()[0])
    replies = [caller.insist(*write) for write in writes()]
    version = replies[-1][0].version
    held = agreed(cluster)
    for event in (kill_the_leader, kill_all, restart_from_checkpoints, leave_only_a_snapshot):
        event(cluster, etcd)
        caller = Caller(cluster.leader())
        # First, so that only the version of a deleted bitmap can tell where to go on.
        created = caller.ask("CreateBitmap", name="gone", size=8).bitmap.version
        assert created > version, event.__name__
        assert [caller.insist(*write) for write in writes()] == replies, event.__name__
        assert caller.verdict("Flip", {"name": "{t}b", "request_id": "flip"}) == "REQUEST_ID_REUSED"
        assert agreed(cluster) == held | {"gone": (created, 8, digest(b"\0"))}, event.__name__
        version = caller.ask("DeleteBitmap", name="gone").version
        cluster.await_caught_up()


def test_a_new_leader_refuses_an_id_that_may_have_been_forgotten(rig):
    cluster = rig.cluster("--request-id-memory=1MiB", replicas=2)
    caller = Caller(cluster.followers()[0])
    caller.call("CreateBitmap", name="b", size=2**30)
    claims = [{"name": "b", "count": 40_000, "request_id": str(i)} for i in range(8)]
    for claim in claims:
        caller.call("Claim", **claim)
    terminate(cluster.leader())
    retried = {"request_age_ms": 300_000}
    assert caller.verdict("Claim", claims[0] | retried) == "REQUEST_ID_EXPIRED"
    assert caller.verdict("Claim", claims[-1] | retried) == "OK"
    assert caller.call("Count", name="b").count == 8 * 40_000


@pytest.mark.parametrize("kind", ["Flip", "Claim", "Batch"])
def test_the_largest_requests_are_replicated_with_their_replies(rig, kind):
    generator = random.Random(1)
    scattered = [generator.getrandbits(62) for _ in range(MOST_VALUES)]
    claims = [{"claim": {"count": 16, "random": True}}] * 16_384
    fields = {
        "Flip": {"positions": scattered},
        "Claim": {"count": MOST_VALUES, "random": True},
        "Batch": {"operations": claims},
    }[kind]
    name = "n" * 256
    request = {"name": name, "request_id": "r" * 64, **fields}

    cluster = rig.cluster(replicas=2)
    leader, caller = cluster.leader(), Caller(cluster.followers()[0])
    caller.call("CreateBitmap", name=name, size=2**63 - 1)
    first = caller.call(kind, **request).SerializeToString()
    ones = caller.ones(name)
    assert len(ones) == MOST_VALUES
    terminate(leader)
    assert digest(caller.ask(kind, **request).SerializeToString()) == digest(first)
    assert set(caller.ones(name)) ^ set(ones) == set()
