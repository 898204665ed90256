"""Bounds on objective − optimum that need no dense model.

Each is a value of the dual problem. With s the Lagrangian's slopes and H the Hessian, the gap is
at most the slack, less the minimum of 2sᵀδ + δᵀHδ over steps δ that stay in the box.
"""

import math
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from solver.kernels.constraints import EPS
from solver.models.sparse_factor import (
    Saddle,
    SparseHessian,
    is_affordable,
    is_cheap,
    sparse_hessian,
)
from solver.proof.point import Point
from solver.result import Floats, Indices, Mask
from solver.task.task import Task

Bound: TypeAlias = Callable[[Task, Point], Floats]

PROBE_FAILURE = 1e-9  # the chance that a random probe misses the flattest direction
_PROBE_ITERATIONS, _RAY_ITERATIONS = 1500, 200
_FLATTEST = 1e-9  # no probe gets far on less curvature than this
_FAR = 100  # a bound this many times the size of the terms away is of no use
_TIED = 1e-6  # a slope below this share of the residual may not hold its variable
_SHIFT = 16 * EPS  # above the rounding error of a sparse product and its factor
_MOST_FACES = 3
_OVERTILT = 1.01  # so that rounding leaves no slope just short


class Effort(IntEnum):
    PASS = 0  # about one pass over the data
    PROBES = 1  # as many as an iterative solve takes
    FACTOR = 2  # a sparse factorisation


def in_order_of_cost(task: Task, effort: Effort) -> Iterator[Bound]:
    yield by_each_variable
    yield _each(lambda task, point: _by_ray(task, point, 1))
    if effort == Effort.PASS:
        return
    if effort == Effort.PROBES:
        yield _each(_by_probe)
    hessian = sparse_hessian(task)
    if hessian and (is_affordable if effort == Effort.FACTOR else is_cheap)(hessian):
        yield _each(lambda task, point: _by_factor(task, point, hessian))
    elif effort == Effort.FACTOR:
        yield _each(_by_probe)
    yield _each(lambda task, point: _by_ray(task, point, _RAY_ITERATIONS))


def _each(bound: Callable[[Task, Point], float]) -> Bound:
    def of_all(task: Task, points: Point) -> Floats:
        rows = np.arange(len(points.x))
        return np.add([bound(task, points[rows == row]) for row in rows], points.slack)

    return of_all


def by_each_variable(task: Task, point: Point) -> Floats:
    """H is at least the ridge, so finite bounds and ridge limit what each variable can gain."""
    return _separate_gains(task, point.x, point.slopes, point.noise) + point.slack


def _separate_gains(
    task: Task, x: Floats, slopes: Floats, noise: Floats, ridge: bool = True
) -> Floats:
    region, curvature = task.region, task.penalty.ridge * ridge
    total = np.zeros(len(x))
    for pull, room in ((slopes, x - region.lower), (-slopes, region.upper - x)):
        pull = np.maximum(pull + noise[:, None] * task.norms, 0)
        stride = np.fmin(room, pull / curvature)
        gains = np.where(curvature > 0, stride * (2 * pull - curvature * stride), 2 * pull * room)
        total += np.where((pull > 0) & (room > 0), gains, 0).sum(axis=1)
    return total


def _margins(task: Task, x: Floats, slopes: Floats) -> Floats:
    """How hard each variable is pressed against its bound, for a unit column; 0 off the bounds."""
    region = task.region
    pressed = np.where(x <= region.lower, slopes, np.where(x >= region.upper, -slopes, 0))
    is_idle = (region.lower == region.upper) | ((task.norms == 0) & (slopes == 0))
    return np.where(is_idle, np.inf, np.where(pressed != 0, pressed / task.norms, 0))


def holds_the_rest(task: Task, point: Point, columns: Indices, gap: Floats) -> Mask:
    """Whether a gap over `columns` holds for all: closing it moves no slope beyond its root."""
    margins = _margins(task, point.x, point.slopes)
    margins[:, columns] = np.inf
    return np.asarray(margins.min(axis=1) >= np.sqrt(gap) + point.noise)


def _conjugate_gradients(
    task: Task, face: Mask, side: Floats, limit: int
) -> Iterator[tuple[Floats, Floats, float]]:
    """Towards H·y = side on the face, for unit columns: y, the residual, and Σ 1/(Ritz values)."""
    scale = np.where(face, 1 / task.norms, 0)
    y, residual, direction = np.zeros(len(side)), side * face, side * face
    square, weight, reciprocals = float(residual @ residual), 1.0, 0.0
    for _ in range(limit):
        curved = task.curved((direction * scale)[None])[0] * scale
        bend = float(direction @ curved)
        if not bend > 0 or task.clock.expired():
            return
        length = square / bend
        y, residual = y + length * direction, residual - length * curved
        reciprocals += length * weight
        yield y * scale, residual, reciprocals
        ratio = float(residual @ residual) / square
        direction, square, weight = residual + ratio * direction, square * ratio, 1 + ratio * weight


