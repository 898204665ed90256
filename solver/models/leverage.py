"""SubspaceSampling: keep each row with a chance that follows its leverage score in [A b]."""

import numpy as np
import scipy.linalg

from solver.data.base import Checkpoint
from solver.data.rows import RowData
from solver.models import hadamard
from solver.models.hadamard import Sketch
from solver.result import Floats
from solver.runtime.threads import parallel_map, parts_for, split
from solver.task.task import Task

_PROBES = 32  # random directions that estimate a row's norm
_PILOT_ROWS, _PILOT_ROWS_A_COLUMN = 512, 8
_DAMPING = 1e-13  # just above rounding error, so that a singular pilot can be inverted


def draw(task: Task, rows: int, rng: np.random.Generator) -> Sketch:
    data, checkpoint = task.data, task.clock.checkpoint
    assert isinstance(data, RowData)
    d = data.d
    pilot = hadamard.draw(task, max(rows, _PILOT_ROWS_A_COLUMN * d + _PILOT_ROWS), rng)
    scale = task.scales
    stacked = np.vstack([pilot.A / scale, _DAMPING * np.eye(d)])
    orthogonal, factor = np.linalg.qr(stacked)

    scores = _scores(scale, data, factor, orthogonal[: len(pilot.b)].T @ pilot.b, rng, checkpoint)
    chances = np.minimum(1, rows * scores / (scores.sum() or 1))
    kept = np.flatnonzero(rng.random(data.n) < chances)
    A, b = np.empty((len(kept), d)), np.empty((len(kept), data.k))
    for span in data.spans(slice(0, data.n), least=256):
        first, last = np.searchsorted(kept, [span.start, span.stop])
        chosen = kept[first:last] - span.start
        A[first:last], b[first:last] = data.block(span)[chosen], data.target_block(span)[chosen]
    stretch = 1 / np.sqrt(chances[kept, None])
    A *= stretch

    # Estimated scores prove nothing, so measure the sample against the pilot, which has a bound.
    whitened = scipy.linalg.solve_triangular(factor, (A / scale).T, trans="T")
    relative = np.linalg.eigvalsh(whitened @ whitened.T)[-1]
    distortion = min(relative * pilot.distortion, stretch.max(initial=1) ** 2)
    return Sketch(A, b * stretch, float(distortion))


def _scores(
    scale: Floats,
    data: RowData,
    factor: Floats,
    fitted: Floats,
    rng: np.random.Generator,
    checkpoint: Checkpoint,
) -> Floats:
    """A row's squared norm in A·R⁻¹, plus its share of the unconstrained residuals."""
    d = data.d
    probes = np.eye(d) if d <= _PROBES else rng.standard_normal((d, _PROBES)) / _PROBES**0.5
    directions = scipy.linalg.solve_triangular(factor, np.hstack([fitted, probes]))
    directions /= scale[:, None]
    of_matrix, of_targets = np.empty(data.n), np.empty(data.n)
    target_norms = np.where(data.target_norms > 0, data.target_norms, 1)

    def fill(rows: slice) -> None:
        for span in data.spans(rows, least=256):
            checkpoint()
            images = data.block(span) @ directions
            of_matrix[span] = np.square(images[:, data.k :]).sum(axis=1)
            residuals = (data.target_block(span) - images[:, : data.k]) / target_norms
            of_targets[span] = np.square(residuals).sum(axis=1)

    parallel_map(fill, split(data.n, parts_for(data.n * d)))
    return np.asarray(of_matrix + of_targets / (of_targets.sum() or 1))
