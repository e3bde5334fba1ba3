"""The far tail of the Gaussian, relative to its density."""

from __future__ import annotations

from typing import Any

_FAR = 2**200  # beyond mpmath's reach


def scaled_erfc(mp: Any, a: Any) -> Any:
    """Far out by the asymptotic series, each term of which gives over 390 bits there."""
    if a <= _FAR:
        return mp.exp(mp.fmul(a, a, exact=True)) * (mp.erfc(a) if a > -_FAR else 2)
    series = mp.fsum(mp.fac2(2 * n - 1) / (-2 * a * a) ** n for n in range(mp.prec // 390 + 2))
    return series / (a * mp.sqrt(mp.pi))


def mills_ratio(mp: Any, a: Any, shift: Any = 0) -> Any:
    """`shift` plus the density over the cdf, with the digits to spare for `shift = a`."""
    if not mp.isfinite(a):
        return mp.mpf(0) if bool(shift) == (a < 0) else mp.inf
    with mp.extraprec(2 * max(mp.mag(a), 0) + 10 if a else 0):
        return mp.sqrt(2 / mp.pi) / scaled_erfc(mp, -a / mp.sqrt(2)) + shift
