"""Merged calls, against a server whose every answer the test decides."""

import asyncio
import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from servers import wait_until

import nthbit
from nthbit._merging import multiplex
from nthbit.v1 import bitmap_service_pb2 as pb
from nthbit.v1 import bitmap_service_pb2_grpc as rpcs


def echo(batch):
    """A rank is its position, a count its `begin`, and a flip gives a one."""
    (operation,) = batch.operations
    results = {
        "rank": {"ranks": operation.rank.positions},
        "count": {"count": operation.count.begin},
        "flip": {"values": [True] * len(operation.flip.positions)},
    }
    kind = operation.WhichOneof("kind")
    return pb.BatchResponse(results=[{kind: results[kind]}])


class Scripted(rpcs.BitmapServiceServicer):
    def __init__(self):
        self.gate = threading.Event()  # No message is acknowledged until it is set.
        self.gate.set()
        self.ending = None  # The code and reason that end a stream after its first message.
        self.batch_fails = False
        self.opened = self.closed = 0
        self.messages, self.alone, self.retries = [], [], []

    def MultiplexBatches(self, requests, context):
        self.opened += 1
        inbox, number = queue.SimpleQueue(), 0
        threading.Thread(target=self._read, args=(requests, inbox)).start()
        for started, message in enumerate(iter(inbox.get, None), 1):
            self.gate.wait()
            if self.ending:
                context.set_trailing_metadata([("nthbit-reason", self.ending[1])])
                context.abort(self.ending[0], "as scripted")
            answers = [
                {"number": n, "batch": echo(batch)}
                for n, batch in enumerate(message.batches, number)
            ]
            number += len(answers)
            yield pb.MultiplexBatchesResponse(answers=answers, messages_started=started)
        self.closed += 1

    def _read(self, requests, inbox):
        try:
            for message in requests:
                self.messages.append(message)
                inbox.put(message)
        except grpc.RpcError:
            pass
        inbox.put(None)

    def Flip(self, request, context):
        self.alone.append(request)
        return pb.FlipResponse(values=[True])

    def Batch(self, request, context):
        self.retries.append(request)
        if self.batch_fails:
            context.abort(grpc.StatusCode.UNAVAILABLE, "as scripted")
        return echo(request)

    def ranks(self):
        """The positions of each batch of each message."""
        return [[b.operations[0].rank.positions[:] for b in m.batches] for m in self.messages]


@pytest.fixture
def server():
    scripted = Scripted()
    with ThreadPoolExecutor(4) as threads:
        running = grpc.server(threads)
        rpcs.add_BitmapServiceServicer_to_server(scripted, running)
        scripted.address = f"127.0.0.1:{running.add_insecure_port('127.0.0.1:0')}"
        running.start()
        yield scripted
        scripted.gate.set()
        running.stop(None).wait()


def behind_two_messages(server, queue_calls):
    """Runs `queue_calls(client)` while nothing more can be sent. Gives its tasks' results."""

    async def main():
        async with nthbit.AsyncClient(server.address, timeout=300) as client:
            server.gate.clear()
            first = []
            for _ in range(2):
                first.append(asyncio.create_task(client.bitmap("b").rank(0)))
                await asyncio.to_thread(wait_until, lambda: len(server.messages) == len(first))
            tasks = await queue_calls(client)
            server.gate.set()
            return (await asyncio.gather(*first, *tasks))[2:]

    return asyncio.run(main())


async def started(calls):
    tasks = [asyncio.create_task(call) for call in calls]
    await asyncio.sleep(0)
    return tasks


def test_queued_calls_share_a_message_and_a_batch_for_each_group(server):
    def calls(client):
        a, b = client.bitmap("a"), client.bitmap("b")
        others = [a.rank(4, zeros=True), a.rank(5, allow_stale=True)]
        return started([a.rank(1), b.rank(2), a.rank(3, timeout=200), *others])

    assert behind_two_messages(server, calls) == [1, 2, 3, 4, 5]
    assert server.ranks()[2:] == [[[1, 3], [2], [4], [5]]]


def test_a_call_that_ends_in_the_queue_is_never_sent(server):
    async def calls(client):
        bits = client.bitmap("b")
        cancelled, kept = await started([bits.rank(1), bits.rank(2)])
        with pytest.raises(nthbit.DeadlineExceededError):
            await bits.rank(3, timeout=0.01)
        cancelled.cancel()
        return [kept]

    assert behind_two_messages(server, calls) == [2]
    assert server.ranks()[2:] == [[[2]]]


