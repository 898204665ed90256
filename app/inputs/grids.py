"""Two numeric axes: which of their points are the same, and one's values on the other's points."""

from dataclasses import dataclass

import numpy as np

from app.formats.edits import is_whole
from solver.problem.arrays import Matrix, is_sparse

_NEAR = 0.1  # of a step: closer points are one, measured or rounded twice
_SAME = 2e-7  # relative: float32 against float64
_NEARLY_ALL = 0.9
_REGULAR = 3  # the steps of a grid, unlike those of identifiers, lie within this factor
_EXACT_BELOW = 2**53  # longer identifiers lose digits as floats
_UNITS = (1.0, 1000.0, 0.001)  # such as micrometres against nanometres


@dataclass(frozen=True)
class Meeting:
    """The points of two axes that lie together, in the order of the first."""

    first: list[int]
    second: list[int]
    largest_gap: float  # 0 if they differ by rounding alone


def overlaps(one: Matrix, other: Matrix) -> bool:
    return bool(max(one.min(), other.min()) < min(one.max(), other.max()))


def unit_factor(one: Matrix, other: Matrix) -> float | None:
    """What to multiply `other` by so that the two overlap."""
    return next((factor for factor in _UNITS if overlaps(one, other * factor)), None)


def is_grid(values: Matrix) -> bool:
    """Measured positions rather than identifiers: fractions, or fairly even steps in order."""
    if values.size < 2 or not is_whole(values):
        return len(values) > 1
    steps = np.diff(values)
    usual = np.median(steps)
    if usual == 0:
        return False
    return bool(((steps / usual > 1 / _REGULAR) & (steps / usual < _REGULAR)).mean() >= _NEARLY_ALL)


def reordering(one: Matrix, other: Matrix) -> list[int] | None:
    """Where each of `one` is in `other`, if that has the same distinct numbers in another order."""
    if one.size != other.size or (one == other).all() or abs(one).max() >= _EXACT_BELOW:
        return None
    first, second = np.argsort(one), np.argsort(other)
    if (one[first] != other[second]).any() or not np.diff(one[first]).all():
        return None
    return [*map(int, second[np.argsort(first)])]


def meet(one: Matrix, other: Matrix) -> Meeting | None:
    """None unless nearly all of the coarser axis lies on points of the other."""
    if min(one.size, other.size) < 2:
        return None
    order = np.argsort(other)
    line = other[order]
    after = np.searchsorted(line, one).clip(1, line.size - 1)
    nearest = order[after - (one - line[after - 1] < line[after] - one)]
    gaps = abs(one - other[nearest])
    is_near = gaps < _NEAR * np.minimum(_room(one), _room(other)[nearest])
    rows = np.flatnonzero(is_near)
    coverage = rows.size / max(points_in_overlap(one, other), 2)
    if coverage < _NEARLY_ALL:
        return None
    apart = np.where(gaps > _SAME * abs(one), gaps, 0)[rows]
    return Meeting(rows.tolist(), nearest[rows].tolist(), float(apart.max()))


def points_in_overlap(one: Matrix, other: Matrix) -> int:
    """How many points the coarser axis has where both have some."""
    low, high = max(one.min(), other.min()), min(one.max(), other.max())
    return int(min(((axis >= low) & (axis <= high)).sum() for axis in (one, other)))


def within(points: Matrix, axis: Matrix) -> list[int]:
    slack = _SAME * abs(points)
    return [
        *map(int, np.flatnonzero((points + slack >= axis.min()) & (points - slack <= axis.max())))
    ]


def interpolate(array: Matrix, axis: Matrix, points: Matrix) -> Matrix:
    """The rows of `array`, which lie at the distinct places `axis`, at `points` instead."""
    order = np.argsort(axis)
    line = axis[order]
    after = np.searchsorted(line, points).clip(1, line.size - 1)
    share = ((points - line[after - 1]) / (line[after] - line[after - 1])).clip(0, 1)
    # A point that is hit exactly takes that row alone, even beside a missing one.
    left, right = order[after - (share < 1)], order[after - (share == 0)]
    rows = array.tocsr() if is_sparse(array) else array
    if is_sparse(array):
        weights = share[:, None]
        return (rows[left].multiply(1 - weights) + rows[right].multiply(weights)).tocsr()
    return rows[left] * (1 - share)[:, None] + rows[right] * share[:, None]


def _room(values: Matrix) -> Matrix:
    """Each point's distance to its nearest neighbour."""
    order = np.argsort(values)
    steps = np.diff(values[order], prepend=-np.inf, append=np.inf)
    room = np.empty(values.size)
    room[order] = np.minimum(steps[:-1], steps[1:])
    return room
