"""How long each route would take on a task, in passes over A."""

from solver import sizes
from solver.data.dense import DenseData
from solver.data.rows import RowData
from solver.methods import costs
from solver.models.gram import sample_curvature
from solver.task.task import Task

_SAMPLE_ODDS = 0.8  # a sample may be wasted, so it must promise this share of its rival's time
_SAMPLE_CURVATURE = 1e-8  # with less in a few columns, AᵀA of them all is unlikely to serve
_SINGULAR = 1e-12
_FACTOR_SPEED = 200  # a dense factor takes as long as reading d³ entries over this
_FEWEST_STEPS, _MOST_STEPS = 10, 20_000


def gram_time(task: Task, rival_time: float) -> float:
    """AᵀA is as likely as not to be wasted on a matrix that looks singular."""
    data = task.data
    if data.has_gram_at_hand or (task.kept.lasts and not task.options.epsilon):
        return 0.0  # it is there, or later solves will repay it
    time = costs.gram_cost(data.d, data.k)
    if time <= rival_time < 2 * time and isinstance(data, RowData):
        return 2 * time if sample_curvature(data, data.d) < _SINGULAR else time
    return time


def sample_stride(task: Task, rival_time: float) -> int | None:
    """For a sample of the rows, if that is likely to be the quickest way."""
    data, options = task.data, task.options
    is_chosen = options.sketch_rows or options.sketch_type != "hadamard"
    if is_chosen or not isinstance(data, DenseData) or data.entries < sizes.SKETCH_ENTRIES:
        return None
    n, d, k, epsilon = data.n, data.d, data.k, options.epsilon or 0.0
    if (stride := costs.best_stride(n, d, k, epsilon)) is None:
        return None
    passes = costs.sample_passes(n, d, epsilon, stride)
    slower = costs.layout_cost(passes, in_place=data.in_place, by_columns=data.by_columns)
    if costs.sample_cost(n, d, k, epsilon, stride) + slower > _SAMPLE_ODDS * rival_time:
        return None
    is_curved = task.penalty.is_quadratic or sample_curvature(data) > _SAMPLE_CURVATURE
    return stride if is_curved else None


def sketch_time(task: Task) -> float:
    data, epsilon = task.data, task.options.epsilon or 0.0
    n, d, k = data.n, data.d, data.k
    # Over shards a pass costs more than its arithmetic, and AᵀA needs the fewest.
    if not isinstance(data, DenseData) or n * d < sizes.SKETCH_ENTRIES:
        return float("inf")
    rows = task.options.sketch_rows or costs.best_sketch_rows(n, d, k, epsilon)
    return costs.sketch_cost(n, d, k, epsilon, rows) if rows < n else float("inf")


def steps_for_dense_factor(task: Task) -> int:
    """The iterations that take about as long."""
    return min(_MOST_STEPS, _FEWEST_STEPS + task.data.d**3 // (_FACTOR_SPEED * task.data.entries))
