#!/usr/bin/env python3
"""Runs the end-to-end cases in cases/. README.md describes them."""

import argparse
import csv
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
import unittest
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent

Wanted = float | str | list[float]
Printed = dict[str, str]


@dataclass
class Case:
    """One [[case]]. A key that is not listed here is an error, so a typo cannot pass."""

    name: str
    run: str
    first: list[str] = field(default_factory=list)
    model: str | None = None
    files: dict[str, str] = field(default_factory=dict)
    encoding: str = "utf-8"
    seconds: float = 120
    exit: int = 0
    stdout: list[str] = field(default_factory=list)
    stderr: list[str] = field(default_factory=list)
    written: dict[str, str] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    select: dict[str, str] = field(default_factory=dict)
    rows: list[dict[str, Wanted]] = field(default_factory=list)
    only: bool = False
    same_as: str | None = None
    rtol: float = 1e-6
    atol: float = 1e-14

    def accepts(self, wanted: Wanted, cell: str | None) -> bool:
        value = number_or_text(cell or "")
        if isinstance(wanted, str) or isinstance(value, str):
            return wanted == cell
        if isinstance(wanted, list):
            low, high = wanted
            return low <= value <= high
        slack = max(self.atol, self.rtol * max(abs(wanted), abs(value)))
        return value == wanted or abs(value - wanted) <= slack < float("inf")

    def misses(self, wanted: dict[str, Wanted], row: Printed) -> dict[str, str | None]:
        return {key: row.get(key) for key in wanted if not self.accepts(wanted[key], row.get(key))}

    def selected(self, output: str) -> list[Printed]:
        return [
            row
            for row in csv.DictReader(output.splitlines())
            if all(re.fullmatch(form, row.get(key, "")) for key, form in self.select.items())
        ]


def number_or_text(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell


def expanded(text: str) -> str:
    """With <<3 x ab>> as ababab."""
    parts = re.split(r"(?s)<<(\d+) x (.*?)>>", text)
    repeats = zip(parts[1::3], parts[2::3], parts[3::3])
    return parts[0] + "".join(int(count) * unit + rest for count, unit, rest in repeats)


class CaseTest(unittest.TestCase):
    def __init__(self, topic: str, case: Case, program: Path, patience: float) -> None:
        super().__init__()
        self.topic, self.case, self.program, self.patience = topic, case, program, patience

    def __str__(self) -> str:
        return f"{self.topic}: {self.case.name}"

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for models in (ROOT / "models", Path(__file__).parent / "models"):
            shutil.copytree(models, self.folder, dirs_exist_ok=True)
        for name, text in {"m.pspm": self.case.model, **self.case.files}.items():
            if text is not None:
                (self.folder / name).parent.mkdir(exist_ok=True)
                (self.folder / name).write_text(expanded(text), self.case.encoding, newline="")

    def pspm(self, arguments: str, status: int = 0) -> tuple[str, str]:
        ended = subprocess.run(
            [self.program, *shlex.split(arguments)],
            input=b"",
            capture_output=True,
            cwd=self.folder,
            timeout=self.case.seconds * self.patience,
        )
        errors = ended.stderr.decode(errors="replace")
        self.assertEqual(ended.returncode, status, f"pspm {arguments}\n{errors[:2000]}")
        return ended.stdout.decode(), errors

    def match(self, wanted: list[dict[str, Wanted]], rows: list[Printed], only: bool) -> None:
        unclaimed = dict(enumerate(rows))
        for goal in wanted:
            self.assertTrue(unclaimed, f"too few rows to find {goal}")
            misses = {at: self.case.misses(goal, row) for at, row in unclaimed.items()}
            best = min(misses, key=lambda at: len(misses[at]))
            self.assertFalse(misses[best], f"is the closest to {goal}")
            del unclaimed[best]
        if only:
            self.assertEqual(list(unclaimed.values())[:3], [], "rows that were not expected")

    def runTest(self) -> None:
        case = self.case
        expectations = [case.rows, case.same_as, case.stdout, case.stderr, case.written]
        self.assertTrue(any(expectations), "this case checks nothing")
        for arguments in case.first:
            self.pspm(arguments)
        output, errors = self.pspm(case.run, case.exit)
        for text, patterns in ((output, case.stdout), (errors, case.stderr)):
            for pattern in patterns:
                self.assertRegex(text, pattern)
        for name, pattern in case.written.items():
            self.assertRegex((self.folder / name).read_text("utf-8", "replace"), pattern)
        self.assertEqual([name for name in case.absent if (self.folder / name).exists()], [])
        self.match(case.rows, case.selected(output), case.only and not case.same_as)
        if case.same_as:
            reference = case.selected(self.pspm(case.same_as)[0])
            self.assertTrue(reference, f"no rows from: pspm {case.same_as}")
            wanted: list[dict[str, Wanted]] = [
                {key: number_or_text(cell) for key, cell in row.items()} for row in reference
            ]
            self.match(wanted, case.selected(output), only=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topic", nargs="*", help="files in cases/, without .toml; default: all")
    parser.add_argument("-k", dest="text", default="", help="run the cases with this in their name")
    parser.add_argument("--program", type=Path, default=ROOT / "build" / "pspm")
    parser.add_argument("--patience", type=float, default=1, help="multiplies every time limit")
    options = parser.parse_args()
    program = options.program.resolve()
    suite = unittest.TestSuite()
    for topic in options.topic or sorted(path.stem for path in HERE.glob("cases/*.toml")):
        with open(HERE / "cases" / f"{topic}.toml", "rb") as source:
            cases = [Case(**keys) for keys in tomllib.load(source)["case"]]
        chosen = (case for case in cases if options.text in case.name)
        suite.addTests(CaseTest(topic, case, program, options.patience) for case in chosen)
    result = unittest.TextTestRunner(verbosity=2).run(suite)
    sys.exit(0 if result.testsRun > 0 and result.wasSuccessful() else 1)


if __name__ == "__main__":
    main()
