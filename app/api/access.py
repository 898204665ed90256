"""Who may call /v1: the holder of a key, and never a page on another site."""

import hashlib
import hmac
import ipaddress
import socket
from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import urlsplit

from app.errors import MOST_QUOTED, ServiceError
from app.settings import Settings

Headers = Mapping[bytes, bytes]


class Access:
    def __init__(self, settings: Settings) -> None:
        self._owners = {key.encode(): _owner_id(key) for key in settings.api_keys}
        self._hosts = {name.lower() for name in (*settings.allowed_hosts, socket.gethostname())}

    def owner(self, headers: Headers) -> str:
        """The id under which this caller's jobs and matrices are kept. Raises for a stranger."""
        _require_same_origin(headers)
        if not self._owners:
            self._require_known_host(headers.get(b"host", b""))
            return ""
        scheme, _, offered = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer":
            raise ServiceError(401, "This server needs a key: send `Authorization: Bearer KEY`.")
        for key, owner in self._owners.items():
            if hmac.compare_digest(key, offered.strip()):
                return owner
        raise ServiceError(401, "This key is not one of the server's (NNLS_API_KEYS).")

    def _require_known_host(self, host: bytes) -> None:
        """Another site can point its own name at us (DNS rebinding) and so pass as our origin."""
        name = _public_name(host)
        if name and name not in self._hosts and "*" not in self._hosts:
            raise ServiceError(
                403,
                f"A server without keys does not answer to the name {name[:MOST_QUOTED]!r}. "
                "Add the name to NNLS_ALLOWED_HOSTS, or set NNLS_API_KEYS.",
            )


def _owner_id(key: str) -> str:
    # A slow hash, as the database must not give away even a weak key. The salt is fixed so that
    # every process arrives at the same id. Part of format version 1.
    return hashlib.pbkdf2_hmac("sha256", key.encode(), b"nnls-server owner", 100_000, 16).hex()


def _require_same_origin(headers: Headers) -> None:
    """Browsers set these two headers and pages cannot; other clients send neither."""
    if site := headers.get(b"sec-fetch-site"):
        foreign = site not in (b"same-origin", b"none")
    elif origin := headers.get(b"origin"):
        foreign = origin.lower().partition(b"://")[2] != headers.get(b"host", b"?").lower()
    else:
        return
    if foreign:
        raise ServiceError(403, "A page on another site may not call this server.")


@lru_cache(maxsize=64)
def _public_name(host: bytes) -> str | None:
    """The name in a Host header, if it is one that a stranger could own in public DNS."""
    text = host.decode("latin-1")
    try:
        name = urlsplit(f"//{text}").hostname or ""
    except ValueError:
        return text
    if "." not in name or name.endswith(".localhost"):
        return None
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name
    return None
