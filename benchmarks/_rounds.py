"""Time close rivals again, in turn, so that a slow spell of the machine decides no ratio."""

from collections.abc import Callable
from typing import Any

Row = dict[str, Any]

ROUNDS = 3
CLOSE = 2  # a peer within this factor of the quickest might be the quickest


def is_peer(row: Row) -> bool:
    return row["library"] not in ("sdlib", "normals")


def in_rounds(rows: list[Row], cost: Callable[[Row], float], again: Callable[[Row], Row]) -> None:
    """Keep the least of the figures that `again` measures, and each round's cost in "rounds"."""
    limit = CLOSE * min(map(cost, filter(is_peer, rows)))
    close = [row for row in rows if not is_peer(row) or cost(row) <= limit]
    for row in close:
        row["rounds"] = [cost(row)]
    for _ in range(ROUNDS - 1):
        for row in close:
            figures = again(row)
            row["rounds"].append(cost(figures))
            row.update({name: min(row[name], value) for name, value in figures.items()})
