"""Data frames through the client: matched by label, also beside files and stored matrices."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import nnls

from nnls_client import ServerError
from nnls_client.body import frame_pieces

RNG = np.random.default_rng(2)
NAMES = ["iron", 'zinc, "pure"', "β 7"]
A = pd.DataFrame(RNG.random((12, 3)), index=[f"gene {i}" for i in range(12)], columns=NAMES)
TRUTH = [1, 2, 3]
B = (A @ TRUTH).rename("leaf")


@pytest.fixture(params=["frame", "stored", "listed", "file"])
def matrix(request, client, tmp_path):
    if request.param == "file":
        A.to_csv(tmp_path / "A.csv")
        return tmp_path / "A.csv"
    if request.param == "frame":
        return A
    stored = client.store_matrix(A)
    assert stored.labels == NAMES
    listed = (each for each in client.matrices() if each == stored)
    return stored if request.param == "stored" else next(listed)


@pytest.mark.parametrize("b", [B[::-1], B[::-2]], ids=["reversed", "fewer"])
def test_rows_are_matched_by_label(client, matrix, b):
    for result in (client.solve(matrix, b), client.wait(client.submit(matrix, b).id)):
        np.testing.assert_allclose(result.x, TRUTH)
        assert (result.labels.variables, result.labels.targets) == (NAMES, ["leaf"])
        assert any("left out" in warning for warning in result.warnings) == (len(b) < len(A))


def test_bounds_are_matched_by_label(client, matrix):
    fixed = pd.Series([0.3, 0.2, 0.1], NAMES[::-1])
    assert client.solve(matrix, B, lower=fixed, upper=fixed).x.tolist() == [0.1, 0.2, 0.3]


def test_a_frame_of_one_column_gives_one_column(client, matrix):
    result = client.solve(matrix, B[::-1].to_frame(), include_residuals=True)
    np.testing.assert_allclose(result.x, np.c_[TRUTH])
    assert (result.residuals.shape, result.labels.rows) == ((12, 1), list(A.index))


@pytest.fixture(params=["frame", "stored frame", "listed frame", "file", "stored file"])
def given_as(request, client):
    def given_as(frame):
        value = frame.to_csv().encode() if "file" in request.param else frame
        if " " in request.param:
            value = client.store_matrix(value)
        return {"id": value.id} if "listed" in request.param else value

    return given_as


@pytest.mark.parametrize(
    "index",
    [A.index, pd.date_range("2020-01-01", periods=12), np.arange(400, 406, 0.5)],
    ids=["names", "dates", "grid"],
)
def test_a_lagged_fit_is_paired_by_position(client, given_as, index):
    earlier, later = A.set_axis(index)[:-1], B.set_axis(index)[1:]
    for pair in ((given_as(earlier), later), (earlier, given_as(later))):
        result = client.solve(*pair)
        np.testing.assert_allclose(result.x, nnls(earlier, later)[0], atol=1e-9)
        assert ["by position" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("index", [range(1, 13), RNG.permutation(12)], ids=["lagged", "shuffled"])
def test_a_default_index_reorders_nothing(client, given_as, index):
    result = client.solve(given_as(A.reset_index(drop=True)), B.set_axis(index))
    np.testing.assert_allclose(result.x, TRUTH)
    assert ["by position" in warning for warning in result.warnings] == [True]


def test_weights_with_other_labels_are_paired_by_position(client, matrix):
    b, weights = B + RNG.random(len(B)), pd.Series(np.arange(1.0, 13), [*A.index[1:], "other"])
    result, root = client.solve(matrix, b, weights=weights), np.sqrt(weights.to_numpy())
    np.testing.assert_allclose(result.x, nnls(A.mul(root, axis=0), b * root)[0], atol=1e-9)
    assert ["by position" in warning for warning in result.warnings] == [True]


def test_a_constraint_is_matched_by_label(client, matrix):
    only_iron = pd.Series([0, 0, 1], NAMES[::-1])
    assert client.solve(matrix, B, C=only_iron, C_upper=0.5).x[0] == pytest.approx(0.5)


def test_samples_in_rows_are_matched_by_label(client, matrix):
    samples = pd.DataFrame({"leaf": B, "root": 2 * B})[::-1].T
    np.testing.assert_allclose(client.solve(matrix, samples, b_axis=1).x, np.outer([1, 2], TRUTH))
    np.testing.assert_allclose(client.solve(matrix, samples).x, np.outer(TRUTH, [1, 2]))


def test_a_stored_frame_keeps_its_shape_and_type(client):
    for frame in (A.astype(np.float32), A[::2], B, B.to_frame()):
        stored, array = client.store_matrix(frame), frame.to_numpy()
        assert (stored.shape, stored.dtype, stored.warnings) == (array.shape, array.dtype.name, [])
    result = client.solve(client.store_matrix(A), B.to_numpy())
    assert result.labels.variables == NAMES


@pytest.mark.parametrize("labels", [(["one"], None), (None, NAMES[1:]), ([1] * len(A), None)])
def test_labels_that_do_not_suit_the_numbers_are_refused(client, labels):
    with pytest.raises(ServerError, match="damaged") as refusal:
        client.solve(b"".join(frame_pieces(A.to_numpy(), *labels)), B)
    assert (refusal.value.status, refusal.value.field) == (422, "A")


def test_reading_options_are_for_the_file_beside_a_frame(client):
    file = b"2 lines\n1;2\n" + A.to_csv(sep=";", decimal=",").encode()
    options = {"skip_rows": 2, "delimiter": ";", "decimal": "comma"}
    np.testing.assert_allclose(client.solve(file, B[::-1], **options).x, TRUTH)
    renamed = B.rename(str.upper).add_prefix("other ")
    np.testing.assert_allclose(client.solve(file, renamed, row_names="ignore", **options).x, TRUTH)


def test_a_stored_frame_keeps_every_digit(client):
    frame = pd.DataFrame(np.eye(3), index=[400.5, 401.0, 401.5], columns=[1, 2, 3])
    b = pd.Series([np.pi, 0.1 + 0.2, 1 / 3], frame.index[::-1])
    result = client.solve(client.store_matrix(frame), b)
    assert (result.x.tolist(), result.warnings) == (b[::-1].tolist(), [])


def test_polars_frames_give_labels(client):
    frame = pl.DataFrame(A.to_numpy(), NAMES)
    for matrix in (frame, client.store_matrix(frame)):
        result = client.solve(matrix, pl.Series("leaf", B.to_numpy()))
        np.testing.assert_allclose(result.x, TRUTH)
        assert (result.labels.variables, result.labels.targets) == (NAMES, ["leaf"])


def test_a_factorisation_has_the_labels(client, matrix):
    result = client.factorize(matrix, 2, known=A[["iron"]][::-1])
    assert result.labels.axes == [list(A.index), NAMES]
    assert result.labels.components == ["iron"]
    np.testing.assert_allclose(result.factors[0][:, 0], A.iron / np.linalg.norm(A.iron))


def test_a_frame_beside_a_stored_array_is_factorised(client):
    iron = A[["iron"]]
    for X, known in [
        (client.store_matrix(A.to_numpy()), iron),
        (A, client.store_matrix(iron.to_numpy())),
    ]:
        result = client.factorize(X, 2, known=known)
        np.testing.assert_allclose(result.factors[0][:, 0], A.iron / np.linalg.norm(A.iron))
        assert (result.labels.axes[1], result.labels.components) == (
            (NAMES, None) if X is A else (None, ["iron"])
        )


@pytest.mark.parametrize("rows", [3, 12])
def test_a_frame_is_turned_before_it_is_matched(client, rows):
    result = client.solve(A[:rows].T, B[:rows][::-1], transpose="A:yes")
    np.testing.assert_allclose(result.x, TRUTH)
    assert (result.labels.variables, result.warnings) == (NAMES, [])
    assert client.factorize(A[:rows].T, 1, transpose="yes").labels.axes[1] == NAMES


def test_a_frame_is_resampled(client):
    ramps = pd.DataFrame({"up": [0.0, 2, 4], "down": [4.0, 2, 0]}, [400.0, 420, 440])
    b = pd.Series([11.0, 10, 9], [410.0, 420, 430])
    np.testing.assert_allclose(client.solve(ramps, b, resample="yes").x, [2, 3])
