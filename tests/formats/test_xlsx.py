"""Workbooks."""

import datetime
import io
import re
import zipfile

import pytest
import xlwt

from solver import ProblemError
from tests.support.files import ods, xls, xlsx, zipped

ROWS = [[1.234, 2], [3, 4.5], [5, -6]]
NAMED = [[None, "a", "b"], ["x", 1.234, 2], ["y", 3, 4.5], ["z", 5, -6]]


@pytest.mark.parametrize(
    "rows",
    [
        NAMED,
        [["Spectra"], [], *NAMED],
        [[], [], *([None, None, *row] for row in NAMED)],
        [["Spectra"], *([None, *row] for row in NAMED)],
        [*NAMED[:2], [], *NAMED[2:]],
        [*NAMED[:2], ["y", "3", " 4.5"], NAMED[3]],
        [*NAMED[:2], ["y", 3, "4,5"], NAMED[3]],
    ],
    ids=["plain", "title", "offset", "title in the margin", "empty row", "text", "decimal comma"],
)
def test_each_layout_reads_the_same(read, rows):
    table = read(xlsx(Sheet1=rows))
    assert (table.array.tolist(), table.warnings) == (ROWS, [])
    assert (table.row_labels, table.column_labels) == (["x", "y", "z"], ["a", "b"])


def test_dates_name_rows(read):
    rows = [[datetime.date(2024, 1, day), *row] for day, row in enumerate(ROWS, 1)]
    assert read(xlsx(S=[["day", "a", "b"], *rows])).row_labels[0] == "2024-01-01"


@pytest.mark.parametrize("value", [None, "NA", "#N/A", datetime.date(2024, 1, 2)])
def test_a_bad_cell_is_named(post_parts, value):
    cells = {"B3": 1, "C3": 2, "B4": 3, "C4": value, "B5": 5, "C5": 6}
    with pytest.raises(ProblemError, match=r"row 2, column 2\).*line 4, cell 3"):
        post_parts({"A": xlsx(S=cells)}, b="1 2 3")


@pytest.mark.parametrize("value", ["#DIV/0!", "=A1+1"])
@pytest.mark.parametrize("where", ["last row", "last column", "first column"])
def test_errors_and_uncomputed_formulas_are_never_dropped(post_parts, value, where):
    rows = {
        "last row": [*ROWS, [value, value]],
        "last column": [[*row, value] for row in ROWS],
        "first column": [[value, *row] for row in ROWS],
    }[where]
    with pytest.raises(ProblemError, match=r"DIV/0|formula"):
        post_parts({"A": xlsx(S=rows)}, b="1 " * len(rows))


def test_the_sheet_is_chosen_by_option_then_name_then_numbers(read):
    book = xlsx(Notes=[["About"]], First=[[1]], Second=[[2]], b=[[3]])
    assert read(book, sheet="Second").array.tolist() == [[2]]
    assert read(book, sheet="3").array.tolist() == [[2]]
    assert read(book, "b").array.tolist() == [[3]]
    guessed = read(book)
    assert guessed.array.tolist() == [[1]]
    assert "sheet=A:Second" in guessed.warnings[0]
    with pytest.raises(ProblemError, match="no sheet 'Third'"):
        read(book, sheet="Third")


def test_one_workbook_serves_both_fields(post_parts):
    book = xlsx(Spectra=ROWS, Sample=[[7], [8], [9]])
    with pytest.raises(ProblemError, match="sheet=A:1,b:2"):
        post_parts({"A": book, "b": book})
    problem = post_parts({"A": book, "b": book}, sheet="A:1,b:2").problem
    assert (problem.A.tolist(), problem.b.tolist()) == (ROWS, [[7], [8], [9]])


def with_formulas(cell, settings=b' fullCalcOnLoad="1"', **parts):
    """A workbook whose last column holds formulas, saved as `cell` has it."""
    with zipfile.ZipFile(io.BytesIO(xlsx(S=[[*row, "=A1"] for row in ROWS]))) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet, index = "xl/worksheets/sheet1.xml", "xl/workbook.xml"
    members[sheet] = re.sub(rb"><f>A1</f>.*?</c>", cell + b"</c>", members[sheet])
    members[index] = members[index].replace(b' fullCalcOnLoad="1"', settings)
    return zipped(members | parts)


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_formulas(b"><f>A1</f><v>0</v>"),
        lambda: with_formulas(b"><f>A1</f><v>0.0</v>", b""),
        lambda: with_formulas(b' t="str"><f>A1</f>', b""),
        lambda: xls([[*row, xlwt.Formula("A1")] for row in ROWS]),
        lambda: ods([[*row, '<table:formula="of:=[.A1]"'] for row in ROWS]),
    ],
)
def test_formulas_that_were_never_computed_are_refused_whoever_wrote_them(read, make):
    with pytest.raises(ProblemError, match="formula that was never computed, in cell C1"):
        read(make())


def test_computed_formulas_are_numbers(read):
    assert read(with_formulas(b"><f>A1</f><v>7</v>")).array[:, 2].tolist() == [7] * 3
    by_excel = read(with_formulas(b"><f>A1</f><v>0</v>", b"", **{"xl/calcChain.xml": "<c/>"}))
    assert (by_excel.array[:, 2].tolist(), by_excel.warnings) == ([0] * 3, [])
