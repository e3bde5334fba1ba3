"""Where a formula breaks down under the total semantics, and its limit there."""

from __future__ import annotations

import math
from fractions import Fraction

from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.derivatives import NoDerivativeError, derivative
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import LARGE_EXPANSION
from pdfc.rewrites.algebra.piecewise import Piece
from pdfc.rewrites.algebra.poly import NIL, UNITY, Poly, atom
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.terms.terms import (
    BINDERS,
    ONE,
    PI,
    ZERO,
    Term,
    fresh,
    make,
    num,
    postorder,
    product,
    replaced,
    substitute,
    summands,
    transform,
    var,
)
from pdfc.terms.types import REAL

# Each round of l'Hôpital's rule makes the terms larger, so it gives up past these.
_MAX_DERIVATIVES, _MAX_SIZE, _MAX_TERMS = 8, 3000, 6
_CHOICES = ("min", "max", "if", "bracket", "floor")
_HALF = num(Fraction(1, 2))
_AT_INFINITY = {"atan": make("div", PI, num(2)), "gammainc": num(1)}


def singular_parts(term: Term, logarithms: bool = True) -> list[Term]:
    """The subterms at whose zeros the value of a normal form need not be its limit."""
    found: dict[Term, None] = {}
    for part in postorder(term):
        if part.op == "power" and _has_only_minus_signs(part.args[1]):
            found[part.args[0]] = None
        elif part.op in ("besselk", "expint", "hyperu") or (logarithms and part.op == "ln"):
            found[part.args[-1]] = None
    return [zero for part in found if not part.mask & ~term.mask for zero in _zeros(part)]


def _has_only_minus_signs(exponent: Term) -> bool:
    coefficients = [part.args[0] if part.op == "mul" else part for part in summands(exponent)]
    return all(part.op == "num" and part.value < 0 for part in coefficients)


def _zeros(term: Term) -> list[Term]:
    """Plainer terms, one of which is 0 wherever `term` is."""
    if term.op == "abs" or (term.op == "power" and term.args[1].op == "num"):
        return _zeros(term.args[0])
    return (
        [zero for arg in term.args for zero in _zeros(arg)] if term.op == "mul" else [term] * bool(term.mask)
    )


def _value(term: Term, scope: Facts) -> Poly:
    return scope.rewritten(scope.normal(term))


def _vanishes(term: Term, scope: Facts) -> bool:
    return scope.sign(_value(term, scope)) == NULL


def breaks_down(body: Poly, scope: Facts) -> bool:
    """Whether `body` divides by 0 in this scope, or has a logarithm of 0 that no factor of 0 tames."""
    if any(_vanishes(part, scope) for part in singular_parts(body.term, logarithms=False)):
        return True
    if not any(_vanishes(part, scope) for part in singular_parts(body.term)):
        return False
    parent = scope.owner(0)
    for monomial in parent.expand(body).terms:
        wild = [f for f in monomial if any(_vanishes(part, scope) for part in singular_parts(atom(*f).term))]
        tamed = any(
            not isinstance(e, Poly) and _vanishes(base, scope)
            for base, e in monomial
            if (base, e) not in wild
        )
        if wild and not (tamed and all(base.op == "ln" for base, _ in wild)):
            return True
    return False


def limit_from_above(body: Poly, z: Term, point: Poly, piece: Piece, exact: Facts) -> Poly | None:
    """The limit as z falls to `point`, by l'Hôpital's rule; None at a pole, or if it is not found."""
    free = exact.given([constraint for constraint in piece.guard if not constraint[0].has(z)])
    near = free and free.almost_everywhere(z).assume(atom(z), POSITIVE)
    at_zero = free and free.assume(atom(z), NULL)
    if near is None or at_zero is None or body.term.uses(*BINDERS):
        return None
    shifted = near.rewritten(near.normal(substitute(body.term, {z: (atom(z) + point).term})))
    roots = [part.args[1] for part in postorder(shifted.term) if part.op == "power" and part.args[0] is z]
    degree = math.lcm(*(root.value.denominator for root in roots if root.op == "num"))
    shifted = near.rewritten(near.normal(substitute(shifted.term, {z: make("power", z, num(degree))})))
    shifted = near.normal(transform(shifted.term, lambda part: _without_kink(part, z, near, at_zero)))
    # Where only the first term of an expansion is known, no derivative may be taken.
    expanded = transform(shifted.term, lambda part: _first_term(part, at_zero))
    derivatives = _MAX_DERIVATIVES if expanded is shifted.term else 1
    shifted = near.expand(near.rewritten(near.normal(expanded)))
    rest = fresh("rest", REAL, shifted.term)
    expanded = transform(shifted.term, lambda part: _erf_expansion(part, near, at_zero, rest))
    shifted = near.expand(near.normal(expanded), LARGE_EXPANSION)
    tame = near.pack(
        near.normal(transform(shifted.term, lambda part: _without_essential(part, near, at_zero)))
    )
    limit = _by_exponentials(tame, z, near, at_zero, rest, derivatives)
    if limit is None and derivatives > 1 and tame and not tame.has(rest):
        return _by_leading_terms(tame, z, near, at_zero)
    return limit


