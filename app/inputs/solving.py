"""Bring the arrays of a solve into line: by their rows first, then by their variables."""

from dataclasses import replace

import numpy as np

from app.formats import Table, edits, leading
from app.inputs import naming
from app.inputs.fields import TARGET_OF
from app.inputs.lengths import explain_lengths, settle_lengths
from app.inputs.likeness import are_alike
from app.inputs.matching import match_rows
from app.inputs.missing import require_present
from app.inputs.ordering import Order, columns_in_order, in_order
from app.inputs.request import Request
from app.inputs.shapes import as_dense, as_field, as_matrix
from app.inputs.weighting import arrange_weights
from solver.errors import ProblemError
from solver.result import Labels

_LIKE_B = ("b", "weights", "x0")  # their rows run along b_axis
_OPERATORS = ("penalty", "C")


def arrange(request: Request) -> Labels:
    tables = request.tables
    matrix = "A" if "A" in tables else "AtA"
    target = TARGET_OF[matrix]
    if matrix not in tables or target not in tables or _is_bare(request, matrix):
        return Labels()
    tables[matrix] = as_matrix(tables[matrix], tables[target])
    if tables[matrix].array.ndim != 2:
        return Labels()
    _drop_unset(tables, matrix)
    moved = _rows_first(request) if target == "b" else {}
    if matrix == "A":
        _arrange_rows(request, is_turned=bool(moved))
    else:
        settle_lengths(request, matrix, target)
    _arrange_variables(request, matrix, moved)
    if tables[target].array.ndim:
        explain_lengths(request, matrix, target)
    require_present(request)
    for name, axis in moved.items():
        tables[name] = replace(tables[name], array=np.moveaxis(tables[name].array, 0, axis))
    A, b = tables[matrix], tables[target]
    if matrix == "AtA":
        return Labels(A.column_labels or A.row_labels, b.column_labels)
    return Labels(A.column_labels, b.column_labels, A.row_labels or b.row_labels)


def _is_bare(request: Request, matrix: str) -> bool:
    """Only a matrix and a dense vector, neither from a table: nothing to reshape or to match."""
    A, b = request.tables[matrix], request.tables[TARGET_OF[matrix]]
    is_shaped = A.array.ndim == 2 and b.array.ndim == 1 and isinstance(b.array, np.ndarray)
    is_plain = not (A.always_2d or b.always_2d or A.gaps or b.gaps or request.reading.resample)
    is_named = A.row_labels or A.is_frame or b.is_frame
    return len(request.tables) == 2 and is_shaped and is_plain and not is_named


def _drop_unset(tables: dict[str, Table], matrix: str) -> None:
    """MATLAB writes [] for what is not set."""
    if 0 in tables[matrix].array.shape:
        return
    for name in tables.keys() - {matrix, TARGET_OF[matrix]}:
        if tables[name].array.shape == (0,):
            del tables[name]


def _rows_first(request: Request) -> dict[str, int]:
    """Move the axis of b that runs along A to the front. Returns where it was in each array."""
    tables, asked = request.tables, request.options.b_axis
    b = tables["b"]
    dimensions, axis = b.array.ndim, b.row_axis
    if asked is not None and not -dimensions <= asked < dimensions:
        return {}
    if axis is not None and asked is not None and asked % dimensions != axis:
        raise ProblemError(f"b_axis is {asked}, but the bands of b are axis {axis}.", "b_axis")
    if axis is None and (asked is None or asked % dimensions == 0):
        return {}
    axis = asked % dimensions if axis is None else axis
    request.options = request.options.model_copy(update={"b_axis": axis})
    moved = {}
    for name in (name for name in _LIKE_B if name in tables):
        table = tables[name]
        shape = table.array.shape
        if len(shape) != dimensions or (dimensions == 2 and 1 in shape and shape != b.array.shape):
            continue  # a vector
        moved[name] = axis
        if dimensions == 2:
            turned = leading.turned(as_dense(name, table, request.limits), name)
            tables[name] = replace(turned, always_2d=False, fixed=[*turned.fixed, "transpose"])
        else:
            tables[name] = replace(table, array=np.moveaxis(table.array, axis, 0), row_axis=0)
    return moved


