"""Find a table that lies across: its header holds the other table's row names, or its axis."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from app.formats import Table, edits, leading
from app.formats.leading import BEYOND_CHANCE
from app.inputs import grids
from app.inputs.likeness import are_alike, is_series
from solver.problem.names import as_number, is_count

_DRESSED_POINT = re.compile(r"(X?)(\d+(?:[.,]\d+)?)( ?[^\W\d]\S{0,4})?")  # R's X400, or 400 nm


def orient(tables: dict[str, Table], first: str, second: str) -> None:
    for name, beside in ((second, first), (first, second)):
        tables[name] = _with_bare_axis(tables[name], tables[beside])
    one, other = tables[first], tables[second]
    if _heads_with_rows_of(other, one):
        across = [second]
    elif _heads_with_rows_of(one, other):
        across = [first]
    elif _both_lie_across(one, other):
        across = [first, second]
    else:
        return
    if _rows_agree(one, other):
        return
    for name in across:
        tables[name] = leading.turned(edits.with_header(tables[name], True, name), name)


def _with_bare_axis(table: Table, other: Table) -> Table:
    """Headings such as `400 nm` as numbers, if only then the two tables can be paired."""
    labels = table.column_labels
    if not labels or not _may_turn(table) or _may_pair_by_position(table, other):
        return table
    points = [*map(_DRESSED_POINT.fullmatch, labels)]
    dresses = {point and point.group(1, 3) for point in points[1:]}  # the first may be the corner
    if len(dresses) != 1 or dresses & {None, ("", None)}:
        return table
    names = [point[2] if point else label for point, label in zip(points, labels, strict=True)]
    bare = replace(table, column_labels=names)
    return bare if _heads_with_rows_of(bare, other) and not _rows_agree(table, other) else table


def _may_turn(table: Table) -> bool:
    is_free = "transpose" not in table.fixed and table.row_axis is None
    return is_free and table.is_table and leading.has_cells(table) and table.array.shape[1] > 1


def _heads_with_rows_of(table: Table, other: Table) -> bool:
    if not _may_turn(table):
        return False
    header = _names_across(table, other)
    if header is None:
        return False
    lists = _row_names(other, numeric=as_number(header[0]) is not None)
    if any(_are_alike_lists(header, rows) for rows in lists):
        return True
    return _is_on_another_grid(header, table, other)


def _names_across(table: Table, other: Table) -> list[str] | None:
    """The header without its corner, or else a first row of numbers that may be an axis."""
    if (header := table.column_labels) is not None:
        has_corner = as_number(header[0]) is None and edits.numbers_in(header[1:]) is not None
        return header[1:] if has_corner else header
    lead = None if "header" in table.fixed else leading.top_lead(table)
    if lead is None or not lead.in_order:
        return None
    is_needed = lead.is_long_run and not _may_pair_by_position(table, other)
    return edits.spelt(lead.values) if lead.looks_like_names or is_needed else None


def _may_pair_by_position(*tables: Table) -> bool:
    """Could the counts of rows agree, once doubtful headers and empty lines are settled?"""
    fewest, most = [], []
    for table in tables:
        count = table.array.shape[table.row_axis or 0] if table.array.ndim else 1
        fewest.append(count - (table.header_guess is False) - len(table.bad_rows))
        most.append(count + (table.header_guess is True) + len(table.blank_rows))
    return bool(max(fewest) <= min(most))


def _is_on_another_grid(header: list[str], table: Table, other: Table) -> bool:
    """The header is an axis across the range of the other's, and the rows have other names."""
    across, down = edits.numbers_in(header), leading.name_lead(other) or leading.suspect(other)
    if across is None or down is None or down.is_count or is_count(header) or not down.in_order:
        return False
    own = leading.name_lead(table) or leading.suspect(table)
    is_axis = across.size >= BEYOND_CHANCE and grids.is_grid(across)
    return is_axis and (own is None or own.is_count) and grids.overlaps(across, down.values)


def _row_names(table: Table, *, numeric: bool) -> list[list[str]]:
    """Each list that names the rows, or may."""
    names = [column.cells for column in table.name_columns]
    names += [table.row_labels] if len(names) > 1 and table.row_labels else []
    leads = [lead for lead in leading.leads_of(table) if not lead.is_name] if numeric else []
    return names + [edits.spelt(lead.values) for lead in leads if lead.in_order or lead.heading]


def _both_lie_across(one: Table, other: Table) -> bool:
    """One header over both, and rows that cannot be paired: samples in rows on both sides."""
    if not (_may_turn(one) and _may_turn(other)) or one.array.shape[1] < one.array.shape[0]:
        return False
    if not are_alike(one.column_labels, other.column_labels) or is_series(one.column_labels):
        return False
    are_named = all(x.row_labels and not is_count(x.row_labels) for x in (one, other))
    return are_named or len(one.array) != len(other.array)


def _rows_agree(one: Table, other: Table) -> bool:
    pairs = product(_row_names(one, numeric=True), _row_names(other, numeric=True))
    return any(_are_alike_lists(*pair) or _is_shuffled(*pair) for pair in pairs)


def _is_shuffled(names: Sequence[str], others: Sequence[str]) -> bool:
    """Row numbers are evidence after all where one table has them in another order."""
    return len(names) == len(others) and names != others and set(names) == set(others)


def _are_alike_lists(names: Sequence[str], others: Sequence[str]) -> bool:
    return min(len(names), len(others)) > 1 and are_alike(names, others)
