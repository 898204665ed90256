"""Several columns of names, or several rows of headings, folded into one for the layout."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from app.formats.tabular import guesses
from app.formats.tabular.cells import BLANK, NUMBER, SEAM, TEXT, Row, heading_of
from solver.problem.names import JOINT

_MOST_HEADER_ROWS = 6


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.kinds) for row in rows if NUMBER in row.kinds and not row.is_comment)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def count_names(rows: Sequence[Row]) -> int:
    """How many leading columns there are up to the last of text, if they can all be names."""
    width = usual_width(rows)
    full = [row for row in rows if len(row.kinds) == width and NUMBER in row.kinds]
    columns = ["".join(kinds) for kinds in zip(*(row.kinds for row in full), strict=True)]
    texts = [at for at, kinds in enumerate(columns) if 2 * kinds.count(TEXT) > len(kinds)]
    if texts and texts[-1] + 1 < width and _is_annotation(full, texts[-1] + 1):
        texts.append(texts[-1] + 1)
    if len(full) < 2 or not texts or texts[-1] in (0, width - 1):
        return 1
    for at in range(texts[-1] + 1):
        kind = TEXT if at in texts else NUMBER
        cells = [row.cells[at] for row in full if row.kinds[at] == kind]
        if (
            kind == TEXT
            and at
            and cells
            and (guesses.are_measurements(cells) or guesses.have_units(cells))
        ):
            return 1
        if kind == NUMBER and not (all(map(str.isdigit, cells)) or guesses.is_monotonic(cells)):
            return 1
    return texts[-1] + 1


def _is_annotation(rows: Sequence[Row], at: int) -> bool:
    """Words in a few rows and no number in any, or a .gct file's `na` in each."""
    kinds = {row.kinds[at] for row in rows}
    return NUMBER not in kinds and (TEXT in kinds or all(row.cells[at] == "na" for row in rows))


def name_of(cells: Sequence[str]) -> str:
    return SEAM.join(cells) if any(cells) else ""


def fold_names(rows: Sequence[Row], count: int) -> list[Row]:
    """`rows` with their first `count` cells as one."""
    width = usual_width(rows)
    cells = max(len(row.cells) for row in rows if len(row.kinds) == width)

    def folded(row: Row) -> Row:
        given = row.cells
        if len(given) == cells - 1 and len(row.kinds) == width - 1 and row.kinds[-1] == TEXT:
            given = ["", *given]  # R leaves out the heading of its row names
        elif len(row.kinds) <= 1:
            return row
        return replace(row, cells=[name_of(given[:count]), *given[count:]])

    return [*map(folded, rows)]


def split_names(names: Sequence[str], count: int) -> list[list[str]]:
    """Each column's cells. A cell that is merged downwards has its text only at the top."""
    if count == 1:
        return [list(names)]
    rows = [(name.split(SEAM) + [""] * count)[:count] for name in names]
    *outer, last = map(list, zip(*rows, strict=True))
    return [*map(_filled, outer), last]


def fold_headers(rows: list[Row]) -> list[Row]:
    """`rows` with several rows of headings as one, where the file shows that they are that."""
    width = usual_width(rows)
    start = next((at for at, row in enumerate(rows) if len(row.kinds) > 1), len(rows))
    block = rows[start : start + _MOST_HEADER_ROWS + 1]
    has_axis = all(
        row.kinds[:1] == NUMBER for row in rows[start + _MOST_HEADER_ROWS :] or rows[-2:]
    )
    count = next(
        (at for at, row in enumerate(block) if not _is_heading(row, at, block, has_axis)), 0
    )
    levels = block[:count]
    if count < 2 or any(below.line > above.line + 1 for above, below in pairwise(levels)):
        return rows
    # pandas gives the name of the index a row of its own.
    after = block[count]
    has_name_row = after.kinds == TEXT and len(after.cells) >= width > 1
    names = [(row.cells + [""] * width)[1:width] for row in levels]
    is_grouped = all(len({*each} - {""}) < len(each) for each in names)
    is_stacked = levels[-1].kinds[0] == BLANK and NUMBER in levels[-1].kinds
    if len(levels[-1].kinds) != width or not (has_name_row or is_grouped or is_stacked):
        return rows
    if len({*zip(*map(_filled, names), strict=True)}) == len({*names[0]}) and not has_name_row:
        return rows  # the lower rows tell no columns apart, as with units
    corner = (
        after.cells[0] if has_name_row else next(filter(None, (x.cells[0] for x in levels)), "")
    )
    parts = zip(*map(_filled, names[:-1]), names[-1], strict=True)
    labels = [JOINT.join(filter(None, map(heading_of, each))) for each in parts]
    header = Row((after if has_name_row else levels[-1]).line, [corner, *labels])
    return [*rows[:start], header, *rows[start + count + has_name_row :]]


def _is_heading(row: Row, at: int, block: Sequence[Row], has_axis: bool) -> bool:
    kinds, top = row.kinds, block[0]
    if len(kinds) < 2 or kinds[0] == NUMBER or row.is_comment:
        return False
    if NUMBER not in kinds:
        return TEXT in kinds[1:]
    if kinds[0] == BLANK:
        return top.kinds[:1] == BLANK and top.line + at == row.line and block[-1].kinds[:1] != BLANK
    # A level of numbers under its own name, such as `dose,1,2`, looks like data.
    is_grouped = len(set(top.cells)) < len(top.cells)
    return (has_axis or is_grouped) and any(each.kinds == TEXT for each in block[at + 1 : at + 3])


def _filled(cells: Sequence[str]) -> list[str]:
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled
