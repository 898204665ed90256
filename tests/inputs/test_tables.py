"""Two tables as pandas, R and instruments write them, read as their owners mean them."""

import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

from app.formats import Table
from app.inputs import Submission
from solver import ProblemError
from solver.kinds import FACTORIZE, SOLVE
from tests.support.files import mat, npy, ods, written, xls, xlsx
from tests.support.tables import (
    A_CSV,
    AXIS,
    B_CSV,
    GENES,
    M,
    Y,
    assert_paired,
    frames,
    mend_in,
    r_csv,
)

SHUFFLE = [3, 0, 5, 1, 4, 2]


def rows_of(frame):
    flat = frame.reset_index()
    return [list(flat.columns), *flat.to_numpy(object).tolist()]


WRITERS = {
    "index": lambda f: f.to_csv(),
    "counter": lambda f: f.reset_index().to_csv(),
    "saved twice": lambda f: f.reset_index().reset_index().to_csv(),
    "filtered counter": lambda f: f.reset_index().set_axis([2, 3, 5, 8, 9, 11]).to_csv(),
    "R": r_csv,
    "units": lambda f: f.to_csv().replace("\n", "\nnm,a.u.,-\n", 1),
    "European": lambda f: f.to_csv(sep=";", decimal=","),
    "exponents": lambda f: f.reset_index().to_csv(index=False, float_format="%.8e", sep="\t"),
    "descending": lambda f: f[::-1].to_csv(),
    "across": lambda f: f.T.to_csv(),
    "xlsx": lambda f: xlsx(S=rows_of(f)),
    "xls": lambda f: xls(rows_of(f)),
    "ods": lambda f: ods(rows_of(f)),
    "parquet": lambda f: written(pl.DataFrame(f.reset_index().to_dict("list")).write_parquet),
    **{
        f"json {orient}": lambda f, orient=orient: f.to_json(orient=orient)
        for orient in ("columns", "index", "split", "table")
    },
    "json records": lambda f: f.reset_index().to_json(orient="records"),
    "json lines": lambda f: f.reset_index().to_json(orient="records", lines=True),
}
AXES = {"uneven": AXIS, "even": np.arange(400, 460, 10), "small": AXIS / 4096, "genes": GENES}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("side", ["A", "b", "both"])
def test_every_writer_gives_the_same_problem(post_parts, writer, axis, side):
    A, b = frames(AXES[axis])
    if axis == "small" and writer.startswith(("json", "exp")):  # these round to ten decimals
        A, b = frames(np.array([0.1, 0.2, 0.4, 0.7, 0.8, 1.1]))
    write = {name: WRITERS[writer if side in (name, "both") else "index"] for name in "Ab"}
    submission = post_parts({"A": write["A"](A), "b": write["b"](b)})
    assert_paired(submission)
    assert submission.warnings == []
    assert (submission.labels.variables, submission.labels.targets) == (["p", "q"], ["s", "t"])


@pytest.mark.parametrize("samples", [("0", "0"), ("blank", "1"), ("1", "2"), ("10", "2.5")])
@pytest.mark.parametrize("axis", ["uneven", "even", "genes"])
def test_samples_may_have_numbers_or_one_name(post_parts, samples, axis):
    A, b = frames(AXES[axis], samples=samples)
    submission = post_parts({"A": A.to_csv(), "b": b.to_csv()})
    assert_paired(submission)
    assert (submission.labels.targets, submission.warnings) == (list(samples), [])


