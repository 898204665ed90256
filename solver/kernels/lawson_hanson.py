"""Lawson and Hanson's active-set method: the step that minimises a quadratic model.

Departures from the textbook:
- It starts from any feasible point and its gradient, so a first solve, a warm start, refinement
  and a linear term are one case.
- Bounds are general, a variable that is not free may rest between them, and constraints are
  eliminated (see `basis`).
- The variable to free is the one that lowers the objective most, not the steepest.
- A variable is freed only if its slope stands clear of the rounding error in it. That is what
  ends ties and exact fits without cycling, and keeps dependent columns out.
"""

import math
from typing import NamedTuple

from solver.kernels.basis import Basis, blocking_row, bound_slacks, choose_basis, pivot, shed_drift
from solver.kernels.constraints import EPS, meet_row
from solver.kernels.jit import branching, inline
from solver.kernels.lines import fill
from solver.kernels.pointers import Pointer
from solver.kernels.proof import terms_of
from solver.kernels.simd import LANES, lane_numbers, largest, load, maximum, splat, where_greater
from solver.kernels.tableau import (
    Gram,
    Tableau,
    append,
    back_substitute,
    bind,
    exchange,
    plan_entry,
    start_afresh,
)

CONVERGED, OUT_OF_ITERATIONS, OUT_OF_TIME, DOUBTFUL, UNBOUNDED = range(5)

DEPENDENT = 64 * EPS  # columns this near to dependent, beside their norms, count as dependent
LEAST_GRAM_PIVOT = 1e-11  # a Gram matrix has too few digits to tell what lies below this
_SAFE_REMAINDER = 1e-8  # a column this far from the free ones is independent beyond doubt
_RESTING, _MOST_GAIN = 1e290, 1e280  # scores: a resting slot outranks any gain
_LOPSIDED = 256.0  # a slot that drags terms this much larger than its own calls for another basis
_VISIBLE = 1e-10  # a move, beside the terms
_FAINT, _PLAIN = 0.02 * EPS, 2 * EPS  # the root of a gain, likewise
_STALLS = 20  # steps of length zero in a row, after which the method may be cycling


class Asked(NamedTuple):
    noise: float  # the rounding error of the gradient, for a unit column
    residual_norm: float  # a dependent column's slope is at most DEPENDENT times this
    floor: float  # at an exact fit, its terms: a gain below their rounding lifts no variable
    budget: int
    certify: bool  # also find `weakness`


class Descent(NamedTuple):
    outcome: int
    iterations: int
    decrease: float
    noise: float  # slopes below this were passed over
    weakness: float  # at least the trace of H⁻¹, for the unit columns that no slope holds


