"""Gathers what does not vary in each sum and product, so that it is computed only once."""

from __future__ import annotations

from collections import Counter

from pdfc.numeric.build import MINUS_ONE, TWO, minus, negative, over, plus, times
from pdfc.terms.terms import ONE, ZERO, Term, make, postorder
from pdfc.terms.types import BOOL


def regroup(term: Term, varying: int) -> Term:
    """An equal term, for code that traps: `logpow` is taken for the product that it is away from -inf."""
    return _Regrouping(term, varying).visit(term)


class _Regrouping:
    def __init__(self, root: Term, varying: int) -> None:
        self._varying = varying
        self._uses = Counter(arg for part in postorder(root) for arg in part.args)
        self._done: dict[Term, Term] = {}

    def visit(self, term: Term) -> Term:
        # Conditions and floors stay as written: another rounding could move a point across an edge.
        if not term.mask & self._varying or term.type == BOOL or term.op in ("floor", "var"):
            return term
        if term not in self._done:
            if term.op in ("add", "sub"):
                self._done[term] = self._sum(term)
            elif term.op in ("mul", "div", "neg", "logpow"):
                self._done[term] = times(*self._product(term))
            elif term.op == "power":
                self._done[term] = make("power", self.visit(term.args[0]), term.args[1])
            else:
                self._done[term] = term.with_args([self.visit(arg) for arg in term.args])
        return self._done[term]

    def _is_open(self, part: Term, root: Term) -> bool:
        """Whether to look inside. What is shared stays whole, so that it is still computed once."""
        return part is root or self._uses[part] == 1 or part.size < 4

    def _sum(self, term: Term) -> Term:
        fixed, added, subtracted = ZERO, list[Term](), list[Term]()
        stack = [(term, True)]
        while stack:
            part, positive = stack.pop()
            if not part.mask & self._varying:
                fixed = plus(fixed, part) if positive else minus(fixed, part)
            elif part.op in ("add", "sub") and self._is_open(part, term):
                stack += [(part.args[1], positive == (part.op == "add")), (part.args[0], positive)]
            elif part.op in ("mul", "div", "neg", "logpow") and self._is_open(part, term):
                factor, rest = self._product(part)
                if factor in (ONE, MINUS_ONE):
                    (added if positive == (factor is ONE) else subtracted).append(rest)
                else:
                    added.append(times(factor if positive else negative(factor), rest))
            else:
                (added if positive else subtracted).append(self.visit(part))
        result = ZERO if added else fixed
        for part in added:
            result = plus(result, part)
        for part in subtracted:
            result = minus(result, part)
        if not added:
            return result
        return minus(result, fixed.args[0]) if fixed.op == "neg" else plus(result, fixed)

    def _product(self, term: Term) -> tuple[Term, Term]:
        """The fixed factor and the rest."""
        fixed, rest = [ONE, ONE], [ONE, ONE]  # above and below the line
        stack = [(term, False)]
        while stack:
            part, below = stack.pop()
            if not part.mask & self._varying:
                fixed[below] = times(fixed[below], part)
            elif part.op in ("mul", "div", "logpow") and self._is_open(part, term):
                stack += [(part.args[1], below != (part.op == "div")), (part.args[0], below)]
            elif part.op == "neg":
                stack += [(MINUS_ONE, False), (part.args[0], below)]
            elif part.op == "power" and part.args[1] is TWO and part.args[0].op in ("mul", "div", "neg"):
                factor, base = self._product(part.args[0])
                fixed[below] = times(fixed[below], times(factor, factor))
                rest[below] = times(rest[below], make("power", base, TWO))
            else:
                rest[below] = times(rest[below], self.visit(part))
        if rest[0] is ONE:
            return ONE, over(over(*fixed), rest[1])
        return over(*fixed), over(*rest)
