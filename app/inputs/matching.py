"""Pair the rows of two tables: by name where both have names, and otherwise by position."""

from collections.abc import Sequence
from dataclasses import replace

from app.formats import Table, edits, leading
from app.formats.table import NameColumn
from app.inputs import grids
from app.inputs.axes import on_grids, resampled
from app.inputs.lengths import turning_hint
from app.inputs.likeness import share
from app.inputs.pairs import Pairs, without_bad_rows
from app.inputs.request import Request
from solver.errors import ProblemError
from solver.problem import names as pairing
from solver.problem.frames import differ_in_place
from solver.problem.names import Keys, Side, is_count, keys_of


def match_rows(request: Request, first: str, second: str) -> Pairs | None:
    """Keep the rows that both have, in the order of `first`. None if no row had to move."""
    tables = request.tables
    A, b = tables[first], tables[second]
    columns = _columns_to_match(A, b)
    used = {first: columns[0], second: columns[1]} if columns else {}
    for name in (first, second):
        request.warnings += _unfitted(tables[name], used.get(name, []), name)
    if request.reading.for_field(first, second).resample:
        pairs: Pairs | None = resampled(request, first, second)
    elif columns:
        pairs = _by_name(request, first, second, *map(edits.joined, columns))
    else:
        pairs = None
        request.warnings += _only_one_is_named(A, b, first, second)
    is_sure = columns and _are_evident(columns[0][-1], columns[1][-1])
    for name in (first, second) if is_sure else ():
        # Names that are found in the other table are no guess, and nor is the row above them.
        table = tables[name]
        guess = table.header_guess if table.header_guess is False else None
        tables[name] = replace(table, names_guess=None, header_guess=guess)
    request.warnings += [
        x for name in (first, second) for x in leading.doubts_about(tables[name], name)
    ]
    pairs = without_bad_rows(tables[first], tables[second], pairs)
    if pairs is not None:
        if pairs.first is not None:
            tables[first] = edits.rows_of(tables[first], pairs.first)
        tables[second] = edits.rows_of(tables[second], pairs.second)
    return pairs


def _are_evident(own: NameColumn, other: NameColumn) -> bool:
    """Any two tables may count their rows, but not by chance under one heading."""
    return (bool(own.heading) and own == other) or not (
        is_count(own.cells) or is_count(other.cells)
    )


def _columns_to_match(A: Table, b: Table) -> tuple[list[NameColumn], list[NameColumn]] | None:
    """The columns of names that the two have in common: one if it tells the rows apart."""
    if not (A.row_labels and b.row_labels) or "position" in (*A.fixed, *b.fixed):
        return None
    own, other = edits.telling(A.name_columns), edits.telling(b.name_columns)
    if len(own) == len(other) == 1:
        return own, other
    pairs: list[tuple[float, NameColumn, NameColumn]] = []
    for at, column in enumerate(own):
        free = [(k, each) for k, each in enumerate(other) if all(each is not p[2] for p in pairs)]
        merits = [
            (
                share(column.cells, each.cells) or column.cells == each.cells,
                column.heading == each.heading,
                k == at,
            )
            for k, each in free
        ]
        if merits and max(merits)[0] > 0:
            pairs.append((max(merits)[0], column, free[merits.index(max(merits))][1]))
    distinct = [pair for pair in pairs if all(len({*x.cells}) == len(x.cells) for x in pair[1:])]
    pairs = [max(distinct, key=lambda pair: pair[0])] if distinct else pairs
    if not pairs:
        return own, other
    return [pair[1] for pair in pairs], [pair[2] for pair in pairs]


def _unfitted(table: Table, used: Sequence[NameColumn], name: str) -> list[str]:
    """Columns that were read as names, match nothing and could have been meant for the fit."""
    warnings = []
    columns = edits.telling(table.name_columns) if not table.transposed else []
    for column in columns if "row_names" not in table.fixed else ():
        if any(column.cells is each.cells for each in used):
            continue
        called = f"The column {column.heading!r:.40}" if column.heading else "A leading column"
        is_category = 2 * len(set(column.cells)) <= len(column.cells)
        if is_category or (len(columns) > 1 and edits.numbers_in(column.cells) is not None):
            mend = "If it is data, put it after the columns of text"
            if is_category:
                mend = "If it is a category, replace it with columns of 0 and 1"
            warnings.append(f"{called} of {name} was read as names, and not fitted. {mend}.")
    return warnings


def _only_one_is_named(A: Table, b: Table, first: str, second: str) -> list[str]:
    if not (A.is_table and b.is_table) or "position" in (*A.fixed, *b.fixed):
        return []
    n, m = A.array.shape[0], b.array.shape[0]
    if n not in (m, m - len(b.bad_rows)):
        return []  # they cannot be paired by position either
    named, name, other = (A, first, second) if A.row_labels else (b, second, first)
    is_numbered = not named.is_frame and all(map(edits.is_row_numbers, named.name_columns))
    if not named.row_labels or is_numbered:
        return []
    return [
        f"Only {name} names its rows, so they were paired with those of {other} by position. Name "
        f"the rows of {other} too, or set row_names={name}:ignore if the order is the same."
    ]


def _by_name(
    request: Request, first: str, second: str, own: list[str], other: list[str]
) -> Pairs | None:
    A, b = request.tables[first], request.tables[second]
    sides, warnings = (Side(first, own, A.array), Side(second, other, b.array)), request.warnings
    if (A.is_frame or b.is_frame) and differ_in_place(own, other):
        warnings.append(pairing.by_position(second, other, f"the rows of {first}", own))
        return None
    u, v = (None, None) if own == other else (edits.numbers_in(own), edits.numbers_in(other))
    if u is not None and v is not None and (order := grids.reordering(u, v)) is not None:
        return Pairs(list(range(len(own))), order)
    keys: list[Keys] = [list(own), list(other)] if own == other else keys_of(own, other)
    if keys[0] == keys[1]:
        warnings += _repeated_rows(sides[0], second)
        return None
    counts = is_count(own) + is_count(other)
    is_disjoint = set(keys[0]).isdisjoint(keys[1])
    if len(own) == len(other) and (counts == 2 or (counts and is_disjoint)):
        # Under headings of their own, 0, 1, 2 and 1, 2, 3 may be times rather than row numbers.
        if counts == 1 or (any(A.name_headings) and any(b.name_headings)):
            warnings.append(pairing.by_position(second, other, f"the rows of {first}", own))
        return None
    mend = f"set row_names={second}:ignore to pair rows by position"
    if not counts and (pairs := on_grids(request, first, second, u, v)) is not None:
        return pairs
    if is_disjoint:
        hint = turning_hint(A, b, first, second) if len(own) != len(other) else ""
        raise ProblemError(
            f"{second} has {len(other)} names and none is among the {len(own)} of the rows of "
            f"{first} ({other[0]!r:.40} against {own[0]!r:.40}); use the same names in both"
            + (f", or {mend}." if len(own) == len(other) else f". {hint}".rstrip()),
            second,
        )
    if len(own) != len(other):
        mend = "remove the repeats"
    return Pairs(*pairing.pair_rows(*sides, keys, mend, warnings))


def _repeated_rows(side: Side, other: str) -> list[str]:
    if len(set(side.names)) == len(side.names):
        return []
    places = pairing.places_of(list(side.names)).values()
    twice = [side.names[at[0]] for at in places if len(at) > 1 and side.repeats_itself(at)]
    return [pairing.counted_twice(twice, side.title, other)] if twice else []
