"""The active-set method for a very wide A: solve on a few columns, let the gradient name more.

Most variables of a wide problem stay at their bounds, and this never factors their columns.
"""

from dataclasses import replace

import numpy as np

from solver import sizes
from solver.data.rows import RowData
from solver.kernels.lawson_hanson import CONVERGED
from solver.methods.refine import announce
from solver.models.factor import from_rows
from solver.models.gram import from_gram
from solver.models.model import Model
from solver.models.step import Stepper
from solver.proof import verdict as proof
from solver.proof.point import measure
from solver.proof.standing import Standing
from solver.result import Indices, Mask
from solver.task.task import Task

_MOST_ROUNDS = 100
_MOST_IDLE = 4  # rounds in a row that want no new column
_LEAST_GROWTH = 256
_NEARLY_CLOSED = 1e-6  # the root of a gap, beside the terms
_PROGRESS = 0.999


def applies(task: Task) -> bool:
    data, most = task.data, sizes.WORKING_COLUMNS
    is_wide = data.d >= max(8 * data.n, most) and 2 * data.n <= most
    return is_wide and isinstance(data, RowData) and task.penalty.rows is None


def solve(task: Task, standing: Standing) -> Standing:
    if not task.penalty.is_quadratic:
        standing = replace(standing, rank=task.data.n)
    for target in standing.unsettled():
        standing = _solve_target(task, standing, np.array([target]))
    return standing


def _solve_target(task: Task, standing: Standing, target: Indices) -> Standing:
    region, x, multipliers = task.region, standing.resume(task, target), None
    chosen: Mask = np.zeros(task.data.d, bool)
    stepper, before, reach, idle = None, np.inf, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        point = measure(task, x, target, multipliers)
        announce(task, standing, point)
        slopes = np.where(point.slopes[0] != 0, point.slopes[0] / task.norms, -0.0)
        rises, falls = x[0] < region.upper, x[0] > region.lower
        pull = np.maximum(np.where(rises, -slopes, -np.inf), np.where(falls, slopes, -np.inf))
        pull[(task.norms == 0) & (slopes == 0)] = -np.inf
        # A column is wanted if it pulls, or if what is left of the gap could make it pull.
        margin = point.noise[0] + (reach if reach < _NEARLY_CLOSED * point.size[0] else 0.0)
        wanting = np.flatnonzero((pull > -2 * margin) & ~chosen & ~(rises & falls))
        if stepper is None or len(wanting):
            if point.objective[0] < _PROGRESS * before:  # forgetting columns cannot cycle then
                chosen &= pull > -2 * margin
            growth = max(task.data.n, _LEAST_GROWTH, int(chosen.sum()) // 2)
            keenest = np.argsort(-pull[wanting])[: min(growth, sizes.WORKING_COLUMNS // 3)]
            chosen[wanting[keenest]] = True
            chosen |= rises & falls
            chosen[pull.argmax()] = True
            if chosen.sum() > sizes.WORKING_COLUMNS:
                break
            stepper, idle = Stepper(_model(task, np.flatnonzero(chosen)), region, task.clock), 0
        budgets = standing.budgets(task, target)
        verdict, step = proof.with_model(task, point, stepper, budgets)
        standing = standing.after(verdict)
        idle += 1
        if step is None or verdict.is_final[0] or idle > _MOST_IDLE or task.clock.expired():
            break
        if budgets[0] <= 0:
            return standing.spent(target)
        reach = step.gap[0] ** 0.5 if step.outcomes[0] == CONVERGED else np.inf
        x, multipliers, before = step.x, step.multipliers, point.objective[0]
        standing = standing.counting(target, max(int(step.iterations[0]), 1))
    return standing


def _model(task: Task, columns: Indices) -> Model:
    assert isinstance(task.data, RowData)
    rows = task.data.block(slice(0, task.data.n), columns)
    if task.penalty.is_quadratic:
        model = from_gram(task, rows.T @ rows, columns=columns)
        if model.curvature > 0:
            return model
    return from_rows(task, rows, columns)
