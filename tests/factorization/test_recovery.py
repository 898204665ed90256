"""The answer is right, and its figures mean what they say."""

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import minimize, minimize_scalar, nnls

import solver
from tests.factorization.planted import (
    SHAPES,
    congruence,
    model,
    optimality,
    outer,
    planted,
    residual_norm,
    unit,
)

every_order = pytest.mark.parametrize("shape", SHAPES, ids=len)


@pytest.mark.parametrize("shape", [*SHAPES, (7, 6, 8, 5, 6)], ids=len)
@pytest.mark.parametrize("missing", [0.0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_planted_factors_are_recovered(shape, missing, seed):
    X, truth = planted(shape, 3, missing=missing, seed=seed)
    result = solver.factorize(X, 3, missing="skip")
    assert result.status == "converged"
    assert congruence(result.factors, truth) > 0.995
    assert optimality(X, result) <= 1e-6
    assert result.residual_norm == pytest.approx(residual_norm(X, result), rel=1e-9)
    assert result.relative_residual == pytest.approx(result.residual_norm / np.nansum(X**2) ** 0.5)
    assert list(result.scales) == sorted(result.scales, reverse=True)
    for factor, length in zip(result.factors, shape, strict=True):
        assert factor.shape == (length, 3)
        assert factor.min() >= 0
        assert np.linalg.norm(factor, axis=0) == pytest.approx(1)
    assert result.warnings == []


@every_order
@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_an_exact_fit_has_its_true_residual(shape, missing):
    X, _ = planted(shape, 4, noise=0, missing=missing)
    result = solver.factorize(X, 4, missing="skip")
    assert (result.status, result.optimality) == ("converged", 0)
    assert result.relative_residual <= 1e-8
    assert result.residual_norm == pytest.approx(residual_norm(X, result), rel=1e-5, abs=1e-13)


@pytest.mark.parametrize("seed", range(24))
def test_optimality_is_what_scipy_would_gain(seed):
    """Far from the optimum, with ranks on both sides of a pack, and singular Gram matrices."""
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, [70, 25] if seed % 2 else [40, 7, 9]))
    rank, free = int(rng.integers(1, 19)), [[], [], [1]][seed % 3]
    X = rng.random(shape) - 0.2
    X[rng.random(shape) < [0, 0, 0.4, 0.4][seed % 4]] = np.nan
    result = solver.factorize(X, rank, missing="skip", free_axes=free, max_iterations=0)
    assert (result.status, result.iterations) == ("iteration_limit", 0)
    assert result.residual_norm == pytest.approx(residual_norm(X, result), rel=1e-9)
    assert result.optimality == pytest.approx(optimality(X, result, free), rel=1e-5)


@every_order
@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_known_components_keep_their_shape_and_order(shape, missing):
    X, truth = planted(shape, 4, missing=missing)
    known = truth[-1][:, [2, 0]] * [1e-200, 1e200]
    result = solver.factorize(X, 4, known=known, known_axis=-1, missing="skip")
    assert result.status == "converged"
    assert result.factors[-1][:, :2] == pytest.approx(unit(truth[-1][:, [2, 0]]), abs=1e-14)
    assert congruence(result.factors, truth) > 0.995
    assert optimality(X, result, held=(len(shape) - 1, 2)) <= 1e-6


def test_with_every_component_known_a_matrix_is_nnls():
    rng = np.random.default_rng(0)
    A, X = rng.standard_normal((30, 5)), rng.standard_normal((30, 12))
    result = solver.factorize(X, 5, known=A, tolerance=1e-12)
    best = np.column_stack([A @ nnls(A, b)[0] for b in X.T])
    assert np.square(model(result) - best).sum() <= 1e-12 * result.residual_norm**2


@every_order
def test_a_free_axis_may_be_negative(shape):
    _, truth = planted(shape, 3)
    rng = np.random.default_rng(1)
    truth[0] = rng.standard_normal(truth[0].shape)
    clean = outer(truth).sum(axis=-1)
    X = clean + 1e-3 * rng.standard_normal(shape)
    result = solver.factorize(X, 3, free_axes=[0])
    assert result.status == "converged"
    assert result.residual_norm <= np.linalg.norm(X - clean)
    assert result.factors[0].min() < 0 <= min(factor.min() for factor in result.factors[1:])


def test_with_both_axes_free_a_matrix_gives_its_svd():
    X = np.random.default_rng(0).standard_normal((30, 20))
    result = solver.factorize(X, 4, free_axes=[0, 1], tolerance=1e-10)
    assert result.residual_norm == pytest.approx(np.linalg.norm(np.linalg.svdvals(X)[4:]))


@pytest.mark.parametrize("shape", [(12, 9), (7, 6, 5)], ids=len)
@pytest.mark.parametrize(("l1", "ridge"), [(2e-3, 0), (0, 1e-2), (1e-3, 5e-3)])
@pytest.mark.parametrize("held", [0, 1])
def test_penalties_are_those_stated(shape, l1, ridge, held):
    """A general optimiser, started at the answer, finds nothing better."""
    X, truth = planted(shape, 2, noise=0.05)
    known = truth[0][:, :1] if held else None
    result = solver.factorize(1e3 * X, 2, l1=l1, ridge=ridge, known=known, tolerance=1e-10)
    assert result.status == "converged"
    assert result.scales.min() > 0
    sizes = np.tile(result.scales / np.linalg.norm(1e3 * X), (len(shape), 1))
    sizes[0, :held], cuts = 1, np.cumsum(shape)[:-1]
    sizes **= 1 / (len(shape) - (np.arange(2) < held))
    start = np.vstack([factor * size for factor, size in zip(result.factors, sizes, strict=True)])
    moves = np.ones(start.shape, bool)
    moves[: shape[0], :held] = False

    def split(values):
        stacked = start.copy()
        stacked[moves] = values
        return outer(np.split(stacked, cuts)).sum(axis=-1)

    def objective(values):
        misfit = np.square(X / np.linalg.norm(X) - split(values)).sum()
        return misfit + l1 * values.sum() + ridge * values @ values

    bounds = [(0, None)] * moves.sum()
    polished = minimize(objective, start[moves], bounds=bounds, tol=1e-14).x
    assert split(polished) == pytest.approx(model(result) / np.linalg.norm(1e3 * X), abs=2e-5)


