"""Each client's streamed ranks beside the C++ client's, and Python's flips beside Redis."""

import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import page
from .page import number, ratio
from .service import RATE
from .tools import Figures, interleave, nthbitd, redis, run

SECONDS = 3
LANGUAGES = {"Python, with NumPy": "python", "Go": "go", "Java": "java", "TypeScript": "typescript"}


def _report_python_flips(address: str) -> None:
    dev = str(Path("client/python/dev").resolve())
    with redis() as on_redis:
        jobs = {
            "ours": partial(run, dev, "bench", address, "dense", 2**28, SECONDS, "flip"),
            "theirs": partial(on_redis, "bitfield"),
        }
        ours, theirs = (figures[RATE] for figures in interleave(jobs, 5).values())
    page.write(
        "python-flips",
        f"Python streams {number(ours)} flips a second in batches of 65,536, which is\n"
        f"{ratio(ours, theirs)} the rate of Redis's `BITFIELD` in the same run.",
    )


def report_clients() -> None:
    subprocess.run(["scripts/each-client", "build"], check=True)
    with nthbitd("--in-memory") as server:
        server.scenario("dense", 28)
        jobs: dict[str, Callable[[], Figures]] = {"C++": partial(server.scenario, "ranks", SECONDS)}
        for title, language in LANGUAGES.items():
            dev = Path("client", language, "dev").resolve()
            jobs[title] = partial(run, str(dev), "bench", server.address, "dense", 2**28, SECONDS)
        rates = {title: figures[RATE] for title, figures in interleave(jobs, 3).items()}
        _report_python_flips(server.address)
    rows = [[title, number(rate), ratio(rate, rates["C++"])] for title, rate in rates.items()]
    page.write_table("clients", ["Client", "Ranks a second", "Against C++"], rows)
