"""Taking the factors beside a gamma function into it, and cancelling gammas that differ by whole steps."""

from __future__ import annotations

import math

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import with_factorials
from pdfc.rewrites.algebra.poly import Poly, atom
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.terms.terms import Term, make, postorder, product, replaced

# A ratio of gammas that are more steps apart is shorter than its product.
_MAX_SIZE, _MAX_GAMMA_SHIFT, _MAX_LITERAL_SHIFT = 300, 12, 100


def cancel_gammas(term: Term, facts: Facts) -> list[Term]:
    if term.size > _MAX_SIZE or not term.uses("gamma"):
        return []
    poly = facts.normal(term)
    gathered = _absorbed(poly if poly.mask else with_factorials(poly, facts), facts)
    aligned = _aligned(gathered.term, facts)
    forms = [gathered] if aligned is None else [facts.factored(facts.normal(aligned)), gathered]
    return [form.term for form in forms if form != poly]


def _aligned(term: Term, facts: Facts) -> Term | None:
    """Gamma functions whose arguments differ by a whole number, all through the one with the least."""
    families: dict[Poly, dict[Term, Poly]] = {}
    for base in postorder(term) if not term.integrals else ():
        if base.op == "gamma" and facts.sign(argument := facts.normal(base.args[0])) == POSITIVE:
            families.setdefault(argument - math.floor(argument.offset), {})[base] = argument
    values: dict[Term, Term] = {}
    for family in families.values():
        least, *others = sorted(family, key=lambda base: family[base].offset)
        for base in others:
            steps = int(family[base].offset - family[least].offset)
            if steps > (_MAX_GAMMA_SHIFT if base.mask else _MAX_LITERAL_SHIFT):
                least = base
            else:
                values[base] = product([least, *((family[least] + step).term for step in range(steps))])
    return facts.normal(replaced(term, values)).term if values else None


def _absorbed(poly: Poly, scope: Facts) -> Poly:
    """With the factors beside a gamma function that continue its product taken into it."""
    for base, exponent in poly.single[0] if len(poly.terms) == 1 else ():
        argument = scope.normal(base.args[0]) if base.op == "gamma" and exponent in (1, -1) else None
        for step in (1, -1) if argument is not None else ():
            assert argument is not None and isinstance(exponent, int)
            link = argument if step == 1 else argument - 1
            if scope.sign(link) == POSITIVE and link.mask:
                # gamma(u + 1) = u*gamma(u), for u the argument or the one below it
                moved = atom(make("gamma", (argument + step).term), exponent)
                undo = scope.times(atom(base, -exponent), scope.power(link, -exponent * step))
                new = scope.mul(poly, scope.mul(moved, undo))
                if len(new.terms) == 1 and _degree(new) < _degree(poly):
                    return _absorbed(new, scope)
    return poly


def _degree(poly: Poly) -> int:
    return sum(abs(exponent) if isinstance(exponent, int) else 1 for _, exponent in poly.single[0])


def gather_gammas(term: Term, facts: Facts) -> Term | None:
    scope = between_bounds(term, facts)
    if scope is None or not term.uses("gamma") or term.args[3].op == "add":
        return None
    body = scope.normal(term.args[3])
    gathered = _absorbed(body, scope).term
    if gathered is body.term:
        gathered = _aligned(body.term, scope) or gathered
    return None if gathered is body.term else term.with_args([*term.args[:3], gathered])
