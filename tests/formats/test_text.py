"""A table as people save it gives the numbers of a clean one."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pytest

from solver import ProblemError
from tests.support.files import zipped

VALUES = [[1234.5, 0.25, -3], [2.5, 1500, 0.125], [7, 8.75, 12]]
COLUMNS, ROWS = ["a", "b", "c"], ["x", "y", "z"]
BARE = "1234.5,0.25,-3\n2.5,1500,0.125\n7,8.75,12\n"
HEADED = "a,b,c\n" + BARE
NAMED = "name,a,b,c\nx,1234.5,0.25,-3\ny,2.5,1500,0.125\nz,7,8.75,12\n"


def indexed(header, names, separator=","):
    lines = [f"{name},{line}" for name, line in zip(names, BARE.splitlines(), strict=True)]
    return "\n".join([header, *lines, ""]).replace(",", separator)


def quoted(text):
    return "\n".join(",".join(f'"{c}"' for c in line.split(",")) for line in text.splitlines())


WAYS_TO_SAVE = {
    "as it is": lambda t: t,
    "UTF-8 mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 big-endian": lambda t: ("\ufeff" + t).encode("utf-16-be"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-le"),
    "UTF-32": lambda t: t.encode("utf-32"),
    "Windows code page": lambda t: ("Größe\n" + t).encode("cp1252"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "CR CR LF": lambda t: t.replace("\n", "\r\r\n"),
    "mixed line ends": lambda t: t.replace("\n", "\r\n", 1),
    "no last line end": lambda t: t.rstrip(),
    "DOS end of file": lambda t: t + "\x1a",
    "tabs": lambda t: t.replace(",", "\t"),
    "semicolons": lambda t: t.replace(",", ";"),
    "pipes": lambda t: t.replace(",", "|"),
    "spaces": lambda t: t.replace(",", " "),
    "runs of spaces": lambda t: "  " + t.replace(",", "    ").replace("\n", " \n  "),
    "tabs and spaces": lambda t: t.replace(",", " \t", 1).replace(",", "  "),
    "space after commas": lambda t: t.replace(",", ", "),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": lambda t: t.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": lambda t: t.replace(",", " ").replace(".", ","),
    "quoted decimal commas": lambda t: quoted(t).replace(".", ","),
    "quoted": quoted,
    "thousands spaces": lambda t: t.replace("1234", "1\u202f234").replace("1500", "1 500"),
    "thousands apostrophes": lambda t: t.replace("1234", "1'234"),
    "thousands commas": lambda t: t.replace("1234.5", '"1,234.5"'),
    "thousands points": lambda t: t.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "typographic minus": lambda t: t.replace("-", "−"),
    "exponents": lambda t: t.replace("1500", "1.5E+03").replace("8.75", "0.875D+01"),
    "short spellings": lambda t: t.replace("0.25", ".25").replace("1500", "+1500."),
    "currency": lambda t: t.replace("1500", "$1500"),
    "title": lambda t: "Reference spectra\n\n" + t,
    "title touching": lambda t: "Reference spectra\n" + t,
    "padded title": lambda t: "Reference spectra,,\n,,\n" + t,
    "comments": lambda t: '# made by "run\n% 3 rows\n' + t.replace("\n", "\n# note\n", 2),
    "code fence": lambda t: f"```csv\n{t}```\n",
    "Excel's sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "empty rows": lambda t: "\n" + t.replace("\n", "\n\n") + " \n,,\n",
    "trailing separators": lambda t: t.replace("\n", ",\n"),
    "some trailing separators": lambda t: t.replace("\n", ",,\n", 2),
    "empty first column": lambda t: "," + t.replace("\n", "\n,"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "zip": lambda t: zipped({"A.csv": t}),
    "zip from macOS": lambda t: zipped({"data/": "", "data/A.csv": t, "__MACOSX/._A.csv": "?"}),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [(BARE, None, None), (HEADED, COLUMNS, None), (NAMED, COLUMNS, ROWS)],
    ids=["bare", "headed", "named"],
)
def test_each_way_of_saving_reads_the_same(read, way, text, columns, rows):
    table = read(WAYS_TO_SAVE[way](text))
    assert table.array.tolist() == VALUES
    assert (table.column_labels, table.row_labels, table.warnings) == (columns, rows, [])


@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [
        (indexed(",a,b,c", "012"), COLUMNS, ["0", "1", "2"]),
        (indexed(",0,1,2", "012"), ["0", "1", "2"], ["0", "1", "2"]),
        (indexed(",0,1,2", "740"), ["0", "1", "2"], ["7", "4", "0"]),
        (indexed(",400,410,420", ROWS), ["400", "410", "420"], ROWS),
        (indexed('"","a","b","c"', ['"1"', '"2"', '"3"']), COLUMNS, ["1", "2", "3"]),
        (indexed('"a","b","c"', ['"1"', '"2"', '"3"'], " "), COLUMNS, ["1", "2", "3"]),
        (indexed('"4","5","6"', ['"1"', '"2"', '"3"'], " "), ["4", "5", "6"], ["1", "2", "3"]),
        (indexed("a,b,c", ROWS, "\t"), COLUMNS, ROWS),
        (indexed("4,5,6", ROWS, "\t"), ["4", "5", "6"], ROWS),
        (indexed("", ROWS), None, ROWS),
        (indexed("", ['"1"', '"2"', '"3"'], " "), None, ["1", "2", "3"]),
        (indexed("id,a,b,2020", ROWS), ["a", "b", "2020"], ROWS),
        (indexed("#OTU ID,a,b,c", ROWS, "\t"), COLUMNS, ROWS),
        (indexed(",a,b,c", ["NA", "Na", "1e5"]), COLUMNS, ["NA", "Na", "1e5"]),
        (indexed(",a,b,c", ["2024-01-01", "2024-01-02", "2024-01-03"]), COLUMNS, None),
        ('"a, first","b\nwrapped","c ""3"""\n' + BARE, ["a, first", "b wrapped", 'c "3"'], None),
        ('"5\\" disk","a \\"b\\", c","d"\n' + BARE, ['5" disk', 'a "b", c', "d"], None),
        (indexed('"a","b","c"', ['"x \\"1\\""', '"y"', '"z"'], " "), COLUMNS, ['x "1"', "y", "z"]),
        ('"C:\\","b","c"\n' + BARE, ["C:\\", "b", "c"], None),
        ("a,b,c\n(mg),(mg),(g)\n" + BARE, COLUMNS, None),
        ("a,b,c\nmg,-,g\n" + BARE, COLUMNS, None),
        (indexed("Unnamed: 0,a,b,c", "012"), COLUMNS, ["0", "1", "2"]),
        (indexed("n,a,b,c", ["#1", "#2", "#3"]), COLUMNS, ["#1", "#2", "#3"]),
        (indexed("m,n,a,b,c", ["x,u", "x,v", "y,u"]), COLUMNS, ["x / u", "x / v", "y / u"]),
        (indexed('"","n","a","b","c"', ['"1","x"', '"2","y"', '"3","z"']), COLUMNS, ROWS),
        (indexed(",k,k,l\n,1,2,1", ROWS), ["k / 1", "k / 2", "l / 1"], ROWS),
        ("# a,b,c\n" + BARE, COLUMNS, None),
        ("# a b c\n" + BARE.replace(",", " "), COLUMNS, None),
        ("T cell   B cell   NK\n" + BARE.replace(",", "   "), ["T cell", "B cell", "NK"], None),
        (HEADED.replace("\n7", "\na,b,c\n7"), COLUMNS, None),
        (BARE.replace("-3", "-3  # low"), None, None),
    ],
)
def test_headers_and_row_names_are_found(read, text, columns, rows):
    table = read(text)
    assert table.array.tolist() == VALUES
    assert table.column_labels == columns
    assert rows is None or table.row_labels == rows
    assert table.warnings == []


