"""Small random models that use the features of the language in pairs and triples.

Each model is written in the units T of time, L of size and D of density, which are parameters
drawn from many decades. Setting them to other values must only rescale the results.
"""
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Draft:
    """A model being put together. Rates are per unit T, sizes in L, densities in D."""

    dice: random.Random
    top: list[str] = field(default_factory=list)
    environment: list[str] = field(default_factory=list)
    population: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    deaths: list[str] = field(default_factory=list)  # terms of the mortality
    fertility: list[str] = field(default_factory=list)  # factors of all offspring
    growth: str = "food * 2 - s"
    food: str = "1"
    continuous_births: float = 1.0
    # The powers of T, L and D in each column that is not a density.
    units: dict[str, tuple[int, int, int]] = field(
        default_factory=lambda: {"is_moving": (0, 0, 0), "mean_age": (0, 0, 0)}
    )

    def number(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.dice.uniform(math.log(low), math.log(high))):.3g}")


def resource(draft: Draft) -> None:
    logistic = draft.dice.random() < 0.4
    supply = "R * (1 - R / D)" if logistic else "(D - R)"
    draft.environment += [
        "state R = D",
        (
            f"R' = moving * ({draft.number(0.5, 20)} * {supply} - {draft.number(0.3, 3)} * food *"
            " sum((i.x / L)^2 for i in p)) / T"
        ),
    ]
    half = draft.number(0.1, 1)
    draft.food = f"{1 + half} * R / (R + {half} * D)"


def stages(draft: Draft) -> None:
    until = draft.dice.choice([f"s >= {draft.number(0.4, 1.1)}", f"a >= {draft.number(0.2, 2)}"])
    draft.population += [f"stage young until {until}", "stage adult"]
    draft.fertility.append("(if adult then 2 else 0)")
    draft.deaths.append(f"(if young then {draft.number(0.05, 0.6)} else 0)")


def kink(draft: Draft) -> None:
    draft.growth = draft.dice.choice(
        [
            f"min({draft.growth}, {draft.number(0.5, 1.5)})",
            f"max({draft.growth}, {draft.number(0.02, 0.3)})",
        ]
    )


def jump(draft: Draft) -> None:
    draft.deaths.append(f"(if s < {draft.number(0.3, 1.5)} then {draft.number(0.1, 1)} else 0)")


def seasons_of_life(draft: Draft) -> None:
    draft.fertility.append(f"(if sin({draft.number(2, 9)} * a) > 0 then 1.6 else 0.4)")


def bell(draft: Draft) -> None:
    width = draft.number(0.003, 0.3)
    shape = draft.dice.choice(["exp(-((a - {0}) / {1})^2)", "tent(a, {0} - {1}, {0}, {0} + {1})"])
    draft.deaths.append(f"{0.3 / width:.3g} * " + shape.format(draft.number(0.5, 2), width))


def table(draft: Draft) -> None:
    bad = draft.number(0.5, 3)
    rows = [(0, 0.05), (bad, 0.05), (bad + 0.05, 4), (bad + 0.1, 0.1), (10, 0.2)]
    draft.files["deaths.csv"] = "age,rate\n" + "".join(f"{age:.4g},{rate}\n" for age, rate in rows)
    draft.top.append('table deaths = "deaths.csv"')
    draft.deaths.append("deaths.rate(min(a, 10))")


def last_age(draft: Draft) -> None:
    draft.population.append(f"when a >= {draft.number(3, 8)} {{ survival = 0 }}")


def clutch(draft: Draft) -> None:
    draft.population.append(
        f"when a >= {draft.number(0.5, 2)} {{ offspring = {draft.number(0.1, 0.6)} * fertile "
        f" survival = {draft.number(0.5, 1)} }}"
    )


def egg_buffer(draft: Draft) -> None:
    size = draft.number(0.15, 1)
    draft.continuous_births = 0.6
    draft.population += [
        "state buffer = 0",
        "buffer' = (0.2 + 0.5 * food) / T",
        f"when buffer >= {size} {{ offspring = {size / 2} * fertile  buffer := buffer - {size} }}",
    ]


def birth_pulse(draft: Draft) -> None:
    interval = draft.dice.choice([0.5, 1])
    draft.continuous_births = draft.dice.choice([0, 0, 0.5])
    draft.population.append(f"every {interval} * T {{ offspring = {interval} * fertile }}")


def cull(draft: Draft) -> None:
    share = draft.number(0.5, 0.95)
    draft.population.append(
        f"every T from 0.25 * T {{ survival = if s > {draft.number(0.3, 1.2)} then {share} else"
        " 1 }"
    )


