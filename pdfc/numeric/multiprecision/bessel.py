"""The modified Bessel functions in mpmath, whose own series stall or lose every digit at large orders."""

from __future__ import annotations

from typing import Any

_LARGE_ORDER = 100
_RADIUS_PER_DIGIT = 2  # the least term of Debye's series is about exp(-2*radius)


def bessel_k(mp: Any, order: Any, x: Any) -> Any:
    if _is_large(mp, order, x):
        return _debye(mp, abs(order), x, -1)
    if mp.isint(order) and abs(order) <= _LARGE_ORDER and 0 < x < mp.dps:
        return _of_whole_order(mp, abs(int(order)), x)
    return mp.besselk(order, x)


def _of_whole_order(mp: Any, order: int, x: Any) -> Any:
    """mpmath takes a limit here, which at many digits lasts seconds (DLMF 10.31.2, 10.28.2 and 10.29.1)."""
    with mp.extraprec(3 * int(x) + 30):
        weight, term, k = -mp.log(x / 2) - mp.euler, mp.one, 0
        k0, i0, i1 = weight, mp.one, mp.one
        while term > mp.eps:
            k += 1
            term, weight = term * x * x / (4 * k * k), weight + mp.one / k
            k0, i0, i1 = k0 + weight * term, i0 + term, i1 + term / (k + 1)
        lower, upper = k0, (1 / x - k0 * i1 * x / 2) / i0
        for n in range(1, order + 1):
            lower, upper = upper, lower + 2 * n / x * upper
    return +lower


def bessel_i(mp: Any, order: Any, x: Any) -> Any:
    order = abs(order) if mp.isint(order) else order
    if not _is_large(mp, order, x):
        return mp.besseli(order, x)
    if order > 0:
        return _debye(mp, order, x, 1)
    return _debye(mp, -order, x, 1) - 2 / mp.pi * mp.sinpi(order) * _debye(mp, -order, x, -1)


def _is_large(mp: Any, order: Any, x: Any) -> bool:
    radius = mp.hypot(order, x)
    return bool(x and abs(order) > _LARGE_ORDER and _RADIUS_PER_DIGIT * mp.dps < radius < mp.inf)


def _debye(mp: Any, order: Any, x: Any, sign: int) -> Any:
    """I for sign 1 and K for sign -1 (DLMF 10.41.3, 10.41.4 and 10.41.9)."""
    negligible = +mp.eps
    with mp.extraprec(mp.mag(order + x) + mp.prec):
        radius = mp.hypot(order, x)
        square = (order / radius) ** 2
        coefficients, terms, k = [mp.one], [mp.one], 0
        while max(map(abs, terms[-2:])) > negligible:
            following = [mp.zero] * (k + 2)
            for j, coefficient in enumerate(coefficients):
                n = mp.mpf(k + 2 * j)
                following[j] += coefficient * (n / 2 + 1 / (8 * n + 8))
                following[j + 1] -= coefficient * (n / 2 + 5 / (8 * n + 24))
            coefficients, k = [sign * c / radius for c in following], k + 1
            terms.append(mp.polyval(coefficients[::-1], square))
        exponent = sign * (radius - order * mp.asinh(order / x))
        return mp.exp(exponent) * mp.fsum(terms) / mp.sqrt(2 * radius * mp.pi**sign)
