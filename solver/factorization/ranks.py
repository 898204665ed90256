"""Choose a rank by the error on entries that the fit did not see."""

import math
from dataclasses import replace

import numpy as np

from solver.factorization.data.base import Observations, Part, Source, as_row_grams
from solver.factorization.factor import Factors, quadratic_forms
from solver.factorization.result import Ranks

_FOLDS = 10  # one entry in so many is held out
_INDISTINCT = 1e-7  # a share of the held-out squares that only the fits' tolerance decides


class Trials:
    """Fit each rank to the entries of `fitted`, and `judge` it by the others."""

    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        shape, observed = source.unfolding.shape, source.survey.observed
        folds = min(_FOLDS, max(shape))
        self.fitted = Part([rng.permutation(n) % folds for n in shape], folds, multiples=False)
        self._held_out = source.precise(replace(self.fitted, multiples=True))
        self._count = (math.prod(shape) if observed is None else observed[0].sum()) / folds
        self._errors: dict[int, float] = {}

    def judge(self, factors: Factors) -> None:
        self._errors[factors[0].rank] = _squared_error(self._held_out, factors)

    def choice(self) -> tuple[int, Ranks]:
        """The smallest rank within a standard error of the best, were its residuals Gaussian."""
        errors, squares = self._errors, self._held_out.squares
        enough = min(errors.values()) * (1 + math.sqrt(2 / self._count)) + _INDISTINCT * squares
        relative = [math.sqrt(error / squares) if squares else 0.0 for error in errors.values()]
        return min(r for r in errors if errors[r] <= enough), Ranks(list(errors), relative)


def _squared_error(data: Observations, factors: Factors) -> float:
    axis = int(np.argmin(data.unfolding.shape))
    factor = factors[axis]
    grams = as_row_grams(data.grams(axis, factors), len(factor.values))
    model = quadratic_forms(grams.packed[grams.which], factor.values)
    shared = np.vdot(factor.values, data.products(axis, factors))
    return max(data.squares - 2 * float(shared) + float(model), 0.0)
