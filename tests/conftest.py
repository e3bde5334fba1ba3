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
    "queries/test_data_queries",
    "queries/test_distribution_functions",
    "queries/test_export_values",
    "queries/test_exports",
    "queries/test_faults",
    "queries/test_fitting",
    "queries/test_found_by_soak",
    "queries/test_generated",
    "queries/test_moments",
    "queries/test_normalising",
    "queries/test_scipy_queries",
    "rewrites/test_soundness",
    "rewrites/test_uses",
    "simplifier/test_simplify",
    "simplifier/test_standing",
    "test_docs",
    "test_edge_values",
    "test_generated_models",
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


def is_slow(path):
    folder = Path(__file__).parent
    return path.is_relative_to(folder) and path.relative_to(folder).as_posix().startswith(SLOW)


def pytest_ignore_collect(collection_path, config):
    """Importing the slow files alone takes seconds."""
    return True if config.option.markexpr == "not slow" and is_slow(collection_path) else None


def pytest_itemcollected(item):
    if is_slow(item.path):
        item.add_marker(pytest.mark.slow)
