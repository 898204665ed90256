"""Real and seeded data, and the error of a fit."""

import functools
import math

import numpy as np
import scipy.sparse


def indian_pines():
    from tensorly.datasets import load_indian_pines

    return np.asarray(load_indian_pines().tensor, float)


def kinetic():
    from tensorly.datasets import load_kinetic

    data = load_kinetic()
    return np.where(data.missing_values_position, np.nan, data.tensor)


def term_document(documents=10_000, terms=30_000, topics=30, words=120):
    """Tf-idf of documents that mix a few topics, whose words follow Zipf's law."""
    from sklearn.feature_extraction.text import TfidfTransformer

    rng = np.random.default_rng(0)
    usage = rng.lognormal(0, 2, (topics, terms)) / np.arange(1, terms + 1)
    counts = rng.poisson(words * rng.dirichlet(np.full(topics, 0.05), documents)).T
    rows = np.concatenate([np.repeat(np.arange(documents), of_topic) for of_topic in counts])
    columns = np.concatenate(
        [rng.choice(terms, n.sum(), p=p / p.sum()) for n, p in zip(counts, usage, strict=True)]
    )
    X = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (documents, terms))
    return TfidfTransformer().fit_transform(X)


def planted(shape, rank, noise):
    rng = np.random.default_rng(0)
    X = model([rng.random((length, rank)) ** 2 for length in shape])
    spread = noise * X[0].std()
    for part in X:
        part += spread * rng.standard_normal(part.shape)
    return np.maximum(X, 0, out=X)


def model(factors):
    *leading, last = factors
    rows = functools.reduce(lambda product, factor: product[..., None, :] * factor, leading)
    return rows @ last.T


def error(X, factors):
    """The residual's norm over the observed entries, measured alike for every contestant."""
    if scipy.sparse.issparse(X):
        W, H = factors
        squares = X.data @ X.data - 2 * np.vdot(X @ H, W) + np.vdot(W.T @ W, H.T @ H)
        return math.sqrt(squares)
    residual = model(factors)
    residual -= X
    return np.linalg.norm(np.nan_to_num(residual, copy=False))
