"""The ranges of the hypergeometric functions, Ei, Owen's T, Voigt's profile and the Irwin-Hall density.

They follow from a series whose terms are all positive, or from the mean of a function of a beta variable.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from pdfc.rewrites.algebra.intervals import EVERYTHING, POSITIVES, Interval, of_signs
from pdfc.rewrites.algebra.poly import UNITY, Poly
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE

FUNCTIONS = (
    "expi",
    "hyp0f1",
    "hyp1f1",
    "hyp2f1",
    "hyp1f2",
    "hyp2f2",
    "hyperu",
    "owens_t",
    "voigt",
    "irwinhall",
)
_FROM_ONE, _UP_TO_ONE = Interval(1), Interval(0, 1, True)
_ZERO_OF_EI = Fraction(3725, 10_000), Fraction(3726, 10_000)


def image(op: str, operands: Sequence[Poly], interval: Callable[[Poly], Interval]) -> Interval:
    def positive(*polys: Poly) -> bool:
        return all(interval(poly).signs == POSITIVE for poly in polys)

    def at_least_zero(*polys: Poly) -> bool:
        return all(interval(poly).low >= 0 for poly in polys)

    x = operands[-1]
    match op, operands:
        case "hyp0f1", [b, _] if positive(b) and at_least_zero(x):
            return _FROM_ONE
        case "hyp1f2" | "hyp2f2", _ if positive(*operands[:-1]) and at_least_zero(x):
            return _FROM_ONE
        case "hyp1f1", [a, b, _] if positive(b):
            if at_least_zero(a, x) or at_least_zero(-a, -x):
                return _FROM_ONE
            if at_least_zero(a, b - a):
                return _UP_TO_ONE if at_least_zero(-x) else POSITIVES
            if at_least_zero(b - a, -x):
                return POSITIVES
        case "hyp2f1", [a, b, c, _] if positive(c):
            is_rising = at_least_zero(a, b, x)
            is_mean = at_least_zero(a, c - a) or at_least_zero(b, c - b) or at_least_zero(c - a, c - b, x)
            if positive(UNITY - x) and (is_rising or is_mean):
                return _FROM_ONE if is_rising else _UP_TO_ONE if at_least_zero(a, b, -x) else POSITIVES
            if is_rising:
                return Interval(0)
        case "hyperu", [a, b, _] if at_least_zero(a) or at_least_zero(a - b + UNITY):
            return POSITIVES if positive(x) else Interval(0)
        case "voigt", [_, sd, width]:
            return POSITIVES if positive(sd, width) else Interval(0)
        case "irwinhall", _:
            return Interval(0, 1)
        case "owens_t", _:
            return of_signs(interval(x).signs).meet(Interval(Fraction(-1, 4), Fraction(1, 4), True, True))
        case "expi", _:
            values = interval(x)
            if values.high <= _ZERO_OF_EI[0]:
                return of_signs(NEGATIVE | (values.signs & NULL))
            if values.low >= _ZERO_OF_EI[1]:
                return POSITIVES
    return EVERYTHING
