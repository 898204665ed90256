"""Data given as rows of A and b, read a block at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

import numpy as np

from solver.data.base import Checkpoint, Data, View
from solver.kept import Kept
from solver.kernels.blas import add_gram, triangularise
from solver.kernels.proof import LEAST_LEFT
from solver.kernels.residual import add_precise_misfit
from solver.problem.arrays import Matrix
from solver.result import Floats, Indices
from solver.runtime.threads import parallel_map, parts_for, split

BLOCK_ENTRIES = 1 << 17  # a block that stays in cache between two uses
ALL = slice(None)
_GRAM_ROWS = 768  # with fewer in a block, BLAS spends its time on the d×d sum
_SINGLE_RUN = 1 << 13  # rows summed in float32 before they join the float64 total

T = TypeVar("T")
RowPass: TypeAlias = Callable[["RowData", int, Checkpoint], T]  # of some rows, and where they start
Sums: TypeAlias = tuple[Floats, ...]


class Observed(Data):
    """Data that has rows, whether they lie here or elsewhere."""

    @abstractmethod
    def observed_rows(self) -> int:
        """How many have a weight above 0."""

    @abstractmethod
    def factor(self, checkpoint: Checkpoint) -> Floats:
        """A few rows R with RᵀR = AᵀA, by orthogonal transformations alone."""

    @abstractmethod
    def summed(self, task: RowPass[Sums], checkpoint: Checkpoint) -> Sums:
        """A pass that adds up over the rows. `task` must pickle."""


class RowData(Observed):
    """`whole` is the same matrix with some more rows observed, whose AᵀA many targets share."""

    def __init__(
        self, A: Matrix, b: Matrix, view: View, kept: Kept, whole: "RowData | None" = None
    ) -> None:
        super().__init__(view, kept)
        self.A, self.b, self._whole = A, b, whole
        self.n, self.d, self.k = A.shape[0], A.shape[1] + view.intercept, b.shape[1]
        self._products: Floats | None = None  # left by the pass for AᵀA, if there was one

    @abstractmethod
    def block(self, rows: slice | Indices, columns: slice | Indices = ALL) -> Floats:
        """Part of the weighted matrix as dense float64, with contiguous rows or columns."""

    @abstractmethod
    def compressed_rows(self, rows: slice) -> tuple[Indices, Indices, Floats]:
        """Some rows without their weights, as starts, columns and values."""

    def target_block(self, rows: slice, targets: slice | Indices = ALL) -> Floats:
        """Part of the weighted targets as float64. It may be a view of the caller's b."""
        return self.weigh(self._unweighted_targets(rows, targets), rows)

    def _unweighted_targets(self, rows: slice, targets: slice | Indices) -> Floats:
        part = np.asarray(self.b[rows, targets], np.float64)
        return part if self.view.target_factor == 1 else part * self.view.target_factor

    def weigh(self, block: Floats, rows: slice | Indices, power: float = 0.5) -> Floats:
        """A block times the roots of its rows' weights. NaN goes with a weight of 0; ∞ does not."""
        if self.view.weights is None:
            return block
        weights = self.view.weights[rows]
        weighed = block * (weights**power)[:, None]
        if not weights.all():
            unused = weights == 0
            weighed[unused] = np.where(np.isinf(block[unused]), np.nan, 0.0)
        return weighed

    def spans(self, rows: slice, least: int = 1, width: int | None = None) -> Iterator[slice]:
        """`rows` cut into blocks that fit in cache, or have `least` rows."""
        step = max(least, BLOCK_ENTRIES // max(width or self.d, 1))
        for start in range(rows.start, rows.stop, step):
            yield slice(start, min(start + step, rows.stop))

    def observed_rows(self) -> int:
        return self.n if self.view.weights is None else int(np.count_nonzero(self.view.weights))

    def _target_norms(self) -> Floats:
        def squares(rows: slice) -> Floats:
            blocks = map(self.target_block, self.spans(rows, width=self.k))
            return sum(map(column_squares, blocks), np.zeros(self.k))

        parts = parallel_map(squares, split(self.n, parts_for(self.n * self.k / 4, per_core=1)))
        return np.sqrt(sum(parts, np.zeros(self.k)))

    @property
    def has_gram_at_hand(self) -> bool:
        return self._whole is not None or super().has_gram_at_hand

    def gram(self, single: bool, checkpoint: Checkpoint) -> Floats:
        def build() -> Floats:
            gram = self._from_whole(checkpoint)
            gram = self._gram(single, checkpoint) if gram is None else gram
            if not single:
                self.kept.get("squares", gram.diagonal().copy)
            return gram

        return build() if single else self.kept.get("gram", build)

    def _from_whole(self, checkpoint: Checkpoint) -> Floats | None:
        """Take out the rows that are missing here, unless that would cancel digits."""
        if self._whole is None or self.view.weights is None:
            return None
        missing = np.flatnonzero(self.view.weights == 0)
        if 2 * len(missing) > self.n:
            return None
        shared = self._whole.gram(False, checkpoint)
        gram = shared.copy()
        for span in self.spans(slice(0, len(missing)), least=_GRAM_ROWS):
            checkpoint()
            block = self._whole.block(missing[span])
            gram -= block.T @ block
        is_safe = (
            np.isfinite(gram).all() and (gram.diagonal() >= LEAST_LEFT * shared.diagonal()).all()
        )
        return gram if is_safe else None

    def _gram(self, single: bool, checkpoint: Checkpoint) -> Floats:
        n, d = self.n, self.d
        if n * d <= BLOCK_ENTRIES:
            A = self.block(slice(0, n))
            return A.T @ A
        # Each part holds a d×d sum, so there are only as many as the rows justify.
        parts = min(parts_for(n * d * (1 + d / 32), 4 if d <= 256 else 1), max(2, n // (8 * d)))
        sums = parallel_map(lambda rows: self.gram_of(rows, single, checkpoint), split(n, parts))
        gram, self._products = add_up(sums)
        _mirror_upper_triangle(gram)
        return gram

    def gram_of(self, rows: slice, single: bool, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        """The upper triangle of AᵀA, and bᵀA, over some of the rows."""
        d = self.d
        gram, products = np.zeros((d, d)), np.zeros((self.k, d))
        run, run_start = np.zeros((d, d), np.float32) if single else gram, rows.start
        for span in self.spans(rows, least=_GRAM_ROWS):
            checkpoint()
            block = self.block(span)
            products += self.target_block(span).T @ block  # first, as it fetches the block fastest
            add_gram(block.astype(np.float32) if single else block, run)
            if single and (span.stop - run_start >= _SINGLE_RUN or span.stop == rows.stop):
                gram += run
                run[:], run_start = 0, span.stop
        return gram, products

    def products(self) -> Floats:
        return self._products_alone() if self._products is None else self._products

    @abstractmethod
    def _products_alone(self) -> Floats: ...

    def summed(self, task: RowPass[Sums], checkpoint: Checkpoint) -> Sums:
        return task(self, 0, checkpoint)

    def factor(self, checkpoint: Checkpoint) -> Floats:
        n, d = self.n, self.d
        if n <= 2 * d:
            return self.block(slice(0, n))

        def reduce(rows: slice) -> Floats:
            factor = np.empty((0, d))
            for span in self.spans(rows, least=max(4 * d, 512)):
                checkpoint()
                factor = merged_factor([factor, self.block(span)])
            return factor

        parts = split(n, min(parts_for(n * d * (1 + d / 8), per_core=1), n // (4 * d)))
        return self.kept.get("factor", lambda: merged_factor(parallel_map(reduce, parts)))

    def precise_misfit(self, x: Floats, targets: Indices | None) -> tuple[Floats, Floats]:
        squares, gradient = np.zeros(len(x)), np.zeros((len(x), 2, self.d))
        x, weights = np.ascontiguousarray(x), self.view.weights

        def accumulate(some: slice) -> None:
            for span in self.spans(slice(0, self.n), width=self.entries // max(self.n, 1)):
                A, residuals = self.compressed_rows(span), np.empty(span.stop - span.start)
                w = np.ones(len(residuals)) if weights is None else weights[span].copy()
                for i in range(some.start, some.stop):
                    b = np.zeros(len(w))
                    if targets is not None:
                        np.copyto(
                            b, self._unweighted_targets(span, targets[[i]])[:, 0], where=w > 0
                        )
                    add_precise_misfit(*A, w, b, x[i], residuals, gradient[i])
                    squares[i] += (w * residuals) @ residuals

        parallel_map(accumulate, split(len(x), parts_for(10 * self.entries * len(x))))
        return squares, gradient

    def peaks(self) -> tuple[Floats, Floats]:
        targets = np.zeros(self.k)
        for span in self.spans(slice(0, self.n), width=self.k):
            targets = np.maximum(targets, np.abs(self.target_block(span)).max(axis=0))
        return self.kept.get("peaks", self._column_peaks), targets

    @abstractmethod
    def _column_peaks(self) -> Floats: ...


def merged_factor(pieces: list[Floats]) -> Floats:
    """The triangular factor of stacked rows."""
    height, d = sum(map(len, pieces)), pieces[0].shape[1]
    rows = np.concatenate(pieces, out=np.empty((height, d), order="F"))
    triangularise(rows)
    return np.triu(rows[:d])


def add_up(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """The sum of pairs, accumulated in the first."""
    left, right = parts[0]
    for more_left, more_right in parts[1:]:
        left += more_left
        right += more_right
    return left, right


def column_squares(block: Floats) -> Floats:
    squares: Floats = np.einsum("nd,nd->d", block, block)
    return squares


def _mirror_upper_triangle(matrix: Floats) -> None:
    for band in split(len(matrix), len(matrix) // 64):  # in bands, to stay in cache
        matrix[band.stop :, band] = matrix[band, band.stop :].T
        matrix[band, band] += np.triu(matrix[band, band], 1).T