@branching
def minimise(
    t: Tableau,
    gram: Gram | None,
    factor: Pointer,
    basis: Basis | None,
    x: Pointer,
    lower: Pointer,
    upper: Pointer,
    gradient: Pointer,
    asked: Asked,
    stop: Pointer,
) -> Descent:
    """Find the feasible `t.move` from x that minimises 2·gradientᵀmove + moveᵀH·move."""
    for j in range(t.d):
        t.move[j], t.low[j], t.high[j] = 0.0, lower[j] - x[j], upper[j] - x[j]
    if basis is not None:
        bound_slacks(basis, x, t.move, t.low, t.high)
    least_pivot = LEAST_GRAM_PIVOT if factor is None else DEPENDENT**2
    p = iterations = stalls = 0
    decrease = travel = weakness = 0.0
    is_stale = needs_basis = True
    unwalked = barred = moved = doubtful = has_strayed = has_recounted = False
    outcome, noise = DOUBTFUL, asked.noise
    for turn in range(min(asked.budget + 4 * t.d + 100, 1 << 40) * (t.d + 8)):
        if stop[0]:
            outcome = OUT_OF_TIME
            break
        if is_stale:
            if basis is not None and needs_basis:
                choose_basis(basis, t.move, t.low, t.high, t.norms)
            start_afresh(t, gram, factor, basis, gradient)
            p, is_stale, needs_basis, unwalked = 0, False, False, False
            if basis is not None:  # the errors of the way here are gone
                travel, weakness = 2 * terms_of(t.d, t.move, t.norms), 0.0
            _allow_all(t, basis, p)
        noise = asked.noise + 4 * EPS * travel
        slot, is_resting = _best_candidate(t, noise)
        if is_resting and p < t.height:
            if asked.certify:
                weakness += plan_entry(t, p, slot) ** 2 / t.remainder[slot]
            append(t, gram, factor, basis, p, slot)
            t.rise[slot] = t.fall[slot] = 0.0
            p, unwalked = p + 1, True
            continue

        is_flat = False
        if not unwalked:
            if slot < 0 and barred and moved:  # what was barred may have become worth freeing
                _allow_all(t, basis, p)
                barred = moved = doubtful = False
                continue
            if slot < 0 and has_strayed and asked.certify and not has_recounted:
                # Faces on the way may be far weaker than this one, and would spoil its bound.
                is_stale = has_recounted = True
                continue
            if slot < 0:
                outcome = DOUBTFUL if doubtful else CONVERGED
                break
            if basis is not None and stalls > _STALLS:
                slot = _any_candidate(t, noise, turn, slot)
            descent, remainder = t.descent[slot], t.remainder[slot]
            is_lifted = t.rise[slot] - t.fall[slot] < 2
            t.rise[slot] = t.fall[slot] = 0.0
            if is_lifted and asked.floor > 0 and _is_negligible(t, slot, asked.floor):
                barred = True
                continue
            effort = plan_entry(t, p, slot)
            is_flat = remainder <= least_pivot * effort * effort or p == t.height
            is_beyond = factor is None and is_flat and effort > 0
            least_slope = noise + (4 * DEPENDENT * asked.residual_norm if is_flat else 0.0)
            if is_beyond or not abs(descent) > least_slope * effort:
                barred, doubtful = True, doubtful or (is_beyond and abs(descent) > noise * effort)
                continue
            if iterations >= asked.budget:
                outcome = OUT_OF_ITERATIONS
                break
            iterations += is_lifted
            stride = math.copysign(1.0, descent) if is_flat else descent / remainder
            for i in range(p + 1):
                t.step[i] *= stride
            if not is_flat:
                weakness += effort * effort / remainder
                append(t, gram, factor, basis, p, slot)
                p += 1

        count = p
        p, gain, distance, is_stale = _walk(t, factor, basis, p, not unwalked, is_flat)
        if gain == math.inf:
            outcome = UNBOUNDED
            break
        decrease, travel = decrease + gain, travel + distance
        if basis is not None:
            stalls = 0 if gain > 0 else stalls + 1
            has_strayed = has_strayed or p < count
            v = -1 if unwalked else basis.held[slot]
            if gain > 0 and 0 <= v < t.d and t.low[v] < t.move[v] < t.high[v]:
                needs_basis = t.length[slot] > _LOPSIDED * t.norms[v]
                is_stale = is_stale or needs_basis
        unwalked, moved = False, True
    if asked.certify and outcome == CONVERGED:
        weakness = _add_ties(t, gram, factor, basis, p, noise, least_pivot, weakness)
    return Descent(outcome, iterations, decrease, noise, weakness)


