"""Sums and products as flat lists of operands, whatever their grouping, signs and fraction bars.

Flattening is exact under the total semantics: `1/(a*b)` is `(1/a)*(1/b)`, and `a^-2` is `1/a^2`, also at 0.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from pdfc.terms.terms import ONE, ZERO, Term, chain, make, num

SUMS = frozenset({"add", "sub"})
PRODUCTS = frozenset({"mul", "div", "neg"})

# A subtree of this size that comes a second time is one operand, or repeated doubling would never end.
_SHARED_SIZE = 500
# Literals with more bits stay factors, so that flattening never builds a huge constant.
_FOLDED_BITS = 40_000

# A factor, with 1 if it stands above the line and -1 if below.
Factor = tuple[Term, int]


class Product(NamedTuple):
    coefficient: int | Fraction
    factors: tuple[Factor, ...] = ()

    @property
    def term(self) -> Term:
        """One fraction, with the brackets first, then the number, then the other factors."""
        top, bottom = self.coefficient.as_integer_ratio()
        if not self.factors or not top:
            return num(self.coefficient)
        above = [factor for factor, side in self.factors if side > 0]
        below = [factor for factor, side in self.factors if side < 0]
        if abs(top) != 1:
            above.insert(0, num(abs(top)))
        if bottom != 1:
            below.insert(0, num(bottom))
        above.sort(key=lambda factor: factor.op != "bracket")
        if top < 0:
            first = above[0] if above else ONE
            above[:1] = [num(-first.value) if first.op == "num" else make("neg", first)]
        numerator = chain("mul", above, ONE)
        return make("div", numerator, chain("mul", below, ONE)) if below else numerator

    def times(self, other: Product) -> Product:
        return Product(self.coefficient * other.coefficient, self.factors + other.factors)

    def scale(self, factor: int | Fraction) -> Product:
        return Product(self.coefficient * factor, self.factors)

    def inverted(self) -> Product:
        coefficient = self.coefficient and 1 / Fraction(self.coefficient)
        return Product(coefficient, tuple([(factor, -side) for factor, side in self.factors]))


def as_product(term: Term) -> Product:
    top = bottom = 1
    factors: list[Factor] = []
    stack, seen = [(term, 1)], set()
    while stack:
        part, side = stack.pop()
        op = part.op
        if op == "num" and part is not ZERO and top.bit_length() + bottom.bit_length() < _FOLDED_BITS:
            above, below = part.value.as_integer_ratio()[::side]
            top, bottom = top * above, bottom * below
        elif op in PRODUCTS and not (part.size > _SHARED_SIZE and part in seen):
            seen.add(part)
            if op == "neg":
                top = -top
            else:
                stack.append((part.args[1], side if op == "mul" else -side))
            stack.append((part.args[0], side))
        elif op == "power" and part.args[1].op == "num" and part.args[1].value.numerator < 0:
            stack.append((raised(part.args[0], -part.args[1].value), -side))
        else:
            factors.append((part, side))
    return Product(top if bottom == 1 else Fraction(top, bottom), tuple(factors))


def raised(base: Term, exponent: int | Fraction) -> Term:
    if exponent == 1:
        return base
    return make("sqrt", base) if exponent.as_integer_ratio() == (1, 2) else make("power", base, num(exponent))


def as_sum(term: Term) -> list[Product]:
    products = []
    stack, seen = [(term, 1)], set()
    while stack:
        part, sign = stack.pop()
        if part.op in SUMS and not (part.size > _SHARED_SIZE and part in seen):
            seen.add(part)
            stack += [(part.args[1], sign if part.op == "add" else -sign), (part.args[0], sign)]
        elif part.op == "neg":
            stack.append((part.args[0], -sign))
        elif part is not ZERO:
            products.append(as_product(part) if sign > 0 else as_product(part).scale(-1))
    return products


def sum_term(products: Iterable[Product]) -> Term:
    """A positive term goes first, which saves a sign."""
    parts = list(products)
    if not parts:
        return ZERO
    result = parts.pop(next((at for at, part in enumerate(parts) if part.coefficient > 0), 0)).term
    for part in parts:
        negative = part.coefficient < 0
        result = make("sub", result, part.scale(-1).term) if negative else make("add", result, part.term)
    return result


def with_literals_added(products: list[Product]) -> list[Product]:
    literal = sum(part.coefficient for part in products if not part.factors)
    others = [part for part in products if part.factors]
    return [*others, Product(literal)] if literal else others
