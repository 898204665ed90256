import os
from collections.abc import Iterator

import pytest

from tests.support.server import Server

# With this set, each of the hundreds of processes that tests start would compile our source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session")
def server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """A ready `nnls serve` with default settings, shared by every test that leaves it running."""
    with Server(tmp_path_factory.mktemp("server"), workers=2) as running:
        yield running


def pytest_make_parametrize_id(val: object, argname: str) -> str | None:
    """A compressed file holds the time it was made, and parallel workers must agree on each id."""
    return argname if isinstance(val, bytes) else None
