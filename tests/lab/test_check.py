"""`check` condemns false rules of every kind, with a small counterexample, and no true one."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import pdfc
from pdfc import RuleSet, lab
from pdfc.rewrites.rule import ComputedRule
from pdfc.terms.terms import make, transform

BUILTIN = RuleSet.default()
REJECTED = RuleSet.load(Path(__file__).with_name("rejected.rules"))

# Each is hard for a naive test: by cancellation, saturation, a singularity or a narrow peak.
TRUE = """
cancels:        exp(?a)*exp(-?a) - 1 => 0
small-logs:     ln(exp(?a) + 1) - ?a => ln(1 + exp(-?a))
erf-below-one:  [erf(?a) < 1] => 1
irrational:     ?a^4 => 49 where ?a^2 == 7
two-equations:  ?a*?b => 6 where ?a + ?b == 5, ?a == 2
far-away:       abs(?a - 1000) => ?a - 1000 where 1000 <= ?a <= 1000.001
odd-integrand:  integral(?x, -?b, ?b, ?x^3*exp(-?x^2)) => 0
nearly-a-pole:  integral(?x, 0, ?b, ?x^?n) => ?b^(?n + 1)/(?n + 1) where ?n > -1, ?b > 0
narrow-peak:    integral(?x, -inf, inf, exp(-1000000*(?x - ?m)^2)) => sqrt(pi)/1000 where free_of(?m, ?x)
alternating:    sum(?k, 1, inf, ?r^?k/?k) => -ln(1 - ?r) where -1 <= ?r <= 1/2
constant-out:   integral(?x, ?a, ?b, ?c*?f) => ?c*integral(?x, ?a, ?b, ?f)
erf-and-rest:   erf(?a) + erfc(?a) => 1 where ?a > 10
softplus:       ln(1 + exp(?a)) => ?a + ln(1 + exp(-?a)) where ?a > 300
above-gamma:    [gamma(?a) > 0.8856] => 1 where ?a > 0
small-tail:     integral(?x, 0, ?b, exp(-?x)) => 1 - exp(-?b) where ?b > 60
rounded-equals: [tan(atan(?a)) == ?a] => 1
slow-wave:      integral(?x, -inf, inf, cos(?t*?x)/(1 + ?x^2)) => pi*exp(-abs(?t)) where free_of(?t, ?x)
mirror:         integral(?x, -1, 1, ?f) => integral(y, -1, 1, let ?x = -y in ?f)
"""


@pytest.mark.parametrize("rule", REJECTED, ids=lambda rule: rule.name)
def test_a_rejected_rule_is_unsound(rule):
    [verdict] = lab.check(rule)
    assert (verdict.rule, verdict.status) == (rule, "unsound")


@pytest.mark.parametrize("rule", RuleSet.parse(TRUE), ids=lambda rule: rule.name)
def test_a_true_rule_passes(rule):
    [verdict] = lab.check(rule)
    assert (verdict.status, verdict.counterexample) == ("passed", None)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("times-reciprocal", "?a = 0: left 0, right 1"),
        ("exp-undoes-ln", "?a = 0: left 1, right 0"),
        ("root-undoes-square", "?a = -1: left 1, right -1"),
        ("one-or-the-other", "?a = 0, ?b = 0: left 0, right 1"),
        ("cancel-far-pole", "?a = 1234/7: left 0, right 1"),
        ("growing-tail", "?c = 1: the left side diverges"),
        ("erf-is-one", "?a = 11: the left side is less by 1.44e-54"),
    ],
)
def test_the_counterexample_is_the_simplest(name, shown):
    assert [str(lab.check(REJECTED[name], seed=seed)[0].counterexample) for seed in (0, 1)] == [shown] * 2


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("abs(?a) => 7 where ?a > 1, ?a < 0", "no values were found that meet its conditions"),
        ("abs(?a) => 7 where ?a^2 == -1", "no values were found that meet its conditions"),
        ("exp(exp(exp(?a))) => 7 where 20 < ?a < 21", "could both sides be computed"),
        ("Density(?ctx, Minus(Fail), ?z) => 1", "fires in no witness program"),
        ("integral(?x, -1, 1, ?b*?x) => 0 where free_of(?x, ?b)", "write `free_of(?b, ?x)`"),
    ],
)
def test_a_rule_that_no_sample_exercises_is_untested(text, reason):
    [verdict] = verdicts = lab.check(text)
    assert (verdict.status, verdict.samples) == ("untested", 0)
    assert reason in verdict.reason
    assert reason in str(verdicts)


def test_a_wrong_fold_is_caught_through_the_engine():
    [verdict] = lab.check(replace(BUILTIN["fold-floor"], result="(ceil a)"))
    assert str(verdict.counterexample) == "?a = 1/2: left 0, right 1"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("edc_exp: Density(?ctx, Exp(?e), ?z) => if ?z > 0 then Density(?ctx, ?e, ln(?z)) else 0", "unsound"),
        ("no-guard: Density(?ctx, Exp(?e), ?z) => Density(?ctx, ?e, ln(?z))/?z", "unsound"),
        ("guard-first: Density(?ctx, Exp(?e), ?z) => [?z > 0]*Density(?ctx, ?e, ln(?z))/?z", "passed"),
        ("edc_val: Density(?ctx, Val(?v), ?z) => [?z == ?v]", "unsound"),
    ],
)
def test_a_compiler_rule_is_held_against_the_sampler(text, status):
    [verdict] = lab.check(text)
    assert verdict.status == status
    assert status == "passed" or "by sampling" in str(verdict.counterexample)


def test_a_user_brings_the_witness_for_a_rare_form():
    rule = "Density(?ctx, Exp(Exp(?e)), ?z) => [?z > 1]*Density(?ctx, ?e, ln(ln(?z)))/?z"
    [verdict] = lab.check(rule, programs=["exp(exp(Gaussian(0, 0.3)))"])
    assert (verdict.status, verdict.counterexample.program) == ("unsound", "exp(exp(Gaussian(0, 0.3)))")


def test_a_computed_rule_that_is_wrong_at_one_point_is_caught():
    def close_every_range(term, facts):
        return transform(term, lambda part: make("le", *part.args) if part.op == "lt" else part)

    [verdict] = lab.check(ComputedRule("close-ranges", "user", "a < b => a <= b", close_every_range))
    assert verdict.status == "unsound"


def test_a_broken_builtin_computed_rule_is_caught_where_the_engine_applies_it():
    rule = BUILTIN["pull-out-constants"]

    def drop_the_constant(term, facts):
        pulled = rule.apply(term, facts)
        return pulled and pulled.args[1]

    assert lab.check(replace(rule, apply=drop_the_constant))[0].status == "unsound"


def test_verdicts_print_and_export():
    verdicts = lab.check("good: ?a - ?a => 0\nbad: ?a/?a => 1")
    assert [verdict.status for verdict in verdicts] == ["passed", "unsound"]
    assert verdicts["bad"].counterexample.values == {"?a": pdfc.simplify("0")}
    assert "?a = 0: left 0, right 1" in str(verdicts)
    assert json.loads(verdicts.to_json())["summary"] == {"passed": 1, "unsound": 1, "untested": 0}
    assert verdicts.to_csv().startswith("rule,group,status,samples,counterexample\ngood,user,passed,")


@pytest.mark.parametrize(("argument", "cause"), [(3, "holds rules"), ("my.rules", "RuleSet.load")])
def test_what_is_no_rule_is_refused(argument, cause):
    with pytest.raises(pdfc.UsageError, match=cause):
        lab.check(argument)
