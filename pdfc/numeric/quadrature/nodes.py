"""Double-exponential maps, whose points crowd towards the ends of a range at every scale."""

from __future__ import annotations

import numpy as np

from pdfc.numeric.special import Array

STEPS = 192  # of the finest grid; the coarser ones take every 2nd, 4th and 8th point


def _finite_map() -> tuple[Array, Array]:
    """The distance to the nearer end of (0, 1), and the weight."""
    t, step = np.linspace(-3.25, 3.25, STEPS + 1, retstep=True)
    distance = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(t))))
    return distance, step * np.pi * np.cosh(t) * distance * (1 - distance)


def _half_line_map() -> tuple[Array, Array]:
    """Points of (0, inf), and their weights. They thin out late, so light tails are resolved too."""
    t, step = np.linspace(-3.7, 7.5, STEPS + 1, retstep=True)
    distance = np.exp(t - np.exp(-t) + np.exp(t - 4))
    return distance, step * distance * (1 + np.exp(-t) + np.exp(t - 4))


FINITE_DISTANCES, FINITE_WEIGHTS = _finite_map()
HALF_LINE_DISTANCES, HALF_LINE_WEIGHTS = _half_line_map()


def finite_nodes(a: Array, b: Array, columns: Array) -> Array:
    """The points with these indices in the grid, in one line for each range from a to b."""
    split = np.searchsorted(columns, STEPS // 2)
    x = (b - a)[:, None] * (FINITE_DISTANCES[columns] * np.where(columns < STEPS // 2, 1, -1))
    x[:, :split] += a[:, None]
    x[:, split:] += b[:, None]
    return x


def half_line_nodes(a: Array, b: Array, scale: Array, columns: Array) -> Array:
    """Likewise where one end is infinite; the points run from the other."""
    upward = b == np.inf
    step: Array = np.where(upward, scale, -scale)
    origin: Array = np.where(upward, a, b)
    x = step[:, None] * HALF_LINE_DISTANCES[columns]
    x += origin[:, None]
    return x


def natural_scale(a: Array, b: Array) -> Array:
    """The unit in which to start exploring a half-line."""
    return np.maximum(1.0, np.minimum(np.abs(a), np.abs(b)) * 2.0**-20)


def between(cuts: Array) -> tuple[Array, Array, Array]:
    """The line and the two ends of each range between sorted cuts that is wider than rounding."""
    a, b = cuts[:, :-1], cuts[:, 1:]
    line, at = np.nonzero(b - a > np.minimum(np.abs(a), np.abs(b)) * 2.0**-51)
    return line, a[line, at], b[line, at]
