"""JSON, help, completion, and what a terminal shows."""

import contextlib
import json
import os
import pty
import re
import select

import pytest
import servers


def commands(nthbit):
    listed = nthbit("--help").decode().split("Commands:\n")[1].split("\n\n")[0]
    return re.findall(r"^  ([\w-]+)", listed, re.MULTILINE)


def test_every_command_prints_json(nthbit):
    top = str(2**62 + 1)
    expected = {
        "create j 9223372036854775807": {"name": "j", "size": str(2**63 - 1), "ones": "0"},
        f"set j 3 3 {top}": {"previous": [False, True, False]},
        "flip j 4": {"values": [True]},
        "clear j 4": {"previous": [True]},
        "get j -": {"values": []},
        "rank j 2 3": {"ranks": ["0", "1"]},
        "select j 1": {"positions": [top]},
        "count j": {"count": "2"},
        "scan j --limit 1": {"positions": ["3"], "more": True},
        "sample j 1 --begin 4": {"positions": [top]},
        "claim j 1": {"positions": ["0"]},
        "fill j clear --end 1.5e3": {"changed": "2"},
        "combine or j": {"ones": "1"},
        "count-each j": {"counts": [{"name": "j", "count": "1"}], "more": False},
        "expire j never": {"expireTimeMs": "0"},
        "resize j 1e+18 --force": {"size": str(10**18)},
        "export j file": {"ones": "0"},
        "import j file --replace": {"size": "1", "notes": ["it holds no positions"]},
        "info j": {"ones": "0"},
        "dump backup": {"bitmaps": "1"},
        "delete j": {},
        "list": {"bitmaps": []},
        "restore backup": {"bitmaps": "1"},
        "bench --size 99 --batch 1 --duration 0.1 --rate 100": {"batches": "10"},
    }
    in_other_files = {"cluster", "transact"}
    assert {line.split()[0] for line in expected} == set(commands(nthbit)) - in_other_files
    for line, fields in expected.items():
        result = json.loads(nthbit(*line.split(), "--json"))
        assert result.items() >= fields.items(), line
        if line.split()[0] not in ("count-each", "dump", "list", "restore", "bench"):
            assert result["version"].isdigit()
    assert nthbit.json("list")["bitmaps"][0]["memoryBytes"].isdigit()


def test_json_of_many_values_and_of_errors(nthbit):
    nthbit.load("1 5")
    assert nthbit.json("rank", "b", "-", input="5\n" * 300_000)["ranks"] == ["2"] * 300_000
    assert nthbit.json("export", "b", "-") == ["1", "5"]
    assert json.loads(nthbit.fails("--json", "info", "no"))["error"]["reason"] == "BITMAP_NOT_FOUND"
    assert "NAME" in json.loads(nthbit.fails("info", "--json", code=2))["error"]["message"]
    unreadable = nthbit.fails("--json", "import", "b", b"\xff")
    assert "cannot open \ufffd" in json.loads(unreadable)["error"]["message"]


def test_a_name_stays_text(nthbit):
    name = 'a"\\ é\u202e%s\u2028'
    for words in (("create", name, 1), ("info", name), ("list",)):
        assert 'a"\\ é\\u202e%s\\u2028\n' in nthbit(*words).decode()
    assert "\u202e" not in nthbit("--json", "info", name).decode()
    assert nthbit.json("info", name)["name"] == name
    assert "\u202e" not in nthbit.fails("create", name, 1)


def test_each_example_in_the_help_is_a_valid_command_line(nthbit):
    offline = {"NTHBIT_SERVER": f"127.0.0.1:{servers.free_port()}"}
    stubs = """redis-cli() { echo 1; }
               jq() { cat; }
               nthbit() { command nthbit --timeout 0.001 "$@"; }"""
    for command in commands(nthbit):
        page = nthbit(command, "--help").decode()
        assert max(map(len, page.splitlines())) <= 80
        examples = page.split("\nExample")[1].split("\n\n")[0]
        assert f"nthbit {command}" in examples
        for line in examples.replace("\\\n", "").splitlines()[1:]:
            told = nthbit.run("-c", f"{stubs}\n{line}", program="bash", env=offline).stderr
            assert re.search("no server answers|No such file", told), line


def test_the_help_leaves_out_the_constraint_that_cli11_appends_to_a_placeholder(nthbit):
    assert re.search(r"^  --timeout SECONDS +How long", nthbit("--help").decode(), re.MULTILINE)


@pytest.mark.parametrize(("locale", "levels"), [("C.UTF-8", "█▄▁"), ("C", "#=.")])
def test_info_draws_the_density(nthbit, locale, levels):
    nthbit.load("", "--size", 48 * 2**57)
    nthbit("fill", "b", "set", "--end", 3 * 2**56)
    nthbit("set", "b", 48 * 2**57 - 1)
    strip = levels[:2] + " " * 45 + levels[2]
    assert f"density: |{strip}| peak 100%\n" in nthbit("info", "b", env={"LC_ALL": locale}).decode()


def test_progress_shows_on_a_terminal_only(nthbit):
    terminal, screen = pty.openpty()
    flags = ("import", "b", "-", "--replace")
    with (
        nthbit.start(*flags) as piped,
        nthbit.start(*flags, stderr=screen, env={"TERM": "xterm"}) as shown,
    ):
        os.close(screen)

        def feed():
            for process in (piped, shown):
                process.stdin.write(b"1\n" * 200_000)
            return select.select([terminal], [], [], 0.05)[0]

        servers.wait_until(feed)
        assert piped.communicate()[1] == b""
        shown.communicate()
    drawn = b""
    with contextlib.suppress(OSError):  # A terminal ends with EIO.
        while more := os.read(terminal, 4096):
            drawn += more
    assert re.fullmatch(rb"(\rimporting .* MiB/s\x1b\[K)+\r\x1b\[K", drawn)
    os.close(terminal)


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        (["res"], ["resize", "restore"]),
        (["cl"], ["clear", "claim", "cluster"]),
        (["cluster", "tab"], [""]),
        (["--json", "import", "--col"], ["--column"]),
        (["scan", "--tls-c"], ["--tls-ca", "--tls-cert"]),
        (["export", "b", "f", "--format", "=", "ro"], ["roaring", "roaring64"]),
        (["fill", "b", "f"], ["flip"]),
        (["rank", "--zeros", "tab"], ["tab\\ \\$\\(id\\)", "tab:1"]),
        (["combine", "or", "b", "tab", ":"], ["1"]),
    ],
)
def test_completion(nthbit, words, offered):
    for name in ("tab $(id)", "tab:1"):
        nthbit("import", name, "-", "--replace")
    script = """source "$0"; COMP_WORDS=(nthbit "$@"); COMP_CWORD=$#; last=${!#}
                _nthbit nthbit "${last#:}"
                printf '%s\\n' "${COMPREPLY[@]}" """
    source = servers.ROOT / "client/cli/completion.bash"
    assert nthbit("-c", script, source, *words, program="bash").decode().splitlines() == offered
