"""Fixtures that read files and requests in this process."""

import json

import pytest

from app.formats import ReadLimits, parse_read_options, read_table
from app.inputs import from_json, from_parts


def _as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.fixture
def read(tmp_path):
    """Read one file, given as text, bytes or a path."""

    def read(content, field="A", max_bytes=2**30, **options):
        return read_table(
            _as_bytes(content),
            field,
            options=parse_read_options(options),
            limits=ReadLimits(max_bytes),
            scratch=tmp_path / "scratch",
        )

    return read


@pytest.fixture
def store():
    return {}


@pytest.fixture
def context(tmp_path, store):
    return {"limits": ReadLimits(2**30), "scratch": tmp_path / "scratch", "stored": store.get}


@pytest.fixture
def post_json(context):
    def post_json(body):
        return from_json(_as_bytes(json.dumps(body) if isinstance(body, dict) else body), **context)

    return post_json


@pytest.fixture
def post_parts(context):
    """Files go in the mapping, and text fields in keywords."""

    def post_parts(files, **texts):
        return from_parts({name: _as_bytes(each) for name, each in files.items()}, texts, **context)

    return post_parts
