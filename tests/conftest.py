"""Marks the tests that `make test` leaves to `make test-all`."""

from pathlib import Path

import pytest

SLOW = (
    "bridges/",
    "frontend/test_limits",
    "lab/test_ablate",
    "lab/test_check",
    "lab/test_diagnose",
    "lab/test_over_data",
    "lab/test_proofs",
    "lab/test_replay",
    "numeric/test_function",
    "queries/test_export_values",
    "queries/test_faults",
    "queries/test_found_by_soak",
    "queries/test_generated",
    "queries/test_scipy_queries",
    "rewrites/test_soundness",
    "rewrites/test_uses",
    "simplifier/test_simplify",
    "simplifier/test_standing",
    "test_docs",
    "test_hard_programs",
    "test_host",
    "test_identities",
    "test_limits",
    "test_many_draws",
    "test_models",
    "test_packaging",
    "test_programs",
    "test_theorem",
)


def pytest_itemcollected(item):
    if item.path.relative_to(Path(__file__).parent).as_posix().startswith(SLOW):
        item.add_marker(pytest.mark.slow)
