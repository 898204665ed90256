"""Factorising against its peers: our time to come within 0.5% of their error after 200 iterations.

Our time is that of a whole call, with its start and its final check. The peers are slow, so each
runs once.
"""

import functools
import importlib.util
import math
import warnings

import solver
from benchmarks.checks import require
from benchmarks.factorization import peers
from benchmarks.factorization.problems import error, indian_pines, kinetic, planted, term_document
from benchmarks.timing import Row, race, timed

_NEAR = 1.005
_SEARCH_STEP = 1.25  # between the counts of iterations that are tried
_SKETCH_NEAR = 1.01


def factors_of(result):
    require(min(factor.min() for factor in result.factors) >= 0, "a factor is negative")
    return [result.factors[0] * result.scales, *result.factors[1:]]


def first_within(X, goal, factors_after, iterations=1):
    """The first count of iterations, among those tried, that reaches the error `goal`."""
    while error(X, factors_after(iterations)) > goal:
        if iterations > peers.ITERATIONS:
            return None
        iterations = math.ceil(iterations * _SEARCH_STEP)
    return iterations


def our_time(X, rank, goal):
    def run(iterations):
        return solver.factorize(X, rank, max_iterations=iterations, missing="skip", seed=0)

    iterations = first_within(X, goal, lambda count: factors_of(run(count)))
    require(iterations, "the peer's error was not reached")
    (seconds,), (result,) = race(lambda: run(iterations), seconds=0)
    return seconds, f"{result.method}, to iteration {iterations}"


def by_peer(peer, X, rank):
    with warnings.catch_warnings(action="ignore"):  # the peers warn at their iteration limit
        return timed(peer(X, rank))


def compare(name, X, rank, peer_name, peer):
    theirs, factors = by_peer(peer, X, rank)
    ours, route = our_time(X, rank, _NEAR * error(X, factors))
    return Row(f"{name}, rank {rank}", peer_name, ours, theirs, route)


def pines_matrix():
    cube = indian_pines()
    return "Indian Pines as 21,025×200", cube.reshape(-1, cube.shape[-1]), 16


def planc():
    """Here the peer too stops on coming within 0.5% of scikit-learn's error.

    `pyplanc` is not in the `bench` extra: install it, or put its folder on PYTHONPATH.
    """
    (name, X, rank), peer_name = pines_matrix(), "PLANC's ADMM"
    if importlib.util.find_spec("pyplanc") is None:
        return f"| {name}, rank {rank} | {peer_name}: not measured, as pyplanc is not installed |"
    goal = _NEAR * error(X, by_peer(peers.scikit_learn, X, rank)[1])
    run, seconds = peers.planc_admm(X, rank), {}

    def factors_after(count):
        seconds[count], factors = timed(lambda: run(count))
        return factors

    reached = first_within(X, goal, factors_after, iterations=10)
    outcome = f"{max(seconds)} iterations" + ("" if reached else ", and still short of the error")
    ours, route = our_time(X, rank, goal)
    return Row(
        f"{name}, rank {rank}", f"{peer_name}, {outcome}", ours, seconds[max(seconds)], route
    )


def sketch():
    X, rank = planted((60_000, 1500), 15, noise=0.3), 15
    fields = {"tolerance": 0, "max_iterations": peers.ITERATIONS, "seed": 0}
    solver.factorize(X[:100], rank, method="sketch", max_iterations=2)  # loads the kernels
    (ours, sketched), (theirs, exact) = (
        timed(functools.partial(solver.factorize, X, rank, method=method, **fields))
        for method in ("sketch", "exact")
    )
    ratio = error(X, factors_of(sketched)) / error(X, factors_of(exact))
    require(ratio <= _SKETCH_NEAR, f"the sketch's error is {ratio:.4f} times as large")
    return Row("60,000×1500, rank 15, 200 iterations", "our `exact`", ours, theirs, "sketch")


_SCIKIT_LEARN = "scikit-learn's `NMF`", peers.scikit_learn
_TENSORLY = "TensorLy's HALS", peers.tensorly_hals

ROWS = {
    "nmf-dense": lambda: compare(*pines_matrix(), *_SCIKIT_LEARN),
    "nmf-sparse": lambda: compare(
        "10,000 documents × 30,000 terms, sparse", term_document(), 20, *_SCIKIT_LEARN
    ),
    "nmf-planc": planc,
    "parafac-cube": lambda: compare("Indian Pines as a cube", indian_pines(), 10, *_TENSORLY),
    "parafac-four": lambda: compare(
        "60×50×40×30", planted((60, 50, 40, 30), 8, noise=0.1), 8, *_TENSORLY
    ),
    "parafac-missing": lambda: compare(
        "`kinetic`, with missing values", kinetic(), 4, "`tensortools`", peers.tensortools_hals
    ),
    "nmf-sketch": sketch,
}
