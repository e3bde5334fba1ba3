"""Partial fractions."""

from __future__ import annotations

from functools import reduce
from typing import Any

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.meter import Meter
from pdfc.rewrites.algebra.poly import NIL, UNITY, Poly, atom, total
from pdfc.rewrites.algebra.rings import Embedding
from pdfc.rewrites.algebra.signs import NULL
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.terms.terms import INF, NEG_INF, ONE, Term, make, num, product, summed

# Of the denominator, by the number of other symbols in it: greatest common divisors soon take minutes.
_MAX_DEGREES = (16, 16, 8, 4, 3)

# Of the arithmetic for one decomposition, in steps of `Limits`.
_MAX_STEPS = 100_000
_WEIGHT_OF_A_QUOTIENT = 2

# A numerator, an irreducible denominator, and the power of that denominator.
Fraction = tuple[Poly, Poly, int]


def partial_fractions(term: Term, facts: Facts) -> Term | None:
    """The integral of a rational function, times any other factor, as integrals of its partial fractions.

    Where a coefficient could have 0 for its denominator, the result is a split on that case.
    """
    x, low, high, body = term.args
    scope = between_bounds(term, facts) if body.op != "add" else None
    kernel = scope and scope.factored(scope.normal(body))
    if scope is None or not kernel or low is NEG_INF:
        return None
    if not any(base.has(x) and isinstance(power, int) and power < 0 for base, power in kernel.single[0]):
        return None
    top, rest, bottoms = UNITY, UNITY.scale(kernel.single[1]), []
    for base, exponent in kernel.single[0]:
        poly = scope.expand(scope.normal(base), variable=x)
        if not base.has(x) or not isinstance(exponent, int) or not scope.is_polynomial(poly, x):
            rest = scope.times(rest, atom(base, exponent))
        elif exponent > 0:
            top = scope.expand(scope.times(top, atom(base, exponent)), 500)
        else:
            bottoms.append((poly, -exponent))
    if not bottoms or any(scope.sign(poly) & NULL for poly, _ in bottoms):
        return None
    try:
        found = _decompose(top, bottoms, x, scope)
    except _TooLongError:
        return None
    if found is None:
        return None
    polynomial, fractions, divisors = found
    for divisor in divisors:
        for base, _ in facts.factored(divisor).factors():
            if facts.sign_of(base) & NULL:
                zero = make("eq", base, num(0))
                return summed(make("mul", make("bracket", c), term) for c in (zero, make("not", zero)))
    if not polynomial and len(fractions) == 1:
        return None
    parts = [make("integral", x, low, high, scope.times(polynomial, rest).term)] if polynomial else []
    if high is INF and not rest.has(x) and term.op == "integral":
        tails = _tails(fractions, x, low, facts)
        return None if polynomial or tails is None else make("mul", rest.term, tails)
    for numerator, denominator, power in fractions:
        integrand = product([numerator.term, make("power", denominator.term, num(-power)), rest.term])
        parts.append(make(term.op, x, low, high, integrand))
    return summed(parts) if term.op == "integral" else None


def _tails(fractions: list[Fraction], x: Term, low: Term, facts: Facts) -> Term | None:
    """Fractions that fall as 1/x diverge alone. If their weights cancel, each is paired with one 1/x."""
    pairing = make("add", make("sub", x, low), ONE)
    parts, weights = [], []
    for numerator, denominator, power in fractions:
        by_degree = {dict(k).get(x, 0): c for k, c in facts.collect(denominator, x).items()}
        p, q, r = (by_degree.get(degree, NIL).term for degree in range(3))
        line = facts.linear(numerator, x)
        if power == 1 and line is not None and by_degree.keys() <= {0, 1, 2}:
            linear = make("add", p, make("mul", q, x))
            if 2 not in by_degree:
                weight, numerator = facts.div(numerator, by_degree[1]), NIL
                paired = make("sub", make("div", q, linear), make("div", ONE, pairing))
                weights.append(weight)
            else:
                weight = facts.div(line[0], by_degree[2].scale(2))
                numerator = line[1] - facts.mul(weight, by_degree.get(1, NIL))
                slope = make("add", q, make("mul", make("mul", num(2), r), x))
                quadratic = make("add", linear, make("mul", r, make("power", x, num(2))))
                paired = make("sub", make("div", slope, quadratic), make("div", num(2), pairing))
                weights.append(weight.scale(2))
            if weight:
                parts.append(make("mul", weight.term, make("integral", x, low, INF, paired)))
        if numerator:
            integrand = make("mul", numerator.term, make("power", denominator.term, num(-power)))
            parts.append(make("integral", x, low, INF, integrand))
    return summed(parts) if facts.vanishes(total(weights)) else None


