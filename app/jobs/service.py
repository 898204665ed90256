"""What the API can ask for, with no HTTP in it. `owner` stands for the caller's key."""

import asyncio
import hashlib
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from app.children import page, tasks
from app.children.channel import NeedMatrix
from app.children.messages import IN_MEMORY_BYTES, Rendered, Staged, Upload, View
from app.children.process import T, Task
from app.children.retry import run_for_request
from app.errors import ServiceError
from app.formats import ReadOptions
from app.jobs.ids import new_id
from app.jobs.node import Node
from app.jobs.queue import lane_for
from app.jobs.tables import keys, matrices, members, records, uses
from app.jobs.tables.matrices import StoredMatrix
from app.jobs.tables.records import Job, JobState
from app.jobs.waiting import uninterrupted, wait_for
from app.jobs.workspace import Workspace
from app.storage.base import MissingKeyError
from solver.kinds import SOLVE, Kind

_WORKER_PATIENCE_SECONDS = 5
# A job that another process ends is found by looking, the less often the longer it has taken.
_FIRST_LOOK_SECONDS, _LOOK_SHARE, _LONGEST_LOOK_SECONDS = 0.02, 0.1, 0.5


class Service:
    def __init__(self, node: Node) -> None:
        self.node, self.backend = node, node.backend
        self.settings, self.database = node.backend.settings, node.backend.database
        self._large_calls = asyncio.Semaphore(node.workers)
        self._direct_calls = 0

    async def run(
        self, owner: str, kind: Kind, upload: Upload, view: View, space: Workspace
    ) -> Rendered:
        """Do the work and keep nothing. Cancelling this call stops it."""
        if self.node.solvers is None:
            return await self._run_elsewhere(owner, kind, upload, view, space)
        if self._direct_calls >= self.settings.max_queued_jobs:
            raise self._queue_full()
        output = space.new_name()
        arguments = (kind.name, upload, view, output, time.monotonic())
        task = Task(tasks.run_upload, arguments, partial(self._find_matrix, owner))
        if kept := self.backend.memory.kept_ids():
            task.likely_matrices = upload.mentions(kept)
        self._direct_calls += 1
        try:
            async with self._large_calls if upload.size > IN_MEMORY_BYTES else nullcontext():
                return await run_for_request(self.node.solvers, task, output)
        finally:
            self._direct_calls -= 1

    async def submit(
        self,
        owner: str,
        kind: Kind,
        upload: Upload,
        space: Workspace,
        name: str | None,
        idempotency_key: str | None,
    ) -> Job:
        """Accept a job. On return, it and its input are durable."""
        if idempotency_key is None:
            return await self._enqueue(new_id(), owner, kind, upload, View(), space, name=name)
        # An unnamed solve adds nothing, so that it matches a fingerprint of format version 1.
        query = ({} if kind is SOLVE else {"kind": kind.name}) | ({"name": name} if name else {})
        key = _digest(idempotency_key)
        fingerprint = await asyncio.to_thread(upload.fingerprint, query)
        job = await self.database.run(records.with_idempotency_key, owner, key)
        while job is None:
            try:
                marks = {"name": name, "idempotency_key": key, "fingerprint": fingerprint}
                return await self._enqueue(new_id(), owner, kind, upload, View(), space, **marks)
            except (sa.exc.IntegrityError, ServiceError) as error:  # perhaps a twin was first
                job = await self.database.run(records.with_idempotency_key, owner, key)
                if job is None and isinstance(error, ServiceError):
                    raise
        if job.fingerprint != fingerprint:
            detail = "This Idempotency-Key was used for a different request. Send a new key."
            raise ServiceError(422, detail, "Idempotency-Key")
        return job

    async def require_room(self, owner: str, idempotency_key: str | None) -> None:
        """Refuse a job before its upload if the queue is full, unless it may be a repeat."""
        if await self.database.run(records.count, JobState.QUEUED) < self.settings.max_queued_jobs:
            return
        if idempotency_key is None or not await self.database.run(
            records.with_idempotency_key, owner, _digest(idempotency_key)
        ):
            raise self._queue_full()

    async def wait(self, owner: str, job_id: str, seconds: float, *, patient: bool = False) -> Job:
        """The job, when it ends or after `seconds`. Only a `patient` wait outlasts a SIGTERM."""
        began = time.monotonic()
        with self.backend.watching(job_id) as ended:
            while True:
                job = await self.database.run(records.get, owner, job_id)
                waited = time.monotonic() - began
                stopping = self.node.stopping.is_set() and not patient
                if job.state.is_final or waited >= seconds or stopping:
                    return job
                pause = min(_FIRST_LOOK_SECONDS + _LOOK_SHARE * waited, _LONGEST_LOOK_SECONDS)
                await wait_for(ended, min(pause, seconds - waited))

    async def result(self, owner: str, job: Job, view: View, space: Workspace) -> Rendered:
        output = space.new_name()
        return await self._read_result(owner, job, tasks.render_stored, (view, output), output)

    async def figures(self, owner: str, job: Job, target: int | None, space: Workspace) -> bytes:
        return await self._read_result(owner, job, page.draw_stored, (target,), space.new_name())

    async def preview(self, owner: str, kind: Kind, upload: Upload, space: Workspace) -> bytes:
        task = Task(page.preview_upload, (kind.name, upload), partial(self._find_matrix, owner))
        return await run_for_request(self.node.readers, task, space.new_name())

    async def cancel(self, owner: str, job_id: str) -> Job:
        job = await self.database.run(records.cancel, owner, job_id)
        self.backend.announce_end(job_id)
        return job

    async def delete(self, owner: str, job_id: str) -> None:
        await self.database.run(records.delete, owner, job_id)
        self.backend.announce_end(job_id)

    async def store_matrix(
        self, owner: str, upload: Upload, options: ReadOptions, missing: str, space: Workspace
    ) -> StoredMatrix:
        matrix_id, folder = new_id(), space.new_path()
        task = Task(tasks.stage_matrix, (upload.whole, options, missing, folder))
        facts = await run_for_request(self.node.readers, task, folder)
        async with self.backend.storing(keys.matrix_key(matrix_id), folder):
            return await self.database.run(matrices.insert, owner, matrix_id, facts)

    async def delete_matrix(self, owner: str, matrix_id: str) -> None:
        await self.database.run(matrices.delete, owner, matrix_id)
        self.backend.memory.forget({matrix_id})
        self.backend.has_garbage.set()

    async def _read_result(
        self, owner: str, job: Job, read: Callable[..., T], details: tuple[object, ...], output: str
    ) -> T:
        """Call `read` in a child, with the result's folder and `details`."""
        if job.state != JobState.SUCCEEDED or job.result_key is None:
            raise ServiceError(409, _why_no_result(job))
        try:
            task = Task(read, (await self.backend.fetch(job.result_key), *details))
            return await run_for_request(self.node.readers, task, output)
        except (MissingKeyError, ServiceError) as error:
            await self.database.run(records.get, owner, job.id)  # 404 if it was just deleted
            if isinstance(error, ServiceError):
                raise
            raise ServiceError(503, "The job's result is not in this server's storage.") from None

    async def _find_matrix(self, owner: str, need: NeedMatrix) -> Path | None:
        await self.database.run(matrices.require, owner, need.matrix_id)
        if need.is_open:
            return None
        try:
            return await self.backend.fetch(keys.matrix_key(need.matrix_id))
        except MissingKeyError:
            raise matrices.not_found(need.matrix_id) from None

    async def _enqueue(
        self,
        job_id: str,
        owner: str,
        kind: Kind,
        upload: Upload,
        view: View,
        space: Workspace,
        **marks: str | None,
    ) -> Job:
        folder = space.new_path()
        arguments = (kind.name, upload, view, folder)
        task = Task(tasks.stage_upload, arguments, partial(self._find_matrix, owner))
        staged = await run_for_request(self.node.readers, task, folder)
        async with self.backend.storing(keys.input_key(job_id), folder):
            job = await self.database.run(self._record, job_id, owner, kind, staged, marks)
        if self.node.worker:
            self.node.worker.consumer.wake()
        return job

    def _record(
        self,
        connection: sa.Connection,
        job_id: str,
        owner: str,
        kind: Kind,
        staged: Staged,
        marks: dict[str, str | None],
    ) -> Job:
        job = records.insert(
            connection, job_id, owner=owner, kind=kind.name, read_seconds=staged.seconds, **marks
        )
        if records.count(connection, JobState.QUEUED) > self.settings.max_queued_jobs:
            raise self._queue_full()
        try:
            for matrix_id in staged.matrix_ids:
                matrices.require(connection, owner, matrix_id)
        except ServiceError as deleted_meanwhile:
            raise ServiceError(422, deleted_meanwhile.detail) from None
        uses.add(connection, job_id, staged.matrix_ids)
        lane = lane_for(staged.entries * kind.effort)
        self.backend.queue.enqueue(connection, job_id, lane)
        return job

    async def _run_elsewhere(
        self, owner: str, kind: Kind, upload: Upload, view: View, space: Workspace
    ) -> Rendered:
        """With no solver here, the call becomes an unlisted job that lasts as long as it does."""
        job_id = new_id()
        try:
            await uninterrupted(
                self._enqueue(
                    job_id, owner, kind, upload, view, space, caller=self.backend.process_id
                )
            )
            while True:
                job = await self.wait(owner, job_id, _WORKER_PATIENCE_SECONDS, patient=True)
                if job.state.is_final:
                    break
                if not await self.database.run(members.workers):
                    detail = "No worker is running. Start `nnls worker`, or use POST /v1/jobs."
                    raise ServiceError(503, detail)
            if job.error:
                raise ServiceError(job.error["status"], job.error["detail"], job.error["field"])
            return await self.result(owner, job, view, space)
        except ServiceError as error:
            if error.status == 404:  # the others took this process for dead
                raise ServiceError(503, "The server lost touch with its workers.") from None
            raise
        finally:
            with suppress(ServiceError):  # it was never accepted, or expiry will take it
                await uninterrupted(self.delete(owner, job_id))

    def _queue_full(self) -> ServiceError:
        return ServiceError(
            429,
            f"The queue is full: it holds {self.settings.max_queued_jobs:,} jobs "
            "(NNLS_MAX_QUEUED_JOBS). Try again shortly.",
        )


def _digest(idempotency_key: str) -> str:
    return hashlib.sha256(idempotency_key.encode()).hexdigest()


def _why_no_result(job: Job) -> str:
    if job.error:
        return f"The job failed, so it has no result: {job.error['detail']}"
    if job.state.is_final:
        return "The job was canceled, so it has no result."
    return f"The job is {job.state}; it has no result yet. Send `Prefer: wait=60` to wait for it."
