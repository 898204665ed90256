"""A dense A of any real dtype and layout. Plain float64 is read in place, the rest by blocks."""

import numpy as np
import scipy.sparse

from solver.data.base import Checkpoint, View
from solver.data.rows import ALL, BLOCK_ENTRIES, RowData, add_up, column_squares
from solver.kept import Kept
from solver.kernels.residual import add_misfit
from solver.kernels.simd import padded
from solver.kernels.thin_gram import MOST_COLUMNS, add_thin_gram
from solver.problem.arrays import Matrix
from solver.result import Floats, Indices
from solver.runtime.threads import parallel_map, parts_for, split

_RUN_ROWS = 1 << 16  # of a matrix that is read in place, so that only b is ever converted


class DenseData(RowData):
    def __init__(
        self, A: Matrix, b: Matrix, view: View, kept: Kept, whole: RowData | None = None
    ) -> None:
        super().__init__(A, b, view, kept, whole)
        self.entries = self.n * self.d
        self.by_columns = bool(A.shape[1] == 1 or abs(A.strides[0]) < abs(A.strides[1]))
        inner, outer = A.strides if self.by_columns else A.strides[::-1]
        line = self.n if self.by_columns else self.d
        is_native = A.dtype == np.float64 and A.flags.aligned and inner == 8 and outer >= 8 * line
        is_plain = view.weights is None and view.column_factors is None and not view.intercept
        self.in_place = bool(is_native and is_plain)  # blocks are views, and cost no memory

    @classmethod
    def plain(cls, A: Matrix, b: Matrix = None) -> "DenseData":
        return cls(A, np.empty((len(A), 0)) if b is None else b, View(), Kept(lasts=False))

    def block(self, rows: slice | Indices, columns: slice | Indices = ALL) -> Floats:
        if self.in_place:
            part: Floats = self.A[rows, columns]
            return part
        return self.weigh(self._unweighted(rows, columns), rows)

    def _unweighted(self, rows: slice | Indices, columns: slice | Indices) -> Floats:
        given = self.A.shape[1]
        width = len(range(self.d)[columns]) if isinstance(columns, slice) else len(columns)
        source = self.A[rows, columns if isinstance(columns, slice) else columns[columns < given]]
        part = np.empty((len(source), width), order="F" if self.by_columns else "C")
        part[:, : source.shape[1]], part[:, source.shape[1] :] = source, 1.0
        if self.view.column_factors is not None:
            part *= self.view.column_factors[columns]
        return part

    def compressed_rows(self, rows: slice) -> tuple[Indices, Indices, Floats]:
        block = self.weigh(self._unweighted(rows, ALL), rows, power=0)
        n, d = block.shape
        return d * np.arange(n + 1), np.tile(np.arange(d), n), block.ravel()

    def as_sparse(self) -> Matrix:
        return scipy.sparse.csr_array(self.block(slice(0, self.n)))

    def _runs(self, rows: slice, least: int = 1) -> list[slice]:
        return list(self.spans(rows, least=_RUN_ROWS if self.in_place else least))

    def _column_squares(self) -> Floats:
        def squares(rows: slice) -> Floats:
            return sum(map(column_squares, map(self.block, self._runs(rows, 64))), np.zeros(self.d))

        return sum(parallel_map(squares, split(self.n, parts_for(self.entries))), np.zeros(self.d))

    def _column_peaks(self) -> Floats:
        peaks = np.zeros(self.d)
        for span in self.spans(slice(0, self.n), least=64):
            peaks = np.maximum(peaks, np.abs(self.block(span)).max(axis=0))
        return peaks

    def gram_of(self, rows: slice, single: bool, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        d = self.d
        if self.by_columns or self.k != 1 or d > MOST_COLUMNS:
            return super().gram_of(rows, single, checkpoint)
        gram, products = np.zeros((padded(d), padded(d))), np.zeros((1, padded(d)))
        for span in self._runs(rows):
            checkpoint()
            b = np.ascontiguousarray(self.target_block(span)[:, 0])
            add_thin_gram(self.block(span), b, gram, products[0])
        return np.triu(gram[:d, :d]), products[:, :d].copy()

    def _products_alone(self) -> Floats:
        def multiply(rows: slice) -> Floats:
            spans = self._runs(rows, 128) if self.k == 1 else self.spans(rows, 512, self.k)
            parts = (self.target_block(span).T @ self.block(span) for span in spans)
            return sum(parts, np.zeros((self.k, self.d)))

        tasks = split(self.n, parts_for(self.entries * (1 + self.k / 16), per_core=1))
        return sum(parallel_map(multiply, tasks), np.zeros((self.k, self.d)))

    def misfit(self, x: Floats, targets: Indices | None) -> tuple[Floats, Floats]:
        n, k = self.n, len(x)
        parts = parts_for(n * (self.d + 8) * (1 + k / 8))
        if k <= max(n, 1):
            of_rows = self._fused if k == 1 and not self.by_columns else self._by_blas
            bands = split(n, parts)
            # If this is the first pass, it finds the columns' squares on its way.
            found = np.zeros((len(bands), 0 if "squares" in self.kept else padded(self.d)))
            sums = parallel_map(
                lambda i: of_rows(bands[i], x, targets, found[i]), range(len(bands))
            )
            self.kept.get("squares", lambda: found.sum(axis=0)[: self.d])
            return add_up(sums)
        squares, gradient = np.empty(k), np.empty(x.shape)

        def fill(at: slice) -> None:
            some = None if targets is None else targets[at]
            squares[at], gradient[at] = self._by_blas(slice(0, n), x[at], some, np.empty(0))

        parallel_map(fill, split(k, max(parts, n * k // (2 * BLOCK_ENTRIES))))
        return squares, gradient

    def _fused(
        self, rows: slice, x: Floats, targets: Indices | None, columns: Floats
    ) -> tuple[Floats, Floats]:
        work = np.zeros((3, padded(self.d)))
        work[0, : self.d] = x[0]
        squares = 0.0
        for span in self._runs(rows):
            b = np.zeros(span.stop - span.start) if targets is None else self._some(span, targets)
            squares += add_misfit(self.block(span), b.ravel(), work[0], work[1], work[2], columns)
        return np.array([squares]), work[2:, : self.d]

    def _by_blas(
        self, rows: slice, x: Floats, targets: Indices | None, columns: Floats
    ) -> tuple[Floats, Floats]:
        squares, gradient = np.zeros(len(x)), np.zeros(x.shape)
        for span in self.spans(rows, least=1024 if self.by_columns else 128):
            block = self.block(span)
            misfit = block @ x.T
            if targets is not None:
                misfit -= self._some(span, targets)
            squares += column_squares(misfit)
            gradient += (block.T @ misfit).T
            if len(columns):
                columns[: self.d] += column_squares(block)
        return squares, gradient

    def _some(self, rows: slice, targets: Indices) -> Floats:
        is_run = targets[-1] - targets[0] == len(targets) - 1
        return self.target_block(rows, slice(targets[0], targets[-1] + 1) if is_run else targets)
