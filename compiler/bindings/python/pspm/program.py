"""The program, as child processes that stay alive. Each runs one command at a time."""

from __future__ import annotations

import atexit
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, Dict

Message = Dict[str, Any]

BUNDLED = Path(__file__).parent / "bin" / "pspm"


class Located(Exception):
    """`file` and `line` are the place in a model that the message names first, or None."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        place = re.search(r"^([^\n:]+):(\d+):\d+: ", text, re.MULTILINE)
        self.file = place[1] if place else None
        self.line = int(place[2]) if place else None


class Error(Located):
    """A command failed. `result` has the rows that it gave before, or is None."""

    result: Any = None


class InputError(Error):
    """A fault in a model or another file."""


class UsageError(Error, ValueError):
    """A wrong option."""


class ComputationError(Error):
    """A computation that could not be finished."""


class PspmWarning(Located, UserWarning):
    """A doubt about a model, or a result that may not meet the tolerance."""


def find_program() -> str:
    named = os.environ.get("PSPM")
    found = shutil.which(named or (BUNDLED if BUNDLED.exists() else "pspm"))
    if found:
        return os.path.abspath(found)
    raise Error(f"PSPM is '{named}', which is no program" if named else
                "the program pspm was not found; install the wheel, which has it inside, or put it "
                "on the PATH, or set PSPM to its path")


class Child:
    """One `pspm --serve`."""

    def __init__(self) -> None:
        self.named = os.environ.get("PSPM")
        try:
            self.process = subprocess.Popen([find_program(), "--serve"], stdin=subprocess.PIPE,
                                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        except OSError as error:
            raise Error(f"the program pspm could not be started: {error}") from None
        self.greeting = self.exchange(b"", "commands")

    def exchange(self, request: bytes, awaited: str) -> Message:
        """If anything comes between, such as Ctrl-C, the child is ended."""
        assert self.process.stdin and self.process.stdout
        last_words = ""
        try:
            with contextlib.suppress(BrokenPipeError):
                self.process.stdin.write(request)
                self.process.stdin.flush()
            for line in self.process.stdout:
                if not (line.startswith(b"{") and line.endswith(b"}\n")):
                    last_words += line.decode(errors="replace")
                    continue
                message: Message = json.loads(line)
                if awaited in message:
                    return message
                if "note" in message:
                    print("note:", message["note"], file=sys.stderr)
            when = "during the command" if request else "at its start; is it older than 0.2?"
            raise Error(f"the program pspm ended with status {self.process.wait()} {when}\n"
                        f"{last_words}".strip())
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        """A command that is running first writes the rows that it has to its files."""
        try:
            self.process.terminate()
            self.process.communicate()
        finally:
            self.process.kill()


idle: list[Child] = []


def take_child() -> Child:
    while True:
        try:
            child = idle.pop()
        except IndexError:
            return Child()
        if child.process.poll() is None and child.named == os.environ.get("PSPM"):
            return child
        child.end()


def greeting() -> Message:
    """The program's version, and its commands with their options."""
    child = take_child()
    idle.append(child)
    return child.greeting


def ask(request: Message) -> Message:
    line = json.dumps(request).encode() + b"\n"
    child = take_child()
    reply = child.exchange(line, "done")
    idle.append(child)
    return reply


def disown_children() -> None:
    """A forked process starts its own."""
    while idle:
        process = idle.pop().process
        assert process.stdin and process.stdout
        process.stdin.close()
        process.stdout.close()
        process.returncode = 0


def end_children() -> None:
    while idle:
        idle.pop().end()


os.register_at_fork(after_in_child=disown_children)
atexit.register(end_children)
