"""Writes into docs/performance.md, between its `<!-- NAME -->` and `<!-- end -->` marks."""

from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path("docs")


def number(value: float) -> str:
    """Two or three significant digits: more would be noise."""
    if value >= 100:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.0f}" if value >= 20 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def ratio(numerator: float, denominator: float) -> str:
    return number(numerator / denominator) + "×"


def write(name: str, text: str) -> None:
    path = DOCS / "performance.md"
    before, mark, rest = path.read_text().partition(f"<!-- {name} -->\n")
    if not mark:
        raise LookupError(f"{path} has no place for {name}")
    path.write_text(before + mark + text + "\n" + rest[rest.index("<!-- end -->") :])
    print(text + "\n")


def write_table(name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    write(name, "\n".join("| " + " | ".join(line) + " |" for line in lines))
