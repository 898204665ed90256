"""The best point so far for each target, and what has been proved of it."""

from dataclasses import dataclass, replace

import numpy as np

from solver.kernels.constraints import EPS
from solver.kernels.proof import judge_all
from solver.proof.verdict import (
    APPROXIMATE,
    INACCURATE,
    ITERATION_LIMIT,
    OPTIMAL,
    TIME_LIMIT,
    Verdict,
)
from solver.result import Floats, Indices, Mask, SketchReport
from solver.task.task import Task

# The rows of `Standing.facts`.
MISFIT, OBJECTIVE, OPTIMALITY, SIZE, GAP = range(5)


@dataclass(frozen=True, eq=False)
class Standing:
    """A value that routes hand on. A target is INACCURATE until a verdict says otherwise."""

    x: Floats
    facts: Floats  # an infinite objective means that no point has been measured
    status: Indices
    iterations: Indices
    is_spent: Mask  # it has had all the iterations that it may have
    method: str
    rank: int | None = None
    sketch: SketchReport | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def blank(cls, k: int, d: int, method: str) -> "Standing":
        counts = np.full(k, INACCURATE), np.zeros(k, np.int64), np.zeros(k, bool)
        return cls(np.zeros((k, d)), np.full((5, k), np.inf), *counts, method)

    @property
    def is_measured(self) -> Mask:
        return np.asarray(self.facts[OBJECTIVE] < np.inf)

    def unsettled(self) -> Indices:
        """The targets that another route may take."""
        return np.flatnonzero((self.status == INACCURATE) & ~self.is_spent)

    def resume(self, task: Task, targets: Indices) -> Floats:
        """Where a route starts: the best point so far, or the task's own start."""
        known = self.is_measured[targets]
        if known.all():
            return self.x[targets]
        return np.where(known[:, None], self.x[targets], task.start(targets))

    def budgets(self, task: Task, targets: Indices) -> Floats:
        """The iterations left to each target."""
        limit = task.options.max_iterations
        return (
            np.full(len(targets), np.inf if limit is None else limit, np.float64)
            - self.iterations[targets]
        )

    def after(self, verdict: Verdict) -> "Standing":
        """Keep what is proved, and of the rest what beats the best so far."""
        point, before = verdict.point, self.status[verdict.point.targets]
        rise = point.objective - self.facts[OBJECTIVE, point.targets]
        # Polishing changes the objective by less than its rounding error.
        blur = 100 * EPS * point.size * point.residual_norm * (verdict.status != INACCURATE)
        keep = (verdict.status < before) | (
            point.is_feasible & (rise <= blur) & (verdict.status == before)
        )
        at, x, facts, status = (
            point.targets[keep],
            self.x.copy(),
            self.facts.copy(),
            self.status.copy(),
        )
        found = (point.misfit, point.objective, point.optimality, point.size, verdict.gap)
        x[at], facts[:, at], status[at] = (
            point.x[keep],
            np.array(found)[:, keep],
            verdict.status[keep],
        )
        return replace(self, x=x, facts=facts, status=status)

    def taking(self, other: "Standing", targets: Indices) -> "Standing":
        """With the points of `other` for these targets, and what is proved of them."""
        x, facts, status = self.x.copy(), self.facts.copy(), self.status.copy()
        x[targets], facts[:, targets] = other.x[targets], other.facts[:, targets]
        status[targets] = other.status[targets]
        return replace(self, x=x, facts=facts, status=status, iterations=other.iterations)

    def counting(self, targets: Indices, more: Indices | int) -> "Standing":
        iterations = self.iterations.copy()
        iterations[targets] += more
        return replace(self, iterations=iterations)

    def spent(self, targets: Indices) -> "Standing":
        if len(targets) == 0:
            return self
        is_spent = self.is_spent.copy()
        is_spent[targets] = True
        return replace(self, is_spent=is_spent)

    def is_upheld_by(self, relaxed: "Standing", task: Task) -> Mask:
        """Whether each point is optimal, by what is proved of a problem with a wider region."""
        objective, tolerance = self.facts[OBJECTIVE], task.options.tolerance
        gap = np.abs(objective - relaxed.facts[OBJECTIVE]) + relaxed.facts[GAP]
        reference, found = task.data.target_norms + task.forced_size, np.empty(len(gap))
        facts = np.array([objective, gap, reference, self.facts[SIZE], self.facts[OPTIMALITY]])
        judge_all(facts, tolerance, task.data.is_quadratic, found)
        return np.asarray((found > 0) & (relaxed.status == OPTIMAL))

    def without_proof(self, targets: Indices) -> "Standing":
        status, facts = self.status.copy(), self.facts.copy()
        status[targets], facts[GAP, targets] = INACCURATE, np.inf
        return replace(self, status=status, facts=facts)

    def forgetting(self, targets: Indices) -> "Standing":
        """For targets whose objective has changed."""
        standing = self.without_proof(targets)
        standing.facts[:, targets] = np.inf
        return standing

    def noting(self, warning: str) -> "Standing":
        return replace(self, warnings=(*self.warnings, warning))

    def concluded(self, is_late: bool) -> "Standing":
        """Name the reason why the rest is unproved."""
        reason = np.where(self.is_spent, ITERATION_LIMIT, TIME_LIMIT if is_late else INACCURATE)
        return replace(self, status=np.where(self.status > APPROXIMATE, reason, self.status))
