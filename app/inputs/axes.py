"""Pair the rows of two tables along their numeric axes: point by point, or by interpolation."""

from dataclasses import replace
from itertools import chain

import numpy as np

from app.formats import Table, edits, leading
from app.formats.table import NameColumn
from app.inputs import grids
from app.inputs.pairs import Pairs
from app.inputs.request import Request
from solver.errors import ProblemError
from solver.problem import names as pairing
from solver.problem.arrays import Matrix
from solver.problem.names import Side, is_count


def on_grids(
    request: Request, first: str, second: str, u: Matrix | None, v: Matrix | None
) -> Pairs | None:
    """Pair two axes point by point. None leaves them to be matched by their equal names."""
    if u is None or v is None or not (grids.is_grid(u) and grids.is_grid(v)):
        return None
    equal = np.intersect1d(u, v).size
    if equal and equal >= grids.points_in_overlap(u, v):
        return None
    v = _in_units_of(u, v, first, second, request.warnings)
    if (met := grids.meet(u, v)) is not None:
        if met.largest_gap:
            request.warnings.append(
                f"The axes of {first} and {second} differ by up to {met.largest_gap:.3g}, a small "
                f"part of a step, so their rows were paired. To interpolate {first} instead, set "
                "resample=yes."
            )
        if len(met.first) < max(u.size, v.size):
            counts = len(met.first), u.size, v.size
            request.warnings.append(pairing.left_out(first, second, *counts))
        return Pairs(met.first, met.second)
    if 2 * equal > grids.points_in_overlap(u, v):
        return None
    mends = [f"resample=yes to interpolate {first} onto the axis of {second}"]
    mends += [f"row_names={second}:ignore to pair rows by position"] if u.size == v.size else []
    raise ProblemError(
        f"{first} and {second} lie on different grids ({_span(u)} against {_span(v)}); set "
        f"{', or '.join(mends)}.",
        second,
    )


def resampled(request: Request, first: str, second: str) -> Pairs:
    """Put `first` on the axis of `second`, and say which rows of that are in its range."""
    A, b = request.tables[first], request.tables[second]
    u, v = _axis_of(A), _axis_of(b)
    if u is None or v is None:
        raise _no_axis({name: x for name, x in ((first, A), (second, b)) if _axis_of(x) is None})
    good = np.setdiff1d(np.arange(u.size), A.bad_rows).tolist()
    places = pairing.places_of(u[good].tolist()).values()
    side = Side(first, [], pairing.take(A.array, good))
    if twice := [at[0] for at in places if len(at) > 1 and not side.repeats_itself(at)]:
        raise ProblemError(
            f"{first} has different rows at {u[good][twice[0]]:g}, so it cannot be interpolated; "
            "keep one of them.",
            first,
        )
    distinct = [good[at[0]] for at in places]
    A, u = edits.rows_of(A, distinct), u[distinct]
    v = _in_units_of(u, v, first, second, request.warnings)
    bad = set(b.bad_rows)
    rows = [row for row in grids.within(v, u) if row not in bad]
    if not rows:
        raise ProblemError(f"No row of {second} lies within {first} ({_span(u)}).", second)
    if outside := v.size - len(bad) - len(rows):
        request.warnings.append(
            f"{outside} row(s) of {second} lie outside the axis of {first} ({_span(u)}), and were "
            "left out."
        )
    request.limits.require_dense(first, (len(rows), A.array.shape[1]))
    array = grids.interpolate(A.array, u, v[rows])
    gaps = [gap._replace(row=-1) for gap in A.gaps[:1]]
    table = replace(A, array=array, gaps=gaps, bad_rows=[])
    axis = b.name_columns[-1]
    names = NameColumn(axis.heading, [axis.cells[row] for row in rows])
    request.tables[first] = edits.named(table, [names])
    return Pairs(None, rows)


def onto_axis(request: Request, names: list[str]) -> Table | None:
    """`known` at each point of a numeric axis of X. None leaves it to be matched by name."""
    known = request.tables["known"]
    points, axis = edits.numbers_in(names), edits.numbers_in(known.row_labels or ())
    if points is None or axis is None or is_count(names) or np.isin(points, axis).all():
        return None
    pairs: Pairs | None
    if request.reading.for_field("known").resample:
        pairs = resampled(request, "known", "X")
    elif (pairs := on_grids(request, "known", "X", axis, points)) is None:
        return None
    if len(pairs.second) < points.size:
        raise ProblemError(f"known ({_span(axis)}) must cover X ({_span(points)}).", "known")
    if pairs.first is None:
        return request.tables["known"]
    return edits.rows_of(known, np.array(pairs.first)[np.argsort(pairs.second)].tolist())


def _in_units_of(u: Matrix, v: Matrix, first: str, second: str, warnings: list[str]) -> Matrix:
    factor = grids.unit_factor(u, v)
    if factor is None:
        by_position = f", or set row_names={second}:ignore to pair rows by position"
        raise ProblemError(
            f"The axes of {first} ({_span(u)}) and {second} ({_span(v)}) do not overlap; give both "
            f"in one unit{by_position if u.size == v.size else ''}.",
            second,
        )
    if factor != 1:
        warnings.append(
            f"The axis of {second} ({_span(v)}) seems to be in another unit than that of {first} "
            f"({_span(u)}), so it was multiplied by {factor:g}."
        )
    return v * factor


def _span(axis: Matrix) -> str:
    return f"{axis.size} points from {axis[0]:g} to {axis[-1]:g}"


def _axis_of(table: Table) -> Matrix | None:
    lead = leading.name_lead(table)
    return None if lead is None or (lead.is_count and not lead.heading) else lead.values


def _no_axis(tables: dict[str, Table]) -> ProblemError:
    """Options are suggested only if they give each of `tables` an axis."""
    mends = [_axis_options(table, name) for name, table in tables.items()]
    values: dict[str, list[str]] = {}
    for mend in chain.from_iterable(mends):
        option, value = mend.split("=")
        values.setdefault(option, []).append(value)
    options = " and ".join(f"{option}={','.join(each)}" for option, each in values.items())
    return ProblemError(
        f"resample needs numbers that name the rows of both tables, but there are none in "
        f"{' or '.join(tables)}; add a first column such as the wavelengths."
        + (f" If they are there, set {options}." if all(mends) else ""),
        "resample",
    )


def _axis_options(table: Table, name: str) -> list[str]:
    if (down := leading.data_lead(table)) and down.in_order:
        return [leading.naming(table, down.count, name)]
    if not table.transposed and (across := leading.top_lead(table)) and across.in_order:
        return [f"header={name}:yes", f"transpose={name}:yes"]
    return []
