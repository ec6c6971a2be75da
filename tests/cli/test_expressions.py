"""--expr, and the commands that take it."""

import json

import pytest

SETS = {"a": {1, 2, 3, 4}, "b": {3, 4, 5, 6}, "c": {2, 4, 6, 8}, "d": {4, 9}, "a-b": {7}}
A, B, C, D = (SETS[name] for name in "abcd")


@pytest.fixture
def nthbit(nthbit):
    for name, ones in SETS.items():
        nthbit("import", name, "-", "--replace", "--size", 10, input=json.dumps(list(ones)))
    return nthbit


@pytest.fixture
def offline(scripted):
    return scripted()


def ones(nthbit, expression, *flags):
    return set(map(int, nthbit.words("scan", "--expr", expression, *flags)))


def test_each_form_gives_its_set(nthbit):
    expected = {
        "a": A,
        "a|b|d": A | B | D,
        "a & b & c": A & B & C,
        "a ^ b ^ c": A ^ B ^ C,
        "a - b - c": A - B - C,
        "a - (b - c)": A - (B - C),
        "(a | b) & c - d": (A | B) & C - D,
        "\t( a\n|b )\r\n": A | B,
        "a-b": SETS["a-b"],
        "a -b": A - B,
        "(a)-b": A - B,
        "\"a\"-'b'": A - B,
        "[0, 12) - a": set(range(12)) - A,
        "c & [2^2,1e1)": C - {2},
        "[5, 5) | d": D,
        "at-least(2, a, b, c)": {2, 3, 4, 6},
        "at-least (2, a | d, [8, 10), at-least(1, c))": {2, 4, 8, 9},
        "at-least(3, a, b)": set(),
    }
    assert {text: ones(nthbit, text) for text in expected} == expected


def test_long_chains_stay_flat(nthbit):
    assert ones(nthbit, " | ".join(f"[{i}, {i + 1})" for i in range(1000))) == set(range(1000))
    assert ones(nthbit, "a & " * 500 + "b" + " - d" * 523) == A & B - D
    assert ones(nthbit, "(" * 64 + "a" + " | b)" * 64) == A | B
    assert ones(nthbit, "a | (a & (" * 7 + "a | b" + "))" * 7) == A


@pytest.mark.parametrize(
    "name", ["active:2026-12-01", "{site}users", "plan/pro", "at-least", "7", "日本"]
)
def test_a_usual_name_needs_no_quotes(nthbit, name):
    nthbit("set", name, 4, 70, "--create")
    assert ones(nthbit, f"({name})&{name} - d") == {70}


def test_quotes_spell_any_name(nthbit):
    name = "-" + "".join(map(chr, range(32, 127))) + "é\u202e😀"
    nthbit("set", "--create", "--", name, 77)
    assert ones(nthbit, json.dumps(name, ensure_ascii=False)) == {77}
    assert ones(nthbit, json.dumps(name[:-1])[:-1] + '😀"') == {77}
    assert ones(nthbit, "'" + name.replace("\\", "\\\\").replace("'", "\\'") + "'") == {77}


# A § marks the place of the mistake.
@pytest.mark.parametrize(
    ("marked", "told"),
    [
        ("§", "expected a name"),
        ("a |§", "expected a name"),
        ("a &§& b", "expected a name"),
        ("a | b §& c", "whether | or & comes first"),
        ("a | b §- c", "whether | or - comes first"),
        ("a - b §& c", "whether - or & comes first"),
        ("a & b - c §& d", "whether - or & comes first"),
        ("a ^ b §| c", "whether ^ or | comes first"),
        ("a & §(b | c", "is not closed"),
        ("a§)", "closes nothing"),
        ("a §b", "quote a name"),
        ("a- §b", "put a space before the -"),
        ("a-§(b)", "put a space before the -"),
        ("§-a", "quote a name that starts with -"),
        ("any§(a)", "the only function is at-least"),
        ("at-least(§0, a)", "must be at least 1"),
        ("at-least(§a, b)", "must be a whole number"),
        ("at-least(2§)", "expected a comma"),
        ("§at-least(2^32, a)", "must be below 2^32"),
        ("[1, 2§]", "leaves out its end"),
        ("[1 §2)", "expected a comma"),
        ("[1, §-2)", "must be a whole number"),
        ("§[2, 1)", "begins past its end"),
        ('a | §"b', "quote is not closed"),
        ('§""', "has 0 bytes"),
        ('"a§\\n"', "the escapes are"),
        ('"a§\\u12', "the escapes are"),
        ('"§\\u0000"', "control character"),
        ('"§\\ud83d\\ude00"', "half a character"),
    ],
)
def test_an_error_points_at_its_place(offline, marked, told):
    text, place = marked.replace("§", ""), marked.index("§")
    done = offline.run("count", "--expr", text)
    message, *excerpt = done.stderr.splitlines()
    assert (done.returncode, excerpt) == (2, ["  " + text, "  " + " " * place + "^"])
    assert f"--expr, at character {place + 1}: " in message
    assert told in message


