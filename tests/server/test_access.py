"""What tokens allow."""

import subprocess

import grpc
import pytest
from bare_connection import BareConnection
from buried import requests_that_bury
from servers import BIN, free_port, make_certificates, nthbitd, serving, wait_until
from wire import SERVICE, Wire, outcome

TOKENS = """
admin  secret-admin  write
viewer secret-viewer read
team   secret-team   write team/
guest  secret-guest  read  team/
"""
HEALTH = "/grpc.health.v1.Health/Check"
SERVING = b"\x08\x01"


def requests_about(name):
    """For each RPC, whether it writes, and valid requests that touch the bitmap `name`."""
    one = {"name": name, "positions": [1]}
    flip = {"name": name, "operations": [{"get": {}}, {"flip": {"positions": [1]}}]}
    header = {"header": {"name": name, "size": 8, "replace": True}}
    return {
        "CreateBitmap": (True, {"name": name + "-new", "size": 8}),
        "GetBitmap": (False, {"name": name}),
        "ResizeBitmap": (True, {"name": name, "size": 9}),
        "DeleteBitmap": (True, {"name": name}),
        "ExpireBitmap": (True, {"name": name, "ttl_ms": 10**9}),
        **dict.fromkeys(("Flip", "Set", "Clear"), (True, one)),
        **dict.fromkeys(("Get", "Rank"), (False, one)),
        **dict.fromkeys(("Select", "Count", "Scan", "ExportBitmap"), (False, {"name": name})),
        "Sample": (False, {"name": name, "count": 1}),
        "Claim": (True, {"name": name, "count": 1}),
        "Fill": (True, {"name": name, "mode": "FILL_MODE_SET"}),
        "Combine": (True, {"operation": 2, "sources": [name], "destination": name}),
        "Query": (False, {"expression": {"name": name}, "operations": [{"count": {}}]}),
        "CountEach": (False, {"names": [name]}),
        "Batch": (True, flip),
        "Transact": (True, {"batches": [flip]}),
        "StreamBatches": (True, {"batch": flip}),
        "MultiplexBatches": (True, {"batches": [flip]}),
        "ImportBitmap": (True, header, {"commit": {}}),
        "ListBitmaps": (False, {"prefix": name}),
    }


@pytest.fixture
def server(tmp_path):
    (tmp_path / "tokens").write_text(TOKENS)
    flags = ("--in-memory", "--token-file", tmp_path / "tokens", "--log-level=debug")
    with nthbitd(*flags, log=tmp_path / "log") as server:
        for name in ("other", "team", "team/a", "team/b", "team0"):
            holder(server, "admin").call("CreateBitmap", name=name, size=8)
        yield server
    assert "secret" not in (tmp_path / "log").read_text()


def holder(server, label):
    return Wire(server.address, f"secret-{label}")


@pytest.mark.parametrize("method", [method.name for method in SERVICE.methods])
def test_every_rpc_is_guarded(server, method):
    def attempt(wire, name="team/a"):
        return wire.attempt(method, *requests_about(name)[method][1:])

    admin = holder(server, "admin")
    before = admin.call("ListBitmaps")
    for token in ("", "secret-admi", "secret-adminx", "admin"):
        assert attempt(Wire(server.address, token)) == "INVALID_TOKEN"
    if method == "ListBitmaps":
        assert not holder(server, "team").call(method, prefix="other").bitmaps
    else:
        assert attempt(holder(server, "team"), "other") == "NOT_ALLOWED"
        assert attempt(holder(server, "team"), "missing") == "NOT_ALLOWED"
    writes = requests_about("")[method][0]
    for reader in ("viewer", "guest"):
        assert attempt(holder(server, reader)) == ("NOT_ALLOWED" if writes else "OK")
    assert admin.call("ListBitmaps") == before
    assert attempt(holder(server, "team")) == "OK"
    assert (admin.call("ListBitmaps") != before) == writes


def test_each_kind_of_operation_needs_in_a_batch_what_it_needs_alone(server):
    batch = SERVICE.methods_by_name["Batch"].input_type
    for kind in batch.fields_by_name["operations"].message_type.fields:
        writes, request = requests_about("")[kind.name.capitalize()]
        request = {"name": "team/a", "operations": [{kind.name: request}]}
        got = holder(server, "guest").attempt("Batch", request)
        assert got == ("NOT_ALLOWED" if writes else "OK"), kind.name


def test_each_batch_of_a_stream_is_checked(server):
    batches = [{"batch": {"name": name}} for name in ("team/a", "other", "team/b")]
    replies = holder(server, "team").start("StreamBatches", batches)
    assert [(one.error.code, one.error.reason) for one in replies] == [
        (0, ""),
        (7, "NOT_ALLOWED"),
        (0, ""),
    ]


@pytest.mark.parametrize(
    ("label", "sources", "destination", "expected"),
    [
        ("team", ["team/a", "other"], "team/c", "NOT_ALLOWED"),
        ("team", ["team/a", "other"], "", "NOT_ALLOWED"),
        ("team", ["team/a"], "other", "NOT_ALLOWED"),
        ("guest", ["team/a"], "team/c", "NOT_ALLOWED"),
        ("guest", ["team/a", "team/b"], "", "OK"),
    ],
)
def test_each_name_of_a_combine_is_checked(server, label, sources, destination, expected):
    request = {"operation": 2, "sources": sources, "destination": destination}
    assert holder(server, label).attempt("Combine", request) == expected


