"""A user's rule counts as a built-in one does."""

import dataclasses
import pickle

import pytest

import pdfc
from pdfc import RuleSet
from pdfc.rewrites.rule import ComputedRule
from tests.support.catalogue import corpus
from tests.support.uses import USES, outcome

pytestmark = pytest.mark.filterwarnings("ignore::pdfc.InvalidParameterWarning")

RULES = RuleSet.default()
PATTERN_USES = [use for use in USES if RULES[use[0]].kind == "pattern"]
CLOSED = [case for case in corpus("densities") if case["closed"]]
GROWING = """
    halves: exp(?a) => exp(?a/2)*exp(?a/2)
    next-gamma: gamma(?a) => gamma(?a + 1)/?a where ?a > 0
    spread: ?a*(?b + ?c) => ?a*?b + ?a*?c
"""
ENDLESS = """
    shift: integral(?x, -inf, inf, exp(?a*?x^2 + ?b*?x)) => exp(?a + ?b)*integral(?x, -inf, inf, exp(?a*?x^2 + (?b + 2*?a)*?x))
    raise: integral(?x, 0, inf, ?x^?n*exp(?c*?x)) => -?c/(?n + 1)*integral(?x, 0, inf, ?x^(?n + 1)*exp(?c*?x))
        where ?c < 0, ?n > -1
"""  # noqa: E501


def as_a_users(rule):
    return RuleSet.parse(f"my-{rule}")


def with_rules(text):
    return RULES + RuleSet.parse(text)


@pytest.mark.parametrize(("name", "kind", "text"), PATTERN_USES, ids=[use[0] for use in PATTERN_USES])
def test_a_built_in_rule_works_the_same_under_another_name(name, kind, text):
    rules = RULES.without(name) + as_a_users(RULES[name])
    assert outcome(kind, text, rules) == outcome(kind, text, RULES)


def test_so_do_all_of_them_at_once_in_the_opposite_order():
    patterns = [rule for rule in RULES if rule.kind == "pattern"]
    rules = RULES.without(*(rule.name for rule in patterns))
    rules += RuleSet.parse("\n".join(f"my-{rule}" for rule in reversed(patterns)))
    for case in CLOSED:
        assert pdfc.compile(case["program"], rules=rules).expr is pdfc.compile(case["program"]).expr


def test_a_rule_fires_on_summands_that_stand_apart():
    rules = with_rules("step: digamma(?a + 1) - digamma(?a) => 1/?a where ?a > 0")
    term = "digamma(exp(x) + 1) + y + w^2 - digamma(exp(x))"
    assert str(pdfc.simplify(term, rules=rules)) == "w^2 + exp(-x) + y"
    assert pdfc.simplify("digamma(x + 1) + y - digamma(x)", rules=rules).uses("digamma")


def test_a_rule_of_three_factors_fires_in_a_product_of_eight():
    rules = with_rules("three: expint(?a)*atan(?a)*digamma(?a) => besselk(1, ?a)")
    term = "a*digamma(x)*b*expint(y)*atan(x)*c*expint(x)*d"
    assert pdfc.simplify(term, rules=rules) is pdfc.simplify("a*b*c*d*expint(y)*besselk(1, x)")


def test_an_identity_fires_inside_an_integral_in_its_scope():
    rules = with_rules("step: digamma(?a + 1) - digamma(?a) => 1/?a where ?a > 0")
    term = "integral(t, 1, 2, digamma(t + 1) + t - digamma(t))"
    assert pdfc.simplify(term).integrals
    assert pdfc.simplify(term, rules=rules) is pdfc.simplify("ln(2) + 3/2")


def test_an_entry_of_the_table_fires_beside_other_operands():
    rules = with_rules("tail: integral(?x, ?a, inf, exp(?c*?x)/?x) => expint(-?c*?a) where ?c < 0, ?a > 0")
    term = "integral(t, 2, inf, exp(-t) + y*exp(w - 3*t)*5/t)"
    assert str(pdfc.simplify(term, rules=rules)) == "5*y*exp(w)*expint(6) + exp(-2)"


def digamma_step(term, facts):
    """Right for the arguments that the tests give it."""
    [argument] = term.args
    return "digamma(t) + 1/t" if str(argument) == "t + 1" else None


STEP = ComputedRule(
    "step", "user", "digamma(t + 1) => digamma(t) + 1/t", digamma_step, operators=("digamma",)
)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("[t > 0]*(digamma(t + 1) - digamma(t))", "[t > 0]/t"),
        ("integral(t, 1, 2, digamma(t + 1) - digamma(t))", "ln(2)"),
    ],
)
def test_a_computed_rule_runs(term, expected):
    assert pdfc.simplify(term).uses("digamma")
    assert str(pdfc.simplify(term, rules=RULES + RuleSet([STEP]))) == expected


def test_a_computed_rule_that_gives_no_term_is_named():
    wrong = dataclasses.replace(STEP, apply=lambda term, facts: 1.5j)
    with pytest.raises(pdfc.UsageError, match=r"`step` gave 1\.5j"):
        pdfc.simplify("digamma(t + 1)", rules=RULES + RuleSet([wrong]))


@pytest.mark.parametrize("text", [GROWING, ENDLESS], ids=["identities", "entries"])
def test_true_rules_that_make_terms_grow_lose_no_closed_form(text):
    rules = with_rules(text)
    for case in CLOSED:
        density = pdfc.compile(case["program"], rules=rules)
        assert not density.expr.integrals, case["name"]
        point = case["at"][0]
        value = density.pdf(tuple(point) if isinstance(point, list) else point, **case.get("params", {}))
        assert value == pytest.approx(case["pdf"][0], rel=1e-8)


def test_a_built_in_rule_may_be_added_again_with_the_same_text():
    assert list(with_rules(str(RULES["ln-of-exp"]))) == list(RULES)
    with pytest.raises(pdfc.UsageError, match="Duplicate name"):
        with_rules("ln-of-exp: ln(exp(?a)) => ?a + 0")


def test_a_newer_built_in_rule_leaves_its_name_to_the_users():
    rules = with_rules("exp-of-zero: expint(0) => 0")
    assert rules["exp-of-zero"].group == "user"
    assert rules["exp-of-zero-builtin"].left is RULES["exp-of-zero"].left
    assert pickle.loads(pickle.dumps(rules)) == rules


def test_each_rule_has_a_kind():
    kinds = [RULES[name].kind for name in ("ln-of-exp", "fold-add", "collect")]
    assert kinds == ["pattern", "fold", "computed"]
