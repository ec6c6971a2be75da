"""Makes bitmaps' names and bits, and reads what a replica holds."""

import ctypes
import hashlib
import itertools
import random

import numpy as np
from caller import Caller

_xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
_xxh3.argtypes = (ctypes.c_char_p, ctypes.c_size_t)
_xxh3.restype = ctypes.c_uint64


def shard_of(key, shards):
    """As docs/cluster.md gives it."""
    return _xxh3(key.encode(), len(key.encode())) % 1024 * shards // 1024


def tag_in(shard, shards=2):
    """Each name that holds it belongs to that shard."""
    return next(f"{{{i}}}" for i in itertools.count() if shard_of(str(i), shards) == shard)


def noise(size, seed=0):
    """Bytes that no encoding makes smaller."""
    return random.Random(seed).randbytes(size)


def runs_of(name, size, spans, **header):
    """The parts of an import whose ones are these pairs of a begin and an end."""
    chunks = ({"chunk": {"run": {"begin": begin, "end": end}}} for begin, end in spans)
    return [{"header": {"name": name, "size": size, **header}}, *chunks, {"commit": {}}]


def digest(data):
    """It stands in for many bytes, which a failed assertion would print."""
    return hashlib.sha256(data).hexdigest()


def exported(caller, name, **fields):
    """The digest of a bitmap's bits, however its chunks encode them."""
    first, *rest = caller.insist("ExportBitmap", {"name": name, **fields})
    data = np.zeros((first.bitmap.size + 7) // 8, np.uint8)
    for chunk in (part.chunk for part in rest):
        if chunk.HasField("bits"):
            bits = np.frombuffer(chunk.bits.data, np.uint8)
            data[chunk.bits.begin // 8 :][: len(bits)] |= bits
        else:
            run = np.arange(chunk.run.begin, chunk.run.end)
            ones = run if chunk.HasField("run") else np.array(chunk.positions.positions)
            np.bitwise_or.at(data, ones // 8, (1 << ones % 8).astype(np.uint8))
    return digest(data)


def holdings(server, **credentials):
    """By name, the version, size and bits of each bitmap, as that server itself has it."""
    caller = Caller(server, **credentials)
    page = caller.ask("ListBitmaps", page_size=1000, allow_stale=True)
    return {
        one.name: (one.version, one.size, exported(caller, one.name, allow_stale=True))
        for one in page.bitmaps
    }


def agreed(cluster, **credentials):
    """The holdings of a cluster of one shard, which all its running replicas must come to share."""
    running = [replica for replica in cluster.replicas if replica.running]
    # The journal is in order, so that this write settles any that was in doubt.
    caller = Caller(running[0], **credentials)
    caller.ask("CreateBitmap", name="settle", size=1)
    caller.ask("DeleteBitmap", name="settle")
    cluster.await_caught_up()
    first, *others = (holdings(replica, **credentials) for replica in running)
    assert others == [first] * len(others)
    return first


def populate(caller, seed=0):
    """Makes a write of each kind, to names that depend on `seed`."""
    dense, sparse, both, gone = (f"{{{seed}}}{x}" for x in ("dense", "sparse", "both", "gone"))
    caller.load(dense, noise(100_000, seed))
    caller.ask("CreateBitmap", name=sparse, size=2**20)
    caller.ask("Set", name=sparse, positions=[1, 2, 2**19])
    caller.ask("Clear", name=sparse, positions=[2])
    caller.ask("Claim", name=sparse, count=100, random=True)
    caller.ask("Fill", name=sparse, begin=260_000, end=270_000, mode="FILL_MODE_FLIP")
    caller.ask("Combine", operation="SET_OPERATION_XOR", sources=[dense, sparse], destination=both)
    caller.ask("ResizeBitmap", name=dense, size=700_001, force=True)
    flips = [{"flip": {"positions": [5, 6, 5]}}, {"claim": {"count": 3}}]
    caller.ask("Batch", name=dense, operations=flips)
    caller.ask("CreateBitmap", name=gone, size=8)
    caller.ask("DeleteBitmap", name=gone)
