"""A model, with the commands as its methods."""

from __future__ import annotations

import contextlib
import os
from typing import Any, Callable

from .commands import documented, run
from .program import ComputationError, Message


class Command:
    """Turns into a method when it is first used, since its help comes from the program."""

    def __init__(self, command: str) -> None:
        self.command = command

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: Model | None, owner: type) -> Callable[..., Any]:
        command = self.command

        def method(self: Model, **options: Any) -> Any:
            return run(command, self._source, options)

        method.__name__, method.__qualname__ = self.name, f"Model.{self.name}"
        setattr(Model, self.name, documented(method, command))
        found: Callable[..., Any] = getattr(Model if model is None else model, self.name)
        return found


class Model:
    """A model file, or with `text` the text of one. A fault in it raises InputError at once.

    It stays compiled between calls, and is compiled again when one of its files changes. It may be
    pickled, and used from several threads and processes at once.

    A method gives a DataFrame, whose attrs have the "units" and "descriptions" of its columns.
    With plot=True they also have the "figure". A DataFrame can stand for a file that is read.
    """

    _source: Message

    def __init__(self, file: str | os.PathLike[str] | None = None, *,
                 text: str | None = None) -> None:
        if (file is None) == (text is None):
            raise TypeError("a Model takes either a file or text=")
        if isinstance(file, str) and "\n" in file:
            raise TypeError("the text of a model is given as Model(text=...)")
        self._load({"file": "<text>", "text": text} if file is None else
                   {"file": os.path.join(os.getcwd(), os.fsdecode(file))})

    def _load(self, source: Message) -> None:
        self._source = source
        with contextlib.suppress(ComputationError):  # Other values may yet be set.
            run("check", source, {}, depth=3)

    def __repr__(self) -> str:
        if "example" in self._source:
            return f"pspm.example({self._source['example']!r})"
        return f"pspm.Model({'text=...' if 'text' in self._source else repr(self._source['file'])})"

    check = Command("check")
    simulate = Command("simulate")
    equilibrium = Command("equilibrium")
    stability = Command("stability")
    continuation = Command("continue")
    sweep = Command("sweep")
    life = Command("life")
    growth = Command("growth")
    evolve = Command("evolve")
    fit = Command("fit")


def example(name: str) -> Model:
    """One of the models that ship with pspm."""
    model = Model.__new__(Model)
    model._load({"example": name})
    return model
