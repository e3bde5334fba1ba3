"""Arrays of floats with an exponent of their own, which neither underflow nor overflow."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdfc.numeric.special import Array

PRECISION = 53  # bits of a float
_TOP_EXPONENT = 1e300  # exponents stop here, as that of exp(exp(1000)) must
_BEYOND_FLOATS = 1100  # an exponent at which every mantissa gives 0 or inf
_LN_2 = math.log(2)


@dataclass(frozen=True, eq=False)
class Wide:
    """`mantissa * 2^exponent`. The mantissa is from 1/2 to 1 in size, or 0 with the exponent -inf."""

    mantissa: Array
    exponent: Array

    @staticmethod
    def of(value: Array, exponent: Array = 0.0) -> Wide:
        mantissa, shift = np.frexp(value)
        exponent = np.clip(exponent + shift, -_TOP_EXPONENT, _TOP_EXPONENT)
        return Wide(mantissa, np.where(mantissa == 0, -np.inf, exponent))

    @property
    def floats(self) -> Array:
        return _shifted(self.mantissa, self.exponent)

    @property
    def bits(self) -> Array:
        """The binary logarithm of the size."""
        return self.exponent + np.log2(np.abs(self.mantissa))

    @property
    def is_zero(self) -> Array:
        return self.mantissa == 0

    @property
    def is_off_scale(self) -> Array:
        """Whether the exponent may have stopped, so that the number is known only to be huge or tiny."""
        return ~self.is_zero & (np.abs(self.exponent) > _TOP_EXPONENT / 1e10)

    def equals(self, other: Wide) -> Array:
        return (self.mantissa == other.mantissa) & (self.exponent == other.exponent)

    def where(self, condition: Array, other: Wide) -> Wide:
        """Itself where the condition holds, and the other elsewhere."""
        mantissa = np.where(condition, self.mantissa, other.mantissa)
        return Wide(mantissa, np.where(condition, self.exponent, other.exponent))

    def __neg__(self) -> Wide:
        return Wide(-self.mantissa, self.exponent)

    def __add__(self, other: Wide) -> Wide:
        top = np.maximum(self.exponent, other.exponent)
        total = _shifted(self.mantissa, self.exponent - top) + _shifted(other.mantissa, other.exponent - top)
        return Wide.of(total, top)

    def __sub__(self, other: Wide) -> Wide:
        return self + -other

    def __mul__(self, other: Wide) -> Wide:
        return Wide.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Wide) -> Wide:
        """0 where the divisor is 0, as in a program."""
        quotient = np.where(other.is_zero, 0.0, self.mantissa / other.mantissa)
        return Wide.of(quotient, self.exponent - other.exponent)

    def exp(self) -> Wide:
        x = np.clip(self.floats, -_TOP_EXPONENT, _TOP_EXPONENT)
        doublings = np.where(np.abs(x) < 700, 0.0, np.rint(x / _LN_2))
        remainder = np.where(np.abs(x) < 2.0**PRECISION, x - doublings * _LN_2, 0.0)
        return Wide.of(np.exp(remainder), doublings)

    def ln(self) -> Wide:
        """For a positive number."""
        is_float = np.abs(self.exponent) < 1000
        return Wide.of(np.where(is_float, np.log(self.floats), np.log(self.mantissa) + self.exponent * _LN_2))

    def through(self, function: Callable[[Array], Array]) -> Wide:
        """The value of a function such as `expm1`, which leaves a tiny number as it is."""
        return self.where(self.exponent < -PRECISION, Wide.of(function(self.floats)))


def _shifted(mantissa: Array, exponent: Array) -> Array:
    # `fmax` also takes the NaN of -inf - -inf, which goes with a mantissa of 0.
    shift = np.minimum(np.fmax(exponent, -_BEYOND_FLOATS), _BEYOND_FLOATS)
    return np.ldexp(mantissa, shift.astype(np.int32))


ZERO = Wide(np.float64(0.0), np.float64(-np.inf))
