"""The tables, in Markdown, which also reads well in a terminal."""

from collections.abc import Iterable, Sequence

from benchmarks._rounds import Row, ratios, summary


def speeds(rows: list[Row]) -> str:
    header = ("solver", "one thread", "best of one and all cores", "compile, s", "true law")
    return _table(
        header,
        (
            (
                f"{row['library']} {row['solver']}",
                _spread(row["rounds_one_thread"]),
                _spread(row["rounds"]),
                f"{row['compile_s']:.1f}" if row["compile_s"] else "",
                "" if row["library"] == "normals" else "agrees" if row["agrees"] else "DIFFERS",
            )
            for row in rows
        ),
    )


def race(rows: list[Row]) -> str:
    return _table(
        ("solver", "steps", "seconds", "set-up, s", "paths timed", "paths a judged run"),
        (
            (
                f"{row['library']} {row['solver']}" + " (by hand)" * row["transformed"],
                str(row["steps_to_target"] or "not reached"),
                _spread(row["rounds"]) if "rounds" in row else "",
                f"{row['set_up']:.2f}" if row.get("set_up") else "",
                f"{row['paths']:,}",
                f"as {row['same_as']}" if row["same_as"] else f"{row['judged']:,}",
            )
            for row in sorted(rows, key=lambda row: row["seconds_to_target"] or float("inf"))
        ),
    )


def daily(rows: list[Row]) -> str:
    return _table(
        ("equation", "solver", "seconds"),
        ((row["equation"], row["solver"], _spread(row["rounds"])) for row in rows),
    )


def average(rows: list[Row]) -> str:
    return _table(
        ("target", "method", "seconds", "first call, s", "peak MB", "runs", "RMS error"),
        (
            (
                f"{row['target']:g}",
                row["solver"],
                _spread(row["rounds"][: len(row["gaps"])]),
                f"{row['first_s']:.1f}",
                f"{row['peak_mb']:.0f}",
                str(len(row["gaps"])),
                f"{row['rms_error']:.1e}" + ("" if row["agrees"] else ", TOO LARGE"),
            )
            for row in rows
        ),
    )


def simulate(rows: list[Row]) -> str:
    return _table(
        ("equation", "tuned on", "seconds", "scheme", "back end", "error"),
        (
            (
                row["equation"],
                "yes" if row["tried"] else "no",
                f"{row['seconds']:.1f}",
                row["scheme"],
                row["backend"],
                f"{row['error']:.4f}",
            )
            for row in rows
        ),
    )


def beside(rows: Iterable[tuple[str, int, list[float], list[float]]]) -> str:
    return _table(
        ("ns a path-step", "paths", "older", "this", "this over older"),
        (
            (solver, f"{paths:,}", _spread(older), _spread(this), _spread(ratios(this, older)))
            for solver, paths, older, this in rows
        ),
    )


def verdicts(rows: list[Row]) -> str:
    return _table(
        ("what", "target", "measured", "verdict", "against"),
        (
            (
                r["name"],
                r["target"],
                _spread(r["rounds"]),
                "met" if r["met"] else "MISSED",
                r.get("against", ""),
            )
            for r in rows
            if "rounds" in r
        ),
    )


def _spread(figures: list[float]) -> str:
    middle, least, most = (f"{float(f'{value:.3g}'):,g}" for value in summary(figures).values())
    return middle if len(figures) == 1 else f"{middle} ({least} to {most})"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
