"""Physiologically structured population models.

    import pspm
    fleas = pspm.example("daphnia")         # or pspm.Model("fleas.pspm")
    fleas.equilibrium(set={"K": 0.5})       # a pandas DataFrame

Each command of the program pspm is a method of Model, and each option is a keyword.
help(pspm.Model.simulate) lists them.
"""

from __future__ import annotations

from typing import Any

from .commands import documented, run
from .model import Model, example
from .program import ComputationError, Error, InputError, PspmWarning, UsageError, greeting
from .results import Figure

__all__ = ["ComputationError", "Error", "Figure", "InputError", "Model", "PspmWarning",
           "UsageError", "example", "examples", "plot"]


def _examples(name: str | None = None, **options: Any) -> Any:
    return run("examples", None, {"name": name, **options})


def _plot(*pictures: Any, **options: Any) -> Any:
    return run("plot", None, {"picture": pictures, **options})


def __getattr__(name: str) -> Any:
    """These come from the program, which is not started by the import."""
    if name == "__version__":
        return greeting()["version"]
    if name not in ("examples", "plot"):
        raise AttributeError(f"module 'pspm' has no attribute '{name}'")
    function = globals()[name] = documented(globals()["_" + name], name)
    function.__name__ = function.__qualname__ = name
    return function


def __dir__() -> list[str]:
    return __all__
