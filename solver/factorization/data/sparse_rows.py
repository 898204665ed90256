"""Products of a sparse matrix with a thin table, shared among the threads."""

import numpy as np

from solver.factorization.data.blocks import PRODUCT_SPEED
from solver.kernels.factor_passes import gather_rows, scatter_rows
from solver.kernels.simd import padded
from solver.models.model import aligned
from solver.problem.arrays import Matrix
from solver.result import Floats
from solver.runtime.threads import parallel_map, parts_for

ENTRY_COST = 4  # a stored entry takes as long as so many of a dense matrix


class SparseRows:
    """A CSR matrix with the pattern of `like`."""

    def __init__(self, like: Matrix, values: Floats) -> None:
        self.shape, self.values = like.shape, values
        self._starts = like.indptr.astype(np.int64)
        narrow = like.indices.astype(np.int32, copy=False)
        self._columns = np.ascontiguousarray(narrow).view(np.uint32)

    def times(self, table: Floats) -> Floats:
        table = np.ascontiguousarray(table)
        out = np.empty((self.shape[0], padded(table.shape[1])))
        parallel_map(
            lambda rows: gather_rows(*self._of(rows), table, out[rows]), self._runs(table, len(out))
        )
        return out[:, : table.shape[1]]

    def transposed_times(self, table: Floats) -> Floats:
        table = np.ascontiguousarray(table)

        def scatter(rows: slice) -> Floats:
            out = aligned(self.shape[1], padded(table.shape[1]))
            scatter_rows(*self._of(rows), table[rows], out)
            return out

        # Each run has an output of its own, which must not outweigh its entries.
        summed, *others = parallel_map(
            scatter, self._runs(table, len(self.values) // (ENTRY_COST * self.shape[1]))
        )
        for other in others:
            summed += other
        return summed[:, : table.shape[1]]

    def _of(self, rows: slice) -> tuple[Matrix, Matrix, Floats]:
        return self._starts[rows.start : rows.stop + 1], self._columns, self.values

    def _runs(self, table: Floats, most: int) -> list[slice]:
        """Runs of rows with about as many entries each."""
        work = len(self.values) * table.shape[1] * ENTRY_COST / PRODUCT_SPEED
        count = max(1, min(most, parts_for(work, per_core=1)))
        cuts = np.searchsorted(self._starts, np.arange(count) * len(self.values) // count).tolist()
        return [slice(*ends) for ends in zip(cuts, [*cuts[1:], self.shape[0]], strict=True)]
