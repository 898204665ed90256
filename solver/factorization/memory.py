"""How much memory a factorisation takes beyond its inputs."""

import math
import mmap

from solver.factorization.data.unfolding import Unfolding
from solver.factorization.statement import Request
from solver.problem.arrays import Matrix, is_sparse
from solver.runtime.threads import available_cores

SMALL_ENTRIES = 1 << 21  # up to this size, what is derived from X is kept and not read again
CORE_ENTRIES = 1 << 23  # the largest array that core consistency may take
_LARGEST_MAPPED_COPY = 1 << 30  # whoever maps a file may not have the memory to hold it
_FACTOR_COPIES = 12  # iterates, their extrapolations, the best so far, products and the result
_PADDING = 8  # columns that round a table up to whole packs
_WORKSPACE_SQUARES, _SHARED_SQUARES = 16, 100  # rank×rank matrices: of each thread, and of all
_NUMBERS_PER_STORED = 8  # of a sparse X: values, indices and held-out parts; as many for its holes
_SMALL_COPIES = 8  # the values and masks of a small X, in both precisions and for the trials
_BLOCK_ROWS = 64  # that a thread holds of a very wide X
_SIDE_COPIES = 8  # of the tables as long as a side of the unfolding
_ROW_GRAM_COPIES = 6
_FIXED_BYTES = 32 << 20


def may_copy(X: Matrix) -> bool:
    """Whether a dense X gets a float32 copy."""
    owner = X
    while (base := getattr(owner, "base", getattr(owner, "obj", None))) is not None:
        owner = base
    return not isinstance(owner, mmap.mmap) or 4 * X.size <= _LARGEST_MAPPED_COPY


def memory_needed(request: Request) -> int:
    """An upper estimate in bytes, from the shapes alone."""
    X, options, rank = request.X, request.options, request.ranks[-1]
    cores, size = available_cores(), math.prod(X.shape)
    skips, width, packed = options.missing == "skip", rank + _PADDING, rank * (rank + 1) // 2
    numbers = (_FACTOR_COPIES + options.starts) * sum(X.shape) * width
    numbers += (_WORKSPACE_SQUARES * cores + _SHARED_SQUARES) * rank**2
    if is_sparse(X):
        sides = sum(X.shape) + cores * max(X.shape)
        numbers += _NUMBERS_PER_STORED * X.nnz * (1 + skips)
    else:
        unfolding = Unfolding.of(X.shape, X.strides)
        sides = unfolding.rows + cores * unfolding.columns
        numbers += size // 2 if may_copy(X) else 0
        numbers += (
            _SMALL_COPIES * min(size, SMALL_ENTRIES) + cores * _BLOCK_ROWS * unfolding.columns
        )
        numbers += 2 * min(size * rank, CORE_ENTRIES) if X.ndim > 2 else 0
    numbers += _SIDE_COPIES * sides * width
    if isinstance(options.rank, list):
        numbers += _ROW_GRAM_COPIES * min(X.shape) * packed
    if skips:
        numbers += _ROW_GRAM_COPIES * sides * packed
    return int(8 * numbers) + _FIXED_BYTES
