"""Runs the Python package's `GaussianHMM.fit` beside hmmlearn's scaled mode, and prints the table of docs/python.md.

It needs both installed. Each fit has a process of its own, so that its memory can be told.
"""

import importlib
import multiprocessing
import os
import re
import time
from pathlib import Path

import numpy

ITERATIONS = 10


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def fit(package: str, states: int, is_started: bool) -> tuple[float, float]:
    """The seconds for a million points on levels that change every 20, and the memory that they add."""
    rng, levels = numpy.random.default_rng(0), numpy.linspace(0, 8, states)
    data = rng.normal(rng.choice(levels, 50_000).repeat(20))[:, None]
    estimator = importlib.import_module(f"{package}.hmm").GaussianHMM
    model = estimator(states, n_iter=ITERATIONS, tol=-numpy.inf, implementation="scaling", random_state=0)
    if is_started:
        model.init_params = ""
        model.startprob_, model.transmat_ = numpy.full(states, 1 / states), 0.9 * numpy.eye(states) + 0.1 / states
        model.means_, model.covars_ = levels[:, None] + 0.3, numpy.ones((states, 1))
    # This resets the peak to what is in use now.
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), time.perf_counter()
    model.fit(data)
    return time.perf_counter() - start, megabytes("VmHWM") - before


def main() -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for states, is_started in [(4, True), (4, False), (16, True)]:
            runs = [
                min(pool.apply(fit, (package, states, is_started)) for _ in range(2))
                for package in ("nhmm", "hmmlearn")
            ]
            cells = " | ".join(f"{seconds:.2f} s, {added:.0f} MB" for seconds, added in runs)
            start = "given" if is_started else "its own"
            print(f"| {states} states, from {start} parameters | {cells} | {runs[1][0] / runs[0][0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
