"""Decide which columns name the rows of two tables, from the structure of both.

No heading means anything here: leading columns are names if both tables start with the same ones.
"""

from dataclasses import replace
from itertools import product, takewhile
from typing import Any

import numpy as np

from app.formats import Table, edits, leading
from app.formats.leading import Lead
from app.inputs import grids
from app.inputs.likeness import MOST, are_alike, is_own_word, overlap
from app.inputs.orienting import orient
from app.inputs.repeats import without_repeated_axis
from app.inputs.request import Request
from solver.problem.arrays import Matrix
from solver.problem.names import JOINT

_SPARSE_IDS = 10  # identifiers use no more than one in so many of the numbers in their range


def settle(request: Request, first: str, second: str) -> None:
    """Give both tables their names. `second` is the one to turn, where either would do."""
    tables = request.tables
    if not (tables[first].is_table or tables[second].is_table):
        return
    orient(tables, first, second)
    for name, other in ((first, second), (second, first)):
        tables[name] = _with_shared_corner(tables[name], tables[other], name)
        tables[name] = _with_inner_names(tables[name], tables[other], name)
    resampling = bool(request.reading.for_field(first, second).resample)
    before = {name: len(tables[name].name_columns) for name in (first, second)}
    counts, is_guess = _count_names(tables[first], tables[second], resampling)
    if counts == (*before.values(),) and _axis_to_the_front(request, first, second):
        settle(request, first, second)
        return
    grown = {name: n for name, n in zip(before, counts, strict=True) if n > before[name]}
    for name, count in grown.items():
        tables[name] = edits.with_names(tables[name], count, name)
    if is_guess:
        mend = ",".join(f"{name}:{before[name] or 'no'}" for name in grown)
        request.warnings.append(
            f"{first} and {second} start with a column of the same numbers, so in "
            f"{' and '.join(grown)} it was read as the names of the rows. If it is data, set "
            f"row_names={mend}."
        )
    for name in (first, second):
        tables[name] = without_repeated_axis(tables[name], name, request.warnings)


def _with_shared_corner(table: Table, other: Table, name: str) -> Table:
    """`gene,1,2` is a header if the other table's names stand under `gene`, data if among them."""
    if "header" in table.fixed or not table.row_labels or not other.row_labels:
        return table
    labels = table.column_labels
    if labels is None:
        is_wrong = len(table.row_labels) > 1 and table.row_labels[0] in other.name_headings
    else:
        could_be_data = table.header_guess and edits.numbers_in(labels) is not None
        is_wrong = bool(could_be_data and other.column_labels)
        is_wrong = is_wrong and table.name_headings[-1] in other.row_labels
    if not is_wrong or not leading.has_cells(table):
        return table
    return replace(edits.with_header(table, labels is None, name), header_guess=None)


def _axis_to_the_front(request: Request, first: str, second: str) -> bool:
    """Make names of a later column that repeats the other table's axis. Was there one?"""
    tables = request.tables
    if are_alike(tables[first].row_labels, tables[second].row_labels):
        return False
    for name, other in ((first, second), (second, first)):
        at = _column_like(tables[name], tables[other])
        if at is not None:
            others = [*range(at), *range(at + 1, tables[name].array.shape[1])]
            moved = edits.columns_of(tables[name], [at, *others])
            moved = edits.with_names(moved, len(moved.name_columns) + 1, name)
            tables[name] = replace(moved, fixed=[*moved.fixed, "row_names"])
            count = len(moved.name_columns) - 1
            request.warnings.append(
                f"Column {count + at + 1} of {name} holds the same axis as {other}, so it was read "
                f"as names. If it is data, set {leading.naming(moved, count, name)}."
            )
            return True
    return False


def _column_like(table: Table, other: Table) -> int | None:
    """Which later column of `table` holds an axis of `other`."""
    if not (leading.may_name_more(table) and leading.has_cells(table) and other.is_table):
        return None
    array = table.array
    if len(array) <= 2:
        return None
    for axis in _axes_of(other, beside=table):
        ends = axis[[0, -1]]
        for at in np.flatnonzero(np.isin(array[[0, -1]], ends).all(axis=0)).tolist():
            if at and np.array_equal(np.sort(array[:, at]), np.sort(axis)):
                return int(at)
    return None


def _axes_of(table: Table, *, beside: Table) -> list[Matrix]:
    """The evident axes: in front, or in a last column that both tables have under one heading."""
    axes = [
        x.values
        for x in leading.leads_of(table)
        if x.in_order and not x.is_count and _is_evident(x)
    ]
    labels, others = table.column_labels, beside.column_labels
    if not labels or not others or labels == others or len(labels) == 1 or table.array.ndim != 2:
        return axes
    last = Lead(table.array[:, -1], labels[-1], 0, False, table.array[:, :1])
    if is_own_word(others[-1], labels[-1], beside, table) and last.is_apart:
        axes.append(last.values)
    return axes


def _is_evident(lead: Lead) -> bool:
    return lead.is_name or lead.is_apart or (lead.is_even and bool(lead.heading))


