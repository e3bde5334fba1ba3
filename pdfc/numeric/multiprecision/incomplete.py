"""The incomplete gamma and beta functions in mpmath, whose own series do not end at large shapes.

There the smaller tail is an integral, with the substitutions of `pdfc.numeric.incomplete`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

from pdfc.errors import LimitError

LONGEST_SERIES = 2_000  # a shape; the series have about as many terms
_SHORT_SERIES = 100  # a shape times the distance from an end
_FAR = 0.8  # a ratio of terms, in a tail so far out that its series is short
_MAX_DIGITS = 170  # beyond which one integral takes many seconds


def gamma_tail(mp: Any, a: Any, x: Any, upper: bool) -> Any:
    if a <= LONGEST_SERIES or not x or mp.isinf(x):
        return mp.gammainc(a, *((x, mp.inf) if upper else (0, x)), regularized=True)
    side = 1 if x > a else -1
    with mp.extraprec(mp.mag(a + x) + 10):
        height = mp.exp(a * mp.log(x) - x - mp.loggamma(a))
    if x < _FAR * a:
        tail = height / a * _series(mp, lambda n: x / (a + n))
    elif a < _FAR * x and mp.prec < a:  # this series diverges, but not before its term a
        tail = height / x * _series(mp, lambda n: (a - n) / x)
    else:
        unit = 1 / (abs(x - a) + mp.sqrt(x))
        tail = height * _integral(mp, lambda u: a * u - x * mp.expm1(u), side * unit, mp.mag(a))
    return tail if (x > a) == upper else 1 - tail


def beta_tail(mp: Any, a: Any, b: Any, x: Any) -> Any:
    if max(a, b) <= LONGEST_SERIES or x == 1 or (x < 0.5 and b * x < _SHORT_SERIES):
        return _beta_series(mp, a, b, x)
    if b < 1 and a * (1 - x) < _SHORT_SERIES:
        with mp.extraprec(2 * _SHORT_SERIES - mp.mag(b)):
            return 1 - _beta_series(mp, b, a, 1 - x)
    n = a + b
    side = 1 if n * x > a else -1
    with mp.extraprec(mp.mag(n) + 20):
        log_beta = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)
        height = mp.exp(a * mp.log(x) + b * mp.log1p(-x) - log_beta)
    if max(n * x / a, x) < _FAR:
        return height / a * _series(mp, lambda k: (n + k - 1) * x / (a + k))
    if max(n * (1 - x) / b, 1 - x) < _FAR:
        return 1 - height / b * _series(mp, lambda k: (n + k - 1) * (1 - x) / (b + k))
    unit = 1 / (abs(n * x - a) + mp.sqrt(n * x * (1 - x)))
    tail = height * _integral(
        mp, lambda u: a * u - (a + b) * mp.log1p(x * mp.expm1(u)), side * unit, mp.mag(n)
    )
    return tail if side < 0 else 1 - tail


def _beta_series(mp: Any, a: Any, b: Any, x: Any) -> Any:
    with mp.extraprec(max(mp.mag(a + b), 0)):
        return mp.betainc(a, b, 0, x, regularized=True)


def _series(mp: Any, ratio: Callable[[int], Any]) -> Any:
    """With the first term 1, and that ratio of each term to the one before."""
    with mp.extraprec(20):
        total = term = mp.one
        for n in itertools.count(1):
            term *= ratio(n)
            total += term
            if abs(term) < mp.eps:
                return total


def _integral(mp: Any, exponent: Callable[[Any], Any], unit: Any, cancelled_bits: int) -> Any:
    """Of `exp(exponent(u))` from 0 in the direction of `unit`. It falls at least as fast as `exp(-u/unit)`."""
    if mp.dps > _MAX_DIGITS:
        raise LimitError("An incomplete gamma or beta function has too large a shape for this many digits.")
    negligible = -mp.prec

    def height(v: Any) -> Any:
        with mp.extraprec(cancelled_bits):
            logarithm = exponent(v * unit)
        return mp.exp(logarithm) if logarithm > negligible else mp.zero

    cuts = [0, 1]
    while height(cuts[-1]):
        cuts.append(3 * cuts[-1])
    return abs(unit) * mp.quad(height, cuts, method="gauss-legendre")
