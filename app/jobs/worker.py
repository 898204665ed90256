"""Runs the jobs that the queue delivers, each until it has ended."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Concatenate

import sqlalchemy as sa

from app.children import tasks
from app.children.channel import NeedMatrix
from app.children.messages import Summary
from app.children.pool import ProcessPool
from app.children.process import ChildDiedError, Task
from app.errors import ServiceError
from app.jobs.backend import Backend
from app.jobs.ids import new_id
from app.jobs.queue import Consumer
from app.jobs.tables import keys, records, solve_times, uses
from app.jobs.tables.database import P, T
from app.jobs.tables.keys import SweptError
from app.jobs.tables.records import Job
from app.jobs.waiting import wait_for
from app.jobs.workspace import Workspace
from app.logs import log
from app.storage.base import MissingKeyError
from solver.result import Progress

MOST_ATTEMPTS = 5
_REPORT_SECONDS = 0.2  # also how soon a cancel on another machine is noticed
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 5  # between attempts
_OUTAGE_PAUSE_SECONDS = 1
_HAND_BACK_SECONDS = 5
_HOLD_SECONDS = 1


class Worker:
    def __init__(self, backend: Backend, solvers: ProcessPool, jobs_at_once: int) -> None:
        self._backend, self._database = backend, backend.database
        self._solvers = solvers
        self._slots = defaultdict[str, asyncio.Semaphore](lambda: asyncio.Semaphore(jobs_at_once))
        self._running: set[asyncio.Task[None]] = set()
        self._stopping = False
        self.consumer = Consumer(backend.database, backend.process_id, jobs_at_once, self._receive)
        self.started = False

    async def start(self) -> None:
        """Take jobs once there are warm processes for them."""
        await self._solvers.started.wait()
        await asyncio.to_thread(self.consumer.start)
        self.started = True

    async def stop(self, patience: float) -> None:
        """Take no more jobs. Hand back those that do not finish within `patience` seconds."""
        self._stopping = True
        stopping = asyncio.create_task(asyncio.to_thread(self.consumer.stop))
        if self._running:
            await asyncio.wait(self._running, timeout=patience)
        for run in self._running:
            run.cancel()
        await asyncio.wait([stopping, *self._running], timeout=_HAND_BACK_SECONDS)

    async def _receive(self, job_id: str, lane: str) -> None:
        """A job that is left unfinished here is delivered again."""
        if await self._take_slot(lane):
            run = asyncio.create_task(self._run(job_id))
            self._running.add(run)
            run.add_done_callback(self._running.discard)
            await asyncio.wait([run])
            self._slots[lane].release()

    async def _take_slot(self, lane: str) -> bool:
        """Beside a larger worker, we are sent more than we may run. Keep such a job only while
        others wait behind it, which shows that no worker has room."""
        while not self._stopping:
            with suppress(TimeoutError):
                async with asyncio.timeout(_HOLD_SECONDS):
                    return await self._slots[lane].acquire()
            with suppress(ServiceError):
                if not await self._database.call(self._backend.queue.has_backlog, lane):
                    break
        return False

    async def _run(self, job_id: str) -> None:
        pause = _FIRST_PAUSE_SECONDS
        while not self._stopping:
            try:
                await self._attempt(job_id)
            except ChildDiedError as death:
                log.warning("solver process died", job_id=job_id, cause=str(death))
            except Exception as error:
                # An outage is no fault of the job: wait for it to pass, however long that takes.
                trace = None if isinstance(error, ServiceError) else error
                cause = getattr(error, "detail", None)
                log.warning("job will be retried", job_id=job_id, cause=cause, exc_info=trace)
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            else:
                self._backend.announce_end(job_id)
                return

    async def _attempt(self, job_id: str) -> None:
        result_key = f"results/{new_id()}"
        job, kept = None, False
        try:
            worker_id = self._backend.process_id
            job = await self._database.run(records.claim, job_id, worker_id, result_key)
            if job is not None:
                log.info("job started", job_id=job_id, attempt=job.attempts)
                kept = await self._conclude(job, result_key)
        except (ServiceError, asyncio.CancelledError):
            if job is not None:
                with suppress(ServiceError):  # whoever takes over will put it back
                    await self._record(records.hand_back, job)
            raise
        finally:
            if not kept:
                self._backend.abandon(result_key)

    async def _record(
        self, change: Callable[Concatenate[sa.Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Wait out an outage of the database, which is cheaper than solving again."""
        while True:
            try:
                return await self._database.run(change, *args, **kwargs)
            except ServiceError as error:
                if self._stopping or isinstance(error, SweptError):
                    raise
                await asyncio.sleep(_OUTAGE_PAUSE_SECONDS)

    async def _conclude(self, job: Job, result_key: str) -> bool:
        """Solve the job and record how it ended. True if the result was kept."""
        try:
            summary = await self._solve(job, result_key)
        except ServiceError as error:
            if error.is_temporary:
                raise
            await self._record(records.fail, job, error)
            log.warning("job failed", job_id=job.id, cause=error.detail)
            return False
        if summary is None or not await self._record(_succeed, job, summary):
            log.info("job withdrawn", job_id=job.id)
            return False
        log.info("job succeeded", job_id=job.id, **asdict(summary))
        return True

    async def _solve(self, job: Job, result_key: str) -> Summary | None:
        """None if the job was cancelled, deleted or taken over meanwhile."""
        if job.attempts > MOST_ATTEMPTS:
            raise ServiceError(
                500,
                f"The process that ran this job died {MOST_ATTEMPTS} times. It may need more "
                "memory than the worker has; the worker's log has each cause.",
            )
        async with Workspace(self._backend.folder) as workspace:
            output = workspace.new_path()
            folder = await self._fetch(keys.input_key(job.id))
            matrix_ids = await self._database.run(uses.matrix_ids, job.id)
            waited = max(0.0, (job.started_at or 0.0) - job.created_at)
            arguments = (folder, matrix_ids, output, waited, job.read_seconds)
            task = Task(tasks.run_stored, arguments, self._find_matrix, matrix_ids)
            summary = await self._supervise(job, task)
            return summary if summary and await self._keep(job, result_key, output) else None

    async def _keep(self, job: Job, result_key: str, output: Path) -> bool:
        """Store the result, waiting out an outage for as long as the job is wanted."""
        while True:
            try:
                await self._backend.put(result_key, output)
            except ServiceError as error:
                if not await asyncio.to_thread(output.exists):  # moved, but perhaps not synced
                    raise
                log.warning("result not stored yet", job_id=job.id, cause=error.detail)
            else:
                return True
            if not await self._record(records.report, job, None):
                return False
            await asyncio.sleep(_OUTAGE_PAUSE_SECONDS)

    async def _find_matrix(self, need: NeedMatrix) -> Path | None:
        """Whose it is was checked when the job was accepted."""
        return None if need.is_open else await self._fetch(keys.matrix_key(need.matrix_id))

    async def _fetch(self, key: str) -> Path:
        try:
            return await self._backend.fetch(key)
        except MissingKeyError:
            raise ServiceError(
                500,
                "The job's input is not in the worker's storage. Every process must have the same "
                "NNLS_STORAGE_URL, or else share NNLS_DATA_DIR.",
            ) from None

    async def _supervise(self, job: Job, task: Task[Summary]) -> Summary | None:
        """Run the task, recording its progress for as long as the job is wanted."""
        solving = asyncio.create_task(self._solvers.run(task))
        reported = None
        try:
            with self._backend.watching(job.id) as changed:
                solving.add_done_callback(lambda _: changed.set())
                while True:
                    await wait_for(changed, _REPORT_SECONDS)
                    if solving.done():
                        return solving.result()
                    latest = task.progress
                    news = _as_json(latest) if latest and latest != reported else None
                    try:
                        if not await self._database.run(records.report, job, news):
                            return None
                    except ServiceError:
                        continue  # the solve needs no database
                    reported = latest
        finally:
            solving.cancel()


def _succeed(connection: sa.Connection, job: Job, summary: Summary) -> bool:
    progress = _as_json(Progress("done", summary.iterations, summary.objective))
    if succeeded := records.succeed(connection, job, progress):
        solve_times.add(connection, summary)
    return succeeded


def _as_json(progress: Progress) -> dict[str, object]:
    value = progress.objective
    objective = float(value) if value is not None and math.isfinite(value) else None
    return asdict(replace(progress, iteration=int(progress.iteration), objective=objective))
