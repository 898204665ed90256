"""Block principal pivoting (Kim and Park): swap every wrongly placed variable at once.

A few factorisations then replace thousands of updates. It can cycle and its iterates are
infeasible, so it either finishes or gives up without a trace.
"""

import numpy as np
from scipy.linalg import lapack

from solver.kernels import steps
from solver.kernels.constraints import EPS
from solver.kernels.lawson_hanson import CONVERGED
from solver.kernels.proof import gap_on_gram
from solver.models.model import Model
from solver.result import Floats, Indices
from solver.runtime.clock import Monitor
from solver.runtime.threads import lapack_threads
from solver.task.region import Region

_PATIENCE = 3  # rounds allowed without fewer wrongly placed variables
_LEAST_CURVATURE = 1e-6  # below this it mostly cycles


class BlockPivoting:
    def __init__(self, model: Model, factor: Floats) -> None:
        self._model, self._gram = model, model.unpadded
        self._free, self._factor = np.arange(len(factor)), factor  # refinement reuses it

    @classmethod
    def where_it_helps(cls, model: Model, region: Region) -> "BlockPivoting | None":
        is_curved = model.curvature > _LEAST_CURVATURE
        if region.is_simple and is_curved and model.cholesky is not None:
            return cls(model, model.cholesky)
        return None

    def step(
        self,
        region: Region,
        clock: Monitor,
        gradient: Floats,
        asked: Floats,
        x: Floats,
        multipliers: Floats,
        found: Floats,
    ) -> bool:
        """Fill in a step for one point, as `kernels.steps` does, and return True; or give up."""
        norms, low, high = self._model.norms, region.lower - x, region.upper - x
        normal = np.zeros(len(x))
        normal[region.constraints.columns] = region.constraints.values
        movable = low < high
        floor = asked[steps.NOISE] + 2 * EPS * asked[steps.FLOOR] * self._model.curvature**0.5
        inside = normal * ((low < 0) & (high > 0)) / norms
        guess = inside @ (gradient / norms) / (inside @ inside) if inside.any() else 0.0
        pull = (guess * normal - gradient) / norms
        at_lower = ~movable | ((low >= 0) & (pull <= floor))
        at_upper = movable & (high <= 0) & (pull >= -floor)
        fewest, patience, rounds = len(x) + 1, _PATIENCE, 0
        while patience and rounds < asked[steps.BUDGET] and not clock.expired():
            rounds += 1
            is_free = ~(at_lower | at_upper)
            if len(multipliers) and not normal[is_free].any():
                return False
            move = np.where(at_lower, low, np.where(at_upper, high, 0.0))
            multiplier = self._complete(move, np.flatnonzero(is_free), gradient, normal)
            curved, distance = self._gram @ move, float(np.linalg.norm(move * norms))
            slope = (gradient + curved - multiplier * normal) / norms
            noise = floor + 8 * EPS * distance
            released = (at_lower & movable & (slope < -noise)) | (at_upper & (slope > noise))
            too_low, too_high = move < low, move > high
            wrong = int(np.count_nonzero(released | too_low | too_high))
            if wrong == 0:
                decrease = max(0.0, -float(move @ (2 * (gradient - multiplier * normal) + curved)))
                noise = max(noise, np.abs(slope[is_free]).max(initial=0))
                gap = gap_on_gram(decrease, noise, np.inf, len(x), self._model.curvature)
                ends = np.where(at_lower, region.lower, np.where(at_upper, region.upper, x + move))
                x[:] = region.clipped(ends[None], norms)[0]
                multipliers += multiplier
                found[:] = CONVERGED, rounds, decrease, gap, distance, noise
                return True
            fewest, patience = (wrong, _PATIENCE) if wrong < fewest else (fewest, patience - 1)
            at_lower, at_upper = (at_lower & ~released) | too_low, (at_upper & ~released) | too_high
        return False

    def _complete(self, move: Floats, free: Indices, gradient: Floats, normal: Floats) -> float:
        """Fill in `move` on the free variables, and give the equality's multiplier."""
        if len(free) == 0:
            return 0.0
        if not np.array_equal(free, self._free):
            part = self._model.matrix.take(free, axis=0).take(free, axis=1)
            with lapack_threads(len(free) ** 3 / 3):
                self._factor = lapack.dpotrf(part.T, lower=1, clean=0, overwrite_a=1)[0]
            self._free = free
        remaining = gradient + self._gram @ move if move.any() else gradient
        move[free] = -self._divide(remaining[free])
        if not normal.any():
            return 0.0
        along = self._divide(normal[free])
        multiplier = -float(normal @ move / (normal[free] @ along))
        move[free] += multiplier * along
        return multiplier

    def _divide(self, vector: Floats) -> Floats:
        half = lapack.dtrtrs(self._factor, vector, lower=1)[0]
        return np.asarray(lapack.dtrtrs(self._factor, half, lower=1, trans=1)[0])
