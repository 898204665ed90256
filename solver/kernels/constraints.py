"""Linear constraints, least ≤ Cx ≤ most, with C in compressed rows. A sum is one such row."""

import math
from typing import NamedTuple

from solver.kernels.jit import Indices, Kernel, MutableTable, Table, Vector, branching, inline
from solver.kernels.pointers import Pointer, address
from solver.kernels.simd import product_error

EPS = 2.0**-52
TINY = 1e-150  # stands in for the norm of a zero column, where one divides by it
_DRIFT, _MET = 1e-9, 1e-14  # shares of its terms by which a constraint is off
_MOST_GUESSES = 200


class Rows(NamedTuple):
    m: int
    starts: Pointer
    columns: Pointer
    values: Pointer
    least: Pointer
    most: Pointer


@inline
def rows_of(starts: Indices, columns: Indices, values: Vector, sides: Table) -> Rows:
    m, least = sides.shape[1], address(sides)
    return Rows(m, address(starts), address(columns), address(values), least, least + m)


@branching
def room(rows: Rows, i: int, x: Pointer) -> tuple[float, float, float]:
    """Row i's least − Cx and most − Cx as if in twice the precision, and the size of its terms."""
    high = low = magnitude = 0.0
    for at in range(rows.starts[i], rows.starts[i + 1]):
        value, entry = rows.values[at], x[rows.columns[at]]
        term = value * entry
        summed = high + term
        part = summed - high
        low += (high - (summed - part)) + (term - part) + product_error(value, entry, term)
        high, magnitude = summed, magnitude + abs(term)
    return rows.least[i] - high - low, rows.most[i] - high - low, magnitude


@branching
def meet_row(rows: Rows, x: Pointer, lower: Pointer, upper: Pointer, norms: Pointer) -> None:
    """Meet a lone constraint by moving few variables, those that change the fit least first."""
    down, up, magnitude = room(rows, 0, x)
    missing = max(down, 0.0) + min(up, 0.0)
    while missing != 0:
        # Drift is a poor reason to lift a variable off its bound, and rounding is none.
        may_lift = abs(missing) > 2 * EPS * magnitude
        prefer_inside = abs(missing) <= _DRIFT * magnitude
        best, best_rank, best_inside = -1, 0.0, False
        for at in range(rows.starts[1]):
            j, value = rows.columns[at], rows.values[at]
            has_room = x[j] < upper[j] if (missing > 0) == (value > 0) else x[j] > lower[j]
            inside = prefer_inside and lower[j] < x[j] < upper[j]
            rank = abs(value) / max(norms[j], TINY)
            is_better = rank > best_rank if inside == best_inside else inside
            if has_room and is_better and (inside or may_lift):
                best, best_rank, best_inside = at, rank, inside
        if best < 0:
            return
        j, value = rows.columns[best], rows.values[best]
        wanted = x[j] + missing / value
        moved = min(max(wanted, lower[j]), upper[j])
        missing = 0.0 if moved == wanted or wanted != wanted else missing - value * (moved - x[j])
        x[j] = moved


@Kernel
def meet(
    x: MutableTable,
    lower: Vector,
    upper: Vector,
    norms: Vector,
    starts: Indices,
    columns: Indices,
    values: Vector,
    sides: Table,
) -> None:
    """`meet_row` for each row of x."""
    rows = rows_of(starts, columns, values, sides)
    for k in range(len(x)):
        meet_row(rows, address(x[k]), address(lower), address(upper), address(norms))


@Kernel
def project(z: MutableTable, lower: Vector, upper: Vector, normal: Vector, total: float) -> None:
    """Replace each row by the nearest point with normalᵀz = total, for a normal ≥ 0."""
    for k in range(len(z)):
        shift = _projection_shift(z[k], lower, upper, normal, total)
        for j in range(z.shape[1]):
            z[k, j] = min(max(z[k, j] + shift * normal[j], lower[j]), upper[j])


@inline
def _projection_shift(
    z: Vector, lower: Vector, upper: Vector, normal: Vector, total: float
) -> float:
    # The sum is piecewise linear and rising in t: Newton's method, kept inside a bracket.
    shift, low, high = 0.0, -math.inf, math.inf
    for _ in range(_MOST_GUESSES):
        missing, magnitude, slope = total, abs(total), 0.0
        rise = fall = math.inf  # how far t must go before a clipped variable moves
        for j in range(len(z)):
            if normal[j] == 0:
                continue
            moved = z[j] + shift * normal[j]
            term = normal[j] * min(max(moved, lower[j]), upper[j])
            missing, magnitude = missing - term, magnitude + abs(term)
            if lower[j] < moved < upper[j]:
                slope += normal[j] * normal[j]
            elif moved <= lower[j] < upper[j]:
                rise = min(rise, (lower[j] - moved) / normal[j])
            elif moved >= upper[j] > lower[j]:
                fall = min(fall, (moved - upper[j]) / normal[j])
        if abs(missing) <= _MET * magnitude:
            break
        low, high = (shift, high) if missing > 0 else (low, shift)
        if slope > 0:
            guess = shift + missing / slope
        else:
            guess = shift + missing + (2 * rise if missing > 0 else -2 * fall)
        # From a flat piece the guess can jump to and fro across a narrow slope.
        if not low < guess < high or (slope == 0 and high - low < math.inf):
            guess = (low + high) / 2
        if not low < guess < high:
            break
        shift = guess
    return shift
