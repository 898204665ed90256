"""One small problem as two labelled tables."""

import re

import numpy as np
import pandas as pd

AXIS = np.array([400.5, 410, 421.5, 430, 444.25, 450])
M = np.array([[1, 0.25], [0.75, 0.5], [0.25, 0.125], [0.5, 0.75], [0.125, 1.5], [0.375, 1]])
Y = M @ [[2, 1], [3, 0.5]]
GENES = ["TP53", "CD4", "ACTB", "IL2", "CD8A", "MYC"]


def frames(axis=AXIS, headings=("wavelength", "wavelength"), samples=("s", "t")):
    A = pd.DataFrame(M, pd.Index(axis, name=headings[0]), ["p", "q"])
    return A, pd.DataFrame(Y, pd.Index(axis, name=headings[1]), list(samples))


def r_csv(frame):
    """As write.csv has it: quoted text, and rows counted from 1."""
    flat = frame.reset_index()
    return flat.set_axis([str(row + 1) for row in flat.index]).to_csv(quoting=2)


def assert_paired(submission, A=M, b=Y):
    arrays = submission.problem.arrays
    got = np.column_stack([arrays["A"], arrays["b"]])
    wanted = np.column_stack([A, b])
    assert got.shape == wanted.shape
    np.testing.assert_allclose(got[np.lexsort(got.T)], wanted[np.lexsort(wanted.T)], rtol=1e-9)


def mend_in(message):
    return dict([re.search(r"(?:set|as in) (\w+)=([\w:,]*\w)", str(message)).groups()])


A_CSV, B_CSV = (frame.to_csv() for frame in frames())