@pytest.mark.parametrize("headers", [(True, True), (True, False), (False, False)])
def test_an_axis_needs_no_heading(post_parts, headers):
    A, b = frames(headings=("Raman shift", "x"))
    submission = post_parts({"A": A.to_csv(header=headers[0]), "b": b.to_csv(header=headers[1])})
    assert_paired(submission)
    assert submission.warnings == []


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, lambda f: written(f.to_excel)])
@pytest.mark.parametrize("levels", [["ctl", "ctl"], ["ctl", "drug"]])
@pytest.mark.parametrize("axis", ["uneven", "genes"])
def test_several_header_rows_name_the_targets(post_parts, write, levels, axis):
    A, b = frames(AXES[axis])
    b.columns = pd.MultiIndex.from_arrays([levels, [1, 2]])
    submission = post_parts({"A": A.to_csv(), "b": write(b)})
    assert_paired(submission)
    assert submission.labels.targets == [f"{levels[0]} / 1", f"{levels[1]} / 2"]


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, lambda f: written(f.to_excel)])
@pytest.mark.parametrize("outer", [list("aaabbb"), [300, 300, 300, 310, 310, 310]])
@pytest.mark.parametrize("inner", [list("xyzxyz"), [5, 6, 7, 5, 6, 7]])
def test_several_columns_name_the_rows(post_parts, write, outer, inner):
    A, b = frames()
    A.index = b.index = pd.MultiIndex.from_arrays([outer, inner], names=["ex", "em"])
    submission = post_parts({"A": A.to_csv(), "b": write(b[::-1])})
    assert_paired(submission)
    assert submission.inputs["A"].row_names == ["ex", "em"]


@pytest.mark.parametrize("x", [[2, 1], [1, 1], [1.01, 0], [1000, 0]])
@pytest.mark.parametrize("header", ["", "t,one\n", "V1,V2\n"])
def test_a_trend_stays_data(post_parts, header, x):
    A = np.column_stack([np.arange(1, 9), np.ones(8)])
    b = A @ np.transpose([x, [x[0], 3]])
    files = {"A": header + pd.DataFrame(A).to_csv(header=False, index=False)}
    files["b"] = "V1,V2\n" + pd.DataFrame(b).to_csv(header=False, index=False)
    assert_paired(post_parts(files), A, b)


@pytest.mark.parametrize("sides", ["A", "b", "Ab"])
def test_an_axis_in_the_last_column_is_not_fitted(post_parts, sides):
    files = {
        name: frame.assign(nm=AXIS).to_csv(index=False) if name in sides else frame.to_csv()
        for name, frame in zip("Ab", frames(), strict=True)
    }
    submission = post_parts(files)
    assert_paired(submission)
    as_data = post_parts(files, **mend_in(submission.warnings[0])).problem.arrays
    assert as_data[sides[0]].shape == (6, 3)


@pytest.mark.parametrize(("axis", "heading"), [(AXIS, "nm"), (GENES, "probe"), (SHUFFLE, "id")])
@pytest.mark.parametrize("units", ["-,-,-", ",-,-"])
def test_a_row_of_dashes_above_names_is_units(read, axis, heading, units):
    text = frames(axis, (heading, ""))[0].to_csv().replace("\n", f"\n{units}\n", 1)
    assert read(text).array[:, -2:].tolist() == M.tolist()


def test_counts_under_headings_are_not_shifted_in_silence(post_parts):
    files = {"A": frames(range(6))[0].to_csv(), "b": frames(range(1, 7))[1].to_csv()}
    submission = post_parts(files)
    assert_paired(submission)
    assert "by position" in submission.warnings[0]


def test_a_category_is_never_dropped_in_silence(post_parts):
    submission = post_parts(
        {"A": "id,kind,p\nw,u,1\nx,u,2\ny,v,3\nz,v,1\n", "b": "w,1\nx,2\ny,3\nz,4"}
    )
    assert "'kind'" in submission.warnings[0]


BARE_B = pd.DataFrame(Y).to_csv(header=False, index=False)
BARE_A = pd.DataFrame(M).to_csv(header=False, index=False)
WITH_AXIS = [np.column_stack([AXIS, each]) for each in (M, Y)]


@pytest.mark.parametrize(
    "files",
    [
        {"A": A_CSV, "b": BARE_B},
        {"A": BARE_A, "b": B_CSV},
        {"A": r_csv(frames()[0]), "b": BARE_B},
        {"A": npy(WITH_AXIS[0]), "b": npy(WITH_AXIS[1])},
        {"A": mat({"x": WITH_AXIS[0]}), "b": mat({"y": WITH_AXIS[1]})},
        {"A": frames(GENES)[0].to_csv(), "b": BARE_B},
    ],
)
def test_the_mend_in_a_warning_works(post_parts, files):
    assert_paired(post_parts(files, **mend_in(post_parts(files).warnings[0])))


