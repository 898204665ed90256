"""Instruments write the axis again before each sample: `nm,s1,nm,s2`."""

from dataclasses import replace

import numpy as np

from app.formats import Table, edits, leading
from app.formats.leading import BEYOND_CHANCE
from solver.problem.names import JOINT


def without_repeated_axis(table: Table, name: str, warnings: list[str]) -> Table:
    width = table.array.shape[1] if leading.has_cells(table) else 1
    if width == 1 or width % 2 == 0 or "row_names" in table.fixed or table.transposed:
        return table
    axis = leading.name_lead(table)
    if axis is None or not axis.in_order or axis.values.size < BEYOND_CHANCE:
        return table
    if axis.is_count and not axis.heading:
        return table
    samples, again = [*range(0, width, 2)], table.array[:, 1::2]
    is_same = (again == axis.values[:, None]).all()
    headings = {label.split(JOINT)[-1] for label in (table.column_labels or ())[1::2]}
    could_be_trend = name == "A" and again.shape[1] == 1
    if is_same and not could_be_trend:
        warnings.append(
            f"Every second column of {name} repeats its axis, and was left out. If those are "
            f"data, set row_names={name}:{axis.count}."
        )
        table = edits.columns_of(table, samples)
    elif headings == {axis.heading} and np.ptp(table.array[:, 0]) != 0:  # unlike 1, t and t²
        warnings.append(
            f"Every second column of {name} is headed like its axis, but was read as data. If "
            "they are axes, keep the first alone, with all the samples on it."
        )
    else:
        return table
    return replace(table, fixed=[*table.fixed, "row_names"])
