"""The JSON value of one field: an option, or an array in any of its forms."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from app.formats.json.cursor import Cursor
from app.formats.json.lists import as_number, read_list
from app.formats.source import Source
from app.formats.sparse import from_triplets
from app.formats.table import Table
from solver.errors import ProblemError
from solver.problem.arrays import Matrix

TRIPLET_KEYS = ("shape", "row", "col", "data")
_MOST_LISTED = 10_000
MOST_BLOCKS = 10_000
_OBJECT_FORMS = (
    'give {"id": …} for a stored matrix, {"stack": [{"id": …}, …]} for several, or shape, row, col '
    "and data for a sparse one."
)


@dataclass(frozen=True)
class StoredId:
    id: str


@dataclass(frozen=True)
class StackedIds:
    ids: tuple[str, ...]


Reference: TypeAlias = StoredId | StackedIds


def read_option(cursor: Cursor, name: str, *, may_be_list: bool = False) -> object:
    """R's jsonlite wraps a scalar in a list and writes NULL as {}; MATLAB writes []."""
    if cursor.take(b"{"):
        if cursor.take(b"}"):
            return None
    elif not cursor.take(b"["):
        return cursor.scalar()
    elif cursor.take(b"]"):
        return None
    elif cursor.peek() not in (b"[", b"{"):
        values = [cursor.scalar()]
        while may_be_list and len(values) < _MOST_LISTED and cursor.take(b","):
            values.append(cursor.scalar())
        if cursor.take(b"]"):
            return values if may_be_list else values[0]
    wanted = "one value, or a short list of them" if may_be_list else "one value"
    raise ProblemError(f"{name} is a list or an object; give {wanted}.", name)


def read_array(cursor: Cursor, source: Source) -> Table | Reference | None:
    """The array at the cursor, for `source.field`. None means that none was given."""
    mark = cursor.peek()
    if mark == b"[":
        return read_list(cursor, source)
    if mark == b"{":
        return _read_object(cursor, source)
    value = cursor.scalar()
    if value is None and source.unbounded is None:
        return None
    return Table(np.array(as_number(value, source, [])))


def _read_stack(cursor: Cursor, source: Source) -> StackedIds:
    """MATLAB writes a list of one object as that object."""
    wrong = source.error(
        f'must list from 1 to {MOST_BLOCKS:,} stored matrices in its stack, each as {{"id": "…"}}.'
    )
    ids: list[str] = []
    is_list = cursor.take(b"[")
    while not ids or (is_list and cursor.take(b",")):
        if cursor.peek() != b"{" or len(ids) == MOST_BLOCKS:
            raise wrong
        entry = {key: read_option(cursor, f"{source.field}.stack") for key in cursor.members()}
        if [*entry] != ["id"] or not isinstance(entry["id"], str):
            raise wrong
        ids.append(entry["id"])
    if is_list:
        cursor.expect(b"]", "',' or ']'")
    return StackedIds(tuple(ids))


def _read_object(cursor: Cursor, source: Source) -> Table | Reference | None:
    parts: dict[str, Matrix] = {}
    for key in cursor.members():
        part = replace(source, field=f"{source.field}.{key}", any_field=False)
        if key == "id":
            parts[key] = read_option(cursor, part.field)
        elif key == "stack":
            parts[key] = _read_stack(cursor, source)
        elif key not in TRIPLET_KEYS:
            raise source.error(f"has the unknown key {key!r:.60}; {_OBJECT_FORMS}")
        elif cursor.peek() == b"[":
            parts[key] = read_list(cursor, part).array
        else:  # MATLAB writes a list of one number as that number
            parts[key] = np.array([as_number(cursor.scalar(), part, [])])
    if not parts:
        return None
    if "stack" in parts:
        if len(parts) > 1:
            raise source.error(f"must have nothing beside its stack; {_OBJECT_FORMS}")
        return StackedIds(parts["stack"].ids)
    if "id" in parts:
        if len(parts) > 1 or not isinstance(parts["id"], str):
            raise source.error(f"must have an id in quotes and nothing beside it; {_OBJECT_FORMS}")
        return StoredId(parts["id"])
    if missing := [key for key in TRIPLET_KEYS if key not in parts]:
        raise source.error(f"lacks {missing[0]!r}; {_OBJECT_FORMS}")
    return Table(from_triplets(source, *(parts[key] for key in TRIPLET_KEYS)))
