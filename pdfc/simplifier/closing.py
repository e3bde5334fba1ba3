"""The search for a closed form of one integral with bounds: the table, and the ways to reach it.

An entry is applied directly. Its right side is larger than its left, so an e-graph would have nothing to choose.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from pdfc.egraph.proofs import Rewritten
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.entries import Entries, Match
from pdfc.simplifier.pieces import Pieces, Work
from pdfc.terms.terms import INTEGRALS, Term, postorder

# A larger integrand is a sum of many cases, which no single change of variable suits.
_MAX_DETOURED_SIZE = 1000
# The longest recursion in the built-in table has 30 steps.
_MAX_RECURSION = 40

Attempt = Callable[[], Term | None]


class _EndlessEntryError(Exception):
    """The entry that this carries leads to itself again and again."""


class Closer:
    """`reduce` removes the integrals of any term; what an entry or a detour leaves goes back to it."""

    def __init__(self, pieces: Pieces, reduce: Work) -> None:
        self.run, self.pieces, self.reduce = pieces.run, pieces, reduce
        # Whether the entries that bring in a higher function may be used.
        self.allows_higher = False
        self._closed: dict[tuple[Term, Facts, bool], Rewritten] = {}
        # For an integral that did not close, how many detours deep that was.
        self._failed: dict[tuple[Term, Facts, bool], int] = {}
        self._detours = self._detours_left = 0
        self._open_entries: Counter[PatternRule] = Counter()
        self._endless: set[PatternRule] = set()
        # The conditions for want of which an entry was not used.
        self.unproved: dict[Term, None] = {}

    @property
    def is_on_detour(self) -> bool:
        return self._detours > 0

    @contextmanager
    def allowing_higher(self, allowed: bool) -> Iterator[None]:
        before, self.allows_higher = self.allows_higher, allowed
        try:
            yield
        finally:
            self.allows_higher = before

    def close(self, term: Term, facts: Facts) -> Term:
        """A closed form of an integral whose body is in normal form, or the integral as it was."""
        key = (term, facts, self.allows_higher and (term, facts, False) not in self._closed)
        if key not in self._closed and self._failed.get(key, self._detours + 1) > self._detours:
            # Marked first, so that a detour that leads back here ends.
            self._failed[key] = self._detours
            try:
                if found := self._first_to_close(self._attempts(term, facts)):
                    self._closed[key] = found
            except _EndlessEntryError:
                del self._failed[key]
                raise
        return self.run.take(self._closed[key]) if key in self._closed else term

    def close_as_written(self, term: Term, facts: Facts) -> Term | None:
        """By an entry whose left side the normal form would not keep, such as a sum of two fractions."""
        found = self._first_to_close(self._by_entries(Entries(self.run, term, facts).regrouped(), facts))
        return found and self.run.take(found)

    def _first_to_close(self, attempts: Iterator[Attempt]) -> Rewritten | None:
        for attempt in attempts:
            result, steps = self.run.capture(attempt)
            if result is not None and not result.integrals:
                return result, steps
        return None

    def _attempts(self, term: Term, facts: Facts) -> Iterator[Attempt]:
        run, entries = self.run, Entries(self.run, term, facts)
        yield from self._by_entries(entries.fitted(), facts)
        self.unproved |= dict.fromkeys(entries.open_conditions)
        for stage in (Stage.INTEGRATE, Stage.IDENTITY):
            yield from (partial(run.take, offer) for offer in run.offers(stage, term, facts))
        if term.integrals > 1:
            return
        for split in run.offers(Stage.LINEARITY, term, facts):
            if split[0].integrals != 1 or not entries.last_resorts:
                yield partial(self._part_by_part, split, facts)
        may_detour = self._detours < run.reach.depth and term.args[-1].size <= _MAX_DETOURED_SIZE
        if may_detour:
            yield from self._detours_by(run.offers(Stage.FRACTIONS, term, facts), facts)
        yield from self._by_entries(iter(entries.last_resorts), facts)
        if self.allows_higher:
            yield from self._by_higher_functions(term, facts, entries, may_detour)
        # In the middle of a recursion, an integral that fits an entry has no other way.
        if entries.has_fitted and self._open_entries.total():
            return
        if may_detour:
            for condition in entries.open_conditions[:1]:
                yield from self._detours_by(run.offers(Stage.CASES, term, facts, condition), facts)
            # A series has no ratio until its bases of 0 are split off, and no change of variable mends that.
            for stage in (Stage.DETOUR, Stage.DEGENERATE)[:: -1 if self.allows_higher else 1]:
                yield from self._detours_by(run.offers(stage, term, facts), facts)
        if not self.is_on_detour:
            yield from self._by_entries(entries.regrouped(), facts)
        yield from self._by_entries(entries.by_terms(), facts)
        if self.allows_higher:
            yield from self._by_entries(Entries(run, term, facts, higher=True).by_terms(), facts)
        if may_detour:
            yield from self._detours_by((match.outcome for match in entries.general()), facts)

    def _by_higher_functions(
        self, term: Term, facts: Facts, usual: Entries, may_detour: bool
    ) -> Iterator[Attempt]:
        run, higher = self.run, Entries(self.run, term, facts, higher=True)
        # A count is split off where that leaves a plainer function for all its other values.
        counted = [c for c in usual.open_for_last_resorts if all(v.type.kind == "int" for v in c.variables)]
        for condition in counted[:may_detour]:
            yield from self._detours_by(run.offers(Stage.CASES, term, facts, condition), facts)
        yield from self._by_entries(higher.fitted(), facts)
        yield from self._by_entries(iter(higher.last_resorts), facts)
        for series in run.offers(Stage.SERIES, term, facts):
            yield partial(self._collected, series, facts)
        usual.open_conditions += higher.open_conditions

    def _collected(self, offer: Rewritten, facts: Facts) -> Term:
        result = self.run.take(offer)
        return self.run.apply(Stage.NORMALISE, result, facts) or result

    def _by_entries(self, matches: Iterator[Match], facts: Facts) -> Iterator[Attempt]:
        return (
            partial(self._by_entry, match, facts) for match in matches if match.entry not in self._endless
        )

    def _by_entry(self, match: Match, facts: Facts) -> Term | None:
        run, entry = self.run, match.entry
        if not run.afford(entry.right.size):
            return None
        result = self.pieces.unbind(match.take(run), facts)
        if result.integrals:
            if self._open_entries[entry] >= _MAX_RECURSION:
                raise _EndlessEntryError(entry)
            self._open_entries[entry] += 1
            try:
                # Collected first, so that an integral whose coefficient is 0 is never tried.
                result = self.reduce(run.apply(Stage.NORMALISE, result, facts) or result, facts)
            except _EndlessEntryError as endless:
                if endless.args[0] is not entry or self._open_entries[entry] > 1:
                    raise
                self._endless.add(entry)
            finally:
                self._open_entries[entry] -= 1
        return None if result.integrals else run.apply(Stage.NORMALISE, result, facts) or result

    def _part_by_part(self, split: Rewritten, facts: Facts) -> Term | None:
        """Linearity holds if every part converges, and a closed form shows that it does."""
        closed = {}
        parts = [part for part in postorder(split[0]) if part.op in INTEGRALS]
        close = self._close_plainest if len(parts) > 1 else self.close
        for part in parts:
            closed[part] = self.run.after((part, ()), lambda integral: close(integral, facts))
            if closed[part][0].integrals:
                return None
        return self.run.replace_parts(self.run.take(split), closed)

    def _close_plainest(self, term: Term, facts: Facts) -> Term:
        """A part may have a plainer closed form, though the whole has none."""
        if self.allows_higher and not self.is_on_detour:
            with self.allowing_higher(False):
                self.run.capture(lambda: self.close(term, facts))
        return self.close(term, facts)

    def _detours_by(self, changes: Iterator[Rewritten], facts: Facts) -> Iterator[Attempt]:
        while (not self.is_on_detour or self._detours_left > 0) and (changed := next(changes, None)):
            yield partial(self._detour, changed, facts)

    def _detour(self, changed: Rewritten, facts: Facts) -> Term:
        if not self.is_on_detour:
            self._detours_left = self.run.reach.in_all
        self._detours += 1
        self._detours_left -= 1
        try:
            return self.reduce(self.pieces.unbind(self.run.take(changed), facts), facts)
        finally:
            self._detours -= 1
