"""A dense A of few columns: one kernel forms the products, solves and proves, target by target."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver import sizes
from solver.kernels import direct, direct_work
from solver.kernels.simd import padded
from solver.problem.arrays import Matrix
from solver.problem.constraints import Constraints
from solver.result import Floats
from solver.runtime.threads import available_cores, parallel_map, parts_for, split

NO_WEIGHTS = np.empty((0, 0))
_TILE, _OWN_TILE = 128, 32  # targets that are read together; with weights of their own, fewer
_CONVERTED_ENTRIES = 1 << 20  # of b at a time, where it is not float64
# A target that needs more is better off on a general route.
_LEAST_ITERATIONS, _ITERATIONS_PER_VARIABLE = 100, 10
_MANY = 4  # targets, from which a check by BLAS may be the quicker
_RELOOKED_ENTRIES = 1 << 17  # of A: beyond this, BLAS checks many targets at once sooner


class Layout(NamedTuple):
    settings: Floats
    work_size: int


@dataclass(frozen=True, eq=False)
class Statement:
    """What all targets share; see `kernels.direct`."""

    A: Floats
    weights: Floats
    variables: Floats
    constraints: Constraints
    layout: Layout


def fits(n: int, d: int, k: int, *, is_plain: bool, varies: bool) -> bool:
    """`is_plain` means no quadratic penalty; `varies`, that targets have weights of their own."""
    if n == 0 or d == 0:
        return False
    if _is_lazy(n, d, is_plain and not varies):
        return True
    is_worth_it = varies or n * d * padded(d) <= sizes.DIRECT_WORK * (1 + k // 8)
    return d <= sizes.DIRECT_COLUMNS * (2 if varies else 1) and is_worth_it


def _is_lazy(n: int, d: int, may_be: bool) -> bool:
    """Whether rows of AᵀA are formed only as they are needed, which suits a wide A."""
    is_small = n * d <= sizes.DIRECT_WIDE_ENTRIES and d <= sizes.CHEAP_COLUMNS
    return may_be and n < d and is_small and n <= sizes.DIRECT_BLOCK


def lay_out(
    n: int,
    d: int,
    k: int,
    m: int,
    tolerance: float,
    budget: int | None,
    is_plain: bool,
    skips: bool,
    varies: bool,
    is_warm: bool,
) -> Layout:
    is_lazy = _is_lazy(n, d, is_plain and not varies)
    height = padded(n) if n <= sizes.DIRECT_BLOCK else padded(sizes.DIRECT_BLOCK // 2)
    tile = min(k, _OWN_TILE if varies else _TILE)
    most = _LEAST_ITERATIONS + _ITERATIONS_PER_VARIABLE * (d + m)
    # A limit on iterations could not be kept if another route took over half-way.
    looks_again = (
        k < _MANY
        or budget is not None
        or varies
        or (n <= height and n * d <= _RELOOKED_ENTRIES)
        or is_lazy
    )
    budget = most if budget is None else min(budget, most)
    settings = np.array([tolerance, budget, skips, is_warm, height, tile, is_lazy, looks_again])
    return Layout(
        settings, direct_work.work_size(d, m, height, tile, min(n, d) if is_lazy else d, varies)
    )


def variables_table(d: int, penalty_rows: int = 0) -> Floats:
    """For x ≥ 0 with no penalty; the caller fills in what differs."""
    table = np.zeros((direct_work.PENALTY + penalty_rows, padded(d)))
    table[direct_work.UPPER] = np.inf
    return table


def as_lines(array: Matrix) -> Floats:
    """`array` as the kernel can read it, with no copy if it already is so."""
    floats = np.asarray(array, np.float64)
    return floats if floats.flags.aligned else floats.copy()


def solve(
    statement: Statement, b: Matrix, own_weights: Floats | None, x: Floats, stop: Floats
) -> tuple[Floats, int]:
    """Fills in x. Returns a column of findings for each target, and a bound on the rank or −1."""
    (n, k), d, rows = b.shape, x.shape[1], statement.constraints
    found = np.empty((direct.FOUND, k))
    kernel, extra = (direct.with_rows, rows.arrays) if len(rows) else (direct.within_bounds, ())

    def run(at: slice) -> int:
        own = NO_WEIGHTS if own_weights is None else as_lines(own_weights[:, at])
        arrays = (statement.A, as_lines(b[:, at]), statement.weights, own, statement.variables)
        each, space = (
            np.zeros((at.stop - at.start, direct.FOUND)),
            np.empty(statement.layout.work_size),
        )
        rank = kernel(*arrays, statement.layout.settings, stop, x[at], each, space, *extra)
        found[:, at] = each.T
        return int(rank)

    # Each part forms AᵀA for itself, so it should have many more targets than A has columns.
    varies = own_weights is not None or statement.layout.settings[direct_work.SKIPS] > 0
    parts = parts_for(k * (n + 40 * d) * (padded(d) * d if varies else d + 8) / 8, per_core=8)
    parts = min(parts, max(k // (4 * d), min(k // 8, available_cores()), 1))
    if b.dtype != np.float64:
        parts = max(parts, b.size // _CONVERTED_ENTRIES)
    return found, min(parallel_map(run, split(k, parts, multiple=8)))
