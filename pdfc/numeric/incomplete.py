"""The incomplete gamma and beta functions, and their logarithms. It needs only NumPy and SciPy.

SciPy's lose their digits at large shapes, and underflow. There the smaller tail is taken as the density at
its end times an integral of `exp(-slope*u - bend(u))` over u > 0, which a fixed rule gets to 1e-13.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdfc.numeric.special import Array

LARGE_SHAPE = 1e4  # SciPy's gammainc is off by 1e-6 at a shape of 1e6
_NEAR_UNDERFLOW = 1e-250  # SciPy's betainc loses digits some way above the least float
_REMAINDER_SERIES = 1 / np.cumprod(np.arange(2.0, 10))[::-1]
_AT_ONCE = 256  # points, each of which has all the nodes
_TAIL_STEP = 0.125
_TAIL_GRID = np.arange(-3.4, 4.0, _TAIL_STEP)
_TAIL_NODES = np.exp(_TAIL_GRID - np.exp(-_TAIL_GRID))
_TAIL_WEIGHTS = _TAIL_STEP * _TAIL_NODES * (1 + np.exp(-_TAIL_GRID))


def _exp_remainder(u: Array) -> Array:
    """exp(u) - 1 - u."""
    size = np.abs(u)
    largest = np.max(size, initial=0.0)
    terms = _REMAINDER_SERIES[-5:] if largest < 2e-3 else _REMAINDER_SERIES
    series = terms[0] * u
    for coefficient in terms[1:]:
        series += coefficient
        series *= u
    series *= u
    return series if largest < 0.05 else np.where(size < 0.05, series, np.expm1(u) - u)


def poisson_deviance(a: Array, x: Array, excess: Array) -> Array:
    """a*ln(a/x) + x - a, given `excess = x - a`."""
    near = a * _exp_remainder(np.log1p(excess / a))
    return np.where(np.abs(excess) < a / 2, near, a * (np.log(a) - np.log(x)) + excess)


def stirling_error(a: Array) -> Array:
    """ln(gamma(a)) less Stirling's formula."""
    from scipy.special import gammaln

    series = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], 1 / (a * a)) / a
    return mended(series, a < 15, lambda a: gammaln(a) - (a - 0.5) * np.log(a) + a - np.log(2 * np.pi) / 2, a)


def log_rising(a: Array, b: Array) -> Array:
    """ln(gamma(a + b)/gamma(a)), also where b is lost in a + b."""
    if np.all(a + b < 100):
        from scipy.special import gammaln

        return gammaln(a + b) - gammaln(a)
    growth = np.where(b < a, np.log1p(b / a), np.log(a + b) - np.log(a))
    return (a - 0.5) * growth + b * (np.log(a + b) - 1) + stirling_error(a + b) - stirling_error(a)


def _log_tail_integral(slope: Array, curvature: Array, bend: Callable[[Array], Array]) -> Array:
    """`bend(u)` starts as `curvature * u^2 / 2`. Its u has a line for each node."""
    unit = 1 / (slope + np.sqrt(curvature))
    if np.all((slope > 1e5) & (curvature * unit * unit < 1e-9)):  # so far out, it hardly bends
        return -np.log(slope) - curvature / slope / slope
    u = _TAIL_NODES[:, None] * unit
    return np.log(unit) + np.log(_TAIL_WEIGHTS @ np.exp(np.fmax(-slope * u - bend(u), -700.0)))


def _or_complement(logarithm: Array, is_wanted: Array) -> Array:
    return np.where(is_wanted, logarithm, np.log1p(-np.exp(logarithm)))


def _log_gamma_tail(a: Array, x: Array, upper: bool) -> Array:
    """By the substitution t = x*exp(±u)."""
    side = np.where(x > a, 1.0, -1.0)
    height = np.log(a / (2 * np.pi)) / 2 - stirling_error(a) - poisson_deviance(a, x, x - a)
    width = _log_tail_integral(np.abs(x - a), x, lambda u: x * _exp_remainder(side * u))
    return _or_complement(height + width, (x > a) == upper)


