"""Saturating a result: its spellings and all identities meet in one e-graph, and the cost model extracts.

What holds only under a guard is found in an e-graph of that guard's scope, and enters as the guarded term.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pdfc.egraph.proofs import Rewritten
from pdfc.egraph.saturation import Problem, Spellings
from pdfc.extract.costs import Cost, Prices
from pdfc.rewrites import forms
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.matching.applications import Application, applications
from pdfc.rewrites.matching.patterns import Bindings, instantiate
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.offers import Finder, places, step_of
from pdfc.simplifier.run import Run
from pdfc.simplifier.spelling import Speller, has_guard
from pdfc.terms.terms import BINDERS, BINDING, INTEGRALS, Term, postorder

# A larger result enters its e-graph as one name: it is a table or a long chain, which no identity shortens much.
SATURATED_SIZE = 3000
# Writing a term out again after an equation costs about as much as writing it the first time.
_RESPELLINGS = 24
# A rule is tried at all its places together, and alone at the first few.
_SINGLE_PLACES = 3
# An equation seldom saves more than a few nodes, so a spelling that is dearer by more is left out.
_SPARE_COST = 2
# Rules that open a function and rules that close it again would never agree, so those that grow take turns: one
# if the normal form has done the arithmetic, and else enough to move it into a choice or a factorial.
_TURNS_TO_GROW, _TURNS_WITHOUT_NORMAL_FORM = 1, 8


class Shortener:
    """A spelling that is dearer than the cheapest by more than `spare` stays out of the e-graph."""

    def __init__(self, run: Run, cost: Cost, spare: float = _SPARE_COST) -> None:
        self.run, self.prices = run, Prices(cost)
        self.finder = Finder(run, phases.RESULT)
        self.speller = Speller(run, self.prices, self.under_guard, lambda price: price + spare)
        self._guarded: dict[tuple[Term, Facts], Rewritten] = {}

    def shortest(self, source: Term, way: Rewritten, facts: Facts, with_source: bool = False) -> Term:
        """`way` leads from `source` to what the speller made of it. The source itself may join the e-graph too."""
        problem, _ = self.problem(source, way, facts)
        if with_source:
            problem = replace(problem, spellings=[*problem.spellings, Spellings(source, [way, (source, ())])])
        self.run.take(way)
        return self.run.take(self.run.saturate(problem)[0])

    def under_guard(self, term: Term, scope: Facts) -> Term:
        """If no equation applies in the scope, the spellings are all that its e-graph would hold."""
        key = (term, scope)
        if key not in self._guarded:
            self._guarded[key] = (term, ())
            written, steps = self.run.after((term, ()), lambda part: self.speller.written(part, scope))
            problem, has_matches = self.problem(term, (written, steps), scope, guarded=True)
            best, more = self.run.saturate(problem)[0] if has_matches else (written, ())
            self._guarded[key] = best, [*steps, *more]
        return self.run.take(self._guarded[key])

    def problem(
        self, source: Term, way: Rewritten, facts: Facts, guarded: bool = False
    ) -> tuple[Problem, bool]:
        """The e-graph of a written term, and whether any equation is known to apply in it."""
        run, written = self.run, way[0]
        turns = _TURNS_TO_GROW if run.plan.normalises else _TURNS_WITHOUT_NORMAL_FORM
        blocks = self.finder.equations.not_growing if guarded else self.finder.equations.apart
        problem = Problem(
            [written],
            blocks,
            facts,
            run.limits,
            self.prices.cost,
            runaways=run.runaways,
            growth=turns,
        )
        if written.size > SATURATED_SIZE or not run.can_search():
            return replace(problem, opaque={written}), False
        rounds = _Rounds(self, facts)
        spellings = rounds.first(source, way)
        # Inside a binder, a name may stand for another variable than the one that the scope speaks of.
        inner = facts.owner(0) is not facts
        binders = [part for part in postorder(written, using=BINDING) if part.op in BINDERS]
        opaque = {part for part in binders if inner or part.op == "array"}
        problem = replace(
            problem, spellings=spellings, proved=rounds.proved, offers=rounds.later, opaque=opaque
        )
        return problem, rounds.has_matches


class _Rounds:
    """The offers to one e-graph."""

    def __init__(self, shortener: Shortener, facts: Facts) -> None:
        self.run, self.finder, self.facts = shortener.run, shortener.finder, facts
        self.speller, self.prices = shortener.speller, shortener.prices
        self.proved: list[tuple[PatternRule, Bindings]] = []
        self.has_matches = False
        self._written: set[Term] = set()
        self._loaded: set[Term] = set()
        self._searched: set[Term] = set()
        self._respellings = _RESPELLINGS

    def first(self, source: Term, way: Rewritten) -> list[Spellings]:
        written = way[0]
        self._written.add(written)
        offered = self._descend(written)
        if source.size <= SATURATED_SIZE and not has_guard(source):
            # A rule may match the normal form and none of its spellings.
            found = self._after_equations(source, is_normal=True)
            if found:
                offered.append(Spellings(source, [way, *found]))
                offered += self._descend(min([term for term, _ in found], key=self.prices.of))
        return self._with_others([written], offered)

    def later(self, roots: Sequence[Term]) -> list[Spellings]:
        [best] = roots
        offered = []
        if best not in self._written:
            self._written.add(best)
            again = self._respelled((best, ()))
            if again is not None and self.prices.of(again[0]) < self.prices.of(best):
                offered.append(Spellings(best, [(best, ()), again]))
        return self._with_others([], offered + self._descend(best))

    def _with_others(self, terms: list[Term], offered: list[Spellings]) -> list[Spellings]:
        terms = terms + [term for _, found in offered for term, _ in found]
        return offered + self.speller.others(terms, self.facts, self._loaded)

    def _descend(self, term: Term) -> list[Spellings]:
        """The equations that apply to a term, then those that apply to the cheapest outcome, and so on."""
        offered = []
        while found := self._after_equations(term):
            offered.append(Spellings(term, [(term, ()), *found]))
            cheapest = min([result for result, _ in found], key=self.prices.of)
            if self.prices.of(cheapest) >= self.prices.of(term):
                break
            term = cheapest
        return offered

    def _after_equations(self, term: Term, is_normal: bool = False) -> list[Rewritten]:
        """The term after each application that egglog would miss, or whose result it could not collect."""
        if term in self._searched:
            return []
        self._searched.add(term)
        found: list[Rewritten] = []
        by_rule: dict[PatternRule, list[Application]] = {}
        limit = self.speller.keep(self.prices.of(term))
        for part in places([term], set(), binders=self.facts.owner(0) is self.facts):
            if not self.run.plan.normalises:
                found += [
                    self._replaced(term, {part: step}) for step in self.finder.folds_at(part, self.facts)
                ]
            for offer in () if is_normal else self.run.offers(Stage.IDENTITY, part, self.facts):
                # It may gain only once it is collected with what stands beside it.
                collected = self._respelled(self._replaced(term, {part: offer}))
                if collected and collected[0] is not term and self.prices.of(collected[0]) <= limit:
                    found.append(collected)
            for application in self._best_of_each_rule(part, is_normal):
                by_rule.setdefault(application.rule, []).append(application)
        for rule, everywhere in by_rule.items():
            # Like terms may gain only together, as when two fractions lose their roots and then add up.
            choices = [everywhere, *([one] for one in everywhere[:_SINGLE_PLACES] if len(everywhere) > 1)]
            for chosen in choices:
                outcome = self._outcome(term, chosen, is_normal)
                if outcome is not None and outcome[0] is not term and self.prices.of(outcome[0]) <= limit:
                    self.run.report.count(rule.name, len(chosen))
                    found.append(outcome)
        self.has_matches |= bool(found)
        return found

    def _best_of_each_rule(self, part: Term, is_normal: bool) -> Iterable[Application]:
        if part.op in INTEGRALS:
            # An entry of the table may match only what is written out.
            entries = [entry for entry in self.run.plan.table_for(part) if not entry.right.integrals]
            candidates = [found for entry in entries for found in applications(entry, part, self.facts)]
        else:
            candidates = self.finder.at(part, self.facts)
        best: dict[PatternRule, Application] = {}
        for application in candidates:
            rule = application.rule
            if self._leads_back(rule) or (is_normal and forms.is_plain_algebra(rule)):
                continue
            if rule.conditions and not is_normal and _is_left_to_egglog(application):
                self.proved.append((rule, application.bindings))
                self.has_matches = True
            if rule not in best or self._outlook(application) < self._outlook(best[rule]):
                best[rule] = application
        return best.values()

    def _outlook(self, application: Application) -> int:
        """The size of a rule's right side, once collected."""
        right = instantiate(application.rule.right, application.bindings)
        return self.facts.normal(right).term.size if right.type.numeric else right.size

    def _leads_back(self, rule: PatternRule) -> bool:
        """Whether it opens a function up, which would only give the normal form that was written out."""
        opening = self.run.plan.equations(phases.INTEGRAND)
        return self.run.plan.normalises and rule.right.size > rule.left.size and rule in opening.members

    def _outcome(self, term: Term, chosen: list[Application], is_normal: bool) -> Rewritten | None:
        is_new = not is_normal and not all(map(_is_left_to_egglog, chosen))
        rule, source = chosen[0].rule, chosen[0].source
        may_collect = not forms.is_plain_algebra(rule) and not has_guard(source)
        if rule.left.op not in ARITHMETIC and rule.right.size < rule.left.size and not is_new:
            may_collect = False  # extraction takes it as it is, and a later round collects
        if not is_new and not may_collect:
            return None
        plain = self._replaced(term, {each.source: step_of(each, self.facts) for each in chosen})
        again = self._respelled(plain) if may_collect else None
        if again is not None and (is_normal or self.prices.of(again[0]) <= self.prices.of(plain[0])):
            return again
        return plain if is_new else None

    def _replaced(self, term: Term, parts: dict[Term, Rewritten]) -> Rewritten:
        result, steps = self.run.after((term, ()), lambda whole: self.run.replace_parts(whole, parts))
        # Without a trail, these steps still name their rule if the e-graph should find a contradiction.
        return result, steps or next(iter(parts.values()))[1]

    def _respelled(self, start: Rewritten) -> Rewritten | None:
        if self._respellings <= 0:
            return None
        self._respellings -= 1
        found = self.run.after(start, lambda term: self.speller.written(term, self.facts))
        self._written.add(found[0])
        return found


def _is_left_to_egglog(application: Application) -> bool:
    return application.is_as_written and not forms.is_entry(application.rule)
