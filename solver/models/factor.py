"""An orthogonal factor R of A as the model: slower than AᵀA, and backward stable."""

import numpy as np
from scipy.linalg import lapack

from solver.data.rows import Observed
from solver.kernels.constraints import EPS
from solver.models.gram import cholesky_of, gram_is_compact, gram_model
from solver.models.model import Model, with_padding
from solver.result import Floats, Indices
from solver.runtime.threads import lapack_threads
from solver.task.task import Task

_NEGLIGIBLE = 16 * EPS  # a pivot this small, beside unit columns, is rounding error
_PANEL = 32  # LAPACK's block size


def factor_model(task: Task) -> Model:
    def build() -> Model:
        if isinstance(task.data, Observed):
            return from_rows(task, task.data.factor(task.clock.checkpoint))
        return _from_hessian(gram_model(task))

    return task.kept.get("factor model", build)


def trusted_model(task: Task) -> Model:
    """A model that holds for every set of free columns: AᵀA if it is well conditioned."""
    if gram_is_compact(task) and (model := gram_model(task)).curvature > 0:
        return model
    return factor_model(task)


def from_rows(task: Task, rows: Floats, columns: Indices | None = None) -> Model:
    """`rows` is A, or some of its columns, after any orthogonal reduction."""
    chosen = slice(None) if columns is None else columns
    norms, ridge, d = task.norms[chosen], task.penalty.ridge[chosen], rows.shape[1]
    stack = [rows]
    if ridge.any():
        stack.append(np.diag(np.sqrt(ridge)))
    if task.penalty.rows is not None:
        stack.append(task.penalty.weighted_rows()[:, chosen].toarray())
    unit = np.concatenate([*stack, np.zeros((1, d))]) / task.scales[chosen]
    with lapack_threads(2 * unit.size * min(unit.shape)):
        packed, order, _, _, _ = lapack.dgeqp3(unit, lwork=(_PANEL + 2) * (d + 1))
    rank = int(np.count_nonzero(np.abs(packed.diagonal()) > _NEGLIGIBLE))
    matrix = np.empty((rank, d))
    matrix[:, order - 1] = np.triu(packed[:rank])
    matrix *= norms
    return Model(with_padding(matrix), False, norms, rank, columns=columns)


def _from_hessian(gram: Model) -> Model:
    """Given AᵀA alone there is nothing better, so every pivot is taken. It must be definite."""
    norms = gram.norms
    cholesky = cholesky_of(gram.unpadded, norms)
    assert cholesky is not None
    return Model(with_padding(np.triu(cholesky.T)[norms > 0] * norms), False, norms, gram.rank)
