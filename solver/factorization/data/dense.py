"""A dense X of any dtype and layout, which may lie on disk and may have missing entries."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from solver.factorization.data.base import (
    DOUBLE_ROUNDING,
    SINGLE_ROUNDING,
    Grams,
    Observations,
    Part,
    RowGrams,
    Survey,
    shared_gram,
)
from solver.factorization.data.blocks import Block, Blocks, narrowed
from solver.factorization.data.unfolding import Contraction, Unfolding
from solver.factorization.factor import Factor, Factors
from solver.factorization.memory import SMALL_ENTRIES, may_copy
from solver.factorization.statement import Request
from solver.result import Floats

_SAFE_SQUARES = 1e-200, 1e200  # beyond these, X is scaled before anything is squared


class DenseSource:
    def __init__(self, request: Request) -> None:
        X = request.X
        self.unfolding = unfolding = Unfolding.of(X.shape, X.strides)
        self._shape = unfolding.rows, unfolding.columns
        self._rows = _row_reader(X, unfolding)
        self._may_copy = may_copy(X)
        self._exponent = 0
        self.entries = Blocks(self._shape, self._read, np.float64)  # unscaled, with NaN
        squares, self.survey = self._survey()
        if not _SAFE_SQUARES[0] < squares < _SAFE_SQUARES[1]:
            request.require_finite()
            peaks = self.entries.each(lambda rows: np.fmax.reduce(abs(self._read(rows)), None))
            self._exponent = -math.frexp(np.fmax.reduce([0.0, *peaks]))[1]
            squares, self.survey = self._survey()
        if self.survey.observed is not None and request.options.missing == "error":
            request.require_finite()
        self.scale = 1 / math.sqrt(squares) if squares else 0.0

    def precise(self, part: Part | None = None) -> Observations:
        seen = self._seen(part)

        def read(rows: slice) -> Block:
            return np.where(seen(rows), self._read(rows), 0.0) if seen else self._read(rows)

        values = Blocks(self._shape, read, np.float64, self.scale)
        if seen and math.prod(self._shape) <= SMALL_ENTRIES:
            values = values.stored()
        return self._observations(values, part, DOUBLE_ROUNDING)

    def quick(self, part: Part | None = None) -> Observations:
        seen = self._seen(part) if part else None

        def read(rows: slice) -> Block:
            block = narrowed(self._read(rows), self.scale)
            return block * seen(rows) if seen else block

        values = Blocks(self._shape, read, np.float32)
        if self._may_copy:
            with suppress(MemoryError):
                values = values.stored()
        return self._observations(values, part, SINGLE_ROUNDING)

    def _read(self, rows: slice) -> Block:
        block = self._rows(rows).astype(np.float64, copy=False)
        return np.ldexp(block, self._exponent) if self._exponent else block

    def _seen(self, part: Part | None) -> Callable[[slice], Block] | None:
        """Which entries of a block count, unless all do."""

        def present(rows: slice) -> Block:
            block = self._rows(rows)
            return np.equal(block, block)

        complete = self.survey.observed is None
        if part is None:
            return None if complete else present
        of_rows = part.along(self.unfolding.row_axes)
        lines = part.takes(np.arange(part.folds)[:, None] + part.along(self.unfolding.column_axes))
        return lambda rows: (
            lines[of_rows[rows]] if complete else lines[of_rows[rows]] & present(rows)
        )

    def _observations(self, values: Blocks, part: Part | None, rounding: float) -> Observations:
        seen = self._seen(part)
        grams: Grams = part.grams if part else shared_gram
        if seen and self.survey.observed is not None:
            grams = self._masked_grams(seen, values.dtype)
        squares = float(self.scale > 0)
        if part:
            squares = float(_row_squares(values).sum())

        def misfit(factors: Factors) -> float:
            left, right = self.unfolding.sides(factors)

            def of_block(rows: slice) -> float:
                residual = left[rows] @ right.T
                residual -= self._read(rows) * self.scale
                residual = np.where(seen(rows), residual, 0.0) if seen else residual
                return float(np.vdot(residual, residual))

            return sum(values.each(of_block))

        return Observations(
            values,
            self.unfolding,
            squares=squares,
            rounding=rounding,
            cost=math.prod(self._shape) * np.dtype(values.dtype).itemsize / 8,
            grams=grams,
            misfit=misfit if rounding == DOUBLE_ROUNDING else None,
        )

    def _masked_grams(self, seen: Callable[[slice], Block], dtype: Any) -> Grams:
        mask = Blocks(self._shape, lambda rows: seen(rows).astype(dtype), dtype)
        if math.prod(self._shape) <= SMALL_ENTRIES:
            mask = mask.stored()
        onto = Contraction(mask, self.unfolding, Factor.pairs).onto
        lengths = self.unfolding.shape
        return lambda axis, factors: RowGrams(onto(axis, factors), np.arange(lengths[axis]))

    def _survey(self) -> tuple[float, Survey]:
        n, m = self._shape
        squares, in_rows = np.empty(n), np.full(n, float(m))

        def tally(run: list[slice]) -> tuple[Floats, Floats]:
            nonzero, absent = np.zeros(m, bool), np.zeros(m)
            for rows in run:
                block = self._read(rows)
                squares[rows] = np.einsum("ij,ij->i", block, block)
                if np.isnan(squares[rows]).any():
                    gaps = np.isnan(block)
                    in_rows[rows] -= gaps.sum(axis=1)
                    absent += gaps.sum(axis=0)
                    block = np.where(gaps, 0.0, block)
                    squares[rows] = np.einsum("ij,ij->i", block, block)
                if not nonzero.all():
                    nonzero |= block.any(axis=0)
            return nonzero.astype(float), absent

        nonzero, absent = np.sum(self.entries.map(tally), axis=0)
        total = float(squares.sum())
        return total, Survey(
            norm=float(np.ldexp(math.sqrt(total), -self._exponent)),
            nonzero=[sums > 0 for sums in self.unfolding.per_slice(squares, nonzero)],
            observed=self.unfolding.per_slice(in_rows, n - absent) if absent.any() else None,
        )


def _row_squares(matrix: Blocks) -> Floats:
    def of_block(rows: slice) -> Floats:
        block = matrix.read(rows).astype(np.float64, copy=False)
        squares: Floats = np.einsum("ij,ij->i", block, block)
        return squares * matrix.scale**2

    return np.concatenate(matrix.each(of_block))


def _row_reader(X: Block, unfolding: Unfolding) -> Callable[[slice], Block]:
    arranged = np.asarray(X).transpose(unfolding.row_axes + unfolding.column_axes)
    with suppress(ValueError):
        matrix = np.reshape(arranged, (unfolding.rows, unfolding.columns), copy=False)
        if matrix.itemsize in matrix.strides and min(matrix.strides) > 0:  # as BLAS needs it
            return matrix.__getitem__
    lengths = unfolding.lengths(unfolding.row_axes)

    def gather(rows: slice) -> Block:
        places = np.unravel_index(np.arange(rows.start, rows.stop), lengths)
        return arranged[places].reshape(-1, unfolding.columns)

    return gather
