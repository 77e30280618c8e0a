#!/usr/bin/env python3
"""Times a small call from Python and from R. Run it with a python3 that has
pandas, with the R package installed, and with PSPM set."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import Callable

MODEL = "model m\nparameters { K = 2 }\nenvironment { state X = 1  X' = K - X }"
CALLS = 300

IN_R = f"""
model <- pspm::pspm_model(text = Sys.getenv("MODEL"))
call <- function(...) simulate(model, until = 1, every = 0.1, set = list(K = 3))
timed <- function(...) {{ start <- Sys.time(); call(); as.double(Sys.time() - start, "secs") }}
cat(median(sapply(1:{CALLS}, timed)))
"""


def seconds(call: Callable[[], object], count: int = CALLS) -> float:
    times = []
    for _ in range(count):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return median(times)


def main() -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "compiler/bindings/python"))
    model = __import__("pspm").Model(text=MODEL)
    command = [os.environ["PSPM"], "simulate", "/dev/stdin", "--until=1", "--every=0.1"]
    print(json.dumps({name: round(1000 * taken, 2) for name, taken in {
        "ms from Python": seconds(lambda: model.simulate(until=1, every=0.1, set={"K": 3})),
        "ms from R": float(subprocess.check_output(["Rscript", "-e", IN_R],
                                                   env={**os.environ, "MODEL": MODEL})),
        "ms as a new process": seconds(lambda: subprocess.run(
            command, input=MODEL, text=True, capture_output=True, check=True), 20),
    }.items()}))


if __name__ == "__main__":
    main()
