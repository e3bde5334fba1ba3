"""Tries one rule on one term, and says in words what stops it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from pdfc.limits import Limits
from pdfc.rewrites import forms
from pdfc.rewrites.algebra.cases import verdict_on
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.fitting import fit_table_entry, instance_in
from pdfc.rewrites.matching.patterns import Bindings, holes, instantiate, matches
from pdfc.rewrites.matching.regrouping import instances
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.ruleset import RuleSet
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.terms.terms import Term

_SHOWN_SIZE = 300
# The conditions that a rule's form implies, and those about the form of a term.
_IN_WORDS = {
    "free_of": "`{0}` to be free of `{1}`",
    "is_finite": "`{0}` to be finite",
    "is_number": "`{0}` to be a number",
    "is_bool": "`{0}` to be a bool",
    "is_pair": "`{0}` to be a pair",
    "number": "`{0}` to be a literal number",
    "integer": "`{0}` to be a whole number",
    "distinct": "`{0}` and `{1}` to be two variables",
}


def readable(term: Term) -> Term:
    """A normal form without its needless signs and powers. Its functions and its grouping stay."""
    if term.size > _SHOWN_SIZE or not term.args:
        return term
    if not term.type.numeric:
        return term.with_args([readable(arg) for arg in term.args])
    return Simplifier(Run(_writing_rules(), Limits())).shortener.speller.in_scope(term, Facts())


@cache
def _writing_rules() -> RuleSet:
    """No equations, and of the spellings only the plain one."""
    return RuleSet.default().where(
        lambda rule: (
            not isinstance(rule, PatternRule)
            and (getattr(rule, "stage", None) is not Stage.SPELL or rule.name == "write-terms")
        )
    )


def quoted(term: Term) -> str:
    return f"`{readable(term)}`" if term.size <= _SHOWN_SIZE else f"a term of {term.size} nodes"


def bindings_of(rule: PatternRule, term: Term, facts: Facts) -> Iterator[Bindings]:
    """Each way in which the engine could match the left side, whatever the conditions."""
    if not forms.is_entry(rule):
        yield from (bindings for bindings, _ in instances(rule.left, rule.right, term))
    elif rule.left.op == term.op:
        yield from fittings(rule, term, facts)
        yield from (bindings for bindings, _ in instances(rule.left, rule.right, term))


def fittings(entry: PatternRule, integral: Term, facts: Facts) -> Iterator[Bindings]:
    for by_terms in (False, True):
        for shaped in fit_table_entry(integral, facts, entry, by_terms):
            yield from matches(entry.left, instance_in(shaped))[:1]


class Attempt(NamedTuple):
    """A match, with the conditions that are false for it and those that are only not proved."""

    bindings: Bindings
    false: list[Term]
    unproved: list[Term]

    @property
    def distance(self) -> tuple[int, int]:
        return len(self.false), len(self.unproved)

    def __str__(self) -> str:
        if self.false:
            return f"{self._needs(self.false[0])}, which is false"
        return " and ".join(map(self._needs, self.unproved[:3])) + ", which is not proved"

    def _needs(self, condition: Term) -> str:
        values = ", ".join(f"{hole} = {quoted(self.bindings[hole]).strip('`')}" for hole in holes(condition))
        wanted = _IN_WORDS.get(condition.op, "").format(*condition.args) or f"`{condition}`"
        return f"needs {wanted}" + f" at {values}" * bool(values)


def attempt(rule: PatternRule, bindings: Bindings, facts: Facts) -> Attempt:
    """A condition on a pattern variable that has no binding is passed over."""
    found = Attempt(bindings, [], [])
    for pattern in rule.all_conditions:
        if all(hole in bindings for hole in holes(pattern)):
            condition = instantiate(pattern, bindings)
            verdict = verdict_on(condition, facts) if rule.left.integrals else facts.decide(condition)
            if not verdict:
                (found.unproved if verdict is None else found.false).append(pattern)
    return found


def nearest(attempts: Iterable[Attempt]) -> Attempt | None:
    return min(attempts, key=lambda each: each.distance, default=None)
