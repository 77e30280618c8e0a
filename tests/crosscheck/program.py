"""Runs pspm on a random model, and keeps what it says about its own answers."""
import csv
import io
import resource
import subprocess
from pathlib import Path

from generator import Model

Row = dict[str, str]
# The processor time after which a command counts as too slow.
SECONDS = 20


class NoAnswer(Exception):
    """The program refused, warned or took too long. That is a shortfall, but no wrong number."""


class Wrong(Exception):
    """Two answers disagree, and neither came with a warning."""


class Program:
    def __init__(self, path: Path, folder: Path, model: Model) -> None:
        self.path = path
        self.folder = folder
        self.model = model
        self.last = ""
        for name, text in model.draft().files.items():
            (folder / name).write_text(text)

    def run(self, command: str, *arguments: object, extra: str = "", **values: float) -> list[Row]:
        """`extra` is a further statement of the population, and `values` are set."""
        settings = [f"--set={name}={value!r}" for name, value in values.items()]
        return self.run_text(self.model.text(extra), command, *arguments, *settings,
                             remark=f"  (with {extra})" if extra else "")

    def run_text(self, text: str, command: str, *arguments: object, remark: str = "") -> list[Row]:
        """The same for any model."""
        (self.folder / "m.pspm").write_text(text)
        words = [command, "m.pspm", *map(str, arguments)]
        self.last = " ".join(words) + remark
        with subprocess.Popen(
            [self.path, *words, "--threads", "1"],
            cwd=self.folder,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        ) as process:
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (SECONDS, SECONDS))
            output, messages = process.communicate()
        if process.returncode in (-9, -24):
            raise NoAnswer(f"{self.last}: over {SECONDS} s")
        if process.returncode not in (0, 3) or "fault in pspm" in messages:
            raise Wrong(f"{self.last}: status {process.returncode}: {messages}")
        complaints = [
            line for line in messages.splitlines() if line.startswith(("warning", "error"))
        ]
        if complaints:
            raise NoAnswer(f"{self.last}: {complaints[0]}")
        return list(csv.DictReader(io.StringIO(output)))
