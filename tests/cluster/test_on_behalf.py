"""A server forwards with its caller's rights and deadline, and gives peers' rights to no caller."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from buried import requests_that_bury
from caller import Caller
from content import tag_in
from rig import launch
from servers import wait_until
from wire import outcome

TOKENS = """
admin  secret-admin  write
viewer secret-viewer read
team   secret-team   write team/
part   secret-part   read  part/{0}a/
"""
FETCH = "/nthbit.cluster.PeerService/Fetch"


def calls_about(name):
    """For each way of being forwarded, whether it writes, and its requests."""
    flip = {"name": name, "operations": [{"flip": {"positions": [1]}}]}
    header = {"header": {"name": name, "size": 8, "replace": True}}
    return {
        "Count": (False, {"name": name}),
        "Flip": (True, {"name": name, "positions": [1]}),
        "Combine": (True, {"operation": 2, "sources": [name], "destination": name}),
        "Query": (False, {"expression": {"name": name}, "operations": [{"count": {}}]}),
        "CountEach": (False, {"names": [name]}),
        "Transact": (True, {"batches": [flip]}),
        "ExpireBitmap": (True, {"name": name, "ttl_ms": 10**9}),
        "StreamBatches": (True, {"batch": flip}),
        "MultiplexBatches": (True, {"batches": [flip]}),
        "ImportBitmap": (True, header, {"commit": {}}),
        "ExportBitmap": (False, {"name": name}),
    }


@pytest.fixture(scope="module")
def tokens(shared_rig):
    path = shared_rig.folder("secret") / "tokens"
    path.write_text(TOKENS)
    return path


@pytest.fixture(scope="module")
def guarded(shared_rig, tokens):
    return shared_rig.cluster("--token-file", tokens, shards=2, replicas=1)


@pytest.mark.parametrize("method", calls_about(""))
def test_a_forwarded_call_has_the_rights_of_its_token(guarded, method):
    def attempt(token, name):
        return Caller(entry, token).attempt(method, *calls_about(name)[method][1:])

    entry = guarded.leader(1)
    admin = Caller(entry, "secret-admin")
    inside, outside = "team/" + tag_in(0), "other/" + tag_in(0)
    for name in (inside, outside):
        admin.load(name, b"\x01")
    before = admin.call("ListBitmaps")
    writes = calls_about("")[method][0]
    assert attempt("", inside) == attempt("wrong", inside) == "INVALID_TOKEN"
    assert attempt("secret-team", outside) == "NOT_ALLOWED"
    assert attempt("secret-viewer", inside) == ("NOT_ALLOWED" if writes else "OK")
    assert admin.call("ListBitmaps") == before
    assert attempt("secret-team", inside) == "OK"
    assert (admin.call("ListBitmaps") != before) == writes


@pytest.mark.parametrize("shard", [0, 1], ids=["at the leader", "forwarded"])
def test_each_name_of_an_expression_a_filter_or_a_transaction_is_checked(guarded, shard):
    admin, team = (Caller(guarded.leader(shard), f"secret-{x}") for x in ("admin", "team"))
    usual, inside, outside = (x + tag_in(0) for x in ("team/a", "team/b", "other/"))
    for name in (usual, inside, outside):
        admin.load(name, b"\x01")
    for name, expected in ((outside, "NOT_ALLOWED"), (inside, "OK")):
        for method, request in requests_that_bury(name, among=usual):
            assert team.attempt(method, request) == expected, (method, request)


@pytest.mark.parametrize("shard", [0, 1])
def test_a_prefix_counts_only_what_the_token_reaches(guarded, shard):
    def counted(label, prefix):
        reply = Caller(guarded.leader(shard), f"secret-{label}").call("CountEach", prefix=prefix)
        return [one.name.removeprefix("part/{0}") for one in reply.counts]

    for name in ("a", "a/1", "a/2", "b/1"):
        Caller(guarded.leader(0), "secret-admin").load("part/{0}" + name, b"\x01")
    assert counted("admin", "part/{0}") == ["a", "a/1", "a/2", "b/1"]
    assert counted("part", "part/{0}") == counted("part", "part/{0}a") == ["a/1", "a/2"]
    assert counted("part", "part/{0}a/2") == ["a/2"]
    assert counted("part", "part/{0}b") == counted("team", "part/{0}") == []


def test_the_leader_narrows_a_prefix_too(rig, tokens):
    stricter = rig.folder("secret") / "tokens"
    stricter.write_text("admin secret-admin write\nviewer secret-viewer read {t}a/\n")
    cluster = rig.plan("--token-file", tokens, replicas=0)
    launch(leader := cluster.add(0, "--token-file", stricter))
    for name in ("{t}a/1", "{t}b/1"):
        Caller(leader, "secret-admin").load(name, b"\x01")
    launch(follower := cluster.add(0))
    reply = Caller(follower, "secret-viewer").ask("CountEach", prefix="{t}")
    assert [one.name for one in reply.counts] == ["{t}a/1"]


def test_the_leader_judges_the_token_too(rig, tokens):
    stricter = rig.folder("secret") / "tokens"
    stricter.write_text("admin secret-admin write\nteam secret-team read\n")
    cluster = rig.plan("--token-file", tokens, replicas=0)
    leader, follower = cluster.add(0, "--token-file", stricter), cluster.add(0)
    launch(leader)
    Caller(leader, "secret-admin").load("team/a", b"\x01")
    launch(follower)
    assert Caller(follower, "secret-team").verdict("Count", {"name": "team/a"}) == "OK"
    for method, (writes, *requests) in calls_about("team/a").items():
        got = Caller(follower, "secret-viewer").attempt(method, *requests)
        assert got == ("NOT_ALLOWED" if writes else "INVALID_TOKEN")
        got = Caller(follower, "secret-team").attempt(method, *requests)
        assert got == ("NOT_ALLOWED" if writes else "OK")


def fetch(server, token, *headers):
    caller = Caller(server, token)
    metadata = [*caller.metadata, *(("nthbit-peer", header) for header in headers)]
    call = caller.channel.unary_stream(FETCH)(b"", metadata=metadata, timeout=60)
    with pytest.raises(grpc.RpcError):
        next(call)
    return call.code(), outcome(call)


@pytest.mark.parametrize("token", ["", "secret-viewer", "secret-admin"])
@pytest.mark.parametrize(
    "headers", [(), ("",), ("0" * 64,), ("secret-admin",), ("Bearer secret-admin",)]
)
def test_no_token_can_fetch_a_snapshot(guarded, token, headers):
    refused = (grpc.StatusCode.PERMISSION_DENIED, "NOT_ALLOWED")
    assert fetch(guarded.leader(0), token, *headers) == refused


def test_a_server_that_trusts_every_client_gives_none_a_snapshot(rig):
    (server,) = rig.cluster(replicas=1).replicas
    assert fetch(server, "")[1] == fetch(server, "", "0" * 64)[1] == "NOT_ALLOWED"


def test_a_claim_to_be_a_peer_does_not_stand_for_a_token(guarded):
    caller = Caller(guarded.leader(0))
    caller.metadata = [("nthbit-peer", "0" * 64)]
    assert caller.attempt("ListBitmaps", {}) == "NOT_SERVING"


class StandIn(grpc.GenericRpcHandler):
    """Takes the calls that are meant for a leader, and never answers."""

    def __init__(self):
        self.calls = queue.SimpleQueue()

    def service(self, details):
        if details.method.startswith("/nthbit.v1.BitmapService/"):
            return grpc.stream_stream_rpc_method_handler(self._hold)
        return None

    def _hold(self, _requests, context):
        ended = threading.Event()
        context.add_callback(ended.set)
        self.calls.put((dict(context.invocation_metadata()), context.time_remaining(), ended))
        ended.wait(120)
        return iter(())


@pytest.fixture(scope="module")
def intercepted(shared_rig, tokens):
    """A follower, and the calls that it forwards."""
    stand_in = StandIn()
    server = grpc.server(ThreadPoolExecutor(8), [stand_in])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    cluster = shared_rig.plan("--token-file", tokens, replicas=0)
    launch(cluster.add(0, "--advertise", f"127.0.0.1:{port}"))
    cluster.leader()
    launch(follower := cluster.add(0))
    wait_until(lambda: follower.metric("nthbit_shards_led") == 1)
    yield follower, stand_in.calls
    server.stop(None).wait()


@pytest.mark.parametrize("method", [*calls_about(""), "ListBitmaps"])
def test_the_token_the_deadline_and_a_cancellation_reach_the_leader(intercepted, method):
    follower, calls = intercepted
    _, *requests = calls_about("team/a").get(method, (False, {}))
    call = Caller(follower, "secret-team").start(method, requests, timeout=1000)
    metadata, remaining, ended = calls.get(timeout=60)
    assert metadata["authorization"] == "Bearer secret-team"
    assert 900 < remaining < 1100  # gRPC rounds a deadline up.
    call.cancel()
    assert ended.wait(60)
