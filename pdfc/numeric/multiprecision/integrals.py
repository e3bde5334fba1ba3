"""Integrals, sums and roots of functions of one number, in high precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cmp_to_key
from itertools import pairwise
from typing import Any

from pdfc.errors import LimitError
from pdfc.numeric.multiprecision.arithmetic import Arithmetic, Number

Curve = Callable[[Number], Any]

MAX_EVALUATIONS = 400_000
_DIGITS = 20
_LEVELS = 7  # of halving the step of the tanh-sinh rule, before the range is split
_MAX_SPLITS = 24
_MAX_TERMS = 20_000  # of a finite sum
_TERMS_BEFORE_EXTRAPOLATING = 4_000
_QUIET_TERMS = 40
_FAR = 10**300


class Analysis:
    """The methods for one evaluation, which share a budget."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._evaluations = 0
        self._tolerance = 10.0 ** -min(_DIGITS, arithmetic.digits // 2 - 3)

    def _at(self, f: Curve, x: Number) -> Number:
        self._evaluations += 1
        if self._evaluations > MAX_EVALUATIONS:
            raise LimitError("The integrals and sums need too much work in high precision.")
        return f(x)

    def _cuts(self, low: Number, high: Number, knots: list[Number]) -> list[Number]:
        """The bounds and the distinct knots between them, in order; 0 too, if there is nothing finite."""
        compare = self._arithmetic.compare
        if compare(low, high) >= 0:
            return []
        cuts = [low]
        for knot in sorted(knots, key=cmp_to_key(compare)):
            if compare(cuts[-1], knot) < 0 and compare(knot, high) < 0 and abs(knot) < _FAR:
                cuts.append(knot)
        if cuts == [-math.inf] and high == math.inf:
            cuts.append(Fraction(0))
        return [self._arithmetic.inexact(cut) for cut in (*cuts, high)]

    def _node(self, a: Number, b: Number, t: float) -> tuple[Number, Number]:
        """The point for t under the double-exponential map to (a, b), and the derivative of the map."""
        mp = self._arithmetic.mp
        growth = mp.exp(t)
        ratio, slope = mp.exp(growth - 1 / growth), growth + 1 / growth
        if b == math.inf or a == -math.inf:
            return (a + ratio if b == math.inf else b - ratio), ratio * slope
        width = (b - a) / (1 + ratio)
        return (a + width * ratio if t < 0 else b - width), width * ratio * slope / (1 + ratio)

    def integral(self, f: Curve, support: Curve, low: Number, high: Number, knots: list[Number]) -> Number:
        pieces = [
            (a, b) for a, b in pairwise(self._cuts(low, high, knots)) if support(self._node(a, b, 0)[0])
        ]
        if not pieces:
            return Fraction(0)
        total, size = 0, 0
        for _ in range(_MAX_SPLITS):
            a, b = pieces.pop()
            while (result := self._tanh_sinh(f, a, b, size))[0] is not None:
                total, size = total + result[0], size + result[1]
                if not pieces:
                    return total if abs(total) > size * self._tolerance**2 else Fraction(0)
                a, b = pieces.pop()
            pieces += [(a, result[1]), (result[1], b)]
        raise LimitError("An integral does not converge in high precision.")

    def _tanh_sinh(self, f: Curve, a: Number, b: Number, beside: Number) -> tuple[Number | None, Number]:
        """The integrals of f and abs(f), or None and a point to split at. `beside` is what it is added to."""
        arithmetic, terms = self._arithmetic, dict[float, Number]()

        def visit(t: float) -> bool:
            x, weight = self._node(a, b, t)
            if inside := arithmetic.compare(a, x) < 0 < arithmetic.compare(b, x):
                terms[t] = weight * arithmetic.inexact(self._at(f, x))
            return inside

        if not visit(0):
            return 0, 0
        reach = []
        for direction in (-0.5, 0.5):
            for steps in range(1, 15):
                t = direction * steps
                if not visit(t):
                    break
                if steps > 5 and abs(terms[t]) <= max(map(abs, terms.values())) * self._tolerance / 1000:
                    break
            reach.append(t)
        previous = 0.0
        for level in range(2, _LEVELS + 1):
            step = 0.5**level
            for odd in range(int(reach[0] / step) + 1, int(reach[1] / step), 2):
                visit(odd * step)
            value, size = step * sum(terms.values()), step * sum(map(abs, terms.values()))
            edges = abs(terms[min(terms)]) + abs(terms[max(terms)])
            if level > 3 and abs(value - previous) <= (size + beside) * self._tolerance**0.8:
                if edges > (size + beside) * self._tolerance**0.6:
                    raise LimitError("An integral diverges, or is too singular at an end.")
                return value, size
            previous = value
        peak = max(terms, key=lambda t: abs(terms[t]))
        return None, self._node(a, b, max(-2.5, min(peak, 2.5)))[0]

    def sum(self, f: Curve, support: Curve, low: Number, high: Number, knots: list[Number]) -> Number:
        first = -math.inf if low == -math.inf else -self._floor(-low)
        last = math.inf if high == math.inf else self._floor(high)
        if first > last:
            return Fraction(0)
        near = {self._floor(knot) + step for knot in knots if abs(knot) < _FAR for step in (0, 1)}
        cuts = sorted({first, last, *(k for k in near or {0} if first < k < last)})
        ranges = [(k, k) for k in cuts if abs(k) != math.inf]
        ranges += [(a + 1, b - 1) for a, b in pairwise(cuts) if a + 1 < b]
        total = Fraction(0)
        for a, b in ranges:
            if support(Fraction(b if a == -math.inf else a)):
                total = self._arithmetic.add(total, self._range_sum(f, a, b))
        return total

    def _floor(self, a: Number) -> int:
        if abs(a) >= _FAR:
            raise LimitError("A sum has a bound too large to work with.")
        return int(self._arithmetic.apply("floor", "", [a]))

    def _range_sum(self, f: Curve, a: Any, b: Any) -> Number:
        if a == -math.inf:
            return self._series(lambda k: f(-k), -b)
        if b == math.inf:
            return self._series(f, a)
        if b - a > _MAX_TERMS:
            raise LimitError(f"A sum of more than {_MAX_TERMS:,} terms is too long for high precision.")
        total = Fraction(0)
        for k in range(a, b + 1):
            total = self._arithmetic.add(total, self._at(f, Fraction(k)))
        return total

    def _series(self, f: Curve, start: int) -> Number:
        mp = self._arithmetic.mp

        def term(k: Any) -> Number:
            return self._arithmetic.inexact(self._at(f, Fraction(int(k))))

        total, quiet = mp.zero, 0
        for k in range(start, start + _TERMS_BEFORE_EXTRAPOLATING):
            value = term(k)
            total += value
            quiet = quiet + 1 if abs(value) <= abs(total) * self._tolerance**1.3 else 0
            if quiet > _QUIET_TERMS:
                return total or Fraction(0)
        # Extrapolation gives a value to divergent series too, so check that the terms fall fast enough.
        if abs(term(start + 4 * _TERMS_BEFORE_EXTRAPOLATING)) * 4.5 < abs(value):
            with mp.workdps(30):
                whole, rest = (mp.nsum(term, [first, mp.inf], method="r+l") for first in (start, start + 1))
            if abs(whole - rest - term(start)) <= abs(whole) * self._tolerance**0.8:
                return whole
        raise LimitError("A sum does not converge in high precision.")

    def _samples(self, f: Curve, low: Number, high: Number, knots: list[Number]) -> Iterator[list[Any]]:
        for a, b in pairwise(self._cuts(low, high, knots)):
            points = sorted(self._node(a, b, step / 8)[0] for step in range(-32, 33))
            yield [(x, self._at(f, x)) for x in points]

    def crossings(self, f: Curve, low: Number, high: Number, knots: list[Number]) -> list[Number]:
        """The changes of sign that a scan between the knots shows."""
        found = []
        for samples in self._samples(f, low, high, knots):
            for (a, at_a), (b, at_b) in pairwise(samples):
                if (at_a > 0) != (at_b > 0):
                    found.append(self._bisect(f, a, b, at_a > 0))
        return found

    def root(self, f: Curve, low: Number, high: Number) -> Number:
        """The zero of a monotone function between two bounds, or 0."""
        cuts = self._cuts(low, high, [Fraction(0)])
        for a, b in pairwise(cuts):
            # From the middle outwards: the ends may be poles, and far points may be out of reach.
            start = self._node(a, b, 0)[0]
            positive = self._at(f, start) > 0
            for t in (0.5, 1, 1.5, 2, 3, 4, 5, 6.5):
                for x in (self._node(a, b, -t)[0], self._node(a, b, t)[0]):
                    if a < x < b and (self._at(f, x) > 0) != positive:
                        return self._bisect(f, start, x, positive)
        if self._arithmetic.compare(low, high) <= 0:
            return next((end for end in (low, high) if abs(end) != math.inf and not f(end)), Fraction(0))
        return Fraction(0)

    def _bisect(self, f: Curve, a: Number, b: Number, positive_at_a: bool) -> Number:
        while True:
            wide = a * b > 0 and not 0.25 < a / b < 4
            middle = self._arithmetic.mp.sqrt(a / b) * b if wide else (a + b) / 2
            value = self._at(f, middle)
            if not value or self._arithmetic.compare(a, b) == 0 or abs(a - b) * _FAR < 1:
                return middle
            a, b = (middle, b) if (value > 0) == positive_at_a else (a, middle)