@pytest.mark.parametrize(
    ("text", "columns", "warning"),
    [
        ("Date,2024\nSamples,12\n" + HEADED, COLUMNS, "skipped"),
        ("Samples:,12,3,4\n\n" + NAMED, COLUMNS, "skipped"),
        ("early,,late\n" + HEADED, COLUMNS, "skipped"),
        (HEADED + "\nSource: the lab\n", COLUMNS, "line 6"),
        (NAMED + "Total,1244,1509,9.125\n", COLUMNS, "sum of the others"),
        (indexed("a,b,c", "123", "\t"), COLUMNS, "row_names=A:no"),
        (indexed("gene,400,410,420", ROWS), ["400", "410", "420"], "header=A:no"),
        (indexed("400,410,420", "123", "\t"), ["400", "410", "420"], "header=A:no"),
        (indexed("0,1,2", "012", " "), ["0", "1", "2"], "header=A:no"),
        (indexed("year,0,1,2", ["2001", "2002", "2003"]), ["0", "1", "2"], "row_names=A:no"),
        (indexed("t,.1,.2,.5", ["9:00:00", "9:10:00", "9:20:00"]), [".1", ".2", ".5"], "header="),
        (indexed(",a,b,c", ["x", "% fat", "#3"]), COLUMNS, "read as data"),
        (indexed("d,a,b,c", ["<0.1", "1.5 ± 0.2", "1+2i"]), COLUMNS, "not plain numbers"),
        (HEADED + "#1,2,3\n", COLUMNS, "as a comment"),
        ("a,b,c,id\n1234.5,0.25,-3,x\n2.5,1500,0.125,y\n7,8.75,12,z\n", COLUMNS, "last column"),
        (HEADED.replace("-3", "(3)"), COLUMNS, "read as -3"),
        (HEADED.replace("0.25", "25%"), COLUMNS, "read as 0.25"),
        (HEADED.replace("1500", '"1,500"'), COLUMNS, "read as 1500"),
        (HEADED.replace("a,", "é,").encode("cp1252"), ["é", "b", "c"], "encoding=A:"),
    ],
)
def test_a_guess_is_right_and_is_reported(read, text, columns, warning):
    table = read(text)
    assert (table.array.tolist(), table.column_labels) == (VALUES, columns)
    assert warning in " ".join(table.warnings)


