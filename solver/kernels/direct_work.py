"""The work space of the direct route, and what it forms there from A and b."""

import math
from typing import NamedTuple

from solver.kernels.basis import basis_size
from solver.kernels.blocks import (
    Blocks,
    add_misfit,
    add_rows,
    blocks_size,
    is_zero_column,
    read_columns,
    read_targets,
)
from solver.kernels.jit import Table, Vector, branching, inline, subroutine
from solver.kernels.lanes import lanes_size
from solver.kernels.lines import add_combination, add_dots, add_multiple, copy, dot, fill
from solver.kernels.pointers import Pointer, address
from solver.kernels.proof import LARGEST_NORM, LEAST_CURVATURE, LEAST_LEFT, SMALLEST_NORM
from solver.kernels.simd import LANES, load, padded, splat, store
from solver.kernels.tableau import Gram, gram_row, tableau_size

# The rows of `variables`, which those of the penalty follow; and the entries of `settings`.
LOWER, UPPER, RIDGE, LINEAR, ORIGIN, PENALTY = range(6)
TOLERANCE, BUDGET, SKIPS, IS_WARM, HEIGHT, TILE, IS_LAZY, LOOKS_AGAIN = range(8)

GOOD_CURVATURE = 1e-3  # enough to prove x accurate with no second step


class _Model(NamedTuple):
    matrix: Pointer
    norms: Pointer


class Work(NamedTuple):
    variables: Pointer
    penalty_rows: int
    settings: Pointer
    stop: Pointer
    shared: _Model
    own: _Model
    pending: Pointer
    x: Pointer
    gradient: Pointer
    slopes: Pointer
    normal: Pointer
    products: Pointer
    squares: Pointer
    multipliers: Pointer
    guesses: Pointer  # eight points, then their rounds and multipliers
    lanes: Pointer
    tableau: Pointer


def work_size(d: int, m: int, height: int, tile: int, capacity: int, varies: bool) -> int:
    width, matrices = padded(d), 2 if varies else 1
    own = (matrices * d + 7 + LANES + tile) * width + padded(tile) + 2 * (padded(m) + LANES)
    parts = blocks_size(d, height, tile) + basis_size(d, m) + tableau_size(d, m, capacity)
    return LANES + own + parts + lanes_size(d, tile)


@inline
def work_in(
    at: Pointer, s: Blocks, m: int, variables: Table, settings: Vector, stop: Vector
) -> Work:
    w = s.width
    products = at + 7 * w
    squares = products + s.tile * w
    multipliers = squares + padded(s.tile)
    guesses = multipliers + 2 * padded(m)
    lanes = guesses + LANES * (w + 2)
    matrix = lanes + lanes_size(s.d, s.tile)
    own = matrix + (s.d * w if s.varies else 0)
    given = (address(variables), len(variables) - PENALTY, address(settings), address(stop))
    vectors = (at + 2 * w, at + 3 * w, at + 4 * w, at + 5 * w, at + 6 * w)
    tables = (products, squares, multipliers, guesses, lanes, own + s.d * w)
    return Work(*given, _Model(matrix, at), _Model(own, at + w), *vectors, *tables)


@branching
def finish_model(s: Blocks, w: Work, model: _Model, is_lazy: bool, scratch: Pointer) -> float:
    """Find the norms, and return a bound on the least eigenvalue: 0 if none, NaN if unusable."""
    d, width = s.d, s.width
    fill(model.norms, width, 0.0)
    for j in range(d):
        column = s.columns + j * s.pitch
        square = dot(column, column, s.height) if is_lazy else model.matrix[j * width + j]
        model.norms[j] = math.sqrt(square)
        is_zero = square == 0 and is_zero_column(s, j)
        if not (SMALLEST_NORM < model.norms[j] < LARGEST_NORM or is_zero):
            return math.nan
    if is_lazy:
        return 0.0
    for shift in (GOOD_CURVATURE, LEAST_CURVATURE):
        # A Cholesky factor of the matrix less `shift` times its diagonal proves that much.
        is_definite, factors = True, w.slopes
        for j in range(d):
            start, row = j & -LANES, scratch + j * width
            for i in range(j):
                factors[i] = -scratch[i * width + j]
            copy(model.matrix + (j * width + start), row + start, width - start)
            add_combination(factors, scratch + start, j, width, row + start, width - start)
            pivot = row[j] - shift * model.norms[j] ** 2 if model.norms[j] else 1.0
            if not pivot > 0:
                is_definite = False
                break
            inverse = splat(1.0 / math.sqrt(pivot))
            for at in range(start, width, LANES):
                store(row, at, load(row, at) * inverse)
        if is_definite:
            return shift / 2
    return 0.0


