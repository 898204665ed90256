"""The library as a guest: the host's thread limits, its threads and forks, and its terminal."""

import os
import pty
import shutil
import subprocess
import sys
import textwrap
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import solver
from solver.runtime import pool, threads
from solver.runtime.threads import blas_threads, lapack_threads, parallel_map
from solver.warm import all_kernels

PACKAGE = Path(solver.__file__).parent
HUGE = 1e12  # flops
SOLVE = """
import numpy as np, solver

def solves():
    rng = np.random.default_rng(0)
    A, x = rng.random((30_000, 40)), rng.random(40)
    result = solver.solve(A, A @ x)
    return result.status == "optimal" and np.allclose(result.x, x)
"""
FORK = """
import os, signal, threading

def in_a_child(check):
    if not (child := os.fork()):
        signal.alarm(120)  # a deadlock ends as a failure
        os._exit(0 if check() else 1)
    return os.waitpid(child, 0)[1] == 0
"""


def run(*parts, folder=PACKAGE.parent, stderr=subprocess.PIPE, **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.endswith("_THREADS")}
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", "\n".join(map(textwrap.dedent, parts))],
        cwd=folder,
        env=inherited | variables,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert not done.stderr
    return done.stdout.split()


def blas_counts():
    return {i["num_threads"] for i in threadpoolctl.threadpool_info() if i["user_api"] == "blas"}


@pytest.fixture
def cores(monkeypatch):
    """Four cores and four BLAS threads, whatever the machine and the environment."""
    monkeypatch.setattr(threads, "available_cores", lambda: 4)
    monkeypatch.setattr(threads, "_thread_count", None)
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)
    threads._environment_limit.cache_clear()
    threads.thread_count()  # loads every BLAS
    with threadpoolctl.threadpool_limits(4):
        yield
    threads._environment_limit.cache_clear()


def threads_at_work(expected):
    """How many threads take tasks, when `expected` of them must meet to finish one."""
    meeting = threading.Barrier(expected, timeout=60)

    def meet(_):
        meeting.wait()
        return threading.get_ident()

    return len(set(parallel_map(meet, range(50 * expected))))


@pytest.mark.usefixtures("cores")
class TestLimits:
    @pytest.mark.parametrize(
        ("variables", "limit"),
        [
            ({}, 4),
            ({"OMP_NUM_THREADS": "1"}, 1),
            ({"OMP_NUM_THREADS": "2,1"}, 2),
            ({"OPENBLAS_NUM_THREADS": "3", "OMP_NUM_THREADS": "64"}, 3),
            ({"MKL_NUM_THREADS": " 2"}, 2),
            ({"OMP_NUM_THREADS": "0", "MKL_NUM_THREADS": "", "OPENBLAS_NUM_THREADS": "all"}, 4),
        ],
    )
    def test_the_environment_limits_the_pool_and_blas(self, monkeypatch, variables, limit):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        threads._environment_limit.cache_clear()
        with blas_threads(1):
            assert threads_at_work(limit) == limit
            with lapack_threads(HUGE):
                assert blas_counts() == {limit}

    @pytest.mark.parametrize("limit", [1, 3])
    def test_threadpoolctl_limits_the_pool_and_blas(self, limit):
        with threadpoolctl.threadpool_limits(limit):
            with blas_threads(1):
                assert blas_counts() == {1}
                assert threads_at_work(limit) == limit
                with lapack_threads(HUGE):
                    assert blas_counts() == {limit}
            assert blas_counts() == {limit}
        assert threads.thread_count() == 4

    def test_a_limit_set_during_a_solve_outlasts_it(self):
        with blas_threads(1):
            limits = threadpoolctl.threadpool_limits(2)
        assert blas_counts() == {2}
        limits.restore_original_limits()

    def test_the_last_solve_to_end_gives_blas_back_from_any_thread(self):
        entered, leave = threading.Event(), threading.Event()

        def other_solve():
            with blas_threads(1):
                entered.set()
                leave.wait()

        other = threading.Thread(target=other_solve)
        with blas_threads(1):
            other.start()
            entered.wait()
        during = blas_counts()
        leave.set()
        other.join()
        assert (during, blas_counts()) == ({1}, {4})

    def test_nested_maps_stay_within_the_limit(self):
        assert threads_at_work(4) == 4
        with threadpoolctl.threadpool_limits(2):
            seen = parallel_map(lambda _: parallel_map(busy_thread, range(20)), range(20))
        assert len(set(np.ravel(seen))) <= 2

    def test_a_process_of_our_own_sets_its_count(self):
        with threadpoolctl.threadpool_limits(1):
            threads.set_thread_count(3)
            assert threads_at_work(3) == 3


def busy_thread(_):
    threading.Event().wait(1e-4)
    return threading.get_ident()


def test_helpers_share_the_callers_error_state_and_hand_back_errors():
    meeting, caller = threading.Barrier(2, timeout=60), threading.get_ident()

    def divide(_):
        meeting.wait()
        return np.ones(1) / (threading.get_ident() == caller)

    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        pool.share(divide, range(2), helpers=1)


