"""NumPy, MATLAB and Matrix Market files."""

import gzip
import io
import json
import mmap
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import scipy.sparse

from solver import ProblemError
from tests.support.files import dense, mat, mat73, mtx, npy, npz, written, xlsx

M = np.array([[1.5, 0, -2], [0, 0.25, 4], [3, 0, 0], [0, 7, 1e-30]])
SPARSE = scipy.sparse.csr_array(M)


def saved_sparse(layout):
    matrix = SPARSE.tobsr((2, 3)) if layout == "bsr" else SPARSE.asformat(layout)
    return written(lambda stream: scipy.sparse.save_npz(stream, matrix))


FILES = {
    "npy": npy(M),
    "npz": npz(anything=M),
    "npz named": npz(other=M.T, A=M),
    "mat 4": mat({"X": M}, format="4"),
    "mat 5": mat({"X": M, "note": "text"}),
    "mat 7": mat({"other": M.T, "A": M}, do_compression=True),
    "mat 7.3": mat73({"X": M}),
    "mtx": mtx(M),
    "xlsx": xlsx(Sheet1=M.tolist()),
    "json": json.dumps(M.tolist()).encode(),
    **{
        f"sparse npz {layout}": saved_sparse(layout)
        for layout in ("csr", "csc", "coo", "dia", "bsr")
    },
    "sparse mat 4": mat({"X": SPARSE}, format="4"),
    "sparse mat 7": mat({"X": SPARSE}, do_compression=True),
    "sparse mat 7.3": mat73({"X": SPARSE}),
    "sparse mtx": mtx(SPARSE),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_every_format_is_told_by_content(read, tmp_path, name, pack):
    path = tmp_path / "misleading.csv"
    path.write_bytes(pack(FILES[name]))
    for source in (path, path.read_bytes()):
        table = read(source)
        np.testing.assert_array_equal(dense(table.array), M)
        assert scipy.sparse.issparse(table.array) == name.startswith("sparse")
        assert table.warnings == []


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused(read, name):
    with pytest.raises(ProblemError, match=r"^A "):
        read(FILES[name][: len(FILES[name]) * 7 // 8])


@pytest.mark.parametrize("dtype", ["?", "i1", ">i2", "u8", "f2", "<f4", ">f8", "g"])
@pytest.mark.parametrize("order", "CF")
def test_npy_is_mapped_as_it_lies(post_parts, tmp_path, dtype, order):
    saved, path = np.arange(12).reshape(4, 3).astype(dtype, order=order), tmp_path / "A.npy"
    np.save(path, saved)
    A = post_parts({"A": path}, b="1,2,3,4").problem.A
    assert isinstance(A.base, mmap.mmap)
    assert (A.dtype, A.strides, A.tolist()) == (saved.dtype, saved.strides, saved.tolist())


@pytest.mark.parametrize("save", [npz, lambda **v: mat(v, do_compression=True)], ids=["npz", "mat"])
def test_a_large_packed_array_reads_exactly(read, save):
    large = np.random.default_rng(0).integers(0, 3, (1500, 200)) / 2
    np.testing.assert_array_equal(read(save(A=large)).array, large)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(M * 1j), "complex"),
        (npz(A=M * 1j), "complex"),
        (mat({"A": M * 1j}), "complex"),
        (mat({"A": SPARSE * 1j}), "complex"),
        (mat73({"A": np.zeros((2, 2), [("real", "f8"), ("imag", "f8")])}), "complex"),
        (mtx(M * 1j), "complex"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\4\1\0\3\5\0"), r"write\.csv"),
        (npy(np.zeros(2, [("a", "f8")])), "structured"),
        (mat({"A": {"a": M}}), "struct"),
        (mat({"A": "text"}), "text"),
        (npy(np.array([1, None])), "Python objects"),
        (npz(A=np.array([1, None])), "Python objects"),
        (npy(np.array(["1"])), "text"),
        (npy(M) + npy(M), "several arrays"),
        (npy(M).replace(b"'shape': (4, 3)", b"'shape': ((4, 3"), "damaged"),
        (npy(M).replace(b"(4, 3), ", b"(-4, 3),"), "damaged"),
        (npz(X=M, y=M), "'X'.*'y'.*variable=A:X"),
        (npz(format="csr", shape=[2, 2], data=[1.0], indices=[9], indptr=[0, 1, 1]), "indices"),
        (npz(format="csr", shape=[2, 2], data=[1.0], indices=[0], indptr=[0, 1, 0]), "decrease"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), r"\.xls file.*damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_real_matrix_is_refused_by_name(read, content, message):
    with pytest.raises(ProblemError, match=message):
        read(content)


@pytest.mark.parametrize("name", ["b", "settings"])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_workspace_may_hold_tables_and_strings(read, name, compressed):
    def element(kind, data):
        if len(data) <= 4:
            return struct.pack("<2H", kind, len(data)) + data.ljust(4, b"\0")
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    names = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"table"))
    table = element(14, element(6, struct.pack("<2I", 17, 0)) + names + mat({"x": 1})[128:])
    if compressed:
        table = struct.pack("<2I", 15, len(zlib.compress(table))) + zlib.compress(table)
    workspace = mat({"X": M})
    content = workspace[:128] + table + workspace[128:]
    np.testing.assert_array_equal(read(content).array, M)
    with pytest.raises(ProblemError, match=f"'{name}'.*table2array"):
        read(content, variable=name)


def test_variable_picks_an_array(read):
    content = mat({"X": M, "y": M.T})
    np.testing.assert_array_equal(read(content, variable="A:y,b:X").array, M.T)
    with pytest.raises(ProblemError, match="no array named 'z'"):
        read(content, variable="z")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("vector array real general\n2\n1\n2", [[1], [2]]),
        ("vector coordinate real general\n3 1\n2 5", [[0], [5], [0]]),
        ("MATRIX Array Real General\r\n% note\r\n\r\n 2 1\r\n+1.5D+01\r\n\r\n-.5", [[15], [-0.5]]),
        ("matrix array integer symmetric\n2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("matrix array real skew-symmetric\n2 2\n4", [[0, -4], [4, 0]]),
        ("matrix coordinate pattern symmetric\n2 2 1\n2 1", [[0, 1], [1, 0]]),
        ("matrix coordinate integer general\n1 1 1\n1\t1\t1.5", [[1.5]]),
        ("matrix coordinate real general\n1 2 0", [[0, 0]]),
        ("matrix array real general\n2 1\nInf\n-inf", [[np.inf], [-np.inf]]),
    ],
)
def test_matrix_market_in_its_free_forms(read, text, values):
    assert dense(read(f"%%MatrixMarket {text}").array).tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real general\n2 2 1\n1 1 1,5", "'1 1 1,5' at line 3"),
        ("coordinate real general\n2 2 1\n1 1 1 2", "line 3"),
        ("array real general\n2 1\n1 2", "line 3"),
        ("array real symmetric\n2 2\n1\n2", "declares 3 entries but holds 2"),
        ("coordinate real general\n2 2 1\n0 1 1", "count from 1"),
        ("coordinate real general\n2 2 1\n1 3 1", "count from 1"),
        ("coordinate real general\n2 2", "3 sizes"),
        ("coordinate real\n2 2 0", "banner"),
    ],
)
def test_matrix_market_is_never_read_in_part(read, text, message):
    with pytest.raises(ProblemError, match=message):
        read(f"%%MatrixMarket matrix {text}")


@pytest.mark.parametrize("start", ["% mine\n%%MatrixMarket ", "%%MatrixMarket\u00a0"])
def test_a_damaged_banner_does_not_turn_entries_into_a_table(read, start):
    with pytest.raises(ProblemError, match="banner"):
        read(f"{start}matrix coordinate real general\n2 2 2\n1 1 1\n2 2 3\n")


def test_both_triangles_of_a_symmetric_matrix_are_reported(read):
    table = read("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1")
    assert "added up" in table.warnings[0]


def test_heavy_readers_are_imported_only_for_their_files():
    code = "import sys, app.inputs, app.formats.write; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scipy", "h5py", "python_calamine", "numba"} & set(loaded.stdout.split())


@pytest.mark.parametrize("layout", ["coo", "csr"])
def test_a_sparse_vector_serves_as_b(post_parts, layout):
    stream = io.BytesIO()
    scipy.sparse.save_npz(stream, scipy.sparse.coo_array([0, 2.5, 0, 4]).asformat(layout))
    problem = post_parts({"A": "1\n2\n3\n4\n", "b": stream.getvalue()}).problem
    assert problem.arrays["b"].tolist() == [0, 2.5, 0, 4]
