"""Gauss's function 2F1. It takes y = 1 - x, which keeps its digits near the singularity.

Its slope in the last operand is that in y. The numbers in the comments are those of the formulas in the DLMF.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from pdfc.numeric.higher.sums import (
    SHORT_SERIES,
    Moves,
    by_cases,
    is_pole,
    legendre_rule,
    log_result,
    log_rising_ratio,
    positive_series,
    signed_series,
    with_a_top_of_zero,
    with_factor,
)
from pdfc.numeric.special import Array

_MAX_EXCESS, _MAX_CANCELLATION = 30, 20


def _mean_digamma(start: Array, length: Array) -> Array:
    from scipy.special import digamma

    nodes, weights = legendre_rule(12)
    return weights @ digamma(start + length * nodes)


def _gauss_at_one(a: Array, b: Array, c: Array, y: Array) -> Array:  # 15.4.20
    from scipy.special import gammaln, gammasgn

    logarithm = gammaln(c) + gammaln(c - a - b) - gammaln(c - a) - gammaln(c - b)
    return log_result(logarithm + 0 * y, gammasgn(c) * gammasgn(c - a) * gammasgn(c - b))


def _gauss_beside_one(a: Array, b: Array, c: Array, y: Array) -> Array:
    """The two series in y of 15.8.4, joined term by term so that their poles at a whole c - a - b cancel."""
    from scipy.special import exprel, gamma, gammaln

    is_singular = c - a - b < -0.5  # then by Euler's transformation
    s = np.where(is_singular, a + b - c, c - a - b)
    a, b, p, q = (np.where(is_singular, *pair) for pair in ((c - a, a), (c - b, b), (b, c - b), (a, c - a)))
    m = np.floor(s + 0.5)
    e, factor, total, size = s - m, np.ones(len(y)), np.zeros(len(y)), np.zeros(len(y))
    for n in range(int(np.max(m))):  # the terms that have no partner
        term = np.where(n < m, p * q * factor * gamma(s - n), 0.0)
        total, size = total + term, size + np.abs(term)
        factor = factor * np.where(n < m, -y * (a + n) * (b + n) / (n + 1), 1.0)
    a, b, factor = a + m, b + m, factor * gamma(1 + e)
    span = (
        _mean_digamma(1.0, -e) + _mean_digamma(m + 1, e) - _mean_digamma(a + 1, e) - _mean_digamma(b + 1, e)
    )
    span = span - np.log(y)
    # The difference of a pair over e, and its second part.
    term, second = factor * (c + m + a * b * span * exprel(-e * span)), factor * a * b * np.exp(-e * span)
    size = size + np.abs(factor) * (c + m)
    for n in range(1, 60):
        total, size = total + term, size + np.abs(term)
        if not (np.abs(term) + np.abs(second) > 1e-17 * size).any():
            break
        below, other = (n - e) * (n + m), (n + m + e) * n
        term = y / below * (a * b * term + second * (a * b * (2 * n + m) - (a + b + e) * below) / other)
        second, a, b = second * y * (a + e) * (b + e) / other, a + 1, b + 1
    logarithm = np.log(total) + gammaln(c) - gammaln(p + 1) - gammaln(q + 1) - is_singular * s * np.log(y)
    return log_result(np.where(size < _MAX_CANCELLATION * total, logarithm, np.nan))


def _positive_gauss(moves: Moves, a: Array, b: Array, c: Array, y: Array, x: Array) -> Array:
    """For a, b >= 0, c > 0 and 0 <= x < 1."""
    reach = np.maximum(a, c - b) * np.maximum(b, c - a)
    is_beside_one = (y < 0.15) & (y * reach < 1) & (np.abs(c - a - b) < _MAX_EXCESS)
    return by_cases(
        (a, b, c, y, x),
        ((a == 0) | (b == 0), partial(with_a_top_of_zero, moves)),
        (is_beside_one & (not moves), lambda a, b, c, y, _: _gauss_beside_one(a, b, c, y)),
        ((a > 0) & (b > 0), partial(positive_series, moves)),
    )


def _signed_gauss(moves: Moves, a: Array, b: Array, c: Array, _: Array, x: Array) -> Array:
    return signed_series(moves, a, b, c, x)


def gauss_series(moves: Moves, a: Array, b: Array, c: Array, y: Array) -> Array:
    """The transformations are those of 15.8.1."""
    da, db, dc, dy = moves or (0.0, 0.0, 0.0, 0.0)
    Series = Callable[..., Array]

    def chained(result: Array, speed: Array) -> Array:
        result[2] *= speed if dy else 1.0
        return result

    def plain(series: Series, a: Array, b: Array, c: Array, y: Array) -> Array:
        return chained(series(moves, a, b, c, y, 1 - y), 1 / (y - 1))

    def euler(series: Series, a: Array, b: Array, c: Array, y: Array) -> Array:
        result = chained(series(moves and (dc - da, dc - db, dc, dy), c - a, c - b, c, y, 1 - y), 1 / (y - 1))
        return with_factor(
            result, (c - a - b) * np.log(y), (c - a - b) / y if dy else (dc - da - db) * np.log(y)
        )

    def pfaff(
        series: Series, a: Array, b: Array, c: Array, y: Array, da: float = da, db: float = db
    ) -> Array:
        result = series(moves and (da, dc - db, dc, dy), a, c - b, c, 1 / y, (y - 1) / y)
        return with_factor(chained(result, 1 / y / (y - 1)), -a * np.log(y), -dy * a / y - da * np.log(y))

    def other_pfaff(series: Series, a: Array, b: Array, c: Array, y: Array) -> Array:
        return pfaff(series, b, a, c, y, db, da)

    def backwards(a: Array, b: Array, c: Array, y: Array) -> Array:  # 15.8.6
        n, x = -np.maximum(a, b), 1 - y
        bottom = 1 - np.minimum(a, b) - n
        result = chained(gauss_series(moves, -n, 1 - c - n, bottom, -y / x), -1 / (x * x))
        return with_factor(result, log_rising_ratio(bottom, c, n) + n * np.log1p(-y), -dy * n / x)

    is_defined, is_inside, is_negative = ~is_pole(c), (y > 0) & (y <= 1), y > 1
    is_short = (is_pole(a) & (a > -SHORT_SERIES)) | (is_pole(b) & (b > -SHORT_SERIES))
    return by_cases(
        (a, b, c, y),
        ((y == 1) & is_defined, lambda a, b, c, y: log_result(0 * y, 1.0, -dy * a * b / c)),
        (is_short & is_defined, partial(plain, _signed_gauss)),
        (is_inside & ((a >= 0) & (b >= 0) & (c > 0)), partial(plain, _positive_gauss)),
        (is_inside & ((c >= a) & (c >= b) & (c > 0)), partial(euler, _positive_gauss)),
        (is_negative & ((a >= 0) & (c >= b) & (c > 0)), partial(pfaff, _positive_gauss)),
        (is_negative & ((b >= 0) & (c >= a) & (c > 0)), partial(other_pfaff, _positive_gauss)),
        ((y == 0) & (c > a + b) & is_defined & (not moves), _gauss_at_one),
        ((y < 0) & (is_pole(np.maximum(a, b)) & (c > 0) & (not (da or db or dc))), backwards),
        (is_defined & (is_inside | is_pole(a) | is_pole(b)), partial(plain, _signed_gauss)),
        (is_defined & is_inside, partial(euler, _signed_gauss)),
        (is_defined & is_negative, partial(pfaff, _signed_gauss)),
        (is_defined & is_negative, partial(other_pfaff, _signed_gauss)),
    )
