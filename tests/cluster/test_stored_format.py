"""A replica's directory and etcd's keys in cluster format 1, which every release must open whole.

The files under tests/data must never be written again. They hold shard 1 of 2, after the writes
below, each with its place in the list as its request id.
"""

import base64
import gzip
import json
import shutil

import pytest
from caller import Caller, import_of
from rig import launch
from servers import ROOT, nthbitd

DATA = ROOT / "tests/data/cluster-1"


def writes_to(tag):
    """One of each kind of record."""
    dense, sparse, gone = ({"name": tag + name} for name in ("dense", "sparse", "gone"))
    xor = {"operation": 3, "sources": [dense["name"], sparse["name"]], "destination": tag + "é"}
    return [
        ("ImportBitmap", *import_of(dense["name"], b"\x49\x92\x24" * 1000)),
        ("CreateBitmap", sparse | {"size": 2**62}),
        ("Set", sparse | {"positions": [0, 2**41, 2**61]}),
        ("Fill", sparse | {"begin": 262_000, "end": 263_000, "mode": "FILL_MODE_FLIP"}),
        ("Claim", dense | {"count": 3}),
        ("Combine", xor),
        ("ResizeBitmap", dense | {"size": 20_001, "force": True}),
        ("CreateBitmap", gone | {"size": 8}),
        ("DeleteBitmap", gone),
    ]


IN_CHECKPOINT = writes_to("{a}")
IN_LOG = writes_to("{d}")
# Its last record is so large that etcd has it in pieces.
IN_ETCD_ALONE = [
    *writes_to("{e}"),
    ("Flip", {"name": "{a}sparse", "positions": [2**61, 2**60] * 20_001}),
]
WRITES = IN_CHECKPOINT + IN_LOG + IN_ETCD_ALONE


def send(caller, place):
    """The reply to WRITES[place]."""
    method, first, *rest = WRITES[place]
    fields = first.get("header", first) | {"request_id": str(place)}
    (reply,) = caller.insist(method, {"header": fields} if rest else fields, *rest)
    return reply


def recorded(name):
    """Bytes by key."""
    encoded = json.loads(gzip.decompress((DATA / f"{name}.json.gz").read_bytes()))
    return {key: base64.b64decode(value) for key, value in encoded.items()}


def assert_holds(replica, count):
    """That it has the bits that the first `count` writes leave on a single server."""
    caller = Caller(replica)
    with nthbitd("--in-memory") as single:
        oracle = Caller(single)
        for place in range(count):
            send(oracle, place)
        bitmaps = oracle.call("ListBitmaps").bitmaps
        assert replica.metric("nthbit_bitmaps") == len(bitmaps)
        for one in bitmaps:
            assert caller.call("GetBitmap", name=one.name, allow_stale=True).bitmap.size == one.size
            assert caller.ones(one.name, allow_stale=True) == oracle.ones(one.name)


def test_the_directory_alone(rig):
    replica = rig.plan(etcd=rig.dead_address(), shards=2, replicas=0).add(1)
    shutil.copytree(DATA / "replica", replica.data)
    launch(replica)
    assert_holds(replica, len(IN_CHECKPOINT + IN_LOG))


@pytest.mark.parametrize("with_directory", [True, False])
def test_the_keys_in_etcd(rig, with_directory):
    etcd = rig.etcd()
    for key, value in recorded("etcd").items():
        etcd.members[0].call("kv/put", key=key.encode(), value=value)
    replica = rig.plan(etcd=etcd, shards=2, replicas=0).add(1)
    if with_directory:
        shutil.copytree(DATA / "replica", replica.data)
    launch(replica)
    caller, replies = Caller(replica), recorded("replies")
    for place in range(len(WRITES)):
        reply = send(caller, place)
        assert reply == reply.FromString(replies[str(place)]), place
    assert_holds(replica, len(WRITES))
    name = WRITES[-1][1]["name"]
    assert caller.call("GetBitmap", name=name).bitmap.version == reply.version
    assert caller.call("Flip", name=name).version > reply.version
