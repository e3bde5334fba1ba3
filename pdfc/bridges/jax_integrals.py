"""Integrals, sums and roots in JAX, with shapes that are fixed while tracing.

A search with no derivatives chooses the points, and JAX then differentiates a sum over them. A result that misses
its tolerance is NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pdfc.bridges.library import Array, Curve, Library, Number, Wide
from pdfc.bridges.wide import Arithmetic, is_known, parts

_ORDER = 16  # of the rule on a panel; every second node gives the rule that it is checked by
_SPLITS = 56  # of panels, in one integral
_REACH = 1 / 7  # of the range of exponents: how many powers of e a piece is followed towards an end
_FIRST_CUTS = (-6.0, 0.0, 6.0)
_WINDOW = 2048  # terms of a sum
# Distances at which a sum is looked at first.
_PROBES = np.append(np.unique(np.round(1.25 ** np.arange(160))) - 1, 10.0 ** np.arange(16, 150, 2))
_ZOOMS, _ZOOM_POINTS = 18, 17


def _tolerance(lib: Library) -> float:
    return max(1e-7, 300 * lib.epsilon)


@cache
def _clenshaw_curtis(order: int) -> tuple[Array, Array]:
    """Rising nodes in [0, 1], and their weights. The ends are nodes, so a panel sees a peak on its border."""
    angles = np.pi * np.arange(order + 1) / order
    moments = [0.0 if k % 2 else 1 / (1 - k * k) for k in range(order + 1)]
    return (1 - np.cos(angles)) / 2, np.linalg.solve(np.cos(np.outer(np.arange(order + 1), angles)), moments)


def _at_each(lib: Library, body: Curve, x: Array) -> Wide:
    found = jax.vmap(lambda at: Wide(*map(lib.real, parts(body(at)))))(x.ravel())
    return Wide(found.mantissa.reshape(x.shape), found.scale.reshape(x.shape))


def _unless(is_wrong: Array, value: Number) -> Wide:
    """NaN where it is wrong, in the derivative too."""
    mantissa, scale = parts(value)
    return Wide(mantissa * jnp.where(is_wrong, jnp.nan, 1.0), scale)


def _hidden_peaks(x: Array, heights: Array) -> Array:
    """For each three neighbours: the top of the parabola through them, if that lies between them; else -inf."""
    slopes = jnp.diff(heights) / jnp.diff(x)
    bends = jnp.diff(slopes) / (x[2:] - x[:-2])
    slope = slopes[:-1] + bends * jnp.diff(x)[:-1]
    top = x[1:-1] - slope / (2 * bends)
    is_between = (bends < 0) & (x[:-2] < top) & (top < x[2:])
    # On a flank that falls ever faster, a parabola overshoots.
    bends_alike = jnp.abs(jnp.diff(bends) / bends[1:]) < 0.1
    is_likely = (
        ((slopes[:-1] >= 0) & (slopes[1:] <= 0)) | jnp.pad(bends_alike, (0, 1)) | jnp.pad(bends_alike, (1, 0))
    )
    return jnp.where(is_between & is_likely, heights[1:-1] - slope * slope / (4 * bends), -jnp.inf)


class _Pieces(NamedTuple):
    """The ranges between knots. Each is the image of the t between `first` and `last`, and crowds at its ends."""

    low: Array
    high: Array
    first: Array
    last: Array

    @staticmethod
    def between(lib: Library, cuts: Array, nearest: Array) -> _Pieces:
        """`nearest` is how close each may come to its two ends, as a share of their size."""
        a, b = jax.lax.stop_gradient((cuts[:-1], cuts[1:]))
        reach, is_finite = lib.max_exponent * _REACH, jnp.isfinite(b - a)
        width = jnp.where(is_finite & (a < b), b - a, 1.0)
        origin = jnp.where(jnp.isfinite(a), a, b)

        def towards(end: Array, share: Array) -> Array:
            t = jnp.maximum(jnp.log(jnp.abs(_or_zero(end)) / width * share), -reach)
            return jnp.where(is_finite, jnp.minimum(t, -5.0), t)

        far = reach + jnp.log(jnp.maximum(jnp.abs(_or_zero(origin)), 1.0))
        last = jnp.where(is_finite, -towards(b, nearest[1]), far)
        return _Pieces(cuts[:-1], cuts[1:], towards(origin, nearest[0]), last)

    def outermost(self) -> tuple[Array, Array]:
        """A row for each first end and then each last: its piece, and the t there and one and two steps inwards."""
        steps = jnp.arange(3, dtype=self.first.dtype)
        t = jnp.concatenate([self.first[:, None] + steps, self.last[:, None] - steps])
        return jnp.tile(jnp.arange(len(self.first)), 2), t

    def is_empty(self, piece: Array) -> Array:
        """Between two knots that meet there is no area, but there is a slope."""
        a, b = self.low[piece], self.high[piece]
        return ~((a < b) | ((a == b) & jnp.isfinite(a)))

    def image(self, piece: Array, t: Array) -> tuple[Array, Wide]:
        """The points, and their slopes in t."""
        a, b = self.low[piece], self.high[piece]
        is_finite, is_rising = jnp.isfinite(a) & jnp.isfinite(b), jnp.isfinite(a)
        is_empty = self.is_empty(piece)
        a, b = _or_zero(a), _or_zero(b)
        inside = jnp.where(t < 0, a + (b - a) * jax.nn.sigmoid(t), b - (b - a) * jax.nn.sigmoid(-t))
        x = jnp.where(is_finite, inside, jnp.where(is_rising, a + jnp.exp(t), b - jnp.exp(t)))
        scale = jnp.where(is_finite, -jax.nn.softplus(t) - jax.nn.softplus(-t), t)
        return x, Wide(jnp.where(is_empty, 0.0, jnp.where(is_finite, b - a, 1.0)), scale)


def _or_zero(a: Array) -> Array:
    return jnp.where(jnp.isfinite(a), a, 0.0)


def integral(lib: Library, body: Curve, low: Array, high: Array, knots: Sequence[Array]) -> Number:
    """By splitting the panel with the largest error, all in logarithms, so that a far peak is not lost."""
    numbers, (nodes, weights) = Arithmetic(lib), _clenshaw_curtis(_ORDER)
    rough_weights = _clenshaw_curtis(_ORDER // 2)[1]
    if not knots and not any(is_known(end) and math.isfinite(end) for end in (low, high)):
        knots = [0.0]
    low, high = lib.real(low), lib.real(high)
    inner = [
        jnp.where(k < high, jnp.where(k > low, k, low), high) for k in (_or_zero(lib.real(k)) for k in knots)
    ]
    bounds = jnp.stack([low, *(jnp.sort(jnp.stack(inner)) if inner else ()), high])
    pieces = _Pieces.between(lib, bounds, lib.real([16 * lib.epsilon] * 2))

    def values(piece: Array, t: Array) -> Wide:
        x, slope = pieces.image(piece[:, None], t)
        found = numbers.times(_at_each(lib, body, x), slope)
        return numbers.select(pieces.is_empty(piece[:, None]), 0.0, found)  # type: ignore[no-any-return]

    def grid(panels: Array) -> Array:
        return panels[:, :1] + (panels[:, 1:] - panels[:, :1]) * lib.real(nodes)

    def judged(piece: Array, panels: Array) -> Array:
        """For each panel: the logarithms of the integral of the absolute value, and of the error."""
        found = jax.lax.stop_gradient(values(piece, grid(panels)))
        heights = numbers.log(found)
        top = _or_zero(heights.max(axis=1))
        scaled = jnp.sign(found.mantissa) * jnp.exp(heights - top[:, None])
        error = jnp.log(jnp.abs(scaled @ lib.real(weights) - scaled[:, ::2] @ lib.real(rough_weights))) + top
        peak = jax.vmap(lambda row: _hidden_peaks(lib.real(nodes), row).max())(heights)
        error = jnp.where(peak > top + 1, peak, error)
        size = jnp.log(jnp.abs(scaled) @ lib.real(weights)) + top
        return jnp.stack([size, error], axis=1) + jnp.log(panels[:, 1:] - panels[:, :1])

    def is_rough(marks: Array) -> Array:
        size, error = jax.nn.logsumexp(marks, axis=0)
        return error > size + _allowed(lib, size)

    def split(state: tuple[Array, ...]) -> tuple[Array, ...]:
        used, piece, panels, marks = state
        worst = jnp.argmax(marks[:, 1])
        (a, b), places = panels[worst], jnp.stack([worst, used])
        halves, owner = jnp.array([[a, (a + b) / 2], [(a + b) / 2, b]]), piece[worst].repeat(2)
        piece, panels = piece.at[places].set(owner), panels.at[places].set(halves)
        return used + 1, piece, panels, marks.at[places].set(judged(owner, halves))

    # Towards a pole, a point must keep a third of the digits of its distance.
    heights = jax.lax.stop_gradient(numbers.log(values(*pieces.outermost())))
    has_pole = (jnp.abs(heights[:, 2] - heights[:, 0] - 0.8) < 1).reshape(2, -1)
    pieces = _Pieces.between(
        lib, bounds, lib.real(jnp.where(has_pole, lib.epsilon ** (2 / 3), 16 * lib.epsilon))
    )
    ends = jnp.stack([pieces.first, pieces.last], axis=1)
    cuts = jnp.clip(lib.real([-math.inf, *_FIRST_CUTS, math.inf]), ends[:, :1], ends[:, 1:])
    panels = jnp.stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()], axis=1)
    piece = jnp.arange(len(ends)).repeat(len(_FIRST_CUTS) + 1)
    room = ((0, _SPLITS), (0, 0))
    marks = jnp.pad(judged(piece, panels), room, constant_values=-jnp.inf)
    start = jnp.asarray(len(piece)), jnp.pad(piece, room[0]), jnp.pad(panels, room), marks
    _, piece, panels, marks = jax.lax.while_loop(lambda s: (s[0] < len(marks)) & is_rough(s[3]), split, start)

    found = numbers.times(values(piece, grid(panels)), (panels[:, 1:] - panels[:, :1]) * lib.real(weights))
    tails, doubt = _tails(numbers, values(*pieces.outermost()))
    total = numbers.add(numbers.total(Wide(found.mantissa.ravel(), found.scale.ravel())), tails)
    size = jnp.logaddexp(jax.nn.logsumexp(marks[:, 0]), numbers.log(tails))
    is_wrong = is_rough(marks) | (doubt > size + _allowed(lib, size))
    # What has cancelled has lost its digits too.
    is_wrong |= numbers.log(total) < size + math.log(lib.epsilon / _tolerance(lib))
    return numbers.select(low < high, _unless(is_wrong & (low < high), total), 0.0)


def _allowed(lib: Library, size: Array) -> Array:
    """The logarithm of the tolerance. A huge exponent is itself rounded by more than that."""
    rounding = 30 * lib.epsilon * jnp.abs(_or_zero(size))
    return jnp.log(_tolerance(lib) + rounding) + rounding


def _tails(numbers: Arithmetic, outermost: Wide) -> tuple[Number, Array]:
    """What lies beyond the ends, where the body is a power of the distance; and the logarithm of its error.

    Each row has the values at an end, and at one and two steps from it.
    """
    heights = numbers.log(outermost)
    is_zero = heights[:, 0] == -jnp.inf
    is_power = jnp.isfinite(heights).all(axis=1) & (heights[:, 1] > heights[:, 0])
    rate, next_rate = jnp.diff(jnp.where(is_power[:, None], heights, jnp.arange(3.0))).T
    tails = Wide(jnp.where(is_power, outermost.mantissa[:, 0] / rate, 0.0), outermost.scale[:, 0])
    error = numbers.log(tails) + jnp.log(jnp.abs(next_rate / rate - 1))
    # An end that does not fall off may hold anything, unless it is far below all the rest.
    error = jnp.where(is_power, error, jnp.where(is_zero, -jnp.inf, heights[:, 0] + 5))
    return numbers.total(tails), jax.lax.stop_gradient(error).max()


def series(lib: Library, body: Curve, low: Array, high: Array, knots: Sequence[Array]) -> Number:
    """The terms in a window round the largest. A scan outside it must show that the others do not count."""
    numbers = Arithmetic(lib)
    low, high = jax.lax.stop_gradient((jnp.ceil(lib.real(low)), jnp.floor(lib.real(high))))
    probes = lib.real(_PROBES[np.log1p(_PROBES) < lib.max_exponent / 2])

    def heights(k: Array) -> Array:
        found = jax.lax.stop_gradient(numbers.log(_at_each(lib, body, k)))
        return jnp.where((low <= k) & (k <= high) & ~jnp.isnan(found), found, -jnp.inf)

    def around(centre: Array) -> Array:
        return jnp.clip(centre + jnp.concatenate([-probes[::-1], probes[1:]]), low, high)

    def closer(_: int, ends: Array) -> Array:
        k = jnp.round(jnp.linspace(ends[0], ends[1], _ZOOM_POINTS))
        return _neighbours(k, heights(k))

    marked = [jnp.floor(_or_zero(lib.real(knot))) + lib.real([-1, 0, 1, 2]) for knot in knots]
    scan = jnp.concatenate([around(_or_zero(low)), around(_or_zero(high)), *marked])
    scan = jnp.sort(jnp.clip(jax.lax.stop_gradient(scan), low, high))
    seen = heights(scan)
    peak = jnp.round(jax.lax.fori_loop(0, _ZOOMS, closer, _neighbours(scan, seen)).mean())
    first = jnp.maximum(jnp.minimum(peak - _WINDOW // 2, high - _WINDOW + 1), low)
    k = first + jnp.arange(_WINDOW, dtype=lib.dtype)
    terms = numbers.select(k <= high, _at_each(lib, body, jnp.minimum(k, high)), 0.0)
    total, size = numbers.total(terms), jax.nn.logsumexp(jax.lax.stop_gradient(numbers.log(terms)))

    def outside(at: Array, found: Array) -> Array:
        """A bound on the terms round these, if they fall off at least as a power does."""
        is_outside = (at < first) | (at > k[-1])
        return jnp.where(is_outside, found + jnp.log(jnp.abs(at - peak) + 1), -jnp.inf).max()

    wings = around(peak)
    found = heights(wings)
    rest = jnp.stack([outside(scan, seen), outside(wings, found)]).max()
    hidden = jnp.where((wings[2:] < first) | (wings[:-2] > k[-1]), _hidden_peaks(wings, found), -jnp.inf)
    is_wrong = jnp.maximum(rest, hidden.max()) > size + _allowed(lib, size) - 3
    is_wrong |= (jnp.abs(peak) + _WINDOW) * lib.epsilon > 1  # floats no longer count there
    is_wrong |= numbers.log(total) < size + math.log(lib.epsilon / _tolerance(lib))
    return _unless(is_wrong, total)


def _neighbours(k: Array, heights: Array) -> Array:
    """The nearest other points on the two sides of the highest; itself where there is none."""
    best = k[jnp.argmax(heights)]
    return jnp.stack([jnp.where(k < best, k, k[0]).max(), jnp.where(k > best, k, k[-1]).min()])


def root(lib: Library, body: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """By halving the count of floats between two ends. Newton's steps from there carry the derivatives."""
    bits = np.dtype(f"int{8 * lib.dtype.itemsize}")
    most = math.exp(lib.max_exponent / 2)

    def ordinal(x: Array) -> Array:
        size = jax.lax.bitcast_convert_type(jnp.abs(x), bits)
        return jnp.where(x < 0, -size, size)

    def number(n: Array) -> Array:
        return jnp.sign(n) * jax.lax.bitcast_convert_type(jnp.abs(n), lib.dtype)

    def sign(n: Array) -> Array:
        return jnp.sign(jax.lax.stop_gradient(body(number(n))))

    ends = [ordinal(jnp.clip(jax.lax.stop_gradient(lib.real(end)), -most, most)) for end in (low, high)]
    # The ends themselves may be poles, and far out the body may be inf - inf. Points further in then stand in.
    inward = jnp.asarray(np.append(0, 2 ** np.arange(8 * bits.itemsize - 2)), bits)
    sides = jnp.minimum(ends[0] + jnp.minimum(inward, (ends[1] >> 1) - (ends[0] >> 1)), ends[1])
    others = jnp.maximum(ends[1] - jnp.minimum(inward, (ends[1] >> 1) - (ends[0] >> 1)), ends[0])
    scan = jnp.concatenate([sides, others[::-1]])
    signs = jax.vmap(sign)(scan)
    changes = signs[:-1] * signs[1:] <= 0
    # A change between the first two points is a pole's value of 0, if there is another.
    rank = changes * jnp.minimum(jnp.arange(1, len(scan)), jnp.arange(len(scan) - 1, 0, -1))
    at = jnp.argmax(rank + 1000 * (signs[:-1] * signs[1:] < 0) * (rank > 1))

    def halve(_: int, pair: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (pair[0] >> 1) + (pair[1] >> 1) + (pair[0] & pair[1] & 1)
        is_before = sign(middle) == signs[at]
        return jnp.where(is_before, middle, pair[0]), jnp.where(is_before, pair[1], middle)

    x = number(jax.lax.fori_loop(0, 8 * bits.itemsize, halve, (scan[at], scan[at + 1]))[1])
    x = jnp.where(signs[at] == 0, number(scan[at]), x)
    for _ in range(2):
        value, slope = jax.jvp(lambda at: lib.real(body(at)), (x,), (jnp.ones_like(x),))
        step = jnp.where(slope == 0, 0.0, value / jnp.where(slope == 0, 1.0, slope))
        x = x - (step - jax.lax.stop_gradient(step))
    return jnp.where(changes.any() & (low <= high), x, 0.0)
