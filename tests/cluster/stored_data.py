"""The writes that made the files under tests/data, and the checks that a server holds them.

Those files, and so these writes, must never change. A write's request id is its place in its list.
"""

import base64
import gzip
import json
import shutil

import numpy as np
from caller import Caller, import_of
from content import digest, runs_of
from servers import ROOT, nthbitd

PAST = "past"  # The names that end in this expired in 2020, after the files were written.


def _writes_of_format_1(tag):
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


def _writes_of_format_2(tag):
    """One of each thing that format 2 adds."""
    runs, dense, few, left, right, kept, past = (
        {"name": tag + name} for name in ("runs", "dense", "few", "left", "right", "kept", PAST)
    )
    spans = [(5, 25), (100_000, 109_000), (524_000, 525_000), (2**40, 2**40 + 50)]
    sources = [dense["name"], few["name"]]
    claim = {"claim": {"count": 4, "contiguous": True}}
    batches = [
        runs | {"operations": [{"count": {}}]},  # It has the receipt, but is not written.
        right | {"create": {"size": 99, "ttl_ms": 10**13}, "operations": [claim]},
        left | {"operations": [{"flip": {"positions": [1, 2]}}, claim]},
    ]
    return [
        ("ImportBitmap", *runs_of(runs["name"], 2**40 + 50, spans)),
        ("ImportBitmap", *import_of(dense["name"], b"\x49\x92\x24" * 1000)),
        ("Set", few | {"positions": [1, 3, 24_001], "create": {"size": 24_002}}),
        ("Combine", {"operation": 3, "sources": sources, "destination": dense["name"]}),  # A patch.
        ("Flip", left | {"positions": [1, 2**62], "create": {}}),
        ("Transact", {"batches": batches}),
        ("ExpireBitmap", few | {"ttl_ms": 10**13}),
        ("CreateBitmap", kept | {"size": 8, "ttl_ms": 3_600_000}),
        ("ExpireBitmap", kept),
        ("Set", past | {"positions": [7], "create": {"size": 8, "ttl_ms": 3_600_000}}),
    ]


class StoredData:
    """A folder of tests/data. A cluster's holds shard 1 of 2."""

    def __init__(self, folder, in_directory, in_etcd_alone=()):
        self.path = ROOT / "tests/data" / folder
        self.in_directory = len(in_directory)
        self.writes = [*in_directory, *in_etcd_alone]

    def recorded(self, name):
        """Bytes by key."""
        encoded = json.loads(gzip.decompress((self.path / f"{name}.json.gz").read_bytes()))
        return {key: base64.b64decode(value) for key, value in encoded.items()}

    def plant(self, rig, with_directory=True):
        """A new etcd with the cluster's keys, and a replica that has not started."""
        etcd = rig.etcd()
        for key, value in self.recorded("etcd").items():
            etcd.members[0].call("kv/put", key=key.encode(), value=value)
        replica = rig.plan(etcd=etcd, shards=2, replicas=0).add(1)
        if with_directory:
            shutil.copytree(self.path / "replica", replica.data)
        return etcd, replica

    def send(self, caller, place):
        """The reply to the write at that place."""
        method, first, *rest = self.writes[place]
        fields = first.get("header", first) | {"request_id": str(place)}
        (reply,) = caller.insist(method, {"header": fields} if rest else fields, *rest)
        return reply

    def assert_remembered(self, server):
        """That a retry of each write gets the recorded reply. Gives the last."""
        caller, replies = Caller(server), self.recorded("replies")
        for place in range(len(self.writes)):
            reply = self.send(caller, place)
            assert reply == reply.FromString(replies[str(place)]), place
        return reply

    def assert_has_bits(self, server, count=None):
        """That it holds what the first `count` writes leave in memory, apart from what expired."""
        caller = Caller(server)
        with nthbitd("--in-memory") as single:
            oracle = Caller(single)
            for place in range(count or len(self.writes)):
                self.send(oracle, place)
            bitmaps = oracle.call("ListBitmaps").bitmaps
            lasting = [one for one in bitmaps if not one.name.endswith(PAST)]
            assert len(lasting) <= server.metric("nthbit_bitmaps") <= len(bitmaps)
            for one in lasting:
                stale = {"name": one.name, "allow_stale": True}
                assert caller.call("GetBitmap", **stale).bitmap.size == one.size
                assert caller.ones(**stale) == oracle.ones(one.name)

    def assert_has_versions_and_expiry(self, server):
        """That fresh reads find the bitmaps as they were recorded, but for those that expired."""
        caller, bitmaps = Caller(server), self.recorded("bitmaps")
        assert any(name.endswith(PAST) for name in bitmaps)
        for name, recorded in bitmaps.items():
            if name.endswith(PAST):
                assert caller.verdict("GetBitmap", {"name": name}) == "BITMAP_NOT_FOUND"
            else:
                got = caller.ask("GetBitmap", name=name).bitmap
                got.ClearField("memory_bytes")
                assert got == got.FromString(recorded)


# The writes to {a} are in the checkpoint, and those to {d} in the directory's journal.
CLUSTER_1 = StoredData(
    "cluster-1",
    _writes_of_format_1("{a}") + _writes_of_format_1("{d}"),
    # The last record is so large that etcd has it in pieces.
    [
        *_writes_of_format_1("{e}"),
        ("Flip", {"name": "{a}sparse", "positions": [2**61, 2**60] * 20_001}),
    ],
)
_DIRECTORY_2 = [
    *_writes_of_format_2("{a}"),
    *_writes_of_format_2("{d}"),
    # A patch in the journal, to a bitmap of the checkpoint.
    ("Combine", {"operation": 4, "sources": ["{a}dense", "{a}few"], "destination": "{a}dense"}),
]
FORMAT_2 = StoredData("format-2", _DIRECTORY_2)
CLUSTER_2 = StoredData(
    "cluster-2", _DIRECTORY_2, [*_writes_of_format_2("{e}"), ("Flip", {"name": "{a}runs"})]
)

FORMAT_1 = ROOT / "tests/data/format-1"


def assert_has_format_1(server):
    """That it has the bits and receipts that tests/server/stored_format_test.cc expects."""
    caller = Caller(server)
    claim = caller.call("Claim", name="ids", count=3, request_id="in-checkpoint")
    assert (claim.positions, claim.version) == ([0, 1, 2], 1797837444374726)
    flip = caller.call("Flip", name="dense", positions=[1, 3], request_id="in-journal")
    assert (flip.values, flip.version) == ([True, False], 1797837447416504)
    assert caller.call("DeleteBitmap", name="gone", request_id="delete").version == 1797837447416512
    assert caller.call("GetBitmap", name="full").bitmap.version == 1797837444374722

    ids = [*range(3), 10, 11, *range(14, 18), *range(20, 25)]
    for name, ones in {
        "dense": [0, 1, *range(6, 300_001, 3)],
        "sparse": [0, 262_143, 2**41, 33_383_002_443_812_481],
        "é/../empty": [],
        "ids": ids,
        "combined": ids,
        "imported": [7, 49],
    }.items():
        assert digest(np.array(caller.ones(name))) == digest(np.array(ones)), name
    assert caller.ones("full", zeros=True) == [5, 2**50]
