"""The library on sparse, clustered and real content, beside SDSL and CRoaring."""

import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path

import pyroaring

from . import page
from .page import number, ratio
from .tools import Figures, real_sets, run, run_google_benchmark

SHAPES = {
    "1% of 2^30": ("ids", 30, 2**30 // 100),
    "0.1% of 2^32": ("ids", 32, 2**32 // 1000),
    "4 M random 62-bit IDs": ("ids", 62, 4_000_000),
    "4 M Snowflake IDs": ("snowflakes", 4_000_000),
}
# A page is a list up to 3.17%, so the slowest density lies just below that.
DENSITIES = (0.001, 0.003, 0.01, 0.02, 0.03, 0.031, 0.04, 0.1, 0.3, 0.5)
JOBS = {
    "count-and": ("counting an AND of two", "1×"),
    "count-or": ("counting an OR of 30", "1×"),
    "build-or": ("building an OR of two", "1.25×"),
    "scan": ("a whole scan", "1.5×"),
}
REPETITIONS = 9

# What is measured, its target, and its result on a kernel.
Row = tuple[str, str, Callable[[str], str]]


def _measure_bits(*content: object) -> Figures:
    shown = "--benchmark_filter=/batched/avx|/single/sdsl"
    return run_google_benchmark("bench/core_bench", REPETITIONS, shown, *content)


def beside_croaring(program: str, *arguments: object) -> Figures:
    croaring = (sysconfig.get_config_var("INSTSONAME"), Path(pyroaring.__file__))
    return run_google_benchmark(program, REPETITIONS, *croaring, *arguments)


def collections_in(path: Path | None) -> list[Path]:
    return sorted({file.parent for file in path.rglob("*.txt")}) if path else []


def _measure_collections() -> dict[str, Figures]:
    with real_sets() as path:
        return {one.name: beside_croaring("bench/sets_bench", one) for one in collections_in(path)}


def _croaring(figures: Figures, job: str) -> float:
    """The best of its ways to do the job."""
    return min(value for name, value in figures.items() if name.startswith(f"{job}/croaring"))


def _sparse_rows(shapes: list[Figures]) -> Iterator[Row]:
    def each(slower: str, quicker: str) -> Callable[[str], str]:
        return lambda kernel: " / ".join(
            ratio(times[slower.format(kernel)], times[quicker.format(kernel)]) for times in shapes
        )

    for operation, target in (("rank", "2×"), ("select", "1.5×")):
        speeds = each(f"{operation}/single/sdsl", f"{operation}/batched/{{}}")
        yield f"sparse: speed of a batched {operation}, against `sd_vector`", f"≥ {target}", speeds
    flips = each("flip/batched/{}", "rank/batched/{}")
    yield "sparse: time of a batched flip, against its rank", "≤ 1.5×", flips


def _real_rows(collections: list[Figures]) -> Iterator[Row]:
    def each(job: str) -> Callable[[str], str]:
        return lambda kernel: " / ".join(
            ratio(figures[f"{job}/{kernel}"], _croaring(figures, job)) for figures in collections
        )

    def total(who: str) -> float:
        return sum(figures[f"bytes/{who}"] for figures in collections)

    yield "real: memory, against CRoaring", "≤ 1.25×", each("bytes")
    yield "real: the same, of all five", "< 1×", lambda k: ratio(total(k), total("croaring"))
    for job, (title, target) in JOBS.items():
        yield f"real: time of {title}, against CRoaring", f"≤ {target}", each(job)


def _union_row() -> Row:
    times = run_google_benchmark("bench/unions_bench", 5, *DENSITIES)

    def worst(kernel: str) -> str:
        times_30_percent, density = max(
            (times[f"{job}/{kernel}/{density}"] / times[f"{job}/{kernel}/0.3"], density)
            for job in ("count-or", "count-xor", "build-or", "build-xor")
            for density in DENSITIES
        )
        return f"{number(times_30_percent)}×, at {density:.1%}"

    return "the slowest OR or XOR of 30, from 0.1% to 50%, against 30%", "≤ 3×", worst


def _runs_row() -> Row:
    sizes = [run("bench/memory_bench", content) for content in ("networks", "intervals")]
    text = " / ".join(number(figures["heap"] / figures["runs"]) for figures in sizes)
    return "bytes a run: /16 networks / intervals of milliseconds", "≤ 48", lambda _: text


def _dense_rows() -> Iterator[Row]:
    times = _measure_bits("bits", 28, 0.3)
    yield (
        "2^28 dense bits: time of rank / select / flip at the largest size, against size 2^28",
        "≤ 1.15×",
        lambda kernel: " / ".join(
            ratio(times[f"{op}/batched/{kernel}-largest"], times[f"{op}/batched/{kernel}"])
            for op in ("rank", "select", "flip")
        ),
    )
    yield (
        "2^28 dense bits: speed of a batched select, against `select_support_mcl`",
        "≥ 6×",
        lambda kernel: ratio(times["select/single/sdsl"], times[f"select/batched/{kernel}"]),
    )


def _report_times(shapes: dict[str, Figures], collections: dict[str, Figures], best: str) -> None:
    page.write_table(
        "sparse-times",
        ["Sparse shape", f"{best}, batched rank / select / flip", "`sd_vector`, rank / select"],
        (
            [
                name,
                " / ".join(
                    number(times[f"{o}/batched/{best}"]) for o in ("rank", "select", "flip")
                ),
                " / ".join(number(times[f"{o}/single/sdsl"]) for o in ("rank", "select")),
            ]
            for name, times in shapes.items()
        ),
    )
    if not collections:
        return
    page.write_table(
        "real-times",
        [f"{best} / CRoaring", "bytes", *(title for title, _ in JOBS.values())],
        (
            [
                f"`{name}`",
                *(
                    f"{number(figures[f'{job}/{best}'])} / {number(_croaring(figures, job))}"
                    for job in ("bytes", *JOBS)
                ),
            ]
            for name, figures in collections.items()
        ),
    )


def report_content() -> None:
    shapes = {name: _measure_bits(*content) for name, content in SHAPES.items()}
    measured = next(iter(shapes.values()))
    kernels = [kernel for kernel in ("avx512", "avx2") if f"rank/batched/{kernel}" in measured]
    if not kernels:
        print("content: left out, as this machine has no vector kernel\n")
        return
    collections = _measure_collections()
    rows = [
        *_sparse_rows(list(shapes.values())),
        *(_real_rows(list(collections.values())) if collections else ()),
        _union_row(),
        _runs_row(),
        *_dense_rows(),
    ]
    page.write_table(
        "targets",
        ["What", "Target", *kernels],
        ([title, target, *map(result, kernels)] for title, target, result in rows),
    )
    _report_times(shapes, collections, kernels[0])