def _with_inner_names(table: Table, other: Table, name: str) -> Table:
    """Take more columns as names while the other table's names have more parts, as `a / 1`."""
    if not other.row_labels or not leading.may_name_more(table) or not leading.has_cells(table):
        return table
    own = len(edits.telling(table.name_columns))
    lacking = other.row_labels[0].count(JOINT) + 1 - own
    if not 0 < lacking < table.array.shape[1] or are_alike(table.row_labels, other.row_labels):
        return table
    longer = edits.with_names(table, len(table.name_columns) + lacking, name)
    return longer if are_alike(longer.row_labels, other.row_labels) else table


def _count_names(one: Table, other: Table, resampling: bool) -> tuple[tuple[int, int], bool]:
    """How many columns name the rows of each, and whether that is a guess."""
    before = len(one.name_columns), len(other.name_columns)
    if shared := _shared_columns(one, other):
        return (before[0] + shared, before[1] + shared), False
    is_named = are_alike(one.row_labels, other.row_labels) and not any(
        edits.is_row_numbers(table.name_columns[-1]) for table in (one, other)
    )
    for u, v in product(leading.leads_of(one), leading.leads_of(other)):
        if is_named and not (u.is_apart and v.is_apart and overlap(u.values, v.values) > MOST):
            continue
        same_heading = is_own_word(u.heading, v.heading, one, other)
        same_heading &= one.column_labels != other.column_labels
        if (is_sure := _are_one_axis(u, v, resampling, same_heading)) is not None:
            return (u.count, v.count), not is_sure
    return before, False


def _shared_columns(one: Table, other: Table) -> int:
    """How many columns of numbers name the rows, of those that both have under one heading."""
    labels = one.column_labels or [], other.column_labels or []
    pairs = zip(*labels, strict=False)
    same = len([*takewhile(lambda pair: is_own_word(pair[0], pair[1], one, other), pairs)])
    if same in map(len, labels) or not all(map(leading.may_name_more, (one, other))):
        return 0  # with every heading in common, the two tables hold the same things
    parts: list[list[Any]] = [x.cells for x in one.name_columns if not edits.is_row_numbers(x)]
    count = 0
    for at in range(same):
        u, v = leading.data_lead(one, at), leading.data_lead(other, at)
        if u is None or v is None or np.ptp(u.values) == 0 or overlap(u.values, v.values) <= MOST:
            break
        is_needless = len(set(zip(*parts, strict=True))) == u.values.size and not u.is_apart
        is_sorted = (u.steps >= 0).all() or (u.steps <= 0).all()
        if is_needless or not (u.in_order or is_sorted or edits.is_whole(u.values) or same > 1):
            break
        if u.is_count and same == 1:
            break  # an axis under two headings may stand behind it
        parts += [] if u.is_count else [u.values.tolist()]
        count += 1
    return count


def _are_one_axis(u: Lead, v: Lead, resampling: bool, same_heading: bool) -> bool | None:
    """True if the two columns surely name the rows, False if they likely do, and None if not."""
    if u.is_name and v.is_name:
        return True
    named, data = (u, v) if u.is_name else (v, u)
    shared = overlap(u.values, v.values)
    if named.is_name and named.is_count and not named.heading:
        # Beside row numbers, 1, 2, 3 under a heading of its own is as likely a trend in time.
        return False if data.is_count and not data.heading and shared > MOST else None
    is_declared = named.is_name or same_heading
    if u.values.size == 2 and not (is_declared or u.is_apart):
        return None
    if not (u.in_order and v.in_order):
        return _are_one_list(u, v, is_declared) if shared > MOST else None
    if shared == 1:
        return is_declared or u.looks_like_names or v.looks_like_names
    return True if resampling or _are_two_grids(u, v, is_declared) else None


def _are_one_list(u: Lead, v: Lead, is_declared: bool) -> bool | None:
    """As `_are_one_axis`, for columns that share most of their values but not their order."""
    if any(np.unique(lead.values).size < lead.values.size for lead in (u, v)):
        return None
    if is_declared or u.is_apart or v.is_apart:
        return True
    are_sparse = u.is_identifiers and np.ptp(u.values) > _SPARSE_IDS * u.values.size
    is_shuffled = overlap(u.values, v.values) == 1 and (u.looks_like_names or v.looks_like_names)
    return False if are_sparse or is_shuffled else None


def _are_two_grids(u: Lead, v: Lead, is_declared: bool) -> bool:
    """Axes with other points. Data that is merely in order must stay data, so it takes more."""
    factor = grids.unit_factor(u.values, v.values)
    met = grids.meet(u.values, v.values * factor) if factor else None
    is_met = met is not None and len(met.first) > MOST * min(u.values.size, v.values.size)
    if is_declared and is_met:
        return True
    are_suspect = all(lead.is_name or lead.looks_like_names for lead in (u, v))
    if are_suspect and factor == 1 and u.values.size != v.values.size:
        return True  # as data they could not be paired at all
    are_runs = all(lead.is_name or lead.is_long_run for lead in (u, v))
    if are_runs and is_declared and factor == 1 and abs(u.values.size - v.values.size) > 1:
        return True  # nor could these, even if a first row is a header after all
    if are_suspect and is_declared and not (u.is_name or v.is_name):
        return True
    is_headed = bool(u.heading or v.heading)
    if all(lead.is_name or lead.is_apart for lead in (u, v)):
        return is_headed or is_met or is_declared
    return is_met and factor != 1 and is_headed and (u.is_apart or v.is_apart)
