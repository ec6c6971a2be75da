"""A shard's leader dies, freezes or leaves."""

import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
from caller import UNAVAILABLE, Caller, Claimer, import_of
from content import agreed, digest, exported, noise, populate, tag_in
from relay import Relay
from rig import (
    BUDGET,
    MIB,
    OFTEN_CHECKPOINTS,
    PREFIX,
    SHORT_LEASE,
    erase_report,
    kill,
    launch,
    terminate,
)
from servers import wait_until
from wire import outcome

TERMS = "nthbit_leader_terms_total"


def test_sigterm_hands_over_without_waiting_for_the_lease(rig):
    cluster = rig.cluster()
    with Claimer(cluster.replicas) as claimer:
        for _ in range(3):
            old = cluster.leader()
            terminate(old)
            Caller(cluster.followers()[0]).ask("Flip", name="claims")
            claimer.await_progress()
            new = cluster.leader()
            launch(old)
            assert cluster.leader() is new
    agreed(cluster)


def test_an_open_stream_does_not_hold_up_the_hand_over(rig):
    cluster = rig.cluster("--drain-seconds=3600", replicas=2)
    old, (new,) = cluster.leader(), cluster.followers()
    requests, call = Caller(old).open("ImportBitmap")
    requests.put({"header": {"name": "b", "size": 8}})
    wait_until(lambda: old.metric("nthbit_open_streams") == 1)
    old.signal(signal.SIGTERM)
    created = Caller(new).ask("CreateBitmap", name="b", size=9).bitmap
    requests.put({"commit": {}})
    requests.put(None)
    assert outcome(call) == "NOT_SERVING"
    assert old.wait() == 0
    assert Caller(new).call("GetBitmap", name="b").bitmap == created


def test_a_follower_that_leaves_or_dies_changes_no_leader(rig):
    cluster = rig.cluster()
    leader, (first, second) = cluster.leader(), cluster.followers()
    wait_until(lambda: leader.shard_metric("replicas") == 3)
    with Claimer([leader]):
        terminate(first)
        kill(second)
    assert (leader.shard_metric("leader"), leader.metric(TERMS)) == (1, 1)


def test_writes_go_on_while_each_leader_is_killed(rig):
    cluster = rig.cluster(SHORT_LEASE, OFTEN_CHECKPOINTS)
    with Claimer(cluster.replicas) as claimer:
        for _ in range(2):
            kill(old := cluster.leader())
            claimer.await_progress()
            launch(old)
    agreed(cluster)


def test_a_server_of_another_shard_finds_the_new_leader(rig):
    cluster = rig.cluster(SHORT_LEASE, shards=2, replicas=2)
    with Claimer([cluster.leader(1)], tag_in(0)):
        kill(cluster.leader(0))


def test_calls_without_a_deadline_to_a_frozen_leader_end(rig):
    cluster = rig.cluster(SHORT_LEASE, shards=2, replicas=2)
    name = tag_in(0)
    callers = [Caller(cluster.followers(0)[0]), Caller(cluster.leader(1))]
    for caller in callers:
        caller.load(name, b"\x00")
    requests = {
        "Count": [{"name": name}],
        "ListBitmaps": [{}],
        "StreamBatches": [{"batch": {"name": name}}],
        "MultiplexBatches": [{"batches": [{"name": name}]}],
        "ImportBitmap": import_of(name + "new", b"\x01", replace=True),
        "ExportBitmap": [{"name": name}],
    }
    cluster.leader(0).freeze()
    calls = [c.start(m, parts, timeout=None) for c in callers for m, parts in requests.items()]

    def drain(call):
        try:
            list(call)
        except grpc.RpcError as error:
            return outcome(error)
        return "OK"

    with ThreadPoolExecutor(len(calls)) as pool:
        try:
            assert set(pool.map(drain, calls, timeout=60)) <= {"NOT_SERVING", "OK"}
        finally:
            for call in calls:
                call.cancel()
    assert [caller.ask("Flip", name=name, positions=[0]).values[0] for caller in callers] == [1, 0]


