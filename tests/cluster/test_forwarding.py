"""Any server answers as a single server would, whichever shard holds the bitmap."""

import re

import grpc
import pytest
from buried import requests_that_bury
from caller import Caller, import_of
from content import digest, exported, noise, shard_of, tag_in
from google.protobuf.text_format import MessageToString
from rig import MIB
from servers import nthbitd, wait_until
from wire import SERVICE, outcome

FORWARDED = "nthbit_forwarded_requests_total"


@pytest.fixture(scope="module")
def cluster(shared_rig):
    return shared_rig.cluster(shards=2, replicas=2)


@pytest.fixture(scope="module")
def single():
    with nthbitd("--in-memory") as server:
        yield server


@pytest.fixture(params=["follower", "other leader", "other follower"])
def entry(request, cluster):
    """A server that does not lead shard 0."""
    shard = int(request.param.startswith("other"))
    return cluster.leader(shard) if "leader" in request.param else cluster.followers(shard)[0]


@pytest.fixture
def name(request):
    """Of shard 0, and of this test alone."""
    return tag_in(0) + request.node.name


def calls_about(name):
    """Each RPC, succeeding and failing, with the outcome that is expected."""
    it, copy, absent = {"name": name}, name + "-copy", {"name": name + "-absent"}
    flip = it | {"operations": [{"flip": {"positions": [9]}}, {"rank": {"positions": [9]}}]}
    undone = it | {"operations": [{"flip": {"positions": [9]}}, {"select": {"indexes": [999]}}]}
    header, commit = {"header": {"name": copy, "size": 64, "replace": True}}, {"commit": {}}
    made, window = {"name": name + "-made"}, {"range": {"begin": 2, "end": 300}}
    twice = {"at_least": {"count": 2, "operands": [it, {"name": copy}, window]}}
    query = {"expression": twice, "operations": [{"count": {}}, {"scan": {"limit": 3}}]}
    creates = made | {"create": {"size": 8}, "operations": [{"claim": {"count": 1}}]}
    return [
        ("OK", "CreateBitmap", it | {"size": 100}),
        ("BITMAP_EXISTS", "CreateBitmap", it | {"size": 100}),
        ("OK", "Set", it | {"positions": [1, 2, 3, 50, 99]}),
        ("OK", "Clear", it | {"positions": [2, 4]}),
        ("OK", "Flip", it | {"positions": [7], "request_id": "r"}),
        ("OK", "Flip", it | {"positions": [7], "request_id": "r"}),
        ("REQUEST_ID_REUSED", "Flip", it | {"positions": [8], "request_id": "r"}),
        ("VERSION_MISMATCH", "Flip", it | {"positions": [8], "if_version": 0}),
        ("LIMIT_EXCEEDED", "Flip", it | {"positions": [0] * 262_145}),
        ("OK", "Get", it | {"positions": [1, 2, 7]}),
        ("POSITION_OUT_OF_RANGE", "Get", it | {"positions": [1, 100]}),
        ("OK", "Rank", it | {"positions": [7, 99], "zeros": True}),
        ("OK", "Select", it | {"indexes": [0, 3]}),
        ("INDEX_OUT_OF_RANGE", "Select", it | {"indexes": [5]}),
        ("OK", "Count", it | {"begin": 2, "end": 60}),
        ("OK", "Scan", it | {"limit": 2, "reverse": True}),
        ("OK", "Sample", it | {"count": 3, "seed": 1}),
        ("OK", "Claim", it | {"count": 2}),
        ("NOT_ENOUGH_ZEROS", "Claim", it | {"count": 100}),
        ("OK", "Fill", it | {"begin": 40, "end": 60, "mode": "FILL_MODE_FLIP"}),
        ("MALFORMED_REQUEST", "Fill", it),
        ("WOULD_DROP_ONES", "ResizeBitmap", it | {"size": 10}),
        ("OK", "ResizeBitmap", it | {"size": 200}),
        ("OK", "Batch", flip),
        ("INDEX_OUT_OF_RANGE", "Batch", undone),
        ("OK", "StreamBatches", {"batch": flip}, {"batch": undone}, {}, {"batch": flip}),
        ("OK", "StreamBatches"),
        ("OK", "MultiplexBatches", {"batches": [flip]}),
        ("OK", "MultiplexBatches", {"batches": [undone]}),
        ("OK", "ImportBitmap", header, {"chunk": {"run": {"begin": 3, "end": 45}}}, commit),
        ("POSITION_OUT_OF_RANGE", "ImportBitmap", header, {"chunk": {"run": {"end": 65}}}, commit),
        ("MALFORMED_REQUEST", "ImportBitmap", header),
        ("MALFORMED_REQUEST", "ImportBitmap", header, commit, commit),
        ("MALFORMED_REQUEST", "ImportBitmap", commit),
        ("MALFORMED_REQUEST", "ImportBitmap"),
        ("OK", "Combine", {"operation": 1, "sources": [name, copy]}),
        ("OK", "Combine", {"operation": 3, "sources": [name, copy], "destination": copy}),
        ("BITMAP_NOT_FOUND", "Combine", {"operation": 1, "sources": [name, absent["name"]]}),
        ("MALFORMED_REQUEST", "Combine", {"operation": 1}),
        ("OK", "Combine", {"expression": twice, "destination": copy, "ttl_ms": 10**9}),
        ("OK", "Query", query),
        ("OK", "Query", query | {"expression": absent, "missing_is_empty": True}),
        ("BITMAP_NOT_FOUND", "Query", query | {"expression": absent}),
        ("MALFORMED_REQUEST", "Query", query | {"operations": flip["operations"]}),
        ("MALFORMED_REQUEST", "Query", {}),
        ("OK", "Query", query | {"expression": window}),  # It names no bitmap, and so no shard.
        ("INDEX_OUT_OF_RANGE", "Transact", {"batches": [creates, undone]}),
        ("OK", "Transact", {"batches": [flip, creates], "request_id": "t"}),
        ("OK", "Transact", {"batches": [flip, creates], "request_id": "t"}),
        ("MALFORMED_REQUEST", "Transact", {}),
        ("OK", "Claim", made | {"count": 3, "contiguous": True, "create": {}}),
        ("OK", "CountEach", {"prefix": name, "filter": window, "limit": 2}),
        ("OK", "CountEach", {"names": [name, absent["name"]], "missing_is_empty": True}),
        ("BITMAP_NOT_FOUND", "CountEach", {"names": [name, absent["name"]]}),
        ("MALFORMED_REQUEST", "CountEach", {}),
        ("OK", "ExpireBitmap", it | {"ttl_ms": 10**9}),
        ("LIMIT_EXCEEDED", "ExpireBitmap", it | {"ttl_ms": 10**13 + 1}),
        ("BITMAP_NOT_FOUND", "ExpireBitmap", absent),
        ("OK", "ExportBitmap", {"name": copy}),
        ("BITMAP_NOT_FOUND", "ExportBitmap", absent),
        ("OK", "GetBitmap", it),
        ("MALFORMED_REQUEST", "GetBitmap", {"name": name + "\n"}),
        ("MALFORMED_REQUEST", "GetBitmap", {}),
        ("MALFORMED_REQUEST", "GetBitmap", b"\xff"),
        ("OK", "ListBitmaps", {"prefix": name}),
        ("OK", "DeleteBitmap", it),
        ("BITMAP_NOT_FOUND", "DeleteBitmap", it),
    ]


