"""Special functions that JAX lacks, or computes with too few digits or derivatives.

Each is an integral with one peak, taken by a fixed rule on either side of it. So its logarithm is right far into
the tails, and JAX differentiates it in every operand.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import wraps

import jax
import jax.numpy as jnp
import numpy as np

from pdfc.bridges.functions import polynomial, stirling_error
from pdfc.bridges.library import Array, Library, Number, Wide

_GRID, _STEP = np.linspace(-3.2, 3.2, 161, retstep=True)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_WEIGHTS = _STEP * np.pi * np.cosh(_GRID) / (2 + 2 * np.cosh(np.pi * np.sinh(_GRID)))
_DROP = 42.0  # of the logarithm of a body, beyond which it no longer counts
_HALVINGS = 26
_REMAINDER_SERIES = (1 / np.cumprod(np.arange(2.0, 12))).tolist()

SPECIAL: dict[str, Callable[..., Number]] = {}


def _operator(function: Callable[..., Number]) -> Callable[..., Number]:
    """Enter it in the table. It is written for scalars, and traced once for each precision."""
    compiled = jax.jit(function, static_argnums=0)

    @wraps(function)
    def call(lib: Library, *operands: Array) -> Number:
        return compiled(lib, *map(lib.real, operands))

    SPECIAL[function.__name__] = call
    return call


def _exp(lib: Library, u: Array) -> Array:
    return jnp.exp(jnp.minimum(u, lib.max_exponent))


def _exp_remainder(lib: Library, u: Array) -> Array:
    """exp(u) - 1 - u."""
    small = jnp.where(jnp.abs(u) < 0.1, u, 0.0)
    return jnp.where(
        jnp.abs(u) < 0.1, small * small * polynomial(_REMAINDER_SERIES, small), _exp(lib, u) - 1 - u
    )


def _log_falling(lib: Library, fall: Callable[[Array], Array]) -> Array:
    """ln of the integral of `exp(-fall(u))` over u > 0, where `fall` starts at 0 and ends by rising."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        is_short = jax.lax.stop_gradient(fall(jnp.exp(middle))) < _DROP
        return jnp.where(is_short, middle, ends[0]), jnp.where(is_short, ends[1], middle)

    reach = lib.real(lib.max_exponent - 8)
    end = jax.lax.fori_loop(0, _HALVINGS, halve, (-reach, reach))[1]
    return end + jnp.log(jnp.sum(lib.real(_WEIGHTS) * jnp.exp(-fall(jnp.exp(end) * lib.real(_NODES)))))


def _log_peak(lib: Library, fall: Callable[[Array], Array]) -> Array:
    """Likewise over all u."""
    sides = jax.vmap(lambda side: _log_falling(lib, lambda u: fall(side * u)))(lib.real([-1, 1]))
    return jnp.logaddexp(*sides)


def _deviance(lib: Library, a: Array, x: Array, excess: Array) -> Array:
    """a*ln(a/x) + x - a, given `excess = x - a`."""
    is_near = jnp.abs(excess) < a / 2
    near = a * _exp_remainder(lib, jnp.log1p(jnp.where(is_near, excess, 0.0) / a))
    return jnp.where(is_near, near, a * (jnp.log(a) - jnp.log(x)) + excess)


def _or_complement(logarithm: Array, is_wanted: Array) -> Array:
    return jnp.where(is_wanted, logarithm, jnp.log(-jnp.expm1(jnp.where(is_wanted, -1.0, logarithm))))


def _log_gamma_tail(lib: Library, a: Array, x: Array, upper: bool) -> Array:
    """The tail that lies away from the peak, by t = x*exp(±u); the other is its complement."""
    is_end = (x <= 0) | (x == jnp.inf)
    at_end = jnp.where((x <= 0) == upper, 0.0, -jnp.inf)
    x = jnp.where(is_end, 1.0, x)
    side = jnp.where(x > a, 1.0, -1.0)
    height = jnp.log(a / (2 * math.pi)) / 2 - stirling_error(lib, a) - _deviance(lib, a, x, x - a)
    width = _log_falling(lib, lambda u: side * (x - a) * u + x * _exp_remainder(lib, side * u))
    return jnp.where(is_end, at_end, _or_complement(height + width, (x > a) == upper))


@_operator
def log_gammainc(lib: Library, a: Array, x: Array) -> Array:
    return _log_gamma_tail(lib, a, x, upper=False)


@_operator
def log_gammaincc(lib: Library, a: Array, x: Array) -> Array:
    return _log_gamma_tail(lib, a, x, upper=True)


