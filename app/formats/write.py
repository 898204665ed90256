"""Results as bytes. Every number reads back as exactly the number that was written."""

import csv
import io
import re
from typing import Any, Literal

import msgspec
import numpy as np

from app.formats.downloads import Answer, Sheet, choose
from solver.result import Floats

Format = Literal["json", "npy", "csv"]

_BLOCK_ENTRIES = 1 << 16
# A spreadsheet runs a cell that starts like this, even after spaces. A signed number is safe.
_FORMULA = re.compile(r"[\t\r\n]|\s*(?![+-][0-9]+(\.[0-9]+)?\Z)[=+\-@＝＋－＠]")


def result_bytes(
    result: Any, format: Format, array: str | None = None, axis: int | None = None
) -> bytes:
    """A result of any kind: all of it as JSON, or one array (by default x, or the first factor).

    Wrap it in an `Answer` to add what only its request knew. Raises ProblemError if it has no such
    array.
    """
    answer = result if isinstance(result, Answer) else Answer(result)
    if format == "json":
        return result_json(answer.result)
    values, lay_out = choose(answer, array, axis)
    return npy_bytes(values) if format == "npy" else _sheet_bytes(lay_out())


def result_json(result: object) -> bytes:
    """Every key of the result. JSON has neither NaN nor infinity, so they are null."""
    return _ENCODER.encode(result)


def npy_bytes(array: Floats) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def _sheet_bytes(sheet: Sheet) -> bytes:
    rows = sheet.array[:, None] if sheet.array.ndim == 1 else sheet.array
    stream = io.StringIO()
    writer = csv.writer(stream)
    if sheet.column_labels is not None:
        corner = sheet.index_labels or [""] * (sheet.row_labels is not None)
        writer.writerow([*corner, *map(_as_text, sheet.column_labels)])
    step = _rows_per_block(rows)
    for start in range(0, len(rows), step):
        block = rows[start : start + step].tolist()
        if sheet.index_shape:
            places = np.unravel_index(np.arange(start, start + len(block)), sheet.index_shape)
            block = [at + row for at, row in zip(np.transpose(places).tolist(), block, strict=True)]
        elif sheet.row_labels is not None:
            names = map(_as_text, sheet.row_labels[start : start + step])
            block = [[name, *row] for name, row in zip(names, block, strict=True)]
        writer.writerows(block)
    text = stream.getvalue()
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(label: str) -> str:
    return f"'{label}" if _FORMULA.match(label) else label


def _rows_per_block(array: Floats) -> int:
    return max(1, _BLOCK_ENTRIES * len(array) // max(array.size, 1))


def _from_numpy(value: object) -> object:
    if not isinstance(value, np.ndarray | np.generic):
        raise NotImplementedError(f"{type(value)} cannot be written as JSON")
    if isinstance(value, np.generic) or value.size <= _BLOCK_ENTRIES:
        return value.tolist()
    # A Python float takes four times the room of an entry, so never list them all at once.
    step = _rows_per_block(value)
    blocks = (value[start : start + step].tolist() for start in range(0, len(value), step))
    return msgspec.Raw(b"[%s]" % b",".join(msgspec.json.encode(block)[1:-1] for block in blocks))


_ENCODER = msgspec.json.Encoder(enc_hook=_from_numpy)
