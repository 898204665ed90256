"""What has been found for each target, in the caller's units."""

import sys
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from solver.data.quadratic import QuadraticData
from solver.errors import ProblemError, place
from solver.proof.standing import GAP, MISFIT, OBJECTIVE, OPTIMALITY, SIZE, Standing
from solver.proof.verdict import OPTIMAL, relative_gap
from solver.result import Floats, Indices, SketchReport
from solver.task.task import Task

_MEANINGLESS_GAP = 1e-6  # at an exact fit the ratio compares rounding errors
_QUADRATIC_ACCURACY = 1e-8


@dataclass(frozen=True, eq=False)
class Answers:
    targets: Indices
    x: Floats  # k×d, with any intercept last
    residual_norm: Floats  # NaN for AtA without btb
    target_norm: Floats
    objective: Floats
    optimality: Floats
    status: Indices
    iterations: Indices
    method: str
    rank: int | None = None
    sketch: SketchReport | None = None
    warnings: tuple[str, ...] = ()
    unobserved: int = 0  # how many targets have no row to go by

    @classmethod
    def of(cls, task: Task, standing: Standing, targets: Indices, btb: Floats | None) -> Self:
        data, facts, sketch = task.data, standing.facts, standing.sketch
        factor, objective = data.view.target_factor, standing.facts[OBJECTIVE]
        squares, target_norm = facts[MISFIT], data.target_norms / factor
        objective = objective / factor / factor
        if isinstance(data, QuadraticData):
            squares, standing = _with_btb(data, standing, btb), _noting_lost(data, standing)
            target_norm = np.full(data.k, np.nan) if btb is None else np.sqrt(btb)
            objective = objective if btb is None else np.maximum(objective + btb, 0)
        if sketch:
            bound = float(relative_gap(facts[OBJECTIVE], facts[SIZE], facts[GAP]).max())
            is_exact = (standing.status == OPTIMAL).all()
            loosest = (task.options.epsilon or _MEANINGLESS_GAP) if is_exact else sys.float_info.max
            if bound <= loosest:
                sketch = replace(sketch, gap_bound=bound)
        each = (np.sqrt(squares) / factor, target_norm, objective, facts[OPTIMALITY])
        counts = (standing.status, standing.iterations)
        return cls(
            targets,
            standing.x,
            *each,
            *counts,
            standing.method,
            standing.rank,
            sketch,
            standing.warnings,
        )

    @classmethod
    def joined(cls, parts: list[Self], k: int) -> Self:
        """A later part overrules an earlier one."""
        last = parts[-1]
        if len(last.targets) == k:
            return last
        arrays: dict[str, Any] = {}
        for name, value in vars(last).items():
            if isinstance(value, np.ndarray):
                arrays[name] = np.empty((k, *value.shape[1:]), value.dtype)
                for part in parts:
                    arrays[name][part.targets] = getattr(part, name)
        sketches = [part.sketch for part in parts if part.sketch]
        return replace(
            last,
            **arrays,
            rank=min((part.rank for part in parts if part.rank is not None), default=None),
            sketch=max(
                sketches, key=lambda s: np.inf if s.gap_bound is None else s.gap_bound, default=None
            ),
            warnings=tuple(dict.fromkeys(text for part in parts for text in part.warnings)),
            unobserved=sum(part.unobserved for part in parts),
        )


def _noting_lost(data: QuadraticData, standing: Standing) -> Standing:
    if len(data.underflown) == 0:
        return standing
    first = int(data.underflown[0])
    return standing.noting(
        f"{len(data.underflown)} of the columns are so small that their squares underflow, as in "
        f"{place('AtA', [first, first])}, so they count as zero. If they matter, change their "
        "units before forming AtA, or send A and b."
    )


def _with_btb(data: QuadraticData, standing: Standing, btb: Floats | None) -> Floats:
    if btb is None:
        return np.full(data.k, np.nan)
    factor = data.view.target_factor
    squares = btb * factor * factor + standing.facts[MISFIT]
    if (squares < -max(_QUADRATIC_ACCURACY, 100 * data.rounding) * standing.facts[SIZE] ** 2).any():
        raise ProblemError(
            "btb is too small for this AtA and Atb: the squared residual would be negative. "
            "Give bᵀb for the same b, or leave btb out.",
            "btb",
        )
    return np.asarray(np.maximum(squares, 0))
