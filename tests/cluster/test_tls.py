"""TLS between servers, and to etcd."""

import subprocess

import grpc
import pytest
from caller import Caller
from content import agreed, digest, exported, noise
from relay import Relay
from rig import await_trimmed, launch, refusal, terminate
from servers import make_certificates, nthbitd, wait_until

TOKEN = "a-token-to-look-for"
NAME = "a-name-to-look-for"


@pytest.fixture
def old(rig):
    make_certificates(folder := rig.folder("old"))
    return folder


@pytest.fixture
def new(rig):
    make_certificates(folder := rig.folder("new"), days=30)
    return folder


def serving_with(folder):
    return ("--tls-cert", folder / "server.crt", "--tls-key", folder / "server.key")


def client_of(folder):
    files = ("ca.crt", "client.key", "client.crt")
    return grpc.ssl_channel_credentials(*((folder / file).read_bytes() for file in files))


def link(rig, folder):
    """A path to `folder`, and a function that turns it to another in one step."""
    path = rig.folder("mount") / "secret"

    def turn(target):
        path.with_name("next").symlink_to(target)
        path.with_name("next").rename(path)

    turn(folder)
    return path, turn


@pytest.mark.parametrize("mode", ["plain", "tls", "mutual"])
def test_tls_hides_what_servers_forward_and_fetch(rig, old, mode):
    (old / "tokens").write_text(f"admin {TOKEN} write")
    flags = {
        "plain": (),
        "tls": serving_with(old),
        "mutual": (*serving_with(old), "--tls-client-ca", old / "ca.crt"),
    }[mode]
    credentials = {"token": TOKEN, "tls": client_of(old) if flags else None}
    etcd = rig.etcd()
    cluster = rig.plan("--token-file", old / "tokens", *flags, etcd=etcd, replicas=0)
    traffic = {False: bytearray(), True: bytearray()}
    for _ in range(2):
        relay = rig.enter_context(Relay())
        relay.watch = lambda data, upward: traffic[upward].extend(data)
        relay.upstream = cluster.add(0, "--advertise", relay.address).address
    launch(*cluster.replicas)

    data = noise(200_000)
    caller = Caller(cluster.followers()[0], **credentials)
    caller.load(NAME, data)
    await_trimmed(etcd, caller)
    launch(cluster.add())
    assert agreed(cluster, **credentials)[NAME][2] == digest(data)
    for seen in traffic.values():  # The import went one way, and the new replica's copy the other.
        assert len(seen) > len(data)
        assert (NAME.encode() in seen) == (data[:16] in seen) == (mode == "plain")


def test_peers_need_no_common_authority_nor_their_address_in_a_certificate(rig, old, new):
    command = "req -x509 -key server.key -subj /CN=elsewhere -out server.crt"
    subprocess.run(["openssl", *command.split()], cwd=new, check=True)
    cluster = rig.plan(replicas=0)
    launch(cluster.add(0, *serving_with(new)))
    cluster.leader()
    launch(follower := cluster.add(0, *serving_with(old)))
    assert Caller(follower, tls=client_of(old)).load("b", b"\x07").ones == 3


def test_nothing_is_forwarded_to_a_server_with_another_certificate_than_the_leaders(rig, old):
    relay = rig.enter_context(Relay())
    cluster = rig.plan(*serving_with(old), replicas=0)
    launch(leader := cluster.add(0, "--advertise", relay.address))
    cluster.leader()
    # Under the same authority, and valid for the leader's address.
    other = ("--tls-cert", old / "client.crt", "--tls-key", old / "client.key")
    relay.upstream = rig.enter_context(nthbitd("--in-memory", *other)).address
    launch(follower := cluster.add(0))
    wait_until(lambda: follower.metric("nthbit_shards_led") == 1)
    caller = Caller(follower, tls=client_of(old))
    assert caller.attempt("CreateBitmap", {"name": "b", "size": 8}) == "NOT_SERVING"
    relay.upstream = leader.address
    assert caller.verdict("CreateBitmap", {"name": "b", "size": 8}) == "OK"


def test_certificates_rotate_under_a_running_cluster(rig, old, new):
    secret, turn = link(rig, old)
    flags = (*serving_with(secret), "--tls-client-ca", secret / "ca.crt")
    cluster = rig.cluster(*flags, replicas=2)
    leader, (follower,) = cluster.leader(), cluster.followers()
    Caller(follower, tls=client_of(old)).load("b", b"\x01")

    turn(new)
    tls = client_of(new)
    for replica in (leader, follower):
        Caller(replica, tls=tls).ask("Claim", name="b", count=1)
    # A new connection to the leader, and then one from it.
    launch(late := cluster.add())
    Caller(late, tls=tls).ask("Claim", name="b", count=1)
    terminate(late, leader)
    Caller(follower, tls=tls).ask("Claim", name="b", count=1)
    launch(leader)
    assert exported(Caller(leader, tls=tls), "b") == digest(b"\x1f")


def test_a_certificate_that_peers_would_turn_away_is_refused(rig, old, new):
    (replica,) = rig.plan(*serving_with(old), replicas=1).replicas
    assert "--tls-client-ca" in refusal(replica, "--tls-client-ca", new / "ca.crt")


def reaching_etcd(trust, identity):
    own = ("--etcd-cert", identity / "client.crt", "--etcd-key", identity / "client.key")
    return ("--etcd-ca", trust / "ca.crt", *own)


def test_etcd_with_tls_admits_only_the_right_certificates(rig, old, new):
    etcd = rig.etcd(certificates=old)
    cluster = rig.plan(etcd=etcd, replicas=0)
    secret, turn = link(rig, new)
    shut_out = [
        cluster.add(0),
        cluster.add(0, "--etcd-ca", old / "ca.crt"),
        cluster.add(0, *reaching_etcd(new, old)),
        cluster.add(0, *reaching_etcd(old, secret)),
    ]
    for replica in shut_out:
        replica.start()
    wait_until(lambda: all("etcd" in replica.log.read_text() for replica in shut_out))
    launch(admitted := cluster.add(0, *reaching_etcd(old, old)))
    Caller(admitted).load("b", b"\x07")
    for replica in shut_out:
        wait_until(lambda r=replica: Caller(r).attempt("ListBitmaps", {}) == "NOT_SERVING")
        assert not replica.is_ready()

    turn(old)
    shut_out[-1].await_ready()
    assert Caller(shut_out[-1]).ones("b", allow_stale=True) == [0, 1, 2]


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        ("rm ca.crt", "ca.crt"),
        (": >ca.crt", "--etcd-ca"),
        ("cp client.key client.crt", "--etcd-cert"),
        ("cp server.key client.key", "--etcd-key"),
    ],
)
def test_bad_files_for_etcd_are_refused_by_name(rig, old, damage, named):
    subprocess.run(["sh", "-ec", damage], cwd=old, check=True)
    (replica,) = rig.plan(etcd=rig.dead_address(), replicas=1).replicas
    assert named in refusal(replica, *reaching_etcd(old, old))
