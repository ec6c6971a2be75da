"""What the conformance suite cannot ask of every language."""

import asyncio
import gc
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from harness.proxy import Proxy
from servers import wait_until

import nthbit


@pytest.fixture
def proxy(address, absent):
    with Proxy(address, absent.name) as proxy:
        yield proxy


def test_an_error_has_its_class_and_survives_pickling(absent):
    with pytest.raises(nthbit.NotFoundError, match=r"^BITMAP_NOT_FOUND: ") as caught:
        absent.count()
    copy = pickle.loads(pickle.dumps(caught.value))
    assert type(copy) is nthbit.NotFoundError
    assert (copy.code, copy.reason) == (grpc.StatusCode.NOT_FOUND, "BITMAP_NOT_FOUND")


def test_a_misspelt_or_misplaced_option_is_refused(bits):
    with pytest.raises(TypeError, match="if_verison"):
        bits.flip(1, if_verison=1)
    with pytest.raises(TypeError, match="if_version"):
        bits.rank_many(np.arange(300_000), if_version=1)
    assert bits.count() == 0


@pytest.mark.parametrize("bad", [{"addresses": []}, {"token": "a\n"}, {"timeout": float("nan")}])
def test_bad_settings_are_refused(address, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        nthbit.Client(**{"addresses": address, **bad})


def test_a_write_in_parts_says_how_far_it_got(absent):
    absent.create(300_000)
    with pytest.raises(nthbit.OutOfRangeError) as caught:
        absent.set_non_atomic(np.r_[:300_001, 299_000:299_999].repeat(2))
    assert caught.value.applied == 524_288
    assert absent.count() == 524_288 // 2


def test_threads_share_a_client(bits):
    with ThreadPoolExecutor(4) as pool:
        claimed = pool.map(lambda _: int(bits.claim(1)[0]), range(100))
    assert sorted(claimed) == list(range(100))


def test_a_stream_is_bounded_and_its_block_waits(client, bits):
    with client.stream(2) as stream:
        with pytest.raises(RuntimeError, match="no batch"):
            stream.receive()
        stream.send(bits.name, nthbit.Batch().flip([1]))
        with pytest.raises(nthbit.InvalidArgumentError, match="4 MiB"):
            stream.send("x" * (4 << 20), nthbit.Batch())
        stream.send(bits.name, nthbit.Batch().flip([2]))
        with pytest.raises(RuntimeError, match="full"):
            stream.send(bits.name, nthbit.Batch().flip([3]))
    assert list(bits.scan_all()) == [1, 2]
    with pytest.raises(nthbit.NotFoundError), client.stream() as stream:
        stream.send("absent", nthbit.Batch().count())


def test_tasks_that_share_a_stream_get_their_own_answers_or_an_error(address, bits):
    async def rank(stream, position):
        await stream.send(bits.name, nthbit.Batch().rank([position], zeros=True))
        await asyncio.sleep(0)
        return int((await stream.receive())[0][0]) - 1

    async def main():
        async with nthbit.AsyncClient(address) as client, client.stream() as stream:
            for _ in ("while it opens", "once it is open"):
                calls = [rank(stream, position) for position in range(8)]
                first, *others = await asyncio.gather(*calls, return_exceptions=True)
                assert first == 0
                assert {type(other) for other in others} == {RuntimeError}
            assert await rank(stream, 9) == 9

    asyncio.run(main())


def test_a_thread_cannot_send_among_the_batches_of_another(client, bits):
    with client.stream() as stream, ThreadPoolExecutor(1) as other:
        stream.send(bits.name, nthbit.Batch().count())
        with pytest.raises(RuntimeError, match="another thread"):
            other.submit(stream.send, bits.name, nthbit.Batch().flip([1])).result()
        assert stream.receive()[0] == 0
    assert bits.count() == 0


def test_a_dropped_stream_leaves_no_thread(client, bits):
    before = set(threading.enumerate())
    stream = client.stream()
    stream.send(bits.name, nthbit.Batch().count())
    assert set(threading.enumerate()) - before
    del stream
    gc.collect()
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_an_import_whose_chunks_fail_changes_nothing(absent):
    mine = nthbit.UnavailableError(grpc.StatusCode.UNAVAILABLE, "", "of another call")

    def chunks():
        yield nthbit.Run(0, 5)
        raise mine

    with pytest.raises(nthbit.Error) as caught:
        absent.import_chunks(chunks())
    assert caught.value is mine
    with pytest.raises(nthbit.NotFoundError):
        absent.info()


@pytest.mark.parametrize("chunks", [iter([nthbit.Run(0, 2)]), [nthbit.Positions(iter([0, 1]))]])
def test_an_import_from_a_generator_is_not_retried(proxy, absent, chunks):
    with nthbit.Client(proxy.address) as client, proxy.losing_a_reply():
        with pytest.raises(nthbit.UnavailableError):
            client.bitmap(absent.name).import_chunks(chunks)
        assert len(proxy.first_requests()) == 1
    assert absent.count() == 2


def test_an_export_is_read_in_its_block(bits):
    with bits.export_chunks() as (_, chunks):
        pass
    with pytest.raises(RuntimeError, match="block"):
        next(chunks)


def test_waiting_leaves_the_loop_free_and_can_be_cancelled(proxy, bits):
    async def main():
        async with nthbit.AsyncClient(proxy.address) as client, client.stream() as stream:
            await stream.send(bits.name, nthbit.Batch().claim(1))
            await stream.receive()
            with proxy.holding_replies():
                await stream.send(bits.name, nthbit.Batch().claim(1))
                for call in (stream.receive(), client.bitmap(bits.name).count()):
                    with pytest.raises(TimeoutError):
                        await asyncio.wait_for(call, 0.05)
            assert (await stream.receive())[0].tolist() == [1]
            ranks = await asyncio.gather(*map(client.bitmap(bits.name).rank, range(50)))
            assert ranks == [1] + [2] * 49

    asyncio.run(main())
