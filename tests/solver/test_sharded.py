"""Sharded arrays give the answers of arrays in memory, and are never gathered."""

import gc
import logging
import os
import pickle
import signal
import threading
import time
import tracemalloc
from fractions import Fraction
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from distributed import Client, LocalCluster

import solver
from solver.engine.cohort import Cohort
from solver.kept import Kept
from solver.problem.fields import Options
from solver.problem.statement import build_problem
from solver.runtime.clock import Monitor
from solver.shards.stack import Stack
from solver.solving import solve_problem

N, D = 1500, 7
CUTS = (3, 600, 0, 1, 300, 96, 100, 100, 100, 100, 100)


def planted(k=None, n=N, d=D):
    rng = np.random.default_rng(0)
    A, shape = rng.standard_normal((n, d)), () if k is None else (k,)
    return A, A @ rng.uniform(-1, 2, (d, *shape)) + 0.1 * rng.standard_normal((n, *shape))


def stacked(array, heights=CUTS):
    tops = np.cumsum([0, *heights])
    blocks = [array[top : top + height] for top, height in zip(tops, heights, strict=False)]
    return Stack(tuple(block.copy for block in blocks), tuple(heights), array.shape[1:])


def chunked(array):
    return da.from_array(array, chunks=(CUTS, *[3] * (array.ndim - 1)))


def assert_same(result, expected):
    assert (result.status, result.warnings) == (expected.status, expected.warnings)
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-9, atol=1e-11 * abs(expected.x).max())
    assert result.residual_norm == pytest.approx(expected.residual_norm, rel=1e-10)
    assert result.relative_residual == pytest.approx(expected.relative_residual, rel=1e-10)


