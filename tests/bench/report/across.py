"""Queries on expressions, CountEach and expiry, beside CRoaring and Redis."""

import subprocess
import time

from . import page
from .content import beside_croaring, collections_in
from .page import number, ratio
from .tools import (
    BUILD,
    Figures,
    cores_awake,
    figures_in,
    interleave,
    nthbitd,
    real_sets,
    redis_server,
    run,
    scratch_directory,
)

DENSITIES = {"0.1%": 0.001, "3%": 0.03, "30%": 0.3}


def _library_row(title: str, content: object) -> list[str]:
    times = beside_croaring("bench/expressions_bench", "query", content)
    times |= beside_croaring("bench/expressions_bench", "count-each", content)
    row = [title]
    for job, ours in (("query", ("library",)), ("count-each", ("library", "request"))):
        theirs = times[f"{job}/croaring"]
        row.append(number(theirs / 1000))
        row += (ratio(times[f"{job}/{who}"], theirs) for who in ours)
    return row


def _count_row(title: str, density: float) -> list[str]:
    with nthbitd("--in-memory") as server, redis_server() as port:
        got = run("bench/across_load", server.address, "count", density, port)
    ours, theirs = got["nthbit_ms"], got["redis_ms"]
    return [
        f"speed of that count on 10^8 bits at {title}, against Redis",
        f"{number(ours)} / {number(theirs)} ms",
        ratio(theirs, ours),
        "≥ 10×",
    ]


def _first_page_row() -> list[str]:
    with nthbitd("--in-memory") as server:
        got = run("bench/across_load", server.address, "first-page")
    return [
        "speed of the first 1,000 of an OR of 2^32 dense bits, against its count",
        f"{number(got['page_ms'])} / {number(got['count_ms'])} ms",
        ratio(got["count_ms"], got["page_ms"]),
        "≥ 100×",
    ]


def _measure_expiry() -> Figures:
    with scratch_directory() as path, nthbitd("--data-dir", path) as server:
        command = [str(BUILD / "bench/across_load"), server.address, "expiry"]
        idle = run("bench/across_load", server.address, "bystander")
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as load:
            assert load.stdout is not None
            load.stdout.readline()
            start = time.monotonic()
            while server.metric("nthbit_expired_bitmaps_total") < 100_000 and load.poll() is None:
                time.sleep(0.2)
            seconds = time.monotonic() - start
            busy = figures_in(load.communicate()[0])
    return {"seconds": seconds, "idle": idle["p99_us"], "busy": busy["p99_us"]}


def _expiry_rows() -> list[list[str]]:
    got = interleave({"expiry": _measure_expiry}, 3)["expiry"]
    gone = f"{number(got['seconds'])} s"
    return [
        ["100,000 bitmaps that expire within a second: all are gone after", "", gone, "≤ 10 s"],
        [
            "the bystander's p99 meanwhile, against an idle server",
            f"{number(got['busy'])} / {number(got['idle'])} µs",
            ratio(got["busy"], got["idle"]),
            "≤ 3×",
        ],
    ]


def report_across() -> None:
    rows = [_library_row(f"random, {title}", density) for title, density in DENSITIES.items()]
    with real_sets() as path:
        rows += (_library_row(f"`{folder.name}`", folder) for folder in collections_in(path))
    header = [
        *("Sets", "A query: CRoaring", "our time (≤ 1×)"),
        *("Counting each: CRoaring", "our time (≤ 1.25×)", "our request's time"),
    ]
    page.write_table("across-library", header, rows)
    with cores_awake():
        rows = [*(_count_row(*each) for each in DENSITIES.items()), _first_page_row()]
    page.write_table("across-service", ["What", "Both", "Result", "Target"], rows + _expiry_rows())
