"""Which rows of two tables are fitted."""

from dataclasses import dataclass

import numpy as np

from app.formats import Table


@dataclass(frozen=True)
class Pairs:
    """Which rows of each table are fitted. There are none of the first if it was resampled."""

    first: list[int] | None
    second: list[int]


def without_bad_rows(A: Table, b: Table, pairs: Pairs | None) -> Pairs | None:
    if not (A.bad_rows or b.bad_rows) or (pairs is not None and pairs.first is None):
        return pairs
    n, m = A.array.shape[0], b.array.shape[0]
    good = np.setdiff1d(np.arange(m), b.bad_rows).tolist()
    if pairs is None and n != m:  # a matrix may come without the bands that are bad
        return Pairs(list(range(n)), good) if n == len(good) else None
    rows = zip(pairs.first or (), pairs.second, strict=True) if pairs else enumerate(range(n))
    bad = set(A.bad_rows), set(b.bad_rows)
    kept = [(i, j) for i, j in rows if i not in bad[0] and j not in bad[1]]
    return Pairs([i for i, _ in kept], [j for _, j in kept])
