"""Solving `f(x) = t` by radicals, where f has a square root or is a cubic."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra.derivatives import derivative
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import NIL, UNITY, Poly, atom
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.terms.terms import ZERO, Term, make, product, substitute, var

LEVEL = var("%level")

# The real roots of y^3 + 3*sign*y = 2*a, each with the size of its slope in a, and where it exists.
_RISING, _FALLING = "(a + sqrt(a^2 + 1))^(1/3)", "(abs(a) + sqrt(a^2 - 1))^(1/3)"
_CUBIC_ROOTS = {
    POSITIVE: [(f"{_RISING} - 1/{_RISING}", f"({_RISING} + 1/{_RISING})/(3*sqrt(a^2 + 1))", "true")],
    NULL: [("(2*a)^(1/3)", "2/(3*(2*a)^(2/3))", "a > 0"), ("-(-2*a)^(1/3)", "2/(3*(-2*a)^(2/3))", "a < 0")],
    NEGATIVE: [
        ("-2*sin(asin(a)/3)", "2*cos(asin(a)/3)/(3*sqrt(1 - a^2))", "-1 < a < 1"),
        ("2*cos(asin(a)/3 - pi/6)", "-2*sin(asin(a)/3 - pi/6)/(3*sqrt(1 - a^2))", "-1 < a < 1"),
        ("-2*cos(asin(a)/3 + pi/6)", "2*sin(asin(a)/3 + pi/6)/(3*sqrt(1 - a^2))", "-1 < a < 1"),
        (f"{_FALLING} + 1/{_FALLING}", f"({_FALLING} - 1/{_FALLING})/(3*sqrt(a^2 - 1))", "a > 1"),
        (f"-{_FALLING} - 1/{_FALLING}", f"({_FALLING} - 1/{_FALLING})/(3*sqrt(a^2 - 1))", "a < -1"),
    ],
}


class Roots(NamedTuple):
    """Each root in `LEVEL`, the size of its slope, and its conditions: right unless one of `zeros` is 0."""

    roots: list[tuple[Term, Term, tuple[Term, ...]]]
    zeros: list[Poly]


def radicands(poly: Poly, x: Term) -> list[Term]:
    halves = [b for b, e in poly.factors() if b.has(x) and isinstance(e, Fraction) and e.denominator == 2]
    return list(dict.fromkeys(halves))


def coefficients(poly: Poly, x: Term, scope: Facts, degree: int) -> list[Poly] | None:
    """From the constant up to the last that is not 0, for a polynomial of at most this degree."""
    parts = scope.collect(scope.expand(poly, variable=x), x)
    found = [parts.pop(((x, power),) if power else (), NIL) for power in range(degree + 1)]
    while found and not found[-1]:
        found.pop()
    return None if parts else found


def by_squaring(poly: Poly, x: Term, scope: Facts) -> Roots | None:
    """For `p + q*sqrt(s)`, with rational functions p and q and a quadratic s, if `(t - p)^2 = q^2*s` is quadratic
    in x or in its square.
    """
    poly = scope.expand(poly, variable=x)
    roots = radicands(poly, x)
    inner = coefficients(scope.normal(product(roots)), x, scope, 2) if roots else None
    if inner is None or any(scope.sign_of(root) != POSITIVE for root in roots):
        return None
    # The normal form has the root of a product as a product of roots.
    counts = {m: len(radicands(Poly({m: 1}), x)) for m in poly.terms}
    if not set(counts.values()) <= {0, len(roots)}:
        return None
    rooted = Poly({m: c for m, c in poly.terms.items() if counts[m]})
    weight = scope.pack(scope.times(rooted, scope.product(1, [(root, Fraction(-1, 2)) for root in roots])))
    scope = scope.almost_everywhere(LEVEL)
    gap = atom(LEVEL) - (poly - rooted)
    difference = scope.factored(scope.expand(scope.power(gap, 2) - scope.power(rooted, 2)))
    factors = [base for base, _ in difference.factors() if base.has(x) and base.has(LEVEL)]
    found = coefficients(scope.normal(factors[0]), x, scope, 4) if len(factors) == 1 else None
    is_even = found is not None and len(found) == 5 and not found[1] and not found[3]
    found = found[::2] if found and is_even else found
    if found is None or len(found) not in (2, 3) or not weight:
        return None
    # The function is flat on some interval only if the root drops out, or is that of a square.
    c, b, a = (part.term for part in [*inner, NIL][:3])
    zeros = [_scale_of(weight, x, scope), scope.normal(applied("b^2 - 4*a*c", [a, b, c]))]
    zeros.append(_scale_of(scope.pack(found[-1]), LEVEL, scope))
    if None in zeros:
        return None
    c, b, a = (part.term for part in [*found, NIL][:3])
    if a is ZERO:
        values, exists = [applied("-c/b", [a, b, c])], []
    else:
        values = [applied(f"(-b {sign} sqrt(b^2 - 4*a*c))/(2*a)", [a, b, c]) for sign in "+-"]
        exists = [applied("b^2 - 4*a*c > 0", [a, b, c])]
    branches = [(value, exists) for value in values]
    if is_even:
        branches = [
            (applied(y, [v]), [*exists, make("lt", ZERO, v)]) for v in values for y in ("sqrt(a)", "-sqrt(a)")
        ]
    # Squaring lets in the solutions of the equation with the other root.
    side = make("mul", gap.term, weight.term)
    return Roots(
        [
            (v, make("abs", derivative(v, LEVEL)), (*real, _is_positive(substitute(side, {x: v}), scope)))
            for v, real in branches
        ],
        [zero for zero in dict.fromkeys(zeros) if zero is not None and scope.sign(zero) & NULL],
    )


def _is_positive(term: Term, scope: Facts) -> Term:
    """Without the factors that always are, which a long formula for `LEVEL` would hide."""
    packed = scope.pack(scope.normal(term))
    if not packed or radicands(packed, LEVEL):
        return make("lt", ZERO, term)
    factors, coefficient = packed.single
    signed = tuple(factor for factor in factors if scope.sign_of(factor[0]) != POSITIVE)
    return make("lt", ZERO, Poly({signed: coefficient}).term)


def _scale_of(packed: Poly, x: Term, scope: Facts) -> Poly | None:
    """What is free of x in a single term, if its other factors are 0 only for a few x."""
    fixed = UNITY
    for base, exponent in packed.single[0]:
        if not base.has(x):
            fixed = scope.times(fixed, atom(base, exponent))
        elif all(scope.sign(c) & NULL for c in coefficients(scope.normal(base), x, scope, 4) or ()):
            return None
    return fixed


def of_cubic(poly: Poly, x: Term, scope: Facts) -> Roots | None:
    """By Cardano's and Viete's formulas, if it is known whether the cubic turns."""
    found = coefficients(poly, x, scope, 3)
    if found is None or len(found) < 4 or scope.sign(found[3]) & NULL:
        return None
    d, c, b, a = (part.term for part in found)
    middle = scope.normal(applied("-b/(3*a)", [a, b])).term
    spread = scope.canonical(scope.normal(applied("c/(3*a) - b^2/(9*a^2)", [a, b, c, d])))
    if (sign := scope.sign(spread)) not in _CUBIC_ROOTS:
        return None
    unit = applied("sqrt(abs(a))", [spread.term]) if sign != NULL else UNITY.term
    rise = applied("2*a*b^3", [a, unit])
    level = applied("(a - b)/c", [LEVEL, substitute(poly.term, {x: middle}), rise])
    roots: list[tuple[Term, Term, tuple[Term, ...]]] = []
    for formulas in _CUBIC_ROOTS[sign]:
        y, slope, exists = (applied(text, [level]) for text in formulas)
        roots.append(
            (applied("a + b*c", [middle, unit, y]), applied("a*b/abs(c)", [slope, unit, rise]), (exists,))
        )
    return Roots(roots, [])
