"""A pandas or Polars frame, opened: its numbers, and the labels along each axis."""

import sys
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np

from solver.problem.arrays import Matrix
from solver.problem.names import JOINT, take


@dataclass(frozen=True, eq=False)
class Index:
    """Labels that become text only when they must: a million take longer than a solve."""

    values: Any  # a pandas Index, or a list

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_default(self) -> bool:
        values = self.values
        if isinstance(values, list) or values.dtype.kind not in "iu":
            return False
        return bool(np.array_equal(values, np.arange(len(values))))

    def equals(self, other: "Index") -> bool:
        if isinstance(self.values, list) or isinstance(other.values, list):
            return self.names() == other.names()
        return bool(self.values.equals(other.values))

    def names(self) -> list[str]:
        values = self.values
        if not isinstance(values, list) and values.dtype.kind == "f":
            values = values.to_numpy()  # a float32 keeps its short spelling only as NumPy's
        return [JOINT.join(map(str, x)) if isinstance(x, tuple) else str(x) for x in values]

    def at(self, places: list[int]) -> "Index":
        values = self.values
        return Index([values[at] for at in places] if isinstance(values, list) else values[places])


@dataclass(frozen=True, eq=False)
class Frame:
    array: Matrix
    indexes: tuple[Index | None, Index | None]  # a Series has its name as its one column

    def index(self, axis: int) -> Index | None:
        return self.indexes[axis]

    def labels(self, axis: int) -> list[str] | None:
        return labels_of(self.indexes[axis])

    def at(self, places: list[int], axis: int) -> "Frame":
        indexes = list(self.indexes)
        if (index := indexes[axis]) is not None:
            indexes[axis] = index.at(places)
        return Frame(take(self.array, places, axis), (indexes[0], indexes[1]))

    def transposed(self) -> "Frame":
        return Frame(self.array.T, (self.indexes[1], self.indexes[0]))


def labels_of(index: Index | None) -> list[str] | None:
    return None if index is None or index.is_default else index.names()


def is_of(library: str, value: object) -> bool:
    module = sys.modules.get(library)
    kinds = (getattr(module, "DataFrame", ()), getattr(module, "Series", ()))
    return isinstance(value, kinds)


def opened(value: Any) -> Frame:
    is_pandas = is_of("pandas", value)
    index = Index(value.index) if is_pandas else None
    numbers = _pandas_numbers if is_pandas else _polars_numbers
    if len(value.shape) == 1:
        name = None if value.name in (None, "") else Index([value.name])
        return Frame(numbers(value.to_frame())[:, 0], (index, name))
    if texts := _leading_texts(value, is_pandas):
        value = value.iloc[:, len(texts) :] if is_pandas else value[:, len(texts) :]
        # Whole numbers with no name only count the rows; with one, they are identifiers.
        if index is None or (index.values.dtype.kind in "iu" and index.values.name is None):
            index = Index(list(zip(*texts, strict=True)))
    return Frame(numbers(value), (index, Index(value.columns)))


def _leading_texts(frame: Any, is_pandas: bool) -> list[list[object]]:
    """Columns of text that name the rows: Polars has no index, and read_csv sets none."""

    def column(at: int) -> Any:
        return frame.iloc[:, at] if is_pandas else frame.to_series(at)

    def is_text(at: int) -> bool:
        return len(frame) > 0 and isinstance(column(at).head(1).to_list()[0], str)

    texts = [column(at).to_list() for at in takewhile(is_text, range(frame.shape[1] - 1))]
    # Text that repeats is a category, which leaving out would change the model.
    return texts if texts and len(set(zip(*texts, strict=True))) == len(frame) else []


def _pandas_numbers(frame: Any) -> Matrix:
    array = frame.to_numpy()
    if array.dtype == object and all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy(np.float64, na_value=np.nan)  # nullable or mixed columns
    return array


def _polars_numbers(frame: Any) -> Matrix:
    array = frame.to_numpy()
    if array.dtype == object and all(t.is_numeric() or t.to_python() is bool for t in frame.dtypes):
        return frame.cast(sys.modules["polars"].Float64).to_numpy()
    return array
