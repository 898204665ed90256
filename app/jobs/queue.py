"""The durable queue: DBOS delivers each job's id to one worker, at least once."""

import asyncio
import hashlib
import re
import time
from collections.abc import Callable, Collection, Coroutine
from typing import Any

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions, WorkflowStatus

from app.jobs.tables import records
from app.jobs.tables.database import Database
from app.jobs.tables.schema import jobs

# These names are stored with each queued job. The version is fixed because DBOS's default,
# a hash of the source, would strand queued jobs at every upgrade.
_APPLICATION = "nnls"
_VERSION = "1"
_WORKFLOW = "solve"
_SMALL, _LARGE = "small", "large"  # two lanes, so that small jobs never wait behind large ones

_SMALL_ENTRIES = 2**18
_POLL_SECONDS = 1.0  # a poll is costly, so `Consumer.wake` is what brings most jobs
_SLOT_FREED_SECONDS = 0.01
_CONSUMER_CONNECTIONS = 4
_DROPPED_AFTER_SECONDS = 5
_ENDED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
_SCHEMA_OF_TABLE = sa.text(
    "SELECT nspname FROM pg_namespace "
    "WHERE oid = (SELECT relnamespace FROM pg_class WHERE oid = to_regclass(:name))"
)


def lane_for(entries: int) -> str:
    return _SMALL if entries <= _SMALL_ENTRIES else _LARGE


def _delivery_id(job_id: str, turn: int) -> str:
    return f"{job_id}.{turn:x}"


def _schema_for(database: Database) -> str:
    """Where DBOS keeps this deployment's tables. It ignores search_path, by which deployments may
    share a database, and they would take each other's deliveries. Part of the stored format."""
    if database.engine.dialect.name == "sqlite":
        return "dbos"
    with database.engine.connect() as connection:
        ours: str = connection.execute(_SCHEMA_OF_TABLE, {"name": jobs.name}).scalar_one()
    if ours == "public":
        return "dbos"
    if re.fullmatch("[a-z0-9_]{1,58}", ours):  # PostgreSQL cuts a name at 63 bytes
        return f"dbos_{ours}"
    return f"dbos_{hashlib.blake2b(ours.encode(), digest_size=8).hexdigest()}"


class Queue:
    """The side that every process has. All methods block."""

    def __init__(self, database: Database) -> None:
        schema = _schema_for(database)
        DBOS.migrate(database.url.render_as_string(hide_password=False), schema=schema)
        self._engine = database.engine
        self._checked_up_to = ""
        self._client = DBOSClient(
            system_database_engine=database.engine,
            dbos_system_schema=schema,
            serializer=DBOSPortableJSONSerializer(),
            application_name=_APPLICATION,
            retry_connection_errors=False,
        )

    def enqueue(self, connection: sa.Connection, job_id: str, lane: str, turn: int = 0) -> None:
        """DBOS ignores a second delivery with the same id, so two processes may both do this."""
        options: EnqueueOptions = {
            "workflow_name": _WORKFLOW,
            "workflow_id": _delivery_id(job_id, turn),
            "queue_name": lane,
            "app_version": _VERSION,
        }
        self._client.enqueue_in_transaction(connection, options, job_id, lane)

    def holders(self) -> dict[str, str]:
        """The worker of each delivery that is under way."""
        held = self._deliveries(status="PENDING")
        return {d.workflow_id: d.executor_id for d in held if d.executor_id}

    def has_backlog(self, lane: str) -> bool:
        return bool(self._deliveries(status="ENQUEUED", queue_name=lane, limit=1))

    def clear_ended(self, limit: int) -> int:
        """Forget deliveries that are over. If one left its job unfinished, deliver it again."""
        ended = self._deliveries(status=_ENDED, limit=limit)
        if ended:
            last: dict[str, tuple[int, str]] = {}
            for delivery in ended:
                job_id, _, turn = delivery.workflow_id.partition(".")
                this = int(turn, 16), delivery.queue_name or _LARGE
                last[job_id] = max(this, last.get(job_id, this))
            with self._engine.begin() as connection:
                for job_id in sorted(records.unfinished_among(connection, last)):
                    last_turn, lane = last[job_id]
                    self.enqueue(connection, job_id, lane, last_turn + 1)
            self._client.delete_workflows([delivery.workflow_id for delivery in ended])
        return len(ended)

    def requeue_lost(self, limit: int) -> list[str]:
        """Deliver the queued jobs of which DBOS has no record. Each call checks the next `limit`.

        The job's row does not say its lane, so it takes the one in which it holds up no small job.
        """
        with self._engine.connect() as connection:
            queued = records.queued_after(connection, self._checked_up_to, limit)
        self._checked_up_to = queued[-1] if len(queued) == limit else ""
        lost = set(queued)
        if lost:  # nearly all are on their first turn, which an index finds
            lost -= self._jobs_of(workflow_ids=[_delivery_id(job_id, 0) for job_id in lost])
        if lost:
            lost -= self._jobs_of(workflow_id_prefix=list(lost))
        if not lost:
            return []
        with self._engine.begin() as connection:
            unfinished = sorted(records.unfinished_among(connection, lost))
            for job_id in unfinished:
                self.enqueue(connection, job_id, _LARGE)
        return unfinished

    def _deliveries(self, **which: Any) -> list[WorkflowStatus]:
        return self._client.list_workflows(load_input=False, load_output=False, **which)

    def _jobs_of(self, **which: Any) -> set[str]:
        return {delivery.workflow_id.partition(".")[0] for delivery in self._deliveries(**which)}