def _arrange_rows(request: Request, *, is_turned: bool) -> None:
    tables = request.tables
    naming.settle(request, "A", "b")
    settle_lengths(request, "A", "b")
    _note_shared_column(request)
    if not is_turned:
        request.note_readings("b")
        tables["b"] = as_field("b", tables["b"], tables["A"].array.shape[0], request.limits)
    request.note_readings("A")
    A, b = tables["A"], tables["b"]
    has_rows = b.array.ndim <= 2 or b.row_axis is not None or request.options.b_axis is not None
    if b.array.ndim == 0 or not has_rows:  # the solver refuses these
        request.warnings += leading.doubts_about(A, "A")
        return
    pairs = match_rows(request, "A", "b")
    if "weights" in tables:
        arrange_weights(request, A, b, pairs, is_turned)


def _note_shared_column(request: Request) -> None:
    """A bare array has no names, so an axis in one is used as names only when that is asked for."""
    A, b = request.tables["A"], request.tables["b"]
    if (A.is_table and b.is_table) or "row_names" in (*A.fixed, *b.fixed):
        return
    if not (leading.has_cells(A) and leading.has_cells(b)) or A.array[0, 0] != b.array[0, 0]:
        return
    u, v = leading.data_lead(A), leading.data_lead(b)
    if u and v and u.in_order and u.looks_like_names and np.array_equal(u.values, v.values):
        request.warnings.append(
            "A and b have the same first column, which was read as data. If it names the rows, "
            "set row_names=A:yes,b:yes."
        )
        for name, table in (("A", A), ("b", b)):
            request.tables[name] = replace(table, fixed=[*table.fixed, "row_names"])


def _arrange_variables(request: Request, matrix: str, moved: dict[str, int]) -> None:
    tables, warnings = request.tables, request.warnings
    A, target = tables[matrix], TARGET_OF[matrix]
    d = A.array.shape[1]
    variables = Order(A.column_labels, f"the columns of {matrix}", A.is_frame)

    def follow(name: str, length: int, order: Order) -> None:
        if name not in tables:
            return
        table = tables[name]
        warnings.extend(leading.doubts_about(table, name))
        if name not in moved:
            table = as_field(name, table, length, request.limits)
        is_one = table.array.size == 1 and not table.is_frame  # a Series' name is no label
        if is_one and set(table.column_labels or ()) & {*(order.names or ())}:
            # One bound under a variable's name is not meant for all of them.
            table = replace(table, row_labels=table.column_labels, name_parts=[])
        tables[name] = in_order(name, table, order, warnings)

    if matrix == "AtA":
        warnings += leading.doubts_about(A, "AtA")
        tables["AtA"] = in_order("AtA", A, variables._replace(what="its own columns"), warnings)
        variables = variables._replace(names=variables.names or tables["AtA"].row_labels)
    for name in ("Atb", "lower", "upper", "l1", "x0"):
        follow(name, d, variables)
    for name in _OPERATORS:
        if name in tables:
            tables[name] = _as_operator(request, name, d, variables.names)
            request.note_readings(name)
            tables[name] = columns_in_order(name, tables[name], variables, warnings)
    C = tables.get("C")
    rows = C.array.shape[0] if C and C.array.ndim == 2 else 1
    for name in ("C_lower", "C_upper"):
        follow(name, rows, Order(C.row_labels if C else None, "the rows of C"))
    names = tables[target].column_labels or []
    targets = Order(names if len(names) > 1 else None, "the targets", tables[target].is_frame)
    follow("btb", len(targets.names or ()) or d, targets)
    for name in ("weights", "x0"):
        if name in tables:
            tables[name] = columns_in_order(name, tables[name], targets, warnings)


def _as_operator(request: Request, name: str, d: int, variables: list[str] | None) -> Table:
    """An m×d matrix, which may have been written with a row for each variable."""
    table = request.tables[name]
    if table.is_frame and table.array.ndim == 1:
        return edits.transposed(replace(table, array=table.array[:, None]))
    if table.array.ndim != 2 or "transpose" in table.fixed:
        return table
    is_named_down = are_alike(table.row_labels, variables)
    is_named_across = are_alike(table.column_labels, variables)
    is_one_column = table.always_2d and table.array.shape == (d, 1) and d > 1
    if not is_named_across and (is_one_column or (is_named_down and table.column_labels)):
        return edits.transposed(table)
    if not is_named_across and table.header_guess:
        request.warnings += leading.doubts_about(table, name)[:1]
    return table
