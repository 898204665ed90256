"""Many targets for one matrix, at once or one after another."""

from functools import partial

import numpy as np

import solver
from benchmarks import peers, problems
from benchmarks.checks import require, same_objective
from benchmarks.timing import Row, race


def many_targets(n, d, k, order="C", has_sum=False):
    A, b = problems.fractions(n, d, k) if has_sum else problems.dense(n, d, k)
    for_spams = np.asfortranarray(A), np.asfortranarray(b)
    given, fields = b if order == "C" else for_spams[1], {"sum_to": 1.0} if has_sum else {}
    peer = peers.spams_simplex if has_sum else peers.spams_lasso
    (ours, theirs), (result, x) = race(
        lambda: solver.solve(A, given, **fields), lambda: peer(*for_spams)
    )
    require(result.status == "optimal", result.status)
    same_objective(A, b, theirs_within=1e-4)(result.x, x.toarray())
    name = f"{n}×{d}, {k:,} targets" + ", a sum" * has_sum + ", Fortran order" * (order == "F")
    return Row(name, "SPAMS", ours, theirs, result.method)


def missing():
    A, b = problems.dense(200, 20, 20_000)
    b[np.random.default_rng(1).random(b.shape) < 0.05] = np.nan
    (ours, theirs), (result, x) = race(
        lambda: solver.solve(A, b, missing="skip"), lambda: peers.loop_over_observed(A, b)
    )
    require(result.status == "optimal" and np.allclose(result.x, x, atol=1e-9), "missing")
    return Row(
        "200×20, 20,000 targets, 5% missing", "a loop over SciPy", ours, theirs, result.method
    )


def prepared():
    A, b = problems.dense(50_000, 400)
    matrix, peer = solver.prepare(A), peers.kept_cholesky(A)
    (ours, theirs), (result, x) = race(lambda: matrix.solve(b), lambda: peer(b))
    require(result.status == "optimal", result.status)
    same_objective(A, b)(result.x, x)
    return Row(
        "a new b for a prepared 50,000×400", "a kept factor and SciPy", ours, theirs, result.method
    )


ROWS = {
    "targets-4": partial(many_targets, 198, 4, 200_000),
    "targets-4-fortran": partial(many_targets, 198, 4, 200_000, "F"),
    "targets-4-sum": partial(many_targets, 198, 4, 200_000, has_sum=True),
    "targets-20": partial(many_targets, 200, 20, 50_000),
    "targets-20-sum": partial(many_targets, 200, 20, 50_000, has_sum=True),
    "targets-25": partial(many_targets, 7000, 25, 500),
    "targets-80": partial(many_targets, 96, 80, 10_000),
    "missing": missing,
    "prepared": prepared,
}
