"""`solve` and `factorize` as scikit-learn estimators, for pipelines and searches."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Self

import numpy as np

from solver.api import solve
from solver.factorization.api import factorize
from solver.factorization.factor import Factor
from solver.factorization.objective import Objective
from solver.problem.arrays import Matrix, is_sparse
from solver.result import Floats

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        MultiOutputMixin,
        RegressorMixin,
        TransformerMixin,
    )
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils import check_array, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "solver.estimators needs scikit-learn 1.7 or later: pip install scikit-learn"
    ) from error

__all__ = ["NMF", "NNLSRegressor"]

_SPARSE_FORMATS = ("csr", "csc")
_GOOD_STATUSES = ("optimal", "approximate", "converged")
_BLOCK_ENTRIES = 1 << 22  # of a sparse X, made dense at one time


class _Estimator(BaseEstimator):  # type: ignore[misc]
    missing: str
    random_state: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "skip"
        return tags

    def _accepted(self) -> dict[str, Any]:
        finite = "allow-nan" if self.missing == "skip" else True
        return {"accept_sparse": _SPARSE_FORMATS, "ensure_all_finite": finite}

    def _seed(self) -> int | None:
        if self.random_state is None or isinstance(self.random_state, Integral):
            return None if self.random_state is None else int(self.random_state)
        return int(check_random_state(self.random_state).randint(np.iinfo(np.int32).max))

    def _report(self, status: str, notes: Iterable[str] = ()) -> None:
        if status not in _GOOD_STATUSES:
            message = " ".join([f"{type(self).__name__} ended with the status {status}.", *notes])
            warnings.warn(message, ConvergenceWarning, stacklevel=3)


class NNLSRegressor(MultiOutputMixin, RegressorMixin, _Estimator):  # type: ignore[misc]
    """Least squares with bounded coefficients, by default non-negative ones.

    The parameters are the fields of `solver.solve`, with scikit-learn's names where it has them:
    `fit_intercept`, `tol`, `max_iter` and `random_state`. None means a field's default. A status
    other than optimal, or approximate as asked, gives a ConvergenceWarning.

    After `fit` there are `coef_`, `intercept_`, `n_iter_`, and the whole `result_`.
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        lower: Matrix = None,
        upper: Matrix = None,
        sum_to: float | None = None,
        ridge: float = 0.0,
        l1: Matrix = None,
        smoothing: float | str = 0.0,
        penalty: Matrix = None,
        C: Matrix = None,
        C_lower: Matrix = None,
        C_upper: Matrix = None,
        missing: str = "error",
        method: str = "auto",
        epsilon: float | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.lower, self.upper, self.sum_to = lower, upper, sum_to
        self.ridge, self.l1, self.smoothing, self.penalty = ridge, l1, smoothing, penalty
        self.C, self.C_lower, self.C_upper = C, C_lower, C_upper
        self.missing, self.method, self.epsilon = missing, method, epsilon
        self.tol, self.max_iter, self.time_limit = tol, max_iter, time_limit
        self.random_state = random_state

    def fit(self, X: Matrix, y: Matrix, sample_weight: Matrix = None) -> Self:
        of_y = self._accepted() | {"accept_sparse": False, "ensure_2d": False, "dtype": np.float64}
        X, y = validate_data(self, X, y, validate_separately=(self._accepted(), of_y))
        if sample_weight is not None:
            sample_weight = _weights(sample_weight, len(y))
        fields = self.get_params()
        fields["intercept"] = fields.pop("fit_intercept")
        fields["tolerance"], fields["max_iterations"] = fields.pop("tol"), fields.pop("max_iter")
        del fields["random_state"]
        self.result_ = result = solve(X, y, weights=sample_weight, seed=self._seed(), **fields)
        self._report(result.status, result.warnings)
        self.coef_ = result.x.T
        self.intercept_ = 0.0 if result.intercept is None else result.intercept
        self.n_iter_ = max(result.iterations, 1)  # scikit-learn counts a direct solve as one
        return self

    def predict(self, X: Matrix) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **self._accepted())
        predicted: Floats = X @ self.coef_.T + self.intercept_
        return predicted


