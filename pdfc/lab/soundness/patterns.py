"""Checking a pattern rule: both sides at points that meet its conditions."""

from __future__ import annotations

import random

from pdfc.lab.soundness.equations import Effort, try_equation
from pdfc.lab.soundness.instances import Instance, Instances, concretely
from pdfc.lab.soundness.points import MODERATE, SIMPLEST, WIDE, Points
from pdfc.lab.soundness.verdicts import Counterexample, Verdict
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import DATA, Term, num, postorder, substitute

_PLAIN, _VARIED = Effort(points=150, precise=1, suspects=25), Effort(points=6, suspects=2)
_VARIED_INSTANCES = 24
# High precision takes many seconds for a wave that goes on for ever.
_ENDLESS_WAVE = Effort(points=24, suspects=1)
_ABOUT_FORM = frozenset({"free_of", "is_number", "is_bool", "is_pair", "is_finite"})
# mpmath sums these as series, which take minutes at extreme operands.
_SLOW = frozenset(
    {"gammainc", "gammaincc", "betainc", "besselk", "besseli", "log_besselk", "log_besseli", "root"}
    | set(HIGHER)
)
_PROBES = (*SIMPLEST, num(1000), num(-1000))


def check_pattern(rule: PatternRule, rng: random.Random) -> Verdict:
    instances = Instances(rule)
    is_endless = rule.left.op == "integral" and rule.left.uses("inf") and rule.left.uses("sin", "cos")
    plan = [(instances.plain(), _ENDLESS_WAVE if is_endless else _PLAIN)]
    if instances.vary:
        varied = (instances.draw(rng) for _ in range(_VARIED_INSTANCES))
        plan += [(each, _VARIED) for each in {tuple(i.bindings.values()): i for i in varied}.values()]
    is_slow = any(part.op in _SLOW or part.integrals for part in postorder(rule.left, rule.right))
    # A reduction or a loop is worked out term by term, so its bounds must be small.
    is_slow |= bool((rule.left.ops | rule.right.ops) & DATA)
    samples = 0
    for instance, effort in plan:
        left, right = concretely(rule.left, instance), concretely(rule.right, instance)
        # A bound variable that escapes on the right gets a value like any other, which the left ignores.
        variables = list(dict.fromkeys([*instance.open.values(), *right.variables]))
        conditions = _conditions_on_values(rule, instance, variables)
        if conditions is None:
            continue
        points = Points(variables, conditions, [left, right], MODERATE if is_slow else WIDE, rng)
        # An entry of the table promises a value. A rule about any integrand, such as linearity, cannot.
        trial = try_equation(left, right, variables, points, effort, not instances.has_functions)
        samples += trial.agreements
        if trial.failure:
            point, finding = trial.failure
            values = {hole.value: substitute(term, point) for hole, term in instance.bindings.items()}
            shown = {name: term for name, term in sorted(values.items()) if f"?{term}" != name}
            if any(term.mask for term in shown.values()):
                finding += " (see `free_of`)"
            return Verdict.after(rule, samples, Counterexample(finding, shown))
    return Verdict.after(rule, samples)


def _conditions_on_values(rule: PatternRule, instance: Instance, variables: list[Term]) -> list[Term] | None:
    """None if the instance is of a form that the conditions exclude."""
    found = []
    for pattern in rule.all_conditions:
        condition = concretely(pattern, instance)
        if condition.op in _ABOUT_FORM and not Facts().decide(condition):
            return None
        # Two different terms may well have one value, so `distinct` excludes no point.
        if condition.op not in _ABOUT_FORM and condition.op != "distinct":
            copies = [condition]
            for x in (x for x in condition.variables if x not in variables):
                if not x.type.numeric:
                    return None
                probes = [p for p in _PROBES if x.type.kind == "real" or p.type == x.type]
                copies = [substitute(copy, {x: probe}) for copy in copies for probe in probes]
            found += copies
    return found
