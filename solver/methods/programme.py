"""A given AᵀA may describe no least-squares problem: by a fault, or only by rounding."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from solver.data.quadratic import QuadraticData, indefinite
from solver.errors import ProblemError
from solver.kernels.constraints import EPS
from solver.kernels.proof import LEAST_CURVATURE
from solver.models.gram import cholesky_of, gram_model, unit_diagonal
from solver.proof.standing import OBJECTIVE, SIZE, Standing
from solver.proof.verdict import INACCURATE, OPTIMAL
from solver.result import Floats, Indices
from solver.task.task import Task

Route: TypeAlias = Callable[[Task, Standing], Standing]

_NEGATIVE_CURVATURE = "it curves downwards in some direction (eigenvalue {:.3g} at unit diagonal)"
_RUNAWAY = 1e3  # terms this many times ‖b‖ may have slid along a flat direction
_REAL_SLOPE = 1e-5  # no rounding in float64 makes a flat direction this steep, beside ‖b‖
_STEEP = 1e-3  # the same for a direction that is only known from two iterates
_NOISY_SLOPE = 1e3  # times the rounding of the entries
_SHIFTS = [0.0, *(EPS * 4.0**power for power in range(1, 22))]
_STEADY_SHIFT = 64 * EPS  # columns that are dependent to its root count as dependent
_UNNOTICED_SHIFT = 1e-12  # far below what `optimal` promises of a programme
_ROUNDINGS = 30  # of the entries, by which forming AᵀA may have lowered an eigenvalue
_FLAT = 1e-14
_VISIBLE = 1e-6  # the share of the terms below which a move is no part of a ray
_PARALLEL = 1e-5  # a ray that changes a constraint by less, beside its terms, runs along it


def solve(task: Task, standing: Standing, route: Route) -> Standing:
    """Run `route` on the nearest programme that has a minimum, or say why there is none."""
    if len(targets := standing.unsettled()) == 0:
        return standing
    mended, shift = convexified(task)
    standing = route(mended, standing.forgetting(targets) if shift > _UNNOTICED_SHIFT else standing)
    references = task.data.target_norms + task.forced_size
    if (far := targets[standing.facts[SIZE, targets] > _RUNAWAY * references[targets]]).size:
        standing = _without_rounded_slopes(mended, standing, far, shift, route)
    if shift < _STEADY_SHIFT and len(standing.unsettled()) and not task.clock.expired():
        standing = _steadied(task, standing, route)
    added = _added_share(task, standing, shift)[targets]
    if shift > _UNNOTICED_SHIFT and (added > 100 * task.options.tolerance).any():
        return standing.noting(
            f"AtA is indefinite by rounding, so its diagonal was raised by {shift:.1g} of itself, "
            "and x is the answer for that matrix. Form AtA in float64, or send A and b."
        )
    return standing


def convexified(task: Task) -> tuple[Task, float]:
    """The task with the least shift of its diagonal that makes it definite, and that shift."""
    for shift in _SHIFTS[task.kept.get("first shift", lambda: _first_shift(task)) :]:
        mended = _shifted(task, shift)
        model = gram_model(mended)
        if model.curvature > 0 or cholesky_of(model.unpadded, model.norms) is not None:
            return mended, shift
    raise indefinite(_NEGATIVE_CURVATURE.format(np.linalg.eigvalsh(_unit(task))[0]))


def _shifted(task: Task, shift: float) -> Task:
    ridge = task.penalty.ridge + shift * task.norms**2
    return replace(task, penalty=replace(task.penalty, ridge=ridge)) if shift else task


def _added_share(task: Task, standing: Standing, shift: float) -> Floats:
    """What a shift adds to each objective, beside its size."""
    size = np.abs(standing.facts[OBJECTIVE]) + (task.data.target_norms + task.forced_size) ** 2
    added = shift * np.square(standing.x * task.norms).sum(axis=1)
    return np.where(added > 0, added / size, 0)


def _steadied(task: Task, standing: Standing, route: Route) -> Standing:
    """A matrix that is definite by the luck of rounding has a factor too poor to prove anything."""
    targets, steady = standing.unsettled(), _shifted(task, _STEADY_SHIFT)
    if cholesky_of(gram_model(steady).unpadded, gram_model(steady).norms) is None:
        return standing
    again = route(steady, standing.forgetting(targets))
    is_unmoved = _added_share(task, again, _STEADY_SHIFT) <= task.options.tolerance
    return standing.taking(again, targets[(is_unmoved & (again.status == OPTIMAL))[targets]])


def _first_shift(task: Task) -> int:
    if (model := gram_model(task)).curvature > 0:
        return 0
    allowed = _allowance(task) * math.sqrt(np.abs(_unit(task)).sum(axis=1).max())
    for index, shift in enumerate(_SHIFTS):
        if shift <= 4 * allowed and cholesky_of(model.unpadded, model.norms, shift) is not None:
            return index
    return len(_SHIFTS)


def _unit(task: Task) -> Floats:
    model = gram_model(task)
    return unit_diagonal(model.unpadded, model.norms)


def _allowance(task: Task) -> float:
    assert isinstance(task.data, QuadraticData)
    return max(LEAST_CURVATURE, _ROUNDINGS * task.data.rounding)


def _without_rounded_slopes(
    task: Task,
    standing: Standing,
    targets: Indices,
    shift: float,
    route: Route,
) -> Standing:
    """Of targets that slid along flat directions: refuse real slopes, and level the others."""
    data, norms = task.data, task.scales
    assert isinstance(data, QuadraticData)
    values, vectors = np.linalg.eigh(_unit(task))
    flat = vectors[:, values <= 4 * shift + 8 * EPS * values[-1]]
    products, levelled = data.products().copy(), []
    for target in targets.tolist():
        ray = flat @ (flat.T @ (standing.x[target] * norms))
        reference = data.target_norms[target]
        if not np.linalg.norm(ray) > _RUNAWAY / 2 * reference:
            continue
        tilt = flat @ (flat.T @ (products[target] / norms))
        slope = np.linalg.norm(tilt)
        # Where b is all but orthogonal to A, Aᵀb says nothing of its size. Take that of a column.
        is_noise = slope <= _NOISY_SLOPE * data.rounding * reference
        is_noise = is_noise or reference <= 100 * EPS * norms.max()
        if is_noise and standing.status[target] == INACCURATE:
            products[target] -= tilt * norms
            levelled.append(target)
        elif not is_noise and slope > _REAL_SLOPE * reference and _is_open(task, ray / norms):
            raise unbounded()
    if not levelled:
        return standing
    standing = standing.forgetting(np.array(levelled)).noting(
        "AtA is singular, and Atb slopes along its flat directions by no more than rounding "
        "would explain. That slope was left out."
    )
    return route(replace(task, data=data.with_products(products), x0=None), standing)


def _is_open(task: Task, ray: Floats) -> bool:
    """Whether nothing closes the direction `ray`."""
    region, terms = task.region, np.abs(ray * task.scales)
    ray = np.where(terms > _VISIBLE * terms.max(), ray, 0)
    matrix, (least, most) = region.constraints.matrix(len(ray)), region.constraints.sides
    change = matrix @ ray
    change[np.abs(change) <= _PARALLEL * (abs(matrix) @ np.abs(ray))] = 0
    moves = np.append(ray, change)
    ends = np.where(moves > 0, np.append(region.upper, most), np.append(region.lower, least))
    return bool(np.isinf(ends[moves != 0]).all())


def require_semidefinite(task: Task) -> None:
    """The check for an AᵀA that is too large to factor: a short Lanczos iteration."""
    d, norms = task.data.d, task.scales

    def shifted(z: Floats) -> Floats:  # 1 − H, which makes ARPACK's relative tolerance absolute
        return np.asarray(z - task.curved((z / norms)[None])[0] / norms)

    operator = LinearOperator((d, d), shifted, dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(d)
    with suppress(ArpackError):
        least = 1 - eigsh(operator, 1, which="LA", v0=start, tol=1e-3, maxiter=50)[0][0]
        if least < -100 * _allowance(task):
            raise indefinite(_NEGATIVE_CURVATURE.format(least))


def require_no_ray(task: Task, move: Floats, change: Floats, gradient: Floats, size: float) -> None:
    """Raise if an iteration is moving along a line that is flat, downhill and open-ended."""
    length = float(np.linalg.norm(move * task.scales))
    if length <= _VISIBLE * size:
        return
    curvature = float(move @ change) / length**2
    if curvature < -100 * _allowance(task):
        raise indefinite(_NEGATIVE_CURVATURE.format(curvature))
    is_steep = -float(move @ gradient) / length > _STEEP * task.data.target_norms.max()
    if curvature < _FLAT and is_steep and _is_open(task, move):
        raise unbounded()


def unbounded() -> ProblemError:
    return ProblemError(
        "The programme is unbounded: AtA is singular, and Atb lowers the objective without end "
        "in a direction that no bound closes. Check that Atb is Aᵀb, or add upper or ridge.",
        "Atb",
    )
