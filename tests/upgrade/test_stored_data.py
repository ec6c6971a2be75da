"""What a release has written to disk opens whole in this server."""

import os
import signal
import subprocess

import pytest
from formats import format_of
from history import History, contents
from mixed import NEW, start_with
from rig import (
    NO_CHECKPOINTS,
    OFTEN_CHECKPOINTS,
    SHORT_LEASE,
    await_checkpoints,
    await_trimmed,
    launch,
    terminate,
)
from servers import BIN, nthbitd

STOPS = pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=lambda x: x.name)


def assert_has_a_journal(server):
    """That what it wrote since it started is in no checkpoint."""
    assert server.metric("nthbit_journal_bytes") > 100_000
    assert server.metric("nthbit_checkpoint_duration_seconds_count") == 0


@STOPS
def test_a_data_directory(old_nthbitd, tmp_path, stop):
    history = History()
    with nthbitd("--data-dir", tmp_path, OFTEN_CHECKPOINTS, program=old_nthbitd) as old:
        history.write(old)
        await_checkpoints(old)
    with nthbitd("--data-dir", tmp_path, NO_CHECKPOINTS, program=old_nthbitd) as old:
        history.write(old)
        expected = contents(old)
        assert_has_a_journal(old)
        os.kill(old.pid, stop)
        end = os.waitid(os.P_PID, old.pid, os.WEXITED | os.WNOWAIT)
        assert end.si_status == (0 if stop == signal.SIGTERM else stop)

    with nthbitd("--data-dir", tmp_path, OFTEN_CHECKPOINTS) as new:
        assert contents(new) == expected
        history.assert_remembered(new)
        history.write(new)
        await_checkpoints(new)
        written = contents(new)
        assert written["vast é"][0] > max(version for version, *_ in expected.values())
    with nthbitd("--data-dir", tmp_path) as new:
        assert contents(new) == written
        history.assert_remembered(new)


def test_the_release_refuses_a_directory_that_has_been_raised(old_nthbitd, tmp_path):
    def files():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    with nthbitd("--data-dir", tmp_path, program=old_nthbitd) as old:
        History().write(old)
    assert format_of(tmp_path) == 1
    with nthbitd("--data-dir", tmp_path):
        assert format_of(tmp_path) == 2
    before = files()
    for flags in (["--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0"], ["--repair"]):
        command = (old_nthbitd, "--data-dir", tmp_path, *flags)
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert done.returncode == 1
        assert "has format 2, but this release reads up to format 1; use a newer" in done.stderr
    assert files() == before


def test_a_dump(release, old_nthbitd, tmp_path):
    def run(program, server, verb):
        subprocess.run(
            [program, "--server", server.address, verb, tmp_path], check=True, timeout=120
        )

    def without_versions(server):
        return {name: held[1:] for name, held in contents(server).items()}

    with nthbitd("--in-memory", program=old_nthbitd) as old:
        History().write(old)
        expected = without_versions(old)
        run(release / "build/bin/nthbit", old, "dump")
    with nthbitd("--in-memory") as new:
        run(BIN / "nthbit", new, "restore")
        assert without_versions(new) == expected


@STOPS
def test_a_replicas_directory(rig, old_nthbitd, stop):
    history, etcd = History(), rig.etcd()
    cluster = rig.cluster(
        SHORT_LEASE, OFTEN_CHECKPOINTS, etcd=etcd, replicas=2, program=old_nthbitd
    )
    replica, other = cluster.replicas
    history.write(replica)
    cluster.await_caught_up()
    await_checkpoints(replica)
    terminate(replica)
    replica.command.append(NO_CHECKPOINTS)
    launch(replica)
    history.write(replica)
    expected = contents(replica, allow_stale=False)
    await_trimmed(etcd)  # Both replicas have then synced every write, and etcd holds none.
    assert_has_a_journal(replica)
    assert replica.stop(stop) == (0 if stop == signal.SIGTERM else -stop)
    other.stop()

    # It first runs without etcd, so that all it serves comes from its directory.
    with_etcd = replica.command
    replica.command = [*with_etcd, "--etcd", rig.dead_address()]
    start_with(NEW, replica)
    assert contents(replica) == expected
    terminate(replica)

    replica.command = with_etcd
    start_with(NEW, replica)
    history.assert_remembered(replica)
    assert contents(replica) == expected
    history.write(replica)
