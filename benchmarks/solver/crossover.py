"""Time against n: where the sketch overtakes the exact routes."""

from functools import partial
from pathlib import Path

import numpy as np

import solver
from benchmarks import peers, problems
from benchmarks.checks import objective, require
from benchmarks.timing import once

COLUMNS = 512
PICTURE = Path(__file__).parents[2] / "docs" / "crossover.png"
ROUTES = {
    "the expert": peers.expert,
    "active_set": lambda A, b: solver.solve(A, b, method="active_set").x,
    "sketch, ε = 0.01": lambda A, b: solver.solve(A, b, method="sketch").x,
    "auto": lambda A, b: solver.solve(A, b).x,
    "auto, ε = 0.01": lambda A, b: solver.solve(A, b, epsilon=0.01).x,
}


def measure(A, b):
    answers = [route(A, b) for route in ROUTES.values()]
    times = [once(partial(route, A, b)) for route in ROUTES.values()]
    objectives = [objective(A, b, x) for x in answers]
    require(max(objectives) <= 1.01 * min(objectives), "a route missed the optimum")
    print(
        f"n = {len(A):,}:", ", ".join(f"{r} {t:.2f} s" for r, t in zip(ROUTES, times, strict=True))
    )
    return times


def plot():
    from matplotlib.figure import Figure

    heights = [2**power for power in range(13, 20, 2)]
    A, b = problems.dense(heights[-1], COLUMNS)
    times = np.array([measure(A[:n], b[:n]) for n in heights])
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, seconds in zip(ROUTES, times.T, strict=True):
        axes.loglog(heights, seconds, "o:" if name.startswith("auto") else "o-", label=name)
    axes.set(xlabel=f"rows n (d = {COLUMNS})", ylabel="seconds")
    axes.set_xticks(heights, [f"{n:,}" for n in heights])
    axes.set_yticks(ticks := [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2], map(str, ticks))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(PICTURE, dpi=110)


REPORTS = {"crossover": plot}
