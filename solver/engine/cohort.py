"""All the targets of a problem, and the groups of them that share one weighted matrix."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.data import open_quadratic, open_rows, sharded
from solver.data.base import Data, View
from solver.data.rows import RowData
from solver.data.scans import complete_rows
from solver.data.weighting import shared_weights, shares_of, target_weights
from solver.engine import feasibility
from solver.kept import Kept, once
from solver.problem.flaws import require_sound_weights
from solver.problem.statement import Problem
from solver.result import Floats, Indices
from solver.runtime.clock import Monitor
from solver.task.penalty import Penalty
from solver.task.region import Region
from solver.task.task import Task

_MANY_GROUPS = 4  # with fewer, each may find a quicker route than a shared AᵀA


@dataclass(frozen=True, eq=False)
class Cohort:
    problem: Problem
    clock: Monitor
    kept: Kept
    weights: Floats | None  # shared by all targets. Blocks of sharded rows find their own
    penalty: Penalty
    region: Region
    x0: Floats | None  # k×d, and feasible

    @classmethod
    def of(cls, problem: Problem, clock: Monitor, kept: Kept) -> Self:
        cohort = cls(
            problem,
            clock,
            kept,
            _shared_weights(problem, clock, kept),
            Penalty.of(problem),
            Region.of(problem),
            None,
        )
        region, x0 = cohort.region, problem.x0
        if "C" in problem.arrays and len(region.constraints):
            squares = cohort.data(np.arange(1), cohort.view(cohort.weights)).column_squares()
            norms = np.nan_to_num(np.sqrt(squares))
            scope = kept.get("regions", lambda: Kept(lasts=kept.lasts))
            conditions = (norms, region.lower, region.upper, *region.constraints.arrays)
            region = scope.within(*conditions).get(
                "region", lambda: feasibility.with_inside(region, norms)
            )
        if x0 is not None:
            x0 = np.pad(x0.T, ((0, 0), (0, int(problem.options.intercept))))
            x0 = feasibility.projected(region, x0)
        return replace(cohort, region=region, x0=x0)

    @property
    def varies(self) -> bool:
        """Whether targets may differ in their weights."""
        return self.problem.skips or self.problem.own_weights is not None

    def view(self, weights: Floats | None) -> View:
        return View(weights, self.problem.options.intercept)

    def data(self, targets: Indices, view: View) -> Data:
        problem = self.problem
        # What one target's weights make of A is of no use to a later solve.
        kept = self.kept if view.weights is self.weights else Kept(lasts=False)
        if problem.shards:
            return sharded.ShardedData(problem.shards, targets, view, kept, self.clock)
        b = problem.b if len(targets) == problem.b.shape[1] else problem.b[:, targets]
        if problem.quadratic:
            return open_quadratic(problem.A, b, self.btb(targets), view, kept)
        only_lacks_rows = problem.own_weights is None and view.column_factors is None
        is_one_of_many = _MANY_GROUPS * len(targets) <= problem.b.shape[1]
        shares = problem.skips and only_lacks_rows and is_one_of_many
        return open_rows(problem.A, b, view, kept, self._whole if shares else None)

    @once
    def _whole(self) -> RowData:
        """The matrix of a target that misses nothing."""
        return open_rows(self.problem.A, self.problem.b[:, :0], self.view(self.weights), self.kept)

    def btb(self, targets: Indices) -> Floats | None:
        return None if self.problem.btb is None else self.problem.btb[targets]

    def task(self, targets: Indices, weights: Floats | None) -> Task:
        x0 = None if self.x0 is None else self.x0[targets]
        data = self.data(targets, self.view(weights))
        return Task(data, self.penalty, self.region, self.problem.options, self.clock, x0)

    def groups(self, targets: Indices) -> Iterator[tuple[Indices, Floats | None]]:
        """Those of `targets` that have the same weights, with these weights."""
        if not self.varies:
            yield targets, self.weights
            return
        if self.problem.shards:
            yield from sharded.groups(self.problem.shards, targets, self.clock)
            return
        alike: dict[int, list[list[int]]] = {}
        for target in targets.tolist():
            shares = shares_of(self.problem, target)
            candidates = alike.setdefault(hash(shares.tobytes()), [])
            same = (g for g in candidates if np.array_equal(shares_of(self.problem, g[0]), shares))
            if (group := next(same, None)) is None:
                candidates.append([target])
            else:
                group.append(target)
        for group in (group for candidates in alike.values() for group in candidates):
            yield np.array(group), target_weights(self.problem, group[0], self.weights)


def _shared_weights(problem: Problem, clock: Monitor, kept: Kept) -> Floats | None:
    if problem.shards:
        require_sound_weights(problem.shards, problem.layout, checkpoint=clock.last_call)
        return None
    return shared_weights(
        problem, lambda: kept.get("complete rows", lambda: complete_rows(problem.A))
    )
