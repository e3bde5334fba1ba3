"""`pdfc.simplify`: the same value at every point, under the total semantics."""

import os
import random
import subprocess
import sys

import pytest

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.terms.sizes import printed_size
from tests.support.terms import differ_at, random_points, random_term

RULES = pdfc.RuleSet.default()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ln(exp(x)) + 0", "x"),
        ("fst((x, y)) + snd((x, y))*0", "x"),
        ("1/3 + 1/6 + 2^70 - 2^70", "1/2"),
        ("[z > 0]*exp(ln(z))", "max(0, z)"),
        ("[s > 0]*sqrt(s^2)*exp(s)", "[s > 0]*s*exp(s)"),
        ("[p]*[p] + [p]*[not p]", "[p]"),
        ("[0 <= x < 1] + [1 <= x <= 2]", "[0 <= x <= 2]"),
        ("[x > 2]*[x < 1]*y", "0"),
        ("[x > 2]*[x > 1]", "[x > 2]"),
        ("integral(b: bool, if b then x else 1 - x)", "1"),
        ("integral(k: int, [k == 3]*k*x)", "3*x"),
        ("integral(t, 2, 1, exp(t^3))", "0"),
        ("integral(t: real, [0 <= t <= 1]*t^2)", "1/3"),
        ("sum(k, 1, 100, k)", "5050"),
        ("sqrt(8)/sqrt(2)", "2"),
        ("x^2 + 2*x + 1", "(x + 1)^2"),
        ("exp(x)*exp(y)/exp(x)", "exp(y)"),
        ("integral(x, 0, 1, x)*[x > 5]*2", "[x > 5]"),
        ("x < 1 and true", "x < 1"),
    ],
)
def test_reaches(text, expected):
    assert str(pdfc.simplify(text)) == expected


@pytest.mark.parametrize(
    "text", ["x/x", "exp(ln(x))", "sqrt(x)^2", "[x < y] + [y < x]", "(x^2 - 1)/(x - 1)", "ln(x*y)"]
)
def test_what_fails_at_some_points_is_not_assumed(text):
    term = parse_term(text)
    assert differ_at(term, pdfc.simplify(text), random_points(random.Random(0), 200)) is None


@pytest.mark.parametrize("seed", range(300))
def test_random_terms_keep_their_value_and_do_not_grow(seed):
    rng = random.Random(seed)
    term = random_term(rng)
    simplified = pdfc.simplify(term)
    assert differ_at(term, simplified, random_points(rng, 4 if term.integrals else 25)) is None, (
        f"{term} => {simplified}"
    )
    assert simplified.integrals < term.integrals or printed_size(simplified) <= printed_size(term)


@pytest.mark.parametrize(
    ("text", "switched_off"),
    [
        ("ln(exp(x))", "ln-of-exp"),
        ("fst((x, y))", "fst-of-pair"),
        ("1 + 2", "constant"),
        ("[x > 1]*exp(ln(x))", "exp-of-ln"),
        ("integral(x, -inf, inf, exp(-x^2))", "integral"),
    ],
)
def test_a_rule_that_is_off_does_not_act(text, switched_off):
    assert pdfc.simplify(text, rules=RULES.without(switched_off)).size > pdfc.simplify(text).size


def test_a_divergent_integral_stays():
    assert pdfc.simplify("integral(x, 0, 1, 1/x)").integrals == 1
    assert pdfc.simplify("integral(x, -1, 1, 1/x^2)").integrals >= 1
    assert pdfc.simplify("sum(k, 0, inf, 2^k)").integrals == 1


def test_two_constants_in_one_class_name_the_rules_that_joined_them():
    wrong = pdfc.RuleSet.parse("cancel: ?a/?a => 1\nharmless: ?a + ?a => 2*?a\nzero-over: 0/?a => 0")
    with pytest.raises(pdfc.UnsoundRuleError, match="cancel") as caught:
        pdfc.simplify("(x - x)/(x - x) + (y + y)", rules=RULES + wrong)
    assert "harmless" not in str(caught.value)
    assert str(pdfc.simplify("x + 0")) == "x"


def test_a_large_rule_gets_no_matches_that_mix_two_others():
    # egglog 13.2 binds the exponent of x here to that of the other factor as well.
    assert str(pdfc.simplify("integral(x, 0, 1, x^(1/2)*(1 - x)^(3/2))")) == "pi/16"


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        (pdfc.Limits(nodes=3), "node limit"),
        (pdfc.Limits(iterations=0), "iteration limit"),
        (pdfc.Limits(steps=30), "step limit"),
    ],
)
def test_out_of_budget_the_best_term_so_far_comes_back(limits, reason):
    density = pdfc.compile("UniformReal(0, 1) + UniformReal(0, 1)", limits=limits)
    assert density.report.stop_reason == reason
    assert density.pdf(0.5) == pytest.approx(0.5)


def test_the_text_does_not_depend_on_the_hash_seed_or_on_earlier_work():
    script = (
        "import sys, pdfc; from tests.support.catalogue import listed_programs\n"
        "programs = [p.program for p in listed_programs()[::9]]\n"
        "texts = {p: str(pdfc.compile(p).expr) for p in programs[::int(sys.argv[1])]}\n"
        "print(sorted(texts.items()))"
    )
    outputs = {
        subprocess.run(
            [sys.executable, "-c", script, step],
            env={**os.environ, "PYTHONHASHSEED": seed},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        for seed, step in (("1", "1"), ("2", "-1"))
    }
    assert len(outputs) == 1


def test_a_sign_does_not_join_a_root_that_has_its_exponent():
    term = parse_term("[x > 0]*(-1)^floor(y)*(2*x)^(floor(y)/2)")
    assert differ_at(term, pdfc.simplify(term), random_points(random.Random(0), 100)) is None
