"""A data frame as JSON: each orientation that pandas writes, and those of R and Polars."""

import json
import re
from typing import Any

import numpy as np

from app.formats.columns import Column, from_columns
from app.formats.json.lists import MISSING
from app.formats.json.values import TRIPLET_KEYS
from app.formats.source import Buffer, Source
from app.formats.table import Table
from solver.problem.names import JOINT

_START = re.compile(rb'\s*(\[\s*)?\{\s*"((?:[^"\\]|\\.){0,200})"')
_TUPLE = re.compile(r"\((.+, .+)\)")
_BYTES_PER_BYTE = 8  # of the text, as Python's objects


def is_frame(text: Buffer) -> bool:
    start = _START.match(text)
    if start is None:
        return False
    is_sparse = (
        start[2].decode("latin-1") in TRIPLET_KEYS
        and max(map(text.find, (b'"row"', b'"col"'))) >= 0
    )
    return bool(start[1]) or not is_sparse


def read_frame(source: Source) -> Table:
    size = _BYTES_PER_BYTE * source.size
    source.limits.require_bytes(source.field, size, f"takes about {size:,} bytes to read as JSON")
    with source.reading("a data frame in JSON"):
        index, columns = _laid_out(_parsed(source))
        if len({len(values) for _, values in (*index, *columns)}) > 1:
            raise source.error("has columns of different lengths; give each a value in every row.")
        names = [Column(str(heading), [*map(_name, values)]) for heading, values in index]
        typed = [_typed(_name(heading), values, source) for heading, values in columns]
    return from_columns(source, names, typed, "json table")


def _parsed(source: Source) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            raise source.error("gives a name twice in one object; make the names unique.")
        return members

    text = bytes(source.buffer()).decode().strip()
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    value, end = decoder.raw_decode(text)
    if end == len(text):
        return value
    return [decoder.decode(line) for line in text.split("\n") if line.strip()]  # a record a line


def _laid_out(value: Any) -> tuple[list[tuple[Any, list[Any]]], list[tuple[Any, list[Any]]]]:
    """The index and the columns, each as a heading and its values."""
    if isinstance(value, list):
        return _from_records(value, ["_row"])
    if value.keys() == {"schema", "data"}:
        return _from_records(value["data"], value["schema"].get("primaryKey", []))
    if "data" in value and value.keys() <= {"columns", "name", "index", "data"} and len(value) > 1:
        index = [("", value["index"])] if "index" in value else []
        if "columns" not in value:
            return index, [(value.get("name") or "0", value["data"])]
        columns = map(list, zip(*value["data"], strict=True))
        return index, list(zip(value["columns"], columns, strict=True))
    if all(isinstance(each, dict) for each in value.values()):
        rows = list({row: None for column in value.values() for row in column})
        return [("", rows)], [(name, [*map(each.get, rows)]) for name, each in value.items()]
    if all(isinstance(each, list) for each in value.values()):
        return [("", value.pop("_row"))] if "_row" in value else [], list(value.items())
    return [("", list(value))], [("0", list(value.values()))]  # a Series


def _from_records(
    records: list[dict[str, Any]], keys: list[str]
) -> tuple[list[tuple[Any, list[Any]]], list[tuple[Any, list[Any]]]]:
    headings = {heading: None for record in records for heading in record}
    columns = {heading: [record.get(heading) for record in records] for heading in headings}
    unnamed = ("_row", "index")  # what R and pandas call an index that has no name
    index = [("" if key in unnamed else key, columns.pop(key)) for key in keys if key in columns]
    return index, list(columns.items())


def _name(value: object) -> str:
    """The levels of a MultiIndex come as a list, or as the text of a tuple."""
    if isinstance(value, list):
        return JOINT.join(map(_name, value))
    if isinstance(value, str) and (levels := _TUPLE.fullmatch(value)) and "'" in value:
        return JOINT.join(level.strip("'") for level in levels[1].split(", "))
    return "" if value is None else str(value)


def _typed(heading: str, values: list[Any], source: Source) -> Column:
    kinds = set(map(type, values))
    if kinds & {list, dict}:
        raise source.error(f"has lists or objects under {heading!r:.40}; give plain columns.")
    words = [value for value in values if isinstance(value, str) and value not in MISSING]
    if words and kinds & {int, float}:
        raise source.error(
            f"has the text {words[0]!r:.40} among the numbers under {heading!r:.40}."
        )
    if words:
        return Column(heading, [*map(_name, values)])
    return Column(heading, np.array([None if x in MISSING else x for x in values], np.float64))
