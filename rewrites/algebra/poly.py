"""Sums of products of powers: the data of the normal form, and the arithmetic that needs no facts."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from pdfc.terms.terms import ONE, ZERO, Term, chain, make, num

Number: TypeAlias = int | Fraction
Exponent: TypeAlias = "int | Fraction | Poly"
Factor: TypeAlias = tuple[Term, Exponent]
Monomial: TypeAlias = tuple[Factor, ...]

# The base of `exp`.
EULER = make("exp", ONE)


class Poly:
    """A map from monomials to their rational coefficients, none of which is 0. It is never changed.

    The base of a factor is a variable, a function applied to normal forms, a whole number, `EULER`
    or a sum that has not been multiplied out.
    """

    __slots__ = ("_ordered", "_term", "terms")

    def __init__(self, terms: dict[Monomial, Number]) -> None:
        self.terms = terms
        self._term: Term | None = None
        self._ordered: list[tuple[Monomial, Number]] | None = None

    @property
    def term(self) -> Term:
        """The one term that stands for this sum."""
        if self._term is None:
            term = None
            for monomial, coefficient in self.ordered():
                part = _with_coefficient(coefficient, monomial)
                term = part if term is None else make("add", term, part)
            self._term = term or ZERO
        return self._term

    def ordered(self) -> list[tuple[Monomial, Number]]:
        """The terms in an order that is the same in every process, with the constant last."""
        if self._ordered is None:
            items = [item for item in self.terms.items() if item[0]]
            if len(items) > 1:
                items.sort(key=lambda item: monomial_term(item[0]).digest)
            if len(items) < len(self.terms):
                items.append(((), self.terms[()]))
            self._ordered = items
        return self._ordered

    @property
    def line(self) -> tuple[Term, Number, Number] | None:
        """`(x, a, b)`, if this is `a*x + b` for a variable and two rationals."""
        offset = self.terms.get((), 0)
        if len(self.terms) == (2 if offset else 1):
            for monomial, slope in self.terms.items():
                if len(monomial) == 1 and monomial[0][0].op == "var" and monomial[0][1] == 1:
                    return monomial[0][0], slope, offset
        return None

    @property
    def number(self) -> Number | None:
        """The value, if this is a rational constant."""
        if not self.terms:
            return 0
        return self.terms.get(()) if len(self.terms) == 1 else None

    @property
    def offset(self) -> Number:
        return self.terms.get((), 0)

    @property
    def single(self) -> tuple[Monomial, Number]:
        """The only term."""
        [item] = self.terms.items()
        return item

    @property
    def mask(self) -> int:
        return self.term.mask

    def has(self, variable: Term) -> bool:
        return bool(self.term.mask & variable.mask)

    def factors(self) -> list[Factor]:
        return [factor for monomial, _ in self.ordered() for factor in monomial]

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Poly) and self.term is other.term

    def __hash__(self) -> int:
        return self.term.digest

    def __repr__(self) -> str:
        return f"Poly({self.term})"

    def __add__(self, other: Poly | Number) -> Poly:
        return self._plus(other, 1)

    def __sub__(self, other: Poly | Number) -> Poly:
        return self._plus(other, -1)

    def _plus(self, other: Poly | Number, sign: int) -> Poly:
        terms = self.terms.copy()
        for monomial, coefficient in other.terms.items() if isinstance(other, Poly) else (((), other),):
            accumulate(terms, monomial, coefficient if sign > 0 else -coefficient)
        return Poly(terms)

    def __neg__(self) -> Poly:
        return Poly({m: -c for m, c in self.terms.items()})

    def scale(self, factor: Number) -> Poly:
        if factor == 1:
            return self
        return Poly({m: scaled(c, factor) for m, c in self.terms.items()} if factor else {})

    def primitive(self) -> tuple[Number, Poly]:
        """`(c, p)` with `self = c*p`, where p has coprime whole coefficients and the first is positive."""
        unit = content(self.terms.values())
        if self.ordered()[0][1] < 0:
            unit = -unit
        return unit, self.scale(quotient(1, unit))


def reduced(value: Number) -> Number:
    """An int where that is possible, because ints are much faster than fractions."""
    return value if type(value) is int or value.denominator != 1 else value.numerator


def magnitude(value: Number) -> Number:
    return -value if value.numerator < 0 else value


def quotient(a: Number, b: Number) -> Number:
    (top, below), (bottom, above) = a.as_integer_ratio(), b.as_integer_ratio()
    top, bottom = top * above, bottom * below
    return Fraction(top, bottom) if top % bottom else top // bottom


def scaled(a: Number, b: Number) -> Number:
    """The product, without the cost of a fraction's operators where it can."""
    if type(a) is int and type(b) is int:
        return a * b
    if type(b) is int and b == 1:
        return a
    if type(a) is int and a == 1:
        return reduced(b)
    (top, bottom), (above, below) = a.as_integer_ratio(), b.as_integer_ratio()
    if top.bit_length() + bottom.bit_length() > 256:  # a fraction cancels before it multiplies
        return reduced(a * b)
    top, bottom = top * above, bottom * below
    return Fraction(top, bottom) if top % bottom else top // bottom


