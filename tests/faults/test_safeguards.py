"""The checker notices a server that lacks a safeguard, under faults that the real one passes."""

import contextlib
from pathlib import Path

import pytest
from servers import TEST_BIN

from . import faults
from .rig import start_rig

FAULTY_NTHBITD = TEST_BIN / "faulty_nthbitd"

# A fault can miss: a leader that is paused in the middle of a call to etcd may resign as it wakes.
ATTEMPTS = 8


@pytest.mark.parametrize(
    ("lack", "fault"),
    [("no-fencing", faults.pause_idle_leader), ("no-lease", faults.cut_idle_leader_off)],
)
def test_history_is_not_linearizable(
    lack: str,
    fault: faults.Fault,
    histories: Path,
    seed: int,
    tmp_path: Path,
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setenv("FAULT_CLUSTER", lack)
    for attempt in range(ATTEMPTS):
        directory = tmp_path / str(attempt)
        directory.mkdir()
        with (
            start_rig(directory, program=FAULTY_NTHBITD) as rig,
            rig.clients(histories, seed + attempt) as clients,
        ):
            clients.await_successes()
            leader = rig.cluster.leader()
            fault(rig, clients, 0)
            # Servers may well exit, once two leaders have written to the journal.
            with contextlib.suppress(TimeoutError):
                clients.await_successes(10, only=leader)
            report = clients.abandon()
        print(report)
        if "not linearizable" in report.verdicts.values():
            return
    pytest.fail(f"the checker found nothing wrong in {ATTEMPTS} histories")
