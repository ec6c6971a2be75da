"""The requests that need stored format 2, and how to see a server's format."""

from caller import Caller, import_of
from servers import wait_until

DAY_MS = 86_400_000


def format_of(directory):
    return int((directory / "FORMAT").read_text().removeprefix("nthbit data format "))


def await_format(number, *replicas):
    """Until each writes that format, and checks that it has marked its directory."""
    wait_until(lambda: all(r.shard_metric("format") == number for r in replicas), pause=0.05)
    assert {format_of(replica.data) for replica in replicas} == {number}


def new_writes(name):
    """Each write that the first release does not know, as a method and its requests.

    At format 2 they all succeed, once, if `name` holds a tag and is a bitmap.
    """
    it, ttl = {"name": name}, {"ttl_ms": DAY_MS}
    made = {"name": name + "-made", "create": {"size": 64}}
    adjacent = {"count": 1, "contiguous": True}
    flip = {"operations": [{"flip": {"positions": [1]}}]}
    combine = {"destination": name + "-combined"}
    union = combine | {"operation": "SET_OPERATION_OR", "sources": [name]}
    batches = [made | flip, it | flip | {"create": {}}, it | {"operations": [{"claim": adjacent}]}]
    merged = [batch | {"merged": True} for batch in batches[:2]]
    return [
        ("CreateBitmap", {"name": name + "-created", "size": 8} | ttl),
        ("ExpireBitmap", it | ttl),
        ("ExpireBitmap", it),
        *((method, made | {"positions": [1]}) for method in ("Flip", "Set", "Clear")),
        ("Claim", made | {"count": 1}),
        ("Claim", it | adjacent),
        ("Fill", made | {"end": 5, "mode": "FILL_MODE_SET"}),
        ("Batch", made),
        *(("Batch", batch) for batch in batches),
        *(("StreamBatches", {"batch": batch}) for batch in batches),
        *(("MultiplexBatches", {"batches": [batch]}) for batch in batches + merged),
        ("Transact", {"batches": [it | flip]}),
        ("Transact", {"batches": [it | flip, made | flip], "request_id": "transact"}),
        ("Combine", combine | {"expression": it}),
        ("Combine", union | ttl),
        ("Combine", union | {"missing_is_empty": True}),
        ("Combine", union | {"sources": [name] * 65}),
        ("ImportBitmap", *import_of(name + "-imported", b"\x01", **ttl)),
        ("ImportBitmap", *import_of(name, b"\x03", replace=True, expire_time_ms=10**13)),
    ]


def new_reads(name):
    """Each read that the first release does not know, as a method and its request."""
    it = {"name": name}
    union = {"operation": "SET_OPERATION_OR", "sources": [name]}
    return [
        ("Query", {"expression": it, "operations": [{"count": {}}]}),
        ("CountEach", {"names": [name]}),
        ("CountEach", {"prefix": name}),
        ("Combine", {"expression": it}),
        ("Combine", union | {"missing_is_empty": True}),
        ("Combine", union | {"sources": [name] * 65}),
    ]


def assert_upgrade_pending(server, name):
    """That each of the new writes is refused, and changes nothing."""
    caller = Caller(server)
    before = caller.ask("GetBitmap", name=name)
    for method, *requests in new_writes(name):
        assert caller.attempt(method, *requests) == "UPGRADE_PENDING", (method, requests)
    assert caller.ask("GetBitmap", name=name) == before
    for suffix in ("-made", "-created", "-combined", "-imported"):
        assert caller.verdict("GetBitmap", {"name": name + suffix}) == "BITMAP_NOT_FOUND"
