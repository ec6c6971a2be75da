"""What an upgrade keeps, and refuses. Helm looks the release up in a mock of the API server."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from chart import NAMESPACE, OWN_SECRETS, cluster, render

TLS = {"tls": {"enabled": True}}


def resources(*kinds):
    return {"resources": [{"name": f"{x.lower()}s", "kind": x, "namespaced": True} for x in kinds]}


def group(name):
    version = {"groupVersion": f"{name}/v1", "version": "v1"}
    return {"name": name, "versions": [version], "preferredVersion": version}


DISCOVERY = {
    "/version": {"major": "1", "minor": "37", "gitVersion": "v1.37.0"},
    "/api": {"versions": ["v1"]},
    "/api/v1": resources("Secret", "Service"),
    "/apis": {"groups": [group("apps"), group("policy")]},
    "/apis/apps/v1": resources("StatefulSet"),
    "/apis/policy/v1": resources("PodDisruptionBudget"),
    "/openapi/v2": None,  # No bytes are an empty protobuf.
}


def secrets(manifests):
    return {x["metadata"]["name"]: x for x in manifests.values() if x["kind"] == "Secret"}


@pytest.fixture
def upgrade(tmp_path):
    """Renders values for a Kubernetes that holds the given manifests."""
    routes = dict(DISCOVERY)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.split("?")[0]
            self.send_response(200 if path in routes else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            if body := routes.get(path):
                self.wfile.write(json.dumps(body).encode())

    def render_over(held, values):
        for x in held.values():
            api = "api/v1" if x["apiVersion"] == "v1" else f"apis/{x['apiVersion']}"
            routes[
                f"/{api}/namespaces/{NAMESPACE}/{x['kind'].lower()}s/{x['metadata']['name']}"
            ] = x
        return render(values, "--is-upgrade", "--dry-run=server", kubeconfig=tmp_path / "config")

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        address = {"server": f"http://127.0.0.1:{server.server_port}"}
        config = {
            "clusters": [{"name": "mock", "cluster": address}],
            "contexts": [{"name": "mock", "context": {"cluster": "mock"}}],
            "current-context": "mock",
        }
        (tmp_path / "config").write_text(json.dumps(config))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield render_over
        server.shutdown()


def test_each_install_gets_new_secrets(upgrade):
    first, second = secrets(upgrade({}, TLS)), secrets(upgrade({}, TLS))
    assert set(first) == {"nthbit-tokens", "nthbit-tls"}
    for name in first:
        assert not set(first[name]["data"].values()) & set(second[name]["data"].values())


def test_an_upgrade_leaves_the_secrets_alone(upgrade):
    assert secrets(upgrade(secrets(render(TLS)), TLS)) == {}


def test_none_is_made_beside_the_operators_own():
    assert secrets(render(OWN_SECRETS)) == {}


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        ({}, cluster(), "cluster.enabled=false"),
        (cluster(), {}, "cluster.shards=1"),
        (cluster(shards=2), cluster(), "cluster.shards=2"),
        (cluster(), cluster(name="new"), f"cluster.name={NAMESPACE}.nthbit"),
    ],
)
def test_an_upgrade_that_would_lose_sight_of_the_bitmaps_is_refused(upgrade, before, after, named):
    installed = render(before)
    with pytest.raises(AssertionError, match=f"{named}.*cannot change"):
        upgrade(installed, after)


@pytest.mark.parametrize(
    ("before", "after", "name", "replicas"),
    [({}, {"threads": 4}, "nthbit", 1), (cluster(), cluster(replicas=5), "nthbit-s0", 5)],
)
def test_other_values_may_change(upgrade, before, after, name, replicas):
    assert upgrade(render(before), after)[f"StatefulSet/{name}"]["spec"]["replicas"] == replicas
