"""The sum of a hypergeometric series, in log space, at a cost that does not grow with its parameters.

The series is that of `(tops)_k / (bottom)_k * x^k / k!`, with up to two tops. A short one is added up. The terms
of a long, positive one lie on a smooth bell, so a coarse trapezoidal rule gives their sum to the last digit.

A result has three rows: ln|f|, the sign of f, and the slope of ln|f| as the parameters and ln|x| move at the
speeds in `moves`. With no `moves` there is no slope. The last operand is a flat array; others may be scalars.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from pdfc.numeric.incomplete import poisson_deviance, stirling_error
from pdfc.numeric.special import Array

Moves = tuple[float, ...]
Case = tuple[Array, Callable[..., Array]]

_NEGLIGIBLE_SHARE, _ALMOST_ZERO = 1e-18, np.float64(1e-100)
SHORT_SERIES, MAX_ADDED_TERMS, _MAX_BELL_NODES = 600, 20_000, 20_000
_CELLS_AT_ONCE = 8192
_MAX_SERIES_LOSS = 1500  # roundings, beyond those that the size of the parameters explains
# The trapezoidal rule is right to 1e-17 at these steps: for exp(-exp(2*u)), and in units of a Gaussian's sd.
STEP_AT_A_CLIFF, _STEP_ON_A_BELL = 0.125, 0.68
_NARROW_BELL = 150  # a curvature in ln(k) past which the first terms do not matter


def log_result(logarithm: Array, sign: Array = 1.0, slope: Array = 0.0) -> Array:
    result = np.empty((3, np.size(logarithm)))
    result[0], result[1], result[2] = logarithm, sign, slope
    return result


def with_factor(result: Array, logarithm: Array, slope: Array = 0.0) -> Array:
    result[0] += logarithm
    result[2] += slope
    return result


def damped(moves: Moves, result: Array, x: Array) -> Array:
    """Times exp(-x)."""
    return with_factor(result, -x, -moves[-1] * x if moves else 0.0)


def rows_at(at: Array, operands: Sequence[Array]) -> list[Array]:
    return [operand[at] if operand.ndim else operand for operand in operands]


def by_cases(operands: Sequence[Array], *cases: Case) -> Array:
    """At each point, the first method whose condition holds and that has an answer; NaN if there is none."""
    count = len(operands[-1])
    result, is_open = np.full((3, count), np.nan), np.ones(count, bool)
    for condition, method in cases:
        if len(at := (is_open & condition).nonzero()[0]):
            if len(at) == count:
                result = method(*operands)
            else:
                result[:, at] = method(*rows_at(at, operands))
            if not (is_open := np.isnan(result[0] + result[2])).any():
                break
    return result


def is_pole(a: Array) -> Array:
    """Of the gamma function. As a top, such a number ends the series."""
    return (a <= 0) & (a == np.floor(a))


def larger_root(a: Array, b: Array, c: Array) -> Array:
    """Of `a*k^2 + b*k = c`, for a > 0."""
    mean = 2 * np.sqrt(a) * np.sqrt(np.abs(c))
    root = np.where(c >= 0, np.hypot(b, mean), np.sqrt(b * b - mean * mean))
    return np.where(b > 0, 2 * c / (root + b), (root - b) / (2 * a))


def _peak_of_series(tops: Sequence[Array], bottom: Array, x: Array, y: Array) -> Array:
    """Where k times the term is largest. If all is positive, that has no other peak. `y` is 1 - x."""
    if len(tops) == 2:
        return larger_root(y, bottom - x * (tops[0] + tops[1]), x * tops[0] * tops[1])
    return larger_root(1.0, bottom - x, x * tops[0]) if tops else larger_root(1.0, bottom, x)


def _running(operation: np.ufunc, rows: Array) -> Array:
    """`operation.accumulate` in place, which NumPy does slowly down many short columns."""
    if rows.shape[1] < 200:
        return operation.accumulate(rows, out=rows)
    for at in range(1, len(rows)):
        operation(rows[at - 1], rows[at], out=rows[at])
    return rows


def _speeds(moves: Moves, parameters: Sequence[Array], bottoms: int = 1) -> list[tuple[float, Array]]:
    """Each parameter that moves, with the speed at which the terms grow by it."""
    speeds = (*moves[: -bottoms - 1], *(-move for move in moves[-bottoms - 1 : -1]))
    return [(speed, parameter) for speed, parameter in zip(speeds, parameters, strict=True) if speed]


def added_up(moves: Moves, least: Array, parameters: Sequence[Array], x: Array, bottoms: int = 1) -> Array:
    """Term by term, and `least` terms at least. NaN where that cancels or does not end."""
    count, start = len(x), 0
    allowed = _MAX_SERIES_LOSS + 8 * sum(map(np.abs, parameters))
    # The latest term, the sum without its first 1, its error, its slope; that of ln(term); the scale of the rest.
    state, done, at = np.zeros((6, count)), np.full((6, count), np.nan), np.arange(count)
    state[0] = 1.0
    while len(at) and start < MAX_ADDED_TERMS:
        length = min(max(_CELLS_AT_ONCE // len(at), 12), 64)
        k = np.arange(start, start + length, dtype=float)[:, None]
        start += length
        ratios = 1 / (k + 1)
        for bottom in parameters[-bottoms:]:
            ratios = ratios / (bottom + k)
        for top in parameters[:-bottoms]:
            ratios = ratios * (top + k)
        terms = ratios * x
        terms[0] *= state[0]
        state[0] = _running(np.multiply, terms)[-1]
        state[1] += terms.sum(axis=0)
        state[2] += (2 * k[:, 0] + 4) @ np.abs(terms)
        if moves:
            steps = sum(
                [speed / (p + k) for speed, p in _speeds(moves, parameters, bottoms)], 0 * k + moves[-1]
            )
            slopes = _running(np.add, steps) + state[4]
            state[3] += (terms * slopes).sum(axis=0)
            state[4] = slopes[-1]
        size = np.abs(state[0])
        if (size > 1e30).any():
            scale = np.maximum(size, 1.0)
            state[:4] /= scale
            state[5] += np.log(scale)
        goes_on = (start < least) | (size * start > _NEGLIGIBLE_SHARE * np.abs(state[1]))
        if not (goes_on := goes_on & (size < np.inf)).all():
            done[:, at] = state
            at, state, (least, x, *parameters) = (
                at[goes_on],
                state[:, goes_on],
                rows_at(goes_on, (least, x, *parameters)),
            )
    done[:, at] = np.nan
    total = done[1] + np.exp(-done[5])
    is_sure = (done[2] <= allowed * np.abs(total)) & (done[2] < np.inf)
    return log_result(
        np.where(is_sure, np.log(np.abs(total)) + done[5], np.nan), np.sign(total), done[3] / total
    )


def signed_series(moves: Moves, *operands: Array) -> Array:
    """Of the tops, the bottom and x, with any signs."""
    *tops, bottom, x = operands
    least = np.fmax(_peak_of_series(tops, bottom, np.abs(x), 1 - np.abs(x)), -bottom)
    least = np.where((len(tops) == 2) & (np.abs(x) >= 1), np.inf, least)
    for top in tops:
        least = np.maximum(least, -top)
    for top in tops:
        least = np.where(is_pole(top), np.minimum(least, -top), least)
    return by_cases(
        (least + 1, *operands), (least < MAX_ADDED_TERMS, lambda n, *v: added_up(moves, n, v[:-1], v[-1]))
    )


@cache
def legendre_rule(count: int) -> tuple[Array, Array]:
    """A column of nodes between 0 and 1, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (1 + nodes[:, None]) / 2, weights / 2


