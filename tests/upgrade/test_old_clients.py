"""A release's own tests of its command and its clients pass against this server."""

import os
import subprocess
from xml.etree import ElementTree

import pytest
from harness import languages
from servers import BIN


def run_tests(release, directory, folder, **variables):
    """Runs a folder of the release's tests, with the release's nthbit and our nthbitd."""
    (directory / "nthbit").symlink_to(release / "build/bin/nthbit")
    (directory / "nthbitd").symlink_to((BIN / "nthbitd").resolve())
    report = directory / "report.xml"
    inherited = {k: v for k, v in os.environ.items() if k != "NTHBIT_TEST_CPP_DRIVER"}
    subprocess.run(
        [release / "build/venv/bin/pytest", "--quiet", f"--junitxml={report}", folder],
        cwd=release,
        env=inherited | variables | {"NTHBIT_TEST_BIN": str(directory)},
        check=True,
        timeout=1800,
    )
    # pytest also succeeds if it skips nearly everything.
    counts = ElementTree.parse(report).find("testsuite").attrib
    assert int(counts["skipped"]) < int(counts["tests"]) / 10


def test_the_command(release, tmp_path):
    run_tests(release, tmp_path, "tests/cli")


@pytest.mark.parametrize("language", languages.CHOSEN)
def test_a_client(release, tmp_path, language):
    if language != "cpp":  # The release's own build has made that one.
        languages.require(language)
    run_tests(release, tmp_path, "tests/conformance", NTHBIT_TEST_CLIENTS=language)