def content(values: Iterable[Number]) -> Number:
    """The greatest positive rational that divides each value."""
    top, bottom = 0, 1
    for value in values:
        top, bottom = math.gcd(top, value.numerator), math.lcm(bottom, value.denominator)
    return quotient(top, bottom)


def bits(value: Number) -> int:
    top, bottom = value.as_integer_ratio()
    return top.bit_length() + bottom.bit_length()


def constant(value: Number) -> Poly:
    value = reduced(value)
    return Poly({(): value} if value else {})


def atom(base: Term, exponent: Exponent = 1) -> Poly:
    return Poly({((base, exponent),): 1})


def as_poly(value: Exponent) -> Poly:
    return value if isinstance(value, Poly) else constant(value)


def as_exponent(value: Poly) -> Exponent:
    number = value.number
    return value if number is None else number


def total(polys: Iterable[Poly]) -> Poly:
    terms: dict[Monomial, Number] = {}
    for poly in polys:
        if not terms:
            terms.update(poly.terms)
            continue
        for monomial, coefficient in poly.terms.items():
            accumulate(terms, monomial, coefficient)
    return Poly(terms)


def accumulate(terms: dict[Monomial, Number], monomial: Monomial, coefficient: Number) -> None:
    earlier = terms.get(monomial)
    if combined := coefficient if earlier is None else earlier + coefficient:
        terms[monomial] = reduced(combined)
    else:
        terms.pop(monomial, None)


def sorted_monomial(factors: Iterable[Factor]) -> Monomial:
    monomial = tuple(factors)
    return tuple(sorted(monomial, key=_factor_order)) if len(monomial) > 1 else monomial


def _factor_order(factor: Factor) -> tuple[int, Number]:
    base, exponent = factor
    return base.digest, exponent.term.digest if isinstance(exponent, Poly) else exponent


def factor_term(factor: Factor) -> Term:
    base, exponent = factor
    if exponent == 1:
        return base
    power = exponent.term if isinstance(exponent, Poly) else num(exponent)
    return make("exp", power) if base is EULER else make("power", base, power)


def factor_has(factor: Factor, variable: Term) -> bool:
    base, exponent = factor
    return base.has(variable) or (isinstance(exponent, Poly) and exponent.has(variable))


@lru_cache(maxsize=1 << 14)
def monomial_term(monomial: Monomial) -> Term:
    return chain("mul", [factor_term(factor) for factor in monomial], ONE)


def _with_coefficient(coefficient: Number, monomial: Monomial) -> Term:
    if not monomial:
        return num(coefficient)
    term = monomial_term(monomial)
    return term if coefficient == 1 else make("mul", num(coefficient), term)


def is_whole(value: Exponent) -> bool:
    """Whether the form of `value` shows that it is a whole number at every point."""
    if not isinstance(value, Poly):
        return value.denominator == 1
    return all(c.denominator == 1 and whole_monomial(m) for m, c in value.terms.items())


def whole_monomial(monomial: Monomial) -> bool:
    return all(base.type.kind == "int" and isinstance(e, int) and e > 0 for base, e in monomial)


NIL, UNITY = constant(0), constant(1)
