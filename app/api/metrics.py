"""Prometheus metrics: this process's own, and the deployment's from the database."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import sqlalchemy as sa
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from app.children.messages import Summary
from app.errors import ServiceError
from app.jobs.tables import members, records, solve_times
from app.jobs.tables.database import Database
from app.jobs.tables.records import JobState
from app.jobs.tables.solve_times import BUCKETS

_VERBS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "nnls_http_requests", "Requests.", ["method", "route", "status"], registry=registry
        )
        self._request_seconds = Histogram(
            "nnls_http_request_seconds",
            "Time to answer a request.",
            ["route"],
            buckets=BUCKETS,
            registry=registry,
        )
        self._solve_seconds = Histogram(
            "nnls_solve_seconds",
            "Solve time of this process's /v1/solve and /v1/factorize calls.",
            ["method", "status"],
            buckets=BUCKETS,
            registry=registry,
        )

    def count_request(self, verb: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(verb if verb in _VERBS else "other", route, status).inc()
        self._request_seconds.labels(route).observe(seconds)

    def count_solve(self, summary: Summary) -> None:
        self._solve_seconds.labels(summary.method, summary.status).observe(summary.seconds)

    async def text(self, database: Database) -> bytes:
        text = generate_latest(self._registry)
        with suppress(ServiceError):  # in an outage, our own figures matter all the more
            text += generate_latest(await database.run(_read_deployment))
        return text


@dataclass
class _Snapshot(Collector):
    families: list[Metric]

    def collect(self) -> Iterator[Metric]:
        return iter(self.families)


def _read_deployment(connection: sa.Connection) -> _Snapshot:
    times = HistogramMetricFamily(
        "nnls_job_solve_seconds", "Solve time of jobs, on any worker.", labels=["method", "status"]
    )
    for labels, (counts, seconds) in solve_times.read(connection).items():
        times.add_metric(
            labels, list(zip(map(floatToGoString, BUCKETS), counts, strict=True)), seconds
        )
    gauges = [
        ("nnls_queue_depth", "Jobs that wait.", records.count(connection, JobState.QUEUED)),
        ("nnls_jobs_running", "Jobs that run.", records.count(connection, JobState.RUNNING)),
        ("nnls_workers", "Worker processes that can solve.", sum(members.workers(connection))),
    ]
    return _Snapshot([times, *(GaugeMetricFamily(*gauge) for gauge in gauges)])
