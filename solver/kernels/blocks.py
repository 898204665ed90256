"""A dense A of few columns and its targets, brought into cache a block of rows at a time.

Each column of a block becomes one line, so that every product runs along the rows. Weights that
all targets share are multiplied into the lines. What a target alone changes, by its own weights or
missing values, is its line of `shares`.
"""

import math
from typing import NamedTuple

from solver.kernels.jit import Lines, branching, inline
from solver.kernels.lines import add_combination, add_dots, dot, fill, gather_columns
from solver.kernels.pointers import Pointer, address
from solver.kernels.simd import (
    LANES,
    load,
    maximum,
    padded,
    prefetch,
    root,
    splat,
    store,
    where_greater,
)

_BATCH = 16  # rows that join a Gram matrix together


class Strided(NamedTuple):
    first: Pointer
    down: int
    across: int
    columns: int


class Blocks(NamedTuple):
    A: Strided
    b: Strided
    weights: Strided  # shared; no columns if all are 1
    own_weights: Strided  # one column a target, or none
    skips: bool  # NaN in b is a missing value
    varies: bool  # targets may have Gram matrices of their own
    n: int
    d: int  # counts a last column of ones, if A is to have one
    width: int
    height: int  # the rows of a block
    pitch: int
    tile: int  # the targets that are read together
    columns: Pointer
    roots: Pointer
    line: Pointer  # work space for two
    batch: Pointer
    targets: Pointer
    shares: Pointer
    weighed: Pointer  # targets times shares


@inline
def strided(array: Lines) -> Strided:
    return Strided(address(array), array.strides[0] // 8, array.strides[1] // 8, array.shape[1])


@inline
def blocks_size(d: int, height: int, tile: int) -> int:
    lines = padded(d) + 3 + 3 * padded(tile)
    return lines * (height + LANES) + _BATCH * (padded(d) + 2)


@inline
def blocks_in(
    work: Pointer,
    A: Lines,
    b: Lines,
    weights: Lines,
    own_weights: Lines,
    skips: bool,
    d: int,
    height: int,
    tile: int,
) -> Blocks:
    width, pitch = padded(d), height + LANES  # a pitch of 2ⁿ would crowd a few cache sets
    roots = work + width * pitch
    batch = roots + 3 * pitch
    targets, size = batch + _BATCH * (width + 2), padded(tile) * pitch
    varies = skips or own_weights.shape[1] > 0
    fill(work + d * pitch, (width - d) * pitch, 0.0)
    given = (strided(A), strided(b), strided(weights), strided(own_weights), skips, varies)
    lines = (work, roots, roots + pitch, batch, targets, targets + size)
    weighed = targets + (2 * size if varies else 0)
    return Blocks(*given, len(A), d, width, height, pitch, tile, *lines, weighed)


@inline
def _gather(s: Blocks, array: Strided, top: int, first: int, count: int, out: Pointer) -> None:
    corner = array.first + (top * array.down + first * array.across)
    rows = min(s.height, s.n - top)
    gather_columns(corner, array.down, array.across, rows, count, out, s.pitch)


@branching
def _weigh(lines: Pointer, count: int, pitch: int, length: int, factors: Pointer) -> None:
    """A NaN with a factor of 0 becomes 0. An infinity does not, and so is found."""
    zero = splat(0.0)
    for i in range(count):
        for at in range(0, length, LANES):
            value, factor = load(lines, i * pitch + at), load(factors, at)
            known = where_greater(maximum(value, zero - value), splat(-1.0), value, zero)
            store(lines, i * pitch + at, where_greater(factor, zero, value, known) * factor)


@branching
def read_columns(s: Blocks, top: int) -> int:
    """Read the block that starts at row `top`, and return the length of its lines."""
    rows = min(s.height, s.n - top)
    length = padded(rows)
    _gather(s, s.A, top, 0, s.A.columns, s.columns)
    if s.d > s.A.columns:
        for i in range(length):
            s.columns[s.A.columns * s.pitch + i] = i < rows
    if s.weights.columns:
        _gather(s, s.weights, top, 0, 1, s.roots)
        for at in range(0, length, LANES):
            store(s.roots, at, root(load(s.roots, at)))
        _weigh(s.columns, s.d, s.pitch, length, s.roots)
    return length


@branching
def read_targets(s: Blocks, top: int, first: int, count: int, length: int) -> None:
    """Read the same block of `count` targets, after `read_columns`."""
    _gather(s, s.b, top, first, count, s.targets)
    if s.weights.columns:
        _weigh(s.targets, count, s.pitch, length, s.roots)
    if not s.varies:
        return
    if s.own_weights.columns:
        _gather(s, s.own_weights, top, first, count, s.shares)
    zero = splat(0.0)
    for i in range(count):
        for at in range(i * s.pitch, i * s.pitch + length, LANES):
            value = load(s.targets, at)
            share = load(s.shares, at) if s.own_weights.columns else splat(1.0)
            size = maximum(value, zero - value)
            if s.skips:
                share = where_greater(size, splat(-1.0), share, zero)
            value = where_greater(share, zero, value, where_greater(size, splat(-1.0), value, zero))
            store(s.targets, at, value)
            store(s.shares, at, share)
            store(s.weighed, at, share * value)


@inline
def prefetch_targets(s: Blocks, first: int, part: int) -> None:
    """Fetch one of `tile` parts of the tile from `first`: rows far apart defeat the hardware."""
    if s.b.across == 1 and s.n <= s.height:
        for i in range(part, s.n, s.tile):
            for j in range(0, s.tile, LANES):
                prefetch(s.b.first, i * s.b.down + first + j)
    elif s.n <= s.height:
        for i in range(0, s.n, LANES):
            prefetch(s.b.first, (first + part) * s.b.across + i)


@inline
def add_rows(s: Blocks, shares: Pointer, length: int, base: float, gram: Pointer) -> None:
    """Add (share − base)·aaᵀ to `gram` for each row a of the block."""
    weights, factors = s.batch + _BATCH * s.width, s.batch + _BATCH * (s.width + 1)
    count = 0
    for i in range(length):
        if shares[i] != base:
            for j in range(s.width):
                s.batch[count * s.width + j] = s.columns[j * s.pitch + i]
            weights[count] = shares[i] - base
            count += 1
        if count == _BATCH or (count > 0 and i == length - 1):
            for j in range(s.d):
                for row in range(count):
                    factors[row] = weights[row] * s.batch[row * s.width + j]
                add_combination(factors, s.batch, count, s.width, gram + j * s.width, s.width)
            count = 0


@inline
def add_misfit(s: Blocks, target: int, length: int, x: Pointer, gradient: Pointer) -> float:
    """Add the block's AᵀW(Ax − b) to `gradient`, and return its part of the squared residual."""
    at, line = target * s.pitch, s.line
    for i in range(0, length, LANES):
        store(line, i, splat(0.0) - load(s.targets, at + i))
    add_combination(x, s.columns, s.d, s.pitch, line, length)
    weighed = line + s.pitch if s.varies else line
    if s.varies:
        for i in range(0, length, LANES):
            store(weighed, i, load(line, i) * load(s.shares, at + i))
    add_dots(weighed, 1, s.columns, s.width, s.pitch, length, gradient, False)
    return dot(weighed, line, length)


@inline
def is_zero_column(s: Blocks, j: int) -> bool:
    """A square of 0 may also be one that underflowed."""
    size = 0.0 if j < s.A.columns else math.inf
    for i in range(s.n if j < s.A.columns else 0):
        size += abs(s.A.first[i * s.A.down + j * s.A.across])
    return size == 0
