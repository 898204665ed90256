"""The records of stored matrices."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from app.errors import MOST_QUOTED, ServiceError
from app.jobs.ids import is_id
from app.jobs.tables import keys
from app.jobs.tables.schema import matrices, now


@dataclass(frozen=True)
class StoredMatrix:
    id: str
    created_at: float
    facts: dict[str, Any]


_COLUMNS = (matrices.c.id, matrices.c.created_at, matrices.c.facts)


def not_found(matrix_id: str) -> ServiceError:
    detail = f"There is no stored matrix {matrix_id[:MOST_QUOTED]!a}."
    return ServiceError(404, f"{detail} Upload it with POST /v1/matrices.")


def _owned(owner: str, matrix_id: str) -> sa.ColumnElement[bool]:
    if not is_id(matrix_id):
        raise not_found(matrix_id)
    return sa.and_(matrices.c.id == matrix_id, matrices.c.owner == owner)


def insert(
    connection: sa.Connection, owner: str, matrix_id: str, facts: dict[str, Any]
) -> StoredMatrix:
    keys.adopt(connection, keys.matrix_key(matrix_id))
    row = matrices.insert().values(
        id=matrix_id, owner=owner, created_at=now(connection), facts=facts
    )
    return StoredMatrix(*connection.execute(row.returning(*_COLUMNS)).one())


def get(connection: sa.Connection, owner: str, matrix_id: str) -> StoredMatrix:
    if row := connection.execute(sa.select(*_COLUMNS).where(_owned(owner, matrix_id))).first():
        return StoredMatrix(*row)
    raise not_found(matrix_id)


def require(connection: sa.Connection, owner: str, matrix_id: str) -> None:
    """It cannot be deleted before the transaction ends (on SQLite: once that has written)."""
    query = sa.select(matrices.c.id).where(_owned(owner, matrix_id)).with_for_update(read=True)
    if connection.scalar(query) is None:
        raise not_found(matrix_id)


def deleted_among(connection: sa.Connection, matrix_ids: set[str]) -> set[str]:
    query = sa.select(matrices.c.id).where(matrices.c.id.in_(matrix_ids))
    return matrix_ids - set(connection.scalars(query))


def page(
    connection: sa.Connection, owner: str, before: str | None, limit: int
) -> list[StoredMatrix]:
    query = sa.select(*_COLUMNS).where(matrices.c.owner == owner)
    if before:
        query = query.where(matrices.c.id < before)
    rows = connection.execute(query.order_by(matrices.c.id.desc()).limit(limit))
    return [StoredMatrix(*row) for row in rows]


def delete(connection: sa.Connection, owner: str, matrix_id: str) -> None:
    """Its files stay until the last job that uses them has ended."""
    if not connection.execute(matrices.delete().where(_owned(owner, matrix_id))).rowcount:
        raise not_found(matrix_id)
    keys.discard(connection, [keys.matrix_key(matrix_id)])
