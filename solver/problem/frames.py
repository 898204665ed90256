"""pandas and Polars frames as arrays that are in one order, with their labels.

Programs pair frames by position on purpose, as in a lagged fit. So frames are realigned only where
position is surely wrong or impossible: the same labels in another order, or different lengths.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver.errors import ProblemError
from solver.problem.arrays import Matrix, is_sparse, real_array
from solver.problem.labelled import Frame, Index, is_of, labels_of, opened
from solver.problem.names import (
    Side,
    by_position,
    find_each,
    is_count,
    keys_of,
    pair_rows,
)
from solver.result import Labels

_BY_POSITION = "pass .to_numpy() to pair rows by position"
# For each field that runs along the variables, the axis that does. That of x0 follows b_axis.
_VARIABLE_AXES = {"lower": 0, "upper": 0, "l1": 0, "Atb": 0, "penalty": 1, "C": 1}


@dataclass(frozen=True, eq=False)
class Aligned:
    arrays: dict[str, object]
    labels: Labels | None
    warnings: list[str]


def is_frame(value: object) -> bool:
    """A DataFrame or Series. Nothing is one before its library is imported."""
    return not isinstance(value, np.ndarray) and (is_of("pandas", value) or is_of("polars", value))


def unwrap(value: object) -> tuple[Matrix, list[str] | None, list[str] | None]:
    """The numbers, and the labels of rows and columns. The default 0, 1, 2… is no label."""
    frame = opened(value)
    return frame.array, frame.labels(0), frame.labels(1)


def align(arrays: Mapping[str, object], b_axis: int | None = None, *, rows: bool = True) -> Aligned:
    """The fields of a solve. `rows=False` saves writing out the labels of the rows."""
    frames = {name: opened(value) for name, value in arrays.items() if is_frame(value)}
    if not frames:
        return Aligned(dict(arrays), None, [])
    warnings: list[str] = []
    across = int(b_axis in (1, -1))
    fitted = _align_rows(frames, arrays, b_axis, warnings)
    matrix = "AtA" if "AtA" in frames else "A"
    variables = frames[matrix].index(1) if matrix in frames else None
    target = frames.get("b") or frames.get("Atb")
    targets = target.index(1 - across if target.array.ndim == 2 else 1) if target else None

    def follow(name: str, axis: int, wanted: Index | None, what: str) -> None:
        if name in frames and axis < frames[name].array.ndim:
            frames[name] = _in_order(name, frames[name], axis, wanted, what, warnings)

    def is_matrix(name: str) -> bool:
        return name in frames and frames[name].array.ndim == 2

    follow("AtA", 0, variables, "its own columns")
    for name, axis in (_VARIABLE_AXES | {"x0": across}).items():
        follow(name, axis if is_matrix(name) else 0, variables, f"the columns of {matrix}")
    follow("weights", across if is_matrix("weights") else 0, fitted, "the rows")
    for name in ("weights", "x0"):
        if is_matrix(name):
            follow(name, 1 - across, targets, "the targets")
    follow("btb", 0, targets, "the targets")
    if is_matrix("C"):
        for name in ("C_lower", "C_upper"):
            follow(name, 0, frames["C"].index(0), "the rows of C")
    names = labels_of(variables), labels_of(targets), labels_of(fitted) if rows else None
    aligned = {**arrays, **{name: frame.array for name, frame in frames.items()}}
    return Aligned(aligned, Labels(*names) if any(names) else None, warnings)


def in_order_of(
    name: str, value: object, wanted: list[str] | None, what: str, warnings: list[str]
) -> Matrix:
    """The numbers of the frame `value`, with a row for each of `wanted`, which are `what`."""
    index = None if wanted is None else Index(wanted)
    return _in_order(name, opened(value), 0, index, what, warnings).array


def differ_in_place(names: list[str], others: list[str]) -> bool:
    """Are these other labels, for rows that pair by position all the same? For a frame's text."""
    if len(names) != len(others) or names == others:
        return False
    first, second = keys_of(names, others)
    has_default = any(each[0] == "0" and is_count(each) for each in (names, others))
    return first != second and (has_default or not _is_reordering(Index(names), Index(others)))


