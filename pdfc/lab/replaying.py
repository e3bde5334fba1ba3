"""Is each step of an explanation a real application of the rule that it names?"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from pdfc.compiler.explanation import Step
from pdfc.egraph.proofs import Rewrite
from pdfc.export.tables import Table
from pdfc.lab.arguments import Rules, rule_set
from pdfc.lab.results import Results
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.rewrites.matching.applications import folded_apart, holds
from pdfc.rewrites.matching.patterns import instantiate, matches
from pdfc.rewrites.matching.regrouping import instances
from pdfc.rewrites.rule import ComputedRule, FoldRule, PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.unfolding import definition_step
from pdfc.stack import deep_recursion
from pdfc.terms.declared import Declared, definition_of
from pdfc.terms.terms import FALSE, TRUE, Term, num


@dataclass(frozen=True)
class Replayed:
    """`fault` is None for a step that is what it says."""

    number: int
    step: Step
    fault: str | None


class Replay(Results[Replayed]):
    def __init__(self, steps: Iterable[Replayed]) -> None:
        super().__init__((str(each.number), each) for each in steps)

    @property
    def faults(self) -> list[Replayed]:
        return [each for each in self if each.fault]

    def table(self) -> Table:
        rows = [(each.number, each.step.phase, each.step.rule, each.fault) for each in self]
        return Table(("step", "phase", "rule", "fault"), rows, summary={"faults": len(self.faults)})


def replay(explanation: Iterable[Step], rules: Rules = None) -> Replay:
    """Apply each step again, without the e-graph. `rules` are those that the density was compiled with."""
    chosen, steps = rule_set(rules), list(explanation)
    with deep_recursion():
        return Replay(
            Replayed(number, step, _break_in_chain(step, previous) or _fault(step, chosen))
            for number, (previous, step) in enumerate(zip([None, *steps], steps, strict=False), 1)
        )


def _break_in_chain(step: Step, previous: Step | None) -> str | None:
    if previous is not None and previous.phase == step.phase and previous.after is not step.before:
        return "it does not start where the step before it ends"
    before, after = step.before, step.after
    for at in step.rewrite.path:
        beside = [(term.op, term.args[:at], term.args[at + 1 :]) for term in (before, after)]
        if at >= min(len(before.args), len(after.args)) or beside[0] != beside[1]:
            return "the term changes outside the place of the rewrite"
        before, after = before.args[at], after.args[at]
    if before is not step.rewrite.source or after is not step.rewrite.target:
        return "the terms at that place are not those of the rewrite"
    return None


def _fault(step: Step, rules: RuleSet) -> str | None:
    source = step.rewrite.source
    if isinstance(source.op, Declared) and step.rule == definition_step(source.op):
        return None if step.rewrite.target is definition_of(source) else "that is not its definition"
    if step.rule not in rules:
        return "there is no such rule"
    rule, rewrite = rules[step.rule], step.rewrite.reversed() if step.rewrite.backwards else step.rewrite
    if isinstance(rule, PatternRule):
        return _pattern_fault(rule, rewrite)
    results = _folded(rule, rewrite.source) if isinstance(rule, FoldRule) else _computed(rule, rewrite)
    if not results:
        return "the rule does not apply"
    return None if rewrite.target in results else f"the rule gives {results[0]}"


def _pattern_fault(rule: PatternRule, rewrite: Rewrite) -> str | None:
    found = [(bindings, instantiate(rule.right, bindings)) for bindings in matches(rule.left, rewrite.source)]
    found += instances(rule.left, rule.right, rewrite.source)
    if not found:
        return "the left side does not match"
    fitting = [bindings for bindings, target in found if target is rewrite.target]
    if not fitting:
        return f"the rule gives {found[0][1]}"
    if not any(holds(rule, bindings, rewrite.facts) for bindings in fitting):
        return "the conditions do not follow from the facts of the scope"
    return None


def _folded(rule: FoldRule, term: Term) -> list[Term]:
    return [result for result in (_value(rule, term), folded_apart(rule, term)) if result is not None]


def _value(rule: FoldRule, term: Term) -> Term | None:
    if term.op != rule.op or any(arg.op != "num" for arg in term.args):
        return None
    value = evaluate(term)
    if not isinstance(value, bool):
        return num(value) if hasattr(value, "denominator") else None
    return (TRUE if value else FALSE) if rule.result == str(value).lower() else None


def _computed(rule: ComputedRule, rewrite: Rewrite) -> list[Term]:
    if rule.operators and rewrite.source.op not in rule.tops:
        return []
    # A list among the hints is there to be added to.
    hints = [list(hint) if isinstance(hint, list) else hint for hint in rewrite.hints]
    try:
        return list(rule.results(rewrite.source, rewrite.facts, *hints))
    except (TypeError, ValueError, LookupError, AttributeError):
        return []  # the term or the hints are of a shape that the engine never gives this rule
