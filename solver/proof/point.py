"""Points with what the original data says about them."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from solver.kernels.constraints import EPS
from solver.kernels.proof import GRADIENT_ERROR, is_blurred, measure_all, reference_size
from solver.kernels.residual import add_precise_misfit
from solver.models.line_search import dot
from solver.result import Floats, Indices, Mask
from solver.task.task import Task


class _Sums(NamedTuple):
    """What a pass gives; see `Point`."""

    gradient: Floats
    absorbed: Floats
    misfit: Floats
    objective: Floats
    residual_norm: Floats
    noise: Floats


@dataclass(frozen=True, eq=False)
class Point:
    """One row or entry for each of `targets`. See `kernels.proof.Measures`."""

    targets: Indices
    x: Floats
    gradient: Floats  # half the objective's, less `absorbed` times the constraints' rows
    absorbed: Floats  # multipliers that were taken out while the gradient had more digits
    misfit: Floats
    objective: Floats
    residual_norm: Floats  # of all the squares, the penalties' too
    noise: Floats  # the rounding error of the gradient, for a unit column
    slopes: Floats  # half the Lagrangian's gradient
    reference: Floats  # ‖b‖, plus the size that the constraints force on x
    size: Floats
    violation: Floats
    optimality: Floats
    slack: Floats
    is_feasible: Mask

    def __getitem__(self, rows: Mask) -> "Point":
        return self if rows.all() else Point(*(getattr(self, f.name)[rows] for f in fields(self)))

    def with_multipliers(self, task: Task, multipliers: Floats) -> "Point":
        sums = _Sums(*(getattr(self, name) for name in _Sums._fields))
        return _point(task, self.targets, self.x, sums, multipliers)


def measure(
    task: Task,
    x: Floats,
    targets: Indices,
    multipliers: Floats | None = None,
    precise: Mask | None = None,
) -> Point:
    """One pass over the data; and one in twice the precision where that is asked for or needed."""
    task.clock.enter("check")
    x = np.ascontiguousarray(x)
    sums = _plain_sums(task, x, targets)
    point = _point(task, targets, x, sums, multipliers)
    again = is_blurred(point.objective, point.reference, point.size) & point.is_feasible
    again = again if precise is None else again | precise
    if again.any():
        known = sums.absorbed if multipliers is None else multipliers
        better = _precise_sums(task, x[again], targets[again], known[again])
        for rough, exact in zip(sums, better, strict=True):
            rough[again] = exact
        point = _point(task, targets, x, sums, multipliers)
    task.clock.enter("solve")
    return point


def _plain_sums(task: Task, x: Floats, targets: Indices) -> _Sums:
    misfit, gradient = task.data.misfit(x, targets)
    penalties = 0.0 * misfit
    if not task.penalty.is_zero:
        penalties, pull = task.penalty.squares(x)
        gradient = gradient + pull + task.penalty.linear
    objective, residual_norm = _totals(task, x, targets, misfit + penalties)
    absorbed = np.zeros((len(x), len(task.region.constraints)))
    noise = GRADIENT_ERROR * residual_norm
    return _Sums(gradient, absorbed, misfit, objective, residual_norm, noise)


def _precise_sums(task: Task, x: Floats, targets: Indices, multipliers: Floats) -> _Sums:
    """What cancels at the optimum is taken out before the gradient is rounded."""
    region, rows, norms = task.region, task.region.constraints, task.norms
    misfit, parts = task.data.precise_misfit(x, targets)
    penalties, pull = task.penalty.squares(x, precise=True)
    absorbed = multipliers
    ones, nowhere, unused = np.ones(len(rows)), np.zeros(x.shape[1]), np.empty(len(rows))
    for row in np.flatnonzero(absorbed.any(axis=1)):
        add_precise_misfit(*rows.arrays[:3], ones, absorbed[row], nowhere, unused, parts[row])
    gradient = parts[:, 0] + task.penalty.linear + pull + parts[:, 1]
    objective, residual_norm = _totals(task, x, targets, misfit + penalties)
    rounded = np.abs(pull) + np.abs(gradient)
    if task.data.is_quadratic:
        rounded += np.abs(parts[:, 0])
    inside = (x > region.lower) & (x < region.upper) & (norms > 0)
    noise = np.where(inside, rounded / norms, 0).max(axis=1, initial=0)
    noise = EPS * (noise + 4 * GRADIENT_ERROR * residual_norm)
    return _Sums(gradient, absorbed, misfit, objective, residual_norm, noise)


def _totals(task: Task, x: Floats, targets: Indices, squares: Floats) -> tuple[Floats, Floats]:
    objective = squares + 2 * (x @ task.penalty.linear)
    if not task.data.is_quadratic:
        return objective, np.sqrt(squares)
    # No residual is left of b, and the gradient is a difference of large terms.
    return objective, task.data.target_norms[targets] + np.linalg.norm(x * task.norms, axis=1)


def _point(
    task: Task, targets: Indices, x: Floats, sums: _Sums, multipliers: Floats | None
) -> Point:
    region, rows = task.region, task.region.constraints
    terms = np.linalg.norm(x * task.norms, axis=1) if task.forced_size else 0.0
    reference = reference_size(task.data.target_norms[targets], task.forced_size, terms)
    if not task.penalty.is_zero:  # with nothing observed, only l1 gives the problem a size
        reference = np.where(reference > 0, reference, np.sqrt(2 * np.abs(x @ task.penalty.linear)))
    slopes, found = np.array(sums.gradient, order="C"), np.empty((5, len(x)))
    if multipliers is None:
        multipliers = _guessed_multipliers(task, x, slopes)
    box = (task.norms, region.lower, region.upper)
    measure_all(
        x,
        slopes,
        *box,
        *rows.arrays,
        np.ascontiguousarray(multipliers),
        sums.absorbed,
        reference,
        found,
    )
    size, violation, optimality, slack, is_feasible = found
    return Point(
        targets, x, *sums, slopes, reference, size, violation, optimality, slack, is_feasible > 0
    )


def _guessed_multipliers(task: Task, x: Floats, gradient: Floats) -> Floats:
    """Any multipliers give a true bound. For a lone equality, fit the variables that are free."""
    region, rows = task.region, task.region.constraints
    if len(rows) != 1 or rows.sides[0, 0] != rows.sides[1, 0] or not len(rows.values):
        return np.zeros((len(x), len(rows)))
    at, ratios = rows.columns, gradient[:, rows.columns] / rows.values
    can_rise, can_fall = x[:, at] < region.upper[at], x[:, at] > region.lower[at]
    sizes = np.maximum(task.norms[at] / np.abs(rows.values), 1e-100)
    weights = (can_rise & can_fall) * np.square(sizes.min() / sizes)
    fitted = dot(weights, ratios) / weights.sum(axis=1)
    # With none free, stay within what the variables at their bounds allow.
    raises = np.where(rows.values > 0, can_rise, can_fall)
    most = np.where(raises, ratios, np.inf).min(axis=1)
    least = np.where(np.where(rows.values > 0, can_fall, can_rise), ratios, -np.inf).max(axis=1)
    allowed = np.minimum(np.maximum(least, 0), most)
    return np.array(np.where(np.isfinite(fitted), fitted, allowed)[:, None])
