"""Writing error functions by their complements, which keep their digits in a tail and converge there."""

from __future__ import annotations

from itertools import product

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly
from pdfc.rewrites.algebra.signs import NEGATIVE, POSITIVE
from pdfc.terms.terms import INF, ONE, Term, make, postorder, replaced

_MAX_FUNCTIONS, _MAX_SIZE = 3, 600


def _complement(erf: Term, upper: bool) -> Term:
    """`erf(u)` is `1 - erfc(u)`, and also `erfc(-u) - 1`."""
    if upper:
        return make("sub", ONE, make("erfc", erf.args[0]))
    return make("sub", make("erfc", make("neg", erf.args[0])), ONE)


def _erfs(term: Term) -> list[Term]:
    return (
        [part for part in postorder(term) if part.op == "erf"]
        if term.uses("erf") and not term.integrals
        else []
    )


def with_complements(poly: Poly, scope: Facts) -> list[Poly]:
    """The equal form by erfc with the fewest terms, if it has fewer than that by erf."""
    erfs = _erfs(poly.term) if poly.term.size <= _MAX_SIZE else []
    if not 0 < len(erfs) <= _MAX_FUNCTIONS:
        return []
    forms = []
    for sides in product((None, True, False), repeat=len(erfs)):
        values = {
            erf: _complement(erf, side) for erf, side in zip(erfs, sides, strict=True) if side is not None
        }
        forms.append(scope.expand(scope.normal(replaced(poly.term, values))))
    best = min(forms, key=lambda form: len(form.terms))
    return [] if best is forms[0] else [best]


def complement_erfs(term: Term, facts: Facts) -> Term | None:
    """In a tail, each erf by the erfc that vanishes there; the constants that would diverge then cancel."""
    x, low, high, body = term.args
    values = {}
    for erf in _erfs(body) if high is INF else ():
        line = facts.linear(facts.normal(erf.args[0]), x)
        if line and facts.sign(line[0]) in (POSITIVE, NEGATIVE):
            values[erf] = _complement(erf, facts.sign(line[0]) == POSITIVE)
    return make(term.op, x, low, high, replaced(body, values)) if values else None
