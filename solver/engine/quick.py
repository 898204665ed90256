"""One target and a small dense A, where stating the problem would take longer than solving it.

It hands the caller's arrays straight to the direct kernel, and has no rules of its own: whatever
is unusual, wrong or unproved, it leaves to the ordinary way in.
"""

import functools
import math
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from solver.engine.warnings import POOR_FIT, poor_fit_warning, rank_warning
from solver.errors import ProblemError
from solver.kernels import direct as kernel
from solver.kernels import direct_work
from solver.methods import direct
from solver.problem.constraints import Constraints
from solver.problem.fields import parse_options
from solver.result import Floats, Result, Status, Timings

# x, the kernel's findings and a bound on the rank.
_Found: TypeAlias = tuple[Floats, list[float], int]
# The kernel, and its weights, variables, layout, start and constraints. A named tuple is slower.
_Call: TypeAlias = tuple[Any, Floats, Floats, direct.Layout, Floats | None, tuple[Any, ...]]

_FLOAT = np.dtype(np.float64)
_NEVER_STOP = np.zeros(1)
_ARRAYS = frozenset(["lower", "upper", "weights", "x0"])
_FIELDS = _ARRAYS | {"ridge", "sum_to", "tolerance", "max_iterations", "method"}
_NO_TIMINGS = vars(Timings())
_BLANK = vars(
    Result(
        status=Status.OPTIMAL,
        x=np.empty(0),
        residual_norm=None,
        objective=0,
        optimality=0,
        method="active_set",
        iterations=0,
    )
)


def solve(A: Floats, b: Floats, fields: dict[str, Any]) -> Result | None:
    started = perf_counter()
    if (answer := solve_bare(A, b, fields)) is None:
        return None
    x, (_, misfit, objective, optimality, iterations, target_norm), rank = answer
    residual_norm = math.sqrt(misfit)
    relative = residual_norm / target_norm
    warnings = [] if rank == len(x) else [rank_warning("A", rank, len(x))]
    if relative >= POOR_FIT:
        warnings.append(poor_fit_warning(relative, ""))
    # A frozen dataclass sets its fields one call at a time, which would double the whole solve.
    result, timings = object.__new__(Result), object.__new__(Timings)
    facts, times = result.__dict__, timings.__dict__
    facts.update(_BLANK)
    facts["x"], facts["residual_norm"], facts["relative_residual"] = x, residual_norm, relative
    facts["objective"], facts["optimality"] = objective, optimality
    facts["iterations"], facts["warnings"], facts["timings"] = int(iterations), warnings, timings
    times.update(_NO_TIMINGS)
    times["solve"] = times["total"] = perf_counter() - started
    return result


def solve_bare(A: Floats, b: Floats, fields: dict[str, Any]) -> _Found | None:
    if A.dtype is not _FLOAT or b.dtype is not _FLOAT or A.ndim != 2 or b.ndim != 1:
        return None
    n, d = A.shape
    if n != len(b) or not (A.flags.aligned and b.flags.aligned):
        return None
    if (call := _with_fields(n, d, fields) if fields else _plain(n, d)) is None:
        return None
    entry, weights, table, (settings, size), x0, rows = call
    x, found = np.empty((1, d)) if x0 is None else x0[None].copy(), np.zeros((1, kernel.FOUND))
    no, space = direct.NO_WEIGHTS, np.empty(size)
    rank = entry(A, b[:, None], weights, no, table, settings, _NEVER_STOP, x, found, space, *rows)
    facts = found.tolist()[0]
    return (x[0], facts, rank) if facts[kernel.STATE] == kernel.PROVED else None


@functools.lru_cache(1024)
def _plain(n: int, d: int) -> _Call | None:
    return _with_fields(n, d, {})


def _with_fields(n: int, d: int, fields: dict[str, Any]) -> _Call | None:
    if not _FIELDS.issuperset(fields):
        return None
    try:
        options = parse_options({name: fields[name] for name in fields if name not in _ARRAYS})
    except ProblemError:
        return None
    get = fields.get
    lower, upper, weights, x0 = get("lower"), get("upper"), get("weights"), get("x0")
    is_usual = options.method in ("auto", "active_set") and _is_vector(weights, n)
    if not (is_usual and _is_bound(lower, d) and _is_bound(upper, d) and _is_vector(x0, d)):
        return None
    has_sum, flags = options.sum_to is not None, (not options.ridge, x0 is not None)
    layout = _layout(n, d, int(has_sum), options.tolerance, options.max_iterations, *flags)
    if layout is None:
        return None
    table = direct.variables_table(d)
    if lower is not None:
        table[direct_work.LOWER, :d] = lower
    if upper is not None:
        table[direct_work.UPPER, :d] = upper
    if options.ridge:
        table[direct_work.RIDGE] = options.ridge
    weights = direct.NO_WEIGHTS if weights is None else weights[:, None]
    rows = _sum(d, options.sum_to) if has_sum else ()
    return _entry(has_sum), weights, table, layout, x0, rows


def _is_vector(value: Any, length: int) -> bool:
    if value is None:
        return True
    is_float = type(value) is np.ndarray and value.dtype is _FLOAT
    return is_float and value.shape == (length,) and value.flags.aligned


def _is_bound(value: Any, d: int) -> bool:
    is_number = isinstance(value, float) or (type(value) is int and abs(value) < 2**53)
    return is_number or _is_vector(value, d)


@functools.cache
def _entry(has_sum: bool) -> Any:
    return (kernel.with_rows if has_sum else kernel.within_bounds).unchecked()


@functools.lru_cache(1024)
def _layout(
    n: int, d: int, m: int, tolerance: float, budget: int | None, is_plain: bool, is_warm: bool
) -> direct.Layout | None:
    if not direct.fits(n, d, 1, is_plain=is_plain, varies=False):
        return None
    return direct.lay_out(n, d, 1, m, tolerance, budget, is_plain, False, False, is_warm)


@functools.lru_cache(64)
def _sum(d: int, total: float) -> tuple[Any, ...]:
    return Constraints.sum(d, total).arrays