def _log_beta_tail(a: Array, b: Array, x: Array) -> Array:
    """By the substitution logit(t) = logit(x) ± u."""
    n, y = a + b, 1 - x
    excess = b * x - a * y
    height = (np.log(a) + np.log(b) - np.log(2 * np.pi * n)) / 2
    height += stirling_error(n) - stirling_error(a) - stirling_error(b)
    height -= poisson_deviance(a, n * x, excess) + poisson_deviance(b, n * y, -excess)
    least, side = np.minimum(x, y), np.where((excess > 0) == (x < y), 1.0, -1.0)

    def bend(u: Array) -> Array:
        rise = np.log1p(least * np.expm1(side * u))
        near = least * _exp_remainder(side * u) - _exp_remainder(rise)
        return n * np.where(u < 1, near, rise - least * side * u)

    return _or_complement(height + _log_tail_integral(np.abs(excess), n * x * y, bend), excess <= 0)


def mended(value: Array, is_hard: Array, formula: Callable[..., Array], *operands: Array) -> Array:
    """The value, with the formula in its place where it is hard."""
    if not np.any(is_hard):
        return value
    result, is_hard = np.array(value), np.broadcast_to(is_hard, np.shape(value))
    with np.errstate(all="ignore"):
        hard = [np.broadcast_to(x, result.shape)[is_hard] for x in operands]
        blocks = [slice(start, start + _AT_ONCE) for start in range(0, len(hard[0]), _AT_ONCE)]
        result[is_hard] = np.concatenate([formula(*[x[block] for x in hard]) for block in blocks])
    return result[()]


def _gamma_tail(a: Array, x: Array, upper: bool, log: bool) -> Array:
    from scipy.special import gammainc, gammaincc

    tail, other = (gammaincc, gammainc) if upper else (gammainc, gammaincc)
    value = tail(a, x)
    is_inside = (x > 0) & (x < np.inf) & (a > 0) & (a < np.inf)
    is_hard = is_inside & ((a > LARGE_SHAPE) | (value < _NEAR_UNDERFLOW))
    if not log:
        return mended(value, is_hard, lambda a, x: np.exp(_log_gamma_tail(a, x, upper)), a, x)
    logarithm = mended(np.log(value), value > 0.9, lambda a, x: np.log1p(-other(a, x)), a, x)
    return mended(logarithm, is_hard, lambda a, x: _log_gamma_tail(a, x, upper), a, x)


def lower_gamma(a: Array, x: Array) -> Array:
    return _gamma_tail(a, x, upper=False, log=False)


def upper_gamma(a: Array, x: Array) -> Array:
    return _gamma_tail(a, x, upper=True, log=False)


def log_lower_gamma(a: Array, x: Array) -> Array:
    return _gamma_tail(a, x, upper=False, log=True)


def log_upper_gamma(a: Array, x: Array) -> Array:
    return _gamma_tail(a, x, upper=True, log=True)


def _beta_by_scipy(a: Array, b: Array, x: Array) -> tuple[Array, Array]:
    """The value, and where it is of no use. At large shapes SciPy is also slow, so it is not asked."""
    from scipy.special import betainc

    is_inside = (x > 0) & (x < 1) & (a > 0) & (b > 0) & (a + b < np.inf)
    # Below a shape of 1 the tail on that side holds nearly all the mass, and has no useful complement.
    is_large = (np.maximum(a, b) > LARGE_SHAPE) & (np.minimum(a, b) >= 1)
    value = betainc(a, b, np.where(is_inside & is_large, 0.0, x))
    return value, is_inside & (value < _NEAR_UNDERFLOW)


def _log_of_near_one(a: Array, b: Array, x: Array) -> Array:
    """SciPy's complement takes far longer than the mirror image does, but that has to round 1 - x."""
    from scipy.special import betainc, betaincc

    is_mirrored = (x >= 0.5) | ((x > 1 / 64) & (b < 100))
    rest = betainc(b, a, np.where(is_mirrored, 1 - x, 0.0))
    return np.log1p(-mended(rest, ~is_mirrored, betaincc, a, b, x))


def lower_beta(a: Array, b: Array, x: Array) -> Array:
    value, is_hard = _beta_by_scipy(a, b, x)
    return mended(value, is_hard, lambda *v: np.exp(_log_beta_tail(*v)), a, b, x)


def log_lower_beta(a: Array, b: Array, x: Array) -> Array:
    value, is_hard = _beta_by_scipy(a, b, x)
    logarithm = mended(np.log(np.where(is_hard, 1.0, value)), value > 0.9, _log_of_near_one, a, b, x)
    return mended(logarithm, is_hard, _log_beta_tail, a, b, x)
