"""RandomizedNNLS (Boutsidis and Drineas): solve on a sketch, then refine until the gap is small."""

import math
import secrets
from dataclasses import replace

import numpy as np

from solver.data.dense import DenseData
from solver.methods import active_set
from solver.methods.costs import best_sketch_rows, sample_passes
from solver.methods.refine import refine
from solver.models import hadamard, leverage, sample
from solver.models.factor import trusted_model
from solver.models.gram import gram_model
from solver.models.line_search import LineSearch
from solver.models.step import Stepper
from solver.problem.fields import SEED_LIMIT
from solver.proof.standing import Standing
from solver.result import SketchReport
from solver.runtime.clock import OutOfTimeError
from solver.task.task import OutOfRangeError, Task

_DRAW = {"hadamard": hadamard.draw, "leverage": leverage.draw}
_DEFAULT_EPSILON = 0.01


def solve(task: Task, standing: Standing) -> Standing:
    """As the caller asked for it. `sketch_rows` alone means: sketch once, solve and return."""
    options = task.options
    default = math.inf if options.sketch_rows else _DEFAULT_EPSILON
    epsilon = default if options.epsilon is None else options.epsilon
    standing = shrink_and_solve(task, standing, epsilon)
    if len(standing.unsettled()) == 0 or task.clock.expired():
        return standing
    report, has_tried = standing.sketch, standing.is_measured.any()
    assert report is not None
    why = "The sketch stopped improving" if has_tried else "A is too short to shrink"
    standing = standing.noting(f"{why}, so the sketch keeps every row and the solve is exact.")
    return active_set.solve(task, replace(standing, sketch=replace(report, rows=task.data.n)))


def shrink_and_solve(task: Task, standing: Standing, epsilon: float) -> Standing:
    """Settle what sketches smaller than A can settle. One that stalls is drawn again, larger."""
    data, options = task.data, task.options
    seed = _seed(task)
    rng = np.random.default_rng(seed)
    report = SketchReport(options.sketch_type, data.n, seed, 0, None)
    rows = options.sketch_rows or best_sketch_rows(data.n, data.d, data.k, epsilon)
    is_first = True
    while rows < data.n and len(standing.unsettled()) and not task.clock.expired():
        try:
            standing, kept, steps = _on_one_sketch(task, standing, rows, rng, epsilon, is_first)
        except OutOfTimeError:
            break
        report = replace(report, rows=kept, refinements=report.refinements + steps)
        rows, is_first = max(4 * rows, 8 * data.d), False
    return replace(standing, sketch=report)


def on_sample(task: Task, standing: Standing, stride: int) -> Standing:
    """Settle what one row in `stride` can settle. It gives up early if they are not typical."""
    data, targets, epsilon = task.data, standing.unsettled(), task.options.epsilon or 0.0
    task.clock.enter("sketch")
    small = sample.every(stride, task)
    try:
        model = gram_model(small)
        task.clock.enter("solve")
        if model.curvature == 0 or not model.norms.all():
            return standing
        pilot = active_set.by_gram(small, standing.forgetting(targets))
    except OutOfRangeError:  # the whole may be within range
        return standing
    model = replace(sample.enlarged(stride, model), is_rough=True)
    most_steps = 2 * sample_passes(data.n, data.d, epsilon, stride)
    standing, steps = refine(
        task,
        replace(standing, iterations=pilot.iterations, rank=model.rank),
        Stepper(model, task.region, task.clock),
        pilot.resume(small, targets),
        targets,
        epsilon=epsilon,
        search=LineSearch(task.region, data.k),
        is_worth=lambda steps: steps < most_steps and sample.is_typical(model, task),
    )
    report = SketchReport("uniform", small.data.n, _seed(task), steps, None)
    is_of_use = len(standing.unsettled()) < len(targets) or task.clock.expired()
    return replace(standing, sketch=report) if is_of_use else standing


def _seed(task: Task) -> int:
    return secrets.randbelow(SEED_LIMIT) if task.options.seed is None else task.options.seed


def _on_one_sketch(
    task: Task,
    standing: Standing,
    rows: int,
    rng: np.random.Generator,
    epsilon: float,
    is_first: bool,
) -> tuple[Standing, int, int]:
    data, targets = task.data, standing.unsettled()
    task.clock.enter("sketch")
    sketch = _DRAW[task.options.sketch_type](task, rows, rng)
    task.clock.enter("solve")
    task.require_in_range()
    small = replace(task, data=DenseData.plain(sketch.A, sketch.b))
    x, is_cut_short = standing.resume(task, targets), False
    if is_first:
        on_sketch = active_set.solve(small, standing.forgetting(targets))
        x = on_sketch.resume(task, targets)
        is_cut_short = bool(on_sketch.is_spent.any()) or task.clock.expired()
        standing = replace(standing, iterations=on_sketch.iterations)
    model = trusted_model(small)
    distortion = model.distortion * max(sketch.distortion, 1.0)
    stepper = Stepper(replace(model, distortion=distortion, is_rough=True), task.region, task.clock)
    standing = replace(standing, rank=model.rank if len(sketch.A) >= 4 * data.d else None)
    goal = 0.0 if is_cut_short and epsilon == math.inf else epsilon
    search = LineSearch(task.region, data.k)
    standing, steps = refine(task, standing, stepper, x, targets, None, goal, search)
    return standing, len(sketch.A), steps