def _by_exponentials(
    poly: Poly, z: Term, near: Facts, at_zero: Facts, rest: Term, derivatives: int
) -> Poly | None:
    """The limit at 0. An exponent that is itself 0/0 there has its limit taken apart from the other factors."""
    wild = [
        part
        for part in postorder(poly.term)
        if part.op == "exp" and breaks_down(near.normal(part.args[0]), at_zero)
    ]
    if not wild:
        limit = _quotient_limit(poly, z, near, at_zero, rest, derivatives)
        terms = near.expand(poly).terms if limit is None and derivatives > 1 else {}
        # Over one denominator, a sum may be harder than its terms.
        parts = [
            _quotient_limit(Poly({monomial: coefficient}), z, near, at_zero, rest, derivatives)
            for monomial, coefficient in (terms.items() if 1 < len(terms) <= _MAX_TERMS else ())
        ]
        return sum(filter(None, parts), NIL) if parts and None not in parts else limit
    # exp(u) is exp(limit) times a factor that tends to 1, and that must not be multiplied by a pole.
    part = wild[0]
    packed = near.pack(near.normal(part.args[0]))
    exponent = _quotient_limit(packed, z, near, at_zero, rest, derivatives)
    if exponent is None:
        return None
    without, with_one = (near.normal(replaced(poly.term, {part: value})) for value in (ZERO, ONE))
    if near.expand(near.normal(replaced(poly.term, {part: num(2)})) + without - with_one.scale(2)):
        return None
    first, second = (
        _by_exponentials(near.pack(near.expand(side)), z, near, at_zero, rest, derivatives)
        for side in (without, with_one - without)
    )
    if first is None or second is None:
        return None
    return first + at_zero.times(second, at_zero.normal(make("exp", exponent.term)))


def _quotient_limit(
    tame: Poly, z: Term, near: Facts, at_zero: Facts, rest: Term, derivatives: int
) -> Poly | None:
    if not tame:
        return NIL
    monomial, coefficient = tame.single
    top, bottom = UNITY.scale(coefficient), UNITY
    for base, exponent in monomial:
        if isinstance(exponent, int | Fraction) and exponent < 0:
            bottom = near.times(bottom, atom(base, -exponent))
        else:
            top = near.times(top, atom(base, exponent))
    for _ in range(derivatives):
        if breaks_down(top, at_zero) or breaks_down(bottom, at_zero) or top.term.size > _MAX_SIZE:
            return None
        above, below = (_value(part.term, at_zero) for part in (top, bottom))
        if not at_zero.vanishes(below):
            return None if at_zero.sign(below) & NULL or above.has(rest) else at_zero.div(above, below)
        if not at_zero.vanishes(above) or any(_may_bend(part, z, at_zero) for part in postorder(tame.term)):
            return None
        try:
            top, bottom = (near.expand(near.normal(derivative(part.term, z))) for part in (top, bottom))
        except NoDerivativeError:
            return None
    return None


def _may_bend(part: Term, z: Term, at_zero: Facts) -> bool:
    """Whether its derivative at 0 need not be that just above 0."""
    if part.op == "abs" and part.has(z):
        return bool(at_zero.sign(_value(part.args[0], at_zero)) & NULL)
    return part.op in _CHOICES and part.has(z)


def _leading_term(poly: Poly, z: Term, near: Facts, at_zero: Facts) -> tuple[int, Poly] | None:
    """The power of z and its coefficient, by the first derivative that does not vanish at 0."""
    for order in range(_MAX_DERIVATIVES):
        if breaks_down(poly, at_zero) or poly.term.size > _MAX_SIZE:
            return None
        value = _value(poly.term, at_zero)
        if not at_zero.vanishes(value):
            coefficient = value.scale(Fraction(1, math.factorial(order)))
            return None if at_zero.sign(value) & NULL else (order, coefficient)
        if any(_may_bend(part, z, at_zero) for part in postorder(poly.term)):
            return None
        try:
            poly = near.expand(near.normal(derivative(poly.term, z)))
        except NoDerivativeError:
            return None
    return None


def start_above(term: Term, z: Term, point: Poly, exact: Facts) -> tuple[int, int] | None:
    """The order to which a term vanishes at `point`, and its sign just above; None if these are not found."""
    near, at_zero = exact.almost_everywhere(z).assume(atom(z), POSITIVE), exact.assume(atom(z), NULL)
    if near is None or at_zero is None or not term.type.numeric or term.uses(*BINDERS):
        return None
    leading = _leading_term(near.normal(substitute(term, {z: (atom(z) + point).term})), z, near, at_zero)
    sign = at_zero.sign(leading[1]) if leading else NULL
    return (leading[0], sign) if leading and sign in (POSITIVE, NEGATIVE) else None


