#!/usr/bin/env python3
"""Tests the manual: runs its commands, the long ones shortened, and follows its links."""

import argparse
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

from pages import FIGURES, ROOT, PageError, all_pages, blocks_of, figures_of, name_of, prose_of
from pages import workspace

# Processor time, unlike the clock's, does not grow on a busy machine.
MOST_CPU_SECONDS = 120  # A guard against a command that hangs.


def links_of(page: Path) -> list[str]:
    prose = re.sub(r"`[^`\n]*`", "", prose_of(page))
    links = re.findall(r"\]\(([^)\s]+)", prose) + re.findall(r'\bsrc="([^"]+)"', prose)
    return [link for link in links if not re.match(r"[a-z]+:", link)]


def anchors_of(page: Path) -> set[str]:
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ +(.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def faults_of_text(page: Path) -> Iterator[str]:
    for link in links_of(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists():
            yield f"{name_of(page)}: the link {link} leads nowhere"
        elif anchor and target.suffix == ".md" and anchor not in anchors_of(target):
            yield f"{name_of(page)}: the link {link} names no heading"
    for command in re.findall(r"(?m)^    (pspm .*)", prose_of(page)):
        yield f"{name_of(page)}: this is not run unless it stands in an sh block: {command}"


def faults_of_figures() -> Iterator[str]:
    drawn = {name for page in all_pages() for name in figures_of(page)}
    shown = {Path(link).name for page in all_pages() for link in links_of(page)}
    kept = {path.name for path in (ROOT / FIGURES).glob("*")}
    for name in sorted(kept - drawn):
        yield f"{FIGURES / name}: no command draws it"
    for name in sorted((kept | drawn) - shown):
        yield f"{FIGURES / name}: no page shows it"


def faults_of_commands(page: Path, program: Path) -> Iterator[str]:
    with workspace(page, program) as here:
        try:
            for block in blocks_of(page):
                here.save(block)
                for command in block.commands:
                    here.run(block, block.shortened(command), MOST_CPU_SECONDS)
            for name in figures_of(page):
                here.figure(name)
        except PageError as error:
            yield str(error)


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", nargs="*", type=Path, help="default: all; of papers only the links")
    parser.add_argument("--program", type=Path, default=ROOT / "build" / "pspm")
    parser.add_argument("--only", choices=["links", "commands"])
    options = parser.parse_args()
    pages = options.page or all_pages()
    faults: list[str] = []
    if options.only != "commands":
        faults += (fault for page in pages for fault in faults_of_text(page))
        try:
            faults += [] if options.page else faults_of_figures()
        except PageError as error:
            faults.append(str(error))
    if not options.page:  # These take minutes, and `./dev papers` names them.
        pages = [page for page in pages if page.parent.name != "papers"]
    for page in pages if options.only != "links" else []:
        start = cpu_seconds()
        faults += faults_of_commands(page, options.program)
        print(f"{cpu_seconds() - start:5.1f} s  {name_of(page)}", flush=True)
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