@inline
def _walk(
    t: Tableau, factor: Pointer, basis: Basis | None, p: int, is_planned: bool, is_flat: bool
) -> tuple[int, float, float, bool]:
    """Go to the minimiser over the free slots, binding those that block.

    Along a flat direction, whose slot follows the free ones in `step`, go until something blocks.
    Returns how many are still free, the gain, a measure of the rounding errors made, and whether
    the tableau must start afresh.
    """
    gain = distance = 0.0
    while True:
        if not is_planned:
            for i in range(p):
                t.step[i] = t.residual[i]
            back_substitute(t, p)
        count, is_planned = p + is_flat, False
        fraction, position, blocker = math.inf if is_flat else 1.0, -1, -1
        for i in range(count):
            # Neither a branch on the sign nor a division that waits for `fraction`: both are slow.
            v, wanted = _variable(basis, t.free[i]), math.copysign(math.inf, t.step[i])
            reach = abs(min(max(wanted, t.low[v] - t.move[v]), t.high[v] - t.move[v]) / t.step[i])
            if reach < fraction:
                fraction, position = reach, i
        if basis is not None:
            limits = (t.move, t.low, t.high, fraction)
            fraction, blocker = blocking_row(basis, t.free, t.step, count, *limits)
            position = position if blocker < 0 else -1
        if fraction == math.inf:
            return p, math.inf, distance, False

        square = stride = 0.0
        for i in range(count):
            _shift(t, _variable(basis, t.free[i]), t.step[i], fraction, i == position)
            stride = max(stride, abs(t.step[i]) * t.length[t.free[i]])
        if is_flat:
            gain += 2 * fraction * abs(t.descent[t.free[p]])
            _allow(t, basis, t.free[p])
        else:
            for i in range(p):
                square += t.residual[i] * t.residual[i]
                t.residual[i] *= 1.0 - fraction
            gain += fraction * (2.0 - fraction) * square
        distance += 2 * fraction * stride if factor is None else math.sqrt(square)

        if basis is not None:
            for i in range(basis.rows.m):
                _shift(t, basis.basic[i], basis.change[i], fraction, i == blocker)
            if blocker >= 0:
                position = _best_pivot(t, basis, count, blocker)
                if position == p:  # the flat slot, whose column the tableau cannot take in
                    pivot(basis, blocker, t.free[p])
                    return p, gain, distance, True
                exchange(t, basis, p, position, blocker)
                position = 0
        if position < 0 or position == p:
            return p, gain, distance, False
        _allow(t, basis, t.free[position])
        bind(t, p, position)
        p -= 1
        if is_flat:
            return p, gain, distance, False


@inline
def _shift(t: Tableau, v: int, step: float, fraction: float, blocks: bool) -> None:
    moved = math.copysign(math.inf, step) if blocks else t.move[v] + fraction * step
    t.move[v] = min(max(moved, t.low[v]), t.high[v])


@inline
def _best_pivot(t: Tableau, basis: Basis, count: int, blocker: int) -> int:
    best, best_rank = 0, 0.0
    for i in range(count):
        rank = abs(basis.follow[blocker * t.width + t.free[i]]) * t.reciprocal[t.free[i]]
        if rank > best_rank:
            best, best_rank = i, rank
    return best


@inline
def _variable(basis: Basis | None, slot: int) -> int:
    v = slot
    if basis is not None:
        v = basis.held[slot]
    return v


@inline
def _allow(t: Tableau, basis: Basis | None, slot: int) -> None:
    v = _variable(basis, slot)
    t.rise[slot] = 1.0 if t.move[v] < t.high[v] else 0.0
    t.fall[slot] = -1.0 if t.move[v] > t.low[v] else 0.0


@branching
def _allow_all(t: Tableau, basis: Basis | None, p: int) -> None:
    fill(t.rise, 2 * t.width, 0.0)  # and `fall`, which follows it
    for slot in range(t.d):
        _allow(t, basis, slot)
    for i in range(p):
        t.rise[t.free[i]] = t.fall[t.free[i]] = 0.0


@inline
def _best_candidate(t: Tableau, noise: float) -> tuple[int, bool]:
    """The most independent slot between its bounds, or else the one that gains most, or else −1."""
    zero, best, best_slot, safe = splat(0.0), splat(0.0), splat(-1.0), splat(_SAFE_REMAINDER)
    for j in range(0, t.width, LANES):
        unit, rise, fall = load(t.reciprocal, j), load(t.rise, j), load(t.fall, j)
        descent, remainder = load(t.descent, j) * unit, load(t.remainder, j) * unit * unit
        slope = maximum(descent * rise, descent * fall)
        gain = slope * slope / (maximum(remainder, zero) + safe)
        gain = where_greater(gain, splat(_RESTING * _SAFE_REMAINDER), splat(_MOST_GAIN), gain)
        score = where_greater(slope, splat(noise), gain, zero)
        resting = where_greater(remainder, safe, splat(_RESTING) * remainder, score)
        score = where_greater(rise - fall, splat(1.0), resting, score)
        best_slot = where_greater(score, best, lane_numbers() + splat(j), best_slot)
        best = maximum(score, best)
    top = largest(best)
    slot = int(largest(where_greater(splat(top), best, splat(-1.0), best_slot)))
    return slot, top > _RESTING * _SAFE_REMAINDER


