"""Data frames are realigned where position would be wrong, and nowhere else."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import solver
from solver.problem.frames import align

A = pd.DataFrame({"p": [1.0, 0, 2, 1], "q": [0.0, 1, 1, 3]}, index=list("wxyz"))
X = np.array([2.0, 3])
B = (A @ X).rename("s")


@pytest.mark.parametrize("index", [list("wxyz"), [400.5, 401, 402, 403], [7, 3, 9, 1]])
def test_the_same_labels_in_another_order_are_matched(index):
    result = solver.solve(A.set_axis(index), B.set_axis(index)[::-1], include_residuals=True)
    np.testing.assert_allclose(result.x, X)
    assert (result.labels.variables, result.labels.targets) == (["p", "q"], ["s"])
    assert (len(result.labels.rows), result.warnings) == (4, [])


def test_different_lengths_are_matched_with_a_warning():
    result = solver.solve(A, pd.concat([B[:0:-1], pd.Series({"u": np.nan, "v": 1})]))
    np.testing.assert_allclose(result.x, X)
    assert "1 of A and 2 of b" in result.warnings[0]


@pytest.mark.parametrize(
    ("of_A", "of_b", "warns"),
    [
        ([1, 2, 3, 4], [2, 3, 4, 5], True),
        (range(4), [3, 1, 0, 2], True),
        (list("wwxy"), list("wxwy"), True),
        (list("wwxy"), list("wwxy"), False),
    ],
    ids=["lagged", "default index", "repeats in another order", "repeats"],
)
def test_otherwise_rows_pair_by_position(of_A, of_b, warns):
    result = solver.solve(A.set_axis(of_A), B.set_axis(of_b))
    np.testing.assert_allclose(result.x, X)
    assert any("position" in warning for warning in result.warnings) == warns


def test_two_default_indexes_of_different_lengths_are_refused():
    with pytest.raises(solver.ProblemError, match="shape"):
        solver.solve(A.reset_index(drop=True), B.reset_index(drop=True)[:3])


def test_samples_in_rows_are_turned():
    b = pd.DataFrame({"s": B, "t": 2 * B})[::-1].T
    np.testing.assert_allclose(solver.solve(A, b).x, np.column_stack([X, 2 * X]))
    np.testing.assert_allclose(solver.solve(A, b, b_axis=1).x, [X, 2 * X])


def test_the_other_fields_follow_their_labels_and_A_is_not_copied():
    matrix = pd.DataFrame(A.to_numpy(), A.index, A.columns)
    aligned = align(
        {
            "A": matrix,
            "b": pd.DataFrame({"s": B, "t": B})[::-1],
            "weights": pd.DataFrame({"t": [1, 2, 3, 4], "s": 0}, index=list("zyxw")),
            "l1": pd.Series({"q": 2, "p": 1}),
            "C": pd.DataFrame({"q": [1, 2], "p": [3, 4]}, index=["one", "two"]),
            "C_upper": pd.Series({"two": 6, "one": 5}),
        }
    )
    arrays = {name: array.tolist() for name, array in aligned.arrays.items()}
    assert arrays["weights"] == [[0, 4], [0, 3], [0, 2], [0, 1]]
    assert (arrays["l1"], arrays["C"], arrays["C_upper"]) == ([1, 2], [[3, 1], [4, 2]], [5, 6])
    assert np.shares_memory(aligned.arrays["A"], matrix.to_numpy())


def test_nullable_columns_give_missing_values():
    b = B.astype("Float64")
    b["x"] = pd.NA
    np.testing.assert_allclose(solver.solve(A.astype({"p": "Int64"}), b, missing="skip").x, X)


def test_polars_frames_give_labels_and_may_start_with_names():
    matrix = pl.DataFrame(A.reset_index().to_dict("list"))
    b = pl.DataFrame({"gene": list("zyxw"), "s": B[::-1].tolist()})
    np.testing.assert_allclose(solver.solve(matrix, b).x.ravel(), X)
    result = solver.solve(matrix.drop("index"), pl.Series("s", B.tolist()))
    assert (result.labels.variables, result.labels.targets) == (["p", "q"], ["s"])


def test_a_named_index_of_numbers_outranks_a_column_of_text():
    index = pd.Index([7157, 920, 60, 3558], name="entrez")
    result = solver.solve(A.reset_index().set_axis(index), B.set_axis(index)[::-1])
    np.testing.assert_allclose(result.x, X)
