"""The chart in cluster mode: what its manifests promise, and its pods run against a real etcd."""

import contextlib
import json

import pytest
from chart import NAMESPACE, OWN_SECRETS, WHOLE_CLUSTER, cluster, helm, pod_of, render
from cluster import Etcd
from deployed import (
    MIB,
    assert_keeps_main_job,
    assert_refused,
    await_roles,
    client,
    main_job,
    run,
)
from pod import Pod
from servers import make_certificates

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"


def selected(manifests, selector):
    """The StatefulSets whose pods have these labels."""
    owners = [x["metadata"]["name"] for x in manifests.values() if x["kind"] == "StatefulSet"]
    return {
        x for x in owners if selector.items() <= pod_of(manifests, x)["metadata"]["labels"].items()
    }


def arguments(manifests, name):
    return pod_of(manifests, name)["spec"]["containers"][0]["args"]


def test_each_shard_has_its_own_pods_names_and_budget():
    manifests = render(cluster(shards=11, replicas=4))
    shards = [f"nthbit-s{number}" for number in range(11)]
    for number, shard in enumerate(shards):
        pods, peers, budget = (
            manifests[f"{kind}/{shard}"]["spec"]
            for kind in ("StatefulSet", "Service", "PodDisruptionBudget")
        )
        (apart,) = pods["template"]["spec"]["affinity"]["podAntiAffinity"][REQUIRED]
        for selector in (pods["selector"], budget["selector"], apart["labelSelector"]):
            assert selected(manifests, selector["matchLabels"]) == {shard}
        assert selected(manifests, peers["selector"]) == {shard}
        assert {f"--shard={number}", "--shards=11"} <= set(arguments(manifests, shard))
        assert (pods["replicas"], budget["maxUnavailable"]) == (4, 1)
        assert pods["podManagementPolicy"] == "Parallel"
    for service in ("nthbit", "nthbit-headless"):
        assert selected(manifests, manifests[f"Service/{service}"]["spec"]["selector"]) == {*shards}


def test_anti_affinity_adds_to_the_operators_own():
    own = {"topologyKey": "rack", "labelSelector": {"matchLabels": {"app": "etcd"}}}
    affinity = {"nodeAffinity": {}, "podAntiAffinity": {REQUIRED: [own]}}

    def of_last_shard(**values):
        manifests = render({"affinity": affinity} | cluster(shards=2, **values))
        return pod_of(manifests, "nthbit-s1")["spec"]["affinity"]

    assert of_last_shard(antiAffinity="none") == affinity
    first, second = of_last_shard()["podAntiAffinity"][REQUIRED]
    assert (first, second["topologyKey"]) == (own, "kubernetes.io/hostname")
    soft = of_last_shard(antiAffinity="preferred", topologyKey="zone")["podAntiAffinity"]
    assert soft[REQUIRED] == [own]
    assert [x["podAffinityTerm"] for x in soft[PREFERRED]] == [second | {"topologyKey": "zone"}]


def test_the_network_policy_lets_peers_in_when_it_lets_no_client_in():
    closed = {"networkPolicy": {"enabled": True, "clients": [], "scrapers": []}}
    manifests = render(closed | cluster(shards=2))
    policy = manifests["NetworkPolicy/nthbit"]["spec"]
    (rule,) = policy["ingress"]
    assert rule["ports"] == [{"port": "grpc"}]
    assert rule["from"] == [{"podSelector": policy["podSelector"]}]
    assert selected(manifests, policy["podSelector"]["matchLabels"]) == {"nthbit-s0", "nthbit-s1"}


def test_releases_that_share_an_etcd_are_different_clusters():
    names = set()
    for release in ("a", "b", "x" * 52 + "1", "x" * 52 + "2"):
        for namespace in ("one", "n" * 63):
            manifests = render(cluster(), release=release, namespace=namespace)
            (shard,) = selected(manifests, {})
            names |= {x for x in arguments(manifests, shard) if x.startswith("--cluster=")}
    assert len(names) == 8
    assert max(len(name.removeprefix("--cluster=")) for name in names) <= 63


