"""Whether a moment diverges, judged from how a tail decays far out."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfc.errors import AccuracyWarning, LimitError, UnsupportedError
from pdfc.queries.points import Array, rows
from pdfc.queries.tails import TINY, Tail

_FAR = (1e32, 1e12, 1e4)  # the nearer ones serve where an integral fails so far out
_EXPONENTS = np.array([0.5, 1, 2, 4])
_MAX_DOUBT = 1e-4
# A tail that is below exp(-this) at t is below that power of t, for any scale that is not itself extreme.
_UNDERFLOW = 600


def diverges(tail: Tail, upper: bool, order: int, inputs: Sequence[Any], count: int) -> Array:
    """Far out a heavy tail is about `t ^ -index * ln(t) ^ power`, and moments exist below the index.

    Its values at t, t^2 and t^4 give the index, and those at sqrt(t), t and t^2 show if that model holds.
    """
    for t in _FAR:
        if (logarithms := _logarithms(tail, t, upper, order, inputs, count)) is not None:
            break
    else:
        raise UnsupportedError(
            "The tails cannot be computed well enough to tell if this moment exists.",
            advice="Estimate it from `rvs`, or use quantiles.",
        )
    first, near, middle, last = logarithms
    with np.errstate(all="ignore"):
        index = np.where(last > -np.inf, (2 * middle - near - last) / np.log(t), np.inf)
        growth = index / (2 * (2 * near - first - middle) / np.log(t))
        is_power = np.abs(2 * (middle - near) - (last - middle)) < 1e-3
        is_steepening = ~is_power & (index > 0.01) & (growth > 1.05)
        # As for a lognormal, whose index doubles at each step.
        index[is_steepening & (growth > 1.5) & (growth < 8) & (t == _FAR[0])] = np.inf
        is_divergent = index - order < np.where(is_power, 1e-7 + 1 / t, 2 / np.log(t))
    is_unclear = (index - order > 0.002) | is_steepening | (~is_power & (t < _FAR[0]))
    if np.any(is_divergent & is_unclear):
        message = "A tail is too close to the limit to tell if this moment exists; it is taken not to."
        warnings.warn(message, AccuracyWarning, stacklevel=6)
    return is_divergent


def _logarithms(tail: Tail, t: float, upper: bool, order: int, inputs: Sequence[Any], count: int) -> Array:
    """Of the tail, in a row for each power of t; None if they cannot be had."""
    far = np.repeat(t**_EXPONENTS, count)
    [points], repeated = tail.floored([far if upper else -far]), rows(inputs, np.tile(np.arange(count), 4))
    try:
        masses, doubt = tail.ways.quietly(points, *repeated)
        is_lost = masses < TINY
        logarithms = np.where(is_lost, -np.inf, np.log(np.maximum(masses, TINY)))
        is_light = (is_lost & (order * np.log(far) < _UNDERFLOW)).reshape(4, count).any(axis=0)
        if doubt < _MAX_DOUBT and len(at := np.flatnonzero(is_lost & ~np.tile(is_light, 4))):
            logarithms[at], doubt = tail.logarithm.quietly(points[at], *rows(repeated, at))
    except LimitError:
        return None
    return logarithms.reshape(4, count) if doubt < _MAX_DOUBT else None
