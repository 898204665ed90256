from collections.abc import Iterator

import pytest

from nnls_client import Client
from tests.support.server import Server


@pytest.fixture(autouse=True)
def _without_the_developers_key(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.delenv("NNLS_API_KEY", raising=False)


@pytest.fixture(scope="session")
def locked_server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """It takes the key `sesame`, and at most 1 MB in a request."""
    folder = tmp_path_factory.mktemp("locked")
    with Server(folder, api_keys="sesame", max_upload_bytes=10**6) as running:
        yield running


@pytest.fixture(scope="session")
def client(server: Server) -> Iterator[Client]:
    with Client(server.url, api_key="") as connected:
        yield connected
