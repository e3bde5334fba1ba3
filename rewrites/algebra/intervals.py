"""Interval arithmetic with exact rational ends. An irrational end is rounded outwards."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from pdfc.rewrites.algebra.poly import Number, bits
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE

# The only floats that stand as an end are the two infinities.
End = Number | float
# Far more than the error of a function of the C library.
_SLACK = 1e-12
# A larger power of an end is bounded in floats.
_EXACT_BITS = 4096


class Interval(NamedTuple):
    low: End = -math.inf
    high: End = math.inf
    low_open: bool = False
    high_open: bool = False

    @property
    def signs(self) -> int:
        return self.signs_from(0)

    def signs_from(self, origin: Number) -> int:
        """The signs of `x - origin`, for x in the interval."""
        low, high, low_open, high_open = self
        signs = (NEGATIVE if low < origin else 0) | (POSITIVE if high > origin else 0)
        reaches_down = signs & NEGATIVE or (low == origin and not low_open)
        reaches_up = signs & POSITIVE or (high == origin and not high_open)
        return signs | NULL if reaches_down and reaches_up else signs

    def plus(self, other: Interval) -> Interval:
        return Interval(
            _sum(self.low, other.low),
            _sum(self.high, other.high),
            self.low_open or other.low_open,
            self.high_open or other.high_open,
        )

    def scale(self, factor: Number) -> Interval:
        low, high = _product(self.low, factor), _product(self.high, factor)
        if factor > 0:
            return Interval(low, high, self.low_open, self.high_open)
        return Interval(high, low, self.high_open, self.low_open)

    def times(self, other: Interval) -> Interval:
        corners = [
            (_product(a, b), (a_open and (b != 0 or b_open)) or (b_open and a != 0))
            for a, a_open in ((self.low, self.low_open), (self.high, self.high_open))
            for b, b_open in ((other.low, other.low_open), (other.high, other.high_open))
        ]
        low, low_open = min(corners)
        high, high_closed = max((value, not is_open) for value, is_open in corners)
        return Interval(low, high, low_open, not high_closed)

    def meet(self, other: Interval) -> Interval:
        low, low_open = max((self.low, self.low_open), (other.low, other.low_open))
        high, high_closed = min((self.high, not self.high_open), (other.high, not other.high_open))
        return Interval(low, high, low_open, not high_closed)

    def hull(self, other: Interval) -> Interval:
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def whole(self) -> Interval:
        """The tightest ends for a whole number in this interval."""
        low, high = self.low, self.high
        if not isinstance(low, float):
            low = math.floor(low) + 1 if self.low_open else math.ceil(low)
        if not isinstance(high, float):
            high = math.ceil(high) - 1 if self.high_open else math.floor(high)
        return Interval(low, high)

    def magnitude(self) -> Interval:
        if self.low >= 0:
            return self
        return self.scale(-1) if self.high <= 0 else Interval(0, max(-self.low, self.high))

    def increasing(self, function: Callable[[float], float], exact: dict[End, End]) -> Interval:
        """The image under a strictly increasing function, whose `exact` values include its limits."""
        ends = [
            exact[end] if end in exact else _rounded(function, end, direction)
            for end, direction in ((self.low, -1), (self.high, 1))
        ]
        return Interval(
            ends[0], ends[1], self.low_open or self.low == -math.inf, self.high_open or self.high == math.inf
        )

    def exp(self) -> Interval:
        return self.increasing(math.exp, {-math.inf: 0, 0: 1, math.inf: math.inf}).meet(POSITIVES)

    def ln(self) -> Interval:
        if self.high <= 0:
            return point(0)
        image = self.meet(POSITIVES).increasing(math.log, {0: -math.inf, 1: 0, math.inf: math.inf})
        return image if self.signs == POSITIVE else image.hull(point(0))

    def power(self, exponent: Number) -> Interval:
        if exponent.denominator == 1 and self.low < 0:
            size = self.magnitude().power(exponent)
            if exponent % 2 == 0:
                return size
            return size.scale(-1) if self.high <= 0 else size.hull(size.scale(-1))
        if self.high <= 0:
            return point(0)
        image = self.meet(POSITIVES)._positive_power(exponent)
        return image if self.signs == POSITIVE else image.hull(point(0))

    def _positive_power(self, exponent: Number) -> Interval:
        if exponent < 0:
            low, high, low_open, high_open = self._positive_power(-exponent)
            return Interval(_reciprocal(high), _reciprocal(low), high_open or high == math.inf, low_open)
        exact: dict[End, End] = {0: 0, 1: 1, math.inf: math.inf}
        for end in (self.low, self.high):
            if (
                isinstance(exponent, int)
                and not isinstance(end, float)
                and bits(end) * exponent < _EXACT_BITS
            ):
                exact[end] = end**exponent
        return self.increasing(lambda x: math.pow(x, exponent), exact).meet(POSITIVES)


EVERYTHING = Interval()
POSITIVES = Interval(0, math.inf, True)


def point(value: Number) -> Interval:
    return Interval(value, value)


def of_signs(signs: int, origin: Number = 0) -> Interval:
    """Where x lies if `x - origin` has one of these signs."""
    low = -math.inf if signs & NEGATIVE else origin
    high = math.inf if signs & POSITIVE else origin
    return Interval(low, high, not signs & NULL, not signs & NULL)


def _sum(a: End, b: End) -> End:
    return a if isinstance(a, float) else b if isinstance(b, float) else a + b


def _product(a: End, b: End) -> End:
    if a == 0 or b == 0:
        return 0
    if isinstance(a, float) or isinstance(b, float):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b


def _reciprocal(value: End) -> End:
    return 0 if isinstance(value, float) else math.inf if value == 0 else 1 / Fraction(value)


def _rounded(function: Callable[[float], float], end: End, direction: int) -> End:
    """A bound on `function(end)`: below it for `direction` -1, above it for 1."""
    try:
        argument = float(end)
        argument += direction * (abs(argument) * _SLACK + 1e-300)
        value = function(argument)
        return Fraction(value + direction * (abs(value) * _SLACK + 1e-300))
    except (OverflowError, ValueError):
        return direction * math.inf
