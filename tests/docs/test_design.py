"""The code is as docs/design.md says."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
DESIGN = (ROOT / "docs/design.md").read_text()


def test_the_servers_includes_point_the_way_that_is_drawn():
    order = re.findall(r"(\w+)/", re.search(r"^rpc/ → .*", DESIGN, re.MULTILINE)[0])
    server = ROOT / "server"
    assert sorted(order) == sorted(path.name for path in server.iterdir() if path.is_dir())
    for place, folder in enumerate(order):
        for source in (server / folder).iterdir():
            included = set(re.findall(r'#include "([^/"]+)', source.read_text()))
            assert included <= {*order[place:], "nthbit"}, source


def test_only_the_transport_and_the_cluster_use_grpc():
    sources = [path for path in (ROOT / "server").rglob("*") if path.is_file()]
    users = {path.parent.name for path in sources if "#include <grpc" in path.read_text()}
    assert users == {"rpc", "cluster"}