def _without_kink(part: Term, z: Term, near: Facts, at_zero: Facts) -> Term:
    """The size of what vanishes at 0, by the sign that it has just above."""
    if part.op != "abs" or not _may_bend(part, z, at_zero):
        return part
    leading = _leading_term(near.normal(part.args[0]), z, near, at_zero)
    sign = at_zero.sign(leading[1]) if leading else NULL
    return {POSITIVE: part.args[0], NEGATIVE: make("neg", part.args[0])}.get(sign, part)


def _by_leading_terms(packed: Poly, z: Term, near: Facts, at_zero: Facts) -> Poly | None:
    """For a product with a root of what vanishes, which no derivative would remove."""
    monomial, coefficient = packed.single
    order, value = Fraction(0), UNITY.scale(coefficient)
    for base, exponent in monomial:
        if isinstance(exponent, Poly):
            leading, exponent = _leading_term(atom(base, exponent), z, near, at_zero), 1
        else:
            leading = _leading_term(near.normal(base), z, near, at_zero)
        if leading is None or (exponent.denominator > 1 and at_zero.sign(leading[1]) != POSITIVE):
            return None
        order += leading[0] * exponent
        value = at_zero.times(value, at_zero.power(leading[1], exponent))
    return None if order < 0 else NIL if order else value


def _first_term(part: Term, at_zero: Facts) -> Term:
    """A function with a pole or a branch point at 0, by the start of its expansion there."""
    if part.op not in ("expint", "besselk", "besseli") or singular_parts(part.args[-1]):
        return part
    order, u = part.args[0], part.args[-1]
    if not _vanishes(u, at_zero):
        return part
    if part.op == "besseli":
        leading = make(
            "div", make("power", make("div", u, num(2)), order), make("gamma", make("add", order, ONE))
        )
        return leading if at_zero.sign_of(order) == POSITIVE else part
    if part.op == "expint" or order is ZERO:
        return make(
            "sub", make("digamma", num(1)), make("ln", u if part.op == "expint" else make("div", u, num(2)))
        )
    known = at_zero.sign_of(order) == POSITIVE
    power = make("power", make("div", num(2), u), order)
    return product(
        [ONE if known else make("bracket", make("lt", ZERO, order)), make("gamma", order), power, _HALF]
    )


def _divergence(argument: Term, near: Facts, at_zero: Facts) -> int:
    """POSITIVE or NEGATIVE if the argument grows without bound in that direction; else NULL."""
    packed = near.pack(near.normal(argument))
    if not packed:
        return NULL
    monomial, coefficient = packed.single
    poles = [(b, e) for b, e in monomial if not isinstance(e, Poly) and e < 0 and _vanishes(b, at_zero)]
    rest = Poly({tuple(factor for factor in monomial if factor not in poles): coefficient})
    if not poles or breaks_down(rest, at_zero) or any(near.sign(atom(*pole)) != POSITIVE for pole in poles):
        return NULL
    sign = at_zero.sign(_value(rest.term, at_zero))
    return sign if sign in (POSITIVE, NEGATIVE) else NULL


def _logarithmic_divergence(argument: Term, near: Facts, at_zero: Facts) -> int:
    """The same for an argument that is linear in the logarithm of something that vanishes."""
    logarithms = [p for p in postorder(argument) if p.op == "ln" and _vanishes(p.args[0], at_zero)]
    if len(logarithms) != 1:
        return NULL
    w = fresh("w", REAL, argument)
    line = near.linear(near.expand(near.normal(replaced(argument, {logarithms[0]: w}))), w)
    if line is None or any(breaks_down(part, at_zero) for part in line):
        return NULL
    sign = at_zero.sign(-_value(line[0].term, at_zero))
    return sign if sign in (POSITIVE, NEGATIVE) else NULL


def _erf_expansion(part: Term, near: Facts, at_zero: Facts, rest: Term) -> Term:
    """An erf far out, to a few terms. `rest` is the bounded factor of what is left, and must drop out."""
    sign = _divergence(part.args[0], near, at_zero) if part.op == "erf" else NULL
    if sign == NULL:
        return part
    series = parse_term("s - exp(-u^2)*(1/u - 1/(2*u^3) + 3/(4*u^5) - 15/(8*u^7) + r/u^9)/sqrt(pi)")
    return substitute(
        series, {var("s"): num(1 if sign == POSITIVE else -1), var("u"): part.args[0], var("r"): rest}
    )


def _without_essential(part: Term, near: Facts, at_zero: Facts) -> Term:
    """A function of an argument that grows without bound, by what it approaches faster than any power."""
    if part.op == "erf" and (sign := _logarithmic_divergence(part.args[0], near, at_zero)) != NULL:
        return num(1 if sign == POSITIVE else -1)
    sign = _divergence(part.args[-1], near, at_zero) if part.op == "exp" or part.op in _AT_INFINITY else NULL
    if sign == NULL or part.op == "exp":
        return ZERO if sign == NEGATIVE else part
    value = _AT_INFINITY[part.op] if sign == POSITIVE else make("neg", _AT_INFINITY[part.op])
    # The inverse tangent only gets there as fast as 1/u.
    inverse = near.power(near.normal(part.args[-1]), -1).term
    return make("sub", value, make("atan", inverse)) if part.op == "atan" else value
