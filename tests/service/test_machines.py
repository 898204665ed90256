"""Two API processes and workers that share PostgreSQL and S3, and no disk."""

import json
from contextlib import ExitStack, closing
from dataclasses import dataclass

import psycopg
import pytest

from tests.support.infrastructure import Bucket, Postgres
from tests.support.problems import (
    TINY,
    npy,
    problem_detail,
    random_case,
    result_of,
    slow_problem,
    start_request,
    submit,
    wait_until_running,
    wait_until_solving,
)
from tests.support.server import Server, Worker, has_ended, wait_until


@dataclass
class Machines:
    postgres: Postgres
    bucket: Bucket
    one: Server
    other: Server
    worker: Worker
    settings: dict[str, str]


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    with ExitStack() as stack:
        postgres = stack.enter_context(closing(Postgres()))
        bucket = stack.enter_context(closing(Bucket()))
        settings = {"database_url": postgres.url, **bucket.settings}
        # All three start at once on an empty database, as they do under Compose.
        one, other, worker = (
            stack.enter_context(closing(kind(tmp_path_factory.mktemp("machine"), n, **settings)))
            for kind, n in [(Server, 0), (Server, 0), (Worker, 1)]
        )
        for command in (one, other, worker):
            command.wait_until_ready()
        wait_until(lambda: one.http.get("/readyz").is_success)
        yield Machines(postgres, bucket, one, other, worker, settings)


def test_every_route_through_either_api(machines):
    one, other, case = machines.one.http, machines.other.http, random_case(400_000)
    matrix = one.post("/v1/matrices", content=npy(case.A)).json()["id"]
    form = {"files": {"b": npy(case.b)}, "data": {"A": json.dumps({"id": matrix})}}
    case.check(other.post("/v1/solve", **form))

    headers = {"Idempotency-Key": "once"}
    job = submit(other, **form, headers=headers)
    assert one.delete(f"/v1/matrices/{matrix}").status_code == 204
    assert submit(one, **form, headers=headers) == job
    case.check(result_of(one, job))
    assert [f"/v1/jobs/{found['id']}" for found in one.get("/v1/jobs").json()["jobs"]] == [job]
    assert 'nnls_job_solve_seconds_count{method="' in one.get("/metrics").text

    indefinite = one.post("/v1/solve", json={"AtA": [[1, 2], [2, 1]], "Atb": [1, 1]})
    assert "AtA" in problem_detail(indefinite, 422)
    assert other.delete(job).status_code == 204
    wait_until(machines.bucket.is_empty)


def test_hanging_up_stops_a_solve_on_another_machine(machines):
    body = json.dumps(slow_problem()).encode()
    with start_request(machines.one, "/v1/solve", body, f"Content-Length: {len(body)}"):
        wait_until(lambda: "nnls_jobs_running 1" in machines.other.http.get("/metrics").text)
        (solver,) = wait_until(machines.worker.busy_solvers)
    wait_until(lambda: has_ended(solver))
    wait_until(machines.bucket.is_empty)


def test_postgres_restart_loses_nothing(machines):
    http, case = machines.one.http, random_case()
    with ExitStack() as outage:
        with machines.worker.solvers_paused():
            running = submit(http, json=slow_problem(seconds=0.5))
            wait_until_running(http, running)
            queued = submit(http, json=case.json)
            outage.enter_context(machines.postgres.stopped())
        assert http.get("/readyz").json()["checks"]["database"] is False
        refused = http.post("/v1/jobs", json=TINY)
        assert "database" in problem_detail(refused, 503)
        assert refused.headers["Retry-After"]
        assert http.get("/healthz").is_success
        wait_until(lambda: len(machines.worker.events("database unavailable")) > 30)
    assert result_of(http, running).json()["status"] == "time_limit"
    case.check(result_of(machines.other.http, queued))
    wait_until(lambda: http.get("/readyz").is_success)  # once the worker's heartbeat is back


def test_storage_that_hangs_for_a_while(machines):
    http = machines.one.http
    with ExitStack() as outage:
        with machines.worker.solvers_paused():
            job = submit(http, json=slow_problem(seconds=0.1))
            wait_until_running(http, job)
            outage.enter_context(machines.bucket.frozen())
        assert http.get("/readyz").json()["checks"]["storage"] is False
        assert http.get(job).json()["state"] == "running"
    assert result_of(http, job).json()["status"] == "time_limit"


def test_another_deployment_in_the_database_keeps_its_own_queue(machines, tmp_path):
    def deliveries(schema):
        query = f"SELECT split_part(workflow_uuid, '.', 1) FROM {schema}.workflow_status"
        return {f"/v1/jobs/{job_id}" for (job_id,) in database.execute(query)}

    url, case = machines.postgres.url, random_case()
    neighbour = {"database_url": url, "PGOPTIONS": "-c search_path=team"}
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("CREATE SCHEMA team")
        with Server(tmp_path, workers=0, **neighbour) as api:
            jobs = {submit(api.http, json=case.json) for _ in range(3)}
            case.check(result_of(machines.one.http, submit(machines.one.http, json=case.json)))
            assert deliveries("dbos_team") == jobs
            assert not deliveries("dbos") & jobs
        database.execute("DROP SCHEMA dbos_team CASCADE")  # release 1.0.0 made none
    with Server(tmp_path, **neighbour) as upgraded:
        for job in jobs:
            case.check(result_of(upgraded.http, job))


def test_the_living_take_over_from_a_dead_worker_and_leave_a_busy_one_alone(machines, tmp_path):
    http, survivor = machines.one.http, machines.worker
    kept = submit(http, json=slow_problem())
    wait_until_solving(http, kept)
    began = http.get(kept).json()["started_at"]
    with survivor.solvers_paused():  # its job stays running, and takes no core meanwhile
        with Worker(tmp_path, **machines.settings) as doomed, doomed.solvers_paused():
            orphan = submit(http, json=slow_problem(seconds=0.1))  # the survivor has no room
            doomed.wait_for_event("job started")
            doomed.kill()
        wait_until(lambda: survivor.events("taking over jobs"), seconds=30)
    assert http.get(kept).json()["started_at"] == began
    assert http.post(f"{kept}/cancel").json()["state"] == "canceled"
    assert result_of(http, orphan).json()["status"] == "time_limit"
