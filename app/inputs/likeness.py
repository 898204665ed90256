"""Do two lists of names, or two headings, stand for the same things?"""

from collections.abc import Sequence

import numpy as np

from app.formats import Table, edits
from app.inputs import grids
from solver.problem.arrays import Matrix
from solver.problem.names import as_number, is_count, keys_of

MOST = 0.5  # of the shorter list of names: with more in common, two lists name the same things
_SAMPLED_NAMES = 2000


def share(names: Sequence[str] | None, others: Sequence[str] | None) -> float:
    """The part of the shorter list that is in both. Row numbers are no evidence."""
    if not names or not others or is_count(names) or is_count(others):
        return 0.0
    if names == others:
        return 1.0
    one, other = edits.numbers_in(names), edits.numbers_in(others)
    if one is not None and other is not None:
        met = grids.meet(one, other) if grids.is_grid(one) and grids.is_grid(other) else None
        return max(overlap(one, other), len(met.first) / min(one.size, other.size) if met else 0)
    shorter, longer = sorted((names, others), key=len)
    few, many = map(set, keys_of(shorter[:: 1 + len(shorter) // _SAMPLED_NAMES], longer))
    return len(few & many) / len(few)


def are_alike(names: Sequence[str] | None, others: Sequence[str] | None) -> bool:
    return share(names, others) > MOST


def overlap(one: Matrix, other: Matrix) -> float:
    one, other = np.unique(one), np.unique(other)
    return float(np.intersect1d(one, other, assume_unique=True).size / min(one.size, other.size))


def is_own_word(heading: str, other: str, *tables: Table) -> bool:
    """The same heading, and not one of a series such as V1, V2 that any two tables may share."""
    if not heading or heading.casefold() != other.casefold() or as_number(heading) is not None:
        return False
    return not any(is_series([heading, *(table.column_labels or ())[1:2]]) for table in tables)


def is_series(headings: Sequence[str] | None) -> bool:
    stem = headings[0].rstrip("0123456789") if headings else ""
    if not headings or len(stem) > len("col_") or headings[0] not in (f"{stem}0", f"{stem}1"):
        return False
    return all(heading.rstrip("0123456789") == stem for heading in headings)
