"""What a result says besides its numbers. Each piece of advice works at the problem's size."""

import numpy as np

from solver import sizes
from solver.problem.statement import Problem
from solver.result import Floats, Status

POOR_FIT = 0.95  # a relative residual from here on leaves nine tenths of b's square unexplained
_STRAY_SHARE = 0.01  # of many targets, such as a scene's dark pixels, may fit poorly unremarked


def among(count: int, k: int) -> str:
    return "" if k == 1 else f" This concerns {count} of {k} targets."


def rank_warning(name: str, rank: int, d: int) -> str:
    return (
        f"{name} is rank deficient, or nearly so (numerical rank at most {rank}, with {d} "
        "columns). If the constraints do not settle it, x is not unique, though the fit is. "
        "Remove dependent columns, or add ridge, to single out one x."
    )


def poor_fit_warning(relative: float, remark: str) -> str:
    return (
        f"The fit explains little or nothing of b: relative_residual is {relative:.3g}. Check that "
        "A and b are in the same units and of the same sign, that they are not swapped or "
        f"transposed, and that their rows are in the same order.{remark}"
    )


def poor_fit_warnings(relative: Floats) -> list[str]:
    poor = relative[(relative >= POOR_FIT) & (relative < np.inf)]
    if len(poor) <= _STRAY_SHARE * len(relative):
        return []
    return [poor_fit_warning(float(np.median(poor)), among(len(poor), len(relative)))]


def unobserved_warning(count: int, k: int) -> str:
    return (
        "Nothing is observed of a target: each of its values is missing or has weight 0. Its x "
        f"only meets the constraints, and says nothing of the data.{among(count, k)}"
    )


def status_warning(problem: Problem, status: Status, count: int) -> str:
    advice = {
        Status.ITERATION_LIMIT: "The iteration limit was reached; x is the best feasible point so "
        "far. Raise max_iterations, or pass this x as x0 to go on.",
        Status.TIME_LIMIT: "The time limit was reached; x is the best feasible point so far. "
        "Raise time_limit, pass this x as x0 to go on, or accept an epsilon.",
        Status.INACCURATE: "The solver could not prove that x is optimal, as columns are too near "
        "to dependent; it is the best feasible point found. Add ridge, remove nearly dependent "
        "columns or raise tolerance.",
    }[status]
    if problem.options.method in ("coordinate", "gradient"):
        advice += " If the matrix is ill-conditioned, use method auto, or add ridge."
    elif status == Status.ITERATION_LIMIT and problem.A.shape[1] > sizes.MOST_DENSE_COLUMNS:
        advice += " If the matrix is ill-conditioned, add ridge."
    return advice + among(count, problem.b.shape[1])
