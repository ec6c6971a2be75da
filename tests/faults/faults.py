"""Each fault strikes one shard, sees the clients served in spite of it, and is then mended."""

import base64
import signal
from collections.abc import Callable

from cluster import EtcdMember, Replica

from .clients import Clients, poll
from .rig import Rig

Fault = Callable[[Rig, Clients, int], None]


def _peers(rig: Rig, replica: Replica) -> list[Replica]:
    return [r for r in rig.cluster.replicas if r.shard == replica.shard and r is not replica]


def _await_successor(rig: Rig, clients: Clients, old: Replica) -> None:
    """Until another replica leads the shard, and every other server has answered under it."""
    poll(lambda: any(replica.shard_metric("leader") == 1 for replica in _peers(rig, old)))
    clients.set_writing(True)
    clients.await_successes(10, but=old)


def _idle(clients: Clients) -> None:
    """Holds writes back until there is a successor.

    A failing append tells a leader that it is in trouble, and holds up the reads of its bitmap.
    Without one, only the lease and the fence keep it from answering.
    """
    clients.set_writing(False)
    clients.await_successes(10)


def _restart(replica: Replica) -> None:
    replica.start()
    replica.await_ready()


def kill_leader(rig: Rig, clients: Clients, shard: int) -> None:
    leader = rig.cluster.leader(shard)
    assert leader.stop(signal.SIGKILL) == -signal.SIGKILL
    _await_successor(rig, clients, leader)
    _restart(leader)


def terminate_leader(rig: Rig, clients: Clients, shard: int) -> None:
    leader = rig.cluster.leader(shard)
    assert leader.stop(signal.SIGTERM) == 0
    _await_successor(rig, clients, leader)
    _restart(leader)


def wipe_leader(rig: Rig, clients: Clients, shard: int) -> None:
    leader = rig.cluster.leader(shard)
    leader.wipe()
    _await_successor(rig, clients, leader)
    _restart(leader)


def pause_leader(rig: Rig, clients: Clients, shard: int) -> None:
    """It wakes with requests in its sockets that were sent after its successor's writes."""
    leader = rig.cluster.leader(shard)
    leader.freeze()
    _await_successor(rig, clients, leader)
    leader.thaw()


def pause_idle_leader(rig: Rig, clients: Clients, shard: int) -> None:
    _idle(clients)
    pause_leader(rig, clients, shard)


def cut_leader_off(rig: Rig, clients: Clients, shard: int, *, only_replies: bool = False) -> None:
    leader = rig.cluster.leader(shard)
    rig.link(leader).cut(only_replies=only_replies)
    _await_successor(rig, clients, leader)
    rig.link(leader).heal()


def cut_idle_leader_off(rig: Rig, clients: Clients, shard: int) -> None:
    """The cut lasts until its readers have had time to ask about what its successor wrote."""
    _idle(clients)
    leader = rig.cluster.leader(shard)
    rig.link(leader).cut()
    _await_successor(rig, clients, leader)
    clients.await_successes(20, but=leader)
    rig.link(leader).heal()


def deafen_leader(rig: Rig, clients: Clients, shard: int) -> None:
    """Its last append is stored, but it never hears so."""
    cut_leader_off(rig, clients, shard, only_replies=True)


def _hand_over_until_mended(
    rig: Rig, clients: Clients, leader: Replica, mend: Callable[[], None]
) -> None:
    _await_successor(rig, clients, leader)
    assert leader.running
    mend()
    poll(leader.is_ready)


def _sicken_leader(rig: Rig, clients: Clients, shard: int, ailment: str) -> None:
    leader = rig.cluster.leader(shard)
    clients.expect_sick_disk()
    leader.sicken(ailment)
    _hand_over_until_mended(rig, clients, leader, leader.sicken)


def fill_leaders_disk(rig: Rig, clients: Clients, shard: int) -> None:
    _sicken_leader(rig, clients, shard, "full")


def stall_leaders_disk(rig: Rig, clients: Clients, shard: int) -> None:
    _sicken_leader(rig, clients, shard, "stalled")


def make_leader_unreachable(rig: Rig, clients: Clients, shard: int) -> None:
    """It reaches etcd, and its own clients reach it, but its peers do not."""
    leader = rig.cluster.leader(shard)
    rig.door(leader).cut()
    _hand_over_until_mended(rig, clients, leader, rig.door(leader).heal)


def _lose(member: EtcdMember, clients: Clients) -> None:
    assert member.stop(signal.SIGKILL) == -signal.SIGKILL
    clients.await_successes(30)
    member.start()
    poll(member.is_ready)


def kill_etcd_leader(rig: Rig, clients: Clients, shard: int) -> None:
    def leaders() -> list[EtcdMember]:
        states = [(member, member.call("maintenance/status")) for member in rig.etcd.members]
        return [member for member, s in states if s.get("leader") == s["header"]["member_id"]]

    poll(leaders)
    _lose(leaders()[0], clients)


def _etcd_member_in_use(rig: Rig, clients: Clients, shard: int) -> EtcdMember:
    link = rig.link(rig.cluster.leader(shard))
    before = {member: link.sent[member.address] for member in rig.etcd.members}
    clients.await_successes(5)
    return max(before, key=lambda member: link.sent[member.address] - before[member])


def kill_etcd_member_in_use(rig: Rig, clients: Clients, shard: int) -> None:
    _lose(_etcd_member_in_use(rig, clients, shard), clients)


def pause_etcd_member_in_use(rig: Rig, clients: Clients, shard: int) -> None:
    """As when its machine is lost: nothing closes the connections."""
    member = _etcd_member_in_use(rig, clients, shard)
    member.freeze()
    clients.await_successes(30)
    member.thaw()
    poll(member.is_ready)


def wipe_follower(rig: Rig, clients: Clients, shard: int) -> None:
    """Neither etcd nor a peer's log reaches back to the start, so it needs a snapshot."""
    prefix = f"/nthbit/test/journal/{shard:04}/".encode()

    def oldest_entry() -> bytes:
        found = rig.etcd.members[0].call(
            "kv/range", key=prefix, range_end=prefix + b"\xff", limit=1, keys_only=True
        )
        return b"".join(base64.b64decode(entry["key"]) for entry in found.get("kvs", ()))

    oldest = oldest_entry()
    assert oldest
    poll(lambda: oldest_entry() != oldest)
    follower = rig.cluster.followers(shard)[0]
    follower.wipe()
    clients.await_successes(but=follower)
    _restart(follower)
    assert follower.metric("nthbit_snapshots_loaded_total") >= 1

    # Only as the leader does it show that the snapshot held versions and request ids as well.
    others = _peers(rig, follower)
    for other in others:
        assert other.stop(signal.SIGTERM) == 0
    poll(lambda: follower.shard_metric("leader") == 1)
    for other in others:
        _restart(other)


def rolling_restart(rig: Rig, clients: Clients, shard: int) -> None:
    """Of all shards, with this one's leader first."""
    leader = rig.cluster.leader(shard)
    for replica in sorted(rig.cluster.replicas, key=lambda replica: replica is not leader):
        assert replica.stop(signal.SIGTERM) == 0
        clients.await_successes(10, but=replica)
        _restart(replica)


FAILOVERS: tuple[Fault, ...] = (
    kill_leader,
    terminate_leader,
    wipe_leader,
    pause_leader,
    pause_idle_leader,
    cut_leader_off,
    cut_idle_leader_off,
    deafen_leader,
    fill_leaders_disk,
    stall_leaders_disk,
    make_leader_unreachable,
)
