"""The commands: what they read, print and save, here and on a server."""

import gzip
import json
import re
import socket
import subprocess
import sys
from functools import partial

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import solver
from app.cli import main
from app.formats import ReadOptions
from solver.kinds import KINDS
from tests.support.problems import TINY, TINY_X


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "A.csv").write_text("iron,zinc\n1,0\n1,1\n0,1\n")
    (tmp_path / "b.csv").write_text("2\n1\n-1\n")
    return tmp_path


def invoke(*arguments, command="solve", **how):
    return CliRunner().invoke(main, [command, *arguments], catch_exceptions=False, **how)


@pytest.fixture(params=["here", "there"])
def nnls(request):
    where = ["--url", request.getfixturevalue("server").url] if request.param == "there" else []
    return lambda *arguments, **how: invoke(*where, *arguments, **how)


def answer(done):
    assert (done.exit_code, done.stderr) == (0, "")
    return json.loads(done.stdout)


def error_line(done):
    assert done.exit_code != 0
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line


def test_summary(nnls):
    done = nnls("A.csv", "b.csv")
    lines = [line.split() for line in done.stdout.splitlines()]
    assert (done.exit_code, done.stderr) == (0, "")
    assert lines[0][:2] == ["status", "optimal"]
    assert lines[-2:] == [["iron", "1.5"], ["zinc", "0"]]


def test_summary_of_a_large_result_is_short():
    np.save("A.npy", np.eye(100))
    np.save("b.npy", np.outer(np.arange(100), np.ones(50)))
    lines = invoke("A.npy", "b.npy").stdout.splitlines()
    assert len(lines) < 35
    assert ["x[99]", *["99"] * 5] in [line.split() for line in lines]
    assert "20 largest of 100" in lines[-1]
    assert "5 of 50 targets" in lines[-1]


def rows_of(done):
    assert done.exit_code == 0, done.stderr
    parted = (line.partition("  ") for line in done.stdout.splitlines())
    return {name: rest.strip() for name, _, rest in parted}


@pytest.fixture
def spectra():
    """Two pigments over a baseline, saved with their wavelengths."""
    nm = pd.Index(np.arange(400, 700, 10), name="nm")
    A = pd.DataFrame({"red": np.exp(-(((nm - 620) / 40) ** 2)), "blue": 400 / nm}, nm)
    b = (A @ [2, 1] + 5 + 0.01 * np.sin(nm)).rename("leaf")
    A.to_csv("A.csv")
    b.to_csv("b.csv")
    return A.to_numpy(), b.to_numpy()


def test_summary_and_csv_carry_the_intervals_and_the_intercept(nnls, spectra):
    right = solver.solve(*spectra, intercept=True, intervals=0.9)
    ends = right.intervals.lower[0], right.intervals.upper[0]
    rows = rows_of(nnls("A.csv", "b.csv", "--intercept", "--intervals", "0.9", "-o", "x.csv"))
    assert rows["read A"] == "csv, 30×2, rows named by 'nm'"
    assert rows["relative residual"] == f"{right.relative_residual:.4g}"
    assert rows["red"].split(maxsplit=1) == [f"{right.x[0]:.6g}", "[{:.4g}, {:.4g}]".format(*ends)]
    assert rows["(intercept)"] == f"{right.intercept:.6g}"
    saved = pd.read_csv("x.csv", index_col=0)
    np.testing.assert_allclose(saved.loc["red"], [right.x[0], *ends])
    nnls("A.csv", "b.csv", "--intercept", "--intervals", "0.9", "-o", "all.NPZ")
    with np.load("all.NPZ") as arrays:
        assert set(arrays) == {"x", "intercept", "intervals.lower", "intervals.upper"}
        assert arrays["intercept"] == pytest.approx(right.intercept)


def test_summary_gives_the_chosen_smoothing(nnls, spectra):
    right = solver.solve(np.eye(30), spectra[1], smoothing="auto").smoothing.value
    np.save("A.npy", np.eye(30))
    rows = rows_of(nnls("A.npy", "b.csv", "--smoothing", "auto"))
    assert float(rows["smoothing"].partition(",")[0]) == pytest.approx(right, rel=1e-5)


def test_samples_in_rows_are_shown_as_targets(nnls):
    rows = rows_of(nnls("A.csv", "[1 3 2; 4 9 5; 6 6 0]", "--b-axis", "1", "-o", "x.csv"))
    saved = pd.read_csv("x.csv", header=None, index_col=0)
    np.testing.assert_allclose(saved.loc["iron"], [1, 4, 6])
    np.testing.assert_allclose(np.array(rows["iron"].split(), float), [1, 4, 6])


@pytest.mark.parametrize("name", ["scene.hdr", "scene.img"])
def test_a_scene_is_given_by_either_file(nnls, folder, name):
    x = np.arange(1.0, 9).reshape(2, 2, 2)  # every axis is as long as that of the variables
    (x @ np.transpose(TINY["A"])).astype("<f4").tofile("scene.img")
    (folder / "scene.hdr").write_text(
        "ENVI\nsamples = 2\nlines = 2\nbands = 3\ndata type = 4\ninterleave = bip\nbyte order = 0\n"
    )
    rows = rows_of(nnls("A.csv", name, "-o", "x.csv"))
    assert rows["zinc"].split() == ["2", "5", "5", "8"]  # least, median, mean and most
    np.testing.assert_allclose(pd.read_csv("x.csv")[["iron", "zinc"]], x.reshape(4, 2))


