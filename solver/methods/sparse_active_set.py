"""The exact method for a large sparse problem: guess the active set, then solve on it."""

import numpy as np

from solver.methods import interior
from solver.methods.refine import announce
from solver.models.face_system import FaceSystem, unit_rows
from solver.problem.arrays import Matrix
from solver.proof import verdict as proof
from solver.proof.bounds import Effort
from solver.proof.point import Point, measure
from solver.proof.standing import Standing
from solver.result import Floats, Indices
from solver.task.task import Task

_MOST_SWAPS, _PATIENCE = 12, 3
_REFINEMENTS = 6
# Rounding errors, beside the size of the terms:
_OF_A_STEP, _OF_A_ROW, _OF_A_SLOPE = 1e-15, 1e-14, 1e-16


def solve(task: Task, standing: Standing) -> Standing:
    region, (rows, lengths) = task.region, unit_rows(task)
    movable = np.flatnonzero(region.lower < region.upper)
    if len(movable) == 0:
        return standing
    system = FaceSystem(task, movable, rows[:, movable])
    for target in standing.unsettled():
        standing = _solve_target(task, standing, np.array([target]), system, movable, rows, lengths)
    return standing


def _solve_target(
    task: Task,
    standing: Standing,
    target: Indices,
    system: FaceSystem,
    movable: Indices,
    rows: Matrix,
    lengths: Floats,
) -> Standing:
    """The variables and the constraints' values are handled as one vector, in that order."""
    region, d = task.region, task.data.d
    start = measure(task, task.cold_start(target), target)
    units = np.append(task.scales, 1 / lengths) / (start.size[0] or 1)
    lower, upper = np.hstack([np.array([region.lower, region.upper]), region.constraints.sides])
    values = np.append(start.x[0], region.constraints.matrix(d) @ start.x[0])
    used = np.append(movable, d + np.arange(len(lengths)))
    low, high = (((side - values) * units)[used] for side in (lower, upper))
    gradient = (start.gradient[0] / task.scales)[movable] / (start.size[0] or 1)

    was_proved = False
    for guess in interior.guesses(system, gradient, low, high, task.clock.expired):
        if (budget := standing.budgets(task, target)[0]) < guess.iterations:
            return standing.counting(target, int(budget)).spent(target)
        standing = standing.counting(target, guess.iterations)
        guessed, side = values.copy(), np.full(len(values), -1)
        guessed[used] += guess.moves / units[used]
        side[used] = guess.at_high * 1 - guess.at_low
        multipliers = guess.multipliers * start.size[0] / lengths
        point, is_exact = _on_active_set(
            task, target, guessed[:d], multipliers, side, rows, lengths
        )
        announce(task, standing, point)
        verdict = proof.without_model(task, point, Effort.FACTOR)
        standing = standing.after(verdict)
        if verdict.is_final[0] and (is_exact or was_proved):  # else one more guess may polish x
            break
        was_proved = bool(verdict.is_final[0])
    return standing


def _on_active_set(
    task: Task,
    target: Indices,
    x: Floats,
    multipliers: Floats,
    side: Indices,
    rows: Matrix,
    lengths: Floats,
) -> tuple[Point, bool]:
    """Solve with all held at their `side`, and swap those misplaced. True if none is left so."""
    region, scale, d = task.region, task.scales, len(x)
    matrix = region.constraints.matrix(d)
    lower, upper = np.hstack([np.array([region.lower, region.upper]), region.constraints.sides])
    fewest, patience = len(side) + 1, _PATIENCE
    for _ in range(_MOST_SWAPS):
        held = np.where(side > 0, upper, lower)
        free, active = np.flatnonzero(side[:d] == 0), np.flatnonzero(side[d:])
        x, multipliers = np.where(side[:d] == 0, x, held[:d]), multipliers * (side[d:] != 0)
        system = FaceSystem(task, free, rows[active][:, free]) if len(free) else None
        is_ready = system is not None and system.factor(np.zeros(len(free)), np.zeros(len(active)))
        last = np.inf
        for _ in range(_REFINEMENTS):
            point = measure(task, x[None], target, multipliers[None])
            slopes = point.gradient[0] - matrix.T @ (multipliers - point.absorbed[0])
            if system is None or not is_ready:
                break
            missing = ((held[d:] - matrix @ x) / lengths)[active]
            solved = system.solve(np.append(-(slopes / scale)[free], missing))
            distance = float(np.linalg.norm(solved[: len(free)]))
            if not distance < last / 2:
                break
            x, last = x.copy(), distance
            x[free] += solved[: len(free)] / scale[free]
            multipliers[active] -= solved[len(free) :] / lengths[active]
            if distance <= _OF_A_STEP * point.size[0]:
                break

        values = np.append(x, matrix @ x)
        pressure = np.append(slopes / scale, multipliers * lengths) * -side
        leeway = np.append(np.zeros(d), _OF_A_ROW * (abs(matrix) @ np.abs(x)))
        released = (pressure < -point.noise[0] - _OF_A_SLOPE * point.size[0]) & (lower < upper)
        crossed = ((values > upper + leeway) * 1 - (values < lower - leeway)) * (side == 0)
        wrong = int(np.count_nonzero(released) + np.count_nonzero(crossed))
        fewest, patience = (wrong, _PATIENCE) if wrong < fewest else (fewest, patience - 1)
        if wrong == 0 or patience == 0 or task.clock.expired():
            break
        side = np.where(released, 0, side + crossed)
    return measure(task, region.clipped(x[None], task.norms), target, multipliers[None]), wrong == 0
