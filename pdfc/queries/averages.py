"""The mean of a Python function of the result, for a law with no parameter left and no point masses.

The range is cut at quantiles, so no mass is missed wherever it lies, and is followed outwards while that adds.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.function import INTEGRAL_TOLERANCE
from pdfc.queries.law import Law
from pdfc.queries.likelihood import loglik
from pdfc.queries.points import Array
from pdfc.queries.ways import warn_of

_INNER_LEVELS = np.array([0.25, 0.05, 1e-2, 1e-3, 1e-4, 1e-6])
_OUTER_LEVELS = 10.0 ** -np.array([9, 12, 16, 20, 25, 30, 40, 50, 60, 75, 90, 110, 130, 160, 200])
_NEGLIGIBLE = 1e-11
_MAX_TERMS = 20_000_000
_BLOCK = 1_000_000


def expect(law: Law, function: Callable[[Any], Any], low: float, high: float, conditional: bool) -> float:
    """Over the results from `low` to `high`, both included; if `conditional`, given that it is one of them."""
    sums = _Sums(law, function, low, high)
    marginal = law.marginals[0]
    inner = [marginal.quantile(_INNER_LEVELS, [], upper) for upper in (False, True)]
    ends = [inner[0][-1] - marginal.is_whole, inner[1][-1]]
    for a, b in itertools.pairwise(np.unique([*ends, *inner[0], *inner[1]]).tolist()):
        sums.add(a, b)
    with np.errstate(all="ignore"):
        for upper in (False, True):
            sums.follow(ends[upper], upper)
    warn_of(sums.doubt if sums.doubt > INTEGRAL_TOLERANCE else 0.0)
    if not conditional:
        return sums.value
    return sums.value / sums.mass if sums.mass else math.nan


class _Sums:
    """So far: the integrals of the function, of its size and of 1, and the error of the first."""

    def __init__(self, law: Law, function: Callable[[Any], Any], low: float, high: float) -> None:
        self._law, self._marginal, self._function = law, law.marginals[0], function
        self._low, self._high = low, high
        if self._marginal.is_whole:
            self._low, self._high = float(np.ceil(low)) - 1, float(np.floor(high))
        self.value = self.size = self.mass = self.error = 0.0
        self._terms = 0

    @property
    def doubt(self) -> float:
        if not math.isfinite(self.error + self.size):
            return math.inf
        return self.error / self.size if self.size else 0.0

    def follow(self, end: float, upper: bool) -> None:
        """Add the tail beyond `end`."""
        size, bound = 0.0, self._high if upper else self._low
        for level in _OUTER_LEVELS:
            [further] = self._marginal.quantile(np.array([level]), [], upper)
            further -= self._marginal.is_whole and not upper
            if (end >= bound if upper else end <= bound) or not math.isfinite(further):
                break
            size, mass = self.add(min(end, further), max(end, further))
            if further != end and size < _NEGLIGIBLE * self.size and mass <= _NEGLIGIBLE * self.mass:
                return
            end = further
        if end < bound if upper else end > bound:
            self.error += size

    def add(self, a: float, b: float) -> tuple[float, float]:
        """Add the range above `a` up to `b`. Its size and its mass."""
        a, b = max(a, self._low), min(b, self._high)
        if a >= b:
            return 0.0, 0.0
        value, size, mass = self._sum(a, b) if self._marginal.is_whole else self._integral(a, b)
        self.value, self.size, self.mass = self.value + value, self.size + size, self.mass + mass
        return size, mass

    def _sum(self, a: float, b: float) -> tuple[float, float, float]:
        self._terms += int(b - a)
        if self._terms > _MAX_TERMS:
            raise LimitError(
                f"The mean of this function is a sum of over {_MAX_TERMS:,} terms.",
                advice="Compile a program that returns the function's value, and ask for its `mean`.",
            )
        totals = np.zeros(3)
        for start in range(int(a) + 1, int(b) + 1, _BLOCK):
            points = np.arange(start, min(start + _BLOCK, int(b) + 1))
            chances = np.exp(loglik(self._law, [points]))
            parts = self._function(points[chances > 0]) * chances[chances > 0]
            totals += parts.sum(), np.abs(parts).sum(), chances.sum()
        return totals[0], totals[1], totals[2]

    def _integral(self, a: float, b: float) -> tuple[float, float, float]:
        from scipy.integrate import quad

        def weighted(x: float) -> float:
            root = math.exp(loglik(self._law, [x]) / 2)  # the density may underflow before the product does
            return root and root * float(self._function(np.float64(x))) * root

        def integrate(integrand: Callable[[float], float]) -> Array:
            # Far in a heavy tail a range spans many decades.
            is_wide = a * np.sign(b) > 0 and max(a / b, b / a) > 100
            cuts = np.geomspace(a, b, 30)[1:-1] if is_wide else None
            return quad(integrand, a, b, epsabs=0, epsrel=1e-10, limit=200, points=cuts, full_output=1)[:2]

        value, error = integrate(weighted)
        mass = self._share(a, b)
        # What the rule misses of the mass, it misses of the function too.
        seen = integrate(lambda x: math.exp(loglik(self._law, [x])))[0]
        size = max(abs(value), abs(float(self._function(np.float64(a / 2 + b / 2)))) * mass)
        self.error += error + (size * abs(seen / mass - 1) if mass else 0.0)
        return value, size, mass

    def _share(self, a: float, b: float) -> float:
        ends = [np.array([a, b])]
        below = self._marginal.tail(False)(ends, [])
        return float(np.ptp(below if below[0] < 0.5 else self._marginal.tail(True)(ends, [])))
