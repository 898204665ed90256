"""What the page shows of the files before they are solved."""

import json

import numpy as np
import pytest

from app.inputs import preview
from solver.kinds import SOLVE
from tests.support.files import npy
from tests.support.tables import A_CSV, AXIS, M, frames


def test_a_preview_shows_the_files_even_if_they_cannot_be_paired(context):
    def shown(b):
        files = {"A": A_CSV.encode(), "b": b.encode()}
        return json.loads(json.dumps(preview(files, {}, SOLVE, **context), allow_nan=False))

    good = shown(frames()[1].iloc[1:, :1].T.to_csv())
    assert (good["matched_rows"], good["error"]) == (5, None)
    assert (good["files"]["A"]["names"][0], good["files"]["A"]["rows"][0]) == (["400.5"], [1, 0.25])
    assert good["files"]["b"]["transposed"]
    bad = shown(frames(AXIS + 4)[1].to_csv())
    assert "resample=yes" in bad["error"]
    assert (bad["files"]["b"]["row_names"], bad["roles_certain"]) == (["wavelength"], False)


@pytest.mark.parametrize(
    ("A", "b", "is_certain"),
    [
        (np.eye(6, 4), np.arange(6.0), True),
        (np.eye(6, 4), np.arange(6.0)[:, None], True),
        (np.outer(M[:, 0], [1, 2, 3]) + np.eye(6, 3) / 9, M[:, :1], False),
        (np.eye(6, 40), M[:, :1], False),
        (M[:, :1], np.outer(M[:, 0], [1, 2, 3]), False),
        (M[:, :1], np.ones((6, 2, 2)), True),
        (np.ones((6, 2, 2)), M[:, :1], False),
    ],
)
def test_a_preview_is_not_sure_of_a_column_that_may_be_the_only_component(
    context, A, b, is_certain
):
    shown = preview({"A": npy(A), "b": npy(b)}, {}, SOLVE, **context)
    assert shown["roles_certain"] is is_certain
