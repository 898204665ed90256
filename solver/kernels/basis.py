"""Constraints kept exactly, by elimination: the simplex method's dictionary.

Each constraint has a slack, Cx, which is one more variable with bounds. Of the d + m variables, m
are basic: their moves follow from those of the other d, which the solver sees as its columns, or
slots. So a constrained problem looks like one with bounds alone, and no row is ever weighted.
"""

import math
from typing import NamedTuple

from solver.kernels.constraints import EPS, TINY, Rows, room
from solver.kernels.jit import branching, inline
from solver.kernels.lines import add_multiple, fill
from solver.kernels.pointers import Pointer, as_integers
from solver.kernels.simd import LANES, load, maximum, padded, splat, store, where_greater

_CANCELLED = 1e-13  # what is left of an entry after it cancels is rounding error below this share
_ACTIVE = 8 * EPS  # a slack this near its bound, beside the size of its terms, is on it


class Basis(NamedTuple):
    rows: Rows
    d: int
    width: int
    held: Pointer  # the variable of each slot; from d on they are slacks
    basic: Pointer  # the variable of each row of `follow`
    costs: Pointer  # half the objective's slope along each slack, which the gradient leaves out
    change: Pointer  # how far each basic variable goes in the step under way
    full: Pointer  # work space, with one entry for each of x's variables
    follow: Pointer  # m × width: move of basic[i] = Σ follow[i, j]·move of held[j]
    terms: Pointer  # the largest term that went into each entry of `follow`


@inline
def basis_size(d: int, m: int) -> int:
    return (2 + 2 * m) * padded(d) + 3 * padded(m)


@inline
def basis_in(work: Pointer, d: int, rows: Rows) -> Basis:
    width, count = padded(d), padded(rows.m)
    basic = work + width
    follow = basic + 3 * count + width
    fill(basic + count, count, 0.0)
    tables = (basic + count, basic + 2 * count, basic + 3 * count, follow, follow + rows.m * width)
    return Basis(rows, d, width, as_integers(work), as_integers(basic), *tables)


@inline
def bound_slacks(b: Basis, x: Pointer, move: Pointer, low: Pointer, high: Pointer) -> None:
    """Set how far each slack may move from x, which is feasible but for rounding."""
    for i in range(b.rows.m):
        down, up, magnitude = room(b.rows, i, x)
        is_equality = b.rows.least[i] == b.rows.most[i]
        move[b.d + i] = 0.0
        low[b.d + i] = 0.0 if is_equality or down >= -_ACTIVE * magnitude else down
        high[b.d + i] = 0.0 if is_equality or up <= _ACTIVE * magnitude else up


@inline
def choose_basis(b: Basis, move: Pointer, low: Pointer, high: Pointer, norms: Pointer) -> None:
    """Eliminate one variable with each active constraint: the one that changes the fit least."""
    rows, d, width = b.rows, b.d, b.width
    fill(b.follow, 2 * rows.m * width, 0.0)
    for j in range(d):
        b.held[j] = j
    for i in range(rows.m):
        b.basic[i] = d + i
        for at in range(rows.starts[i], rows.starts[i + 1]):
            b.follow[i * width + rows.columns[at]] = rows.values[at]
    for i in range(rows.m):
        if low[d + i] < move[d + i] < high[d + i]:
            continue
        best, best_rank = -1, 0.0
        for j in range(d):
            if b.held[j] < d and low[j] < move[j] < high[j]:
                rank = abs(b.follow[i * width + j]) / max(norms[j], TINY)
                if rank > best_rank:
                    best, best_rank = j, rank
        if best >= 0:
            pivot(b, i, best)


