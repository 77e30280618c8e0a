"""Checks of simulations: against closed forms, and against other ways to the same rows."""
import csv
import math
from collections.abc import Callable
from functools import cached_property

from checks import TOLERANCE, Checks
from program import NoAnswer, Row
from solvable import Solvable

ROWS = 10
# In units of time. No row falls on a pulse.
EVERY = 0.713


def size_around(values: list[float], index: int) -> float:
    """What `simulate` measures the error of a value against."""
    beside = max(abs(value) for value in values[max(index - 1, 0):index + 2])
    return max(abs(values[index]), 0.3 * beside)


def spans(unit: float, rows: int = ROWS) -> list[object]:
    return ["--until", rows * EVERY * unit, "--every", EVERY * unit]


class Trajectories:
    def __init__(self, checks: Checks) -> None:
        self.checks = checks
        self.program = checks.program
        self.model = checks.model
        self.unit = checks.scales["T"]

    def all(self) -> list[Callable[[], None]]:
        return [
            self.closed_form,
            self.chaos_warns,
            self.level_is_no_extinction,
            self.tighter_simulation,
            self.simulation_in_other_units,
            self.structure_adds_up,
            self.saved_state_goes_on,
        ]

    @cached_property
    def rows(self) -> list[Row]:
        return self.program.run("simulate", *spans(self.unit))

    def compare(self, name: str, found: list[float], wanted: list[float], allowed: float) -> None:
        for index, (value, truth) in enumerate(zip(found, wanted, strict=True)):
            if abs(value - truth) > allowed * size_around(wanted, index):
                self.checks.fail(f"in row {index}, {name} is {value:.7g} and not {truth:.7g}")

    def same_rows(self, others: list[Row], allowed: float,
                  scales: dict[str, float] | None = None) -> None:
        """They may lack the first rows."""
        def column(rows: list[Row], name: str, units: dict[str, float]) -> list[float]:
            return [float(row[name] or 0) / self.checks.unit_of(name, units) for row in rows]

        ours = self.checks.scales
        for name in sorted(self.rows[0].keys() - {"t"}):
            wanted = column(self.rows, name, ours)
            found = wanted[:-len(others)] + column(others, name, scales or ours)
            self.compare(name, found, wanted, allowed)

    def cohorts(self) -> list[Row]:
        """Those of `p` at the last time."""
        with open(self.program.folder / "cohorts.csv") as file:
            rows = list(csv.DictReader(file))
        return [row for row in rows if row["t"] == rows[-1]["t"] and row["population"] == "p"]

    def closed_form(self) -> None:
        model = Solvable(self.model.seed)
        tolerance = model.dice.choice([1e-3, 1e-4, 1e-5])
        options = ["--structure", "cohorts.csv"] if model.dice.random() < 0.3 else []
        rows = self.program.run_text(model.text(), "simulate", *spans(model.unit), "--tol",
                                     tolerance, *options)
        exact = [model.exact(float(row["t"])) for row in rows]
        for name in exact[0]:
            self.compare(name, [float(row[name]) for row in rows], [each[name] for each in exact],
                         2 * tolerance)
        sums = [("mass", "x", 1, 3), ("squared_ages", "age", model.unit, 2)] if options else []
        for name, state, unit, power in sums:
            total = sum(float(row["density"]) * (float(row[state]) / unit) ** power
                        for row in self.cohorts())
            wanted = [each[name] for each in exact]
            self.compare(f"the structure's {name}", [*wanted[:-1], total], wanted, 2 * tolerance)

    def chaos_warns(self) -> None:
        """The logistic map at 4 is sin(2^t * angle)^2, which no double can follow for long."""
        start = self.model.dice("chaos").uniform(0.05, 0.95)
        text = f"model m environment {{ state Z = {start!r}  every 1 {{ Z := 4 * Z * (1 - Z) }} }}"
        try:
            self.program.run_text(text, "simulate", "--until", 100)
        except NoAnswer as warning:
            if "chaos" not in str(warning):
                raise
        else:
            self.checks.fail("there is no warning of chaos")

    def level_is_no_extinction(self) -> None:
        start = 10 ** self.model.dice("level").uniform(-6, 9)
        text = ("model m parameters { K = 1 } population p { fecundity = 2  "
                f"mortality = 1 + p.total / K  initial {start!r} }}")
        for row in self.program.run_text(text, "sweep", "--vary", "K=0.5,2", "--until", 80):
            if row["attractor"] != "equilibrium":
                self.checks.fail(f"from {start:.3g}, the attractor is {row['attractor']}")
            self.compare("the level", [float(row["mean.p.total"])], [float(row["K"])], TOLERANCE)

    def tighter_simulation(self) -> None:
        loose = 10 * TOLERANCE
        self.same_rows(self.program.run("simulate", *spans(self.unit), "--tol", loose), 2 * loose)

    def simulation_in_other_units(self) -> None:
        # Powers of two would give the very same digits.
        scales = {unit: 0.7 * value for unit, value in self.model.scales("other scales").items()}
        rows = self.program.run("simulate", *spans(scales["T"]), T=scales["T"], L=scales["L"],
                                D=scales["D"])
        self.same_rows(rows, 2 * TOLERANCE, scales)

    def structure_adds_up(self) -> None:
        rows = self.program.run("simulate", *spans(self.unit, ROWS // 2), "--after",
                                (ROWS // 2 - 0.5) * EVERY * self.unit, "--structure", "cohorts.csv")
        cohorts = [(float(row["density"]), float(row["a"])) for row in self.cohorts()]
        if any(density < 0 for density, _ in cohorts):
            self.checks.fail("a density is negative")
        total = math.fsum(density for density, _ in cohorts)
        self.compare("the structure's total", [total], [float(rows[-1]["p.total"])], 2 * TOLERANCE)
        if total > 0:
            mean = math.fsum(density * age for density, age in cohorts) / total
            self.compare("its mean age", [mean], [float(rows[-1]["mean_age"])], 2 * TOLERANCE)

    def saved_state_goes_on(self) -> None:
        """The error of the saved state may grow afterwards, so more is allowed."""
        self.program.run("simulate", *spans(self.unit, ROWS // 2), "--save", "half.json")
        self.same_rows(self.program.run("simulate", *spans(self.unit), "--from", "half.json")[1:],
                       5 * TOLERANCE)
