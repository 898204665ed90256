"""Rows, columns and targets by decades, each cell against its best peer, drawn as a map."""

from pathlib import Path

import numpy as np

import solver
from benchmarks import peers, problems
from benchmarks.checks import objective, require
from benchmarks.timing import race_briefly

PICTURE = Path(__file__).parents[2] / "docs" / "speed-map.png"
HEIGHTS = [10**p for p in range(1, 7)]
WIDTHS = [1, 10, 100, 1000]
COUNTS = [1, 10, 100, 1000, 10_000]
_MOST_ENTRIES, _MOST_WORK, _MOST_WORK_FOR_ONE = 2e7, 3e8, 1.2e9  # of a cell that is measured
_LOOPED_TARGETS = 100  # beyond these, a loop in Python is never the best peer
_SCIPY_WORK = 1e8  # n·d·min(n, d)·k beyond which plain SciPy is never the best peer


def contestants(A, b):
    (n, d), k = A.shape, 1 if b.ndim == 1 else b.shape[1]
    if k == 1:
        calls = peers.for_one_target(A, b)
    else:
        for_spams = np.asfortranarray(A), np.asfortranarray(b)
        calls = {"SPAMS": lambda: peers.spams_lasso(*for_spams)}
        if k <= _LOOPED_TARGETS:
            calls["SciPy"] = lambda: peers.plain_scipy(A, b)
        if k <= _LOOPED_TARGETS and n >= d:
            calls["the expert"] = lambda: peers.expert(A, b)
    if len(calls) > 1 and n * d * min(n, d) * k > _SCIPY_WORK:
        calls.pop("SciPy", None)
    return calls


def speed(n, d, k):
    """Ours over that of the quickest peer whose answer is as good; NaN for a cell left out."""
    most_work = _MOST_WORK_FOR_ONE if k == 1 else _MOST_WORK
    if max(n * d, n * k) > _MOST_ENTRIES or k * d * min(n, d) ** 2 > most_work:
        return np.nan
    A, b = problems.dense(n, d, None if k == 1 else k)
    calls = contestants(A, b)
    (ours, *theirs), (result, *answers) = race_briefly(
        lambda: solver.solve(A, b), *calls.values(), turns=3
    )
    require(result.status == "optimal", f"{n}×{d}, {k}: {result.status}")
    allowed = objective(A, b, result.x).sum() * (1 + 1e-4) + 1e-8 * np.square(b).sum()
    dense = [x.toarray() if hasattr(x, "toarray") else x for x in answers]
    fair = {
        name: time
        for name, time, x in zip(calls, theirs, dense, strict=True)
        if objective(A, b, x).sum() <= allowed
    } or dict(zip(calls, theirs, strict=True))
    best = min(fair, key=fair.get)
    print(f"{n}×{d}, {k} targets: {ours * 1e3:.3g} ms, {fair[best] / ours:.2f}× {best}")
    return fair[best] / ours


def plot():
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, k in zip(figure.subplots(1, len(COUNTS), sharey=True), COUNTS, strict=True):
        ratios = np.array([[speed(n, d, k) for d in WIDTHS] for n in HEIGHTS])
        axes.imshow(ratios, cmap="RdBu", norm=LogNorm(1 / 30, 30), aspect="auto", origin="lower")
        for (row, column), ratio in np.ndenumerate(ratios):
            if np.isfinite(ratio):
                colour = "white" if max(ratio, 1 / ratio) > 8 else "black"
                axes.text(column, row, f"{ratio:.1f}", ha="center", va="center", color=colour)
        axes.set(title=f"{k:,} target{'s' * (k > 1)}", xlabel="columns")
        axes.set_xticks(range(len(WIDTHS)), WIDTHS)
        axes.set_yticks(range(len(HEIGHTS)), [f"{n:,}" for n in HEIGHTS])
    figure.axes[0].set_ylabel("rows")
    figure.savefig(PICTURE, dpi=90)


REPORTS = {"map": plot}
