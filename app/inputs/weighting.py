"""Give the weights of a solve the rows that are fitted."""

from dataclasses import replace

from app.formats import Table, edits, leading
from app.formats.table import SETTLED
from app.inputs import naming
from app.inputs.lengths import settle_lengths
from app.inputs.likeness import share
from app.inputs.ordering import Order, in_order
from app.inputs.pairs import Pairs
from app.inputs.request import Request
from app.inputs.shapes import as_field
from solver.errors import ProblemError
from solver.problem.names import is_count


def arrange_weights(
    request: Request, A: Table, b: Table, pairs: Pairs | None, is_turned: bool
) -> None:
    """`A` and `b` are as they were before their rows were matched."""
    tables, warnings = request.tables, request.warnings
    owned = b if b.row_labels else A
    if tables["weights"].array.ndim == 2:
        is_only_counted = A.row_labels and is_count(b.row_labels or ())
        beside = A if is_only_counted else owned
        tables["weights"] = _read_beside(request, "A" if beside is A else "b", beside)
    request.note_readings("weights")
    weights = tables["weights"]
    if not (is_turned and weights.array.ndim == b.array.ndim and not weights.always_2d):
        weights = as_field("weights", weights, A.array.shape[0], request.limits)
    labels = weights.row_labels
    if labels and is_count(labels) and not is_count(owned.row_labels or ()):
        weights, labels = edits.named(weights, []), None
    if labels and owned.row_labels:
        order = _order_for(labels, tables)
        wanted = order.names
        own = max(weights.name_columns, key=lambda each: share(each.cells, wanted))
        if share(labels, wanted) < share(own.cells, wanted):
            weights = edits.named(weights, [own])
        weights = in_order("weights", weights, order, warnings)
    else:
        warnings += leading.doubts_about(weights, "weights")
        if pairs is not None and weights.array.ndim:
            weights = _carried(weights, A, b, pairs, warnings)
    tables["weights"] = weights


def _order_for(labels: list[str], tables: dict[str, Table]) -> Order:
    """The rows of A or of b, whichever are named more like `labels`."""

    def merit(name: str) -> tuple[bool, bool, float, bool]:
        names = tables[name].row_labels
        return bool(names), names == labels, share(names, labels), not tables[name].is_frame

    owner = max(("A", "b"), key=merit)
    return Order(tables[owner].row_labels, f"the rows of {owner}", tables[owner].is_frame)


def _read_beside(request: Request, owner: str, table: Table) -> Table:
    """Beside a copy of `table` that is fixed, only the weights can turn or gain names."""
    beside = replace(table, fixed=[*SETTLED], header_guess=None, blank_rows=[])
    alone = replace(request, tables={owner: beside, "weights": request.tables["weights"]})
    naming.settle(alone, owner, "weights")
    settle_lengths(alone, owner, "weights")
    return alone.tables["weights"]


def _carried(weights: Table, A: Table, b: Table, pairs: Pairs, warnings: list[str]) -> Table:
    """Weights without names move with the rows that they were written beside."""
    count, n, m = weights.array.shape[0], A.array.shape[0], b.array.shape[0]
    ways = [("A", n, pairs.first), ("b", m, pairs.second)]
    for owner, length, rows in ways if weights.array.ndim == 1 else reversed(ways):
        if count == length and rows is not None:
            if pairs.first not in (None, pairs.second):
                warnings.append(
                    f"weights does not name the rows, so it was taken in the order of {owner}."
                )
            return edits.rows_of(weights, rows)
    raise ProblemError(
        f"weights has {count} values, but A has {n} rows and b has {m}; give one for each row of "
        f"{'b' if pairs.first is None else 'A'}, or name the rows of weights.",
        "weights",
    )
