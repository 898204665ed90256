"""What stands around a table's numbers: a margin, a preamble, and text to their right."""

import re
from collections.abc import Sequence
from dataclasses import replace

from app.formats.leading import BEYOND_CHANCE
from app.formats.tabular import guesses
from app.formats.tabular.cells import BLANK, MISSING, NUMBER, TEXT, Row

_MOST_SETTINGS = 200
_NAMES_NUMBERS_NOTES = re.compile(f"{NUMBER}?{TEXT}.*{NUMBER}[^{NUMBER}]*{TEXT}{MISSING}*")


def margin(rows: Sequence[Row]) -> int:
    """Columns to the left that hold nothing but, perhaps, a title."""
    filled = [
        row.kinds
        for row in rows
        if not row.is_comment
        and (NUMBER in row.kinds or len(row.kinds) - row.kinds.count(BLANK) > 1)
    ]
    return min((len(kinds) - len(kinds.lstrip(BLANK)) for kinds in filled), default=0)


def names_come_last(rows: Sequence[Row]) -> bool:
    data = [row for row in rows if NUMBER in row.kinds and not row.is_comment]
    if len(data) < 2 or any(row.kinds.lstrip(NUMBER) != TEXT for row in data):
        return False
    names = {row.cells[len(row.kinds) - 1] for row in data}
    # Text that repeats is a category, and text such as 12kg is a value: neither is a name.
    return len(names) == len(data) and all(name[0].isalpha() for name in names)


def end_of_preamble(rows: Sequence[Row]) -> int | None:
    """The line, such as `XYDATA`, that parts an instrument's settings from the table below.

    No row above it may pass for one of the table's, so a stray note among data is no such line.
    """
    for at, row in enumerate(rows[:_MOST_SETTINGS]):
        if row.kinds == TEXT and any(NUMBER in each.kinds for each in rows[:at]):
            below = [each for each in rows[at + 1 : at + 2 + BEYOND_CHANCE] if each.is_numeric]
            if len(below) >= BEYOND_CHANCE and _are_settings(rows[: at + 1], below):
                return at
    return None


def _are_settings(above: Sequence[Row], below: Sequence[Row]) -> bool:
    """They start with a sign such as `!` and the rows do not, or the rows run along an axis."""
    sign, kinds = above[-1].cells[0][0], below[0].kinds
    if not sign.isalnum() and all(row.cells[0].startswith(sign) for row in above):
        return not any(row.cells[0].startswith(sign) for row in below)
    if len(kinds) < 2 or any(row.kinds != NUMBER * len(kinds) for row in below):
        return False
    has_row = any(len(row.kinds) == len(kinds) and row.kinds[0] == NUMBER for row in above)
    return not has_row and guesses.is_monotonic([row.cells[0] for row in below])


def without_notes(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """`rows` without the columns of words that follow names and numbers, and their headings."""
    data = [row for row in rows if NUMBER in row.kinds[1:] and not row.is_comment]
    noted = [row for row in data if _NAMES_NUMBERS_NOTES.fullmatch(row.kinds)]
    is_usual = len(noted) >= BEYOND_CHANCE and 2 * len(noted) > len(data)
    if not is_usual or len({len(row.cells) for row in noted}) > 1:
        return rows, []
    start, width = max(row.kinds.rfind(NUMBER) for row in noted) + 1, len(noted[0].cells)
    while start < width and all(row.kinds[start : start + 1] != TEXT for row in noted):
        start += 1  # a last sample with no values is a sample all the same
    # With samples that are called by numbers, the header looks like the rows below it.
    header = next(
        (row for row in rows if len(row.kinds) >= start and TEXT in row.kinds[start - 1 :]), None
    )
    words = [row.cells[start] for row in noted if row.kinds[start : start + 1] == TEXT]
    if header is None or not words or guesses.are_measurements(words) or guesses.have_units(words):
        return rows, []
    stop = max(len(row.kinds) for row in noted)
    is_short = len(header.cells) == width - 1  # R leaves out the heading of its row names
    headings = header.cells[start - is_short : stop - is_short]
    if len(headings) < stop - start or Row(0, headings).kinds != TEXT * len(headings):
        return rows, []
    kept = [replace(row, cells=row.cells[: start - (is_short and row is header)]) for row in rows]
    return kept, headings
