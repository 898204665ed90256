"""One large problem a call, dense or sparse, and the Hadamard sketch."""

import numpy as np

import solver
from benchmarks import peers, problems
from benchmarks.checks import require, same_objective
from benchmarks.timing import Row, once, race

_BEARABLE = 2e9  # n·d² up to which plain SciPy is timed too


def product_time(A):
    v = np.ones(A.shape[1])
    return race(lambda: A @ v, seconds=0)[0][0]


def compare(name, A, b, peer_name, peer, check, **options):
    (ours, theirs), (result, x) = race(lambda: solver.solve(A, b, **options), peer)
    require(result.status in ("optimal", "approximate" if options else "optimal"), result.status)
    require(result.x.min() >= 0, f"{name}: x is negative")
    check(result.x, x)
    n, d = A.shape
    bearable = isinstance(A, np.ndarray) and n * d * d <= _BEARABLE
    plain = once(lambda: peers.plain_scipy(A, b)) if bearable else None
    product = product_time(A) if b.ndim == 1 else None
    return Row(name, peer_name, ours, theirs, result.method, plain, product)


def tall(n, d, **options):
    A, b = problems.dense(n, d)
    epsilon = options.get("epsilon")
    name = f"{n:,}×{d}" + (f", ε = {epsilon}" if epsilon else "")
    check = same_objective(A, b, epsilon or 1e-9)
    return compare(name, A, b, "the expert", lambda: peers.expert(A, b), check, **options)


def ill_conditioned():
    A, b, truth = problems.ill_conditioned(260_000, 256, 1e9)

    def check(*answers):
        errors = [np.linalg.norm(x - truth) / np.linalg.norm(truth) for x in answers]
        require(max(errors) <= 1e-6, f"x is off by {errors} (ours, the peer's)")

    name = "260,000×256, condition 1e9, exact fit"
    return compare(name, A, b, "QR, then SciPy", lambda: peers.qr_then_scipy(A, b), check)


def sparse():
    A, b = problems.sparse(500_000, 100_000, 10)
    name, check = "sparse 500,000×100,000, 10 a row", same_objective(A, b, ours_within=0)
    return compare(name, A, b, "L-BFGS-B", lambda: peers.l_bfgs_b(A, b), check)


def by_clarabel(name, A, b):
    check = same_objective(A, b, theirs_within=1e-3)  # its default tolerance is that loose here
    return compare(name, A, b, "Clarabel", lambda: peers.clarabel_qp(A, b), check)


def hadamard(order):
    n, d, rows = 2**18, 256, 4096
    rng = np.random.default_rng(1)
    M = np.asarray(rng.random((n, d)), order=order[0])
    signs, kept = rng.choice([-1.0, 1.0], n), np.flatnonzero(rng.random(n) < rows / n)
    (ours, theirs), sketches = race(
        lambda: solver.hadamard_sketch(M, rows, 0), lambda: peers.fht_sketch(M, signs, kept, rows)
    )
    gram = M.T @ M
    for sketch in sketches:  # each draws its own signs, so compare what a sketch must preserve
        stretch = np.linalg.eigvals(np.linalg.solve(gram, sketch.T @ sketch)).real
        require(stretch.min() > 0.5 and stretch.max() < 1.7, "a sketch distorts M")
    name = f"`hadamard_sketch`, 2¹⁸×256, r = 4096, {order} order"
    return Row(name, "`fht-cpu`", ours, theirs, product=product_time(M))


ROWS = {
    "thin": lambda: tall(1_000_000, 32),
    "medium": lambda: tall(130_000, 256),
    "broad": lambda: tall(33_000, 2048),
    "large": lambda: tall(520_000, 1024),
    "large-epsilon": lambda: tall(520_000, 1024, epsilon=0.01),
    "ill-conditioned": ill_conditioned,
    "sparse": sparse,
    "blur": lambda: by_clarabel("banded blur, 24,000 columns", *problems.banded_blur(24_000)),
    "smoother": lambda: by_clarabel("smoother, 36,000 columns", *problems.smoother(36_000)),
    "hadamard-c": lambda: hadamard("C"),
    "hadamard-fortran": lambda: hadamard("Fortran"),
}
