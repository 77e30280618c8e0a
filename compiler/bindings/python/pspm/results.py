"""Replies as Python's own values."""

from __future__ import annotations

import sys
from typing import Any

from .program import Message


class Text(str):
    """A report, which a prompt shows as it is."""

    def __repr__(self) -> str:
        return self.rstrip()


class Figure(str):
    """The text of an SVG picture. A notebook shows the picture."""

    def __repr__(self) -> str:
        return "<a pspm figure, as SVG>"

    def _repr_svg_(self) -> str:
        return str(self)


def notebook() -> Any:
    """IPython's module for display, if this runs in a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        return None
    return sys.modules["IPython.display"]


def data_frame(columns: list[Message]) -> Any:
    import numpy  # only now, so that the command `pspm` starts quickly
    import pandas

    def typed(kind: str, values: list[Any]) -> Any:
        if kind == "number":
            return numpy.array(values, dtype=float)
        if kind == "text":
            return numpy.array(values, dtype=object)
        if None in values:
            return pandas.array(values, dtype="boolean" if kind == "logical" else "Int64")
        return numpy.array(values, dtype=bool if kind == "logical" else int)

    frame = pandas.DataFrame({each["name"]: typed(each["type"], each["values"])
                              for each in columns}, copy=False)
    frame.attrs = {"units": {each["name"]: each["unit"] for each in columns},
                   "descriptions": {each["name"]: each["description"] for each in columns}}
    return frame


def result_of(reply: Message) -> Any:
    figure = Figure(reply["figure"]) if "figure" in reply else None
    if "text" in reply:
        return Text(reply["text"])
    if "columns" not in reply:
        return figure
    frame = data_frame(reply["columns"])
    if figure:
        frame.attrs["figure"] = figure
    return frame
