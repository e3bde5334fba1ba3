"""0F1, 1F1, 2F1 and Tricomi's U, each brought to a sum or an integral in which nothing cancels.

The numbers in the comments are those of the formulas in the DLMF.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from pdfc.numeric.higher.gauss import gauss_series
from pdfc.numeric.higher.sums import (
    SHORT_SERIES,
    STEP_AT_A_CLIFF,
    Moves,
    bell_sum,
    by_cases,
    damped,
    far_series,
    is_far,
    is_pole,
    larger_root,
    log_result,
    positive_series,
    signed_series,
    step_for,
    with_a_top_of_zero,
    with_factor,
)
from pdfc.numeric.incomplete import log_rising
from pdfc.numeric.special import Array, log_bessel_i

_STEP_AT_A_SLOPE = 0.22  # of the trapezoidal rule, for exp(-exp(u))


def _limit_function(moves: Moves, b: Array, x: Array) -> Array:
    from scipy.special import gammaln

    def by_bessel(b: Array, x: Array) -> Array:  # 10.39.9
        return log_result(gammaln(b) + (1 - b) * np.log(x) / 2 + log_bessel_i(b - 1, 2 * np.sqrt(x)))

    return by_cases(
        (b, x),
        ((b > 0) & (x > 1e5 + 100 * b) & (not moves), by_bessel),
        ((b > 0) & (x >= 0) & (x < 1e16 + 100 * b), lambda b, x: positive_series(moves, b, x, x)),
        (~is_pole(b), partial(signed_series, moves)),
    )


def _damped_kummer(moves: Moves, a: Array, b: Array, gap: Array, x: Array) -> Array:
    """exp(-x) 1F1(a; b; x) for x >= 0, given gap = b - a."""
    from scipy.special import digamma, gammaln, gammasgn

    def far(a: Array, b: Array, gap: Array, x: Array) -> Array:  # 13.7.1
        least = np.minimum(a, b)
        ratio = np.where(least > 0, np.sign(gap) * log_rising(least, np.abs(gap)), gammaln(b) - gammaln(a))
        da, db, dx = moves or (0.0, 0.0, 0.0)
        slope = db * (digamma(b) - np.log(x)) - da * (digamma(a) - np.log(x)) - dx * gap if moves else 0.0
        result = far_series(moves and (db - da, -da, dx), gap, 1 - a, x)
        result[1] = gammasgn(a) * gammasgn(b)
        return with_factor(result, ratio - gap * np.log(x), slope)

    return by_cases(
        (a, b, gap, x),
        (is_far(gap, a, x + np.minimum(np.log(np.abs(a)), 0)) & ~is_pole(a), far),
        ((a > 0) & (b > 0), lambda a, b, _, x: positive_series(moves, a, b, x, x)),
        ((a == 0) & (b > 0), lambda a, b, _, x: with_a_top_of_zero(moves, a, b, x, x)),
        (True, lambda a, b, _, x: damped(moves, signed_series(moves, a, b, x), x)),
    )


def _kummer(moves: Moves, a: Array, b: Array, x: Array) -> Array:
    def rising(a: Array, b: Array, x: Array) -> Array:
        return damped(moves, _damped_kummer(moves, a, b, b - a, x), -x)

    def falling(a: Array, b: Array, x: Array) -> Array:  # 13.2.39
        return _damped_kummer(moves and (moves[1] - moves[0], *moves[1:]), b - a, b, a, -x)

    is_defined, is_polynomial = ~is_pole(b), is_pole(a)
    return by_cases(
        (a, b, x),
        (is_defined & is_polynomial & (a > -SHORT_SERIES), partial(signed_series, moves)),
        (is_defined & (x >= 0) & (~is_polynomial | (a == 0)), rising),
        (is_defined & (x < 0), falling),
        (is_defined, partial(signed_series, moves)),
    )


def _laplace_integral(moves: Moves, a: Array, b: Array, x: Array) -> Array:
    """U for a > 0 by 13.4.4, in u = ln(t). Left of all that bends, the nodes move apart ever faster."""
    from scipy.special import digamma, gammaln

    m, log_x = b - a - 1, np.log(x)
    flat = -np.maximum(np.maximum(log_x, 0), np.log1p(np.abs(m)))
    middle = np.maximum(np.log(larger_root(1.0, x - (b - 1), a * x)) - log_x, flat - 1)
    curvature = np.exp(middle + log_x) - m / (2 + 2 * np.cosh(middle))
    step = step_for(curvature, np.where(m > 1, STEP_AT_A_CLIFF, _STEP_AT_A_SLOPE))

    def logarithm(u: Array, a: Array, b: Array, log_x: Array) -> tuple[Array, Array, Array]:
        """Of the integrand, of t/(1 + t), and of 1 + t."""
        rest = np.log1p(np.exp(-np.abs(u)))
        share, whole = np.minimum(u, 0) - rest, np.maximum(u, 0) + rest
        return a * share + (b - 1) * whole - np.exp(u + log_x), share, whole

    def node(
        j: Array, step: Array, middle: Array, pull: Array, height: Array, *v: Array
    ) -> tuple[Array, Array]:
        stretch = np.expm1(-step * j)
        value, share, whole = logarithm(middle + step * j - pull * stretch, *v)
        heights = np.exp(value - height) * (1 + pull + pull * stretch)
        if moves and moves[2]:
            return heights, -np.exp(share + whole + v[-1])
        return heights, moves[0] * share + moves[1] * whole if moves else None

    height = logarithm(middle, a, b, log_x)[0]
    total, score = bell_sum(node, (step, middle, np.exp(flat - 4 - middle), height, a, b, log_x))
    return log_result(
        height + np.log(step * total) - gammaln(a), 1.0, score - moves[0] * digamma(a) if moves else 0.0
    )


def _tricomi(moves: Moves, a: Array, b: Array, x: Array) -> Array:
    da, db, dx = moves or (0.0, 0.0, 0.0)

    def far(a: Array, b: Array, x: Array) -> Array:  # 13.7.3
        result = far_series(moves and (da, da - db, dx), a, a - b + 1, -x)
        return with_factor(result, -a * np.log(x), -da * np.log(x) - dx * a)

    def mirrored(a: Array, b: Array, x: Array) -> Array:  # 13.2.40
        result = _laplace_integral(moves and (da - db, -db, dx), a - b + 1, 2 - b, x)
        return with_factor(result, (1 - b) * np.log(x), dx * (1 - b) - db * np.log(x))

    def recurring(a: Array, b: Array, x: Array) -> Array:
        """Down from a positive a, by 13.3.7."""
        steps = np.floor(-a) + 1
        first, second = (_tricomi((), a + steps + more, b, x)[0] for more in (0, 1))
        value, above = np.ones(len(x)), np.exp(second - first)
        size, size_above = value, above
        for k in range(int(np.max(steps)), 0, -1):
            p, q = (
                np.where(k > steps, 1, x + 2 * (a + k) - b),
                np.where(k > steps, 0, (a + k) * (b - a - k - 1)),
            )
            value, above = p * value + q * above, np.where(k > steps, above, value)
            size, size_above = (
                np.abs(p) * size + np.abs(q) * size_above,
                np.where(k > steps, size_above, size),
            )
        return log_result(
            np.where(size < 30 * np.abs(value), first + np.log(np.abs(value)), np.nan), np.sign(value)
        )

    return by_cases(
        (a, b, x),
        (is_far(a, a - b + 1, x), far),
        ((x > 0) & (a > 0), partial(_laplace_integral, moves)),
        ((x > 0) & (a - b + 1 > (0.01 if da or db else 0)), mirrored),
        ((x > 0) & (a > -30) & (a <= 0) & (not moves), recurring),
    )


def by_method(method: Callable[..., Array], *operands: Array, moved: int = 0) -> Array:
    """The three rows of a result, each in the shape of the operands. `moved` counts them from 1."""
    arrays = [np.asarray(operand, float) for operand in operands]
    shape = np.broadcast(*arrays).shape
    flat = [a.flat[0] if a.size == 1 else np.broadcast_to(a, shape).ravel() for a in arrays[:-1]]
    flat.append(np.broadcast_to(arrays[-1], shape).ravel())
    moves = tuple([float(at == moved) for at in range(1, len(flat) + 1)]) if moved else ()
    with np.errstate(all="ignore"):
        result = by_cases(flat, (np.isfinite(sum(flat)), partial(method, moves)))
        result[:, ~np.isfinite(result[0])] = np.nan
    return result.reshape(3, *shape)


def value_from(result: Array) -> Array:
    """One that underflows keeps its sign."""
    return result[1] * np.exp(np.maximum(result[0], -744.0))


def _per_unit(slope: Array, x: Array, top: Array, bottom: Array) -> Array:
    """The slope in x from that in ln|x|, of a series that starts as `1 + x*top/bottom`."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(x) < 1e-200, np.divide(top, bottom), slope / x)