def _weights(given: Matrix, count: int) -> Floats:
    weights: Floats = check_array(
        np.full(count, given) if np.isscalar(given) else given,
        ensure_2d=False,
        dtype=np.float64,
        input_name="sample_weight",
    )
    if weights.shape != (count,):
        raise ValueError(f"sample_weight has shape {weights.shape}; it must be ({count},).")
    if not weights.any():
        raise ValueError("Every sample weight is zero, so there is nothing to fit.")
    return weights


class NMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Estimator):  # type: ignore[misc]
    """X ≈ transform(X) @ components_, with both non-negative.

    The parameters are the fields of `solver.factorize`, with scikit-learn's names where it has
    them: `n_components` (one rank, a list to choose from, or None for X's shorter side), `tol`,
    `max_iter` and `random_state`. A status other than converged gives a ConvergenceWarning.

    After `fit` there are `components_`, `n_components_`, `reconstruction_err_`, `n_iter_`, and the
    whole `result_`.
    """

    def __init__(
        self,
        n_components: int | list[int] | None = None,
        *,
        starts: int = 1,
        l1: float = 0.0,
        ridge: float = 0.0,
        missing: str = "error",
        method: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_components, self.starts = n_components, starts
        self.l1, self.ridge, self.missing, self.method = l1, ridge, missing, method
        self.tol, self.max_iter, self.time_limit = tol, max_iter, time_limit
        self.random_state = random_state

    def fit(self, X: Matrix, y: None = None) -> Self:
        X = validate_data(self, X, **self._accepted())
        self.result_ = result = factorize(
            X,
            min(X.shape) if self.n_components is None else self.n_components,
            starts=self.starts,
            l1=self.l1,
            ridge=self.ridge,
            missing=self.missing,
            method=self.method,
            tolerance=self.tol,
            max_iterations=self.max_iter,
            time_limit=self.time_limit,
            seed=self._seed(),
        )
        self._report(result.status, result.warnings)
        # The penalties apply to X over its norm, with the scales split as they favour. Each side
        # takes the root of that norm, and `transform` minimises the same objective in these units.
        # Only a fit with no penalty leaves no residual, and to that the norm does not matter.
        norm = result.residual_norm / result.relative_residual if result.residual_norm else 1.0
        objective = Objective(np.empty((0, 0)), 0, frozenset(), self.l1, self.ridge)
        factors = [Factor(factor * np.sqrt(result.scales / norm)) for factor in result.factors]
        self.components_ = np.sqrt(norm) * objective.balanced(factors)[1].values.T
        self._penalties = {"l1": self.l1 * norm * norm**0.5 or None, "ridge": self.ridge * norm}
        self.n_components_ = self._n_features_out = len(result.scales)
        self.reconstruction_err_, self.n_iter_ = result.residual_norm, result.iterations
        return self

    def transform(self, X: Matrix) -> Floats:
        """Each row's best weights for the components, from its observed entries."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **self._accepted())
        X = X.tocsr() if is_sparse(X) else X
        H, weights = self.components_, np.zeros((X.shape[0], self.n_components_))
        products = X @ H.T
        has_gaps = np.isnan(products).any(axis=1)
        if not has_gaps.all():
            result = solve(AtA=H @ H.T, Atb=products[~has_gaps].T, **self._penalties)
            self._report(result.status, result.warnings)
            weights[~has_gaps] = result.x.T
        partial, step = np.flatnonzero(has_gaps), max(1, _BLOCK_ENTRIES // X.shape[1])
        for start in range(0, len(partial), step):
            rows = partial[start : start + step]
            block = X[rows].toarray() if is_sparse(X) else X[rows]
            if (seen := ~np.isnan(block).all(axis=1)).any():
                result = solve(H.T, block[seen].T, missing="skip", **self._penalties)
                self._report(result.status, result.warnings)
                weights[rows[seen]] = result.x.T
        return weights

    def inverse_transform(self, X: Matrix) -> Floats:
        """The data that these weights stand for."""
        check_is_fitted(self)
        restored: Floats = check_array(X, accept_sparse=_SPARSE_FORMATS) @ self.components_
        return restored
