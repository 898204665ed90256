"""Products of short lines that lie in cache. Lengths and pitches are whole packs."""

from solver.kernels.jit import inline, subroutine
from solver.kernels.pointers import Pointer
from solver.kernels.simd import (
    LANES,
    load,
    load_first,
    padded,
    splat,
    store,
    total,
    totals,
    transpose,
)


@inline
def fill(line: Pointer, length: int, value: float) -> None:
    for j in range(0, length, LANES):
        store(line, j, splat(value))


@inline
def copy(source: Pointer, line: Pointer, count: int) -> None:
    """`count` entries, which need not be whole packs, and zeros up to the next pack."""
    for j in range(0, count, LANES):
        store(line, j, load_first(source, j, count - j))


@inline
def add_multiple(factor: float, source: Pointer, line: Pointer, length: int) -> None:
    for j in range(0, length, LANES):
        store(line, j, load(line, j) + splat(factor) * load(source, j))


@inline
def dot(left: Pointer, right: Pointer, length: int) -> float:
    summed = splat(0.0)
    for j in range(0, length, LANES):
        summed = summed + load(left, j) * load(right, j)
    return float(total(summed))


@subroutine
def add_combination(
    factors: Pointer, lines: Pointer, count: int, pitch: int, out: Pointer, length: int
) -> None:
    """out += Σ factors[i]·lines[i], four lines to each trip through `out`."""
    i = 0
    while i + 4 <= count:
        a, b = splat(factors[i]), splat(factors[i + 1])
        c, d = splat(factors[i + 2]), splat(factors[i + 3])
        line = lines + i * pitch
        for j in range(0, length, LANES):
            upper = load(out, j) + a * load(line, j) + b * load(line, pitch + j)
            store(out, j, upper + (c * load(line, 2 * pitch + j) + d * load(line, 3 * pitch + j)))
        i += 4
    while i < count:
        add_multiple(factors[i], lines + i * pitch, out, length)
        i += 1


@subroutine
def add_dots(
    left: Pointer,
    count: int,
    right: Pointer,
    width: int,
    pitch: int,
    length: int,
    out: Pointer,
    upper_only: bool,
) -> None:
    """out[i, j] += left[i]·right[j], for `count` lines on the left and `width` on the right."""
    for j in range(0, width, LANES):
        eight = right + j * pitch
        for i in range(0, min(count, j + LANES) if upper_only else count, 2):
            first, second = left + i * pitch, left + min(i + 1, count - 1) * pitch
            a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = splat(0.0)
            b0 = b1 = b2 = b3 = b4 = b5 = b6 = b7 = splat(0.0)
            for at in range(0, length, LANES):
                u, v = load(first, at), load(second, at)
                s, t = load(eight, at), load(eight, pitch + at)
                a0, b0, a1, b1 = a0 + u * s, b0 + v * s, a1 + u * t, b1 + v * t
                s, t = load(eight, 2 * pitch + at), load(eight, 3 * pitch + at)
                a2, b2, a3, b3 = a2 + u * s, b2 + v * s, a3 + u * t, b3 + v * t
                s, t = load(eight, 4 * pitch + at), load(eight, 5 * pitch + at)
                a4, b4, a5, b5 = a4 + u * s, b4 + v * s, a5 + u * t, b5 + v * t
                s, t = load(eight, 6 * pitch + at), load(eight, 7 * pitch + at)
                a6, b6, a7, b7 = a6 + u * s, b6 + v * s, a7 + u * t, b7 + v * t
            at = i * width + j
            store(out, at, load(out, at) + totals((a0, a1, a2, a3, a4, a5, a6, a7)))
            if i + 1 < count:
                at += width
                store(out, at, load(out, at) + totals((b0, b1, b2, b3, b4, b5, b6, b7)))


@subroutine
def gather_columns(
    source: Pointer, down: int, across: int, rows: int, columns: int, out: Pointer, pitch: int
) -> None:
    """Make each column of a block one line of `out`, which has room for whole packs of lines.

    `down` and `across` are the block's strides. Lines are filled up with zeros to whole packs.
    """
    if down == 1:
        for j in range(columns):
            copy(source + j * across, out + j * pitch, rows)
    elif across != 1 or columns == 1:
        for j in range(columns):
            for i in range(padded(rows)):
                out[j * pitch + i] = source[i * down + j * across] if i < rows else 0.0
    else:
        for i in range(0, rows, LANES):
            top, left = source + i * down, rows - i
            for j in range(0, columns, LANES):
                count = columns - j
                packs = transpose(
                    (
                        load_first(top, j, count),
                        load_first(top, j + down, count * (left > 1)),
                        load_first(top, j + 2 * down, count * (left > 2)),
                        load_first(top, j + 3 * down, count * (left > 3)),
                        load_first(top, j + 4 * down, count * (left > 4)),
                        load_first(top, j + 5 * down, count * (left > 5)),
                        load_first(top, j + 6 * down, count * (left > 6)),
                        load_first(top, j + 7 * down, count * (left > 7)),
                    )
                )
                at = j * pitch + i
                for pack in packs:
                    store(out, at, pack)
                    at += pitch
