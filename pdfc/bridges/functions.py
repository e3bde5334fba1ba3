"""Operators of the density language that every library computes, to full precision and with their derivatives.

Each takes the library and operands that are inside its domain. The table of operators says what holds outside.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from pdfc.bridges.library import Array, Library, Number, Wide
from pdfc.bridges.wide import Arithmetic

# From where on the series for erfcx is used, and how many of its terms then reach the last digit.
_ASYMPTOTIC, _ASYMPTOTIC_BESIDE_OWN = (8.0, 15), (200.0, 4)
_ERFCX_SERIES = np.cumprod([1.0, *(-(2 * n - 1) / 2 for n in range(1, 15))]).tolist()
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_STIRLING_FROM = 15.0
_NARROW = 0.02  # a range of `erf` below which its ends agree in two digits
_GAUSS_RULE = np.transpose(np.polynomial.legendre.leggauss(4)).tolist()


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """From the constant up."""
    result = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


def expm1(lib: Library, a: Array) -> Array:
    overflows = a > lib.max_exponent
    return lib.where(overflows, math.inf, lib.expm1(lib.where(overflows, 0.0, a)))


def _erfcx_of_positive(lib: Library, a: Array) -> Array:
    """Far out, a library's own has a derivative that cancels."""
    own = lib.elementwise("erfcx")
    start, terms = _ASYMPTOTIC_BESIDE_OWN if own else _ASYMPTOTIC
    is_far = a > start
    near, inverse = lib.where(is_far, 0.0, a), 1 / lib.where(is_far, a, start)
    series = polynomial(_ERFCX_SERIES[:terms], inverse * inverse) * inverse / math.sqrt(math.pi)
    return lib.where(is_far, series, own(near) if own else lib.exp(near * near) * lib.erfc(near))


def erfcx(lib: Library, a: Array) -> Array:
    below = lib.where(a < 0, a, 0.0)
    growing = lib.times(Arithmetic(lib).exp(below * below), lib.erfc(below))
    return lib.where(a < 0, growing, _erfcx_of_positive(lib, lib.where(a < 0, 0.0, a)))


def _log_erfc_of_positive(lib: Library, a: Array) -> Array:
    return Arithmetic(lib).log(_erfcx_of_positive(lib, a)) - lib.times(a, a)


def log_ndtr(lib: Library, a: Array) -> Array:
    x = -a / math.sqrt(2)
    above = lib.log1p(-lib.erfc(lib.where(x < 0, -x, 0.0)) / 2)
    return lib.where(x < 0, above, _log_erfc_of_positive(lib, lib.where(x < 0, 0.0, x)) - math.log(2))


def log_erf_diff(lib: Library, a: Array, b: Array, gap: Array) -> Array:
    """By a series about the middle where the range is narrow, and by the upper tails where it is far out.

    `gap` is `a - b`, which may have more digits than that difference.
    """
    numbers = Arithmetic(lib)
    middle, half = numbers.absolute(a + b) / 2, numbers.absolute(gap) / 2
    low, high = (lib.where(a + b < 0, -x, x) for x in (a, b))
    low, high = lib.where(low < high, low, high), lib.where(low < high, high, low)
    is_narrow = half * (1 + middle) < _NARROW
    is_far = (low > 0.5) & ~is_narrow

    m, h = lib.where(is_narrow, middle, 0.0), lib.where(is_narrow, half, 0.0)
    u, v = (m * h) ** 2, h * h
    series = (2 * u - v) / 3 + (4 * u * u - 12 * u * v + 3 * v * v) / 30
    series += (8 * u**3 - 60 * u * u * v + 90 * u * v * v - 15 * v**3) / 630
    narrow = numbers.log(4 * h / math.sqrt(math.pi)) + lib.log1p(series) - lib.times(m, m)

    p, width = lib.where(is_far, low, 1.0), lib.where(is_far, 2 * half, 1.0)
    q = p + width
    share = lib.over(_erfcx_of_positive(lib, q), _erfcx_of_positive(lib, p)) * lib.exp(
        lib.times(-width, p + q)
    )
    far = _log_erfc_of_positive(lib, p) + lib.log1p(-share)
    return lib.where(is_narrow, narrow, lib.where(is_far, far, numbers.log(lib.erf(high) - lib.erf(low))))


def erfcx_gap(lib: Library, p: Array, q: Array, fall: Array, direct: Array) -> Array:
    """`direct` is `erfcx(p) - exp(-fall)*erfcx(q)`. Where `fall` is `q^2 - p^2` and small, this is a short integral."""
    is_narrow = (p > 1) & (lib.abs(fall) < 2 * _NARROW)
    is_narrow &= lib.abs((q - p) * (q + p) - fall) < 64 * lib.epsilon * q * q
    p, width = (
        lib.where(is_narrow, p, 1.0),
        lib.where(is_narrow, fall, 0.0) / lib.where(is_narrow, p + q, 1.0),
    )
    steps = [(width * (1 + node) / 2, weight) for node, weight in _GAUSS_RULE]
    area = sum(weight * lib.exp(-u * (2 * p + u)) for u, weight in steps) * width / math.sqrt(math.pi)
    return lib.where(is_narrow, area, direct)


def stirling_error(lib: Library, a: Array) -> Array:
    """`gammaln(a)` less Stirling's formula."""
    is_large = a > _STIRLING_FROM
    inverse, small = 1 / lib.where(is_large, a, _STIRLING_FROM), lib.where(is_large, 1.0, a)
    direct = lib.gammaln(small) - (small - 0.5) * lib.log(small) + small - math.log(2 * math.pi) / 2
    return lib.where(is_large, polynomial(_STIRLING_SERIES, inverse * inverse) * inverse, direct)


def log_rising(lib: Library, a: Array, b: Array) -> Array:
    growth = (a - 0.5) * lib.log1p(b / a) + b * (lib.log(a + b) - 1)
    return growth + stirling_error(lib, a + b) - stirling_error(lib, a)


def digamma(lib: Library, a: Array) -> Array:
    """The libraries' own derivative is wrong below 0."""
    reflected = math.pi / lib.tan(math.pi * lib.where(a < 0, a - lib.floor(a), 0.5))
    return lib.digamma(lib.where(a < 0, 1 - a, a)) - lib.where(a < 0, reflected, 0.0)


def sinh(lib: Library, a: Array) -> Number:
    """Its logarithm would lose the slope at 0."""
    is_small = lib.abs(a) < 20
    mantissa = lib.where(is_small, lib.sinh(lib.where(is_small, a, 0.0)), lib.sign(a) / 2)
    return Wide(mantissa, lib.where(is_small, 0.0, lib.abs(a)))


def _steep_at_one(name: str) -> Callable[[Library, Array], Array]:
    """For a function whose slope is infinite at the ends of its domain."""

    def function(lib: Library, a: Array) -> Array:
        is_end, plain = lib.abs(a) >= 1, getattr(lib, name)
        return lib.where(is_end, plain(lib.constant(a)), plain(lib.where(is_end, 0.0, a)))

    return function


def _as_it_is(name: str) -> Callable[..., Array]:
    return lambda lib, *operands: getattr(lib, name)(*operands)


FUNCTIONS: dict[str, Callable[..., Number]] = {
    **{name: _as_it_is(name) for name in ("erf", "erfinv", "gammaln")},
    "asin": _steep_at_one("arcsin"),
    "acos": _steep_at_one("arccos"),
    **{function.__name__: function for function in (expm1, erfcx, log_ndtr, log_rising, digamma, sinh)},
}
