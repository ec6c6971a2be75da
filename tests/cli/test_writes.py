"""--create, contiguous claims, transactions, and deleting many bitmaps."""

import json

import grpc
import pytest

GONE = (grpc.StatusCode.NOT_FOUND, "BITMAP_NOT_FOUND")


@pytest.mark.parametrize("line", ["flip 1", "set 1", "clear 1", "claim 1", "fill set --end 1"])
def test_a_write_makes_its_bitmap_only_when_asked(nthbit, line):
    name, *rest = line.split()
    assert "BITMAP_NOT_FOUND" in nthbit.fails(name, name, *rest)
    nthbit(name, name, *rest, "--create", "--size", "1e3", "--ttl", "1d")
    made = nthbit.json("info", name)
    assert (made["size"], made["expireTimeMs"] != "0") == ("1000", True)
    nthbit(name, name, *rest, "--create", "--size", 5)
    kept = nthbit.json("info", name)
    assert (kept["size"], kept["expireTimeMs"]) == ("1000", made["expireTimeMs"])


def test_the_flags_of_create(nthbit):
    nthbit("set", "largest", "[1,2]", "--create")
    assert nthbit.json("info", "largest").items() >= {"size": str(2**63 - 1), "ones": "2"}.items()
    assert "requires --create" in nthbit.fails("set", "largest", 1, "--ttl", "1d", code=2)
    assert "requires --create" in nthbit.fails("set", "largest", 1, "--size", 9, code=2)
    assert "--size is 0" in nthbit.fails("set", "largest", 1, "--create", "--size", 0, code=2)


def test_a_contiguous_claim(nthbit):
    nthbit.load("2 9")
    assert nthbit.words("claim", "b", 3, "--contiguous") == ["3", "4", "5"]
    assert "NOT_ENOUGH_ZEROS" in nthbit.fails("claim", "b", 4, "--contiguous")
    assert "excludes" in nthbit.fails("claim", "b", 1, "--contiguous", "--random", code=2)


def test_a_transaction_runs_every_command_on_bits_as_it_runs_alone(nthbit):
    steps = [
        "set {} 1 5 5 --create --size 20",
        "flip {} 2 5",
        "clear {} 1",
        "fill {} set --begin 10 --end 14",
        "claim {} 3 --contiguous",
        "get {} 2 6",
        "rank {} 11",
        "rank {} 11 --zeros",
        "select {} 0 1",
        "select {} 0 --zeros",
        "count {} --end 2",
        "count {} --zeros",
        "scan {} --reverse --limit 2",
        "scan {} --begin 19",
        "sample {} 2 --seed 1",
    ]
    alone = [" ".join(nthbit.words(*step.format("t1").split())) for step in steps]
    lines = "\r\n\n".join(step.format('"t \\"2"') for step in steps)
    assert nthbit("transact", "-", input=lines).decode().splitlines() == alone
    assert nthbit.ones('t "2') == nthbit.ones("t1")

    batches = nthbit.json("transact", *(step.format("t3") for step in steps))["batches"]
    version = nthbit.json("info", "t3")["version"]
    for step, batch in zip(steps, batches, strict=True):
        reply = nthbit.json(*step.format("t4").split())
        del reply["version"]
        assert batch == {"results": [{step.split()[0]: reply}], "version": version}


def test_a_transaction_applies_wholly_and_once_or_not_at_all(nthbit):
    version = nthbit.load("7")["version"]
    assert "batches[1]" in nthbit.fails("transact", "clear b 7", "set none 7")
    assert "VERSION_MISMATCH" in nthbit.fails("transact", "clear b 7", "set b 1 --if-version 1")
    assert nthbit.ones() == [7]
    move = (f"flip b 7 --if-version {version}", "flip moved 7 --create", "--request-id", "move")
    assert nthbit("transact", *move) == nthbit("transact", *move) == b"0\n1\n"
    assert (nthbit.ones(), nthbit.ones("moved")) == ([], [7])


