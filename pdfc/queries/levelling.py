"""A function that levels off, written as its limit less a remainder, so that the limits cancel as symbols.

In floats, `erf(97) - erf(96)` is 0. Any choice of limits gives the same value.
"""

from __future__ import annotations

from collections.abc import Callable

from pdfc.numeric.function import Function
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.terms import ONE, PI, ZERO, Term, make, num, postorder, substitute, transform, var

Reduce = Callable[[Term], Term]

_LIMITS = {"erf": ONE, "gammainc": ONE, "atan": make("div", PI, num(2))}
_MAX_LEVELLING = 500
_MAX_SPLIT, _MAX_SPLIT_SIZE = 4, 500  # each function doubles the cases


def towards_infinity(term: Term, threshold: Term, upper: bool, reduce: Reduce) -> Term:
    """With the limits that are reached as the threshold goes up or, if not `upper`, down."""
    levelling = [part for part in postorder(term) if part.op in _LIMITS and part.has(threshold)]
    if not 1 < len(levelling) <= _MAX_LEVELLING or _has_structured_input(term):
        return term
    remainders = _Remainders()
    written: dict[Term, Term] = {}
    for part in levelling:
        far = [(1e9 if upper else -1e9) if x is threshold else 1 for x in part.variables]
        if abs(value := Function(part, part.variables).quietly(*far)[0]) > 0.5:
            written[part] = remainders.near(part, positive=value > 0)
    return remainders.collected(term, written, reduce)


def by_cases(term: Term, reduce: Reduce) -> Term | None:
    """With a case for each limit that each function may be near; None if they would be too many."""
    levelling = [part for part in postorder(term) if part.op in ("erf", "gammainc")]
    if not 0 < len(levelling) <= _MAX_SPLIT or term.size > _MAX_SPLIT_SIZE or _has_structured_input(term):
        return None
    return _in_each_case(term, levelling, {}, _Remainders(), Facts(), reduce)


def _in_each_case(
    term: Term,
    left: list[Term],
    written: dict[Term, Term],
    remainders: _Remainders,
    facts: Facts,
    reduce: Reduce,
) -> Term:
    """All cases are split at the top: the limits of two functions cancel only if both are known."""
    if not left:
        return remainders.collected(term, written, reduce)
    part, *rest = left
    a, b = part.args[0], part.args[-1]
    if part.op == "erf":
        is_high, above = make("lt", ZERO, a), make("erfc", a)
        low = make("sub", remainders.name(make("erfc", make("neg", a))), ONE)
    else:
        is_high, above, low = make("lt_lt", ZERO, a, b), make("gammaincc", a, b), remainders.name(part)
    cases = [
        _in_each_case(term, rest, written | {part: value}, remainders, scope, reduce)
        for truth, value in ((True, make("sub", ONE, remainders.name(above))), (False, low))
        if (scope := assuming(is_high, facts, truth))
    ]
    return make("if", is_high, *cases) if len(cases) == 2 else cases[0] if cases else term


def _has_structured_input(term: Term) -> bool:
    return any(x.type.parts for x in term.variables)


class _Remainders:
    """Each is a variable while the limits are collected, or the simplifier would take it apart again."""

    def __init__(self) -> None:
        self._values: dict[Term, Term] = {}

    def name(self, value: Term) -> Term:
        variable = var(f"%remainder{len(self._values)}")
        self._values[variable] = value
        return variable

    def near(self, part: Term, positive: bool) -> Term:
        limit = _LIMITS[part.op] if positive else make("neg", _LIMITS[part.op])
        return make("sub", limit, self.name(make("sub", limit, part)))

    def collected(self, term: Term, written: dict[Term, Term], reduce: Reduce) -> Term:
        return substitute(reduce(transform(term, lambda part: written.get(part, part))), self._values)
