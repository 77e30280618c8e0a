#!/usr/bin/env python3
"""Makes the manual's figures again, by running the commands on its pages in full."""

import argparse
import re
import shutil
import sys
from pathlib import Path

from pages import FIGURES, ROOT, PageError, all_pages, blocks_of, figures_of, name_of, workspace


def remake(page: Path, program: Path, shows_tables: bool) -> None:
    """Each figure is kept as soon as it is drawn, since the next may take minutes or fail."""
    names = figures_of(page)
    with workspace(page, program) as here:
        for block in blocks_of(page):
            here.save(block)
            for command in block.commands:
                print(command, flush=True)
                output, messages = here.run(block, command)
                print((output if shows_tables else "") + messages, end="", flush=True)
                for name in names:
                    if re.search(rf"--plot[ =]({FIGURES}/)?{re.escape(name)}(?!\S)", command):
                        shutil.copyfile(here.figure(name), ROOT / FIGURES / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", nargs="*", type=Path, help="default: all that draw a figure")
    parser.add_argument("--program", type=Path, default=ROOT / "build" / "pspm")
    parser.add_argument("--tables", action="store_true", help="show what the commands print")
    options = parser.parse_args()
    (ROOT / FIGURES).mkdir(exist_ok=True)
    faults = []
    for page in options.page or all_pages():
        try:
            if options.page or figures_of(page):
                print(f"# {name_of(page)}", flush=True)
                remake(page, options.program, options.tables)
        except (PageError, OSError) as error:
            faults.append(str(error))
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
