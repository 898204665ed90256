"""How solves share a machine's cores and memory, and how unequal workers share the queue."""

from contextlib import ExitStack

import numpy as np

from solver.runtime.threads import available_cores
from tests.support.problems import (
    TINY,
    random_case,
    result_of,
    slow_problem,
    submit,
    wait_until_solving,
)
from tests.support.server import Server, Worker, wait_until


def test_a_lone_job_gets_every_core_and_a_second_one_a_share(server):
    def threads_of_a_job():
        job = submit(server.http, files=random_case(50_000).files)
        (ended,) = wait_until(
            lambda: [e for e in server.events("job succeeded") if job.endswith(e["job_id"])]
        )
        return ended["threads"]

    rival = submit(server.http, json=slow_problem())
    wait_until_solving(server.http, rival)
    wait_until(server.busy_solvers)
    assert threads_of_a_job() == max(1, available_cores() // 2)
    server.http.delete(rival)
    wait_until(lambda: not server.busy_solvers())
    assert threads_of_a_job() == available_cores()


def test_solves_that_fit_in_memory_only_one_at_a_time_take_turns(tmp_path):
    def hungry(seconds):
        """It is reckoned at more than half of the limit, as it has 1,500 columns."""
        problem = slow_problem(seconds)
        return problem | {"A": np.pad(problem["A"], [(0, 0), (0, 1460)]).tolist(), "lower": None}

    with Server(tmp_path, workers=3, max_memory_bytes=250 * 2**20) as server:
        http = server.http
        first = submit(http, json=hungry(600))
        wait_until_solving(http, first)
        second, third = (submit(http, json=hungry(seconds)) for seconds in (600, 0.1))
        for job in (second, third):
            wait_until(
                lambda j=job: (http.get(j).json()["progress"] or {}).get("stage") == "waiting"
            )
        assert http.post("/v1/solve", json=TINY).is_success
        assert http.delete(second).is_success  # one that leaves the line holds up nobody
        assert http.get(third).json()["progress"]["stage"] == "waiting"
        assert http.delete(first).is_success
        assert result_of(http, third).is_success


def test_each_worker_runs_as_many_jobs_as_its_own_flag_says(server):
    http = server.http
    with Worker(server.data_dir, workers=1) as smaller, ExitStack() as cleanup:
        cleanup.callback(smaller.stop)
        jobs = [submit(http, json=slow_problem()) for _ in range(4)]
        for job in jobs:
            cleanup.callback(http.delete, job)

        def started_by(command):
            paths = (f"/v1/jobs/{event['job_id']}" for event in command.events("job started"))
            return [path for path in paths if path in jobs]

        def started():
            return [len(started_by(command)) for command in (server, smaller)]

        wait_until(lambda: sum(started()) == 3)
        for job in http.get("/v1/jobs?state=running").json()["jobs"]:
            wait_until_solving(http, f"/v1/jobs/{job['id']}")
        assert started() == [2, 1]

        # Whichever worker was sent the fourth job, it goes to the one that has room.
        http.delete(started_by(server)[0])
        wait_until(lambda: started() == [3, 1])
        assert len(http.get("/v1/jobs?state=running").json()["jobs"]) == len(jobs) - 1
