"""Renders the chart with the real Helm."""

import json
import os

import yaml
from deployed import DEPLOY, attempt
from servers import ROOT

CHART = DEPLOY / "helm/nthbit"
NAMESPACE = "bits"
TOOLS = ROOT / "build/deploy-tools"  # scripts/test-deploy fills it.

# Between them and the defaults, these take every branch of the templates.
EVERYTHING = {
    "image": {"repository": "registry.example/nthbit", "tag": "1"},
    "imagePullSecrets": [{"name": "registry"}],
    "maxMemory": "100Mi",
    "resources": {"limits": {"cpu": "2"}},
    "drainSeconds": 45,
    "extraArgs": ["--max-streams=7"],
    "extraEnv": [{"name": "NTHBIT_MAX_BITMAPS", "value": "9"}],
    "persistence": {"storageClass": "fast"},
    "tls": {"enabled": True, "extraNames": ["bits.example"]},
    "service": {"type": "LoadBalancer", "port": 443, "annotations": {"note": 'a: "b"\n{{ c }}'}},
    "networkPolicy": {"enabled": True},
    "serviceMonitor": {"enabled": True, "labels": {"release": "prometheus"}},
    "prometheusRule": {"rules": (DEPLOY / "prometheus/alerts.yml").read_text()},
    "grafanaDashboard": {"json": (DEPLOY / "grafana/dashboard.json").read_text()},
    "podAnnotations": {"a": "true"},
    "podLabels": {"team": "1", "app.kubernetes.io/name": "must-not-win"},
    "nodeSelector": {"disk": "ssd"},
    "tolerations": [{"operator": "Exists"}],
    "affinity": {"nodeAffinity": {}},
    "priorityClassName": "high",
}
OWN_SECRETS = {
    "tokens": {"existingSecret": "my-tokens"},
    "tls": {"enabled": True, "existingSecret": "my-tls", "clientAuth": True},
}
ANONYMOUS = {"tokens": {"enabled": False}, "allowAnonymous": True}
IN_MEMORY = {"persistence": {"enabled": False}}


def cluster(etcd=None, **values):
    etcd = {"endpoints": ["etcd-0.example:2379", "etcd-1.example:2379"], **(etcd or {})}
    return {"cluster": {"enabled": True, "etcd": etcd, **values}}


WHOLE_CLUSTER = EVERYTHING | cluster(
    {"tlsSecret": "my-etcd", "clientAuth": True, "journalBytes": "40Mi"}
    | {"user": "bits", "passwordSecret": "my-password", "compactsItself": True},
    name="my.bits",
    shards=2,
    replicas=2,
    antiAffinity="preferred",
    topologyKey="topology.kubernetes.io/zone",
    leaseSeconds=2.5,
)


def helm(*arguments, values=None, kubeconfig=os.devnull, namespace=NAMESPACE):
    """Never reads the user's kubeconfig. NTHBIT_TEST_HELM names another release of Helm."""
    return attempt(
        os.environ.get("NTHBIT_TEST_HELM", TOOLS / "helm"),
        *(*arguments, CHART, "--namespace", namespace, "--values=-"),
        env={"KUBECONFIG": str(kubeconfig)},
        input=json.dumps(values or {}),
    )


def render(values=None, *flags, release="nthbit", **options):
    """The manifests, by KIND/NAME."""
    result = helm("template", *flags, release, values=values, **options)
    assert result.returncode == 0, result.stderr
    manifests = filter(None, yaml.safe_load_all(result.stdout))
    return {f"{x['kind']}/{x['metadata']['name']}": x for x in manifests}


def pod_of(manifests, name="nthbit"):
    return manifests[f"StatefulSet/{name}"]["spec"]["template"]
