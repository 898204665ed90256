"""A dense stand-in for the objective's Hessian."""

from dataclasses import dataclass

import numpy as np

from solver.kernels.simd import LANES, padded
from solver.result import Floats, Indices

_FEW = 16  # rows and columns too few to repay looking up an address


@dataclass(frozen=True, eq=False)
class Model:
    matrix: Floats  # the Hessian H, or a factor R with RᵀR = H; padded to whole packs
    is_gram: bool
    norms: Floats  # the roots of H's diagonal
    rank: int
    curvature: float = 0.0  # H's least eigenvalue at unit diagonal is at least this
    cholesky: Floats | None = None  # of all of H, if that may be of use
    distortion: float = 1.0  # H ≼ distortion·(the true Hessian)
    is_rough: bool = False  # a sketch or a float32 product, with which digits of x cost passes
    columns: Indices | None = None  # the variables that it covers, if not all

    @property
    def unpadded(self) -> Floats:
        return self.matrix[:, : len(self.norms)]


def aligned(height: int, width: int) -> Floats:
    """Zeros that start on a cache line, so that no pack straddles two."""
    if max(height, width) <= _FEW:
        return np.zeros((height, width))
    flat = np.zeros(height * width + LANES)
    start = -flat.ctypes.data // 8 % LANES
    return flat[start : start + height * width].reshape(height, width)


def with_padding(matrix: Floats) -> Floats:
    """A copy, with its rows filled up to whole packs."""
    height, d = matrix.shape
    result = aligned(height, padded(d))
    result[:, :d] = matrix
    return result
