"""Runs whole processes, and reads their times, their memory and their tables."""

import csv
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMPILER = "g++ -std=c++20 -O3 -march=native -fno-math-errno -fno-trapping-math -fopenmp-simd"
# A command is repeated until it has taken this many seconds in all, or has run so often.
ENOUGH_SECONDS = 3
MOST_REPEATS = 7


class BenchError(Exception):
    """A command failed, or missed the accuracy at which it is compared."""


@dataclass
class Run:
    seconds: float  # of the processor, user and system
    wall: float
    first_row: float  # the wall time until the line after the header
    megabytes: float
    output: str
    messages: str

    def column(self, name: str) -> dict[float, float]:
        return {float(row["t"]): float(row[name])
                for row in csv.DictReader(self.output.splitlines())}


def error(values: dict[float, float], reference: dict[float, float]) -> float:
    return max(abs(values[t] / exact - 1) for t, exact in reference.items())


def require(what: str, found: float, allowed: float) -> None:
    if not found <= allowed:
        raise BenchError(f"{what} has an error of {found:.1e}, above {allowed:.0e}")


class Bench:
    def __init__(self, build: Path, scratch: Path) -> None:
        self.build = build
        self.scratch = scratch
        self.compilations: dict[str, Run] = {}

    def once(self, command: list[str], cold: bool = False) -> Run:
        """A cold run finds no compiled code in the cache."""
        cache = tempfile.mkdtemp(dir=self.scratch) if cold else str(self.scratch)
        with tempfile.TemporaryFile("w+") as messages:
            start = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=messages, text=True,
                                  cwd=ROOT, env=os.environ | {"XDG_CACHE_HOME": cache}) as child:
                assert child.stdout is not None
                output = child.stdout.readline() + child.stdout.readline()
                first_row = time.perf_counter() - start
                output += child.stdout.read()
                _, status, usage = os.wait4(child.pid, 0)
                child.returncode = os.waitstatus_to_exitcode(status)
            wall = time.perf_counter() - start
            messages.seek(0)
            if child.returncode != 0:
                raise BenchError(f"`{' '.join(command)}` failed: {messages.read()}")
            return Run(usage.ru_utime + usage.ru_stime, wall, first_row, usage.ru_maxrss / 1024,
                       output, messages.read())

    def best(self, command: list[str], cold: bool = False) -> Run:
        runs = [self.once(command, cold)]
        while len(runs) < MOST_REPEATS and sum(run.seconds for run in runs) < ENOUGH_SECONDS:
            runs.append(self.once(command, cold))
        best = min(runs, key=lambda run: run.seconds)
        best.wall = min(run.wall for run in runs)
        best.first_row = min(run.first_row for run in runs)
        return best

    def program(self, arguments: str, threads: int = 1) -> list[str]:
        return [str(self.build / "pspm"), *arguments.split(), "--threads", str(threads)]

    def pspm(self, arguments: str, threads: int = 1, cold: bool = False) -> Run:
        return self.best(self.program(arguments, threads), cold)

    def compile(self, name: str) -> Run:
        if name not in self.compilations:
            self.compilations[name] = self.once(
                [*COMPILER.split(), f"tests/bench/{name}.cpp", "-o", str(self.scratch / name)])
        return self.compilations[name]

    def baseline_program(self, name: str, arguments: str) -> list[str]:
        self.compile(name)
        return [str(self.scratch / name), *arguments.split()]

    def baseline(self, name: str, arguments: str) -> Run:
        return self.best(self.baseline_program(name, arguments))
