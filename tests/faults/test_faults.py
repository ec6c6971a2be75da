"""Under each fault, clients see a linearizable history, and the replicas end up the same."""

import os
import random
from pathlib import Path

import pytest

from . import faults
from .clients import VARIETY, Clients
from .rig import Rig, start_rig

# A round has bitmaps of its own, which keeps the histories short enough to check.
FAILOVERS_IN_A_ROUND = 5


@pytest.mark.parametrize(
    ("fault", "shards"),
    [
        (faults.kill_leader, 2),
        (faults.pause_leader, 1),
        (faults.pause_idle_leader, 1),
        (faults.cut_leader_off, 1),
        (faults.cut_idle_leader_off, 1),
        (faults.deafen_leader, 1),
        (faults.fill_leaders_disk, 1),
        (faults.stall_leaders_disk, 1),
        (faults.make_leader_unreachable, 1),
        (faults.kill_etcd_leader, 1),
        (faults.kill_etcd_member_in_use, 1),
        (faults.pause_etcd_member_in_use, 1),
        (faults.wipe_follower, 1),
        (faults.rolling_restart, 2),
    ],
)
def test_fault(
    fault: faults.Fault, shards: int, histories: Path, seed: int, tmp_path: Path
) -> None:
    with start_rig(tmp_path, shards) as rig, rig.clients(histories, seed) as clients:
        clients.await_successes(30)
        fault(rig, clients, shards - 1)
        clients.await_successes(30)
        report = clients.finish()
        report.assert_correct()
        assert report.seen.keys() == VARIETY
        rig.assert_replicas_agree()


def test_random_failovers(histories: Path, seed: int, tmp_path: Path) -> None:
    """scripts/soak runs many. A fifth of them strike two shards, which is slower."""
    total = int(os.environ.get("NTHBIT_TEST_FAILOVERS", "3"))
    choices = random.Random(seed)
    done = 0
    for shards, end in ((1, total - total // 5), (2, total)):
        if done == end:
            continue
        (tmp_path / str(shards)).mkdir()
        with start_rig(tmp_path / str(shards), shards) as rig:
            while done < end:
                chosen = choices.choices(faults.FAILOVERS, k=min(FAILOVERS_IN_A_ROUND, end - done))
                done += len(chosen)
                print(f"{done}/{total}:", *(fault.__name__ for fault in chosen))
                with rig.clients(histories, seed + done) as clients:
                    run_round(rig, clients, chosen, choices)
            rig.assert_replicas_agree()


def run_round(
    rig: Rig, clients: Clients, chosen: list[faults.Fault], choices: random.Random
) -> None:
    clients.await_successes(10)
    for fault in chosen:
        fault(rig, clients, choices.randrange(rig.cluster.shards))
        clients.await_successes(choices.randint(5, 15))
        rig.assert_none_exited()
    report = clients.finish()
    report.assert_correct()
    rig.assert_replicas_agree(clients.prefix)
    print(
        f"  linearizable: {report.operations} operations, with {report.retried} writes retried "
        f"and {report.given_up} possibly applied"
    )
