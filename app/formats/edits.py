"""Another reading of a table that is already in memory, so a stored one can be read anew too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.formats.table import Gap, NameColumn, Table
from solver.errors import ProblemError
from solver.problem.arrays import Matrix, is_sparse
from solver.problem.names import JOINT, as_number, is_count, take

_WHOLE_BELOW = 1e16  # from here on Python writes an exponent


def is_whole(values: Matrix) -> bool:
    return bool((values == np.round(values)).all())


def spelt(values: Matrix) -> list[str]:
    """Numbers as names, in their shortest spelling."""
    if is_whole(values) and (abs(values) < np.float64(_WHOLE_BELOW)).all():
        return [*map(str, values.astype(np.int64).tolist())]
    numbers = values.tolist() if values.dtype == np.float64 else values
    return [str(number).removesuffix(".0") for number in numbers]


def numbers_in(names: Sequence[str]) -> Matrix | None:
    """The numbers that `names` spell, if all do."""
    if not names or as_number(names[0]) is None:
        return None
    try:
        values = np.array([float(name.replace(",", ".")) for name in names])
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def named(table: Table, columns: Sequence[NameColumn]) -> Table:
    """`table` with these as the columns that name its rows."""
    parts = [column.cells for column in columns]
    return replace(
        table,
        row_labels=joined(telling(columns)) if columns else None,
        name_headings=[column.heading for column in columns],
        name_parts=parts if len(parts) > 1 else [],
        names_guess=table.names_guess if columns else None,
    )


def telling(columns: Sequence[NameColumn]) -> list[NameColumn]:
    """Without the row numbers that pandas and R put in front, unless there is nothing else."""
    kept = list(columns)
    while len(kept) > 1 and is_row_numbers(kept[0]):
        del kept[0]
    return kept


def is_row_numbers(column: NameColumn) -> bool:
    """A count, or what filtering and sorting leave of one."""
    return is_count(column.cells) or (not column.heading and all(map(str.isdigit, column.cells)))


def joined(columns: Sequence[NameColumn]) -> list[str]:
    if len(columns) == 1:
        return columns[0].cells
    return [JOINT.join(parts) for parts in zip(*(each.cells for each in columns), strict=True)]


def with_names(table: Table, count: int, field: str) -> Table:
    """`table` with so many leading columns as names, and the others as numbers."""
    columns, labels = table.name_columns, table.column_labels
    moved = count - len(columns)
    if moved == 0:
        return table
    array = table.array
    if moved >= array.shape[1]:
        raise ProblemError(
            f"{field} would have row names but no column of numbers; set row_names={field}:"
            f"{len(columns) + array.shape[1] - 1}.",
            field,
        )
    if moved > 0:
        for at in range(moved):
            cells = take(array, [at], 1)
            cells = cells.toarray() if is_sparse(cells) else cells
            columns.append(NameColumn(labels[at] if labels else "", spelt(cells[:, 0])))
        array, labels = take(array, range(moved, array.shape[1]), 1), labels and labels[moved:]
    else:
        freed = columns[count:]
        array = np.column_stack([*(_as_data(each.cells, field) for each in freed), array])
        labels = labels and [*(each.heading for each in freed), *labels]
    gaps = [gap._replace(column=gap.column - moved) for gap in table.gaps]
    return named(replace(table, array=array, column_labels=labels, gaps=gaps), columns[:count])


def columns_of(table: Table, order: list[int]) -> Table:
    """Those columns of `table`, in that order. They include each one that has a gap."""
    labels = table.column_labels
    return replace(
        table,
        array=table.array[:, order],
        column_labels=labels and [labels[column] for column in order],
        gaps=[gap._replace(column=order.index(gap.column)) for gap in table.gaps],
    )


def with_header(table: Table, header: bool, field: str) -> Table:
    """`table` with its first row as the names of its columns, or as numbers."""
    if header == (table.column_labels is not None):
        return table
    array, columns = table.array, table.name_columns
    if header and array.shape[0] < 2:
        raise ProblemError(f"{field} has a header but no rows of numbers below it.", field)
    if header:
        labels, array = spelt(array[0]), array[1:]
        columns = [NameColumn(each.cells[0], each.cells[1:]) for each in columns]
    else:
        labels, array = None, np.vstack([_as_data(table.column_labels or (), field), array])
        columns = [NameColumn("", [each.heading, *each.cells]) for each in columns]
    shift = -1 if header else 1
    table = replace(
        table,
        array=array,
        column_labels=labels,
        gaps=[gap._replace(row=gap.row + shift) for gap in table.gaps],
        blank_rows=[row + shift for row in table.blank_rows if row + shift >= 0],
    )
    return named(table, columns)


def transposed(table: Table) -> Table:
    header = table.column_labels
    corner = table.name_headings[-1] if table.name_headings else ""
    swapped = {"header": "row_names", "row_names": "header"}
    turned = replace(
        table,
        array=table.array.T,
        column_labels=table.row_labels,
        gaps=[Gap(gap.column, gap.row, gap.message) for gap in table.gaps],
        header_guess=None,
        names_guess=None,
        blank_rows=[],
        bad_rows=[],
        fixed=[swapped.get(option, option) for option in table.fixed],
        transposed=not table.transposed,
    )
    return named(turned, [NameColumn(corner, header)] if header else [])


def rows_of(table: Table, rows: Sequence[int]) -> Table:
    """Those rows of `table`, in that order."""
    array = take(table.array, rows)
    if array is table.array:
        return table
    moved = {row: at for at, row in enumerate(rows)} if table.gaps or table.bad_rows else {}
    labels = table.row_labels
    return replace(
        table,
        array=array,
        row_labels=labels and [labels[row] for row in rows],
        name_parts=[[part[row] for row in rows] for part in table.name_parts],
        gaps=[gap._replace(row=moved[gap.row]) for gap in table.gaps if gap.row in moved],
        bad_rows=[moved[row] for row in table.bad_rows if row in moved],
    )


def _as_data(names: Sequence[str], field: str) -> Matrix:
    values = numbers_in(names)
    if values is None:
        text = next((name for name in names if as_number(name) is None), "")
        raise ProblemError(f"{field} has the name {text!r:.40}, which cannot be data.", field)
    return values