@pytest.mark.parametrize(
    "files",
    [
        {"A": BARE_A, "b": pd.DataFrame(Y.T).to_csv(header=False, index=False)},
        {"A": pd.DataFrame(M.T).to_csv(header=False, index=False), "b": BARE_B},
        {"A": r_csv(frames(GENES)[0]), "b": frames(list("uvwxyz"))[1].to_csv()},
        {"A": A_CSV, "b": frames(AXIS * 20)[1].to_csv()},
        {"A": BARE_A, "b": mat({"count": 6, "Y": Y, "scale": 2.5})},
        {"A": mat({"n": 6, "E": M, "note": np.ones((1, 9))}), "b": BARE_B},
        {"A": BARE_A, "b": "7,9\n" + BARE_B},
        {"A": A_CSV.replace("0.75,0.5", "0.75,0.5\n415,NA,1"), "b": B_CSV + "415,1,1\n"},
    ],
)
def test_the_mend_in_an_error_works(post_parts, files):
    with pytest.raises(ProblemError) as caught:
        post_parts(files)
    mend = mend_in(caught.value)
    submission = post_parts(files, **mend)
    if "missing" in mend:
        assert np.isnan(submission.problem.arrays["A"]).sum() == 1
    else:
        assert_paired(submission)


@pytest.mark.parametrize(
    ("b", "options"),
    [
        (npy(Y[:, 0]), {}),
        (json.dumps(Y[:, 0].tolist()), {}),
        (npy(np.broadcast_to(Y[:, 0], (2, 3, 6))), {"b_axis": "-1"}),
    ],
    ids=["vector", "list", "cube"],
)
@pytest.mark.parametrize("axis", [AXES["even"], range(6), range(1, 7)])
def test_an_axis_beside_a_bare_array_is_named_with_its_mend(post_parts, b, options, axis):
    files = {"A": frames(axis, ("wavelength (nm)", ""))[0].to_csv(), "b": b}
    (warning,) = post_parts(files, **options).warnings
    assert "'wavelength (nm)'" in warning
    mended = post_parts(files, **options, **mend_in(warning))
    x = SOLVE.run(mended.problem, None).x
    np.testing.assert_allclose(x, np.broadcast_to([2, 3], x.shape))
    assert mended.warnings == []


@pytest.mark.parametrize("across", [False, True])
def test_the_mend_for_arrays_that_cannot_be_resampled_works(post_parts, across):
    files = {"A": npy(WITH_AXIS[0].T if across else WITH_AXIS[0]), "b": npy(WITH_AXIS[1][1:])}
    with pytest.raises(ProblemError, match="resample needs") as caught:
        post_parts(files, resample="yes")
    mends = dict(re.findall(r"(\w+)=([\w:,]*\w)", str(caught.value)))
    assert_paired(post_parts(files, resample="yes", **mends), M[1:], Y[1:])


@pytest.mark.parametrize("options", [{}, {"resample": "yes"}])
def test_no_option_is_suggested_where_none_can_work(post_parts, options):
    A = pd.DataFrame(np.random.default_rng(0).random((9, 7))).to_csv(header=False, index=False)
    with pytest.raises(ProblemError) as caught:
        post_parts({"A": A, "b": frames(GENES)[1].to_csv()}, **options)
    assert "=" not in str(caught.value)


def test_axes_that_differ_by_little_pair_up(post_parts):
    submission = post_parts({"A": A_CSV, "b": frames(AXIS + 0.03)[1][::-1].to_csv()})
    assert_paired(submission)
    assert "0.03" in submission.warnings[0]


