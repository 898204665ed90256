"""The exact method: reduce A once, then Lawson–Hanson for every target on the small model."""

from dataclasses import replace

import numpy as np

from solver.kernels.proof import GRADIENT_ERROR
from solver.methods import programme
from solver.methods.refine import refine
from solver.models.factor import factor_model
from solver.models.gram import gram_is_compact, gram_model
from solver.models.model import Model
from solver.models.step import Asked, Stepper
from solver.proof.standing import Standing
from solver.result import Floats, Indices
from solver.task.task import Task


def solve(task: Task, standing: Standing) -> Standing:
    """AᵀA first, and an orthogonal factor for the targets that need more digits."""
    if task.data.is_quadratic:
        return programme.solve(task, standing, _by_both)
    return _by_both(task, standing)


def _by_both(task: Task, standing: Standing) -> Standing:
    return by_factor(task, by_gram(task, standing))


def by_gram(task: Task, standing: Standing) -> Standing:
    targets = standing.unsettled()
    if len(targets) == 0 or not gram_is_compact(task):
        return standing
    model = gram_model(task)
    standing = replace(standing, rank=model.rank)
    stepper, x = Stepper(model, task.region, task.clock), standing.resume(task, targets)
    budgets = standing.budgets(task, targets)
    if standing.is_measured[targets].all() or task.options.max_iterations == 0:
        return refine(task, standing, stepper, x, targets)[0]
    # The products that came with AᵀA give the first gradient, which saves a pass.
    gradient = task.penalty.linear - task.data.products()[targets]
    sizes = task.data.target_norms[targets]
    if x.any():
        gradient += x @ model.unpadded
        sizes = sizes + np.abs(x) @ model.norms
    step = stepper.step(x, gradient, Asked(GRADIENT_ERROR * sizes, sizes, budget=budgets))
    standing = standing.counting(targets, np.maximum(step.iterations, step.distance > 0))
    return refine(task, standing, stepper, step.x, targets, step.multipliers)[0]


def by_factor(task: Task, standing: Standing) -> Standing:
    if len(targets := standing.unsettled()) == 0:
        return standing
    model = factor_model(task)
    standing = replace(standing, rank=model.rank)
    warm = standing.resume(task, targets)
    standing = _from(task, standing, model, warm, targets)
    # From scratch: a point that another route gave up on may lie far out in a null space.
    again = np.isin(targets, standing.unsettled()) & (warm != task.origin).any(axis=1)
    if again.any() and not task.clock.expired():
        return _from(task, standing, model, task.cold_start(targets[again]), targets[again])
    return standing


def _from(task: Task, standing: Standing, model: Model, x: Floats, targets: Indices) -> Standing:
    return refine(task, standing, Stepper(model, task.region, task.clock), x, targets)[0]
