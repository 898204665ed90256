"""Whole HTTP calls against plain FastAPI, and a stored matrix against a fresh solve."""

import json

import httpx
import numpy as np

import solver
from app.formats.write import npy_bytes
from benchmarks import problems
from benchmarks.checks import require
from benchmarks.service import servers
from benchmarks.timing import MOST_TURNS, Row, race

_CALLS = 500


def require_same(ours, theirs):
    require(ours["status"] == "optimal", ours["status"])
    require(np.allclose(ours["x"], theirs["x"], atol=1e-7), "the two servers disagree")


def upload(n, d, form, peer):
    with (
        servers.saved(*problems.dense(n, d), form) as (arguments, size),
        servers.ours() as our,
        servers.plain() as plain,
    ):
        times, answers = race(
            lambda: servers.curl(f"{our.url}/v1/solve", arguments),
            lambda: servers.curl(f"{plain.url}/{form}", arguments),
            seconds=30,
        )
    require_same(*answers)
    name = f"`/v1/solve`, {size / 1e6:.0f} MB of {'`.npy`' if form == 'npy' else 'JSON'}, {n:,}×{d}"
    return Row(name, peer, *times, route=answers[0]["method"])


def stored(n, d):
    """Each call brings a b that neither side has seen."""
    A, b = problems.dense(n, d)
    generator = np.random.default_rng(0)
    targets = [b + generator.normal(0, 0.01 * b.std(), n) for _ in range(1 + MOST_TURNS)]
    files, arrays = iter([npy_bytes(target) for target in targets]), iter(targets)
    with servers.ours() as our, httpx.Client(base_url=our.url, timeout=600, trust_env=False) as web:
        matrix = web.post("/v1/matrices", content=npy_bytes(A)).raise_for_status().json()
        reference = {"A": json.dumps({"id": matrix["id"]})}
        times, (ours, fresh) = race(
            lambda: web.post("/v1/solve", data=reference, files={"b": next(files)}).json(),
            lambda: solver.solve(A, next(arrays)),
            seconds=20,
        )
    require_same(ours, {"x": fresh.x})
    name = f"`/v1/solve`, a new b for a stored {n:,}×{d}"
    return Row(name, "a fresh `solver.solve`", *times, route=ours["method"])


def small():
    body = servers.json_body(*problems.dense(100, 10))

    def calls(server, path):
        with servers.connect(server) as connection:
            return [servers.post(connection, path, body) for _ in range(_CALLS)][-1]

    with servers.ours() as our, servers.plain() as plain:
        times, answers = race(
            lambda: calls(our, "/v1/solve"), lambda: calls(plain, "/json"), seconds=12
        )
    require_same(*answers)
    name = "`/v1/solve`, 100×10, one call after another"
    each = [time / _CALLS for time in times]
    return Row(name, "plain FastAPI, in its own process", *each, route=answers[0]["method"])


ROWS = {
    "http-npy": lambda: upload(245_000, 256, "npy", "plain FastAPI (`UploadFile`)"),
    "http-json": lambda: upload(77_000, 64, "json", "plain FastAPI (pydantic lists)"),
    "http-stored": lambda: stored(100_000, 500),
    "http-small": small,
}
