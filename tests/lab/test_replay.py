"""Every step of an explanation is a real application of its rule."""

from dataclasses import replace

import pytest

import pdfc
from pdfc import RuleSet, lab
from pdfc.compiler.explanation import steps_of
from pdfc.egraph.proofs import Rewrite
from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts

pytestmark = pytest.mark.filterwarnings("ignore::pdfc.InvalidParameterWarning")


@pytest.mark.parametrize("case", lab.corpus(), ids=lambda case: case.name)
def test_the_explanation_of_a_corpus_program_replays(case):
    density = pdfc.compile(case.program)
    steps = density.explain()
    assert lab.replay(steps).faults == []
    assert [step for step in steps if step.phase == "derive"][-1].after is density.raw
    assert steps[-1].after is density.expr


def fault_of(rule, source, target, facts=None):
    rewrite = Rewrite(rule, parse_term(source), parse_term(target), facts or Facts())
    return lab.replay(steps_of(rewrite.source, [rewrite], "simplify"))[0].fault


@pytest.mark.parametrize(
    ("rule", "source", "target", "fault"),
    [
        ("add-zero", "0 + x", "x", None),
        ("add-zero", "x + 0", "y", "the rule gives x"),
        ("mul-one", "x + 0", "x", "the left side does not match"),
        ("exp-of-ln", "exp(ln(x))", "x", "the conditions do not follow from the facts of the scope"),
        ("fold-add", "2 + 3", "5", None),
        ("fold-add", "2 + 3", "6", "the rule gives 5"),
        ("fold-lt-true", "3 < 2", "false", "the rule does not apply"),
        ("collect", "x + x", "3*x", "the rule gives 2*x"),
        ("pull-out-constants", "x", "y", "the rule does not apply"),
        ("made-up", "x + 0", "x", "there is no such rule"),
    ],
)
def test_a_forged_step_fails(rule, source, target, fault):
    assert fault_of(rule, source, target) == fault


def test_a_condition_may_come_from_the_scope():
    assert fault_of("exp-of-ln", "exp(ln(x))", "x", assuming(parse_term("x > 1"), Facts())) is None


def test_a_tampered_explanation_fails_at_that_step():
    steps = list(pdfc.compile("Exponential(1) + Exponential(3)").explain())

    def first_fault(tampered):
        return lab.replay(tampered).faults[0].number

    assert first_fault([*steps[:3], *steps[4:]]) == 4
    assert first_fault([*steps[:3], replace(steps[3], rule="edc_fail"), *steps[4:]]) == 4
    assert first_fault([*steps[:-1], replace(steps[-1], after=parse_term("z"))]) == len(steps)


def test_steps_by_a_users_rule_replay_with_the_users_rules():
    rules = RuleSet.default() + RuleSet.parse(
        "mine: integral(?x, ?a, ?b, exp(?c*?x)) => (exp(?c*?b) - exp(?c*?a))/?c where ?c != 0, ?a <= ?b"
    )
    steps = pdfc.compile("Exponential(1) + Exponential(3)", rules=rules).explain()
    assert lab.replay(steps, rules).faults == []
    assert {each.step.rule for each in lab.replay(steps).faults} == {"mine"}
