from pathlib import Path

import pytest
from rig import Rig
from servers import ROOT

_lines = Path(__file__).with_name("releases.txt").read_text().splitlines()
COMMITS = [line for line in _lines if not line.startswith("#")]


@pytest.fixture(params=COMMITS, ids=lambda commit: commit[:7])
def release(request):
    """The source tree of a release, with its programs in build/bin."""
    home = ROOT / "build/releases" / request.param
    assert (home / "build/bin/nthbitd").exists(), "scripts/test-upgrade builds the releases"
    return home


@pytest.fixture
def old_nthbitd(release):
    return release / "build/bin/nthbitd"


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig
