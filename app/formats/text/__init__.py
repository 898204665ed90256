"""CSV, TSV and text aligned by spaces."""

import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import TextIO

from app.formats.encoding import FALLBACK, as_utf8, head_text, is_utf8
from app.formats.source import Source
from app.formats.table import Table
from app.formats.tabular.body import Body, read_body
from app.formats.tabular.cells import Row
from app.formats.tabular.layout import FEWEST_SAMPLE_ROWS, SAMPLE_CELLS, SAMPLE_ROWS, find_layout
from app.formats.text.plain import read_plain
from app.formats.text.split import declared_delimiter, find_delimiter, rejoin_header, split_rows

_BLOCK_CHARS = 1 << 17
_MAX_LINE_CHARS = 1 << 26  # a line is held whole, and as cells it takes many times its size
_SAMPLE_CHARS = 8 * SAMPLE_CELLS  # at about eight characters a cell
_MAX_SAMPLE_LINES = 100_000
_MAX_SAMPLE_CHARS = 1 << 20  # of lines that may all be comments
_FORMATS = {"\t": "tsv", " ": "text"}
_BINARY = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")


def recognises(source: Source) -> bool:
    return source.options.encoding is not None or _BINARY.search(head_text(source)) is None


def read(source: Source) -> Table:
    source = as_utf8(source)
    encoding = "utf-8" if is_utf8(source) else FALLBACK
    first_line = source.options.skip_rows + 1
    with _text_from(source, encoding, first_line) as stream:
        lines = list(_sample_lines(stream, source))
    delimiter = source.options.delimiter
    warnings: list[str] = []
    if lines and (declared := declared_delimiter(lines[0])):
        delimiter, lines[0] = declared if delimiter is None else delimiter, "\n"
    if delimiter is None:
        delimiter, warnings = find_delimiter(lines, source)
    sample = [row for row, _ in split_rows(lines, delimiter, first_line, source)]
    if delimiter == " ":
        sample = _with_whole_names(sample, lines)
    layout = find_layout(sample, source)

    def feed(body: Body) -> None:
        line = layout.first_line
        with _text_from(source, encoding, line) as stream:
            while block := stream.read(_BLOCK_CHARS) + _read_line(stream, source):
                count = block.count("\n") + (not block.endswith("\n"))
                gaps = body.takes_gaps_in_blocks
                if plain := read_plain(block, delimiter, body.mark, layout, with_gaps=gaps):
                    body.add_block(*plain, len(block))
                    line += count
                    continue
                following = chain(io.StringIO(block), iter(lambda: _read_line(stream, source), ""))
                for row, used in split_rows(following, delimiter, line, source):
                    body.add_row(row)
                    if used >= count:
                        line += used
                        break

    table = read_body(source, layout, sample, delimiter, feed)
    labels = chain(table.column_labels or (), table.row_labels or ())
    if encoding == FALLBACK and (label := next((x for x in labels if not x.isascii()), None)):
        warnings.append(
            f"{source.field} is not UTF-8, so it was read as Windows-1252. If a name such as "
            f"{label!r:.40} looks wrong, name the code page, as in encoding={source.field}:cp1251."
        )
    return replace(
        table,
        format=_FORMATS.get(delimiter, "csv"),
        warnings=[*warnings, *table.warnings],
        decimal_comma=table.decimal_comma or (delimiter == ";" and _is_whole_numbers(sample)),
    )


@contextmanager
def _text_from(source: Source, encoding: str, line: int) -> Iterator[TextIO]:
    """The text from `line` on, with every kind of line end as a newline."""
    with io.TextIOWrapper(source.open(), encoding, "backslashreplace") as stream:
        deque(islice(iter(lambda: _read_line(stream, source), ""), line - 1), maxlen=0)
        yield stream


def _read_line(stream: TextIO, source: Source) -> str:
    line = stream.readline(_MAX_LINE_CHARS)
    if len(line) == _MAX_LINE_CHARS:
        raise source.error(
            f"has a line of over {_MAX_LINE_CHARS:,} characters; save it as a column, or as .npy."
        )
    return line


def _sample_lines(stream: TextIO, source: Source) -> Iterator[str]:
    rows = chars = 0
    for count in range(_MAX_SAMPLE_LINES):
        line = _read_line(stream, source)
        is_enough = rows >= SAMPLE_ROWS or (rows >= FEWEST_SAMPLE_ROWS and chars > _SAMPLE_CHARS)
        is_enough |= count >= SAMPLE_ROWS and chars > _MAX_SAMPLE_CHARS
        if not line or is_enough or (rows >= 3 and chars > _MAX_LINE_CHARS):
            return
        yield line
        chars += len(line)
        rows += bool(line.strip(" \t\n,;")) and not line.startswith(("#", "%"))


def _with_whole_names(sample: list[Row], lines: list[str]) -> list[Row]:
    widths = Counter(len(row.cells) for row in sample if row.is_numeric)
    width = max(widths, key=widths.__getitem__, default=0)
    return [rejoin_header(row, line, width) for row, line in zip(sample, lines, strict=True)]


def _is_whole_numbers(sample: list[Row]) -> bool:
    return not any("." in cell for row in sample if row.is_numeric for cell in row.cells[1:])
