"""Compares what a driver printed with what a step expects."""

import re
import reprlib
import time

from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet

from .cases import After, AnyOrder

_CODES = """OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS
PERMISSION_DENIED RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL
UNAVAILABLE DATA_LOSS UNAUTHENTICATED"""


def now_ms():
    return time.time_ns() // 1_000_000


def outcome_of(line):
    """`OK`, `CODE REASON`, or `refused`."""
    if "ok" in line:
        return "OK"
    if "refused" in line:
        return "refused"
    return f"{_CODES.split()[line['error']['code']]} {line['error']['reason']}".strip()


def _runs_of(chunk):
    if "positions" in chunk:
        return [(int(position), int(position) + 1) for position in chunk["positions"]]
    begin = int(chunk["begin"])
    if "hex" not in chunk:
        return [(begin, int(chunk["end"]))]
    bits = f"{int.from_bytes(bytes.fromhex(chunk['hex']), 'little'):b}"[::-1]
    return [(begin + ones.start(), begin + ones.end()) for ones in re.finditer("1+", bits)]


def _runs(chunks):
    """The same ones give the same runs, whichever chunks the server chose for them."""
    runs = []
    for begin, end in (run for chunk in chunks for run in _runs_of(chunk)):
        if runs and runs[-1][1] == begin:
            runs[-1][1] = end
        else:
            runs.append([begin, end])
    return [[str(begin), str(end)] for begin, end in runs]


def _comparable(op, result):
    if op == "export":
        return {**result, "runs": _runs(result["chunks"])}
    if op == "stream":
        return [line if "ok" in line else {"error": outcome_of(line)} for line in result]
    return result


def check(actual, expected, where):
    if isinstance(expected, AnyOrder):
        check(sorted(actual), sorted(expected), where)
    elif isinstance(expected, After):
        earliest, latest = expected.since_ms + expected.ms, now_ms() + 1 + expected.ms
        assert earliest <= int(actual) <= latest, f"{where} is {actual}, not {earliest} to {latest}"
    elif actual == expected:
        return
    elif isinstance(expected, dict) and isinstance(actual, dict) and actual.keys() >= set(expected):
        for key, value in expected.items():
            check(actual[key], value, f"{where}.{key}")
    elif isinstance(expected, list) and isinstance(actual, list):
        for index, (got, wanted) in enumerate(zip(actual, expected, strict=False)):
            check(got, wanted, f"{where}[{index}]")
        check(len(actual), len(expected), f"the length of {where}")
    else:
        raise AssertionError(f"{where} is {reprlib.repr(actual)}, not {reprlib.repr(expected)}")


def check_line(step, line, where):
    """Gives the result, or None after a failure that the step allows."""
    allowed = step.get("error", "OK")
    allowed = allowed if isinstance(allowed, list) else [allowed]
    shown = "a success" if "ok" in line else line
    assert outcome_of(line) in allowed, f"{where} gave {shown}, not {allowed}"
    if "mentions" in step:
        assert step["mentions"] in line["error"]["message"], f"{where} gave {line}"
    if "ok" not in line:
        return None
    result = _comparable(step["op"], line["ok"])
    if "expect" in step:
        check(result, step["expect"], f"{where}: the result")
    return result


def check_callers(step, lines, where):
    """Each command of a `concurrent` step against its own line, and all its claims together."""
    claimed = []
    for caller, (steps, its_lines) in enumerate(zip(step["callers"], lines, strict=True)):
        for number, (inner, line) in enumerate(zip(steps, its_lines, strict=True), 1):
            result = check_line(inner, line, f"{where}, caller {caller}, command {number}")
            if inner["op"] == "claim" and result:
                claimed += result
    if "claimed" in step:
        check(sorted(claimed, key=int), step["claimed"], f"{where}: the claimed positions")


def _fields(request):
    """A request's fields by number. On a stream, the request is itself field 1."""
    fields = {f.field_number: f.data for f in UnknownFieldSet(Empty.FromString(request))}
    if fields.keys() == {1} and not fields[1].startswith(b"{"):  # A name starts with its tag.
        return _fields(fields[1])
    return fields


def check_resent(first, retry):
    """With age 0, a server that had forgotten the id would apply the write again."""
    request_id, age = 14, 15  # The fields' numbers in every write.
    first, retry = _fields(first), _fields(retry)
    assert first.get(request_id) == retry.get(request_id), "the retry has another request_id"
    if first.get(request_id):
        assert first.pop(age, 0) == 0, "a first attempt has a request_age_ms"
        assert retry.pop(age, 0) >= 1, "the retry has no request_age_ms"
        assert first == retry, "the retry is another request"
