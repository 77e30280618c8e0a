#!/usr/bin/env python3
"""Times pspm beside the baselines, and prints the tables of docs/performance.md."""

import argparse
import csv
import math
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from families import families
from measure import ROOT, Bench, BenchError, Run, error, require
from periodic import cycle_races, season_race

Rows = Iterator[list[str]]

PERCH = "simulate models/cannibal_perch.pspm --until 2000"
# From cheap to dear; the baseline takes the first that is accurate. Its errors are erratic, so that
# may differ between processors.
PERCH_BASELINE = [f"2000 100 {intervals} 1e-2 1e-12" for intervals in range(100, 260, 10)]
YEAR_MAP_TOLERANCE = 5e-8
# A block of the listing that takes one point at a time, and not a vector of them.
PAIR_LOOP = r"(?m)^points\d*:.*\n(?:  .*\n)*?  %\d+ = add nsw i64 %\d+, 1\n"

# PSPManalysis is not run here. Its seconds are from a Zen 5 machine with AVX-512.
PSPMANALYSIS_SIMULATION = 2.4
PSPMANALYSIS_DIAGRAM = 4.0
# From PSPManalysis, extrapolated to a cohort interval of zero.
TRITROPHIC = {"R": {50.0: 1.04459e-4, 100.0: 1.08782e-4, 200.0: 1.48959e-4, 500.0: 1.17344e-4},
              "P": {50.0: 1.34801e-4, 100.0: 1.42765e-4, 200.0: 1.44468e-4, 500.0: 1.28233e-4}}


def digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def faster(job: str, ours: float, rival: str, theirs: float) -> list[str]:
    return [job, f"{digits(ours)} s", f"{rival}: {digits(theirs)} s",
            f"{digits(theirs / ours)} times as fast"]


def alone(job: str, seconds: float) -> list[str]:
    return [job, f"{digits(seconds)} s", "", ""]


def scaling(job: str, small: Run, large: Run) -> list[str]:
    time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    return [job, f"{digits(large.seconds)} s, {large.megabytes:.0f} MB",
            f"a tenth: {digits(small.seconds)} s, {small.megabytes:.0f} MB",
            f"{time:.1f} times the time, {memory:.1f} the memory"]


@cache
def perch_run(bench: Bench) -> Run:
    return bench.pspm(f"{PERCH} --every 100")


def perch_against(bench: Bench, sums: str, rival: str) -> Rows:
    reference = perch_run(bench).column("R")
    # Both ways to sum give the same numbers, so the quick one does the search.
    for setting in PERCH_BASELINE:
        found = bench.once(bench.baseline_program("perch", f"moments {setting}"))
        if error(found.column("R"), reference) <= 1e-3:
            break
    theirs = bench.baseline("perch", f"{sums} {setting}")
    require(rival, error(theirs.column("R"), reference), 1e-3)
    yield faster("perch, 2000 days, a row every 100", perch_run(bench).seconds, rival,
                 theirs.seconds)


def perch(bench: Bench) -> Rows:
    run = bench.pspm(PERCH)
    yield alone("perch, 2000 days, 400 rows", run.seconds)
    yield alone("its first row", run.first_row)


def pairs(bench: Bench) -> Rows:
    return perch_against(bench, "pairs", "all pairs")


def moments(bench: Bench) -> Rows:
    return perch_against(bench, "moments", "running moments")


def deb(bench: Bench) -> Rows:
    run = bench.pspm("simulate models/deb.pspm --until 50")
    yield alone("energy budget, 50 years", run.seconds)


def table(bench: Bench) -> Rows:
    days = range(1001)
    (bench.scratch / "daily.csv").write_text(
        "day,K\n" + "".join(f"{day},{0.3 + 0.05 * math.sin(day / 58)}\n" for day in days))
    seconds = []
    for lines, capacity in (('table lake = "daily.csv"', "lake.K(t)"),
                            ("", "(0.3 + 0.05 * sin(t / 58))")):
        text = (ROOT / "models/daphnia.pspm").read_text()
        model = bench.scratch / "forced.pspm"
        model.write_text(text.replace("S / K)", f"S / {capacity})") + lines)
        seconds.append(bench.pspm(f"simulate {model} --until {days[-1]}").seconds)
    yield faster("Daphnia with a daily table, 1000 days", seconds[0], "a formula", seconds[1])


def lognormal(bench: Bench) -> Rows:
    ours = bench.pspm("simulate tests/bench/lognormal.pspm --set step=0.05 --cohort-interval 0.05 "
                      "--until 1 --every 1 --tol 1e-7")
    theirs = bench.baseline("lognormal", "2000 1 20")
    require("the log-normal kernel", error(ours.column("length"), theirs.column("length")), 1e-6)
    yield faster("log-normal kernel, 2000 cohorts", ours.seconds, "scalar pairs", theirs.seconds)


def tritrophic(bench: Bench) -> Rows:
    run = bench.pspm("simulate models/tritrophic.pspm --until 500 --every 50")
    for name, values in TRITROPHIC.items():
        require("the tritrophic model", error(run.column(name), values), 1e-4)
    yield faster("tritrophic, 500 days", run.seconds, "PSPManalysis (quoted)",
                 PSPMANALYSIS_SIMULATION)


def pulsed(bench: Bench) -> Rows:
    ours = bench.pspm("simulate models/pulsed_perch.pspm --until 72000 --tol 1e-6")
    theirs = bench.baseline("year_map", f"800 {YEAR_MAP_TOLERANCE}")
    # The model is chaotic, so only the first years can be compared.
    reference = bench.once(bench.baseline_program("year_map", "10 1e-11")).column("R")
    require("pspm", error(ours.column("R"), reference), 1e-6)
    require("the year map", error(theirs.column("R"), reference), 1e-6)
    yield faster("pulsed perch, 800 years, `--tol 1e-6`", ours.seconds, "year map",
                 theirs.seconds)


