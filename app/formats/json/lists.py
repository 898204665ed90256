"""Nested JSON lists of numbers, straight into an array.

The text is cut at commas into pieces that fit the cache. A piece whose punctuation is what the
shape predicts is parsed whole. Any other piece is walked value by value, which either accepts it
(null in a bound, a 30-digit integer) or names the place of the fault.
"""

import json
import math
import re

import numpy as np

from app.formats.collector import Collector
from app.formats.json.cursor import Cursor
from app.formats.json.numbers import flat_numbers, punctuation
from app.formats.source import Buffer, Source
from app.formats.table import MOST_GAPS, Gap, Table
from solver.errors import ProblemError, place
from solver.problem.arrays import Matrix
from solver.problem.fields import MOST_AXES

PIECE_BYTES = 1 << 17
_INFINITIES = {"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"}  # R writes "Inf"
MISSING = (None, "NA", "NaN")  # R's jsonlite writes them as text


def read_list(cursor: Cursor, source: Source) -> Table:
    """The list at the cursor, as the array of `source.field`."""
    array = _short_list(cursor)
    return _ListReader(cursor, source).read() if array is None else Table(array)


def as_number(value: object, source: Source, index: list[int]) -> float:
    """One JSON scalar as an entry of an array."""
    unbounded = source.unbounded
    takes_infinity = unbounded is not None or source.any_field
    if isinstance(value, int | float) and not isinstance(value, bool):
        if math.isfinite(value) or (takes_infinity and math.isinf(value)):
            return float(value)
    elif unbounded is not None and value is None:
        return unbounded
    elif takes_infinity and isinstance(value, str) and value.lower() in _INFINITIES:
        return float(value)
    mend = "a finite number" if unbounded is None else "a number, or null for no bound"
    quotes = ", without quotes" if isinstance(value, str) and value[-1:].isdigit() else ""
    where = place(source.field, index)
    raise ProblemError(f"{where} is {_shown(value)}; give {mend}{quotes}.", source.field)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else "infinite, or too large for float64"
    return ("the text " if isinstance(value, str) else "") + json.dumps(value)[:40]


def _short_list(cursor: Cursor) -> Matrix | None:
    """A faultless list that is one piece, with none of the bookkeeping: most requests are small."""
    text, start = cursor.text, cursor.position
    stop = _end_of_value(text, start)
    if stop is None:
        return None
    piece = text[start : text.rfind(b"]", start, stop) + 1]
    marks = punctuation(piece)
    shape: tuple[int, ...] = (len(marks) - 1,)
    expected = b"[%s]" % (b"," * (len(marks) - 2))
    if marks.startswith(b"[["):
        width = marks.find(b"]") - 1
        shape = (len(marks) - 1) // max(width + 2, 1), width
        expected = b"[%s]" % (b"[%s]," % (b"," * (width - 1)) * shape[0])[:-1]
    values = flat_numbers(piece) if marks == expected else None
    if values is None or values.size != math.prod(shape):
        return None
    cursor.move_to(start + len(piece))
    return values.reshape(shape)


def _end_of_value(text: Buffer, start: int) -> int | None:
    """Where the next key starts, or the object or the text ends, if that is within one piece."""
    stop = start + PIECE_BYTES
    is_near = stop >= len(text)
    for mark in (b'"', b"}"):
        if (found := text.find(mark, start, stop)) >= 0:
            stop, is_near = found, True
    return stop if is_near else None


