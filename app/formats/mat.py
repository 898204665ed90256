"""MATLAB's .mat up to v7, through SciPy's reader. v7.3 is another format: see mat73.py."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np

from app.formats.named import choose_array
from app.formats.source import BLOCK_BYTES, Source
from app.formats.sparse import from_compressed, from_triplets
from app.formats.table import Table, require_real
from solver.errors import ProblemError
from solver.problem.arrays import Matrix, is_sparse

_INTEGER_CLASSES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
NUMERIC_CLASSES = frozenset(("double", "single", "logical", "sparse", *_INTEGER_CLASSES))
_KIND = "a MATLAB file"
_HEADER_BYTES = 128
VERSION_MARK = slice(_HEADER_BYTES - 4, _HEADER_BYTES)  # the version, then the byte order
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_COMPRESSED = 15
_OBJECT_CLASS = 17
_DENSE_CLASSES = range(6, 16)
_CLASS_MASK = 0xFF
_COMPLEX_FLAG = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


def recognises(source: Source) -> bool:
    return source.head[VERSION_MARK] in _BYTE_ORDERS or _is_version_4(source.head)


def read(source: Source) -> Table:
    import scipy.io

    listed: dict[str, tuple[tuple[int, ...], str]] = {}
    with source.reading(_KIND), warnings.catch_warnings(action="ignore"):
        if not _is_version_4(source.head):
            # SciPy inflates without a limit, so it is given a copy that needs no inflating.
            objects: list[str] = []
            source = source.unpacked(_inflated(source, objects))
            listed = dict.fromkeys(objects, ((), "object"))
        with source.open() as stream:
            for name, shape, kind in scipy.io.whosmat(stream):
                if not name.startswith("__"):
                    listed.setdefault(name, (shape, kind))  # loadmat takes the first, too
            numeric = {
                name: shape for name, (shape, kind) in listed.items() if kind in NUMERIC_CLASSES
            }
            name, notes = choose_array(source, list(listed), numeric)
            shape, kind = listed[name]
            if kind not in NUMERIC_CLASSES:
                raise not_numeric(source, name, kind)
            may_be_sparse = kind == "sparse" or (kind == "logical" and len(shape) == 2)
            if may_be_sparse:
                source.limits.require_sparse(source.field, shape, 0)
            else:
                source.limits.require_dense(source.field, shape, 8 if kind == "double" else 1)
            if (array := _mapped(source, name, shape)) is None:
                stream.seek(0)
                array = scipy.io.loadmat(stream, variable_names=[name])[name]
        require_real(source.field, array.dtype)
        array = _checked_sparse(source, array) if is_sparse(array) else array
    siblings = tuple(listed) if len(listed) > 1 else ()
    return Table(array, warnings=notes, always_2d=True, format="mat", siblings=siblings)


def not_numeric(source: Source, name: str, kind: str) -> ProblemError:
    what = {
        "struct": "a struct (a structured array)",
        "cell": "a cell array",
        "char": "text",
        "object": "an object, such as a table or a string",
    }
    return source.error(
        f"is the MATLAB variable {name!r:.60}, which is {what.get(kind, f'of class {kind:.40}')}; "
        "save a plain numeric matrix (for a table, table2array gives one)."
    )


def _mapped(source: Source, name: str, shape: tuple[int, ...]) -> Matrix | None:
    """A real, dense variable of an inflated file, where it lies. None leaves it to SciPy."""
    order, buffer = _BYTE_ORDERS.get(source.head[VERSION_MARK]), source.buffer()
    if order is None:
        return None

    def elements(at: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """The type, start and end of each. Up to four bytes share their tag."""
        while at + 8 <= stop:
            kind, length = struct.unpack_from(f"{order}2I", buffer, at)
            start, length = (at + 4, kind >> 16) if kind >> 16 else (at + 8, length)
            yield kind & 0xFFFF, start, start + length
            at = start + length + -(start + length) % 8

    for _, start, end in elements(_HEADER_BYTES, len(buffer)):
        parts = list(islice(elements(start, min(end, len(buffer))), 4))  # flags, shape, name, data
        if len(parts) < 4 or buffer[slice(*parts[2][1:])] != name.encode("latin-1"):
            continue
        (flags,) = struct.unpack_from(f"{order}I", buffer, parts[0][1])
        kind, first, last = parts[3]
        if flags & _CLASS_MASK not in _DENSE_CLASSES or flags & _COMPLEX_FLAG or kind not in _TYPES:
            return None
        dtype = np.dtype(order + _TYPES[kind])
        is_whole = 0 < math.prod(shape) * dtype.itemsize == last - first and last <= end
        return np.ndarray(shape, dtype, buffer, first, order="F") if is_whole else None
    return None


def _checked_sparse(source: Source, array: Matrix) -> Matrix:
    if array.format == "coo":
        return from_triplets(source, np.array(array.shape), array.row, array.col, array.data)
    return from_compressed(source, "csc", array.shape, (array.data, array.indices, array.indptr))


def _is_version_4(head: bytes) -> bool:
    """Version 4 has no signature: five small integers, then a name that ends in a zero byte."""
    for order, machine in (("<", 0), (">", 1)) if len(head) > 20 else ():
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", head)
        is_type = code // 100 == 10 * machine and code // 10 % 10 <= 5 and code % 10 <= 2
        is_name = 1 < length < 256 and head[19 + length : 20 + length] == b"\0" and head[20] > 32
        if is_type and is_name and imaginary in (0, 1) and min(rows, columns) >= 0:
            return True
    return False


def _inflated(source: Source, objects: list[str]) -> Iterator[bytes]:
    """The file with each compressed element replaced by what it holds.

    SciPy cannot list a file that holds a table or a string, so those are only named in `objects`.
    """
    order, size = _BYTE_ORDERS[source.head[VERSION_MARK]], source.size
    with source.open() as stream:
        yield stream.read(_HEADER_BYTES)
        while len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}2I", tag)
            if stream.tell() + length > size:
                raise EOFError("it ends inside a variable")
            end, blocks = stream.tell() + length, _next_bytes(stream, length)
            if kind == _COMPRESSED:
                blocks, tag = _inflate(blocks, order), b""
            start = tag + next(blocks, b"")
            if (name := _object_name(start, order)) is None:
                yield start
                yield from blocks
            else:
                objects.append(name)
            stream.seek(end)


def _object_name(element: bytes, order: str) -> str | None:
    flags, _, kind, length = struct.unpack_from(f"{order}4I", element.ljust(32, b"\0"), 16)
    if flags & _CLASS_MASK != _OBJECT_CLASS:
        return None
    # A name of up to four bytes shares its tag, with its length in the upper half of `kind`.
    name = element[28 : 28 + (kind >> 16)] if kind >> 16 else element[32 : 32 + length]
    return name[:64].decode("latin-1")


def _next_bytes(stream: IO[bytes], length: int) -> Iterator[bytes]:
    for start in range(0, length, BLOCK_BYTES):
        yield stream.read(min(BLOCK_BYTES, length - start))


def _inflate(blocks: Iterator[bytes], order: str) -> Iterator[bytes]:
    inflater, start, size = zlib.decompressobj(), b"", 0
    for packed in blocks:
        while not inflater.eof and (block := inflater.decompress(packed, BLOCK_BYTES)):
            packed, start = inflater.unconsumed_tail, (start + block[:8])[:8]
            size += len(block)
            yield block
    kind, length = struct.unpack(f"{order}2I", start)
    # One element, and not a compressed one: anything else would reach SciPy unchecked.
    if kind == _COMPRESSED or not 0 <= length + 8 - size < 8:
        raise ValueError("a compressed variable has the wrong size")
    yield bytes(length + 8 - size)
