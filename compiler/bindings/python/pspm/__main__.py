"""The command `pspm` of an installed wheel, and `python -m pspm`."""

import os
import signal
import sys

from .program import BUNDLED, find_program


def main() -> None:
    program = str(BUNDLED) if BUNDLED.exists() else find_program()
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.execv(program, ["pspm", *sys.argv[1:]])


if __name__ == "__main__":
    main()