class Consumer:
    """The worker's side. DBOS is a singleton, so a process has at most one."""

    def __init__(
        self,
        database: Database,
        worker_id: str,
        jobs_at_once: int,
        run: Callable[[str, str], Coroutine[Any, Any, None]],
    ) -> None:
        loop = asyncio.get_running_loop()
        self._database, self._worker_id = database, worker_id
        self._jobs_at_once, self._listening = jobs_at_once, False
        self._delivering: set[str | None] = set()
        self._missing_since: dict[str, float] = {}

        # No steps and no cap on recoveries: the job's row already records how far it has got
        # and counts its attempts, so running this again is always safe.
        @DBOS.workflow(name=_WORKFLOW, max_recovery_attempts=None)
        async def deliver(job_id: str, lane: str) -> None:
            delivery = DBOS.workflow_id
            self._delivering.add(delivery)
            try:
                running = asyncio.run_coroutine_threadsafe(run(job_id, lane), loop)
                await asyncio.shield(asyncio.wrap_future(running))  # `stop` must not cancel the job
            finally:
                self._delivering.discard(delivery)
            # DBOS frees the slot only after this returns.
            asyncio.get_running_loop().call_later(_SLOT_FREED_SECONDS, self.wake)

    def start(self) -> None:
        """Blocks. Call it from a thread, so that DBOS runs an event loop of its own."""
        database = self._database
        DBOS(
            config={
                "name": _APPLICATION,
                "application_version": _VERSION,
                "executor_id": self._worker_id,
                "system_database_url": database.url.render_as_string(hide_password=False),
                "system_database_engine": database.new_engine(_CONSUMER_CONNECTIONS),
                "dbos_system_schema": _schema_for(database),
                "serializer": DBOSPortableJSONSerializer(),
                "run_migrations": False,
                "use_listen_notify": False,
                "log_level": "WARNING",
            }
        )
        DBOS.launch()
        for lane in (_SMALL, _LARGE):
            DBOS.register_queue(
                lane,
                worker_concurrency=self._jobs_at_once,
                polling_interval_sec=_POLL_SECONDS,
                on_conflict="always_update",
            )
        self._listening = True

    def claim_capacity(self) -> None:
        """Blocks. DBOS holds one concurrency for all workers: keep it at the largest one's."""
        for lane in (_SMALL, _LARGE) if self._listening else ():
            queue = DBOS.retrieve_queue(lane)
            if queue and (queue.worker_concurrency or 0) < self._jobs_at_once:
                queue.set_worker_concurrency(self._jobs_at_once)

    def wake(self) -> None:
        """Look for work now, not at the next poll."""
        if self._listening:
            for lane in (_SMALL, _LARGE):
                DBOS.wake_queue(lane)

    def take_over(self, dead_workers: Collection[str]) -> None:
        """Blocks."""
        if self._listening:
            DBOS.recover_workflows(list(dead_workers))

    def end_dropped(self, ours: Collection[str]) -> None:
        """Blocks. If a write fails, as on a full disk, DBOS can drop a delivery that it still
        counts as ours. Once that is ended, its job is delivered again."""
        now = time.monotonic()
        missing = [delivery for delivery in ours if delivery not in self._delivering]
        self._missing_since = {d: self._missing_since.get(d, now) for d in missing}
        dropped = [d for d in missing if now - self._missing_since[d] > _DROPPED_AFTER_SECONDS]
        if dropped and self._listening:
            DBOS.cancel_workflows(dropped)

    def stop(self) -> None:
        """Blocks. Deliveries under way stay on record, for the next worker to take over."""
        self._listening = False
        DBOS.destroy()
