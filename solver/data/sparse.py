"""A sparse A. Only blocks of rows are ever made dense."""

import numpy as np
import scipy.sparse

from solver.data.base import Checkpoint, View
from solver.data.rows import ALL, RowData, column_squares
from solver.kept import Kept
from solver.problem.arrays import Matrix, require_finite
from solver.result import Floats, Indices
from solver.runtime.threads import parallel_map, parts_for, split

_DENSE_ENOUGH = 0.03  # above this share of nonzeros, BLAS on dense blocks wins
_ENTRIES_AT_ONCE = 1 << 20  # between two looks at the clock
_ALIKE = 4e-15


class SparseData(RowData):
    is_sparse = True

    def __init__(
        self, A: Matrix, b: Matrix, view: View, kept: Kept, whole: RowData | None = None
    ) -> None:
        super().__init__(A, b, view, kept, whole)
        self.matrix = kept.get("matrix", lambda: _as_seen(compressed(A), view))  # without weights
        self.entries = self.matrix.nnz + self.n + self.d

    @property
    def by_rows(self) -> Matrix:
        return self._as("csr")

    @property
    def by_columns(self) -> Matrix:
        return self._as("csc")

    def _as(self, layout: str) -> Matrix:
        if self.matrix.format == layout:
            return self.matrix
        return self.kept.get(layout, lambda: self.matrix.asformat(layout))

    def block(self, rows: slice | Indices, columns: slice | Indices = ALL) -> Floats:
        return self.weigh(self.by_rows[rows, columns].toarray(), rows)

    def compressed_rows(self, rows: slice) -> tuple[Indices, Indices, Floats]:
        part = self.by_rows[rows]
        return part.indptr.astype(np.int64), part.indices.astype(np.int64), part.data

    def as_sparse(self, rows: slice = ALL) -> Matrix:
        part = self.by_rows if rows == ALL else self.by_rows[rows]
        if self.view.weights is None:
            return part
        return scipy.sparse.diags_array(np.sqrt(self.view.weights[rows])) @ part

    def _column_squares(self) -> Floats:
        A, weights = self.matrix, self.view.weights
        if weights is not None:  # weighed first, as a tiny weight may tame a huge entry
            A, weights = self.as_sparse(), None
        squares = type(A)((A.data**2, A.indices, A.indptr), shape=A.shape)
        return np.asarray(np.ones(self.n) @ squares)

    def _column_peaks(self) -> Floats:
        entries, peaks = self.as_sparse().tocoo(), np.zeros(self.d)
        np.maximum.at(peaks, entries.col, np.abs(entries.data))
        return peaks

    def _gram(self, single: bool, checkpoint: Checkpoint) -> Floats:
        if self.matrix.nnz >= _DENSE_ENOUGH * self.n * self.d:
            return super()._gram(single, checkpoint)
        gram = np.zeros((self.d, self.d))
        for rows in split(self.n, self.matrix.nnz // _ENTRIES_AT_ONCE):
            checkpoint()
            part = self.as_sparse(rows)
            gram += (part.T @ part).toarray()
        return gram

    def _products_alone(self) -> Floats:
        return np.ascontiguousarray((self.matrix.T @ self.weigh(self.target_block(ALL), ALL)).T)

    def weighted_misfit(self, x: Floats, targets: Indices | None) -> Floats:
        """√w·(Ax − b), n×k."""
        misfit = self.weigh(self.matrix @ x.T, ALL)
        if targets is not None:
            misfit -= self.target_block(ALL, ALL if len(targets) == self.k else targets)
        return misfit

    def misfit(self, x: Floats, targets: Indices | None) -> tuple[Floats, Floats]:
        squares, gradient = np.empty(len(x)), np.empty(x.shape)

        def fill(group: slice) -> None:
            misfit = self.weighted_misfit(x[group], None if targets is None else targets[group])
            squares[group] = column_squares(misfit)
            gradient[group] = (self.matrix.T @ self.weigh(misfit, ALL)).T

        parallel_map(fill, split(len(x), parts_for(self.entries * len(x))))
        return squares, gradient

    def distinct_columns(self) -> int:
        """How many columns are neither zero nor a multiple of another: a bound on the rank."""

        def count() -> int:
            probes = self.weigh(np.random.default_rng(0).uniform(-1, 1, (self.n, 2)), ALL)
            first, second = (self.matrix.T @ probes).T
            slopes = np.sort(first[second != 0] / second[second != 0])
            alike = np.diff(slopes) <= _ALIKE * np.abs(slopes[1:])
            return len(slopes) - int(np.count_nonzero(alike))

        return self.kept.get("distinct", count)


def compressed(A: Matrix) -> Matrix:
    """A as float64 in compressed rows or columns, without repeated entries. A is left as it is."""
    if A.format not in ("csr", "csc"):
        entries = A.tocoo()  # convert the values first: adding repeated integers may overflow
        values = entries.data.astype(np.float64, copy=False)
        return scipy.sparse.csc_array((values, entries.coords), shape=A.shape)
    kind = scipy.sparse.csr_array if A.format == "csr" else scipy.sparse.csc_array
    A = kind((A.data.astype(np.float64, copy=False), A.indices, A.indptr), shape=A.shape)
    if not A.has_canonical_format:
        A = A.copy()
        A.sum_duplicates()
    return A


def _as_seen(A: Matrix, view: View) -> Matrix:
    if view.weights is not None and not np.isfinite(A.data).all():
        require_finite("A", A, view.weights[:, None] == 0)
        A = A.tocsc(copy=True)
        A.data[np.isnan(A.data)] = 0
    if view.intercept:
        ones = scipy.sparse.csc_array(np.ones((A.shape[0], 1)))
        A = scipy.sparse.hstack([A.tocsc(), ones], format="csc")
    if view.column_factors is not None:
        A = (A @ scipy.sparse.diags_array(view.column_factors)).tocsr()
    return A
