"""The factorisation behind the active-set method, and its updates.

The first p rows hold the triangular factor of the p free columns, extended across all columns.
Freeing a variable appends a row: by a Householder reflection when the model is a factor (whose
other rows follow), or by a Cholesky step when it is a Gram matrix. Binding one removes a row by
Givens rotations.

Functions here take `gram`, `factor` and `basis`. One of the first two is None, and `basis` is None
where there are no constraints; numba then compiles nothing for that case.
"""

import math
from typing import NamedTuple

from solver.kernels.basis import Basis, charge_slacks, measure_slots, pivot, reduce
from solver.kernels.constraints import TINY
from solver.kernels.jit import branching, inline
from solver.kernels.lines import add_combination, add_dots, add_multiple, copy, dot, fill
from solver.kernels.pointers import Pointer, as_integers
from solver.kernels.simd import LANES, load, maximum, padded, splat, store


class Gram(NamedTuple):
    """A Hessian. For a wide A, a row is formed from `columns` when it is first needed."""

    matrix: Pointer
    pending: Pointer  # for each row, 0 if it has been formed
    columns: Pointer
    pitch: int
    length: int


class Tableau(NamedTuple):
    d: int
    width: int
    height: int
    norms: Pointer  # of the model's columns, padded with zeros
    rows: Pointer
    # One entry a row:
    free: Pointer  # the slot of each of the first p rows
    residual: Pointer
    step: Pointer
    # One entry a slot, for the part of its column that is orthogonal to the free ones:
    descent: Pointer  # minus the gradient
    remainder: Pointer  # its squared norm
    # And for the slot itself:
    length: Pointer  # the size of the terms that a unit move adds to the fit
    reciprocal: Pointer
    rise: Pointer  # 1 if it may be freed upwards, else 0
    fall: Pointer  # −1 if it may be freed downwards, else 0
    scratch: Pointer
    # One entry a variable, slacks too. A move is kept apart from x, as it may be below x's digits.
    move: Pointer
    low: Pointer
    high: Pointer


@inline
def tableau_size(d: int, m: int, height: int) -> int:
    return (height + 7) * padded(d) + 3 * padded(height + 1) + 3 * padded(d + m)


@inline
def tableau_in(work: Pointer, d: int, m: int, height: int, norms: Pointer) -> Tableau:
    w, h, v = padded(d), padded(height + 1), padded(d + m)
    a = work + 3 * h
    b = a + 7 * w
    by_row = (as_integers(work), work + h, work + 2 * h)
    by_slot = (a, a + w, a + 2 * w, a + 3 * w, a + 4 * w, a + 5 * w, a + 6 * w)
    return Tableau(d, w, height, norms, b + 3 * v, *by_row, *by_slot, b, b + v, b + 2 * v)


@branching
def gram_row(gram: Gram, norms: Pointer, width: int, j: int) -> Pointer:
    row = gram.matrix + j * width
    if gram.pending[j]:
        fill(row, width, 0.0)
        column = gram.columns + j * gram.pitch
        add_dots(column, 1, gram.columns, width, gram.pitch, gram.length, row, False)
        row[j], gram.pending[j] = norms[j] * norms[j], 0
    return row


@inline
def start_afresh(
    t: Tableau, gram: Gram | None, factor: Pointer, basis: Basis | None, gradient: Pointer
) -> None:
    """Empty the free set. `gradient` is that before any move."""
    width, full = t.width, t.scratch
    for j in range(0, width, LANES):
        norms = load(t.norms, j)
        store(t.descent, j, splat(0.0) - load(gradient, j))
        store(t.remainder, j, norms * norms)
        store(t.length, j, norms)
        store(t.reciprocal, j, splat(1.0) / maximum(norms, splat(TINY)))
    if basis is not None:
        copy(t.descent, full, width)
        measure_slots(basis, t.norms, t.length, t.reciprocal)
        fill(t.remainder, width, 0.0)
        if gram is not None:
            for j in range(t.d):
                if t.move[j] != 0:
                    add_multiple(-t.move[j], gram_row(gram, t.norms, width, j), full, width)
            _reduce_diagonal(t, gram, basis)
        if factor is not None:
            copy(t.move, basis.full, t.d)
            for i in range(t.height):
                line, row = factor + i * width, t.rows + i * width
                add_multiple(-dot(line, basis.full, width), line, full, width)
                reduce(basis, line, row)
                _count_row(t, row, 0.0, 1.0)
        reduce(basis, full, t.descent)
        charge_slacks(basis, t.descent)


