"""The hypergeometric functions, Owen's T and Voigt's profile in mpmath."""

from __future__ import annotations

from typing import Any


def hyp0f1(mp: Any, b: Any, x: Any) -> Any:
    return mp.hyp0f1(b, x, zeroprec=4 * mp.prec)


def hyp1f1(mp: Any, a: Any, b: Any, x: Any) -> Any:
    return mp.hyp1f1(a, b, x, zeroprec=4 * mp.prec + 2 * int(min(abs(x), 10_000)))


def hyp2f1(mp: Any, a: Any, b: Any, c: Any, x: Any) -> Any:
    if x >= 1 and (mp.isnpint(a) or mp.isnpint(b)):
        return mp.hypsum(2, 1, ("R", "R", "R"), [a, b, c], x, zeroprec=4 * mp.prec)
    return mp.hyp2f1(a, b, c, x, zeroprec=4 * mp.prec)


def hyperu(mp: Any, a: Any, b: Any, x: Any) -> Any:
    return mp.hyperu(a, b, x, zeroprec=4 * mp.prec)


def owens_t(mp: Any, h: Any, a: Any) -> Any:
    if not a or not h:
        return mp.atan(a) / (2 * mp.pi)
    if abs(a) > 1:
        h, far = abs(h), abs(a * h)
        p, q = mp.ncdf(-h), mp.ncdf(-far)
        return mp.sign(a) * ((p + q) / 2 - p * q - owens_t(mp, far, 1 / abs(a)))
    end = min(abs(a), mp.sqrt(2 * mp.prec) / abs(h))
    mean = mp.quad(lambda u: mp.exp(-((h * end * u) ** 2) / 2) / (1 + (end * u) ** 2), [0, 0.25, 0.5, 1])
    return mp.sign(a) * end * mean * mp.exp(-h * h / 2) / (2 * mp.pi)


def voigt(mp: Any, x: Any, sd: Any, width: Any) -> Any:
    # The real part is smaller than the imaginary one by as much as x/width.
    with mp.extraprec(
        max(0, mp.mag(abs(x) + width) - mp.mag(width)) + 2 * max(0, mp.mag((abs(x) + width) / sd))
    ):
        w = mp.mpc(width, x) / (sd * mp.sqrt(2))
        return (mp.exp(w * w) * mp.erfc(w)).real / (sd * mp.sqrt(2 * mp.pi))