@pytest.mark.parametrize(
    ("values", "quota", "warns"), [(cluster(), 384, True), (WHOLE_CLUSTER, 240, False)]
)
def test_the_notes_say_what_etcd_needs(values, quota, warns):
    notes = helm("install", "--dry-run=client", "nthbit", values=values).stdout.split("NOTES:")[1]
    assert f"at least {quota} MiB" in notes
    assert ("no client certificate" in notes) == warns


def make_pods(root, values, etcd, own_secrets=None):
    """A list for each shard. They reach each other by the names that Kubernetes would give."""
    manifests = render(values)
    endpoints = values["cluster"]["etcd"]["endpoints"]
    network = dict.fromkeys(endpoints, etcd.addresses)
    shards = []
    for name in sorted(selected(manifests, {})):
        spec = manifests[f"StatefulSet/{name}"]["spec"]
        service = manifests[f"Service/{spec['serviceName']}"]["spec"]
        assert (service["clusterIP"], service["publishNotReadyAddresses"]) == ("None", True)
        names = [f"{name}-{ordinal}" for ordinal in range(spec["replicas"])]
        shards.append([Pod(root / x, manifests, own_secrets, x) for x in names])
        for pod in shards[-1]:
            pod.join(network, f"{pod.name}.{spec['serviceName']}.{NAMESPACE}.svc")
    return shards


@contextlib.contextmanager
def running(shards):
    """Gives the leader and the followers of each shard."""
    with contextlib.ExitStack() as stack:
        servers = [[stack.enter_context(pod.start()) for pod in pods] for pods in shards]
        for pods in shards:
            for pod in pods:
                pod.assert_probes_pass()
        yield [await_roles(replicas) for replicas in servers]


def secret_of(directory, name):
    sources = {"tls.crt": f"{name}.crt", "tls.key": f"{name}.key", "ca.crt": "ca.crt"}
    return {key: (directory / file).read_text() for key, file in sources.items()}


def test_by_default_a_follower_takes_a_write_and_all_keep_it(tmp_path):
    with Etcd(tmp_path) as etcd:
        (pods,) = shards = make_pods(tmp_path, cluster(), etcd)
        write, read = pods[0].token("write"), pods[0].token("read")
        with running(shards) as [(_, (first, second))]:
            main_job(client(first, token=write))
            assert first.metric("nthbit_forwarded_requests_total") > 0
            assert_refused(client(second, token=read), "NOT_ALLOWED")
        with running([pods[1:]]) as [(_, (follower,))]:
            assert_keeps_main_job(client(follower, token=read))


def test_two_shards_serve_with_tls_to_clients_peers_and_etcd(tmp_path):
    make_certificates(tmp_path)
    with Etcd(tmp_path, certificates=tmp_path) as etcd:
        shards = make_pods(
            tmp_path,
            WHOLE_CLUSTER,
            etcd,
            {"my-etcd": secret_of(tmp_path, "client"), "my-password": {"password": "unused"}},
        )
        pod = shards[0][0]
        with running(shards) as [(leader, (near,)), (_, (far,))]:
            tls = ("--tls-ca", pod.volumes["tls"] / "ca.crt")
            main_job(client(near, *tls, token=pod.token("write")))
            nthbit = client(far, *tls, token=pod.token("read"))
            assert_keeps_main_job(nthbit)
            described = json.loads(run(*nthbit, "--json", "cluster"))
            assert described["name"] == "my.bits"
            assert [len(shard["replicas"]) for shard in described["shards"]] == [2, 2]
            limit = 'nthbit_shard_journal_limit_bytes{cluster_name="my.bits",shard="0"}'
            assert leader.metric(limit) == 40 * MIB


def test_peers_get_past_mutual_tls(tmp_path):
    make_certificates(tmp_path)
    token = "t" * 40
    secrets = {
        "my-tokens": {"tokens": f"app {token} write\n"},
        "my-tls": secret_of(tmp_path, "server"),
    }
    tls = ("--tls-ca", tmp_path / "ca.crt")
    tls += ("--tls-cert", tmp_path / "client.crt", "--tls-key", tmp_path / "client.key")
    with Etcd(tmp_path) as etcd:
        shards = make_pods(tmp_path, OWN_SECRETS | cluster(replicas=2), etcd, secrets)
        with running(shards) as [(_, (follower,))]:
            main_job(client(follower, *tls, token=token))
