"""Giving each large product of a term to the rules that remove many draws at once."""

from __future__ import annotations

from pdfc.egraph.proofs import Rewritten
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.stages import Stage
from pdfc.simplifier.run import Run
from pdfc.terms.terms import DATA, Term

# A smaller product has neither many draws nor many observations.
_LARGE_SIZE, _MANY_INTEGRALS = 250, 3
# Products with no integral get so many times the work of the largest.
_COPIES = 8


class Condenser:
    """`facts` assumes nothing, so it holds inside every binder."""

    def __init__(self, run: Run, facts: Facts) -> None:
        self.run, self.facts = run, facts
        self._done: dict[tuple[Term, bool], Rewritten] = {}
        self._largest = self._offered = 0

    def condensed(self, term: Term, is_factor: bool = False) -> Term:
        """A factor of a product that the rules have seen is searched only for the products inside it."""
        if (term.size < _LARGE_SIZE and term.integrals < _MANY_INTEGRALS) or term.ops & DATA:
            return term
        if (term, is_factor) not in self._done:
            self._done[term, is_factor] = self.run.after((term, ()), lambda top: self._visit(top, is_factor))
        return self.run.take(self._done[term, is_factor])

    def _may_offer(self, product: Term) -> bool:
        """The branches of a long mixture share their factors. To search each for repeats would take quadratic time."""
        self._largest = max(self._largest, product.size)
        if not product.integrals and self._offered > _COPIES * self._largest:
            return False
        self._offered += 0 if product.integrals else product.size
        return True

    def _visit(self, term: Term, is_factor: bool) -> Term:
        run, is_product = self.run, term.op in ("mul", "total")
        if is_product and not is_factor and self._may_offer(term):
            term = run.exhaust(Stage.NEST, term, self.facts) if term.op == "total" else term
            term = run.exhaust(Stage.GATHER, term, self.facts)
            if (smaller := run.apply(Stage.CONDENSE, term, self.facts)) is not None:
                return smaller
        for position in range(len(term.args)):
            term = run.inside(term, position, lambda arg: self.condensed(arg, is_product))
        return term
