"""Reads the pages of the manual, and runs their commands. README.md describes the rules."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
FIGURES = Path("docs/figures")

BLOCK = re.compile(r"(?m)((?:^<!--.*-->\n+)*)^```(\w*)\n((?s:.*?))^```$")
COMMENT = re.compile(r"<!-- *(quick|not run|file): *(.*?) *-->")
COMMAND = re.compile(r"(?m)^pspm\b(?:.*\\\n)*.*|^for .*\bdone$|^for (?s:.*?)^done$")


class PageError(Exception):
    """A fault of a page. The text names the place."""


@dataclass
class Block:
    place: str
    text: str
    commands: list[str] = field(default_factory=list)
    replacements: list[tuple[str, str]] = field(default_factory=list)
    file: str | None = None

    def shortened(self, command: str) -> str:
        for old, new in self.replacements:
            command = command.replace(old, new)
        return command


def all_pages() -> list[Path]:
    return [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]


def name_of(page: Path) -> str:
    return os.path.relpath(page, ROOT)


def prose_of(page: Path) -> str:
    return BLOCK.sub("", page.read_text("utf-8"))


def replacements_in(comment: str, block: Block) -> Iterator[tuple[str, str]]:
    for pair in comment.split(" | "):
        old, arrow, new = (part.strip() for part in pair.partition("=>"))
        if not arrow or not old or old not in block.text:
            raise PageError(f"{block.place}: '{pair}' is not OLD => NEW with OLD in the block")
        yield old, new


def blocks_of(page: Path) -> Iterator[Block]:
    text = page.read_text("utf-8")
    for found in BLOCK.finditer(text):
        comments, language, body = found.groups()
        line = text.count("\n", 0, found.start(3))
        block = Block(f"{name_of(page)}:{line}", body)
        if language == "sh":
            block.commands = COMMAND.findall(body)
        for kind, value in COMMENT.findall(comments):
            if kind == "quick":
                block.replacements += replacements_in(value, block)
            elif kind == "file":
                block.file = value
            else:
                block.commands = []
        yield block


def figures_of(page: Path) -> set[str]:
    """The names of those that its commands write into docs/figures, or that it draws and shows."""
    commands = "\n".join(command for block in blocks_of(page) for command in block.commands)
    shown = set(re.findall(r"figures/([\w.-]+)", prose_of(page)))
    return (set(re.findall(rf"--plot[ =]{FIGURES}/([\w.-]+)", commands)) |
            shown.intersection(re.findall(r"--plot[ =]([\w.-]+)", commands)))


@dataclass
class Workspace:
    """A folder for the commands of one page, with `pspm` on the path."""

    folder: Path

    def run(self, block: Block, command: str, cpu_seconds: int | None = None) -> tuple[str, str]:
        """Gives the output and the messages."""
        limit = f"ulimit -t {cpu_seconds}\n" if cpu_seconds else ""
        path = f"{self.folder / 'bin'}:{os.environ['PATH']}"
        ended = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", limit + command],
            input="",
            capture_output=True,
            encoding="utf-8",
            cwd=self.folder,
            env={**os.environ, "PATH": path, "LC_ALL": "C.UTF-8"},  # for the order of *.json
            timeout=cpu_seconds and 20 * cpu_seconds,
        )
        if ended.returncode != 0:
            was_killed = cpu_seconds and ended.returncode in (-9, 128 + 9)
            why = f"over {cpu_seconds} s" if was_killed else f"status {ended.returncode}"
            raise PageError(f"{block.place}: {why}\n{command}\n{ended.stderr[-2000:]}")
        return ended.stdout, ended.stderr

    def save(self, block: Block) -> None:
        if block.file:
            (self.folder / block.file).write_text(block.text, "utf-8")

    def figure(self, name: str) -> Path:
        for path in (self.folder / FIGURES / name, self.folder / name):
            if path.exists():
                return path
        raise PageError(f"{FIGURES / name} was not drawn")


@contextmanager
def workspace(page: Path, program: Path) -> Iterator[Workspace]:
    """It is empty for the pages that a new user starts with; the others get the example models."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if page.name not in ("README.md", "tutorial.md", "gallery.md", "commands.md"):
            subprocess.run([program, "examples", "--into", folder / "models"], check=True)
        (folder / "bin").mkdir()
        (folder / "bin" / "pspm").symlink_to(program.resolve(strict=True))
        yield Workspace(folder)
