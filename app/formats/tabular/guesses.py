"""Numbers can be names too: wavelengths as a header, or pandas' 0, 1, 2 as an index."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from app.formats.leading import EVEN, MOSTLY
from app.formats.tabular.cells import BLANK, NUMBER, Row, either_number, is_whole, plain_number

# Release 1.0 took these as the heading of row names, and files that rely on it must read alike.
# The list does not grow: every other heading is judged by the structure around it.
_INDEX_WORDS = ("#", "index", "id", "row", "rowname", "row.names", "rownames", "no.")
_NAME_WORDS = frozenset((*_INDEX_WORDS, "name", "gene", "sample", "label", "symbol"))
_MEASUREMENT = re.compile(r"[<>≤≥~] ?[-\d.,]+|\(?[-+.,\deE]+( ?(±|\+/?-).*|[-+][.\deE]+[ij]\)?)")
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?[a-zµ°]\S{0,4}")
_DATE = re.compile(r"\d+[-/.:]\d+[-/.:]\d")
_LONGEST_VALUE = 100  # characters
_TOO_MANY_FOR_CHANCE = 6  # so many random numbers are in order once in 360 times


def counts_up(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    return any(all(cell == str(n) for n, cell in enumerate(cells, start)) for start in starts)


def are_identifiers(cells: Sequence[str]) -> bool:
    return all(map(is_whole, cells)) and len(set(cells)) == len(cells)


def is_monotonic(cells: Sequence[str]) -> bool:
    steps = _steps(cells)
    return len(cells) >= 3 and (min(steps) > 0 or max(steps) < 0)


def could_be_names(cells: Sequence[str]) -> bool:
    return are_identifiers(cells) or is_monotonic(cells)


def heads_names(heading: str) -> bool:
    return heading.lower() in _NAME_WORDS


def stands_above(corner: str, names: Sequence[str]) -> bool:
    """Is `corner` unlike the names below it, as `gene` is unlike `cg12` and `TP53`?"""
    if not corner[:1].isalpha() or len(names) < 2:
        return False
    traits = (lambda name: any(map(str.isdigit, name)), str.isupper)
    return any(all(map(has, names)) and not has(corner) for has in traits)


def are_measurements(cells: Sequence[str]) -> bool:
    """Text that is meant as a value: <0.1, 1.5±0.2 or 1+2i."""
    return bool(cells) and all(_MEASUREMENT.fullmatch(cell[:_LONGEST_VALUE]) for cell in cells)


def have_units(cells: Sequence[str]) -> bool:
    """Text such as 12kg."""
    return all(_WITH_UNIT.fullmatch(cell[:_LONGEST_VALUE]) for cell in cells)


def heads_an_axis(first: Row, below: Sequence[Row]) -> bool:
    """`time,450,550` above rows that are named by numbers or dates."""
    is_axis = all(row.kinds[:1] == NUMBER or _DATE.match(row.cells[0]) for row in below)
    return len(below) > 1 and is_axis and first.cells[0][:1].isalpha()


def is_axis_beside_names(first: Row) -> bool:
    """`sample,400,410,…`: a heading for names, and then too many numbers in order for data."""
    corner, *names = first.cells[: len(first.kinds)]
    is_long = len(names) >= _TOO_MANY_FOR_CHANCE and first.kinds[1:] == NUMBER * len(names)
    return is_long and heads_names(corner) and is_monotonic(names)


def has_blank_corner(first: Row, below: Sequence[Row], named: bool) -> bool:
    """Is the empty first cell the corner above an index, rather than a missing value?"""
    kinds, names = first.kinds, first.cells[1 : len(first.kinds)]
    if not below or kinds != BLANK + NUMBER * len(names):
        return False
    index = [row.cells[0] for row in below]
    values = [cell for row in below for cell in row.cells[1 : len(kinds)]]
    stands_out = len(names) > 1 and are_identifiers(names) and not any(map(is_whole, values))
    return (
        named
        or (counts_up(names, [0]) and (len(names) > 1 or could_be_names(index)))
        or (counts_up(index) and len(index) > 1 and len(set(names)) == len(names))
        or (is_monotonic(names) and is_monotonic(index))
        or (stands_out and are_identifiers(index))
    )


def numeric_header(first: Row, below: Sequence[Row], named: bool) -> bool | None:
    """Is a first row of numbers more likely a header or data? None if nothing suggests a header."""
    width, start = len(first.kinds), int(named)
    names = first.cells[start:width]
    body = [row.cells[start:width] for row in below if row.kinds[start:] == NUMBER * len(names)]
    if not body or first.kinds[start:] != NUMBER * len(names):
        return None
    if named and _numbers_its_samples(first, names, body, below):
        return True
    if len(set(names)) < len(names):
        return None
    if named and heads_names(first.cells[0]) and first.cells[0] != below[0].cells[0]:
        return True
    # Software writes a column all with fractions or all without; a header breaks the pattern.
    spellings = [set(map(is_whole, column)) for column in zip(*body, strict=True)]
    has_fractions = {False} in spellings
    if counts_up(names, [0]):
        if len(names) == 1:
            return False if has_fractions else None
        return has_fractions and {True, False} not in spellings
    if len(names) == 1:
        return None
    if not any(map(_is_plain, names)) and all(map(_is_plain, body[0])) and is_monotonic(names):
        return True  # 10%, 20%, 30%
    stands_out = all(map(is_whole, names)) and all(each == {False} for each in spellings)
    largest = max(abs(either_number(cell)) for row in body for cell in row)
    out_of_range = min(abs(either_number(name)) for name in names) > 2 * largest
    if not _is_mostly_monotonic(names):
        return False if stands_out and (len(names) > 2 or out_of_range) else None
    is_grid = _is_even(names) and not any(map(_is_even, body))
    if (out_of_range and (stands_out or is_grid)) or (stands_out and is_grid and len(body) > 2):
        return True
    if out_of_range or stands_out or (is_grid and len(names) > 3):
        return False
    is_alone_in_order = len(body) > 1 and not any(map(_is_mostly_monotonic, body))
    return False if is_alone_in_order and len(names) >= _TOO_MANY_FOR_CHANCE else None


def _numbers_its_samples(
    first: Row, names: list[str], body: list[list[str]], below: Sequence[Row]
) -> bool:
    """`gene,1,2,3`: whole numbers in even steps, or under a corner that is unlike the names."""
    if not all(map(is_whole, names)):
        return False
    is_alone = not any(all(map(is_whole, row)) for row in body)
    if stands_above(first.cells[0], [row.cells[0] for row in below]):
        return is_alone or counts_up(names)
    if is_monotonic(names) and _is_even(names):
        return len(body) > 1 and not any(map(_is_even, body))
    return is_alone and len(body) > 1 and counts_up(names) and names != ["1"]


def _is_mostly_monotonic(cells: Sequence[str]) -> bool:
    steps = _steps(cells)
    forward = max(sum(step > 0 for step in steps), sum(step < 0 for step in steps))
    return len(cells) >= 3 and forward >= MOSTLY * len(steps)


def _is_plain(cell: str) -> bool:
    return plain_number(cell.replace(",", "."), ".") is not None


def _is_even(cells: Sequence[str]) -> bool:
    steps = _steps(cells)
    return all(math.isclose(step, steps[0], rel_tol=EVEN) for step in steps)


def _steps(cells: Sequence[str]) -> list[float]:
    return [after - before for before, after in pairwise(map(either_number, cells))]
