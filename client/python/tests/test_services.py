"""The client inside a service: its interceptors, its event loop, and a server that freezes."""

import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from servers import nthbitd

import nthbit


def python(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, timeout=120
    ).stdout


class Recorder(grpc.UnaryUnaryClientInterceptor, grpc.StreamStreamClientInterceptor):
    def __init__(self):
        self.rpcs = []

    def intercept_unary_unary(self, continuation, details, request):
        self.rpcs.append(details.method.rpartition("/")[2])
        return continuation(details, request)

    intercept_stream_stream = intercept_unary_unary


@pytest.mark.parametrize(
    ("merge", "seen"), [(True, ["MultiplexBatches"]), (False, ["Flip", "Rank"])]
)
def test_interceptors_see_the_calls_of_both_clients(address, bits, merge, seen):
    async def main():
        async with nthbit.AsyncClient(address, merge=merge, interceptors=[recorder]) as client:
            await client.bitmap(bits.name).info()
            await client.bitmap(bits.name).flip(1)
            assert await client.bitmap(bits.name).rank(1) == 0

    recorder = Recorder()
    with nthbit.Client(address, merge=merge, interceptors=[recorder]) as client:
        client.bitmap(bits.name).info()
        client.bitmap(bits.name).flip(1)
        assert client.bitmap(bits.name).rank(1) == 1
    asyncio.run(main())
    assert recorder.rpcs == ["GetBitmap", *seen] * 2


def test_channel_options_reach_grpc(address, bits):
    with (
        nthbit.Client(address, channel_options=[("grpc.max_receive_message_length", 99)]) as client,
        pytest.raises(nthbit.ResourceExhaustedError, match="99"),
    ):
        client.bitmap(bits.name).rank_many(range(100))


def test_the_tracing_example_gives_each_call_a_span(address):
    printed = python(Path(__file__).parents[1] / "examples/tracing.py", address)
    *calls, root = map(json.loads, printed.splitlines())
    assert [(span["name"].partition("/")[2], span["status"]["status_code"]) for span in calls] == [
        ("CreateBitmap", "UNSET"),
        ("Set", "UNSET"),
        ("Get", "ERROR"),
        ("DeleteBitmap", "UNSET"),
    ]
    assert {span["parent_id"] for span in calls} == {root["context"]["span_id"]}


def test_an_open_stream_lets_the_process_exit(address, bits):
    program = """
import sys, nthbit
nthbit._merging.multiplex._IDLE_SECONDS = 600
print(nthbit.Client(sys.argv[1]).bitmap(sys.argv[2]).rank(4, zeros=True))
"""
    assert python("-c", program, address, bits.name) == "5\n"


def test_greenlets_share_a_client(address, bits):
    program = """
from gevent import monkey
monkey.patch_all()
import sys, gevent, numpy, nthbit
with nthbit.Client(sys.argv[1]) as client:
    bits = client.bitmap(sys.argv[2])
    print(bits.rank_many(numpy.arange(300_000), zeros=True)[-1])
    claims = [gevent.spawn(bits.claim, 1) for _ in range(50)]
    print(sorted(int(claim.get()[0]) for claim in claims))
"""
    assert python("-c", program, address, bits.name) == f"300000\n{[*range(50)]}\n"


def test_calls_leave_a_frozen_address_for_the_next(address, bits):
    """Only the second server has the bitmap. Each call has its own client, and all wait at once."""

    def streamed(client):
        with client.stream() as stream:
            stream.send(bits.name, nthbit.Batch().count())
            return stream.receive()[0]

    def exported(client):
        with client.bitmap(bits.name).export_chunks() as (info, _):
            return info.ones

    calls = [
        (nthbit.Client, lambda client: client.bitmap(bits.name).rank(9)),
        (nthbit.Client, lambda client: client.bitmap(bits.name).clear(9)),
        (nthbit.Client, lambda client: client.bitmap(bits.name).info().ones),
        (nthbit.Client, streamed),
        (nthbit.Client, exported),
        (nthbit.AsyncClient, lambda client: asyncio.run(client.bitmap(bits.name).rank(9))),
        (nthbit.AsyncClient, lambda client: asyncio.run(client.bitmap(bits.name).info()).ones),
    ]
    with nthbitd("--in-memory") as first, ThreadPoolExecutor(2 * len(calls)) as threads:
        connected = [(kind([first.address, address], timeout=60), call) for kind, call in calls]
        fresh = [(kind([first.address, address], timeout=60), call) for kind, call in calls]
        for client, call in connected:
            # On a busy machine, even this call may pass over the first server.
            with contextlib.suppress(nthbit.NotFoundError):
                call(client)
        os.kill(first.pid, signal.SIGSTOP)
        try:
            os.waitpid(first.pid, os.WUNTRACED)
            answers = [threads.submit(call, client) for client, call in connected + fresh]
            assert [answer.result() for answer in answers] == [0] * len(answers)
        finally:
            os.kill(first.pid, signal.SIGCONT)
