"""Lines to cells, and which delimiter does that."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from app.formats.source import Source
from app.formats.tabular.cells import NUMBER, TEXT, Row

_CANDIDATES = "\t;|, "  # on a tie the first wins: 1,5;2,5 is two cells
_PADDING = " \t\n\f\v\x1a\u00a0\u3000\ufeff"
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t\n])|([^ \t\n]+)')
_COMMENT_AFTER_NUMBERS = re.compile(r"([-+.,;\deE \t]*\d[ \t]+)#\s.*", re.DOTALL)
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
_HOLDS_CELLS = re.compile(r"(^|[,;|])[-+]?[\d.][-+\d.eE]*[,;|]\D")
_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*\n?')
_ONE_DECIMAL_COMMA = re.compile(r"[+-]?(\d+|\d{1,3}([.\s]\d{3})+)(,\d+)?([eE][+-]?\d+)?")
_HASH_NAME = re.compile(r"#\w+[,;|\t ]+[-+.\d]")
_SEVERAL_NAMES = re.compile("[ntb]+tn[nmb]*")  # the kinds of cells, as in C>A,ACA,1,0
_MAX_HEADER_LINES = 2
_SAMPLED_LINES = 20  # the last of the sample, which are below any preamble
_MAX_SAMPLED_CHARS = 2000
_MAX_BREAKS_IN_CELL = 4


def split_rows(
    lines: Iterable[str], delimiter: str, first_line: int, source: Source
) -> Iterator[tuple[Row, int]]:
    """Each row, and how many lines have been used: a quoted cell may span several."""
    if delimiter == " ":
        for used, text in enumerate(map(_tidied, lines), 1):
            yield _row(first_line + used - 1, _words(text), text.lstrip(" ")), used
        return
    starts: list[str] = []

    def noting_starts() -> Iterator[str]:
        for line in lines:
            is_comment = not starts and line.startswith("#")
            starts.append(line)
            # A stray quote in a comment must not swallow the lines below it.
            yield line.replace('"', "") if is_comment and line.count('"') % 2 else _tidied(line)

    reader = csv.reader(noting_starts(), delimiter=delimiter or "\0", skipinitialspace=True)
    while True:
        line = first_line + reader.line_num
        try:
            cells = next(reader, None)
        except csv.Error:
            raise source.error(
                f"has a cell too long to read at line {line}; close its quote, or set delimiter."
            ) from None
        if cells is None:
            return
        if len(starts) > 1:
            cells = [_unwrapped(cell, line, source) for cell in cells]
        row = _row(line, [cell.strip(_PADDING) for cell in cells], starts[0])
        starts.clear()
        yield row, reader.line_num


def declared_delimiter(line: str) -> str | None:
    """Excel's `sep=;` on the first line."""
    match = _EXCEL_DELIMITER.fullmatch(line)
    return match[1] if match and match[1] in _CANDIDATES else None


def find_delimiter(lines: Sequence[str], source: Source) -> tuple[str, list[str]]:
    """The delimiter that makes most lines rows of numbers, and a warning if that is a guess."""
    filled = [line.strip("\n") for line in lines if line.strip(_PADDING + ",;")]
    plain = [line for line in filled if not Row(0, [line.lstrip()[:9]]).is_comment]
    hashed = [line for line in filled if _HASH_NAME.match(line)]
    filled = hashed if len(plain) < min(len(hashed), _MAX_HEADER_LINES) else plain or filled
    tail = [line[:_MAX_SAMPLED_CHARS] for line in filled[-_SAMPLED_LINES:]]
    merits = {
        mark: _merit(tail, mark, all(mark in line for line in filled))
        for mark in _CANDIDATES
        if any(mark in line for line in tail)
    }
    best = max(merits, key=merits.__getitem__, default="")
    if best in (",", " ", "") and (verdict := _one_column(filled, best, source)) is not None:
        return verdict
    return best if best and merits[best] > (0, 0) else "", []


def rejoin_header(row: Row, line: str, width: int) -> Row:
    """In a table aligned by spaces, names with spaces in them are set apart by two or more."""
    if len(row.cells) <= width or row.is_numeric or row.is_comment or '"' in line:
        return row
    cells = re.split(r"\s{2,}|\t", line.strip())
    return Row(row.line, cells) if width - 1 <= len(cells) <= width and len(cells) > 1 else row


def _merit(lines: Sequence[str], delimiter: str, is_in_every_line: bool) -> tuple[int, int]:
    rows = [Row(0, _cells_of(line, delimiter)) for line in lines]
    split = [row for row in rows if len(row.cells) > 1]
    # Cut at its space, "0.5,0.2,Sample 1" would pass for a name and a number.
    whole = sum(
        row.is_numeric and not (delimiter == " " and _HOLDS_CELLS.search(row.cells[0]))
        for row in split
    )
    if is_in_every_line and delimiter != " ":
        whole += sum(bool(_SEVERAL_NAMES.fullmatch(row.kinds)) for row in split)
    if whole or (delimiter == " " and all("\t" in line for line in lines)):
        return whole, 0
    return 0, sum(row.kinds.count(NUMBER) for row in split)


def _cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = _words(_tidied(line))
    else:
        reader = csv.reader([_tidied(line)], delimiter=delimiter, skipinitialspace=True)
        cells = [cell.strip(_PADDING) for cell in next(reader, [])]
    return cells[:-1] if len(line) >= _MAX_SAMPLED_CHARS else cells


def _one_column(lines: Sequence[str], best: str, source: Source) -> tuple[str, list[str]] | None:
    """Tell one column, whose title or decimal commas look like delimiters, from several."""
    rows = [Row(0, [line.strip(_PADDING)]) for line in lines]
    if best != ",":
        words = [Row(0, _words(_tidied(line[:200]))) for line in lines]
        counts = [len(row.cells) for row in words if row.is_numeric]
        return ("", []) if 2 * counts.count(1) > len(counts) else None
    start = next((at for at, row in enumerate(rows) if row.kinds == NUMBER), len(rows))
    data = [row.cells[0] for row in rows[start:] if row.kinds == NUMBER]
    others = [row.cells[0] for row in rows[start:] if row.kinds != NUMBER]
    if len(data) <= len(others) or any("," in text for text in others):
        return None
    if any(Row(0, _cells_of(line, ",")).is_numeric for line in lines[:start]):
        return None
    with_comma = [text for text in data if "," in text]
    if not with_comma:
        return "", []
    heading = Row(0, _cells_of(lines[start - 1], ",")).kinds if start else ""
    options, field = source.options, source.field
    is_decimal = all(_ONE_DECIMAL_COMMA.fullmatch(text) for text in data)
    if len(heading) > 1 and NUMBER not in heading:
        return None
    if options.decimal is not None or not is_decimal:
        return ("", []) if is_decimal and options.decimal == "," else None
    fractions = [text.partition(",")[2] for text in with_comma]
    if any(len(part) > 1 and part[0] == "0" for part in fractions):
        return "", []  # nobody writes 05 in a column of numbers
    if any("." in text for text in data):
        return None
    wants_vector = field not in ("A", "AtA", "X", "C", "penalty")
    is_likely = (
        options.likely_decimal_comma
        or heading == TEXT
        or any(text.startswith("-0,") for text in data)
        or (
            wants_vector
            and (len(with_comma) < len(data) or sum(map(len, fractions)) > 4 * len(data))
        )
        or (field in ("weights", "lower", "upper") and len(data) > 1)
    )
    if is_likely:
        return "", [
            f"{field} was read as one column of numbers such as {with_comma[0]}. If the comma "
            f"separates two columns, set delimiter={field}:comma."
        ]
    if not (wants_vector or source.any_field) and all(len(part) == 1 for part in fractions):
        return None  # a matrix of small whole numbers
    return ",", [
        f"Lines of {field} such as {with_comma[0]} were read as two columns. If the comma is a "
        f"decimal mark, set decimal={field}:comma."
    ]


def _row(line: int, cells: list[str], text: str) -> Row:
    quoted = text.startswith('"')
    return Row(line, cells, quoted, quoted and text.count('"') == 2)


def _words(line: str) -> list[str]:
    words = (word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line))
    return [word.strip(_PADDING) for word in words]


def _tidied(line: str) -> str:
    """Without a comment at its end, and with R's \\" as the "" of other writers."""
    if '\\"' in line and '"' in _QUOTED_CELL.sub("", line):  # but "C:\" is a whole cell
        line = line.replace('\\"', '""')
    match = _COMMENT_AFTER_NUMBERS.fullmatch(line) if "#" in line else None
    return match[1] if match else line


def _unwrapped(cell: str, line: int, source: Source) -> str:
    """A name may be wrapped over a few lines, but a quote left open must not swallow rows."""
    parts = cell.strip().split("\n")
    swallows = any(re.search(r"[,;\t|] *[-+.]?\d", part) for part in parts[1:])
    if swallows or len(parts) > _MAX_BREAKS_IN_CELL + 1:
        raise source.error(f"has a quote at line {line} that is not closed; close or remove it.")
    return " ".join(parts) if Row(0, parts).kinds.strip(NUMBER) else "/".join(parts)
