"""A factorisation from end to end: choose the rank, run the starts, and report the best."""

import math
import secrets
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.errors import ProblemError
from solver.factorization import diagnostics
from solver.factorization.data.base import Source
from solver.factorization.data.dense import DenseSource
from solver.factorization.data.sparse import SparseSource
from solver.factorization.descent import Descent
from solver.factorization.factor import Factors, are_dead, sizes_of, unit_columns
from solver.factorization.fields import DEFAULT_ITERATIONS
from solver.factorization.fitting import Fit, Limits, Stages, fit
from solver.factorization.low_rank import sketch_wins, sketched
from solver.factorization.objective import Objective
from solver.factorization.ranks import Trials
from solver.factorization.result import Factorization, FactorStatus, Ranks, Starts
from solver.factorization.starts import random_start, start_from_data
from solver.factorization.statement import Request
from solver.kept import Kept
from solver.problem.arrays import is_sparse
from solver.result import Floats, Progress
from solver.runtime.clock import Monitor
from solver.runtime.threads import blas_threads

_SEED_BITS = 32
_TRIAL_TOLERANCE, _TRIAL_ITERATIONS = 1e-5, 1000  # enough to compare ranks
_TRIAL_TIME_SHARE = 0.7


def factorize_request(
    request: Request, progress: Callable[[Progress], None] | None = None, kept: Kept | None = None
) -> Factorization:
    """Nothing is put in `kept`: what depends on X alone costs no more than a few iterations."""
    monitor = Monitor(None, progress)
    try:
        with blas_threads(1), np.errstate(over="ignore", under="ignore"):
            return _Run(request, monitor).result()
    finally:
        monitor.close()


class _Run:
    def __init__(self, request: Request, monitor: Monitor) -> None:
        options, iterations = request.options, request.options.max_iterations
        if iterations is None and not options.time_limit:
            iterations = DEFAULT_ITERATIONS
        self._limits = Limits(
            options.tolerance,
            math.inf if iterations is None else iterations,
            time.perf_counter() + (options.time_limit or math.inf),
        )
        self._request, self._monitor = request, monitor
        self._seed = secrets.randbits(_SEED_BITS) if options.seed is None else options.seed
        self._rng = np.random.default_rng(self._seed)
        self._warnings = list(request.warnings)
        self._objective = Objective.of(request)
        self._source: Source = (SparseSource if is_sparse(request.X) else DenseSource)(request)
        survey = self._source.survey
        if survey.observed is not None and not survey.observed[0].any():
            raise ProblemError("Every entry of X is missing, so there is nothing to fit.", "X")
        if not math.isfinite(survey.norm):
            raise ProblemError("The norm of X is too large for float64; scale X down.", "X")

    def result(self) -> Factorization:
        request, source = self._request, self._source
        rank, tried = self._choose_rank()
        stages = self._stages(rank)
        fits = self._fit_starts(stages, rank, self._limits)
        best = _best(fits)
        self._monitor.enter("check")
        factors, scales = _normal_form(best.point.factors, self._objective)
        self._warnings += diagnostics.about_data(source.survey, rank)
        if source.survey.norm:
            self._warnings += diagnostics.about_components(
                factors, scales, self._objective.is_penalised
            )
        if len(fits) < request.options.starts:
            self._warnings.append(f"The time limit allowed only {len(fits)} of the starts.")
        core = None
        if isinstance(source, DenseSource) and len(factors) > 2:
            core = diagnostics.core_consistency(source, best.point.factors)
        return Factorization(
            status=best.status,
            factors=factors,
            scales=scales * source.survey.norm,
            residual_norm=math.sqrt(best.point.misfit) * source.survey.norm,
            relative_residual=math.sqrt(best.point.misfit),
            optimality=best.point.optimality,
            starts=_compared(fits, best),
            ranks=tried,
            core_consistency=core,
            method="sketch" if stages.sketch else "exact",
            iterations=best.iterations,
            seed=self._seed,
            labels=request.labels,
            warnings=self._warnings,
            timings=self._monitor.timings(),
        )

    def _stages(self, rank: int) -> Stages:
        source, method = self._source, self._request.options.method
        quick, sketch = source.quick(), None
        if quick is None or source.survey.observed is not None:
            if method == "sketch":
                self._warnings.append(
                    "A sketch needs a dense X with no missing entry, so the method is exact."
                )
        elif method == "sketch" or (method == "auto" and sketch_wins(source.unfolding, rank)):
            self._monitor.enter("sketch")
            sketch = sketched(quick, rank, self._rng)
            self._monitor.enter("solve")
        return Stages(sketch, quick, source.precise())

    def _fit_starts(self, stages: Stages, rank: int, limits: Limits) -> list[Fit]:
        fits: list[Fit] = []
        count = self._request.options.starts
        while len(fits) < count and not (fits and limits.is_late):
            # The first start does not depend on the seed.
            rng = self._rng if fits else np.random.default_rng(0)
            begin = random_start if fits else start_from_data
            descent = Descent(begin(self._objective, stages.cheapest, rank, rng), rng)
            fits.append(self._fit(stages, descent, limits.share(1 / (count - len(fits)))))
        return fits

    def _fit(self, stages: Stages, descent: Descent, limits: Limits) -> Fit:
        self._monitor.position = descent.position
        done = fit(self._objective, stages, descent, limits, self._monitor.enter)
        last = descent.position()
        self._monitor.position = lambda: last  # lets go of the descent, and of its copy of X
        return done

    def _choose_rank(self) -> tuple[int, Ranks | None]:
        request, source = self._request, self._source
        if not isinstance(request.options.rank, list):
            return request.options.rank, None
        trials = Trials(source, self._rng)
        stages = Stages(None, source.quick(trials.fitted), source.precise(trials.fitted))
        limits = replace(
            self._limits.share(_TRIAL_TIME_SHARE),
            tolerance=max(self._limits.tolerance, _TRIAL_TOLERANCE),
            iterations=min(self._limits.iterations, _TRIAL_ITERATIONS),
        )
        hurried = False
        for done, rank in enumerate(request.ranks):
            fits = self._fit_starts(stages, rank, limits.share(1 / (len(request.ranks) - done)))
            trials.judge(_best(fits).point.factors)
            hurried |= any(one.status == FactorStatus.TIME_LIMIT for one in fits)
            if hurried and limits.is_late:
                break
        if hurried:
            self._warnings.append("The time limit cut the trials short, so the rank is a guess.")
        rank, tried = trials.choice()
        if min(request.ranks) < rank == max(request.ranks) < min(source.unfolding.shape):
            self._warnings.append(
                f"Rank {rank} is the highest that was tried; try higher ones too."
            )
        return rank, tried


def _best(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda one: one.point.objective)


def _compared(fits: list[Fit], best: Fit) -> Starts:
    agreement = [
        1.0 if one is best else diagnostics.agreement(one.point.factors, best.point.factors)
        for one in fits
    ]
    return Starts([math.sqrt(one.point.misfit) for one in fits], agreement)


def _normal_form(factors: Factors, objective: Objective) -> tuple[list[Floats], Floats]:
    """Unit columns and their scales: the known components, and then the largest first."""
    scales = np.where(are_dead(factors), 0.0, sizes_of(factors))
    held = objective.known.shape[1]
    order = np.concatenate([np.arange(held), held + np.argsort(-scales[held:], kind="stable")])
    tables = [unit_columns(factor.values).take(order, axis=1) for factor in factors]
    scales = scales[order]
    for axis, table in enumerate(tables):
        shapeless = (scales == 0) & (np.arange(len(scales)) >= objective.held(axis))
        table[:, shapeless] = 1 / math.sqrt(len(table))
    return tables, scales
