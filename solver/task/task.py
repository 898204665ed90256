"""All that a method is given. It is a value: nothing in it changes during a solve."""

from dataclasses import dataclass

import numpy as np

from solver import sizes
from solver.data.base import Data
from solver.kept import Kept, once
from solver.kernels.proof import LARGEST_NORM, SMALLEST_NORM
from solver.problem.fields import Options
from solver.result import Floats, Indices
from solver.runtime.clock import Monitor
from solver.task.penalty import Penalty
from solver.task.region import Region

_FAR = 1e9  # coming back from this many times ‖b‖ costs more digits than a cold start costs time


class OutOfRangeError(Exception):
    """The first pass met numbers that are not finite, or too large or too small to square."""


@dataclass(frozen=True, eq=False)
class Task:
    data: Data
    penalty: Penalty
    region: Region
    options: Options
    clock: Monitor
    x0: Floats | None = None  # k×d, and feasible but for rounding
    is_rescaled: bool = False  # its units have been chosen, so its numbers are as good as they get

    @once
    def kept(self) -> Kept:
        """For what depends on A and the penalty alone."""
        penalty = self.penalty
        return self.data.kept.within(penalty.ridge, penalty.strength, penalty.rows)

    @once
    def norms(self) -> Floats:
        """Those of the columns, penalties included. Every tolerance is relative to them."""
        norms = np.sqrt(self.data.column_squares() + self.penalty.column_squares())
        if not self.is_rescaled:
            for side, found in enumerate((norms, self.data.target_norms)):
                tiny = found <= SMALLEST_NORM
                if not (found < LARGEST_NORM).all() or (
                    tiny.any() and self._peaks[side][tiny].any()
                ):
                    raise OutOfRangeError
        return norms

    @once
    def scales(self) -> Floats:
        """The norms, to divide by."""
        return np.where(self.norms > 0, self.norms, 1)

    def require_in_range(self) -> None:
        """Raise OutOfRangeError before numbers that cannot be squared reach a factorisation."""
        _ = self.forced_size

    @once
    def _peaks(self) -> tuple[Floats, Floats]:
        return self.data.peaks()

    @once
    def origin(self) -> Floats:
        """The feasible point that a solve starts from when it knows nothing better, as one row."""
        inside = self.region.inside
        start = np.zeros(self.data.d) if inside is None else inside
        return self.region.clipped(start[None], self.norms)

    @once
    def forced_size(self) -> float:
        """The size of the terms that the constraints force on x."""
        size = float(np.linalg.norm(self.origin[0] * self.norms))
        if not self.is_rescaled and not (size == 0 or size < LARGEST_NORM):
            raise OutOfRangeError
        return size

    @property
    def dense_model_is_cheap(self) -> bool:
        data, penalised = self.data, self.penalty.is_quadratic
        return sizes.dense_model_is_cheap(
            data.n, data.d, is_sparse=data.is_sparse, is_penalised=penalised
        )

    def cold_start(self, targets: Indices) -> Floats:
        return self.origin.repeat(len(targets), axis=0)

    def start(self, targets: Indices) -> Floats:
        """x0, or else the origin."""
        if self.x0 is None:
            return self.cold_start(targets)
        x = self.region.clipped(self.x0[targets], self.norms)
        limit = _FAR * (self.data.target_norms[targets] + self.forced_size)
        return np.where((np.linalg.norm(x * self.norms, axis=1) <= limit)[:, None], x, self.origin)

    def curved(self, moves: Floats) -> Floats:
        """The Hessian times each row."""
        product = self.data.misfit(moves, None)[1]
        return product + self.penalty.squares(moves)[1] if self.penalty.is_quadratic else product
