"""MATLAB's v7.3 .mat, which is HDF5, through h5py.

HDF5 can point at other files in three ways (links, external storage and virtual datasets) and can
ask for filter plug-ins to be loaded. MATLAB does none of that, so all four are refused.
"""

import math
from typing import Any

import numpy as np

from app.formats.mat import NUMERIC_CLASSES, VERSION_MARK, not_numeric
from app.formats.named import choose_array
from app.formats.source import Source
from app.formats.sparse import from_compressed
from app.formats.table import Table, complex_numbers, require_real
from solver.problem.arrays import Matrix

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PREFACE_BYTES = 512
_VERSION = b"\x00\x02IM"
_BUILT_IN_FILTERS = {1, 2, 3}  # deflate, shuffle, checksum


def recognises(source: Source) -> bool:
    return (
        source.head.startswith(_SIGNATURE, _PREFACE_BYTES) or source.head[VERSION_MARK] == _VERSION
    )


def read(source: Source) -> Table:
    import h5py

    with source.open() as stream, source.reading("a MATLAB v7.3 file"), h5py.File(stream) as file:
        variables = {name: _child(source, file, name) for name in file if name[0] != "#"}
        classes = {name: _class_of(node) for name, node in variables.items()}
        numeric = {
            name: _shape_of(source, variables[name])
            for name, kind in classes.items()
            if kind in NUMERIC_CLASSES
        }
        name, warnings = choose_array(source, list(variables), numeric)
        node = variables[name]
        if name not in numeric:
            raise not_numeric(source, name, classes[name])
        if "MATLAB_sparse" in node.attrs:
            array = _read_sparse(source, node)
        elif node.attrs.get("MATLAB_empty"):
            array = np.zeros((0, 0))
        else:
            array = _values(source, node).T  # MATLAB stores columns first
    siblings = tuple(variables) if len(variables) > 1 else ()
    return Table(array, warnings=warnings, always_2d=True, format="mat", siblings=siblings)


def _child(source: Source, group: Any, name: str) -> Any:
    import h5py

    if "/" in name or not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise source.error(f"holds a link ({name!r:.60}), which is not followed; save the data.")
    return group[name]


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "double" if hasattr(node, "dtype") else "struct")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _shape_of(source: Source, node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        starts = _shape_of(source, _child(source, node, "jc")) if "jc" in list(node) else ()
        return int(np.ravel(node.attrs["MATLAB_sparse"])[0]), math.prod(starts) - 1
    # Even asking a virtual dataset for its shape can open the files behind it.
    return () if getattr(node, "is_virtual", True) else tuple(node.shape[::-1])


def _values(source: Source, dataset: Any) -> Matrix:
    if dataset.is_virtual or dataset.external:
        raise source.error("keeps its data in other files, which are not opened; save the data.")
    storage = dataset.id.get_create_plist()
    if {storage.get_filter(at)[0] for at in range(storage.get_nfilters())} - _BUILT_IN_FILTERS:
        raise source.error(
            "needs an HDF5 plug-in to unpack; save it with MATLAB's own compression."
        )
    if dataset.dtype.names == ("real", "imag"):
        raise complex_numbers(source.field)
    require_real(source.field, dataset.dtype)
    for shape in (dataset.shape[::-1], dataset.chunks or ()):
        source.limits.require_dense(source.field, shape, dataset.dtype.itemsize)
    if dataset.size and dataset.id.get_storage_size() == 0:
        raise source.error(
            f"declares shape {dataset.shape[::-1]} but holds no data; save it again."
        )
    offset = dataset.id.get_offset()  # only for data that lies in one piece
    if offset is not None and dataset.size and offset % dataset.dtype.itemsize == 0:
        return np.ndarray(dataset.shape, dataset.dtype, source.buffer(), offset)
    return np.asarray(dataset[()])


def _read_sparse(source: Source, group: Any) -> Matrix:
    # A matrix of zeros has only the offsets.
    data, rows, starts = (
        _values(source, _child(source, group, name)).ravel() if name in list(group) else np.zeros(0)
        for name in ("data", "ir", "jc")
    )
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    return from_compressed(source, "csc", shape, (data, rows, starts))
