"""Checks of seasons and cycles. Each changes the random model so that it has them."""
from collections.abc import Callable

from generator import Draft, Model
from program import Program, Row, Wrong

TOLERANCE = 1e-3


class Seasonal(Model):
    """Offspring follow the year, smoothly or by a season with edges."""

    def draft(self) -> Draft:
        draft = super().draft()
        dice = self.dice("seasons")
        smooth = f"(1 + {dice.uniform(0.1, 0.9):.2f} * sin(2 * pi * t / T))"
        abrupt = f"(if mod(t / T, 1) < {dice.uniform(0.3, 0.7):.2f} then 1.6 else 0.4)"
        draft.fertility.append(dice.choice([smooth, abrupt]))
        draft.top.append("period = T")
        return draft


class Delayed(Model):
    """Offspring fall steeply with the density of a while ago, so that fertile ones cycle."""

    def draft(self) -> Draft:
        draft = super().draft()
        lag = round(self.dice("lag").uniform(0.3, 1), 2)
        draft.environment += [
            "state Sooner = 0.02 * D",
            "state Later = 0.02 * D",
            f"Sooner' = (p.total - Sooner) / ({lag} * T)",
            f"Later' = (Sooner - Later) / ({lag} * T)",
        ]
        draft.fertility.append("(1 / (1 + (Later / (0.02 * D))^8))")
        return draft


def compare(program: Program, name: str, ours: float, simulated: float, size: float) -> None:
    if not abs(ours - simulated) <= 10 * TOLERANCE * size:
        raise Wrong(f"{program.last}: {name} is {simulated:.7g}, not {ours:.7g}")


class PeriodicChecks:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.model = program.model

    def all(self) -> list[Callable[[], None]]:
        """They are dear, so a model gets at most one of them."""
        if self.model.has_pulses() or "inflow" in self.model.features:
            return []
        return {0: [self.seasons_repeat], 1: [self.cycles_attract]}.get(self.model.seed % 4, [])

    def with_variant(self, variant: type[Model]) -> Program:
        model = variant(self.model.seed, self.model.features)
        return Program(self.program.path, self.program.folder, model)

    def seasons_repeat(self) -> None:
        program = self.with_variant(Seasonal)
        row = program.run("equilibrium", "--tol", TOLERANCE, "--no-stability")[-1]
        year = self.model.scales()["T"]
        rows = program.run("simulate", f"--near=p.total={row['p.total']}", "--tol", TOLERANCE,
                           "--until", year, "--every", year / 400)
        totals = [float(each["p.total"]) for each in rows]
        for name, simulated in (("p.total", totals[-1]), ("min.p.total", min(totals)),
                                ("mean.p.total", sum(totals[1:]) / len(totals[1:])),
                                ("max.p.total", max(totals))):
            compare(program, name, float(row[name]), simulated, max(totals))

    def cycles_attract(self) -> None:
        program = self.with_variant(Delayed)
        b = self.model.fertility()
        rows = program.run("continue", f"--vary=b={b / 4}:{2 * b}", "--cycles", "--tol", TOLERANCE)
        attracting: list[Row] = [row for row in rows if row["period"]
                                 and float(row["multiplier"]) < 0.7 and float(row["max.p.total"])]
        if not attracting:
            return
        row = attracting[len(attracting) // 2]
        period = float(row["period"])
        found = program.run("sweep", f"--vary=b={row['b']}:{row['b']}:1", "--tol", TOLERANCE,
                            "--until", 50 * period, "--after", 40 * period)[0]
        # The initial values may lead to another attractor.
        if not found["period"] or abs(float(found["period"]) / period - 1) > 0.2:
            return
        compare(program, "period", period, float(found["period"]), period)
        for name in ("min.p.total", "max.p.total"):
            compare(program, name, float(row[name]), float(found[name]), float(row["max.p.total"]))
