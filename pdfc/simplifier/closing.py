"""The search for a closed form of one integral with bounds: the table, and the ways to reach it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from pdfc.rewrites.algebra.cases import verdict_on
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.signs import NULL
from pdfc.rewrites.computed.substitutions import changes_of_variable
from pdfc.rewrites.computed.table import Fit, fits
from pdfc.rewrites.matching.patterns import instantiate
from pdfc.rewrites.rule import PatternRule
from pdfc.simplifier.pieces import Pieces, Work
from pdfc.simplifier.run import Rewritten
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import INTEGRALS, NEG_INF, ZERO, Term, make, num, postorder

# Changes of variable and case splits: one inside the other, and in all below the first.
_MAX_DETOURS, _MAX_DETOURS_IN_ALL = 5, 24
_MAX_DETOURED_SIZE = 1000
_FEW_VALUES = 2
_SPLITTABLE = frozenset({"lt", "le", "eq", "ne", "or", *CHAINS})

Attempt = Callable[[], Term | None]


class Entry(NamedTuple):
    """A rule of the table, and which of the ways to fit it this is."""

    rule: PatternRule
    fit: Fit
    choice: int


class Closer:
    """`reduce` removes the integrals of any term; what an entry or a detour leaves goes back to it."""

    def __init__(self, pieces: Pieces, reduce: Work) -> None:
        self.run, self.pieces, self.reduce = pieces.run, pieces, reduce
        self._closed: dict[tuple[Term, Facts], Rewritten] = {}
        self._failed: dict[tuple[Term, Facts], int] = {}
        self._entries: dict[tuple[Term, Facts], tuple[list[Entry], list[Term]]] = {}
        self._detours = self._detours_left = 0

    @property
    def is_on_detour(self) -> bool:
        return self._detours > 0

    def close(self, term: Term, facts: Facts) -> Term:
        """A closed form of an integral whose body is in normal form, or the integral as it was."""
        key = (term, facts)
        if key not in self._closed and self._failed.get(key, _MAX_DETOURS + 1) > self._detours:
            # Marked first, so that a detour that leads back here ends.
            self._failed[key] = self._detours
            for attempt in self._attempts(term, facts):
                result, steps = self.run.capture(attempt)
                if result is not None and not result.integrals:
                    self._closed[key] = result, steps
                    break
        return self.run.take(self._closed[key]) if key in self._closed else term

    def _attempts(self, term: Term, facts: Facts) -> Iterator[Attempt]:
        entries, open_conditions = self.entries(term, facts)
        first = [entry for entry in entries if entry.rule not in self.run.plan.last_resorts]
        if first:
            yield partial(self._by_entry, term, facts, first[0])
        if term.integrals > 1:
            return
        yield partial(self._termwise, term, facts, False)
        yield partial(self._termwise, term, facts, True)
        yield partial(self._by_complements, term, facts)
        may_detour = self._detours < _MAX_DETOURS and term.args[-1].size <= _MAX_DETOURED_SIZE
        if may_detour and _is_product(term):
            yield partial(self._detour, "partial-fractions", term, facts)
            if open_conditions and not entries:
                yield partial(self._detour, "split-on-condition", term, facts, open_conditions[0])
            if not entries:
                yield from self._rewritings(term, facts)
        elif may_detour and term.args[1] is NEG_INF and term.uses("erf"):
            # The terms of a sum that diverge apart can only be brought together in a tail to the right.
            yield partial(
                self._detour, "change-variable", term, facts, len(changes_of_variable(term, facts)) - 1
            )
        for entry in entries[len(first) :][:1]:
            yield partial(self._by_entry, term, facts, entry)

    def _rewritings(self, term: Term, facts: Facts) -> Iterator[Attempt]:
        """The detours for an integrand that fits no entry."""
        yield partial(self._detour, "gather-gammas", term, facts)
        yield partial(self._as_exponential, term, facts)
        changes = [
            partial(self._detour, "change-variable", term, facts, choice)
            for choice in range(len(changes_of_variable(term, facts)))
        ]
        # The first change, a shift to 0, often makes a split needless.
        yield from changes[: self._detours == 0]
        for condition in _degenerate_cases(term, facts)[:1]:
            yield partial(self._detour, "split-on-condition", term, facts, condition)
        yield from changes[self._detours == 0 :]

    def entries(self, term: Term, facts: Facts) -> tuple[list[Entry], list[Term]]:
        """Entries whose conditions hold, up to the first that is no last resort; and conditions that may."""
        key = (term, facts)
        if key not in self._entries:
            found, undecided = self._entries[key] = [], []
            for entry, missing in self._candidates(term, facts):
                last_resort = entry.rule in self.run.plan.last_resorts
                if not missing:
                    found.append(entry)
                    if not last_resort:
                        break
                elif not last_resort:
                    undecided.append(missing[0])
        return self._entries[key]

    def _candidates(self, term: Term, facts: Facts) -> Iterator[tuple[Entry, list[Term]]]:
        """Entries that fit and whose conditions are not false, with those that are not proved."""
        shaping = "fit-table-entry" in self.run.plan.computed
        for rule in self.run.plan.table_for(term):
            for choice, fitted in enumerate(fits(term, facts, rule)):
                missing = []
                for pattern in rule.all_conditions:
                    condition = instantiate(pattern, fitted.bindings)
                    if not (verdict := verdict_on(condition, facts)):
                        missing.append(condition)
                        if verdict is False or condition.op not in _SPLITTABLE:
                            break
                else:
                    if shaping or fitted.term is term:
                        yield Entry(rule, fitted, choice), missing

    def fired(self, term: Term, facts: Facts, entry: Entry, outcome: Rewritten | None = None) -> Term | None:
        """The term after an entry, whose `outcome` in the e-graph may be known already."""
        rule, fitted, choice = entry
        outcome = outcome or self.run.fire([(rule, fitted.instance, fitted.bindings)], facts)[0]
        if outcome[0] is fitted.instance:
            return None
        if fitted.term is not term:
            self.run.note("fit-table-entry", term, fitted.term, facts, rule, choice)
        return self.pieces.unbind(self.run.replace_parts(fitted.term, {fitted.instance: outcome}), facts)

    def _by_entry(
        self, term: Term, facts: Facts, entry: Entry, outcome: Rewritten | None = None
    ) -> Term | None:
        result = self.fired(term, facts, entry, outcome)
        if result is not None and result.integrals:
            # Collected first, so that an integral whose coefficient is 0 is never tried.
            result = self.reduce(self.run.apply("collect", result, facts) or result, facts)
        return (
            None if result is None or result.integrals else self.run.apply("collect", result, facts) or result
        )

    def _termwise(self, term: Term, facts: Facts, multiply_out: bool) -> Term | None:
        split = self.run.apply("integrate-termwise", term, facts, multiply_out)
        if split is None:
            return None
        parts = [part for part in postorder(split) if part.op in INTEGRALS]
        self._close_together([part for part in parts if (part, facts) not in self._closed], facts)
        closed = {}
        for part in parts:
            result, steps = self.run.capture(partial(self.close, part, facts))
            if result is None or result.integrals:
                return None
            closed[part] = result, steps
        return self.run.replace_parts(split, closed)

    def _as_exponential(self, term: Term, facts: Facts) -> Term | None:
        """No detour, whose normal form would turn the exponentials back into powers."""
        changed = self.run.apply("powers-to-exp", term, facts)
        return changed and self.close(changed, facts)

    def _by_complements(self, term: Term, facts: Facts) -> Term | None:
        complemented = self.run.apply("complement-erfs", term, facts) if term.args[1] is not NEG_INF else None
        return complemented and self._termwise(complemented, facts, True)

    def _close_together(self, terms: list[Term], facts: Facts) -> None:
        """Those that fit an entry with no further integral share one e-graph."""
        # The first that fits none may well end the attempt.
        fitting = takewhile(lambda term: self.entries(term, facts)[0], terms if len(terms) > 1 else ())
        direct = [
            (term, entry)
            for term in fitting
            for entry in self.entries(term, facts)[0][:1]
            if not entry[0].right.integrals and entry.rule not in self.run.plan.last_resorts
        ]
        fired = self.run.fire(
            [(rule, fitted.instance, fitted.bindings) for _, (rule, fitted, _) in direct], facts
        )
        for (term, entry), outcome in zip(direct, fired, strict=True):
            result, steps = self.run.capture(partial(self._by_entry, term, facts, entry, outcome))
            if result is not None:
                self._closed[term, facts] = result, steps

    def _detour(self, name: str, term: Term, facts: Facts, *hints: object) -> Term | None:
        if self._detours == 0:
            self._detours_left = _MAX_DETOURS_IN_ALL
        changed = self.run.apply(name, term, facts, *hints) if self._detours_left > 0 else None
        if changed is None:
            return None
        self._detours += 1
        self._detours_left -= 1
        try:
            return self.reduce(changed, facts)
        finally:
            self._detours -= 1


def _degenerate_cases(term: Term, facts: Facts) -> list[Term]:
    """Cases that may keep an integrand from the table: a base of 0 in `b^(n - k)`, or an int with few values."""
    x = term.args[0]
    bases = [part.args[0] for part in postorder(term.args[-1]) if part.op == "power" and part.args[1].has(x)]
    cases = [make("eq", base, ZERO) for base in bases if not base.has(x) and facts.sign_of(base) & NULL]
    for variable in term.variables:
        if variable.type.kind == "int":
            low, high = facts.interval(facts.normal(variable))[:2]
            if not isinstance(low, float) and low < high <= low + _FEW_VALUES:
                cases.append(make("eq", variable, num(low)))
    return cases


def _is_product(term: Term) -> bool:
    return term.args[-1].op != "add"
