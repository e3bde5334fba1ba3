"""The search for a minimum within ranges: quasi-Newton steps, and a simplex at edges and kinks, where they stall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pdfc.errors import UnsupportedError
from pdfc.queries.allowed import Allowed
from pdfc.queries.objectives import Objective
from pdfc.queries.points import Array

_MAX_STEPS, _ROUNDS = 500, 6
_GAIN = 1e-13  # in the mean log-likelihood, below which a step is not worth taking
# So little gain in the whole log-likelihood, over so many steps, ends the search.
_CRAWL, _CRAWLING_STEPS = 1e-5, 4
_TREND, _TREND_STEPS = 0.3, 5  # so much in the logarithm of a scale, over so many steps, is a trend
_PLATEAU = 1e-6
_MAX_LOG_STEP, _MAX_GROWTH = 2.0, 4.0  # further out lie plateaus, where a part of the model has vanished
_LEAST_INFORMATION = 1e-9  # of a logarithm, so that the search ends on such a plateau
_APPROACH = 0.1  # of the distance to an end, which a step leaves until it is as near as `_LANDING`
_LANDING = 1e-5


class Box:
    """The ranges of the unknowns. One with just an open lower end, as a scale has, moves by factors."""

    def __init__(self, ranges: Sequence[Allowed]) -> None:
        self.low, self.high, self.has_low, self.has_high = map(np.array, zip(*ranges, strict=True))
        self.is_scale = np.isfinite(self.low) & ~self.has_low & np.isinf(self.high)
        self._base = np.where(self.is_scale, self.low, 0.0)
        self._is_limited = bool(
            (np.isfinite(self.low) & ~self.is_scale).any() or np.isfinite(self.high).any()
        )

    def holds(self, theta: Array) -> Array:
        above = (theta > self.low) | (self.has_low & (theta == self.low))
        return above & ((theta < self.high) | (self.has_high & (theta == self.high)))

    def stretch(self, theta: Array) -> Array:
        """How far each unknown moves with its coordinate."""
        return np.where(self.is_scale, theta - self._base, 1.0)

    def moved(self, theta: Array, step: Array, origin: Array, power: Array) -> Array:
        """A long step stops short of an end. Landing on it at once could switch off a part of the model for good.

        A scale moves along its logarithm where `power` is 0, and else along that power of itself.
        """
        linear = np.maximum(1 + power * step, _APPROACH) ** power
        factor = np.where(power, linear, np.exp(step * self.is_scale))
        new = np.where(self.is_scale, self._base + (theta - self._base) * factor, theta + step)
        if not self._is_limited:
            return new
        for end, has_end, nearer in ((self.low, self.has_low, np.fmax), (self.high, self.has_high, np.fmin)):
            lands = has_end & (np.abs(theta - end) <= _LANDING * np.abs(origin - end))
            limit = np.where(lands, end, end + _APPROACH * (theta - end))
            new = np.where(self.is_scale, new, nearer(new, limit))
        return new

    def free(self, theta: Array, slope: Array) -> Array:
        """Those that are not pressed against an end."""
        return ~(((theta <= self.low) & (slope >= 0)) | ((theta >= self.high) & (slope <= 0)))


def minimum(cost: Objective, box: Box, start: Array) -> tuple[Array, bool]:
    """The point, and whether nothing nearby is better.

    On the way from a poor start, an unknown may run onto a plateau. It gets a second try, once the others are good.
    """
    theta, is_optimal = _descent(cost, box, start)
    with suppress(UnsupportedError):
        reach = np.where(box.is_scale, box.stretch(theta), np.abs(theta - start))
        is_stranded = (np.abs(cost.spread(theta)).max(axis=1) * reach < _PLATEAU) & (theta != start)
        if (
            is_stranded.any()
            and not is_stranded.all()
            and cost(again := np.where(is_stranded, start, theta)) < math.inf
        ):
            again, is_better = _descent(cost, box, again)
            if (cost(theta) - cost(again)) * cost.count > 100 * _CRAWL:
                return again, is_better
    return theta, is_optimal


def _descent(cost: Objective, box: Box, theta: Array) -> tuple[Array, bool]:
    for _ in range(_ROUNDS):
        theta, is_optimal = _quasi_newton(cost, box, theta)
        if not is_optimal:
            before, theta = cost(theta), _simplex(cost, box, theta)
            is_optimal = before - cost(theta) < 1e-10
        if is_optimal:
            break
    return theta, is_optimal


def nudged(theta: Array, at: int, share: float) -> Array:
    moved = theta.copy()
    moved[at] += share * (abs(theta[at]) or 1.0)
    return moved


def _quasi_newton(cost: Objective, box: Box, theta: Array) -> tuple[Array, bool]:
    """BFGS, from the inverse Fisher information, which makes it blind to the units of the parameters."""
    try:
        slope = cost.slope(theta) * box.stretch(theta)
    except UnsupportedError:
        return theta, False
    origin, value, inverse, free = theta, cost(theta), None, box.free(theta, slope)
    values: list[float] = []
    power, earlier = np.zeros(len(theta)), theta
    for count in range(1, _MAX_STEPS):
        if count % _TREND_STEPS == 0:
            # The way to a limit of the model, such as an infinite rate, is straight in what vanishes there.
            trend = np.log(box.stretch(theta) / box.stretch(earlier))
            power, earlier = np.where(np.abs(trend) > _TREND, -np.sign(trend), power), theta
        is_crawling = (
            len(values) > _CRAWLING_STEPS and (values[-_CRAWLING_STEPS - 1] - value) * cost.count < _CRAWL
        )
        if is_fresh := inverse is None or is_crawling:
            spread = (cost.spread(theta) * box.stretch(theta)[:, None])[free]
            inverse, values = np.zeros((len(theta), len(theta))), []
            inverse[np.ix_(free, free)] = _inverse_information(spread, box.is_scale[free])
        step = -inverse @ slope
        gain = -slope @ step
        found = (
            _line_search(cost, box, theta, step, value, gain, origin, power) if gain > _GAIN / 1000 else None
        )
        if is_fresh and (found is None or (is_crawling and (value - found[1]) * cost.count < _CRAWL)):
            # On a ridge each slope is small, but not at a kink. With no slope at all, nothing says that this is best.
            each = slope[free] ** 2 / (np.mean(spread**2, axis=1) + box.is_scale[free] * _LEAST_INFORMATION)
            is_level = gain < 100 * _GAIN or each.sum() * cost.count < 10 * _CRAWL
            return theta if found is None else found[0], bool(is_level and spread.any(axis=1).all())
        if found is None:
            inverse = None
            continue
        new, value = found
        values.append(value)
        # Steps and slopes are in units of the present scales, so what is known is converted to the new ones.
        ratio = box.stretch(new) / box.stretch(theta)
        unit = ratio**power
        step = np.where(power, power * (1 - 1 / unit), np.where(box.is_scale, np.log(ratio), new - theta))
        theta, before, slope = new, slope * unit, cost.slope(new) * box.stretch(new)
        inverse = inverse / unit / unit[:, None]
        has_arrived = (power * slope > 0) & (np.abs(slope) * cost.count < _CRAWL / 1000)  # at such a limit
        change, was_free, free = (slope - before) * free, free, box.free(theta, slope) & ~has_arrived
        if (free != was_free).any():
            inverse = None
        elif (curvature := step @ change) > 0:
            projection = np.eye(len(theta)) - np.outer(step, change) / curvature
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / curvature
    return theta, False


def _inverse_information(scores: Array, is_scale: Array) -> Array:
    scores = np.where(np.isfinite(scores), scores, 0.0)
    sizes = np.abs(scores).max(axis=1, keepdims=True, initial=0)
    sizes[sizes == 0] = 1.0
    information = (scores / sizes) @ (scores / sizes).T / scores.shape[1]
    least = is_scale * _LEAST_INFORMATION / np.maximum(sizes[:, 0], 1e-100) ** 2
    information += np.diag(1e-10 * information.diagonal() + least + 1e-100)
    return np.linalg.inv(information) / sizes / sizes.T


def _line_search(
    cost: Objective,
    box: Box,
    theta: Array,
    step: Array,
    value: float,
    gain: float,
    origin: Array,
    power: Array,
) -> tuple[Array, float] | None:
    room = np.where(box.is_scale, _MAX_LOG_STEP, _MAX_GROWTH * np.maximum(np.abs(theta), 1.0))
    longest = min(1e6, 1 / np.abs(step / room).max(initial=1e-300))
    for halvings in range(40):
        length = min(longest, 1.0) * 0.5**halvings
        point = box.moved(theta, length * step, origin, power)
        # Where an end cuts the step short, the gain is less than promised.
        wanted = 0.0 if (point != theta + length * step)[~box.is_scale].any() else 1e-4 * length * gain
        if (new := cost(point)) < value - wanted:
            # On a parabola, twice the step is better only if this one has gained so much.
            while (
                not halvings and 2 * length <= longest and value - new > 2 / 3 * length * gain * (length == 1)
            ):
                further = box.moved(theta, 2 * length * step, origin, power)
                if not (beyond := cost(further)) < new:
                    break
                length, point, new = 2 * length, further, beyond
            return point, new
        if not length * gain > 1e-16 * abs(value):
            break
    return None


def _simplex(cost: Objective, box: Box, theta: Array) -> Array:
    from scipy.optimize import minimize

    def within(point: Array) -> float:
        return cost(point) if box.holds(point).all() else math.inf

    corners = [theta]
    for at in range(len(theta)):
        corners.append(min((nudged(theta, at, share) for share in (0.1, -0.1, 1e-3, -1e-3)), key=within))
    tolerance = 1e-10 * max(np.abs(theta).max(), 1e-300)
    options = {"initial_simplex": corners, "xatol": tolerance, "fatol": _GAIN, "adaptive": len(theta) > 2}
    return minimize(within, theta, method="Nelder-Mead", options=options | {"maxfev": 400 * len(theta)}).x
