"""Functions that generated code calls. Like the other parts of the runtime, it needs only NumPy and SciPy."""

from __future__ import annotations

from typing import Any

import numpy as np

Array = Any  # a NumPy array or scalar


def select(condition: Array, a: Array, b: Array) -> Array:
    """`np.where`, which does no work when the condition is the same everywhere."""
    true = np.count_nonzero(condition)
    if true and true < np.size(condition):
        return np.where(condition, a, b)
    chosen = a if true else b
    return np.float64(chosen) if type(chosen) is float else chosen


def highest(a: Array) -> Array:
    return np.maximum.reduce(a, axis=None)


def lowest(a: Array) -> Array:
    return np.minimum.reduce(a, axis=None)


def near(a: Array, b: Array) -> Array:
    """Equality up to rounding."""
    return (a == b) | (np.abs(a - b) < np.abs(b) * 2.0**-50)


def whole_power(a: Array, n: int) -> Array:
    result = np.square(a if n < 4 else whole_power(a, n // 2))
    return result * a if n % 2 else result


def log_abs(a: Array) -> Array:
    return np.log(np.abs(a))


def log_add_exp(a: Array, b: Array) -> Array:
    """As `np.logaddexp`, which is several times slower and underflows on the way."""
    larger = np.maximum(a, b)
    if not larger.ndim:
        return larger + np.log1p(np.exp(np.fmax(np.minimum(a, b) - larger, -700.0)))
    rest = np.minimum(a, b)
    rest -= larger
    np.fmax(rest, -700.0, out=rest)  # this also takes the NaN of -inf - -inf
    np.exp(rest, out=rest)
    larger += np.log1p(rest, out=rest)
    return larger


def log_share(a: Array, b: Array) -> Array:
    """exp(a)/(exp(a) + exp(b)). It stops at 1e-200, so that its multiples do not underflow."""
    return 1 / (1 + np.exp(np.maximum(np.fmin(b - a, 460.0), -460.0)))


def mills(a: Array) -> Array:
    """The normal density over the normal cdf. It stops near 1e-200 too."""
    from scipy.special import erfcx

    return np.sqrt(2 / np.pi) / erfcx(np.minimum(a, 30.4) * -np.sqrt(0.5))


def mills_excess(a: Array) -> Array:
    """mills(a) + a. Where that cancels, by Laplace's continued fraction."""
    is_far = a < -12
    if not (count := np.count_nonzero(is_far)):
        return mills(a) + a
    far = fraction = np.maximum(-a, 12.0)
    for depth in range(13 if lowest(far) < 50 else 6, 1, -1):
        fraction = far + depth / fraction
    return 1 / fraction if count == np.size(a) else np.where(is_far, 1 / fraction, mills(a) + a)


def log_e1(x: Array) -> Array:
    """Where the exponential integral comes near underflow, by its asymptotic series."""
    from scipy.special import exp1

    far = np.maximum(x, 500.0)
    series = np.polyval([-5040, 720, -120, 24, -6, 2, -1, 1], 1 / far)
    return np.where(x < 500, np.log(exp1(np.minimum(x, 500.0))), np.log(series) - np.log(far) - far)


def _log_debye(order: Array, x: Array, sign: int) -> Array:
    """ln(I) for sign 1 and ln(K) for sign -1, to 1e-11 where the order or x is at least 40 (DLMF 10.41)."""
    radius = np.hypot(order, x)
    p2, step = np.square(order / radius), sign / radius
    coefficients = (
        np.polyval([-5, 3], p2) / 24,
        np.polyval([385, -462, 81], p2) / 1152,
        np.polyval([-425425, 765765, -369603, 30375], p2) / 414720,
        np.polyval([185910725, -446185740, 349922430, -94121676, 4465125], p2) / 39813120,
        np.polyval([-188699385875, 566098157625, -614135872350, 284499769554, -49286948607, 1519035525], p2)
        / 6688604160,
    )
    series = 0.0
    for coefficient in reversed(coefficients):
        series = (series + coefficient) * step
    slope = np.where(x < order, np.log(order + radius) - np.log(x), np.arcsinh(order / x))
    return sign * (radius - order * slope) - np.log(2 * radius * np.pi**sign) / 2 + np.log1p(series)


def log_bessel_i(order: Array, x: Array) -> Array:
    """ln|I(order, x)|; NaN for a negative order, other than an int, where SciPy has no value."""
    from scipy.special import gammaln, ive

    order = np.where(order == np.floor(order), np.abs(order), order)
    scaled = np.abs(ive(order, x))
    lost = ~((scaled > 1e-280) & (scaled < 1e280)) & (x > 0)
    if not lost.any():
        return np.log(scaled) + x
    with np.errstate(all="ignore"):
        small = order * (np.log(x) - np.log(2)) - gammaln(order + 1) + np.log1p(x * x / (4 * order + 4))
        rescued = np.where(np.maximum(order, x) < 40, small, _log_debye(order, x, 1))
        return np.where(lost, np.where(order < 0, np.nan, rescued), np.log(scaled) + x)


def log_bessel_k(order: Array, x: Array) -> Array:
    from scipy.special import gammaln, kve

    order = np.abs(order)
    scaled = kve(order, x)
    lost = ~((scaled > 1e-280) & (scaled < 1e280))
    if not lost.any():
        return np.log(scaled) - x
    with np.errstate(all="ignore"):
        small = np.where(order > 0.5, gammaln(order) - np.log(2) - order * (np.log(x) - np.log(2)), np.nan)
        rescued = np.where(np.maximum(order, x) < 40, small, _log_debye(order, x, -1))
        return np.where(lost, rescued, np.log(scaled) - x)
