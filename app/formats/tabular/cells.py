"""What one cell is, and the number that it spells."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

NUMBER, BLANK, MISSING, TEXT = "n", "b", "m", "t"
SEAM = "\x1f"  # joins several cells of names, so that a row has one

# "Na" is sodium, so case matters.
_MISSING = re.compile(
    r"NA|na|[Nn]/[Aa]|n\.a\.|<NA>|[+-]?(NaN|nan|NAN)|NULL|null|None|missing|[-–—.?]|--"
    r"|#(N/A|NV|ERROR|[A-Z/0]+[!?])"
)
_NO_HEADING = re.compile(r"Unnamed: \d+(\.\d+|_level_\d+)?|\.\.\.\d+")  # pandas and readr
_COMMENT_MARKS = ("#", "%", "//", "```")
_WORDS = {"true": "1", "false": "0", "∞": "inf", "+∞": "inf", "-∞": "-inf"}
_PLAIN_FORMS = str.maketrans(
    "−–‐‑－＋．，’\u00a0\u202f\u2009", "-----+.,'   ", "\u200b\u200e\u200f"
)
_DIGITS = {
    mark: re.compile(
        rf"(?:(?!0)\d{{1,3}}(?P<group>[{group} '])(?:\d{{2,3}}(?P=group))*\d{{3}}|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eEdD][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[+-])?(?:[$€£¥] ?)?(?P<late_sign>-)?(?P<digits>[\d.,].*?)"
    r"(?: ?(?P<percent>%)| ?[$€£¥])?(?P<end>[-)])?"
)
_MAX_DRESSED_CHARS = 100
_ENOUGH_VOTES = 50


@dataclass(frozen=True)
class Row:
    line: int  # in the file, from 1
    cells: list[str]
    quoted: bool = False  # the first cell was in quotes
    only_first_quoted: bool = False  # as R writes a row's name

    @cached_property
    def kinds(self) -> str:
        """One letter for each cell, without the blanks at the end."""
        return "".join(map(kind, self.cells)).rstrip(BLANK)

    @property
    def is_comment(self) -> bool:
        first = self.cells[0] if self.cells else ""
        return first.startswith(_COMMENT_MARKS) and not self.quoted and kind(first) == TEXT

    @property
    def is_numeric(self) -> bool:
        """Numbers, perhaps with gaps, after what may be a name."""
        return NUMBER in self.kinds and TEXT not in self.kinds[1:]


def heading_of(cell: str) -> str:
    """A table that is loaded and saved again has a word in place of an empty heading."""
    return "" if _NO_HEADING.fullmatch(cell) else cell


def kind(cell: str) -> str:
    if not cell:
        return BLANK
    if number(cell, ".") is not None or number(cell, ",") is not None:
        return NUMBER
    return MISSING if _MISSING.fullmatch(cell) else TEXT


def number(cell: str, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark, or None. NaN is not a value."""
    value = plain_number(cell, mark)
    return _dressed_number(cell, mark) if value is None else value


def plain_number(cell: str, mark: str) -> float | None:
    if "_" in cell or (mark == "," and "." in cell):
        return None
    try:
        value = float(cell.replace(",", ".") if mark == "," else cell)
    except ValueError:
        return None
    return value if value == value else None


def either_number(cell: str) -> float:
    """The value of a cell of kind NUMBER, near enough to tell a header from data."""
    return number(cell, ".") or number(cell, ",") or 0.0


def is_whole(cell: str) -> bool:
    """Spelt as an integer: 3, but not 3.0."""
    return cell.removeprefix("-").isdecimal()


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, by the cells that make sense with only one. 1,234 does with both."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] > _ENOUGH_VOTES:
                    break
    return votes.most_common(1)[0][0] if votes else None


def is_ambiguous(cell: str) -> bool:
    point, comma = number(cell, "."), number(cell, ",")
    return point is not None and comma is not None and point != comma


def _dressed_number(cell: str, mark: str) -> float | None:
    """A number as a spreadsheet shows it: 1,234.5, −3, (3), 3-, $3, 12%, TRUE, or 1D+03."""
    if len(cell) > _MAX_DRESSED_CHARS:
        return None
    text = cell if cell.isascii() else cell.translate(_PLAIN_FORMS)
    if word := _WORDS.get(text.lower()):
        return float(word)
    parts = _DRESSED.fullmatch(text.removeprefix("'"))
    if parts is None or bool(parts["open"]) != (parts["end"] == ")"):
        return None
    signs = [sign for sign in parts.group("sign", "late_sign", "end") if sign]
    digits = _DIGITS[mark].fullmatch(parts["digits"])
    if digits is None or len(signs) > 1:
        return None
    bare = digits[0].replace(digits["group"] or " ", "").replace(",", ".").lower().replace("d", "e")
    mantissa, _, exponent = bare.partition("e")
    # Shifting the exponent keeps 7% exactly the number that 0.07 is.
    value = plain_number(f"{mantissa}e{int(exponent or 0) - 2 * bool(parts['percent'])}", ".")
    return -value if value and signs and signs != ["+"] else value