def _logit_bend(lib: Library, p: Array, q: Array, u: Array) -> Array:
    """ln(q + p*exp(u)) - p*u, for p + q = 1: how a beta density bends in the logit, from its value at p."""
    p, q, u = jnp.where(p < q, p, q), jnp.where(p < q, q, p), jnp.where(p < q, u, -u)
    is_near = jnp.abs(u) < 1
    small = jnp.where(is_near, u, 0.0)
    near = p * _exp_remainder(lib, small) - _exp_remainder(lib, jnp.log1p(p * jnp.expm1(small)))
    return jnp.where(is_near, near, jnp.logaddexp(jnp.log1p(-p), jnp.log(p) + u) - p * u)


def _log_beta_height(lib: Library, a: Array, b: Array, x: Array, y: Array) -> Array:
    """ln(x^a * y^b / B(a, b)), for x + y = 1."""
    n, excess = a + b, b * x - a * y
    height = (jnp.log(a) + jnp.log(b) - jnp.log(2 * math.pi * n)) / 2
    height += stirling_error(lib, n) - stirling_error(lib, a) - stirling_error(lib, b)
    return height - _deviance(lib, a, n * x, excess) - _deviance(lib, b, n * y, -excess)


@_operator
def log_betainc(lib: Library, a: Array, b: Array, x: Array) -> Array:
    """By logit(t) = logit(x) ± u."""
    is_whole = x >= 1
    x = jnp.where(is_whole, 0.5, x)
    excess = b * x - a * (1 - x)
    side = jnp.where(excess > 0, 1.0, -1.0)
    width = _log_falling(lib, lambda u: side * excess * u + (a + b) * _logit_bend(lib, x, 1 - x, side * u))
    tail = _or_complement(_log_beta_height(lib, a, b, x, 1 - x) + width, excess <= 0)
    return jnp.where(is_whole, 0.0, tail)


@_operator
def log_expint(lib: Library, x: Array) -> Array:
    return _log_falling(lib, lambda u: x * (_exp_remainder(lib, u) + u)) - x


@_operator
def log_besselk(lib: Library, order: Array, x: Array) -> Array:
    """Half the integral of `exp(order*t - x*cosh(t))`, whose peak is where `x*sinh(t)` is the order."""
    order = jnp.where(order < 0, -order, order)
    radius = jnp.hypot(order, x)
    rising = (radius + order) / 2
    falling = x * (x / rising) / 4
    width = _log_peak(lib, lambda u: rising * _exp_remainder(lib, u) + falling * _exp_remainder(lib, -u))
    return order * (jnp.log(2 * rising) - jnp.log(x)) - radius + width - math.log(2)


def _log_kummer(lib: Library, a: Array, b: Array, x: Array) -> Array:
    """ln of the mean of `exp(x*t)` for t ~ Beta(a, b), less x if that is positive."""
    a, b, x = jnp.where(x > 0, b, a), jnp.where(x > 0, a, b), jnp.where(x > 0, x, -x)
    # The peak in the logit of t, now for `exp(-x*t)`, solves a quadratic.
    root = jnp.hypot(x + b - a, 2 * jnp.sqrt(a * b))
    odds = jnp.where(x + b > a, 2 * a / (root + jnp.abs(x + b - a)), (root + jnp.abs(x + b - a)) / (2 * b))
    odds = jax.lax.stop_gradient(odds)
    p, q = odds / (1 + odds), 1 / (1 + odds)

    def fall(u: Array) -> Array:
        shrunk = jnp.exp(-jnp.abs(u))
        moved = p * q * -jnp.expm1(-jnp.abs(u)) / jnp.where(u > 0, p + q * shrunk, -q - p * shrunk)
        return (b * p - a * q) * u + (a + b) * _logit_bend(lib, p, q, u) + x * moved

    return _log_beta_height(lib, a, b, p, q) - x * p + _log_peak(lib, fall)


@_operator
def log_besseli(lib: Library, order: Array, x: Array) -> Array:
    """By Poisson's integral for the next two orders, and the recurrence. NaN below -1, unless the order is whole."""
    order = jnp.where((order < 0) & (order == jnp.floor(order)), -order, order)
    is_zero, is_known = x <= 0, order > -1
    at_zero = jnp.where(order == 0, 0.0, -jnp.inf)
    order, x = jnp.where(is_known, order, 0.0), jnp.where(is_zero, 1.0, x)
    first, second = jax.vmap(lambda n: _log_kummer(lib, n + 0.5, n + 0.5, 2 * x))(order + lib.real([1, 2]))
    half = jnp.log(x / 2)
    bracket = jnp.logaddexp(first, second + 2 * half - jnp.log((order + 1) * (order + 2)))
    logarithm = order * half - lib.gammaln(order + 1) + x + bracket
    return jnp.where(is_known, jnp.where(is_zero, at_zero, logarithm), jnp.nan)
