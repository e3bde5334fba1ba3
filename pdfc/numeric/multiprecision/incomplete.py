"""The incomplete gamma and beta functions in mpmath, whose own series do not end at large shapes.

There the smaller tail is an integral, with the substitutions of `pdfc.numeric.incomplete`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pdfc.errors import LimitError

LONGEST_SERIES = 2_000  # a shape; the series have about as many terms
_SHORT_SERIES = 100  # a shape times the distance from an end
_MAX_DIGITS = 170  # beyond which one integral takes many seconds


def gamma_tail(mp: Any, a: Any, x: Any, upper: bool) -> Any:
    if a <= LONGEST_SERIES or not x or mp.isinf(x):
        return mp.gammainc(a, *((x, mp.inf) if upper else (0, x)), regularized=True)
    side = 1 if x > a else -1
    with mp.extraprec(mp.mag(a + x) + 10):
        height = mp.exp(a * mp.log(x) - x - mp.loggamma(a))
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
    unit = 1 / (abs(n * x - a) + mp.sqrt(n * x * (1 - x)))
    tail = height * _integral(
        mp, lambda u: a * u - (a + b) * mp.log1p(x * mp.expm1(u)), side * unit, mp.mag(n)
    )
    return tail if side < 0 else 1 - tail


def _beta_series(mp: Any, a: Any, b: Any, x: Any) -> Any:
    with mp.extraprec(max(mp.mag(a + b), 0)):
        return mp.betainc(a, b, 0, x, regularized=True)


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
