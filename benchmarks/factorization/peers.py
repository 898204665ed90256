"""The other libraries. Each function prepares a run, which returns the factors."""

import contextlib
import os
from pathlib import Path

import numpy as np

ITERATIONS = 200


def scikit_learn(X, rank):
    from sklearn.decomposition import NMF

    estimator = NMF(rank, tol=0, max_iter=ITERATIONS, random_state=0)
    return lambda: [estimator.fit_transform(X), estimator.components_.T]


def tensorly_hals(X, rank):
    from tensorly.decomposition import non_negative_parafac_hals

    def run():
        weights, (first, *others) = non_negative_parafac_hals(
            X, rank, n_iter_max=ITERATIONS, tol=0, random_state=0
        )
        return [first * weights, *others]

    return run


def tensortools_hals(X, rank):
    from tensortools import ncp_hals

    filled, observed = np.nan_to_num(X), ~np.isnan(X)

    def run(iterations=ITERATIONS):
        limits = {"min_iter": iterations, "max_iter": iterations, "verbose": False}
        return list(ncp_hals(filled, rank, mask=observed, random_state=0, **limits).factors)

    run(1)  # compiles its kernel
    return run


def planc_admm(X, rank):
    import pyplanc

    by_columns, rng = np.asfortranarray(X), np.random.default_rng(0)
    W, H = (np.asfortranarray(rng.random((length, rank))) for length in X.shape)

    def run(iterations):
        start = {"Winit": W.copy("F"), "Hinit": H.copy("F")}
        with _silenced():
            answer = pyplanc.nmf(by_columns, rank, iterations, "admm", **start)
        return [answer.W, answer.H]

    return run


@contextlib.contextmanager
def _silenced():
    """PLANC prints from C++, which would land in the table."""
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
