"""The density of a sum of n uniforms, by the recurrence of B-splines, whose terms are all positive."""

from __future__ import annotations

import numpy as np

from pdfc.numeric.special import Array

# With more, a value that the recurrence needs can underflow beside the largest of its step.
_MAX_UNIFORMS = 1500
_CELLS_AT_ONCE = 200_000


def _log_spline(n: int, x: Array) -> Array:
    """For x in (0, n/2]. Step j has the density of j uniforms at x, x - 1, x - 2 and so on."""
    points = x - np.arange(int(x.max()) + 2)[:, None]
    values, logarithm = ((points >= 0) & (points < 1)).astype(float), np.zeros(len(x))
    for j in range(2, n + 1):
        needed = min(len(points) - 1, n - j + 1)
        at = points[:needed]
        step = (at * values[:needed] + (j - at) * values[1 : needed + 1]) / (j - 1)
        # A power of 2 rescales without rounding.
        exponent = np.frexp(step.max(axis=0))[1]
        values[:needed] = np.ldexp(step, -exponent)
        logarithm += exponent
    return np.log(values[0]) + logarithm * np.log(2)


def log_irwinhall(n: Array, x: Array) -> Array:
    n, x = np.broadcast_arrays(np.asarray(n, float), np.asarray(x, float))
    near, counts = np.minimum(x, n - x).ravel(), n.ravel()
    is_inside = (near > 1e-290) & (counts <= _MAX_UNIFORMS) & (counts == np.floor(counts))
    found = np.where(near <= 0, -np.inf, np.nan)
    for count in np.unique(counts[is_inside]):
        rows = np.flatnonzero(is_inside & (counts == count))
        for part in np.array_split(rows, min(len(rows), 1 + int(len(rows) * count) // _CELLS_AT_ONCE)):
            found[part] = _log_spline(int(count), near[part])
    return found.reshape(n.shape)[()]


def value_irwinhall(n: Array, x: Array) -> Array:
    return np.exp(log_irwinhall(n, x))


def slope_irwinhall(n: Array, x: Array, moved: int) -> Array:
    """The count is whole, so it has no slope."""
    with np.errstate(all="ignore"):
        whole = log_irwinhall(n, x)
        slope = np.exp(log_irwinhall(n - 1, x) - whole) - np.exp(log_irwinhall(n - 1, x - 1) - whole)
        return np.where((moved == 1) | (np.asarray(n) == 1), 0.0, slope)[()]