@pytest.mark.parametrize(
    ("text", "shown", "column"),
    [
        ("é | ü ü", "é | ü ü", 6),
        ("日本語 x", "日本語 x", 7),
        ("e\u0301 x", "e\u0301 x", 2),
        ("a\u202e\t|\n)", "a\\u202e\\x09|\\x0a)", 16),
        ("a\x1b[2J", "a\\x1b[2J", 1),
        (b"ab\xff", "ab\\xff", 2),
    ],
)
def test_the_caret_counts_the_columns_of_a_terminal(offline, text, shown, column):
    told = offline.run("count", "--expr", text, env={"LC_ALL": "C"}).stderr
    assert told.splitlines()[1:] == ["  " + shown, "  " + " " * column + "^"]


@pytest.mark.parametrize(
    ("text", "told", "under_the_caret"),
    [
        ("(" * 100_000, "at character 65: parentheses nest more than 64 deep", "("),
        ("at-least(1," * 10_000, "parentheses nest more than 64 deep", "("),
        ("a | (a & (" * 8 + "a | b" + "))" * 8, "has 17 levels, but the limit is 16", "("),
        ("a | " * 1024 + "z" + " | a" * 99, "has 1025 names and ranges", "z"),
        ("a | z" + "n" * 256, "has 257 bytes", "z"),
    ],
    ids=["parentheses", "functions", "levels", "leaves", "name"],
)
def test_the_limits(offline, text, told, under_the_caret):
    done = offline.run("count", "--expr", text)
    message, line, caret = done.stderr.splitlines()
    assert (done.returncode, line[len(caret) - 1]) == (2, under_the_caret)
    assert told in message
    assert len(line) < 80
    assert (
        told
        in json.loads(offline.fails("count", "--json", "--expr", text, code=2))["error"]["message"]
    )


def test_each_read_answers_as_it_does_on_the_stored_result(nthbit):
    expression = "(a | b) - d"
    assert nthbit.words("combine", "--expr", expression, "--destination", "stored") == ["5"]
    for line in (
        "get 3 4",
        "rank 3 9",
        "rank 9 --zeros",
        "select 0 4",
        "select 1 --zeros",
        "count --begin 2 --end 6",
        "count --zeros",
        "scan --reverse --skip 1 --limit 2",
        "sample 3 --seed 5",
    ):
        command, *rest = line.split()
        assert nthbit(command, "--expr", expression, *rest) == nthbit(command, "stored", *rest)
        stored = nthbit.json(command, "stored", *rest)
        del stored["version"]
        assert nthbit.json(command, *rest, f"--expr={expression}") == stored
    assert nthbit.words("rank", "--expr", expression, "-", input="5\n" * 300_000) == ["4"] * 300_000


def test_missing_bitmaps(nthbit):
    assert "put a space before the -" in nthbit.fails("count", "--expr", "a-b | c-d")
    assert "put a space" not in nthbit.fails("count", "--expr", 'a-b | "c-d"')
    assert "BITMAP_NOT_FOUND" in nthbit.fails("combine", "--expr", "a | none")
    assert ones(nthbit, "a | none", "--missing-is-empty") == A
    assert nthbit.words("combine", "--expr", "a | none", "--missing-is-empty") == ["4"]
    assert nthbit.words("combine", "or", "a", "none", "--missing-is-empty") == ["4"]
    assert nthbit("count-each", "a", "none", "--missing-is-empty") == b"4  a\n"


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("count a --expr b", "not expected: a"),
        ("combine or a --expr b", "not expected"),
        ("rank --expr a", "POSITION is required"),
        ("count a --missing-is-empty", "requires --expr"),
        ("count-each", "NAME is required"),
        ("count-each a --prefix b", "not expected: a"),
        ("set --expr a 1", "--expr"),
    ],
)
def test_an_expression_or_a_prefix_stands_in_place_of_names(offline, line, told):
    assert told in offline.fails(*line.split(), code=2)


def test_count_each(nthbit):
    for name, end in (("f/x\u202e", 12), ("f/y", 3), ("f/z", 3), ("f/none", 0)):
        nthbit("fill", name, "set", "--end", end, "--create")
    assert nthbit("count-each", "--prefix", "f/") == b"12  f/x\\u202e\n 3  f/y\n 3  f/z\n"
    assert nthbit("count-each", "b", "c", "d", "--expr", "a - d") == b"1  b\n1  c\n"
    assert nthbit("count-each", "--prefix", "f/", "--expr", "[99, 100)") == b""
    top = nthbit.json("count-each", "--prefix", "f/", "--expr", "a", "--limit", 1)
    assert top == {"counts": [{"name": "f/x\u202e", "count": "4"}], "more": True}


def test_count_each_tells_of_counts_that_it_left_out_unasked(scripted):
    nthbit = scripted(CountEach=lambda _: {"counts": [{"name": "a", "count": 1}], "more": True})
    assert "see --limit" in nthbit.run("count-each", "--prefix", "").stderr
    assert nthbit.run("count-each", "--prefix", "", "--limit", 1).stderr == ""