def test_the_queue_is_bounded(server):
    async def calls(client):
        bits = client.bitmap("b")
        leaving, *tasks = await started(bits.rank(1) for _ in range(65_536 - 2))
        with pytest.raises(nthbit.ResourceExhaustedError, match="OVERLOADED"):
            await bits.rank(2)
        leaving.cancel()
        await asyncio.wait([leaving])
        return tasks + await started([bits.rank(3)])

    assert behind_two_messages(server, calls) == [1] * 65_533 + [3]


def test_a_message_holds_at_most_4096_batches(server):
    def calls(client):
        return started(map(client.bitmap("b").count, range(4100)))

    assert behind_two_messages(server, calls) == list(range(4100))
    assert [len(message.batches) for message in server.messages[2:]] == [4096, 4]
    assert not server.messages[2].batches[0].merged


def test_a_bad_argument_spoils_no_other_call(server):
    async def calls(client):
        tasks = await started([client.bitmap("b").rank(1)])
        for name, zeros in (("\ud800", False), (5, False), ("b", "yes")):
            with pytest.raises((TypeError, ValueError)):
                await client.bitmap(name).rank(2, zeros=zeros)
        with pytest.raises(nthbit.InvalidArgumentError, match="4 MiB"):
            await client.bitmap("x" * (4 << 20)).rank(2)
        return tasks

    assert behind_two_messages(server, calls) == [1]


@pytest.mark.parametrize(
    ("settings", "options"),
    [({"merge": False}, {}), ({}, {"request_id": "mine"}), ({}, {"if_version": 0})],
)
def test_some_calls_go_alone(server, settings, options):
    with nthbit.Client(server.address, **settings) as client:
        assert client.bitmap("b").flip(1, **options)
    assert (server.opened, len(server.alone)) == (0, 1)


@pytest.mark.parametrize(("pause", "streams"), [(600, 1), (0, 3)])
def test_calls_go_alone_for_a_while_if_the_stream_is_refused(server, monkeypatch, pause, streams):
    monkeypatch.setattr(multiplex, "_REFUSED_SECONDS", pause)
    server.ending = (grpc.StatusCode.UNIMPLEMENTED, "")
    with nthbit.Client(server.address, retry=False) as client:
        assert all(client.bitmap("b").flip(position) for position in range(3))
    assert [(flip.positions[0], flip.request_age_ms) for flip in server.alone] == [
        (position, 0) for position in range(3)
    ]
    assert server.opened == streams


@pytest.mark.parametrize("code", [grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.INTERNAL])
def test_a_batch_in_doubt_is_sent_again_unchanged_but_for_its_age(server, code):
    server.ending = (code, "")
    with nthbit.Client(server.address) as client:
        assert client.bitmap("b").flip(1)
    (retry,) = server.retries
    assert retry.request_id
    assert retry.request_age_ms > 0
    retry.request_age_ms = 0
    assert retry == server.messages[0].batches[0]


def test_retries_end_when_the_last_caller_has_gone(server):
    async def main():
        async with nthbit.AsyncClient(server.address, timeout=600) as client:
            (task,) = await started([client.bitmap("b").flip(1)])
            await asyncio.to_thread(wait_until, lambda: server.retries)
            (resender,) = (t for t in set(threading.enumerate()) - before if "resend" in t.name)
            task.cancel()
            resender.join(60)
            assert not resender.is_alive()

    before = set(threading.enumerate())
    server.ending, server.batch_fails = (grpc.StatusCode.UNAVAILABLE, ""), True
    asyncio.run(main())


def test_an_idle_stream_is_closed_and_leaves_no_thread(server, monkeypatch):
    monkeypatch.setattr(multiplex, "_IDLE_SECONDS", 0.02)
    before = set(threading.enumerate())
    with nthbit.Client(server.address) as client:
        for streams in (1, 2):
            assert client.bitmap("b").rank(7) == 7
            wait_until(lambda streams=streams: server.closed == streams)
        wait_until(lambda: not any("nthbit" in t.name for t in set(threading.enumerate()) - before))


def test_one_client_serves_several_loops(server):
    client = nthbit.AsyncClient(server.address)
    with ThreadPoolExecutor(4) as threads:
        ranks = threads.map(asyncio.run, map(client.bitmap("b").rank, range(20)))
        assert list(ranks) == list(range(20))
    asyncio.run(client.close())
