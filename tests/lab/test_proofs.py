"""The built-in rules have their recorded standing, the axioms are true, and no false rule is proved."""

import itertools
import random
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

from pdfc import RuleSet, lab
from pdfc.lab.proving.functions import SMOOTH
from pdfc.lab.proving.laws import stated
from pdfc.lab.proving.standing import recorded_method
from pdfc.lab.soundness.compiler import is_compiler_rule
from pdfc.numeric.build import instance
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import make, num
from tests.support.mutants import one_of_each

EQUATIONS = [rule for rule in RuleSet.default() if rule.kind == "pattern" and not is_compiler_rule(rule)]
FALSE = [
    rule
    for name in ("rejected", "unprovable")
    for rule in RuleSet.load(Path(__file__).with_name(f"{name}.rules"))
]
VALUES = [Fraction(n, 2) for n in (-5, -2, -1, 0, 1, 2, 3, 4)]


def named(rule):
    return rule.name


@pytest.mark.parametrize("rule", EQUATIONS, ids=named)
def test_a_builtin_rule_has_its_recorded_standing(rule):
    [verdict] = lab.prove(rule, refute=False)
    assert verdict.method == recorded_method(rule), "Run `python -m tests.support.standing`."
    assert verdict.method != "vacuous"


def test_most_builtin_rules_are_proved():
    assert sum(recorded_method(rule) is not None for rule in EQUATIONS) >= 0.7 * len(EQUATIONS)


@pytest.mark.parametrize("rule", FALSE, ids=named)
def test_a_false_rule_is_not_proved(rule):
    assert lab.prove(rule, refute=False)[0].status == "unknown"


def test_mutants_are_caught_and_no_false_one_is_proved():
    """The benchmark bench_mutation takes them all. This leaves out the compiler, and the slow higher functions."""
    mutants = [
        m for _, m in one_of_each(seed=1) if m.group not in ("compile", "hypergeometric", "trigonometry")
    ]
    sample = random.Random(0).sample(mutants, 50)
    outcomes = [(lab.check(m)[0].status, lab.prove(m, refute=False)[0].status) for m in sample]
    assert ("unsound", "proved") not in outcomes
    assert outcomes.count(("unsound", "unknown")) >= 0.95 * sum(proof != "proved" for _, proof in outcomes)


@pytest.mark.parametrize("law", [*stated("definitions"), *stated("axioms")], ids=named)
def test_an_axiom_passes_the_check(law):
    [verdict] = lab.check(law)
    assert verdict.status == "passed", verdict


@pytest.mark.parametrize("lemma", stated("lemmas"), ids=named)
def test_a_lemma_is_proved(lemma):
    assert lab.prove(lemma, refute=False)[0].status == "proved"


@pytest.mark.parametrize("op", SMOOTH)
def test_the_slopes_and_limits_are_those_of_the_evaluator(op):
    smooth, step = SMOOTH[op], Fraction(1, 10**20)

    def value(formula, operands, moved):
        terms = [num(moved if at == smooth.moving else operand) for at, operand in enumerate(operands)]
        found = evaluate(instance(formula, terms) if formula else make(op, *terms))
        return mpmath.mpf(found.numerator) / found.denominator if isinstance(found, Fraction) else found

    with mpmath.workdps(50):
        for operands in itertools.product(VALUES, repeat=len(OPERATORS[op].operands)):
            x = operands[smooth.moving]
            below, here, above = (value("", operands, x + side * step) for side in (-1, 0, 1))
            if value(smooth.differentiable, operands, x):
                slope = value(smooth.slope, operands, x)
                assert abs((above - below) * 10**20 / 2 - slope) < 1e-9 * (1 + abs(slope)), operands
            for side, beside in ((-1, below), (1, above)):
                if value(smooth.continuous, operands, x) and value(
                    smooth.continuous, operands, x + side * step
                ):
                    assert abs(beside - here) < 1e-9, operands
            for end, limit in zip((-(10**9), 10**9), smooth.limits, strict=True):
                if x == 0 and limit:
                    assert abs(value("", operands, end) - value(limit, operands, 0)) < 1e-8, operands
            assert not smooth.is_bounded or abs(here) < 2
