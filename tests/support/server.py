"""The `nnls serve` and `nnls worker` commands as real processes on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import httpx
import psutil

START_SECONDS = 280  # the first start compiles the kernels


def wait_until(condition: Callable[[], Any], seconds: float = 60) -> Any:
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s: {condition}"
        time.sleep(0.05)
    return value


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(data_dir: Path, **settings: object) -> dict[str, str]:
    """Ours, without the developer's own settings. `api_keys="k"` sets NNLS_API_KEYS; a name in
    capitals is set as it is."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NNLS_", "AWS_"))}
    given = {"data_dir": data_dir, **settings}
    # Without these, S3's client would turn to Amazon, and to the machine's metadata service.
    assert "storage_url" not in given or {"AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID"} <= given.keys()
    return kept | {k if k.isupper() else f"NNLS_{k.upper()}": str(v) for k, v in given.items()}


class Command:
    """A running `nnls` command. As a context manager, it waits until ready and then cleans up."""

    def __init__(self, arguments: list[str], data_dir: Path, **settings: object) -> None:
        self.data_dir = data_dir
        self._log = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115
        self.process = psutil.Popen(
            [sys.executable, "-m", "app", *arguments],
            env=environment(data_dir, **settings),
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )

    def log(self) -> str:
        return Path(self._log.name).read_text()

    def events(self, name: str) -> list[dict[str, Any]]:
        whole = self.log().split("\n")[:-1]
        lines = [line for line in whole if name in line and line.startswith("{")]
        return [event for event in map(json.loads, lines) if event["event"] == name]

    def wait_for_event(self, name: str) -> dict[str, Any]:
        wait_until(lambda: self.events(name) or self.process.poll() is not None, START_SECONDS)
        assert self.events(name), self.log()
        return self.events(name)[0]

    def wait_until_ready(self) -> None:
        self.wait_for_event("worker ready")

    def children(self, role: str) -> list[psutil.Process]:
        """The living `solver` or `reader` processes."""
        found = []
        for child in self.process.children():
            with suppress(psutil.Error):
                if role in child.cmdline():
                    found.append(child)
        return found

    def warm_solvers(self) -> list[psutil.Process]:
        warm = {event["pid"] for event in self.events("process ready")}
        return [solver for solver in self.children("solver") if solver.pid in warm]

    def busy_solvers(self) -> list[psutil.Process]:
        """The solver processes that are computing. One that is still starting does not count."""
        solvers = self.warm_solvers()
        try:
            before = [solver.cpu_times().user for solver in solvers]
            time.sleep(0.3)
            return [
                s for s, t in zip(solvers, before, strict=True) if s.cpu_times().user > t + 0.02
            ]
        except psutil.NoSuchProcess:
            return []

    @contextmanager
    def solvers_paused(self) -> Iterator[None]:
        """A job that starts meanwhile stays running, however slow the test is to look."""
        solvers = wait_until(lambda: self.children("solver"))
        try:
            for solver in solvers:
                with suppress(psutil.NoSuchProcess):
                    solver.suspend()
            yield
        finally:
            for solver in solvers:
                with suppress(psutil.NoSuchProcess):
                    solver.resume()

    def kill(self) -> None:
        """As `kill -9`."""
        if self.process.poll() is None:
            self.process.kill()
            self.process.wait()

    def stop(self) -> int:
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        return self.process.wait(30)

    def close(self) -> None:
        self.kill()
        self._log.close()

    def __enter__(self) -> Self:
        try:
            self.wait_until_ready()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type:
            print(self.log()[-8000:])
        self.close()


class Worker(Command):
    def __init__(self, data_dir: Path, workers: int = 1, **settings: object) -> None:
        super().__init__(["worker", f"--workers={workers}"], data_dir, **settings)


class Server(Command):
    """`with Server(folder, api_keys="k") as server:` gives `server.url` and `server.http`."""

    def __init__(self, data_dir: Path, workers: int = 1, **settings: object) -> None:
        super().__init__(["serve", "--port=0", f"--workers={workers}"], data_dir, **settings)
        self._workers = workers
        self.url = ""
        self.http = httpx.Client(timeout=120, trust_env=False)

    def wait_until_ready(self) -> None:
        self.http.base_url = self.url = self.wait_for_event("listening")["url"]
        if self._workers:
            super().wait_until_ready()  # the log is far cheaper to watch
            wait_until(lambda: self.http.get("/readyz").is_success, START_SECONDS)

    def close(self) -> None:
        self.http.close()
        super().close()
