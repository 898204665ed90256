"""The quadratic-programme form: AᵀA and Aᵀb, with no rows to go back to."""

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from solver.data.base import Checkpoint, Data, View
from solver.data.sparse import compressed
from solver.errors import ProblemError, place
from solver.kept import Kept
from solver.kernels.residual import add_precise_misfit
from solver.problem.arrays import Matrix, is_sparse, require_finite
from solver.result import Floats, Indices

_UNDERFLOWN = 1e-150  # a column of this norm or less has left few digits of its square, or none
_ASYMMETRY = 1e-9  # what saving with ten digits may leave
_MOST_SIFTED = 10**6
_SAMPLE = 200  # entries that show whether a matrix has the digits of float64


@dataclass(frozen=True, eq=False)
class _Symmetric:
    matrix: Matrix
    rounding: float  # of its entries
    lost: Indices  # columns whose squares underflowed; they count as zero


class QuadraticData(Data):
    """Its misfit is xᵀAᵀAx − 2bᵀAx: bᵀb is added only to what is reported."""

    is_quadratic = True

    def __init__(
        self, AtA: Matrix, Atb: Floats, btb: Floats | None, view: View, kept: Kept
    ) -> None:
        super().__init__(view, kept)
        symmetric = kept.get("symmetric", lambda: _symmetric(AtA, view.column_factors))
        self.matrix, self.rounding = symmetric.matrix, symmetric.rounding
        self.n = self.d = AtA.shape[0]
        self.k, self.entries = Atb.shape[1], self.matrix.size + self.d
        self.is_sparse = is_sparse(AtA)
        factors = view.target_factor * (1 if view.column_factors is None else view.column_factors)
        self._products = np.array(Atb.T, order="C")
        self._given_norms = 0.0 if btb is None else np.sqrt(btb) * view.target_factor
        self.underflown = symmetric.lost[Atb[symmetric.lost].any(axis=1)]  # and were not zero
        if len(symmetric.lost):
            others = np.sqrt(AtA.diagonal().astype(np.float64))
            sizes = (np.abs(self._products) / np.where(others > 0, others, np.inf)).max(axis=1)
            part = self._products[:, symmetric.lost]
            is_noise = np.abs(part) <= _UNDERFLOWN * np.maximum(sizes, 1)[:, None]
            self._products[:, symmetric.lost] = np.where(is_noise, 0, part)
        self._products *= factors

    def with_products(self, products: Floats) -> Self:
        data = copy.copy(self)
        data._products = products
        return data

    def _target_norms(self) -> Floats:
        # |aᵀb|/‖a‖ is a lower bound on ‖b‖, and the only measure of it that is always there.
        norms = np.sqrt(self.column_squares())
        least = (np.abs(self._products) / np.where(norms > 0, norms, 1)).max(axis=1, initial=0)
        return np.asarray(np.maximum(least, self._given_norms))

    def _column_squares(self) -> Floats:
        return np.array(self.matrix.diagonal())

    def gram(self, single: bool, checkpoint: Checkpoint) -> Floats:
        return np.asarray(self.matrix.toarray() if self.is_sparse else self.matrix)

    def products(self) -> Floats:
        return self._products

    def as_sparse(self) -> Matrix:
        return scipy.sparse.csr_array(self.matrix)

    def misfit(self, x: Floats, targets: Indices | None) -> tuple[Floats, Floats]:
        products = 0.0 if targets is None else self._products[targets]
        gradient = np.ascontiguousarray(x @ self.matrix) - products
        return np.einsum("kd,kd->k", x, gradient - products), gradient

    def precise_misfit(self, x: Floats, targets: Indices | None) -> tuple[Floats, Floats]:
        products = np.zeros(x.shape) if targets is None else self._products[targets]
        rows, gradient, unused = self.as_sparse(), np.empty(x.shape), np.zeros((2, self.d))
        matrix = (rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)
        for point, b, out in zip(np.ascontiguousarray(x), products, gradient, strict=True):
            add_precise_misfit(*matrix, np.zeros(self.d), b, point, out, unused)
        parts = np.stack([gradient, np.zeros(x.shape)], axis=1)
        return np.einsum("kd,kd->k", x, gradient - products), parts

    def peaks(self) -> tuple[Floats, Floats]:
        return np.sqrt(self.column_squares()), self.target_norms


def indefinite(reason: str) -> ProblemError:
    return ProblemError(
        f"AtA is indefinite: {reason}. It must be positive semidefinite, as AᵀA is; "
        "check how it was formed, and that it was saved with all its digits.",
        "AtA",
    )


def _symmetric(AtA: Matrix, column_factors: Floats | None) -> _Symmetric:
    require_finite("AtA", AtA)
    matrix = compressed(AtA) if is_sparse(AtA) else np.asarray(AtA, np.float64)
    rounding = _rounding(matrix.data if is_sparse(AtA) else matrix.ravel(order="K"))
    for j in np.flatnonzero(matrix.diagonal() < 0)[:1].tolist():
        raise indefinite(f"{place('AtA', [j, j])} is negative")
    _require_symmetric(matrix, max(_ASYMMETRY, 100 * rounding))
    matrix = matrix / 2 + matrix.T / 2
    norms = np.sqrt(matrix.diagonal())
    factors = np.ones(len(norms)) if column_factors is None else column_factors.copy()
    lost = np.flatnonzero(norms <= _UNDERFLOWN)
    if len(lost):
        entries = scipy.sparse.coo_array(matrix[lost])
        excessive = np.abs(entries.data) > 2 * _UNDERFLOWN * np.maximum(
            norms[entries.col], _UNDERFLOWN
        )
        for j in lost[entries.row[excessive][:1]].tolist():
            raise indefinite(f"{place('AtA', [j, j])} is zero but its row is not")
        factors[lost] = 0
    if (factors != 1).any():
        scaling = scipy.sparse.diags_array(factors)
        matrix = scaling @ matrix @ scaling
    return _Symmetric(matrix, rounding, lost)


def _rounding(entries: Matrix) -> float:
    """A matrix that was formed in float32 keeps that accuracy, also after a trip through text."""
    entries = entries[entries != 0] if len(entries) < _MOST_SIFTED else entries
    sample = entries[:: 1 + len(entries) // _SAMPLE].tolist()
    is_single = all(v == float(np.float32(v)) or v == float(f"{v:.9g}") for v in sample)
    return 2.0**-23 if is_single else math.ulp(1.0)


def _require_symmetric(matrix: Matrix, tolerance: float) -> None:
    norms = np.sqrt(matrix.diagonal())
    difference = matrix - matrix.T
    rows, columns = difference.nonzero()
    if len(rows) == 0:
        return
    sizes = np.maximum(norms[rows] * norms[columns], abs(matrix[rows, columns]))
    allowed = np.maximum(tolerance * sizes, _UNDERFLOWN**2)
    for at in np.flatnonzero(abs(difference[rows, columns]) > allowed)[:1]:
        i, j = int(rows[at]), int(columns[at])
        raise ProblemError(
            f"AtA is asymmetric: {place('AtA', [i, j])} is {matrix[i, j]:.12g} but "
            f"AtA[{j}, {i}] is {matrix[j, i]:.12g}. Give the whole symmetric matrix.",
            "AtA",
        )
