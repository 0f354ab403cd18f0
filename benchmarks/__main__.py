"""Run every measurement, print the tables and store the result in the package."""

import argparse
import json
import sys
from pathlib import Path

from benchmarks._machine import machine, versions
from benchmarks._precision import PATHS, precision
from benchmarks._report import PRECISION, TARGETS, THROUGHPUT, shown
from benchmarks._scaling import scaling
from benchmarks._targets import targets
from benchmarks._throughput import throughput

STORED = Path(__file__).parents[1] / "sdlib" / "benchmark.json"

METHOD = (
    "dx = −10x³ dt + x² dW to T = 1 in float64, with random numbers included and compilation "
    "excluded. Each library runs in a fresh process, on one core or on all. A time is the minimum "
    "of its repeats; the spread is their median over that minimum, less one, in the first round. "
    "sdlib and the peers within twice the quickest are timed in three rounds. Throughput starts "
    "from x0 = 1 and is checked against the exact law. Precision starts from x0 = 10 on one core, "
    "with errors against symmetric LSD at 30,720 steps on the same Brownian paths."
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small trial that stores nothing")
    quick = parser.parse_args().quick

    setting = {"machine": machine(), "versions": versions(), "method": METHOD}
    speeds = shown("Nanoseconds a path-step, from x0 = 1", THROUGHPUT, throughput(quick))
    title = f"To RMS error 1e-4 from x0 = 10: {PATHS:,} paths on one thread"
    curves = shown(title, PRECISION, precision(quick))
    growth = scaling(quick)
    verdicts = shown("Targets", TARGETS, targets(speeds, curves, growth))

    if any(row["agrees"] is False for row in speeds):
        sys.exit("\nAn answer differs from the exact law, so nothing was stored.")
    if quick:
        print("\nThese were reduced workloads, so nothing was stored.")
        return
    result = setting | {
        "throughput": speeds,
        "precision": curves,
        "scaling": growth,
        "targets": verdicts,
    }
    # Read back through parse_float, which drops the digits that are only noise.
    result = json.loads(json.dumps(result), parse_float=lambda text: float(f"{float(text):.5g}"))
    STORED.write_text(json.dumps(result, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    print("\nStored in sdlib/benchmark.json")


if __name__ == "__main__":
    main()