@pytest.mark.parametrize(
    ("step", "told"),
    [
        ("", "must start with flip"),
        ("delete b", "must start with flip"),
        ("set b", "POSITION is required"),
        ("set b -", "must be a whole number"),
        ("set b 1 --help", "not expected: --help"),
        ("set b 1 --server elsewhere", "--server"),
        ("set b 1 --request-id x", "belongs to the whole transaction"),
        ("count --expr b", "not --expr"),
        ("set 'b 1", "quote is not closed"),
    ],
)
def test_a_bad_step_is_named(scripted, step, told):
    done = scripted().run("transact", "count b", step)
    assert done.returncode == 2
    assert done.stderr.startswith("nthbit: step 1")
    assert told in done.stderr


def test_the_number_of_steps(nthbit):
    nthbit.load("1")
    assert nthbit.words("transact", *["count b"] * 64) == ["1"] * 64
    assert "65 steps" in nthbit.fails("transact", *["count b"] * 65, code=2)
    assert "0 steps" in nthbit.fails("transact", "-", code=2)


def test_delete_goes_on_past_a_failure(nthbit):
    for name in ("m/2", "m/4", "m/5"):
        nthbit("create", name, 1)
    done = nthbit.run("delete", "m/1", "m/2", "m/3", "m/4", "m/2")
    first, second, summary = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, b"deleted 2 bitmaps\n")
    assert '"m/1"' in first
    assert '"m/3"' in second
    assert summary == "nthbit: could not delete 2 of 4 bitmaps"
    assert nthbit.names("m/") == ["m/5"]


def test_delete_by_prefix(nthbit):
    for name in ("p", "p/1", "p/2"):
        nthbit("create", name, 1)
    assert "every bitmap" in nthbit.fails("delete", "--prefix", "", code=2)
    assert "for one bitmap" in nthbit.fails("delete", "--prefix", "p", "--if-version", 1, code=2)
    assert "not expected: p" in nthbit.fails("delete", "p", "--prefix", "p/", code=2)
    deleted = nthbit.json("delete", "--prefix", "p/")["deleted"]
    assert [each["name"] for each in deleted] == ["p/1", "p/2"]
    assert nthbit("delete", "--prefix", "p/") == b"deleted 0 bitmaps\n"
    assert nthbit.names("p") == ["p"]


@pytest.mark.parametrize("name", ["[kept]", "[kept,x]", "[]", "{}", "list"])
def test_delete_takes_a_name_as_it_is(nthbit, name):
    for each in (name, "other", "kept"):
        nthbit("import", each, "-", "--replace")
    assert nthbit("delete", "other", name) == b"deleted 2 bitmaps\n"
    assert {name, "kept"} & set(nthbit.names()) == {"kept"}


def listing(*names):
    return lambda _: {"bitmaps": [{"name": name} for name in names]}


def test_a_bitmap_that_goes_after_the_listing_is_no_failure(scripted):
    nthbit = scripted(
        ListBitmaps=listing("a1", "a2"),
        DeleteBitmap=lambda request: GONE if request.name == "a1" else {"version": 5},
        ExportBitmap=lambda request: GONE if request.name == "a1" else {"bitmap": {"name": "a2"}},
    )
    assert nthbit.json("delete", "--prefix", "a") == {"deleted": [{"name": "a2", "version": "5"}]}
    assert nthbit("dump", "backup") == b"dumped 1 bitmap\n"


def test_delete_stops_when_the_server_does_not_answer(scripted):
    late = (grpc.StatusCode.DEADLINE_EXCEEDED, "")
    nthbit = scripted(DeleteBitmap=lambda request: late if request.name == "b" else {})
    done = nthbit.run("--json", "delete", "a", "b", "c")
    first, summary = (json.loads(line)["error"]["message"] for line in done.stderr.splitlines())
    assert (done.returncode, summary) == (3, "could not delete 2 of 3 bitmaps")
    assert first.startswith('bitmap "b": ')
