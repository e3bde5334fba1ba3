"""The mean and variance of a component of the normalised law, or inf or NaN where they diverge."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pdfc.errors import AccuracyWarning, UnsupportedError
from pdfc.numeric.function import Function
from pdfc.queries.growth import has_all_moments
from pdfc.queries.marginal import Marginal
from pdfc.queries.points import Array, rows
from pdfc.terms.terms import ZERO, Term, make, nesting, num, substitute, var

_CENTRE = var("%centre")
_FAR = (1e32, 1e12, 1e4)  # the nearer ones serve where an integral fails so far out


class Moments:
    """Each method takes flat `inputs` for `count` points."""

    def __init__(self, marginal: Marginal) -> None:
        self._marginal, self._measure = marginal, marginal.measure

    def mean(self, inputs: Sequence[Any], count: int) -> Array:
        below, above = _diverges(1, self._indices(inputs, count))
        out = np.where(above, np.where(below, np.nan, np.inf), -np.inf)
        if len(at := np.flatnonzero(~below & ~above)):
            out[at] = self._finite_mean(*rows(inputs, at))
        return out

    def variance(self, inputs: Sequence[Any], count: int) -> Array:
        indices = self._indices(inputs, count)
        out = np.where(_diverges(1, indices).all(axis=0), np.nan, np.inf)
        if len(at := np.flatnonzero(~_diverges(2, indices).any(axis=0))):
            out[at] = self._finite_variance(*rows(inputs, at))
        return out

    def _average(self, weight: Callable[[Term], Term]) -> Term:
        return self._measure.average({self._marginal.position: weight})

    @cached_property
    def _mean(self) -> Term:
        return self._average(lambda x: x)

    @cached_property
    def _finite_mean(self) -> Callable[..., Array]:
        inputs = self._measure.inputs
        if not nesting(self._mean):
            return Function(self._mean, inputs)
        # A numerical integral that cancels to 0 cannot meet a relative tolerance, but its two sides can.
        above = Function(self._average(_positive_part), inputs)
        below = Function(self._average(lambda x: _positive_part(make("neg", x))), inputs)

        def difference(*values: Any) -> Array:
            gain, loss = above(*values), below(*values)
            return np.where(np.abs(gain - loss) < 1e-12 * gain, 0.0, gain - loss)

        return difference

    @cached_property
    def _finite_variance(self) -> Callable[..., Array]:
        inputs = self._measure.inputs
        square = self._average(lambda x: make("power", make("sub", x, _CENTRE), num(2)))
        if not nesting(self._mean):
            return Function(substitute(square, {_CENTRE: self._mean}), inputs)
        about, mean = Function(square, [_CENTRE, *inputs]), self._finite_mean
        return lambda *values: about(mean(*values), *values)

    @cached_property
    def _is_light(self) -> bool:
        return self._measure.program is not None and has_all_moments(self._measure.program)

    def _indices(self, inputs: Sequence[Any], count: int) -> Array:
        """The index of the left tail and of the right one, and their margins."""
        if self._is_light:
            return np.array([np.full((2, count), np.inf), np.zeros((2, count))])
        return np.array([self._index(upper, inputs, count) for upper in (False, True)]).swapaxes(0, 1)

    def _index(self, upper: bool, inputs: Sequence[Any], count: int) -> tuple[Array, Array]:
        """Moments exist below the index of a tail. Also how far off it may be.

        Far out a heavy tail is about `t ^ -index * ln(t) ^ power`, so its values at t, t^2 and t^4 tell.
        """
        tail, repeated = self._marginal.tail(upper), rows(inputs, np.tile(np.arange(count), 3))
        for t in _FAR:
            far = np.repeat([t, t**2, t**4], count)
            if (masses := tail.if_accurate([far if upper else -far], repeated)) is not None:
                break
        else:
            raise UnsupportedError("The tails cannot be computed well enough to tell if this moment exists.")
        with np.errstate(all="ignore"):
            near, middle, last = np.log(masses.reshape(3, count))
            index = np.where(last > -np.inf, (2 * middle - near - last) / np.log(t), np.inf)
            is_power = np.abs(2 * (middle - near) - (last - middle)) < 1e-3
        return index, np.where(is_power, 1e-7 + 1 / t, 2 / np.log(t))


def _diverges(order: int, indices: Array) -> Array:
    """Whether the moment diverges on the left, and on the right."""
    index, margin = indices
    if np.any((index - order < margin) & (index - order > 0.002)):
        message = "A tail is too close to the limit to tell if this moment exists; it is taken not to."
        warnings.warn(message, AccuracyWarning, stacklevel=5)
    return index - order < margin


def _positive_part(x: Term) -> Term:
    return make("mul", make("bracket", make("lt", ZERO, x)), x)