def answer(caller, method, requests):
    """All that a client sees of a call, but for the values of versions and of times of expiry."""
    call = caller.start(method, requests)
    try:
        # A multiplexed answer may come in any of the replies.
        parts = [part for reply in call for part in getattr(reply, "answers", [reply])]
        text = "".join(map(MessageToString, parts))
    except grpc.RpcError:
        text = call.details()
    return outcome(call), call.code(), re.sub(r"((?:version|time_ms)\D{1,5})\d+", r"\1", text)


def test_every_rpc_is_answered_as_by_a_single_server(entry, single, name):
    calls = calls_about(name)
    assert {call[1] for call in calls} == set(SERVICE.methods_by_name)
    through, direct = Caller(entry), Caller(single)
    for expected, method, *requests in calls:
        got = answer(through, method, requests)
        assert got == answer(direct, method, requests)
        assert got[0] == expected, method


def test_a_read_through_any_server_sees_the_write_before_it(cluster, name):
    callers = [Caller(replica) for replica in cluster.replicas]
    callers[0].call("CreateBitmap", name=name, size=100)
    for i in range(20):
        version = callers[i % 4].call("Set", name=name, positions=[i]).version
        for caller in callers:
            reply = caller.call("Count", name=name)
            assert (reply.count, reply.version) == (i + 1, version)


