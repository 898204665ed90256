"""The program of a child process: warm up, then run one task after another.

python -m app.children.main solver|reader SOCKET PARENT_PID
"""

import ctypes
import gc
import importlib
import os
import shutil
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_FIRST_TO_BE_KILLED = "1000"  # the highest oom_score_adj
_OBJECTS_PER_COLLECTION = 50_000
_SMALL_SECONDS = 0.05  # a task that ends sooner held little


def main(role: str, descriptor: int, parent_pid: int) -> None:
    _depend_on_parent(parent_pid)
    with _loading():
        # Imported late, so that a signal during these seconds already has its proper effect.
        from app.children.channel import Done, Parent
        from app.children.context import Context
        from app.children.shelf import Shelf
        from app.errors import ServiceError, explain
        from app.logs import configure_logs, log

        configure_logs()
        shelf = Shelf()

        def forget(matrix_id: str) -> None:
            shelf.pop(matrix_id, None)
            gc.collect()

        parent = Parent(descriptor, forget)
        settings, scratch = parent.receive()
        scratch.mkdir()
        _warm_up(role, settings.data_dir)
    log.info("process ready", role=role, pid=os.getpid())
    parent.send(Done(None))
    while True:
        task, arguments, threads = parent.receive()
        context, began = Context(parent, settings, scratch, shelf, threads), time.monotonic()
        try:
            value = task(context, *arguments)
        except Exception as error:
            value = explain(error)
            if value is None:
                log.exception("task failed", task=task.__name__)
                value = ServiceError(500, "The server failed on this problem; its log has more.")
        parent.send(Done(value, context.shelve()))
        context.cluster.close()
        del arguments, value, context
        if time.monotonic() - began > _SMALL_SECONDS:
            gc.collect()  # an idle process never would, and a cycle may hold a large array
        if os.listdir(scratch):  # noqa: PTH208 (Path.iterdir is several times slower)
            shutil.rmtree(scratch)
            scratch.mkdir()


@contextmanager
def _loading() -> Iterator[None]:
    """Libraries stay for good, so look for garbage seldom now, and never among them again."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    yield
    gc.collect()  # compiling leaves much
    gc.freeze()
    gc.set_threshold(*usual)


def _warm_up(role: str, data_dir: Path) -> None:
    """Load all that the first task would otherwise wait for."""
    if role == "solver":
        from app.children.kernel_cache import provide_kernel_cache

        provide_kernel_cache(data_dir)
        from solver.warm import warm_up

        warm_up()
    for tasks in ("tasks", "page"):
        importlib.import_module(f"app.children.{tasks}")


def _depend_on_parent(parent_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches us too; the parent decides
    if sys.platform == "linux":
        # Unlike a watching thread, this works while native code holds the interpreter.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):  # when memory runs out, the kernel should take us, not the API
            Path("/proc/self/oom_score_adj").write_text(_FIRST_TO_BE_KILLED)
    if os.getppid() != parent_pid:
        raise SystemExit


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
