"""Owen's T and Voigt's profile, which are integrals of a Gaussian against a Cauchy, and the logarithm of Ei."""

from __future__ import annotations

import numpy as np

from pdfc.numeric.higher.sums import legendre_rule
from pdfc.numeric.incomplete import mended
from pdfc.numeric.special import Array, log_e1

_FAR_FROM_THE_GAUSSIAN = 6.2  # in sd*sqrt(2): the least term of the asymptotic series is 1e-16 there
_FADDEEVA_SERIES = np.cumprod(np.maximum(np.arange(36) - 0.5, np.arange(36) == 0))


def _log_far_owens_t(h: Array, a: Array) -> Array:
    """For h >= 3, where SciPy's underflows, and loses its digits at a small a."""
    nodes, weights = legendre_rule(32)
    h = np.minimum(np.abs(h), 1e200)
    end = np.minimum(np.abs(a), 9 / h)
    x = nodes * end
    return np.log(end * (weights @ (np.exp(-np.square(h * x) / 2) / (1 + x * x))) / (2 * np.pi)) - h * h / 2


def _near_owens_t(h: Array, a: Array) -> Array:
    from scipy.special import owens_t

    return np.where(np.abs(a) < 1e-9, a * np.exp(-h * h / 2) / (2 * np.pi), owens_t(h, a))


def value_owens_t(h: Array, a: Array) -> Array:
    return mended(
        _near_owens_t(h, a), np.abs(h) >= 3, lambda h, a: np.sign(a) * np.exp(_log_far_owens_t(h, a)), h, a
    )


def log_owens_t(h: Array, a: Array) -> Array:
    with np.errstate(all="ignore"):
        return mended(np.log(np.abs(_near_owens_t(h, a))), np.abs(h) >= 3, _log_far_owens_t, h, a)


def log_voigt(x: Array, sd: Array, width: Array) -> Array:
    from scipy.special import voigt_profile

    with np.errstate(all="ignore"):
        radius = np.hypot(x, width)
        cauchy = np.log(width / np.pi) - 2 * np.log(radius)
        near = voigt_profile(x / sd, 1.0, width / sd)
        near = np.where(near > 1e-280, np.log(near), np.nan)
        return np.where(radius > 1e9 * sd, cauchy, near - np.log(sd))


def value_voigt(x: Array, sd: Array, width: Array) -> Array:
    return np.exp(log_voigt(x, sd, width))


def slope_voigt(x: Array, sd: Array, width: Array, moved: int) -> Array:
    """From Faddeeva's function w and its derivative, whose formula cancels far out."""
    from scipy.special import wofz

    def far(z: Array) -> Array:
        """The real part of w' for x, of i*w' for the width, and of -(z*w)' for the sd."""
        n = np.arange(len(_FADDEEVA_SERIES))
        gaussian = np.where(z.imag < 1, np.exp(-z * z), 0)
        if moved == 2:
            series = np.polyval((2 * n * _FADDEEVA_SERIES)[::-1], (1 / z) ** 2) / z
            return (1j * series / np.sqrt(np.pi) + (2 * z * (z * gaussian) - gaussian)).real
        series = np.polyval(((2 * n + 1) * _FADDEEVA_SERIES)[::-1], (1 / z) ** 2) / z / z
        return (direction * (-1j * series / np.sqrt(np.pi) - 2 * z * gaussian)).real

    with np.errstate(all="ignore"):
        z = (x / sd + 1j * (width / sd)) / np.sqrt(2)
        w, direction = wofz(z), (1 if moved == 1 else 1j) / np.sqrt(2)
        derivative = 2j / np.sqrt(np.pi) - 2 * z * w
        near = -(z * derivative + w) if moved == 2 else direction * derivative
        slope = mended(near.real, np.abs(z) > _FAR_FROM_THE_GAUSSIAN, far, z) / (w.real * sd)
        return np.where(w.real > 1e-200, slope, np.nan)


def log_ei(x: Array) -> Array:
    """Where the exponential integral comes near overflow, by its asymptotic series."""
    from scipy.special import expi

    with np.errstate(all="ignore"):
        far = np.log(np.polyval([5040, 720, 120, 24, 6, 2, 1, 1], 1 / x)) - np.log(x) + x
        return np.where(x < 0, log_e1(-x), np.where(x < 500, np.log(np.abs(expi(x))), far))