@branching
def pivot(b: Basis, i: int, slot: int) -> None:
    """Swap basic variable i with the variable in `slot`."""
    row, width = b.follow + i * b.width, b.width
    inverse = 1.0 / row[slot]
    row[slot] = -1.0
    for j in range(0, width, LANES):
        store(row, j, load(row, j) * splat(-inverse))
        store(b.terms, i * width + j, load(b.terms, i * width + j) * splat(abs(inverse)))
    zero = splat(0.0)
    for other in range(b.rows.m):
        line, terms = b.follow + other * width, b.terms + other * width
        factor = line[slot]
        if other == i or factor == 0:
            continue
        line[slot] = terms[slot] = 0.0
        for j in range(0, width, LANES):
            term = splat(factor) * load(row, j)
            summed, largest = load(line, j) + term, maximum(term, zero - term)
            largest = maximum(load(terms, j), largest)
            # Rows that depend on one another must cancel to exactly zero, or they would block.
            size, least = maximum(summed, zero - summed), splat(_CANCELLED) * largest
            store(line, j, where_greater(size, least, summed, zero))
            store(terms, j, where_greater(size, least, largest, zero))
    b.held[slot], b.basic[i] = b.basic[i], b.held[slot]


@branching
def reduce(b: Basis, full: Pointer, out: Pointer) -> None:
    """A linear function of x, with coefficients `full`, as a function of the slots."""
    for j in range(b.width):
        out[j] = full[b.held[j]] if j < b.d and b.held[j] < b.d else 0.0
    for i in range(b.rows.m):
        if b.basic[i] < b.d:
            add_multiple(full[b.basic[i]], b.follow + i * b.width, out, b.width)


@inline
def charge_slacks(b: Basis, descent: Pointer) -> None:
    for j in range(b.d):
        if b.held[j] >= b.d:
            descent[j] -= b.costs[b.held[j] - b.d]
    for i in range(b.rows.m):
        if b.basic[i] >= b.d:
            add_multiple(-b.costs[b.basic[i] - b.d], b.follow + i * b.width, descent, b.width)


@branching
def measure_slots(b: Basis, norms: Pointer, length: Pointer, reciprocal: Pointer) -> None:
    """The size of the terms that a unit move of each slot adds to the fit."""
    for j in range(b.d):
        square = norms[b.held[j]] ** 2 if b.held[j] < b.d else 0.0
        for i in range(b.rows.m):
            if b.basic[i] < b.d:
                square += (b.follow[i * b.width + j] * norms[b.basic[i]]) ** 2
        length[j] = math.sqrt(square)
        reciprocal[j] = 1.0 / max(length[j], TINY)


@inline
def blocking_row(
    b: Basis,
    free: Pointer,
    step: Pointer,
    count: int,
    move: Pointer,
    low: Pointer,
    high: Pointer,
    fraction: float,
) -> tuple[float, int]:
    """The basic variable that cuts the step shorter than `fraction`, if any. Sets `change`."""
    blocker, best_clarity = -1, 0.0
    for i in range(b.rows.m):
        change = magnitude = 0.0
        for k in range(count):
            term = b.follow[i * b.width + free[k]] * step[k]
            change, magnitude = change + term, magnitude + abs(term)
        b.change[i], v = change, b.basic[i]
        if abs(change) > _CANCELLED * magnitude:
            reach = abs(((high[v] if change > 0 else low[v]) - move[v]) / change)
            clarity = abs(change) / magnitude
            if reach < fraction or (reach == fraction and 0 < best_clarity < clarity):
                fraction, blocker, best_clarity = reach, i, clarity
    return fraction, blocker


@inline
def shed_drift(
    b: Basis, move: Pointer, low: Pointer, high: Pointer, x: Pointer, lower: Pointer, upper: Pointer
) -> None:
    """Move the basic variables so that x meets its active constraints to the last digit."""
    for slot in range(b.d):
        v = b.held[slot]
        if v < b.d or low[v] < move[v] < high[v]:
            continue
        down, up, _ = room(b.rows, v - b.d, x)
        drift = down if move[v] == low[v] else up
        for i in range(b.rows.m):
            j = b.basic[i]
            if j < b.d and drift != 0:
                x[j] = min(max(x[j] + b.follow[i * b.width + slot] * drift, lower[j]), upper[j])
