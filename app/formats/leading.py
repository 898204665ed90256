"""What a table's leading columns look like, and how it is read with no other table beside it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.formats import edits
from app.formats.options import FileOptions
from app.formats.table import Table
from solver.problem.arrays import Matrix, is_sparse
from solver.problem.names import as_number

BEYOND_CHANCE = 5  # so many random numbers are in order once in 60 times
_BEYOND_DOUBT = 10  # and so many, once in two million times
_SAMPLED = 200  # rows and columns that stand for the rest of a table
_APART = 10  # an axis is so many times the values beside it
EVEN = 0.02  # steps that differ by no more than this part are equal, but for rounding
MOSTLY = 0.9  # the wavelengths of joined spectrometers step back at each joint


@dataclass(frozen=True, eq=False)
class Lead:
    """A column of numbers that does name the rows, or could."""

    values: Matrix
    heading: str
    count: int  # of the columns that name the rows, if this is the last of them
    is_name: bool
    rest: Matrix  # a sample of the numbers to its right

    @cached_property
    def steps(self) -> Matrix:
        return np.diff(self.values)

    @cached_property
    def in_order(self) -> bool:
        forward = max((self.steps > 0).sum(), (self.steps < 0).sum())
        return bool(forward > 0 and forward >= MOSTLY * self.steps.size)

    @property
    def is_long_run(self) -> bool:
        return self.in_order and self.values.size >= _BEYOND_DOUBT

    @property
    def is_count(self) -> bool:
        return bool(self.values[0] in (0, 1) and self.steps.size and (self.steps == 1).all())

    @cached_property
    def is_identifiers(self) -> bool:
        return edits.is_whole(self.values) and np.unique(self.values).size == self.values.size

    @property
    def is_lone_identifiers(self) -> bool:
        """The only whole numbers of their table, as a gene's number is beside its measurements."""
        is_long = self.values.size >= BEYOND_CHANCE
        return is_long and self.is_identifiers and not any(map(edits.is_whole, self.rest.T))

    @cached_property
    def is_apart(self) -> bool:
        """In order, and on a scale of its own, as wavelengths are beside absorbances."""
        beside = np.abs(self.rest[np.isfinite(self.rest)]).max(initial=0)
        return self.in_order and bool(np.median(np.abs(self.values)) / _APART > beside)

    @property
    def is_even(self) -> bool:
        is_long = self.values.size >= BEYOND_CHANCE
        return is_long and self.in_order and np.allclose(self.steps, self.steps[0], EVEN, 0)

    @cached_property
    def looks_like_names(self) -> bool:
        """Would one who saw this table alone suspect the column?"""
        if self.values.size < BEYOND_CHANCE:
            return self.is_apart and (self.values.size > 2 or bool(self.heading))
        if self.is_count or self.is_apart:
            return True
        if self.is_lone_identifiers:
            return True
        steps = np.diff(self.rest, axis=0)
        ordered = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
        if not self.heading:
            return self.is_even and not ordered.all()
        return self.is_even or bool((self.steps > 0).mean() >= MOSTLY and not ordered.any())


def has_cells(table: Table) -> bool:
    array = table.array
    return isinstance(array, np.ndarray) and array.ndim == 2 and array.size > 0


def data_lead(table: Table, at: int = 0) -> Lead | None:
    """The column `at` of the numbers, unless it has gaps or is the last."""
    if not has_cells(table) or at + 1 >= table.array.shape[1] or table.array.shape[0] < 2:
        return None
    values = np.asarray(table.array[:, at], np.float64)
    if not np.isfinite(values).all():
        return None
    heading = table.column_labels[at] if table.column_labels else ""
    return Lead(values, heading, len(table.name_columns) + at + 1, False, _sample(table, at + 1))


def top_lead(table: Table) -> Lead | None:
    """The first row of the numbers, which may be the axis of a table that lies across."""
    return data_lead(Table(table.array.T))


def name_lead(table: Table) -> Lead | None:
    """The last column of names, if they are numbers."""
    columns = table.name_columns
    values = edits.numbers_in(columns[-1].cells) if columns else None
    if values is None:
        return None
    return Lead(values, columns[-1].heading, len(columns), True, _sample(table, 0))


def leads_of(table: Table) -> list[Lead]:
    """The columns of numbers that could be the last to name the rows, the furthest in first."""
    leads = [name_lead(table)]
    if may_name_more(table):
        leads.append(first := data_lead(table))
        if first is not None and first.is_count:
            leads.append(data_lead(table, 1))
    return [lead for lead in reversed(leads) if lead is not None]


