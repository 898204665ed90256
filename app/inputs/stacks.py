"""Stored matrices one above the other as one table, which is read only where it must be."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from app.formats import ReadLimits, Table, edits
from app.formats.limits import BYTES_PER_ENTRY
from app.formats.table import NameColumn
from solver.errors import ProblemError
from solver.problem.arrays import Matrix, is_sparse
from solver.problem.shards import SHARDED_FIELDS
from solver.shards.stack import Stack, dense

# Up to here a stack of tables is looked at whole, so that its names are found as for one matrix.
_INSPECTED_ENTRIES = 1 << 24


@dataclass(frozen=True, eq=False)
class Unread:
    """Stands for a stack while a request is arranged. An edit of its rows brings it into memory."""

    stack: Stack
    field: str
    limits: ReadLimits

    shape = property(lambda self: self.stack.shape)
    ndim = property(lambda self: self.stack.ndim)
    size = property(lambda self: self.stack.size)
    T = property(lambda self: self.values.T)

    @cached_property
    def values(self) -> Matrix:
        blocks, size = [], 0
        for load in self.stack.loads:
            blocks.append(block := load())
            size += BYTES_PER_ENTRY * block.nnz if is_sparse(block) else 8 * block.size
            self.limits.require_bytes(self.field, size, f"{self._why}, in {size:,} bytes or more")
        return self.stack.joined(blocks)

    @property
    def _why(self) -> str:
        if self.field not in SHARDED_FIELDS:
            return "cannot be read by blocks, so its stack must be held whole"
        return "is a stack that must be held whole to match, turn or rename its rows"

    def __len__(self) -> int:
        return len(self.stack)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Matrix:
        self.limits.require_dense(self.field, self.shape)
        return np.asarray(dense(self.values), dtype)

    def __getitem__(self, index: Any) -> Matrix:
        is_pair = isinstance(index, tuple) and [*map(type, index)] == [slice, int]
        if is_pair and index == (slice(None), 0) and self.stack.others == (1,):
            return self.reshape(len(self))
        return self.values[index]

    def reshape(self, *shape: int) -> Matrix:
        if shape[0] in (-1, len(self)) and math.prod(shape[1:]) == math.prod(self.stack.others):
            return replace(self, stack=self.stack.reshape(*shape))
        return self.values.reshape(shape)

    def transpose(self, axes: Sequence[int]) -> Matrix:
        return self if [*axes] == sorted(axes) else np.asarray(self).transpose(axes)


def stacked(name: str, blocks: Sequence[Table], limits: ReadLimits) -> tuple[Table, Unread]:
    blocks = [replace(block, array=_as_stack(name, block.array)) for block in blocks]
    others = _common_shape(name, blocks)
    heights = [len(block.array) for block in blocks]
    loads = tuple(load for block in blocks for load in block.array.loads)
    stack = replace(blocks[0].array, loads=loads, heights=tuple(heights), others=others)
    unread, tables = Unread(stack, name, limits), [block for block in blocks if block.is_table]
    is_small = stack.size <= min(_INSPECTED_ENTRIES, limits.max_bytes // 8)
    is_read = name not in SHARDED_FIELDS or (is_small and bool(tables))
    placed = list(zip(itertools.accumulate(heights, initial=0), blocks, strict=False))
    warnings = [
        warning
        for block in blocks
        for warning in block.warnings
        # The request decides doubts anew, but it can about a header in the first row alone.
        if not (is_read and block.header_guess is None and warning in block.doubts)
    ]
    table = Table(
        unread.values if is_read else unread,
        column_labels=_common_labels(name, blocks, warnings),
        always_2d=all(block.always_2d for block in blocks),
        format=(tables or blocks)[0].format,
        row_axis=blocks[0].row_axis,
        bad_rows=[top + row for top, block in placed for row in block.bad_rows],
        fixed=sorted(set.intersection(*({*block.fixed} for block in blocks))),
    )
    if is_read:
        table = replace(
            table,
            gaps=[gap._replace(row=top + gap.row) for top, block in placed for gap in block.gaps],
            blank_rows=[top + row for top, block in placed for row in block.blank_rows],
            names_guess=blocks[0].names_guess,
        )
    table = edits.named(table, _name_columns(name, blocks, warnings))
    return replace(table, warnings=[*dict.fromkeys(warnings)]), unread


def as_solved(array: Matrix, unread: Unread | None) -> Matrix:
    """The stack in place of an array that is still nothing else."""
    if isinstance(array, Unread):
        return array.stack
    is_unchanged = unread is not None and array is vars(unread).get("values")
    return unread.stack if unread and is_unchanged and unread.field in SHARDED_FIELDS else array


def _as_stack(name: str, array: Matrix) -> Stack:
    if array.ndim == 0:
        raise ProblemError(f"A block of {name} is one number, which has no rows to stack.", name)
    return (
        array
        if isinstance(array, Stack)
        else Stack((lambda: array,), array.shape[:1], array.shape[1:])
    )


def _common_shape(name: str, blocks: Sequence[Table]) -> tuple[int, ...]:
    """A table of one column fits under a vector."""
    shapes: list[tuple[int, ...]] = [block.array.others for block in blocks]
    if {*shapes} == {(), (1,)}:
        return ()
    for at, block in enumerate(blocks):
        if block.row_axis:
            raise ProblemError(
                f"Block {at + 1} of {name} has its bands along axis {block.row_axis}, but a stack "
                "grows along the first. Solve each cube by itself.",
                name,
            )
        if shapes[at] != shapes[0]:
            raise ProblemError(
                f"The blocks of {name} differ in their columns: block {at + 1} has shape "
                f"{block.array.shape}, but block 1 has shape {blocks[0].array.shape}.",
                name,
            )
    return shapes[0]


def _common_labels(name: str, blocks: Sequence[Table], warnings: list[str]) -> list[str] | None:
    headed = [(at + 1, x.column_labels) for at, x in enumerate(blocks) if x.column_labels]
    if not headed:
        return None
    first, wanted = headed[0]
    for number, labels in headed:
        for column, (label, other) in enumerate(zip(labels, wanted, strict=True), 1):
            if label != other:
                raise ProblemError(
                    f"The blocks of {name} differ in their columns: column {column} is "
                    f"{label!r:.40} in block {number}, but {other!r:.40} in block {first}. Store "
                    "them with the same columns in the same order.",
                    name,
                )
    if len(headed) < len(blocks):
        warnings.append(
            f"Only some blocks of {name} name their columns; the others were taken to have the "
            "same ones in the same order."
        )
    return wanted


def _name_columns(name: str, blocks: Sequence[Table], warnings: list[str]) -> list[NameColumn]:
    each = [block.name_columns for block in blocks]
    if len({*map(len, each)}) > 1:
        warnings.append(
            f"The blocks of {name} do not name their rows alike, so they were paired by position."
        )
        return []
    columns = []
    for parts in zip(*each, strict=True):
        cells = [cell for part in parts for cell in part.cells]
        # Row numbers that start again in each block name nothing.
        if len({*cells}) == len(cells) or not all(map(edits.is_row_numbers, parts)):
            columns.append(NameColumn(parts[0].heading, cells))
    return columns