class _ListReader:
    """Between pieces the cursor is just past a comma, so the count of values gives the place."""

    def __init__(self, cursor: Cursor, source: Source) -> None:
        self.cursor, self.source, self.field = cursor, source, source.field
        self.values = Collector(source.scratch)
        self.gaps: list[Gap] = []
        self.sizes: list[int] = []  # how many values an inner list holds, from the innermost out
        self.item_marks = b","  # the punctuation of one item of the outer list, and its comma
        self.closed = False

    def read(self) -> Table:
        cursor = self.cursor
        cursor.expect(b"[")
        if cursor.take(b"]"):
            return Table(np.empty(0))
        start, depth = cursor.position, 0
        while depth < MOST_AXES and cursor.take(b"["):
            depth += 1
        is_empty, cursor.position = cursor.peek() == b"]", start
        if depth == MOST_AXES:
            raise self.source.error(f"is nested more than {MOST_AXES} deep; give fewer axes.")
        if is_empty:
            return Table(self._empty_rows())
        lengths = self._measure(depth)
        while not self.closed:
            if not self._parse_piece():
                self._walk_piece()
            cursor.release()
        return Table(self.values.array().reshape(-1, *lengths), gaps=self.gaps)

    def _measure(self, depth: int) -> list[int]:
        """The shape of the first item, which the others must have."""
        text, start = self.cursor.text, self.cursor.position
        lengths, marks = [], b""
        for level in range(depth):
            end = re.compile(rb"\](?:\s*+\]){%d}" % level).search(text, start)
            size = 1 + self.cursor.count(b",", start, end.end() if end else len(text))
            inner = self.sizes[-1] if level else 1
            lengths.append(-(-size // inner))  # if it is ragged, the walk will say where
            self.sizes.append(lengths[-1] * inner)
            if self.sizes[-1] > len(text):
                raise self.source.error("is nested unevenly; give lists of equal lengths.")
            marks = b"[%s]" % ((marks + b",") * lengths[-1])[:-1]
        self.item_marks = marks + b","
        return lengths[::-1]

    def _opened_by(self, at: int) -> int:
        """How many inner lists start with the value `at`; as many end with the one before."""
        return sum(at % size == 0 for size in self.sizes)

    def _marks_before(self, at: int) -> int:
        """A comma for each value, two brackets for each closed list and one for each open one."""
        return at + sum(2 * (at // size) + (at % size > 0) for size in self.sizes)

    def _marks(self, at: int, count: int) -> bytes:
        """The punctuation around `count` values, from the value `at` on."""
        start, stop = self._marks_before(at), self._marks_before(at + count)
        length, offset = stop - start - 1, start % len(self.item_marks)
        first = self.item_marks[offset : offset + length]
        whole, rest = divmod(length - len(first), len(self.item_marks))
        return first + self.item_marks * whole + self.item_marks[:rest]

    def _parse_piece(self) -> bool:
        text, start = self.cursor.text, self.cursor.position
        end = _end_of_value(text, start)
        last = end is not None
        stop = text.rfind(b"]" if last else b",", start, end or start + PIECE_BYTES)
        if stop <= start:
            return False
        piece = text[start:stop]
        marks = punctuation(piece)
        with_nulls = len(self.gaps) >= MOST_GAPS and b"null" in marks
        marks = marks.replace(b"null", b"") if with_nulls else marks
        at, count, depth = self.values.count, marks.count(b",") + 1, len(self.sizes)
        unopened, unclosed = depth - self._opened_by(at), depth - self._opened_by(at + count)
        if marks != self._marks(at, count) or (last and unclosed):
            return False
        whole = b"".join((b"[" * (1 + unopened), piece, b"]" * (1 + unclosed)))
        values = flat_numbers(whole, with_nulls=with_nulls)
        if values is None or values.size != count:
            return False
        self.values.add(values, len(piece))
        self.cursor.move_to(stop + 1)
        self.closed = last
        return True

    def _walk_piece(self) -> None:
        cursor, start = self.cursor, self.cursor.position
        values: list[float] = []
        while not self.closed and cursor.position < start + PIECE_BYTES:
            at = self.values.count + len(values)
            index = self._index(at)
            self._open_lists(index, self._opened_by(at))
            values.append(self._entry(index, at))
            ending = self._opened_by(at + 1)
            self._close_lists(index, ending)
            self.closed = ending == len(self.sizes) and cursor.take(b"]")
            if not self.closed:
                cursor.expect(b",", "',' or ']'")
        self.values.add(np.array(values), cursor.position - start)

    def _index(self, at: int) -> list[int]:
        index = []
        for size in reversed(self.sizes):
            index.append(at // size)
            at %= size
        return [*index, at]

    def _open_lists(self, index: list[int], count: int) -> None:
        for level in range(count, 0, -1):
            if not self.cursor.take(b"["):
                self.cursor.scalar("a row in brackets")
                raise self._ragged(index[:-level], "is not a list")
            if self.cursor.peek() == b"]":
                raise self._ragged(index[:-level], "has 0 values")

    def _close_lists(self, index: list[int], count: int) -> None:
        cursor = self.cursor
        for level in range(1, count + 1):
            if cursor.peek() == b",":
                more = cursor.count(b",", cursor.position, cursor.text.find(b"]", cursor.position))
                length = index[-1] + 1 + max(more, 1) if level == 1 else "more"
                raise self._ragged(index[:-level], f"has {length} values")
            cursor.expect(b"]", "',' or ']'")
        if count < len(self.sizes) and cursor.peek() == b"]":
            raise self._ragged(index[: -count - 1], f"has {index[-count - 1] + 1} values")

    def _entry(self, index: list[int], at: int) -> float:
        source, mark, where = self.source, self.cursor.peek(), place(self.field, index)
        if mark == b"[":
            mend = "; give a number there" if self.sizes else " but the first entry is a number"
            raise ProblemError(f"{where} is a list{mend}.", self.field)
        if mark == b"{":
            raise ProblemError(
                f"{where} is an object; give plain lists of numbers (in R, as.matrix of a data "
                "frame; in pandas, .values.tolist()), or send the data frame as a file.",
                self.field,
            )
        value = self.cursor.scalar(f"a number for {where}")
        if not source.may_miss or not (value in MISSING or value != value):
            return as_number(value, source, index)
        if len(self.gaps) < MOST_GAPS:
            column = at % self.sizes[-1] if self.sizes else 0
            message = f"{where} is {_shown(value)}; {source.missing_mend}."
            self.gaps.append(Gap(index[0], column, message))
        return math.nan

    def _empty_rows(self) -> Matrix:
        cursor, rows = self.cursor, 0
        while rows == 0 or cursor.take(b","):
            if not (cursor.take(b"[") and cursor.take(b"]")):
                raise self._ragged([rows], "is not an empty list")
            rows += 1
        cursor.expect(b"]", "',' or ']'")
        return np.empty((rows, 0))

    def _ragged(self, index: list[int], fault: str) -> ProblemError:
        sizes = [*reversed(self.sizes), 1]
        length = sizes[len(index) - 1] // sizes[len(index)] if self.sizes else 0
        where = f"{self.field}{index}" + (f" (row {index[0] + 1})" if len(index) == 1 else "")
        return ProblemError(
            f"{where} {fault} but the first row has {length} values; give every row the same "
            "length.",
            self.field,
        )
