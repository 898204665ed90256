"""Have a point judged, take the step that the proof found, and repeat while that helps.

An exact model needs this to shed its rounding errors; a sketch, to converge (the iterative Hessian
sketch of Pilanci and Wainwright).
"""

from collections.abc import Callable

import numpy as np

from solver.kernels.lawson_hanson import DOUBTFUL, OUT_OF_ITERATIONS, UNBOUNDED
from solver.methods.programme import unbounded
from solver.models.line_search import LineSearch
from solver.models.step import Stepper
from solver.proof import verdict as proof
from solver.proof.point import Point, measure
from solver.proof.standing import Standing
from solver.result import Floats, Indices
from solver.task.task import Task

_MOST_ROUNDS = 200
_SHRINK = 0.1  # steps go on while each gains at most this share of an earlier one
_REAL_GAIN = 1e-10  # of the objective
_SKETCH_PATIENCE = 3  # an exact model gains digits at every step; a sketch may take a few for each


def announce(task: Task, standing: Standing, point: Point) -> None:
    """Tell the reports of progress where the solve stands."""
    factor = task.data.view.target_factor
    position = int(standing.iterations.max()), float(point.objective.sum()) / factor / factor
    task.clock.position = lambda: position


def refine(
    task: Task,
    standing: Standing,
    stepper: Stepper,
    x: Floats,
    targets: Indices,
    multipliers: Floats | None = None,
    epsilon: float = 0.0,
    search: LineSearch | None = None,
    is_worth: Callable[[int], bool] = lambda _: True,
) -> tuple[Standing, int]:
    """Also gives the number of steps taken. Targets that stall stay unsettled.

    `is_worth` is asked before each further step, with the number taken so far.
    """
    k, model = task.data.k, stepper.model
    decreases = np.full((1 + (_SKETCH_PATIENCE if search else 1), k), np.inf)
    objectives, precise = np.full(k, np.inf), np.zeros(k, bool)
    for rounds in range(_MOST_ROUNDS):
        point = measure(task, x, targets, multipliers, precise[targets])
        announce(task, standing, point)
        budgets = standing.budgets(task, targets)
        verdict, step = proof.with_model(task, point, stepper, budgets, epsilon, search)
        standing = standing.after(verdict)
        if step is None or verdict.is_final.all():
            break
        point, budgets = point[~verdict.is_final], budgets[~verdict.is_final]
        targets = point.targets
        if task.data.is_quadratic and (step.outcomes == UNBOUNDED).any():
            raise unbounded()
        standing = standing.spent(targets[budgets <= 0])

        decreases[rounds % len(decreases), targets] = step.decrease
        earlier = decreases[(rounds + 1) % len(decreases), targets]
        going = (step.decrease < _SHRINK * earlier) | (step.outcomes == OUT_OF_ITERATIONS)
        if not search and not model.is_gram:
            # Less noise in the gradient may have shown more variables to free.
            going |= point.objective < objectives[targets] - _REAL_GAIN * np.abs(point.objective)
        going &= (step.outcomes != DOUBTFUL) | (not model.is_gram)
        going &= (step.x != point.x).any(axis=1)
        objectives[targets] = np.minimum(objectives[targets], point.objective)
        # A factor can tell more than a gradient in float64 shows it.
        retry = ~going & ~precise[targets] & (standing.status[targets] == proof.INACCURATE)
        retry &= not model.is_gram and bool(search is None or np.isfinite(step.gap).all())
        precise[targets[retry]], decreases[:, targets[retry]] = True, np.inf
        going = (going & (budgets > 0)) | retry
        if not going.any() or (task.clock.expired() and rounds > 0) or not is_worth(rounds):
            break
        x = np.where(retry[:, None], point.x, step.x)[going]
        targets, multipliers = targets[going], step.multipliers[going]
        standing = standing.counting(targets, (np.maximum(step.iterations, 1) * ~retry)[going])
    return standing, rounds
