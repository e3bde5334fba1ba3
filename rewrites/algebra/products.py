"""Products and powers of monomials under the total semantics, where `x * x^-1` is 1 only if x is not 0."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable

from pdfc.errors import LimitError
from pdfc.limits import MAX_BITS
from pdfc.rewrites.algebra.poly import (
    EULER,
    NIL,
    Exponent,
    Factor,
    Monomial,
    Number,
    Poly,
    accumulate,
    as_exponent,
    as_poly,
    bits,
    factor_term,
    is_whole,
    magnitude,
    scaled,
    sorted_monomial,
)
from pdfc.rewrites.algebra.radicals import add_exponents, rational_power, settle_powers
from pdfc.rewrites.algebra.signs import (
    NEGATIVE,
    NON_NEGATIVE,
    NON_POSITIVE,
    NULL,
    POSITIVE,
    sign_of_number,
    within,
)
from pdfc.terms.terms import PI, Term, make, num

MINUS_ONE = num(-1)


class Products(ABC):
    """The arithmetic of monomials, given a way to read terms and to find signs."""

    @abstractmethod
    def normal(self, term: Term) -> Poly: ...

    @abstractmethod
    def sign(self, poly: Poly) -> int:
        """The signs that `poly` may have."""

    @abstractmethod
    def is_assumed_nonzero(self, factor: Factor) -> bool: ...

    def sign_of(self, term: Term) -> int:
        if term.op == "num" or term is PI:
            return POSITIVE if term is PI else sign_of_number(term.value)
        return self.sign(self.normal(term))

    def times(self, p: Poly, q: Poly) -> Poly:
        """The product, multiplied out."""
        terms: dict[Monomial, Number] = {}
        for a, c in p.terms.items():
            for b, d in q.terms.items():
                unit, monomial = self.merge(a, b) if a and b else (1, a or b)
                coefficient = scaled(scaled(c, d), unit)
                if bits(coefficient) > MAX_BITS:
                    raise LimitError(f"A constant has more than {MAX_BITS} bits.")
                accumulate(terms, monomial, coefficient)
        return Poly(terms)

    def product(self, coefficient: Number, factors: Iterable[Factor]) -> Poly:
        unit, monomial = self.merge((), factors)
        return Poly({monomial: scaled(coefficient, unit)})

    def merge(self, a: Monomial, b: Iterable[Factor]) -> tuple[Number, Monomial]:
        factors = list(a)
        numeric = False
        for base, exponent in b:
            if base.op == "num" and base is not MINUS_ONE:
                numeric = True
            else:
                for position, (other, earlier) in enumerate(factors):
                    if other is base and self.addable(base, exponent, earlier):
                        del factors[position]
                        exponent = add_exponents(exponent, earlier)
                        break
            if base.op == "bracket" and exponent != 0 and not isinstance(exponent, Poly):
                exponent = 1
            if exponent != 0:
                factors.append((base, exponent))
        for base in [base for base, _ in factors if base.op == "abs"] if len(factors) > 1 else ():
            inner = next((f for f in factors if f[0] is base.args[0]), None)
            if inner is not None and isinstance(inner[1], int) and inner[1] % 2 == 0:
                factors.remove(inner)
                return self.merge((), [*factors, (base, inner[1])])
        if not numeric:
            return 1, sorted_monomial(factors)
        others = [f for f in factors if f[0].op != "num" or f[0] is MINUS_ONE]
        unit, radicals = settle_powers(
            [(base.value.numerator, e) for base, e in factors if base.op == "num" and base is not MINUS_ONE]
        )
        return unit, sorted_monomial(others + radicals)

    def addable(self, base: Term, a: Exponent, b: Exponent) -> bool:
        """Whether `base^a * base^b = base^(a + b)` at every point."""
        if base is EULER or a == 0 or b == 0 or (base.op == "bracket" and a == b == 1):
            return True
        if isinstance(a, Poly) or isinstance(b, Poly):
            signs = self.sign_of(base)
            if signs & NEGATIVE and not (is_whole(a) and is_whole(b)):
                return False
            if not signs & NULL:
                return True
            first, second = self.sign(as_poly(a)), self.sign(as_poly(b))
            if within(first | second, NON_NEGATIVE) or within(first | second, NON_POSITIVE):
                return True
            if not as_poly(a) + b and any(self.is_assumed_nonzero((base, e)) for e in (a, b)):
                return True
            return not self.sign(as_poly(a) + b) & NULL and not first & second & NULL
        combined = a + b
        if combined == 0 and self.sign_of(base) & NULL:
            return False
        return a.denominator == 1 or combined.denominator != 1 or not self.sign_of(base) & NEGATIVE

    def monomial_power(self, poly: Poly, exponent: Exponent) -> Poly:
        """A power of a single term."""
        monomial, coefficient = poly.single
        unit, factors = (1, []) if coefficient == 1 else rational_power(magnitude(coefficient), exponent)
        negative = coefficient < 0
        whole = is_whole(exponent)
        unsigned: list[Factor] = []
        for base, inner in monomial:
            outer = self._times_exponents(inner, exponent)
            turned = isinstance(exponent, Poly) and isinstance(inner, int) and self.sign_of(base) == NEGATIVE
            if (whole and is_whole(inner) and not turned) or not self.sign_of(base) & NEGATIVE:
                factors.append((base, outer))
            elif whole and not isinstance(inner, int):
                stays_fractional = not isinstance(outer, Poly) and not is_whole(outer)
                factors.append((base, outer) if stays_fractional else (factor_term((base, inner)), exponent))
            elif isinstance(inner, int) and not self.sign_of(base) & POSITIVE:
                factors.append(((-self.normal(base)).term, outer))
                negative ^= inner % 2 == 1
            elif isinstance(inner, int) and inner % 2 == 0:
                factors.append((make("abs", base), outer))
            else:
                unsigned.append((base, inner))
        if unsigned:
            factors.append(self._unsigned_power(negative, unsigned, exponent))
        elif negative and isinstance(exponent, Poly):
            factors.append((MINUS_ONE, exponent))
        elif negative and not whole:
            return NIL
        elif negative and exponent % 2:  # type: ignore[operator]
            unit = -unit
        return self.product(unit, factors)

    def _unsigned_power(self, negative: bool, factors: list[Factor], exponent: Exponent) -> Factor:
        """A power that is not whole of factors whose signs are unknown: they must stay together."""
        if len(factors) == 1:
            [(base, inner)] = factors
            outer = self._times_exponents(inner, exponent)
            fractional = not isinstance(outer, Poly) and not is_whole(outer)
            if inner == 1 or (fractional and (isinstance(inner, int) or not negative)):
                return (-self.normal(base)).term if negative else base, outer
        return Poly({sorted_monomial(factors): -1 if negative else 1}).term, exponent

    def _times_exponents(self, a: Exponent, b: Exponent) -> Exponent:
        if isinstance(a, Poly) or isinstance(b, Poly):
            return as_exponent(self.times(as_poly(a), as_poly(b)))
        return scaled(a, b)
