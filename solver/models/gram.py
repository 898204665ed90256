"""AᵀA as the model (Bro and de Jong's fast NNLS).

It squares the condition number, so it is trusted only as far as the free columns are well
conditioned. The kernel reports any target that needs more, and an orthogonal factor takes over.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lapack

from solver import sizes
from solver.data.rows import BLOCK_ENTRIES, RowData
from solver.kernels.constraints import EPS
from solver.kernels.proof import LEAST_CURVATURE
from solver.models.model import Model, with_padding
from solver.result import Floats, Indices
from solver.runtime.threads import lapack_threads, split
from solver.task.task import Task

_SINGLE_CURVATURE = 1e-4  # far above the rounding error of a product in float32
_CLEAR_CURVATURE = 3e-3  # float32 can prove this much, in half the time
_SINGLE_DISTORTION = 1.25
_SINGLE_RANGE = 1e-25, 1e25
_DEPENDENT = 64 * EPS  # a pivot below this, times √d, does not count towards the rank
_MARGIN = 0.9  # of an estimate that a proof is tried for, and of that for the proof's rounding
_SAMPLED_COLUMNS, _SAMPLED_RUNS = 128, 16


def gram_model(task: Task) -> Model:
    def build() -> Model:
        data, checkpoint = task.data, task.clock.checkpoint
        if isinstance(data, RowData) and _single_is_promising(data):
            gram = data.gram(True, checkpoint)
            squares, (least, most) = gram.diagonal(), _SINGLE_RANGE
            if ((squares > least) & (squares < most)).all():
                model = from_gram(task, gram, squares.copy())
                if model.curvature > _SINGLE_CURVATURE:
                    return replace(model, is_rough=True, distortion=_SINGLE_DISTORTION)
        return from_gram(task, data.gram(False, checkpoint))

    return task.kept.get("gram model", build)


def gram_is_compact(task: Task) -> bool:
    """False for a matrix so wide that AᵀA would dwarf it."""
    n, d = task.data.n, task.data.d
    is_small = d <= max(2 * n, min(2 * sizes.CHEAP_COLUMNS, n * (1 + task.data.k)))
    return is_small or task.penalty.is_quadratic


def from_gram(
    task: Task, gram: Floats, squares: Floats | None = None, columns: Indices | None = None
) -> Model:
    """`squares` are the data's, if this pass was the one to find them."""
    if squares is not None:
        task.data.kept.get("squares", lambda: squares)
    task.require_in_range()
    d, penalty, chosen = len(gram), task.penalty, slice(None) if columns is None else columns
    matrix = with_padding(gram)
    hessian = matrix[:, :d]
    if penalty.is_quadratic:
        hessian[np.diag_indices(d)] += penalty.ridge[chosen]
    if penalty.rows is not None:
        rows = penalty.weighted_rows()[:, chosen]
        entries = (rows.T @ rows).tocoo()
        hessian[entries.coords] += entries.data
    norms = np.sqrt(hessian.diagonal())
    cholesky, curvature = _proved_curvature(hessian, norms)
    rank = d
    if curvature == 0:
        with lapack_threads(d**3 / 3):
            rank = lapack.dpstrf(unit_diagonal(hessian, norms).T, tol=_DEPENDENT * d**0.5)[2]
    rank -= int(np.count_nonzero(norms == 0))
    if cholesky is not None and d >= sizes.PIVOTING_COLUMNS and norms.all():
        cholesky *= norms[:, None]
        return Model(matrix, True, norms, rank, curvature, cholesky, columns=columns)
    return Model(matrix, True, norms, rank, curvature, columns=columns)


def unit_diagonal(hessian: Floats, norms: Floats, dtype: DTypeLike = np.float64) -> Floats:
    """A zero column never adds to the fit, so it may as well have unit curvature."""
    inverse, unit = 1 / np.where(norms > 0, norms, 1), np.empty(hessian.shape, dtype)
    for band in split(len(unit), unit.size // BLOCK_ENTRIES):
        np.multiply(hessian[band] * inverse, inverse[band, None], out=unit[band])
    unit.ravel()[:: len(unit) + 1] = 1
    return unit


def cholesky_of(
    hessian: Floats, norms: Floats, shift: float = 0.0, dtype: DTypeLike = np.float64
) -> Floats | None:
    """The lower factor at a diagonal of 1 + `shift`, if any. Its upper part is not zeroed."""
    unit = unit_diagonal(hessian, norms, dtype)
    unit.ravel()[:: len(unit) + 1] += shift
    potrf = lapack.dpotrf if unit.dtype == np.float64 else lapack.spotrf
    with lapack_threads(len(unit) ** 3 / 3):
        factor, failed = potrf(unit.T, lower=1, clean=0, overwrite_a=1)
    return None if failed else np.asarray(factor)


def _estimated_curvature(cholesky: Floats | None) -> float:
    return 0.0 if cholesky is None else float(lapack.dpocon(cholesky, 1.0, uplo="L")[0])


def _proved_curvature(hessian: Floats, norms: Floats) -> tuple[Floats | None, float]:
    """LAPACK only estimates the least eigenvalue. A factor of the shifted matrix bounds it."""
    cholesky = cholesky_of(hessian, norms)
    shift = _MARGIN * _estimated_curvature(cholesky)
    dtype = np.float32 if shift > _CLEAR_CURVATURE else np.float64
    if shift >= LEAST_CURVATURE and cholesky_of(hessian, norms, -shift, dtype) is not None:
        return cholesky, _MARGIN * shift
    return None, 0.0


def _single_is_promising(data: RowData) -> bool:
    if data.has_gram_at_hand or data.kept.lasts:
        return False
    if data.d < sizes.SINGLE_COLUMNS * (1 + (data.k - 1) / 6):
        return False
    is_large = data.entries >= sizes.SINGLE_ENTRIES and data.n >= 4 * data.d
    return is_large and sample_curvature(data) > _SINGLE_CURVATURE


def sample_curvature(data: RowData, columns: int = _SAMPLED_COLUMNS) -> float:
    """A guess at the curvature from a few rows, to avoid a pass that is likely to be wasted."""
    run = 4 * columns // _SAMPLED_RUNS + 1
    pieces = [slice(part.start, part.start + run) for part in split(data.n, _SAMPLED_RUNS)]
    sample = np.concatenate([data.block(rows, slice(0, columns)) for rows in pieces])
    gram = sample.T @ sample
    return _estimated_curvature(cholesky_of(gram, np.sqrt(gram.diagonal())))
