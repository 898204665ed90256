"""A small file can neither claim much memory nor make the server open another file."""

import gzip
import io
import re
import struct
import zipfile

import h5py
import numpy as np
import polars as pl
import pytest

from app.formats import ReadLimits, TooLargeError
from app.inputs import from_parts
from solver import ProblemError
from tests.support.files import mat, mat73, npy, npz, ods, written, xls, xlsx, zipped

LIMIT = 3_000_000
ZEROS = np.zeros((1000, 500))


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(npy(ZEROS)),
        lambda: gzip.compress(gzip.compress(b"0\n" * LIMIT)),
        lambda: npz(A=ZEROS),
        lambda: ods([[1, 2]], repeats=10**9),
        lambda: xls([[1] * 256, *[[1]] * 400]),
        lambda: written(pl.DataFrame(ZEROS).write_parquet),
        lambda: b'{"a": [%s]}' % b",".join([b"1"] * 300_000),
        lambda: zipped({"s.hdr": "ENVI", "s.img": ZEROS.tobytes()}),
        lambda: mat({"A": ZEROS}, do_compression=True),
        lambda: mat73({"A": ZEROS}),
        lambda: xlsx(S=[[1, "a" * 30_000 + str(row)] for row in range(120)]),
        lambda: xlsx(S={"A1": 1, "XFD1048576": 1}),
        lambda: npy(np.zeros((2, 2))).replace(b"(2, 2), }" + b" " * 12, b"(9999999, 9999999), }"),
        lambda: npy(np.zeros((0, 2))).replace(b"(0, 2), }" + b" " * 12, b"(0, 9999999999999), }"),
        lambda: b"%%MatrixMarket matrix array real general\n9999999 9999999\n1",
        lambda: b"%%MatrixMarket matrix coordinate real general\n2 2 99999999999\n1 1 1",
        lambda: b"%%MatrixMarket matrix coordinate real general\n99999999999 2 1\n1 1 1",
        lambda: b'{"shape": [2, 1e15], "row": [], "col": [], "data": []}',
        lambda: mat73(
            edit=lambda file: file.create_dataset("A", (10**6, 10**6), "f8", chunks=True)
        ),
    ],
)
def test_what_unpacks_or_declares_too_much_is_refused(read, make):
    with pytest.raises(TooLargeError, match=r"^A .*NNLS_MAX_UPLOAD_BYTES"):
        read(make(), max_bytes=LIMIT)


def test_the_files_of_a_request_share_the_limit(tmp_path):
    files = dict.fromkeys(("A", "b"), gzip.compress(npy(ZEROS[:500])))
    with pytest.raises(TooLargeError, match=r"^b unpacks"):
        from_parts(files, {}, limits=ReadLimits(LIMIT), scratch=tmp_path, stored={}.get)


def test_a_sparse_target_is_checked_before_it_is_made_dense(post_json):
    empty = {"row": [], "col": [], "data": []}
    with pytest.raises(TooLargeError, match=r"^b has shape"):
        post_json({"A": {"shape": [10**5, 2], **empty}, "b": {"shape": [10**5, 10**5], **empty}})


def test_endless_compression_is_refused(read):
    content = b"1,2"
    for _ in range(5):
        content = gzip.compress(content)
    with pytest.raises(ProblemError, match="compressed more than"):
        read(content)


def test_cells_that_give_no_place_count_towards_the_size(read):
    def workbook(last_row):
        stream = io.BytesIO()
        book = zipfile.ZipFile(
            io.BytesIO(xlsx(S={"A1": 1, "B1": 2, f"A{last_row}": 3, f"B{last_row}": 4}))
        )
        with book, zipfile.ZipFile(stream, "w") as copy:
            for name in book.namelist():
                copy.writestr(name, re.sub(rb'<c r="\w+"', b"<c", book.read(name)))
        return stream.getvalue()

    assert read(workbook(2), max_bytes=LIMIT).array.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(TooLargeError):
        read(workbook(10**6), max_bytes=LIMIT)


def test_a_workbook_that_understates_its_size_is_refused(read):
    content = bytearray(xlsx(S=[[1, 2]] * 50))
    entry = content.rindex(b"xl/worksheets/sheet1.xml") - 46  # in the central directory
    struct.pack_into("<I", content, entry + 24, 100)
    assert zipfile.ZipFile(io.BytesIO(content)).getinfo("xl/worksheets/sheet1.xml").file_size == 100
    with pytest.raises(ProblemError, match="damaged"):
        read(bytes(content))


@pytest.mark.parametrize("way", ["link", "soft link", "link in sparse", "storage", "virtual"])
def test_hdf5_never_reads_another_file(read, tmp_path, way):
    other, raw = str(tmp_path / "other.h5"), tmp_path / "other.bin"
    with h5py.File(other, "w") as file:
        file["data"] = np.ones((2, 2))
    raw.write_bytes(np.ones(4).tobytes())

    def point_outside(file):
        if way == "link":
            file["A"] = h5py.ExternalLink(other, "data")
        elif way == "soft link":
            file["#hidden"], file["A"] = h5py.ExternalLink(other, "data"), h5py.SoftLink("/#hidden")
        elif way == "link in sparse":
            file.create_group("A").attrs.update(MATLAB_sparse=2, MATLAB_class="double")
            file["A/data"] = h5py.ExternalLink(other, "data")
        elif way == "storage":
            file.create_dataset("A", (2, 2), "f8", external=[(str(raw), 0, 32)])
        else:
            layout = h5py.VirtualLayout((2, 2), "f8")
            layout[:] = h5py.VirtualSource(other, "data", (2, 2))
            file.create_virtual_dataset("A", layout)

    with pytest.raises(ProblemError, match=r"not followed|not opened"):
        read(mat73(edit=point_outside))


def test_a_text_field_is_never_a_path(post_parts, tmp_path):
    path = tmp_path / "A.csv"
    path.write_text("1\n")
    with pytest.raises(ProblemError, match="curl -F A=@file"):
        post_parts({}, A=str(path), b="1")
