"""Marks the tests that `make test` leaves to `make test-all`."""

from pathlib import Path

import pytest

SLOW = (
    "bridges/",
    "lab/test_ablate",
    "lab/test_check",
    "lab/test_over_data",
    "numeric/test_function",
    "queries/test_export_values",
    "queries/test_faults",
    "queries/test_found_by_soak",
    "queries/test_generated",
    "queries/test_scipy_queries",
    "rewrites/test_soundness",
    "rewrites/test_uses",
    "simplifier/test_standing",
    "test_docs",
    "test_host",
    "test_identities",
    "test_limits",
    "test_models",
    "test_programs",
)


def pytest_itemcollected(item):
    if item.path.relative_to(Path(__file__).parent).as_posix().startswith(SLOW):
        item.add_marker(pytest.mark.slow)
