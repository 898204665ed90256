"""The operator's settings, read from NNLS_* environment variables."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import platformdirs
import psutil
from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

_CGROUP_MEMORY_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_LONGEST_SECONDS = 10**6  # a timer may refuse more
_BUCKET_NAME = re.compile(r"[\w.:-]+", re.ASCII)
_SCHEDULER = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d+)", re.ASCII)

CommaSeparated = Annotated[tuple[str, ...], NoDecode]


class StartupError(Exception):
    """The service cannot start. The message is one line, with the cause and the mend."""


def _machine_memory() -> int:
    limits = [int(psutil.virtual_memory().total)]
    for name in _CGROUP_MEMORY_FILES:
        with suppress(OSError, ValueError):  # no such file, or "max"
            limits.append(int(Path(name).read_text()))
    return min(limits)


def _is_port(digits: str) -> bool:
    return 0 < int(digits) < 2**16


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="NNLS_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("nnls-server"))
    database_url: str | None = Field(default=None, repr=False)
    storage_url: str | None = None
    dask_scheduler: str | None = None
    api_keys: CommaSeparated = Field(default=(), repr=False)
    allowed_hosts: CommaSeparated = ()
    max_upload_bytes: int = Field(default=16 * 2**30, gt=0)
    max_memory_bytes: int = Field(default_factory=_machine_memory, gt=0)
    max_queued_jobs: int = Field(default=10_000, gt=0)
    min_free_bytes: int = Field(default=128 * 2**20, ge=0)
    upload_stall_seconds: float = Field(default=30, gt=0, le=_LONGEST_SECONDS)
    read_seconds: float = Field(default=15, gt=0, le=_LONGEST_SECONDS)
    job_retention_seconds: float = Field(default=7 * 24 * 3600, gt=0)

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        try:
            return folder.expanduser().absolute()
        except RuntimeError:
            raise ValueError("begins with ~, but that home folder is not known") from None

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        entries = tuple(entry.strip() for entry in value.split(",") if entry.strip())
        if not entries or not all(e.isascii() and e.isprintable() for e in entries):
            raise ValueError("should be a comma-separated list in printable ASCII")
        return entries

    @field_validator("database_url")
    @classmethod
    def _postgresql(cls, url: str | None) -> str | None:
        if url and url.partition("://")[0] not in ("postgresql", "postgres", "postgresql+psycopg"):
            raise ValueError("should begin with postgresql://, or be unset for SQLite")
        return url

    @field_validator("storage_url")
    @classmethod
    def _s3(cls, url: str | None) -> str | None:
        if not url:
            return url
        place = urlsplit(url)
        if not (url.startswith("s3://") and _BUCKET_NAME.fullmatch(place.netloc)):
            raise ValueError("should be s3://BUCKET or s3://BUCKET/PREFIX, or unset")
        prefix = place.path.strip("/")
        if prefix and (not prefix.isprintable() or {"", ".", ".."} & set(prefix.split("/"))):
            raise ValueError("should have a printable prefix in which no part is empty, . or ..")
        return url

    @field_validator("dask_scheduler")
    @classmethod
    def _scheduler(cls, address: str | None) -> str | None:
        if address and not ((parts := _SCHEDULER.fullmatch(address)) and _is_port(parts["port"])):
            raise ValueError("should be tcp://HOST:PORT or tls://HOST:PORT, or unset")
        return address


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        rule = first["msg"].removeprefix("Input ").removeprefix("Value error, ")
        # The value is left out: it may hold a password or a key.
        raise StartupError(f"NNLS_{str(first['loc'][0]).upper()} {rule}.") from None