@inline
def _any_candidate(t: Tableau, noise: float, turn: int, best: int) -> int:
    """A choice that is as good as random, which no cycle of degenerate steps survives."""
    first = (turn * turn * 40503 + turn * 7919) % 1000003
    for offset in range(t.d):
        j = (first + offset) % t.d
        if max(t.descent[j] * t.rise[j], t.descent[j] * t.fall[j]) > noise * t.length[j]:
            return j
    return best


@inline
def _is_negligible(t: Tableau, slot: int, size: float) -> bool:
    """A gain at the rounding level of the fit counts only where it moves x visibly."""
    slope, remainder = abs(t.descent[slot]), max(t.remainder[slot], 0.0)
    is_visible = slope * t.length[slot] > _VISIBLE * size * remainder
    return bool(slope <= (_FAINT if is_visible else _PLAIN) * size * math.sqrt(remainder))


@inline
def _add_ties(
    t: Tableau,
    gram: Gram | None,
    factor: Pointer,
    basis: Basis | None,
    p: int,
    noise: float,
    least_pivot: float,
    weakness: float,
) -> float:
    """Free every slot that rounding error could free, as several together may hide a real gain."""
    _allow_all(t, basis, p)
    dismissed = grown = False
    while True:
        slot, most = -1, -math.inf
        for j in range(t.d):
            margin = -t.descent[j] * (t.rise[j] + t.fall[j])
            if t.rise[j] != t.fall[j] and margin <= noise * t.length[j] * (1 + math.sqrt(weakness)):
                independence = t.remainder[j] * t.reciprocal[j] * t.reciprocal[j]
                if independence > most:
                    slot, most = j, independence
        if slot < 0 and dismissed and grown:
            _allow_all(t, basis, p)
            dismissed = grown = False
            continue
        if slot < 0:
            return weakness
        margin = -t.descent[slot] * (t.rise[slot] + t.fall[slot])
        t.rise[slot] = t.fall[slot] = 0.0
        effort = plan_entry(t, p, slot)
        if margin > noise * effort:
            dismissed = True
        elif t.remainder[slot] > least_pivot * effort * effort and p < t.height:
            weakness += effort * effort / t.remainder[slot]
            t.descent[slot] = 0.0
            append(t, gram, factor, basis, p, slot)
            p, grown = p + 1, True
        elif factor is None and effort > 0:
            return math.inf


@branching
def arrive(
    t: Tableau,
    basis: Basis | None,
    x: Pointer,
    lower: Pointer,
    upper: Pointer,
    multipliers: Pointer,
) -> float:
    """Add the move to x and give the constraints' multipliers. Returns the size of the move."""
    square = 0.0
    for j in range(t.d):
        move = t.move[j]
        square += (move * t.norms[j]) ** 2
        # With constraints, several variables reach their bounds at once but for rounding.
        near = 0.0 if basis is None else 4 * EPS * abs(move)
        inside = min(max(x[j] + move, lower[j]), upper[j])
        inside = upper[j] if move >= t.high[j] - near else inside
        x[j] = lower[j] if move <= t.low[j] + near else inside
    if basis is not None:
        for i in range(basis.rows.m):
            multipliers[i] = 0.0
        for slot in range(t.d):
            v = basis.held[slot]
            if v >= t.d and not t.low[v] < t.move[v] < t.high[v]:
                multipliers[v - t.d] = -t.descent[slot]
        if basis.rows.m == 1:
            meet_row(basis.rows, x, lower, upper, t.norms)
        else:
            shed_drift(basis, t.move, t.low, t.high, x, lower, upper)
    return math.sqrt(square)