def test_a_name_belongs_to_the_shard_of_its_tag_or_else_of_itself(cluster):
    keys = {f"plain-{i}": f"plain-{i}" for i in range(8)}
    for i in range(8):
        keys |= {f"é{{t{i}}}": f"t{i}", f"}}{{u{i}}}{{x}}": f"u{i}", f"{{{{v{i}}}}}": f"{{v{i}"}
        keys |= {f"{{open{i}": f"{{open{i}"}
    leader = cluster.leader(0)
    caller = Caller(leader)
    for name, key in keys.items():
        before = leader.metric(FORWARDED)
        caller.call("CreateBitmap", name=name, size=8)
        assert leader.metric(FORWARDED) - before == shard_of(key, 2), name


@pytest.mark.parametrize(
    ("sources", "destination", "expected"),
    [
        (["{c}1", "x{c}2"], "{c}3", "BITMAP_NOT_FOUND"),
        (["c", "c"], "c", "BITMAP_NOT_FOUND"),
        ([tag_in(0), tag_in(1)], "", "CROSS_SHARD"),
        ([tag_in(0)], tag_in(1), "CROSS_SHARD"),
        ([tag_in(0, 4), tag_in(1, 4)], "", "CROSS_SHARD"),  # Of two shards, both are in the first.
        (["untagged"], "other", "CROSS_SHARD"),
    ],
)
def test_the_names_of_a_combine_must_share_a_tag(cluster, sources, destination, expected):
    request = {"operation": 2, "sources": sources, "destination": destination}
    for replica in cluster.replicas:
        got, code, _ = answer(Caller(replica), "Combine", [request])
        assert got == expected
        assert (code == grpc.StatusCode.FAILED_PRECONDITION) == (expected == "CROSS_SHARD")


def test_the_names_of_an_expression_a_filter_or_a_transaction_must_share_a_tag(entry, name):
    caller = Caller(entry)
    caller.call("CreateBitmap", name=name, size=8)
    for stranger in (tag_in(1), tag_in(1, 4), "untagged"):
        for method, request in requests_that_bury(stranger, among=name):
            assert caller.attempt(method, request) == "CROSS_SHARD", (method, request)


def test_a_prefix_to_count_must_hold_a_whole_tag(entry):
    caller = Caller(entry)
    for prefix in ("", "plain", "{open"):
        assert caller.attempt("CountEach", {"prefix": prefix}) == "CROSS_SHARD"
    assert caller.attempt("CountEach", {"prefix": "x{closed}"}) == "OK"