def two_kinds(draft: Draft) -> None:
    loyalty = draft.dice.choice([0.5, 0.8, 0.99])
    draft.population += [
        "state bold = 0",
        f"newborn shy {{ share = if bold == 0 then {loyalty} else {1 - loyalty:.2g}  bold := 0 }}",
        (
            f"newborn brave {{ share = if bold == 0 then {1 - loyalty:.2g} else {loyalty}  bold :="
            " 1  x := 0.3 * L }"
        ),
    ]
    draft.deaths.append(f"{draft.number(0.05, 0.4)} * bold")


def rank(draft: Draft) -> None:
    draft.deaths.append(
        f"crowding * {draft.number(0.1, 1)} * sum(1 for v in p where v.age > age) / D"
    )


def cannibals(draft: Draft) -> None:
    draft.top.append("kernel eats(c in p, v in p) = c.x / L * tent(v.x, 0, 0.2 * c.x, 0.6 * c.x)")
    draft.deaths.append(f"crowding * {draft.number(0.1, 2)} * sum(eats(c, self) for c in p) / D")


def neighbours(draft: Draft) -> None:
    draft.deaths.append(
        f"crowding * {draft.number(0.1, 1)} * sum(exp(-log(v.x / x)^2) for v in p) / D"
    )


def guarded_mean(draft: Draft) -> None:
    draft.environment.append("usual = if p.total > 0 then mean(i.x for i in p) / L else 0")
    draft.fertility.append("(1 - crowding + crowding * 3 * usual / (0.5 + usual))")


def infection(draft: Draft) -> None:
    draft.environment.append(
        f"force = crowding * {draft.number(0.5, 30)} * sum(i.ill for i in p) / D"
    )
    draft.population += [
        "state ill = 0",
        f"ill' = (force * (1 - ill) - {draft.number(0.2, 5)} * ill) / T",
        "initial 0.01 * D at ill = 0.5",
    ]
    draft.deaths.append(f"crowding * {draft.number(0.05, 0.5)} * ill")
    draft.outputs.append("sick = sum(i.ill for i in p)")


def predator(draft: Draft) -> None:
    prey = draft.dice.choice(["p.total", "sum(exp(-i.x / L) for i in p)"])
    draft.environment += [
        "state P = 0.1 * D",
        f"P' = moving * ({draft.number(0.3, 3)} * {prey} / D - {draft.number(0.1, 0.6)}) * P / T",
    ]
    draft.deaths.append("P / D" if prey == "p.total" else "exp(-s) * P / D")


def rival(draft: Draft) -> None:
    draft.others.append(
        f"population q {{\n  fecundity = {draft.number(0.8, 3)} / T\n  mortality = (0.5 + crowding"
        f" * (q.total + {draft.number(0.1, 2)} * p.total) / D) / T\n  initial 0.1 * D\n}}"
    )
    draft.deaths.append(f"crowding * {draft.number(0.1, 1)} * q.total / D")


def allee(draft: Draft) -> None:
    draft.fertility.append(
        f"(1 - crowding + crowding * p.total / (p.total + {draft.number(0.02, 0.3)} * D))"
    )


def gut(draft: Draft) -> None:
    draft.population += ["state gut = 0", f"gut' = {draft.number(3, 300)} * (food - gut) / T"]
    draft.fertility.append("(0.2 + 0.8 * gut)")


def cutoff(draft: Draft) -> None:
    draft.population.append(f"cutoff = {draft.number(1e-12, 1e-6)} * D / T")


def spread_start(draft: Draft) -> None:
    width = draft.number(0.002, 0.2)
    draft.population.append(
        f"initial {0.1 / width:.3g} * D / L * exp(-((x / L - {draft.number(0.4, 1.2)}) /"
        f" {width})^2) over x in 0.2 * L .. 2 * L"
    )


def refuges(draft: Draft) -> None:
    draft.environment.append(
        "for k in 1 .. 3 { state W(k) = D  W(k)' = moving * (D - W(k) - k * W(k) * p.total / D)"
        " / T }"
    )
    draft.fertility.append("sum(W(k) for k in 1 .. 3) / (3 * D)")


def inflow(draft: Draft) -> None:
    draft.population.append(f"inflow crowding * {draft.number(0.01, 1)} * D / T")


def stocking(draft: Draft) -> None:
    state = draft.dice.choice(["", " at x = 0.5 * L, age = 0.5 * T"])
    draft.population.append(
        f"every T from 0.5 * T {{ inflow crowding * {draft.number(0.01, 1)} * D{state} }}"
    )


def heredity(draft: Draft) -> None:
    draft.population.append(
        f"newborn heir {{ share = 0.5  x := 0.1 * L + {draft.number(0.05, 0.15)} * parent.x }}"
    )


def spread(draft: Draft) -> None:
    share = draft.dice.choice(["1", "y", "exp(-s * y)"])
    draft.population.append(
        f"newborn seed over y in 0.1 .. {draft.number(0.15, 0.3)} {{ share = {share}  x := y * L }}"
    )


