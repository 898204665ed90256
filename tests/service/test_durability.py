"""One machine, with real processes killed and a disk that fails."""

import resource
import sqlite3
import sys
from contextlib import ExitStack, closing, contextmanager

import pytest

from app.jobs.worker import MOST_ATTEMPTS
from tests.support.disk import full_disk, set_limit, small_disk
from tests.support.problems import (
    TINY,
    npy,
    problem_detail,
    random_case,
    result_of,
    scratch_files,
    slow_problem,
    start_request,
    stored_files,
    submit,
    wait_until_running,
    wait_until_solving,
)
from tests.support.server import Server, has_ended, wait_until


@contextmanager
def no_room_for_results(server):
    shelf = server.data_dir / "store" / "results"
    away = shelf.rename(shelf.with_name("away"))
    try:
        yield
    finally:
        away.rename(shelf)


def test_accepted_jobs_finish_after_kill_and_after_sigterm(tmp_path):
    case = random_case(50_000)
    with Server(tmp_path, workers=0) as api:
        assert api.http.get("/readyz").json()["checks"]["workers"] is False
        endless = submit(api.http, json=slow_problem())
        matrix = api.http.post("/v1/matrices", content=npy(case.A)).json()["id"]
        on_matrix = submit(api.http, json={"A": {"id": matrix}, "b": case.b.tolist()})
        assert api.http.delete(f"/v1/matrices/{matrix}").status_code == 204
        assert len(list(tmp_path.glob("store/*/*/matrix.npy"))) == 1  # no copy, and still there
        assert api.http.get(endless).json()["state"] == "queued"
        api.kill()

    with Server(tmp_path) as killed:
        wait_until_solving(killed.http, endless)
        first_start = killed.http.get(endless).json()["started_at"]
        queued = submit(killed.http, json=random_case().json)
        children = killed.process.children()
        with start_request(killed, "/v1/jobs", bytes(6 * 2**20), "Content-Length: 99000000"):
            wait_until(lambda: scratch_files(killed))
            killed.kill()
        wait_until(lambda: all(map(has_ended, children)))

    with Server(tmp_path) as stopped:
        http = stopped.http
        case.check(result_of(http, on_matrix))
        wait_until(lambda: http.get(endless).json()["started_at"] != first_start)
        wait_until_solving(http, endless)
        assert http.delete(endless).status_code == 204
        random_case().check(result_of(http, queued))
        wait_until(lambda: len(stored_files(stopped)) == 2 and not scratch_files(stopped))

        endless = submit(http, json=slow_problem())
        wait_until_solving(http, endless)
        (busy,) = wait_until(stopped.busy_solvers)
        busy.suspend()  # it would take a core until the end
        blocker = submit(http, json=slow_problem(large=True))
        wait_until_running(http, blocker)
        short = submit(http, files=case.files)
        with no_room_for_results(stopped):  # which holds that job until the signal has come
            http.delete(blocker)
            stopped.wait_for_event("result not stored yet")
            children = stopped.process.children()
            stopped.process.terminate()
            stopped.wait_for_event("stopping")
        assert stopped.process.wait(30) == 0
        assert all(map(has_ended, children))
        assert '"error"' not in stopped.log()

    with Server(tmp_path, workers=0) as api:
        assert api.http.get(short).json()["state"] == "succeeded"
        assert api.http.get(endless).json()["state"] == "queued"
        assert "No worker" in problem_detail(api.http.post("/v1/solve", json=TINY), 503)


def test_a_job_that_kills_its_process_every_time_fails_and_the_queue_moves_on(server):
    http, case = server.http, random_case()
    job = submit(http, json=slow_problem())
    job_id = job.rpartition("/")[2]

    def deaths():
        return [e for e in server.events("solver process died") if e["job_id"] == job_id]

    for attempt in range(1, MOST_ATTEMPTS + 1):
        wait_until(server.busy_solvers)[0].kill()
        wait_until(lambda attempt=attempt: len(deaths()) == attempt)
    failed = http.get(job, headers={"Prefer": "wait=60"}).json()
    assert failed["state"] == "failed"
    assert f"died {MOST_ATTEMPTS} times" in failed["error"]["detail"]
    case.check(result_of(http, submit(http, json=case.json)))


MISHAPS = [
    # DBOS leaves this state behind if it fails between claiming a delivery and starting it.
    "UPDATE workflow_status SET status = 'PENDING', executor_id = (SELECT id FROM nnls_processes)",
    "UPDATE workflow_status SET status = 'ERROR'",
    "DELETE FROM workflow_status",
]


