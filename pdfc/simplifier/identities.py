"""Saturating the identities on an integrand or a piece, in its scope."""

from __future__ import annotations

from collections.abc import Sequence

from pdfc.egraph.proofs import Rewritten
from pdfc.egraph.saturation import Problem, Spellings
from pdfc.extract.costs import Prices
from pdfc.rewrites import forms
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import Application
from pdfc.rewrites.matching.patterns import Bindings
from pdfc.rewrites.rule import PatternRule
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.offers import Finder, operands_of, places, step_of
from pdfc.simplifier.phases import Phase
from pdfc.simplifier.run import Run
from pdfc.terms.terms import BINDERS, Term, operator_bits, postorder

# A larger subterm with none of the operators that the rules look for enters the e-graph as one name.
_SPELLED_OUT_SIZE = 40


class Identities:
    """Only the subterms at which some rule can start are put into an e-graph, all into one.

    With `binders` it looks inside these too, which is right only in a scope that assumes nothing.
    """

    def __init__(self, run: Run, phase: Phase, binders: bool = False) -> None:
        assert phase.cost is not None
        self.run, self.phase, self.binders = run, phase, binders
        self.finder, self.prices = Finder(run, phase), Prices(phase.cost)
        self.operators = self.finder.equations.operators
        for stage in (Stage.EVALUATE, *phase.offers) if phase.offers else ():
            for rule in run.plan.computed[stage]:
                self.operators |= operator_bits(*rule.tops) or -1
        self._results: dict[tuple[Term, Facts], Rewritten | None] = {}
        self._computed: dict[tuple[Term, Facts], list[Rewritten]] = {}
        # Terms with nothing to rewrite anywhere inside. Each link of a chain holds those of all the earlier ones.
        self._settled: set[tuple[Term, Facts]] = set()

    def saturated(self, term: Term, facts: Facts) -> Term:
        parts: dict[Term, Rewritten] = {}
        roots: list[Term] = []
        opened: dict[Term, Sequence[Term]] = {}
        seen, stack = set(), [term]
        while stack:
            part = stack.pop()
            if part in seen or not part.ops & self.operators:
                continue
            seen.add(part)
            key = (part, facts.owner(part.mask))
            if key in self._settled:
                continue
            if key not in self._results:
                value = (
                    next(self.run.offers(Stage.EVALUATE, part, facts), None) if self.phase.offers else None
                )
                if value is None and self._starts_at(part, facts):
                    roots.append(part)
                    continue
                self._results[key] = value
            if known := self._results[key]:
                parts[part] = known
            else:
                opened[part] = operands_of(part) if self.binders or part.op not in BINDERS else ()
                stack += opened[part]
        self._note_settled(opened, facts)
        idle = False
        for root, result in zip(roots, self._in_one_graph(roots, facts), strict=True):
            if result[0] is root:
                self._results[root, facts.owner(root.mask)], idle = None, True
            else:
                parts[root] = self._results[root, facts.owner(root.mask)] = result
        if parts:
            return self.run.replace_parts(term, parts, self.operators)
        # A root that stayed may have hidden a value inside it.
        return self.saturated(term, facts) if idle else term

    def _note_settled(self, opened: dict[Term, Sequence[Term]], facts: Facts) -> None:
        for part in sorted(opened, key=lambda each: each.depth):
            inner = [operand for operand in opened[part] if operand.ops & self.operators]
            if all([(operand, facts.owner(operand.mask)) in self._settled for operand in inner]):
                self._settled.add((part, facts.owner(part.mask)))

    def _starts_at(self, term: Term, facts: Facts) -> bool:
        """A recursion gains only at its end. Any other rule must gain at once, or once its result is collected."""
        for application in self.finder.at(term, facts):
            if forms.is_recursion(application.rule) or self._gaining(application, facts):
                return True
        return bool(self._offered_for(term, facts))

    def _gaining(self, application: Application, facts: Facts) -> Rewritten | None:
        target, steps = step_of(application, facts)
        price = self.prices.of(application.source)
        if self.prices.of(target) < price:
            return target, steps
        for collected, more in self.run.offers(Stage.NORMALISE, target, facts):
            if self.prices.of(collected) < price:
                return collected, [*steps, *more]
        return None

    def _offered_for(self, term: Term, facts: Facts) -> list[Rewritten]:
        key = (term, facts.owner(term.mask))
        if key not in self._computed:
            self._computed[key] = [
                o for stage in self.phase.offers for o in self.run.offers(stage, term, facts)
            ]
        return self._computed[key]

    def _in_one_graph(self, roots: list[Term], facts: Facts) -> list[Rewritten]:
        if not roots or not self.run.afford(sum(root.size for root in roots)):
            return [(root, ()) for root in roots]
        seen: set[Term] = set()
        proved: list[tuple[PatternRule, Bindings]] = []

        def offers(terms: Sequence[Term]) -> list[Spellings]:
            found = []
            for part in places(terms, seen, self.operators, self.binders):
                others = [*self._offered_for(part, facts)]
                for application in self.finder.at(part, facts):
                    gaining = self._gaining(application, facts)
                    in_egglog = application.is_as_written
                    if in_egglog:
                        proved.append((application.rule, application.bindings))
                    if gaining and not (in_egglog and gaining[0] is application.target):
                        self.run.report.count(application.rule.name)
                        others.append(gaining)
                if others:
                    found.append(Spellings(part, [(part, ()), *others]))
            return found

        spellings = offers(roots)
        opaque = {part for part in postorder(*roots) if self._is_opaque(part)} - set(roots)
        opaque -= {spelling.source for spelling in spellings}
        blocks, cost = self.finder.equations.apart, self.prices.cost
        return self.run.saturate(
            Problem(
                roots,
                blocks,
                facts,
                self.run.limits,
                cost,
                spellings,
                proved,
                offers,
                opaque,
                self.run.runaways,
            )
        )

    def _is_opaque(self, term: Term) -> bool:
        if term.op in BINDERS and not self.binders:
            return True
        return term.op == "add" and term.size > _SPELLED_OUT_SIZE and not term.ops & self.operators
