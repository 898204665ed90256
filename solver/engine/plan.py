"""Which methods run, and in what order. Each takes the targets still unsettled."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from solver import sizes
from solver.data.sparse import SparseData
from solver.engine import forecast
from solver.errors import ProblemError
from solver.methods import (
    active_set,
    coordinate,
    gradient,
    sketch,
    sparse_active_set,
    working_set,
)
from solver.methods.costs import factor_cost
from solver.methods.programme import convexified
from solver.models.factor import trusted_model
from solver.models.sparse_factor import is_affordable, is_cheap, sparse_hessian
from solver.proof import verdict as proof
from solver.proof.bounds import Effort
from solver.proof.point import measure
from solver.proof.standing import Standing
from solver.result import Indices
from solver.runtime.clock import OutOfTimeError
from solver.task.task import Task

# A method's name in the result, and its function.
Route: TypeAlias = tuple[str, Callable[[Task, Standing], Standing]]

_TRIAL_SWEEPS, _TRIAL_STEPS = 300, 300
_EXACT: Route = "active_set", active_set.solve
_SPARSE: Route = "active_set", sparse_active_set.solve


def solve(task: Task, spent: Indices | int = 0) -> Standing:
    """`spent` is the iterations that each target has had already."""
    data, method = task.data, task.options.method
    standing = Standing.blank(data.k, data.d, "active_set" if method == "auto" else method)
    standing = standing.counting(np.arange(data.k), spent)
    with suppress(OutOfTimeError):
        for name, route in _ROUTES[method](task) if data.d else ():
            standing = route(task, replace(standing, method=name))
            if len(standing.unsettled()) == 0 or task.clock.expired():
                break
    if len(unmeasured := np.flatnonzero(~standing.is_measured)):
        start = measure(task, task.start(unmeasured), unmeasured)
        standing = standing.after(proof.without_model(task, start, Effort.PASS))
    if standing.rank is None and isinstance(data, SparseData) and not task.penalty.is_quadratic:
        standing = replace(standing, rank=min(data.n, data.distinct_columns()))
    return standing.concluded(task.clock.expired())


def prepare(task: Task) -> None:
    """Build what the routes will find kept."""
    is_exact = task.options.method != "sketch" and not working_set.applies(task)
    if task.data.d and is_exact and task.dense_model_is_cheap:
        trusted_model(convexified(task)[0] if task.data.is_quadratic else task)
    task.require_in_range()


def _auto(task: Task) -> Iterator[Route]:
    data = task.data
    if working_set.applies(task):
        yield "active_set", working_set.solve
    if not task.dense_model_is_cheap:
        yield from _without_dense_model(task)
        return
    sketch_time, epsilon = forecast.sketch_time(task), task.options.epsilon or 0.0
    by_sketch: Route = "sketch", partial(sketch.shrink_and_solve, epsilon=epsilon)
    gram_time = forecast.gram_time(task, sketch_time)
    if stride := forecast.sample_stride(task, min(sketch_time, gram_time)):
        yield "sketch", partial(sketch.on_sample, stride=stride)
    if sketch_time < gram_time:
        yield by_sketch
    elif sketch_time < factor_cost(data.d, data.k) and not task.kept.lasts:
        yield "active_set", active_set.by_gram
        yield by_sketch
    yield _EXACT


def _without_dense_model(task: Task) -> Iterator[Route]:
    """A short iteration settles a well-conditioned problem sooner than any factor."""
    data, can_iterate = task.data, task.region.can_project
    if isinstance(data, SparseData) and not len(task.region.constraints):
        yield "coordinate", partial(coordinate.solve, trial=_TRIAL_SWEEPS)
    elif can_iterate:
        yield "gradient", partial(gradient.solve, trial=_TRIAL_STEPS)
    hessian = sparse_hessian(task)
    factors_first = is_cheap(hessian) or not can_iterate
    if factors_first:
        yield _SPARSE
    if data.d <= sizes.MOST_DENSE_COLUMNS:
        if not factors_first:
            yield "gradient", partial(gradient.solve, trial=forecast.steps_for_dense_factor(task))
        yield _EXACT
    elif not factors_first:
        if hessian is not None and is_affordable(hessian):
            yield "gradient", partial(gradient.solve, trial=int(3 * hessian.flops / data.entries))
            yield _SPARSE
        else:
            yield "gradient", gradient.solve


def _active_set(task: Task) -> Iterator[Route]:
    if working_set.applies(task):
        yield "active_set", working_set.solve
    if not task.dense_model_is_cheap and (is_cheap(sparse_hessian(task)) or not _has_room(task)):
        yield _SPARSE
    if _has_room(task):
        yield _EXACT


def _sketch(task: Task) -> Iterator[Route]:
    _require_room(task, "auto or active_set")
    yield "sketch", sketch.solve


def _coordinate(task: Task) -> Iterator[Route]:
    if task.data.is_quadratic:
        _require_room(task, "auto or gradient")
    yield "coordinate", coordinate.solve


def _gradient(task: Task) -> Iterator[Route]:
    yield "gradient", gradient.solve


_ROUTES = {
    "auto": _auto,
    "active_set": _active_set,
    "sketch": _sketch,
    "coordinate": _coordinate,
    "gradient": _gradient,
}


def _has_room(task: Task) -> bool:
    return task.dense_model_is_cheap or task.data.d <= sizes.MOST_DENSE_COLUMNS


def _require_room(task: Task, instead: str) -> None:
    if task.data.is_sparse and task.data.d > sizes.MOST_DENSE_COLUMNS:
        raise ProblemError(
            f"method {task.options.method} would need a dense factor with {task.data.d} columns "
            f"for this sparse matrix, and allows {sizes.MOST_DENSE_COLUMNS}. Use method {instead}.",
            "method",
        )
