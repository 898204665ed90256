"""Arrays with three or more axes, and ENVI scenes."""

import mmap

import numpy as np
import pytest

from solver import ProblemError
from solver.kinds import SOLVE
from tests.support.files import mat, mat73, npy, npz, zipped

A = np.array([[1, 0], [2, 1], [0, 3], [1, 1]])
X = np.random.default_rng(0).integers(1, 9, (4, 3, 2))
CUBE = X @ A.T  # as many lines as bands, so the shape alone cannot tell the axis
LIBRARY = "nm,p,q\n400,1,0\n410,2,1\n420,0,3\n430,1,1\n"
ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


def scene(cube=CUBE, interleave="bil", dtype="<i2", more="wavelength = {400, 410,\n 420, 430}"):
    code = {"i2": 2, "f4": 4, "u2": 12}[dtype[1:]]
    header = (
        f"ENVI\ndescription = {{a = b}}\nsamples = 3\nlines   = 4\nbands = 4\nheader offset = 8\n"
        f"data type = {code}\ninterleave = {interleave}\n"
        f"byte order = {int(dtype[0] == '>')}\n{more}"
    )
    data = b"\x1f\x8b-start" + cube.transpose(ORDERS[interleave]).astype(dtype).tobytes()
    return {"scene.hdr": header.encode(), "scene.img": data}


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


def plain_mat73(cube):
    def add(file):
        file.create_dataset("b", data=cube.T).attrs["MATLAB_class"] = np.bytes_("double")

    return mat73(edit=add)


@pytest.mark.parametrize("save", [npy, lambda c: npz(b=c), lambda c: mat({"b": c}), plain_mat73])
def test_a_cube_is_mapped(post_parts, tmp_path, save):
    cube = np.random.default_rng(0).random((200, 4, 200))
    (tmp_path / "b").write_bytes(save(cube))
    b = post_parts({"A": npy(A), "b": tmp_path / "b"}, b_axis="1").problem.arrays["b"]
    np.testing.assert_array_equal(b, cube)
    assert is_mapped(b)


@pytest.mark.parametrize("interleave", ORDERS)
@pytest.mark.parametrize("dtype", ["<i2", ">u2", ">f4"])
@pytest.mark.parametrize("given", ["scene.hdr", "scene.img", "zip"])
def test_a_scene_reads_by_either_file_or_as_a_zip(post_parts, tmp_path, interleave, dtype, given):
    files = scene(interleave=interleave, dtype=dtype)
    for name, content in {**files, "zip": zipped(files)}.items():
        (tmp_path / name).write_bytes(content)
    submission = post_parts({"A": LIBRARY, "b": tmp_path / given})
    np.testing.assert_allclose(SOLVE.run(submission.problem, None).x, X)
    assert (submission.warnings, submission.inputs["b"].shape) == ([], [4, 3, 4])
    assert given == "zip" or is_mapped(submission.problem.arrays["b"])


@pytest.mark.parametrize("library", [LIBRARY, npy(A), npy(A[[0, 2, 3]])])
def test_bad_bands_and_the_ignore_value_are_left_out(post_parts, library):
    cube = CUBE.copy()
    cube[:, :, 1], cube[2, 1, 3] = 7777, -9999
    more = "wavelength = {400, 410, 420, 430}\nbbl = {1, 0, 1, 1}\ndata ignore value = -9999"
    files = {"A": library, "b": zipped(scene(cube, more=more))}
    with pytest.raises(ProblemError, match=r"ignore value.*missing=skip"):
        post_parts(files)
    np.testing.assert_allclose(SOLVE.run(post_parts(files, missing="skip").problem, None).x, X)


def test_a_library_in_rows_is_resampled_onto_a_scene_in_other_units(post_parts):
    across = "class,395,405,415,425,435\nsoil,1,1,3,2,0\nsoil,0,4,2,2,6\n"
    matrix = np.array([[1, 2], [2, 3], [2.5, 2], [1, 4]])
    more = "wavelength = {0.4, 0.41, 0.42, 0.43}"
    files = {"A": across, "b": zipped(scene(X @ matrix.T, dtype="<f4", more=more))}
    submission = post_parts(files, transpose="A:yes", resample="yes")
    np.testing.assert_allclose(SOLVE.run(submission.problem, None).x, X)


JOINTED = np.r_[np.linspace(380.5, 415, 12), np.linspace(412.25, 451, 12)]


@pytest.mark.parametrize("options", [{}, {"transpose": "A:yes"}])
@pytest.mark.parametrize("names", [("Class,", "soil,", "leaf,"), ("", "", "")])
@pytest.mark.parametrize("axis", [JOINTED, JOINTED[::-1], np.geomspace(380, 450, 24)])
def test_a_library_in_rows_on_another_grid_leads_to_resample(post_parts, options, names, axis):
    def spectra(at):  # of the size of the wavelengths, and straight where the scene has bands
        return np.array([20 * abs(at - 390), 20 * abs(at - 440)])

    rows = np.vstack([axis, spectra(axis)]).tolist()
    lines = [name + ",".join(map(str, row)) for name, row in zip(names, rows, strict=True)]
    cube = X @ spectra(np.arange(400, 440, 10))
    files = {"A": "\n".join(lines), "b": zipped(scene(cube, dtype="<f4"))}
    with pytest.raises(ProblemError, match=r"different grids.*set resample=yes[^=]*$"):
        post_parts(files, **options)
    submission = post_parts(files, resample="yes", **options)
    np.testing.assert_allclose(SOLVE.run(submission.problem, None).x, X)


def test_a_spectral_library_is_a_matrix(post_parts):
    header = (
        "ENVI\nsamples = 4\nlines = 2\nbands = 1\nfile type = ENVI Spectral Library\n"
        "data type = 4\ninterleave = bsq\nspectra names = {p, q}\nwavelength = {400, 410, 420, 430}"
    )
    library = zipped({"lib.hdr": header, "lib.sli": A.T.astype("<f4").tobytes()})
    submission = post_parts({"A": library, "b": zipped(scene())})
    np.testing.assert_allclose(SOLVE.run(submission.problem, None).x, X)
    assert submission.labels.variables == ["p", "q"]


def test_a_table_may_run_along_its_second_axis(post_parts):
    b = ",430,420,410,400\ns,3,6,4,1\nt,1,0,2,1\n"
    result = SOLVE.run(post_parts({"A": LIBRARY, "b": b}, b_axis="1").problem, None)
    np.testing.assert_allclose(result.x, [[1, 2], [1, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"lines   = 4", b"lines = 5", "takes 128 bytes"),
        (b"lines   = 4", b"lines = 3", "takes 80 bytes"),
        (b"data type = 2", b"data type = 6", "complex"),
        (b"interleave = bil", b"", "interleave"),
        (b"400, ", b"", "wavelength"),
    ],
)
def test_a_header_that_does_not_suit_its_data_is_refused(read, old, new, message):
    files = scene()
    with pytest.raises(ProblemError, match=message):
        read(zipped(files | {"scene.hdr": files["scene.hdr"].replace(old, new)}))


def test_an_uploaded_header_opens_no_file_beside_it(read, tmp_path):
    files = scene()
    (tmp_path / "upload").write_bytes(files["scene.hdr"])
    (tmp_path / "upload.img").write_bytes(files["scene.img"])
    with pytest.raises(ProblemError, match="zip of both"):
        read(tmp_path / "upload")
