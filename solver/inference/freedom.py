"""How many degrees of freedom a penalised, constrained fit uses."""

import numpy as np
import scipy.linalg

from solver.data.rows import Observed, RowData
from solver.models.face_system import FaceSystem, unit_rows
from solver.result import Floats, Indices
from solver.task.region import Region
from solver.task.task import Task

_PROBES = 4  # random vectors that estimate a trace too large to compute
_DENSE_FACE = 1500  # variables
_ACTIVE = 1e-11  # a constraint this near a side, beside its terms, holds x there
_DEPENDENT, _GRAM_ROUNDING = 1e-13, 1e-14  # a pivot, and an eigenvalue, that count as zero


def degrees_of_freedom(task: Task, points: Floats) -> float:
    """The trace of the map from b to the fit, added up over the points, each on its own face."""
    total, region = 0.0, task.region
    for x in points:
        free = np.flatnonzero((x > region.lower) & (x < region.upper) & (task.norms > 0))
        if len(free):
            is_dense = task.dense_model_is_cheap and len(free) <= _DENSE_FACE
            is_dense |= not isinstance(task.data, RowData)  # probes have an entry for every row
            total += (_exact_trace if is_dense else _probed_trace)(task, free, _active(region, x))
    return total


def _active(region: Region, x: Floats) -> Indices:
    matrix, sides = region.constraints.matrix(len(x)), region.constraints.sides
    distances = np.abs(matrix @ x - sides).min(axis=0, initial=np.inf)
    return np.flatnonzero(distances <= _ACTIVE * (abs(matrix) @ np.abs(x)))


def _exact_trace(task: Task, free: Indices, active: Indices) -> float:
    """By the rows of Q in a QR factor of A's part above the penalty's, which squares nothing."""
    assert isinstance(task.data, Observed)
    data, ridge = task.data, task.penalty.ridge[free]
    top = task.data.kept.get("root", lambda: _root(task, data))[:, free]
    stack = [
        top,
        task.penalty.weighted_rows()[:, free].toarray(),
        np.diag(np.sqrt(ridge))[ridge > 0],
    ]
    stacked = np.concatenate(stack) / task.norms[free]
    if len(active):
        stacked = stacked @ scipy.linalg.null_space(unit_rows(task)[0][active][:, free].toarray())
    if stacked.size == 0:
        return 0.0
    orthogonal, triangle, _ = scipy.linalg.qr(stacked, mode="economic", pivoting=True)
    independent = np.abs(triangle.diagonal()) > _DEPENDENT
    return float(np.square(orthogonal[: len(top), independent]).sum())


def _root(task: Task, data: Observed) -> Floats:
    """Few rows with A's Gram matrix. Its digits suffice here, and it needs no pass of its own."""
    if data.n <= 2 * data.d:
        return data.factor(lambda: None)
    gram = data.gram(False, lambda: None)
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    values, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    kept = values > _GRAM_ROUNDING * values[-1]
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T * norms)


def _probed_trace(task: Task, free: Indices, active: Indices) -> float:
    """Hutchinson's estimate, with the same probes for every strength."""
    system, norms = FaceSystem(task, free, unit_rows(task)[0][active][:, free]), task.norms[free]
    if not system.factor(np.zeros(len(free)), np.zeros(len(active))):
        return float(len(free))
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (task.data.n, _PROBES))
    sides = (task.data.as_sparse().T @ probes)[free].T / norms
    padding = np.zeros(len(active))
    return float(
        np.mean([side @ system.solve(np.append(side, padding))[: len(free)] for side in sides])
    )
