"""Raw bits, Redis strings and Roaring, against a real Redis and a real Roaring library."""

import random
import re
import struct

import pytest
import servers
from pyroaring import BitMap, BitMap64


def every_kind_of_container(base=0):
    draw = random.Random(base)
    parts = [
        [0, 65_535],
        draw.sample(range(65_536), 4096),
        draw.sample(range(65_536), 4097),
        range(65_536),
        range(65_536),
        range(5, 3000),
        [*range(10, 2000), *range(60_000, 65_536)],
        range(100, 200),
    ]
    return sorted(base + (i << 16) + low for i, part in enumerate(parts) for low in part)


def published_content(name):
    if name == "portable_bitmap64.bin":
        low = [*range(0x9001), *range(0xA000, 0x10001), 0x20000, 0x20005]
        return [base + i for base in (0, 2**32) for i in (*low, *range(0x80000, 0x90000, 2))]
    return [*range(0, 100_000, 1000), *range(300_000, 600_000, 3), *range(700_000, 800_000)]


@pytest.mark.parametrize(
    "name", ["bitmapwithoutruns.bin", "bitmapwithruns.bin", "portable_bitmap64.bin"]
)
def test_the_files_of_the_roaring_specification(nthbit, public_data, name):
    nthbit("import", "b", public_data / "roaring-format" / name, "--replace")
    assert nthbit.ones() == published_content(name)


def test_the_specifications_file_that_reaches_2_to_the_48(nthbit, public_data):
    content = (public_data / "roaring-format/bitmap64.bin").read_bytes()
    info = nthbit.load(content)
    assert (info["ones"], info["size"]) == ("1032769", str(2**48 + 1))
    exported = nthbit("export", "b", "-", "--format", "roaring64")
    assert BitMap64.deserialize(exported) == BitMap64.deserialize(content)


@pytest.mark.parametrize(
    ("kind", "name", "ones"),
    [
        (BitMap, "roaring", []),
        (BitMap, "roaring", list(range(9, 99))),
        (BitMap, "roaring", [*every_kind_of_container(), 2**32 - 1]),
        (BitMap, "roaring", list(range(0, 2**32, 65_536))),
        (BitMap64, "roaring64", [*every_kind_of_container(2**32 - 2**18), 2**63 - 2]),
        (BitMap64, "roaring64", [i << 32 for i in range(12_346)]),
    ],
)
@pytest.mark.parametrize("runs", [False, True])
def test_roaring_both_ways(nthbit, kind, name, ones, runs):
    theirs = kind(ones, optimize=runs)
    nthbit.load(theirs.serialize())
    assert nthbit.ones() == ones
    ours = nthbit("export", "b", "-", "--format", name)
    assert kind.deserialize(ours) == theirs
    assert len(ours) <= len(theirs.serialize())


@pytest.mark.parametrize("name", ["text", "raw", "redis", "roaring", "roaring64"])
def test_our_own_export_imports_again(nthbit, name):
    nthbit.load("", "--size", 3_000_000)
    for _ in ("empty", "nearly full"):
        nthbit("export", "b", "file", "--format", name)
        info = nthbit.json("import", "c", "file", "--format", name, "--replace")
        assert nthbit("combine", "xor", "b", "c") == b"0\n"
        assert (info["size"] == "3000000") == (name in ("raw", "redis"))
        nthbit("fill", "b", "set", "--begin", 3, "--end", 1_500_003)
        nthbit("flip", "b", 70_000, 800_000, 2_000_000)


@pytest.mark.parametrize("name", ["raw", "roaring", "roaring64"])
def test_more_than_fits_in_the_spools_memory(nthbit, name):
    content = random.Random(1).randbytes(9 << 20) + bytes(5)
    assert nthbit.load(content, "--format", "raw")["size"] == str(len(content) * 8)
    nthbit.shell(f"nthbit export b - --format {name} | nthbit import b - --format {name} --replace")
    assert nthbit("export", "b", "-", "--format", "raw").rstrip(b"\0") == content.rstrip(b"\0")


@pytest.mark.parametrize(("name", "ones"), [("redis", [1, 3, 4]), ("raw", [3, 4, 6])])
def test_bit_order(nthbit, name, ones):
    assert nthbit.load("X", "--format", name)["size"] == "8"
    assert nthbit.ones() == ones
    assert nthbit("export", "b", "-", "--format", name) == b"X"


