"""`optimal` means right: on every route, and on both sides of every threshold."""

import collections

import numpy as np
import pytest
import scipy.sparse

import solver
from tests.solver import cases, combinations
from tests.solver.conftest import SCALES

ALWAYS_PROVE = [name for name in SCALES if name not in ("sparse factor", "no factor")]


@pytest.mark.parametrize("scale", SCALES)
def test_random_combinations_of_all_fields_against_daqp(at_scale, scale):
    at_scale(scale)
    words = collections.Counter()
    for index in range({"as shipped": 400, "no factor": 25}.get(scale, 60)):
        fields = combinations.draw(len(scale), index, 50 if scale == "working set" else 12)
        if scale not in ALWAYS_PROVE:
            fields |= {"method": "auto", "max_iterations": 400}
        found = list(combinations.judge(fields))
        assert not any(word.startswith("wrong") for word in found), (index, found)
        words.update(found)
    # Without a dense model, a singular face has no bound; a third of these matrices are singular.
    assert words["unproved"] <= (0 if scale in ALWAYS_PROVE else 0.2 * words.total())


def heavy_row(rng, d):
    A = np.vstack([np.eye(d), np.full((1, d), 1e6)])
    return A, A @ np.arange(d) + np.append(rng.standard_normal(d), 0), {}


def near_duplicate(rng, d):
    A = np.eye(d)
    A[:2, :2] = [[1, 1], [1, 1.0001]]
    return A, A @ (1 + rng.random(d)), {}


def wide_heavy_row(rng, d):
    A = np.vstack([rng.random((5, d)), np.full((1, d), 1e8)])
    return A, np.append(rng.random(5) * 2, 1e8), {}


def wide_ridge(rng, d):
    A = rng.random((5, d))
    return A, A @ rng.random(d), {"ridge": 1e-7}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("method", ["auto", "coordinate", "gradient"])
@pytest.mark.parametrize("make", [heavy_row, near_duplicate, wide_heavy_row, wide_ridge])
def test_small_slopes_on_a_flat_objective_prove_nothing(at_scale, scale, store, method, make):
    at_scale(scale)
    A, b, fields = make(np.random.default_rng(0), 60)
    is_refused = scale in ("sparse factor", "no factor") and method != "auto"
    result = solver.solve(
        store(A), b, method=method, max_iterations=350 if method == "auto" else 60, **fields
    )
    whole = cases.stacked(A, b, ridge=fields.get("ridge", 0))
    assert result.status != "optimal" or cases.is_as_good(*whole, result.x, cases.scipy_x(*whole))
    if method == "auto" and scale == "as shipped":
        assert result.status == "optimal"
    if result.status != "optimal":
        assert "active_set" not in result.warnings[-1] or not is_refused


@pytest.mark.parametrize("make", [heavy_row, near_duplicate, wide_heavy_row, wide_ridge])
def test_the_same_at_the_real_thresholds(make):
    A, b, fields = make(np.random.default_rng(1), 3100 if make is wide_heavy_row else 2100)
    result = solver.solve(A if len(A) < 10 else scipy.sparse.csr_array(A), b, **fields)
    assert result.status == "optimal"
    if make is wide_ridge:
        expected = A.T @ np.linalg.solve(A @ A.T + 1e-7 * np.eye(5), b)
        np.testing.assert_allclose(result.x, expected, atol=1e-6)
    elif make is near_duplicate:
        np.testing.assert_allclose(result.x, np.linalg.solve(A, b), rtol=1e-7)
    elif make is heavy_row:
        free = result.x > 0
        shift = (b[:-1] - result.x)[free]
        assert np.ptp(shift) < 1e-6
        assert (b[:-1][~free] <= shift[0]).all()
    else:
        assert cases.is_as_good(A, b, result.x, cases.scipy_x(A, b))


def random_sparse(signed):
    rng, n, d = np.random.default_rng(2), 12_000, 3000
    values = rng.standard_normal(5 * n) if signed else rng.random(5 * n)
    A = scipy.sparse.csr_array((values, (np.repeat(np.arange(n), 5), rng.integers(d, size=5 * n))))
    return A, A @ (rng.random(d) * (rng.random(d) < 0.5)), rng.standard_normal(n)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("noise", [0, 1e-7, 0.1])
