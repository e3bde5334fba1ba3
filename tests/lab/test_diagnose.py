"""`diagnose`, and the counts and explanations that it rests on."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special

import pdfc
from pdfc import RuleSet, lab
from pdfc.cli import main

BUILTIN = RuleSet.default()
ODDS = "param b in let x = Gaussian(0, 2) in observe Bernoulli(sigmoid(b*x)) in ()"


def near(found):
    return {entry.name: (entry.kind, entry.reason) for entry in found.near}


def test_a_closed_form_has_nothing_to_show():
    found = lab.diagnose("Gaussian(0, 1)")
    assert (len(found), str(found)) == (0, "No integral stays.")


@pytest.mark.parametrize(
    "program",
    [
        "param m, s, b in let x = Gaussian(m, s) in observe Bernoulli(sigmoid(b*x)) in ()",
        "param r in let k = Poisson(r) in Gaussian(k, 1)",
        "Weibull(3, 1) + Gaussian(0, 1)",
        "let x = Uniform(0, 1) in observe x + exp(x) < 2 in ()",
    ],
)
def test_the_left_side_can_be_pasted(program):
    [found] = lab.diagnose(program)
    where = f" where {', '.join(found.known)}" if found.known else ""
    rules = BUILTIN + RuleSet.parse(f"pasted: {found.left} => 1/7{where}")
    again = lab.diagnose(program, rules)
    assert (len(again), again.rules["pasted"].status) == (0, "fired")


def test_it_names_the_condition_the_factor_or_the_bounds():
    assert near(lab.diagnose("integral(x, 0, inf, exp(c*x))")[0])["tail-of-exp"] == (
        "condition",
        "needs `?c < 0` at ?c = c, which is not proved",
    )
    assert near(lab.diagnose(ODDS)[0])["gaussian-integral"] == (
        "factor",
        "has no place for the factor `1/(exp(-b*x) + 1)`",
    )
    own = RuleSet.parse("whole: integral(?x, 0, 1, ?x^?x) => 1")
    assert near(lab.diagnose("integral(x, 1, 2, x^x)", BUILTIN + own)[0])["whole"][0] == "bounds"


def test_it_says_what_became_of_each_rule():
    own = RuleSet.parse("""
    odds: integral(?x, -inf, inf, exp(?c*?x^2)/(1 + exp(?b*?x))) => sqrt(-pi/?c)/2
        where ?c < 0, ?b > 0, free_of(?b, ?x)
    cubed: integral(?x, -inf, inf, exp(?c*?x^2)/(1 + exp(?b*?x))^3) => 1
    step: digamma(?a + 1) => digamma(?a) + 1/?a where ?a > 0
    tiny: exp(?a) + 1 => 1 where ?a < -99
    """)
    uses = lab.diagnose(ODDS, BUILTIN + own).rules
    assert {name: use.status for name, use in uses.items()} == {
        "odds": "condition not proved",
        "cubed": "never matched",
        "step": "never matched",
        "tiny": "condition not proved",
    }
    assert "`?b > 0` at ?b = -b" in uses["odds"].reason
    assert "in the place of `1/(exp(-b*x) + 1)`" in uses["cubed"].reason
    assert "`digamma`" in uses["step"].reason
    # The search assumed the condition for one case, and gave that up.
    report = pdfc.compile(ODDS, rules=BUILTIN + own).report
    assert report.matches["odds"] > 0
    assert "odds" not in report.fired
    assert f"{sum(report.fired.values())} steps by {len(report.fired)} that fired" in str(report)


def test_the_command(capsys):
    assert main(["rules", "diagnose", "-e", ODDS, "--param", "b=3", "--format", "json"]) == 0
    first = json.loads(capsys.readouterr().out)["rows"][0]
    assert first["left"] == "integral(?x, -inf, inf, exp(-?x^2/8)/(exp(-3*?x) + 1))"
    assert first["rule"] == "gaussian-integral"


@pytest.mark.parametrize("tool", [pdfc.compile, lab.diagnose, lab.record_compile])
@pytest.mark.parametrize("rules", ["mine.rules", RuleSet.parse("r: ?a*1 => ?a")])
def test_a_message_says_how_to_add_rules(tool, rules):
    with pytest.raises(pdfc.Error, match=r"RuleSet.default\(\) \+ "):
        tool("Gaussian(0, 1)", rules=rules)


def test_an_entry_is_fitted_inside_functions_and_among_other_terms():
    rules = BUILTIN + RuleSet.parse("""
    function li2(x) = -integral(t, 0, 1, ln(1 - x*t)/t)
    softplus: integral(?x, ?a, ?b, ln(1 + exp(?p + ?q*?x)))
        => (li2(-exp(?p + ?q*?a)) - li2(-exp(?p + ?q*?b)))/?q where ?q != 0, ?a <= ?b
    """)
    d = pdfc.compile("Logistic(0, 1) + Uniform(0, 1) + Uniform(0, 1) + Uniform(0, 1)", rules=rules)
    assert not d.expr.integrals
    # The density of a sum of two uniforms, times that of the logistic plus the third.
    expected = integrate.quad(
        lambda u: (1 - abs(u - 1)) * (special.expit(1.2 - u) - special.expit(0.2 - u)), 0, 2, points=[1]
    )[0]
    assert d.pdf(1.2) == pytest.approx(expected, rel=1e-9)


def test_the_tutorial_ends_with_a_closed_form_that_no_built_in_rule_reaches():
    page = (Path(__file__).parents[2] / "docs/tutorial-rules.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"^\$ cat (\S+)\n((?:(?!\$ |```).*\n)*)", page, re.MULTILINE))
    program, rules = files["inspection.pdfc"], BUILTIN + RuleSet.parse(files["ein.rules"])
    assert re.search(r"^\$ pdfc (.*)", page, re.MULTILINE)[1].startswith("rules diagnose")
    assert pdfc.compile(program).expr.integrals
    d = pdfc.compile(program, rules=rules)
    assert not d.expr.integrals
    assert f"\n{d}\n" in page
    assert not lab.replay(d.explain(), rules).faults
    ein = special.exp1(6) + np.log(6) + np.euler_gamma
    assert d.pmf([True, False], most=2, span=3) == pytest.approx([ein / 6, 1 - ein / 6], rel=1e-10)


def test_an_explanation_has_no_detours():
    steps = pdfc.compile("Exponential(1) + Exponential(3)").explain()
    assert not [step for step in steps if step.rewrite.backwards]
    assert steps.names.count("edc_rand_det") == 2
    assert len({step.after for step in steps}) == len(steps)
    assert not lab.replay(steps).faults


def test_one_phase_or_the_names_alone(capsys):
    d = pdfc.compile("Exponential(1) + Exponential(3)")
    first, second = d.explain("derive"), d.explain("simplify")
    assert (first[-1].after, second[0].before, second[-1].after) == (d.raw, d.raw, d.expr)
    assert first.names + second.names == d.explain().names
    assert main(["explain", "-e", "Exponential(1) + Exponential(3)", "--phase", "simplify", "--names"]) == 0
    assert capsys.readouterr().out.split() == second.names
    with pytest.raises(pdfc.UsageError):
        d.explain("integrate")
