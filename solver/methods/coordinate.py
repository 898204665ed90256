"""Sequential coordinate-wise descent, on AᵀA or on sparse columns.

Each sweep takes the variables in a new order. A fixed order is far slower when the columns
resemble one another, as non-negative columns do.
"""

import numpy as np
import scipy.sparse

from solver.data.rows import ALL
from solver.data.sparse import SparseData
from solver.kernels.sweeps import sweep_columns, sweep_gram
from solver.methods.first_order import Advance, iterate, patient_limit
from solver.models.gram import gram_model
from solver.proof.point import Point, measure
from solver.proof.standing import Standing
from solver.result import Indices
from solver.runtime.threads import parallel_map, parts_for, split
from solver.task.task import Task

_MOST_SWEEPS = 1_000_000
_ORDERS = 64  # that sweeps on AᵀA take in turn
_LONGEST_RUN, _LEAST_RUNS = 128, 512


def solve(task: Task, standing: Standing, trial: int | None = None) -> Standing:
    """Targets that need more than `trial` sweeps stay unsettled, for another route to finish."""
    data = task.data
    if isinstance(data, SparseData):
        advance, cost = _on_columns(task, data), data.entries
    else:
        advance, cost = _on_gram(task), data.d**2
    limit = trial or patient_limit(cost, _MOST_SWEEPS)
    return iterate(task, standing, advance, limit, is_trial=trial is not None)


def _on_gram(task: Task) -> Advance:
    d, region, matrix = task.data.d, task.region, gram_model(task).matrix
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(d), (_ORDERS, 1)), axis=1)
    swept = 0

    def advance(point: Point, sweeps: int) -> Point:
        nonlocal swept
        shared = (matrix, region.lower, region.upper, np.roll(orders, -swept, axis=0).ravel())
        x, gradient, swept = point.x.copy(), point.gradient.copy(), swept + sweeps
        parallel_map(
            lambda at: sweep_gram(*shared, sweeps, task.clock.stop, x[at], gradient[at]),
            split(len(x), parts_for(x.size * d * sweeps)),
        )
        return measure(task, x, point.targets)

    return advance


def _on_columns(task: Task, data: SparseData) -> Advance:
    """The rows of a penalty are just more rows of A."""
    penalty, region, A, weights = task.penalty, task.region, data.by_columns, data.view.weights
    extra = penalty.weighted_rows()
    if extra.shape[0]:
        A = scipy.sparse.vstack([A, extra], format="csc")
        weights = None if weights is None else np.append(weights, np.ones(extra.shape[0]))
    rows = A.indices.view(np.uint32) if A.indices.dtype == np.int32 else A.indices.astype(np.uint32)
    columns = (A.indptr.astype(np.int64), np.ascontiguousarray(rows), np.ascontiguousarray(A.data))
    weights = np.empty(0) if weights is None else np.ascontiguousarray(weights)
    shared = (
        *columns,
        weights,
        task.norms**2,
        penalty.ridge,
        penalty.linear,
        region.lower,
        region.upper,
    )
    swept = 0

    def advance(point: Point, sweeps: int) -> Point:
        nonlocal swept
        x = point.x.copy()

        def sweep(k: int) -> None:
            misfit = data.weighted_misfit(x[k : k + 1], point.targets[k : k + 1])
            misfit = data.weigh(misfit, ALL)[:, 0]
            misfit = np.append(misfit, extra @ x[k]) if extra.shape[0] else misfit
            rng = np.random.default_rng(swept)
            for _ in range(sweeps):
                if task.clock.expired():
                    break
                sweep_columns(*shared, _order(rng, data.d), x[k], misfit)

        parallel_map(sweep, range(len(x)))
        swept += sweeps
        return measure(task, x, point.targets)

    return advance


def _order(rng: np.random.Generator, d: int) -> Indices:
    """A shuffle that keeps runs of neighbours together, as they lie together in memory."""
    run = min(_LONGEST_RUN, 1 + d // _LEAST_RUNS)
    order = (rng.permutation(-(-d // run))[:, None] * run + np.arange(run)).ravel()
    return np.asarray(order[order < d], np.int64)
