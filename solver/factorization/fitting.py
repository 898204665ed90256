"""One start, from its first point to its check: on a sketch, then in float32, then in float64."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solver.factorization.data.base import Observations
from solver.factorization.descent import Descent
from solver.factorization.factor import Factor
from solver.factorization.objective import Objective
from solver.factorization.result import FactorStatus
from solver.factorization.subproblem import Subproblem

_EXACT_FIT = 1e-16  # an objective up to this counts as 0: a relative residual of 1e-8
_WINDOW = 8  # the fewest iterations over which progress is judged, as a restart makes none
_WINDOW_SHARE = 0.15  # of the iterations so far, since slow progress takes long to show
_OPENING_ITERATIONS, _OPENING_SHARE = 20, 0.5  # at most so many, and this share of either limit
_SKETCH_SHARE = 0.9  # of the iterations and of the time; the rest is for X itself
_SKETCH_TOLERANCE = 1e-5  # a sketch's optimum is not X's, so more digits would be wasted


@dataclass(frozen=True)
class Limits:
    tolerance: float
    iterations: float
    deadline: float

    def share(self, part: float) -> "Limits":
        """With this part of the time that is left."""
        now = time.perf_counter()
        return replace(self, deadline=now + part * (self.deadline - now))

    @property
    def is_late(self) -> bool:
        return time.perf_counter() >= self.deadline

    def reached(self, iterations: int) -> FactorStatus | None:
        if iterations >= self.iterations:
            return FactorStatus.ITERATION_LIMIT
        return FactorStatus.TIME_LIMIT if self.is_late else None


@dataclass(frozen=True)
class Stages:
    """The data, from the cheapest to the true."""

    sketch: Observations | None
    quick: Observations | None
    precise: Observations

    @property
    def cheapest(self) -> Observations:
        return self.sketch or self.quick or self.precise


@dataclass(frozen=True, eq=False)
class Point:
    """Factors, as measured on the true data."""

    factors: list[Factor]
    misfit: float
    objective: float
    optimality: float


@dataclass(frozen=True)
class Fit:
    point: Point
    status: FactorStatus
    iterations: int


def fit(
    objective: Objective,
    stages: Stages,
    descent: Descent,
    limits: Limits,
    enter: Callable[[str], None],
) -> Fit:
    """`enter` is told when the time goes to solving and when to checking."""
    if (opening := objective.opening()) is not objective:
        count = math.floor(min(_OPENING_ITERATIONS, limits.iterations * _OPENING_SHARE))
        first = replace(limits.share(_OPENING_SHARE), tolerance=0.0, iterations=count)
        _advance(descent, opening, stages.cheapest, first)
    if stages.sketch:
        early = replace(
            limits.share(_SKETCH_SHARE),
            tolerance=limits.tolerance and max(limits.tolerance, _SKETCH_TOLERANCE),
            iterations=limits.iterations * _SKETCH_SHARE - 1,
        )
        # Only a count of iterations is worth running out on a sketch; time is better spent on X.
        to_the_limit = not limits.tolerance and math.isfinite(limits.iterations)
        _advance(descent, objective, stages.sketch, early, to_the_limit=to_the_limit)
    _advance(descent, objective, stages.quick or stages.precise, limits)
    while True:
        enter("check")
        point = _measure(objective, stages.precise, descent.best)
        enter("solve")
        converged = limits.tolerance and point.optimality <= limits.tolerance
        if status := FactorStatus.CONVERGED if converged else limits.reached(descent.iterations):
            return Fit(point, status, descent.iterations)
        _advance(descent, objective, stages.precise, limits)


def _advance(
    descent: Descent,
    objective: Objective,
    data: Observations,
    limits: Limits,
    *,
    to_the_limit: bool = False,
) -> None:
    """Iterate until a limit, or until progress is below the tolerance or is lost in rounding."""
    values: list[float] = []
    while not limits.reached(descent.iterations):
        descent.step(objective, data)
        values.append(descent.value)
        if limits.tolerance and descent.value <= _EXACT_FIT:
            return
        window = max(_WINDOW, int(_WINDOW_SHARE * descent.iterations))
        enough = 0.0 if to_the_limit else max(limits.tolerance * descent.value * window, data.noise)
        if len(values) > window and values[-1 - window] - values[-1] < enough:
            return


def _measure(objective: Objective, data: Observations, factors: list[Factor]) -> Point:
    """Solve each factor again, exactly."""
    # A result keeps only the products of the norms, so they are judged as the best split of those.
    factors = objective.balanced(factors) if objective.is_penalised else factors

    def solve_again(axis: int) -> tuple[float, float]:
        shown = factors
        if (dead := objective.revivable(axis, factors)).any():  # a result shows them as constants
            constants = [np.ones((len(factor.values), 1)) for factor in factors]
            shown = objective.redirected(axis, factors, dead, constants)
        return Subproblem(objective, data, axis, shown).measure()

    misfits, gains = zip(*map(solve_again, objective.moving_axes(factors)), strict=True)
    misfit = data.resolved(misfits[0], factors)
    value = misfit + objective.penalty(factors)
    share = 0.0 if value <= max(_EXACT_FIT, data.noise) else float(np.max(gains)) / value
    return Point(factors, misfit, value, min(max(share, 0.0), 1.0))
