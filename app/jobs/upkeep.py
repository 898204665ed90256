"""The chores of every service process: heartbeat, noticing and recovering work, and sweeping.

Each chore is safe to repeat, and to run in several processes at once.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable

import sqlalchemy as sa

from app.children.pool import ProcessPool
from app.errors import explain
from app.jobs.backend import Backend
from app.jobs.queue import Consumer
from app.jobs.tables import keys, members, records
from app.jobs.waiting import wait_for
from app.jobs.worker import Worker
from app.logs import log

_BATCH = 200
_GATHER_SECONDS = 0.25  # under load, for a batch to fill
_CHORE_SECONDS = 2.0
_LOOK_SECONDS = 0.1  # how soon a job from another process is noticed
_AFTER_FAILURE_SECONDS = 0.5
_OUTAGE_SECONDS = members.LAPSE_SECONDS / 3  # between two of our own heartbeats
# After an outage every heartbeat is old. Judge nobody until all have had time to reconnect.
_RECONNECT_SECONDS = 8.0


class Upkeep:
    def __init__(
        self, backend: Backend, worker: Worker | None, solvers: ProcessPool | None
    ) -> None:
        self._backend, self._database = backend, backend.database
        self._worker, self._solvers = worker, solvers
        self._last_beat = self._connected_since = time.monotonic()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as chores:
            chores.create_task(_repeat(self.beat, members.HEARTBEAT_SECONDS))
            chores.create_task(_repeat(self._notice_jobs, _LOOK_SECONDS))
            chores.create_task(_repeat(self.take_over, _CHORE_SECONDS))
            chores.create_task(_repeat(self._requeue_lost, _CHORE_SECONDS))
            chores.create_task(_repeat(self._expire, _CHORE_SECONDS))
            chores.create_task(_repeat(self._backend.forget_deleted_matrices, _CHORE_SECONDS))
            chores.create_task(_repeat(self.sweep, _CHORE_SECONDS, self._backend.has_garbage))

    @property
    def can_solve(self) -> bool:
        return bool(
            self._worker and self._worker.started and self._solvers and self._solvers.is_ready
        )

    async def beat(self) -> None:
        is_worker = self._worker is not None
        await self._database.run(members.beat, self._backend.process_id, is_worker, self.can_solve)
        if time.monotonic() - self._last_beat > _OUTAGE_SECONDS:
            self._connected_since = time.monotonic()
        self._last_beat = time.monotonic()

    async def _notice_jobs(self) -> None:
        if self._worker and self._worker.started and await self._database.run(records.any_queued):
            self._worker.consumer.wake()

    async def take_over(self) -> None:
        dead_neighbours = await asyncio.to_thread(self._backend.folder.sweep)
        may_judge = self._last_beat - self._connected_since > _RECONNECT_SECONDS
        may_judge &= time.monotonic() - self._last_beat < 2 * members.HEARTBEAT_SECONDS
        await self._database.run(_bury, dead_neighbours, may_judge)
        if self._worker and self._worker.started:
            await self._mind_deliveries(self._worker.consumer)

    async def _mind_deliveries(self, consumer: Consumer) -> None:
        our_id = self._backend.process_id
        # In this order, a worker that has only just joined is never taken for dead.
        holders = await self._database.call(self._backend.queue.holders)
        living = await self._database.run(members.living)
        if dead := set(holders.values()) - living - {our_id}:
            log.info("taking over jobs", workers=sorted(dead))
            await self._database.call(consumer.take_over, dead)
        await self._database.call(
            consumer.end_dropped, [d for d in holders if holders[d] == our_id]
        )
        await self._database.call(consumer.claim_capacity)

    async def _requeue_lost(self) -> None:
        while lost := await self._database.call(self._backend.queue.requeue_lost, _BATCH):
            log.warning("requeued jobs whose delivery was lost", jobs=len(lost))

    async def leave(self) -> None:
        await self._database.run(_bury, [self._backend.process_id], False)
        await self.sweep()

    async def sweep(self) -> None:
        """Delete the files that nothing owns."""
        backend = self._backend
        while abandoned := list(backend.abandoned_keys)[:_BATCH]:
            await self._database.run(keys.abandon, abandoned)
            backend.abandoned_keys.difference_update(abandoned)
        while loose := await self._database.run(keys.deletable, _BATCH):
            await backend.in_store(self._delete, loose)
            await self._database.run(keys.forget, loose)
            if len(loose) < _BATCH:
                await asyncio.sleep(_GATHER_SECONDS)

    def _delete(self, loose: list[str]) -> None:
        for key in loose:
            self._backend.store.delete(key)

    async def _expire(self) -> None:
        age = self._backend.settings.job_retention_seconds
        while await self._database.run(records.delete_expired, age, _BATCH):
            self._backend.has_garbage.set()
        while await self._database.call(self._backend.queue.clear_ended, _BATCH) == _BATCH:
            pass
        await self._backend.in_store(self._backend.store.trim)


def _bury(connection: sa.Connection, known_dead: list[str], may_judge: bool) -> None:
    members.remove(connection, known_dead)
    if may_judge:
        members.remove_lapsed(connection)
    records.release_from_the_dead(connection, members.LIVING)
    keys.abandon_all_but(connection, members.LIVING)


async def _repeat(
    chore: Callable[[], Awaitable[None]], seconds: float, sooner: asyncio.Event | None = None
) -> None:
    sooner = sooner or asyncio.Event()
    while True:
        try:
            await chore()
        except Exception as error:
            known = explain(error)
            log.warning(
                "chore failed",
                chore=chore.__name__,
                cause=known.detail if known else None,
                exc_info=None if known else error,
            )
            await asyncio.sleep(_AFTER_FAILURE_SECONDS)
        await wait_for(sooner, seconds)
