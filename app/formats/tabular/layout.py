"""Find, from a table's first rows, where its numbers start and what names them.

A row that might be damaged data is counted as data, so that reading it fails at the right cell.
A row with numbers is only ever passed over with a warning.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from app.formats.source import Source
from app.formats.table import last_column_names, notes_skipped
from app.formats.tabular import fringes, guesses, levels
from app.formats.tabular.cells import BLANK, NUMBER, TEXT, Row, heading_of, kind
from app.formats.tabular.grid import Grid, shown
from app.formats.tabular.header import commented_header, find_header, is_units

SAMPLE_ROWS = 200
SAMPLE_CELLS = 20_000
FEWEST_SAMPLE_ROWS = 12  # however wide they are


@dataclass
class Layout:
    first_line: int  # of the data
    margin: int  # empty columns to the left
    width: int  # cells of a row, with its names as one
    names: int  # cells of a row that name it
    name_is_last: bool = False
    notes: int = 0  # columns of text to the right, which are passed over
    text_names: bool = False
    hash_names: bool = False  # rows that start like comments are data
    header: list[str] | None = None  # of the columns of numbers
    corner: str = ""  # the heading of the names
    blank_above: int = 0  # empty lines between the header and the data
    header_guess: bool | None = None
    names_guess: str | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def named(self) -> bool:
        return self.names > 0

    @property
    def columns(self) -> int:
        return self.width - self.named

    @property
    def cells(self) -> int:
        return self.names + self.columns

    def arranged(self, cells: list[str]) -> list[str]:
        """A row of the file without its margin and notes, and with its names as the first cell."""
        given = cells[self.margin :]
        if self.notes and NUMBER not in map(kind, given[self.cells : self.cells + self.notes]):
            given = given[: self.cells]
        if self.name_is_last:
            return name_first(given, self.width)
        if self.names > 1 and any(given[1:]):
            return [levels.name_of(given[: self.names]), *given[self.names :]]
        return given if self.names < 2 else given[:1]


def find_layout(sample: Sequence[Row], source: Source) -> Layout:
    """`sample` holds the first rows of the file, with their cells stripped of spaces."""
    rows = [row for row in sample if row.kinds or row.quoted]
    layout, end = _layout_of(rows, source), fringes.end_of_preamble(rows)
    if end is None or layout.first_line > rows[end].line or (layout.named and rows[end].is_comment):
        return layout
    layout = _layout_of(rows[end + 1 :], source)
    layout.warnings.append(
        f"The lines of {source.field} down to line {rows[end].line} ({shown(rows[end])}) were "
        "skipped as a preamble."
    )
    return replace(layout, blank_above=0)


def _layout_of(rows: list[Row], source: Source) -> Layout:
    margin, asked = fringes.margin(rows), source.options.row_names
    if margin:
        rows = [replace(row, cells=row.cells[margin:]) for row in rows if row.kinds[margin:]]
    name_is_last = asked != 0 and fringes.names_come_last(rows)
    rows, notes = fringes.without_notes(rows) if asked != 0 else (rows, [])
    count = asked if isinstance(asked, int) else levels.count_names(rows)
    if name_is_last:
        width, count = len(rows[-1].kinds), 1
        rows = [replace(row, cells=name_first(row.cells, width)) for row in rows]
    elif count >= (width := levels.usual_width(rows)) > 0 and count > 1:
        raise source.error(f"has only {width} columns; set row_names={source.field}:{width - 1}.")
    elif count > 1 and width:
        rows = levels.fold_names(rows, count)
    if source.options.header is not False:
        rows = levels.fold_headers(rows)
    layout = _lay_out(Grid(rows, source))
    if name_is_last:
        layout.warnings.append(last_column_names(source.field))
    if notes:
        layout.warnings.append(notes_skipped(source.field, notes))
    names = max(count, 1) if layout.named else 0
    return replace(layout, margin=margin, names=names, name_is_last=name_is_last, notes=len(notes))


def name_first(cells: list[str], width: int) -> list[str]:
    return [cells[width - 1], *cells[: width - 1], *cells[width:]] if len(cells) >= width else cells


def _lay_out(grid: Grid) -> Layout:
    start = grid.first_data_row()
    above, data = grid.rows[:start], grid.rows[start:]
    if above and set(above[-1].kinds.removeprefix(BLANK)) <= {TEXT}:
        # A named column with no values is a fault, not a trailing separator.
        named_cells = len(above[-1].kinds)
        grid.width = named_cells if grid.width < named_cells <= grid.cells else grid.width
    header, guess = find_header(grid, above, data)
    data = [row for row in data if row is not header]
    if not data:
        raise grid.source.error("has a header but no rows of numbers below it; add them.")
    units = [row for row in above if is_units(row, header, data)]
    above = [row for row in above if row is not header and row not in units]
    first = next((row for row in above if _is_damaged_data(grid, row, header)), data[0])
    _note_skipped(grid, [row for row in above if row.line < first.line], header)
    names = header.cells[: len(header.kinds)] if header else commented_header(grid, first)
    names_guess = _settle_row_names(grid, names, header, data)
    if grid.named and grid.width == 1:
        raise grid.source.error(
            f"has row names but no column of numbers; set row_names={grid.field}:no."
        )
    corner = ""
    if names is not None and grid.named and len(names) == grid.width:
        corner, *names = names
    before = [row.line for row in (*grid.rows, *grid.comments) if row.line < first.line]
    return Layout(
        first.line,
        margin=0,
        width=grid.width,
        names=int(grid.named),
        text_names=grid.text_names,
        hash_names=grid.hash_names,
        header=names,
        corner=corner,
        blank_above=first.line - 1 - max(before, default=grid.options.skip_rows),
        header_guess=guess,
        names_guess=names_guess,
        warnings=grid.warnings,
    )


def _is_damaged_data(grid: Grid, row: Row, header: Row | None) -> bool:
    kinds, is_full = row.kinds, len(row.cells) >= grid.width
    if header is not None and row.line < header.line:
        return False
    if TEXT not in kinds:
        return True
    if header is not None:  # between the header and the data, only units are in place
        return NUMBER in kinds or (TEXT not in kinds[1:] and (is_full or len(kinds) > 1))
    if grid.options.header is False and len(kinds) == grid.width:
        return True
    if grid.named and len(kinds) > 1 and TEXT not in kinds[1:]:
        return is_full or not row.cells[0].endswith(":")
    return NUMBER in kinds and (len(kinds) == grid.width or (is_full and kinds[0] != TEXT))


def _note_skipped(grid: Grid, rows: list[Row], header: Row | None) -> None:
    doubtful = [
        row
        for row in rows
        if NUMBER in row.kinds
        or (header is not None and row.line > header.line)
        or (header is not None and grid.width == 1 and any(map(str.isdigit, header.cells[0])))
        or (len(row.kinds) > 1 and abs(len(row.kinds) - grid.width) <= 1)
    ]
    if doubtful:
        grid.warnings.append(
            f"{len(rows)} line(s) above the numbers of {grid.field} were skipped as titles or "
            f"units, such as line {doubtful[-1].line} ({shown(doubtful[-1])})."
        )


def _settle_row_names(
    grid: Grid, names: list[str] | None, header: Row | None, data: list[Row]
) -> str | None:
    """Take a first column of numbers as names where its writer marked it. Say why, if in doubt."""
    if grid.options.row_names is not None or grid.width == 1:
        return None
    rows = [row for row in data if row.is_numeric]
    index = [row.cells[0] for row in rows]
    short = names is not None and len(names) < grid.width
    if grid.named:
        if names is None and any(row.kinds[0] == NUMBER for row in rows):
            return ", as most of it is text"
        is_values = guesses.are_measurements([row.cells[0] for row in rows if row.kinds[0] == TEXT])
        return ", as it is not plain numbers" if is_values else None
    is_quoted = header is not None and header.quoted and data[0].quoted
    if all(row.only_first_quoted for row in data) and guesses.are_identifiers(index):
        grid.named = True
    elif names is not None and (short or not heading_of(names[0])):
        grid.named = True
        is_labels = guesses.could_be_names(index) or any(row.kinds[0] == TEXT for row in data)
        if not (is_quoted or (is_labels and not short)):
            return ", as it has no heading"
    elif names is not None and guesses.heads_names(names[0]) and guesses.are_identifiers(index):
        grid.named = True
        return ", by its heading"
    return None