@pytest.mark.parametrize(
    "fields",
    [{}, {"upper": 0.5}, {"lower": -np.inf}, {"ridge": 0.01}, {"intercept": True}, {"l1": 0.1}],
    ids=str,
)
def test_ordinary_sparse_problems_are_proved_with_no_factor(at_scale, signed, noise, fields):
    at_scale("no factor")
    A, fit, errors = random_sparse(signed)
    b = fit + noise * errors
    result = solver.solve(A, b, **fields)
    x, misfit = result.x, A @ result.x + (result.intercept or 0) - b
    gradient = A.T @ misfit + fields.get("ridge", 0) * x + fields.get("l1", 0) / 2
    assert result.status == "optimal"
    assert (
        np.abs(x - np.clip(x - gradient, fields.get("lower", 0), fields.get("upper"))).max() < 1e-7
    )


@pytest.mark.parametrize("method", ["auto", "active_set"])
def test_a_sparse_factor_lifts_the_limit_on_columns(method):
    rng, d = np.random.default_rng(3), 13_000
    A = scipy.sparse.diags_array([0.2, 0.7, 1, 0.7, 0.2], offsets=range(-2, 3), shape=(d, d))
    b = A @ (rng.random(d) * (rng.random(d) < 0.3)) + 0.01 * rng.standard_normal(d)
    result = solver.solve(A, b, method=method)
    assert (result.status, result.method) == ("optimal", "active_set")
    assert np.abs(np.minimum(result.x, A.T @ (A @ result.x - b))).max() < 1e-10


@pytest.mark.parametrize("scale", ["as shipped", "no direct route"])
@pytest.mark.parametrize("spread", [1e4, 1e8, 1e16])
def test_a_sum_is_kept_across_columns_of_any_size(at_scale, scale, spread):
    at_scale(scale)
    A, x = np.diag([spread, 1 / spread, 1 / spread]), np.array([1 / spread, spread, -spread])
    result = solver.solve(A, A @ x, sum_to=1 / spread, lower=-np.inf)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, x, rtol=1e-9)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("other", [1e8, 1e-200, 1e90])
def test_a_target_is_not_touched_by_its_company(quadratic, other):
    A, b = np.diag([1, 1, 1e8]), np.array([[0.7, 0], [0.3, 0], [0, other]])
    given = {"AtA": A.T @ A, "Atb": A.T @ b} if quadratic else {"A": A, "b": b}
    result = solver.solve(**given, sum_to=1)
    assert result.targets.status[0] == "optimal"
    np.testing.assert_allclose(result.x[:, 0], [0.7, 0.3, 0], atol=1e-12)


def test_targets_hundreds_of_decades_apart():
    A = np.random.default_rng(4).random((20, 3))
    sizes = np.array([1e-250, 1, 1e250, 0])
    result = solver.solve(A, (A @ [1, 0, 2])[:, None] * sizes)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x[[0, 2]], np.outer([1, 2], sizes), rtol=1e-12)


@pytest.mark.parametrize("fields", [{}, {"sum_to": 2.0}, {"upper": 5.0}])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_columns_that_underflow_are_no_reason_to_refuse(fields, store):
    A = np.exp(-np.linspace(0.1, 10, 30)[:, None] / np.logspace(-4, 1, 45))
    assert 0 < A.max(axis=0)[A.any(axis=0)].min() < 1e-250
    x = np.zeros(45)
    x[[30, 38]] = 1
    result = solver.solve(store(A), A @ x, **fields)
    assert result.status == "optimal"
    assert cases.residual_norm(A, A @ x, result.x) < 1e-12


def test_a_fit_that_needs_an_x_beyond_float64_says_so():
    result = solver.solve([[1e-310, 0], [0, 1]], [2, 1])
    assert result.status == "inaccurate"
    assert np.isfinite(result.x).all()
    assert any("beyond the range of float64" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(30))