def with_a_top_of_zero(moves: Moves, *operands: Array) -> Array:
    """As `positive_series`. The sum is 1, but it has a slope in that top."""
    *tops, bottom, y, x = operands
    if not moves or moves[-1]:
        return damped(moves, log_result(0 * x), x * (len(tops) == 1))
    result = positive_series(moves, *[np.maximum(top, _ALMOST_ZERO) for top in tops], bottom, y, x)
    return with_factor(result, 0.0, np.where(np.abs(result[2]) * _ALMOST_ZERO < 1e-17, 0.0, np.nan))


def step_for(curvature: Array, widest: Array) -> Array:
    """Of the trapezoidal rule, for a bell whose logarithm has that curvature at its top."""
    return (widest**-2.0 + np.abs(curvature) / _STEP_ON_A_BELL**2) ** -0.5


def bell_sum(node: Callable[..., tuple[Array, Array]], operands: Sequence[Array]) -> tuple[Array, Array]:
    """The sum over all ints j of a bell whose top is near j = 0, and the mean of a score under it.

    `node(j, *operands)` gives its heights, which are about 1 at the top, and the scores or None.
    """
    count = len(operands[-1])
    total, scored = np.zeros(count), np.zeros(count)
    for side, start in ((1.0, 0), (-1.0, 1)):
        at, given = np.arange(count), operands
        while len(at) and start < _MAX_BELL_NODES:
            length = min(max(_CELLS_AT_ONCE // len(at), 8), 96 + start)
            heights, scores = node(side * np.arange(start, start + length)[:, None], *given)
            start += length
            total[at] += heights.sum(axis=0)
            if scores is not None:
                scored[at] += (heights * scores).sum(axis=0, where=heights > 0)
            goes_on = (heights[-1] > _NEGLIGIBLE_SHARE * total[at]) | (heights[-1] > heights[-2])
            at, given = at[goes_on], rows_at(goes_on, given)
        total[at] = np.nan
    return np.where((total > 0) & (total < np.inf), total, np.nan), scored / total


def log_rising_ratio(top: Array, bottom: Array, k: Array) -> Array:
    """ln((top)_k / (bottom)_k), from parts that are no larger than the result."""
    p, gap = np.minimum(top, bottom), np.abs(top - bottom)
    q = p + gap
    far = p + k
    share = gap / q * (k / far)
    cross = np.where(share < 0.5, np.log1p(-share), np.log(p / q + gap / q * (p / far)))
    main = (p - 0.5) * cross + gap * np.log1p(k / q) + k * np.log1p(gap / far)
    rest = stirling_error(q + k) - stirling_error(far) + (stirling_error(p) - stirling_error(q))
    return np.sign(top - bottom) * (main + rest)


def _log_term(k: Array, parameters: Sequence[Array], y: Array, x: Array) -> Array:
    """At a real k > 0. With fewer than two tops, y is the mean of a Poisson factor, and exp(y) is left out."""
    *tops, bottom = parameters
    if len(tops) == 2:
        large = log_rising_ratio(np.maximum(*tops), np.maximum(bottom, 1.0), k)
        small = log_rising_ratio(np.minimum(*tops), np.minimum(bottom, 1.0), k)
        return large + small + k * np.where(y < 0.5, np.log1p(-y), np.log(x))
    poisson = -poisson_deviance(k, y, y - k) - np.log(2 * np.pi * k) / 2 - stirling_error(k)
    if tops:
        return poisson + k * np.log(x / y) + log_rising_ratio(tops[0], bottom, k)
    return 2 * poisson + y + k * np.log(x / y / y) + log_rising_ratio(np.float64(1), bottom, k)


def _as_a_bell(moves: Moves, peak: Array, curvature: Array, *operands: Array) -> Array:
    """The nodes are the ints at first, and go over smoothly into a geometric sequence."""
    from scipy.special import digamma

    *parameters, y, x = operands
    step = step_for(curvature, STEP_AT_A_CLIFF)
    peak = np.maximum(peak, 1.0)
    damping = x if len(parameters) == 2 else 0 * x
    y = y if len(parameters) == 3 else np.where((peak > damping / 2) & (damping > 0), x, peak)
    height = _log_term(peak, parameters, y, x)
    middle = np.where(curvature > _NARROW_BELL, 0.0, np.floor((3.7 + np.log(step * peak)) / step))
    middle = np.where((curvature > _NARROW_BELL) | (peak > middle), middle, np.floor(peak))

    def node(
        j: Array, step: Array, peak: Array, height: Array, middle: Array, *v: Array
    ) -> tuple[Array, Array]:
        whole = np.maximum(middle + j, 1.0)
        bend = np.exp(3.7 - step * whole)
        extra = np.exp(-bend) / bend
        is_narrow = middle == 0
        k = np.where(is_narrow, peak * np.exp(step * j), whole + extra / step)
        width = np.where(is_narrow, step * k, (middle + j > 0) * (1 + extra * (1 + bend)))
        heights = np.exp(_log_term(k, v[:-2], v[-2], v[-1]) - height) * (width / peak)
        if not moves:
            return heights, None
        scores = [speed * (digamma(p + k) - digamma(p)) for speed, p in _speeds(moves, v[:-2])]
        return heights, sum(scores, moves[-1] * (k - peak))

    total, score = bell_sum(node, (step, peak, height, middle, *parameters, y, x))
    rest = height + np.log(peak * total) + (0.0 if len(parameters) == 3 else y - damping)
    logarithm = np.logaddexp(rest, -damping)
    speed = moves[-1] if moves else 0.0
    of_rest, of_first = score + speed * (peak - damping), -speed * damping
    shares = [1 / (1 + np.exp(sign * (rest + damping))) for sign in (-1, 1)]
    return log_result(logarithm, 1.0, of_rest * shares[0] + of_first * shares[1])


def positive_series(moves: Moves, *operands: Array) -> Array:
    """Of tops > 0, a bottom > 0, y = 1 - x and x >= 0. With one top, the result is the sum times exp(-x)."""
    *tops, bottom, y, x = operands
    peak = _peak_of_series(tops, bottom, x, y)
    bends = sum(top / (top + peak) for top in tops) - bottom / (bottom + peak) + (2 - len(tops))
    curvature = peak * np.abs(bends)
    length = peak + 10 * np.sqrt(peak / np.abs(bends)) + 40 / (y if len(tops) == 2 else np.abs(bends))

    def added(peak: Array, _: Array, *v: Array) -> Array:
        result = added_up(moves, peak, v[:-2], v[-1])
        return damped(moves, result, v[-1]) if len(tops) == 1 else result

    return by_cases(
        (peak, curvature, *operands),
        (length < SHORT_SERIES, added),
        ((peak < 1e280) & (x > 0), lambda *v: _as_a_bell(moves, *v)),
    )


def far_series(moves: Moves, p: Array, q: Array, x: Array) -> Array:
    """The divergent series of `(p)_k (q)_k / (k! x^k)`, where `is_far(p, q, x)`."""
    term, total, slope_of_term, slope = np.ones(len(x)), 1.0, 0.0, 0.0
    for k in range(20):
        factor = 1 / ((k + 1) * x)
        if moves:
            growth = moves[0] * (q + k) + moves[1] * (p + k) - moves[2] * (p + k) * (q + k)
            slope_of_term = (slope_of_term * (p + k) * (q + k) + term * growth) * factor
            slope = slope + slope_of_term
        term = term * ((p + k) * (q + k) * factor)
        total = total + term
        if k % 4 == 3 and not (np.abs(term) + np.abs(slope_of_term) > _NEGLIGIBLE_SHARE).any():
            break
    return log_result(np.log(total), 1.0, slope / total)


def is_far(p: Array, q: Array, x: Array) -> Array:
    return x > (np.abs(p) + 16) * (np.abs(q) + 16)
