#!/usr/bin/env python3
"""Holds the commands of pspm against each other on random models.

It exits 0 only if no two answers disagree in silence, and at most 3% of the models meet a refusal,
a warning or a command that takes over 20 s. A model that disagrees is shrunk, and printed.
"""
import argparse
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from checks import Checks
from generator import Model
from periodic import PeriodicChecks
from program import NoAnswer, Program, Wrong
from solvable import Solvable
from trajectories import Trajectories

MOST_SHORTFALLS = 0.03


@dataclass
class Outcome:
    model: Model
    wrong: dict[str, str] = field(default_factory=dict)  # by check
    shortfalls: list[str] = field(default_factory=list)


def examine(path: Path, model: Model, only: list[str]) -> Outcome:
    outcome = Outcome(model)
    with tempfile.TemporaryDirectory() as folder:
        checks = Checks(Program(path, Path(folder), model))
        groups = {
            "steady": checks.all(),
            "periodic": PeriodicChecks(checks.program).all(),
            "trajectories": Trajectories(checks).all(),
        }
        for group, members in groups.items():
            for check in members:
                if only and not {group, check.__name__} & set(only):
                    continue
                try:
                    check()
                except Wrong as error:
                    outcome.wrong[check.__name__] = str(error)
                except NoAnswer as error:
                    outcome.shortfalls.append(f"{check.__name__}: {error}")
                    # The later checks of a group would meet the same.
                    has_basis = group == "steady" and "equilibria" in vars(checks)
                    if str(error).endswith(" s") or not has_basis:
                        break
    return outcome


def shrunk(path: Path, outcome: Outcome) -> Outcome:
    """The same disagreement, with as few features as it needs."""
    for feature in outcome.model.features:
        rest = tuple(name for name in outcome.model.features if name != feature)
        smaller = examine(path, Model(outcome.model.seed, rest), list(outcome.wrong)[:1])
        if smaller.wrong:
            outcome = smaller
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("first_seed", type=int, nargs="?", default=1)
    parser.add_argument(
        "--program", type=Path, default=Path(__file__).parents[2] / "build" / "pspm"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument(
        "--check",
        action="append",
        default=[],
        help="make only this check, or the group steady, periodic or trajectories; repeatable",
    )
    parser.add_argument("--brief", action="store_true", help="neither shrink nor print the models")
    parser.add_argument(
        "--only-wrong", action="store_true", help="fail only for a silent disagreement"
    )
    parser.add_argument("--show", action="store_true", help="only print the models")
    options = parser.parse_args()
    models = [
        Model.draw(seed) for seed in range(options.first_seed, options.first_seed + options.count)
    ]
    if options.show:
        is_solvable = "closed_form" in options.check
        for model in models:
            print(Solvable(model.seed).text() if is_solvable else model.text())
        return 0
    path = options.program.resolve()
    wrong = short = 0
    with ThreadPoolExecutor(options.jobs) as pool:
        for outcome in pool.map(lambda model: examine(path, model, options.check), models):
            wrong += bool(outcome.wrong)
            short += bool(outcome.shortfalls)
            name = f"seed {outcome.model.seed} ({', '.join(outcome.model.features)})"
            for text in outcome.shortfalls:
                print(f"short  {name}: {text}", flush=True)
            for check, text in outcome.wrong.items():
                print(f"WRONG  {name}: {check}: {text}", flush=True)
            if outcome.wrong and not options.brief:
                least = shrunk(path, outcome)
                print(least.model.text(), *least.wrong.values(), "", sep="\n", flush=True)
    print(
        f"{options.count} models: {wrong} with a silent disagreement, {short} with a refusal, a"
        " warning or a slow command"
    )
    is_answered = options.only_wrong or short <= MOST_SHORTFALLS * options.count
    return 0 if wrong == 0 and is_answered else 1


if __name__ == "__main__":
    sys.exit(main())
