import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from solver.estimators import NMF, NNLSRegressor
from tests.factorization.planted import model, planted


@pytest.mark.parametrize("estimator", [NMF(), NMF(2, missing="skip"), NNLSRegressor()], ids=repr)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_matrix, pd.DataFrame])
@pytest.mark.parametrize("outputs", [(), (1,), (3,)], ids=str)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_regressor_agrees_with_linear_regression(form, outputs, fit_intercept):
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((50, 6)), rng.random(50)
    y = X @ rng.standard_normal((6, *outputs)) - 3 + rng.standard_normal((50, *outputs))
    theirs = LinearRegression(positive=True, fit_intercept=fit_intercept).fit(X, y, weights)
    ours = NNLSRegressor(fit_intercept=fit_intercept).fit(form(X), y, sample_weight=weights)
    assert ours.coef_ == pytest.approx(theirs.coef_.reshape(*outputs, 6))
    assert ours.intercept_ == pytest.approx(theirs.intercept_)
    assert ours.predict(form(X)) == pytest.approx(theirs.predict(X).reshape(y.shape))


def test_the_regressor_passes_its_fields_on():
    X, y = np.eye(4), np.array([3.0, 1.0, -1.0, np.nan])
    fields = {"fit_intercept": False, "missing": "skip", "ridge": 1.0}
    assert NNLSRegressor(**fields).fit(X, y).coef_ == pytest.approx([1.5, 0.5, 0, 0])
    assert NNLSRegressor(**fields, l1=2).fit(X, y).coef_ == pytest.approx([1, 0, 0, 0])
    bounded = NNLSRegressor(**fields, sum_to=1, upper=0.6).fit(X, y)
    assert bounded.coef_ == pytest.approx([0.6, 0.4, 0, 0])


@pytest.mark.parametrize(
    "estimator", [NMF(3, max_iter=1), NNLSRegressor(max_iter=1, method="gradient")], ids=repr
)
def test_a_limit_warns(estimator):
    X = np.random.default_rng(0).random((30, 20))
    with pytest.warns(ConvergenceWarning, match="iteration_limit"):
        estimator.fit(X, X.sum(axis=1))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("missing", [0.0, 0.02])
@pytest.mark.parametrize("fields", [{}, {"l1": 1e-3}, {"l1": 1e-3, "ridge": 1e-2}], ids=str)
def test_transform_minimises_what_fit_did(form, missing, fields):
    X = 50 * planted((40, 30), 3, missing=missing)[0]
    X[7] = np.nan if missing else 0
    nmf = NMF(3, missing="skip", tol=1e-11, **fields)
    weights = nmf.fit_transform(form(X))
    assert nmf.components_.shape == (3, 30)
    assert nmf.inverse_transform(weights) == pytest.approx(model(nmf.result_), abs=1e-3)


def test_repeated_sparse_entries_add_up_in_the_penalties_too():
    X = scipy.sparse.csr_array(planted((12, 10), 2)[0])
    halves = scipy.sparse.csr_array((X.data.repeat(2) / 2, X.indices.repeat(2), 2 * X.indptr))
    nmf = NMF(2, ridge=0.05, tol=1e-11).fit(halves)
    assert nmf.inverse_transform(nmf.transform(X)) == pytest.approx(model(nmf.result_), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_units_of_x_do_not_matter_to_nmf(unit):
    X = planted((12, 10), 2)[0]
    nmf = NMF(2, l1=1e-3, tol=1e-11).fit(X * unit)
    restored = nmf.inverse_transform(nmf.transform(X * unit))
    assert restored / unit == pytest.approx(model(nmf.result_) / unit, abs=1e-4)


def test_a_grid_search_over_a_pipeline():
    X, (amounts, _) = planted((60, 40), 3)
    pipeline = make_pipeline(NMF(random_state=np.random.RandomState(0)), NNLSRegressor())
    grid = {"nmf__n_components": [1, 3], "nnlsregressor__ridge": [0.0, 1e3]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, amounts @ [3, 1, 2] - 5)
    assert search.best_params_ == {"nmf__n_components": 3, "nnlsregressor__ridge": 0.0}
    assert search.best_score_ > 0.99
    assert list(search.best_estimator_[0].get_feature_names_out()) == ["nmf0", "nmf1", "nmf2"]


def test_without_scikit_learn_the_error_says_what_to_install():
    program = "import sys; sys.modules['sklearn'] = None; import solver.estimators"
    failure = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install scikit-learn" in failure.stderr.splitlines()[-1]
