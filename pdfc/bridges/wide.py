"""Arithmetic on numbers that are plain floats or `Wide`, with the total semantics of the density language.

No operation meets an operand outside its domain, even where its result is not used. That is what keeps NaN out of
gradients: in an untaken branch, a derivative of 0 would be multiplied by an infinite one.
"""

from __future__ import annotations

import math

from pdfc.bridges.library import Array, Library, Number, Wide

_SMALL_POWER = 16  # up to which a whole power is taken by multiplying


def is_known(*values: Number) -> bool:
    """Whether they are Python's own numbers."""
    return all(isinstance(value, int | float) for value in values)


def parts(a: Number) -> tuple[Array, Array]:
    return a if isinstance(a, Wide) else (a, 0.0)


class Arithmetic:
    def __init__(self, library: Library) -> None:
        self.lib = library

    def plain(self, a: Number) -> Array:
        if not isinstance(a, Wide):
            return a
        lib, most = self.lib, self.lib.max_exponent
        if is_known(a.mantissa):
            return a.mantissa and a.mantissa * self.exp(a.scale)
        half = lib.exp(self._at_most(a.scale / 2, most))
        return lib.times(lib.times(a.mantissa, half), half)

    def exp(self, a: Array) -> Array:
        lib = self.lib
        return lib.where(a > lib.max_exponent, math.inf, lib.exp(self._at_most(a, lib.max_exponent)))

    def _at_most(self, a: Array, most: float) -> Array:
        return self.lib.where(a > most, most, a)

    def is_zero(self, a: Array) -> Array:
        return a == 0 if is_known(a) else self.lib.equal(a, 0.0)

    def log(self, a: Number) -> Array:
        """Of the absolute value; -inf at 0."""
        lib, (mantissa, scale) = self.lib, parts(a)
        if is_known(mantissa):
            return math.log(abs(mantissa)) + scale if mantissa else -math.inf
        is_zero = self.is_zero(mantissa)
        logarithm = lib.log(lib.abs(lib.where(is_zero, 1.0, mantissa)))
        return lib.where(is_zero, -math.inf, logarithm + scale if isinstance(a, Wide) else logarithm)

    def select(self, condition: Array, a: Number, b: Number) -> Number:
        if isinstance(a, Wide) or isinstance(b, Wide):
            return Wide(*[self.lib.where(condition, p, q) for p, q in zip(parts(a), parts(b), strict=True)])
        return self.lib.where(condition, a, b)

    def negative(self, a: Number) -> Number:
        return Wide(-a.mantissa, a.scale) if isinstance(a, Wide) else -a

    def absolute(self, a: Number) -> Number:
        if isinstance(a, Wide):
            return Wide(self.absolute(a.mantissa), a.scale)
        return abs(a) if is_known(a) else self.lib.magnitude(a)

    def add(self, a: Number, b: Number) -> Number:
        if not isinstance(a, Wide) and not isinstance(b, Wide):
            return a + b
        shift = self._finite(self.lib.maximum(self._rank(a), self._rank(b)))
        return Wide(self._shifted(a, shift) + self._shifted(b, shift), shift)

    def aligned(self, a: Number, b: Number) -> tuple[Array, Array]:
        """Two plain numbers that compare as these do."""
        if not isinstance(a, Wide) and not isinstance(b, Wide):
            return a, b
        if any(is_known(side) and abs(side) in (0, math.inf) for side in (a, b)):
            return parts(a)[0], parts(b)[0]
        shift = self._finite(self.lib.maximum(self._rank(a), self._rank(b)))
        return self._shifted(a, shift), self._shifted(b, shift)

    def total(self, terms: Number) -> Number:
        """Along the first axis."""
        if not isinstance(terms, Wide):
            return self.lib.reduce("sum", terms)
        shift = self._finite(self.lib.reduce("max", self._rank(terms)))
        return Wide(self.lib.reduce("sum", self._shifted(terms, shift)), shift)

    def _rank(self, a: Number) -> Array:
        mantissa, scale = parts(a)
        return self.lib.where(self.is_zero(mantissa), -math.inf, scale)

    def _finite(self, shift: Array) -> Array:
        return self.lib.constant(self.lib.where(shift > -math.inf, shift, 0.0))

    def _shifted(self, a: Number, shift: Array) -> Array:
        """A term that is 0 may have any scale, and still has a derivative."""
        mantissa, scale = parts(a)
        return mantissa * self.lib.exp(self._at_most(scale - shift, self.lib.max_exponent))

    def times(self, a: Number, b: Number) -> Number:
        (p, s), (q, t) = parts(a), parts(b)
        product = p * q if is_known(p) or is_known(q) else self.lib.times(p, q)
        return Wide(product, s + t) if isinstance(a, Wide) or isinstance(b, Wide) else product

    def over(self, a: Number, b: Number) -> Number:
        lib, (p, s), (q, t) = self.lib, parts(a), parts(b)
        if is_known(q):
            quotient = p / q if q else 0.0
        else:
            is_zero = self.is_zero(q)
            quotient = lib.where(is_zero, 0.0, lib.over(p, lib.where(is_zero, 1.0, q)))
        return Wide(quotient, s - t) if isinstance(a, Wide) or isinstance(b, Wide) else quotient

    def sqrt(self, a: Number) -> Number:
        if isinstance(a, Wide):
            return Wide(self.sqrt(a.mantissa), a.scale / 2)
        if is_known(a):
            return math.sqrt(max(a, 0))
        return self.lib.where(a <= 0, 0.0, self.lib.sqrt(self.lib.where(a <= 0, 1.0, a)))

    def power(self, a: Number, b: Array, wide: bool) -> Number:
        """Unless `wide`, a power of a plain number is plain, and exact where floats allow it."""
        lib, (base, scale) = self.lib, parts(a)
        if is_known(b) and b % 1 == 0 and abs(b) <= _SMALL_POWER:
            result = self._whole_power(a, int(abs(b)))
            return result if b >= 0 else self.over(1.0, result)
        is_zero = self.is_zero(base)
        size = lib.abs(lib.where(is_zero, 1.0, base))
        is_whole, is_even = lib.equal(lib.floor(b), b), lib.equal(2 * lib.floor(b / 2), b)
        of_negative = lib.where(is_even, 1.0, lib.where(is_whole, -1.0, 0.0))
        # The base itself stands for its first power, which has a slope at 0.
        of_zero = lib.where(self.is_zero(b), 1.0, lib.where(self.is_zero(b - 1), base, 0.0))
        sign = lib.where(is_zero, of_zero, lib.where(base < 0, of_negative, 1.0))
        if wide or isinstance(a, Wide):
            return Wide(sign, self.times(b, lib.log(size) + scale))
        overflows = b * lib.log(size) > lib.max_exponent
        result = lib.where(overflows, math.inf, lib.power(lib.where(overflows, 1.0, size), b))
        return lib.where(self.is_zero(sign), sign, lib.times(sign, result))

    def _whole_power(self, a: Number, n: int) -> Number:
        if n < 2:
            return a if n else 1.0
        half = self._whole_power(a, n // 2)
        square = self.times(half, half)
        return self.times(square, a) if n % 2 else square

    def centred(self, a: Number, always: bool = False) -> Number:
        """With a mantissa of which a few products are still in range: near 1, or else only if it is extreme."""
        lib, (mantissa, scale) = self.lib, parts(a)
        if is_known(mantissa):
            return a
        logarithm = lib.log(lib.abs(lib.where(self.is_zero(mantissa), 1.0, mantissa)))
        is_moved = (lib.abs(logarithm) > (0 if always else lib.max_exponent / 20)) & (
            lib.abs(logarithm) < math.inf
        )
        shift = lib.constant(lib.where(is_moved, logarithm, 0.0))
        half = lib.exp(-shift / 2)
        return Wide(mantissa * half * half, scale + shift)
