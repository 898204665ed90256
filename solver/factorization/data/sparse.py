"""A sparse matrix. An entry that is not stored is 0, and a stored NaN is missing."""

from functools import cached_property

import numpy as np
import scipy.sparse

from solver.errors import ProblemError
from solver.factorization.data.base import (
    DOUBLE_ROUNDING,
    Grams,
    Observations,
    Part,
    Survey,
    shared_gram,
)
from solver.factorization.data.holes import Holes
from solver.factorization.data.sparse_rows import ENTRY_COST, SparseRows
from solver.factorization.data.unfolding import Unfolding
from solver.factorization.factor import Factors
from solver.factorization.statement import Request
from solver.problem.arrays import Matrix
from solver.result import Floats
from solver.runtime.threads import split

_BLOCK_ENTRIES = 1 << 14  # whose rows of both factors are gathered at one time


class SparseSource:
    def __init__(self, request: Request) -> None:
        X = request.X
        by_columns = X.format == "csc"
        self.unfolding = Unfolding(X.shape, *(((1,), (0,)) if by_columns else ((0,), (1,))))
        if X.format == "coo":
            X = X.astype(np.float64)  # repeated entries add up, which must not overflow
        self._matrix = matrix = scipy.sparse.csr_array(X.T if by_columns else X)
        try:
            matrix.check_format(full_check=True)  # the kernels trust the indices
        except ValueError as error:
            raise ProblemError(f"X is not a valid sparse matrix: {error}.", "X") from None
        if not matrix.has_canonical_format:
            self._matrix = matrix = matrix.astype(np.float64, copy=True)
            matrix.sum_duplicates()
        self._values = values = matrix.data.astype(np.float64)
        self._gaps = None
        if not np.isfinite(values).all():
            request.require_finite()
            self._gaps = np.isnan(values)
            values[self._gaps] = 0.0
        peak = float(max(values.max(initial=0.0), -values.min(initial=0.0)))
        values /= peak or 1.0
        length = float(np.linalg.norm(values))
        values /= length or 1.0
        observed = None
        if self._gaps is not None:
            n, m = X.shape
            absent = self._count(self._gaps)
            observed = [m - absent[0], n - absent[1]]
        self.survey = Survey(peak * length, [c > 0 for c in self._count(values != 0)], observed)

    def quick(self, part: Part | None = None) -> None:
        """Products wait for the rows of the factors, so float32 would gain little."""

    def precise(self, part: Part | None = None) -> Observations:
        values, gaps = self._values, self._gaps
        grams: Grams = shared_gram
        if part:
            of_rows = np.repeat(part.along(self.unfolding.row_axes), np.diff(self._matrix.indptr))
            taken = part.takes(
                of_rows + part.along(self.unfolding.column_axes)[self._matrix.indices]
            )
            values, gaps, grams = values * taken, None if gaps is None else gaps & taken, part.grams
        return Observations(
            SparseRows(self._matrix, values),
            self.unfolding,
            squares=float(values @ values) if part else float(self.survey.norm > 0),
            rounding=DOUBLE_ROUNDING,
            cost=ENTRY_COST * len(values),
            grams=grams if gaps is None else self._observed_grams(gaps, part),
            misfit=None if part else self._misfit,
        )

    def _chosen(self, entries: Matrix) -> Matrix:
        """Ones at those of the stored entries."""
        places = np.flatnonzero(entries)
        layout = (
            np.ones(len(places)),
            self._matrix.indices[places],
            places.searchsorted(self._matrix.indptr),
        )
        return scipy.sparse.csr_array(layout, self._matrix.shape)

    def _count(self, entries: Matrix) -> list[Floats]:
        matrix = self._matrix if entries.all() else self._chosen(entries)
        of_columns = np.zeros(matrix.shape[1])
        np.add.at(of_columns, matrix.indices, 1.0)
        return self.unfolding.per_slice(np.diff(matrix.indptr).astype(float), of_columns)

    def _observed_grams(self, gaps: Matrix, part: Part | None) -> Grams:
        ones, (of_rows,) = self._chosen(gaps), self.unfolding.row_axes
        holes = [Holes(ones if axis == of_rows else ones.T.tocsr(), axis) for axis in range(2)]
        return lambda axis, factors: holes[axis].grams(factors, part)

    @cached_property
    def _holes(self) -> Holes:
        return Holes(self._chosen(self._gaps), *self.unfolding.row_axes)

    def _misfit(self, factors: Factors) -> float:
        """The stored entries' residuals, and the model's squares elsewhere.

        The second is a difference of two large sums, so it takes extended precision. The holes of
        a swamped row, where the model may dwarf X, enter neither sum.
        """
        sides, gaps = self.unfolding.sides(factors), self._gaps
        left, right = (side.astype(np.longdouble) for side in sides)
        swamped = np.zeros(len(left), bool) if gaps is None else self._holes.swamped(sides[1])
        ordinary = left[~swamped]
        elsewhere, stored = ((ordinary.T @ ordinary) * (right.T @ right)).sum(), 0.0
        if swamped.any():
            elsewhere += self._holes.observed_squares(swamped, left, right)
        count, starts, columns = len(self._values), self._matrix.indptr, self._matrix.indices
        for entries in split(count, count // _BLOCK_ENTRIES):
            rows = starts.searchsorted(np.arange(entries.start, entries.stop), "right") - 1
            model = np.einsum("ij,ij->i", left[rows], right[columns[entries]])
            seen = np.True_ if gaps is None else ~gaps[entries]
            elsewhere -= np.square(model[seen | ~swamped[rows]]).sum()
            stored += float(np.square(model - self._values[entries]).sum(where=seen))
        return stored + max(float(elsewhere), 0.0)
