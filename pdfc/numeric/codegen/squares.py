"""Completes the squares that the simplifier has multiplied out.

At m = 1e9, `x^2 - 2*x*m + m^2` has no digits left near x = m, and no knot that shows the peak there.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container
from fractions import Fraction
from itertools import product as pairs

from pdfc.numeric.build import TWO, factors, linear_parts, times
from pdfc.terms.terms import ONE, Term, make, num, product, summed

Monomial = frozenset[tuple[Term, int]]  # bases with their whole exponents
Polynomial = dict[Monomial, Fraction]
_MAX_MONOMIALS = 40


def with_squares_completed(total: Term, nonzero: Container[Term]) -> Term:
    """The same sum, wherever the bases in `nonzero` are not 0."""
    rest = _polynomial(total)
    squares = []
    for head in list(rest) if 3 <= len(rest) <= _MAX_MONOMIALS else ():
        if head in rest and (found := _square_from(head, rest, nonzero)):
            square, rest = found
            squares.append(square)
    return summed([*squares, _written(rest)] if rest else squares) if squares else total


def _polynomial(total: Term) -> Polynomial:
    polynomial: Polynomial = defaultdict(Fraction)
    for part, multiple in linear_parts(total).items():
        powers, coefficient = [], multiple
        for factor in factors(part):
            if factor.op == "num":
                coefficient *= factor.value
            elif (
                factor.op == "power" and factor.args[1].op == "num" and factor.args[1].value.denominator == 1
            ):
                powers.append((factor.args[0], int(factor.args[1].value)))
            else:
                powers.append((factor, 1))
        if len(dict(powers)) < len(powers):  # x * x^-1 is not 1 at 0
            powers, coefficient = [(part, 1)], multiple
        polynomial[frozenset(powers)] += coefficient
    # A variable should lead its square, and a constant come last.
    order = sorted(polynomial, key=lambda monomial: (-len(monomial), _term(monomial).digest))
    return {monomial: polynomial[monomial] for monomial in order if polynomial[monomial]}


def _square_from(
    head: Monomial, total: Polynomial, nonzero: Container[Term]
) -> tuple[Term, Polynomial] | None:
    """`c*head*(1 + r + s + ...)^2`, where `head*r` and `head*r^2` are both in the total; and what is left."""
    base: Polynomial = {frozenset(): Fraction(1)}
    for cross, coefficient in total.items():
        ratio = _times(cross, head, -1)
        if ratio and total.get(_times(cross, ratio), 0) * total[head] > 0:
            base[ratio] = coefficient / total[head] / 2
    rest = defaultdict(Fraction, total)
    for (r, a), (s, b) in pairs(base.items(), repeat=2):
        rest[_times(head, _times(r, s))] -= total[head] * a * b
    left = {monomial: coefficient for monomial, coefficient in rest.items() if coefficient}
    if len(left) > len(total) - 2:
        return None
    inner = _balance(head, list(base))
    outer = _times(head, inner, -2)
    base = {_times(ratio, inner): coefficient for ratio, coefficient in base.items()}
    powers = [power for monomial in (outer, *base) for power in monomial]
    cancelling = {x for x, n in powers if n > 0} & {x for x, n in powers if n < 0}
    if any(x not in nonzero for x in cancelling):
        return None
    return times(num(total[head]), times(_term(outer), make("power", _written(base), TWO))), left


def _balance(head: Monomial, ratios: list[Monomial]) -> Monomial:
    """What to move from the head into the square so that, if it can be, no base is above and below the line."""
    moved = {}
    for x in {x for ratio in ratios for x, _ in ratio}:
        exponents = [dict(ratio).get(x, 0) for ratio in ratios]
        is_divisor = dict(head).get(x, 0) + 2 * max(exponents) <= 0
        moved[x] = -max(exponents) if is_divisor else -min(exponents)
    return frozenset(item for item in moved.items() if item[1])


def _times(a: Monomial, b: Monomial, power: int = 1) -> Monomial:
    """a * b^power."""
    exponents = defaultdict(int, a)
    for x, n in b:
        exponents[x] += power * n
    return frozenset(item for item in exponents.items() if item[1])


def _term(monomial: Monomial) -> Term:
    ordered = sorted(monomial, key=lambda power: power[0].digest)
    return product(x if n == 1 else make("power", x, num(n)) for x, n in ordered) if ordered else ONE


def _written(polynomial: Polynomial) -> Term:
    return summed(times(num(coefficient), _term(monomial)) for monomial, coefficient in polynomial.items())