def test_a_table_beside_a_scene_is_still_a_table(nnls, folder):
    (folder / "b.hdr").write_text("ENVI\n")
    np.testing.assert_allclose(answer(nnls("A.csv", "b.csv", "--json"))["x"], TINY_X)


def test_factorize(nnls, folder):
    factorize = partial(nnls, "X.csv", "--seed", "0", command="factorize")
    X = pd.DataFrame(np.outer([3, 4, 0], [0, 2]), ["a", "b\x1b[2J", "c"], ["iron", "zinc"])
    X.to_csv("X.csv")
    rows = rows_of(factorize("--rank", "1", "-o", "f_{axis}.csv"))
    assert rows["status"].startswith("converged")
    assert rows["1"].split() == ["10", r"b\x1b[2J", "zinc"]
    first, second = (pd.read_csv(f"f_{axis}.csv", index_col=0) for axis in range(2))
    scale = pd.read_csv("f_scales.csv", header=None).iloc[0, 1]
    pd.testing.assert_frame_equal(scale * first @ second.T, X.astype(float), atol=1e-9)
    printed = answer(factorize("--rank", "1", "--json", "-o", "f.npz"))
    with np.load("f.npz") as arrays:
        assert arrays["factors.1"].tolist() == printed["factors"][1]


def test_factorize_chooses_among_ranks(nnls):
    rng = np.random.default_rng(0)
    factors = (rng.random((length, 2)) ** 3 for length in (9, 8, 7))
    np.save("X.npy", np.einsum("ir,jr,kr->ijk", *factors) + 1e-3 * rng.standard_normal((9, 8, 7)))
    flags = ("--X", "X.npy", "--rank", "1,2,3", "--free-axes", "2", "--starts", "2", "--seed", "0")
    rows = rows_of(nnls(*flags, command="factorize"))
    assert rows["factors"] == "9×2, 8×2, 7×2"
    assert {"2 (chosen)", "3", "core consistency", "starts"} <= set(rows)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["A.csv"], "--rank"), (["--rank", "1"], "Give X_FILE"), (["A.csv", "--rank", "0"], "rank")],
)
def test_errors_of_factorize_are_one_line(nnls, arguments, cause):
    assert cause in error_line(nnls(*arguments, command="factorize"))


def test_a_job_takes_its_name(server, client):
    answer(invoke("A.csv", "b.csv", "--json", "--url", server.url, "--name", "first leaf"))
    assert next(client.jobs()).name == "first leaf"


def test_a_limit_is_said_plainly():
    done = invoke("A.csv", "b.csv", "--max-iterations=0", "--method=gradient")
    assert done.exit_code == 0
    assert "iteration_limit (NOT known to be optimal" in done.stdout
    assert done.stderr.startswith("Warning: ")


@pytest.mark.parametrize(
    ("flags", "x"),
    [
        (["--lower", "-inf"], [2, -1]),
        (["--lower", "0,-0.5", "--upper", "[1, null]"], [1, -0.5]),
        (["--upper", "upper.txt"], [0.25, 0]),
        (["--upper", "1"], [1, 0]),
        (["--weights", "0 1 0", "--sum-to", "1", "--ridge", "1e-3"], [0.5, 0.5]),
        (["--C", "1,1", "--C-upper", "1"], [1, 0]),
        (["--c", "[1 0; 1 -1]", "--c-lower", "-inf,0", "--C-upper", "1,0"], [0.5, 0.5]),
        (["--l1", "2,0"], [1, 0]),
        (["--smoothing", "2", "--penalty", "1,0"], [0.75, 0]),
        (["--x0", "1,1", "--method", "coordinate", "--header", "A:yes"], TINY_X),
    ],
)
def test_flags(nnls, folder, flags, x):
    (folder / "upper.txt").write_text("0.25\ninf\n")
    (folder / "1").write_text("0.75\n")
    np.testing.assert_allclose(answer(nnls("A.csv", "b.csv", "--json", *flags))["x"], x, atol=1e-8)


def test_other_ways_to_give_the_problem(nnls, folder):
    np.savez("both.npz", **TINY)
    (folder / "A.gz").write_bytes(gzip.compress((folder / "A.csv").read_bytes()))
    for done in (
        nnls("both.npz", "--json"),
        nnls("A.gz", "-", "--json", input="2\n1\n-1\n"),
        nnls("--AtA", "[2 1; 1 2]", "--Atb", "3,0", "--btb", "6", "--json"),
    ):
        np.testing.assert_allclose(answer(done)["x"], TINY_X)
        assert answer(done)["residual_norm"] == pytest.approx(1.5**0.5)