def _decompose(
    top: Poly, bottoms: list[tuple[Poly, int]], x: Term, scope: Facts
) -> tuple[Poly, list[Fraction], list[Poly]] | None:
    """The polynomial part, the fractions, and what their coefficients were divided by."""
    import sympy

    embedding = Embedding([atom(x), top, *(poly for poly, _ in bottoms)])
    if not embedding.tractable or len(embedding.generators) > len(_MAX_DEGREES):
        return None
    _, numerator, *elements = embedding.elements()
    whole = numerator.ring
    others = whole.symbols[1:]
    field = sympy.QQ.frac_field(*others) if others else sympy.QQ
    ring = sympy.ring([whole.symbols[0]], field)[0]
    numerator, *factors = (ring.from_expr(element.as_expr()) for element in (numerator, *elements))
    powers = [power for _, power in bottoms]
    if sum(f.degree() * power for f, power in zip(factors, powers, strict=True)) > _MAX_DEGREES[len(others)]:
        return None
    arithmetic = _Arithmetic(scope.meter)
    divisors: list[Poly] = []

    def back(element: Any) -> Poly:
        return scope.from_products(embedding.products(whole.from_expr(element))) if element else NIL

    def read(element: Any) -> Poly:
        terms = []
        for (degree,), coefficient in element.terms():
            above, below = (
                back(part) for part in sympy.fraction(sympy.together(field.to_sympy(coefficient)))
            )
            divisors.append(below)
            terms.append(scope.times(scope.div(above, below), atom(x, degree) if degree else UNITY))
        return total(terms)

    repeated = [factor for factor, power in zip(factors, powers, strict=True) for _ in range(power)]
    polynomial, remainder = arithmetic.divided(numerator, reduce(arithmetic.times, repeated))
    digits = []
    for factor, (poly, power) in zip(factors, bottoms, strict=True):
        cofactor = reduce(arithmetic.times, [other for other in repeated if other is not factor], ring.one)
        if (inverse := arithmetic.inverse(cofactor, factor)) is None:
            return None
        rest = remainder
        for level in range(power, 0, -1):
            digit = arithmetic.divided(
                arithmetic.times(arithmetic.divided(rest, factor)[1], inverse), factor
            )[1]
            digits += [(digit, poly, level)] if digit else []
            if level > 1:
                rest = arithmetic.divided(rest - arithmetic.times(digit, cofactor), factor)[0]
    fractions = [(read(digit), poly, level) for digit, poly, level in digits]
    return read(polynomial), fractions, divisors


class _TooLongError(Exception):
    pass


class _Arithmetic:
    """On polynomials whose coefficients are quotients. Each product is charged before SymPy starts on it."""

    def __init__(self, meter: Meter) -> None:
        self._meter, self._last_step = meter, meter.steps + _MAX_STEPS

    def times(self, a: Any, b: Any) -> Any:
        self._meter.steps += _weight(a) * _weight(b)
        if self._meter.steps > self._last_step:
            raise _TooLongError
        return a * b

    def divided(self, a: Any, b: Any) -> tuple[Any, Any]:
        """The quotient and the remainder."""
        ring, quotient = a.ring, a.ring.zero
        while a and a.degree() >= b.degree():
            step = self.times(ring.gens[0] ** (a.degree() - b.degree()) * a.LC, ring(1 / b.LC))
            a, quotient = a - self.times(step, b), quotient + step
        return quotient, a

    def inverse(self, a: Any, modulus: Any) -> Any:
        """By Euclid's algorithm; None if the two have a common factor."""
        ring = a.ring
        (high, of_high), (low, of_low) = (modulus, ring.zero), (self.divided(a, modulus)[1], ring.one)
        while low.degree() > 0:
            quotient, rest = self.divided(high, low)
            high, of_high, low, of_low = low, of_low, rest, of_high - self.times(quotient, of_low)
        return self.times(of_low, ring(1 / low.LC)) if low else None


def _weight(polynomial: Any) -> int:
    """Its square is about the steps that the product with itself takes, most of them to cancel the quotients."""
    if polynomial.ring.domain.is_QQ:
        return len(polynomial)
    return sum(_WEIGHT_OF_A_QUOTIENT + len(c.numer) + len(c.denom) for c in polynomial.values())
