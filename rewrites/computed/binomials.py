"""Gathering gamma functions into factorials and binomial coefficients."""

from __future__ import annotations

import math
from itertools import combinations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import with_factorials
from pdfc.rewrites.algebra.poly import Poly, atom, constant
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.terms.terms import Term, make, postorder, product, replaced

_MAX_FACTORIAL, _MAX_SIZE, _MAX_GAMMA_SHIFT = 35, 300, 12


def with_binomials(poly: Poly, scope: Facts) -> list[Poly]:
    """Equal forms of a product of gamma functions: as it is, with their ratios multiplied out, and by binom."""
    if poly.term.size > _MAX_SIZE or not poly.term.uses("gamma"):
        return [poly]
    if not poly.mask:
        poly = with_factorials(poly, scope)
    poly = _absorbed(poly, scope)
    aligned = _aligned(poly.term, scope)
    forms = [poly] if aligned is None else [scope.factored(scope.normal(aligned)), poly]
    return [*forms, *(found for form in forms if len(form.terms) == 1 for found in _binomials(form, scope))]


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
            if (steps > _MAX_GAMMA_SHIFT and base.mask) or steps > 1000:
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
    if scope is None or not term.uses("gamma"):
        return None
    body = scope.normal(term.args[3])
    gathered = _absorbed(body, scope).term
    if gathered is body.term and term.op == "integral":
        gathered = _aligned(body.term, scope) or gathered
    return None if gathered is body.term else term.with_args([*term.args[:3], gathered])


def _gammas(poly: Poly, scope: Facts, sign: int) -> list[tuple[Term, Poly]]:
    """The gamma functions above (1) or below (-1) the line, with their arguments, which are positive."""
    return [
        (base, scope.normal(base.args[0]))
        for base, exponent in poly.single[0]
        if base.op == "gamma" and isinstance(exponent, int) and scope.sign_of(base.args[0]) == POSITIVE
        for _ in range(min(exponent * sign, 2))
    ]


def _binomials(poly: Poly, scope: Facts, again: bool = True) -> list[Poly]:
    """`binom(a + b - 2, a - 1)` is `gamma(a + b - 1)/(gamma(a)*gamma(b))`; one of the three may be a number."""
    tops, bottoms = _gammas(poly, scope, 1), _gammas(poly, scope, -1)
    found = []
    triples = [(a + b - 1, a, b) for (_, a), (_, b) in combinations(bottoms, 2)]
    triples += [(top, top - a + 1, a) for _, top in tops for _, a in bottoms]
    for top, a, b in dict.fromkeys(triples):
        parts = [_gamma(top, tops), _gamma(a, bottoms), _gamma(b, bottoms)]
        if parts[0] is not None and parts[1] is not None and parts[2] is not None:
            lower = min(a - 1, b - 1, key=lambda part: part.term.size)
            binomial = atom(make("binom", (top - 1).term, lower.term))
            undo = scope.div(scope.times(parts[1], parts[2]), parts[0])
            rewritten = scope.times(scope.times(poly, undo), binomial)
            found += [rewritten, *(_binomials(rewritten, scope, False)[:1] if again else ())]
    return found


def _gamma(argument: Poly, present: list[tuple[Term, Poly]]) -> Poly | None:
    value = argument.number
    if isinstance(value, int) and value >= 1:
        return (
            constant(math.factorial(value - 1))
            if value <= _MAX_FACTORIAL + 1
            else atom(make("gamma", argument.term))
        )
    return next((atom(base) for base, other in present if other == argument), None)
