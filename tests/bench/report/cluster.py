"""What a cluster costs: in failovers, reads and writes. One shard, and all on this machine."""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from cluster import Cluster, Etcd, EtcdMember, Process, Replica
from servers import wait_until

from . import page
from .page import number, ratio
from .service import RATE
from .tools import Figures, interleave, nthbitd, run, scratch_directory

MEMBERS = 3
FLIP_SECONDS = 5
WRITTEN = "nthbit_etcd_written_bytes_total"


def _leader_first(etcd: Etcd) -> list[str]:
    """A client uses the first member. Whether that one leads etcd must not be left to chance."""

    def follows(member: EtcdMember) -> bool:
        status = member.call("maintenance/status")
        return bool(status["leader"] != status["header"]["member_id"])

    return [member.address for member in sorted(etcd.members, key=follows)]


@contextlib.contextmanager
def _new_cluster(*flags: str) -> Iterator[tuple[Etcd, Cluster]]:
    defaults = ("--drain-seconds=10",)  # Tests have a shorter one.
    with (
        scratch_directory() as path,
        Etcd(path, MEMBERS) as etcd,
        Cluster(path, ",".join(_leader_first(etcd)), *defaults, *flags) as cluster,
    ):
        yield etcd, cluster


def _scenario(server: Replica, name: str, argument: object) -> Figures:
    return run("bench/scenarios", server.address, name, argument)


def _failovers() -> list[list[str]]:
    worst: dict[signal.Signals, float] = {}

    def fail_over(cause: signal.Signals) -> Figures:
        leader = cluster.leader()
        wait_until(lambda: leader.shard_metric("replicas") == len(cluster.replicas))
        addresses = [replica.address for replica in (leader, *cluster.followers())]
        figures = run("bench/failover", leader.pid, cause.value, *addresses)
        worst[cause] = max(worst.get(cause, 0), figures["seconds"])
        leader.wait()
        leader.start()
        leader.await_ready()
        cluster.await_caught_up()
        return figures

    causes = (signal.SIGKILL, signal.SIGTERM)
    with _new_cluster() as (_, cluster):
        got = interleave({cause.name: partial(fail_over, cause) for cause in causes}, 7)
    return [
        [
            f"seconds from the leader's {cause.name} until writes resume",
            f"{number(got[cause.name]['seconds'])}, at worst {number(worst[cause])}",
            *("", ""),
        ]
        for cause in causes
    ]


def _reads() -> list[list[str]]:
    """The idle cluster is there while the single server is measured too, and the reverse."""
    with (
        _new_cluster() as (_, cluster),
        scratch_directory() as path,
        nthbitd("--data-dir", path) as single,
    ):
        single.scenario("dense", 28)
        _scenario(cluster.leader(), "dense", 28)
        cluster.await_caught_up()
        jobs = {
            "single": partial(single.scenario, "stream-ranks", 1),
            "on the leader": partial(_scenario, cluster.leader(), "stream-ranks", 1),
            "through a follower": partial(_scenario, cluster.followers()[0], "stream-ranks", 1),
        }
        rates = {name: figures[RATE] for name, figures in interleave(jobs, 13).items()}
    theirs = rates.pop("single")
    against = "a single server"  # Without its rate, which service.py reports.
    return [
        [f"streamed ranks a second, {where}", number(ours), against, ratio(ours, theirs)]
        for where, ours in rates.items()
    ]


def _cpu_ms(*processes: Process) -> float:
    fields = [Path(f"/proc/{one.process_id}/stat").read_text().split() for one in processes]
    return sum(int(one[13]) + int(one[14]) for one in fields) * 1000 / os.sysconf("SC_CLK_TCK")


def _replicated_flips(*, with_followers: bool) -> Figures:
    roomy = () if with_followers else ("--etcd-journal-bytes=1GiB",)
    with _new_cluster(*roomy) as (etcd, cluster):
        leader, followers = cluster.leader(), cluster.followers()
        _scenario(leader, "dense", 28)
        cluster.await_caught_up()
        parts: dict[str, Sequence[Process]] = {"etcd": etcd.members, "leader": [leader]}
        if with_followers:
            parts["followers"] = followers
        else:
            for follower in followers:
                follower.stop()
        before, busy = leader.metric(WRITTEN), {name: _cpu_ms(*parts[name]) for name in parts}
        figures = _scenario(leader, "stream-flips", FLIP_SECONDS)
        cluster.await_caught_up()
        mib = (leader.metric(WRITTEN) - before) / 2**20
        cpu = {name: (_cpu_ms(*parts[name]) - busy[name]) / mib for name in parts}
    return figures | cpu | {"mib_per_second": mib / figures["streamed_seconds"]}


def _bare_appends() -> Figures:
    with scratch_directory() as path, Etcd(path, MEMBERS) as etcd:
        busy = _cpu_ms(*etcd.members)
        figures = run("bench/etcd_load", _leader_first(etcd)[0], FLIP_SECONDS)
        cpu = (_cpu_ms(*etcd.members) - busy) / (figures["bytes"] / 2**20)
    return {"etcd": cpu, "mib_per_second": figures["bytes_per_second"] / 2**20}


def _flips() -> list[list[str]]:
    """Each run has a new etcd, which takes 32 MiB before the clock starts."""
    jobs: dict[str, Callable[[], Figures]] = {
        "ours": partial(_replicated_flips, with_followers=True),
        "alone": partial(_replicated_flips, with_followers=False),
        "bare": _bare_appends,
    }
    got = interleave(jobs, 3)
    ours, bare = got["ours"], got["bare"]

    def rate(title: str, figures: Figures) -> list[str]:
        mine, theirs = figures["mib_per_second"], bare["mib_per_second"]
        return [title, number(mine), f"a bare etcd client: {number(theirs)}", ratio(mine, theirs)]

    return [
        ["streamed flips a second", number(ours[RATE]), "", ""],
        rate("that is, MiB of journal a second", ours),
        rate("the same, with the followers stopped", got["alone"]),
        [
            "ms of CPU for each MiB, in etcd / the leader / both followers",
            " / ".join(number(ours[part]) for part in ("etcd", "leader", "followers")),
            f"etcd under the bare client: {number(bare['etcd'])}",
            "",
        ],
    ]


def report_cluster() -> None:
    header = ["", "3 replicas, on 3 etcd members", "Against", "Ratio"]
    page.write_table("cluster", header, _failovers() + _reads() + _flips())
