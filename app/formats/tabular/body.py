"""The rows below the header: each becomes numbers, is plainly no data, or is an error."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from app.formats import edits
from app.formats.collector import Collector
from app.formats.source import Source
from app.formats.table import MOST_GAPS, Gap, NameColumn, Table
from app.formats.tabular import cells
from app.formats.tabular.cells import BLANK, MISSING, NUMBER, SEAM, TEXT, Row, heading_of
from app.formats.tabular.layout import Layout
from app.formats.tabular.levels import split_names
from solver.errors import ProblemError, place
from solver.result import Floats

_FLUSH_VALUES = 1 << 15
_MOST_BLANK_ROWS = 100_000
_MOST_TITLE_ROWS = 50  # text further down is a fault in the table, not the start of another
_TOTAL_ROUNDING = 1e-3  # relative
_CLOSING = re.compile(r": |^!")  # "Source: the lab", or "!series_matrix_table_end"
_TOTAL_NAMES = ("total", "totals", "grand total", "sum", "summe", "gesamt")


class _OtherMarkError(Exception):
    """A cell far down shows that the decimal mark was guessed wrongly."""


def read_body(
    source: Source,
    layout: Layout,
    sample: Sequence[Row],
    delimiter: str,
    feed: Callable[["Body"], None],
) -> Table:
    """`feed` gives the body every row from `layout.first_line` on. It may be called twice."""
    data = [row for row in sample if row.line >= layout.first_line and not row.is_comment]
    skipped = layout.margin + (0 if layout.name_is_last else layout.names)
    values = [cell for row in data for cell in row.cells[skipped:]]
    mark = source.options.decimal or cells.evident_mark(values)
    body = Body(source, layout, mark or ".", settled=mark is not None)
    if mark is None:
        body.guess_mark(values, delimiter)
    try:
        feed(body)
    except _OtherMarkError:
        body = Body(source, layout, "," if body.mark == "." else ".", settled=True)
        feed(body)
    return body.table()


class Body:
    def __init__(self, source: Source, layout: Layout, mark: str, *, settled: bool) -> None:
        self.source, self.field, self.layout = source, source.field, layout
        self.mark, self._settled = mark, settled
        self._values = Collector(source.scratch)
        self._pending: list[float] = []
        self._rows = 0
        self._names: list[str] = []
        self._notes: dict[str, str] = {}  # one warning of each kind
        self._footer: Row | None = None  # fine if no data follows it
        self._gap: int | None = None  # the first empty line since the last data
        self._blank_rows = [0] * layout.blank_above
        self._missing: list[Gap] = []

    @property
    def takes_gaps_in_blocks(self) -> bool:
        """Once enough missing cells are described, a faster parser may find the others."""
        return len(self._missing) >= MOST_GAPS

    def guess_mark(self, values: Sequence[str], delimiter: str) -> None:
        """For a table whose every cell makes sense with either decimal mark."""
        cell = next((cell for cell in values if cells.is_ambiguous(cell)), None)
        is_european = delimiter == ";" or self.source.options.likely_decimal_comma
        # Software that writes 1.200 as a decimal writes 3 as 3.000.
        has_small = any(cells.is_whole(value) and value != "0" for value in values)
        if cell is not None and "," in cell:
            self.mark = "," if is_european or (delimiter != "," and not has_small) else "."
        if cell is not None and (is_european or "," in cell or (has_small and delimiter != ",")):
            self._note_mark(cell)

    def add_block(self, values: Floats, names: list[str], text_bytes: int) -> None:
        """Whole rows that a faster parser found to be plain numbers."""
        self._start_data()
        self._flush()
        self._values.add(values, text_bytes)
        self._names += names
        self._rows += values.size // self.layout.columns

    def add_row(self, row: Row) -> None:
        layout = self.layout
        if not any(row.cells) and not (row.quoted and layout.width == 1):
            self._gap = self._gap or row.line
            if not layout.named and len(self._blank_rows) < _MOST_BLANK_ROWS:
                self._blank_rows.append(self._rows)
            return
        if row.is_comment and self._skips_comment(row):
            return
        given = layout.arranged(row.cells)
        values = [
            cells.plain_number(cell, self.mark) for cell in given[layout.named : layout.width]
        ]
        beside = any(given[layout.width :]) or any(row.cells[: layout.margin])
        if beside or len(values) < layout.columns or not all(map(_is_finite, values)):
            if self._skips_text(replace(row, cells=given)):
                return
            self._start_data()
            values = [*self._careful_values(row, given)]
        self._start_data()
        self._pending += values  # type: ignore[arg-type]  # none is None by now
        self._names += given[: layout.named]
        self._rows += 1
        if len(self._pending) >= _FLUSH_VALUES:
            self._flush()

    def table(self) -> Table:
        if self._rows == 0:
            self._start_data()
            raise self.source.error("has no rows of numbers; send a table of numbers.")
        self._flush()
        array, names = self._values.array().reshape(self._rows, -1), self._names
        if self._footer is not None:
            self._note("footer", f"The text from line {self._footer.line} of {{}} on was skipped.")
        if len(names) > 2 and names[-1].lower().strip(f":{SEAM}") in _TOTAL_NAMES:
            with np.errstate(all="ignore"):
                sums = array[:-1].sum(axis=0, dtype=np.float64)
                is_total = np.allclose(sums, array[-1], rtol=_TOTAL_ROUNDING, atol=0)
            role = "left out, as it is the sum of the others" if is_total else "read as data"
            self._note("total", f"The last row of {{}}, {names[-1].strip(SEAM)!r}, was {role}.")
            array, names = (array[:-1], names[:-1]) if is_total else (array, names)
        layout = self.layout
        table = Table(
            array,
            column_labels=layout.header,
            warnings=[*layout.warnings, *self._notes.values()],
            always_2d=True,
            gaps=self._missing,
            header_guess=layout.header_guess,
            names_guess=layout.names_guess,
            blank_rows=self._blank_rows,
            decimal_comma=self.mark == ",",
        )
        if not layout.named:
            return table
        headings = [heading_of(part) for (part,) in split_names([layout.corner], layout.names)]
        parts = split_names(names, layout.names)
        return edits.named(table, [*map(NameColumn, headings, parts)])

    def _start_data(self) -> None:
        if self._footer is not None:
            footer, self._footer = self._footer, None
            self._careful_values(footer, footer.cells[self.layout.margin :])
            raise self.source.error(f"has a name but no numbers in line {footer.line}; remove it.")
        self._gap = None

    def _skips_comment(self, row: Row) -> bool:
        if self.layout.hash_names and (NUMBER in row.kinds or len(row.cells) == self.layout.cells):
            return False
        fits = row.is_numeric and len(row.kinds) >= self.layout.margin + self.layout.width
        if fits and self.layout.text_names and len(row.kinds) == self.layout.width:
            self._note(
                "name", f"Line {row.line} of {{}} starts like a comment but was read as data."
            )
            return False
        if fits:
            self._note("comment", f"Line {row.line} of {{}} was skipped as a comment.")
        return True

    def _skips_text(self, row: Row) -> bool:
        """Pass over a header that is repeated, and hold back what may be a note below the table."""
        layout, kinds = self.layout, row.kinds
        if self._rows == 0:
            return False
        if NUMBER not in kinds and row.cells[: len(kinds)][-layout.columns :] == layout.header:
            return True
        starts_with_text = kinds[:1] in (TEXT, "")
        is_apart = self._gap is not None or self._footer is not None
        if NUMBER in kinds:  # a sentence that spaces cut into cells, or a word where no names are
            is_worded = kinds.count(TEXT) > 2 or (not layout.named and row.cells[0][:1].isalpha())
            is_note = starts_with_text and is_apart and is_worded
        elif layout.named or layout.width == 1:
            is_note = starts_with_text and is_apart and (len(kinds) <= 1 or TEXT in kinds[1:])
            is_note |= layout.named and kinds == TEXT and _CLOSING.search(row.cells[0]) is not None
        else:
            is_note = starts_with_text and (is_apart or len(kinds) != layout.width)
        if is_note and self._footer is None:
            self._footer = replace(row, cells=[""] * layout.margin + row.cells)
        return is_note

    def _careful_values(self, row: Row, given: list[str]) -> list[float]:
        layout = self.layout
        count = max(len(replace(row, cells=given).kinds), min(len(given), layout.width))
        if any(row.cells[: layout.margin]):
            count = max(count, layout.width) + sum(map(bool, row.cells[: layout.margin]))
        if count != layout.width:
            mend = "give every row the same length"
            if self._rows == 0:
                mend += f", or set skip_rows={self.field}:{row.line} if it is a title"
            raise ProblemError(
                f"{self.field} has {count} cell(s) in row {self._rows + 1} (line {row.line} of the "
                f"file, starting {next(filter(None, row.cells), '')!r:.30}), but {layout.width} in "
                f"its other rows; {mend}.",
                self.field,
            )
        texts = given[layout.named : layout.width]
        return [self._value(cell, row, column) for column, cell in enumerate(texts)]

    def _value(self, cell: str, row: Row, column: int) -> float:
        value = cells.number(cell, self.mark)
        if value is None and not self._settled and cells.kind(cell) == NUMBER:
            raise _OtherMarkError
        if value is None and cells.kind(cell) in (BLANK, MISSING):
            if not self.takes_gaps_in_blocks:
                self._missing.append(
                    Gap(self._rows, column, str(self._bad_cell(cell, row, column)))
                )
            return math.nan
        if value is None or (math.isinf(value) and not self._takes_infinity()):
            raise self._bad_cell(cell, row, column)
        if cells.plain_number(cell, self.mark) is None:
            if cells.is_ambiguous(cell) and self.source.options.decimal is None:
                self._note_mark(cell)
            elif cell.endswith(("%", ")", "-")):
                self._note("dress", f"Cells of {{}} such as {cell!r} were read as {value:.15g}.")
        return value

    def _takes_infinity(self) -> bool:
        return self.source.any_field or self.source.unbounded is not None

    def _bad_cell(self, cell: str, row: Row, column: int) -> ProblemError:
        layout, kind, field = self.layout, cells.kind(cell), self.field
        at = layout.margin + column + (0 if layout.name_is_last else layout.names)
        where = f"line {row.line}, cell {at + 1} of the file"
        if layout.header and column < len(layout.header):
            where += f", under {layout.header[column]!r:.40}"
        mend = "give a finite number there, or remove the row"
        if kind == NUMBER and cells.number(cell, self.mark) is None:
            mend = f"the other cells have the decimal mark {self.mark!r}, so use that throughout"
        elif kind in (BLANK, MISSING) or self.source.unbounded is not None:
            mend = self.source.missing_mend
        elif self._rows == 0 and layout.header is None and self.source.options.header is None:
            mend += f" (if it is a header, set header={field}:yes)"
        elif kind == TEXT and column == 0 and layout.columns > 1 and not layout.name_is_last:
            count = layout.names + 1 if layout.named else "yes"
            mend += f" (if this column holds names, set row_names={field}:{count})"
        elif kind == TEXT and self._rows < _MOST_TITLE_ROWS and TEXT * 2 in row.kinds:
            mend += f" (if the table starts here, set skip_rows={field}:{row.line - 1})"
        what = "empty" if kind == BLANK else f"{cell!r:.40}"
        return ProblemError(
            f"{place(field, [self._rows, column])} is {what} ({where}); {mend}.", field
        )

    def _note_mark(self, cell: str) -> None:
        other = "comma" if self.mark == "." else "point"
        self._note(
            "mark",
            f"{cell!r} in {{}} was read as {cells.number(cell, self.mark):.15g}. If the decimal "
            f"mark is a {other}, set decimal={self.field}:{other}.",
        )

    def _note(self, topic: str, sentence: str) -> None:
        self._notes.setdefault(topic, sentence.replace("{}", self.field, 1))

    def _flush(self) -> None:
        if self._pending:
            self._values.add(np.array(self._pending), 8 * len(self._pending))
            self._pending = []


def _is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
