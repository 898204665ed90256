"""Send a request, and send it again while that is both safe and useful."""

import math
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx
import msgspec

from nnls_client.body import Body
from nnls_client.errors import foreign_answer, refusal

T = TypeVar("T")

_NOT_ACTED_ON = (408, 429, 503)
_PERHAPS_ACTED_ON = (502, 504)  # a proxy lost the answer
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout)
_CONNECT_SECONDS = 10
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 5
_UNANSWERED_RETRIES = 2  # for an address that takes connections, but has never answered


class Connection:
    def __init__(self, url: str, api_key: str | None, retry_seconds: float) -> None:
        base = _base_url(url)
        key = (api_key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise ValueError("The API key must be printable ASCII.")
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            trust_env=base.host not in ("localhost", "127.0.0.1", "::1"),  # no proxy reaches these
        )
        self._retry_seconds = retry_seconds
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def call(
        self,
        method: str,
        path: str,
        read: Callable[[Any], T],
        *,
        body: Body | None = None,
        headers: Mapping[str, str] | None = None,
        query: Mapping[str, Any] | None = None,
        repeatable: bool = True,
        silence: float | None = None,
        deadline: float = math.inf,
    ) -> T:
        """`read` of the JSON answer.

        `repeatable` says that acting on the request twice does no harm. The server may be silent
        for `silence` seconds. No new attempt starts after `deadline`, a `time.monotonic()`.
        """
        about = {"Content-Type": body.media_type, "Content-Length": str(body.size)} if body else {}
        request = self._http.build_request(
            method,
            path,
            content=body,
            headers={**about, **(headers or {})},
            params={name: value for name, value in (query or {}).items() if value is not None},
            timeout=httpx.Timeout(silence, connect=_CONNECT_SECONDS),
        )
        response = self._send(request, repeatable, deadline)
        try:
            return read(msgspec.json.decode(response.content or b"null"))
        except (msgspec.DecodeError, ValueError, KeyError, TypeError, AttributeError):
            raise foreign_answer(response) from None

    def _send(self, request: httpx.Request, repeatable: bool, deadline: float) -> httpx.Response:
        in_doubt = False  # has an earlier attempt perhaps been acted on?
        for attempt, pause in enumerate(_pauses()):
            failure: Exception
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                failure = self._unreachable(error)
                never_sent = isinstance(error, _NEVER_SENT)
                in_doubt |= not never_sent
                # An address that has never answered is more likely wrong than restarting.
                passing = self._has_answered or (not never_sent and attempt < _UNANSWERED_RETRIES)
            else:
                self._has_answered, status = True, response.status_code
                if response.is_success:
                    return response
                if in_doubt and request.method == "DELETE" and status == 404:
                    return httpx.Response(204, request=request)
                failure = refusal(response)
                in_doubt |= status in _PERHAPS_ACTED_ON
                passing = status in _NOT_ACTED_ON + _PERHAPS_ACTED_ON
                pause = max(pause, _retry_after(response))
            if attempt == 0:
                deadline = min(deadline, time.monotonic() + self._retry_seconds)
            if not passing or (in_doubt and not repeatable) or time.monotonic() + pause > deadline:
                break
            time.sleep(pause)
        raise failure

    def _unreachable(self, error: httpx.RequestError) -> ConnectionError:
        url = self._http.base_url.copy_with(userinfo=b"")
        cause = str(error).rstrip(".") or type(error).__name__
        return ConnectionError(f"No answer from {url} ({cause}). Is `nnls serve` running there?")


def _pauses() -> Iterator[float]:
    least = _FIRST_PAUSE_SECONDS
    while True:
        yield random.uniform(least, 2 * least)
        least = min(2 * least, _LONGEST_PAUSE_SECONDS)


def _base_url(text: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(text if "://" in text else f"http://{text}")
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url
    raise ValueError(f"{text!r:.80} is not a server's URL, such as http://127.0.0.1:8000.")


def _retry_after(response: httpx.Response) -> float:
    """The header holds seconds or a date (RFC 9110)."""
    value = response.headers.get("retry-after", "")
    try:
        if value.isdecimal():
            return float(value)
        return float(parsedate_to_datetime(value).timestamp() - time.time())
    except ValueError:
        return 0
