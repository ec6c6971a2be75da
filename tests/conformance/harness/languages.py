"""Which clients there are, and whether each can run here."""

import os
import subprocess
from pathlib import Path

import pytest
from servers import ROOT, nthbitd

CPP_DRIVER = Path(os.environ.get("NTHBIT_TEST_CPP_DRIVER", ROOT / "build/tests/conformance_driver"))

ALL = ["cpp", "python", "go", "typescript", "java"]
CHOSEN = os.environ.get("NTHBIT_TEST_CLIENTS", ",".join(ALL)).split(",")
if not set(CHOSEN) <= set(ALL):
    raise ValueError(f"NTHBIT_TEST_CLIENTS may only hold {','.join(ALL)}")


def dev(language):
    return ROOT / "client" / language / "dev"


def require(language):
    """Skips the test if the client cannot run here. In CI, fails it."""
    if language == "cpp":
        lack = None if CPP_DRIVER.exists() else f"{CPP_DRIVER} is not built"
    else:
        found = subprocess.run([dev(language), "available"]).returncode == 0
        lack = None if found else "its toolchain is missing"
    if lack:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"the {language} client: {lack}")


def run_with_server(language, job):
    """Runs a job of the client's `dev` script, with a new server in NTHBIT_SERVER."""
    require(language)
    with nthbitd("--in-memory") as server:
        environment = {**os.environ, "NTHBIT_SERVER": server.address}
        subprocess.run([dev(language), job], env=environment, check=True, timeout=900)


def drivers():
    """The name, language and command of each chosen driver."""
    for language in CHOSEN:
        yield language, language, [CPP_DRIVER] if language == "cpp" else [dev(language), "driver"]
        if language == "python":
            yield "asyncio", language, [dev(language), "driver", "asyncio"]
