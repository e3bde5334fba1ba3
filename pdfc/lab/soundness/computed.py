"""Checking a computed rule: its real applications, each as an equation under the facts of its scope."""

from __future__ import annotations

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from pdfc.compiler.compiled import Options
from pdfc.egraph.proofs import Rewrite
from pdfc.errors import Error
from pdfc.extract import costs
from pdfc.frontend.reading import parse_term
from pdfc.lab.programs import Case, corpus
from pdfc.lab.soundness.compiler import NO_WITNESS, among_builtin
from pdfc.lab.soundness.equations import Effort, Trial, try_equation
from pdfc.lab.soundness.points import MODERATE, Points
from pdfc.lab.soundness.verdicts import Counterexample, Verdict
from pdfc.lab.soundness.witnesses import (
    ANGLES,
    CHAINS,
    LOGARITHMS,
    MANY_DRAWS,
    SIMPLIFIED,
    SIMPLIFIED_OVER_DATA,
    TERMS,
)
from pdfc.limits import Limits
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.signs import NEGATIVE, POSITIVE, RELATIONS, negated
from pdfc.rewrites.rule import ComputedRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.logspace import logarithm_of
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.terms.terms import ZERO, Term, make, postorder, variables_in

_APPLICATIONS = 16
_FORMULAS, _INTEGRALS = Effort(points=25), Effort(points=12, suspects=2)
_MAX_NESTING = 2
_RELATION_OF = {signs: op for op, signs in RELATIONS.items()}


def check_computed(rule: ComputedRule, programs: Sequence[Case], rng: random.Random) -> Verdict:
    rules = among_builtin(rule)
    plain: Sequence[Case | str] = (*SIMPLIFIED, *TERMS)
    over_data = SIMPLIFIED_OVER_DATA
    sources: tuple[Sequence[Case | str], ...]
    sources = (over_data, CHAINS, plain) if rule.group == "data" else (plain, over_data, CHAINS)
    sources = (ANGLES, *sources) if rule.group == "trigonometry" else sources
    sources = (MANY_DRAWS,) if rule.stage in (Stage.GATHER, Stage.CONDENSE) else sources
    first = (LOGARITHMS,) if rule.stage is Stage.STEADY else sources
    found = (_applications(rule, witnesses, rules) for witnesses in (*first, corpus()))
    chosen = next(filter(None, found), [])
    chosen = rng.sample(chosen, min(len(chosen), _APPLICATIONS)) + _applications(rule, programs, rules)
    samples = telling = 0
    for step in sorted(chosen, key=lambda each: each.source.size):
        trial = try_step(step, rng)
        samples, telling = samples + trial.agreements, telling + trial.telling
        if trial.failure:
            point, finding = trial.failure
            source, target = (step.target, step.source) if step.backwards else (step.source, step.target)
            values = {x.value: point[x] for x in sorted(point, key=str)}
            return Verdict.refuted(rule, samples, Counterexample(finding, values, f"{source} => {target}"))
    reason = "where it fired, both sides were 0 or could not be computed" if chosen else NO_WITNESS
    return Verdict.after(rule, samples if telling else 0, reason)


def try_step(step: Rewrite, rng: random.Random) -> Trial:
    """Both sides of one rewrite, at points of its scope."""
    left, right = (step.target, step.source) if step.backwards else (step.source, step.target)
    conditions = _assumptions(step.facts)
    variables = list(dict.fromkeys(x for term in (left, right, *conditions) for x in term.variables))
    points = Points(variables, conditions, [left, right], MODERATE, rng, variables_in(step.facts.generic))
    effort = _INTEGRALS if left.integrals or right.integrals else _FORMULAS
    return try_equation(left, right, variables, points, effort, must_converge=False)


def _assumptions(facts: Facts) -> list[Term]:
    found = [make("eq", x, value) for x, value in facts.values.items()]
    for term, signs in facts.known.items():
        if not term.type.numeric:
            found.append(term if signs == POSITIVE else make("not", term))
        elif signs in _RELATION_OF:
            found.append(make(_RELATION_OF[signs], ZERO, term))
        elif not signs & POSITIVE and signs & NEGATIVE:
            found.append(make(_RELATION_OF[negated(signs)], term, ZERO))
    return found


def _applications(rule: ComputedRule, witnesses: Sequence[Case | str], rules: RuleSet) -> list[Rewrite]:
    steps = {
        (step.source, step.target): step
        for witness in witnesses
        for step in _steps(rule, _run(witness, rules, rule.stage is Stage.STEADY))
        if step.rule == rule.name
    }
    may_close = rule.stage in (Stage.LINK, Stage.GATHER, Stage.CONDENSE)
    found = [
        _closed(s, rules) if may_close and _nesting(s.source) > _MAX_NESTING else s for s in steps.values()
    ]
    return [step for step in found if max(_nesting(step.source), _nesting(step.target)) <= _MAX_NESTING]


def _closed(step: Rewrite, rules: RuleSet) -> Rewrite:
    """A chain is too deep for quadrature, so the other rules remove its integrals."""
    others = rules.without(step.rule)
    source, target = (Simplifier(Run(others, Limits())).exactly(side) for side in (step.source, step.target))
    return replace(step, source=source, target=target)


def _steps(rule: ComputedRule, run: Run) -> list[Rewrite]:
    """What is offered for the result must be equal even if it is not chosen. A step of the search need not be."""
    return run.offered if rule.stage in (*phases.RESULT.offers, Stage.CUT, Stage.STEADY) else run.trail


@lru_cache(maxsize=256)
def _run(witness: Case | str, rules: RuleSet, in_log_space: bool) -> Run:
    """It keeps the steps before an error, which may well be the work of the rule."""
    run = Run(rules, Limits(), explain=True)
    with suppress(Error):
        if isinstance(witness, str):
            Simplifier(run, costs.dag).exactly(parse_term(witness))
        else:
            compiled = witness.compile(Options(simplify=False))[0]
            density = Simplifier(run).density(compiled.raw, compiled.result)
            if in_log_space:
                logarithm_of(density, run)
    return run


def _nesting(term: Term) -> int:
    """How deep integrals over infinite types are nested: each level multiplies the cost of a value."""
    depths: dict[Term, int] = {}
    for part in postorder(term):
        is_costly = part.op in ("total", "integral", "sum") and part.args[0].type.kind != "bool"
        depths[part] = max((depths[arg] for arg in part.args), default=0) + is_costly
    return depths[term]
