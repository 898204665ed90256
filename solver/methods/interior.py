"""A primal-dual interior-point method (Mehrotra's), which finds the active set of a sparse problem.

It takes about twenty factorisations whatever the conditioning. Its variables are the moves from a
given point, for unit columns, followed by those of the constraints' values.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from solver.problem.arrays import Matrix
from solver.result import Floats, Indices, Mask

_MOST_ITERATIONS = 80
_TO_BOUNDARY = 0.995
_FIRST_GUESS, _NEXT_GUESS = 1e-9, 1e-3  # by how much the barrier falls before each guess
_LAST_GUESS, _LEAST_BARRIER = 1e-28, 1e-20
_FAR = 1e10  # a bound this far away would only spoil the start


class System(Protocol):
    rows: Matrix
    times: Callable[[Floats], Floats]

    def factor(self, top: Floats, bottom: Floats) -> bool: ...

    def solve(self, sides: Floats) -> Floats: ...


class Guess(NamedTuple):
    moves: Floats
    multipliers: Floats
    at_low: Mask
    at_high: Mask
    iterations: int  # since the last guess


class _Barriers(NamedTuple):
    """One entry for each finite bound."""

    at: Indices
    signs: Floats  # 1 for a lower bound
    gaps: Floats
    duals: Floats


def guesses(
    system: System, gradient: Floats, low: Floats, high: Floats, is_late: Callable[[], bool]
) -> Iterator[Guess]:
    """Ever better guesses at the minimiser of 2·gradientᵀy + yᵀHy and its active set."""
    d, rows = len(gradient), system.rows
    is_fixed = low == high
    sides = [np.flatnonzero((np.abs(side) < _FAR) & ~is_fixed) for side in (low, high)]
    at, signs = np.concatenate(sides), np.repeat([1.0, -1.0], [len(side) for side in sides])
    typical = 1 / np.sqrt(d)
    inset = np.minimum(typical, (high - low) / 2)
    y, multipliers = np.clip(0, low + inset, high - inset), np.zeros(rows.shape[0])
    gaps = signs * (y[at] - np.where(signs > 0, low[at], high[at]))
    duals = typical * np.minimum(1, typical / gaps)
    due, counted = _FIRST_GUESS * typical**2, 0
    spread = partial(_spread, at, len(y))

    for iteration in range(_MOST_ITERATIONS):
        barrier = spread(duals / gaps)
        softness = np.where(is_fixed[d:], 0.0, 1 / np.maximum(barrier[d:], _LEAST_BARRIER))
        if is_late() or not system.factor(barrier[:d], softness):
            return
        pull = np.append(rows.T @ multipliers - gradient - system.times(y[:d]), -multipliers)
        barriers = _Barriers(at, signs, gaps, duals)
        newton = partial(_newton, system, barriers, pull, softness, rows @ y[:d] - y[d:])
        mean = gaps @ duals / max(len(at), 1)
        _, _, widening, change, length = newton(np.zeros(len(at)))
        length = min(length, 1.0)
        reached = (gaps + length * widening) @ (duals + length * change) / max(len(at), 1)
        aims = (reached / mean) ** 3 * mean - widening * change * (1 if length > 0.1 else length)
        move, more, widening, change, length = newton(aims)
        length *= _TO_BOUNDARY
        if not np.isfinite(move).all():
            return
        # Tapia's indicator: of each pair, the one that is falling faster is going to zero.
        is_active = widening / gaps < change / duals
        y, multipliers = y + length * move, multipliers + length * more
        gaps, duals = gaps + length * widening, duals + length * change
        mean = gaps @ duals / max(len(at), 1)
        if mean <= due or iteration == _MOST_ITERATIONS - 1:
            at_low, at_high = (spread(is_active & (signs == sign)) > 0 for sign in (1, -1))
            yield Guess(
                y, multipliers, at_low | is_fixed, at_high & ~at_low, iteration + 1 - counted
            )
            due, counted = _NEXT_GUESS * mean, iteration + 1
            if mean <= _LAST_GUESS * typical**2:
                return


def _spread(at: Indices, length: int, values: Floats | Mask) -> Floats:
    return np.bincount(at, values, length).astype(np.float64)


def _newton(
    system: System, bars: _Barriers, pull: Floats, softness: Floats, excess: Floats, aims: Floats
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """The step towards gap·dual = aims: in y, multipliers, gaps and duals; and its reach."""
    d, (at, signs, gaps, duals) = len(pull) - len(softness), bars
    force = pull + _spread(at, len(pull), signs * aims / gaps)
    solved = system.solve(np.append(force[:d], force[d:] * softness - excess))
    move = np.append(solved[:d], (force[d:] + solved[d:]) * softness)
    widening = signs * move[at]
    change = (aims - duals * widening) / gaps - duals
    steepest = max((-widening / gaps).max(initial=0), (-change / duals).max(initial=0))
    return move, -solved[d:], widening, change, 1 / max(steepest, _TO_BOUNDARY)