def test_the_documented_way_from_redis_and_back(nthbit, tmp_path):
    page = (servers.ROOT / "docs/files.md").read_text()
    there, back = re.findall(r"```sh\n(.*?)```", page[page.index("## Redis") :], re.DOTALL)[:2]
    port = servers.free_port()
    cli = f'redis-cli() {{ command redis-cli -p {port} "$@"; }}\n'
    flags = ("--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", tmp_path)
    with servers.serving(port, "redis-server", *flags):
        for value in (b"X", b"X\n", b"\n", b"\r\n\0\0", random.Random(2).randbytes(70_000)):
            nthbit.shell(cli + "redis-cli -x SET seen", input=value)
            nthbit.shell(cli + there)
            ones = nthbit.ones("seen")
            assert len(ones) == int(nthbit.shell(cli + "redis-cli BITCOUNT seen"))
            asked = "".join(f"GETBIT seen {one}\n" for one in ones[-200:])
            assert set(nthbit.shell(cli + "redis-cli", input=asked).split()) == {b"1"}
            nthbit.shell(cli + "redis-cli DEL seen\n" + back)
            assert nthbit.shell(cli + "redis-cli GET seen") == value + b"\n"
            nthbit("delete", "seen")


def test_a_last_newline_never_becomes_ones_unasked(nthbit):
    assert "--size 8 to leave it out, or --size 16" in nthbit.refuses("X\n", "--format", "redis")
    assert "newline" in nthbit.refuses("X\n", "--format", "redis", "--size", "1e6")
    assert "missing key" in nthbit.refuses("\n", "--format", "redis")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (b"\x01\x80\xff", [], "--format raw (least significant first) or --format redis"),
        (b"X", [], "--format raw (least significant first) or --format redis"),
        (bytes(8), [], "pass --format roaring64, raw or redis"),
        (BitMap([1]).serialize(), ["--format", "roaring64"], "pass --format roaring\n"),
        (BitMap64([1]).serialize(), ["--format", "roaring"], "pass --format roaring64"),
        (BitMap64([2**63]).serialize(), [], f"position {2**63} must be below the largest size"),
        (BitMap(range(5000)).serialize(), ["--size", 4999], "position 4999 must be below"),
        (b"\0\x02\0", ["--format", "raw", "--size", 9], "position 9 must be below the size, 9"),
        (BitMap([1]).serialize() + b"\n", [], "bytes follow its end"),
        (struct.pack("<IIHHIHH", 12346, 1, 0, 1, 16, 5, 5), [], "values are out of order"),
        (struct.pack("<IIHHIH", 12346, 1, 0, 0, 17, 5), [], "not where the header says"),
        (struct.pack("<IIHHI", 12346, 1, 0, 5000, 16) + bytes(8192), [], "the header counts"),
        (struct.pack("<IBHHHHH", 12347, 1, 0, 9, 1, 65_530, 9), [], "pass its end"),
        (struct.pack("<IBHHHHH", 12347, 1, 0, 9, 1, 0, 8), [], "the header counts"),
        (struct.pack("<IB4H2H", 12347 | 1 << 16, 0, 1, 0, 1, 0, 5, 6), [], "containers are out"),
        (struct.pack("<Q6I", 2, 1, 12346, 0, 1, 12346, 0), [], "buckets are out of order"),
        (struct.pack("<II", 12346, 2**31), [], "too many containers"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_doubt_and_damage_are_refused(nthbit, content, flags, message):
    assert message in nthbit.refuses(content, *flags)


def test_roaring_that_is_cut_anywhere_is_refused(nthbit):
    whole = BitMap64([5, *range(2**32, 2**32 + 9)]).serialize()
    flags = ("import", "cut", "-", "--format", "roaring64")
    for length in range(len(whole)):
        assert f"cut short at byte {length}" in nthbit.fails(*flags, input=whole[:length])


@pytest.mark.parametrize(
    ("name", "message"), [("roaring", "--format roaring64"), ("redis", "at most 2^32 bits")]
)
def test_a_bitmap_that_does_not_fit_writes_nothing(nthbit, name, message):
    nthbit.load(" ".join(map(str, [*every_kind_of_container(), 2**32])))
    assert message in nthbit.fails("export", "b", "-", "--format", name)


def test_long_runs_go_through_roaring_as_runs(nthbit):
    theirs = BitMap64()
    for begin, end in [(5, 2**33 + 70_000), (2**40, 2**40 + 500), (2**40 + 900, 2**40 + 2000)]:
        theirs.add_range(begin, end)
    theirs.run_optimize()
    info = nthbit.load(theirs.serialize())
    assert int(info["ones"]) == len(theirs)
    assert int(info["memoryBytes"]) < 1000
    assert nthbit("export", "b", "-", "--format", "roaring64") == theirs.serialize()
