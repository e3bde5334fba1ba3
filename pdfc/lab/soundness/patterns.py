"""Checking a pattern rule: both sides at points that meet its conditions."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from pdfc.lab.soundness.equations import Effort, Trial, try_equation, try_points, try_probes
from pdfc.lab.soundness.instances import Instance, Instances, concretely
from pdfc.lab.soundness.points import MODERATE, SIMPLEST, WIDE, Palette, Point, Points
from pdfc.lab.soundness.probes import Probe, chosen, probes
from pdfc.lab.soundness.verdicts import Counterexample, Verdict
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.rule import PatternRule
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import BINDERS, DATA, FALSE, TRUE, Term, num, postorder, substitute
from pdfc.terms.types import BOOL

_PLAIN = Effort(points=150, precise=1, suspects=25, probes=24)
_VARIED, _VARIED_FORMULA = Effort(points=6, suspects=2), Effort(points=24)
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
_FURTHEST_SLOW = 10**6
# In a narrower band, the evidence of divergence cannot tell an exponent from -1.
_NARROWEST_SLOW = 1e-5


def check_pattern(
    rule: PatternRule, rng: random.Random, suspects: Sequence[Mapping[str, Fraction]] = ()
) -> Verdict:
    """`suspects` are tried first. Each has values by the names of the plain instance; a bool is true if positive."""
    if misuse := reversed_free_of(rule):
        return Verdict.after(rule, 0, misuse)
    instances = Instances(rule)
    is_endless = rule.left.op == "integral" and rule.left.uses("inf") and rule.left.uses("sin", "cos")
    plan = [(instances.plain(), _ENDLESS_WAVE if is_endless else _PLAIN)]
    if instances.vary:
        varied = (instances.draw(rng) for _ in range(_VARIED_INSTANCES))
        effort = _VARIED if rule.left.integrals or rule.right.integrals else _VARIED_FORMULA
        plan += [(each, effort) for each in {tuple(i.bindings.values()): i for i in varied}.values()]
    palette, trial = _palette(rule), Trial()
    for instance, effort in plan:
        left, right = concretely(rule.left, instance), concretely(rule.right, instance)
        # A bound variable that escapes on the right gets a value like any other, which the left ignores.
        variables = list(dict.fromkeys([*instance.open.values(), *right.variables]))
        conditions = _conditions_on_values(rule, instance, variables)
        if conditions is None:
            continue
        points = Points(variables, conditions, [left, right], palette, rng)
        # An entry of the table promises a value. A rule about any integrand, such as linearity, cannot.
        must_converge = not instances.has_functions
        given = [
            point for values in suspects if (point := _point(values, variables)) and points.allows(point)
        ]
        trial += try_points(left, right, given[:3], points, must_converge)
        if not trial.failure:
            trial += try_equation(left, right, variables, points, effort, must_converge)
        if not trial.failure and effort.probes:
            aimed = _probes(points, conditions, [left, right], palette, effort.probes, rng)
            trial += try_probes(left, right, aimed, points, must_converge)
        if trial.failure:
            point, finding = trial.failure
            values = {hole.value: substitute(term, point) for hole, term in instance.bindings.items()}
            shown = {name: term for name, term in sorted(values.items()) if f"?{term}" != name}
            if any(term.mask for term in shown.values()):
                finding += " (see `free_of`)"
            return Verdict.refuted(rule, trial.agreements, Counterexample(finding, shown))
        suspects = ()
    if trial.points:
        return Verdict.after(
            rule, trial.agreements, "at no point could both sides be computed precisely enough"
        )
    return Verdict.after(rule, trial.agreements, "no values were found that meet its conditions")


def reversed_free_of(rule: PatternRule) -> str | None:
    binders = {
        part.args[at] for part in postorder(rule.left, rule.right) for at, _ in BINDERS.get(part.op, ())
    }
    for condition in rule.conditions:
        if condition.op == "free_of" and condition.args[0] in binders and condition.args[1] not in binders:
            return (
                f"`{condition}` is the wrong way round: write `{condition.with_args(condition.args[::-1])}`"
            )
    return None


def _palette(rule: PatternRule) -> Palette:
    parts = list(postorder(rule.left, rule.right))
    # A reduction or a loop is worked out term by term, so its bounds must be small.
    if not any(part.op in _SLOW or part.integrals or part.ops & DATA for part in parts):
        return WIDE
    sizes = [
        abs(part.value) for part in postorder(*parts, *rule.conditions) if part.op == "num" and part.value
    ]
    furthest = max([1, *sizes, *(1 / size for size in sizes)])
    return (
        replace(MODERATE, reach=min(4 * furthest, _FURTHEST_SLOW)) if furthest >= MODERATE.reach else MODERATE
    )


def _probes(
    points: Points,
    conditions: list[Term],
    sides: list[Term],
    palette: Palette,
    count: int,
    rng: random.Random,
) -> list[Probe]:
    if palette is WIDE:
        return chosen(probes(points, conditions, sides, (100, 1000), 0), 4 * count, rng)
    far = () if any(side.uses(*HIGHER) for side in sides) else (100,)
    found = probes(points, conditions, sides, far, _NARROWEST_SLOW)
    return chosen((probe for probe in found if _is_within_reach(probe.point)), count, rng)


def _is_within_reach(point: Point) -> bool:
    return all(abs(value.value) <= _FURTHEST_SLOW for value in point.values() if value.op == "num")


def _point(values: Mapping[str, Fraction], variables: list[Term]) -> Point | None:
    if not all(x.type.numeric or x.type is BOOL for x in variables):
        return None
    found = {x: values.get(x.value, Fraction(0)) for x in variables}
    return {x: num(value) if x.type.numeric else TRUE if value > 0 else FALSE for x, value in found.items()}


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
