"""Projected Landweber iteration with Nesterov's acceleration and adaptive restarts.

The gradient is linear, so that at the extrapolated point is a mix of the last two. Each iteration
then costs one pass, and that pass is also the check of its iterate. It works on x·‖column‖.
"""

import numpy as np

from solver.kernels.constraints import EPS, project
from solver.methods.first_order import iterate, patient_limit
from solver.models.line_search import dot
from solver.proof.point import Point, measure
from solver.proof.standing import Standing
from solver.result import Floats
from solver.task.task import Task

_MOST_ITERATIONS = 100_000
_SAFETY = 1.1  # a Lipschitz constant is set this far above the curvature that a step showed


def solve(task: Task, standing: Standing, trial: int | None = None) -> Standing:
    """Targets that need more than `trial` iterations stay unsettled, for another route."""
    limit = trial or patient_limit(task.data.entries, _MOST_ITERATIONS)
    return iterate(task, standing, _Accelerated(task).advance, limit, is_trial=trial is not None)


class _Accelerated:
    def __init__(self, task: Task) -> None:
        self._task, norms = task, task.norms
        k, d = task.data.k, task.data.d
        filled = np.where(norms > 0, norms, norms[norms > 0].min(initial=1))
        self._scale = np.ldexp(1.0, np.frexp(filled * 0.5**0.5)[1])  # exact, so bounds stay exact
        self._move, self._gradient_change = np.zeros((k, d)), np.zeros((k, d))
        self._age = np.zeros(k)  # iterations since the last restart
        self._lipschitz = np.ones(k)  # that of one unit column; raised whenever a step shows more

    def advance(self, point: Point, iterations: int) -> Point:
        task, scale, at = self._task, self._scale, point.targets
        move, gradient_change = self._move[at], self._gradient_change[at]
        age, lipschitz = self._age[at], self._lipschitz[at]
        for _ in range(iterations):
            momentum = (age / (age + 3))[:, None]
            ahead = point.x * scale + momentum * move
            gradient = point.slopes / scale + momentum * gradient_change
            while True:
                new = measure(task, self._projected(ahead - gradient / lipschitz[:, None]), at)
                step = new.x * scale - ahead
                change = (new.gradient - point.gradient) / scale
                length, bend = dot(step, step), dot(step, change - momentum * gradient_change)
                overshot = (bend > lipschitz * length) & (length > (100 * EPS * new.size) ** 2)
                if not overshot.any():
                    break
                lipschitz = np.where(overshot, _SAFETY * bend / length, lipschitz)
            move, gradient_change = (new.x - point.x) * scale, change
            age = np.where(dot(step, move) < 0, 0, age + 1)  # momentum has begun to point uphill
            point = new
            if task.clock.expired():
                break
        self._move[at], self._gradient_change[at] = move, gradient_change
        self._age[at], self._lipschitz[at] = age, lipschitz
        return point

    def _projected(self, z: Floats) -> Floats:
        region, scale = self._task.region, self._scale
        if len(rows := region.constraints):
            normal = np.zeros(len(scale))
            normal[rows.columns] = rows.values / scale[rows.columns]
            unit = normal.max()
            box = (region.lower * scale, region.upper * scale)
            project(z, *box, normal / unit, rows.sides[0, 0] / unit)
        return region.clipped(z / scale, self._task.norms)
