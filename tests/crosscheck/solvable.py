"""Random models whose trajectories have closed forms, or need only an integral of one.

Each has some of what a simulation is apt to miss: narrow densities, short features in age and time,
deep falls, and events that come again or rest on their threshold.
"""
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

Function = Callable[[float], float]
# Gauss and Legendre's rule of five points, on 0 .. 1.
GAUSS = [(0.5, 64 / 225)] + [
    (0.5 + sign * math.sqrt(5 + side * 2 * math.sqrt(10 / 7)) / 6,
     (322 - side * 13 * math.sqrt(70)) / 1800)
    for sign in (-1, 1) for side in (-1, 1)
]
PANELS = 12


def nodes(low: float, high: float, breaks: list[float]) -> Iterator[tuple[float, float]]:
    """Places and weights for an integrand that is smooth between the breaks."""
    edges = sorted({low, high, *(each for each in breaks if low < each < high)})
    for left, right in zip(edges, edges[1:]):
        width = (right - left) / PANELS
        for panel in range(PANELS):
            for place, weight in GAUSS:
                yield left + (panel + place) * width, weight * width


@dataclass
class Hazard:
    """A term of the mortality, in `{}` for age or time."""

    formula: str = "0"
    integral: Function = lambda _: 0.0
    breaks: list[float] = field(default_factory=list)


@dataclass
class Part:
    """Some text of a model, and the exact value of its columns in time."""

    text: str
    exact: Callable[[float], dict[str, float]]
    outputs: str = ""
    environment: str = ""


