"""Bring the arrays of a factorisation into line: X with its labels, and the known components."""

from dataclasses import replace

import numpy as np

from app.formats import Table, edits, leading
from app.formats.table import SETTLED
from app.inputs import naming
from app.inputs.axes import onto_axis
from app.inputs.likeness import are_alike
from app.inputs.missing import require_present
from app.inputs.ordering import Order, in_order
from app.inputs.repeats import without_repeated_axis
from app.inputs.request import Request
from app.inputs.shapes import as_dense
from solver.factorization.result import FactorLabels


def arrange(request: Request) -> FactorLabels:
    tables = request.tables
    if "X" not in tables or tables["X"].array.ndim < 2:
        return FactorLabels([])
    axis = request.options.known_axis % tables["X"].array.ndim
    if "known" in tables:
        tables["known"] = as_dense("known", tables["known"], request.limits)
        if axis == 0 and tables["X"].array.ndim == 2:
            tables["X"] = replace(tables["X"], fixed=[*tables["X"].fixed, "transpose"])
            naming.settle(request, "X", "known")
    known_rows = tables["known"].row_labels if "known" in tables else None
    is_sure = are_alike(tables["X"].row_labels, known_rows)
    tables["X"] = _with_its_axis(tables["X"], is_sure=is_sure)
    tables["X"] = without_repeated_axis(tables["X"], "X", request.warnings)
    request.note_readings("X")
    request.warnings += leading.doubts_about(tables["X"], "X")
    written = tables["X"]
    X = tables["X"] = _without_bad_rows(written)
    axes: list[list[str] | None] = [None] * X.array.ndim
    axes[X.row_axis or 0] = X.row_labels
    if X.array.ndim == 2:
        axes[1] = X.column_labels
    if "known" in tables:
        bad = written.bad_rows if axis == (X.row_axis or 0) else []
        _arrange_known(request, axes[axis], axis, X.array.shape[axis], bad)
    require_present(request)
    return FactorLabels(axes, tables["known"].column_labels if "known" in tables else None)


def _with_its_axis(X: Table, *, is_sure: bool) -> Table:
    """Unlike A, X has no use for a trend, so a column that looks like an axis is one."""
    if is_sure:
        return replace(X, names_guess=None)
    lead = leading.suspect(X)
    if lead is None or not lead.heading or not (lead.is_apart or lead.is_even):
        return X
    return replace(edits.with_names(X, lead.count, "X"), names_guess=", as it looks like an axis")


def _without_bad_rows(X: Table) -> Table:
    if not X.bad_rows:
        return X
    axis = X.row_axis or 0
    good = np.setdiff1d(np.arange(X.array.shape[axis]), X.bad_rows).tolist()
    kept = edits.rows_of(replace(X, array=np.moveaxis(X.array, axis, 0)), good)
    return replace(kept, array=np.moveaxis(kept.array, 0, axis))


def _arrange_known(
    request: Request, names: list[str] | None, axis: int, length: int, bad: list[int]
) -> None:
    tables = request.tables
    along = Table(np.empty(length), names, fixed=[*SETTLED], format=tables["X"].format)
    alone = replace(request, tables={"X": along, "known": tables["known"]})
    if names:
        naming.settle(alone, "X", "known")
    known = alone.tables["known"]
    if known.array.shape == (1, length) and known.always_2d and length > 1:
        known = edits.transposed(known)
    tables["known"] = alone.tables["known"] = known
    request.note_readings("known")
    if names and known.row_labels:
        order = Order(names, f"axis {axis} of X")
        known = onto_axis(alone, names) or in_order("known", known, order, request.warnings)
    else:
        request.warnings += leading.doubts_about(known, "known")
        if bad and known.array.shape[:1] == (length + len(bad),):
            known = edits.rows_of(known, np.setdiff1d(np.arange(len(known.array)), bad).tolist())
    tables["known"] = known
