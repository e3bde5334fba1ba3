"""Keeping a term in shape between integrals: pieces with plain guards and bodies in normal form."""

from __future__ import annotations

from collections.abc import Callable

from pdfc.rewrites.algebra.cases import guarded_by
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.enumeration import MAX_POINTS
from pdfc.simplifier.identities import Functions
from pdfc.simplifier.run import Run
from pdfc.terms.terms import Term, factors_of

Work = Callable[[Term, Facts], Term]

# About twice what one entry adds to the size of a table: a formula that is nearly as short is kept.
_ENTRY_SIZE = 14


class Pieces:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.functions = Functions(run)

    def scope(self) -> Facts:
        """A scope with no assumptions."""
        return Facts(self.functions.identities)

    def unbind(self, term: Term, facts: Facts) -> Term:
        """Without `let`, and without projections of pairs and matches on injections."""
        while True:
            # Projections go first: substituted as they are, they would carry both parts into the whole body.
            opened = self.functions.open(term, facts, "pair")
            if opened.uses("let"):
                opened = self.run.apply("substitute", opened, facts) or opened
            if opened is term:
                return term
            term = opened

    def normalise(self, term: Term, facts: Facts) -> Term:
        term = self.run.apply("decide-conditions", term, facts) or term
        term = self.run.apply("collect", term, facts) or term
        return self.functions.settle(term, facts)

    def each_body(self, term: Term, facts: Facts, work: Work) -> Term:
        """Rewrite the body of each piece of a sum, in the scope of its guard."""
        if term.op == "add" and _is_piecewise(term):
            for position in (0, 1):
                term = self.run.inside(term, position, lambda part: self.each_body(part, facts, work))
            return term
        if term.op == "mul" and _is_guard(term.args[0]) and not _is_guard(term):
            scope = guarded_by(term.args[0], facts) or facts
            return self.run.inside(term, 1, lambda body: work(body, scope))
        return term if _is_guard(term) else work(term, facts)

    def tidy(self, term: Term, facts: Facts) -> Term:
        term = self.run.apply("decide-conditions", term, facts) or term
        for _ in range(4):
            term = self.run.apply("split-cases", term, facts) or term
            settled = self.each_body(term, facts, self._settle)
            if settled is term:
                break
            term = settled
        return self.tabulated(term, facts, min(term.size // _ENTRY_SIZE, MAX_POINTS))

    def _settle(self, body: Term, facts: Facts) -> Term:
        body = self.run.apply("decide-conditions", body, facts) or body
        return self.functions.settle(body, facts)

    def tabulated(self, term: Term, facts: Facts, entries: int) -> Term:
        """As a table, if it is a function of an int with no more than this many values, and that is shorter."""
        if entries < 2 or not any(variable.type.kind == "int" for variable in term.variables):
            return term
        table, steps = self.run.capture(lambda: self.run.apply("tabulate", term, facts, entries))
        return self.run.take((table, steps)) if table is not None and table.size < term.size else term


def _is_guard(term: Term) -> bool:
    return all(factor.op == "bracket" for factor in factors_of(term))


def _is_piecewise(term: Term) -> bool:
    while True:
        last = term.args[1] if term.op == "add" else term
        if last.op == "bracket" or (last.op == "mul" and _is_guard(last.args[0])):
            return True
        if term.op != "add":
            return False
        term = term.args[0]
