"""The library: speed by size, kernel and content, and memory."""

from matplotlib.figure import Figure

from . import page
from .page import number, ratio
from .tools import Figures, real_sets, run, run_google_benchmark

OPERATIONS = ("rank", "select", "flip")
KERNELS = ("avx512", "avx2", "portable")
SHIFTS = (10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32)


def _measure(*content: object) -> Figures:
    return run_google_benchmark("bench/core_bench", 5, *content)


def _cell(times: Figures, mode: str, who: str) -> str:
    names = (f"{operation}/{mode}/{who}" for operation in OPERATIONS)
    return " / ".join(number(times[name]) for name in names if name in times)


def _read(times: Figures) -> float:
    return min(times["read/batched/huge-pages"], times["read/batched/small-pages"])


def _plot(by_shift: dict[int, Figures], kernels: list[str]) -> None:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    lines = [("batched", kernel, "-") for kernel in kernels]
    lines += [("single", kernels[0], "--"), ("single", "sdsl", "--")]
    for place, operation in enumerate(OPERATIONS):
        axes = figure.add_subplot(1, 3, place + 1, title=operation, yscale="log", ylim=(0.5, 1000))
        for mode, who, style in lines:
            name = f"{operation}/{mode}/{who}"
            if name in by_shift[SHIFTS[0]]:
                times = [by_shift[shift][name] for shift in SHIFTS]
                axes.plot(SHIFTS, times, style, label=f"{who}, {mode}")
        reads = [_read(by_shift[shift]) for shift in SHIFTS]
        axes.plot(SHIFTS, reads, "k:", label="one prefetched read")
        axes.set_xticks(SHIFTS[1::2], [f"$2^{{{shift}}}$" for shift in SHIFTS[1::2]])
        axes.set_xlabel("bits")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
        if place == 0:
            axes.set_ylabel("nanoseconds")
            axes.legend(fontsize="small")
    figure.savefig(page.DOCS / "core-speed.png", dpi=100, metadata={"Software": None})


def _report_sizes(by_shift: dict[int, Figures], kernels: list[str]) -> None:
    best = kernels[0]
    columns = [("batched", best), ("single", best), ("chained", best)]
    columns += [("single", "sdsl"), ("chained", "sdsl")]
    page.write_table(
        "sizes",
        ["Bits", *(f"{who}, {mode}" for mode, who in columns), "one read"],
        (
            [f"2^{shift}", *(_cell(times, *column) for column in columns), number(_read(times))]
            for shift, times in by_shift.items()
        ),
    )
    others = [(mode, kernel) for kernel in kernels[1:] for mode in ("batched", "single")]
    page.write_table(
        "kernels",
        ["Bits", *(f"{who}, {mode}" for mode, who in others)],
        (
            [f"2^{shift}", *(_cell(times, *column) for column in others)]
            for shift, times in by_shift.items()
        ),
    )
    times = by_shift[28]
    ours = {operation: times[f"{operation}/batched/{best}"] for operation in OPERATIONS}
    rows = [
        ["rank, against SDSL", ratio(times["rank/single/sdsl"], ours["rank"])],
        ["rank, against one prefetched read", ratio(_read(times), ours["rank"])],
    ]
    for kernel in kernels[1:]:
        speeds = (ratio(ours[op], times[f"{op}/batched/{kernel}"]) for op in OPERATIONS)
        rows.append([f"the {kernel} kernel, against {best}", " / ".join(speeds)])
    page.write_table("core-ratios", ["Batched, at 2^28 bits", "Speed"], rows)


def _report_contents(best: str) -> None:
    shown = f"--benchmark_filter=(batched|single)/({best}|sdsl)"
    contents = {
        f"2^{shift} bits, density {density}": _measure(shown, "bits", shift, density)
        for density in (0.001, 0.999)
        for shift in (20, 28, 32)
    }
    with real_sets() as path:
        if path:
            contents["the 1,000 real sets"] = _measure(shown, "sets", path)
    columns = [("batched", best), ("single", best), ("single", "sdsl")]
    rows = {name: [_cell(times, *c) for c in columns] for name, times in contents.items()}
    rows["2^32 bits, density 0.001"][0] = "see 0.1% of 2^32, above"  # content.py reports it.
    page.write_table(
        "contents",
        ["Content", *(f"{who}, {mode}" for mode, who in columns)],
        ([name, *cells] for name, cells in rows.items()),
    )


def _report_bulk() -> None:
    times = run_google_benchmark("bench/bulk_bench", 5)
    fresh = times["MemcpyToNewMemory"]
    jobs = {
        "`memcpy` into new memory": fresh,
        "`memcpy` into memory used before": times["MemcpyToUsedMemory"],
        "`Bitmap::FromWords`": times["FromWords"],
        "counting the AND of two": times["CountAnd"],
    }
    page.write_table(
        "bulk",
        ["2^32 dense bits", "ms", "Time against the first"],
        ([job, number(time / 1e6), ratio(time, fresh)] for job, time in jobs.items()),
    )
    speed = ratio(times["Readers/1"], times["Readers/2"])
    page.write("readers", f"Without gRPC, two threads rank on one bitmap {speed} as fast as one.")


def report_speed() -> None:
    by_shift = {shift: _measure("bits", shift, 0.3) for shift in SHIFTS}
    kernels = [kernel for kernel in KERNELS if f"rank/batched/{kernel}" in by_shift[28]]
    _plot(by_shift, kernels)
    _report_sizes(by_shift, kernels)
    _report_contents(kernels[0])
    _report_bulk()


def report_memory() -> None:
    def row(title: str, content: object, unit: str, per: str | int) -> list[str]:
        figures = run("bench/memory_bench", content)
        heap = figures["heap"] / (figures[per] if isinstance(per, str) else per)
        return [title, f"{heap:.5g} {unit}", f"{figures['reported'] / figures['heap']:.1%}"]

    rows = [row("2^28 bits, density 0.3", "dense", "× the bits", 2**25)]
    with real_sets() as path:
        if path:
            rows.append(row("the 1,000 real sets", path, "bytes a one", "ones"))
    rows += [
        row("10^6 random positions below 2^63 - 1", "sparse", "bytes a one", "ones"),
        row("an empty bitmap, of any size", "empty", "bytes", "bitmaps"),
        row("a full bitmap, of any size", "full", "bytes", "bitmaps"),
        row("100,000 bitmaps of 10 ones each", "many", "MiB", 2**20),
    ]
    page.write_table("memory", ["Content", "Heap", "`memory_bytes` against the heap"], rows)
