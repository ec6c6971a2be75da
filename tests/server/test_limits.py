"""The limits on load, and the memory of a server that is pushed past them."""

import contextlib
import os
import random
import resource
import select
import socket
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from bare_connection import BareConnection
from servers import free_port, nthbitd, wait_until
from wire import SERVICE, Wire, encode, outcome

MIB = 2**20
MAX_MEMORY = 64 * MIB
MOST_RESIDENT = MAX_MEMORY + MAX_MEMORY // 8 + 512 * MIB  # As docs/server.md promises.
HEALTH = "/grpc.health.v1.Health/Check"
SCAN = {"scan": {"limit": 262_144, "zeros": True}}
COUNT = {"name": "b"}

resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


@contextlib.contextmanager
def server_with(*flags):
    """A server with the bitmap "b". Its peak memory is checked at the end."""
    with nthbitd("--in-memory", "--max-memory", MAX_MEMORY, "--drain-seconds=0", *flags) as server:
        wire = Wire(server.address)
        wire.call("CreateBitmap", name="b", size=2**40)
        yield server, wire
        status = Path(f"/proc/{server.pid}/status").read_text()
        peak = int(status.split("VmHWM:")[1].split()[0]) * 1024
        print(f"peak memory: {peak // MIB} MiB")
        assert peak <= MOST_RESIDENT


def refusals(server):
    return server.metric('nthbit_errors_total{reason="OVERLOADED"}')


def test_the_limit_on_bitmaps(tmp_path):
    with nthbitd("--data-dir", tmp_path, "--max-bitmaps=5", "--threads=2") as server:
        wire = Wire(server.address)
        with ThreadPoolExecutor(16) as pool:
            names = [{"name": str(i), "size": 8} for i in range(32)]
            got = pool.map(lambda request: wire.attempt("CreateBitmap", request), names)
            assert Counter(got) == {"OK": 5, "OVERLOADED": 27}
        name = wire.call("ListBitmaps").bitmaps[0].name
        copy = {"operation": 2, "sources": [name]}
        assert wire.attempt("Combine", copy | {"destination": "new"}) == "OVERLOADED"
        assert wire.attempt("ImportBitmap", {"header": {"name": "new", "size": 8}}) == "OVERLOADED"
        assert wire.attempt("Combine", copy | {"destination": name}) == "OK"
        wire.call("DeleteBitmap", name=name)
        wire.call("CreateBitmap", name="new", size=8)
    with nthbitd("--data-dir", tmp_path, "--max-bitmaps=1") as server:
        assert server.metric("nthbit_bitmaps") == 5


def test_the_limit_on_streams():
    with server_with("--max-streams=2") as (server, wire):
        streams = [wire.open("StreamBatches") for _ in range(2)]
        wait_until(lambda: server.metric("nthbit_open_streams") == 2)
        for method in ("StreamBatches", "ImportBitmap", "ExportBitmap"):
            assert wire.attempt(method, {}) == "OVERLOADED"
        assert wire.attempt("Count", COUNT) == "OK"
        for requests, replies in streams:
            requests.put(None)
            assert not list(replies)
            assert wire.attempt("ExportBitmap", COUNT) == "OK"


def test_a_thousand_connections_and_then_no_more():
    with server_with("--max-connections=1100") as (server, _):
        wires = [Wire(server.address) for _ in range(1099)]
        assert {wire.call("Count", name="b", zeros=True).count for wire in wires} == {2**40}
        assert server.metric("nthbit_connections") == 1100
        late = Wire(server.address)
        assert late.attempt("Count", COUNT) == "OVERLOADED"
        assert Wire(server.address).raw(HEALTH, b"") == b"\x08\x01"

        BareConnection(server.address).await_close()
        assert wires[0].attempt("Count", COUNT) == "OK"
        for wire in wires:
            wire.channel.close()
        wait_until(lambda: late.attempt("Count", COUNT) == "OK")


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_the_limit_on_connections_holds_in_each_family(host):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        if ":" in host:
            pytest.skip("there is no IPv6 loopback")
    address = f"{host}:{free_port()}"
    with nthbitd("--in-memory", "--max-connections=1", "--listen", address):
        first = Wire(address)
        assert first.attempt("Count", COUNT) == "BITMAP_NOT_FOUND"
        assert Wire(address).attempt("Count", COUNT) == "OVERLOADED"


