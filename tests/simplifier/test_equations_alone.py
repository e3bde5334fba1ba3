"""What saturation reaches with the computed rules off."""

import statistics

import pytest

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.terms.sizes import printed_size
from tests.support.catalogue import corpus
from tests.support.uses import equations_of

EQUATIONS = equations_of(pdfc.RuleSet.default())
PAPER = [case for case in corpus("densities") if case["tier"] == "paper"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[0 <= 1/2 <= 1]", "1"),
        ("exp(0)*x", "x"),
        ("[p]*a*[p]", "[p]*a"),
        ("2*x*3 + 1 + y + 4", "6*x + y + 5"),
        ("[not p]*x*y*[p]", "0"),
        ("fst(if c then (x, 1) else (x, 2)) + snd((y, 0))", "x"),
    ],
)
def test_constants_brackets_and_pairs(text, expected):
    result, wanted = pdfc.simplify(text, rules=EQUATIONS), parse_term(expected)
    assert printed_size(result) == printed_size(wanted)
    assert str(pdfc.simplify(f"({result}) - ({wanted})")) == "0"


@pytest.mark.filterwarnings("ignore::pdfc.InvalidParameterWarning")
def test_the_papers_programs_are_right_and_short():
    sizes, ratios = {}, []
    for case in PAPER:
        density = pdfc.compile(case["program"], rules=EQUATIONS)
        for point, expected in zip(case["at"], case["pdf"], strict=True):
            value = density.pdf(tuple(point) if isinstance(point, list) else point, **case.get("params", {}))
            assert value == pytest.approx(expected, rel=1e-7, abs=0), case["name"]
        sizes[case["name"]] = printed_size(density.expr)
        ratios.append(sizes[case["name"]] / printed_size(parse_term(case["formula"])))
    assert statistics.geometric_mean(ratios) <= 1.25
    assert max(ratios) <= 2.5
    assert sizes["flip-shift"] <= 19
