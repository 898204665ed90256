"""A dense matrix that is read in blocks of rows, whatever it is made from."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from solver.kernels.factor_passes import narrow
from solver.result import Floats
from solver.runtime.threads import parallel_map, parts_for, split

R = TypeVar("R")
Block: TypeAlias = NDArray[Any]

PRODUCT_SPEED = 16  # multiplications in the time that a plain pass takes for one entry
_BLOCK_ENTRIES = 1 << 17  # a block that is converted stays in cache until it is used
# OpenBLAS multiplies without first repacking up to so many multiplications, which halves the time
# of a thin product. Bands of fewer rows gain nothing.
_UNPACKED_WORK, _LEAST_BAND = 10**6, 16
_HEIGHT_UNIT = 128  # fewer rows would not repay reading the other operand


class Blocks:
    """The matrix scale·read(rows), whose blocks all have one dtype."""

    def __init__(
        self, shape: tuple[int, int], read: Callable[[slice], Block], dtype: Any, scale: float = 1.0
    ) -> None:
        self.shape, self.read, self.dtype, self.scale = shape, read, dtype, scale
        self._height = max(1, _BLOCK_ENTRIES // shape[1] // _HEIGHT_UNIT) * _HEIGHT_UNIT

    def map(self, task: Callable[[list[slice]], R], width: int = PRODUCT_SPEED) -> list[R]:
        """`task` of each thread's blocks: a product with `width` columns, or else a plain pass."""
        n, m = self.shape
        parts = split(n, parts_for(n * m * width / PRODUCT_SPEED, per_core=1), _LEAST_BAND)
        runs = [
            [
                slice(top, min(top + self._height, p.stop))
                for top in range(p.start, p.stop, self._height)
            ]
            for p in parts
        ]
        with np.errstate(invalid="ignore"):  # OpenBLAS can set this flag on finite operands
            return parallel_map(task, runs)

    def each(self, task: Callable[[slice], R]) -> list[R]:
        runs = self.map(lambda run: [task(rows) for rows in run])
        return [answer for run in runs for answer in run]

    def stored(self) -> "Blocks":
        """The same matrix, read once and kept."""
        kept = np.empty(self.shape, self.dtype)
        self.each(lambda rows: np.copyto(kept[rows], self.read(rows)))
        return Blocks(self.shape, kept.__getitem__, self.dtype, self.scale)

    def times(self, table: Floats) -> Floats:
        width = table.shape[1]
        out, table = np.empty((self.shape[0], width)), self._cast(table)

        def fill(run: list[slice]) -> None:
            for rows in run:
                product = _bands(self.read(rows), width) @ table
                out[rows] = product.reshape(-1, width)

        self.map(fill, width)
        return out

    def transposed_times(self, table: Floats) -> Floats:
        width = table.shape[1]

        def add_up(run: list[slice]) -> Floats:
            summed = np.zeros((self.shape[1], width))
            for rows in run:
                bands = _bands(self.read(rows), width)
                products = bands.mT @ self._cast(table[rows]).reshape(len(bands), -1, width)
                summed += products.sum(axis=0) if len(bands) > 1 else products[0]
            return summed

        first, *others = self.map(add_up, width)
        return sum(others, first)

    def _cast(self, table: Floats) -> Block:
        return narrowed(table, self.scale) if self.dtype == np.float32 else table * self.scale


def _bands(block: Block, width: int) -> Block:
    """The block as a stack of equal bands, each small enough to be multiplied unpacked."""
    return block.reshape(_band_count(*block.shape, width), -1, block.shape[1])


@functools.lru_cache
def _band_count(rows: int, columns: int, width: int) -> int:
    most = _UNPACKED_WORK // (columns * width)
    counts = range(-(-rows // max(most, 1)), rows // _LEAST_BAND + 1)
    return next((count for count in counts if rows % count == 0), 1)


def narrowed(block: Block, scale: float) -> Block:
    """block·scale in float32, in the same layout, with 0 for NaN."""
    if block.strides[0] < block.strides[1]:
        return narrowed(block.T, scale).T
    out = np.empty(block.shape, np.float32)
    narrow(np.ascontiguousarray(block, np.float64).reshape(-1), scale, out.reshape(-1))
    return out