class Solvable:
    def __init__(self, seed: int) -> None:
        self.dice = random.Random(f"{seed} solvable")
        self.unit = 2.0 ** self.dice.randint(-10, 10)  # of time
        self.density = 2.0 ** self.dice.randint(-20, 20)
        others = self.dice.sample([self.breeders, self.whales, self.dip], self.dice.randint(0, 2))
        self.parts = [make() for make in (self.growers, *others)]

    def text(self) -> str:
        return "\n".join([
            f"model solvable\nparameters {{ T = {self.unit!r}  D = {self.density!r} }}",
            f"environment {{\n{''.join(part.environment for part in self.parts)}}}",
            *(part.text for part in self.parts),
            f"output {{\n{''.join(part.outputs for part in self.parts)}}}\n",
        ])

    def exact(self, time: float) -> dict[str, float]:
        return {name: value
                for part in self.parts for name, value in part.exact(time / self.unit).items()}

    def number(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.dice.uniform(math.log(low), math.log(high))):.4g}")

    def hazard(self, most: float) -> Hazard:
        """A short feature that takes up to `most` off the log survival."""
        middle, width, loss = self.number(0.7, 5), self.number(1e-4, 0.1), self.number(0.1, most)
        start, end = middle - width, middle + width
        shape = self.dice.choice(["none", "bell", "tent", "window"])
        if shape == "bell":
            return Hazard(f"{loss / width / math.sqrt(math.pi)!r} * "
                          f"exp(-(({{0}} - {middle}) / {width})^2)",
                          lambda u: loss / 2 * math.erfc((middle - u) / width),
                          [middle + k * width for k in range(-6, 7, 2)])
        if shape == "tent":
            def integral(u: float) -> float:
                beyond = min(max((u - middle) / width, -1), 1)
                return loss * (0.5 + beyond - beyond * abs(beyond) / 2)
            return Hazard(f"{loss / width!r} * tent({{0}}, {start!r}, {middle}, {end!r})", integral,
                          [start, middle, end])
        if shape == "window":
            return Hazard(f"(if {start!r} < {{0}} < {end!r} then {loss / width / 2!r} else 0)",
                          lambda u: loss * min(max((u - start) / width / 2, 0), 1), [start, end])
        return Hazard()

    def founders(self) -> tuple[str, Function, list[float]]:
        """A density over sizes, and its breaks from the least size to the largest."""
        largest = self.number(3, 1e4)
        if self.dice.random() < 0.5:
            power = self.number(1, 5)
            return (f"x^-{power}", lambda x: math.pow(x, -power),
                    [0.2 * (largest / 0.2) ** (k / 10) for k in range(10)] + [largest])
        middle, width = self.number(0.5, 2), self.number(1e-4, 0.04)
        return (f"exp(-((x - {middle}) / {width})^2) / {width}",
                lambda x: math.exp(-(((x - middle) / width) ** 2)) / width,
                [0.2, *(middle + k * width for k in range(-7, 8, 2)), largest])

    def growers(self) -> Part:
        """Founders of many sizes and a steady inflow, who grow, mature and die."""
        pace, mature, young_loss = self.number(0.2, 2), self.number(0.4, 1.6), self.number(0.05, 1)
        loss, inflow = self.number(0.1, 2), self.dice.choice([0, self.number(0.01, 10)])
        last_age = self.dice.choice([1e3, self.number(2, 6)]) if inflow else 1e3
        by_age, by_time = self.hazard(3), self.hazard(3)
        formula, density, sizes = self.founders()
        is_wide = formula.startswith("x")

        def size(first: float, age: float) -> float:
            return 2 - (2 - first) * math.exp(-pace * age)

        def youth(first: float) -> float:
            return math.log((2 - first) / (2 - mature)) / pace if first < mature else 0

        def exact(t: float) -> dict[str, float]:
            just_mature = 2 - (2 - mature) * math.exp(pace * t)
            starts = [(x, t, weight * density(x))
                      for x, weight in nodes(0.2, sizes[-1], [*sizes, mature, just_mature])]
            ages = [youth(0.2), last_age, *by_age.breaks, *(t - each for each in by_time.breaks)]
            starts += [(0.2, age, weight * inflow) for age, weight in nodes(0, t, ages)]
            sums = dict.fromkeys(["p.total", "p.adult", "mass", "squared_ages"], 0.0)
            for first, age, number in starts:
                lost = (loss * age + young_loss * min(age, youth(first)) + by_age.integral(age)
                        + by_time.integral(t) - by_time.integral(t - age))
                number *= self.density * math.exp(-lost) * (age < last_age)
                sums["p.total"] += number
                sums["p.adult"] += number * (age >= youth(first))
                sums["mass"] += number * size(first, age) ** 3
                sums["squared_ages"] += number * age**2
            sums["smallest"] = 0.2 if inflow else size(0.2, t)
            sums["largest"] = size(sizes[-1], t) if t < last_age else size(0.2, last_age)
            # The far tails of a bell underflow, so its extremes have no exact value.
            return {name: value for name, value in sums.items()
                    if is_wide or name not in ("smallest", "largest")}

        return Part(
            f"population p {{\n  state x = 0.2\n  x' = {pace} * (2 - x) / T\n"
            f"  stage young until x >= {mature}\n  stage adult\n"
            f"  mortality = ({loss} + (if young then {young_loss} else 0) + "
            f"{by_age.formula.format('age / T')} + {by_time.formula.format('t / T')}) / T\n"
            f"  when age >= {last_age} * T {{ survival = 0 }}\n  inflow {inflow} * D / T\n"
            f"  initial D * {formula} over x in 0.2 .. {sizes[-1]}\n}}",
            exact,
            "  mass = sum(i.x^3 for i in p)\n  squared_ages = sum((i.age / T)^2 for i in p)\n"
            + "  smallest = min(i.x for i in p)\n  largest = max(i.x for i in p)\n" * is_wide)

    def breeders(self) -> Part:
        """All breed alike, through a crash of up to 17 decades and a yearly cull."""
        births, loss, kept = self.number(0.3, 3), self.number(0.1, 2), self.number(0.3, 1)
        crash = self.hazard(40)
        return Part(
            f"population q {{\n  fecundity = {births} / T\n"
            f"  mortality = ({loss} + {crash.formula.format('t / T')}) / T\n"
            f"  every T {{ survival = {kept} }}\n  initial D\n}}",
            lambda t: {"q.total": self.density * kept ** math.floor(t)
                       * math.exp((births - loss) * t - crash.integral(t))})

    def whales(self) -> Part:
        """Each bears calves when its store is full. Once in its life, a clock stops at 1."""
        gap, calves, loss = self.number(0.15, 3), self.number(0.05, 1), self.number(0.1, 1)
        reset = self.dice.choice(["0", "store - 1"])
        is_spread = self.dice.random() < 0.5

        def exact(t: float) -> dict[str, float]:
            rounds, part = divmod(t / gap, 1)
            number = math.exp(-loss * t) * (1 + calves) ** rounds * (1 + calves * part * is_spread)
            return {"w.total": self.density * number}

        return Part(
            f"population w {{\n  state store = 0\n  state clock = 0\n  state runs = 1\n"
            f"  store' = 1 / {gap} / T\n  clock' = {self.number(0.3, 3)} * runs / T\n"
            f"  mortality = {loss} / T\n"
            f"  when store >= 1 {{ offspring = {calves}  store := {reset} }}\n"
            "  when clock >= 1 { runs := 0 }\n"
            f"  initial D{' over store in 0 .. 1' * is_spread}\n}}",
            exact)

    def dip(self) -> Part:
        """A state of the environment falls by up to 40 decades, and comes back."""
        depth = self.number(5, 92)
        return Part("", lambda t: {"E": self.density * math.exp(depth * (math.cos(t) - 1) / 2)},
                    environment=f"  state E = D\n  E' = -{depth / 2!r} * sin(t / T) * E / T\n")
