"""Missing values, an intercept, penalties, constraints and cubes, by answers found another way."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import solver
from solver.data.rows import RowData
from tests.solver import cases

ROUTES = ["as shipped", "no direct route", "short blocks"]


def cohort(n=60, d=5, k=20):
    rng = np.random.default_rng(0)
    A = rng.random((n, d))
    return rng, A, A @ (rng.random((d, k)) - 0.3) + 0.1 * rng.standard_normal((n, k))


@pytest.mark.parametrize("scale", ROUTES)
@pytest.mark.parametrize("share", [0.05, 0.7])
@pytest.mark.parametrize("masked", [False, True])
def test_each_target_drops_its_own_missing_rows(at_scale, scale, share, masked):
    at_scale(scale)
    rng, A, b = cohort()
    b[rng.random(b.shape) < share], A[7, 2] = np.nan, np.nan
    given = [np.ma.masked_invalid(array) if masked else array for array in (A, b)]
    result = solver.solve(*given, missing="skip", include_residuals=True)
    for target, column in enumerate(b.T):
        seen = ~np.isnan(column) & ~np.isnan(A).any(axis=1)
        x, norm = scipy.optimize.nnls(A[seen], column[seen])
        np.testing.assert_allclose(result.x[:, target], x, atol=1e-10)
        assert result.targets.relative_residual[target] == pytest.approx(
            norm / np.linalg.norm(column[seen])
        )
        np.testing.assert_array_equal(np.isnan(result.residuals[:, target]), ~seen)


@pytest.mark.parametrize("scale", ROUTES)
@pytest.mark.parametrize("size", [1e4, 1e9, 1e200])
def test_taking_out_a_row_that_dwarfs_the_rest_does_not_cancel(at_scale, scale, size):
    at_scale(scale)
    _, A, b = cohort(k=9)
    A[0] *= size
    b[0] = b[np.arange(1, 10), np.arange(9)] = np.nan
    seen = ~np.isnan(b)
    expected = np.column_stack([cases.scipy_x(A[seen[:, t]], b[seen[:, t], t]) for t in range(9)])
    np.testing.assert_allclose(solver.solve(A, b, missing="skip").x, expected, atol=1e-11)


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, scipy.sparse.csr_array])
def test_a_cohort_on_the_general_route_forms_one_gram_matrix(at_scale, monkeypatch, store):
    at_scale("no direct route")
    rng, A, b = cohort(n=200)
    b[rng.random(b.shape) < 0.05], weights = np.nan, rng.random(200)
    formed, form = [], RowData._gram
    monkeypatch.setattr(RowData, "_gram", lambda *given: formed.append(1) or form(*given))
    result = solver.solve(store(A), b, missing="skip", weights=weights, intercept=True, lower=-9)
    assert len(formed) == 1
    for target, column in enumerate(b.T):
        seen = ~np.isnan(column)
        rows = np.column_stack([A, np.ones(200), column])[seen] * np.sqrt(weights[seen, None])
        expected = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        np.testing.assert_allclose(result.x[:, target], expected[:-1], atol=1e-11)


def test_a_target_with_nothing_observed_does_not_fail_the_others():
    _, A, b = cohort(k=3)
    b[:, 1] = np.nan
    result = solver.solve(A, b, missing="skip", sum_to=1)
    np.testing.assert_allclose(result.x[:, [0, 2]], solver.solve(A, b[:, [0, 2]], sum_to=1).x)
    assert [w for w in result.warnings if "Nothing is observed" in w and "1 of 3" in w]


@pytest.mark.parametrize("scale", ROUTES)
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_nan_is_allowed_under_a_weight_of_zero_and_infinity_never(at_scale, scale, store):
    at_scale(scale)
    _, A, b = cohort(k=1)
    weights, expected = np.arange(60.0) > 0, cases.scipy_x(A[1:], b[1:, 0])
    A[0, 0] = b[0] = np.nan
    np.testing.assert_allclose(
        solver.solve(store(A), b[:, 0], weights=weights).x, expected, atol=1e-11
    )
    with pytest.raises(solver.ProblemError, match="missing=skip"):
        solver.solve(store(A), b)
    A[0, 0] = np.inf
    for fields in ({"weights": weights}, {"missing": "skip"}):
        with pytest.raises(solver.ProblemError, match=r"row 1, column 1.* infinite"):
            solver.solve(store(A), b, **fields)


@pytest.mark.parametrize("method", ["auto", "sketch", "gradient"])
def test_the_intercept_is_outside_the_sum_and_the_penalty(method):
    _, A, b = cohort(n=400, k=2)
    fields = {"sum_to": 1, "ridge": 0.5}
    centred = solver.solve(A - A.mean(axis=0), b - b.mean(axis=0), **fields).x
    result = solver.solve(A, b - 40, intercept=True, method=method, epsilon=0, **fields)
    np.testing.assert_allclose(result.x, centred, atol=1e-6)
    np.testing.assert_allclose(result.intercept, (b - 40 - A @ centred).mean(axis=0), atol=1e-6)


def test_an_intercept_makes_no_copy_of_a_large_matrix():
    rng = np.random.default_rng(1)
    A, b = rng.random((200_000, 40)), rng.random(200_000)
    solver.solve(A, b, intercept=True)
    tracemalloc.start()
    solver.solve(A, b, intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 8


@pytest.mark.parametrize("method", ["auto", "sketch", "coordinate", "gradient"])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_l1_and_smoothing_are_those_of_the_stacked_problem(method, store):
    _, A, b = cohort(n=400, d=8, k=1)
    b, l1 = b[:, 0], np.linspace(0, 3, 8)
    stacked = np.vstack([A, 3 * np.diff(np.eye(8), 2, axis=0)])
    shifted = np.append(b, np.zeros(6)) - np.linalg.pinv(stacked).T @ l1 / 2
    result = solver.solve(store(A), b, l1=l1, smoothing=9, method=method, epsilon=0)
    x = cases.scipy_x(stacked, shifted)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, x, atol=1e-7)
    assert result.residual_norm == pytest.approx(np.linalg.norm(A @ x - b))
    assert result.objective == pytest.approx(
        np.square(stacked @ x - np.append(b, np.zeros(6))).sum() + l1 @ x
    )


def test_a_monotone_fit_is_the_isotonic_regression():
    b = np.random.default_rng(2).standard_normal(150) + np.linspace(-1, 2, 150)
    result = solver.solve(np.eye(150), b, C=np.diff(np.eye(150), axis=0), C_lower=0)
    assert result.status == "optimal"
    assert (np.diff(result.x) >= 0).all()
    np.testing.assert_allclose(
        result.x, np.maximum(scipy.optimize.isotonic_regression(b).x, 0), atol=1e-12
    )


def test_a_sum_of_at_most_one_binds_only_where_it_must():
    result = solver.solve(np.eye(2), [[0.2, 2], [0.3, 1.5]], C=[1, 1], C_upper=1)
    np.testing.assert_allclose(result.x, [[0.2, 0.75], [0.3, 0.25]])


@pytest.mark.parametrize(
    ("fields", "named", "innocent"),
    [
        (
            {"C": [[1, 1, 0], [0, 0, 1], [1, 1, 0]], "C_lower": [2, 1, 0], "C_upper": [3, 5, 1]},
            r"C\[0\].* and C\[2\]",
            r"C\[1\]|bounds",
        ),
        (
            {"C": [[0, 0, 1], [1, 1, 0]], "C_lower": [0, 2], "sum_to": 1},
            r"sum_to, C\[.*C\[1\]|sum_to, C\[1\].*bounds",
            r"\[2\]",
        ),
        ({"C": [1, 1, 1], "C_upper": -1}, r"C\[0\].*bounds", "sum_to"),
        ({"C": [[1, 0, 0], [0, 0, 0]], "C_lower": 1}, r"C\[1\] \(row 2\) cannot hold", r"C\[0\]"),
    ],
)
def test_an_infeasible_set_names_the_rows_in_conflict(fields, named, innocent):
    with pytest.raises(solver.ProblemError, match=named) as caught:
        solver.solve(np.eye(3), np.ones(3), **fields)
    assert caught.value.field == "C"
    with pytest.raises(AssertionError):
        caught.match(innocent)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("dtype", ["f8", "f4", "u2"])
def test_a_cube_keeps_its_shape(axis, dtype):
    rng, A, b = cohort(k=12)
    b, weights = (100 * np.abs(b)).astype(dtype), rng.random(b.shape)
    flat = solver.solve(A, b, weights=weights, intercept=True, include_residuals=True)

    def cube(table):
        return np.ascontiguousarray(np.moveaxis(table.reshape(-1, 3, 4), 0, axis))

    result = solver.solve(
        A, cube(b), weights=cube(weights), intercept=True, include_residuals=True, x0=cube(flat.x)
    )
    np.testing.assert_allclose(result.x, cube(flat.x), atol=1e-9)
    np.testing.assert_allclose(result.residuals, cube(flat.residuals), atol=1e-9)
    np.testing.assert_allclose(result.intercept, flat.intercept.reshape(3, 4))
    np.testing.assert_allclose(result.targets.residual_norm, flat.targets.residual_norm)


def test_b_axis_takes_targets_in_rows():
    _, A, b = cohort()
    np.testing.assert_allclose(
        solver.solve(A, b.T, b_axis=-1).x, solver.solve(A, b).x.T, atol=1e-12
    )


@pytest.mark.parametrize("d", [1, 7, 8, 9, 48, 49])
@pytest.mark.parametrize("k", [7, 8, 131])
@pytest.mark.parametrize("fields", [{}, {"lower": -0.1, "upper": 0.3}, {"sum_to": 1.0}], ids=str)
def test_targets_in_lanes_equal_single_solves(d, k, fields):
    _, A, b = cohort(n=150, d=d, k=k)
    b[:, 1] = A[:, 0]
    together = solver.solve(A, b, **fields)
    alone = np.column_stack([solver.solve(A, column.copy(), **fields).x for column in b.T])
    assert together.status == "optimal"
    np.testing.assert_allclose(together.x, alone, atol=1e-11)
    np.testing.assert_allclose(
        together.targets.residual_norm,
        np.linalg.norm(A @ alone - b, axis=0),
        rtol=1e-10,
        atol=1e-13,
    )


def test_a_fit_that_explains_nothing_says_so():
    rng, A, b = cohort(n=500, k=1)
    noise = solver.solve(A, rng.standard_normal(500))
    assert noise.relative_residual > 0.95
    assert [w for w in noise.warnings if "relative_residual" in w and "units" in w]
    assert solver.solve(A, b).warnings == solver.solve(A, np.zeros(500)).warnings == []


@pytest.mark.parametrize(
    ("fields", "field", "message"),
    [
        ({"l1": -1}, "l1", "negative"),
        ({"l1": 1, "lower": [0, -1, 0]}, "l1", "entry 2"),
        ({"smoothing": "much"}, "smoothing", "number or 'auto'"),
        ({"penalty": np.eye(2), "smoothing": 1}, "penalty", "3 columns"),
        ({"C": np.eye(3)}, "C", "C_lower, C_upper or both"),
        ({"C_upper": 1}, "C", "C is missing"),
        ({"C": np.eye(3), "C_lower": [1, 2]}, "C_lower", "one value or 3"),
        ({"C": np.eye(3), "C_lower": 2, "C_upper": 1}, "C_lower", "cross"),
        (
            {"C": np.eye(3), "C_upper": 1, "method": "gradient"},
            "method",
            "auto, active_set or sketch",
        ),
        ({"b": np.ones((3, 3, 2))}, "b_axis", "0 or 1"),
        ({"b": np.ones((2, 2, 2))}, "b", "one axis"),
        ({"b": np.ones((2, 3))}, "b", "b_axis=1"),
        ({"b": np.full((2, 3, 2), np.inf)}, "b", r"b\[0, 0, 0\] is infinite"),
        ({"b_axis": 1}, "b_axis", "from 0 to 0"),
        (
            {"A": None, "b": None, "AtA": np.eye(3), "Atb": np.ones(3), "intercept": True},
            "intercept",
            "rows",
        ),
    ],
)
def test_the_error_names_the_cause(fields, field, message):
    with pytest.raises(solver.ProblemError, match=message) as caught:
        solver.solve(**{"A": np.eye(3), "b": np.ones(3), **fields})
    assert caught.value.field == field
