"""Compare the measurements with the project's targets. A ratio is taken within each round."""

from collections.abc import Iterator, Sequence

from benchmarks._rounds import Row, ratios, summary

LIBRARIES = ("diffrax", "sdepy", "pyito", "sdeint")


def targets(result: Row, scaling: Row) -> list[Row]:
    example, typed = result["precision"], result["typed"]
    many = [row for row in result["throughput"] if row["work"] == "many"]
    (table,), (euler,) = _own(many, "LSD (symmetric) on Aït-Sahalia"), _own(many, "EM")
    seconds = [row["seconds"] for row in result["simulate"]]
    return [
        _lead("RMS 1e-4, over a loop", _own(example), _rivals(example, ["loop"]), 30),
        _lead("RMS 1e-4, over a library", _own(example), _rivals(example, LIBRARIES), 100),
        _lead("RMS 1e-3 typed in, over a loop", _own(typed), _rivals(typed, ["loop"]), 10),
        *(
            _lead(f"Many paths, {solver}", _own(many, solver), _rivals(many, LIBRARIES), least)
            for solver, least in [("EM", 5), ("LSD", 4), ("ExpTSD", 2.5)]
        ),
        *_averages(result["average"]),
        _at_most("simulate, median seconds", seconds, 1),
        _at_most("simulate, most seconds", [max(seconds)], 15),
        _at_most("Typed-in step, over EM's", ratios(table["rounds"], euler["rounds"]), 4),
        _at_most("Set-up, in seconds", scaling["set_up"], 1),
        _at_most("A law, in seconds", scaling["law"], 1),
        _at_most("A law from far out, in seconds", scaling["far_law"], 1),
        _at_most("Peak memory, in MB", [scaling["peak_mb"]], 400),
        _at_most("Time for ten times the paths", scaling["ten_times_paths"], 12),
        _at_most("Time for ten times the steps", scaling["ten_times_steps"], 12),
    ]


def _averages(rows: list[Row]) -> Iterator[Row]:
    for own in (row for row in rows if row["solver"] == "sdlib.average"):
        for rival in (row for row in rows if row["target"] == own["target"] and row is not own):
            least = 10 if own["target"] < 1e-4 and "levels" in rival["solver"] else 2
            yield _lead(
                f"A mean to {own['target']:g}", [own], [rival | {"library": "numba"}], least
            )
    peaks = [row["peak_mb"] for row in rows if row["solver"] == "sdlib.average"]
    yield _at_most("An average's peak memory, in MB", [max(peaks)], 400)


def _own(rows: list[Row], solver: str | None = None) -> list[Row]:
    return [row for row in _rivals(rows, ["sdlib"]) if solver in (None, row["solver"])]


def _rivals(rows: list[Row], libraries: Sequence[str]) -> list[Row]:
    return [
        r for r in rows if r["library"] in libraries and "rounds" in r and not r.get("transformed")
    ]


def _lead(name: str, own: list[Row], rivals: list[Row], least: float) -> Row:
    if not rivals:  # a quick trial leaves some out
        return {"name": name, "target": f"≥ {least:g}×"}
    ours, theirs = (
        min(rows, key=lambda r: summary(r["rounds"])["median"]) for rows in (own, rivals)
    )
    verdict = _verdict(name, f"≥ {least:g}×", ratios(theirs["rounds"], ours["rounds"]))
    against = f"{theirs['library']} {theirs['solver']}"
    return verdict | {"met": verdict["measured"] >= least, "against": against}


def _at_most(name: str, figures: list[float], most: float) -> Row:
    verdict = _verdict(name, f"≤ {most:g}", figures)
    return verdict | {"met": verdict["measured"] <= most}


def _verdict(name: str, target: str, figures: list[float]) -> Row:
    middle, least, most = summary(figures).values()
    spread = {"measured": middle, "least": least, "most": most, "rounds": figures}
    return {"name": name, "target": target} | spread