def test_a_large_unpacked_file_outlives_its_scratch_folder(folder):
    A = np.random.default_rng(0).random((100_000, 3))
    with gzip.open("A.npy.gz", "wb", compresslevel=0) as file:
        np.save(file, A)
    np.save("b.npy", A @ [1, 2, 3])
    np.testing.assert_allclose(answer(invoke("A.npy.gz", "b.npy", "--json"))["x"], [1, 2, 3])


def test_stored_matrix(server, client):
    reference = json.dumps({"id": client.store_matrix("A.csv").id})
    result = answer(invoke(reference, "b.csv", "--json", "--url", server.url))
    assert result["labels"]["variables"] == ["iron", "zinc"]
    assert "add --url" in error_line(invoke(reference, "b.csv"))


def test_output_by_extension(nnls, folder):
    for name in ("x.csv", "x.NPY", "x.json"):
        printed = answer(nnls("A.csv", "b.csv", "--include-residuals", "--json", "-o", name))
    assert json.loads((folder / "x.json").read_text()) == printed
    np.testing.assert_allclose(printed["residuals"], [0.5, -0.5, -1])
    assert np.load("x.NPY").tolist() == printed["x"]
    assert (folder / "x.csv").read_text() == f"iron,{printed['x'][0]}\nzinc,0.0\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "Give A_FILE and B_FILE"),
        (["A.csv"], "b is missing"),
        (["A.csv", "absent\n.csv"], "No such file"),
        (["A.csv", "."], "Is a directory"),
        (["A.csv", "b.csv", "--b", "b.csv"], "give it once"),
        (["A.csv", "1,2"], "must have 3 rows"),
        (["A.csv", "gap.csv"], "row 2"),
        (["A.csv", "b.csv", "--rigde", "1"], "--ridge"),
        (["A.csv", "b.csv", "--method", "newton"], "active_set"),
        (["A.csv", "b.csv", "--lower", "2", "--upper", "1"], "bounds cross"),
        (["A.csv", "b.csv", "-o", "x.pdf"], ".csv, .npy, .json"),
        (["A.csv", "b.csv", "-o", "absent/x.csv"], "folder is missing"),
    ],
)
def test_errors_are_one_line(nnls, folder, arguments, cause):
    (folder / "gap.csv").write_text("1\nNA\n3\n")
    assert cause in error_line(nnls(*arguments))


def test_too_little_memory():
    done = invoke("A.csv", "b.csv", env={"NNLS_MAX_MEMORY_BYTES": "1000"})
    assert "NNLS_MAX_MEMORY_BYTES" in error_line(done)


def test_no_server():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        assert f"No answer from {url}" in error_line(invoke("A.csv", "b.csv", "--url", url))
    assert "not a server's URL" in error_line(invoke("A.csv", "b.csv", "--url", "http://"))


def test_key(locked_server):
    arguments = ("A.csv", "b.csv", "--json", "--url", locked_server.url)
    assert "--api-key" in error_line(invoke(*arguments))
    assert answer(invoke(*arguments, "--api-key", "sesame"))["status"] == "optimal"
    assert answer(invoke(*arguments, env={"NNLS_API_KEY": "sesame"}))["status"] == "optimal"


def test_labels_cannot_steer_the_terminal(folder):
    (folder / "A.csv").write_text("a\x1b[2Jb,\u202ezinc\n1,0\n1,1\n0,1\n")
    printed = invoke("A.csv", "b.csv", color=True).stdout
    assert r"a\x1b[2Jb" in printed
    assert printed.replace("\n", "").isprintable()


@pytest.mark.parametrize(("arguments", "text"), [(["--help"], r"x \u2265 0"), ([], r"\u03b2")])
def test_a_terminal_without_unicode(folder, arguments, text):
    (folder / "A.csv").write_text("α,β\n1,0\n1,1\n0,1\n", encoding="utf-8")
    done = CliRunner(charset="latin-1").invoke(main, ["solve", "A.csv", "b.csv", *arguments])
    assert done.exit_code == 0
    assert text in done.stdout


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_field_has_a_flag_of_its_own(kind):
    command = main.commands[kind.name]
    flags = [flag for each in command.get_params(click.Context(command)) for flag in each.opts]
    assert len(flags) == len(set(flags))
    listed = invoke("--help", command=kind.name).stdout.replace(",", " ").split()
    fields = (*kind.arrays, *kind.options.model_fields, *ReadOptions.model_fields)
    assert {f"--{name.replace('_', '-')}" for name in fields} <= set(listed)


@pytest.mark.parametrize(
    ("arguments", "slow"),
    [([], {"numpy", "pydantic"}), (["solve"], {"numba", "scipy", "httpx", "fastapi", "rich"})],
)
def test_help_imports_nothing_slow(arguments, slow):
    command = [sys.executable, "-X", "importtime", "-m", "app", *arguments, "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not slow & imported


def test_advice_can_be_typed_as_it_stands(nnls, folder):
    (folder / "b.csv").write_text("2\nNaN\n1\n")
    flags = re.search(r"set (--\S+ \w+)", nnls("A.csv", "b.csv").stderr)[1].split()
    assert answer(nnls("A.csv", "b.csv", "--json", *flags))["x"] == pytest.approx([2, 1])
