"""`lawson_hanson.minimise` for many points on one model. A call compiles only its own case."""

import math

from solver.kernels.basis import Basis, basis_in, basis_size
from solver.kernels.constraints import rows_of
from solver.kernels.jit import (
    Indices,
    Kernel,
    MutableTable,
    MutableVector,
    Table,
    Vector,
    branching,
    inline,
)
from solver.kernels.lawson_hanson import CONVERGED, Asked, arrive, minimise
from solver.kernels.lines import copy, fill
from solver.kernels.pointers import Pointer, address, on_cache_line
from solver.kernels.proof import FACTOR_ERROR, gap_by_step, gap_on_gram
from solver.kernels.simd import LANES, padded
from solver.kernels.tableau import Gram, tableau_in, tableau_size

# The columns of `asked`, and those of `found`.
NOISE, RESIDUAL_NORM, FLOOR, BUDGET, CERTIFY = range(5)
OUTCOME, ITERATIONS, DECREASE, GAP, DISTANCE, LEVEL = range(6)


def work_size(d: int, m: int, height: int) -> int:
    return LANES + 3 * padded(d) + basis_size(d, m) + tableau_size(d, m, height)


@branching
def _step_all(
    gram: Gram | None,
    factor: Pointer,
    basis: Basis | None,
    height: int,
    curvature: float,
    columns: Table,
    gradient: Table,
    asked: Table,
    stop: Vector,
    x: MutableTable,
    multipliers: MutableTable,
    found: MutableTable,
    work: Pointer,
) -> None:
    d, m = x.shape[1], multipliers.shape[1]
    width, lower, upper = padded(d), address(columns[1]), address(columns[2])
    norms, slopes = work + width, work + 2 * width
    copy(address(columns), norms, d)
    t = tableau_in(work + 3 * width + basis_size(d, m), d, m, height, norms)
    for k in range(len(x)):
        copy(address(gradient[k]), slopes, d)
        given, point, out = address(asked[k]), address(x[k]), address(found[k])
        if basis is not None:
            copy(address(multipliers[k]), basis.costs, m)
        certify = given[CERTIFY] > 0 and curvature == 0
        ask = Asked(given[NOISE], given[RESIDUAL_NORM], given[FLOOR], int(given[BUDGET]), certify)
        step = minimise(t, gram, factor, basis, point, lower, upper, slopes, ask, address(stop))
        out[DISTANCE] = arrive(t, basis, point, lower, upper, address(multipliers[k]))
        out[OUTCOME], out[ITERATIONS] = step.outcome, step.iterations
        out[DECREASE], out[LEVEL], out[GAP] = step.decrease, step.noise, math.inf
        weakness = step.weakness if certify else math.inf
        if step.outcome == CONVERGED and factor is None:
            out[GAP] = gap_on_gram(step.decrease, step.noise, weakness, d, curvature)
        elif step.outcome == CONVERGED and certify:
            out[GAP] = gap_by_step(step.decrease, step.noise, weakness, FACTOR_ERROR)


@inline
def _whole_gram(matrix: Table, work: Pointer) -> Gram:
    fill(work, matrix.shape[1], 0.0)
    return Gram(address(matrix), work, work, 0, 0)


@Kernel
def on_gram(
    matrix: Table,
    curvature: float,
    columns: Table,
    gradient: Table,
    asked: Table,
    stop: Vector,
    x: MutableTable,
    multipliers: MutableTable,
    found: MutableTable,
    space: MutableVector,
) -> None:
    """Move each row of x to the model's minimiser. `columns` holds norms, lower and upper.

    `multipliers` comes with those that were taken out of the gradient, and leaves with the step's.
    """
    work = on_cache_line(address(space))
    shared = (len(matrix), curvature, columns, gradient, asked, stop)
    _step_all(_whole_gram(matrix, work), None, None, *shared, x, multipliers, found, work)


@Kernel
def on_gram_with_rows(
    matrix: Table,
    curvature: float,
    columns: Table,
    gradient: Table,
    asked: Table,
    stop: Vector,
    x: MutableTable,
    multipliers: MutableTable,
    found: MutableTable,
    space: MutableVector,
    starts: Indices,
    indices: Indices,
    values: Vector,
    sides: Table,
) -> None:
    work = on_cache_line(address(space))
    basis = basis_in(
        work + 3 * matrix.shape[1], x.shape[1], rows_of(starts, indices, values, sides)
    )
    shared = (len(matrix), curvature, columns, gradient, asked, stop)
    _step_all(_whole_gram(matrix, work), None, basis, *shared, x, multipliers, found, work)


@Kernel
def on_factor(
    matrix: Table,
    curvature: float,
    columns: Table,
    gradient: Table,
    asked: Table,
    stop: Vector,
    x: MutableTable,
    multipliers: MutableTable,
    found: MutableTable,
    space: MutableVector,
    starts: Indices,
    indices: Indices,
    values: Vector,
    sides: Table,
) -> None:
    work = on_cache_line(address(space))
    basis = basis_in(
        work + 3 * matrix.shape[1], x.shape[1], rows_of(starts, indices, values, sides)
    )
    shared = (len(matrix), curvature, columns, gradient, asked, stop)
    _step_all(None, address(matrix), basis, *shared, x, multipliers, found, work)
