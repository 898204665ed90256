"""Intervals, and the automatic choice of smoothing."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.stats

import solver
from benchmarks.solver import inference


@pytest.mark.parametrize("design", inference.designs())
def test_the_worst_coefficient_is_covered(design):
    shares, _ = inference.coverage_of(*inference.designs()[design], runs=600)
    assert shares.min() >= 0.94


def noisy(n=40, d=4):
    rng = np.random.default_rng(0)
    A = rng.random((n, d))
    return rng, A, A @ np.linspace(0, 1, d) + 0.1 * rng.standard_normal(n)


def test_far_from_the_bounds_it_is_the_t_interval_of_a_weighted_regression():
    rng, A, b = noisy()
    b, weights = b + A @ np.full(4, 50), rng.uniform(0.5, 2, 40)
    b[:3] = np.nan
    M, y = np.column_stack([A, np.ones(40)])[3:] * weights[3:, None] ** 0.5, (b * weights**0.5)[3:]
    x, squares, _, _ = np.linalg.lstsq(M, y)
    half = scipy.stats.t.ppf(0.98, 32) * np.sqrt(squares / 32 * np.linalg.inv(M.T @ M).diagonal())
    ends = solver.solve(
        A, b, weights=weights, missing="skip", intercept=True, intervals=0.95
    ).intervals
    np.testing.assert_allclose(
        [ends.lower, ends.upper], [(x - half)[:4], (x + half)[:4]], rtol=1e-9
    )


@pytest.mark.parametrize("fields", [{}, {"C": [0, 0, 1, 1], "C_upper": 1.5}], ids=str)
def test_the_other_interval_is_the_range_that_slsqp_finds(fields):
    rng, A, b = noisy()
    A[:, 0] = A[:, 1:].mean(axis=1) + 0.003 * rng.standard_normal(40)
    result = solver.solve(A, b, intervals=0.95, **fields)
    allowed = result.objective + 4 * np.linalg.lstsq(A, b)[1][0] / 36 * scipy.stats.f.ppf(
        0.99, 4, 36
    )
    rules = [{"type": "ineq", "fun": lambda x: allowed - np.square(A @ x - b).sum()}]
    rules += [{"type": "ineq", "fun": lambda x: 1.5 - x[2] - x[3]}] * bool(fields)
    most = scipy.optimize.minimize(
        lambda x: -x[0], result.x, bounds=[(0, None)] * 4, constraints=rules, tol=1e-12
    )
    assert result.intervals.upper[0] == pytest.approx(most.x[0], rel=1e-3)


def test_what_the_data_cannot_bound_is_infinite():
    _, A, b = noisy()
    A = np.column_stack([A, -A[:, 3], np.zeros(40), A[:, 2]])
    result = solver.solve(A, b, intervals=0.9)
    np.testing.assert_array_equal(np.isinf(result.intervals.upper), [0, 0, 0, 1, 1, 1, 0])
    assert result.intervals.lower[2] == result.intervals.lower[6] == 0
    assert any("cannot bound" in warning for warning in result.warnings)


def test_a_target_with_too_few_rows_gets_its_bounds():
    _, A, b = noisy()
    b = np.column_stack([b, np.where(np.arange(40) < 3, b, np.nan)])
    result = solver.solve(A, b, upper=9, missing="skip", intervals=0.95)
    assert (result.intervals.upper[:, 0] < 2).all()
    assert (result.intervals.upper[:, 1] == 9).all()
    assert any("degrees of freedom" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"ridge": 1}, "ridge"),
        ({"l1": 1}, "l1"),
        ({"smoothing": "auto"}, "smoothing"),
        ({}, "degrees of freedom"),
    ],
)
def test_intervals_are_refused_where_they_would_not_hold(fields, message):
    with pytest.raises(solver.ProblemError, match=message):
        solver.solve(np.eye(3), np.ones(3), intervals=0.95, **fields)


def test_auto_is_within_twice_the_error_of_the_best_strength():
    assert np.median([inference.smoothing_excess(seed, 60, 40) for seed in range(15)]) < 2


def blurred(d=40):
    rng, s = np.random.default_rng(1), np.linspace(0, 1, d)
    A = np.exp(-0.5 * ((np.linspace(0, 1, 90)[:, None] - s) / 0.03) ** 2)
    A[A < 1e-6] = 0
    return A, (A @ (2 + np.sin(9 * s)))[:, None] + 0.05 * rng.standard_normal((90, 3))


def test_the_curve_is_that_of_the_strengths_one_by_one():
    A, b = blurred()
    result, D = solver.solve(A, b, smoothing="auto"), np.diff(np.eye(40), 2, axis=0)
    curve = result.smoothing
    at = curve.tried.index(curve.value)
    assert (at, result.warnings) == (np.argmin(curve.score), [])
    alone = solver.solve(A, b, smoothing=curve.value)
    freedom = np.trace(np.linalg.solve(A.T @ A + curve.value * D.T @ D, A.T @ A))
    np.testing.assert_allclose(result.x, alone.x, atol=1e-9)
    assert curve.penalty_norm[at] == pytest.approx(np.linalg.norm(D @ alone.x))
    assert curve.score[at] == pytest.approx(
        90 * alone.residual_norm**2 / 3 / (90 - 1.4 * freedom) ** 2
    )


def test_a_large_sparse_matrix_chooses_about_the_same(at_scale):
    A, b = blurred()
    expected = solver.solve(A, b[:, 0], smoothing="auto").smoothing.value
    at_scale("sparse factor")
    found = solver.solve(scipy.sparse.csr_array(A), b[:, 0], smoothing="auto").smoothing.value
    assert found == pytest.approx(expected, rel=2.2)


@pytest.mark.parametrize(("curve", "noise", "end"), [(1, 0, "weakest"), (0, 0.05, "strongest")])
def test_a_choice_at_an_end_of_the_range_is_a_warning(curve, noise, end):
    A, rng = blurred()[0], np.random.default_rng(3)
    b = A @ (2 + curve * rng.random(40)) + noise * rng.standard_normal(90)
    assert [w for w in solver.solve(A, b, smoothing="auto").warnings if f"{end} end" in w]
