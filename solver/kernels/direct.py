"""Products, solve and proof for a dense A of few columns, each target while it is in cache.

It has no rules of its own: it steps by `lawson_hanson` and is judged by `proof`. A target that it
cannot prove, for whatever reason, it leaves to the general routes. That includes all bad input.
"""

import math
from typing import NamedTuple

from solver.kernels.basis import Basis, basis_in, basis_size
from solver.kernels.blocks import Blocks, blocks_in, blocks_size, prefetch_targets
from solver.kernels.constraints import EPS, Rows, meet_row, rows_of
from solver.kernels.direct_work import (
    BUDGET,
    GOOD_CURVATURE,
    HEIGHT,
    IS_LAZY,
    IS_WARM,
    LINEAR,
    LOOKS_AGAIN,
    LOWER,
    ORIGIN,
    SKIPS,
    TILE,
    TOLERANCE,
    UPPER,
    Work,
    add_penalties,
    by_products,
    by_rows,
    finish_model,
    own_matrix,
    read_tile,
    work_in,
)
from solver.kernels.jit import (
    Indices,
    Kernel,
    Lines,
    MutableTable,
    MutableVector,
    Table,
    Vector,
    branching,
    inline,
)
from solver.kernels.lanes import Shared, lanes_size, propose
from solver.kernels.lawson_hanson import CONVERGED, Asked, arrive, minimise
from solver.kernels.lines import add_multiple, copy, dot, fill
from solver.kernels.pointers import Pointer, address, on_cache_line
from solver.kernels.proof import (
    GRADIENT_ERROR,
    LARGEST_NORM,
    LEAST_CURVATURE,
    LEAST_LEFT,
    SMALLEST_NORM,
    gap_by_curvature,
    gap_on_gram,
    is_accurate,
    is_blurred,
    is_optimal,
    measure,
    optimality_by_step,
    polishing_floor,
    reference_size,
    terms_of,
)
from solver.kernels.simd import LANES, padded
from solver.kernels.tableau import Gram, Tableau, tableau_in

# The columns of `found`, and the values of its STATE.
STATE, MISFIT, OBJECTIVE, OPTIMALITY, ITERATIONS, TARGET_NORM, FOUND = range(7)
UNTOUCHED, PROPOSED, PROVED = range(3)

_MOST_LOOKS = 6
_RESIDUAL_ACCURACY = 2e-10  # of a squared residual that is taken from the products


class _Target(NamedTuple):
    number: int
    place: int  # in its tile
    curvature: float
    error: float  # the most that rounding has changed a product, beside the norms of its columns
    rounds: int  # of pivoting that left a proposal in `guesses`; 0 if there is none
    x: Pointer
    found: Pointer


@inline
def _move_to(s: Blocks, w: Work, rows: Rows | None, norms: Pointer, wanted: Pointer) -> float:
    """Make x a feasible point near `wanted`, and give its terms' size; NaN if there is none."""
    lower, upper = w.variables + LOWER * s.width, w.variables + UPPER * s.width
    flaw = 0.0
    for j in range(s.d):
        w.x[j] = min(max(wanted[j], lower[j]), upper[j])
        flaw += 0.0 if abs(wanted[j]) < math.inf and lower[j] <= upper[j] else math.nan
    if rows is not None and rows.m == 1:
        meet_row(rows, w.x, lower, upper, norms)
    return flaw + terms_of(s.d, w.x, norms)


