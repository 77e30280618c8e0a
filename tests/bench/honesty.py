#!/usr/bin/env python3
"""Counts the simulations with random parameters that miss their tolerance without a warning."""

import argparse
import csv
import math
import random
import sys
import tempfile
from pathlib import Path

from measure import ROOT, Bench, Run

# For each model: its options, and the range of each parameter that is drawn.
MODELS: dict[str, tuple[str, dict[str, tuple[float, float]]]] = {
    "daphnia": ("--until 200 --every 10", {"K": (0.2, 0.6), "mu": (0.05, 0.2), "lA": (2, 3)}),
    "tritrophic": ("--until 400 --every 20", {"Rmax": (1e-4, 4e-4), "mu0": (0.005, 0.02)}),
    "blowflies": ("--until 150 --every 10", {"p": (2, 10), "delta": (0.1, 0.3), "tau": (8, 18)}),
    "competitors": ("--until 200 --every 10", {"p1": (0.5, 4), "p2": (0.5, 4), "tau2": (6, 12)}),
    "egg_cannibalism": ("--until 20 --every 0.7", {"gamma": (2, 20)}),
    "hierarchy": ("--until 10 --every 0.5", {"b": (1.6, 4), "mu": (0.5, 1.5)}),
    "copepods": ("--until 6 --every 0.35", {"c": (0, 0.2), "mu": (2.5, 3.5)}),
    "deb": ("--until 10 --every 0.5", {"f": (0.8, 1.2), "ha": (0.1, 0.2)}),
    "medfly": ("--until 60 --every 3", {"tau": (8, 14), "beta0": (5, 50)}),
    "cannibal_perch": ("--until 600 --every 50", {"beta": (0.1, 1), "delta": (0.04, 0.08)}),
}
TOLERANCES = (1e-3, 3e-4, 1e-4)
# The reference is asked for a tolerance so many times lower.
REFERENCE_GAIN = 30


def largest_error(run: Run, reference: Run) -> float:
    """As pspm defines it: a value counts as at least 0.3 of those in the rows around it."""
    rows, exact = ([[float(cell or "nan") for cell in row]
                    for row in list(csv.reader(each.output.splitlines()))[1:]]
                   for each in (run, reference))
    reach = len(exact) // 50 + 1
    largest = 0.0
    for index, (row, wanted) in enumerate(zip(rows, exact, strict=True)):
        around = exact[max(index - reach, 0):index + reach + 1]
        for column, value in enumerate(wanted):
            size = max(abs(value), 0.3 * max(abs(other[column]) for other in around))
            if size > 0 and math.isfinite(row[column]):
                largest = max(largest, abs(row[column] - value) / size)
    return largest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, help="how many")
    parser.add_argument("--seed", type=int, default=0, help="of the first")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="the build folder")
    arguments = parser.parse_args()
    misses = []
    warned = 0
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.build.resolve(), Path(scratch))
        for seed in range(arguments.seed, arguments.seed + arguments.runs):
            draw = random.Random(seed)
            name, (options, ranges) = list(MODELS.items())[seed % len(MODELS)]
            tolerance = draw.choice(TOLERANCES)
            command = f"simulate models/{name}.pspm {options}" + "".join(
                f" --set {key}={draw.uniform(*span):.4g}" for key, span in ranges.items())
            run = bench.once(bench.program(f"{command} --tol {tolerance}"))
            if "warning" in run.messages:
                warned += 1
                print(f"a warning: {command} --tol {tolerance}", flush=True)
                continue
            reference = bench.once(bench.program(f"{command} --tol {tolerance / REFERENCE_GAIN}"))
            excess = largest_error(run, reference) / tolerance
            if excess > 1:
                misses.append(excess)
                print(f"{excess:.1f} times the tolerance: {command} --tol {tolerance}", flush=True)
    print(f"Of {arguments.runs} runs, {warned} warned and {len(misses)} missed without a warning"
          + (f", the worst by {max(misses):.1f} times." if misses else "."))
    return 0


if __name__ == "__main__":
    sys.exit(main())
