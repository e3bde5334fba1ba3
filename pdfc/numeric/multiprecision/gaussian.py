"""Functions of the Gaussian that mpmath lacks: its far tail over its density, Owen's T and Voigt's profile."""

from __future__ import annotations

from typing import Any

from pdfc.errors import LimitError

_MAX_INVERTED_DIGITS = 1000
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


def owens_t(mp: Any, h: Any, a: Any) -> Any:
    if a < 0:
        return -owens_t(mp, h, -a)
    if not a or not h:
        return mp.atan(a) / (2 * mp.pi)
    h = abs(h)
    with mp.extraprec(20 + 2 * max(0, mp.mag(h))):
        if (a * h) ** 2 > 2 * mp.prec:
            return _tail(mp, h) / 2
        return _tail(mp, h) / 2 - _steep_rest(mp, h, a) if a > 1 else _series(mp, h, a)


def _tail(mp: Any, h: Any) -> Any:
    return scaled_erfc(mp, h / mp.sqrt(2)) * mp.exp(-h * h / 2) / 2


def _series(mp: Any, h: Any, a: Any) -> Any:
    """For a <= 1: Euler's series for the inverse tangent, each term weighted by a Poisson's cdf."""
    mean, share = h * h * (1 + a * a) / 2, a * a / (1 + a * a)
    term = newest = total = mp.one
    k = 0
    while term > mp.eps * total:
        k += 1
        ratio = share * (2 * k) / (2 * k + 1)
        newest *= ratio * mean / k
        term = term * ratio + newest
        total += term
    return total * mp.exp(-mean) * a / (2 * mp.pi * (1 + a * a))


def _steep_rest(mp: Any, h: Any, a: Any) -> Any:
    return _series(mp, a * h, 1 / a) - mp.ncdf(-a * h) * mp.erf(h / mp.sqrt(2)) / 2


def voigt(mp: Any, x: Any, sd: Any, width: Any) -> Any:
    # The real part is smaller than the imaginary one by as much as x/width.
    reach = mp.mag(abs(x) + width)
    with mp.extraprec(20 + min(reach - mp.mag(width), 5_000) + 2 * max(0, min(reach - mp.mag(sd), mp.prec))):
        w = mp.mpc(width, x) / (sd * mp.sqrt(2))
        if abs(w) ** 2 > 2 * mp.prec:
            scaled = mp.hyp2f0(1, 0.5, -1 / w**2) / (w * mp.sqrt(mp.pi))
        else:
            scaled = mp.exp(w * w) * mp.erfc(w)
        return scaled.real / (sd * mp.sqrt(2 * mp.pi))


def inverse_erf(mp: Any, a: Any) -> Any:
    """Near 1, where mpmath's search is slow, by Newton's method on the logarithm of `erfc`."""
    if abs(a) < 0.99:
        return mp.erfinv(a)
    if mp.dps > _MAX_INVERTED_DIGITS:
        raise LimitError("The inverse error function takes too long at this many digits.")
    from scipy.special import ndtri_exp

    level, accuracy = mp.log(1 - abs(a)), mp.sqrt(mp.eps)
    with mp.extraprec(30):
        x, step = -ndtri_exp(float(level - mp.ln2)) / mp.sqrt(2), mp.one
        while abs(step) > accuracy:
            tail = mp.erfc(x)
            step = (mp.log(tail) - level) * tail * mp.exp(x * x) * mp.sqrt(mp.pi) / 2
            x += step
    return x * mp.sign(a)
