"""The cost of one step of one path, from x0 = 1."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from benchmarks import libraries
from benchmarks._isolation import available_cores, isolated
from benchmarks._law import agrees
from benchmarks._rounds import Row, in_rounds
from benchmarks._timing import Timing, timed

X0 = 1.0
WARM_UP_STEPS = 50


@dataclass(frozen=True)
class Case:
    work: str
    library: str
    solver: str
    paths: int
    steps: int
    compiles: bool = True


# sdeint, and sdepy on one path, are too slow for the full size.
CASES = [
    Case("many", "normals", "NumPy", 65_536, 1000, compiles=False),
    Case("many", "normals", "compiled", 65_536, 1000),
    Case("many", "sdlib", "EM", 65_536, 1000),
    Case("many", "sdlib", "LSD", 65_536, 1000),
    Case("many", "sdlib", "ExpTSD", 65_536, 1000),
    Case("many", "sdlib", "LSD (NumPy)", 65_536, 1000, compiles=False),
    Case("many", "diffrax", "Euler", 65_536, 1000),
    Case("many", "sdepy", "Euler", 65_536, 1000, compiles=False),
    Case("many", "pyito", "Euler", 65_536, 1000),
    Case("many", "sdeint", "Euler", 4096, 1000, compiles=False),
    Case("single", "sdlib", "LSD", 1, 1_000_000),
    Case("single", "diffrax", "Euler", 1, 1_000_000),
    Case("single", "pyito", "Euler", 1, 1_000_000),
    Case("single", "sdepy", "Euler", 1, 5000, compiles=False),
    Case("single", "sdeint", "Euler", 1, 50_000, compiles=False),
]


def throughput(quick: bool) -> Iterator[Row]:
    for work in ("many", "single"):
        yield from _compared([case for case in CASES if case.work == work], quick)


def best_ns(row: Row) -> float:
    return float(min(row["ns_one_thread"], row["ns_all_cores"]))


def _compared(cases: list[Case], quick: bool) -> list[Row]:
    rows = [_row(case, quick) for case in cases]

    def again(row: Row) -> Row:
        new = _row(cases[rows.index(row)], quick)
        return {name: new[name] for name in ("ns_one_thread", "ns_all_cores")}

    if not quick:
        in_rounds(rows, best_ns, again)
    return rows


def _row(case: Case, quick: bool) -> Row:
    if quick:
        case = replace(case, steps=case.steps // 10)
    one, compile_s, setup = isolated(1, _measure, case, quick)
    every, _, _ = isolated(available_cores(), _measure, case, quick)
    simulates = case.library != "normals"
    checks = (agrees(timing.result, X0, case.steps) for timing in (one, every))
    return {
        "work": case.work,
        "library": case.library,
        "solver": case.solver,
        "setup": setup,
        "paths": case.paths,
        "steps": case.steps,
        "ns_one_thread": 1e9 * one.seconds / (case.paths * case.steps),
        "ns_all_cores": 1e9 * every.seconds / (case.paths * case.steps),
        "spread": max(one.spread or 0.0, every.spread or 0.0),
        "compile_s": compile_s if case.compiles else None,
        "mean": float(every.result.mean()) if simulates else None,
        "agrees": all(checks) if simulates else None,
    }


def _measure(cores: int, case: Case, quick: bool) -> tuple[Timing, float, str]:
    library = libraries.load(case.library)
    run = library.simulator(case.solver, X0, case.paths, cores)
    first, second = (timed(lambda: run(WARM_UP_STEPS)).seconds for _ in range(2))
    timing = timed(lambda: run(case.steps), repeats=2 if quick else 3, fill=0 if quick else 1.5)
    return timing, first - second, library.setup(case.solver, case.paths)
