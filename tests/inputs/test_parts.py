"""Requests made of files and text fields, and what their files settle for each other."""

import numpy as np
import pytest
import scipy.sparse

from app.formats import Table
from app.inputs import from_json, from_parts
from solver import ProblemError
from solver.kinds import FACTORIZE
from tests.support.files import mat, mat73, mtx, npy, npz, xlsx

M, V = np.array([[1.5, 2], [3, 4.5], [5, 7]]), np.array([7.5, 8, 9])
A = ",p,q\nx,1.5,2\ny,3,4.5\nz,5,7\n"
B = ",signal\nx,7.5\ny,8\nz,9\n"


@pytest.mark.parametrize(
    "b",
    [
        "7.5\n8\n9\n",
        "7.5,8,9\n",
        "7,5\n8\n9\n",
        "signal,7.5,8,9\n",
        "z,x,y\n9,7.5,8\n",
        ",signal\nz,9\nx,7.5\ny,8\n",
        ",signal\nZ,9\nX,7.5\nY,8\n",
        "0\n7.5\n8.0\n9.0\n",
        npy(V),
        mat({"y": V}),
        mat73({"y": V[:, None]}),
        mtx(scipy.sparse.coo_array(V[:, None])),
        xlsx(S=[V.tolist()]),
    ],
    ids=lambda b: repr(b)[:30],
)
def test_one_row_or_column_is_one_target(post_parts, b):
    problem = post_parts({"A": A, "b": b}).problem
    assert problem.arrays["b"].tolist() == V.tolist()


def test_an_npy_column_stays_a_matrix(post_parts):
    assert post_parts({"A": A, "b": npy(V[:, None])}).problem.arrays["b"].ndim == 2


def test_rows_are_matched_by_name_and_the_rest_follows(post_parts):
    submission = post_parts(
        {
            "A": A,
            "b": "s\tt\nw\t0\t0\nz\t9\t90\nv\t0\t0\nx\t7\t70\n",
            "weights": "z,3\ny,2\nx,1\n",
            "upper": "q,p\ninf,5\n",
            "lower": "q,-inf\np,1\n",
            "x0": ",t,s\nq,4,3\np,2,1\n",
        }
    )
    problem = submission.problem
    assert (problem.A.tolist(), problem.b.tolist()) == ([[1.5, 2], [5, 7]], [[7, 70], [9, 90]])
    assert (problem.weights.tolist(), problem.x0.tolist()) == ([1, 3], [[1, 2], [3, 4]])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([1, -np.inf], [5, np.inf])
    assert (submission.labels.variables, submission.labels.targets) == (["p", "q"], ["s", "t"])
    assert submission.row_labels == ["x", "z"]
    assert "1 of A and 2 of b were left out" in submission.warnings[0]


def test_unnamed_weights_follow_the_rows_of_A(post_parts):
    submission = post_parts({"A": A, "b": "z,9\nx,7\n"}, weights="1,2,3")
    assert submission.problem.weights.tolist() == [1, 3]
    assert "in the order of A" in submission.warnings[-1]


def test_the_quadratic_form_is_matched_by_name(post_parts):
    files = {"AtA": ",p,q\nq,1,3\np,2,1\n", "Atb": "q,5\np,4\n"}
    problem = post_parts(files).problem
    assert (problem.A.tolist(), problem.b.tolist()) == ([[2, 1], [1, 3]], [[4], [5]])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"b": "x,1\ny,2\nx,3\n"}, "'x' is in b more than once.*row_names=b:ignore"),
        ({"b": "u,1\nv,2\n"}, "none is among"),
        ({"b": "u,1\nv,2\nw,3\n"}, "none is among.*row_names=b:ignore"),
        ({"b": B, "weights": "x,1\ny,2\n"}, "weights has no value for 'z'"),
        ({"b": B, "upper": "q,1\n"}, "upper has no value for 'p'"),
        ({"b": B, "upper": "q\n1\n"}, "upper has no value for 'p'"),
        ({"b": "5\n1\n2\n3\n"}, r"\(4,\).*\(3, 2\).*header=b:yes"),
        ({"b": "1\ninf\n2\n"}, "row 2, column 1"),
    ],
)
def test_what_cannot_be_paired_is_refused(post_parts, files, message):
    with pytest.raises(ProblemError, match=message):
        post_parts({"A": A, **files})


def test_names_can_be_ignored(post_parts):
    problem = post_parts({"A": A, "b": "x,1\nx,2\ny,3\n"}, row_names="b:ignore").problem
    assert problem.b[:, 0].tolist() == [1, 2, 3]


def test_row_numbers_from_pandas_and_from_R_do_not_shift_the_rows(post_parts):
    submission = post_parts(
        {"A": ",p\n0,1.5\n1,2.5\n2,3.5\n", "b": '"","y"\n"1",4\n"2",5\n"3",6\n'}
    )
    assert submission.problem.b[:, 0].tolist() == [4, 5, 6]
    assert submission.warnings == []


@pytest.mark.parametrize(("b", "rows"), [("1\n2\n", 2), ("1\n2\n3\n", 3)])
@pytest.mark.parametrize("first", ["400,410,420", "0,1,2", "1,2,3"])
def test_the_length_of_b_settles_a_doubtful_header(post_parts, first, b, rows):
    submission = post_parts({"A": f"{first}\n0.1,2.5,0.2\n0.3,0.1,0.7\n", "b": b})
    assert submission.problem.A.shape == (rows, 3)
    assert len(submission.warnings) == 1
    assert "header=A:" in submission.warnings[0]


