"""Survey Excel's old .xls: a stream of BIFF records in an OLE compound file."""

import math
import struct
from collections.abc import Iterator

from app.formats.source import Source
from app.formats.workbook.survey import Survey, Surveyor, require_room

KIND = "an .xls file"
_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_END, _SHEET, _DIMENSIONS, _PASSWORD = 0x0A, 0x85, 0x200, 0x2F
_FORMULA, _BOOLEAN_OR_ERROR, _MANY_NUMBERS = 0x06, 0x205, 0xBD
_NUMBERS, _TEXTS = (0x203, 0x27E), (0x204, 0xD6, 0xFD)
_CELLS = {_FORMULA, _BOOLEAN_OR_ERROR, _MANY_NUMBERS, *_NUMBERS, *_TEXTS}
_ERROR_RESULT, _EMPTY_RESULT = 2, 3
_NO_NUMBER = b"\xff\xff"  # ends a result that is none; its first byte then gives its kind
_COMPUTE_ON_LOAD = 2


def recognises(source: Source) -> bool:
    return source.head.startswith(_SIGNATURE)


def surveyor(source: Source) -> Surveyor:
    import olefile

    with source.open() as file, olefile.OleFileIO(file) as container:
        name = next(filter(container.exists, ("Workbook", "Book")), None)
        if name is None:
            raise source.error("is an Office file with no readable workbook; save it as .xlsx.")
        if container.get_size(name) > source.size:
            raise ValueError("its workbook is longer than the file")
        stream = container.openstream(name).read()
    surveys = []
    for kind, body in _records(stream, 0):
        if kind == _PASSWORD:
            raise source.error("is protected by a password; save it without one.")
        if kind == _SHEET:
            surveys.append(_survey(stream, int.from_bytes(body[:4], "little")))
    require_room(source, *surveys)  # calamine reads every sheet at once
    return lambda _, position: surveys[position]


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that starts at `at`."""
    while True:
        kind, length = struct.unpack_from("<2H", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _survey(stream: bytes, start: int) -> Survey:
    survey = Survey()
    for kind, body in _records(stream, start):
        if kind == _DIMENSIONS:  # calamine reserves what this declares
            _, rows, _, columns = struct.unpack_from("<2I2H" if len(body) > 10 else "<4H", body)
            survey.add_cell((rows - 1, columns - 1))
        if kind not in _CELLS:
            continue
        place = struct.unpack_from("<2H", body)
        survey.add_cell(place)
        if kind == _MANY_NUMBERS:
            survey.add_cell((place[0], int.from_bytes(body[-2:], "little")))
        elif kind == _BOOLEAN_OR_ERROR and body[7]:
            survey.add_error(place, "#ERROR")
        elif kind == _FORMULA:
            _add_formula(survey, place, body)
    if survey.has_results:  # xlwt saves every formula as empty text, which Excel's may also give
        survey.bare.clear()
    return survey


def _add_formula(survey: Survey, place: tuple[int, int], body: bytes) -> None:
    value, flags = struct.unpack_from("<dH", body, 6)
    other = body[6] if body[12:14] == _NO_NUMBER else None
    if flags & _COMPUTE_ON_LOAD:
        survey.computes = False
    if other == _ERROR_RESULT:
        survey.add_error(place, "#ERROR")
    elif other == _EMPTY_RESULT:
        survey.add_formula(place, None)
    else:
        survey.add_formula(place, value if other is None else math.nan)
