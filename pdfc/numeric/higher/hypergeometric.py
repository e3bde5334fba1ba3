"""0F1, 1F1, 2F1 and Tricomi's U, each brought to a sum or an integral in which nothing cancels.

The numbers in the comments are those of the formulas in the DLMF. Gauss's function takes y = 1 - x, which
keeps its digits near the singularity.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from pdfc.numeric.higher.sums import (
    STEP_AT_A_CLIFF,
    Moves,
    bell_sum,
    by_cases,
    far_series,
    is_far,
    is_pole,
    larger_root,
    legendre_rule,
    log_result,
    positive_series,
    signed_series,
    step_for,
    with_factor,
)
from pdfc.numeric.incomplete import log_rising
from pdfc.numeric.special import Array, log_bessel_i

_ALMOST_ZERO = np.float64(1e-100)
_STEP_AT_A_SLOPE = 0.22  # of the trapezoidal rule, for exp(-exp(u))


def _moving(moves: Moves, combined: Callable[..., Moves]) -> Moves:
    return combined(*moves) if moves else ()


def _with_a_top_of_zero(moves: Moves, *operands: Array) -> Array:
    """The series is 1, but it has a slope in that top."""
    *tops, bottom, y, x = operands
    if not moves:
        return log_result(-x if len(tops) == 1 else 0 * x)
    result = positive_series(moves, *[np.maximum(top, _ALMOST_ZERO) for top in tops], bottom, y, x)
    return with_factor(result, 0.0, np.where(np.abs(result[2]) * _ALMOST_ZERO < 1e-17, 0.0, np.nan))


def _limit_function(moves: Moves, b: Array, x: Array) -> Array:
    from scipy.special import gammaln

    def by_bessel(b: Array, x: Array) -> Array:  # 10.39.9
        return log_result(gammaln(b) + (1 - b) * np.log(x) / 2 + log_bessel_i(b - 1, 2 * np.sqrt(x)))

    return by_cases(
        (b, x),
        ((b > 0) & (x > 1e5 + 100 * b) & (not moves), by_bessel),
        ((b > 0) & (x >= 0), lambda b, x: positive_series(moves, b, x, x)),
        (~is_pole(b), partial(signed_series, moves)),
    )


def _damped_kummer(moves: Moves, a: Array, b: Array, gap: Array, x: Array) -> Array:
    """exp(-x) 1F1(a; b; x) for x >= 0, given gap = b - a."""
    from scipy.special import digamma, gammaln, gammasgn

    def far(a: Array, b: Array, gap: Array, x: Array) -> Array:  # 13.7.1
        least = np.minimum(a, b)
        ratio = np.where(least > 0, np.sign(gap) * log_rising(least, np.abs(gap)), gammaln(b) - gammaln(a))
        slope = moves[1] * (digamma(b) - np.log(x)) - moves[0] * (digamma(a) - np.log(x)) if moves else 0.0
        result = far_series(_moving(moves, lambda da, db: (db - da, -da)), gap, 1 - a, x)
        result[1] = gammasgn(a) * gammasgn(b)
        return with_factor(result, ratio - gap * np.log(x), slope)

    return by_cases(
        (a, b, gap, x),
        (is_far(gap, a, x + np.minimum(np.log(np.abs(a)), 0)) & ~is_pole(a), far),
        ((a > 0) & (b > 0), lambda a, b, _, x: positive_series(moves, a, b, x, x)),
        ((a == 0) & (b > 0), lambda a, b, _, x: _with_a_top_of_zero(moves, a, b, x, x)),
        (True, lambda a, b, _, x: with_factor(signed_series(moves, a, b, x), -x)),
    )


def _kummer(moves: Moves, a: Array, b: Array, x: Array) -> Array:
    mirrored = _moving(moves, lambda da, db: (db - da, db))  # 13.2.39
    is_defined = ~is_pole(b)
    return by_cases(
        (a, b, x),
        (
            is_defined & (x >= 0) & ~is_pole(a),
            lambda a, b, x: with_factor(_damped_kummer(moves, a, b, b - a, x), x),
        ),
        (is_defined & (x < 0), lambda a, b, x: _damped_kummer(mirrored, b - a, b, a, -x)),
        (is_defined, partial(signed_series, moves)),
        (
            (a == 0) & (b > 0) & (x > 0),
            lambda a, b, x: with_factor(_with_a_top_of_zero(moves, a, b, x, x), x),
        ),
    )


def _mean_digamma(start: Array, length: Array) -> Array:
    from scipy.special import digamma

    nodes, weights = legendre_rule(12)
    return weights @ digamma(start + length * nodes)


def _gauss_at_one(a: Array, b: Array, c: Array, y: Array) -> Array:  # 15.4.20
    from scipy.special import gammaln, gammasgn

    logarithm = gammaln(c) + gammaln(c - a - b) - gammaln(c - a) - gammaln(c - b)
    return log_result(logarithm + 0 * y, gammasgn(c) * gammasgn(c - a) * gammasgn(c - b))


def _gauss_beside_one(a: Array, b: Array, c: Array, y: Array) -> Array:
    """The first terms of 15.8.4, joined so that their poles at c = a + b cancel."""
    from scipy.special import exprel, gammaln

    excess = c - a - b
    s = np.clip(excess, -0.5, 0.5)
    rate = _mean_digamma(1.0, s) - _mean_digamma(a + 1, s) - _mean_digamma(b + 1, s)
    span = rate + _mean_digamma(1.0, -s) - np.log(y)
    joined = s * rate + np.log(c / (a * b) + span * exprel(-s * span))
    singular = np.where(excess == s, joined, excess * np.log(y) + gammaln(-excess))
    logarithm = singular + gammaln(c) - gammaln(a) - gammaln(b)
    return log_result(np.where(excess > s, _gauss_at_one(a, b, c, y)[0], logarithm))


def _positive_gauss(moves: Moves, a: Array, b: Array, c: Array, y: Array, x: Array) -> Array:
    """For a, b >= 0, c > 0 and 0 <= x < 1."""
    is_beside_one = np.sqrt(y) * (a + b + 1) < 1e-17 * np.minimum(a, 1) * np.minimum(b, 1)
    return by_cases(
        (a, b, c, y, x),
        ((a == 0) | (b == 0), partial(_with_a_top_of_zero, moves)),
        (is_beside_one & (not moves), lambda a, b, c, y, _: _gauss_beside_one(a, b, c, y)),
        ((a > 0) & (b > 0), partial(positive_series, moves)),
    )


def _gauss(moves: Moves, a: Array, b: Array, c: Array, y: Array) -> Array:
    """The transformations are those of 15.8.1."""
    da, db, dc = moves or (0.0, 0.0, 0.0)
    Series = Callable[..., Array]

    def plain(series: Series, a: Array, b: Array, c: Array, y: Array) -> Array:
        return series(moves, a, b, c, y, 1 - y)

    def euler(series: Series, a: Array, b: Array, c: Array, y: Array) -> Array:
        result = series(moves and (dc - da, dc - db, dc), c - a, c - b, c, y, 1 - y)
        return with_factor(result, (c - a - b) * np.log(y), (dc - da - db) * np.log(y))

    def pfaff(
        series: Series, a: Array, b: Array, c: Array, y: Array, da: float = da, db: float = db
    ) -> Array:
        result = series(moves and (da, dc - db, dc), a, c - b, c, 1 / y, (y - 1) / y)
        return with_factor(result, -a * np.log(y), -da * np.log(y))

    def other_pfaff(series: Series, a: Array, b: Array, c: Array, y: Array) -> Array:
        return pfaff(series, b, a, c, y, db, da)

    def signed(moves: Moves, a: Array, b: Array, c: Array, _: Array, x: Array) -> Array:
        return signed_series(moves, a, b, c, x)

    is_defined, is_inside, is_negative = ~is_pole(c), (y > 0) & (y <= 1), y > 1
    return by_cases(
        (a, b, c, y),
        (is_inside & ((a >= 0) & (b >= 0) & (c > 0)), partial(plain, _positive_gauss)),
        (is_inside & ((c >= a) & (c >= b) & (c > 0)), partial(euler, _positive_gauss)),
        (is_negative & ((a >= 0) & (c >= b) & (c > 0)), partial(pfaff, _positive_gauss)),
        (is_negative & ((b >= 0) & (c >= a) & (c > 0)), partial(other_pfaff, _positive_gauss)),
        ((y == 0) & (c > a + b) & is_defined & (not moves), _gauss_at_one),
        (is_defined & (is_inside | is_pole(a) | is_pole(b)), partial(plain, signed)),
        (is_defined & is_inside, partial(euler, signed)),
        (is_defined & is_negative, partial(pfaff, signed)),
        (is_defined & is_negative, partial(other_pfaff, signed)),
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
        return heights, moves[0] * share + moves[1] * whole if moves else None

    height = logarithm(middle, a, b, log_x)[0]
    total, score = bell_sum(node, (step, middle, np.exp(flat - 4 - middle), height, a, b, log_x))
    return log_result(
        height + np.log(step * total) - gammaln(a), 1.0, score - moves[0] * digamma(a) if moves else 0.0
    )


def _tricomi(moves: Moves, a: Array, b: Array, x: Array) -> Array:
    da, db = moves or (0.0, 0.0)

    def far(a: Array, b: Array, x: Array) -> Array:  # 13.7.3
        result = far_series(moves and (da, da - db), a, a - b + 1, -x)
        return with_factor(result, -a * np.log(x), -da * np.log(x))

    def mirrored(a: Array, b: Array, x: Array) -> Array:  # 13.2.40
        result = _laplace_integral(moves and (da - db, -db), a - b + 1, 2 - b, x)
        return with_factor(result, (1 - b) * np.log(x), -db * np.log(x))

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
        ((x > 0) & (a - b + 1 > (0.01 if moves else 0)), mirrored),
        ((x > 0) & (a > -30) & (a <= 0) & (not moves), recurring),
    )


def by_method(method: Callable[..., Array], *operands: Array, moved: int = 0) -> Array:
    """The three rows of a result, each in the shape of the operands. `moved` counts the parameters from 1."""
    arrays = [np.asarray(operand, float) for operand in operands]
    shape = np.broadcast(*arrays).shape
    flat = [
        a.flat[0] if a.size == 1 and a is not arrays[-1] else np.broadcast_to(a, shape).ravel()
        for a in arrays
    ]
    flat[-1] = np.broadcast_to(arrays[-1], shape).ravel()
    moves = tuple([float(at == moved) for at in range(1, len(flat))]) if moved else ()
    with np.errstate(all="ignore"):
        result = by_cases(flat, (np.isfinite(sum(flat)), partial(method, moves)))
        result[:, ~np.isfinite(result[0])] = np.nan
    return result.reshape(3, *shape)


def value_from(result: Array) -> Array:
    """One that underflows keeps its sign."""
    return result[1] * np.exp(np.maximum(result[0], -744.0))


def value_hyp0f1(b: Array, x: Array) -> Array:
    return value_from(by_method(_limit_function, b, x))


def log_hyp0f1(b: Array, x: Array) -> Array:
    return by_method(_limit_function, b, x)[0]


def slope_hyp0f1(b: Array, x: Array, moved: int) -> Array:
    return by_method(_limit_function, b, x, moved=moved)[2]


def value_hyp1f1(a: Array, b: Array, x: Array) -> Array:
    return value_from(by_method(_kummer, a, b, x))


def log_hyp1f1(a: Array, b: Array, x: Array) -> Array:
    return by_method(_kummer, a, b, x)[0]


def slope_hyp1f1(a: Array, b: Array, x: Array, moved: int) -> Array:
    return by_method(_kummer, a, b, x, moved=moved)[2]


def value_hyp2f1c(a: Array, b: Array, c: Array, y: Array) -> Array:
    return value_from(by_method(_gauss, a, b, c, y))


def log_hyp2f1c(a: Array, b: Array, c: Array, y: Array) -> Array:
    return by_method(_gauss, a, b, c, y)[0]


def slope_hyp2f1c(a: Array, b: Array, c: Array, y: Array, moved: int) -> Array:
    return by_method(_gauss, a, b, c, y, moved=moved)[2]


def value_hyperu(a: Array, b: Array, x: Array) -> Array:
    return value_from(by_method(_tricomi, a, b, x))


def log_hyperu(a: Array, b: Array, x: Array) -> Array:
    return by_method(_tricomi, a, b, x)[0]


def slope_hyperu(a: Array, b: Array, x: Array, moved: int) -> Array:
    return by_method(_tricomi, a, b, x, moved=moved)[2]
