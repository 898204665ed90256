"""Seeded damage to good files: our parsers either read it or refuse it, and never misread JSON."""

import contextlib
import json
import os
import random

import numpy as np
import pytest

from app.formats import Table, TooLargeError
from app.formats.json import lists
from solver import ProblemError
from tests.support.files import mtx, npy, npz

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "400"))
M = np.array([[1.5, 2], [30, -4e-3], [5, 6]])
PIECES = [
    *(bytes([byte]) for byte in b"[]{},:;\"\\ \t\r\n#%-+.e019'()\0\xff"),
    *(b"null", b"NaN", b"inf", b"1e999", b"9" * 30, b"true", b"[]", b",,", "−²é".encode()),
]
FILES = [
    b"1.5,2\n30,-4e-3\n5,6\n",
    b'Title\n"","a","b"\n"x",1.5,2\n"y",30,4\n"z",5,6\nTotal,36.5,12\n',
    b"a b\nx 1,5 2\ny 3 4\nz 5 6\n",
    b"# a;b\n1,5;2\n1.234,5;4\n5;6\n",
    b",0,1,2\n0,1,2,3\n1,4,5,6\n2,7,8,9\n",
    b"1,5\n2\n3,25\n",
    "a\tb\n1\t2\n3\t4\n5\t6".encode("utf-16"),
    b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 1.5\n3 2 4\n",
    b"%%MatrixMarket vector coordinate pattern general\n3 2\n1\n3\n",
    mtx(M),
    npy(M),
    npz(A=M, b=M),
]
BODIES = [
    json.dumps({"A": M.tolist(), "b": [1, 2, 3], "lower": [None, 0], "method": ["auto"]}).encode(),
    b'{"A":{"shape":[3,2],"row":[0,2],"col":[1,0],"data":[1,2.5]},"b":[[1],[2],[3]],"seed":1}',
]


def damaged(content):
    rng = random.Random(content[:20])
    for _ in range(ROUNDS):
        copy = bytearray(content)
        for _ in range(rng.choice([1, 1, 2, 5])):
            at, other = rng.randrange(len(copy) + 1), rng.randrange(len(copy) + 1)
            insert = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), copy[other:][:9]])
            copy[at : at + rng.choice([0, 1, 1, 8])] = insert
        yield bytes(copy)


@pytest.mark.parametrize("content", FILES, ids=range(len(FILES)))
def test_a_damaged_file_is_read_or_refused(post_parts, read, content):
    settings = [{}, {}, {"header": "yes"}, {"header": "no"}, {"row_names": "yes"}, {"decimal": ","}]
    for at, copy in enumerate(damaged(content)):
        options = settings[at % len(settings)]
        with contextlib.suppress(ProblemError, TooLargeError):
            table = read(copy, max_bytes=10**6, **options)
            assert table.row_labels is None or len(table.row_labels) == table.array.shape[0]
            assert table.column_labels is None or len(table.column_labels) == table.array.shape[1]
            post_parts({"A": copy, "b": content}, **options)
            post_parts({"A": content, "b": copy, "x0": copy}, **options)


@pytest.mark.parametrize("text", ["[1, -inf]", "1 2; 3 4", '{"id": "m"}', "[[1, 2], [3, 4]]"])
def test_a_damaged_text_field_is_read_or_refused(post_parts, context, text):
    context["stored"] = lambda _: Table(np.zeros(2))
    for copy in damaged(text.encode()):
        with contextlib.suppress(ProblemError):
            typed = copy.decode(errors="surrogateescape")
            assert post_parts({}, A="1 2; 3 4", b="1 2", lower=typed).problem.lower.shape == (2,)


@pytest.mark.parametrize("piece", [8, 1 << 17])
@pytest.mark.parametrize("body", BODIES, ids=["dense", "sparse"])
def test_an_accepted_body_means_what_it_does_to_python(post_json, monkeypatch, body, piece):
    monkeypatch.setattr(lists, "PIECE_BYTES", piece)
    for copy in damaged(body):
        try:
            problem = post_json(copy).problem
        except (ProblemError, TooLargeError):
            continue
        expected = json.loads(copy)
        assert problem.b.ravel().tolist() == np.ravel(np.float64(expected["b"])).tolist()
        if isinstance(expected["A"], list):
            assert problem.A.ravel().tolist() == np.ravel(np.float64(expected["A"])).tolist()
