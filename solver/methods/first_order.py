"""The loop that the iterative methods share: advance, have the point judged, decide."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from solver.kernels.constraints import EPS
from solver.methods import active_set, programme
from solver.methods.refine import announce
from solver.models.factor import trusted_model
from solver.proof import verdict as proof
from solver.proof.bounds import Effort
from solver.proof.point import Point, measure
from solver.proof.standing import Standing
from solver.result import Mask
from solver.task.task import Task

Advance: TypeAlias = Callable[[Point, int], Point]

_LEAST_TRIAL = 15  # iterations before their rate says anything
_PATIENT_WORK, _LEAST_LIMIT = 2e10, 5_000  # entries that a solve may touch before it gives up
_RIPE = 1e-3  # of the tolerance: from here on a dear bound is likely to succeed
_FIRST_STRETCH, _STRETCH_GROWTH = 5, 6  # iterations between checks grow by a sixth of those done


def patient_limit(cost: int, most: int) -> int:
    """The default limit on iterations that each touch `cost` entries."""
    return int(np.clip(_PATIENT_WORK / max(cost, 1), _LEAST_LIMIT, most))


def iterate(
    task: Task, standing: Standing, advance: Advance, limit: int, is_trial: bool
) -> Standing:
    """Call advance(point, iterations) until each target is settled, or `limit` is reached.

    A trial leaves to another route the targets that, at their present rate, would reach it.
    """
    has_model, tolerance = task.dense_model_is_cheap, task.options.tolerance
    if has_model:
        checked = programme.convexified(task)[0] if task.data.is_quadratic else task
        standing = replace(standing, rank=trusted_model(checked).rank)
    elif task.data.is_quadratic:
        programme.require_semidefinite(task)
    targets = standing.unsettled()
    point = measure(task, standing.resume(task, targets), targets)
    budget = standing.budgets(task, targets).min()
    last = int(min(limit, budget) if is_trial or budget == math.inf else budget)
    tried = np.zeros(task.data.k, bool)  # whether the dear bounds have been
    done, rates = 0, np.zeros(len(targets))
    while True:
        announce(task, standing, point)
        verdict = proof.without_model(task, point, Effort.PASS)
        standing = standing.after(verdict)
        is_stuck = point.violation <= 2 * EPS * point.size
        is_ripe = ~verdict.is_final & (is_stuck | (point.optimality <= _RIPE * tolerance))
        if has_model:  # the model proves the point, and takes the last steps to it
            going = ~verdict.is_final & ~is_stuck & (point.optimality > tolerance)
        else:
            due = is_ripe & (is_stuck | ~tried[point.targets])
            if due.any():
                standing = standing.after(proof.without_model(task, point[due], Effort.PROBES))
                tried[point.targets[due]] = True
            going = (standing.status[point.targets] == proof.INACCURATE) & ~is_stuck
        if done >= last and (done >= budget or not is_trial):
            standing = standing.spent(point.targets[going])
        if is_trial and done >= _LEAST_TRIAL:
            going &= np.log(tolerance / point.optimality) >= rates * 2 * (limit - done)
        if not going.any() or done >= last or task.clock.expired():
            break
        count = min(last - done, _FIRST_STRETCH + done // _STRETCH_GROWTH)
        previous = point[going]
        point = advance(previous, count)
        standing, done = standing.counting(point.targets, count), done + count
        rates = np.minimum(np.log(point.violation / previous.violation) / count, 0)
        if task.data.is_quadratic:
            _require_no_ray(task, previous, point, point.optimality > tolerance)
    return active_set.solve(task, standing) if has_model and not task.clock.expired() else standing


def _require_no_ray(task: Task, before: Point, after: Point, at: Mask) -> None:
    for i in np.flatnonzero(at):
        move, change = after.x[i] - before.x[i], after.gradient[i] - before.gradient[i]
        programme.require_no_ray(task, move, change, after.gradient[i], after.size[i])
