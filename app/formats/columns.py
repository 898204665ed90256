"""A table from typed columns, as Parquet and the JSON of data frames hold them."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from app.formats import edits
from app.formats.source import Source
from app.formats.table import MOST_GAPS, Gap, NameColumn, Table, last_column_names, notes_skipped
from app.formats.tabular.cells import heading_of
from solver.errors import place
from solver.problem.arrays import Matrix


class Column(NamedTuple):
    heading: str
    values: Matrix | list[str]  # numbers, with NaN where one is missing, or text


def from_columns(
    source: Source, index: Sequence[Column], columns: Sequence[Column], format: str
) -> Table:
    """`index` holds what the file marks as the names of the rows."""
    warnings = []
    if notes := _notes_after_names(index, columns):
        columns = columns[: -len(notes)]
        warnings.append(notes_skipped(source.field, notes))
    texts = [at for at, column in enumerate(columns) if isinstance(column.values, list)]
    count = max(texts, default=-1) + 1
    if len(columns) > 1 and texts == [len(columns) - 1] and _is_distinct(columns[-1]):
        columns, count = [columns[-1], *columns[:-1]], 1
        warnings.append(last_column_names(source.field))
    asked = source.options.row_names
    if isinstance(asked, int):
        index = [each for each in index if asked and not _is_default(each)]
    elif any(_is_default(each) for each in index):
        index = []  # it is no column to the user, so row_names=yes does not mean it
    names, data = [*index, *columns[:count]], columns[count:]
    is_data_before = asked is None and any(map(_is_measured, columns[:count]))
    if not data or is_data_before or (texts and asked == 0):
        text = next((columns[at] for at in reversed(texts)), None)
        if text is None:
            raise source.error("has no column of numbers; send a table of numbers.")
        raise source.error(
            f"has text in its column {text.heading!r:.40}; put the columns that name the rows "
            "first, and remove other text."
        )
    source.limits.require_dense(source.field, (len(data[0].values), len(data)))
    array = np.array([column.values for column in data], np.float64).T
    if not array.size:
        raise source.error("has no rows of numbers; send a table of numbers.")
    labels = [column.heading for column in data]
    table = Table(array, None, labels, warnings, True, format, gaps=_gaps(source, array, labels))
    return edits.named(table, [NameColumn(heading_of(x.heading), _texts(x)) for x in names])


def _notes_after_names(index: Sequence[Column], columns: Sequence[Column]) -> list[str]:
    """The headings of the last columns, if they are text and other text names the rows."""
    notes = [*takewhile(lambda column: isinstance(column.values, list), reversed(columns))]
    if len(notes) == len(columns) or not isinstance((index or columns)[0].values, list):
        return []
    is_numbered = bool(index) and edits.numbers_in(_texts(index[0])) is not None
    return [] if is_numbered else [column.heading for column in reversed(notes)]


def _texts(column: Column) -> list[str]:
    return column.values if isinstance(column.values, list) else edits.spelt(column.values)


def _is_distinct(column: Column) -> bool:
    return len(set(_texts(column))) == len(column.values)


def _is_default(column: Column) -> bool:
    cells = _texts(column)
    return not column.heading and all(cell == str(at) for at, cell in enumerate(cells))


def _is_measured(column: Column) -> bool:
    """Numbers that are neither whole nor in order, and so name nothing."""
    if isinstance(column.values, list):
        return False
    values, steps = column.values, np.diff(column.values)
    return not (edits.is_whole(values) or (steps > 0).all() or (steps < 0).all())


def _gaps(source: Source, array: Matrix, labels: Sequence[str]) -> list[Gap]:
    rows = np.flatnonzero(np.isnan(array).any(axis=1))[:MOST_GAPS]
    places = [(int(rows[at]), int(j)) for at, j in np.argwhere(np.isnan(array[rows]))[:MOST_GAPS]]
    where = [f"{place(source.field, at)} is missing (under {labels[at[1]]!r:.40})" for at in places]
    mend = source.missing_mend
    return [Gap(*at, f"{text}; {mend}.") for at, text in zip(places, where, strict=True)]
