"""Which stored matrices each unfinished job refers to. Their files stay until none does."""

from collections.abc import Collection

import sqlalchemy as sa

from app.jobs.tables import keys
from app.jobs.tables.schema import job_matrices


def add(connection: sa.Connection, job_id: str, matrix_ids: Collection[str]) -> None:
    if rows := [{"job_id": job_id, "matrix_key": keys.matrix_key(each)} for each in matrix_ids]:
        connection.execute(job_matrices.insert(), rows)


def matrix_ids(connection: sa.Connection, job_id: str) -> list[str]:
    query = sa.select(job_matrices.c.matrix_key).where(job_matrices.c.job_id == job_id)
    return [key.removeprefix(keys.matrix_key("")) for key in connection.scalars(query)]


def end(connection: sa.Connection, job_ids: Collection[str]) -> None:
    if job_ids:
        connection.execute(job_matrices.delete().where(job_matrices.c.job_id.in_(job_ids)))