def test_l1_on_a_free_axis_shrinks_towards_zero():
    X = np.array([[3.0, -4.0, 0.01]])
    result = solver.factorize(X, 1, known=[1.0], free_axes=[1], l1=0.2)
    shrunk = [
        minimize_scalar(lambda v, x=x: (v - x) ** 2 + 0.2 * abs(v)).x for x in unit(X.T).ravel()
    ]
    assert model(result)[0] / np.linalg.norm(X) == pytest.approx(shrunk, abs=1e-6)


@every_order
@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_the_planted_rank_is_chosen(shape, missing, noise):
    X, _ = planted(shape, 3, noise, missing)
    result = solver.factorize(X, [5, 1, 2, 3, 4], missing="skip", seed=0)
    assert len(result.scales) == 3
    assert result.ranks.rank == [1, 2, 3, 4, 5]
    first, second, third, *_ = result.ranks.held_out_error
    assert first > second > third == pytest.approx(result.relative_residual, rel=0.4, abs=1e-5)


@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_sparse_and_dense_hold_out_alike(missing):
    X, _ = planted((60, 40), 3, missing=missing)
    X[X < 0.05] = 0
    dense, sparse = (
        solver.factorize(form, [1, 2, 3], missing="skip", seed=0, tolerance=1e-9)
        for form in (X, scipy.sparse.csc_array(X))
    )
    assert sparse.ranks.held_out_error == pytest.approx(dense.ranks.held_out_error, rel=1e-2)


def test_a_component_of_few_samples_counts():
    X, (_, *others) = planted(SHAPES[1], 3)
    X[4] += outer([factor[::-1, :1] for factor in others])[..., 0]
    assert len(solver.factorize(X, range(2, 6), seed=0).scales) == 4


@pytest.mark.parametrize(("ranks", "warnings"), [([1, 2], 1), ([2], 0), ([2, 3, 4], 0)])
def test_a_choice_of_the_highest_rank_is_a_warning(ranks, warnings):
    result = solver.factorize(planted((60, 40), 3, noise=0.1)[0], ranks, seed=0)
    assert sum("try higher" in warning for warning in result.warnings) == warnings


def test_noise_gets_the_smallest_rank():
    X = np.random.default_rng(0).random((80, 50))
    assert len(solver.factorize(X, range(1, 5), seed=0).scales) == 1


def test_starts_agree_where_the_answer_is_unique():
    X, _ = planted(SHAPES[1], 3)
    result = solver.factorize(X, 3, starts=4, seed=0)
    assert result.starts.agreement == pytest.approx([1] * 4, abs=1e-4)
    assert result.relative_residual == min(result.starts.relative_residual)


def test_starts_disagree_on_noise():
    X = np.random.default_rng(0).standard_normal((12, 11, 10))
    result = solver.factorize(X, 3, starts=5, seed=0)
    assert 0 <= min(result.starts.agreement) < 0.8
    assert result.starts.agreement[np.argmin(result.starts.relative_residual)] == 1


@pytest.mark.parametrize("shape", SHAPES[1:], ids=len)
@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("order", "CF")
def test_core_consistency_is_that_of_the_least_squares_core(shape, missing, order):
    X, _ = planted(shape, 4, noise=0.5, missing=missing)
    result = solver.factorize(np.asarray(X, order=order), 3, missing="skip")
    spread = [factor * result.scales ** (1 / X.ndim) for factor in result.factors]
    design = np.ones((1, 1))
    for factor in spread:
        design = np.kron(design, factor)
    core = np.linalg.lstsq(design, np.where(np.isnan(X), model(result), X).ravel())[0]
    identity = outer([np.eye(3)] * X.ndim).sum(axis=-1).ravel()
    expected = 100 * (1 - np.square(core - identity).sum() / 3)
    assert result.core_consistency == pytest.approx(expected, rel=1e-9)


def test_core_consistency_falls_above_the_true_rank():
    X, _ = planted(SHAPES[1], 3, noise=0.1)
    right, above = (solver.factorize(X, rank).core_consistency for rank in (3, 5))
    assert right > 99 > 50 > above
    assert solver.factorize(X[0], 3).core_consistency is None


@pytest.mark.parametrize("shape", [(3000, 400), (400, 3000), (120, 90, 100)], ids=str)
def test_a_sketch_ends_at_the_same_answer(shape):
    X, _ = planted(shape, 4, noise=0.2)
    exact, sketch = (solver.factorize(X, 4, method=method) for method in ("exact", "auto"))
    assert (exact.method, sketch.method, sketch.status) == ("exact", "sketch", "converged")
    assert sketch.residual_norm == pytest.approx(exact.residual_norm, rel=1e-5)
    assert sketch.residual_norm == pytest.approx(residual_norm(X, sketch), rel=1e-9)