def test_each_name_of_an_expression_a_filter_or_a_transaction_is_checked(server):
    admin, team = holder(server, "admin"), holder(server, "team")
    before = admin.call("ListBitmaps")
    for hidden in ("other", "missing"):
        for method, request in requests_that_bury(hidden, among="team/a"):
            assert team.attempt(method, request) == "NOT_ALLOWED", (method, request)
    assert admin.call("ListBitmaps") == before
    for method, request in requests_that_bury("team/b", among="team/a"):
        assert team.attempt(method, request) == "OK", (method, request)


def test_a_reader_may_combine_and_transact_only_without_writing(server):
    guest = holder(server, "guest")
    read = {"name": "team/a", "operations": [{"count": {}}]}
    creates, flips = read | {"create": {}}, {"name": "team/b", "operations": [{"flip": {}}]}
    combine = {"expression": {"name": "team/a"}}
    assert guest.attempt("Transact", {"batches": [read, read]}) == "OK"
    assert guest.attempt("Combine", combine) == "OK"
    for method, request in (
        ("Transact", {"batches": [read, flips]}),
        ("Transact", {"batches": [read, creates]}),
        ("Batch", creates),
        ("StreamBatches", {"batch": creates}),
        ("MultiplexBatches", {"batches": [creates]}),
        ("Combine", combine | {"destination": "team/c"}),
    ):
        assert guest.attempt(method, request) == "NOT_ALLOWED", (method, request)


NARROWED = pytest.mark.parametrize(
    ("prefix", "names"),
    [("", "ab"), ("te", "ab"), ("team/", "ab"), ("team/b", "b"), ("team0", ""), ("o", "")],
)


@NARROWED
def test_a_prefix_counts_only_what_the_token_reaches(server, prefix, names):
    admin = holder(server, "admin")
    for one in admin.call("ListBitmaps").bitmaps:
        admin.call("Set", name=one.name, positions=[1])
    assert admin.call("CountEach", prefix=prefix).counts
    reply = holder(server, "guest").call("CountEach", prefix=prefix, limit=2)
    assert [one.name for one in reply.counts] == [f"team/{name}" for name in names]
    assert not reply.more


@NARROWED
def test_a_listing_shows_only_what_the_token_reaches(server, prefix, names):
    guest = holder(server, "guest")
    others = holder(server, "admin").call("ListBitmaps", page_size=1).next_page_token
    for token in ("", others):
        page = guest.call("ListBitmaps", prefix=prefix, page_token=token)
        assert [one.name for one in page.bitmaps] == [f"team/{name}" for name in names]
        assert not page.next_page_token


def test_a_remembered_reply_is_not_given_to_another_token(server):
    claim = {"name": "other", "count": 1, "request_id": "r"}
    assert holder(server, "admin").attempt("Claim", claim) == "OK"
    assert holder(server, "viewer").attempt("Claim", claim) == "NOT_ALLOWED"


def test_a_stranger_is_turned_away_before_the_message(server):
    client = BareConnection(server.address)
    client.begin("Rank")
    wait_until(lambda: server.metric('nthbit_errors_total{reason="INVALID_TOKEN"}') == 1)


def test_health_needs_no_token_but_reflection_does(server):
    assert Wire(server.address).raw(HEALTH, b"") == SERVING
    for version in ("v1", "v1alpha"):
        path = f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"
        assert b"nthbit.v1.BitmapService" in holder(server, "guest").raw(path, b"\x3a\x00")
        with pytest.raises(grpc.RpcError) as error:
            Wire(server.address).raw(path, b"\x3a\x00")
        assert outcome(error.value) == "INVALID_TOKEN"


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("bearer  secret-admin", "OK"),
        ("Basic secret-admin", "INVALID_TOKEN"),
        ("Bearer", "INVALID_TOKEN"),
    ],
)
def test_the_header(server, header, expected):
    wire = Wire(server.address)
    wire.metadata = [("authorization", header)]
    assert wire.attempt("ListBitmaps", {}) == expected
    assert server.metric('nthbit_errors_total{reason="INVALID_TOKEN"}') == (expected != "OK")


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "0"])
def test_it_refuses_to_listen_beyond_loopback_for_anyone(tmp_path, host):
    make_certificates(tmp_path)
    tls = ("--tls-cert", "server.crt", "--tls-key", "server.key")  # It identifies no client.
    command = (BIN / "nthbitd", "--listen", f"{host}:0", *tls)
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "--allow-anonymous" in done.stderr
    assert not (tmp_path / "nthbit-data").exists()


@pytest.mark.parametrize(
    "flags",
    [
        ["--allow-anonymous"],
        ["--token-file", "tokens"],
        ["--tls-cert", "server.crt", "--tls-key", "server.key", "--tls-client-ca", "ca.crt"],
    ],
)
def test_it_listens_beyond_loopback_when_told_or_guarded(tmp_path, monkeypatch, flags):
    make_certificates(tmp_path)
    (tmp_path / "tokens").write_text(TOKENS)
    monkeypatch.chdir(tmp_path)
    port, log = free_port(), tmp_path / "log"
    listen = ("--listen", f"0.0.0.0:{port}", "--metrics-listen", "127.0.0.1:0")
    with serving(port, BIN / "nthbitd", "--in-memory", *listen, *flags, log=log):
        wait_until(lambda: " ready: " in log.read_text())
        assert f"listens on 0.0.0.0:{port}" in log.read_text()
