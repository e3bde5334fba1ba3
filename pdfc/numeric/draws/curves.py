"""Circular and hyperbolic functions, and those with a Gaussian or a factorial in them, on `Split`s."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdfc.numeric.draws import split
from pdfc.numeric.draws.split import APART, Split
from pdfc.numeric.draws.wide import PRECISION, ZERO, Wide
from pdfc.numeric.special import Array

Curve = Callable[[Array], Array]


def _number(value: float) -> Split:
    return Split.of(np.float64(value))


_ONE, _TWO = _number(1), _number(2)


def _on_floats(a: Split, function: Curve, slope: Curve) -> Split:
    """f(main) + f'(main) * rest, for a function that is bounded or close to a line near 0."""
    x = a.main.floats
    steepness = Wide.of(np.nan_to_num(slope(x)))
    value = split.add(Split.of(np.nan_to_num(function(x))), Split(steepness * a.rest))
    value = value.losing(np.maximum(value.main.bits - PRECISION, a.lost + np.maximum(steepness.bits, 0)))
    return a.where(a.main.bits < -2 * APART, value)


def _periodic(a: Split, function: Curve, slope: Curve) -> Split:
    """A large angle has few digits after its point, and its rest may be too large for a straight line."""
    main = a.main.floats
    turned = Split.of(np.nan_to_num(np.arctan2(np.sin(main), np.cos(main)) + a.rest.floats)).losing(a.lost)
    angle = turned.where((a.main.bits > 0) & (a.rest.bits > -APART), a)
    return _on_floats(angle, function, slope).losing(a.main.bits - PRECISION, a.main.bits > 0)


def sin(a: Split) -> Split:
    return _periodic(a, np.sin, np.cos)


def cos(a: Split) -> Split:
    """By the half angle, which keeps the gap to 1."""
    half = sin(split.div(a, _TWO))
    return split.sub(_ONE, split.mul(_TWO, split.mul(half, half)))


def tan(a: Split) -> Split:
    return _periodic(a, np.tan, lambda x: 1 / np.cos(x) ** 2)


def atan(a: Split) -> Split:
    def near(b: Split) -> Split:
        return _on_floats(b, np.arctan, lambda x: 1 / (1 + x * x))

    far = split.sub(Split.of(np.sign(a.main.mantissa) * np.pi / 2), near(split.div(_ONE, a)))
    return far.where(a.main.bits > APART, near(a))


def atan2(a: Split, b: Split) -> Split:
    turn = np.where(b.main.mantissa < 0, np.where(a.main.mantissa < 0, -np.pi, np.pi), 0.0)
    upright = Split.of(np.sign(a.main.mantissa) * np.pi / 2)
    return upright.where(b.main.is_zero, split.add(atan(split.div(a, b)), Split.of(turn)))


def _within_one(a: Split, value: Split) -> Split:
    sign, is_unsure = split.order(split.absolute(a), _ONE)
    return value.where(sign <= 0, Split(ZERO)).losing(np.inf, is_unsure)


def _other_side(a: Split) -> Split:
    return split.power(split.mul(split.sub(_ONE, a), split.add(_ONE, a)), _number(0.5))


def asin(a: Split) -> Split:
    return _within_one(a, atan2(a, _other_side(a)))


def acos(a: Split) -> Split:
    return _within_one(a, atan2(_other_side(a), a))


def sinh(a: Split) -> Split:
    value = split.div(split.sub(split.exp(a), split.exp(split.neg(a))), _TWO)
    return _on_floats(a, np.sinh, np.cosh).where(a.main.bits < 0, value)


def cosh(a: Split) -> Split:
    half = sinh(split.div(a, _TWO))
    return split.add(_ONE, split.mul(_TWO, split.mul(half, half)))


def _odd(a: Split, of_size: Split) -> Split:
    return split.neg(of_size).where(a.main.mantissa < 0, of_size)


def tanh(a: Split) -> Split:
    gap = split.div(_TWO, split.add(split.exp(split.mul(_TWO, split.absolute(a))), _ONE))
    near = _on_floats(a, np.tanh, lambda x: 1 / np.cosh(x) ** 2)
    return near.where(a.main.bits < 0, _odd(a, split.sub(_ONE, gap)))


def _tail(a: Split) -> Split:
    """erfc of the size."""
    from scipy.special import erfcx

    scale = Split.of(erfcx(np.minimum(np.abs(a.total.floats), 1e300)))
    return split.mul(scale, split.exp(split.neg(split.mul(a, a))))


def erf(a: Split) -> Split:
    from scipy import special

    ratio = Split.of(special.erf(x := np.maximum(np.abs(a.total.floats), 1e-100)) / x)
    return split.mul(a, ratio).where(a.main.bits < 0, _odd(a, split.sub(_ONE, _tail(a))))


def erfc(a: Split) -> Split:
    return _tail(a).where(a.total.floats > 1, split.sub(_ONE, erf(a)))


def fact(a: Split) -> Split:
    from scipy.special import gammaln

    x = np.maximum(a.total.floats, 0)
    value = split.exp(Split.of(gammaln(np.minimum(x, 1e305) + 1)))
    rounding = np.minimum(np.log2(np.maximum(value.main.bits, 1)) - PRECISION, -APART)
    return value.losing(value.main.bits + np.fmax(rounding, a.lost + np.log2(np.log(x + 2))))


def gamma(a: Split) -> Split:
    """Of a negative number by reflection."""
    angle = split.mul(_number(np.pi), a)
    reflected = split.div(_number(np.pi), split.mul(sin(angle), fact(split.neg(a))))
    is_pole = (a.main.floats % 1 == 0) & (a.main.bits >= 0) & a.rest.is_zero
    negative = Split(ZERO).where(is_pole, reflected)
    return negative.where(a.main.mantissa < 0, split.div(fact(a), a))


CURVES: dict[str, Callable[..., Split]] = {
    function.__name__: function
    for function in (sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh, erf, erfc, fact, gamma)
}
