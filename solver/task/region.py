"""Where x may lie: a box, cut by linear constraints."""

from dataclasses import dataclass, replace

import numpy as np

from solver.kernels.constraints import meet
from solver.problem.constraints import Constraints
from solver.problem.statement import Problem
from solver.result import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Region:
    lower: Floats
    upper: Floats
    constraints: Constraints
    inside: Floats | None = None  # a feasible point, which only several constraints need

    @classmethod
    def of(cls, problem: Problem) -> "Region":
        """An intercept comes last, and is free."""
        lower, upper = problem.lower, problem.upper
        if problem.options.intercept:
            lower, upper = np.append(lower, -np.inf), np.append(upper, np.inf)
        return cls(lower, upper, problem.constraints)

    @property
    def is_simple(self) -> bool:
        """Whether it is a box with at most one equality."""
        least, most = self.constraints.sides
        return len(least) <= 1 and bool((least == most).all())

    @property
    def can_project(self) -> bool:
        """Whether a kernel finds the nearest point: any equality must be positive, as a sum is."""
        return self.is_simple and bool((self.constraints.values > 0).all())

    def rescaled(self, column_factors: Floats, target_factor: float) -> "Region":
        """For the variables x·target_factor/column_factors."""
        rows, units = self.constraints, target_factor / column_factors
        rows = replace(
            rows,
            values=rows.values * column_factors[rows.columns],
            sides=rows.sides * target_factor,
        )
        inside = None if self.inside is None else self.inside * units
        return Region(self.lower * units, self.upper * units, rows, inside)

    def restricted(self, columns: Indices, x: Floats) -> "Region":
        """For these variables alone, with the others held as in x."""
        rows = self.constraints
        if len(rows):
            held, matrix = x.copy(), rows.matrix(len(x))
            held[columns] = 0
            rows = Constraints.of(matrix[:, columns], rows.sides - matrix @ held, rows.origins)
        return Region(self.lower[columns], self.upper[columns], rows)

    def without_ties(self, is_freed: Mask) -> "Region":
        """A wider region: the constraints leave these variables out, and allow for any value."""
        rows, matrix = self.constraints, self.constraints.matrix(len(is_freed))
        freed = matrix[:, is_freed].tocoo()
        box = np.array([self.lower, self.upper])[:, is_freed]
        ends = np.sort(freed.data * box[:, freed.col], axis=0)
        least, most = (np.bincount(freed.row, end, len(rows)) for end in ends)
        sides = np.array([rows.sides[0] - most, rows.sides[1] - least])
        kept = Constraints.of(matrix.multiply(~is_freed), sides, rows.origins)
        return replace(self, constraints=kept)

    def clipped(self, x: Floats, norms: Floats) -> Floats:
        """Each row of x moved into the box and, if there is just one constraint, onto that."""
        x = np.ascontiguousarray(np.minimum(np.maximum(x, self.lower), self.upper))
        if len(self.constraints) == 1:
            meet(x, self.lower, self.upper, norms, *self.constraints.arrays)
        return x
