"""The linear system of a face of the region: some variables free, some constraints active."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, gmres

from solver.models.sparse_factor import Saddle, SparseHessian, is_affordable, sparse_hessian
from solver.problem.arrays import Matrix
from solver.result import Floats, Indices
from solver.task.task import Task

_PRIMAL_SOFTNESS, _DUAL_SOFTNESS = 1e-15, 1e-9  # keep pivots from 0; refinement takes them out
_KRYLOV_STEPS, _MENDING_STEPS = 100, 6
_KRYLOV_ACCURACY = 1e-11


class FaceSystem:
    """The Hessian of some variables with some constraints, all scaled to unit norm.

    Where the fill rules out a factor, one of its diagonal preconditions an iteration.
    """

    def __init__(self, task: Task, columns: Indices, rows: Matrix) -> None:
        hessian, self.rows = sparse_hessian(task), rows
        self._is_exact = is_affordable(hessian)
        self.times: Callable[[Floats], Floats]
        if hessian is not None and self._is_exact:
            part = hessian.restricted(columns)
            self.times = part.times
        else:
            identity = scipy.sparse.eye_array(len(columns), format="csr")
            part = SparseHessian(identity, identity[:0], 0)
            self.times = lambda moves: _times(task, columns, moves)
        self._saddle = Saddle(part, rows)
        self._steps = _KRYLOV_STEPS
        if self._is_exact:  # without pivoting, rows beside the core cost digits
            self._steps = _MENDING_STEPS if rows.shape[0] or part.border.shape[0] else 0

    def factor(self, top: Floats, bottom: Floats) -> bool:
        self._top, self._bottom = top, bottom
        return self._saddle.factor(top + _PRIMAL_SOFTNESS, bottom + _DUAL_SOFTNESS)

    def solve(self, sides: Floats) -> Floats:
        if self._steps == 0 or not np.isfinite(sides).all():
            return self._saddle.solve(sides)
        shape = (len(sides), len(sides))
        operator = LinearOperator(shape, self._apply, dtype=float)
        inverse = LinearOperator(shape, self._saddle.solve, dtype=float)
        return np.asarray(
            gmres(
                operator, sides, rtol=_KRYLOV_ACCURACY, restart=self._steps, maxiter=2, M=inverse
            )[0]
        )

    def _apply(self, vector: Floats) -> Floats:
        moves, duals = np.split(vector, [len(self._top)])
        upper = self.times(moves) + self._top * moves + self.rows.T @ duals
        return np.append(upper, self.rows @ moves - self._bottom * duals)


def _times(task: Task, columns: Indices, moves: Floats) -> Floats:
    scale, whole = task.scales[columns], np.zeros((1, task.data.d))
    whole[0, columns] = moves / scale
    return np.asarray(task.curved(whole)[0, columns] / scale)


def unit_rows(task: Task) -> tuple[Matrix, Floats]:
    """The constraints on x·‖column‖ with rows of unit norm, and the norms that they had."""
    rows = task.region.constraints.matrix(task.data.d) @ scipy.sparse.diags_array(1 / task.scales)
    lengths = np.sqrt(rows.multiply(rows).sum(axis=1))
    lengths[lengths == 0] = 1
    return (scipy.sparse.diags_array(1 / lengths) @ rows).tocsr(), lengths
