"""The fast way through text: a block of lines that holds plain numbers and nothing surprising."""

import re

import numpy as np

from app.formats.json.numbers import flat_numbers, punctuation
from app.formats.tabular.layout import Layout
from app.formats.tabular.levels import name_of
from solver.result import Floats

_GAP = re.compile(rb"(?<![^,\n])(?:NA|NaN|nan|)(?![^,\n])")
_EMPTY_ROW = re.compile(rb"^,*$", re.MULTILINE)


def read_plain(
    text: str, delimiter: str, mark: str, layout: Layout, *, with_gaps: bool
) -> tuple[Floats, list[str]] | None:
    """The block's numbers and row names, or None to have it read cell by cell."""
    if layout.name_is_last or layout.notes:
        return None
    text = text.removesuffix("\n")
    if layout.named and "\n\n" in text:  # between rows without names, their places are noted
        text = "\n".join(filter(None, text.split("\n")))
    if layout.margin:
        start, text = "\n" + delimiter * layout.margin, f"\n{text}"
        if text.count(start) != text.count("\n"):
            return None
        text = text.replace(start, "\n")[1:]
    names: list[str] = []
    parts = []
    for _ in range(layout.names):
        parted = _part_names(text, delimiter, layout.hash_names)
        if parted is None:
            return None
        names, text = parted
        parts.append(names)
    if layout.names > 1:
        names = [*map(name_of, zip(*parts, strict=True))]
    rows = text.count("\n") + 1
    size = rows * layout.columns
    if '"' in text and text.count('"') == 2 * size:
        text = text.replace('"', "")
    if mark == ",":
        if "." in text or delimiter == ",":
            return None
        text = text.replace(",", ".")
    elif delimiter != "," and "," in text:
        return None
    listed = _with_commas(text, delimiter, with_gaps).encode()
    if with_gaps:
        if not layout.named and _EMPTY_ROW.search(listed):
            return None
        listed = _GAP.sub(b"null", listed)
    listed = listed.replace(b"\n", b"],[")
    marks = punctuation(listed).replace(b"null", b"") if with_gaps else punctuation(listed)
    if len(marks) != size - 1 + 2 * (rows - 1):
        return None
    if marks != b"],[".join([b"," * (layout.columns - 1)] * rows):
        return None
    values = flat_numbers(b"[[%s]]" % listed, with_nulls=with_gaps)
    if values is None:  # JSON has no .5, 5. or +5
        try:
            values = np.array([*map(float, listed.replace(b"],[", b",").split(b","))])
        except ValueError:
            return None
    is_sound = values.size == size and "[" not in text and not np.isinf(values).any()
    return (values, names) if is_sound else None


def _with_commas(text: str, delimiter: str, with_gaps: bool) -> str:
    if delimiter == " ":
        if not text.isascii():
            return "?"  # split() would cut 1 234 at its no-break space
        return "\n".join([",".join(line.split()) for line in text.split("\n")])
    if delimiter and text.endswith(delimiter) and not with_gaps:
        text = text[:-1].replace(f"{delimiter}\n", "\n")
    return text.replace(delimiter, ",") if delimiter not in (",", "") else text


def _part_names(text: str, delimiter: str, hash_names: bool) -> tuple[list[str], str] | None:
    names, rests = [], []
    for line in text.split("\n"):
        line = line.lstrip(" ")
        if line.startswith('"'):
            name, _, rest = line[1:].partition(f'"{delimiter}')
        elif line.startswith(("%", "//", "`", "\t")) or (line[:1] == "#" and not hash_names):
            return None
        else:
            name, _, rest = line.partition(delimiter)
        if '"' in name or (delimiter == " " and "\t" in name):
            return None
        names.append(name.strip())
        rests.append(rest)
    return names, "\n".join(rests)
