"""Opening the database, and transactions on it from async code."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from app.errors import ServiceError, disk_full
from app.jobs.tables.migrations import migrate
from app.jobs.tables.schema import format_version, metadata, processes
from app.logs import log
from app.settings import Settings, StartupError
from app.storage.folder import FORMAT_VERSION, require_known_format

P = ParamSpec("P")
T = TypeVar("T")

_CONNECTIONS = 8
_SQLITE_LOCK_SECONDS = 30
# Without these, a PostgreSQL that vanishes from the network would hang us for minutes.
_PATIENCE = {"connect_timeout": 5, "tcp_user_timeout": 10_000, "keepalives_idle": 10}
_WATCH_SECONDS = 2.5  # for a heartbeat, which format version 1 has every second
_SCHEMA_LOCK = 0x6E6E6C73  # "nnls"
# InternalError covers a primary that has become a read-only standby.
_OUTAGES = (
    sa.exc.OperationalError,
    sa.exc.InterfaceError,
    sa.exc.InternalError,
    sa.exc.TimeoutError,
)


class Database:
    def __init__(self, settings: Settings) -> None:
        """Connects to nothing yet."""
        self._file = None if settings.database_url else settings.data_dir / "nnls.sqlite"
        self.url = _url(settings.database_url, self._file)
        self.engine = self.new_engine(_CONNECTIONS)
        self._threads = ThreadPoolExecutor(_CONNECTIONS, "database")

    def new_engine(self, connections: int) -> sa.Engine:
        if self._file:
            engine = sa.create_engine(
                self.url,
                pool_size=connections,
                connect_args={"timeout": _SQLITE_LOCK_SECONDS, "isolation_level": "IMMEDIATE"},
            )
            sa.event.listen(engine, "connect", _configure_sqlite)
            return engine
        return sa.create_engine(
            self.url,
            pool_size=connections,
            pool_pre_ping=True,
            connect_args={k: v for k, v in _PATIENCE.items() if k not in self.url.query},
        )

    def check_format(self) -> None:
        """Refuse a newer release's database, or one that an older still uses. Writes nothing."""
        if self._file and not self._file.exists():
            return
        try:
            with self.engine.connect() as connection:
                if not self.url.database:  # libpq has chosen one, and DBOS insists on its name
                    name = connection.scalar(sa.select(sa.func.current_database()))
                    self.url = self.url.set(database=name)
                if _is_old(connection):
                    _require_unused(connection)
        finally:
            self.engine.dispose()  # SQLite removes its side files when the last connection closes

    def create_or_migrate(self) -> None:
        """One process at a time does this, in one transaction."""
        if self._file:
            with closing(sqlite3.connect(self._file, timeout=_SQLITE_LOCK_SECONDS)) as plain:
                plain.execute("PRAGMA journal_mode=WAL")
        with self.engine.begin() as connection:
            if self._file:
                connection.exec_driver_sql("BEGIN IMMEDIATE")  # sqlite3 begins none for DDL
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
            version = _stored_version(connection)
            if version is None:
                metadata.create_all(connection)
                connection.execute(format_version.insert().values(version=FORMAT_VERSION))
            elif version < FORMAT_VERSION:
                migrate(connection, version, FORMAT_VERSION)
                connection.execute(format_version.update().values(version=FORMAT_VERSION))
                log.info("database migrated", from_version=version, to_version=FORMAT_VERSION)

    async def run(
        self, work: Callable[Concatenate[sa.Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Call `work(connection, ...)` in one transaction, off the event loop."""

        def transact() -> T:
            with self.engine.begin() as connection:
                return work(connection, *args, **kwargs)

        return await self.call(transact)

    async def call(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a function that opens its own connection, off the event loop."""
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(self._threads, partial(work, *args, **kwargs))
        except _OUTAGES as error:
            cause = describe_failure(error)
            log.warning("database unavailable", cause=cause)
            if "disk is full" in cause or "No space left" in cause:
                raise disk_full() from None
            detail = "The server cannot reach its database. Try again shortly."
            raise ServiceError(503, detail) from None

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.engine.dispose()


def _stored_version(connection: sa.Connection) -> int | None:
    """None for a database that is new. Raises for one from a newer release."""
    if not sa.inspect(connection).has_table(format_version.name):
        return None
    version: int | None = connection.scalar(sa.select(format_version))
    if version is not None:
        require_known_format(str(version), "The database")
    return version


def _is_old(connection: sa.Connection) -> bool:
    return (_stored_version(connection) or FORMAT_VERSION) < FORMAT_VERSION


def _require_unused(connection: sa.Connection) -> None:
    """A process of the older release would break on the migrated tables."""
    beats = sa.select(processes.c.id, processes.c.seen_at)
    if before := set(connection.execute(beats)):
        time.sleep(_WATCH_SECONDS)
        # In this order: a process of this release beats only once it has raised the version.
        if set(connection.execute(beats)) - before and _is_old(connection):
            raise StartupError(
                "An older release of nnls-server is still running on this database. Stop all of "
                "its processes, then start again; queued jobs are kept. Nothing was changed."
            )


def describe_failure(error: Exception) -> str:
    """The driver's own words, without the statement and its values."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


def _url(postgresql: str | None, file: Path | None) -> sa.URL:
    if postgresql is None:
        return sa.URL.create("sqlite", database=str(file))
    # libpq's own parser knows every form: sockets, percent-encoded paths, lists of hosts.
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    try:
        parts = conninfo_to_dict("postgresql://" + postgresql.partition("://")[2])
    except ProgrammingError:
        raise StartupError(
            "NNLS_DATABASE_URL should look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE."
        ) from None
    query = {name: str(value) for name, value in parts.items()}
    user, password, name = (query.pop(part, None) for part in ("user", "password", "dbname"))
    return sa.URL.create("postgresql+psycopg", user, password, database=name, query=query)


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.execute("PRAGMA synchronous=FULL")  # a 202 must survive a power cut
    connection.execute("PRAGMA foreign_keys=ON")  # DBOS deletes by cascade
