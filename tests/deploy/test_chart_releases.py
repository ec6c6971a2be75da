"""Installs, upgrades and rollbacks by the real Helm, on a real API server without nodes."""

import base64
import datetime
import json
import ssl
import urllib.request

import pytest
from chart import CHART, TOOLS, cluster
from cluster import Etcd
from deployed import attempt, run
from servers import ROOT, free_port, make_certificates, serving, wait_until

CONDA = ROOT / "build/conda/bin"  # scripts/test-deploy fills it.
TOKEN = "t" * 32
TLS = {"tls": {"enabled": True}}

pytestmark = pytest.mark.skipif(not CONDA.exists(), reason="kube-apiserver needs micromamba")


class Kubernetes:
    def __init__(self, top, port):
        self.url = f"https://127.0.0.1:{port}"
        self.config = top / "kubeconfig"
        place = {"server": self.url, "certificate-authority": str(top / "ca.crt")}
        config = {
            "clusters": [{"name": "test", "cluster": place}],
            "users": [{"name": "test", "user": {"token": TOKEN}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "current-context": "test",
        }
        self.config.write_text(json.dumps(config))
        tls = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=top / "ca.crt"))
        self._http = urllib.request.build_opener(urllib.request.ProxyHandler({}), tls)

    def call(self, path, patch=None):
        headers = {
            "Authorization": f"Bearer {TOKEN}",
            "Content-Type": "application/merge-patch+json",
        }
        body = patch and json.dumps(patch).encode()
        request = urllib.request.Request(self.url + path, body, headers, method=patch and "PATCH")
        with self._http.open(request, timeout=30) as reply:
            return json.load(reply)

    def is_ready(self):
        try:
            return self.call("/api/v1/namespaces/default")
        except OSError:
            return False


@pytest.fixture(scope="module")
def kubernetes(tmp_path_factory):
    top, port = tmp_path_factory.mktemp("kubernetes"), free_port()
    make_certificates(top)
    (top / "tokens.csv").write_text(f"{TOKEN},test,test,system:masters\n")
    with Etcd(top) as etcd:
        flags = (
            *(f"--etcd-servers=http://{etcd.addresses}", f"--token-auth-file={top}/tokens.csv"),
            *("--bind-address=127.0.0.1", f"--secure-port={port}", "--advertise-address=127.0.0.1"),
            *(f"--tls-cert-file={top}/server.crt", f"--tls-private-key-file={top}/server.key"),
            *(f"--service-account-key-file={top}/ca.crt", "--service-account-issuer=test"),
            *(f"--service-account-signing-key-file={top}/ca.key", f"--cert-dir={top}"),
            *("--endpoint-reconciler-type=none", "--service-cluster-ip-range=10.0.0.0/24"),
        )
        with serving(port, CONDA / "kube-apiserver", *flags, log=top / "apiserver.log"):
            kubernetes = Kubernetes(top, port)
            wait_until(kubernetes.is_ready, pause=0.2)
            yield kubernetes


class Release:
    """The release "nthbit", in a namespace of its own."""

    def __init__(self, kubernetes, program, namespace):
        self._kubernetes, self._program, self._namespace = kubernetes, program, namespace
        self.undo_failure = "--atomic" if program.parent == CONDA else "--rollback-on-failure"

    def helm(self, *words, values=None, check=True):
        return (run if check else attempt)(
            *(self._program, *words, "--namespace", self._namespace),
            env={"KUBECONFIG": str(self._kubernetes.config)},
            input=json.dumps(values or {}),
        )

    def upgrade(self, values, *flags, **options):
        words = ("upgrade", "--install", "--create-namespace", "nthbit", CHART, "--values=-")
        return self.helm(*words, *flags, values=values, **options)

    def secret(self, name, patch=None):
        path = f"/api/v1/namespaces/{self._namespace}/secrets/nthbit-{name}"
        return self._kubernetes.call(path, patch and {"data": patch})["data"]

    def first_shard(self, part="", patch=None):
        path = f"/apis/apps/v1/namespaces/{self._namespace}/statefulsets/nthbit-s0{part}"
        return self._kubernetes.call(path, patch)

    def may_create(self):
        (container,) = self.first_shard()["spec"]["template"]["spec"]["containers"]
        flags = dict(flag.partition("=")[::2] for flag in container["args"])
        return flags.get("--create-cluster", "always")


@pytest.fixture(params=[CONDA / "helm", TOOLS / "helm"], ids=["helm3", "helm4"])
def release(kubernetes, request):
    return Release(kubernetes, request.param, f"n{free_port()}")


def test_a_revoked_token_and_an_old_ca_stay_revoked(release):
    release.upgrade(TLS)
    release.upgrade(TLS | {"threads": 3})
    new = base64.b64encode(b"replaced").decode()
    revoked = release.secret("tokens", {"tokens": new}), release.secret("tls", {"ca.crt": new})

    def held():
        return release.secret("tokens"), release.secret("tls")

    release.helm("rollback", "nthbit", "1")
    assert held() == revoked
    # Without nodes, no upgrade becomes ready.
    failed = release.upgrade(
        TLS | {"threads": 4}, release.undo_failure, "--timeout=1s", check=False
    )
    assert (failed.returncode, "roll" in failed.stderr) == (1, True), failed.stderr
    assert held() == revoked
    release.upgrade(TLS)
    release.helm("uninstall", "nthbit")
    release.upgrade(TLS)
    assert held() == revoked


def test_only_a_new_release_may_make_its_cluster(release):
    release.upgrade(cluster())
    until = release.may_create()
    left = datetime.datetime.fromisoformat(until) - datetime.datetime.now(datetime.UTC)
    assert 0 < left.total_seconds() <= 3600
    release.upgrade(cluster({"endpoints": ["mended.example:2379"]}))
    assert release.may_create() == until

    release.first_shard("/status", {"status": {"replicas": 3, "readyReplicas": 1}})
    release.upgrade(cluster())
    assert release.may_create() == "never"
    release.first_shard("/status", {"status": {"readyReplicas": 0}})  # As after the loss of etcd.
    release.upgrade(cluster())
    assert release.may_create() == "never"
    release.upgrade(cluster(create="always"))
    assert release.may_create() == "always"
