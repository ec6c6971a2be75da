"""MultiplexBatches and merged batches, as a generated client sees them."""

import pytest
from servers import nthbitd
from wire import Wire, encode


@pytest.fixture
def server(tmp_path):
    with nthbitd("--data-dir", tmp_path) as started:
        Wire(started.address).call("CreateBitmap", name="b", size=4)
        yield started


def merged(kind, request_id="", **fields):
    return {"name": "b", "operations": [{kind: fields}], "merged": True, "request_id": request_id}


def answers(wire, *messages):
    replies = list(wire.start("MultiplexBatches", [{"batches": one} for one in messages]))
    assert replies[-1].messages_started == len(messages)
    got = sorted((one for reply in replies for one in reply.answers), key=lambda one: one.number)
    assert [one.number for one in got] == list(range(sum(map(len, messages))))
    return got


def test_a_merged_batch_skips_the_values_that_would_fail(server):
    wire = Wire(server.address)
    flipped = wire.call("Batch", **merged("flip", positions=[9, 1, 4, 1, 2]))
    assert (flipped.skipped, flipped.results[0].flip.values) == ([0, 2], [True, False, True])
    selected = wire.call("Batch", **merged("select", indexes=[0, 3, 2], zeros=True))
    assert (selected.skipped, selected.results[0].select.positions) == ([1], [0, 3])
    claimed = wire.call("Batch", **merged("claim", count=4, begin=1))
    assert (claimed.skipped, claimed.results[0].claim.positions) == ([2, 3], [1, 3])
    assert server.metric('nthbit_operations_total{kind="flip"}') == 3
    assert server.metric('nthbit_operations_total{kind="claim"}') == 2


def test_a_merged_batch_in_which_all_would_fail_changes_nothing(server):
    wire = Wire(server.address)
    version = wire.call("Count", name="b").version
    assert wire.attempt("Batch", merged("set", positions=[4, 5])) == "POSITION_OUT_OF_RANGE"
    assert wire.attempt("Batch", merged("claim", count=2, begin=4)) == "NOT_ENOUGH_ZEROS"
    assert wire.attempt("Batch", merged("fill", mode=1)) == "MALFORMED_REQUEST"
    assert wire.attempt("Batch", {"name": "b", "merged": True}) == "MALFORMED_REQUEST"
    assert wire.call("Count", name="b").version == version


def test_a_retry_through_batch_gets_the_first_answer_after_a_resize_and_a_restart(tmp_path):
    flip = merged("flip", "one", positions=[1, 7])
    with nthbitd("--data-dir", tmp_path) as server:
        wire = Wire(server.address)
        wire.call("CreateBitmap", name="b", size=4)
        (first,) = answers(wire, [flip])
        wire.call("ResizeBitmap", name="b", size=9)
    with nthbitd("--data-dir", tmp_path) as server:
        wire = Wire(server.address)
        assert wire.call("Batch", **flip, request_age_ms=1) == first.batch
        assert first.batch.skipped == [1]
        assert wire.call("Scan", name="b").positions == [1]


def test_each_batch_has_its_own_outcome_under_the_token(tmp_path):
    (tmp_path / "tokens").write_text("all w write\nsome r read b")
    with nthbitd("--in-memory", "--token-file", tmp_path / "tokens") as server:
        Wire(server.address, "w").call("CreateBitmap", name="b", size=4)
        first = [merged("get", positions=[1]), merged("set", positions=[1]), {"name": "a"}]
        got = answers(Wire(server.address, "r"), first, [], [{"name": "b2"}])
    reasons = [one.error.reason for one in got]
    assert reasons == ["", "NOT_ALLOWED", "NOT_ALLOWED", "BITMAP_NOT_FOUND"]


def test_large_answers_come_in_replies_that_a_client_takes(server):
    wire = Wire(server.address)
    wire.call("ResizeBitmap", name="b", size=2**40)
    scan = {"name": "b", "operations": [{"scan": {"zeros": True, "limit": 262_144}}]}
    assert {len(one.batch.results[0].scan.positions) for one in answers(wire, [scan] * 5)} == {
        2**18
    }


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b"\x0a\xff", "MALFORMED_REQUEST"),
        (encode("MultiplexBatches", {"batches": [{}] * 4097}), "LIMIT_EXCEEDED"),
        ({"batches": [merged("claim", count=2**18)] * 9}, "LIMIT_EXCEEDED"),
    ],
    ids=["damaged", "too many", "too large"],
)
def test_a_bad_message_ends_the_stream_and_nothing_after_it_runs(server, bad, reason):
    wire = Wire(server.address)
    before, after = ({"batches": [merged("set", positions=[i])]} for i in (1, 2))
    assert wire.attempt("MultiplexBatches", bad, after) == reason
    # With a reason, a client would take it that the first batch has not run either.
    assert wire.attempt("MultiplexBatches", before, bad, after) == "UNAVAILABLE"
    assert wire.call("Scan", name="b").positions == [1]


def test_these_streams_have_a_limit_of_their_own():
    with nthbitd("--in-memory", "--max-streams=1", "--max-connections=2") as server:
        wire = Wire(server.address)
        streams = [wire.open("MultiplexBatches") for _ in range(2)]
        for requests, replies in streams:
            requests.put({})
            assert next(replies).messages_started == 1
        assert wire.attempt("MultiplexBatches", {}) == "OVERLOADED"
        assert wire.attempt("StreamBatches") == "OK"
        for requests, replies in streams:
            requests.put(None)
            assert not list(replies)
