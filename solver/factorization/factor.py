"""One axis's matrix, with what the other axes need of it."""

import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.result import Floats

_DEAD_SIZE = 1e-12  # of ‖X‖: far below what an exact fit leaves


class Factor:
    """Never changed, so whatever was computed from one stays right while it is in use."""

    def __init__(self, values: Floats, gram: Floats | None = None) -> None:
        self.values = np.ascontiguousarray(values)
        self._gram = gram

    @property
    def gram(self) -> Floats:
        if self._gram is None:
            self._gram = self.values.T @ self.values
        return self._gram

    @property
    def rank(self) -> int:
        return int(self.values.shape[1])

    @property
    def norms(self) -> Floats:
        return np.sqrt(self.gram.diagonal())

    def scaled(self, scales: Floats) -> "Factor":
        return Factor(self.values * scales, self.gram * np.outer(scales, scales))

    def pairs(self) -> Floats:
        return pairs_of(self.values)


Factors: TypeAlias = Sequence[Factor]


def sizes_of(factors: Factors) -> Floats:
    """The norm of each component."""
    sizes: Floats = functools.reduce(np.multiply, (factor.norms for factor in factors))
    return sizes


def are_dead(factors: Factors) -> NDArray[np.bool_]:
    return sizes_of(factors) < _DEAD_SIZE


def rescaled(factors: Factors, scales: Floats) -> list[Factor]:
    return [factor.scaled(row) for factor, row in zip(factors, scales, strict=True)]


@functools.lru_cache
def triangle(rank: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The places of a packed lower triangle, row by row."""
    rows, columns = np.tril_indices(rank)
    return rows, columns


def pairs_of(values: NDArray[Any]) -> NDArray[Any]:
    """For each row x, the packed lower triangle of xxᵀ."""
    left, right = triangle(values.shape[1])
    pairs: NDArray[Any] = values.take(left, axis=1) * values.take(right, axis=1)
    return pairs


def quadratic_forms(packed: NDArray[Any], values: NDArray[Any]) -> Any:
    """Σ xᵀGx over the rows x, each with its own packed G."""
    twice_off_diagonal = 2 - np.equal(*triangle(values.shape[1]))
    return np.vdot(packed, pairs_of(values) * twice_off_diagonal)


def unit_columns(values: Floats) -> Floats:
    """A column of zeros stays so."""
    norms = np.sqrt(np.einsum("ij,ij->j", values, values))
    unit: Floats = values / np.where(norms > 0, norms, 1.0)
    return unit


def khatri_rao(tables: Sequence[Floats]) -> Floats:
    """The products of one row from each table, in C order."""
    product = tables[0]
    for table in tables[1:]:
        product = (product[:, None, :] * table).reshape(-1, table.shape[1])
    return product
