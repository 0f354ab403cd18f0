"""Run every measurement, and print and store the tables. README.md has the method."""

import argparse
import io
import json
import sys
from pathlib import Path

from benchmarks import _report
from benchmarks._average import X0, average
from benchmarks._daily import daily
from benchmarks._machine import machine, versions
from benchmarks._precision import precision
from benchmarks._races import EXAMPLE, TYPED
from benchmarks._rounds import Row
from benchmarks._scaling import scaling
from benchmarks._simulate import simulate
from benchmarks._targets import targets
from benchmarks._throughput import throughput

HERE = Path(__file__).parent

# All that the page on speed reads. A downloaded chapter has no other copy.
FOR_THE_BOOK = {
    "throughput": ("work", "library", "solver", "ns_one_thread", "ns_all_cores"),
    "precision": ("library", "solver", "steps_to_target", "seconds_to_target", "points"),
    "typed": ("library", "solver", "steps_to_target", "seconds_to_target", "set_up"),
    "daily": ("equation", "solver", "seconds"),
    "average": ("solver", "target", "seconds_to_target", "first_s"),
    "simulate": ("equation", "scheme", "seconds"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small trial that stores nothing")
    quick = parser.parse_args().quick
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    sections: list[str] = []

    def begin(title: str) -> None:
        print(f"\n{title}")
        sections.append(f"## {title}")

    def end(table: str) -> None:
        print(table)
        sections.append(table)

    result: Row = {"machine": machine(), "versions": versions(), "throughput": []}
    for work, title in [("many", "65,536 paths"), ("single", "one path")]:
        begin(f"Nanoseconds a path-step, on {title}")
        rows = throughput(work, quick)
        result["throughput"] += rows
        end(_report.speeds(rows))
    for name, race in [("precision", EXAMPLE), ("typed", TYPED)]:
        begin(f"To an RMS error of {race.target:g}: {race.equation}, from {race.x0:g}")
        result[name] = precision(race, quick)
        end(_report.race(result[name]))
    begin("A year of daily steps, on 1,000 paths")
    result["daily"] = daily(quick)
    end(_report.daily(result["daily"]))
    begin(f"To a mean with a given RMS error: Aït-Sahalia, from {X0:g}")
    result["average"] = average(quick)
    end(_report.average(result["average"]))
    begin("simulate, with its defaults and 100,000 paths")
    result["simulate"] = simulate(quick)
    end(_report.simulate(result["simulate"]))
    begin("Targets")
    result["targets"] = targets(result, scaling(quick))
    end(_report.verdicts(result["targets"]))

    checked = (*result["throughput"], *result["average"])
    if not all(row["agrees"] for row in checked):
        sys.exit("\nAn answer differs from the true law, so nothing was stored.")
    if quick:
        print("\nThese were reduced workloads, so nothing was stored.")
    else:
        store(result, sections)


def store(result: Row, sections: list[str]) -> None:
    # Read back through parse_float, which drops the digits that are only noise.
    result = json.loads(json.dumps(result), parse_float=lambda text: float(f"{float(text):.3g}"))
    setting = "{cpu}, {cores} cores, {system}, Python {python}. ".format(**result["machine"])
    setting += ", ".join(f"{name} {version}" for name, version in result["versions"].items())
    intro = (
        "Written by `make bench`; [README.md](README.md) has the method.\n"
        "Each figure is a median over the rounds, with their range."
    )
    digest = {"machine": result["machine"]} | {
        part: [{field: row.get(field) for field in fields} for row in result[part]]
        for part, fields in FOR_THE_BOOK.items()
    }
    files = {
        HERE / "RESULTS.md": "\n\n".join(["# Results", intro, f"{setting}.", *sections]),
        HERE / "results.json": json.dumps(result, indent=1, ensure_ascii=False),
        HERE.parent / "sdlib/benchmark.json": json.dumps(digest, ensure_ascii=False),
    }
    for path, text in files.items():
        path.write_text(text + "\n", encoding="utf-8")
    print("\nStored in benchmarks/RESULTS.md and results.json, with a digest in the package.")


if __name__ == "__main__":
    main()
