"""What the iteration needs of the data, whether it is dense, sparse, sketched or held out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.factorization.data.unfolding import Contraction, Operator, Unfolding
from solver.factorization.factor import Factors, sizes_of, triangle
from solver.result import Floats

# How far rounding moves an objective that is taken from products, as a share of ‖X‖².
SINGLE_ROUNDING, DOUBLE_ROUNDING = 1e-8, 1e-15
_NOISE_MARGIN, _RESTRAINT = 2, 10  # in such roundings
_NEAR_EXACT = 1e-7  # in a smaller misfit, that rounding leaves too few digits


@dataclass(frozen=True, eq=False)
class RowGrams:
    """Where entries are missing, row i of a factor has its own Gram matrix: packed[which[i]]."""

    packed: Floats
    which: NDArray[np.int64]


Grams: TypeAlias = Callable[[int, Factors], Floats | RowGrams]  # of an axis


def shared_gram(axis: int, factors: Factors) -> Floats:
    """The Gram matrix of every row, where all entries are observed."""
    first, *others = (factor.gram for other, factor in enumerate(factors) if other != axis)
    for gram in others:
        first = first * gram
    return first


def as_row_grams(gram: Floats | RowGrams, rows: int) -> RowGrams:
    if isinstance(gram, RowGrams):
        return gram
    return RowGrams(gram[triangle(len(gram))][None], np.zeros(rows, np.int64))


class Observations:
    """Some entries of X, as the normal equations of each factor."""

    def __init__(
        self,
        matrix: Operator,
        unfolding: Unfolding,
        *,
        squares: float,
        rounding: float,
        cost: float,
        grams: Grams = shared_gram,
        misfit: Callable[[Factors], float] | None = None,
    ) -> None:
        self.matrix, self.unfolding = matrix, unfolding  # with zeros for the other entries
        self.squares = squares
        self.rounding = rounding
        self.cost = cost  # of a product with one column, in float64 multiplications
        self.products = Contraction(matrix, unfolding).onto
        self.grams = grams
        self.misfit = misfit  # from the residuals themselves: slower, but right near an exact fit

    @property
    def noise(self) -> float:
        """Two misfits, each `resolved`, cannot be told apart if they differ by less."""
        return 0.0 if self.misfit else _NOISE_MARGIN * self.rounding

    @property
    def restraint(self) -> float:
        """Updates add this times each component's squared norm to the objective.

        It is hardly above rounding, which could else drive an undetermined component to overflow.
        """
        return _RESTRAINT * self.rounding

    def resolved(self, misfit: float, factors: Factors) -> float:
        """A misfit from products, measured again if rounding has taken its digits."""
        # Components that cancel, or that are huge where X is missing, make the rounding larger.
        if self.misfit and misfit < _NEAR_EXACT * max(1.0, np.square(sizes_of(factors)).sum()):
            return self.misfit(factors)
        return max(misfit, 0.0)


@dataclass(frozen=True, eq=False)
class Survey:
    """What a first pass finds. The lists have a number for each slice of each axis."""

    norm: float
    nonzero: list[NDArray[np.bool_]]
    observed: list[Floats] | None  # None if nothing is missing


@dataclass(frozen=True, eq=False)
class Part:
    """The entries whose classes, one for each axis, add up to a multiple of `folds`, or the rest.

    They are scattered over every slice, yet the rows of one class share a Gram matrix.
    """

    classes: list[NDArray[np.int64]]
    folds: int
    multiples: bool

    def takes(self, sums: NDArray[np.int64]) -> NDArray[np.bool_]:
        taken: NDArray[np.bool_] = (sums % self.folds == 0) == self.multiples
        return taken

    def along(self, axes: tuple[int, ...]) -> NDArray[np.int64]:
        """The sum of the classes along one side of an unfolding."""
        sums = np.zeros(1, np.int64)
        for axis in axes:
            sums = np.add.outer(sums, self.classes[axis]).ravel()
        return sums % self.folds

    def grams(self, axis: int, factors: Factors) -> RowGrams:
        every, places = np.arange(self.folds), triangle(factors[0].rank)
        by_sum = (every == 0)[:, None] * np.ones(len(places[0]))
        for other, (factor, classes) in enumerate(zip(factors, self.classes, strict=True)):
            if other != axis:
                groups = (factor.values[classes == kind] for kind in every)
                by_class = np.array([(rows.T @ rows)[places] for rows in groups])
                by_sum = np.einsum("scq,cq->sq", by_sum[every[:, None] - every], by_class)
        return RowGrams(self.takes(every[:, None] + every) @ by_sum, self.classes[axis])


class Source(Protocol):
    unfolding: Unfolding
    survey: Survey

    def precise(self, part: Part | None = None) -> Observations:
        """X itself, in float64."""

    def quick(self, part: Part | None = None) -> Observations | None:
        """X in float32, if that is any quicker."""