def _sample(table: Table, start: int) -> Matrix:
    if not has_cells(table):
        return np.empty((0, 0))
    stride = -(-table.array.shape[0] // _SAMPLED)
    return np.asarray(table.array[::stride, start : start + _SAMPLED], np.float64)


def as_told(table: Table, options: FileOptions, field: str) -> Table:
    """`table` as the user's options have it. What a reader has done already is not done again."""
    if table.is_frame:
        if options.row_names == "ignore":
            table = replace(table, fixed=[*table.fixed, "position"])
        options = replace(options, header=None, row_names=None)
    if table.array.ndim != 2 or table.row_axis is not None:
        return table
    stood_across = table.transposed and (options.header, options.row_names) != (None, None)
    if stood_across:  # these options speak of the file as it was written
        table = edits.transposed(table)
    fixed = set(table.fixed)
    if options.header is not None and not is_sparse(table.array):
        table = replace(edits.with_header(table, options.header, field), header_guess=None)
        fixed.add("header")
    if (count := options.least_names) is not None:
        if isinstance(options.row_names, str):
            count = max(count, len(table.name_columns))
        table = replace(edits.with_names(table, count, field), names_guess=None)
        fixed.add("some_names" if isinstance(options.row_names, str) else "row_names")
    if options.row_names == "ignore":
        fixed.add("position")
    if options.transpose is not None:
        fixed.add("transpose")
    table = replace(table, fixed=sorted(fixed)) if fixed != set(table.fixed) else table
    wanted = (stood_across or table.transposed) if options.transpose is None else options.transpose
    return turned(table, field) if wanted != table.transposed else table


def turned(table: Table, field: str) -> Table:
    """`table` transposed. A column under a word, beside columns under numbers, holds names."""
    if "row_names" not in table.fixed and _stands_before_an_axis(table):
        table = edits.with_names(table, len(table.name_columns) + 1, field)
    return edits.transposed(table)


def with_evident_names(table: Table, field: str) -> Table:
    """Take `time` in `time,450,550` as names: the columns of data are headed by numbers."""
    lead = data_lead(table) if may_name_more(table) and _stands_before_an_axis(table) else None
    if lead is None or not (lead.in_order or lead.is_identifiers):
        return table
    table = edits.with_names(table, lead.count, field)
    return replace(table, names_guess=", as only its heading is no number")


def _stands_before_an_axis(table: Table) -> bool:
    labels = table.column_labels
    if not labels or as_number(labels[0]) is not None:
        return False
    return edits.numbers_in(labels[1:]) is not None


def may_name_more(table: Table) -> bool:
    """Can a column of its numbers still turn out to be names?"""
    if not table.is_table or "row_names" in table.fixed:
        return False
    columns = table.name_columns
    return "some_names" not in table.fixed or not columns or edits.is_row_numbers(columns[-1])


def doubts_about(table: Table, field: str) -> list[str]:
    """A warning for each guess that still stands."""
    return [doubt for doubt in (header_doubt(table, field), names_doubt(table, field)) if doubt]


def header_doubt(table: Table, field: str) -> str | None:
    guess = table.header_guess
    if guess is None:
        return None
    first = np.atleast_1d(table.array[0])[:4]
    if not (guess or first.size > 1 or table.row_labels):
        return None  # pandas heads a vector with 0, but so many vectors start
    if guess:
        cells = [*table.name_headings, *(table.column_labels or ())[:4]]
    else:
        cells = [*(each.cells[0] for each in table.name_columns), *edits.spelt(first)]
    role = "its header, though it could be data" if guess else "data, though it could be a header"
    return (
        f"The first row of {field} ({shown(cells)}) was read as {role}. If that is wrong, set "
        f"header={field}:{'no' if guess else 'yes'}."
    )


def names_doubt(table: Table, field: str) -> str | None:
    if table.names_guess is not None:
        count = len(table.name_columns)
        return (
            f"{_called(table, table.name_headings[-1], count, field)} was read as the names of its "
            f"rows{table.names_guess}. If it is data, set {naming(table, count - 1, field)}."
        )
    lead = suspect(table)
    if lead is None:
        return None
    return (
        f"{_called(table, lead.heading, lead.count, field)} was read as data, though it could "
        f"name the rows. If it does, set {naming(table, lead.count, field)}."
    )


def suspect(table: Table) -> Lead | None:
    """The column that was read as data, but looks like names."""
    lead = data_lead(table) if may_name_more(table) else None
    if lead is None:
        return None
    if (second := data_lead(table, 1) if lead.is_count else None) and second.is_apart:
        return second
    columns = table.name_columns
    if not columns or edits.is_row_numbers(columns[-1]):
        is_saved_index = bool(columns) and lead.is_count  # loaded, and saved with a second one
        return lead if is_saved_index or lead.looks_like_names else None
    follows_text = name_lead(table) is None and (lead.is_even or lead.is_lone_identifiers)
    return lead if lead.is_apart or follows_text else None


def naming(table: Table, count: int, field: str) -> str:
    """The option that makes so many columns names."""
    word = {0: "no", 1: "1" if len(table.name_columns) > 1 else "yes"}.get(count, str(count))
    if table.transposed:
        return f"header={field}:{'yes' if count else 'no'}"
    return f"row_names={field}:{word}"


def _called(table: Table, heading: str, count: int, field: str) -> str:
    line = "row" if table.transposed else "column"
    where = f"The first {line}" if count == 1 else f"{line.capitalize()} {count}"
    return f"{where} of {field}" + (f" ({heading!r:.40})" if heading else "")


def shown(cells: list[str]) -> str:
    return ", ".join(cell[:20] for cell in cells[:3]) + (", …" if len(cells) > 3 else "")
