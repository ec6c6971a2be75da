"""Only a shard's leader deletes what has expired, and its followers learn that from the journal."""

import itertools
import time

from caller import Caller
from content import noise
from formats import DAY_MS
from rig import MIB, SHORT_LEASE, kill, launch
from servers import wait_until

EXPIRING = "nthbit_expiring_bitmaps"
EXPIRED = "nthbit_expired_bitmaps_total"
LAG = "nthbit_expiry_lag_seconds"
MEMORY = "nthbit_memory_used_bytes"


def each(replicas, series):
    return [replica.metric(series) for replica in replicas]


def await_bitmaps(replicas, count):
    """It makes no request, as one would itself delete what has expired."""
    wait_until(lambda: set(each(replicas, "nthbit_bitmaps")) == {count}, pause=0.02)


def freeze_the_leader_before_an_expiry(cluster, name):
    """Gives the leader, once all the replicas have a bitmap that expires after it was frozen."""
    for doubling in itertools.count():
        leader = cluster.leader()
        made = Caller(leader).load(name, b"\x01", ttl_ms=400 << doubling)
        cluster.await_caught_up()
        leader.freeze()
        if time.time() * 1000 < made.expire_time_ms:
            return leader
        leader.thaw()


def test_the_leader_expires_bitmaps_unasked_and_all_replicas_free_them(rig):
    cluster = rig.cluster()
    replicas = [cluster.leader(), *cluster.followers()]
    caller = Caller(replicas[1])
    caller.load("lasting", b"\x01")
    caller.load("later", b"\x01", ttl_ms=DAY_MS)
    caller.load("large", noise(MIB), ttl_ms=DAY_MS)
    cluster.await_caught_up()
    assert each(replicas, EXPIRING) == [2] * 3
    assert each(replicas, LAG) == each(replicas, EXPIRED) == [0] * 3
    assert min(each(replicas, MEMORY)) > MIB

    caller.ask("ExpireBitmap", name="large", ttl_ms=1)
    batches = [{"name": f"{{t}}{i}", "create": {"ttl_ms": 1}} for i in range(192)]
    for first in range(0, len(batches), 64):
        caller.ask("Transact", batches=batches[first : first + 64])
    cluster.await_caught_up()
    await_bitmaps(replicas, 2)
    wait_until(lambda: max(each(replicas, MEMORY)) < MIB / 2)
    wait_until(lambda: each(replicas, EXPIRED) == [193, 0, 0])
    assert each(replicas, EXPIRING) == [1] * 3
    assert each(replicas, LAG) == [0] * 3


def test_a_follower_keeps_an_overdue_bitmap_until_the_leader_deletes_it(rig):
    cluster = rig.cluster(replicas=2)
    (follower,) = cluster.followers()
    leader = freeze_the_leader_before_an_expiry(cluster, "doomed")
    wait_until(lambda: follower.metric(LAG) > 0.3, pause=0.02)  # A leader looks every 0.1 seconds.
    assert Caller(follower).ones("doomed", allow_stale=True) == [0]
    assert follower.metric(EXPIRING) == 1

    leader.thaw()
    assert Caller(follower).verdict("GetBitmap", {"name": "doomed"}) == "BITMAP_NOT_FOUND"
    await_bitmaps(cluster.replicas, 0)
    assert follower.metric(EXPIRED) == follower.metric(LAG) == follower.metric(EXPIRING) == 0


def test_a_new_leader_goes_on_expiring(rig):
    cluster = rig.cluster(SHORT_LEASE, replicas=2)
    later = Caller(cluster.leader()).load("later", b"\x01", ttl_ms=DAY_MS)
    kill(first := freeze_the_leader_before_an_expiry(cluster, "doomed"))
    second = cluster.leader()
    await_bitmaps([second], 1)
    wait_until(lambda: second.metric(EXPIRED) >= 1)
    caller = Caller(second)
    assert caller.ask("GetBitmap", name="later").bitmap.expire_time_ms == later.expire_time_ms

    launch(first)
    caller.ask("ExpireBitmap", name="later", ttl_ms=1)
    await_bitmaps(cluster.replicas, 0)
    assert Caller(first).verdict("GetBitmap", {"name": "doomed"}) == "BITMAP_NOT_FOUND"
