"""Confidence intervals that keep their level near a bound, where the bootstrap does not.

Each is the intersection of two. One is the t interval of the fit with no inequalities. The other is
the range of the coefficient over the feasible x whose residual an F test accepts. They share the
allowed error, so by the union bound the intersection holds the level.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.special import fdtri, stdtrit

from solver import sizes
from solver.data.rows import Observed
from solver.engine.answers import Answers
from solver.engine.cohort import Cohort
from solver.engine.warnings import among
from solver.errors import ProblemError
from solver.kernels.lawson_hanson import CONVERGED
from solver.models.face_system import unit_rows
from solver.models.factor import trusted_model
from solver.models.model import Model
from solver.models.step import Asked, Stepper
from solver.proof.point import Point, measure
from solver.result import Floats, Intervals
from solver.runtime.clock import Monitor, OutOfTimeError
from solver.runtime.threads import split
from solver.task.task import Task

_SHARE_OF_T = 0.8  # of the allowed error
_DEPENDENT = 1e-12  # a singular value below this, for unit columns, leaves a direction unseen
_UNSEEN = 1e-7  # a coefficient with more than this part in such directions is not determined
_OF_THE_FIT, _OF_THE_TILT = 1e-16, 1e-15  # their rounding errors
_MOST_ROUNDS, _CLOSE = 30, 1e-4
_CHUNK_ENTRIES = 1 << 21


@dataclass(frozen=True, eq=False)
class _Unconstrained:
    """The fit that keeps only the equalities."""

    root: Floats  # d×rank, with root·rootᵀ the covariance for unit noise
    is_seen: Floats  # for each coefficient, whether the data determines it


def confidence_intervals(
    cohort: Cohort, answers: Answers, level: float
) -> tuple[Intervals, list[str]]:
    (k, d), problem = answers.x.shape, cohort.problem
    if d > sizes.MOST_DENSE_COLUMNS:
        raise ProblemError(
            f"intervals need a dense factor of A, which may have {sizes.MOST_DENSE_COLUMNS} "
            f"columns and has {d}. Leave intervals out, or fit fewer variables.",
            "intervals",
        )
    ends = np.stack([np.tile(side, (k, 1)) for side in (cohort.region.lower, cohort.region.upper)])
    saturated, said, counts = 0, [], (0, 0)
    try:
        for targets, weights in cohort.groups(np.arange(k)):
            task = cohort.task(targets, weights)
            assert isinstance(task.data, Observed)
            model = trusted_model(task)
            fit = _unconstrained(task, model)
            counts = max(counts, (task.data.observed_rows(), fit.root.shape[1]))
            spare = task.data.observed_rows() - fit.root.shape[1]
            saturated += len(targets) * (spare <= 0)
            chunks = split(len(targets), 2 * d * d * len(targets) // _CHUNK_ENTRIES)
            for at in chunks if spare > 0 else ():
                point = measure(task, answers.x[targets[at]], np.arange(len(targets))[at])
                ends[:, targets[at]] = _intervals(task, model, fit, point, spare, 1 - level)
    except OutOfTimeError:
        said.append(
            "The time limit came before all intervals were found; those left are the bounds."
        )
    if saturated == k:
        raise ProblemError(
            f"intervals need an estimate of the noise, but no degrees of freedom are left: "
            f"{counts[0]} rows are observed, and the fit uses {counts[1]}. Add rows, remove "
            "columns, or leave intervals out.",
            "intervals",
        )
    if saturated:
        said.append(
            "A target has too few rows to leave degrees of freedom for the noise, so its intervals "
            f"are only the bounds.{among(saturated, k)}"
        )
    lower, upper = (problem.layout.restore(side.T[: problem.A.shape[1]]) for side in ends)
    if not saturated and not said and (np.isinf(lower).any() or np.isinf(upper).any()):
        said.append("The data cannot bound every coefficient: some intervals have an infinite end.")
    return Intervals(level, lower, upper), said


def _unconstrained(task: Task, model: Model) -> _Unconstrained:
    region, d = task.region, task.data.d
    scale, movable = task.scales, region.lower < region.upper
    directions = np.eye(d)[:, movable]
    equalities = np.flatnonzero(np.equal(*region.constraints.sides))
    if len(equalities) and movable.any():
        rows = unit_rows(task)[0][equalities].toarray()[:, movable]
        directions = directions @ scipy.linalg.null_space(rows)
    matrix = model.unpadded / scale
    if model.is_gram:  # it is definite but for its zero columns
        values, vectors = np.linalg.eigh(directions.T @ (matrix / scale[:, None]) @ directions)
        values = np.sqrt(values * (values > model.curvature / 100))
    else:
        padding = np.zeros((directions.shape[1], directions.shape[1]))
        _, values, turned = np.linalg.svd(np.vstack([matrix @ directions, padding]), False)
        vectors = turned.T
    vectors, is_kept = directions @ vectors, values > _DEPENDENT
    is_seen = np.linalg.norm(vectors[:, ~is_kept], axis=1) < _UNSEEN
    return _Unconstrained(vectors[:, is_kept] / values[is_kept] / scale[:, None], is_seen)


def _intervals(
    task: Task, model: Model, fit: _Unconstrained, point: Point, spare: int, error: float
) -> Floats:
    """The lower and the upper ends, each k×d."""
    rank, whitened = fit.root.shape[1], point.gradient @ fit.root
    centre = point.x - whitened @ fit.root.T
    variance = np.maximum(point.misfit - np.square(whitened).sum(axis=1), 0) / spare
    variance = np.maximum(variance, np.square(point.noise + _OF_THE_FIT * point.size))
    deviations = np.sqrt(variance)[:, None] * np.linalg.norm(fit.root, axis=1)
    half = np.where(fit.is_seen, stdtrit(spare, 1 - _SHARE_OF_T * error / 2) * deviations, np.inf)
    allowance = max(rank, 1) * variance * fdtri(max(rank, 1), spare, 1 - (1 - _SHARE_OF_T) * error)
    signs = np.array([-1.0, 1.0])[:, None, None]
    limits = np.stack([task.region.lower - point.x, task.region.upper - point.x]) * signs
    # Neither interval need be followed beyond the other.
    reach = np.maximum(np.minimum(signs * (centre - point.x) + half, limits), 0)
    scales = np.where(
        fit.is_seen & (deviations > 0), deviations, np.sqrt(variance)[:, None] / task.norms
    )
    reach = _within_allowance(
        task, model, point, allowance, reach, scales / np.sqrt(variance)[:, None]
    )
    ends = np.clip(point.x + signs * reach, task.region.lower, task.region.upper)
    return np.where(
        reach >= limits, np.stack([task.region.lower, task.region.upper])[:, None], ends
    )


def _within_allowance(
    task: Task, model: Model, point: Point, allowance: Floats, reach: Floats, scales: Floats
) -> Floats:
    """Cut `reach` (2×k×d) to how far each coefficient can go while the misfit rises by `allowance`.

    For any t > 0, minimising misfit − 2t·move bounds the move by (allowance + decrease)/2t. So each
    round gives a valid end, and t is adjusted until the misfit has risen by just the allowance.
    """
    stepper, reach = Stepper(model, task.region, Monitor(None, None)), reach.copy()
    side, target, j = np.nonzero(reach > 0)
    tilt = np.sqrt(allowance[target]) / np.where(np.isfinite(scales), scales, 1)[target, j]
    low, high = np.zeros(len(j)), np.full(len(j), np.inf)
    for _ in range(_MOST_ROUNDS):
        if len(j) == 0:
            break
        task.clock.checkpoint()
        signs, rows = 2.0 * side - 1, np.arange(len(j))
        gradient = point.gradient[target]
        gradient[rows, j] -= signs * tilt
        unit_tilt = np.where(task.norms[j] > 0, tilt / task.norms[j], 0)
        noise = point.noise[target] + _OF_THE_TILT * unit_tilt
        step = stepper.step(point.x[target], gradient, Asked(noise, point.residual_norm[target]))
        move, is_found = signs * (step.x[rows, j] - point.x[target, j]), step.outcomes == CONVERGED
        rise = np.maximum(2 * tilt * move - step.decrease, 0)
        outer = np.where(is_found, (allowance[target] + step.decrease) / (2 * tilt), np.inf)
        reach[side, target, j] = best = np.minimum(reach[side, target, j], outer)
        inner = move * np.minimum(allowance[target] / rise, 1)  # by convexity
        is_short = rise < allowance[target]
        low, high = np.where(is_short, tilt, low), np.where(is_short, high, tilt)
        tilt = tilt * np.clip(np.sqrt(allowance[target] / rise), 0.01, 100)
        tilt = np.where((tilt > low) & (tilt < high), tilt, np.sqrt(low * high))
        going = is_found & (inner < (1 - _CLOSE) * best)
        side, target, j, tilt, low, high = (a[going] for a in (side, target, j, tilt, low, high))
    return reach
