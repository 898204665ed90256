"""A sparse matrix with missing entries stays right where a component lies almost wholly in them."""

import numpy as np
import pytest
import scipy.sparse

import solver
from solver.factorization.data.base import Part
from solver.factorization.data.holes import sums_beside
from solver.factorization.data.sparse import SparseSource
from solver.factorization.factor import Factor
from solver.kinds import FACTORIZE
from tests.factorization.planted import optimality, residual_norm

every_format = pytest.mark.parametrize("form", [scipy.sparse.csr_array, scipy.sparse.csc_array])


def source_of(X):
    options = FACTORIZE.parse_options({"rank": 1, "missing": "skip"})
    return SparseSource(FACTORIZE.build({"X": X}, options))


@pytest.mark.parametrize("columns", [1, 2, 3, 7, 8, 9, 50])
def test_sums_beside_the_holes_take_each_other_row_once(columns):
    rng = np.random.default_rng(columns)
    holes = rng.random((40, columns)) < np.linspace(0, 1, 40)[:, None]
    holes[np.arange(40), rng.integers(columns, size=40)] = True
    assert np.array_equal(sums_beside(scipy.sparse.csr_array(holes), np.eye(columns)), ~holes)


@every_format
@pytest.mark.parametrize("multiples", [None, False, True])
def test_every_row_has_the_gram_matrix_of_its_observed_entries(form, multiples):
    rng = np.random.default_rng(0)
    X = np.where(rng.random((30, 21)) < 0.4, np.nan, rng.poisson(0.5, (30, 21)))
    factors = [Factor(np.exp(20 * rng.standard_normal((n, 3)))) for n in X.shape]
    seen, part = ~np.isnan(X), None
    if multiples is not None:
        part = Part([rng.permutation(n) % 4 for n in X.shape], 4, multiples)
        seen &= (np.add.outer(*part.classes) % 4 == 0) == multiples
    data = source_of(form(X)).precise(part)
    for axis, mask in enumerate([seen, seen.T]):
        other, grams = factors[1 - axis].values, data.grams(axis, factors)
        expected, (j, k) = np.einsum("ic,cj,ck->ijk", mask, other, other), np.tril_indices(3)
        error = abs(grams.packed[grams.which] - expected[:, j, k])
        assert np.all(error <= 1e-13 * np.sqrt(expected[:, j, j] * expected[:, k, k]))


@every_format
@pytest.mark.parametrize("height", [1, 1e4, 1e12])
def test_the_misfit_ignores_how_large_the_model_is_in_a_hole(form, height):
    rng = np.random.default_rng(0)
    left, right = (rng.random((n, 2)) * (rng.random((n, 2)) < 0.5) for n in (14, 11))
    left[3, 0] = right[5, 0] = height
    X = left @ right.T
    X[3] = X[:, 5] = X[0, 0] = np.nan
    X[X < 0.01] = 0
    X /= (norm := np.nansum(X**2) ** 0.5)
    misfit = source_of(form(X)).precise().misfit([Factor(left / norm), Factor(right)])
    assert misfit == pytest.approx(np.nansum((X - left @ right.T / norm) ** 2), rel=1e-10, abs=0)


@every_format
def test_optimality_sees_the_tail_of_a_peak_whose_top_is_missing(form):
    peaks = np.exp(-(((np.linspace(0, 1, 18)[:, None] - [0.2, 0.8]) / 0.04) ** 2))
    X = np.random.default_rng(0).random((12, 2)) @ peaks.T
    X[:, 0] += 0.01
    X[2, 1:8] = np.nan  # what is left of the first peak there is 1e-11 of its height
    fields = {"known": peaks, "known_axis": 1, "missing": "skip", "max_iterations": 40}
    result = solver.factorize(form(X), 2, **fields)
    assert result.residual_norm == pytest.approx(residual_norm(X, result), rel=1e-8)
    truth = optimality(X, result, held=(1, 2))
    assert result.optimality == pytest.approx(truth, abs=1e-6)
    assert (result.status == "converged") == (truth <= 1e-6)
