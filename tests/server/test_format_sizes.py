"""Runs and small changes to large bitmaps take little disk, and are whole after a crash."""

import os
import signal

import compact
from caller import Caller
from rig import NO_CHECKPOINTS, OFTEN_CHECKPOINTS, await_checkpoints
from servers import nthbitd


def journaled(server, write):
    return compact.growth(server, "nthbit_journal_written_bytes_total", write)


def test_a_run_takes_tens_of_bytes_in_the_journal_and_in_the_checkpoint(tmp_path):
    with nthbitd("--data-dir", tmp_path, NO_CHECKPOINTS) as server:
        assert 0 < journaled(server, compact.import_networks) < compact.MOST_NETWORK_BYTES
        os.kill(server.pid, signal.SIGKILL)
    with nthbitd("--data-dir", tmp_path, OFTEN_CHECKPOINTS) as server:
        compact.assert_has_networks(server)
        await_checkpoints(server)
    with nthbitd("--data-dir", tmp_path) as server:
        assert server.metric("nthbit_journal_bytes") == 0
        compact.assert_has_networks(server)
    # The journal's record may be among them still.
    tables = sum(file.stat().st_size for file in tmp_path.glob("db/*.sst"))
    assert 0 < tables < 2 * compact.MOST_NETWORK_BYTES


def test_a_combine_into_a_source_journals_only_the_change(tmp_path):
    with nthbitd("--data-dir", tmp_path, OFTEN_CHECKPOINTS) as server:
        compact.import_members(Caller(server))
        await_checkpoints(server)
    with nthbitd("--data-dir", tmp_path, NO_CHECKPOINTS) as server:
        assert 0 < journaled(server, compact.add_newcomer) < compact.MOST_PATCH_BYTES
        os.kill(server.pid, signal.SIGKILL)
    with nthbitd("--data-dir", tmp_path, OFTEN_CHECKPOINTS) as server:
        compact.assert_has_members_and_newcomer(server)
        await_checkpoints(server)
    with nthbitd("--data-dir", tmp_path) as server:
        assert server.metric("nthbit_journal_bytes") == 0
        compact.assert_has_members_and_newcomer(server)
