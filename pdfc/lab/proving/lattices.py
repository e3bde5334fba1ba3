"""Which terms are whole multiples of a fraction. Z3 is slow to see that such numbers leave gaps."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

from pdfc.numeric.build import linear_parts
from pdfc.terms.terms import ONE, Term


class Lattices:
    """Where all the `formulas` hold."""

    def __init__(self, formulas: Iterable[Term]) -> None:
        self._known: dict[Term, int | None] = {}
        for formula in formulas:
            if (
                formula.op == "eq"
                and formula.args[0].op == "floor"
                and formula.args[0].args[0] is formula.args[1]
            ):
                parts = linear_parts(formula.args[1])
                offset = parts.pop(ONE, Fraction(0))
                if len(parts) == 1:
                    [(term, slope)] = parts.items()
                    self._known[term] = math.lcm((1 / slope).denominator, (offset / slope).denominator)
                self._known[formula.args[1]] = 1

    def denominator(self, *terms: Term) -> int | None:
        """A number whose product with each term is whole."""
        for term in terms:
            if term not in self._known:
                self._known[term] = self._of(term)
        found = [self._known[term] or 0 for term in terms]
        return math.lcm(*found) or None

    def _of(self, term: Term) -> int | None:
        op, args = term.op, term.args
        if op in ("num", "floor"):
            return term.value.denominator if op == "num" else 1
        if op in ("add", "sub", "neg", "abs", "if"):
            return self.denominator(*args[op == "if" :])
        if op == "mul":
            return (self.denominator(args[0]) or 0) * (self.denominator(args[1]) or 0) or None
        if op == "div" and args[1].op == "num":
            return (self.denominator(args[0]) or 0) * abs(args[1].value.numerator) or None
        return None
