"""Times to live, dumps that keep them, and a server that is too old for them."""

import time
from datetime import UTC, datetime

import grpc
import pytest
import servers

DATA = servers.ROOT / "tests/data"
DAY_MS = 86_400_000


@pytest.fixture
def empty(command_for):
    with servers.nthbitd("--in-memory") as server:
        yield command_for(server)


def expire_time(nthbit, name):
    return int(nthbit.json("info", name)["expireTimeMs"])


def assert_gives_ttl(nthbit, name, ttl_ms, *words):
    before = time.time_ns() // 10**6
    nthbit(*words)
    assert before <= expire_time(nthbit, name) - ttl_ms <= time.time_ns() // 10**6 + 1


@pytest.mark.parametrize(
    "line",
    [
        "create made 8",
        "import made -",
        "combine or b --destination made",
        "combine --expr b --destination made",
        "set made 1 --create",
    ],
)
def test_whatever_makes_a_bitmap_takes_a_ttl(nthbit, line):
    nthbit.load("1")
    assert_gives_ttl(nthbit, "made", 30 * DAY_MS, *line.split(), "--ttl", "30d")
    nthbit("delete", "made")
    nthbit(*line.split(), "--ttl", "never")
    assert expire_time(nthbit, "made") == 0
    nthbit("delete", "made")


def test_durations(nthbit):
    nthbit.load("1")
    ms_of = {"2w": 14 * DAY_MS, "1h30m": 5_400_000, "900s": 900_000, "1d600000ms": DAY_MS + 600_000}
    for text, ms in ms_of.items():
        assert_gives_ttl(nthbit, "b", ms, "expire", "b", text)
    for bad in ("30", "d", "1.5h", "-1d", "1D", "1d2", "1y", "", "9" * 20 + "s"):
        assert "such as 30d" in nthbit.fails("expire", "b", bad, code=2)
    assert "more than 0" in nthbit.fails("expire", "b", "0s", code=2)
    assert "LIMIT_EXCEEDED" in nthbit.fails("expire", "b", "9" * 19 + "w")
    assert "requires --destination" in nthbit.fails("combine", "or", "b", "--ttl", "1d", code=2)
    nthbit("expire", "b", "1ms")
    servers.wait_until(lambda: "b" not in nthbit.names())


def test_text_shows_an_expiry_only_where_there_is_one(empty):
    empty("create", "kept", 8)
    empty("create", "short", 8, "--ttl", "1d")
    at = datetime.fromtimestamp(expire_time(empty, "short") // 1000, UTC).strftime("%FT%TZ")
    assert f"\nexpire_time: {at}\n" in empty("info", "short", env={"TZ": "JST-9"}).decode()
    heading, kept, short = empty("list").decode().splitlines()
    assert (heading.split()[4:], kept.split()[4:]) == (["NAME"], ["kept"])
    assert short.endswith(f"  short\texpires {at}")
    assert b"expire" not in empty("expire", "short", "never") + empty("info", "short") + empty(
        "list"
    )


def test_a_dump_keeps_the_time(empty, tmp_path):
    empty("set", "short", 3, "--create", "--ttl", "1d")
    at = expire_time(empty, "short")
    empty("dump", "backup")
    assert (tmp_path / "backup/bitmaps.dump").read_bytes().startswith(b"nthbit dump 2\n")
    empty("delete", "short")
    assert empty.json("restore", "backup") == {"bitmaps": "1", "notes": []}
    assert (expire_time(empty, "short"), empty.ones("short")) == (at, [3])


def test_a_dump_of_format_1(empty):
    restored = int(empty.json("restore", DATA / "dump-1")["bitmaps"])
    assert restored > 0
    assert [each["expireTimeMs"] for each in empty.json("list")["bitmaps"]] == ["0"] * restored


def test_a_dump_of_format_2(empty):
    done = empty.run("restore", DATA / "dump-2")
    assert (done.returncode, done.stdout) == (0, b"restored 2 bitmaps\n")
    assert (
        done.stderr
        == 'nthbit: bitmap "past" expired at 2020-01-01T00:00:00Z, so it was not restored\n'
    )
    held = {name: (expire_time(empty, name), empty.ones(name)) for name in empty.names()}
    assert held == {"future": (7_258_118_400_000, [3, 14, 159]), "never": (0, [1, 2**40])}


def test_an_expired_bitmap_leaves_a_live_one_of_its_name_alone(empty):
    empty("set", "past", 99, "--create")
    for flags in ((), ("--replace",)):
        assert len(empty.json("restore", DATA / "dump-2", *flags)["notes"]) == 1
        assert empty.ones("past") == [99]


def test_a_ttl_replaces_the_times_of_a_dump(empty):
    assert_gives_ttl(empty, "never", DAY_MS, "restore", DATA / "dump-2", "--ttl", "1d")
    empty("restore", DATA / "dump-2", "--replace", "--ttl", "never")
    assert [expire_time(empty, name) for name in ("future", "never", "past")] == [0, 0, 0]
    assert empty.ones("past") == [7]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (("create", "b", 8, "--ttl", "1d"), '"b" was made, but will never expire'),
        (("import", "b", "-", "--ttl", "1d"), '"b" was made, but will never expire'),
        (("restore", DATA / "dump-2"), '"future" was made, but will never expire'),
        (("expire", "b", "1d"), "does not have this call"),
        (("count", "--expr", "b"), "does not have this call"),
        (("combine", "or", "b", "--destination", "c", "--ttl", "1d"), "does not have this call"),
        (("set", "b", 1, "--create"), "has no --create"),
        (("claim", "b", 2, "--contiguous"), "were claimed, but are not adjacent"),
    ],
)
def test_a_server_of_the_first_release_ignores_what_it_does_not_know(scripted, words, told):
    nthbit = scripted(
        CreateBitmap=lambda request: {"bitmap": {"name": request.name}},
        ImportBitmap=lambda request: {"bitmap": {"name": request.header.name}},
        ListBitmaps=lambda _: {},
        Combine=lambda _: (grpc.StatusCode.INVALID_ARGUMENT, "MALFORMED_REQUEST"),
        Set=lambda _: (grpc.StatusCode.NOT_FOUND, "BITMAP_NOT_FOUND"),
        Claim=lambda _: {"positions": [0, 2]},
    )
    done = nthbit.run(*words)
    assert done.returncode == 1
    assert told in done.stderr
    assert "upgrade nthbitd" in done.stderr