@inline
def _reduce_diagonal(t: Tableau, gram: Gram, basis: Basis) -> None:
    for j in range(t.d):
        if basis.held[j] < t.d:
            t.remainder[j] = t.norms[basis.held[j]] ** 2
    for i in range(basis.rows.m):
        if basis.basic[i] < t.d:
            row = gram_row(gram, t.norms, t.width, basis.basic[i])
            reduce(basis, row, basis.full)
            for j in range(t.d):
                own = row[basis.held[j]] if basis.held[j] < t.d else 0.0
                t.remainder[j] += basis.follow[i * t.width + j] * (own + basis.full[j])


@inline
def _count_row(t: Tableau, row: Pointer, residual: float, sign: float) -> None:
    """Add a row to the column sums (sign 1), or take it out of them (−1)."""
    for j in range(0, t.width, LANES):
        entries = load(row, j)
        store(t.descent, j, load(t.descent, j) + splat(sign * residual) * entries)
        store(t.remainder, j, load(t.remainder, j) + splat(sign) * entries * entries)


@branching
def append(
    t: Tableau, gram: Gram | None, factor: Pointer, basis: Basis | None, p: int, slot: int
) -> None:
    """Make `slot` the last of p + 1 free ones."""
    if gram is not None:
        _append_by_cholesky(t, gram, basis, p, slot)
    if factor is not None:
        _append_by_reflection(t, p, slot)
    t.descent[slot] = t.remainder[slot] = 0.0
    t.free[p] = slot


@inline
def _append_by_cholesky(t: Tableau, gram: Gram, basis: Basis | None, p: int, slot: int) -> None:
    width, row = t.width, t.rows + p * t.width
    if basis is None:
        copy(gram_row(gram, t.norms, width, slot), row, width)
    if basis is not None:
        fill(basis.full, width, 0.0)
        for i in range(-1, basis.rows.m):
            v = basis.held[slot] if i < 0 else basis.basic[i]
            share = 1.0 if i < 0 else basis.follow[i * width + slot]
            if v < t.d and share != 0:
                add_multiple(share, gram_row(gram, t.norms, width, v), basis.full, width)
        reduce(basis, basis.full, row)
    for i in range(p):
        t.scratch[i] = -t.rows[i * width + slot]
    add_combination(t.scratch, t.rows, p, width, row, width)
    diagonal = math.sqrt(t.remainder[slot])
    inverse = 1.0 / diagonal
    for j in range(0, width, LANES):
        store(row, j, load(row, j) * splat(inverse))
    t.residual[p] = t.descent[slot] * inverse
    _count_row(t, row, t.residual[p], -1.0)
    row[slot] = diagonal


@inline
def _append_by_reflection(t: Tableau, p: int, slot: int) -> None:
    width, top, vector = t.width, t.rows + p * t.width, t.residual + p  # unused from p on
    square = 0.0
    for i in range(t.height - p):
        vector[i] = top[i * width + slot]
        square += vector[i] * vector[i]
    diagonal = -math.copysign(math.sqrt(square), vector[0])
    vector[0] -= diagonal
    scale = 1.0 / (diagonal * vector[0])
    fill(t.scratch, width, 0.0)
    fill(t.remainder, width, 0.0)  # summed afresh: downdating would lose the small ones
    add_combination(vector, top, t.height - p, width, t.scratch, width)
    add_multiple(scale * vector[0], t.scratch, top, width)
    for i in range(1, t.height - p):
        weight, row = splat(scale * vector[i]), top + i * width
        for j in range(0, width, LANES):
            entries = load(row, j) + weight * load(t.scratch, j)
            store(row, j, entries)
            store(t.remainder, j, load(t.remainder, j) + entries * entries)
        row[slot] = 0.0
    top[slot] = diagonal
    t.residual[p] = t.descent[slot] / diagonal
    add_multiple(-t.residual[p], top, t.descent, width)


