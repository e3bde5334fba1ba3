"""Sums and products match in any order and grouping, with other operands beside them."""

import random

import pytest

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import applications
from tests.support.terms import differ_at, random_points


def outcomes(equation, text):
    [rule] = pdfc.RuleSet.parse(f"rule: {equation}")
    return [application.target for application in applications(rule, parse_term(text), Facts())]


@pytest.mark.parametrize(
    ("equation", "text", "gone"),
    [
        ("erf(?a) + erfc(?a) => 1", "erfc(x) + y + (2 + erf(x))", "erf"),
        ("erf(?a) + erfc(?a) => 1", "y - erfc(x) - erf(x)", "erf"),
        ("erf(?a) + erfc(?a) => 1", "3*y*erfc(x) + x + erf(x)*y*3", "erf"),
        ("max(?a, ?b) - min(?a, ?b) => abs(?a - ?b)", "-min(y, x) + 1 + max(x, y)", "min"),
        ("sqrt(?a)*abs(?a) => ?a^(3/2)", "y*abs(x)/3*(x*sqrt(x))", "abs"),
        ("exp(?a)/exp(?b) => exp(?a - ?b)", "1/exp(y)*x*exp(x)", "div"),
    ],
)
def test_a_match_keeps_the_value(equation, text, gone):
    found = outcomes(equation, text)
    assert any(not term.uses(gone) for term in found)
    for term in found:
        assert differ_at(parse_term(text), term, random_points(random.Random(0), 30)) is None, term


@pytest.mark.parametrize(
    "text", ["erf(x) + y + erfc(y)", "erf(x) - erfc(x)", "2*erf(x) + 3*erfc(x)*y", "erf(x)*erfc(x)"]
)
def test_what_only_looks_alike_does_not_match(text):
    assert outcomes("erf(?a) + erfc(?a) => 1", text) == []


def test_the_work_hardly_grows_with_the_sum():
    others = " + ".join(f"atan(x + {k})" for k in range(300))
    [term] = outcomes("erf(?a) + erfc(?a) => 1", f"erf(x) + {others} + erfc(x)")
    assert not term.uses("erf", "erfc")
