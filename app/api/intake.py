"""Receive a request's body within the limits, in memory that does not grow with its size."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress

from fastapi import Request
from starlette.requests import ClientDisconnect

from app.api.form import Form
from app.api.spool import Spool, append_to_files
from app.children.messages import IN_MEMORY_BYTES, Upload
from app.errors import MOST_QUOTED, ServiceError
from app.jobs.backend import Backend
from app.jobs.workspace import Workspace

_BATCH_BYTES = 4 * 2**20


async def receive_upload(request: Request, backend: Backend, space: Workspace) -> Upload:
    """A multipart form in its parts; any other body, whatever its declared type, in one piece."""
    began = time.monotonic()
    content_type = request.headers.get("content-type", "")
    form = Form(content_type) if content_type.lower().startswith("multipart/form-data") else None
    _check_declarations(request, backend, is_form=form is not None)
    whole, upload = Spool(), Upload()
    spools = form.files.values() if form else [whole]
    writer = _Writer(backend, space)
    unwritten = 0
    try:
        async for chunk in _chunks(request, backend.settings.upload_stall_seconds):
            upload.size += len(chunk)
            _check_size(upload.size, backend)
            (form or whole).add(chunk)
            unwritten += len(chunk)
            if unwritten > _BATCH_BYTES:
                await writer.write(spools)
                unwritten = 0
        if upload.size > IN_MEMORY_BYTES:
            await writer.write(spools)
            await writer.finish()
    except BaseException:
        with suppress(OSError):
            await writer.finish()  # or it would write into a workspace that has been removed
        raise
    if form:
        form.fill(upload)
    else:
        upload.whole = whole.source()
    upload.seconds = time.monotonic() - began
    return upload


class _Writer:
    """Writes one batch in a thread while the next one arrives."""

    def __init__(self, backend: Backend, space: Workspace) -> None:
        self._folder, self._space = backend.folder, space
        self._writing: asyncio.Future[None] | None = None

    async def write(self, spools: Iterable[Spool]) -> None:
        await self.finish()
        self._folder.require_space()
        batches = []
        for spool in spools:
            spool.path = spool.path or self._space.new_path()
            batches.append((spool.path, spool.take()))
        self._writing = asyncio.get_running_loop().run_in_executor(None, append_to_files, batches)

    async def finish(self) -> None:
        if self._writing:
            await asyncio.shield(self._writing)


async def _chunks(request: Request, stall_seconds: float) -> AsyncIterator[bytes]:
    more = True
    while more:
        try:
            async with asyncio.timeout(stall_seconds):
                message = await request.receive()
        except TimeoutError:
            raise ServiceError(
                408,
                f"The upload stalled for {stall_seconds:g} seconds, the limit "
                "(NNLS_UPLOAD_STALL_SECONDS). Send it again.",
            ) from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        more = message.get("more_body", False)
        yield message.get("body", b"")


def _check_declarations(request: Request, backend: Backend, *, is_form: bool) -> None:
    # A body in one piece is unpacked by its reader, which knows gzip by its content.
    encoding = request.headers.get("content-encoding", "").lower()
    if encoding not in ("", "identity") and (is_form or encoding not in ("gzip", "x-gzip")):
        raise ServiceError(
            415,
            f"Content-Encoding {encoding[:MOST_QUOTED]!r} cannot be used here. Gzip a JSON body "
            "or a single file, or gzip each file in a form.",
        )
    length = request.headers.get("content-length", "")
    declared = int(length) if length.isdecimal() else 0
    _check_size(declared, backend)
    if declared > IN_MEMORY_BYTES:
        backend.folder.require_space(declared)


def _check_size(size: int, backend: Backend) -> None:
    if size > (limit := backend.settings.max_upload_bytes):
        detail = f"The request is larger than the limit of {limit:,} bytes (NNLS_MAX_UPLOAD_BYTES)."
        raise ServiceError(413, detail)
