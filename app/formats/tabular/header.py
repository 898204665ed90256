"""Which row of a table, if any, names its columns."""

from app.formats.tabular import guesses
from app.formats.tabular.cells import BLANK, MISSING, NUMBER, TEXT, Row, is_whole, kind
from app.formats.tabular.grid import Grid


def find_header(grid: Grid, above: list[Row], data: list[Row]) -> tuple[Row | None, bool | None]:
    """The header, and what was guessed if it is one that could as well be data."""
    forced, first = grid.options.header, data[0]
    if forced is False:
        return None, None
    if guesses.has_blank_corner(first, data[1:], grid.named):
        is_plain = forced or grid.named or guesses.counts_up(first.cells[1 : grid.width], [0])
        return first, None if is_plain else True
    fitting = [row for row in above if _fits_as_header(grid, row, data)]
    if worded := [row for row in fitting if NUMBER not in row.kinds and TEXT in row.kinds]:
        is_title = len(worded[-1].kinds) < grid.width and fitting[-1] is not worded[-1]
        if not is_title:
            return _best_header(worded), None
    if fitting and fitting[-1] is above[-1] and (forced or _mixed_header(grid, above[-1], data)):
        kinds = above[-1].kinds
        is_worded = kinds[grid.named :].count(TEXT) > 1 or (kinds[0] != TEXT and grid.text_names)
        is_short = len(kinds) < grid.width and grid.text_names
        is_plain = forced or above[-1].quoted or is_worded or is_short
        return above[-1], None if is_plain else True
    if forced:
        return first, None
    guess = (grid.named and guesses.heads_an_axis(first, data[1:])) or guesses.numeric_header(
        first, data[1:], grid.text_names
    )
    is_plain = bool(guess) and grid.named and guesses.is_axis_beside_names(first)
    return (first if guess else None), (None if is_plain else guess)


def is_units(row: Row, header: Row | None, data: list[Row]) -> bool:
    """`nm,-,-` under the header: no numbers, and a word or a dash where a name must be."""
    if header is None or row.line != header.line + 1 or NUMBER in row.kinds:
        return False
    pairs = list(zip(row.cells, row.kinds, data[0].kinds, strict=False))
    has_word = any(own == TEXT and below == NUMBER for _, own, below in pairs)
    index = [each.cells[0] for each in data if each.kinds[0] == NUMBER]
    has_names = not index or guesses.is_monotonic(index) or guesses.heads_names(header.cells[0])
    lacks_name = set(row.kinds.removeprefix(BLANK)) == {MISSING} and len(pairs) > 1 and has_names
    return (has_word or lacks_name) and all(
        own != MISSING or not cell[-1].isalpha() for cell, own, _ in pairs
    )


def commented_header(grid: Grid, first: Row) -> list[str] | None:
    """numpy.savetxt writes the header as a comment."""
    row = next((row for row in grid.comments if row.line == first.line - 1), None)
    if row is None or NUMBER in row.kinds or grid.options.header is False:
        return None
    names = row.cells[: len(row.kinds)]
    if names[0] != "#" or len(names) != grid.width:
        names = [names[0].lstrip("#%/ "), *names[1:]]
        names = names if names[0] else names[1:]
    elif not guesses.counts_up([each.cells[0] for each in grid.rows if each.line > row.line]):
        return None
    return names if len(names) == grid.width else None


def _fits_as_header(grid: Grid, row: Row, data: list[Row]) -> bool:
    if len(row.kinds) != grid.width - 1 or not row.kinds:
        return len(row.kinds) == grid.width
    # R leaves out the cell above the row names. A title may be one cell short by chance.
    if grid.options.row_names == 0:
        return False
    index = [each.cells[0] for each in data]
    if grid.named or (row.quoted and data[0].quoted and len(row.cells) < grid.cells):
        return True
    if len(row.cells) >= grid.cells or len(index) < 3:
        return False
    if NUMBER in row.kinds:  # unless it is the first row of the count, with a cell lost
        names = row.cells[: len(row.kinds)]
        is_counted = guesses.counts_up(index) and not guesses.counts_up([names[0], *index])
        return is_counted and row.kinds == NUMBER * len(names) and guesses.could_be_names(names)
    return guesses.counts_up(index) or (
        guesses.are_identifiers(index)
        and grid.width > 2
        and not all(is_whole(cell) for each in data for cell in each.cells[1 : grid.width])
    )


def _mixed_header(grid: Grid, row: Row, data: list[Row]) -> bool:
    """Tell a header with numbers in it from a row of data with a slip in it."""
    kinds = row.kinds
    if MISSING in kinds and TEXT not in kinds[1:]:
        return False
    if len(kinds) < grid.width:
        return row.quoted or kinds[0] == NUMBER or TEXT in kinds[1:]
    if kinds[0] == BLANK:
        return TEXT in kinds
    index = [each.cells[0] for each in data if each.kinds[0] == NUMBER]
    if kinds[0] == TEXT and len(index) > 2 and guesses.could_be_names(index):
        return True  # a word above an axis, beside samples that are called 0, 0 and 10
    if grid.text_names and any(map(_is_word, row.cells[1:])):
        return True
    if kinds == TEXT + NUMBER * (grid.width - 1):
        return guesses.could_be_names(row.cells[1 : grid.width])
    return kinds[grid.named :].count(TEXT) > kinds.count(NUMBER) or (
        kinds[0] == TEXT and not grid.named and kinds.count(TEXT) > 1
    )


def _best_header(rows: list[Row]) -> Row:
    """Of the last two candidates, the names rather than the groups above or the units below."""
    if len(rows) < 2 or rows[-2].line + 1 < rows[-1].line or len(rows[-2].kinds) < 2:
        return rows[-1]

    def names_in(cells: list[str]) -> int:
        return len({cell for cell in cells if cell and cell[0] not in "([-"})

    def merit(row: Row) -> tuple[int, int, int]:
        return names_in(row.cells), names_in(row.cells[1:]), row.kinds.count(TEXT)

    return max(rows[-1], rows[-2], key=merit)


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and kind(cell) == TEXT
