"""Exact polynomial algebra through SymPy's rings: factors and quotients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

from pdfc.rewrites.algebra.poly import (
    EULER,
    Exponent,
    Factor,
    Monomial,
    Number,
    Poly,
    as_exponent,
    as_poly,
    content,
    magnitude,
    quotient,
)

# SymPy may take seconds to factor a larger polynomial.
_MAX_DEGREE, _MAX_TERMS, _MAX_GENERATORS = 24, 60, 8
# To factor in several generators, it looks for a prime above the coefficients.
_MAX_BITS = 600

# A product of powers of generators, not yet multiplied together.
Product = tuple[Number, list[Factor]]


@cache
def _ring(count: int) -> Any:
    import sympy

    return sympy.ring([f"g{index}" for index in range(count)], sympy.QQ)[0]


class Embedding:
    """Normal forms as polynomials in generators. A power that is not a whole one is its own generator."""

    def __init__(self, polys: Sequence[Poly]) -> None:
        self.generators: dict[Factor, int] = {}
        self._unit = _exponential_unit(polys)
        self._rows = [[(self._powers(m), c) for m, c in poly.ordered()] for poly in polys]
        self.tractable = len(self.generators) <= _MAX_GENERATORS and all(
            len(rows) <= _MAX_TERMS and all(sum(powers.values()) <= _MAX_DEGREE for powers, _ in rows)
            for rows in self._rows
        )

    def _powers(self, monomial: Monomial) -> dict[int, int]:
        powers: dict[int, int] = {}
        for base, exponent in monomial:
            parts: list[tuple[Exponent, int]] = [(exponent, 1)]
            if base is EULER and self._unit is not None:
                count = quotient(as_poly(exponent).ordered()[0][1], self._unit.ordered()[0][1])
                parts = [(as_exponent(self._unit), int(count))]
            elif base is not EULER and base.op != "num" and not isinstance(exponent, Poly) and exponent >= 1:
                whole = math.floor(exponent)
                parts = [(1, whole)] + ([(exponent - whole, 1)] if exponent != whole else [])
            for step, times in parts:
                index = self.generators.setdefault((base, step), len(self.generators))
                powers[index] = powers.get(index, 0) + times
        return powers

    def elements(self) -> list[Any]:
        count = len(self.generators)
        ring = _ring(count)
        return [
            ring.from_dict(
                {
                    tuple(powers.get(i, 0) for i in range(count)): ring.domain(c.numerator, c.denominator)
                    for powers, c in rows
                }
            )
            for rows in self._rows
        ]

    def products(self, element: Any) -> list[Product]:
        return [
            (
                quotient(int(c.numerator), int(c.denominator)),
                [
                    (base, as_exponent(as_poly(step).scale(count)))
                    for (base, step), count in zip(self.generators, counts, strict=True)
                    if count
                ],
            )
            for counts, c in element.terms()
        ]

    def plainly_irreducible(self) -> bool:
        """A test that spares most calls, and the import, of SymPy. The terms must share no generator."""
        rows = self._rows[0]
        return any([p[index] for p, _ in rows if index in p] == [1] for index in range(len(self.generators)))

    def quadratic(self) -> tuple[Number, Number, Number] | None:
        """The coefficients, from the highest, if this is a quadratic in one generator."""
        by_degree = {powers.get(0, 0): c for powers, c in self._rows[0]}
        if len(self.generators) != 1 or max(by_degree) != 2:
            return None
        return by_degree[2], by_degree.get(1, 0), by_degree.get(0, 0)


def _exponential_unit(polys: Sequence[Poly]) -> Poly | None:
    """The u, if any, such that every `exp` in the polynomials is a positive whole power of `exp(u)`."""
    exponents = [as_poly(e).primitive() for poly in polys for base, e in poly.factors() if base is EULER]
    if len({(unit > 0, shape) for unit, shape in exponents}) != 1:
        return None
    step = content(unit for unit, _ in exponents)
    if any(magnitude(unit) > _MAX_DEGREE * step for unit, _ in exponents):
        return None
    return exponents[0][1].scale(step if exponents[0][0] > 0 else -step)


@lru_cache(maxsize=4096)
def factor(poly: Poly) -> tuple[Number, list[tuple[list[Product], int]]] | None:
    """A coefficient and the irreducible factors with their multiplicities; None if there is only one."""
    embedding = Embedding([poly])
    if not embedding.tractable:
        return None
    if quadratic := embedding.quadratic():
        a, b, c = quadratic
        spread = Fraction(b * b - 4 * a * c)
        root = quotient(math.isqrt(abs(spread.numerator)), math.isqrt(spread.denominator))
        lines = [[(1, [*embedding.generators]), (quotient(b + r, 2 * a), [])] for r in (root, -root)]
        return (
            (a, [([part for part in line if part[0]], 1) for line in lines])
            if root * root == spread
            else None
        )
    if embedding.plainly_irreducible():
        return None
    [element] = embedding.elements()
    if len(embedding.generators) > 1 and int(element.clear_denoms()[1].max_norm()).bit_length() > _MAX_BITS:
        return None
    coefficient, factors = element.factor_list()
    if len(factors) == 1 and factors[0][1] == 1:
        return None
    unit = quotient(int(coefficient.numerator), int(coefficient.denominator))
    return unit, [(embedding.products(element), count) for element, count in factors]


def divide(numerator: Poly, denominator: Poly) -> list[Product] | None:
    """The quotient, if the division is exact."""
    if denominator.mask & ~numerator.mask or len(numerator.terms) < 2:
        return None
    embedding = Embedding([numerator, denominator])
    top, bottom = embedding.elements()
    if max(map(sum, top.monoms())) > 4 * _MAX_DEGREE:
        return None
    result, remainder = top.div(bottom)
    return None if remainder else embedding.products(result)


def real_roots(poly: Poly) -> list[tuple[Number, Number, list[Product]]] | None:
    """For a polynomial in one generator: disjoint intervals, from left to right, each round one real root,
    and with the irreducible factor that has it, which is monotone there. A rational root is a point."""
    import sympy

    embedding = Embedding([poly])
    if not embedding.tractable or len(embedding.generators) != 1:
        return None
    [element] = embedding.elements()
    found = []
    for part, _ in element.factor_list()[1]:
        exact = sympy.Poly(part.as_expr())
        for (low, high), _ in exact.intervals(eps=sympy.Rational(1, 10**6)):
            if part.degree() == 1:
                low = high = sympy.Rational(-exact.nth(0), exact.nth(1))
            elif exact.diff().count_roots(low, high):
                return None
            found.append((quotient(low.p, low.q), quotient(high.p, high.q), embedding.products(part)))
    found.sort(key=lambda root: root[0])
    return found if all(a[1] < b[0] for a, b in pairwise(found)) else None
