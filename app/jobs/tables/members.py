"""Which service processes are alive. Each one renews its row; a row that lapses is removed."""

from collections.abc import Collection

import sqlalchemy as sa

from app.jobs.tables.schema import now, processes

HEARTBEAT_SECONDS = 1.0
LAPSE_SECONDS = 15.0

LIVING = sa.select(processes.c.id)


def beat(connection: sa.Connection, process_id: str, is_worker: bool, can_solve: bool) -> None:
    values = {"seen_at": now(connection), "is_worker": is_worker, "can_solve": can_solve}
    update = processes.update().where(processes.c.id == process_id).values(values)
    if not connection.execute(update).rowcount:
        connection.execute(processes.insert().values(id=process_id, **values))


def remove(connection: sa.Connection, process_ids: Collection[str]) -> None:
    connection.execute(processes.delete().where(processes.c.id.in_(process_ids)))


def remove_lapsed(connection: sa.Connection) -> None:
    connection.execute(processes.delete().where(~_is_recent(connection)))


def living(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(LIVING))


def workers(connection: sa.Connection) -> list[bool]:
    """For each living worker, whether it can solve yet."""
    query = sa.select(processes.c.can_solve).where(processes.c.is_worker, _is_recent(connection))
    return list(connection.scalars(query))


def _is_recent(connection: sa.Connection) -> sa.ColumnElement[bool]:
    return processes.c.seen_at > now(connection) - LAPSE_SECONDS