@branching
def add_penalties(s: Blocks, w: Work, matrix: Pointer) -> None:
    for j in range(s.d):
        matrix[j * s.width + j] += w.variables[RIDGE * s.width + j]
        for i in range(w.penalty_rows):
            row = w.variables + (PENALTY + i) * s.width
            if row[j] != 0:
                add_multiple(row[j], row, matrix + j * s.width, s.width)


@inline
def _penalties(s: Blocks, w: Work, gradient: Pointer) -> float:
    """The quadratic penalties' value at x. Half their gradient is added to `gradient`."""
    value = 0.0
    for j in range(s.d):
        pull = w.variables[RIDGE * s.width + j] * w.x[j]
        value, gradient[j] = value + pull * w.x[j], gradient[j] + pull
    for i in range(w.penalty_rows):
        row = w.variables + (PENALTY + i) * s.width
        entry = dot(row, w.x, s.width)
        add_multiple(entry, row, gradient, s.width)
        value += entry * entry
    return value


@branching
def _revisit(s: Blocks, top: int, target: int, place: int) -> tuple[int, int]:
    """Have a block of one target at hand: the length of its lines, and which line it is."""
    if s.n <= s.height:
        return padded(s.n), place
    length = read_columns(s, top)
    read_targets(s, top, target, 1, length)
    return length, 0


@inline
def own_matrix(s: Blocks, w: Work, target: int, place: int) -> int:
    """Form the target's own Gram matrix, and return how many rows that took: 0 if it needs none."""
    size, matrix = s.d * s.width, w.own.matrix
    base = 0.0 if s.own_weights.columns else 1.0
    while True:
        count = 0 if base else s.n
        if base:  # start from the shared matrix, and take the missing rows out
            for i in range(s.n):
                count += math.isnan(s.b.first[i * s.b.down + target * s.b.across])
            if count == 0:
                return 0
            copy(w.shared.matrix, matrix, size)
        else:
            fill(matrix, size, 0.0)
            add_penalties(s, w, matrix)
        for top in range(0, s.n, s.height):
            length, line = _revisit(s, top, target, place)
            add_rows(s, s.shares + line * s.pitch, length, base, matrix)
        is_safe = True
        for j in range(s.d if base else 0):
            is_safe &= matrix[j * s.width + j] >= LEAST_LEFT * w.shared.norms[j] ** 2
        if is_safe:
            return count
        base = 0.0


@inline
def by_products(
    s: Blocks, w: Work, gram: Gram, norms: Pointer, place: int
) -> tuple[float, float, float]:
    """Set the squares' gradient at x. Gives the misfit, all squares, and the sum of the terms."""
    products, terms = w.products + place * s.width, math.sqrt(w.squares[place])
    for j in range(s.d):
        terms += abs(w.x[j]) * norms[j]
        if w.x[j] != 0 and gram.pending[j]:
            gram_row(gram, norms, s.width, j)
    for at in range(0, s.width, LANES):
        summed = splat(0.0) - load(products, at)
        for j in range(s.d):
            if not gram.pending[j]:
                summed = summed + splat(w.x[j]) * load(gram.matrix, j * s.width + at)
        store(w.gradient, at, summed)
    squares = w.squares[place] + dot(w.x, w.gradient, s.width) - dot(w.x, products, s.width)
    return squares - _penalties(s, w, w.slopes), squares, terms


@branching
def by_rows(s: Blocks, w: Work, target: int, place: int) -> tuple[float, float]:
    """As `by_products`, from the data itself."""
    fill(w.gradient, s.width, 0.0)
    misfit = 0.0
    for top in range(0, s.n, s.height):
        length, line = _revisit(s, top, target, place)
        misfit += add_misfit(s, line, length, w.x, w.gradient)
    return misfit, misfit + _penalties(s, w, w.gradient)


@subroutine
def read_tile(s: Blocks, w: Work, first: int, count: int) -> int:
    """Form the products of `count` targets, and with the first of them AᵀA."""
    fill(w.products, count * s.width, 0.0)
    fill(w.squares, count, 0.0)
    length = padded(s.n)
    for top in range(0, s.n, s.height):
        if first == 0 or s.n > s.height:
            length = read_columns(s, top)
        if first == 0 and not w.settings[IS_LAZY]:
            add_dots(s.columns, s.d, s.columns, s.width, s.pitch, length, w.shared.matrix, True)
        read_targets(s, top, first, count, length)
        add_dots(s.weighed, count, s.columns, s.width, s.pitch, length, w.products, False)
        for i in range(count):
            w.squares[i] += dot(s.weighed + i * s.pitch, s.targets + i * s.pitch, length)
    return length
