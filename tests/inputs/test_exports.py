"""Files in the layouts of instruments and gene databases."""

import numpy as np
import pandas as pd
import pytest

from app.inputs import from_parts
from solver import ProblemError
from solver.kinds import FACTORIZE
from tests.support.files import written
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

POINTS = frames()[1][::-1].to_csv(sep="\t", header=False)
GENE_A, GENE_B = frames(GENES, ("symbol", "gene"))
NOTES = ["tumour protein, p53", "", "actin beta", "interleukin 2", "CD8 alpha", "proto-oncogene"]


@pytest.mark.parametrize(
    "text",
    [
        f"TITLE\tleaf\tx\nXUNITS\tNM\tx\nFIRSTX\t450\t1\nNPOINTS\t6\t2\nXYDATA\n{POINTS}",
        f"PE UV\n-1\n400.0\n#HDR\n2\n#DATA\n{POINTS}",
        f"Scans\t3\t1\nXYDATA\n{POINTS}\n[Comments]\nAccumulations\t3\n",
    ],
)
def test_settings_around_a_spectrum_are_skipped_with_a_warning(post_parts, text):
    submission = post_parts({"A": A_CSV, "b": text})
    assert_paired(submission)
    assert "preamble" in submission.warnings[0]


def test_data_above_a_stray_note_is_no_preamble(post_parts):
    with pytest.raises(ProblemError, match="'lamp'"):
        post_parts({"A": A_CSV, "b": f"460\t1\t2\nlamp\n{POINTS}"})


def test_a_series_matrix(post_parts):
    above = '!Sample_title\t"a"\t"b"\n!Sample_taxid\t"9606"\t"9606"\n!table_begin\n'
    b = above + GENE_B.to_csv(sep="\t", quoting=2) + "!table_end\n"
    submission = post_parts({"A": GENE_A.to_csv(), "b": b})
    assert_paired(submission)
    assert submission.labels.targets == ["s", "t"]


@pytest.mark.parametrize(
    "write",
    [
        pd.DataFrame.to_csv,
        lambda f: f.to_csv(sep="\t", index_label=False),
        lambda f: f.to_csv(sep=";", decimal=","),
        r_csv,
        lambda f: written(f.to_excel),
        lambda f: f.to_json(orient="split"),
    ],
)
@pytest.mark.parametrize(
    ("at", "notes"), [(2, NOTES), (0, ["", "", "marker", "", "", ""]), (0, ["na"] * 6)]
)
def test_an_annotation_is_not_fitted(post_parts, write, at, notes):
    b = GENE_B.copy()
    b.insert(at, "about", notes)
    submission = post_parts({"A": GENE_A.to_csv(), "b": write(b[::-1])})
    assert_paired(submission)
    assert submission.labels.targets == ["s", "t"]
    assert "'about'" in submission.warnings[0]


@pytest.mark.parametrize("cells", [["ND"] * 5 + [0.5], [0.5] + ["ND"] * 5, ["<0.1"] * 6])
def test_a_last_column_of_measurements_is_no_annotation(post_parts, cells):
    with pytest.raises(ProblemError):
        post_parts({"A": GENE_A.assign(r=cells).to_csv(), "b": GENE_B.to_csv()})


def test_identifiers_after_the_names_are_not_fitted_in_silence(post_parts):
    A = GENE_A.assign(entrez=[7157, 920, 60, 3558, 925, 4609])[["entrez", "p", "q"]]
    files = {"A": A.to_csv(), "b": GENE_B[::-1].to_csv()}
    assert_paired(post_parts(files, **mend_in(post_parts(files).warnings[0])))


def in_pairs(*columns, headings=("nm", "s", "nm", "t")):
    return pd.DataFrame(np.column_stack(columns), columns=list(headings)).to_csv(index=False)


def test_an_axis_before_each_sample_is_read_once(post_parts, context):
    files = {"A": A_CSV, "b": in_pairs(AXIS, Y[:, 0], AXIS, Y[:, 1])}
    submission = post_parts(files)
    assert_paired(submission)
    assert post_parts(files, **mend_in(submission.warnings[0])).problem.b.shape == (6, 3)
    context["kind"] = FACTORIZE
    X = in_pairs(np.arange(400, 460, 10), Y[:, 0], np.arange(400, 460, 10), Y[:, 1])
    assert post_parts({"X": X}, rank="1").problem.arrays["X"].tolist() == Y.tolist()


def test_what_may_be_a_second_axis_is_reported_but_a_polynomial_is_not(post_parts):
    A = in_pairs(AXIS, M[:, 0], AXIS + 1, M[:, 1])
    assert "headed like its axis" in post_parts({"A": A, "b": B_CSV}).warnings[0]
    terms = np.vander(AXIS, 3, increasing=True)
    submission = post_parts(
        {"A": in_pairs(AXIS, terms, headings=("t", "one", "t", "t2")), "b": B_CSV}
    )
    assert_paired(submission, terms)
    assert submission.warnings == []


@pytest.mark.parametrize("spelling", ["X{}", "{} nm", "{}nm"])
def test_samples_in_rows_under_wavelengths_with_a_unit(post_parts, spelling):
    b = frames([spelling.format(point) for point in AXIS])[1][::-1].T
    submission = post_parts({"A": A_CSV, "b": b.to_csv()})
    assert_paired(submission)
    assert (submission.labels.targets, submission.warnings) == (["s", "t"], [])


def test_the_names_of_samples_are_preferred_to_their_units(read):
    table = read("Wavelength\tAbs\tAbs\nnm\ta.u.\ta.u.\n\ts\tt\n" + POINTS, row_names="yes")
    assert table.column_labels == ["s", "t"]


@pytest.mark.parametrize(("corner", "is_in_doubt"), [("sample", False), ("linear", True)])
def test_spectra_in_rows_are_not_doubted_under_a_heading_for_names(context, corner, is_in_doubt):
    values = np.random.default_rng(0).random((4, 8))
    X = pd.DataFrame(values, pd.Index(list("pqrs"), name=corner), range(400, 480, 10))
    submission = from_parts({"X": X.to_csv().encode()}, {"rank": "2"}, kind=FACTORIZE, **context)
    np.testing.assert_array_equal(submission.problem.arrays["X"], values)
    assert bool(submission.warnings) == is_in_doubt
