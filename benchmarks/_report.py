"""Print a table's rows as they arrive."""

from collections.abc import Iterable
from typing import Any

from benchmarks._rounds import Row

# Each column is a field, its heading, and a width (negative to align left) and format.
Columns = list[tuple[str, str, int, str]]

THROUGHPUT: Columns = [
    ("library", "library", -8, ""),
    ("solver", "solver", -12, ""),
    ("paths", "paths", 7, ","),
    ("steps", "steps", 10, ","),
    ("ns_one_thread", "one thread", 11, ",.1f"),
    ("ns_all_cores", "all cores", 10, ",.1f"),
    ("spread", "spread", 7, ".0%"),
    ("compile_s", "compile s", 10, ".1f"),
    ("mean", "mean", 7, ".4f"),
    ("agrees", "exact law", 10, "agrees/DIFFERS"),
]
PRECISION: Columns = [
    ("library", "library", -8, ""),
    ("solver", "solver", -21, ""),
    ("steps_to_target", "steps", 7, ","),
    ("seconds_to_target", "seconds", 10, ".4f"),
    ("spread", "spread", 7, ".0%"),
    ("timed_paths", "paths timed", 12, ","),
]
TARGETS: Columns = [
    ("name", "", -30, ""),
    ("target", "target", 7, ""),
    ("measured", "measured", 9, ".2f"),
    ("met", "", -7, "met/MISSED"),
    ("measured_one_thread", "one thread", 10, ".2f"),
    ("against", "against", -1, ""),
]


def shown(title: str, columns: Columns, rows: Iterable[Row]) -> list[Row]:
    print(f"\n{title}")
    _print_line(columns, [heading for _, heading, _, _ in columns])
    kept = []
    for row in rows:
        _print_line(columns, [_text(row.get(field), form) for field, _, _, form in columns])
        kept.append(row)
    return kept


def _text(value: Any, form: str) -> str:
    if isinstance(value, bool):
        return form.split("/")[not value]
    return "-" if value is None else format(value, form)


def _print_line(columns: Columns, cells: list[str]) -> None:
    widths = (width for _, _, width, _ in columns)
    padded = (cell.ljust(-width).rjust(width) for cell, width in zip(cells, widths, strict=True))
    print(" ".join(padded).rstrip(), flush=True)
