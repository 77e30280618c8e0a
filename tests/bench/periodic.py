"""Cycles and seasons, against the simulations that would else show them."""

import csv

from measure import ROOT, Bench, Run, require

# A job, our seconds, a rival and its seconds.
Race = tuple[str, float, str, float]


def rows_of(run: Run) -> list[dict[str, str]]:
    return list(csv.DictReader(run.output.splitlines()))


def cycles_against_sweep(bench: Bench, model: str, vary: str, until: int, column: str) -> Race:
    """The sweep runs just long enough to settle at the end of the range."""
    ours = bench.pspm(f"continue models/{model}.pspm --vary {vary} --cycles")
    theirs = bench.pspm(f"sweep models/{model}.pspm --vary {vary}:40 --until {until} --tol 1e-4")
    exact, found = (float(rows_of(run)[-1][column]) for run in (ours, theirs))
    require(f"the sweep of {model}", abs(found / exact - 1), 1e-3)
    return f"the cycles of {model}, `{vary}`", ours.seconds, "a sweep of 40 values", theirs.seconds


def cycle_races(bench: Bench) -> list[Race]:
    return [cycles_against_sweep(bench, "blowflies", "p=1:9", 1500, "max.flies.adult"),
            cycles_against_sweep(bench, "daphnia", "K=0.3:0.45", 1500, "max.S")]


def season_race(bench: Bench) -> Race:
    model = bench.scratch / "seasonal.pspm"
    text = (ROOT / "models/daphnia.pspm").read_text()
    model.write_text(text.replace("S / K)", "S / (K * (1 + 0.3 * sin(2 * pi * t / 365))))"))
    ours = bench.pspm(f"equilibrium {model} --period 365 --no-stability")
    exact = float(rows_of(ours)[-1]["daphnia.total"])
    # Two years must agree before it is seen to repeat.
    for years in range(2, 12):
        theirs = bench.pspm(f"simulate {model} --until {365 * years} --every 365 --tol 1e-4")
        before, last = (float(row["daphnia.total"]) for row in rows_of(theirs)[-2:])
        if abs(last / before - 1) <= 1e-4:
            break
    require("the simulated year", abs(last / exact - 1), 1e-3)
    return ("Daphnia through a year of 365 days", ours.seconds, f"simulating {years} years",
            theirs.seconds)
