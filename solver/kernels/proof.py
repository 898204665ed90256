"""The rules of the proof. Every route, small or large, is measured and judged by these alone.

Sizes are those of terms: a variable counts as x·‖column‖, and a slope as gradient/‖column‖.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solver.kernels.constraints import EPS, TINY, Rows, room, rows_of
from solver.kernels.jit import (
    Indices,
    Kernel,
    MutableTable,
    MutableVector,
    Table,
    Vector,
    branching,
    inline,
)
from solver.kernels.pointers import Pointer, address

Each: TypeAlias = Any  # one value in a kernel; in Python, an array with one for each point

FEASIBILITY = 1e-12  # Cx is met to this share of the size of its terms
GRADIENT_ERROR = 4 * EPS  # of Aᵀr for a unit column, beside ‖r‖
GRAM_ERROR = 1e-13  # of an eigenvalue of a Gram matrix with unit diagonal
FACTOR_ERROR = (16 * EPS) ** 2  # and of one that a factor implies, near zero
LEAST_CURVATURE = 1e-10  # a Gram matrix with less does not show that its columns are independent
LEAST_LEFT = 0.25  # of a column's square after rows are taken out; less would cancel digits
_POLISHED = 0.03 * EPS  # of the terms: an ill-conditioned x still gains digits down to here
SMALLEST_NORM, LARGEST_NORM = 1e-100, 1e100  # their squares and products stay inside float64
_CANCELLING = 100  # terms this many times ‖b‖ cancel digits that matter
_UNBLURRED = 1e-20  # unless their squared rounding is below this share of the objective
# What `optimal` allows, in tolerances: see `is_optimal`.
_OF_RESIDUAL, _OF_TARGET, _OF_TERMS, _OF_PROGRAMME = 10.0, 5e-3, 1e3, 100.0


class Measures(NamedTuple):
    size: float  # reference + ‖terms of x‖: rounding errors in the residual grow with it
    violation: float  # the norm of the Lagrangian's slopes in the directions that bounds leave open
    optimality: float  # the largest of those slopes, beside `size`
    slack: float  # what multipliers of constraints that are not quite met add to the gap
    is_feasible: bool


@inline
def terms_of(d: int, x: Pointer, norms: Pointer) -> float:
    square = 0.0
    for j in range(d):
        square += (x[j] * norms[j]) ** 2
    return math.sqrt(square)


@branching
def measure(
    d: int,
    x: Pointer,
    slopes: Pointer,
    norms: Pointer,
    lower: Pointer,
    upper: Pointer,
    rows: Rows | None,
    multipliers: Pointer,
    absorbed: Pointer,
    reference: float,
) -> Measures:
    """Turn `slopes` from half the objective's gradient into half the Lagrangian's, and measure.

    `absorbed` is the part of the multipliers that has been taken out of it already.
    """
    size, slack, largest = reference + terms_of(d, x, norms), 0.0, 0.0
    is_feasible = size < math.inf
    if rows is not None:
        for j in range(d):
            largest = max(largest, abs(x[j]))
        for i in range(rows.m):
            down, up, _ = room(rows, i, x)
            multiplier = multipliers[i]
            distance = down if multiplier > 0 else up
            if not abs(distance) < math.inf:  # a side that is not there has no multiplier
                multiplier = distance = 0.0
            slack += max(-2 * multiplier * distance, 0.0)
            scale = 0.0
            for at in range(rows.starts[i], rows.starts[i + 1]):
                j, value = rows.columns[at], rows.values[at]
                slopes[j] -= (multiplier - absorbed[i]) * value
                scale += abs(value) * max(abs(x[j]), min(largest, size / max(norms[j], TINY)))
            is_feasible = is_feasible and max(down, -up) <= FEASIBILITY * scale
    worst = square = 0.0
    for j in range(d):
        can_move = x[j] > lower[j] if slopes[j] > 0 else x[j] < upper[j]
        if can_move and slopes[j] != 0:
            slope = abs(slopes[j]) / norms[j]
            square, worst = square + slope * slope, max(worst, slope)
    optimality = worst / size if worst < size else 1.0 if square != 0 else 0.0
    return Measures(size, math.sqrt(square), optimality, slack, is_feasible)


@inline
def reference_size(target_norm: Each, forced: float, terms: Each) -> Each:
    """‖b‖ and what the constraints force on x, which is at most the terms of any feasible point."""
    return target_norm + np.minimum(forced, terms)


@inline
def is_blurred(objective: Each, reference: Each, size: Each) -> Each:
    """Whether terms cancel so far that the residual needs twice the precision."""
    return (size > _CANCELLING * reference) & ((EPS * size) ** 2 > _UNBLURRED * abs(objective))


@inline
def polishing_floor(objective: Each, reference: Each, size: Each, tolerance: float) -> Each:
    """`size` for a fit so exact that it proves itself, where a step only polishes x; else 0."""
    return size * (objective <= (_OF_TARGET * tolerance * reference) ** 2)


@inline
def gap_by_curvature(violation: Each, noise: Each, d: int, curvature: float) -> Each:
    """For a Hessian of unit diagonal whose least eigenvalue is at least `curvature` > 0."""
    return (violation + noise * math.sqrt(d)) ** 2 / curvature


@inline
def gap_by_step(decrease: float, noise: float, weakness: float, model_error: float) -> float:
    """For a step to a model's minimiser: its gain, and the most that rounding can have hidden."""
    hidden = noise * math.sqrt(weakness) if noise > 0 else 0.0
    return (math.sqrt(decrease) + hidden) ** 2 * (1 + model_error * weakness)