def spraying(draft: Draft) -> None:
    draft.environment += [
        "state poison = 0",
        "poison' = -moving * poison / T",
        (
            f"when p.total > {draft.number(0.15, 1)} * D {{ poison := poison + moving *"
            f" {draft.number(0.1, 1)} }}"
        ),
    ]
    draft.deaths.append("poison")
    draft.units["poison"] = (0, 0, 0)


def closure(draft: Draft) -> None:
    draft.environment.append(
        f"effort = if p.total > {draft.number(0.03, 0.5)} * D then {draft.number(0.5, 5)} else 0"
    )
    draft.deaths.append("crowding * effort")


def summaries(draft: Draft) -> None:
    draft.outputs += ["biomass = sum(i.x^3 for i in p)", "smallest = min(i.x for i in p)"]
    draft.units |= {"biomass": (0, 3, 1), "smallest": (0, 1, 0)}


FEATURES: dict[str, Callable[[Draft], None]] = {
    feature.__name__: feature
    for feature in (
        resource,
        stages,
        kink,
        jump,
        seasons_of_life,
        bell,
        table,
        last_age,
        clutch,
        egg_buffer,
        birth_pulse,
        cull,
        two_kinds,
        rank,
        cannibals,
        neighbours,
        guarded_mean,
        infection,
        predator,
        rival,
        allee,
        gut,
        cutoff,
        spread_start,
        summaries,
        refuges,
        inflow,
        stocking,
        heredity,
        spread,
        spraying,
        closure,
    )
}


@dataclass(frozen=True)
class Model:
    seed: int
    features: tuple[str, ...]

    @staticmethod
    def draw(seed: int) -> "Model":
        dice = random.Random(seed)
        chosen = set(dice.sample(list(FEATURES), dice.choice([2, 3])))
        if dice.random() < 0.4:
            chosen.add("resource")
        # Newcomers have no parent to take after.
        if chosen & {"inflow", "stocking"}:
            chosen -= {"heredity", "spread", "two_kinds"}
        return Model(seed, tuple(name for name in FEATURES if name in chosen))

    def dice(self, purpose: str) -> random.Random:
        """Each purpose has its own, so that dropping one feature leaves the others as they were."""
        return random.Random(f"{self.seed} {purpose}")

    def scales(self, purpose: str = "scales") -> dict[str, float]:
        dice = self.dice(purpose)
        return {
            unit: 2.0 ** dice.randint(-most, most)
            for unit, most in (("T", 10), ("L", 10), ("D", 20))
        }

    def has_pulses(self) -> bool:
        return bool({"birth_pulse", "cull", "stocking"} & set(self.features))

    def draft(self) -> Draft:
        draft = Draft(self.dice("base"))
        draft.deaths = [
            str(draft.number(0.3, 0.8)),
            f"crowding * {draft.number(0.1, 1)} * p.total / D",
        ]
        draft.fertility = [
            "b",
            "food",
            draft.dice.choice(["1", "s", "s^2"]),
            f"exp(-crowding * {draft.number(0.01, 1)} * p.total / D)",
        ]
        for name in self.features:
            draft.dice = self.dice(name)
            FEATURES[name](draft)
        return draft

    def fertility(self) -> float:
        return round(self.dice("b").uniform(1, 4), 2)

    def text(self, extra: str = "") -> str:
        """`extra` goes into the population. With crowding = moving = 0 the model is linear."""
        draft = self.draft()
        scales = "  ".join(f"{unit} = {value!r}" for unit, value in self.scales().items())
        population = [
            "state x = 0.2 * L",
            "s = x / L",
            "a = age / T",
            f"x' = ({draft.growth}) * L / T",
            f"fertile = {' * '.join(draft.fertility)}",
            f"mortality = ({' + '.join(draft.deaths)}) / T",
            *(
                [f"fecundity = {draft.continuous_births} * fertile / T"]
                if draft.continuous_births
                else []
            ),
            "initial 0.1 * D",
            *draft.population,
            extra,
        ]

        def block(name: str, lines: list[str]) -> str:
            return f"{name} {{\n" + "".join(f"  {line}\n" for line in lines if line) + "}"

        return "\n".join(
            [
                f"# seed {self.seed}: {', '.join(self.features)}",
                "model random",
                f"parameters {{ {scales}  b = {self.fertility()}  crowding = 1  moving = 1 }}",
                *draft.top,
                block("environment", [f"food = {draft.food}", *draft.environment]),
                block("population p", population),
                *draft.others,
                block(
                    "output",
                    ["is_moving = moving", "mean_age = mean(i.a for i in p)", *draft.outputs],
                ),
                "",
            ]
        )
