"""Writing error functions by their complements, which converge in a tail."""

from __future__ import annotations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.signs import NEGATIVE, POSITIVE
from pdfc.terms.terms import INF, NEG_INF, ONE, Term, make, postorder, replaced


def _complement(erf: Term, upper: bool) -> Term:
    """`erf(u)` is `1 - erfc(u)`, and also `erfc(-u) - 1`."""
    if upper:
        return make("sub", ONE, make("erfc", erf.args[0]))
    return make("sub", make("erfc", make("neg", erf.args[0])), ONE)


def complement_erfs(term: Term, facts: Facts) -> Term | None:
    """In a tail, each erf by the erfc that vanishes there; the constants that would diverge then cancel."""
    x, low, high, body = term.args
    values = {}
    in_tail = high is INF and low is not NEG_INF and body.uses("erf")
    for erf in postorder(body) if in_tail else ():
        line = facts.linear(facts.normal(erf.args[0]), x) if erf.op == "erf" else None
        if line and facts.sign(line[0]) in (POSITIVE, NEGATIVE):
            values[erf] = _complement(erf, facts.sign(line[0]) == POSITIVE)
    return make(term.op, x, low, high, replaced(body, values)) if values else None
