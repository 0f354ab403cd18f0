"""Compare the measurements with the project's targets."""

from collections.abc import Callable

from benchmarks._precision import contenders, seconds_to_target
from benchmarks._rounds import Row, is_peer
from benchmarks._throughput import best_ns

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


def _speed(rows: list[Row], name: str, work: str, solver: str, least: float) -> Row:
    rows = [row for row in rows if row["work"] == work]
    (own,) = (row for row in rows if (row["library"], row["solver"]) == ("sdlib", solver))
    peers = list(filter(is_peer, rows))
    verdict = _ratio(name, own, peers, best_ns, least)
    one_thread = min(peer["ns_one_thread"] for peer in peers) / own["ns_one_thread"]
    return verdict | {"met": verdict["met"] and own["agrees"], "measured_one_thread": one_thread}


def _accuracy(curves: list[Row], least: float) -> Row:
    reached = contenders(curves)
    own, peers = next(c for c in reached if not is_peer(c)), list(filter(is_peer, reached))
    return _ratio("Time to RMS error 1e-4", own, peers, seconds_to_target, least)


def _ratio(
    name: str, own: Row, peers: list[Row], cost: Callable[[Row], float], least: float
) -> Row:
    rival = min(peers, key=cost)
    ratio = cost(rival) / cost(own)
    rounds = zip(*(row["rounds"] for row in (own, *peers) if "rounds" in row), strict=True)
    return {
        "name": name,
        "target": f"≥ {least:g}×",
        "measured": ratio,
        "met": ratio >= least,
        "against": f"{rival['library']} {rival['solver']}",
        "rounds": [min(theirs) / ours for ours, *theirs in rounds],
    }


def _growth(name: str, ratio: float) -> Row:
    return {"name": name, "target": "≤ 12×", "measured": ratio, "met": ratio <= 12}
