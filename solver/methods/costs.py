"""Rough running times, in passes over A, for choosing a route and the size of a sketch.

The constants are ratios of arithmetic to memory speed, which vary little between machines.
"""

import math

_COLUMNS_PER_PASS = 15  # AᵀA in float64 costs as much as d/15 passes
_TRANSFORM = 5.0
_CACHED_ROWS = 8192  # beyond this, the transform's work space outgrows the cache
_EXACT_GAP = 1e-15  # what `optimal` asks of a refinement, in effect
_COPYING, _BY_COLUMNS = 2.0, 1.0  # added to a pass by a matrix that is not plain rows of float64
_RIVAL_PASSES = 3
_OVERHEAD = 4e6  # the entries that a pass reads in the time that a sample takes to set up
# Primes, and none a week: tables repeat themselves with such periods.
_STRIDES = (11, 13, 17, 23, 31, 43, 61, 89, 127, 179, 251, 359, 509, 719, 1021)
_LEAST_SAMPLE, _LEAST_ROWS = 8, 1024  # rows for each column, and in all


def pass_cost(k: int) -> float:
    return 1.0 if k == 1 else 2 + 4 * k / _COLUMNS_PER_PASS


def gram_cost(d: int, k: int) -> float:
    double, single = d / _COLUMNS_PER_PASS, d / _COLUMNS_PER_PASS / 2 + 1 + 1.5 * pass_cost(k)
    return min(double, single) + 2 * pass_cost(k)


def factor_cost(d: int, k: int) -> float:
    return 10 + 5 * (d + 2 * k) / _COLUMNS_PER_PASS


def _step_cost(n: int, d: int, k: int) -> float:
    return pass_cost(k) + k * (d * d / 8 + 3e5 / d) / n


def sample_passes(n: int, d: int, epsilon: float, stride: int) -> int:
    """As for a sketch, but the bound on the gap is `stride` times the gap."""
    wanted = max(epsilon / stride, _EXACT_GAP)
    return max(1, math.ceil(math.log(wanted) / math.log(d * stride / n)))


def sample_cost(n: int, d: int, k: int, epsilon: float, stride: int) -> float:
    passes = sample_passes(n, d, epsilon, stride)
    on_sample = (gram_cost(d, k) + 2 * pass_cost(k)) / stride + _OVERHEAD / (n * d)
    return on_sample + (passes + 1) * _step_cost(n, d, k) - pass_cost(k)


def layout_cost(passes: int, *, in_place: bool, by_columns: bool) -> float:
    """What slow reading costs a route with so many passes, beyond what it costs the others."""
    return max(0, passes - _RIVAL_PASSES) * (_COPYING * (not in_place) + _BY_COLUMNS * by_columns)


def best_stride(n: int, d: int, k: int, epsilon: float) -> int | None:
    """None where A is too short to sample."""
    choices = [stride for stride in _STRIDES if n // stride >= max(_LEAST_SAMPLE * d, _LEAST_ROWS)]
    return min(choices, key=lambda stride: sample_cost(n, d, k, epsilon, stride), default=None)


def sketch_cost(n: int, d: int, k: int, epsilon: float, rows: int) -> float:
    """Each refinement multiplies the gap, which starts near d/r, by about d/r."""
    shrink = min(d / rows, 0.5)
    wanted = min(max(epsilon / 4, _EXACT_GAP), 1.0)
    steps = max(0, math.ceil(math.log(wanted) / math.log(shrink)) - 1)
    on_sketch = rows / n * (gram_cost(d, k) + 2 * _TRANSFORM)
    transform = _TRANSFORM + math.log2(max(1, rows / _CACHED_ROWS))
    return transform * (1 + (k + 8) / d) + on_sketch + (steps + 1) * _step_cost(n, d, k)


def best_sketch_rows(n: int, d: int, k: int, epsilon: float) -> int:
    """The cheapest number of rows, or n where A is too short to shrink."""
    least = max(4 * d, 64)
    choices = [rows for rows in (least << doublings for doublings in range(9)) if rows <= n // 2]
    return min(choices, key=lambda rows: sketch_cost(n, d, k, epsilon, rows), default=n)
