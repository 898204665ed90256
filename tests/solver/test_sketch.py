"""The transform against an explicit Hadamard matrix, and the sketch's promise about its error."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import solver
from solver import sizes
from solver.data.dense import DenseData
from solver.engine import forecast
from solver.models.hadamard import HadamardTransform
from tests.solver import cases


def drawn(n, rows, seed):
    """The signs and the rows kept, drawn as the transform draws them."""
    rng, size = np.random.default_rng(seed), 1 << (n - 1).bit_length()
    signs = 1.0 - 2 * rng.integers(2, size=n, dtype=np.int8)
    count = rng.binomial(size, min(rows, size) / size)
    return signs, np.sort(rng.choice(size, count, replace=False, shuffle=False)), size


@pytest.mark.parametrize(
    ("n", "rows"), [(1, 1), (5, 3), (64, 64), (100, 999), (1000, 40), (2048, 700)]
)
@pytest.mark.parametrize("d", [1, 7, 8, 41])
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, scipy.sparse.csr_array])
def test_the_sketch_is_rows_of_an_explicit_hadamard_matrix(n, rows, d, store):
    M = np.random.default_rng(0).standard_normal((n, d))
    signs, kept, size = drawn(n, rows, seed=1)
    expected = scipy.linalg.hadamard(size)[kept, :n] * signs @ M / min(rows, size) ** 0.5
    np.testing.assert_allclose(solver.hadamard_sketch(store(M), rows, 1), expected, atol=1e-12)


@pytest.mark.parametrize("rows", [100, 512, 1024, 2048, 4096, 8192, 40_000])
@pytest.mark.parametrize(
    ("d", "order", "dtype"), [(9, "C", "f8"), (140, "C", "f4"), (35, "F", "f8")]
)
def test_the_transform_across_blocks_and_threads(rows, d, order, dtype):
    n = 70_001
    M = np.asarray(np.random.default_rng(0).standard_normal((n, d)), dtype, order=order)
    signs, kept, _ = drawn(n, rows, seed=2)
    some = np.linspace(0, len(kept) - 1, 25).astype(int)
    hadamard_rows = 1.0 - 2 * (np.bitwise_count(kept[some, None] & np.arange(n)) % 2)
    expected = hadamard_rows * signs @ M.astype(float) / rows**0.5
    np.testing.assert_allclose(solver.hadamard_sketch(M, rows, 2)[some], expected, atol=1e-10)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("rows", [50, 3000])
def test_parts_at_any_offset_add_up_to_the_sketch(order, rows):
    M = np.asarray(np.random.default_rng(0).standard_normal((20_003, 21)), order=order)
    sent = pickle.dumps(HadamardTransform(len(M), rows, np.random.default_rng(3)))
    parts = [
        pickle.loads(sent).apply(DenseData.plain(M[start:stop]), lambda: None, start)
        for start, stop in itertools.pairwise([0, 1, 1, 6, 300, 4096, 4099, 17_777, len(M)])
    ]
    sketch, squares = map(sum, zip(*parts, strict=True))
    np.testing.assert_allclose(sketch, solver.hadamard_sketch(M, rows, 3), atol=1e-11)
    np.testing.assert_allclose(squares, np.square(M).sum(axis=0))


def test_the_number_of_rows_varies_around_r_and_norms_are_kept():
    column = np.ones(3000)
    sketches = [solver.hadamard_sketch(column, 256, seed) for seed in range(200)]
    counts = [len(sketch) for sketch in sketches]
    assert np.mean(counts) == pytest.approx(256, abs=4)
    assert np.std(counts) == pytest.approx(15.5, rel=0.2)
    assert np.mean([sketch @ sketch for sketch in sketches]) == pytest.approx(3000, rel=0.03)


def test_nan_is_named():
    M = np.ones((300, 3))
    M[7, 2] = np.nan
    with pytest.raises(solver.ProblemError, match="row 8, column 3"):
        solver.hadamard_sketch(M, 50, 0)


@pytest.mark.parametrize("rows", [16, 64, 1024])
def test_the_distortion_bound_holds_for_a_coherent_matrix(rows):
    basis = np.eye(4096, 32)
    bound = HadamardTransform(4096, rows, np.random.default_rng(0)).distortion(32)
    worst = max(np.linalg.norm(solver.hadamard_sketch(basis, rows, s), 2) for s in range(30))
    assert 1 < worst**2 <= bound


def noisy_problem(kind):
    rng = np.random.default_rng(0)
    A = cases.MATRICES[kind](rng, 5000, 24)
    b = cases.target(rng, A, 0.3)
    return A, b, cases.residual_norm(A, b, cases.scipy_x(A, b)) ** 2


@pytest.mark.parametrize("kind", ["uniform", "coherent", "one-hot", "condition 1e9", "decay"])
@pytest.mark.parametrize("sketch_type", ["hadamard", "leverage"])
@pytest.mark.parametrize(
    "asked", [{"epsilon": 0.1}, {}, {"epsilon": 0.01, "sketch_rows": 10}, {"epsilon": 1e-6}]
)
def test_refinement_meets_epsilon_with_a_true_bound(kind, sketch_type, asked):
    A, b, optimum = noisy_problem(kind)
    for seed in range(8):
        result = solver.solve(A, b, method="sketch", sketch_type=sketch_type, seed=seed, **asked)
        gap = cases.residual_norm(A, b, result.x) ** 2 / optimum - 1
        assert result.status in ("approximate", "optimal")
        assert gap <= result.sketch.gap_bound <= asked.get("epsilon", 0.01)


@pytest.mark.parametrize("kind", ["uniform", "coherent", "one-hot"])
@pytest.mark.parametrize("sketch_type", ["hadamard", "leverage"])
@pytest.mark.parametrize("rows", [1, 12, 30, 200, 2000])
def test_a_plain_sketch_never_understates_its_gap(kind, sketch_type, rows):
    A, b, optimum = noisy_problem(kind)
    for seed in range(12):
        result = solver.solve(
            A, b, method="sketch", sketch_type=sketch_type, sketch_rows=rows, seed=seed
        )
        bound = result.sketch.gap_bound
        assert (result.status, result.sketch.refinements) == ("approximate", 0)
        assert bound is not None or rows < 2000
        assert bound is None or bound >= cases.residual_norm(A, b, result.x) ** 2 / optimum - 1


def test_sketch_rows_alone_runs_the_published_algorithm():
    A, b, _ = noisy_problem("uniform")
    sketch = solver.hadamard_sketch(np.column_stack([A, b]), 300, 5)
    result = solver.solve(A, b, method="sketch", sketch_rows=300, seed=5)
    assert result.sketch.rows == len(sketch)
    np.testing.assert_allclose(result.x, cases.scipy_x(sketch[:, :-1], sketch[:, -1]), atol=1e-11)


def test_the_reported_seed_repeats_the_answer():
    A, b, _ = noisy_problem("uniform")
    first = solver.solve(A, b, method="sketch")
    again = solver.solve(A, b, method="sketch", seed=first.sketch.seed)
    other = solver.solve(A, b, method="sketch")
    np.testing.assert_array_equal(again.x, first.x)
    assert not np.array_equal(other.x, first.x)


@pytest.mark.parametrize("kind", ["uniform", "one-hot", "condition 1e9"])
@pytest.mark.parametrize("asked", [{}, {"sketch_rows": 400}])
def test_an_exact_fit_ends_as_optimal(kind, asked):
    rng = np.random.default_rng(0)
    A = cases.MATRICES[kind](rng, 5000, 24)
    b = cases.target(rng, A, 0)
    result = solver.solve(A, b, method="sketch", seed=0, **asked)
    assert result.status == "optimal"
    assert result.sketch.rows < 5000
    assert cases.residual_norm(A, b, result.x) <= 1e-12 * np.linalg.norm(b)


def test_a_short_matrix_keeps_every_row():
    A, b, _ = noisy_problem("uniform")
    result = solver.solve(A[:40], b[:40], method="sketch")
    assert (result.status, result.method, result.sketch.rows) == ("optimal", "sketch", 40)
    assert "too short" in result.warnings[0]


def test_auto_sketches_a_large_matrix_when_epsilon_allows():
    rng = np.random.default_rng(0)
    A = rng.random((100_000, 400), np.float32)
    b = rng.random(100_000)
    rough, exact = solver.solve(A, b, epsilon=0.1), solver.solve(A, b)
    assert (rough.method, rough.status, exact.status) == ("sketch", "approximate", "optimal")
    assert rough.objective / exact.objective - 1 <= rough.sketch.gap_bound <= 0.1
    assert rough.sketch.type == "uniform"
    A[:400] += 300 * np.eye(400, dtype=np.float32)  # rows that a sample mostly misses
    rough, exact = solver.solve(A, b, epsilon=0.01), solver.solve(A, b)
    assert rough.sketch.type == "hadamard"
    assert rough.objective / exact.objective - 1 <= rough.sketch.gap_bound <= 0.01


@pytest.fixture
def sampling(monkeypatch):
    """`auto` tries one row in 11 first, however small A is."""
    monkeypatch.setattr(sizes, "DIRECT_COLUMNS", 0)
    monkeypatch.setattr(forecast, "sample_stride", lambda *_: 11)


@pytest.mark.parametrize("kind", cases.MATRICES)
@pytest.mark.parametrize("epsilon", [0.3, 1e-3, None])
def test_a_sample_is_right_or_gives_way(sampling, kind, epsilon):
    A, b, optimum = noisy_problem(kind)
    result = solver.solve(A, b, epsilon=epsilon)
    gap = cases.residual_norm(A, b, result.x) ** 2 / optimum - 1
    if result.status == "approximate":
        assert gap <= result.sketch.gap_bound <= epsilon
    else:
        assert result.status == "optimal"
        assert gap <= 1e-8
    if kind in ("uniform", "gaussian", "spread columns"):
        assert (result.sketch.type, result.sketch.rows) == ("uniform", 455)


@pytest.mark.parametrize("factor", [0, 1e-170, 1e-3, 0.3, 3, 1e3, 1e9])
@pytest.mark.parametrize("epsilon", [0.05, None])
def test_a_sample_of_rows_unlike_the_rest_misleads_no_one(sampling, factor, epsilon):
    A, b, _ = noisy_problem("gaussian")
    A[5::11] *= factor
    b[5::11] = A[5::11].sum(axis=1)
    optimum = cases.residual_norm(A, b, cases.scipy_x(A, b)) ** 2
    result = solver.solve(A, b, epsilon=epsilon)
    assert result.status in ("optimal", "approximate")
    bound = result.sketch.gap_bound if result.status == "approximate" else 1e-8
    assert cases.residual_norm(A, b, result.x) ** 2 / optimum - 1 <= bound <= 0.05


@pytest.mark.parametrize("seed", range(24))
def test_a_sample_honours_every_field(sampling, seed):
    rng = np.random.default_rng(seed)
    A = np.asarray(rng.random((9001, 9)), ["f8", "f4"][seed % 2], order="CCF"[seed % 3])
    b = np.column_stack([cases.target(rng, A, 0.3) for _ in range(1 + seed % 4 // 2)]) * 30
    fields = cases.random_constraints(rng, *A.shape)
    l1 = np.where(fields.get("lower", np.zeros(9)) >= 0, 50.0, 0.0)
    fields |= [{}, {"intercept": True}, {"l1": l1}, {"smoothing": 300.0}, {}][seed % 5]
    exact = solver.solve(A, b, method="active_set", **fields)
    result, rough = solver.solve(A, b, **fields), solver.solve(A, b, epsilon=0.01, **fields)
    assert (result.status, rough.sketch.type) == ("optimal", "uniform")
    np.testing.assert_allclose(result.x, exact.x, atol=1e-6)
    assert rough.objective / exact.objective - 1 <= rough.sketch.gap_bound <= 0.01


@pytest.mark.parametrize("row", [5, 6])
def test_nan_is_named_in_a_sample_and_outside_it(sampling, row):
    A, b, _ = noisy_problem("uniform")
    A[row, 2] = np.nan
    with pytest.raises(solver.ProblemError, match=f"row {row + 1}, column 3"):
        solver.solve(A, b, epsilon=0.1)


@pytest.mark.parametrize(("order", "k"), [("C", 1), ("F", 1), ("C", 2)])
def test_the_first_check_finds_the_norms_of_the_columns(order, k):
    A = np.asarray(np.random.default_rng(0).standard_normal((70_001, 13)), order=order)
    data = DenseData.plain(A)
    data.misfit(np.ones((k, 13)), None)
    assert "squares" in data.kept
    np.testing.assert_allclose(data.column_squares(), np.square(A).sum(axis=0), rtol=1e-12)
