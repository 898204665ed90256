"""A request that is one JSON object."""

from pathlib import Path

from app.formats import ReadLimits, ReadOptions, Table, parse_read_options
from app.formats.compression import decompressed
from app.formats.encoding import as_utf8
from app.formats.json.cursor import Cursor
from app.formats.json.values import Reference, read_array, read_option
from app.formats.options import FileOptions
from app.formats.source import Source
from app.inputs.fields import READ_OPTIONS, StoredLookup, as_declared, require_known, takes_list
from app.inputs.request import Request
from app.inputs.submission import Submission, assemble
from solver.errors import ProblemError
from solver.kinds import SOLVE, Kind

_BODY = "The request body"
_NO_OPTIONS = FileOptions()
_NO_READING = ReadOptions()


def from_json(
    source: Path | bytes,
    *,
    limits: ReadLimits,
    scratch: Path,
    stored: StoredLookup,
    outlined: StoredLookup | None = None,
    kind: Kind = SOLVE,
) -> Submission:
    """`stored` returns the matrix that an id names; whatever it raises is passed on.

    `outlined` does so for a block of a stack, and may leave it unread, as a `Stack` of one.
    """
    try:
        body = as_utf8(decompressed(Source(source, _BODY, _NO_OPTIONS, limits, scratch)))
    except ProblemError as error:
        raise ProblemError(str(error)) from None  # the body is no field
    cursor = Cursor(body.buffer(), _BODY)
    if cursor.peek() != b"{":
        fault = "is not a JSON object" if cursor.peek() else "is empty"
        raise ProblemError(
            f'{_BODY} {fault}; send JSON such as {{"A": [[1, 0], [0, 1]], "b": [1, 2]}}, or '
            "files as multipart, as in curl -F A=@A.csv -F b=@b.csv."
        )
    arrays: dict[str, Table | Reference] = {}
    values: dict[str, object] = {}
    warnings: list[str] = []
    for name in cursor.members():
        require_known(name, kind)
        if name not in kind.arrays:
            value = read_option(cursor, name, may_be_list=takes_list(kind, name))
            values[name] = as_declared(kind, name, value)
            continue
        array = read_array(cursor, Source(body.content, name, _NO_OPTIONS, limits, scratch))
        if array is not None:
            arrays[name] = array
        elif name == "lower":
            warnings.append("lower is {}, so the default of 0 holds; null asks for no bound.")
    cursor.expect_end()
    given = {name: values.pop(name) for name in READ_OPTIONS if name in values}
    reading = parse_read_options(given) if given else _NO_READING
    request = Request({}, kind.parse_options(values), reading, limits, warnings)
    for name, array in arrays.items():
        request.add(name, array, stored, outlined or stored)
    return assemble(kind, request)