@pytest.mark.parametrize(
    ("text", "guess", "options", "settled"),
    [
        (
            "400,410,420\n.1,.5,.2\n.3,.1,.7",
            [[0.1, 0.5, 0.2], [0.3, 0.1, 0.7]],
            {"header": "no"},
            [[400, 410, 420], [0.1, 0.5, 0.2], [0.3, 0.1, 0.7]],
        ),
        (
            "0,1\n0.5,1.0\n2.0,3.5",
            [[0.5, 1], [2, 3.5]],
            {"header": "no"},
            [[0, 1], [0.5, 1], [2, 3.5]],
        ),
        ("0,1\n5,1\n2,-3", [[0, 1], [5, 1], [2, -3]], {"header": "yes"}, [[5, 1], [2, -3]]),
        ("1,234\n5,678", [[1, 234], [5, 678]], {"decimal": "comma"}, [[1.234], [5.678]]),
        (
            "1,234\n5,678",
            [[1, 234], [5, 678]],
            {"delimiter": "none", "decimal": "."},
            [[1234], [5678]],
        ),
        ("y\n1,5\n2,25", [[1.5], [2.25]], {"delimiter": "comma"}, [[1, 5], [2, 25]]),
        (
            "1,234;2,500\n3,125;4,000",
            [[1.234, 2.5], [3.125, 4]],
            {"decimal": "point"},
            [[1234, 2500], [3125, 4000]],
        ),
        (
            "1.234;2\n3.125;4",
            [[1.234, 2], [3.125, 4]],
            {"decimal": "comma"},
            [[1234, 2], [3125, 4]],
        ),
        ("1.200\t3\n45\t2.500", [[1.2, 3], [45, 2.5]], {"decimal": ","}, [[1200, 3], [45, 2500]]),
        ("1,234\t20\n3\t4,500", [[1234, 20], [3, 4500]], {"decimal": ","}, [[1.234, 20], [3, 4.5]]),
        (
            "nm,a\n400,1\n410,3\n420,2",
            [[400, 1], [410, 3], [420, 2]],
            {"row_names": "yes"},
            [[1], [3], [2]],
        ),
    ],
)
def test_an_ambiguous_file_warns_and_an_option_settles_it(read, text, guess, options, settled):
    guessed, told = read(text), read(text, **options)
    assert guessed.array.tolist() == guess
    assert any("set " in warning for warning in guessed.warnings)
    assert (told.array.tolist(), told.warnings) == (settled, [])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2,3\n4,5,6\n7,8,9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("1 234 567\n2 345 678\n", [[1, 234, 567], [2, 345, 678]]),
        ("Results\n1,2\n3,4\n5,-6\n", [[1, 2], [3, 4], [5, -6]]),
        ("Measured signal\n1.5\n2.5\n", [[1.5], [2.5]]),
        ("Signal, corrected\n1.5\n2.5\n", [[1.5], [2.5]]),
        ("1,05\n2,5\n", [[1.05], [2.5]]),
        ("0\n1.5\n2.5\n", [[0], [1.5], [2.5]]),
        ("1;\n2;\n", [[1], [2]]),
        ("5", [[5]]),
        ("1.5,2.5,3.5", [[1.5, 2.5, 3.5]]),
        ("a,b\nTrue,1.5\nFalse,2.5\n", [[1, 1.5], [0, 2.5]]),
        ("[Data]\n1.5,2\n3,4\n", [[1.5, 2], [3, 4]]),
        ("12345678901234567890123,1e-320\n1,-2\n", [[12345678901234567890123.0, 1e-320], [1, -2]]),
    ],
)
def test_small_plain_tables_read_without_a_warning(read, text, values):
    table = read(text)
    assert (table.array.tolist(), table.warnings) == (values, [])