def test_a_stream_that_mixes_shards_keeps_its_order(cluster, entry, name):
    caller = Caller(entry)
    names = [name, tag_in(1) + name, name + "-absent"]
    for one in names[:2]:
        caller.call("CreateBitmap", name=one, size=1000)
    order = [names[byte % 3] for byte in noise(300)]
    batches = [{"batch": {"name": one, "operations": [{"claim": {"count": 1}}]}} for one in order]
    got = [
        reply.error.reason or reply.batch.results[0].claim.positions[0]
        for reply in caller.start("StreamBatches", batches)
    ]
    claims = [order[:i].count(one) for i, one in enumerate(order)]
    assert got == [
        "BITMAP_NOT_FOUND" if one == names[2] else n for one, n in zip(order, claims, strict=True)
    ]
    wait_until(lambda: not any(r.metric("nthbit_open_streams") for r in cluster.replicas))


def test_a_stream_answers_each_batch_before_the_next_is_sent(entry, name):
    caller = Caller(entry)
    names = [name, tag_in(1) + name]
    requests, replies = caller.open("StreamBatches")
    for one in names:
        caller.call("CreateBitmap", name=one, size=8)
    for i in range(8):
        requests.put({"batch": {"name": names[i % 2], "operations": [{"claim": {"count": 1}}]}})
        assert next(replies).batch.results[0].claim.positions == [i // 2]
    requests.put(None)
    assert not list(replies)


def test_a_stream_of_large_replies_is_forwarded_whole(entry, name):
    caller = Caller(entry)
    caller.call("CreateBitmap", name=name, size=2**40)
    scans = [{"scan": {"begin": i, "limit": 262_144, "zeros": True}} for i in range(20)]
    batches = [{"batch": {"name": name, "operations": [scan]}} for scan in scans]
    replies = caller.start("StreamBatches", batches)
    lasts = [reply.batch.results[0].scan.positions[-1] for reply in replies]
    assert lasts == [262_143 + i for i in range(20)]


def test_an_import_and_an_export_of_many_chunks(entry, name):
    caller, data = Caller(entry), noise(6 * MIB + 1)
    first = caller.load(name, data, request_id="r")
    assert caller.load(name, data, request_id="r") == first
    assert exported(caller, name) == digest(data)


def test_an_import_that_cannot_succeed_is_refused_before_its_end(entry, name):
    caller = Caller(entry)
    before = caller.load(name, b"\x01")
    header = {"name": name, "size": 8}
    beyond = {"chunk": {"positions": {"positions": [8]}}}
    for reason, *parts in (
        ("BITMAP_EXISTS", {"header": header}),
        ("POSITION_OUT_OF_RANGE", {"header": header | {"replace": True}}, beyond),
    ):
        requests, call = caller.open("ImportBitmap")
        for part in parts:
            requests.put(part)
        assert outcome(call) == reason
        requests.put(None)
    assert caller.attempt("ImportBitmap", *import_of(name, noise(8 * MIB))) == "BITMAP_EXISTS"
    assert caller.call("GetBitmap", name=name).bitmap == before


@pytest.mark.parametrize("commit", [False, True])
def test_a_cancelled_import_changes_nothing(cluster, entry, name, commit):
    caller, leader = Caller(entry), cluster.leader(0)
    before = caller.load(name, b"\x01")
    memory = leader.metric("nthbit_memory_used_bytes")
    requests, call = caller.open("ImportBitmap")
    for part in import_of(name, noise(2 * MIB), replace=True)[: None if commit else -1]:
        requests.put(part)
    wait_until(lambda: leader.metric("nthbit_memory_used_bytes") >= memory + 2 * MIB)
    call.cancel()
    requests.put(None)
    wait_until(lambda: leader.metric("nthbit_open_streams") == 0)
    assert caller.call("GetBitmap", name=name).bitmap == before
    wait_until(lambda: leader.metric("nthbit_memory_used_bytes") <= memory)


def test_a_cancelled_export_ends_at_the_leader_too(cluster, name):
    follower = cluster.followers(0)[0]
    caller = Caller(follower)
    caller.load(name, noise(16 * MIB))
    export = caller.start("ExportBitmap", [{"name": name}])
    assert next(export).bitmap.name == name
    export.cancel()
    wait_until(lambda: not any(r.metric("nthbit_open_streams") for r in cluster.replicas))
