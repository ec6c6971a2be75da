"""Today's clients, which merge their calls, work with a release that knows nothing of that."""

import pytest
from harness import languages
from harness.driver import Driver
from mixed import NEW, start_with
from rig import LONG_LEASE

CALLERS = 32


def check_concurrent_calls(command, address, name):
    driver = Driver(command)
    driver.call({"op": "connect", "addresses": [address], "retry": False})
    assert "ok" in driver.call({"op": "create", "name": name, "size": str(CALLERS)})
    # The odd callers flip past the end.
    flips = [
        [{"op": "flip", "name": name, "value": str(i + CALLERS * (i % 2))}] * 3
        for i in range(CALLERS)
    ]
    outcomes = driver.call({"op": "concurrent", "callers": flips})["ok"]
    for lines in outcomes[::2]:
        assert lines == [{"ok": True}, {"ok": False}, {"ok": True}]
    failures = {line["error"]["reason"] for lines in outcomes[1::2] for line in lines}
    assert failures == {"POSITION_OUT_OF_RANGE"}
    assert driver.call({"op": "count", "name": name}) == {"ok": str(CALLERS // 2)}
    assert driver.close() == 0


@pytest.mark.parametrize("driver", list(languages.drivers()), ids=lambda driver: driver[0])
def test_an_old_leader_directly_and_through_a_new_follower(rig, old_nthbitd, driver):
    _, language, command = driver
    languages.require(language)
    cluster = rig.cluster(LONG_LEASE, replicas=2, program=old_nthbitd)
    leader, (follower,) = cluster.leader(), cluster.followers()
    check_concurrent_calls(command, leader.address, "directly")

    follower.stop()
    start_with(NEW, follower)
    check_concurrent_calls(command, follower.address, "forwarded")
    assert follower.metric('nthbit_requests_total{code="OK",method="MultiplexBatches"}') > 0