def _align_rows(
    frames: dict[str, Frame], arrays: Mapping[str, object], b_axis: int | None, warnings: list[str]
) -> Index | None:
    """Bring b into the order of A, and give the labels of the rows that are fitted."""
    A, b = frames.get("A"), frames.get("b")
    own = A.index(0) if A else None
    if b is None:
        return own
    axis = int(b_axis in (1, -1) and b.array.ndim == 2)
    if own is not None and b_axis is None and _lies_across(b, own):
        b = frames["b"] = b.transposed()
    other = b.index(axis)
    if A is None or own is None or other is None:
        return own or other
    if own.equals(other) or (own.is_default and other.is_default):
        return own
    sides = Side("A", own.names(), A.array), Side("b", other.names(), b.array, axis)
    keys = keys_of(sides[0].names, sides[1].names)
    if keys[0] == keys[1]:
        return own
    if len(own) == len(other) and not _is_reordering(own, other):
        warnings.append(by_position("b", sides[1].names, "the rows of A", sides[0].names))
        return other if own.is_default else own
    if set(keys[0]).isdisjoint(keys[1]):
        raise ProblemError(
            f"b has {len(other)} rows and A has {len(own)}, and no label is in both; give them "
            "the same index.",
            "b",
        )
    in_A, in_b = pair_rows(*sides, keys, _BY_POSITION, warnings)
    frames["A"], frames["b"] = A.at(in_A, 0), b.at(in_b, axis)
    _carry_weights(frames, arrays, axis, (own, in_A), (other, in_b), warnings)
    return frames["A"].index(0)


def _lies_across(b: Frame, rows: Index) -> bool:
    """Do the columns of b hold the labels of A's rows, while its own rows hold none of them?"""
    down, across = b.indexes
    if b.array.ndim != 2 or across is None or rows.is_default or (down and down.equals(rows)):
        return False
    wanted, columns, own = map(set, keys_of(rows.names(), across.names(), labels_of(down) or []))
    return 2 * len(wanted & columns) > min(len(wanted), len(columns)) > 1 and not wanted & own


def _carry_weights(
    frames: dict[str, Frame],
    arrays: Mapping[str, object],
    axis: int,
    of_A: tuple[Index, list[int]],
    of_b: tuple[Index, list[int]],
    warnings: list[str],
) -> None:
    """Weights with no labels of their own move with the rows that they were written beside."""
    given = arrays.get("weights")
    if given is None or is_sparse(given):
        return
    weights = frames.get("weights") or Frame(real_array("weights", given), (None, None))
    axis = axis if weights.array.ndim == 2 else 0
    index = weights.index(axis)
    if index is not None and (not index.is_default or of_A[0].is_default or of_b[0].is_default):
        return
    choices = [("A", of_A), ("b", of_b)]
    for owner, (rows, places) in choices[:: -1 if weights.array.ndim == 2 else 1]:
        if weights.array.shape[axis] == len(rows):
            kept = (weights.index(0), None) if axis else (None, weights.index(1))
            frames["weights"] = replace(weights, indexes=kept).at(places, axis)
            warnings.append(f"weights has no labels, so it was taken in the order of {owner}.")
            return
    raise ProblemError(
        f"weights has {weights.array.shape[axis]} rows, but A has {len(of_A[0])} and b has "
        f"{len(of_b[0])}; give one for each row of A, or give weights the same index.",
        "weights",
    )


def _is_reordering(one: Index, other: Index) -> bool:
    """The same labels, each once. A default index is only a position, so it reorders nothing."""
    if one.is_default or other.is_default:
        return False
    first, second = map(set, keys_of(one.names(), other.names()))
    return first == second and len(first) == len(one)


def _in_order(
    name: str, frame: Frame, axis: int, wanted: Index | None, what: str, warnings: list[str]
) -> Frame:
    own = frame.index(axis)
    if own is None or wanted is None or own.equals(wanted):
        return frame
    names, wanted_names = own.names(), wanted.names()
    have, want = keys_of(names, wanted_names)
    if have == want:
        return frame
    if len(own) == len(wanted) and not _is_reordering(own, wanted):
        if not (own.is_default or wanted.is_default) or not set(have).isdisjoint(want):
            warnings.append(by_position(name, names, what, wanted_names))
        return frame
    if set(have).isdisjoint(want) or (own.is_default and wanted.is_default):
        return frame  # one value for all, or a fault of shape that the problem will name
    places = find_each(Side(name, names, frame.array, axis), wanted_names, what, warnings)
    return frame.at(places, axis)
