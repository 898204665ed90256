"""Where rows are paired by position, their counts settle a doubtful header or empty lines."""

from dataclasses import replace

import numpy as np

from app.formats import Table, edits, leading
from app.formats.table import SKIP_MEND, Gap
from app.inputs.request import Request
from solver.errors import ProblemError

_SAMPLED_ROWS = 20


def settle_lengths(request: Request, first: str, second: str) -> None:
    tables = request.tables
    if tables[first].row_labels and tables[second].row_labels:
        return  # matched by name, so the counts prove nothing
    for name, other in ((second, first), (first, second)):
        if tables[other].array.ndim:
            _settle_header(request, name, other, is_matrix=name == first)
    _settle_empty_lines(request, first, second)
    A, b = tables[first], tables[second]
    # pandas heads an unnamed vector with 0. Alone that is no news, but A may add to the doubt.
    if b.header_guess is False and b.array.shape[1] == 1 and _starts_with_a_row_in_order(A):
        request.warnings.append(
            f"The first rows of {first} ({A.array[0, 0]:g}, {A.array[0, 1]:g}, …) and {second} (0) "
            f"were read as data. If they are headers, set header={first}:yes,{second}:yes."
        )


def _settle_header(request: Request, name: str, other: str, *, is_matrix: bool) -> None:
    """A doubtful first row is a header exactly if that makes the counts of rows agree."""
    table, shape = request.tables[name], request.tables[other].array.shape
    guess, wanted = table.header_guess, shape[-1] if is_matrix and shape[0] == 1 else shape[0]
    if guess is None or (not is_matrix and table.array.shape == (1, wanted)):
        return
    cells = [*(table.column_labels or ())]
    if len(table.array) + (1 if guess else -1) != wanted or (
        guess and edits.numbers_in(cells) is None
    ):
        return
    request.tables[name] = replace(edits.with_header(table, not guess, name), header_guess=None)
    role, word = ("data", "yes") if guess else ("its header", "no")
    request.warnings.append(
        f"The first row of {name} was read as {role}, since {other} has {wanted} rows. If that is "
        f"wrong, set header={name}:{word}."
    )


def _starts_with_a_row_in_order(table: Table) -> bool:
    if not table.is_table or not leading.has_cells(table) or min(table.array.shape) < 3:
        return False
    if table.column_labels or table.header_guess is not None or "header" in table.fixed:
        return False
    steps = np.diff(table.array[:_SAMPLED_ROWS], axis=1)
    in_order = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
    return bool(in_order[0] and not in_order.all())


def _settle_empty_lines(request: Request, first: str, second: str) -> None:
    """Empty lines are rows of missing values exactly if that makes the counts of rows agree."""
    tables = request.tables
    A, b = tables[first], tables[second]
    if not (A.blank_rows or b.blank_rows) or not (A.array.ndim and b.array.ndim):
        return
    n, m = A.array.shape[0], b.array.shape[0]
    inner = [
        [row for row in table.blank_rows if 0 < row < count] for table, count in ((A, n), (b, m))
    ]
    is_skipping = request.options.missing == "skip"
    are_both_gaps = all(inner) and inner[0] != inner[1] and (n != m or is_skipping)
    if are_both_gaps and n + len(inner[0]) == m + len(inner[1]):
        tables[first], tables[second] = _filled(A, inner[0], first), _filled(b, inner[1], second)
    elif n != m:
        name, own = (first, inner[0]) if n < m else (second, inner[1])
        blank, lacking = tables[name].blank_rows, abs(n - m)
        if len(own) == lacking:
            tables[name] = _filled(tables[name], own, name)
        elif len(blank) >= lacking and all(row == min(n, m) for row in blank[lacking:]):
            tables[name] = _filled(tables[name], blank[:lacking], name)
    else:
        request.warnings += [
            f"Empty lines among the numbers of {name} were skipped (the first after row {rows[0]})."
            for name, rows in zip((first, second), inner, strict=True)
            if rows and tables[name].array.shape[1] == 1
        ]


def _filled(table: Table, rows: list[int], name: str) -> Table:
    array = np.insert(np.asarray(table.array, np.float64), rows, np.nan, axis=0)
    message = f"Row {rows[0] + 1} of {name} is empty; give its numbers, or {SKIP_MEND}."
    moved = [gap._replace(row=gap.row + sum(row <= gap.row for row in rows)) for gap in table.gaps]
    return replace(table, array=array, gaps=[Gap(rows[0], 0, message), *moved], blank_rows=[])


def explain_lengths(request: Request, matrix: str, target: str) -> None:
    """When tables disagree, the likely cause is how one was read, which the solver cannot know."""
    tables = request.tables
    A, b = tables[matrix], tables[target]
    n, m = A.array.shape[0], b.array.shape[0]
    if n == m or (b.array.ndim > 2 and b.row_axis is None) or not (A.always_2d or b.always_2d):
        return
    hints = request.all_warnings()[:2]
    longer = matrix if n > m else target
    if hint := turning_hint(A, b, matrix, target):
        hints.insert(0, hint)
    table = tables[longer]
    may_have_header = table.is_table and table.row_axis is None and not table.transposed
    if abs(n - m) == 1 and may_have_header and not table.column_labels:
        hints.insert(0, f"If the first row of {longer} is a header, set header={longer}:yes.")
    message = (
        f"{target} has shape {b.array.shape} but {matrix} has shape {A.array.shape}; {target} "
        f"must have {n} rows."
    )
    raise ProblemError(" ".join([message, *hints]), target)


def turning_hint(A: Table, b: Table, matrix: str, target: str) -> str:
    """Suggest the transposition that would make the counts of rows agree, if there is one."""
    rows, columns = A.array.shape
    width = b.array.shape[1] if b.array.ndim == 2 and b.row_axis is None else None
    ways: list[tuple[bool, int, dict[str, Table]]] = [  # does it fit, with how many rows, and how
        (width == rows, rows, {target: b}),
        (b.array.shape[0] == columns, columns, {matrix: A}),
        (width == columns and columns >= rows, columns, {matrix: A, target: b}),
    ]
    fits, _, turned = max(ways, key=lambda way: way[:2])
    mend = ",".join(f"{name}:{'no' if x.transposed else 'yes'}" for name, x in turned.items())
    names = " and ".join(turned)
    return f"If {names} should lie the other way, set transpose={mend}." if fits else ""
