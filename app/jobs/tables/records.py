"""Every change of a job's state, each as one guarded statement.

These rows are the truth about a job. The queue only says when to try it, and may say so twice.
"""

from collections.abc import Collection
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from app.errors import ServiceError
from app.jobs.ids import is_id
from app.jobs.tables import keys, uses
from app.jobs.tables.schema import jobs, now


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELED = "canceled"

    @property
    def is_final(self) -> bool:
        return self not in (JobState.QUEUED, JobState.RUNNING)


@dataclass(frozen=True)
class Job:
    id: str
    state: JobState
    created_at: float
    started_at: float | None
    finished_at: float | None
    progress: dict[str, Any] | None
    error: dict[str, Any] | None
    read_seconds: float
    attempts: int
    result_key: str | None
    fingerprint: str | None
    kind: str
    name: str | None


_COLUMNS = [jobs.c[field.name] for field in fields(Job)]
_UNFINISHED = jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING])
_ANY_QUEUED = sa.select(sa.exists().where(jobs.c.state == JobState.QUEUED))
_BACK_IN_QUEUE = {"state": JobState.QUEUED, "result_key": None, "progress": None, "worker": None}


def _jobs(connection: sa.Connection, statement: sa.Executable) -> list[Job]:
    rows = connection.execute(statement).all()
    return [Job(job_id, JobState(state), *rest) for job_id, state, *rest in rows]


def _job(connection: sa.Connection, statement: sa.Executable) -> Job | None:
    return next(iter(_jobs(connection, statement)), None)


def _owned(owner: str, job_id: str) -> sa.ColumnElement[bool]:
    return sa.and_(jobs.c.id == job_id, jobs.c.owner == owner) if is_id(job_id) else sa.false()


def _attempt(job: Job) -> sa.ColumnElement[bool]:
    """Matches only while this attempt is the job's current one."""
    return sa.and_(jobs.c.id == job.id, jobs.c.result_key == job.result_key, _UNFINISHED)


def _not_found() -> ServiceError:
    return ServiceError(404, "There is no job with this id; it may have expired or been deleted.")


def insert(connection: sa.Connection, job_id: str, **values: object) -> Job:
    keys.adopt(connection, keys.input_key(job_id))
    row = jobs.insert().values(
        id=job_id, state=JobState.QUEUED, created_at=now(connection), **values
    )
    return _jobs(connection, row.returning(*_COLUMNS))[0]


def get(connection: sa.Connection, owner: str, job_id: str) -> Job:
    if job := _job(connection, sa.select(*_COLUMNS).where(_owned(owner, job_id))):
        return job
    raise _not_found()


def with_idempotency_key(connection: sa.Connection, owner: str, key: str) -> Job | None:
    query = sa.select(*_COLUMNS).where(jobs.c.owner == owner, jobs.c.idempotency_key == key)
    return _job(connection, query)


def page(
    connection: sa.Connection, owner: str, state: JobState | None, before: str | None, limit: int
) -> list[Job]:
    query = sa.select(*_COLUMNS).where(jobs.c.owner == owner, _is_public())
    if state:
        query = query.where(jobs.c.state == state)
    if before:
        query = query.where(jobs.c.id < before)
    return _jobs(connection, query.order_by(jobs.c.id.desc()).limit(limit))


def _is_public() -> sa.ColumnElement[bool]:
    # Not `IS NULL`, which tempts a planner to use the caller's index and sort every job.
    return sa.func.coalesce(jobs.c.caller, "") == ""


def count(connection: sa.Connection, state: JobState) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(jobs.c.state == state)) or 0


def any_queued(connection: sa.Connection) -> bool:
    return bool(connection.scalar(_ANY_QUEUED))


def queued_after(connection: sa.Connection, job_id: str, limit: int) -> list[str]:
    query = sa.select(jobs.c.id).where(jobs.c.state == JobState.QUEUED, jobs.c.id > job_id)
    return list(connection.scalars(query.order_by(jobs.c.id).limit(limit)))


