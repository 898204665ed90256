"""Downloads."""

import csv
import dataclasses
import io
import json

import numpy as np
import pytest

from app.formats.downloads import Answer
from app.formats.write import npy_bytes, result_bytes, result_json
from solver import ProblemError, Result, Status
from solver.result import InputReport, Intervals, Labels, SmoothingCurve, Targets
from solver.serial import from_plain, join_arrays, split_arrays

HARD = np.array([0.1, 1 / 3, 5e-324, 1.7976931348623157e308, 2.0**53 + 2, 1e22])


def result_with(x, **more):
    numbers = {"residual_norm": np.float64(0.1), "objective": 0.01, "optimality": 0.0}
    return Result(status=Status.OPTIMAL, x=x, method="active_set", iterations=1, **numbers, **more)


@pytest.mark.parametrize("x", [HARD, np.random.default_rng(0).normal(size=(3, 40_000)).T])
def test_every_download_reads_back_exactly(read, x):
    answer = json.loads(result_json(result_with(x)))
    assert list(answer) == [field.name for field in dataclasses.fields(Result)]
    assert (answer["x"], answer["status"], answer["residual_norm"]) == (x.tolist(), "optimal", 0.1)
    np.testing.assert_array_equal(np.load(io.BytesIO(npy_bytes(x))), x)
    np.testing.assert_array_equal(read(csv_bytes(x)).array.reshape(x.shape), x)


def csv_bytes(x, rows=None, columns=None):
    return result_bytes(result_with(x, labels=Labels(rows, columns)), "csv")


def test_labels_survive_a_round_trip(read):
    rows, columns = ["é", 'a "b", c'], ["s", "t"]
    table = read(csv_bytes(HARD[:4].reshape(2, 2), rows, columns))
    assert (table.row_labels, table.column_labels) == (rows, columns)


@pytest.mark.parametrize("label", ["=SUM(A1)", "+A1", "-1+A1", "@A1", "\t=A1", " =A1"])
def test_a_formula_in_a_label_stays_text(label):
    rows = list(csv.reader(io.StringIO(csv_bytes(np.array([-1.5]), [label], [label]).decode())))
    assert rows == [["", f"'{label}"], [f"'{label}", "-1.5"]]


def test_a_result_gains_the_labels_and_warnings_of_its_files(post_parts):
    submission = post_parts({"A": ",p\nx,1\ny,2\n", "b": ",s\ny,1\nx,2\nleft out,3\n"})
    answer = json.loads(result_json(submission.annotate(result_with(HARD, warnings=["Later."]))))
    assert answer["labels"] == {"variables": ["p"], "targets": ["s"], "rows": None}
    assert answer["warnings"] == [*submission.warnings, "Later."]
    assert len(submission.warnings) == 1


def table(result, *choice):
    return list(csv.reader(io.StringIO(result_bytes(result, "csv", *choice).decode())))


def targets(count):
    return Targets([Status.OPTIMAL] * count, [0.1] * count, [0.0] * count)


def test_csv_has_intervals_beside_x_and_the_intercept_under_a_name_of_its_own():
    intervals = Intervals(0.95, np.array([0.5, 0.0]), np.array([1.5, np.inf]))
    labels = Labels(["(Intercept)", "=v"])
    result = result_with(np.array([1.0, 2.0]), intercept=7.0, intervals=intervals, labels=labels)
    assert table(result) == [
        ["", "x", "x lower", "x upper"],
        ["(Intercept)", "1.0", "0.5", "1.5"],
        ["'=v", "2.0", "0.0", "inf"],
        ["((intercept))", "7.0", "nan", "nan"],
    ]
    assert np.load(io.BytesIO(result_bytes(result, "npy"))).tolist() == [1, 2]
    assert [row[1] for row in table(result, "upper")] == ["1.5", "inf"]


def test_an_intercept_gives_every_row_a_name():
    result = result_with(np.array([[1.0, 2.0]]), intercept=np.array([3.0, 4.0]))
    rows = [["", "target 1", "target 2"], ["x 1", "1.0", "2.0"], ["(intercept)", "3.0", "4.0"]]
    assert table(result) == rows


@pytest.mark.parametrize("axis", [1, -1])
@pytest.mark.parametrize("intercept", [None, np.array([7.0, 8.0])])
def test_targets_in_rows_give_the_same_tables_as_targets_in_columns(axis, intercept):
    x, b = np.arange(6.0).reshape(3, 2), np.arange(8.0).reshape(4, 2)
    labels = Labels(["u", "v", "w"], ["leaf", "root"], ["p", "q", "r", "s"])

    def answer(x, b, b_axis):
        more = {"intervals": Intervals(0.9, x - 1, x + 1), "residuals": b / 4, "labels": labels}
        return Answer(result_with(x, intercept=intercept, **more), b, b_axis=b_axis)

    down, across = answer(x, b, None), answer(x.T, b.T, axis)
    for name in ("x", "lower", "upper", "residuals", "fitted", "observed"):
        assert table(across, name) == table(down, name)
    assert table(across, "upper")[3] == ["w", "5.0", "6.0"]
    assert result_bytes(across, "npy") == npy_bytes(x.T)
    bare = Answer(result_with(x.T, labels=labels), b_axis=axis)
    assert table(bare)[:2] == [["", "leaf", "root"], ["u", "0.0", "1.0"]]


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_cube_is_one_line_for_each_target(axis):
    by_target = np.arange(24.0).reshape(3, 4, 2)
    x, intercept = np.moveaxis(by_target, -1, axis), -by_target[..., 0]
    more = {"intervals": Intervals(0.9, x - 1, x + 1), "labels": Labels(["u", "v"])}
    result = result_with(x, intercept=intercept, targets=targets(12), **more)
    header, *lines = table(result)
    places = [f"axis {other}" for other in range(3) if other != axis]
    ends = ["u", "u lower", "u upper", "v", "v lower", "v upper"]
    assert (header, len(lines)) == ([*places, *ends, "(intercept)"], 12)
    assert [*map(float, lines[6])] == [1, 2, 12, 11, 13, 13, 12, 14, -12]
    assert table(result, "intercept")[7] == ["1", "2", "-12.0"]


def test_a_cube_whose_shape_hides_the_variables_needs_its_axis():
    result = result_with(np.arange(8.0).reshape(2, 2, 2), targets=targets(4))
    with pytest.raises(ProblemError, match="npy"):
        table(result)
    assert table(Answer(result, b_axis=-2))[2] == ["0", "1", "1.0", "3.0"]


def test_every_key_survives_json_and_the_split_into_arrays():
    result = result_with(
        np.ones((2, 2)),
        intercept=np.zeros(2),
        intervals=Intervals(0.9, np.array([[-np.inf, 0], [0, 0]]), np.full((2, 2), np.inf)),
        residuals=np.array([[np.nan, 1.0]]),
        smoothing=SmoothingCurve(1.0, [1.0], [2.0], [3.0], [np.inf]),
        targets=targets(2),
        inputs={"A": InputReport("csv", [1, 2], ["nm"])},
    )
    plain, arrays = split_arrays(result)
    stored = join_arrays(Result, json.loads(json.dumps(plain)), arrays)
    sent = from_plain(Result, json.loads(result_json(result)) | {"a later key": 1})
    assert repr(stored) == repr(sent) == repr(dataclasses.replace(result, residual_norm=0.1))