def test_the_pool_keeps_no_array_alive():
    items = [np.ones(1) for _ in range(4)]
    watched = weakref.ref(items[0])
    pool.share(np.asarray, items, helpers=1)
    del items
    assert watched() is None


def test_a_solve_under_omp_num_threads_starts_no_thread_and_imports_no_dask():
    script = """
        import psutil, sys
        solver.prepare([[1.0]]).solve([1])
        print(solves(), psutil.Process().num_threads(), "dask" in sys.modules)
    """
    assert run(SOLVE, script, OMP_NUM_THREADS="1") == ["True", "1", "False"]


def test_a_solve_works_after_the_main_thread_has_ended_and_without_fork():
    script = """
        import threading
        threading.Thread(target=lambda: (threading.main_thread().join(), print(solves()))).start()
    """
    like_windows = "import os, numba, scipy.linalg; del os.register_at_fork, os.sched_getaffinity"
    assert run(like_windows, SOLVE, script) == ["True"]


def test_a_child_forked_during_other_solves_has_its_threads_and_solves():
    script = """
        import scipy.linalg, threadpoolctl
        from solver.runtime.threads import blas_threads, lapack_threads, parallel_map, thread_count
        solves()
        before, square = threadpoolctl.threadpool_info(), np.ones((400, 400))
        started, stop = threading.Event(), threading.Event()

        def keep_solving():
            with blas_threads(1):
                while not stop.is_set():
                    with lapack_threads(1e12):
                        started.set()
                        square @ square
                    solves()

        def check():
            meeting = threading.Barrier(thread_count())
            parallel_map(lambda _: meeting.wait(), range(thread_count()))
            return threadpoolctl.threadpool_info() == before and solves()

        threading.Thread(target=keep_solving).start()
        for _ in range(5):
            started.clear()
            started.wait()
            print(in_a_child(check))
        stop.set()
    """
    assert run(SOLVE, FORK, script) == ["True"] * 5


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A copy of the package, with a kernel that depends on a file that it does not import."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(PACKAGE, tmp_path / "solver", ignore=shutil.ignore_patterns("*.nb?"))
    files = {
        "far": "FACTOR = 2.0",
        "near": """
            from solver.kernels import (
                far,
                jit,
            )
            @jit.inline
            def scaled(x):
                return far.FACTOR * x
        """,
        "probe": """
            from solver.kernels.jit import Kernel
            from solver.kernels.near import scaled
            @Kernel
            def scale(x: float) -> float:
                return scaled(x)
            @Kernel
            def negate(x: float) -> float:
                return -x
        """,
    }
    for name, text in files.items():
        (tmp_path / f"solver/kernels/{name}.py").write_text(textwrap.dedent(text))
    return tmp_path


def on_a_terminal(*parts, folder):
    """What the script prints, and what it shows on a terminal at stderr."""
    screen, line = pty.openpty()
    try:
        printed = run(*parts, folder=folder, stderr=line)
        os.write(line, b"\n")  # so that there is something to read
        return printed, os.read(screen, 4096).decode().strip()
    finally:
        os.close(screen)
        os.close(line)


PROBE = "from solver.kernels.probe import negate, scale"


def test_kernels_compile_again_only_when_their_sources_change_and_say_so_once(installed):
    kernels, call = installed / "solver/kernels", "print(negate(scale(1.0)))"
    # The upgrade comes between the import and the call, so the old code is what gets cached.
    upgrade = "open('solver/kernels/far.py', 'w').write('FACTOR = 30.0')"
    printed, shown = on_a_terminal(PROBE, upgrade, call, folder=installed)
    assert (printed, shown.count("Compiling the solver")) == (["-2.0"], 1)

    assert run(PROBE, call, folder=installed) == ["-30.0"]  # and a pipe is told nothing
    assert len(list(kernels.glob("__pycache__/probe.scale*.nbi"))) == 1

    with (kernels / "simd.py").open("a") as unrelated:
        unrelated.write("# edited\n")
    assert on_a_terminal(PROBE, call, folder=installed) == (["-30.0"], "")


def test_a_fork_waits_for_a_compilation_whose_notice_a_program_shows_itself(installed):
    script = """
        from solver.kernels.notice import compile_notice
        compiling = threading.Event()

        def first_call():
            with compile_notice(lambda text: compiling.set()):
                scale(1.0)

        threading.Thread(target=first_call).start()
        assert compiling.wait(120)
        print(in_a_child(lambda: negate(scale(1.0)) == -2))
    """
    assert on_a_terminal(PROBE, FORK, script, folder=installed) == (["True"], "")


def test_warming_finds_every_kernel():
    sources = [file.read_text() for file in PACKAGE.rglob("*.py")]
    assert len(all_kernels()) >= sum(text.count("\n@Kernel\n") for text in sources) > 0