@pytest.mark.parametrize(
    "cell", ["", "NA", "NaN", "n/a", "#DIV/0!", "-", "abc", "1_0", "inf", "1 2"]
)
@pytest.mark.parametrize("text", [BARE, HEADED, NAMED], ids=["bare", "headed", "named"])
@pytest.mark.parametrize(
    ("old", "row", "column"),
    [
        ("1234.5", 1, 1),
        ("0.25", 1, 2),
        ("-3", 1, 3),
        ("2.5", 2, 1),
        ("0.125", 2, 3),
        ("8.75", 3, 2),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column(post_parts, text, old, cell, row, column):
    with pytest.raises(ProblemError, match=rf"A\[.*row {row}, column {column}\)"):
        post_parts({"A": text.replace(old, cell), "b": "1\n2\n3"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4,5\n6,7,8\n", "2 cell.* row 1 "),
        ("0,7\n1,4,5\n2,7,8\n3,1,2\n", "2 cell.* row 1 "),
        ("1,2,3\n4,5\n6,7,8\n", "2 cell.* row 2 "),
        ("1,2,3\n4,5,6\n7,8", "2 cell.* row 3 "),
        ("1,2,3,4\n4,5,6\n7,8,9\n", "4 cell.* row 1 "),
        ("1 2 3\n4 5 6 7\n7 8 9\n", "4 cell.* row 2 "),
        ("n,a,b\nx,1\ny,3,4\nz,5,6\n", "2 cell.* row 1 "),
        ("id,a,kind\nx,0.5,Lot 1\ny,1.5,Lot 2\n", "'Lot 1'"),
        ("a,b\n1,2\nx,y\n3,4\n", "row 2, column 1"),
        ("a,b\n1,2\n3,4\nx,y\n", "row 3, column 1"),
        ("a,b,c\n1,2,3\nnote\n3,4,5\n", "1 cell.* row 2 "),
        ("1.5;2,5\n3.5;4.5\n", "decimal mark"),
        ('n,a\n"x,1\ny,2\n"z",3\n', "quote at line 2"),
        ("w,kind,a\n1.5,big,1\n0.5,small,2\n2.5,big,3\n", "'big'"),
        ("id,mass,a\nx,12kg,1\ny,3kg,2\n", "'12kg'"),
        ("a,b,c\n", "no rows of numbers"),
        ("\n \n", "no rows of numbers"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "no format"),
        (HEADED.encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(HEADED.encode())[:-9], "truncated"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(read, text, message):
    with pytest.raises(ProblemError, match=message) as caught:
        read(text)
    assert caught.value.field == "A"


@pytest.mark.parametrize(
    ("heading", "first_column", "is_doubtful"),
    [
        (None, [400.5, 401, 401.5, 402, 402.5], True),
        (None, [1017, 22, 5133, 48, 57], True),
        (None, [0.9, 0.5, 0.3, 0.2, 0.15], False),
        ("time", [0.1, 0.2, 0.4, 0.8, 1.6], True),
        ("time", [0.4, 0.2, 0.1, 0.8, 1.6], False),
        ("r", [0, 1, 2, 3, 4], True),
        ("entrez", [1017, 22, 5133, 48, 57], True),
        ("area", [1017.5, 22, 5133, 48, 57], False),
    ],
)
def test_a_first_column_that_could_be_an_index_is_reported(
    read, heading, first_column, is_doubtful
):
    rows = [[*pair] for pair in zip(first_column, [0.5, 0.25, 1.5, 0.75, 2.5], strict=True)]
    text = (f"{heading},a\n" if heading else "") + "\n".join(f"{x},{y}" for x, y in rows)
    table = read(text)
    assert table.array.tolist() == rows
    assert ("row_names=A:yes" in " ".join(table.warnings)) == is_doubtful


@pytest.mark.parametrize("delimiter", ",;|\t")
def test_a_number_in_a_last_column_of_names_is_not_the_table(read, delimiter):
    table = read("0.5,2,Sample 1\n1.5,3,Sample 2\n".replace(",", delimiter))
    assert table.array.tolist() == [[0.5, 2], [1.5, 3]]
    assert table.row_labels == ["Sample 1", "Sample 2"]


def test_uneven_wavelengths_among_larger_numbers_are_reported(read):
    counts = "\n910.5,20.5,733.5,4.5,610.5,88.5\n5.5,820.5,61.5,404.5,9.5,700.5\n"
    assert "header=A:yes" in read("443.5,490.1,560.2,665.3,705.4,842.5" + counts).warnings[0]


def test_numbers_head_a_table_with_a_shuffled_index(read):
    table = read(",450,550\n5,0.5,0.25\n2,1.5,0.75\n7,2.5,0.5\n")
    assert (table.column_labels, table.row_labels) == (["450", "550"], ["5", "2", "7"])


@pytest.mark.parametrize("heading", ["Unnamed: 0", "index", ""])
def test_a_second_index_is_reported(read, heading):
    assert "row_names=A:2" in " ".join(read(f",{heading},a\n0,0,1.5\n1,1,2.5\n").warnings)


def test_a_named_axis_keeps_pandas_numbered_header_out_of_the_data(post_parts):
    A, b = "nm,0,1\n400,1.5,2.5\n410,3.5,1.0\n420,0.5,4.5\n", "nm,0\n400,1.5\n410,2.5\n420,3.5\n"
    for options in ({}, {"row_names": "yes"}):
        problem = post_parts({"A": A, "b": b}, **options).problem
        assert problem.A.tolist() == [[1.5, 2.5], [3.5, 1], [0.5, 4.5]]
        assert problem.b.tolist() == [[1.5], [2.5], [3.5]]


def test_doubtful_first_rows_in_both_files_are_reported(post_parts):
    files = {"A": "0.1,0.25,0.5\n0.7,0.2,0.4\n0.3,0.9,0.1\n", "b": "0\n1.5\n2.5\n"}
    assert "header=A:yes,b:yes" in post_parts(files).warnings[0]
    assert post_parts(files, header="yes").problem.b.tolist() == [[1.5], [2.5]]
    assert post_parts(files, header="no").warnings == []


def test_options_name_the_code_page_and_the_lines_to_skip(read):
    table = read(("3 3\nж,b,c\n" + BARE).encode("cp1251"), encoding="cp1251", skip_rows="1")
    assert (table.array.tolist(), table.column_labels) == (VALUES, ["ж", "b", "c"])


@pytest.mark.parametrize("way", ["as it is", "spaces", "decimal commas", "quoted", "UTF-16", "CR"])
@pytest.mark.parametrize("named", [False, True])
def test_a_long_table_reads_exactly(read, tmp_path, way, named):
    values = np.random.default_rng(0).normal(size=(4000, 5)) * 10.0 ** np.arange(-8, 12, 4)
    lines = [f"g{at}," * named + ",".join(map(repr, row)) for at, row in enumerate(values.tolist())]
    lines.insert(2500, "# a pause")
    content = WAYS_TO_SAVE[way]("\n".join(lines))
    path = tmp_path / "table"
    path.write_bytes(content.replace('"# a pause"', "#").encode() if way != "UTF-16" else content)
    table = read(path)
    np.testing.assert_array_equal(table.array, values)
    assert table.row_labels == ([f"g{at}" for at in range(4000)] if named else None)


def test_a_fault_far_down_is_given_its_line(read):
    with pytest.raises(ProblemError, match=r"row 50001, column 2\).*line 50002"):
        read("a,b\n" + "1.5,2\n" * 50_000 + "3,abc\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,a,b\nx,,\ny,3,4\nz,5,6\n", "row 1, column 1"),
        ("n,a,b\nx,1,2\ny,3,4\nz,,\n", "row 3, column 1"),
        ("a,b,c\n1,2,\n3,4,\n", "row 1, column 3"),
        (",a,b,c\nx,1,2,\ny,3,4,\n", "row 1, column 3"),
        ("NA,NA\n1.5,2\n3,4\n", "row 1, column 1"),
        ('y\n1.5\n""\n2.5\n', "row 2, column 1"),
        ("y\n1.5\n2.5\nNA\n", "row 3, column 1"),
    ],
)
def test_a_missing_cell_is_never_passed_over(post_parts, read, text, message):
    with pytest.raises(ProblemError, match=f"{message}.*missing=skip"):
        post_parts({"A": text}, b="1 " * len(read(text).array))


def test_a_decimal_comma_far_down_is_found(read):
    table = read("1;2\n" * 500 + "1,5;2\n")
    assert table.array[-1].tolist() == [1.5, 2]


def test_savetxt_reads_back_exactly(read):
    values, stream = np.random.default_rng(1).normal(size=(20, 4)), io.BytesIO()
    np.savetxt(stream, values)
    np.testing.assert_array_equal(read(stream.getvalue()).array, values)
