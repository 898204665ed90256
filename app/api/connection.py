"""One client's connection: uvicorn's HTTP/1.1, with the guards that it lacks.

uvicorn waits for ever for a request's head, or for a client to read, and lets a head grow without
end. It drops the body of a request that offers an upgrade. And it closes on a client that is still
sending, whose answer is then lost in a reset.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, cast

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.api.problems import problem_response
from app.api.stalled_download import DownloadWatch
from app.errors import ServiceError

_MOST_HEAD_BYTES = 2**16
_LINGER_SECONDS = 30


def connection_class(stall_seconds: float) -> type[asyncio.Protocol]:
    return type("Connection", (_Connection,), {"stall_seconds": stall_seconds})


class _Transport:
    """A transport that leaves closing to the connection."""

    def __init__(self, transport: asyncio.Transport, close: Callable[[], None]) -> None:
        self._transport, self.close = transport, close
        self.write, self.is_closing = transport.write, transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class _Connection(HttpToolsProtocol):
    stall_seconds: ClassVar[float]

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._socket = transport
        self._download = DownloadWatch(transport, self.stall_seconds)
        self._in_head = self._in_body = self._lingering = self._stopping = False
        self._reusable = True
        self._head_bytes = 0
        super().connection_made(cast(asyncio.Transport, _Transport(transport, self._close)))
        self._timer: asyncio.TimerHandle | None = None
        self._set_timer(self.stall_seconds, self._on_stall)

    def connection_lost(self, exc: Exception | None) -> None:
        self._in_head = self._in_body = False
        self._clear_timer()
        super().connection_lost(exc)
        self._download.stop()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._download.start()

    def shutdown(self) -> None:
        self._stopping, self._reusable = True, False
        if self._lingering:
            self._socket.close()
        else:
            super().shutdown()

    def data_received(self, data: bytes) -> None:
        if self._lingering:
            return
        self._unset_keepalive_if_required()
        self._head_bytes += len(data) if self._in_head else 0  # a first read may hold other things
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            self._decline_upgrade(data[upgrade.args[0] :])
        except httptools.HttpParserError:
            self._refuse(400, "The request is not valid HTTP/1.1.")
        else:
            if self._in_head and self._head_bytes > _MOST_HEAD_BYTES:
                self._refuse(
                    431, f"The request's headers pass the limit of {_MOST_HEAD_BYTES:,} bytes."
                )
            elif not (self._in_body or self._timer) and (self._in_head or self._is_idle()):
                self._set_timer(self.stall_seconds, self._on_stall)

    def on_message_begin(self) -> None:
        self._in_head, self._head_bytes = True, 0
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_headers_complete()
            self._clear_timer()
            self._in_head, self._in_body = False, True
            # An answer that comes before the body has ended must end the connection.
            self._reusable, self.cycle.keep_alive = self.cycle.keep_alive, False

    def on_message_complete(self) -> None:
        if self._in_body:
            self._in_body = False
            if not self.cycle.response_started:
                self.cycle.keep_alive = self._reusable
            super().on_message_complete()

    def _decline_upgrade(self, rest: bytes) -> None:
        """Java's client and `curl --http2` offer HTTP/2. Parse the request again, without that."""
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        if method == b"CONNECT":
            self._refuse(400, "This server is not a proxy.")
            return
        lines = [b"%b %b HTTP/%b" % (method, self.url, version)]
        lines += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.data_received(b"\r\n".join([*lines, b"", rest]))

    def _is_idle(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    def _on_stall(self) -> None:
        self._timer = None
        if not self._is_idle():  # a pipelined head, behind a request that is being answered
            self._set_timer(self.stall_seconds, self._on_stall)
        elif self._in_head:
            self._refuse(
                408,
                f"The request's headers took more than {self.stall_seconds:g} seconds, the limit "
                "(NNLS_UPLOAD_STALL_SECONDS).",
            )
        else:
            self._close()

    def _refuse(self, status: int, detail: str) -> None:
        """Answer a request that no route will see, or see to its end."""
        cycle = self.cycle
        if self._is_idle() or (self._in_body and not cycle.response_started):
            response = problem_response(ServiceError(status, detail), {"Connection": "close"})
            head = [b"%b: %b\r\n" % header for header in response.raw_headers]
            self._socket.write(b"".join([STATUS_LINE[status], *head, b"\r\n", response.body]))
        if not self._is_idle():
            cycle.disconnected = True
            cycle.message_event.set()
        self._close()

    def _close(self) -> None:
        """Close in stages (RFC 9112, section 9.6), discarding what the client still sends."""
        if self._stopping or self._socket.is_closing() or not (self._in_head or self._in_body):
            self._socket.close()
            self._download.start()  # closing waits for the last bytes to be taken
        elif not self._lingering:
            self._lingering = True
            with suppress(OSError):  # the client has gone already
                self._socket.write_eof()
            self.flow.resume_reading()
            self._set_timer(_LINGER_SECONDS, self._socket.abort)

    def _set_timer(self, seconds: float, action: Callable[[], None]) -> None:
        self._clear_timer()
        self._timer = self.loop.call_later(seconds, action)

    def _clear_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