@inline
def _solve_target(
    s: Blocks,
    w: Work,
    t: Tableau,
    gram: Gram,
    basis: Basis | None,
    rows: Rows | None,
    m: int,
    target: _Target,
    forced: float,
) -> None:
    """Look 0 is at the start, and look 1 at the first answer, both through the products alone."""
    d, width, x, gradient, tolerance = s.d, s.width, w.x, w.gradient, w.settings[TOLERANCE]
    lower, upper = w.variables + LOWER * width, w.variables + UPPER * width
    linear, found, curvature = w.variables + LINEAR * width, target.found, target.curvature
    duals = (w.multipliers, w.multipliers + padded(m))  # none is absorbed
    found[TARGET_NORM] = math.sqrt(w.squares[target.place])
    reference, iterations = found[TARGET_NORM] + forced, target.rounds
    start = target.x if w.settings[IS_WARM] else w.variables + ORIGIN * width
    start = w.guesses + target.place % LANES * width if target.rounds else start
    if not (
        found[TARGET_NORM] > SMALLEST_NORM
        and reference + _move_to(s, w, rows, t.norms, start) < LARGEST_NORM
    ):
        return

    for look in range(target.rounds > 0, _MOST_LOOKS):
        if look == 1 and curvature < GOOD_CURVATURE / 2:
            continue
        if look <= 1:
            misfit, squares, terms = by_products(s, w, gram, t.norms, target.place)
            noise = (target.error if look else GRADIENT_ERROR) * terms
            is_clear = look == 0 or noise * terms <= _RESIDUAL_ACCURACY * misfit
            if not is_clear:
                continue
        elif w.settings[LOOKS_AGAIN]:
            misfit, squares = by_rows(s, w, target.number, target.place)
            noise = GRADIENT_ERROR * math.sqrt(squares)
        else:
            found[STATE], found[ITERATIONS] = PROPOSED, iterations
            break
        objective = squares + 2 * dot(linear, x, width)
        add_multiple(1.0, linear, gradient, width)

        size = optimality = floor = 0.0
        gap = distance = math.inf
        if look > 0:
            copy(gradient, w.slopes, width)
            if forced:
                reference = reference_size(found[TARGET_NORM], forced, terms_of(d, x, t.norms))
            point = measure(d, x, w.slopes, t.norms, lower, upper, rows, *duals, reference)
            size, optimality = point.size, point.optimality
            if not point.is_feasible or is_blurred(objective, reference, size):
                return
            if curvature > 0:
                gap = gap_by_curvature(point.violation, noise, d, curvature) + point.slack
                distance = point.violation / curvature
            floor = polishing_floor(objective, reference, size, tolerance)
        is_done = look > 0 and is_optimal(
            objective, gap, reference, size, optimality, tolerance, False
        )
        is_done = is_done and is_accurate(objective, distance, size, tolerance)
        if not is_done and look != 1:
            certify = look > 0 and curvature == 0 and floor == 0
            asked = Asked(noise, 0.0, floor, int(w.settings[BUDGET]) - iterations, certify)
            step = minimise(t, gram, None, basis, x, lower, upper, gradient, asked, w.stop)
            if step.outcome != CONVERGED:
                return
            copy(x, w.slopes, width)
            distance = arrive(t, basis, w.slopes, lower, upper, w.multipliers)
            if look > 0:
                weakness = step.weakness if certify else math.inf
                by_step = gap_on_gram(step.decrease, step.noise, weakness, d, curvature)
                if rows is not None:
                    optimality = min(
                        optimality, optimality_by_step(step.decrease, step.noise, size)
                    )
                    at = (gradient, t.norms, lower, upper, rows, *duals, reference)
                    by_step += measure(d, x, *at).slack
                gap = min(gap, by_step)
                is_done = is_optimal(objective, gap, reference, size, optimality, tolerance, False)
                is_done = is_done and is_accurate(step.decrease, distance, size, tolerance)
            if not is_done:
                copy(w.slopes, x, width)
                iterations += max(step.iterations, distance > 0)
        if iterations > w.settings[BUDGET]:
            return
        if is_done:
            found[STATE], found[MISFIT], found[OBJECTIVE] = PROVED, misfit, objective
            found[OPTIMALITY], found[ITERATIONS] = optimality, iterations
            break
    for j in range(d if found[STATE] != UNTOUCHED else 0):
        target.x[j] = x[j]


@inline
def _for_lanes(s: Blocks, w: Work, rows: Rows | None) -> tuple[Shared, bool]:
    """The problem as pivoting in lanes takes it, and whether it can."""
    lower, upper = w.variables + LOWER * s.width, w.variables + UPPER * s.width
    fill(w.normal, s.width, 0.0)
    total, has_equality = 0.0, False
    can = lanes_size(s.d, s.tile) > 0 and not s.own_weights.columns and not w.settings[IS_WARM]
    if rows is not None:
        total, has_equality = rows.least[0], True
        can = can and rows.m == 1 and rows.most[0] == total
        for at in range(rows.starts[1]):
            w.normal[rows.columns[at]] = rows.values[at]
    vectors = (w.shared.norms, lower, upper, w.variables + LINEAR * s.width, w.normal)
    return Shared(s.d, s.width, w.shared.matrix, *vectors, total, has_equality), can


