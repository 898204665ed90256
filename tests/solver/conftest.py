import pytest

from solver import sizes
from solver.engine import quick

# Thresholds so low that small problems take the routes of large ones.
SCALES = {
    "as shipped": {},
    "no direct route": {"DIRECT_COLUMNS": 0, "DIRECT_WIDE_ENTRIES": 0},
    "short blocks": {"DIRECT_BLOCK": 16},
    "pivoting": {"DIRECT_COLUMNS": 0, "PIVOTING_COLUMNS": 2},
    "float32": {"DIRECT_COLUMNS": 0, "SINGLE_COLUMNS": 2, "SINGLE_ENTRIES": 0},
    "working set": {"DIRECT_COLUMNS": 0, "DIRECT_WIDE_ENTRIES": 0, "WORKING_COLUMNS": 24},
    "dense as last resort": {"DIRECT_COLUMNS": 0, "CHEAP_COLUMNS": 0, "CHEAP_FACTOR_FLOPS": -1},
    "sparse factor": {"DIRECT_COLUMNS": 0, "CHEAP_COLUMNS": 0, "MOST_DENSE_COLUMNS": 0},
    "no factor": {
        "DIRECT_COLUMNS": 0,
        "CHEAP_COLUMNS": 0,
        "MOST_DENSE_COLUMNS": 0,
        "CHEAP_FACTOR_FLOPS": -1,
        "MOST_FACTOR_FLOPS": -1,
    },
}


@pytest.fixture
def at_scale(monkeypatch):
    """Call it with a name from SCALES."""

    def lower(name):
        for threshold, value in SCALES[name].items():
            monkeypatch.setattr(sizes, threshold, value)
        _forget_layouts()

    yield lower
    _forget_layouts()


def _forget_layouts():
    quick._layout.cache_clear()
    quick._plain.cache_clear()
