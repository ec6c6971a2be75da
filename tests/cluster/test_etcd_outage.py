"""etcd, or some of it, is out of reach."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from caller import UNAVAILABLE, Caller, Claimer, import_of
from content import agreed, digest, holdings, noise, populate
from jumping_clock import JumpingClock
from relay import Relay
from rig import MIB, OFTEN_CHECKPOINTS, SHORT_LEASE, kill, launch, stored, terminate
from servers import wait_until
from wire import Wire, outcome

REACHABLE = "nthbit_etcd_reachable"
FLIP = {"name": "b", "positions": [0]}


def test_without_etcd_only_stale_reads_go_on(rig):
    etcd = rig.etcd()
    (member,) = etcd.members
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd)
    callers = [Caller(replica) for replica in cluster.replicas]
    populate(callers[0])
    callers[0].load("b", b"\x00", request_id="r")
    before = agreed(cluster)

    member.stop()
    # A leader may answer reads for as long as its lease lasts.
    wait_until(lambda: not any(r.shard_metric("leader") for r in cluster.replicas))
    wait_until(lambda: not any(r.metric(REACHABLE) for r in cluster.replicas))
    for caller in callers:
        for call in (
            ("Flip", FLIP),
            ("CreateBitmap", {"name": "new", "size": 8}),
            ("ImportBitmap", *import_of("new", b"\x01")),
            ("StreamBatches", {"batch": {"name": "b"}}),
            ("Count", {"name": "b"}),
            ("ExportBitmap", {"name": "b"}),
            ("ListBitmaps", {}),
            # An error or a remembered reply is a read too.
            ("Count", {"name": "absent"}),
            ("ImportBitmap", *import_of("b", b"\x00", replace=True, request_id="r")),
        ):
            assert caller.attempt(*call, timeout=20) == "NOT_SERVING", call
    assert [holdings(replica) for replica in cluster.replicas] == [before] * 3
    assert all(replica.is_ready() for replica in cluster.replicas)
    wait_until(lambda: all(r.shard_metric("lag_seconds") > 0.5 for r in cluster.replicas))

    # Those with data come up without etcd, and a new one waits.
    terminate(*cluster.replicas[:2])
    (new := cluster.add()).start()
    launch(*cluster.replicas[:2])
    assert [holdings(replica) for replica in cluster.replicas[:2]] == [before] * 2
    assert callers[0].attempt("Flip", FLIP) in UNAVAILABLE
    assert new.running
    assert not new.is_ready()

    member.start()
    new.await_ready()
    assert agreed(cluster) == before
    assert [caller.ask("Flip", **FLIP).values[0] for caller in callers] == [True, False, True]
    wait_until(lambda: all(r.metric(REACHABLE) for r in cluster.replicas))


def test_writes_in_doubt_never_show_if_etcd_did_not_take_them(rig):
    etcd = rig.etcd()
    (member,) = etcd.members
    cluster = rig.cluster("--lease-seconds=2", OFTEN_CHECKPOINTS, etcd=etcd, replicas=2)
    for name in ("b", "replaced", "deleted"):
        Caller(cluster.leader()).load(name, b"\x02")
    before = agreed(cluster)
    caller = Caller(cluster.leader())
    writes = [
        ("Flip", FLIP),
        ("CreateBitmap", {"name": "created", "size": 8}),
        ("ImportBitmap", *import_of("replaced", b"\xff", replace=True)),
        ("DeleteBitmap", {"name": "deleted"}),
    ]

    member.freeze()
    with ThreadPoolExecutor() as pool:
        attempts = [pool.submit(caller.attempt, *write, timeout=50) for write in writes]
        while not all(attempt.done() for attempt in attempts):
            # No retry is needed, although the leader must first take its writes back.
            reads = [{"name": name, "allow_stale": True} for name in before]
            counts = [caller.start("Count", [read]) for read in reads]
            exports = [caller.start("ExportBitmap", [read]) for read in reads]
            batches = [{"batch": read | {"operations": [{"count": {}}]}} for read in reads]
            stream = caller.start("StreamBatches", batches)
            assert [reply.batch.results[0].count.count for reply in stream] == [1] * 3
            assert [next(call).count for call in counts] == [1] * 3
            assert [next(call).bitmap.ones for call in exports] == [1] * 3
            assert [holdings(replica) for replica in cluster.replicas] == [before] * 2
            time.sleep(0.05)
    assert {attempt.result() for attempt in attempts} == {"NOT_SERVING"}
    assert [holdings(replica) for replica in cluster.replicas] == [before] * 2

    # Nor did they reach the disk.
    member.stop()
    kill(*cluster.replicas)
    launch(*cluster.replicas)
    assert [holdings(replica) for replica in cluster.replicas] == [before] * 2
    member.start()
    assert agreed(cluster) == before


def test_an_open_export_outlasts_a_write_in_doubt_on_a_server_that_is_nearly_full(rig):
    etcd = rig.etcd()
    (member,) = etcd.members
    cluster = rig.cluster("--lease-seconds=2", "--max-memory=30MiB", etcd=etcd, replicas=1)
    (server,) = cluster.replicas
    caller, data = Caller(server), noise(20 * MIB)
    caller.load("large", data)
    caller.load("b", b"\x00")
    slow = Wire(server.address, http2__bdp_probe=0)
    export = slow.start("ExportBitmap", [{"name": "large", "allow_stale": True}])
    next(export)

    member.freeze()
    assert caller.attempt("Flip", FLIP) == "NOT_SERVING"
    assert caller.call("Count", name="b", allow_stale=True).count == 0
    member.thaw()
    assert digest(b"".join(part.chunk.bits.data for part in export)) == digest(data)
    assert agreed(cluster)["large"][2] == digest(data)


@pytest.mark.parametrize("taken", [False, True])
def test_a_retry_of_a_write_in_doubt_applies_it_once(rig, taken):
    etcd = rig.etcd()
    (member,) = etcd.members
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd, replicas=2)
    caller = Caller(cluster.leader())
    caller.load("b", b"\x00")
    member.freeze()
    assert caller.attempt("Flip", FLIP | {"request_id": "r"}) == "NOT_SERVING"
    if taken:  # The append waits in etcd's socket, and may yet succeed.
        member.thaw()
    else:
        member.stop()
        member.start()
    assert caller.ask("Flip", **FLIP, request_id="r").values == [True]
    assert agreed(cluster)["b"][2] == digest(b"\x01")


def test_sigterm_stops_servers_that_wait_for_etcd(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd, replicas=2)
    etcd.members[0].freeze()
    (new := cluster.add()).start()
    wait_until(lambda: Caller(new).attempt("ListBitmaps", {}) == "NOT_SERVING")
    terminate(*cluster.replicas)


def test_a_dead_first_address_is_passed_over(rig):
    addresses = f"{rig.dead_address()},{rig.etcd().addresses}"
    cluster = rig.cluster(etcd=addresses, replicas=2)
    populate(Caller(cluster.followers()[0]))
    assert len(agreed(cluster)) == 3


def test_servers_move_on_from_a_member_that_dies_or_freezes(rig):
    etcd = rig.etcd("--heartbeat-interval=50", "--election-timeout=500", members=3)
    first, second, third = etcd.members
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd, replicas=2)
    with Claimer(cluster.replicas) as claimer:
        first.stop()
        claimer.await_progress()
        first.start()
        wait_until(first.is_ready)
        for member in (second, third):
            member.freeze()
            claimer.await_progress()
            member.thaw()
            wait_until(member.is_ready)
    agreed(cluster)


@pytest.mark.parametrize("stale", ["older", "empty"])
def test_a_member_that_answers_from_an_old_state_is_not_believed(rig, stale):
    etcd, behind = rig.etcd(), rig.etcd()
    relay = rig.enter_context(Relay(etcd.addresses))
    cluster = rig.cluster(etcd=etcd, replicas=1)
    populate(Caller(cluster.leader()), 1)
    for key, value in stored(etcd).items() if stale == "older" else ():
        behind.members[0].call("kv/put", key=key, value=value)
    populate(Caller(cluster.leader()), 2)
    launch(follower := cluster.add(0, "--etcd", f"{relay.address},{etcd.addresses}"))

    terminate(follower)
    relay.point_at(behind.addresses)
    launch(follower)
    wait_until(lambda: not follower.running or follower.shard_metric("replicas") == 2)
    assert len(agreed(cluster)) == 6
    assert follower.running


def test_get_cluster_ends_at_its_deadline_and_holds_nothing_up(rig):
    etcd = rig.etcd()
    (server,) = rig.cluster(etcd=",".join([etcd.addresses] * 100), replicas=1).replicas
    caller = Caller(server)
    caller.load("b", b"\x01")
    etcd.members[0].freeze()
    ask = caller.channel.unary_unary("/nthbit.v1.ClusterService/GetCluster")
    calls = [ask.future(b"", timeout=1) for _ in range(300)]
    assert {outcome(call) for call in calls} == {"DEADLINE_EXCEEDED"}
    # One read of etcd now takes longer than this test would wait.
    assert caller.attempt("ExportBitmap", {"name": "b", "allow_stale": True}, timeout=30) == "OK"
    wait_until(lambda: server.metric("nthbit_request_memory_bytes") == 0)


def test_a_frozen_etcd_is_noticed_after_the_clock_was_set_back(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(SHORT_LEASE, etcd=etcd, replicas=1)
    (lone,) = cluster.replicas
    terminate(lone)
    clock = JumpingClock(lone)
    launch(lone)
    caller = Caller(cluster.leader())
    caller.ask("CreateBitmap", name="b", size=9)
    clock.set(-3_600_000)
    wait_until(lambda: "the wall clock went back" in lone.log.read_text())
    etcd.members[0].freeze()
    assert caller.attempt("Set", {"name": "b", "positions": [1]}) == "NOT_SERVING"
    etcd.members[0].thaw()