def test_two_wavelengths_make_a_header_too(post_parts):
    submission = post_parts({"A": "450,532\n0.1,0.2\n0.5,0.1\n", "b": "1\n2\n"})
    assert submission.labels.variables == ["450", "532"]


@pytest.mark.parametrize("corner", ["gene", "entrez"])
def test_numbers_can_name_rows(post_parts, corner):
    files = {"A": f"{corner},p\n71,1.5\n6,3\n99,1\n5,2\n", "b": f"{corner},y\n6,1\n71,2\n99,4\n"}
    problem = post_parts(files).problem
    assert (problem.A.tolist(), problem.b.tolist()) == ([[1.5], [3], [1]], [[2], [1], [4]])


def test_numbers_that_name_the_rows_of_A_name_those_of_b(post_parts):
    submission = post_parts({"A": ",p\n71,1.5\n6,3\n99,1\n", "b": "y\n6\t1\n71\t2\n99\t4\n"})
    assert submission.problem.b.tolist() == [[2], [1], [4]]
    assert submission.warnings == []


def test_a_matrix_of_small_whole_numbers_needs_no_warning(post_parts):
    assert post_parts({"A": "1,2\n3,4\n5,6\n", "b": "1\n2\n3\n"}).warnings == []


def test_decimal_commas_in_A_settle_those_of_b(post_parts):
    problem = post_parts({"A": "1,5;2\n3;4\n", "b": "1,5\n2,25\n"}).problem
    assert problem.b.tolist() == [[1.5], [2.25]]


def test_a_first_column_that_both_files_share_names_the_rows(post_parts):
    files = {"A": "nm,p\n400,1\n410,3\n420,2\n", "b": "nm,y\n420.0,6\n410.0,5\n400.0,4\n"}
    submission = post_parts(files)
    assert (submission.problem.A.tolist(), submission.problem.b.tolist()) == (
        [[1], [3], [2]],
        [[4], [5], [6]],
    )
    assert post_parts(files, row_names="no").problem.A.shape == (3, 2)


@pytest.mark.parametrize(
    "save",
    [
        lambda arrays: npz(**arrays),
        mat,
        lambda arrays: mat73({name: np.atleast_2d(each) for name, each in arrays.items()}),
        lambda arrays: xlsx(
            **{name: np.atleast_2d(each).tolist() for name, each in arrays.items()}
        ),
    ],
    ids=["npz", "mat", "mat73", "xlsx"],
)
def test_one_file_serves_the_fields_that_it_is_sent_as(post_parts, save):
    file = save({"b": V, "A": M, "upper": np.array([1.5, 2.5])})
    for fields in (["A"], ["A", "b"]):
        submission = post_parts(dict.fromkeys(fields, file))
        problem = submission.problem
        assert (problem.A.tolist(), problem.b[:, 0].tolist()) == (M.tolist(), V.tolist())
        assert problem.upper.tolist() == [np.inf] * 2
        assert "upper, which was not used" in submission.warnings[0]
    asked = post_parts({"A": file, "upper": file}, b="1 2 3")
    assert (asked.problem.upper.tolist(), asked.warnings) == ([1.5, 2.5], [])
    assert asked.problem.b[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "lower"),
    [
        ("", [0, 0]),
        ("-1.5", [-1.5, -1.5]),
        ("-inf", [-np.inf, -np.inf]),
        ("null", [-np.inf, -np.inf]),
        ("[null, 1]", [-np.inf, 1]),
        ("[-inf, 1]", [-np.inf, 1]),
        ("-Inf,1", [-np.inf, 1]),
        ("[.5 1]", [0.5, 1]),
        ("1;2", [1, 2]),
        ("lower\n1\n2\n", [1, 2]),
        ('{"id": "m"}', [3, 4]),
    ],
)
def test_a_text_field_holds_numbers_as_people_type_them(post_parts, store, text, lower):
    store["m"] = Table(np.array([[3], [4]]), always_2d=True)
    assert post_parts({"A": A, "b": B}, lower=text).problem.lower.tolist() == lower


def test_options_come_as_text(post_parts):
    given = {"ridge": " 1e-3", "seed": "7", "sketch_rows": "1e3", "include_residuals": "TRUE"}
    options = post_parts({"A": A, "b": B, "method": "sketch"}, sum_to="", **given).problem.options
    assert (options.ridge, options.seed, options.sketch_rows) == (1e-3, 7, 1000)
    assert (options.method, options.include_residuals, options.sum_to) == ("sketch", True, None)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"metod": "auto"}, "did you mean 'method'"),
        ({"b": "1,2,3"}, "both as a file and as text"),
        ({"upper": "1,x"}, r"upper\[1\].*'x'"),
        ({"upper": "nan"}, "inf or -inf"),
        ({"upper": "0,05"}, "decimal point"),
        ({"ridge": "much"}, "^ridge"),
        ({"header": "A:yes,b:perhaps"}, "^header should be yes or no"),
        ({"encoding": "zlib"}, "text encoding"),
    ],
)
def test_a_faulty_text_field_is_refused(post_parts, texts, message):
    with pytest.raises(ProblemError, match=message):
        post_parts({"A": A, "b": B}, **texts)


@pytest.mark.parametrize(("text", "rank"), [("1", 1), ("[1]", [1]), (" [ 2 ] ", [2])])
def test_one_value_in_brackets_is_a_list(context, text, rank):
    texts = {"rank": text, "free_axes": "[]"}
    options = from_parts({"X": npy(M)}, texts, kind=FACTORIZE, **context).problem.options
    assert (options.rank, options.free_axes) == (rank, None)
    body = f'{{"X": {M.tolist()}, "rank": {text}}}'.encode()
    assert from_json(body, kind=FACTORIZE, **context).problem.options.rank == rank
