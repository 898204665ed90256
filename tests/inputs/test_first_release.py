"""Requests that release 1.0.0 read rightly are read alike."""

import csv

import numpy as np
import pandas as pd
import pytest

from nnls_client.body import FRAME_LABELS, FRAME_VALUES
from solver import ProblemError
from tests.support.files import npy, zipped
from tests.support.tables import GENES, M, Y, assert_paired, frames, mend_in

IDS = [7157, 920, 60, 3558, 925, 4609]
A, B = frames(GENES)


def sent(value):
    """A data frame as the client sends it."""
    columns = list(value.columns) if value.ndim == 2 else None
    labels = pd.Series({"rows": list(value.index), "columns": columns}).to_json()
    return zipped({f"{FRAME_VALUES}.npy": npy(value.to_numpy()), FRAME_LABELS: labels})


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("heading", ["id", "Sample"])
@pytest.mark.parametrize("keys", [IDS, range(6), range(1, 7)])
@pytest.mark.parametrize("rows", [3, 6])
def test_a_key_beside_a_bare_array_is_not_fitted(post_parts, quoting, heading, keys, rows):
    matrix, target = (each[:rows].to_csv(quoting=quoting) for each in frames(keys, [heading] * 2))
    files = {"A": matrix, "b": npy(Y[:rows])}
    submission = post_parts(files)
    assert_paired(submission, M[:rows], Y[:rows])
    assert post_parts(files, **mend_in(submission.warnings[0])).problem.A.shape == (rows, 3)
    assert_paired(post_parts({"A": npy(M[:rows]), "b": target}), M[:rows], Y[:rows])
    assert post_parts({"A": matrix, "b": target}).warnings == []


def test_a_trend_is_fitted_though_every_cell_is_quoted(post_parts):
    matrix = frames(range(6), ("t", ""))[0].to_csv(quoting=csv.QUOTE_ALL)
    assert_paired(post_parts({"A": matrix, "b": npy(Y)}), np.column_stack([range(6), M]))


def test_weights_find_the_axis_of_A_where_b_only_counts_its_rows(post_parts):
    matrix, target = frames(headings=("", ""))
    weights = pd.Series(range(6), matrix.index.rename("nm"), name="w")[::-1].to_csv()
    files = {"A": matrix.to_csv(), "b": target.reset_index(drop=True).to_csv(), "weights": weights}
    assert post_parts(files).problem.weights.tolist() == [*range(6)]


@pytest.mark.parametrize(
    ("matrix", "keys"), [(npy(M), IDS), (A.to_csv(), range(6))], ids=["bare", "named"]
)
def test_bounds_and_weights_may_have_a_key(post_parts, matrix, keys):
    weights = pd.Series(range(6), pd.Index(keys, name="id"), name="w").to_csv()
    files = {"A": matrix, "b": npy(Y), "weights": weights, "upper": "id,most\n1,5\n2,6\n"}
    problem = post_parts(files).problem
    assert (problem.weights.tolist(), problem.upper.tolist()) == ([*range(6)], [5, 6])


def test_numbers_beside_the_heading_of_names_are_a_header(post_parts):
    submission = post_parts({"A": "gene,0.5,2\nx,1,2\ny,3,1\n", "b": "x,1\ny,2\n"})
    assert submission.labels.variables == ["0.5", "2"]


def test_numbered_columns_are_not_taken_for_shuffled_row_numbers(post_parts):
    matrix, target = frames(range(6), ("", ""))
    assert_paired(
        post_parts({"A": matrix.set_axis([5, 3], axis=1).to_csv(), "b": target[::-1].to_csv()})
    )


@pytest.mark.parametrize("names", [list("uvwxyz"), [*GENES[1:], "KRAS"], IDS])
@pytest.mark.parametrize("b", [npy(Y), sent(B)])
def test_weights_with_other_names_pair_with_a_frame_by_position(post_parts, names, b):
    submission = post_parts(
        {"A": sent(A), "b": b, "weights": pd.Series(range(6), names, name="w").to_csv()}
    )
    assert submission.problem.weights.tolist() == [*range(6)]
    assert "by position" in submission.warnings[-1]


def test_weights_with_the_names_of_a_frame_follow_them(post_parts):
    weights = pd.Series(range(6), GENES, name="w")[::-1].to_csv()
    submission = post_parts({"A": sent(A), "b": sent(B), "weights": weights})
    assert (submission.problem.weights.tolist(), submission.warnings) == ([*range(6)], [])


def test_weights_with_other_names_pair_with_numbered_rows_but_not_with_named_ones(post_parts):
    files = {"b": B.to_csv(), "weights": pd.Series(range(6), list("uvwxyz"), name="w").to_csv()}
    problem = post_parts({"A": A.reset_index(drop=True).to_csv(), **files}).problem
    assert problem.weights.tolist() == [*range(6)]
    with pytest.raises(ProblemError, match="weights has no value for 'TP53'"):
        post_parts({"A": A.to_csv(), **files})


@pytest.mark.parametrize(
    ("matrix", "upper", "meant"),
    [
        (sent(A), "p,5\nother,6\n", [5, 6]),
        (sent(A), "q,6\np,5\n", [5, 6]),
        (sent(A), "upper,5\n", [5, 5]),
        (A.to_csv(), sent(pd.Series({"all": 5.0})), [5, 5]),
    ],
    ids=["other names", "another order", "one for all", "a series of one"],
)
def test_labelled_bounds_beside_a_frame(post_parts, matrix, upper, meant):
    assert post_parts({"A": matrix, "b": npy(Y), "upper": upper}).problem.upper.tolist() == meant
