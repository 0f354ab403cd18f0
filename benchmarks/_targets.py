"""Compare the measurements with the project's targets."""

from typing import Any

Row = dict[str, Any]

SPEEDS = [
    ("Many paths, EM", "many", "EM", 5),
    ("Many paths, LSD", "many", "LSD", 4),
    ("Many paths, ExpTSD", "many", "ExpTSD", 2.5),
    ("Many paths, LSD without numba", "many", "LSD (NumPy)", 1.5),
    ("One path, LSD", "single", "LSD", 3),
]


def targets(throughput: list[Row], precision: list[Row], scaling: Row) -> list[Row]:
    peak = scaling["peak_mb"]
    return [
        *(_speed(throughput, *speed) for speed in SPEEDS),
        _accuracy(precision, 50),
        {"name": "Peak memory in MB", "target": "< 400", "measured": peak, "met": peak < 400},
        _growth("Time for ten times the paths", scaling["ten_times_paths"]),
        _growth("Time for ten times the steps", scaling["ten_times_steps"]),
    ]


def _is_peer(row: Row) -> bool:
    return row["library"] not in ("sdlib", "normals")


def _best_ns(row: Row) -> float:
    return float(min(row["ns_one_thread"], row["ns_all_cores"]))


def _speed(rows: list[Row], name: str, work: str, solver: str, least: float) -> Row:
    rows = [row for row in rows if row["work"] == work]
    (own,) = (row for row in rows if (row["library"], row["solver"]) == ("sdlib", solver))
    peers = list(filter(_is_peer, rows))
    rival = min(peers, key=_best_ns)
    ratio = _best_ns(rival) / _best_ns(own)
    one_thread = min(peer["ns_one_thread"] for peer in peers) / own["ns_one_thread"]
    return _ratio(name, ratio, least, rival) | {
        "met": ratio >= least and own["agrees"],
        "measured_one_thread": one_thread,
    }


def _accuracy(curves: list[Row], least: float) -> Row:
    # A transformed curve solves another equation, which the user must derive first.
    reached = [curve for curve in curves if curve["steps_to_target"] and not curve["transformed"]]
    reached.sort(key=lambda curve: curve["seconds_to_target"])
    own = next(curve for curve in reached if not _is_peer(curve))
    rival = next(filter(_is_peer, reached))
    ratio = rival["seconds_to_target"] / own["seconds_to_target"]
    return _ratio("Time to RMS error 1e-4", ratio, least, rival)


def _ratio(name: str, ratio: float, least: float, rival: Row) -> Row:
    return {
        "name": name,
        "target": f"≥ {least:g}×",
        "measured": ratio,
        "met": ratio >= least,
        "against": f"{rival['library']} {rival['solver']}",
    }


def _growth(name: str, ratio: float) -> Row:
    return {"name": name, "target": "≤ 12×", "measured": ratio, "met": ratio <= 12}
