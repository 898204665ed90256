"""Our server and the plain one, and the ways to call them."""

import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
import psutil

_READY_SECONDS = 300


@dataclass
class Running:
    url: str
    process: psutil.Process
    seconds_to_ready: float


@contextmanager
def _running(arguments, **environment):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    url, started = f"http://127.0.0.1:{port}", time.perf_counter()
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NNLS_")}
    process = psutil.Popen(
        [sys.executable, "-m", *arguments, f"--port={port}"],
        env=inherited | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        with httpx.Client(trust_env=False) as client:
            while True:
                with suppress(httpx.TransportError):
                    if client.get(f"{url}/readyz").is_success:
                        break
                if process.poll() is not None or time.perf_counter() > started + _READY_SECONDS:
                    raise SystemExit(f"{arguments[0]} did not become ready")
                time.sleep(0.05)
        yield Running(url, process, time.perf_counter() - started)
    finally:
        process.terminate()
        process.wait()


@contextmanager
def ours(*flags, **environment):
    with (
        tempfile.TemporaryDirectory() as folder,
        _running(["app", "serve", *flags], NNLS_DATA_DIR=folder, **environment) as server,
    ):
        yield server


def plain():
    return _running(["uvicorn", "benchmarks.service.plain_server:app"])


def curl(url, arguments):
    command = ["curl", "-sS", "--fail-with-body", "--noproxy", "*", *arguments, url]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def connect(server):
    # The standard library's client, as its own overhead hides the least.
    return closing(http.client.HTTPConnection(server.url.removeprefix("http://")))


def post(connection, path, body):
    connection.request("POST", path, body, {"Content-Type": "application/json"})
    return json.loads(connection.getresponse().read())


def json_body(A, b):
    return json.dumps({"A": A.tolist(), "b": b.tolist()}).encode()


@contextmanager
def saved(A, b, form):
    """The arguments with which curl sends the problem as `npy` or `json`, and its size."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if form == "npy":
            np.save(folder / "A.npy", A)
            np.save(folder / "b.npy", b)
            arguments = ["-F", f"A=@{folder}/A.npy", "-F", f"b=@{folder}/b.npy"]
        else:
            (folder / "body").write_bytes(json_body(A, b))
            arguments = ["-H", "Content-Type: application/json", "--data-binary", f"@{folder}/body"]
        os.sync()  # or writing these back would fall inside someone's turn
        yield arguments, sum(path.stat().st_size for path in folder.iterdir())
