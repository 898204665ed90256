"""Put the entries of a field, such as bounds or weights, in the order of what they belong to."""

from dataclasses import replace
from typing import NamedTuple

from app.formats import Table, edits
from solver.problem.frames import differ_in_place
from solver.problem.names import Side, by_position, find_each, is_count, keys_of

# Bounds are often headed by words that name no variable; rows with other names are a mistake.
_ALONG_ROWS = ("weights", "known")


class Order(NamedTuple):
    """The names that a field must follow."""

    names: list[str] | None
    what: str  # they are, such as "the columns of A"
    of_frame: bool = False


def in_order(name: str, table: Table, order: Order, warnings: list[str]) -> Table:
    """`table` with one row for each name of `order`."""
    labels, wanted = table.row_labels, order.names
    if labels is None or wanted is None or labels == wanted or "position" in table.fixed:
        return table
    have, want = keys_of(labels, wanted)
    if have == want:
        return table
    is_disjoint = set(have).isdisjoint(want)
    if table.is_frame or order.of_frame:
        if is_disjoint and len(have) != len(want):
            return table  # one value for all, or a fault of shape that the problem will name
        stays = differ_in_place(labels, wanted)
    else:
        counts = is_count(labels) + is_count(wanted)
        may_differ = counts == 1 or name not in _ALONG_ROWS
        stays = len(have) == len(want) and (counts == 2 or (may_differ and is_disjoint))
    if stays:
        warnings.append(by_position(name, labels, order.what, wanted))
        return table
    places = find_each(Side(name, labels, table.array), wanted, order.what, warnings)
    return edits.rows_of(table, places)


def columns_in_order(name: str, table: Table, order: Order, warnings: list[str]) -> Table:
    if table.array.ndim != 2 or table.column_labels is None:
        return table
    across = edits.transposed(table)
    ordered = in_order(name, across, order, warnings)
    if ordered is across:
        return table
    back = edits.transposed(ordered)
    return replace(table, array=back.array, column_labels=back.column_labels, gaps=back.gaps)