@pytest.mark.parametrize("method", ["Batch", "StreamBatches"])
def test_slow_readers_leave_room_for_small_requests(method):
    batch = {"name": "b", "operations": [SCAN]}
    message = encode(method, batch if method == "Batch" else {"batch": batch})
    with server_with() as (server, wire):
        readers = [BareConnection(server.address) for _ in range(1000)]
        for reader in readers:  # Together they ask for 2 GiB, or 20 on streams.
            reader.begin(method)
            for _ in range(1 if method == "Batch" else 10):
                reader.send(message)
        wait_until(lambda: refusals(server) >= 900)
        assert wire.attempt("Batch", batch) == "OVERLOADED"
        assert wire.attempt("Count", COUNT) == "OK"
        assert server.metric("nthbit_request_memory_bytes") <= 128 * MIB
        for reader in readers:
            reader.close()
        wait_until(lambda: server.metric("nthbit_request_memory_bytes") == 0)
        assert wire.attempt("Batch", batch) == "OK"


def test_stalled_imports_stay_within_the_memory():
    with server_with() as (server, wire):
        clients = [BareConnection(server.address) for _ in range(1000)]
        for i, client in enumerate(clients):  # Together they bring 500 MB.
            client.begin("ImportBitmap")
            client.send(encode("ImportBitmap", {"header": {"name": str(i), "size": 2**30}}))
            client.send(encode("ImportBitmap", {"chunk": {"bits": {"data": b"\x0f" * 500_000}}}))
        full = 'nthbit_errors_total{reason="MEMORY_FULL"}'
        wait_until(lambda: server.metric(full) + refusals(server) >= 850)
        assert server.metric("nthbit_memory_used_bytes") <= MAX_MEMORY
        assert wire.attempt("Count", COUNT) == "OK"
        for client in clients:
            client.close()
        wait_until(lambda: server.metric("nthbit_memory_used_bytes") < 1024)


def test_calls_that_stall_are_cancelled_but_an_idle_stream_is_not():
    with server_with("--stall-seconds=1") as (server, wire):
        requests, replies = wire.open("StreamBatches")
        client = BareConnection(server.address)
        batch = {"name": "b", "operations": [SCAN]}
        client.begin("ExportBitmap")
        for method, request in (
            ("Batch", batch),
            ("StreamBatches", {"batch": batch}),
            ("ImportBitmap", {"header": {"name": "new", "size": 8}}),
        ):
            client.begin(method)
            client.send(encode(method, request))
        wait_until(
            lambda: (
                server.metric('nthbit_requests_total{code="CANCELLED",method="ExportBitmap"}') == 1
            )
        )
        wait_until(lambda: server.metric("nthbit_request_memory_bytes") == 0)
        wait_until(lambda: server.metric("nthbit_open_streams") == 1)
        requests.put({"batch": COUNT})
        assert next(replies).batch.version > 0
        replies.cancel()