@pytest.mark.parametrize("points", [AXIS + 4, np.arange(395, 460, 7), np.arange(402, 450, 3)[::-1]])
def test_another_grid_is_refused_until_it_is_resampled(post_parts, points):
    b = pd.DataFrame({"s": np.cos(points)}, pd.Index(points, name="nm"))
    files = {"A": A_CSV, "b": b.to_csv()}
    with pytest.raises(ProblemError, match="different grids") as caught:
        post_parts(files)
    inside = points[(points >= AXIS[0]) & (points <= AXIS[-1])]
    expected = np.column_stack([np.interp(inside, AXIS, column) for column in M.T])
    assert_paired(post_parts(files, **mend_in(caught.value)), expected, np.cos(inside))


@pytest.mark.parametrize("writer", ["json columns", "json table", "xlsx"])
@pytest.mark.parametrize(
    "index",
    [pd.date_range("2024-01-01", periods=6), pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]])],
)
def test_names_match_however_their_format_spells_them(post_parts, writer, index):
    A, b = (frame.set_axis(index.set_names(["m", "n"][: index.nlevels])) for frame in frames())
    content = (
        WRITERS[writer](A) if writer == "xlsx" else A.to_json(orient=writer[5:], date_format="iso")
    )
    assert_paired(post_parts({"A": content, "b": b[::-1].to_csv()}))


def test_repeated_rows(post_parts):
    A, b = frames(GENES)
    twice = [0, 1, 2, 3, 4, 5, 1]
    assert_paired(post_parts({"A": A.iloc[twice].to_csv(), "b": b.to_csv()}))
    both = post_parts({"A": A.iloc[twice].to_csv(), "b": b.iloc[twice[::-1]].to_csv()})
    assert_paired(both, M[twice], Y[twice])
    assert "'CD4'" in both.warnings[0]


@pytest.mark.parametrize("word", ["", "NA", "NaN"])
def test_a_missing_value_matters_only_where_it_is_fitted(post_parts, word):
    A, b = frames(GENES)
    assert_paired(post_parts({"A": A.to_csv(), "b": b.to_csv() + f"KRAS,{word},1\n"}))
    b.iloc[1, 0] = np.nan
    files = {"A": A.to_csv(), "b": b.iloc[SHUFFLE].to_csv(na_rep=word)}
    with pytest.raises(ProblemError, match=r"line 5, cell 2.*missing=skip"):
        post_parts(files)
    assert np.isnan(post_parts(files, missing="skip").problem.arrays["b"][1, 0])
    weights = b.notna().astype(int).iloc[::-1, ::-1].to_csv()
    given = post_parts({**files, "weights": weights}).problem.arrays["weights"]
    assert given.tolist() == b.notna().to_numpy().tolist()
    with pytest.raises(ProblemError, match="'inf'"):
        post_parts({"A": A.to_csv(), "b": b.to_csv(na_rep="inf")}, missing="skip")


@pytest.mark.parametrize("at", [0, 2, 5])
def test_an_empty_line_is_a_missing_value_if_the_counts_say_so(post_parts, at):
    lines = [str(value) for value in Y[:, 0]]
    lines[at] = ""
    files = {"A": BARE_A, "b": "y\n" + "\n".join(lines) + "\n"}
    with pytest.raises(ProblemError, match=f"Row {at + 1} of b is empty"):
        post_parts(files)
    b = post_parts(files, missing="skip").problem.arrays["b"]
    np.testing.assert_array_equal(b, np.where(np.arange(6) == at, np.nan, Y[:, 0]))


@pytest.mark.parametrize("settings", [{}, {"na_rep": "NA", "sep": "\t"}, {"index": False}])
def test_many_missing_values_read_exactly(read, settings):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((6000, 5)) < 0.2, np.nan, rng.normal(size=(6000, 5)))
    values[:, 2] = 1.5
    table = read(pd.DataFrame(values, columns=list("abcde")).to_csv(**settings))
    np.testing.assert_array_equal(table.array, values)


