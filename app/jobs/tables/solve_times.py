"""The deployment's histogram of jobs' solve times."""

import math

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from app.children.messages import Summary
from app.jobs.tables.schema import solve_times

BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0, math.inf)


def add(connection: sa.Connection, summary: Summary) -> None:
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    first = insert(solve_times).values(
        method=summary.method,
        status=summary.status,
        at_most=next(bound for bound in BUCKETS if summary.seconds <= bound),
        solves=1,
        seconds=summary.seconds,
    )
    more = {"solves": solve_times.c.solves + 1, "seconds": solve_times.c.seconds + summary.seconds}
    connection.execute(
        first.on_conflict_do_update(index_elements=solve_times.primary_key, set_=more)
    )


def read(connection: sa.Connection) -> dict[tuple[str, str], tuple[list[int], float]]:
    """For each method and status: the solves within each bucket's bound, and their seconds."""
    totals: dict[tuple[str, str], tuple[list[int], float]] = {}
    for row in connection.execute(sa.select(solve_times)):
        counts, seconds = totals.get((row.method, row.status), ([0] * len(BUCKETS), 0.0))
        counts = [n + row.solves * (row.at_most <= b) for n, b in zip(counts, BUCKETS, strict=True)]
        totals[row.method, row.status] = counts, seconds + row.seconds
    return totals