@inline
def _rotate(t: Tableau, i: int, slot: int) -> None:
    """Mix rows i and i + 1 so that the second has a zero in `slot`."""
    upper = t.rows + i * t.width
    lower = upper + t.width
    inverse = 1.0 / math.sqrt(upper[slot] ** 2 + lower[slot] ** 2)
    cos, sin = upper[slot] * inverse, lower[slot] * inverse
    for j in range(0, t.width, LANES):
        a, b = load(upper, j), load(lower, j)
        store(upper, j, splat(cos) * a + splat(sin) * b)
        store(lower, j, splat(cos) * b - splat(sin) * a)
    lower[slot] = 0.0
    first, second = t.residual[i], t.residual[i + 1]
    t.residual[i], t.residual[i + 1] = cos * first + sin * second, cos * second - sin * first


@inline
def bind(t: Tableau, p: int, position: int) -> None:
    """Take the slot at `position` out of the p free ones."""
    for i in range(position, p - 1):
        t.free[i] = t.free[i + 1]
        _rotate(t, i, t.free[i])
    _count_row(t, t.rows + (p - 1) * t.width, t.residual[p - 1], 1.0)


@inline
def exchange(t: Tableau, basis: Basis, p: int, position: int, blocker: int) -> None:
    """Let the free slot at `position` hold basic variable `blocker`, and make it the first.

    The pivot adds multiples of that slot's column to all others. As the first free column it has
    one entry, so only the first row changes.
    """
    slot = t.free[position]
    for i in range(position, 0, -1):
        t.free[i], t.free[i - 1] = t.free[i - 1], slot
        _rotate(t, i - 1, slot)
    for i in range(position + 1, p):
        t.rows[i * t.width + slot] = 0.0
    pivot(basis, blocker, slot)
    entry = t.rows[slot]
    t.rows[slot] = t.descent[slot] = t.remainder[slot] = 0.0
    add_multiple(entry, basis.follow + blocker * t.width, t.rows, t.width)
    measure_slots(basis, t.norms, t.length, t.reciprocal)


@branching
def back_substitute(t: Tableau, p: int) -> None:
    """Divide `step` by the triangular factor."""
    whole, step, free = p & -4, t.step, t.free
    for i in range(p - 1, whole - 1, -1):
        row, left = t.rows + i * t.width, step[i]
        for k in range(i + 1, p):
            left -= row[free[k]] * step[k]
        step[i] = left / row[free[i]]
    # Four rows at a time, as the end of a short loop costs more than its arithmetic.
    for i in range(whole - 4, -1, -4):
        r0 = t.rows + i * t.width
        r1, r2, r3 = r0 + t.width, r0 + 2 * t.width, r0 + 3 * t.width
        s0, s1, s2, s3 = step[i], step[i + 1], step[i + 2], step[i + 3]
        for k in range(p - 1, i + 3, -1):  # from the far end, which has been known the longest
            j, known = free[k], step[k]
            s0, s1 = s0 - r0[j] * known, s1 - r1[j] * known
            s2, s3 = s2 - r2[j] * known, s3 - r3[j] * known
        j0, j1, j2, j3 = free[i], free[i + 1], free[i + 2], free[i + 3]
        s3 *= 1.0 / r3[j3]
        s2 = (s2 - r2[j3] * s3) * (1.0 / r2[j2])
        s1 = (s1 - r1[j3] * s3 - r1[j2] * s2) * (1.0 / r1[j1])
        s0 = (s0 - r0[j3] * s3 - r0[j2] * s2 - r0[j1] * s1) * (1.0 / r0[j0])
        step[i], step[i + 1], step[i + 2], step[i + 3] = s0, s1, s2, s3


@branching
def plan_entry(t: Tableau, p: int, slot: int) -> float:
    """Set `step` to a unit move of `slot` that the free ones make up for; give its size."""
    for i in range(p):
        t.step[i] = -t.rows[i * t.width + slot]
    back_substitute(t, p)
    t.free[p], t.step[p] = slot, 1.0
    square = 0.0
    for i in range(p + 1):
        square += (t.step[i] * t.length[t.free[i]]) ** 2
    return math.sqrt(square)
