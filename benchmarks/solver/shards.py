"""Solves of Dask arrays on two worker processes."""

import logging
import resource
import time
from contextlib import contextmanager

import dask
import dask.array as da
import numpy as np
import scipy.linalg
import scipy.optimize
from distributed import Client, LocalCluster, wait

import solver
from benchmarks.checks import require
from benchmarks.timing import Row, duration, race, timed

COLUMNS = 128
_WORKER_BYTES = 500e6
_BLOCKS, _EMPTY_TASKS = 128, 1000
_TRUTH = np.linspace(-1, 3, COLUMNS)


@contextmanager
def two_workers(memory_limit=None):
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=loopback,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def lazy_problem(rows, block_rows):
    """Each block is made anew whenever it is read."""
    rng = da.random.default_rng(0)
    A = rng.random((rows, COLUMNS), chunks=(block_rows, -1))
    noise = rng.normal(size=rows, chunks=block_rows)
    return A, da.map_blocks(
        lambda a, e: a @ _TRUTH + e[:, 0], A, noise[:, None], drop_axis=1, meta=noise._meta
    )


def by_hand(A, b):
    """One task a block for AᵀA and Aᵀb, then SciPy. It checks nothing."""
    products = dask.delayed(lambda a, y: (a.T @ a, a.T @ y))
    parts = dask.compute(*map(products, A.to_delayed().ravel(), b.to_delayed()))
    gram, right = map(sum, zip(*parts, strict=True))
    root = scipy.linalg.cholesky(gram)
    return scipy.optimize.nnls(root, scipy.linalg.solve_triangular(root, right, trans="T"))[0]


def persisted():
    with two_workers():
        A, b = dask.persist(*lazy_problem(2_000_000, 125_000))
        wait([A, b])
        (ours, theirs), (result, x) = race(lambda: solver.solve(A, b), lambda: by_hand(A, b))
    require(result.status == "optimal", result.status)
    require(np.allclose(result.x, x, atol=1e-8), "x differs from the peer's")
    name = f"2,000,000×{COLUMNS} on two Dask workers"
    return Row(name, "hand-written Dask", ours, theirs, result.method)


def _traffic(client):
    """Blocks that have been worked on, and bytes that the workers have sent."""
    prefixes = client.cluster.scheduler.task_prefixes.items()
    blocks = sum(each.state_counts["memory"] for name, each in prefixes if "nnls-block" in name)
    sent = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    return np.array([blocks, sum(sent.values())])


def _peak_bytes():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def report():
    """A matrix that the workers cannot hold, and one of half its rows in as many blocks."""
    rows = int(4 * 2 * _WORKER_BYTES / (8 * COLUMNS))
    print("| A | Blocks | Time | Passes | Sent by workers | Peak of a worker |")
    print("|---|--:|--:|--:|--:|--:|")
    with two_workers(_WORKER_BYTES) as client:
        solver.solve(*lazy_problem(4000, 1000))  # loads the kernels
        workers = client.run(lambda dask_worker: dask_worker.id)
        for n in (rows // 2, rows):
            A, b = lazy_problem(n, -(-n // _BLOCKS))
            before, started = _traffic(client), time.perf_counter()
            result = solver.solve(A, b)
            seconds, (blocks, sent) = time.perf_counter() - started, _traffic(client) - before
            require(result.status == "optimal", result.status)
            require(client.run(lambda dask_worker: dask_worker.id) == workers, "a worker died")
            peak = max(client.run(_peak_bytes).values())
            cells = [
                f"{n:,}×{COLUMNS}, {A.nbytes / 1e9:.1f} GB",
                str(A.npartitions),
                duration(seconds),
                f"{blocks / A.npartitions:g}",
                f"{sent / 1e6:.1f} MB",
                f"{peak / 1e6:.0f} of {_WORKER_BYTES / 1e6:.0f} MB",
            ]
            print(f"| {' | '.join(cells)} |")
        seconds, _ = timed(lambda: client.gather(client.map(abs, range(_EMPTY_TASKS))))
    print(f"\nDask takes {duration(seconds / _EMPTY_TASKS)} for a task that does nothing.")


ROWS = {"dask": persisted}
REPORTS = {"shards": report}
