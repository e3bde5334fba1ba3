"""The value of a function at an infinite input, as judged from two points far out."""

from __future__ import annotations

import math

import numpy as np

from pdfc.numeric.special import Array

FAR = (1e60, 1e120)


def limit(first: Array, last: Array, log: bool) -> Array:
    """From the values at those two points; NaN where they show no trend."""
    if log:
        trend = np.where(last < first - 1, -math.inf, np.where(last > first + 1, math.inf, math.nan))
    else:
        growth = np.abs(last / first)
        trend = np.where(growth < 0.6, 0.0, np.where(growth > 1.6, last * math.inf, math.nan))
    return np.where(np.isclose(first, last, rtol=1e-6, atol=0), last, trend)