def unfinished_among(connection: sa.Connection, job_ids: Collection[str]) -> list[str]:
    return list(connection.scalars(sa.select(jobs.c.id).where(jobs.c.id.in_(job_ids), _UNFINISHED)))


def claim(connection: sa.Connection, job_id: str, worker: str, result_key: str) -> Job | None:
    """Begin an attempt. None if the job has ended or is gone."""
    update = jobs.update().where(jobs.c.id == job_id, _UNFINISHED)
    update = update.values(
        state=JobState.RUNNING,
        started_at=now(connection),
        progress={"stage": "read", "iteration": 0, "objective": None},
        attempts=jobs.c.attempts + 1,
        worker=worker,
        result_key=result_key,
    )
    if job := _job(connection, update.returning(*_COLUMNS)):
        keys.reserve(connection, result_key, worker)
    return job


def report(connection: sa.Connection, job: Job, progress: dict[str, Any] | None) -> bool:
    """Record any new progress. False if the attempt is no longer wanted."""
    if progress is None:
        return connection.scalar(sa.select(jobs.c.id).where(_attempt(job))) is not None
    update = jobs.update().where(_attempt(job)).values(progress=progress)
    return connection.execute(update).rowcount > 0


def succeed(connection: sa.Connection, job: Job, progress: dict[str, Any]) -> bool:
    ended = _end(connection, _attempt(job), state=JobState.SUCCEEDED, progress=progress)
    if ended and job.result_key:
        keys.adopt(connection, job.result_key)
    return ended


def fail(connection: sa.Connection, job: Job, error: ServiceError) -> None:
    problem = error.as_problem()
    _end(connection, _attempt(job), state=JobState.FAILED, error=problem, result_key=None)


def cancel(connection: sa.Connection, owner: str, job_id: str) -> Job:
    _end(connection, _owned(owner, job_id), state=JobState.CANCELED, result_key=None)
    return get(connection, owner, job_id)


def _end(connection: sa.Connection, which: sa.ColumnElement[bool], **values: object) -> bool:
    update = jobs.update().where(which, _UNFINISHED)
    update = update.values(finished_at=now(connection), **values)
    ended = connection.scalars(update.returning(jobs.c.id)).all()
    keys.discard(connection, map(keys.input_key, ended))
    uses.end(connection, ended)
    return bool(ended)


def hand_back(connection: sa.Connection, job: Job) -> None:
    """End an attempt that was cut short through no fault of the job, without counting it."""
    update = jobs.update().where(_attempt(job))
    connection.execute(update.values(attempts=jobs.c.attempts - 1, **_BACK_IN_QUEUE))


def delete(connection: sa.Connection, owner: str, job_id: str) -> None:
    if not _delete(connection, _owned(owner, job_id)):
        raise _not_found()


def delete_expired(connection: sa.Connection, age: float, limit: int) -> int:
    cutoff = connection.scalar(sa.select(now(connection) - age))  # a constant can use the index
    expired = sa.select(jobs.c.id).where(jobs.c.finished_at < cutoff).limit(limit)
    job_ids = connection.scalars(expired).all()
    return _delete(connection, jobs.c.id.in_(job_ids)) if job_ids else 0


def release_from_the_dead(connection: sa.Connection, living: sa.Select[str]) -> None:
    """Requeue the jobs of dead workers, and drop the calls that dead API processes awaited."""
    orphaned = sa.and_(jobs.c.state == JobState.RUNNING, jobs.c.worker.not_in(living))
    connection.execute(jobs.update().where(orphaned).values(**_BACK_IN_QUEUE))
    _delete(connection, sa.and_(jobs.c.caller > "", jobs.c.caller.not_in(living)))


def _delete(connection: sa.Connection, which: sa.ColumnElement[bool]) -> int:
    gone = _jobs(connection, jobs.delete().where(which).returning(*_COLUMNS))
    unfinished = [job.id for job in gone if not job.state.is_final]
    keys.discard(connection, map(keys.input_key, unfinished))
    uses.end(connection, unfinished)
    keys.discard(connection, [j.result_key for j in gone if j.state.is_final and j.result_key])
    return len(gone)