def _by_ray(task: Task, point: Point, iterations: int) -> float:
    """Tilt the slopes by θ·Hy until none points at a missing bound; that costs θ²·yᵀHy.

    For A ≥ 0 and x ≥ 0, y = 1 will do. Otherwise a rough solve finds one.
    """
    region, norms, x, slopes = task.region, task.norms, point.x[0], point.slopes[0]
    far = _FAR * point.size[0]
    open_above, open_below = (region.upper - x) * norms > far, (x - region.lower) * norms > far
    if (open_above & open_below).any():
        return math.inf
    signs = open_above * 1.0 - open_below
    face = signs != 0
    if iterations > 1:
        face &= _margins(task, x, slopes) < _TIED * point.residual_norm[0]
    y = np.where(face, signs / norms, 0)
    for nearer, residual, _ in _conjugate_gradients(task, face, signs, iterations - 1):
        y = nearer
        if np.abs(residual).max() < 0.5:
            break
    tilt = task.curved(y[None])[0]
    noise = point.noise[0] * norms
    lack = 2 * noise - signs * slopes
    needy = (signs != 0) & (lack > 0)
    if not (signs * tilt)[needy].min(initial=1) > 0:
        return math.inf
    theta = _OVERTILT * (lack / (signs * tilt))[needy].max(initial=0)
    gains = _separate_gains(task, point.x, (slopes + theta * tilt)[None], point.noise, ridge=False)
    return float(gains[0] + theta * theta * max(y @ tilt, 0))


def _by_probe(task: Task, point: Point) -> float:
    """Bound the curvature of the face by solving with a random right side.

    Conjugate gradients leave the residual p(H)·w, where p(λ) ≥ 1 − λ·Σ 1/θ below the Ritz values θ.
    The flattest direction's part of w is rarely tiny, so a tiny residual keeps its λ away from 0.
    """
    margins = _margins(task, point.x[0], point.slopes[0])
    face = margins < _TIED * point.residual_norm[0]
    if (task.norms[face] == 0).any():
        return math.inf
    probe = np.random.default_rng(0).standard_normal(len(face)) * face
    wanted, curvature = PROBE_FAILURE / 2, math.inf if not face.any() else 0.0
    for y, residual, reciprocals in _conjugate_gradients(task, face, probe, _PROBE_ITERATIONS):
        if reciprocals > 1 / _FLATTEST:
            break
        if np.linalg.norm(residual) <= wanted / 2:
            left = probe[face] - task.curved(y[None])[0, face] / task.norms[face]
            curvature = 0.5 / reciprocals * float(np.linalg.norm(left) <= wanted)
            break
    if curvature == 0:
        return math.inf
    root = (point.violation[0] + point.noise[0] * math.sqrt(face.sum())) / math.sqrt(curvature)
    return (
        root * root if margins[~face].min(initial=math.inf) >= root + point.noise[0] else math.inf
    )


def _by_factor(task: Task, point: Point, hessian: SparseHessian) -> float:
    """Factor the face's Hessian, shifted down so that rounding cannot flatter it."""
    norms, x, slopes = task.norms, point.x[0], point.slopes[0]
    face = _margins(task, x, slopes) <= point.noise[0]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(x))
    root = 0.0
    for _ in range(_MOST_FACES):
        columns = np.flatnonzero(face)
        if (norms[columns] == 0).any():
            return math.inf
        move, left = np.zeros(len(x)), slopes
        if len(columns):
            part = hessian.restricted(columns)
            saddle = Saddle(part)
            shift = -_SHIFT * part.core.diagonal()
            if not (saddle.factor(shift, np.empty(0)) and saddle.is_definite()):
                return math.inf
            # One correction, measured on the data, takes out what is only the rounding of x.
            move[columns] = -saddle.solve(slopes[columns] / norms[columns]) / norms[columns]
            left = slopes + task.curved(move[None])[0]
            rests = (left[columns] / norms[columns], 2 * point.noise[0] * signs[columns])
            root = sum(math.sqrt(abs(rest @ saddle.solve(rest))) for rest in rests)
        weak = ~face & (_margins(task, x, left) < root + point.noise[0])
        if not weak.any():
            return max(-float(move @ (slopes + left)), 0.0) + root * root
        face |= weak
    return math.inf