def test_a_thawed_leader_answers_nothing_from_its_old_state(rig):
    cluster = rig.cluster(SHORT_LEASE)
    old = cluster.leader()
    caller = Caller(old)
    caller.ask("CreateBitmap", name="b", size=8)
    old.freeze()
    other = Caller(cluster.leader())
    other.ask("Set", name="b", positions=[0])
    other.ask("CreateBitmap", name="new", size=8)
    waiting = [
        caller.start("Get", [{"name": "b", "positions": [0]}]),
        caller.start("GetBitmap", [{"name": "new"}]),
        caller.start("Claim", [{"name": "b", "count": 1, "request_id": "r"}]),
    ]
    old.thaw()
    checks = (lambda r: r.values == [True], lambda r: r.bitmap.size, lambda r: r.positions == [1])
    for call, holds in zip(waiting, checks, strict=True):
        try:
            assert holds(next(call))
        except grpc.RpcError as error:
            assert outcome(error) == "NOT_SERVING"
    assert caller.ask("Claim", name="b", count=1, request_id="r").positions == [1]
    assert agreed(cluster)["b"][2] == digest(b"\x03")


def test_a_stream_across_a_failover_can_be_resent(rig):
    cluster = rig.cluster(SHORT_LEASE)
    caller = Caller(cluster.followers()[0])
    caller.ask("CreateBitmap", name="b", size=1000)
    claim = {"name": "b", "operations": [{"claim": {"count": 1}}]}
    batches = [{"batch": claim | {"request_id": str(i)}} for i in range(400)]
    first = caller.insist("StreamBatches", *batches[:100])
    leader = cluster.leader()
    caller = Caller(next(replica for replica in cluster.replicas if replica is not leader))
    requests, replies = caller.open("StreamBatches")
    for batch in batches[100:]:
        requests.put(batch)
    try:
        first.append(next(replies))
        kill(leader)
        requests.put(None)
        first.extend(replies)
    except grpc.RpcError as error:
        assert outcome(error) == "NOT_SERVING"
    again = caller.insist("StreamBatches", *batches)
    assert again[: len(first)] == first
    assert [reply.batch.results[0].claim.positions[0] for reply in again] == list(range(400))


def test_a_leader_killed_in_the_commit_of_an_import_leaves_no_trace_of_it(rig):
    relay = rig.enter_context(Relay(rig.etcd().addresses))
    cluster = rig.cluster("--lease-seconds=2", OFTEN_CHECKPOINTS, etcd=relay.address)
    populate(Caller(cluster.leader()))
    Caller(cluster.leader()).load("b", noise(MIB))
    before = agreed(cluster)
    sent = BUDGET // 2  # Enough for the journal to be trimmed meanwhile.
    data = noise(sent + 6 * MIB, seed=1)
    parts = import_of("b", data, replace=True, request_id="r")

    killed = relay.after(sent, lambda: cluster.leader().stop())
    with Claimer(cluster.replicas):  # Its records fall among those of the import.
        while not killed.is_set():  # It takes one round, unless the lease runs out by chance.
            assert Caller(cluster.leader()).attempt("ImportBitmap", *parts) in UNAVAILABLE
            killed.wait(0.1)
    after = agreed(cluster)
    assert after == before | {"claims": after["claims"]}

    kill(*cluster.replicas)
    launch(*cluster.replicas)
    assert agreed(cluster) == after
    caller = Caller(cluster.leader())
    caller.insist("ImportBitmap", *import_of("b", data[: 2 * MIB], replace=True, request_id="r"))
    assert exported(caller, "b") == agreed(cluster)["b"][2] == digest(data[: 2 * MIB])


def test_a_leader_is_found_again_after_its_report_was_erased(rig):
    etcd = rig.etcd()
    cluster = rig.cluster(etcd=etcd, replicas=2)
    leader, (follower,) = cluster.leader(), cluster.followers()
    leader.freeze()
    erase_report(etcd, leader.address, 0)
    etcd.members[0].call("kv/put", key=PREFIX + b"changed", value=b"any news")
    wait_until(lambda: follower.metric("nthbit_shards_led") == 0)
    leader.thaw()
    wait_until(lambda: follower.metric("nthbit_shards_led") == 1)
    assert cluster.leader() is leader
