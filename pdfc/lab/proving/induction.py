"""Proofs about reductions and loops, by induction on the number of their terms."""

from __future__ import annotations

from pdfc.lab.proving.cases import shows
from pdfc.lab.proving.logic import StuckError, compared, implies, negation, whole
from pdfc.lab.proving.scopes import Scope
from pdfc.numeric.build import all_of, both, choose, either, minus
from pdfc.terms.terms import BINDERS, ONE, ZERO, Term, make, substitute

_EMPTY = {"tally": ZERO, "sum": ZERO, "maximum": ZERO, "product": ONE}
_COUNTED = (*_EMPTY, "all", "loop")


def by_induction(scope: Scope, goal: Term) -> None:
    """On a variable n that is the upper bound of the first reduction, or the count of the first loop.

    The statement is that the hypotheses imply the goal. It is proved for each n up to a base that does not depend on
    n, and for each n above that from the statement for n - 1. So it holds for every real n.
    """
    first = next(iter(_outermost(goal)), None)
    if first is None:
        raise StuckError("there is no reduction")
    n, low = first.args[-2], ONE if first.op == "loop" else first.args[1]
    if n.op != "var" or low.has(n):
        raise StuckError("the upper bound of the reduction is not a pattern variable of its own")
    earlier = substitute(implies(all_of(scope.assumed), goal), {n: minus(n, ONE)})
    for case in (scope.assume(compared("lt", n, low)), scope.assume(compared("le", low, n), earlier)):
        unfolded = _unfolded(goal, case)
        if not (case.proves(unfolded, is_goal=True) or shows(case, unfolded)):
            raise StuckError("induction does not show the sides equal")


def _outermost(term: Term) -> list[Term]:
    if term.op in BINDERS:
        return [term] if term.op in _COUNTED and not term.uses("inf") else []
    return [found for arg in term.args for found in _outermost(arg)]


def _unfolded(term: Term, scope: Scope) -> Term:
    """With the last term taken out of each reduction."""
    op, args = term.op, term.args
    if op not in BINDERS:
        return term.with_args([_unfolded(arg, scope) for arg in args])
    if not _outermost(term):
        return term
    low, high, body = ONE if op == "loop" else args[1], args[-2], args[-1]
    scope.require(both(whole(low), whole(high)), "a bound of a reduction is not shown to be whole")
    before, is_empty = make(op, *args[:-2], minus(high, ONE), body), compared("lt", high, low)
    # What comes before the first term is written out too, since the hypothesis of the induction may not reach it.
    is_first = compared("eq", high, low)
    if op == "loop":
        turn = {args[0]: choose(is_first, args[2], before), args[1]: minus(high, ONE)}
        return choose(is_empty, args[2], substitute(body, turn))
    last = substitute(body, {args[0]: high})
    if op == "all":
        return either(is_empty, both(either(is_first, before), last))
    if op == "maximum":
        joined = choose(either(is_first, negation(compared("lt", last, before))), last, before)
    else:
        joined = make("mul" if op == "product" else "add", choose(is_first, _EMPTY[op], before), last)
    return choose(is_empty, _EMPTY[op], joined)
