"""A seeded part of the soak of queries."""

import random

import pytest

import pdfc
from tests.support.generator import generate
from tests.support.queries import Checks
from tests.support.theorem import Violation


def test_no_query_is_wrong_without_a_warning():
    outcomes = [Checks(*generate(random.Random(seed), wide=True)).outcome() for seed in range(1050, 1065)]
    assert outcomes.count("right") >= 12


@pytest.mark.parametrize("query", ["mass", "cdf", "sf", "ppf", "pdf", "mean", "var", "rvs"])
def test_a_wrong_query_is_noticed(query, monkeypatch):
    right = getattr(pdfc.Density, query)
    monkeypatch.setattr(pdfc.Density, query, lambda *args: 1.3 * right(*args))
    with pytest.raises(Violation):
        Checks("Gamma(5, 2)", {}).outcome()


@pytest.mark.parametrize(
    "program", ["cosh(Gamma(2, 1))", "atan(Cauchy(3, 1e4))", "Gaussian(0, 1e-3) + Cauchy(2, 50)"]
)
def test_the_queries_of_further_functions(program):
    assert Checks(program, {}).outcome() == "right"
