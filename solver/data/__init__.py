"""Passes over the caller's data, one kind of data a file. None copies a dense A whole."""

from solver.data.base import Data, View
from solver.data.dense import DenseData
from solver.data.quadratic import QuadraticData
from solver.data.rows import RowData
from solver.data.sparse import SparseData
from solver.kept import Kept
from solver.problem.arrays import Matrix, is_sparse
from solver.result import Floats


def open_rows(
    A: Matrix, b: Matrix, view: View, kept: Kept, whole: RowData | None = None
) -> RowData:
    kind = SparseData if is_sparse(A) else DenseData
    return kind(A, b, view, kept.within(view.weights, view.intercept, view.column_factors), whole)


def open_quadratic(AtA: Matrix, Atb: Floats, btb: Floats | None, view: View, kept: Kept) -> Data:
    return QuadraticData(AtA, Atb, btb, view, kept.within(view.column_factors))
