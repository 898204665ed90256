"""Numbers too large or too small to square: solve in other units, which are powers of two."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solver.engine import plan
from solver.engine.answers import Answers
from solver.engine.cohort import Cohort
from solver.errors import ProblemError
from solver.kernels.constraints import EPS
from solver.proof.point import measure
from solver.proof.standing import OBJECTIVE, SIZE, Standing
from solver.proof.verdict import APPROXIMATE
from solver.result import Floats, Indices, Mask
from solver.task.region import Region
from solver.task.task import Task

# Exponents of two:
_BAND = 200  # targets this near to one another share their units
_SPREAD = 260  # a column further than this from the middle is brought to here, and no nearer
_WIDEST_CONSTRAINT = 460  # the ratio of two coefficients whose square is still a number
_LARGEST = 1015

_NEGLIGIBLE = EPS**2  # share of b that a column can add to the fit at the most
_UNNOTICED = 1e-13  # share of b that may be lost in changing x back
_BEYOND_REACH = (
    "Some columns are so small that the best fit may need an x beyond the range of float64. x is "
    "the best that can be written. Remove those columns, or change their units."
)


def solve(cohort: Cohort, targets: Indices, weights: Floats | None) -> Iterator[Answers]:
    cohort.problem.require_finite()
    columns, peaks = cohort.data(targets, cohort.view(weights)).peaks()
    columns, region = np.maximum(columns, np.sqrt(cohort.penalty.column_squares())), cohort.region
    start = np.zeros(len(columns)) if region.inside is None else region.inside
    ranks = np.sqrt(np.sqrt(columns))  # in their order, and far from underflow
    origin = region.clipped(start[None], ranks)[0]
    peaks = np.maximum(peaks, np.abs(origin * columns).max(initial=0))
    if not (np.isfinite(peaks).all() and np.isfinite(columns).all()):
        raise beyond_range()
    cohort = replace(cohort, region=replace(region, inside=origin))
    bands = np.where(peaks > 0, np.round(np.frexp(peaks)[1] / _BAND), np.inf)
    for band in np.unique(bands).tolist():
        some, size = targets[bands == band], float(peaks[bands == band].min())
        if size == 0:  # the origin fits exactly, and a warm start could only spoil that
            yield _solve_band(replace(cohort, x0=None), some, weights, columns, 0.0, 1.0)
        else:
            yield _solve_band(cohort, some, weights, columns, size, 2.0 ** (-_BAND * band))


def _solve_band(
    cohort: Cohort,
    targets: Indices,
    weights: Floats | None,
    columns: Floats,
    size: float,
    target_factor: float,
) -> Answers:
    plain, factors, is_negligible, is_lost = _column_factors(cohort.region, columns, size)
    units = target_factor / np.where(is_lost, plain, factors)
    if not ((units > 0) & np.isfinite(units)).all():
        raise beyond_range()
    in_units = partial(_in_units, cohort, targets, weights, target_factor)
    task = in_units(cohort.region, np.where(is_lost, plain, factors), is_negligible | is_lost)
    if cohort.x0 is not None:
        task = replace(task, x0=cohort.x0[targets] * units)
    standing, is_held_back = _within_reach(task, 2.0**_LARGEST * units)
    is_exact = standing.facts[OBJECTIVE] <= (100 * EPS * standing.facts[SIZE]) ** 2
    is_doubted = (is_held_back | is_lost.any()) & ~is_exact & (standing.status <= APPROXIMATE)
    if is_doubted.any() and is_lost.any():
        # Out of the constraints these columns do fit in range, and can only do better.
        relaxed = in_units(cohort.region.without_ties(is_lost), factors, is_negligible)
        is_doubted &= ~standing.is_upheld_by(plan.solve(relaxed), task)
    if len(unproved := np.flatnonzero(is_doubted)):
        standing = standing.without_proof(unproved).noting(_BEYOND_REACH)
    # A tiny bound may have lost digits to underflow when it was scaled.
    x = np.where(standing.x <= task.region.lower, cohort.region.lower, standing.x / units)
    x = np.where(standing.x >= task.region.upper, cohort.region.upper, x)
    lost = np.abs(x * units - standing.x) * task.norms
    references = task.data.target_norms + task.forced_size
    if not (standing.is_measured.all() and (lost <= _UNNOTICED * references[:, None]).all()):
        raise beyond_range()
    return replace(Answers.of(task, standing, targets, cohort.btb(targets)), x=x)


def _in_units(
    cohort: Cohort,
    targets: Indices,
    weights: Floats | None,
    target_factor: float,
    region: Region,
    factors: Floats,
    is_unseen: Mask,
) -> Task:
    seen = np.where(is_unseen, 0, factors)
    view = replace(cohort.view(weights), column_factors=seen, target_factor=target_factor)
    return Task(
        cohort.data(targets, view),
        cohort.penalty.rescaled(factors, target_factor),
        region.rescaled(factors, target_factor),
        cohort.problem.options,
        cohort.clock,
        is_rescaled=True,
    )


def _column_factors(
    region: Region, columns: Floats, size: float
) -> tuple[float, Floats, Mask, Mask]:
    """That of an ordinary column, and of each. Also those that cannot matter, and those that are
    lost: they might, but their factor would put a constraint out of range.
    """
    exponents, is_zero = np.frexp(columns)[1], columns == 0
    middle, rows = exponents[~is_zero].max(initial=-_LARGEST), region.constraints
    if len(rows) and not is_zero.all():  # that of a column whose x is as large as they make it
        typical = np.abs(rows.sides[np.isfinite(rows.sides)]).max() / np.abs(rows.values).max()
        wanted = np.frexp(size)[1] - np.frexp(typical)[1] if typical and size else middle
        middle = np.clip(wanted, exponents[~is_zero].min(), middle)
    is_negligible = _reach(region) * columns <= _NEGLIGIBLE * size
    lifts = np.clip(exponents - middle, -_SPREAD, _SPREAD) - (exponents - middle)
    is_lost = (lifts > _WIDEST_CONSTRAINT) & bool(len(rows)) & ~is_negligible & ~is_zero
    lifts[is_negligible | is_zero] = 0
    factors = np.ldexp(1.0, np.clip(lifts - middle, -_LARGEST, _LARGEST))
    plain = 2.0 ** float(np.clip(-middle, -_LARGEST, _LARGEST))
    return plain, factors, is_negligible & (size > 0), is_lost


def _reach(region: Region) -> Floats:
    """How large each variable can be, by its bounds and by any sum of terms that cannot cancel."""
    reach, rows = np.maximum(region.upper, -region.lower), region.constraints
    for i in range(len(rows)):
        at = slice(rows.starts[i], rows.starts[i + 1])
        columns, values = rows.columns[at], rows.values[at]
        for sign, side in ((1, rows.sides[1, i]), (-1, -rows.sides[0, i])):
            least = np.where(sign * values > 0, region.lower[columns], region.upper[columns])
            room = side - sign * values @ least
            reach[columns] = np.fmin(reach[columns], np.abs(least) + np.abs(room / values))
    return reach


def _within_reach(task: Task, reach: Floats) -> tuple[Standing, Mask]:
    """Keep x finite. Also gives the targets that a larger x would serve better."""
    region, everyone = task.region, np.arange(task.data.k)
    size = max(task.data.target_norms.max(), task.forced_size)
    is_faint = (task.norms > 0) & (reach * task.norms < size / EPS)
    if not is_faint.any():
        return plan.solve(task), np.zeros(len(everyone), bool)

    def within(limit: Floats | float, x0: Floats | None) -> Task:
        limit = np.where(is_faint, limit, np.inf)
        lower = np.maximum(region.lower, task.origin[0] - limit)
        upper = np.minimum(region.upper, task.origin[0] + limit)
        return replace(task, region=replace(region, lower=lower, upper=upper), x0=x0)

    # Faint columns come last, so that of two equal fits the one with a moderate x is found.
    first = plan.solve(within(0.0, task.x0))
    limited = within(reach, first.x)
    standing = plan.solve(limited, first.iterations)
    point = measure(limited, standing.x, everyone)
    is_far = np.abs(standing.x - task.origin) >= reach / 2
    pulls = np.abs(point.slopes) > point.noise[:, None] * task.norms
    return standing, np.asarray((is_far & pulls).any(axis=1))


def beyond_range() -> ProblemError:
    return ProblemError(
        "The magnitudes of A, b and the constraints are so far apart that the answer lies beyond "
        "the range of float64. Change their units.",
        "A",
    )
