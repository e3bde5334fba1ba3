"""Reductions over data: their bodies are simplified in their own scope, and taken apart to free a variable."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pdfc.egraph.proofs import Rewritten
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.matching.applications import applications
from pdfc.rewrites.stages import Stage
from pdfc.simplifier import phases
from pdfc.simplifier.offers import step_of
from pdfc.simplifier.phases import Phase
from pdfc.simplifier.run import Run
from pdfc.terms.terms import BINDERS, REDUCTIONS, Term, operator_bits

Work = Callable[[Term, Facts], Term]

REDUCING = operator_bits(*REDUCTIONS, "loop")
_SEPARABLE = ("product", "tally", "all")


class Reductions:
    """`settle` simplifies a number in a scope."""

    def __init__(self, run: Run, settle: Work) -> None:
        self.run, self.settle = run, settle
        self._tidied: dict[tuple[Term, Facts], Rewritten] = {}

    def tidied(self, term: Term, facts: Facts) -> Term:
        """With each body settled, and without the reductions that have no terms or equal ones."""
        return self._each_outermost(term, lambda part: self._tidied_once(part, facts.owner(part.mask)))

    def _tidied_once(self, term: Term, facts: Facts) -> Term:
        key = (term, facts)
        if key not in self._tidied:
            self._tidied[key] = (term, ())
            self._tidied[key] = self.run.after((term, ()), lambda given: self._tidy(given, facts))
        return self.run.take(self._tidied[key])

    def _tidy(self, term: Term, facts: Facts) -> Term:
        run = self.run
        if (plainer := self._by_equation(phases.REDUCE, term, facts)) is not None:
            return self.tidied(plainer, facts)
        if term.op == "loop":
            return term
        for position in (1, 2):
            term = run.inside(term, position, lambda end: run.apply(Stage.NORMALISE, end, facts) or end)
        scope = facts.within(term)
        if scope is not None:
            term = run.inside(term, 3, lambda body: self.settle(body, scope))
        plainer = self._by_equation(phases.REDUCE, term, facts)
        return term if plainer is None else self.tidied(plainer, facts)

    def separated(self, term: Term, facts: Facts, x: Term, ops: Sequence[str] = _SEPARABLE) -> Term:
        """With x outside the reductions that have these operators, as far as the equations get it."""

        def separate(part: Term) -> Term:
            if not part.has(x) or part.op not in ops:
                return part
            apart = self._apart(part, facts, x)
            return self.run.apply(Stage.CENTRE, apart, facts) or apart

        return self._each_outermost(term, separate)

    def _apart(self, term: Term, facts: Facts, x: Term, in_sum: bool = False) -> Term:
        """The terms of a sum that held x are all set apart, so that like statistics can cancel.

        Any other sum or condition on the data alone stays whole, where the analysis of signs can read it.
        """
        is_whole = term.op != "product" and not term.has(x) and term.args[-1].has(term.args[0]) and not in_sum
        if term.op not in _SEPARABLE or is_whole:
            return term
        if term.op == "tally" and term.args[3].ops & REDUCING and (scope := facts.within(term)):
            term = self.run.inside(term, 3, lambda body: self.separated(body, scope, x))
        shaped = self.run.apply(Stage.SHAPE, term, facts, x) or term
        for phase in (phases.REDUCE, phases.SEPARATE):
            if (found := self._by_equation(phase, shaped, facts)) is not None:
                return self._each_outermost(
                    found, lambda part: self._apart(part, facts, x, term.op == "tally")
                )
        return shaped

    def _by_equation(self, phase: Phase, term: Term, facts: Facts) -> Term | None:
        """The one that says most of the term comes first."""
        self.run.note(term, facts)
        for rule in sorted(self.run.plan.equations(phase).patterns, key=lambda each: -each.left.size):
            found = next(applications(rule, term, facts), None) if rule.left.op == term.op else None
            if found is not None and self.run.afford(term.size):
                self.run.report.count(rule.name)
                return self.run.take(step_of(found, facts))
        return None

    def _each_outermost(self, term: Term, work: Callable[[Term], Term]) -> Term:
        parts: dict[Term, Rewritten] = {}
        seen, stack = set(), [term]
        while stack:
            part = stack.pop()
            if part not in seen and part.ops & REDUCING:
                seen.add(part)
                if part.op in REDUCTIONS or part.op == "loop":
                    parts[part] = self.run.after((part, ()), work)
                elif part.op not in BINDERS:
                    stack += part.args
        changed = {part: found for part, found in parts.items() if found[0] is not part}
        return self.run.replace_parts(term, changed, REDUCING) if changed else term
