"""One sheet's cells as a table."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat
from typing import TYPE_CHECKING

import numpy as np

from app.formats.source import Source
from app.formats.table import Table
from app.formats.tabular.body import Body, read_body
from app.formats.tabular.cells import Row
from app.formats.tabular.layout import (
    FEWEST_SAMPLE_ROWS,
    SAMPLE_CELLS,
    SAMPLE_ROWS,
    Layout,
    find_layout,
)
from app.formats.tabular.levels import name_of
from app.formats.workbook.survey import Survey

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_MERGED_COLUMNS = 4  # pandas merges the cells of an outer name, which stand at the left


class Sheet:
    def __init__(self, sheet: "CalamineSheet", survey: Survey, source: Source) -> None:
        self.sheet, self.faults, self.source = sheet, survey.errors, source
        self._merged: dict[int, list[int]] = {}  # by row, the columns that continue the cell above
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or survey.merged:
            if left == right and left < (sheet.start or (0, 0))[1] + _MERGED_COLUMNS:
                for at in range(top + 1, min(bottom + 1, survey.rows)):
                    self._merged.setdefault(at, []).append(left)
        self.sample: list[Row] = []
        self._stored_as_text: list[Row] = []
        for line, values in self._rows(source.options.skip_rows + 1):
            if any(value != "" for value in values):
                self.sample.append(Row(line, [*map(_as_text, values)]))
                texts = [value.strip() if isinstance(value, str) else "" for value in values]
                self._stored_as_text.append(Row(line, texts))
            size = len(self.sample)
            if size >= SAMPLE_ROWS or (
                size >= FEWEST_SAMPLE_ROWS and size * len(values) > SAMPLE_CELLS
            ):
                break

    def table(self) -> Table:
        layout = find_layout(self.sample, self.source)
        table = read_body(
            self.source, layout, self._stored_as_text, "", lambda body: self._feed(body, layout)
        )
        return replace(table, decimal_comma=False)

    def _feed(self, body: Body, layout: Layout) -> None:
        start, stop = layout.margin + layout.names, layout.margin + layout.cells
        for line, values in self._rows(layout.first_line):
            numbers, beside = values[start:stop], [*values[: layout.margin], *values[stop:]]
            is_plain = len(numbers) == layout.columns and {*map(type, numbers)} <= {float, int}
            if is_plain and not layout.name_is_last and all(value == "" for value in beside):
                names = [name_of([*map(_as_text, values[layout.margin : start])])]
                body.add_block(
                    np.array(numbers, np.float64), names[: layout.named], 8 * len(numbers)
                )
            else:
                body.add_row(Row(line, [_as_text(value, body.mark) for value in values]))

    def _rows(self, first_line: int) -> Iterator[tuple[int, list[object]]]:
        """Rows with their numbers and their cells in place, as the spreadsheet shows them."""
        if self.sheet.start is None:
            return
        # iter_rows keeps the empty rows above the first cell, but not the columns to its left.
        margin = [""] * self.sheet.start[1]
        below = repeat((), max(0, max(self.faults, default=0) - self.sheet.total_height))
        above: list[object] = []
        for at, values in enumerate(chain(self.sheet.iter_rows(), below)):
            row: list[object] = [*margin, *values]
            for column in self._merged.get(at, ()):
                row[column : column + 1] = above[column : column + 1]
            above = row
            if at + 1 >= first_line:
                for column, text in self.faults.get(at, {}).items():
                    row += [""] * (column + 1 - len(row))
                    row[column] = text
                yield at + 1, row


def _as_text(value: object, mark: str = ".") -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", mark)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return " ".join(str(value).splitlines()).strip()
