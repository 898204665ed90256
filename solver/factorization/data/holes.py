"""Sums over what each row of a sparse matrix has observed: all but a few holes.

The quick way is the whole sum less the holes' part. That leaves only rounding where a component
lies almost wholly in a row's holes, so such a swamped row adds up the rest instead.
"""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from solver.factorization.data.base import Part, RowGrams, as_row_grams, shared_gram
from solver.factorization.data.sparse_rows import SparseRows
from solver.factorization.factor import Factors, pairs_of, quadratic_forms, triangle
from solver.problem.arrays import Matrix
from solver.result import Floats

_SWAMPED = 0.99  # of a component's squares; up to this, a difference loses at most two digits


class Holes:
    """The missing entries of each slice along one axis, as the ones of a CSR matrix."""

    def __init__(self, ones: Matrix, axis: int) -> None:
        self._ones, self._axis = ones, axis
        self._rows = SparseRows(ones, ones.data)

    def grams(self, factors: Factors, part: Part | None) -> RowGrams:
        """Each row's Gram matrix, from its observed entries within `part`."""
        axis, (n, rank) = self._axis, factors[self._axis].values.shape
        every = as_row_grams((part.grams if part else shared_gram)(axis, factors), n)
        pairs, diagonal = factors[1 - axis].pairs(), np.equal(*triangle(rank))
        packed, hidden = every.packed.take(every.which, axis=0), self._rows.times(pairs)
        swamped = _swamped(hidden[:, diagonal], packed[:, diagonal])
        packed -= hidden
        for kind in np.unique(every.which[swamped]):
            rows = np.flatnonzero(swamped & (every.which == kind))
            taken = pairs * part.takes(kind + part.classes[1 - axis])[:, None] if part else pairs
            packed[rows] = sums_beside(self._ones[rows], taken)
        return RowGrams(packed, np.arange(n))

    def swamped(self, other: Floats) -> NDArray[np.bool_]:
        """The rows whose holes hide nearly all of some column of the other axis's factor."""
        squares = np.square(other)
        return _swamped(self._rows.times(squares), squares.sum(axis=0))

    def observed_squares(self, rows: NDArray[np.bool_], own: Matrix, other: Matrix) -> Any:
        """Of the model own·otherᵀ in these swamped rows, with the precision of its factors."""
        return quadratic_forms(sums_beside(self._ones[rows], pairs_of(other)), own[rows])


def _swamped(hidden: Floats, whole: Floats) -> NDArray[np.bool_]:
    return np.asarray((hidden > _SWAMPED * whole).any(axis=1))


def sums_beside(holes: Matrix, table: NDArray[Any]) -> NDArray[Any]:
    """For each row of `holes`, the sum of the table's rows at the columns that it does not store.

    Nothing is subtracted. The table's rows are added in twos, then in fours and so on, and a group
    with a hole brings in its twin if that has none: at most log₂(columns) terms for each hole.
    Every row must have a hole, and its columns must be in order.
    """
    count, columns = holes.shape[0], holes.indices
    rows = np.repeat(np.arange(count), np.diff(holes.indptr))
    sums = np.zeros((count, table.shape[1]), table.dtype)
    while len(table) > 1:
        # Whether each group with a hole is the first of its pair to have one, and then the last.
        edges = np.ones(len(rows) + 1, bool)
        edges[1:-1] = (np.diff(rows) != 0) | (np.diff(columns // 2) != 0)
        first, twins = edges[:-1], columns ^ 1
        lone = first & edges[1:] & (twins < len(table))
        layout = np.ones(lone.sum()), twins[lone], rows[lone].searchsorted(np.arange(count + 1))
        sums += scipy.sparse.csr_array(layout, (count, len(table))) @ table
        rows, columns = rows[first], columns[first] // 2
        table, odd = table[::2].copy(), table[1::2]
        table[: len(odd)] += odd
    return sums