@pytest.mark.parametrize(("connections", "each"), [(1000, MIB), (1, 1000 * MIB)])
def test_messages_that_never_end_cost_their_connections(connections, each):
    with server_with() as (server, wire):
        requests, replies = wire.open("StreamBatches")
        wire.metadata = [("padding", "x" * 4000)]
        for _ in range(1000):  # What a connection has sent before must not count against it.
            wire.call("Count", name="b")
        clients = [BareConnection(server.address) for _ in range(connections)]
        for client in clients:
            with contextlib.suppress(ConnectionError):
                client.begin("Rank")
                client.send_bytes(b"\0\x7f\xff\xff\xff")  # A message of 2 GiB follows.
                for _ in range(each // 2**16):
                    client.send_bytes(bytes(2**16))
        assert server.metric("nthbit_shed_connections_total") >= connections / 2
        requests.put({"batch": COUNT})
        assert next(replies).batch.version > 0
        replies.cancel()


@pytest.mark.parametrize("method", ["Rank", "StreamBatches"])
def test_requests_that_were_refused_during_the_start_do_not_count_as_unread(tmp_path, method):
    with nthbitd("--data-dir", tmp_path):
        format_line = (tmp_path / "FORMAT").read_text()
    (tmp_path / "FORMAT").unlink()
    os.mkfifo(tmp_path / "FORMAT")  # It holds the server in its loading.
    with nthbitd("--data-dir", tmp_path, "--max-memory", MAX_MEMORY, ready=False) as server:
        early = BareConnection(server.address)
        for _ in range(100):
            early.begin(method)
            early.send(bytes(MIB // 2), end=True)
            early.await_end()
        (tmp_path / "FORMAT").write_text(format_line)
        wait_until(server.is_ready)
        hogs = []
        while not server.metric("nthbit_shed_connections_total"):
            hogs.append(BareConnection(server.address))
            with contextlib.suppress(ConnectionError):
                hogs[-1].begin("Rank")
                hogs[-1].send_bytes(b"\0\x7f\xff\xff\xff" + bytes(2 * MIB))
        early.begin("ListBitmaps")
        early.send(b"", end=True)
        early.await_end()
        assert server.metric('nthbit_requests_total{code="OK",method="ListBitmaps"}') == 1


def test_headers_that_never_end_cost_their_connections():
    with server_with() as (server, wire):
        clients = [BareConnection(server.address) for _ in range(2500)]
        for client in clients:
            with contextlib.suppress(ConnectionError):
                client.begin_headers(MIB // 5)
        wait_until(lambda: server.metric("nthbit_shed_connections_total") > 0)
        assert wire.attempt("Count", COUNT) == "OK"


def test_errors_that_are_not_read_count_as_memory():
    message = encode("StreamBatches", {"batch": {"name": "\1" * 256}})
    with server_with() as (server, _):
        readers = [BareConnection(server.address) for _ in range(20)]
        for reader in readers:
            reader.begin("StreamBatches")
            for _ in range(300):
                reader.send(message)
        wait_until(lambda: server.metric("nthbit_request_memory_bytes") > 20 * 256 * 3000)


def test_an_idle_stream_keeps_nothing_of_its_last_message():
    message = encode("StreamBatches", {"batch": COUNT}) + b"\x78\x00" * 65_000
    with server_with() as (server, _):
        client = BareConnection(server.address)
        for count in range(1, 201):
            client.begin("StreamBatches")
            client.send(message)
            if count % 10 == 0:
                wait_until(lambda n=count: server.metric("nthbit_batch_values_count") == n)
        assert server.metric("nthbit_resident_memory_bytes") < 150 * MIB


def test_an_import_whose_call_fails_after_its_commit_is_not_applied():
    parts = [{"header": {"name": "new", "size": 8}}, {"commit": {}}]
    with server_with() as (server, wire):
        assert wire.attempt("ImportBitmap", *parts, bytes(5 * MIB)) == "RESOURCE_EXHAUSTED"
        assert wire.attempt("ImportBitmap", parts[0]) == "MALFORMED_REQUEST"
        requests, replies = wire.open("ImportBitmap")
        for part in parts:
            requests.put(part)
        wait_until(lambda: server.metric("nthbit_open_streams") == 1)
        replies.cancel()
        wait_until(lambda: server.metric("nthbit_open_streams") == 0)
        assert wire.attempt("GetBitmap", {"name": "new"}) == "BITMAP_NOT_FOUND"


def test_a_deadline_in_ten_thousand_years_has_not_passed():
    with server_with() as (server, _):
        client = BareConnection(server.address)
        for timeout in ("2562048H", "99999999H"):
            client.begin("Count", timeout)
            client.send(encode("Count", COUNT))
        wait_until(lambda: server.metric('nthbit_requests_total{code="OK",method="Count"}') == 2)


def test_the_side_services_take_only_small_requests():
    with server_with() as (server, wire):
        with pytest.raises(grpc.RpcError) as error:
            path = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"
            wire.raw(path, b"\x22\x80\x10" + b"." * 2048)
        assert outcome(error.value) == "LIMIT_EXCEEDED"
        for start in (b"GET /", b"GET /healthz HTTP/1.1\r\nContent-Length: 99999999\r\n\r\n"):
            with http_client(server, start) as client, pytest.raises(ConnectionError):
                client.sendall(b"a" * 64 * MIB)


def http_client(server, request):
    client = socket.create_connection(("127.0.0.1", server.metrics_port), timeout=60)
    client.sendall(request)
    return client


def http_reply(server, request):
    """The status and the body. It reads to the end, so the server must close the connection."""
    with http_client(server, request) as client:
        head, body = client.makefile("rb").read().split(b"\r\n\r\n", 1)
    return int(head.split()[1]), body


def test_the_metrics_port_takes_one_request_of_up_to_16_kib():
    def padded(size):
        return b"GET /healthz HTTP/1.1\r\nHost: ".ljust(size - 4, b"a") + b"\r\n\r\n"

    with server_with() as (server, _):
        assert http_reply(server, padded(16 * 1024)) == (200, b"ok\n")
        assert http_reply(server, padded(16 * 1024 + 1))[0] == 431
        assert http_reply(server, padded(100) * 2) == (200, b"ok\n")
        assert http_reply(server, b"GET /readyz?verbose HTTP/1.0\r\n\r\n") == (200, b"ready\n")
        assert http_reply(server, b"HEAD /metrics HTTP/1.0\r\n\r\n") == (200, b"")
        assert http_reply(server, b"GET /other HTTP/1.0\r\n\r\n")[0] == 404
        assert http_reply(server, b"DELETE /metrics HTTP/1.0\r\n\r\n")[0] == 404


def test_a_request_that_trickles_to_the_metrics_port_is_cut_off():
    with server_with() as (server, _), http_client(server, b"GET /") as client:
        # The wait ends long before these bytes could reach the limit on size.
        with pytest.raises(ConnectionError):
            wait_until(lambda: client.sendall(b"a"), pause=0.1)
        assert server.is_ready()


def test_idle_connections_to_the_metrics_port_take_few_files():
    def open_files():
        return len(os.listdir(f"/proc/{server.pid}/fd"))

    with server_with() as (server, _), contextlib.ExitStack() as stack:
        before = open_files()
        first, *_ = [stack.enter_context(http_client(server, b"")) for _ in range(100)]
        counts = [open_files()]
        while not select.select([first], [], [], 0.05)[0]:
            counts.append(open_files())
            assert len(counts) < 1200, "the server keeps an idle connection"
        assert first.recv(1) == b""
        assert max(counts) <= before + 2 * 8  # A socket and an epoll for each thread.
        stack.close()
        assert server.is_ready()


def test_messages_that_would_swell_are_refused():
    with server_with() as (_, wire):
        name = encode("Batch", COUNT)
        for filler in (b"\x12\x02\x0a\x00", b"\x7a\x00", b"\x12\x04\x0a\x02\x78\x00"):
            batch = name + filler * (4_000_000 // len(filler))
            assert wire.attempt("Batch", batch) == "LIMIT_EXCEEDED"
        zipped = wire.attempt("Rank", bytes(700 * MIB), compression=grpc.Compression.Gzip)
        assert zipped == "UNIMPLEMENTED"


def test_twice_the_load_that_it_can_serve():
    """Each answer brings two new requests, so the load is twice the server's own rate."""
    sample = {"sample": {"count": 100_000, "zeros": True}}
    request = encode("Batch", {"name": "b", "operations": [{"claim": {"count": 1}}, sample]})
    with server_with("--threads=1") as (server, wire):
        stub = wire.channel.unary_unary(f"/{SERVICE.full_name}/Batch")
        turns, outcomes, calls = threading.Semaphore(50), [], set()

        def answered(call):
            outcomes.append(outcome(call))
            calls.discard(call)
            if outcome(call) == "OK":
                turns.release(2)

        for _ in range(1000):
            assert turns.acquire(timeout=60)
            calls.add(call := stub.future(request, timeout=120))
            call.add_done_callback(answered)
        wait_until(lambda: len(outcomes) == 1000)
        counts = Counter(outcomes)
        print(counts)
        assert counts.keys() == {"OK", "OVERLOADED"}
        assert counts["OVERLOADED"] == refusals(server)
        assert wire.call("Count", name="b").count == counts["OK"]


@pytest.mark.parametrize("ones_in_1000", [20, 300], ids=["lists", "pages"])
def test_the_memory_of_deleted_bitmaps_goes_back_to_the_system(ones_in_1000):
    def resident():
        status = Path(f"/proc/{server.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0]) * 1024

    draw = random.Random(1)
    part = sum(1 << i for i in range(2**13) if draw.randrange(1000) < ones_in_1000)
    data = part.to_bytes(2**10, "little") * 2**10
    chunks = [{"chunk": {"bits": {"begin": i << 23, "data": data}}} for i in range(8)]
    with nthbitd("--in-memory") as server:
        wire = Wire(server.address)
        idle = resident()
        names = []
        while resident() < idle + 200 * MIB:
            names.append(str(len(names)))
            header = {"header": {"name": names[-1], "size": 2**26}}
            assert wire.attempt("ImportBitmap", header, *chunks, {"commit": {}}) == "OK"
        for name in names:
            wire.call("DeleteBitmap", name=name)
        wait_until(lambda: resident() < idle + 32 * MIB, pause=0.1)
