"""Powers of rational numbers, kept as powers of primes so that `sqrt(8)/sqrt(2)` is 2."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from pdfc.errors import LimitError
from pdfc.limits import MAX_BITS
from pdfc.rewrites.algebra.poly import (
    Exponent,
    Factor,
    Number,
    Poly,
    as_exponent,
    as_poly,
    bits,
    magnitude,
    quotient,
    reduced,
)
from pdfc.terms.terms import num

# Numbers are split only into primes below this, which takes no search.
_SMALL = 200
_PRIMES = [n for n in range(2, _SMALL) if all(n % d for d in range(2, math.isqrt(n) + 1))]
# A power with more bits than this reads better as a power.
_FOLDED_BITS = 256
_HALF = Fraction(1, 2)


@lru_cache(maxsize=4096)
def prime_powers(value: Number) -> tuple[tuple[int, int], ...]:
    """A positive rational as powers of small primes and of what is left over."""
    found = []
    for rest, direction in ((value.numerator, 1), (value.denominator, -1)):
        for prime in _PRIMES:
            if prime > rest:
                break
            count = 0
            while rest % prime == 0:
                rest, count = rest // prime, count + 1
            if count:
                found.append((prime, direction * count))
        while rest > 1 and math.isqrt(rest) ** 2 == rest:
            rest, direction = math.isqrt(rest), 2 * direction
        if rest > 1:
            found.append((rest, direction))
    return tuple(found)


def settle_powers(powers: list[tuple[int, Exponent]]) -> tuple[Number, list[Factor]]:
    """A product of powers of whole numbers, as a coefficient and factors with no whole part left in them."""
    exponents: dict[int, Exponent] = {}
    for base, exponent in powers:
        exponents[base] = add_exponents(exponents[base], exponent) if base in exponents else exponent
    coefficient: Number = 1
    factors: list[Factor] = []
    radicand = 1
    for base, exponent in exponents.items():
        offset = exponent.offset if isinstance(exponent, Poly) else exponent
        if magnitude(offset) > 2 and magnitude(offset) * base.bit_length() > _FOLDED_BITS:
            factors.append((num(base), exponent))
            continue
        if isinstance(exponent, Poly):
            factors.append((num(base), exponent - offset))
        whole = math.floor(offset)
        coefficient *= base**whole if whole >= 0 else Fraction(1, base**-whole)
        if offset - whole == _HALF and base > _SMALL:
            # Large bases are not factored, so their roots share one radicand.
            shared = math.gcd(radicand, base)
            coefficient, radicand = coefficient * shared, radicand * base // shared**2
        elif offset != whole:
            factors.append((num(base), offset - whole))
    if math.isqrt(radicand) ** 2 == radicand:
        coefficient *= math.isqrt(radicand)
    else:
        factors.append((num(radicand), _HALF))
    return reduced(coefficient), factors


def rational_power(value: Number, exponent: Exponent) -> tuple[Number, list[Factor]]:
    """`value ^ exponent` for a positive rational."""
    if isinstance(exponent, int) and abs(exponent) <= 4:
        if bits(value) * abs(exponent) > MAX_BITS:
            raise LimitError(f"A constant has more than {MAX_BITS} bits.")
        top, bottom = (part ** abs(exponent) for part in value.as_integer_ratio())
        return quotient(top, bottom) if exponent > 0 else quotient(bottom, top), []
    scaled = as_poly(exponent)
    return settle_powers([(base, as_exponent(scaled.scale(count))) for base, count in prime_powers(value)])


def add_exponents(a: Exponent, b: Exponent) -> Exponent:
    if isinstance(a, Poly) or isinstance(b, Poly):
        return as_exponent(as_poly(a) + b)
    return reduced(a + b)
