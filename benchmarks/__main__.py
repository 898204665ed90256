"""python -m benchmarks [NAME…]: the named rows and reports, `all` of them, or else every row."""

import argparse
import multiprocessing
import sys
import time
import warnings
from contextlib import suppress

import psutil

from benchmarks import start_up
from benchmarks.factorization import speed
from benchmarks.service import calls, load
from benchmarks.solver import (
    crossover,
    inference,
    large,
    scale,
    shards,
    sketch_quality,
    small,
    speed_map,
    targets,
)
from benchmarks.timing import Row
from solver.warm import warm_up

ROWS = small.ROWS | targets.ROWS | large.ROWS | calls.ROWS | shards.ROWS | speed.ROWS
REPORTS = {
    name: report
    for part in (
        small,
        crossover,
        speed_map,
        inference,
        sketch_quality,
        scale,
        shards,
        load,
        start_up,
    )
    for name, report in part.REPORTS.items()
}
_MOST_SECONDS = 600  # for one name, after which it counts as hung


def measure(name):
    if name in ROWS:
        print(ROWS[name]())
    else:
        REPORTS[name]()


def succeeds(action, *arguments):
    """In a process of its own, so that neither its memory nor its failure reaches the next."""
    process = multiprocessing.get_context("fork").Process(target=action, args=arguments)
    process.start()
    process.join(_MOST_SECONDS)
    if process.is_alive():
        hung = psutil.Process(process.pid)
        for member in [*hung.children(recursive=True), hung]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.join()
    return process.exitcode == 0


def chosen_names():
    known = f"rows: {', '.join(ROWS)}; reports: {', '.join(REPORTS)}; or all"
    parser = argparse.ArgumentParser(prog="python -m benchmarks", epilog=known)
    parser.add_argument("names", nargs="*", metavar="NAME")
    names = parser.parse_args().names or list(ROWS)
    for name in set(names) - {*ROWS, *REPORTS, "all"}:
        parser.error(f"unknown name {name!r} ({known})")
    return [*ROWS, *REPORTS] if "all" in names else sorted(names, key=REPORTS.__contains__)


def main():
    names, started, failed = chosen_names(), time.perf_counter(), []
    sys.stdout.reconfigure(line_buffering=True)
    warnings.filterwarnings("ignore", module="fht_cpu")  # it announces its copy of C-ordered input
    if not succeeds(warm_up):  # or compiling would count in a time or a peak of memory
        sys.exit("The kernels did not compile.")
    if names[0] in ROWS:
        print(Row.HEADER)
    for name in names:
        if name in REPORTS:
            print(f"\n## {name}\n")
        if not succeeds(measure, name):
            failed.append(name)
            print(f"| {name} | FAILED |" if name in ROWS else "FAILED")
    print(f"\nThat took {(time.perf_counter() - started) / 60:.1f} minutes.")
    if failed:
        sys.exit(f"Failed: {' '.join(failed)}")


if __name__ == "__main__":
    main()
