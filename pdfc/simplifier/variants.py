"""Other ways to write a result: its e-graph is built again with every spelling, and ranked."""

from __future__ import annotations

import math
from dataclasses import replace

from pdfc.egraph.saturation import Spellings, saturate
from pdfc.extract.checks import fault_in
from pdfc.extract.costs import Cost, Prices
from pdfc.extract.ranking import ranked
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.run import Run
from pdfc.simplifier.shortening import SATURATED_SIZE, Shortener
from pdfc.terms.terms import Term

# The whole term is written once for each of so many variants of what stands under its guards.
_UNDER_GUARDS = 12


def variants(term: Term, run: Run, cost: Cost, count: int) -> list[Term]:
    """The result of an explained run, then others with its value and no lower cost, `count` at most."""
    price = Prices(cost).rounded
    # More are asked for, since some may be cheaper than the term or print like another.
    found = _equal_to(term, run, cost, 2 * count + _UNDER_GUARDS) if term.size <= SATURATED_SIZE else []
    by_text = {str(term): term}
    for other in sorted(found, key=price):
        if price(other) >= price(term):
            by_text.setdefault(str(other), other)
    return list(by_text.values())[:count]


def _equal_to(term: Term, run: Run, cost: Cost, count: int) -> list[Term]:
    if term not in run.sources:
        # The branches of a match and independent factors were written apart.
        parts = enumerate(term.args) if term.op in ("match", "mul") else ()
        return [
            term.with_args([*term.args[:at], other, *term.args[at + 1 :]])
            for at, part in parts
            for other in _equal_to(part, run, cost, count)
        ]
    pieces, facts = run.sources[term]
    aside = Run(run.plan.rules, run.limits)
    arrangements = [form for form, _ in aside.offers(Stage.ARRANGE, pieces, facts, same=True)]
    known: dict[tuple[Term, Facts], list[Term]] = {}
    first = _Ranker(aside, cost, count, 0, known)
    others = [first.speller.written(form, facts) for form in arrangements]
    for place in range(1, min(_UNDER_GUARDS, max(map(len, known.values()), default=0))):
        speller = _Ranker(aside, cost, count, place, known).speller
        others += [speller.written(form, facts) for form in arrangements]
    return first.in_one_graph(term, others, facts, count)


class _Ranker(Shortener):
    """Under each guard it writes the variant that has a given place in the ranking there."""

    def __init__(
        self, run: Run, cost: Cost, count: int, place: int, known: dict[tuple[Term, Facts], list[Term]]
    ) -> None:
        super().__init__(run, cost, spare=math.inf)
        self._count, self._place, self._known = count, place, known

    def under_guard(self, term: Term, scope: Facts) -> Term:
        if (term, scope) not in self._known:
            self._known[term, scope] = [term]
            self._known[term, scope] = self.in_one_graph(term, [], scope, self._count)
        found = self._known[term, scope]
        return found[min(self._place, len(found) - 1)]

    def in_one_graph(self, term: Term, equal: list[Term], facts: Facts, count: int) -> list[Term]:
        written = self.speller.written(term, facts)
        problem, _ = self.problem(term, (written, ()), facts)
        united = Spellings(term, [(other, ()) for other in (written, term, *equal)])
        spellings = [*problem.spellings, united, *self.speller.others(equal, facts, set())]
        graph = saturate(replace(problem, spellings=spellings)).graph
        found = ranked(graph, self.prices, count)[graph.roots[0]]
        return [other for other in found if not fault_in(other, term)] or [term]
