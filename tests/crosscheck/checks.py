"""Checks that need no reference: each holds one answer of pspm against another."""
import math
from collections.abc import Callable
from functools import cached_property

from program import Program, Row, Wrong

TOLERANCE = 1e-4
NOT_STATE = {
    "t",
    "branch",
    "point",
    "b",
    "stable",
    "frequency",
    "equilibrium",
    "re",
    "im",
    "modulus",
}


def state_of(row: Row) -> dict[str, float]:
    return {name: float(cell) for name, cell in row.items() if name not in NOT_STATE and cell}


class Checks:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.model = program.model
        self.scales = self.model.scales()

    def all(self) -> list[Callable[[], None]]:
        return [
            self.tighter_equilibria,
            self.other_units,
            self.inert_addition,
            self.marks,
            self.stays,
            self.returns_if_stable,
            self.rest_is_listed,
            self.growth_is_a_slope,
        ]

    @cached_property
    def equilibria(self) -> list[Row]:
        return self.program.run("equilibrium")

    def unit_of(self, column: str, scales: dict[str, float]) -> float:
        is_rate = column == "q.births" or (column == "p.births" and self.births_are_a_rate())
        powers = self.model.draft().units.get(column, (-1 if is_rate else 0, 0, 1))
        return math.prod(scales[unit] ** power for unit, power in zip("TLD", powers))

    def births_are_a_rate(self) -> bool:
        return self.model.draft().continuous_births > 0

    def gap(
        self, first: Row, second: Row, floor: float = 1e-9, scales: dict[str, float] | None = None
    ) -> tuple[float, str]:
        """The largest relative difference of a column, with sizes below `floor` counted as that."""
        ours, theirs = state_of(first), state_of(second)
        gaps = [(0.0, "")]
        for name in ours.keys() & theirs.keys():
            a = ours[name] / self.unit_of(name, self.scales)
            b = theirs[name] / self.unit_of(name, scales or self.scales)
            gaps.append((abs(a - b) / max(abs(a), abs(b), floor), f"{name} is {a:.7g} or {b:.7g}"))
        return max(gaps)

    def fail(self, what: str) -> None:
        raise Wrong(f"{self.program.last}: {what}")

    def same_equilibria(
        self,
        others: list[Row],
        scales: dict[str, float] | None = None,
        allowed: float = 2 * TOLERANCE,
    ) -> None:
        if len(others) != len(self.equilibria):
            self.fail(f"{len(others)} equilibria, not {len(self.equilibria)}")
        for row in self.equilibria:
            nearest = min(others, key=lambda other: self.gap(row, other, scales=scales))
            gap, how = self.gap(row, nearest, scales=scales)
            if gap > allowed:
                self.fail(how)
            if nearest["stable"] and nearest["stable"] != row["stable"]:
                self.fail(
                    f"stable is {nearest['stable']}, not {row['stable']}, at p.total ="
                    f" {row['p.total']}"
                )

    def near(self, row: Row) -> list[str]:
        names = [name for name in ("R", "P", "p.total", "q.total", "sick") if name in row]
        return [f"--near={name}={row[name]}" for name in names]

    def tighter_equilibria(self) -> None:
        self.same_equilibria(
            self.program.run("equilibrium", "--tol", TOLERANCE / 10, "--no-stability"),
            allowed=1.1 * TOLERANCE,
        )

    def other_units(self) -> None:
        scales = self.model.scales("other scales")
        self.same_equilibria(
            self.program.run("equilibrium", T=scales["T"], L=scales["L"], D=scales["D"]), scales
        )

    def inert_addition(self) -> None:
        additions = ["state idle = 1  idle' = -idle / T"]
        # Beside kinds of the model's own, two more would take a share of the births.
        if {"two_kinds", "heredity", "spread", "cutoff"}.isdisjoint(self.model.features):
            additions.append("newborn left { }  newborn right { }")
        if not self.model.has_pulses():
            additions.append("every T { survival = 1 }")
        self.same_equilibria(
            self.program.run("equilibrium", extra=self.model.dice("inert").choice(additions))
        )

    def marks(self) -> None:
        b = self.model.fertility()
        rows = self.program.run(
            "continue", f"--vary=b={b / 2}:{b * 1.3}", f"--mark=b={b}", b=b * 1.3
        )
        self.same_equilibria([row for row in rows if row["point"] == "mark"])

    def stays(self) -> None:
        row = self.equilibria[-1]
        end = self.program.run(
            "simulate",
            *self.near(row),
            "--until",
            2 * self.scales["T"] + self.phase(),
            "--every",
            1e9,
        )[-1]
        gap, how = self.gap(row, end, floor=1e-3)
        if gap > (5 if row["stable"] == "true" else 100) * TOLERANCE:
            self.fail(how)

    def phase(self) -> float:
        """A time at which the model is where a row of `equilibrium` shows it."""
        first = [0.25] if "cull" in self.model.features else []
        if "birth_pulse" in self.model.features:
            first.append(0.5 if "every 0.5" in self.model.text() else 1)
        return max(first, default=0) * self.scales["T"]

    def returns_if_stable(self) -> None:
        row = self.equilibria[-1]
        leading = self.program.run("stability", *self.near(row), "--count", 1, "--tol", 1e-2)[0]
        if leading["stable"] != row["stable"]:
            self.fail(f"stable is {leading['stable']}, not {row['stable']}")
        if not leading["re"]:
            return
        rate = (
            float(leading["modulus"]) - 1
            if "modulus" in leading
            else float(leading["re"]) * self.scales["T"]
        )
        # A probe brings in nobody who is absent beside others, and cannot wait for a slow mode.
        is_whole = all(
            float(row[name]) > 0 for name in ("R", "P", "p.total", "q.total", "sick") if name in row
        )
        if abs(rate) < 0.05 or (rate > 0 and not is_whole):
            return
        outcome = self.program.run("stability", *self.near(row), "--probe")[0]["outcome"]
        if (outcome == "leaves") == (row["stable"] == "true"):
            self.fail(f"a probe {outcome}, but stable is {row['stable']}")

    def rest_is_listed(self) -> None:
        until = 120 * self.scales["T"] + self.phase()
        spans = [
            "--until",
            until,
            "--every",
            self.scales["T"] / 4,
            "--after",
            until - 30 * self.scales["T"],
        ]
        rows = self.program.run("simulate", *spans, "--cohort-interval", self.scales["T"] / 16)[
            ::-4
        ]
        totals = [
            {name: row[name] for name in ("R", "P", "p.total", "q.total", "sick") if name in row}
            for row in rows
        ]
        if any(self.gap(totals[0], other, floor=1e-2)[0] > 2e-3 for other in totals):
            return
        listed = [row for row in self.equilibria if self.gap(totals[0], row, floor=0.1)[0] < 0.1]
        if not listed:
            self.fail(f"it comes to rest at {totals[0]}, which is not listed")

    def growth_is_a_slope(self) -> None:
        if "cutoff" in self.model.features:
            return
        linear = {"crowding": 0.0, "moving": 0.0, "b": self.model.fertility() / 3}
        unit = self.scales["T"]
        rate = float(self.program.run("growth", extra="", **linear)[0]["r"]) * unit
        rows = self.program.run(
            "simulate", "--until", 60 * unit, "--every", unit, "--tol", 1e-2, extra="", **linear
        )
        logs = [math.log(float(row["p.total"])) for row in rows[-40:]]
        slope = (sum(logs[20:]) - sum(logs[:20])) / 400
        # The founders of a population that declines outlive it for a long while.
        if rate > -0.15 and abs(slope - rate) > 0.01:
            self.fail(f"it grows at {slope:.4f}, but r is {rate:.4f}")
