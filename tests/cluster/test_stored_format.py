"""A replica's directory and etcd's keys in each format, which every release must open whole."""

import shutil

import pytest
from caller import Caller
from formats import assert_upgrade_pending, await_format, format_of, new_writes
from rig import PREFIX, erase_report, launch, stored, terminate, view
from servers import wait_until
from stored_data import CLUSTER_1, CLUSTER_2

EACH_FORMAT = pytest.mark.parametrize("data", [CLUSTER_1, CLUSTER_2], ids=lambda x: x.path.name)

OLD_REPLICA = "replica.invalid:7464"  # Its report is among the keys.


@EACH_FORMAT
def test_the_directory_alone(rig, data):
    replica = rig.plan(etcd=rig.dead_address(), shards=2, replicas=0).add(1)
    shutil.copytree(data.path / "replica", replica.data)
    launch(replica)
    data.assert_has_bits(replica, data.in_directory)
    assert format_of(replica.data) == format_of(data.path / "replica")


@EACH_FORMAT
@pytest.mark.parametrize("with_directory", [True, False])
def test_the_keys_in_etcd(rig, data, with_directory):
    _, replica = data.plant(rig, with_directory)
    launch(replica)
    last = data.assert_remembered(replica)
    data.assert_has_bits(replica)
    if data is CLUSTER_2:
        data.assert_has_versions_and_expiry(replica)
    caller, name = Caller(replica), data.writes[-1][1]["name"]
    assert caller.call("GetBitmap", name=name).bitmap.version == last.version
    assert caller.call("Flip", name=name).version > last.version


@pytest.mark.parametrize("killed", [False, True], ids=["whole", "killed after etcd was raised"])
def test_format_1_rises_once_its_directory_is_back_at_another_address(rig, killed):
    etcd, replica = CLUSTER_1.plant(rig)
    if killed:
        config = stored(etcd, b"config")[PREFIX + b"config"]
        assert config.startswith(b"\x08\x01")
        etcd.members[0].call("kv/put", key=PREFIX + b"config", value=b"\x08\x02" + config[2:])
        (replica.data / "FORMAT.new").write_text("nthbit da")
    launch(replica)
    await_format(2, replica)
    assert sorted(file.name for file in replica.data.iterdir()) == ["CLUSTER", "FORMAT", "db"]
    terminate(replica)
    launch(replica)  # Its file CLUSTER still has the Config of format 1.
    assert replica.shard_metric("format") == 2
    CLUSTER_1.assert_remembered(replica)
    CLUSTER_1.assert_has_bits(replica)


def test_format_1_stays_until_the_report_of_an_old_replica_is_erased(rig):
    etcd, replica = CLUSTER_1.plant(rig, with_directory=False)
    launch(replica)
    caller = Caller(replica)
    caller.load("{a}target", b"\x01")
    assert_upgrade_pending(replica, "{a}target")
    assert replica.shard_metric("format") == format_of(replica.data) == 1
    assert view(replica).endswith(f"an upgrade to 2 is pending, held back by {OLD_REPLICA}\n")

    erase_report(etcd, OLD_REPLICA, 1)
    # Without news, the next census would come only in 4 seconds. tests/upgrade waits for that.
    etcd.members[0].call("kv/put", key=PREFIX + b"changed", value=b"news")
    await_format(2, replica)
    wait_until(lambda: view(replica).endswith("\nstored format 2\n"))
    for method, *requests in new_writes("{a}target"):
        assert caller.attempt(method, *requests) == "OK", (method, requests)
    CLUSTER_1.assert_remembered(replica)