@inline
def gap_on_gram(decrease: float, noise: float, weakness: float, d: int, curvature: float) -> float:
    """`gap_by_step` for a Gram matrix, which lacks the digits for a face that is too weak."""
    weakness = d / curvature if curvature > 0 else weakness
    is_trusted = curvature > 0 or GRAM_ERROR * weakness < 1
    return gap_by_step(decrease, noise, weakness, GRAM_ERROR) if is_trusted else math.inf


@inline
def optimality_by_step(decrease: Each, noise: Each, size: Each) -> Each:
    """With constraints, the step bounds the slopes better than rounded multipliers show them."""
    return (np.sqrt(decrease) + noise) / size


@inline
def is_optimal(
    objective: float,
    gap: float,
    reference: float,
    size: float,
    optimality: float,
    tolerance: float,
    quadratic: bool,
) -> bool:
    """Whether the promise of `optimal` holds, given a bound on objective − optimum.

    Small KKT violations alone prove nothing on an ill-conditioned matrix, hence the gap. At the
    default tolerance, √objective is within 1e-9 of its optimum, plus 5e-13·‖b‖.
    """
    if quadratic:  # without rows, the objective itself is blurred by eps·size²
        close = gap + EPS * size**2 / 100 <= _OF_PROGRAMME * tolerance * (
            abs(objective) + reference**2
        )
    else:
        root = math.sqrt(objective)
        # Where large terms cancel, rounding x itself to float64 costs more than that.
        rounding = min(EPS * size, _OF_RESIDUAL * tolerance * reference)
        excess = max(tolerance * (_OF_RESIDUAL * root + _OF_TARGET * reference), rounding)
        close = root <= excess or gap <= excess * (2 * root - excess)
        # Terms that dwarf b mean columns so nearly dependent that the gap itself is in doubt.
        close = close and EPS * size <= _OF_TERMS * tolerance * reference
    return close and optimality <= tolerance and abs(objective) < math.inf


@inline
def is_accurate(gain: Each, distance: Each, size: Each, tolerance: float) -> Each:
    """Whether x is near enough to the minimiser, or the most to `gain` is far below rounding.

    It is no part of the promise: it says when polishing x may stop.
    """
    return (distance <= tolerance / 10 * size) | (gain <= (_POLISHED * size) ** 2)


@Kernel
def measure_all(
    x: Table,
    slopes: MutableTable,
    norms: Vector,
    lower: Vector,
    upper: Vector,
    starts: Indices,
    columns: Indices,
    values: Vector,
    sides: Table,
    multipliers: Table,
    absorbed: Table,
    references: Vector,
    out: MutableTable,
) -> None:
    """`measure` for each row of x, with one column of `out` for each."""
    rows, box = rows_of(starts, columns, values, sides), (address(lower), address(upper))
    for k in range(len(x)):
        point = (address(x[k]), address(slopes[k]), address(norms))
        duals = (address(multipliers[k]), address(absorbed[k]))
        found = measure(x.shape[1], *point, *box, rows, *duals, references[k])
        out[0, k], out[1, k], out[2, k] = found.size, found.violation, found.optimality
        out[3, k], out[4, k] = found.slack, found.is_feasible


@Kernel
def judge_all(facts: Table, tolerance: float, quadratic: bool, out: MutableVector) -> None:
    """`is_optimal` for each column of `facts`, which holds its first five arguments."""
    for k in range(len(out)):
        objective, gap, reference = facts[0, k], facts[1, k], facts[2, k]
        out[k] = is_optimal(
            objective, gap, reference, facts[3, k], facts[4, k], tolerance, quadratic
        )