@branching
def _solve_all(
    s: Blocks,
    w: Work,
    basis: Basis | None,
    rows: Rows | None,
    m: int,
    x: MutableTable,
    found: MutableTable,
) -> int:
    """Returns a bound on the rank, or −1 if the matrix is not one for this route."""
    d, width, is_lazy = s.d, s.width, w.settings[IS_LAZY] > 0
    capacity, origin = min(d, s.n) if is_lazy else d, w.variables + ORIGIN * width
    scratch = tableau_in(w.tableau, d, m, capacity, w.shared.norms).rows
    fill(w.x, width, 0.0)
    fill(w.pending, width, 1.0 * is_lazy)
    fill(w.shared.matrix, 0 if is_lazy else d * width, 0.0)
    length = read_tile(s, w, 0, min(s.tile, len(x)))
    if not is_lazy:
        for i in range(d):
            for j in range(i & -LANES):
                w.shared.matrix[i * width + j] = w.shared.matrix[j * width + i]
        add_penalties(s, w, w.shared.matrix)
    shared_curvature, rank = finish_model(s, w, w.shared, is_lazy, scratch), d
    for j in range(d):
        rank -= w.shared.norms[j] == 0
    if shared_curvature == 0 and s.n + w.penalty_rows < d:
        rank = min(rank, s.n + w.penalty_rows)
    elif not shared_curvature > 0:
        return -1
    shared_forced = _move_to(s, w, rows, w.shared.norms, origin)
    error = EPS / 2 * (s.height // LANES + s.n // s.height + d + 8)
    lanes, can_guess = _for_lanes(s, w, rows)
    can_guess, outcome = can_guess and shared_curvature > 0 and rank == d, w.guesses + LANES * width

    for number in range(len(x)):
        place = number % s.tile
        if place == 0 and number > 0:
            read_tile(s, w, number, min(s.tile, len(x) - number))
        if w.stop[0]:
            break
        if number - place + s.tile < len(x):
            prefetch_targets(s, number - place + s.tile, place)
        if place % LANES == 0:
            fill(outcome, 2 * LANES, 0.0)
            if can_guess and number + LANES <= len(x):
                propose(
                    lanes,
                    w.products + place * width,
                    w.squares + place,
                    w.lanes,
                    w.guesses,
                    outcome,
                )
        model, curvature, forced = w.shared, shared_curvature, shared_forced
        rounds, own_error = int(outcome[place % LANES]), error
        rows_added = own_matrix(s, w, number, place) if s.varies else 0
        if rows_added:
            model, curvature = w.own, finish_model(s, w, w.own, False, scratch)
            rounds, own_error = 0, (error + EPS / 2 * rows_added) / LEAST_LEFT
            forced = _move_to(s, w, rows, w.own.norms, origin)
        if not curvature >= min(shared_curvature, LEAST_CURVATURE / 2):
            continue
        if rows is not None:
            fill(w.multipliers, 2 * padded(m), 0.0)
            w.multipliers[0] = outcome[LANES + place % LANES] if rounds else 0.0
        t = tableau_in(w.tableau, d, m, capacity, model.norms)
        gram = Gram(model.matrix, w.pending, s.columns, s.pitch, length)
        answer, facts = address(x) + number * d, address(found) + number * FOUND
        target = _Target(number, place, curvature, own_error, rounds, answer, facts)
        _solve_target(s, w, t, gram, basis, rows, m, target, forced)
    return rank


@inline
def _blocks(
    A: Lines, b: Lines, weights: Lines, own: Lines, settings: Vector, d: int, space: MutableVector
) -> tuple[Blocks, Pointer]:
    work, height, tile = on_cache_line(address(space)), int(settings[HEIGHT]), int(settings[TILE])
    blocks = blocks_in(work, A, b, weights, own, settings[SKIPS] > 0, d, height, tile)
    return blocks, work + blocks_size(d, height, tile)


@Kernel
def within_bounds(
    A: Lines,
    b: Lines,
    weights: Lines,
    own_weights: Lines,
    variables: Table,
    settings: Vector,
    stop: Vector,
    x: MutableTable,
    found: MutableTable,
    space: MutableVector,
) -> int:
    """Solve for each column of b. A row of x is its warm start, if it has one, and its answer."""
    s, work = _blocks(A, b, weights, own_weights, settings, x.shape[1], space)
    return _solve_all(s, work_in(work, s, 0, variables, settings, stop), None, None, 0, x, found)


@Kernel
def with_rows(
    A: Lines,
    b: Lines,
    weights: Lines,
    own_weights: Lines,
    variables: Table,
    settings: Vector,
    stop: Vector,
    x: MutableTable,
    found: MutableTable,
    space: MutableVector,
    starts: Indices,
    indices: Indices,
    values: Vector,
    sides: Table,
) -> int:
    s, work = _blocks(A, b, weights, own_weights, settings, x.shape[1], space)
    rows = rows_of(starts, indices, values, sides)
    w = work_in(work + basis_size(s.d, rows.m), s, rows.m, variables, settings, stop)
    return _solve_all(s, w, basis_in(work, s.d, rows), rows, rows.m, x, found)
