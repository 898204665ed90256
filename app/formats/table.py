"""What every reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from solver.errors import ProblemError
from solver.problem.arrays import Matrix

MOST_GAPS = 200  # so many missing cells of a file keep their place in it, for the error
SKIP_MEND = "set missing=skip to leave out what is missing"
FRAME = "frame"  # the format of a data frame that the client sent
SETTLED = ("row_names", "transpose", "header")  # with these `fixed`, a table stays as it is
_TABLE_FORMATS = frozenset(("csv", "tsv", "text", "xlsx", "xls", "ods", "parquet", "json table"))


class NameColumn(NamedTuple):
    heading: str
    cells: list[str]


class Gap(NamedTuple):
    """A missing cell, which is NaN in the array, and how the file showed it."""

    row: int
    column: int
    message: str


@dataclass(frozen=True, eq=False)
class Table:
    array: Matrix  # NumPy or SciPy sparse, of any real dtype
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    warnings: list[str] = field(default_factory=list)
    always_2d: bool = False  # the format has no vectors, so one row or column stands for one
    format: str | None = None
    name_headings: list[str] = field(default_factory=list)  # of the columns that name the rows
    name_parts: list[list[str]] = field(default_factory=list)  # their cells, if they are several
    row_axis: int | None = None  # of a cube whose file says which axis has the labels
    bad_rows: list[int] = field(default_factory=list)  # which the file marks as not to be used
    gaps: list[Gap] = field(default_factory=list)

    # What a file alone cannot tell, and the other arrays of a request may.
    header_guess: bool | None = None  # was a doubtful first row taken as the header?
    names_guess: str | None = None  # why a doubtful first column was taken as names
    blank_rows: list[int] = field(default_factory=list)  # the row that each empty line precedes
    fixed: list[str] = field(default_factory=list)  # the options that the user has settled
    transposed: bool = False
    doubts: list[str] = field(default_factory=list)  # the warnings that a request decides anew

    # For the other files of the same request only, so not stored.
    siblings: tuple[str, ...] = ()  # the file's other arrays or sheets
    decimal_comma: bool = False

    @property
    def is_table(self) -> bool:
        """Made of cells, so that it could have names. A bare array has none to offer."""
        return self.format in _TABLE_FORMATS or bool(self.row_labels or self.column_labels)

    @property
    def is_frame(self) -> bool:
        """Its labels are certain, but a program may mean its rows to pair by position."""
        return self.format == FRAME

    @property
    def name_columns(self) -> list[NameColumn]:
        parts = self.name_parts or ([self.row_labels] if self.row_labels else [])
        headings = self.name_headings or [""]
        return [NameColumn(*pair) for pair in zip(headings, parts, strict=False)]

    def facts(self) -> dict[str, Any]:
        """All that must be stored beside `array`, as JSON."""
        unstored = ("array", "siblings", "decimal_comma")
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in unstored}

    @classmethod
    def restore(cls, array: Matrix, facts: Mapping[str, Any]) -> "Table":
        """Release 1.0 stored only the labels, the warnings and `always_2d`."""
        return cls(array, **{**facts, "gaps": [Gap(*gap) for gap in facts.get("gaps", ())]})


def require_real(name: str, dtype: np.dtype[np.generic]) -> None:
    """Refuse what no field can take, from a file's header, before its data is read."""
    if dtype.kind == "c":
        raise complex_numbers(name)
    if dtype.kind not in "biuf":
        kinds = {"O": "Python objects", "V": "a structured array", "U": "text", "S": "text"}
        what = kinds.get(dtype.kind, f"values of type {dtype}")
        raise ProblemError(f"{name} holds {what}; save a plain array of real numbers.", name)


def last_column_names(name: str) -> str:
    return f"The last column of {name} is text, so it was read as the names of the rows."


def notes_skipped(name: str, headings: list[str]) -> str:
    return (
        f"The last {len(headings)} column(s) of {name}, from {headings[0]!r:.40} on, are text, and "
        "were not fitted. If one is a category, replace it with columns of 0 and 1."
    )


def complex_numbers(name: str) -> ProblemError:
    return ProblemError(
        f"{name} holds complex numbers; give real ones, such as the real parts stacked on the "
        "imaginary parts.",
        name,
    )
