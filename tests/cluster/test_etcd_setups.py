"""etcd as people run it: passwords, a role limited to our keys, other tenants, slow compaction."""

import copy
import threading
import urllib.error
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from caller import Caller, Claimer
from content import agreed, noise
from rig import BUDGET, PREFIX, await_trimmed, launch, refusal, terminate
from servers import wait_until

FAILING = "nthbit_etcd_compaction_failing"


@pytest.fixture
def etcd(rig):
    return rig.etcd("--bcrypt-cost=4")


def require_passwords(etcd):
    """The user "bits" then has the rights that docs/cluster.md lists, and no others."""
    (member,) = etcd.members
    for user in ("root", "bits"):
        member.call("auth/user/add", name=user, password=f"{user} pass")
        member.call("auth/role/add", name=user)
        member.call("auth/user/grant", user=user, role=user)
    keys = {"permType": "READWRITE", "key": PREFIX, "range_end": PREFIX[:-1] + b"0"}
    member.call("auth/role/grant", name="bits", perm=keys)
    member.call("auth/enable")
    member.token = member.call("auth/authenticate", name="root", password="root pass")["token"]


def password_flags(file, password="bits pass"):
    file.write_text(password + "\n")
    return ("--etcd-user=bits", "--etcd-password-file", file)


def write_more_than_the_budget(leader):
    for seed in range(10):
        Caller(leader).load("b", noise(BUDGET // 8, seed))


class CompactionGate(grpc.GenericRpcHandler):
    """Passes calls on to etcd, but holds back each compaction until it is `open`."""

    def __init__(self, upstream):
        self.open = threading.Event()
        large = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
        self._channel = grpc.insecure_channel(upstream, large)
        self._server = grpc.server(ThreadPoolExecutor(32), [self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.stop(0)

    def service(self, details):
        def call(request, _):
            if details.method.endswith("/Compact"):
                self.open.wait()
            return self._channel.unary_unary(details.method)(request, timeout=30)

        return grpc.unary_unary_rpc_method_handler(call)


def lets_only_root_compact(member):
    """Newer releases of etcd do."""
    as_user = copy.copy(member)
    as_user.token = member.call("auth/authenticate", name="bits", password="bits pass")["token"]
    try:
        as_user.call("kv/compaction", revision=1)
    except urllib.error.HTTPError as error:
        assert b"permission denied" in error.read()
        return True
    return False


def test_a_user_with_rights_to_our_keys_alone(rig, etcd, tmp_path):
    require_passwords(etcd)
    refused = lets_only_root_compact(etcd.members[0])
    cluster = rig.cluster(*password_flags(tmp_path / "password"), etcd=etcd, replicas=2)
    leader = cluster.leader()
    write_more_than_the_budget(leader)
    assert leader.metric(FAILING) == refused
    assert ("cannot compact" in leader.log.read_text()) == refused
    assert ("permission denied" in leader.log.read_text()) == refused

    # A new password ends the tokens that were given for the old one.
    with Claimer(cluster.replicas) as claimer:
        etcd.members[0].call("auth/user/changepw", name="bits", password="new pass")
        password_flags(tmp_path / "password", "new pass")
        claimer.await_progress()
        terminate(leader)
    agreed(cluster)
    assert not any("pass\n" in replica.log.read_text() for replica in cluster.replicas)


def test_passwords_can_be_turned_on_under_a_running_cluster(rig, etcd, tmp_path):
    cluster = rig.cluster(*password_flags(tmp_path / "password"), etcd=etcd, replicas=2)
    with Claimer(cluster.replicas):
        require_passwords(etcd)
    agreed(cluster)


def test_a_missing_or_wrong_password_is_named(rig, etcd, tmp_path):
    require_passwords(etcd)
    cluster = rig.plan(etcd=etcd, replicas=0)
    assert "is empty" in refusal(cluster.add(), *password_flags(tmp_path / "empty", ""))
    without, wrong = cluster.add(), cluster.add(0, *password_flags(tmp_path / "password", "no"))
    without.start()
    wrong.start()
    wait_until(lambda: "it wants --etcd-user" in without.log.read_text())
    wait_until(lambda: "invalid user ID or password" in wrong.log.read_text())
    password_flags(tmp_path / "password")
    wrong.await_ready()


@pytest.mark.parametrize("leaves", [False, True])
def test_another_tenant_is_warned_of_or_keeps_its_history(rig, etcd, leaves):
    (member,) = etcd.members
    revision = member.call("kv/put", key=b"/shop/stock", value=b"1")["header"]["revision"]
    member.call("kv/put", key=b"/shop/stock", value=b"2")
    flags = ["--leave-compaction-to-etcd"] if leaves else []
    leader = rig.cluster(*flags, etcd=etcd, replicas=2).leader()
    await_trimmed(etcd, Caller(leader))
    write_more_than_the_budget(leader)
    assert ('other keys than nthbit\'s, such as "/shop/stock"' in leader.log.read_text()) != leaves
    if leaves:
        assert member.call("kv/range", key=b"/shop/stock", revision=revision)["count"] == "1"
    else:
        with pytest.raises(urllib.error.HTTPError):
            member.call("kv/range", key=b"/shop/stock", revision=revision)


def test_writes_go_on_while_compaction_is_slow(rig, etcd):
    gate = rig.enter_context(CompactionGate(etcd.addresses))
    cluster = rig.plan(etcd=etcd, replicas=0)
    launch(leader := cluster.add(0, "--etcd", gate.address))
    launch(cluster.add())
    write_more_than_the_budget(leader)
    wait_until(lambda: leader.metric(FAILING) == 1)
    assert "cannot compact" in leader.log.read_text()
    assert "Deadline" in leader.log.read_text()
    assert "other keys" not in leader.log.read_text()
    write_more_than_the_budget(leader)
    gate.open.set()
    wait_until(lambda: leader.metric(FAILING) == 0)
