"""What became of a user's rule in one run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pdfc.lab.diagnosis.attempts import Attempt, attempt, bindings_of, nearest, quoted
from pdfc.lab.diagnosis.findings import RuleUse, Status
from pdfc.lab.diagnosis.integrals import Placed
from pdfc.lab.diagnosis.nearness import near_miss
from pdfc.rewrites import forms
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.rule import ComputedRule, PatternRule, Rule
from pdfc.simplifier.run import Run
from pdfc.terms.calculus import FORMS
from pdfc.terms.terms import BINDERS, postorder

_ALWAYS_THERE = (*ARITHMETIC, "var", "inf", "pi", *FORMS)


def use_of(rule: Rule, runs: Sequence[Run], fired: int, staying: Sequence[Placed]) -> RuleUse:
    """The `runs` share one report, and have their trails."""
    matches = runs[-1].report.matches.get(rule.name, 0)
    if fired:
        return RuleUse(rule.name, "fired", matches, fired)
    if isinstance(rule, PatternRule):
        status, reason = _of_pattern(rule, runs, matches, staying)
    else:
        status, reason = _of_code(rule, runs[-1], matches)
    return RuleUse(rule.name, status, matches, 0, reason)


def _of_code(rule: Rule, run: Run, matches: int) -> tuple[Status, str | None]:
    if matches:
        return "not kept", "What it gave was no cheaper."
    if isinstance(rule, ComputedRule) and (
        off := [name for name in rule.needs if name not in run.plan.rules]
    ):
        return "never matched", f"It needs the rule `{off[0]}`, which is switched off."
    return "never matched", "It gave nothing for any term."


def _of_pattern(
    rule: PatternRule, runs: Sequence[Run], matches: int, staying: Sequence[Placed]
) -> tuple[Status, str | None]:
    if forms.is_logarithmic(rule):
        return "never matched", "It is about logarithms of values, so it serves `logpdf` and no compile."
    attempts = list(_attempts(rule, runs))
    stopped = nearest(each for each in attempts if any(each.distance))
    holds = matches or any(not any(each.distance) for each in attempts)
    if stopped and not (holds and stopped.false):
        assumed = " The search tried it as one case, but the other did not close." * bool(
            matches and forms.is_entry(rule)
        )
        return "condition not proved", f"It {stopped}.{assumed}"
    if holds:
        return "not kept", _not_kept(rule, matches)
    return "never matched", _never_matched(rule, runs, staying)


def _attempts(rule: PatternRule, runs: Sequence[Run]) -> Iterator[Attempt]:
    for run in runs:
        for term, facts in list(run.tried):
            yield from (attempt(rule, bindings, facts) for bindings in bindings_of(rule, term, facts))
        for saturation in run.saturations:
            yield from (
                attempt(rule, values, facts) for other, values, facts in saturation.unproved if other == rule
            )


def _not_kept(rule: PatternRule, matches: int) -> str:
    if not forms.is_entry(rule):
        return "It applies, but what it gives is no cheaper, or other rules reach the same."
    if not matches:
        return "It applies, but another entry came first, or it fits only a piece that the search gave up."
    if rule.right.integrals:
        return "It applies, but leaves an integral that does not close, or that other rules close sooner."
    return "It closed an integral on a way that came to nothing, as another part of that way stayed."


def _never_matched(rule: PatternRule, runs: Sequence[Run], staying: Sequence[Placed]) -> str | None:
    if forms.is_entry(rule):
        for number, placed in enumerate(staying, 1):
            for body in (placed.integral.args[-1], *placed.terms):
                if near := near_miss(
                    placed.integral.with_args([*placed.integral.args[:-1], body]), placed.facts, rule
                ):
                    return f"It came near integral {number}, but {near.reason}."
    met = {part.op for run in runs for part in postorder(*[term for term, _ in run.tried])}
    met |= {node.op for run in runs for found in run.saturations for node in found.graph.nodes}
    for part in postorder(rule.left):
        if part.op not in met and part.op not in _ALWAYS_THERE:
            what = (
                f"`{part.op}`"
                if part.op in BINDERS or not part.args
                else f"`{part.op}`, as in {quoted(part)}"
            )
            return f"No term that the rules saw has {what}."
    return "Compare its left side with the integrals above." if staying and forms.is_entry(rule) else None
