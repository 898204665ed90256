"""The tables of the current format version, and the clock that their times go by."""

import sqlalchemy as sa

metadata = sa.MetaData()
_Json = sa.JSON(none_as_null=True)

format_version = sa.Table("nnls_format", metadata, sa.Column("version", sa.Integer, nullable=False))

jobs = sa.Table(
    "nnls_jobs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),  # sorts by time of creation
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Column("progress", _Json),
    sa.Column("error", _Json),
    sa.Column("read_seconds", sa.Double, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False, default=0),
    sa.Column("worker", sa.Text),
    sa.Column("result_key", sa.Text),  # new for each attempt, which fences out earlier ones
    sa.Column("caller", sa.Text, index=True),  # the process whose /v1/solve call this job serves
    sa.Column("idempotency_key", sa.Text),
    sa.Column("fingerprint", sa.Text),
    sa.Column("kind", sa.Text, nullable=False, server_default="solve"),
    sa.Column("name", sa.Text),
    sa.UniqueConstraint("owner", "idempotency_key"),
    sa.Index("nnls_jobs_by_owner", "owner", "id"),
    sa.Index("nnls_jobs_by_state", "state", "owner", "id"),
    sa.Index("nnls_jobs_by_end", "finished_at"),
)

job_matrices = sa.Table(
    "nnls_job_matrices",
    metadata,
    sa.Column("job_id", sa.Text, primary_key=True),
    sa.Column("matrix_key", sa.Text, primary_key=True),
    sa.Index("nnls_job_matrices_by_key", "matrix_key"),
)

matrices = sa.Table(
    "nnls_matrices",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("facts", _Json, nullable=False),
    sa.Index("nnls_matrices_by_owner", "owner", "id"),
)

processes = sa.Table(
    "nnls_processes",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("seen_at", sa.Double, nullable=False),
    sa.Column("is_worker", sa.Boolean, nullable=False),
    sa.Column("can_solve", sa.Boolean, nullable=False),
)

# Keys of the store that no job or matrix owns: being written by `holder`, or else to be deleted.
loose_keys = sa.Table(
    "nnls_loose_keys",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("holder", sa.Text),
)

# A histogram of jobs' solve times. Workers serve no HTTP, so the API reports it for them.
solve_times = sa.Table(
    "nnls_solve_times",
    metadata,
    sa.Column("method", sa.Text, primary_key=True),
    sa.Column("status", sa.Text, primary_key=True),
    sa.Column("at_most", sa.Double, primary_key=True),
    sa.Column("solves", sa.BigInteger, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
)


def now(connection: sa.Connection) -> sa.ColumnElement[float]:
    """Unix time by the database's clock, the only one that every machine shares."""
    if connection.dialect.name == "sqlite":
        return sa.literal_column("((julianday('now') - 2440587.5) * 86400.0)", sa.Double)
    return sa.literal_column("date_part('epoch', clock_timestamp())", sa.Double)
