"""One small problem a call, where the call's own cost shows."""

from functools import partial

import numpy as np
import scipy.optimize

import solver
from benchmarks import peers, problems
from benchmarks.checks import require
from benchmarks.timing import Row, duration, race_briefly


def small(n, d):
    A, b = problems.dense(n, d)
    calls = peers.for_one_target(A, b)
    (ours, *theirs), (result, *answers) = race_briefly(
        lambda: solver.solve(A, b), *calls.values(), turns=15
    )
    best = int(np.argmin(theirs))
    require(result.status == "optimal", result.status)
    require(result.residual_norm <= np.linalg.norm(A @ answers[best] - b) + 1e-9, "ours is worse")
    return Row(f"{n:,}×{d}", list(calls)[best], ours, theirs[best], result.method)


def small_with(name):
    A, b = problems.dense(100, 10)
    fields = {
        "sum": {"sum_to": 1.0},
        "bounds": {"lower": 0.05, "upper": np.full(10, 0.5)},
        "ridge": {"ridge": 0.1},
        "weights": {"weights": np.linspace(0.5, 2, 100)},
        "x0": {"x0": np.full(10, 0.3)},
    }[name]
    (ours, theirs), (result, _) = race_briefly(
        lambda: solver.solve(A, b, **fields), lambda: scipy.optimize.nnls(A, b), turns=15
    )
    iterated = solver.solve(A, b, method="gradient", **fields)
    require(result.status == "optimal" and np.allclose(result.x, iterated.x, atol=1e-7), name)
    return Row(f"100×10 with {name}", "SciPy, plain", ours, theirs, result.method)


def overheads():
    """The small problems that leave the quickest route."""
    A, b = problems.dense(100, 10)
    calls = {
        "100×10, ten targets": partial(solver.solve, *problems.dense(100, 10, 10)),
        "100×10 with an intercept": partial(solver.solve, A, b, intercept=True),
        "100×10 with C": partial(solver.solve, A, b, C=np.ones((1, 10)), C_upper=1.0),
        "100×10, singular": partial(solver.solve, np.tile(A[:, :5], 2), b),
        "100×10, condition 1e9": partial(solver.solve, *problems.ill_conditioned(100, 10, 1e9)[:2]),
    }
    for name, seconds, result in zip(calls, *race_briefly(*calls.values()), strict=True):
        require(result.status == "optimal", f"{name}: {result.status}")
        print(f"{name}: {duration(seconds)}")


_SHAPES = [(12, 3), (32, 8), (100, 10), (96, 70), (200, 50), (500, 20), (1000, 30), (5000, 50)]
ROWS = {f"{n}x{d}": partial(small, n, d) for n, d in [*_SHAPES, (20_000, 20), (50, 500)]}
ROWS |= {
    f"with-{name}": partial(small_with, name)
    for name in ("sum", "bounds", "ridge", "weights", "x0")
}
REPORTS = {"overheads": overheads}
