"""What nthbitd prints."""

import json
import os
import re
import subprocess

import grpc
import pytest
from servers import BIN, ROOT, nthbitd
from wire import Wire

HOSTILE = 'a"\\ {} %s é\n\x1b[2J\u009b'


def run(*flags, **variables):
    command = (BIN / "nthbitd", *flags)
    return subprocess.run(command, env=os.environ | variables, capture_output=True, timeout=60)


def test_every_line_of_a_json_log_is_an_object(tmp_path):
    flags = ("--data-dir", tmp_path / "data", "--log-format=json", "--log-level=debug")
    with nthbitd(*flags, log=tmp_path / "log") as server:
        assert Wire(server.address).attempt("GetBitmap", b"\x0a\x01\xff") == "MALFORMED_REQUEST"
    lines = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert {tuple(line) for line in lines} == {("time", "level", "message")}
    assert {line["level"] for line in lines} == {"debug", "info"}


def test_any_text_stays_text_in_a_log():
    path = HOSTILE.encode() + b"\xff"
    (line,) = run("--log-format=json", "--token-file", path).stderr.decode().splitlines()
    assert HOSTILE + "\ufffd" in json.loads(line)["message"]
    (line,) = run("--token-file", path).stderr.decode().splitlines()
    assert r'a"\ {} %s é\u000a\u001b[2J\u009b\ufffd' in line


def test_a_log_keeps_valid_utf_8_and_replaces_each_other_byte():
    valid = "\u00a0\u07ff\u0800\ud7ff\ue000\uffff\U00010000\U0010ffff"
    overlong = ["c1bf", "e09fbf", "f08fbfbf"]
    invalid = [*overlong, "eda080", "edbfbf", "f4908080", "f888808080", "80", "e282"]
    path = b"-".join([valid.encode(), *map(bytes.fromhex, invalid), b""])
    expected = "-".join([valid, *("\ufffd" * (len(x) // 2) for x in invalid), ""])
    (line,) = run("--log-format=json", "--token-file", path).stderr.decode().splitlines()
    assert expected in json.loads(line)["message"]


def test_a_name_stays_text_in_an_error():
    with nthbitd("--in-memory") as server, pytest.raises(grpc.RpcError) as error:
        Wire(server.address).call("GetBitmap", name=HOSTILE)
    message = error.value.details()
    assert message.isprintable()
    assert json.JSONDecoder().raw_decode(message.removeprefix("bitmap "))[0] == HOSTILE


def test_the_help_and_the_docs_have_the_same_flags():
    in_help = set(re.findall(r"^  (--[a-z-]+)", run("--help").stdout.decode(), re.MULTILINE))
    page = (ROOT / "docs/server.md").read_text().split("\n## ")[1]
    assert in_help - {"--version"} == set(re.findall(r"^\| `(--[a-z-]+)`", page, re.MULTILINE))


def test_each_bad_flag_or_variable_is_named():
    text = run("--help").stdout.decode()
    flags = re.findall(
        r"^  (--\S+) (?:N|BYTES|NAME|LEVEL|FORMAT|HOST:PORT)\b[^\[]*\[(\w+)\]", text, re.MULTILINE
    )
    assert len(flags) >= 16
    for flag, variable in flags:
        for name, done in ((flag, run(flag, "x\x1b")), (variable, run(**{variable: "x\x1b"}))):
            assert done.returncode == 2
            assert f'{name} is "x\\u001b", but must be' in done.stderr.decode()