def value_hyp0f1(b: Array, x: Array) -> Array:
    return value_from(by_method(_limit_function, b, x))


def log_hyp0f1(b: Array, x: Array) -> Array:
    return by_method(_limit_function, b, x)[0]


def slope_hyp0f1(b: Array, x: Array, moved: int) -> Array:
    slope = by_method(_limit_function, b, x, moved=moved)[2]
    return _per_unit(slope, x, 1.0, b) if moved == 2 else slope


def value_hyp1f1(a: Array, b: Array, x: Array) -> Array:
    return value_from(by_method(_kummer, a, b, x))


def log_hyp1f1(a: Array, b: Array, x: Array) -> Array:
    return by_method(_kummer, a, b, x)[0]


def slope_hyp1f1(a: Array, b: Array, x: Array, moved: int) -> Array:
    slope = by_method(_kummer, a, b, x, moved=moved)[2]
    return _per_unit(slope, x, a, b) if moved == 3 else slope


def value_hyp2f1c(a: Array, b: Array, c: Array, y: Array) -> Array:
    return value_from(by_method(gauss_series, a, b, c, y))


def log_hyp2f1c(a: Array, b: Array, c: Array, y: Array) -> Array:
    return by_method(gauss_series, a, b, c, y)[0]


def slope_hyp2f1c(a: Array, b: Array, c: Array, y: Array, moved: int) -> Array:
    return by_method(gauss_series, a, b, c, y, moved=moved)[2]


def value_hyperu(a: Array, b: Array, x: Array) -> Array:
    return value_from(by_method(_tricomi, a, b, x))


def log_hyperu(a: Array, b: Array, x: Array) -> Array:
    return by_method(_tricomi, a, b, x)[0]


def slope_hyperu(a: Array, b: Array, x: Array, moved: int) -> Array:
    return by_method(_tricomi, a, b, x, moved=moved)[2] / (x if moved == 3 else 1.0)
