"""The service under large uploads, many stored jobs and many clients."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from benchmarks import problems
from benchmarks.checks import require
from benchmarks.memory import MIB, peak_private, private_bytes
from benchmarks.service import servers
from benchmarks.timing import duration, race


def uploads():
    for n, d, form in ((24_500, 256, "npy"), (245_000, 256, "npy"), (77_000, 64, "json")):
        with servers.saved(*problems.dense(n, d), form) as (arguments, size), servers.ours() as our:
            processes = [our.process, *(our.process.children() if form == "json" else [])]
            before, peak, result = peak_private(
                processes, lambda: servers.curl(f"{our.url}/v1/solve", arguments)
            )
        require(result["status"] == "optimal", result["status"])
        who = "the API" if form == "npy" else "all processes"
        print(f"{size / 1e6:.0f} MB of {form}: {who} grew by {(peak - before) / 1e6:.0f} MB.")


def stored_jobs():
    body, stored = servers.json_body(*problems.dense(10, 2)), 0
    with servers.ours() as our, httpx.Client(base_url=our.url, trust_env=False) as client:

        def one_job():
            job = client.post("/v1/jobs", content=body).raise_for_status().json()
            client.get(f"/v1/jobs/{job['id']}/result", headers={"Prefer": "wait=60"}).json()["x"]

        for count in (200, 2000):
            with ThreadPoolExecutor(8) as pool:
                list(pool.map(lambda _: one_job(), range(count - stored)))
            stored = count
            (job, page), _ = race(one_job, lambda: client.get("/v1/jobs").raise_for_status())
            print(
                f"With {count} stored jobs: a new job takes {duration(job)}, a page of the list "
                f"{duration(page)}, and the API holds {private_bytes(our.process) / MIB:.0f} MiB."
            )


def clients(count=32, calls=150):
    body, together = servers.json_body(*problems.dense(100, 10)), threading.Barrier(count)

    def latencies(server, path):
        with servers.connect(server) as connection:
            together.wait()
            stamps = [time.perf_counter()]
            for _ in range(calls):
                require("x" in servers.post(connection, path, body), "a call failed")
                stamps.append(time.perf_counter())
        return np.diff(stamps)

    for name, start, path in (
        ("Ours", servers.ours, "/v1/solve"),
        ("Plain", servers.plain, "/json"),
    ):
        with start() as server, ThreadPoolExecutor(count) as pool:
            started = time.perf_counter()
            seconds = np.concatenate(list(pool.map(latencies, [server] * count, [path] * count)))
            rate = len(seconds) / (time.perf_counter() - started)
        p50, p99 = map(duration, np.percentile(seconds, [50, 99]))
        print(f"{name}, {count} clients, 100×10: {rate:.0f} solves a second, p50 {p50}, p99 {p99}.")


REPORTS = {"uploads": uploads, "stored-jobs": stored_jobs, "clients": clients}