def edit(bench: Bench) -> Rows:
    run = bench.pspm("simulate models/cannibal_perch.pspm --until 100", cold=True)
    yield faster("an edited perch model, to 100 days", run.seconds, "g++ on the baseline",
                 bench.compile("perch").seconds)


def diagram(bench: Bench) -> Rows:
    run = bench.pspm("continue models/tritrophic.pspm --vary Rmax=1e-6:4e-4", cold=True)
    yield faster("an edited tritrophic model, to its diagram with stability", run.seconds,
                 "PSPManalysis (quoted), no stability", PSPMANALYSIS_DIAGRAM)


def curve(bench: Bench) -> Rows:
    run = bench.pspm("continue models/cannibal_perch.pspm --set delta=0.04 --vary beta=0:1.5")
    yield alone("the perch's S-shaped curve, with eigenvalues", run.seconds)


def grazers(bench: Bench) -> Rows:
    run = bench.pspm("equilibrium tests/bench/grazers.pspm")
    yield alone("all equilibria of six coupled grazers", run.seconds)


def cycles(bench: Bench) -> Rows:
    for race in cycle_races(bench):
        yield faster(*race)


def seasons(bench: Bench) -> Rows:
    yield faster(*season_race(bench))


def cohorts(bench: Bench) -> Rows:
    # At this tolerance none are merged.
    runs = [bench.pspm(f"simulate tests/bench/crowd.pspm --set cohorts={count} --tol 1e-13 "
                       "--cohort-interval 1e-4 --until 1e-3 --every 1e-3")
            for count in (10**4, 10**5, 10**6)]
    yield scaling("100,000 cohorts, separable kernel", runs[0], runs[1])
    yield scaling("1,000,000 cohorts", runs[1], runs[2])


def duration(bench: Bench) -> Rows:
    short, long = (bench.pspm(f"simulate models/daphnia.pspm --until {until} --every 100")
                   for until in (4000, 40000))
    yield scaling("Daphnia, 40,000 days", short, long)


def sweep(bench: Bench) -> Rows:
    one, two = (bench.pspm("sweep models/pulsed_perch.pspm --vary beta=0:400:32 --until 9000 "
                           "--tol 1e-3", threads) for threads in (1, 2))
    yield faster("a sweep of 32 runs on two cores, wall time", two.wall, "one core", one.wall)


def fit(bench: Bench) -> Rows:
    model = "models/blowflies.pspm"
    one = bench.pspm(f"simulate {model} --until 100 --every 5").seconds
    command = f"fit {model} --data models/blowfly_sample.csv --estimate p,delta,tau,N0 --errors log"
    for job, options in (("four estimates of the blowflies", " --no-intervals"),
                         ("the same with their intervals", "")):
        seconds = bench.pspm(command + options).seconds
        yield [job, f"{digits(seconds)} s", f"one simulation: {digits(one)} s",
               f"{digits(seconds / one)} times as long"]


def evaluation(bench: Bench) -> Rows:
    for path, count, sizes in (("models/tritrophic.pspm", 1000, "7 250"),
                               ("models/cannibal_perch.pspm", 1000, "7 250"),
                               ("tests/bench/lognormal.pspm", 2000, "7 140")):
        run = bench.once([str(bench.build / "tests/bench/bench_evaluation"), path, str(count),
                          *sizes.split()])
        times = {name: float(text)
                 for name, text in next(csv.DictReader(run.output.splitlines())).items()}
        code = bench.once([str(bench.build / "pspm"), "check", path, "--emit", "llvm"]).output
        unit = "cohort"
        if loops := re.findall(PAIR_LOOP, code):
            code, unit = "".join(loops), "pair"
            times["cohort"] /= count
        arithmetic, divisions = (
            len(re.findall(pattern, code)) for pattern in
            (r"= (?:fadd|fsub|fmul|fcmp \w+|select|call) <", r"= fdiv <"))
        least = max(arithmetic * times["arithmetic"], divisions * times["division"])
        yield [f"`{Path(path).stem}`, {count} cohorts", f"{digits(times['cohort'])} ns a {unit}",
               f"{arithmetic} operations, {divisions} divisions", f"{digits(least)} ns"]


Job = Callable[[Bench], Rows]
TABLES: list[tuple[list[str], list[Job]]] = [
    (["job", "pspm", "against", "ratio"],
     [perch, pairs, moments, deb, table, lognormal, tritrophic, pulsed, edit, diagram, curve,
      grazers, cycles, seasons, cohorts, duration, sweep, fit, families]),
    (["rates of", "take", "vector work in them", "that work at the units' peak"], [evaluation])]


def print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> int:
    names = [job.__name__ for _, jobs in TABLES for job in jobs]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"default: all of {' '.join(names)}")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="the build folder")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(names):
        parser.error(f"no job is called {min(unknown)}; there are: {' '.join(names)}")

    status = 0
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.build.resolve(), Path(scratch))
        for headings, jobs in TABLES:
            chosen = [job for job in jobs if job.__name__ in (arguments.jobs or names)]
            if not chosen:
                continue
            print_row(headings)
            print("|---" * len(headings) + "|")
            for job in chosen:
                try:
                    for row in job(bench):
                        print_row(row)
                except BenchError as failure:
                    print(f"{job.__name__}: {failure}", file=sys.stderr)
                    status = 1
            print()
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"Measured on: {model[1] if model else 'an unknown processor'}.")
    return status


if __name__ == "__main__":
    sys.exit(main())
