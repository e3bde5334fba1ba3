"""The search for a closed form of one integral with bounds: the table, and the ways to reach it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from pdfc.engine.pieces import Pieces, Work
from pdfc.engine.run import Rewritten
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.substitutions import changes_of_variable
from pdfc.rewrites.computed.table import Fit, fit
from pdfc.rewrites.patterns import instantiate
from pdfc.rewrites.rule import PatternRule
from pdfc.syntax.operators import CHAINS
from pdfc.syntax.terms import INTEGRALS, Term, postorder

# Changes of variable and case splits, one inside the other.
_MAX_DETOURS = 4
_SPLITTABLE = frozenset({"lt", "le", "eq", "ne", "or", *CHAINS})

Entry = tuple[PatternRule, Fit]
Attempt = Callable[[], Term | None]


class Closer:
    """`reduce` removes the integrals of any term; what an entry or a detour leaves goes back to it."""

    def __init__(self, pieces: Pieces, reduce: Work) -> None:
        self.run, self.pieces, self.reduce = pieces.run, pieces, reduce
        self._closed: dict[tuple[Term, Facts], Rewritten] = {}
        self._failed: dict[tuple[Term, Facts], int] = {}
        self._detours = 0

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
        first = [entry for entry in entries if not self.run.plan.is_last_resort(entry[0])]
        if first:
            yield partial(self._by_entry, term, facts, first[0])
        if term.integrals > 1:
            return
        yield partial(self._termwise, term, facts, False)
        yield partial(self._termwise, term, facts, True)
        if self._detours < _MAX_DETOURS and _is_product(term):
            yield partial(self._detour, "partial-fractions", term, facts)
            if open_conditions and not entries:
                yield partial(self._detour, "split-on-condition", term, facts, open_conditions[0])
            if not entries or self._detours == 0:
                for choice in range(len(changes_of_variable(term, facts))):
                    yield partial(
                        self._detour, "change-variable", term, facts, choice, elementary=bool(entries)
                    )
        for entry in entries[len(first) :][:1]:
            yield partial(self._by_entry, term, facts, entry)

    def entries(self, term: Term, facts: Facts) -> tuple[list[Entry], list[Term]]:
        """Entries whose conditions hold, up to the first that is no last resort; and conditions that may."""
        found, undecided = [], []
        shaping = "fit-table-entry" in self.run.plan.computed
        for rule in self.run.plan.table:
            fitted = fit(term, facts, rule)
            if fitted is None or (fitted.term is not term and not shaping):
                continue
            missing = []
            for pattern in rule.all_conditions:
                condition = instantiate(pattern, fitted.bindings)
                if not (verdict := facts.decide(condition)):
                    missing.append(condition)
                    if verdict is False or condition.op not in _SPLITTABLE:
                        break
            else:
                if not missing:
                    found.append((rule, fitted))
                    if not self.run.plan.is_last_resort(rule):
                        break
                elif not self.run.plan.is_last_resort(rule):
                    undecided.append(missing[0])
        return found, undecided

    def _by_entry(self, term: Term, facts: Facts, entry: Entry) -> Term | None:
        [fired] = self.run.fire([(entry[0], entry[1].instance, entry[1].bindings)], facts)
        return self._after_entry(term, facts, entry, fired)

    def _after_entry(self, term: Term, facts: Facts, entry: Entry, fired: Rewritten) -> Term | None:
        rule, fitted = entry
        if fired[0] is fitted.instance:
            return None
        if fitted.term is not term:
            self.run.note("fit-table-entry", term, fitted.term, facts, rule)
        result = self.pieces.unbind(self.run.replace_parts(fitted.term, {fitted.instance: fired}), facts)
        result = self.reduce(result, facts)
        return None if result.integrals else self.run.apply("collect", result, facts) or result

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

    def _close_together(self, terms: list[Term], facts: Facts) -> None:
        """Those that fit an entry with no further integral share one e-graph."""
        direct = [
            (term, entry)
            for term in (terms if len(terms) > 1 else ())
            for entry in self.entries(term, facts)[0][:1]
            if not entry[0].right.integrals and not self.run.plan.is_last_resort(entry[0])
        ]
        fired = self.run.fire(
            [(rule, fitted.instance, fitted.bindings) for _, (rule, fitted) in direct], facts
        )
        for (term, entry), outcome in zip(direct, fired, strict=True):
            result, steps = self.run.capture(partial(self._after_entry, term, facts, entry, outcome))
            if result is not None:
                self._closed[term, facts] = result, steps

    def _detour(
        self, name: str, term: Term, facts: Facts, *hints: object, elementary: bool = False
    ) -> Term | None:
        changed = self.run.apply(name, term, facts, *hints)
        if changed is None:
            return None
        self._detours += 1
        try:
            result = self.reduce(changed, facts)
        finally:
            self._detours -= 1
        special = elementary and any(part.op in ("gammainc", "betainc") for part in postorder(result))
        return None if special else result


def _is_product(term: Term) -> bool:
    return term.args[-1].op != "add"
