"""The memory of a mapped solve, and how time and memory grow with the size."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import psutil

import solver
from benchmarks import problems
from benchmarks.checks import require
from benchmarks.memory import MIB, peak_private
from benchmarks.timing import race


def mapped():
    n, d, rng = 2**19, 1024, np.random.default_rng(0)
    x, b = problems.true_x(rng, d), problems.NOISE * rng.standard_normal(n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "A.npy"
        A = np.lib.format.open_memmap(path, "w+", np.float64, (n, d))
        for top in range(0, n, 4096):
            b[top : top + 4096] += rng.random(out=A[top : top + 4096]) @ x
        A = np.load(path, mmap_mode="r")
        _, peak, result = peak_private([psutil.Process()], lambda: solver.solve(A, b))
    require(result.status == "optimal" and np.abs(result.x - x).max() < 0.01, "the mapped solve")
    print(f"A memory-mapped A of 4 GiB: the whole process peaks at {peak / MIB:.0f} MiB private.")


def _time_and_memory(A, b):
    (seconds,), _ = race(lambda: solver.solve(A, b), seconds=1)
    tracemalloc.start()
    solver.solve(A, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def growth():
    for what, small, large in (
        ("rows (200,000×128 to 2,000,000×128)", (200_000, 128), (2_000_000, 128)),
        ("targets (200×20, 50,000 to 500,000)", (200, 20, 50_000), (200, 20, 500_000)),
    ):
        first, second = (_time_and_memory(*problems.dense(*shape)) for shape in (small, large))
        time_ratio, memory_ratio = second / first
        print(f"Ten times the {what}: {time_ratio:.1f}× the time, {memory_ratio:.1f}× the memory.")


REPORTS = {"mapped": mapped, "growth": growth}
