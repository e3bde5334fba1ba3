"""The corpus of queries that once gave a wrong number, or none."""

from functools import cache

import pytest

import pdfc
from tests.support.catalogue import corpus

CASES = {case["name"]: case for case in corpus("faults")}
CHECKS = [(name, *check) for name, case in CASES.items() for check in case["checks"]]


@cache
def compiled(name):
    return pdfc.compile(CASES[name]["program"], **CASES[name].get("options", {}))


@pytest.mark.parametrize(("name", "method", "args", "want"), CHECKS, ids=str)
def test_value(name, method, args, want):
    got = getattr(compiled(name), method)(*args, **CASES[name].get("params", {}))
    assert got == pytest.approx(want, rel=1e-7, abs=0)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.get("closed")])
def test_closed_form(name):
    assert not compiled(name).expr.integrals
