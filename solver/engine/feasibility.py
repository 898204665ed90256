"""Points that meet the linear constraints, each found by a least-squares problem of its own."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from solver import sizes
from solver.data import open_rows
from solver.data.base import View
from solver.engine import plan
from solver.errors import ProblemError
from solver.kept import Kept
from solver.kernels.constraints import project
from solver.kernels.proof import FEASIBILITY
from solver.problem.arrays import Matrix
from solver.problem.constraints import NONE, SUM_ROW
from solver.problem.fields import Options
from solver.result import Floats, Indices, Mask
from solver.runtime.clock import Monitor
from solver.task.penalty import Penalty
from solver.task.region import Region
from solver.task.task import Task

_MOST_PRUNED = 40  # rows in conflict that are tried one by one, to name no more than are at fault
_MOST_NAMED = 12
_DENSE_ENTRIES = 1 << 20
_LEAST_WEIGHT = 1e-30
_ROUNDING = 1e-13  # a residual below this share of the largest row's terms shows no conflict
_IN_CONFLICT = 1e-9  # the share of the largest residual from which a row takes part


def holds(region: Region, x: Floats) -> Mask:
    """For each row of x, which lies in the box."""
    matrix, (least, most) = region.constraints.matrix(x.shape[1]), region.constraints.sides
    values, scale = x @ matrix.T, np.abs(x) @ abs(matrix).T
    return np.asarray(
        (np.maximum(least - values, values - most) <= FEASIBILITY / 8 * scale).all(axis=1)
    )


def with_inside(region: Region, norms: Floats) -> Region:
    """The region with a feasible point whose terms are small. Raises if there is none."""
    origin = region.clipped(np.zeros((1, len(norms))), norms)
    if holds(region, origin)[0]:
        return region
    everything = np.arange(len(region.constraints))
    x, conflict = _least_violation(region, everything)
    if len(conflict):
        raise _infeasible(region, conflict)
    region = replace(region, inside=x)
    if len(norms) > sizes.CHEAP_COLUMNS:
        return region
    # The tolerance grows with what the constraints force on x, so that must be no more than it is.
    return replace(region, inside=_nearest(region, np.zeros((1, len(x))), norms)[0])


def projected(region: Region, x0: Floats) -> Floats:
    """The nearest feasible point to each row; for many variables and constraints, any."""
    x = np.clip(x0, region.lower, region.upper)
    if not len(rows := region.constraints) or not (off := ~holds(region, x)).any():
        return x
    given, d = np.ascontiguousarray(x0[off]), x.shape[1]
    if region.can_project:
        project(given, region.lower, region.upper, rows.matrix(d).toarray()[0], rows.sides[0, 0])
        x[off] = given
    elif d <= sizes.CHEAP_COLUMNS:
        x[off] = _nearest(region, given, np.ones(d))
    else:
        x[off] = region.clipped(
            np.zeros((1, d)) if region.inside is None else region.inside[None], np.ones(d)
        )
    return x


def _solve(A: Matrix, b: Floats, region: Region) -> Floats:
    A = A.toarray() if A.shape[0] * A.shape[1] <= _DENSE_ENTRIES else A
    data, nothing = open_rows(A, b, View(), Kept(lasts=False)), np.zeros(A.shape[1])
    return plan.solve(
        Task(data, Penalty(nothing, nothing), region, Options(), Monitor(None, None))
    ).x


def _nearest(region: Region, x: Floats, norms: Floats) -> Floats:
    weights = np.clip(norms / (norms.max() or 1), _LEAST_WEIGHT, 1)
    return _solve(scipy.sparse.diags_array(weights).tocsr(), (x * weights).T, region)


def _least_violation(region: Region, rows: Indices) -> tuple[Floats, Indices]:
    """Minimise ‖Cx − s‖ for x and s in their bounds. Rows that keep a residual are in conflict."""
    d, matrix = len(region.lower), region.constraints.matrix(len(region.lower))[rows]
    lengths = abs(matrix).max(axis=1).toarray().ravel()
    scaling = np.ldexp(1.0, -np.frexp(lengths)[1])
    matrix, used = scipy.sparse.diags_array(scaling) @ matrix, np.unique(matrix.indices)
    least, most = region.constraints.sides[:, rows] * scaling
    box = Region(np.append(region.lower[used], least), np.append(region.upper[used], most), NONE)
    stacked = scipy.sparse.hstack([matrix[:, used], -scipy.sparse.eye_array(len(rows))], "csr")
    both = _solve(stacked, np.zeros((len(rows), 1)), box)[0]
    x = np.clip(np.zeros(d), region.lower, region.upper)
    x[used] = both[: len(used)]
    residuals, scale = np.abs(stacked @ both), abs(stacked) @ np.abs(both)
    is_real = residuals > np.maximum(FEASIBILITY / 2 * scale, _ROUNDING * scale.max())
    return x, rows[(residuals > _IN_CONFLICT * residuals.max()) & is_real.any()]


def _infeasible(region: Region, conflict: Indices) -> ProblemError:
    for row in conflict if 1 < len(conflict) <= _MOST_PRUNED else ():
        if row in conflict and len(conflict) > 1:
            rest = _least_violation(region, conflict[conflict != row])[1]
            conflict = rest if len(rest) else conflict
    free = Region(
        np.full_like(region.lower, -np.inf), np.full_like(region.lower, np.inf), region.constraints
    )
    needs_bounds = len(_least_violation(free, conflict)[1]) == 0
    names = [
        "sum_to" if row == SUM_ROW else f"C[{row}] (row {row + 1})"
        for row in region.constraints.origins[conflict[:_MOST_NAMED]].tolist()
    ]
    names += [f"{len(conflict) - _MOST_NAMED} more rows"] * (len(conflict) > _MOST_NAMED)
    names += ["the bounds on x (lower is 0 unless it is given)"] * needs_bounds
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    verb = "are in conflict" if len(names) > 1 else "cannot hold"
    return ProblemError(
        f"The constraints are infeasible: {listed} {verb}, so no x meets them. "
        "Loosen or remove one.",
        "C",
    )