def test_a_job_whose_delivery_was_dropped_or_lost_is_delivered_again(server):
    http, case = server.http, random_case()
    with server.solvers_paused():
        for blocker in [submit(http, json=TINY) for _ in range(2)]:
            wait_until_running(http, blocker)
        jobs = [submit(http, json=case.json) for _ in MISHAPS]
        with closing(sqlite3.connect(server.data_dir / "nnls.sqlite", timeout=30)) as database:
            database.execute("PRAGMA foreign_keys=ON")
            for job, mishap in zip(jobs, MISHAPS, strict=True):
                deliveries = f"{job.rpartition('/')[2]}.%"
                changed = database.execute(f"{mishap} WHERE workflow_uuid LIKE ?", [deliveries])
                assert changed.rowcount == 1
            database.commit()
    for job in jobs:
        case.check(result_of(http, job))
    (requeued,) = server.events("requeued jobs whose delivery was lost")
    assert requeued["jobs"] == 1


def test_a_client_that_hangs_up_mid_upload_leaves_nothing(server):
    before = server.http.get("/v1/jobs").json()["jobs"][:1]
    with start_request(server, "/v1/jobs", bytes(6 * 2**20), "Content-Length: 99000000"):
        wait_until(lambda: scratch_files(server))
    wait_until(lambda: not scratch_files(server))
    assert server.http.get("/v1/jobs").json()["jobs"][:1] == before


def test_storage_that_is_away_for_a_while(server):
    http = server.http
    with ExitStack() as outage:
        with server.solvers_paused():
            job = submit(http, json=slow_problem(seconds=0.1))
            outage.enter_context(no_room_for_results(server))
        assert http.get("/readyz").json()["checks"]["storage"] is False
        assert "storage" in problem_detail(http.post("/v1/jobs", json=TINY), 503)
        server.wait_for_event("result not stored yet")
    assert result_of(http, job).json()["status"] == "time_limit"


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_writes_that_fail_for_lack_of_room(server):
    """A cap on file sizes makes real writes fail, as a full disk does."""
    http, case = server.http, random_case(2_000_000, 1)
    matrix = http.post("/v1/matrices", content=npy(case.A)).json()["id"]
    target = http.post("/v1/matrices", content=npy(case.b)).json()["id"]
    problem = {"A": {"id": matrix}, "b": {"id": target}, "include_residuals": True}
    retries = len(server.events("job will be retried"))

    # Room for the job's input, but not for its result.
    set_limit(server, resource.RLIMIT_FSIZE, 12 * 2**20)
    try:
        assert "disk is full" in problem_detail(http.post("/v1/jobs", files=case.files), 507)
        job = submit(http, json=problem)
        wait_until(lambda: len(server.events("job will be retried")) > retries)
    finally:
        set_limit(server, resource.RLIMIT_FSIZE, resource.RLIM_INFINITY)
    case.check(result_of(http, job, include_residuals=False))
    wait_until(lambda: not scratch_files(server))


@pytest.mark.skipif(sys.platform != "linux", reason="needs tmpfs or prlimit")
def test_a_full_disk_under_the_database_too(tmp_path):
    case = random_case(5000)
    with small_disk(tmp_path), Server(tmp_path, min_free_bytes=2**20) as server:
        http = server.http
        finished = submit(http, files=case.files)
        case.check(result_of(http, finished))
        running = submit(http, json=slow_problem(seconds=2))
        queued = submit(http, files=case.files)
        wait_until(lambda: len(stored_files(server)) == 3)  # or a sweep would make room
        with full_disk(server):
            assert "disk is full" in problem_detail(http.post("/v1/jobs", json=TINY), 507)
            problem_detail(http.post("/v1/matrices", content=npy(case.A)), 507)
            assert http.get("/readyz").status_code == (503 if tmp_path.is_mount() else 200)
            case.check(result_of(http, finished))
            case.check(http.post("/v1/solve", files=case.files))
            waited = http.get(running, headers={"Prefer": "wait=4"}).json()
            assert waited["state"] != "failed"
        assert result_of(http, running).json()["status"] == "time_limit"
        case.check(result_of(http, queued))
        case.check(result_of(http, submit(http, files=case.files)))
        wait_until(lambda: len(stored_files(server)) == 4 and not scratch_files(server))
