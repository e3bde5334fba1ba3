"""The entries of the table that one integral matches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pdfc.egraph.proofs import Rewrite, Rewritten, rewritten
from pdfc.rewrites import forms
from pdfc.rewrites.algebra.cases import verdict_on
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import applications
from pdfc.rewrites.matching.fitting import instance_in, path_to_instance, terms_of_entry
from pdfc.rewrites.matching.patterns import Bindings, instantiate, matches
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.offers import step_of
from pdfc.simplifier.run import Run
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import Term

_SPLITTABLE = frozenset({"lt", "le", "eq", "ne", "or", *CHAINS})


class Match(NamedTuple):
    """An entry whose conditions hold, and what it makes of the integral."""

    entry: PatternRule
    outcome: Rewritten

    def take(self, run: Run) -> Term:
        for step in self.outcome[1]:
            run.report.count(step.rule)
        return run.take(self.outcome)


class Entries:
    """Going through `fitted` fills `last_resorts`, and `open_conditions` with those that were not proved.

    With `higher`, they are the entries that bring in a higher function.
    """

    def __init__(self, run: Run, term: Term, facts: Facts, higher: bool = False) -> None:
        self.run, self.term, self.facts = run, term, facts
        run.note(term, facts)
        self._table = run.plan.table_for(term, higher)
        self.last_resorts: list[Match] = []
        self.open_conditions: list[Term] = []
        self.open_for_last_resorts: list[Term] = []
        self.has_fitted = False

    def fitted(self) -> Iterator[Match]:
        """The entries that match as the integral is written, or once it is put into their shape."""
        for entry in self._table:
            if forms.fits_any_integrand(entry):
                continue
            for bindings, fitting in self._shapes(entry):
                missing = self._unproved(entry, bindings)
                if missing and not forms.is_last_resort(entry):
                    self.open_conditions.append(missing[0])
                elif missing:
                    self.open_for_last_resorts.append(missing[0])
                elif missing == []:
                    self.has_fitted = True
                    match = self._match(entry, bindings, fitting)
                    if forms.is_last_resort(entry):
                        self.last_resorts.append(match)
                    else:
                        yield match
                    break

    def regrouped(self) -> Iterator[Match]:
        """Those that match in another grouping, or with other operands beside them."""
        return self._applying(general=False)

    def by_terms(self) -> Iterator[Match]:
        """Those whose integrand is a sum, for some of the terms of this one."""
        for entry in (entry for entry in self._table if terms_of_entry(entry)):
            for bindings, fitting in self._fitted(entry, True):
                if self._unproved(entry, bindings) == []:
                    yield self._match(entry, bindings, fitting)
                    break

    def general(self) -> Iterator[Match]:
        """Those that fit any integrand."""
        for match in self._applying(general=True):
            self.run.report.count(match.entry.name)
            yield match

    def _applying(self, general: bool) -> Iterator[Match]:
        for entry in self._table:
            if forms.fits_any_integrand(entry) == general:
                found = next(applications(entry, self.term, self.facts), None)
                if found is not None:
                    yield Match(entry, step_of(found, self.facts))

    def _shapes(self, entry: PatternRule) -> Iterator[tuple[Bindings, Rewrite | None]]:
        for bindings in matches(entry.left, self.term):
            yield bindings, None
        yield from self._fitted(entry)

    def _fitted(self, entry: PatternRule, *hints: object) -> Iterator[tuple[Bindings, Rewrite | None]]:
        for rule in self.run.plan.computed_for(Stage.FIT, self.term.op):
            for shaped in rule.results(self.term, self.facts, entry, *hints):
                instance = instance_in(shaped)
                fitting = Rewrite(rule.name, self.term, shaped, self.facts, hints=(entry, *hints))
                yield matches(entry.left, instance)[0], None if shaped is self.term else fitting

    def _unproved(self, entry: PatternRule, bindings: Bindings) -> list[Term] | None:
        """The conditions that may hold but are not proved; None if one is false, or is none to split on."""
        missing = []
        for pattern in entry.all_conditions:
            condition = instantiate(pattern, bindings)
            if not (verdict := verdict_on(condition, self.facts)):
                if verdict is False or condition.op not in _SPLITTABLE:
                    return None
                missing.append(condition)
        return missing

    def _match(self, entry: PatternRule, bindings: Bindings, fitting: Rewrite | None) -> Match:
        shaped = self.term if fitting is None else fitting.target
        value = instantiate(entry.right, bindings)
        steps = [] if fitting is None else [fitting]
        step = Rewrite(entry.name, instance_in(shaped), value, self.facts, path_to_instance(shaped), bindings)
        return Match(entry, (rewritten(shaped, step), [*steps, step]))
