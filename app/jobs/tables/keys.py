"""The ledger that keeps the store and the database in step through any crash.

A key is reserved before its files are written, adopted in the transaction that records their
owner, and discarded in the one that forgets it. A key with no living holder is deleted.
"""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from app.errors import ServiceError
from app.jobs.tables.schema import job_matrices, loose_keys
from app.storage.base import matrix_key as matrix_key


class SweptError(ServiceError):
    """The key's holder was taken for dead, so its files may be gone."""


def input_key(job_id: str) -> str:
    return f"inputs/{job_id}"


def reserve(connection: sa.Connection, key: str, holder: str) -> None:
    connection.execute(loose_keys.insert(), {"key": key, "holder": holder})


def adopt(connection: sa.Connection, key: str) -> None:
    held = sa.and_(loose_keys.c.key == key, loose_keys.c.holder.is_not(None))
    if not connection.execute(loose_keys.delete().where(held)).rowcount:
        raise SweptError(503, "The server stalled, and its upload was swept. Try again.")


def discard(connection: sa.Connection, keys: Iterable[str]) -> None:
    if rows := [{"key": key} for key in keys]:
        connection.execute(loose_keys.insert(), rows)


def abandon(connection: sa.Connection, keys: Collection[str]) -> None:
    """Give up reservations. A key that was adopted after all is not affected."""
    connection.execute(loose_keys.update().where(loose_keys.c.key.in_(keys)).values(holder=None))


def abandon_all_but(connection: sa.Connection, living: sa.Select[str]) -> None:
    orphaned = sa.and_(loose_keys.c.holder.is_not(None), loose_keys.c.holder.not_in(living))
    connection.execute(loose_keys.update().where(orphaned).values(holder=None))


def deletable(connection: sa.Connection, limit: int) -> list[str]:
    in_use = sa.exists().where(job_matrices.c.matrix_key == loose_keys.c.key)
    query = sa.select(loose_keys.c.key).where(loose_keys.c.holder.is_(None), ~in_use)
    return list(connection.scalars(query.limit(limit)))


def forget(connection: sa.Connection, keys: Collection[str]) -> None:
    connection.execute(loose_keys.delete().where(loose_keys.c.key.in_(keys)))