def test_with_free_variables_the_promise_is_the_manuals(seed):
    rng = np.random.default_rng(seed)
    A, b = cases.conditioned(rng, 17, 17, 10 ** rng.uniform(6, 11)), rng.standard_normal(17)
    result = solver.solve(A, b, lower=-np.inf)
    is_within = cases.residual_norm(A, b, result.x) <= 1.001e-9 * np.linalg.norm(b)
    assert result.status == "inaccurate" or is_within
    assert result.status == "optimal" or np.linalg.cond(A) > 1e7


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("lower", [0, -np.inf])
def test_a_singular_gram_matrix_formed_in_float32_is_solved(seed, as_text, lower):
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((200, 4)) @ rng.standard_normal((4, 12))).astype(np.float32)
    b = rng.standard_normal(200).astype(np.float32)
    AtA, Atb = (
        array.astype(str if as_text else float).astype(float) for array in (A.T @ A, A.T @ b)
    )
    result = solver.solve(AtA=AtA, Atb=Atb, lower=lower)
    A = A.astype(float)
    best = np.linalg.lstsq(A, b, rcond=1e-5)[0] if lower else solver.solve(A, b, ridge=1e-4).x
    assert result.status == "optimal"
    assert cases.residual_norm(A, b, result.x) <= cases.residual_norm(A, b, best) * (1 + 1e-4)


def test_a_gram_matrix_that_is_definite_by_the_luck_of_rounding_is_proved():
    rng = np.random.default_rng(1128)
    A = np.outer(rng.random(7), rng.random(4)).astype(np.float32).astype(float)
    b = A @ rng.random(4) + 1e-5 * rng.standard_normal(7)
    result = solver.solve(AtA=A.T @ A, Atb=A.T @ b, lower=-np.inf)
    assert result.status == "optimal"
    along = A[:, 0] / np.linalg.norm(A[:, 0])
    assert cases.residual_norm(A, b, result.x) ** 2 <= (1 + 1e-8) * (b @ b) - (along @ b) ** 2


def test_a_shift_that_matters_is_a_warning():
    result = solver.solve(AtA=np.float32([[1, 1.0000004], [1.0000004, 1]]), Atb=[1, 1])
    assert result.status == "optimal"
    assert result.x.sum() == pytest.approx(1, abs=1e-5)
    assert "indefinite by rounding" in result.warnings[0]


def test_a_target_orthogonal_to_a_singular_matrix_is_not_unbounded():
    result = solver.solve(AtA=[[0.36, -0.24], [-0.24, 0.16]], Atb=[-2e-16, 4e-16])
    assert result.status == "optimal"
    assert np.abs(result.x).max() < 1e-12


def test_a_square_that_underflowed_is_not_indefinite():
    A = np.array([[1e-170, 1], [0, 1]])
    result = solver.solve(AtA=A.T @ A, Atb=A.T @ [1, 1])
    np.testing.assert_allclose(result.x, [0, 1])
    assert any("underflow, as in AtA[0, 0]" in warning for warning in result.warnings)


@pytest.mark.parametrize(("b", "status"), [([2, 3, -1], "optimal"), ([2, 3, 1], "inaccurate")])
def test_vanishing_columns_under_a_sum_spoil_the_proof_only_where_they_could_help(b, status):
    # The last two variables can cancel in the sum, so the third row can rise by any amount.
    A = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1e-250, -1e-260]])
    result = solver.solve(A, b, sum_to=1, lower=[0, 0, 0, -np.inf], upper=[9, 9, np.inf, 0])
    assert result.status == status
    np.testing.assert_allclose(result.x[:2], [2, 3])


@pytest.mark.parametrize("scale", ["as shipped", "no direct route"])
def test_a_feasible_point_that_is_large_for_one_target_does_not_loosen_its_proof(at_scale, scale):
    at_scale(scale)
    assert list(combinations.judge(combinations.draw(21, 98600))) == ["right"] * 3


@pytest.mark.parametrize("index", [13163, 16410, 19333, 20839, 25545])
def test_a_weak_face_on_the_way_does_not_spoil_the_proof_of_a_degenerate_point(index):
    assert all(
        word.startswith("right") for word in combinations.judge(combinations.draw(21, index))
    )


def test_a_target_with_nothing_observed_still_minimises_l1():
    C, fields = [[1, 1, 0], [0, 1, 1]], {"missing": "skip", "l1": [1, 1.5, 1], "C_lower": 1}
    result = solver.solve(np.eye(3), np.full(3, np.nan), C=C, **fields)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [0, 1, 0], atol=1e-15)


def test_the_gradient_method_keeps_a_sum_under_a_target_far_out_of_reach():
    b, fields = 1e4 * np.array([3.0, 2, 1, -1]), {"lower": -1, "upper": 1, "sum_to": 0.5}
    result = solver.solve(np.eye(4), b, method="gradient", x0=[-1, 1, 1, -0.5], **fields)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [1, 1, -0.5, -1])
