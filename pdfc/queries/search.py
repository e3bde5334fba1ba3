"""Inverting monotone functions at many points at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from pdfc.queries.points import Array

# The values at x of the nondecreasing functions with the numbers in the second array.
Rising = Callable[[Array, Array], Array]

_RUNGS = [1.0, 2.0, *(2.0**2**n for n in range(1, 10)), 1e308]
_JUMP, _NEAR = 1e-7, 1e-4  # in the values of a function
_NODES = -np.cos(np.linspace(0, np.pi, 11))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


def crossing(
    rising: Rising, count: int, whole: bool = False, resolution: float = 0.0, hints: Sequence[Array] = ()
) -> tuple[Array, Array]:
    """For each function, the last x where it is negative and the first where it is not.

    They are neighbouring floats, or within the relative `resolution`. With `whole`, they are ints.
    The `hints` are points to try first.
    """
    ends, values = _enclose(rising, count, hints)
    margin, plunge = np.full(count, 2.0**-4), 1.0
    while True:
        low, high = ends
        is_open = np.isfinite(high - low) & (np.nextafter(low, np.inf) < high)
        is_open &= high - low > resolution * np.abs(high)
        at = np.flatnonzero(is_open & (np.floor(low) + 1 < np.floor(high)) if whole else is_open)
        if not len(at):
            return (np.floor(low), np.floor(high)) if whole else (low, high)
        low, high = ends[:, at]
        # A point on each side of the secant's zero closes in fast, and the middle one is the safeguard.
        guess = low + (high - low) * np.nan_to_num(values[0, at] / (values[0, at] - values[1, at]), nan=0.5)
        gap = np.maximum((high - low) * margin[at], np.abs(guess) * 2.0**-52)
        probes = np.sort(np.clip([guess - gap, guess + gap, _middle(low, high, plunge)], low, high), axis=0)
        x = np.vstack([low, probes, high])
        y = np.vstack([values[0, at], rising(probes.ravel(), np.tile(at, 3)).reshape(3, -1), values[1, at]])
        reached = y >= 0
        reached[0], reached[-1] = False, True
        pair = reached.argmax(axis=0) + np.array([[-1], [0]])
        ends[:, at], values[:, at] = np.take_along_axis(x, pair, 0), np.take_along_axis(y, pair, 0)
        is_close = ends[1, at] - ends[0, at] <= 2.5 * gap
        margin[at] = np.where(is_close, np.maximum(margin[at] ** 1.7, 2.0**-30), 2.0**-4)
        plunge = min(2 * plunge, 1000.0)


def thrifty_crossing(
    rising: Rising, count: int, resolution: float, hints: Sequence[Array] = ()
) -> tuple[Array, Array]:
    """The same for functions that are slow to evaluate: one probe a step, by Anderson and Björck's rule.

    A jump is narrowed down to neighbouring floats.
    """
    ends, values = _enclose(rising, count, hints)
    heights, last = values.copy(), np.ones(count)  # as they are, while `values` are scaled
    moved, stalls, plunge = np.full(count, -1), np.zeros(count), 1.0
    while True:
        low, high = ends
        is_open = np.isfinite(high - low) & (np.nextafter(low, np.inf) < high)
        is_open &= (high - low > resolution * np.abs(high)) | (heights[1] - heights[0] > _JUMP)
        if not len(at := np.flatnonzero(is_open)):
            return low, high
        low, high = ends[:, at]
        guess = low + (high - low) * values[0, at] / (values[0, at] - values[1, at])
        step = np.abs(guess) * resolution / 2
        guess = np.clip(guess, low + step, high - step)
        is_wide = (np.abs(high) > 16 * np.abs(low)) | (np.abs(low) > 16 * np.abs(high))
        is_useful = (low < guess) & (guess < high) & (stalls[at] < 3) & ~(is_wide & (low * high != 0))
        x = np.where(is_useful, guess, _middle(low, high, plunge))
        y = rising(x, at)
        side = (y >= 0).astype(int)
        is_repeated = is_useful & (side == moved[at])
        shrink = 1 - y / values[side, at]
        values[1 - side, at] *= np.where(is_repeated, np.where(shrink > 0, shrink, 0.5), 1.0)
        stalls[at] = np.where(is_repeated, stalls[at] + 1, 0)
        ends[side, at], values[side, at], heights[side, at], moved[at] = x, y, y, side
        # On a level stretch the values are as small, but they do not come down step by step.
        has_arrived = (np.abs(y) < resolution) & (10 * resolution < last[at]) & (last[at] < _NEAR)
        ends[:, at[has_arrived]], last[at] = x[has_arrived], np.abs(y)
        plunge = min(2 * plunge, 1000.0)


def _enclose(rising: Rising, count: int, hints: Sequence[Array]) -> tuple[Array, Array]:
    """After the hints, step out from 0 by ever larger factors. An end stays infinite where no float is far enough."""
    ends, values = np.array([[-np.inf], [np.inf]]).repeat(count, 1), np.zeros((2, count))

    def probe(x: Array) -> None:
        if len(inside := np.flatnonzero((ends[0] < x) & (x < ends[1]))):
            y = rising(x[inside], inside)
            side = (y >= 0).astype(int)
            ends[side, inside], values[side, inside] = x[inside], y

    for hint in hints:
        probe(hint)
    for rung in (0.0, *_RUNGS):
        probe(np.where(np.isinf(ends[1]), rung, np.where(np.isinf(ends[0]), -rung, np.nan)))
    at = np.flatnonzero(np.isinf(ends).any(axis=0))
    ends[:, at] = np.where(np.isinf(ends[1, at]), np.inf, -np.inf)
    return ends, values


def _middle(low: Array, high: Array, plunge: float) -> Array:
    """Geometric for ends of very different sizes, and `plunge` binary orders towards an end at 0."""
    near, far = np.sort(np.abs([low, high]), axis=0)
    steep = np.where(near > 0, np.sqrt(near) * np.sqrt(far), np.maximum(far * 2.0**-plunge, 5e-324))
    return np.where(
        (far > 4 * near) & (low * np.sign(high) >= 0), np.sign(low + high) * steep, low / 2 + high / 2
    )


def interpolated_inverse(
    cdf: Callable[[Array], Array], levels: Array, span: Array, tolerance: float
) -> Array:
    """Points in `span` where a continuous `cdf` is within `tolerance` of the `levels`.

    It is evaluated only to fit polynomial pieces, so the work hardly grows with the number of levels.
    """
    result, waiting = np.empty(len(levels)), np.arange(len(levels))
    low, high, cell = span[:1], span[1:], np.zeros(len(levels), int)
    while len(waiting):
        middle, radius = _middle(low, high, 4.0), high / 2 - low / 2
        x = (low + radius)[:, None] + radius[:, None] * _NODES
        values = cdf(np.hstack([x, middle[:, None]]))
        coefficients = _TO_COEFFICIENTS @ values[:, :-1].T
        # Far from 0, the nodes of a narrow law are rounded by more than the tolerance allows.
        rounding = 4 * np.ptp(values, axis=1) * np.spacing(np.abs(low + radius)) / radius
        is_fine = np.abs(coefficients[-3:]).sum(axis=0) < tolerance + rounding
        is_fine |= (middle <= low) | (middle >= high)
        done = is_fine[cell]
        at = cell[done]
        result[waiting[done]] = low[at] + radius[at] * (
            1 + _solve(coefficients[:, at], levels[waiting[done]])
        )
        waiting, cell = waiting[~done], cell[~done]
        halves, cell = np.unique(2 * cell + (levels[waiting] > values[cell, -1]), return_inverse=True)
        low, high = (np.column_stack(pair).ravel()[halves] for pair in ((low, middle), (middle, high)))
    return result


def _solve(coefficients: Array, levels: Array) -> Array:
    u = np.zeros(len(levels))
    for step in 0.5 ** np.arange(1, 46):
        u += np.where(chebyshev.chebval(u, coefficients, tensor=False) < levels, step, -step)
    return u
