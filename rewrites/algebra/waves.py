"""The ranges of sines, cosines and tangents."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from pdfc.rewrites.algebra.intervals import Interval, of_signs
from pdfc.rewrites.algebra.poly import Poly, atom
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.terms.terms import PI

UNIT = Interval(-1, 1)
# Up to `_FAR`, far more than the rounding of an angle.
_SLACK, _FAR = 2.0**-36, 1000


def wave_interval(
    op: str, angle: Poly, interval: Callable[[Poly], Interval], sign: Callable[[Poly], int]
) -> Interval:
    if op == "tan":
        sine, cosine = (wave_interval(part, angle, interval, sign) for part in ("sin", "cos"))
        return sine.times(cosine.power(-1))
    angle = angle + atom(PI).scale(Fraction(1, 2)) if op == "cos" else angle
    low, high = interval(angle)[:2]
    if not -_FAR < low <= high < _FAR:
        return UNIT
    # In half turns, the zeros are at the whole numbers and the peaks between them.
    first, last = low / math.pi, high / math.pi
    peaks = range(math.ceil(first - 0.5 - _SLACK), math.floor(last - 0.5 + _SLACK) + 1)
    values = [math.sin(low), math.sin(high), *(1 - 2 * (peak % 2) for peak in peaks[:2])]
    image = Interval(Fraction(min(values) - _SLACK), Fraction(max(values) + _SLACK)).meet(UNIT)
    arch = math.floor((first + last) / 2)
    if image.signs & NULL and arch - _SLACK < first and last < arch + 1 + _SLACK:
        margins = sign(angle - atom(PI).scale(arch)) | sign(atom(PI).scale(arch + 1) - angle)
        if not margins & NEGATIVE:
            return image.meet(of_signs((NEGATIVE if arch % 2 else POSITIVE) | margins & NULL))
    return image
