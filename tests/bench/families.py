"""The benchmark's job for a family of populations."""

from collections.abc import Iterator

from measure import Bench

MODEL = "tests/bench/grazers.pspm"


def families(bench: Bench) -> Iterator[list[str]]:
    """Each species has the same sums, so fifty need 25 times the work of two, and no more code."""
    start = f"simulate {MODEL} --until 0.01 --every 0.01 --cohort-interval 0.1 --set n="
    run = f"simulate {MODEL} --until 100 --every 100 --cohort-interval 0.1 --set n="
    for job, command, cold in (("50 species of one family, from an edit to a row", start, True),
                               ("their simulation", run, False)):
        two, fifty = (bench.pspm(f"{command}{n}", cold=cold).seconds for n in (2, 50))
        yield [job, f"{fifty:.2g} s", f"2 species: {two:.2g} s",
               f"{fifty / two:.2g} times as long"]
