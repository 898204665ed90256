"""The strength of smoothing, chosen by generalised cross-validation on the free variables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.data.rows import Observed
from solver.engine.answers import Answers
from solver.engine.cohort import Cohort
from solver.engine.targets import solve_targets
from solver.errors import ProblemError
from solver.inference.freedom import degrees_of_freedom
from solver.result import SmoothingCurve
from solver.task.task import OutOfRangeError, Task

# Strengths are tried from the strongest down, in decades from that at which A and the penalty
# weigh the same.
_STRONGEST, _WEAKEST, _STEP = (6, 12), -10.0, 0.5
# Plain cross-validation smooths far too little about one time in ten, and these guard against it.
_COST_OF_FREEDOM = 1.4  # each degree of freedom counts for this many rows
_PATIENCE = 4  # worse scores in a row, after which a better one may be chance
_REAL_DIP = 0.8  # unless it is this share of the best
_SAMPLED_TARGETS = 24  # whose degrees of freedom stand for those of all
_LEAST_SPARE = 0.05  # share of the rows that a fit must leave free, or its score is chance
_TIE = 1e-6  # scores this near are equal but for rounding
_HOPELESS = 1.5  # times the best score: weaker smoothing will not come back from there


class _Trial(NamedTuple):
    strength: float
    residual_norm: float
    penalty_norm: float
    score: float


def choose_smoothing(cohort: Cohort) -> tuple[Answers, SmoothingCurve]:
    """The least score, on a curve that ends where the score only dips by chance."""
    trials: list[_Trial] = []
    best, chosen, end = 0, None, None
    for trial, answers in _sweep(cohort):
        is_past_minimum = len(trials) - best > _PATIENCE
        if not trials or trial.score < trials[best].score * (_REAL_DIP if is_past_minimum else 1):
            best, chosen, end = len(trials), answers, None
        elif trial.score < trials[best].score:
            end = end or len(trials)
        trials.append(trial)
        if is_past_minimum and trial.score > _HOPELESS * trials[best].score:
            break
    assert chosen is not None
    columns = (list(column) for column in zip(*trials[:end][::-1], strict=True))
    curve = SmoothingCurve(trials[best].strength, *columns)
    remarks = _remarks(cohort, curve, trials[best].score)
    return replace(chosen, warnings=(*chosen.warnings, *remarks)), curve


def _sweep(cohort: Cohort) -> Iterator[tuple[_Trial, Answers]]:
    """From the strongest smoothing down, each solve starting from the one before."""
    k, rows = cohort.problem.b.shape[1], cohort.penalty.rows
    assert rows is not None
    if rows.nnz == 0:
        raise ProblemError(
            "smoothing=auto has nothing to choose: the penalty is empty or zero. Second "
            "differences need at least 3 columns.",
            "smoothing",
        )
    sample = np.unique(np.linspace(0, k - 1, _SAMPLED_TARGETS).astype(np.int64))
    groups = [(some, cohort.task(some, weights)) for some, weights in cohort.groups(sample)]
    observed = sum(len(some) * _rows(task) for some, task in groups) / len(sample)
    penalised = np.unique(rows.indices)
    squares = np.mean([task.data.column_squares()[penalised].sum() for _, task in groups])
    balance = float(squares / np.square(rows.data).sum()) or 1.0
    if not np.isfinite(balance):
        raise OutOfRangeError
    # Second differences weigh the slowest wave d⁴ times less than the quickest.
    strongest = float(np.clip(np.ceil(4 * np.log10(len(penalised))), *_STRONGEST))
    x0 = cohort.x0
    for decade in np.arange(strongest, _WEAKEST - _STEP, -_STEP).tolist():
        penalty = replace(cohort.penalty, strength=balance * 10**decade)
        answers = solve_targets(replace(cohort, penalty=penalty, x0=x0))
        x0, residual_norm = answers.x, float(np.linalg.norm(answers.residual_norm))
        used = sum(
            degrees_of_freedom(replace(task, penalty=penalty), x0[some]) for some, task in groups
        )
        spare = observed - _COST_OF_FREEDOM * used / len(sample)
        if decade < strongest and (spare < _LEAST_SPARE * observed or cohort.clock.expired()):
            return
        score = observed * residual_norm**2 / k / max(spare, _LEAST_SPARE) ** 2
        penalty_norm = float(np.linalg.norm(rows @ x0.T))
        yield _Trial(penalty.strength, residual_norm, penalty_norm, score), answers


def _remarks(cohort: Cohort, curve: SmoothingCurve, least: float) -> list[str]:
    if cohort.clock.expired():
        return ["The time limit cut the search for smoothing short; a weaker one may be better."]
    for end, side, meaning in (
        (0, "weakest", "the data may need no smoothing"),
        (-1, "strongest", "the data may say no more than what the penalty leaves free"),
    ):
        if curve.score[end] <= least * (1 + _TIE):
            return [
                f"smoothing=auto chose {curve.value:.3g}, at the {side} end of the range that it "
                f"tried: {meaning}. Look at the curve in smoothing, or give a number."
            ]
    return []


def _rows(task: Task) -> int:
    assert isinstance(task.data, Observed)
    return task.data.observed_rows()
