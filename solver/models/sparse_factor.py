"""A sparse Hessian, and LDLᵀ factors of it by QDLDL. Its variables are x·‖column‖."""

import math
from dataclasses import dataclass

import numpy as np
import qdldl
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from solver import sizes
from solver.problem.arrays import Matrix
from solver.result import Floats, Indices
from solver.task.task import Task

_MOST_BORDER_ROWS = 1000
_SHORT = 16  # entries of a row that never count as many
_AMD_DENSE = 10  # AMD puts last a variable with this many times √d neighbours
_MOST_PRODUCT_TERMS = 4e8  # in forming AᵀA, which bounds its entries too


@dataclass(frozen=True, eq=False)
class SparseHessian:
    """core + borderᵀ·border. A few long rows stay in the border, as each would fill the core."""

    core: Matrix
    border: Matrix
    flops: float  # about the most that one factorisation takes

    def restricted(self, columns: Indices) -> "SparseHessian":
        if len(columns) == self.core.shape[0]:
            return self
        return SparseHessian(self.core[columns][:, columns], self.border[:, columns], self.flops)

    def times(self, vector: Floats) -> Floats:
        product: Floats = self.core @ vector
        return product + self.border.T @ (self.border @ vector) if self.border.nnz else product


def sparse_hessian(task: Task) -> SparseHessian | None:
    """None if even the Hessian would be too large."""
    return task.kept.get("sparse hessian", lambda: _build(task))


def _build(task: Task) -> SparseHessian | None:
    data, d = task.data, task.data.d
    if not data.is_sparse and data.n > _MOST_BORDER_ROWS:
        return None
    scaling = scipy.sparse.diags_array(1 / task.scales)
    core = scipy.sparse.diags_array(task.penalty.ridge).tocsr()
    rows = task.penalty.weighted_rows()
    if data.is_quadratic:
        core = core + data.as_sparse()
    else:
        rows = scipy.sparse.vstack([data.as_sparse(), rows], format="csr")
    lengths = np.diff(rows.indptr).astype(np.float64)
    is_long = lengths > min(d / 4, _SHORT + 4 * np.median(lengths) if len(lengths) else 0)
    if is_long.sum() > _MOST_BORDER_ROWS:
        is_long[:] = False
    if np.square(lengths[~is_long]).sum() > _MOST_PRODUCT_TERMS:
        return None
    short, border = (rows[np.flatnonzero(some)] @ scaling for some in (~is_long, is_long))
    core = (scaling @ core @ scaling + short.T @ short).tocsr()
    widths = _envelope(core) + border.shape[0]
    return SparseHessian(core, border.tocsr(), float(widths @ widths))


def _envelope(core: Matrix) -> Floats:
    """The widths of the rows in a banded order. QDLDL's own order, by AMD, rarely fills more."""
    degrees = np.diff(core.indptr)
    ordinary = np.flatnonzero(degrees <= _SHORT + _AMD_DENSE * math.sqrt(len(degrees)))
    part = core if len(ordinary) == len(degrees) else core[ordinary][:, ordinary]
    widths = np.zeros(len(degrees))
    filled = np.flatnonzero(np.diff(part.indptr))
    if len(filled):
        places = np.argsort(reverse_cuthill_mckee(part, symmetric_mode=True))
        first = np.minimum.reduceat(places[part.indices], part.indptr[filled])
        widths[filled] = np.maximum(places[filled] - first, 0)
    return widths + (len(degrees) - len(ordinary))


def is_cheap(hessian: SparseHessian | None) -> bool:
    return hessian is not None and hessian.flops <= sizes.CHEAP_FACTOR_FLOPS


def is_affordable(hessian: SparseHessian | None) -> bool:
    return hessian is not None and hessian.flops <= sizes.MOST_FACTOR_FLOPS


class Saddle:
    """Solves with [[H + diag(top), Cᵀ], [C, −diag(bottom)]], for one pattern and any diagonals."""

    def __init__(self, hessian: SparseHessian, rows: Matrix | None = None) -> None:
        core, sides = hessian.core, hessian.border
        self._d, self._extra = core.shape[0], sides.shape[0]
        if rows is not None and rows.shape[0]:
            sides = scipy.sparse.vstack([sides, rows], format="csr")
        size = self._d + sides.shape[0]
        lower = scipy.sparse.vstack([scipy.sparse.tril(core, -1, "csr"), sides], format="csr")
        lower.resize((size, size))
        # Each column of the upper triangle then ends in its diagonal entry.
        self._matrix = scipy.sparse.csc_matrix((lower + scipy.sparse.eye_array(size)).T)
        self._matrix.sort_indices()
        self._diagonal = core.diagonal()
        self._solver: qdldl.Solver | None = None

    def factor(self, top: Floats, bottom: Floats) -> bool:
        """False if a pivot is zero."""
        diagonal = np.concatenate([self._diagonal + top, np.full(self._extra, -1.0), -bottom])
        self._matrix.data[self._matrix.indptr[1:] - 1] = diagonal
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._matrix, upper=True)
            else:
                self._solver.update(self._matrix, upper=True)
        except (RuntimeError, ValueError):
            return False
        return True

    def is_definite(self) -> bool:
        """Whether H + diag(top) is positive definite, by the signs of the pivots."""
        assert self._solver is not None
        _, pivots, order = self._solver.factors()
        return bool(np.where(order < self._d, pivots > 0, pivots < 0).all())

    def solve(self, sides: Floats) -> Floats:
        assert self._solver is not None
        if not self._extra:
            return np.asarray(self._solver.solve(sides))
        whole = self._solver.solve(np.insert(sides, self._d, np.zeros(self._extra)))
        return np.delete(whole, slice(self._d, self._d + self._extra))
