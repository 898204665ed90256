"""The waits of a new installation, with no kernel compiled yet, and those of later runs."""

import os
import subprocess
import sys
import tempfile

from benchmarks.service import servers

_FIRST_CALL = """
import time
started = time.perf_counter()
import solver
assert solver.solve([[1, 0], [1, 1], [0, 1]], [2, 1, -1]).status == "optimal"
print(time.perf_counter() - started)
"""


def first_call(cache):
    command, environment = [sys.executable, "-c", _FIRST_CALL], {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output(command, env=os.environ | environment))


def first_ready(cache):
    with servers.ours(NUMBA_CACHE_DIR=cache) as our:
        return our.seconds_to_ready


def report():
    for what, wait in (("The import and a 3×2 solve", first_call), ("/readyz", first_ready)):
        with tempfile.TemporaryDirectory() as cache:
            first, later = wait(cache), wait(cache)
        print(f"{what}: {first:.1f} s the first time, which compiles, and later {later:.1f} s.")


REPORTS = {"start-up": report}