@pytest.mark.parametrize("shard", [stacked, chunked])
@pytest.mark.parametrize("which", ["A", "b", "Ab", "weights", "Abweights"])
def test_any_of_the_arrays_may_be_sharded(shard, which):
    A, b = planted()
    weights = np.random.default_rng(1).uniform(0, 2, N)
    arrays = {"A": A, "b": b, "weights": weights}
    result = solver.solve(**{name: shard(a) if name in which else a for name, a in arrays.items()})
    x, norm = scipy.optimize.nnls(A * weights[:, None] ** 0.5, b * weights**0.5)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, x, atol=1e-12)
    assert result.residual_norm == pytest.approx(norm, rel=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {"intercept": True, "include_residuals": True},
        {"sum_to": 1.0, "ridge": 0.5},
        {"lower": -0.3, "upper": 0.8, "x0": np.ones(D)},
        {"l1": 30.0, "smoothing": 20.0},
        {"smoothing": "auto"},
        {"intervals": 0.9},
        {"C": np.eye(D)[:2] - np.eye(D)[2:4], "C_lower": 0.1, "C_upper": [0.1, 1]},
        {"method": "coordinate", "tolerance": 1e-13},
        {"method": "gradient", "tolerance": 1e-13},
        {"method": "sketch", "epsilon": 0.0, "seed": 1, "tolerance": 1e-13},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_every_field_gives_what_it_does_in_memory(fields):
    A, b = planted(k=3)
    result = solver.solve(stacked(A), stacked(b, (700, 800)), **fields)
    expected = solver.solve(A, b, **fields)
    assert_same(result, expected)
    if expected.residuals is not None:
        np.testing.assert_allclose(result.residuals, expected.residuals, atol=1e-10)
    if expected.intervals:
        np.testing.assert_allclose(result.intervals.upper, expected.intervals.upper, atol=1e-8)


@pytest.mark.parametrize("shard", [stacked, chunked])
def test_a_seed_draws_the_same_sketch_however_the_rows_are_cut(shard):
    A, b = planted(k=2)
    fields = {"method": "sketch", "sketch_rows": 100, "seed": 5}
    result, expected = solver.solve(shard(A), b, **fields), solver.solve(A, b, **fields)
    assert (result.status, result.sketch.rows) == ("approximate", expected.sketch.rows)
    assert_same(result, expected)
    sketch = solver.hadamard_sketch(shard(A), 100, 5)
    np.testing.assert_allclose(sketch, solver.hadamard_sketch(A, 100, 5), atol=1e-12)


@pytest.mark.parametrize("shard", [stacked, chunked])
@pytest.mark.parametrize("weighted", [None, (N,), (N, 5)])
def test_missing_values_and_weights_of_each_target(shard, weighted):
    A, b = planted(k=5)
    A[[0, 700], [1, 2]] = b[[5, 1400], 1] = b[[5, 1400], 3] = b[[5, 1401], 4] = np.nan
    weights = weighted and np.random.default_rng(2).integers(0, 3, weighted)
    sharded = None if weights is None else shard(weights)
    result = solver.solve(shard(A), shard(b), weights=sharded, missing="skip")
    assert_same(result, solver.solve(A, b, weights=weights, missing="skip"))


def test_a_row_of_weight_zero_may_hold_nan_and_a_mask_is_a_missing_value():
    A, b = planted()
    expected, weights = solver.solve(A[1:], b[1:]), np.arange(N) > 0
    assert_same(solver.solve(A, chunked(np.ma.masked_array(b, ~weights)), missing="skip"), expected)
    A[0, 0] = b[0] = np.nan
    assert_same(solver.solve(chunked(A), b, weights=chunked(weights)), expected)


def test_a_cube_and_a_filtered_array():
    A, b = planted(k=6)
    cube = np.moveaxis(b.reshape(N, 2, 3), 0, 2)
    assert_same(solver.solve(A, da.from_array(cube, chunks=(1, 2, 400))), solver.solve(A, cube))
    lazy, some = da.from_array(A, chunks=(400, D)), A[:, 0] > 0
    assert_same(solver.solve(lazy[lazy[:, 0] > 0], b[some]), solver.solve(A[some], b[some]))


def test_blocks_may_be_sparse_or_of_any_real_type():
    A, b = planted()
    A = np.round(A)
    kinds = [scipy.sparse.csr_array, np.int8, np.asfortranarray, scipy.sparse.csc_array, np.float32]
    loads = tuple(partial(kind, block) for kind, block in zip(kinds, np.split(A, 5), strict=True))
    assert_same(solver.solve(Stack(loads, (N // 5,) * 5, (D,)), b), solver.solve(A, b))
    assert_same(solver.solve(scipy.sparse.coo_array(A), chunked(b)), solver.solve(A, b))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_numbers_that_cannot_be_squared(scale):
    A, b = planted()
    result = solver.solve(stacked(A * scale), b)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x * scale, scipy.optimize.nnls(A, b)[0], atol=1e-12)


def test_an_ill_conditioned_matrix_is_solved_by_the_tree_of_factors():
    A = np.vander(np.linspace(0, 1, N), 13)
    result = solver.solve(stacked(A), A @ np.ones(13))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, 1, atol=1e-5)  # AᵀA alone would give no digit


def test_fewer_rows_than_columns():
    A, b = planted(n=10, d=30)
    result = solver.solve(stacked(A, (3, 3, 4)), b, upper=0.2)
    assert result.status == "optimal"
    assert result.residual_norm == pytest.approx(solver.solve(A, b, upper=0.2).residual_norm)


def test_precise_gradients_stay_precise_when_blocks_cancel():
    A, b = planted(d=2)
    x = np.linalg.lstsq(A, b)[0]
    problem = build_problem({"A": stacked(A), "b": b}, Options())
    data = Cohort.of(problem, Monitor(None, None), Kept()).task(np.arange(1), None).data
    rational = np.vectorize(Fraction, otypes=[object])
    exact = rational(A).T @ (rational(A) @ rational(x) - rational(b))
    gradient = data.precise_misfit(x[None], np.arange(1))[1][0].sum(axis=0)
    np.testing.assert_allclose(gradient, exact.astype(float), rtol=1e-10)


@pytest.mark.parametrize("shard", [stacked, chunked])
@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("A", (1203, 4), np.nan),
        ("b", (604, 1, 0), np.inf),
        ("weights", 900, -1),
        ("weights", 3, np.nan),
    ],
)
def test_a_flaw_is_named_as_in_memory(shard, name, index, value):
    A, b = planted(k=4)
    arrays = {"A": A, "b": b.reshape(N, 2, 2), "weights": np.ones(N)}
    arrays[name][index] = arrays[name][-1] = value
    with pytest.raises(solver.ProblemError) as expected:
        solver.solve(**arrays)
    with pytest.raises(solver.ProblemError) as found:
        solver.solve(**{name: shard(array) for name, array in arrays.items()})
    assert (str(found.value), found.value.field) == (str(expected.value), name)


def test_what_cannot_be_sharded_is_refused_by_name():
    A, b = planted()
    with pytest.raises(solver.ProblemError, match=r"sketch_type leverage .* A is a Dask array"):
        solver.solve(chunked(A), b, method="sketch", sketch_type="leverage")
    with pytest.raises(solver.ProblemError, match=r"A is a Dask array.*would have 20000"):
        solver.solve(da.ones((N, 20_000)), b)
    with pytest.raises(solver.ProblemError, match="b is a stack, so its first axis"):
        solver.solve(A, stacked(np.ones((2, N)), (1, 1)), b_axis=1)
    with pytest.raises(solver.ProblemError, match="from row 1 was declared to hold 1500×7"):
        solver.solve(da.from_delayed(dask.delayed(A[:5]), A.shape, float), b)


class Blocks:
    """A matrix that is made a block at a time, and counts how often."""

    def __init__(self, count, height=20_000, seconds=0.0):
        self.loads, self.height, self.seconds = [], height, seconds
        self.A = da.map_blocks(self.load, chunks=((height,) * count, (D,)), meta=np.empty((0, 0)))
        self.b = self.A @ np.arange(D)

    def load(self, block_id=None):
        self.loads.append(block_id[0])
        time.sleep(self.seconds)
        return np.random.default_rng(block_id[0]).random((self.height, D))


def test_a_solve_reads_each_block_twice_and_holds_few():
    blocks = Blocks(48)
    b = blocks.b + da.random.default_rng(0).normal(size=len(blocks.A), chunks=blocks.height)
    with dask.config.set(scheduler="synchronous"):
        solver.solve(blocks.A[:10], b[:10])  # loads the kernels
        blocks.loads.clear()
        tracemalloc.start()
        result = solver.solve(blocks.A, b)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert result.status == "optimal"
    assert sorted(blocks.loads) == sorted([*range(48)] * 2)
    assert peak < b.nbytes


def test_prepare_keeps_what_depends_on_the_matrix_and_its_weights(monkeypatch):
    A, b = planted()
    first, second = np.random.default_rng(3).random((2, N))
    prepared = solver.prepare(chunked(A), weights=chunked(first))
    prepared = pickle.loads(pickle.dumps(prepared))
    with monkeypatch.context() as patch:
        patch.delattr("solver.data.sharded._gram")
        assert_same(prepared.solve(b), solver.solve(A, b, weights=first))
    for weights in (chunked(second), second):
        assert_same(prepared.solve(chunked(b), weights=weights), solver.solve(A, b, weights=second))
    A[0, 0] = np.nan
    prepared = solver.prepare(chunked(A), missing="skip")
    assert_same(prepared.solve(b), solver.solve(A[1:], b[1:]))
    with pytest.raises(solver.ProblemError, match=r"A\[0, 0\]"):
        prepared.solve(b, missing="error")


def test_a_time_limit_ends_a_slow_pass_and_progress_counts_its_blocks():
    blocks, reports = Blocks(400, height=10, seconds=0.05), []
    problem = build_problem({"A": blocks.A, "b": blocks.b}, Options(time_limit=0.3, sum_to=1))
    result = solve_problem(problem, reports.append)
    assert (result.status, result.residual_norm) == ("time_limit", None)
    assert result.x.min() >= 0
    assert result.x.sum() == pytest.approx(1)
    assert len(blocks.loads) < 400
    assert any(r.blocks and 0 < r.blocks.done < r.blocks.total == 400 for r in reports)


@pytest.fixture(scope="module")
def cluster():
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            **quiet,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def slowly(array, seconds):
    return array.map_blocks(lambda block: (time.sleep(seconds), block)[1], meta=array._meta)


def test_workers_send_no_rows(cluster):
    rng = da.random.default_rng(0)
    A = rng.random((200_000, D), chunks=(10_000, D))
    b = A.sum(axis=1) + rng.normal(size=len(A), chunks=10_000)

    def sent():
        each = cluster.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
        return sum(each.values())

    before = sent()
    with dask.config.set(scheduler=cluster):
        np.testing.assert_allclose(solver.solve(A, b).x, 1, atol=0.05)
    assert 0 < sent() - before < b.blocks[0].nbytes


def test_a_killed_worker_changes_no_bit_of_the_answer(cluster):
    A, b = planted()
    lazy = da.from_array(A, chunks=(50, D))
    victim = min(cluster.run(os.getpid).values())
    with dask.config.set(scheduler=cluster):
        expected = solver.solve(lazy.persist(), b)
        killer = threading.Timer(0.3, os.kill, (victim, signal.SIGKILL))
        killer.start()
        result = solver.solve(slowly(lazy, 0.03), b)
        killer.join()
    assert_same(expected, solver.solve(A, b))
    assert (result.status, result.x.tolist()) == ("optimal", expected.x.tolist())


def test_a_time_limit_leaves_no_task_on_the_cluster(cluster):
    A = slowly(da.ones((4000, D), chunks=(10, D)), 0.2)
    with dask.config.set(scheduler=cluster):
        assert solver.solve(A, A[:, 0], time_limit=0.3).status == "time_limit"
    assert_idle(cluster)  # the whole pass would take 40 s


def test_rows_that_were_sent_leave_the_cluster_with_no_help_from_the_garbage_collector(cluster):
    A, b = planted()
    gc.disable()
    try:
        with dask.config.set(scheduler=cluster):
            solver.solve(slowly(da.from_array(A, chunks=(len(A) // 2, D)), 0.2), b)
        assert_idle(cluster)
    finally:
        gc.enable()


def assert_idle(cluster):
    for _ in range(100):
        if not cluster.cluster.scheduler.tasks:
            break
        time.sleep(0.1)
    assert not cluster.cluster.scheduler.tasks