def test_constraints_and_penalties_match_by_name(post_parts):
    files = {
        "A": A_CSV,
        "b": B_CSV,
        "C": ",q,p\nfirst,1,2\nsecond,3,4\n",
        "C_upper": "second,9\nfirst,8\n",
        "penalty": "q,p\n1,-1\n",
        "l1": "q,0.5\np,0.25\n",
        "weights": pd.Series(np.arange(6), pd.Index(AXIS, name="nm"), name="w")[::-1].to_csv(),
    }
    submission = post_parts(files, smoothing="1")
    arrays = {name: array.tolist() for name, array in submission.problem.arrays.items()}
    assert (arrays["C"], arrays["C_upper"]) == ([[2, 1], [4, 3]], [8, 9])
    assert (np.ravel(arrays["penalty"]).tolist(), arrays["l1"]) == ([-1, 1], [0.25, 0.5])
    assert (arrays["weights"], submission.warnings) == ([0, 1, 2, 3, 4, 5], [])


def stored(read, text, **options):
    table = read(text, "matrix", **options)
    return Table.restore(table.array, json.loads(json.dumps(table.facts())))


@pytest.mark.parametrize("writer", ["index", "counter", "R", "across", "parquet", "json split"])
def test_a_stored_matrix_reads_as_its_file_does(post_parts, read, store, writer):
    A, b = frames()
    store["m"] = stored(read, WRITERS[writer](A))
    submission = post_parts({"b": b[::-1].to_csv()}, A='{"id": "m"}')
    assert_paired(submission)
    assert submission.warnings == []
    assert np.shares_memory(submission.problem.arrays["A"], store["m"].array)


def test_the_mends_for_a_stored_matrix_work(post_json, read, store):
    store["m"] = stored(read, A_CSV)
    for options in (mend_in(store["m"].warnings[0]), {"row_names": "A:yes"}):
        assert stored(read, A_CSV, **options).array.tolist() == M.tolist()
    body = {"A": {"id": "m"}, "b": Y.tolist()}
    assert_paired(post_json(body | mend_in(post_json(body).warnings[0])))


def test_a_matrix_stored_by_the_first_release_finds_its_axis(post_parts, store):
    facts = {"row_labels": None, "column_labels": ["nm", "p", "q"], "warnings": []}
    store["m"] = Table.restore(WITH_AXIS[0], facts | {"always_2d": True})
    assert_paired(post_parts({"b": B_CSV}, A='{"id": "m"}'))


def test_a_submission_reports_its_reading_and_survives_storage(post_parts):
    given = post_parts({"A": r_csv(frames()[0]), "b": B_CSV}, include_residuals="true")
    again = Submission.restore(SOLVE, given.problem, json.loads(json.dumps(given.facts())))
    result = again.annotate(SOLVE.run(given.problem, None))
    np.testing.assert_allclose(result.x, [[2, 1], [3, 0.5]])
    assert vars(result.inputs["A"]) == {
        "format": "csv",
        "shape": [6, 2],
        "row_names": ["", "wavelength"],
    }
    assert [float(name) for name in result.labels.rows] == AXIS.tolist()


@pytest.mark.parametrize(("rank", "meant"), [("2", 2), ("1,2", [1, 2]), ("[1, 2]", [1, 2])])
@pytest.mark.parametrize("axis", ["uneven", "genes"])
@pytest.mark.parametrize("known_axis", [0, 1])
def test_a_factorisation_has_labels(post_parts, context, rank, meant, axis, known_axis):
    context["kind"] = FACTORIZE
    A, b = frames(AXES[axis])
    X = b.assign(u=1.5, v=2.5)
    files = {"X": (X.T if known_axis else X).to_csv(), "known": A[["p"]].iloc[::-1].to_csv()}
    given = post_parts(files, rank=rank, free_axes="1", known_axis=str(known_axis))
    assert (given.problem.options.rank, given.problem.options.free_axes) == (meant, [1])
    assert given.problem.arrays["known"].ravel().tolist() == M[:, 0].tolist()
    assert (given.labels.axes[1 - known_axis], given.labels.components) == (list("stuv"), ["p"])
