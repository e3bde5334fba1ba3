"""The corpus: right values, raw and simplified; closed forms; short ones; and refusals."""

import math
import statistics
import warnings
from functools import cache

import pytest

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.terms.sizes import printed_size
from tests.support.catalogue import corpus

CASES = {case["name"]: case for case in corpus("densities")}
EXAMPLE = CASES["flip-shift"]["program"]


@cache
def compiled(name, simplify=True):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdfc.InvalidParameterWarning)
        return pdfc.compile(CASES[name]["program"], simplify=simplify)


def assert_values(density, case, tolerance):
    for point, expected in zip(case["at"], case["pdf"], strict=True):
        value = density.pdf(tuple(point) if isinstance(point, list) else point, **case.get("params", {}))
        assert value == pytest.approx(expected, rel=tolerance, abs=0), f"{density.expr} at {point}"


@pytest.mark.parametrize("name", CASES)
def test_simplified(name):
    density = compiled(name)
    assert_values(density, CASES[name], 1e-8)
    assert not (CASES[name]["closed"] and density.expr.integrals), density.expr
    assert density.report.stop_reason == "saturated"
    assert str(parse_term(str(density.expr))) == str(density.expr)


@pytest.mark.parametrize("name", CASES)
def test_raw(name):
    density = compiled(name, simplify=False)
    assert density.expr is density.raw is compiled(name).raw
    assert_values(density, CASES[name], 1e-6)


def test_results_are_as_short_as_the_reference_formulas():
    ratios = {
        name: printed_size(compiled(name).expr) / printed_size(parse_term(case["formula"]))
        for name, case in CASES.items()
        if case["closed"]
    }
    assert statistics.geometric_mean(ratios.values()) <= 1.05
    assert max(ratios.values()) <= 1.5, max(ratios, key=ratios.get)


def test_the_papers_example():
    density = compiled("flip-shift")
    assert density.raw.integrals == 2
    assert printed_size(density.expr) <= 19
    assert density.pdf(0.25) == 0.75


@pytest.mark.parametrize(
    "groups", [("pair", "constant", "indicator"), ("constant",), ("indicator",), ("binder",)]
)
def test_the_example_is_longer_and_still_right_with_fewer_rules(groups):
    density = pdfc.compile(EXAMPLE, rules=pdfc.RuleSet.default().without(*groups))
    assert printed_size(density.expr) > 19
    assert_values(density, CASES["flip-shift"], 1e-8)


@pytest.mark.parametrize("simplify", [True, False])
@pytest.mark.parametrize("case", corpus("refusals"), ids=lambda case: case["name"])
def test_refusal(case, simplify):
    with pytest.raises(getattr(pdfc, case["error"])) as caught:
        pdfc.compile(case["program"], simplify=simplify, **case.get("options", {}))
    assert all(word in str(caught.value) for word in case["mentions"]), caught.value


def test_a_constant_invalid_parameter_warns_and_gives_no_mass():
    with pytest.warns(pdfc.InvalidParameterWarning, match="low < high"):
        density = pdfc.compile("UniformReal(3, 1 + 1)")
    assert str(density.expr) == "0"
    assert density.logpdf(2.5) == -math.inf


@pytest.mark.parametrize("case", corpus("short"), ids=lambda case: case["name"])
def test_published_identities_reach_their_size(case):
    density = pdfc.compile(case["program"], **case.get("options", {}))
    assert not density.expr.integrals
    assert printed_size(density.expr) <= case["size"], density.expr
    for method, arguments, expected in case["checks"]:
        assert getattr(density, method)(*arguments, **case.get("params", {})) == pytest.approx(
            expected, rel=1e-7
        )
