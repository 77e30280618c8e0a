"""Commands as functions. Their keywords and help come from the program's own list."""

from __future__ import annotations

import inspect
import keyword
import math
import numbers
import os
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any, Callable

from .program import (ComputationError, InputError, Message, PspmWarning, UsageError, ask,
                      greeting)
from .results import notebook, result_of

FORMS = {
    "flag": "bool",
    "number": "number",
    "values": 'dict, as {"K": 0.5}',
    "range": 'dict, as {"K": (A, B)}',
    "grid": 'dict, as {"K": (A, B, N)} or {"K": [1, 2, 5]}',
    "file": "path",
    "text": "str or list",
}


def plain(value: Any) -> Any:
    """What JSON can hold."""
    if value is None or isinstance(value, (bool, str)):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if hasattr(value, "columns") and hasattr(value, "to_csv"):
        return {"csv": value.to_csv(index=any(value.index.names))}
    if hasattr(value, "items"):
        # A tuple is a range, and any other sequence lists values.
        return {str(name): ":".join(map(str, plain(own))) if isinstance(own, tuple) else plain(own)
                for name, own in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item) for item in value]
    raise TypeError(f"no option of pspm takes a {type(value).__name__}")


def run(command: str, model: Message | None, options: Message, depth: int = 2) -> Any:
    """A warning is put down to the caller `depth` frames above."""
    plots = options.get("plot")
    display = notebook() if plots else None
    reply = ask({"command": command, "model": model, "options": plain(options),
                 "folder": os.getcwd(), "figure": plots is True or display is not None})
    result = result_of(reply)
    if display and "figure" in reply and "columns" in reply:
        display.display(result.attrs["figure"])
    for text in reply["warnings"]:
        warnings.warn(PspmWarning(text), stacklevel=depth + 1)
    if "error" not in reply:
        return result
    kind = {1: InputError, 2: UsageError}.get(reply["error"]["status"], ComputationError)
    error = kind(reply["error"]["text"])
    error.result = result
    raise error


def documented(function: Callable[..., Any], command: str) -> Callable[..., Any]:
    """Gives it the command's help, and a keyword for each option in place of `**options`."""
    about = greeting()["commands"][command]
    parameters = list(inspect.signature(function).parameters.values())[:-1]
    lines = [about["summary"], "", textwrap.fill(about["details"]), "", "Parameters", "----------"]
    for name, option in about["options"].items():
        if not option["help"] or name in inspect.signature(function).parameters:
            continue
        name += "_" if keyword.iskeyword(name) else ""
        default = False if option["kind"] == "flag" else None
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
        form = " or ".join(map(repr, option["choices"])) or FORMS[option["kind"]]
        form += " or True" if option["is_optional_value"] or name == "plot" else ""
        lines += [f"{name} : {form}" + (f" ({option['value']})" if option["value"] else ""),
                  textwrap.indent(textwrap.fill(option["help"]), "    ")]
    function.__doc__ = "\n".join(lines).replace("\n\n\n\n", "\n\n")
    setattr(function, "__signature__", inspect.Signature(parameters))
    return function
