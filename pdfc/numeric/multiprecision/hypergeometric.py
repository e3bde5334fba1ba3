"""The hypergeometric functions in mpmath, whose own methods give up at large parameters.

There a positive series, or the integral for U, is taken by the trapezoidal rule, as in `higher/sums.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

_LARGE_PARAMETER = 100
_LONGEST_SERIES = 4_000
_MAX_NODES, _MAX_DIGITS_FOR_A_BELL = 6_000, 300
_MAX_EXTRA_BITS, _NOISE_BITS = 5_000, 8
_MAX_POLYNOMIAL_WORK = 10**7  # terms times bits


def hyp0f1(mp: Any, b: Any, x: Any) -> Any:
    return _positive_series(mp, [], b, x) if b > _LARGE_PARAMETER and 0 < x < b**4 else mp.hyp0f1(b, x)


def hyp1f1(mp: Any, a: Any, b: Any, x: Any) -> Any:
    if x < 0 and not (mp.isnpint(a) and (b < 0 or -a < _LONGEST_SERIES / 10)):
        return mp.exp(x) * hyp1f1(mp, mp.fsub(b, a, exact=True), b, -x)
    if mp.isnpint(a):
        return _polynomial(mp, [a], b, x)
    is_near = 0 < x < (abs(a) + mp.dps) * (abs(b - a) + mp.dps)
    if a > 0 and b > 0 and a + b > _LARGE_PARAMETER and is_near:
        return _positive_series(mp, [a], b, x)
    return mp.hyp1f1(a, b, x)


def hyp2f1c(mp: Any, a: Any, b: Any, c: Any, y: Any) -> Any:
    """At x = 1 - y."""
    if y and abs(mp.mag(y)) > _MAX_EXTRA_BITS:
        raise mp.NoConvergence
    with mp.extraprec(abs(mp.mag(y)) if y else 0):
        x, mirrored = 1 - y, (y - 1) / y if y else y
    p, q = mp.fsub(c, a, exact=True), mp.fsub(c, b, exact=True)
    if not y and c > a + b:
        return mp.gammaprod([c, p - b], [p, q])
    if x > 0 and c > 0 and mp.isnpint(max(a, b)):  # a polynomial with positive terms
        n, bottom = -max(a, b), 1 - min(a, b) + max(a, b)
        if n < _LONGEST_SERIES / 10:
            return _polynomial(mp, [a, b], c, x)
        if y < 0:  # summed from its other end (DLMF 15.8.6)
            return mp.rf(bottom, n) / mp.rf(c, n) * x**n * hyp2f1c(mp, -n, 1 - c - n, bottom, -y / x)
    # The power of y, the two tops and the variable of each transformation that converges (DLMF 15.8.1).
    forms = (
        [(0, a, b, x), (mp.fsub(p, b, exact=True), p, q, x)]
        if y <= 1
        else [(-a, a, q, mirrored), (-b, p, b, mirrored)]
    )
    for power, *tops, at in forms if y > 0 else ():
        if min(tops) >= 0 and c > 0:
            is_large = sum(tops) + c > _LARGE_PARAMETER and all(tops) and at
            return y**power * (
                _positive_series(mp, tops, c, at) if is_large else _gauss(mp, tops[0], tops[1], c, at)
            )
    if mp.isnpint(a) or mp.isnpint(b):
        return _polynomial(mp, [a, b], c, x)
    for power, *tops, at in forms if y > 0 else ():
        if any(map(mp.isnpint, tops)):
            return y**power * _polynomial(mp, tops, c, at)
    return _gauss(mp, a, b, c, x)


def hyperu(mp: Any, a: Any, b: Any, x: Any) -> Any:
    other = mp.fadd(mp.fsub(a, b, exact=True), 1, exact=True)
    is_far = x > (abs(a) + mp.dps) * (abs(other) + mp.dps)
    if a == b == 1 and not is_far:
        return mp.exp(x) * mp.e1(x)
    # At a whole b, mpmath takes a limit at several times the precision.
    is_hard = abs(a) + abs(b) > _LARGE_PARAMETER or (mp.isint(b) and x > 1e-9 and mp.dps < 100)
    if is_hard and not is_far and max(a, other) > 0 and mp.dps <= _MAX_DIGITS_FOR_A_BELL:
        return _laplace(mp, a, b, x) if a > 0 else x ** (1 - b) * _laplace(mp, other, 2 - b, x)
    if mp.isnpint(a) or mp.isnpint(other):
        return x**-a * _polynomial(mp, [a, other], None, -1 / x)
    return mp.hyperu(a, b, x)


def generalised(mp: Any, *operands: Any) -> Any:
    """Of any number of tops, two bottoms and x."""
    *tops, first, second, x = operands
    degree = min([-top for top in tops if mp.isnpint(top)], default=0)
    if degree > _LONGEST_SERIES and abs(x) * degree > _LONGEST_SERIES:
        raise mp.NoConvergence  # its terms grow for so long that mpmath would take minutes
    return mp.hyper(tops, [first, second], x, maxterms=10**5, zeroprec=4 * mp.prec)


hyp1f2 = hyp2f2 = hyp3f2 = generalised


def slope_of(mp: Any, function: Callable[..., Any], moved: int, *operands: Any) -> Any:
    """Of ln|f| in the operand that `moved` counts from 1, by a central difference with the digits to spare."""
    at = moved - 1
    if function is hyp2f1c and at == 3 and not operands[at]:  # it has no value on the other side
        a, b, c, y = operands
        value = hyp2f1c(mp, a, b, c, y)
        return -a * b / c * hyp2f1c(mp, a + 1, b + 1, c + 1, y) / value if a * b * value else mp.zero
    size = abs(operands[at]) or mp.one
    step = min(size, 1) * mp.ldexp(1, -mp.prec // 2 - 10)
    with mp.extraprec(mp.prec // 2 + 20 + abs(mp.mag(size))):
        below, above = (
            function(mp, *operands[:at], operands[at] + side * step, *operands[at + 1 :]).real
            for side in (-1, 1)
        )
        return mp.log(above / below) / (2 * step) if above * below > 0 else mp.zero


def _gauss(mp: Any, a: Any, b: Any, c: Any, x: Any) -> Any:
    """So near 1 that the first terms of DLMF 15.8.4 suffice, mpmath would need all the digits of x."""
    y, s = 1 - x, mp.fsub(mp.fsub(c, a, exact=True), b, exact=True)
    gap = abs(s - mp.nint(s))
    if not 0 < y * (1 + a + b + c) ** 2 < mp.eps**1.2 * min(a, b, c, gap or 1) or min(a, b, c) <= 0:
        with mp.extraprec(max(0, -mp.mag(y)) if y else 0):
            return mp.hyp2f1(a, b, c, x)
    if not s:
        return mp.gammaprod([c], [a, b]) * (-2 * mp.euler - mp.digamma(a) - mp.digamma(b) - mp.log(y))
    with mp.extraprec(20 - mp.mag(gap or 1)):
        regular = mp.gammaprod([c, s], [a + s, b + s]) if gap or s > 0 else 0
        return regular + (y**s * mp.gammaprod([c, -s], [a, b]) if gap or s < 0 else 0)


def _polynomial(mp: Any, tops: Sequence[Any], bottom: Any, x: Any) -> Any:
    """It is 0 where x is within rounding of a root."""
    degree = int(min(-top for top in tops if mp.isnpint(top)))
    extra, noise = 30, mp.ldexp(mp.eps, _NOISE_BITS)
    while degree * (mp.prec + extra) < _MAX_POLYNOMIAL_WORK:
        with mp.extraprec(extra):
            terms = [mp.one]
            for k in range(degree):
                ratio = mp.fprod(top + k for top in tops) * x / (k + 1)
                terms.append(terms[-1] * (ratio if bottom is None else ratio / (bottom + k)))
            total, slope = mp.fsum(terms), mp.fdot(enumerate(terms))
        lost = max(map(mp.mag, terms)) - mp.mag(abs(total) + noise * abs(slope))
        if lost + 20 < extra:
            return total if abs(total) > noise * abs(slope) else mp.zero
        if extra > 4 * mp.prec + 8 * degree:
            return mp.zero  # a multiple root
        extra = 2 * extra + mp.prec
    raise mp.NoConvergence


def _larger_root(mp: Any, a: Any, b: Any, c: Any) -> Any:
    """Of `a*k^2 + b*k = c`."""
    root = mp.sqrt(b * b + 4 * a * c)
    return 2 * c / (root + b) if b > 0 else (root - b) / (2 * a)


def _step(mp: Any, curvature: Any) -> Any:
    depth = 0.8 * mp.prec / mp.pi**2
    return 1 / mp.sqrt(4 * depth**2 + abs(curvature) * depth / 2)


def _bell_sum(mp: Any, height: Callable[[int], Any], middle: int, negligible: Any) -> Any:
    if mp.dps > 2 * _MAX_DIGITS_FOR_A_BELL:
        raise mp.NoConvergence
    total = top = height(middle)
    for side in (1, -1):
        previous = top
        for distance in range(1, _MAX_NODES):
            latest = height(middle + side * distance)
            total += latest
            if latest <= min(previous, negligible * total):
                break
            previous = latest
        else:
            raise mp.NoConvergence
    return total


def _positive_series(mp: Any, tops: Sequence[Any], bottom: Any, x: Any) -> Any:
    if len(tops) == 2:
        peak = _larger_root(mp, 1 - x, bottom - x * sum(tops), x * tops[0] * tops[1])
    else:
        peak = _larger_root(mp, 1, bottom - x, x * tops[0]) if tops else _larger_root(mp, 1, bottom, x)
    with mp.extraprec(max(0, mp.mag(peak))):
        bends = abs(sum(top / (top + peak) for top in tops) - bottom / (bottom + peak) + (2 - len(tops)))
    length = peak + mp.sqrt(2 * mp.prec * peak / bends) + mp.prec / (1 - x if len(tops) == 2 else bends)
    if length < _LONGEST_SERIES * (10 if mp.dps > _MAX_DIGITS_FOR_A_BELL else 1):
        with mp.extraprec(sum(max(0, -mp.mag(p)) for p in (*tops, bottom))):  # mpmath sums in fixed point
            kinds = tuple("Z" if mp.isint(p) else "R" for p in (*tops, bottom))
            parameters = [int(p) if mp.isint(p) else p for p in (*tops, bottom)]
            return mp.hypsum(len(tops), 1, kinds, parameters, x, maxterms=10**6)
    if mp.dps > _MAX_DIGITS_FOR_A_BELL:
        raise mp.NoConvergence
    step, negligible, depth = _step(mp, peak * bends), +mp.eps, mp.prec
    with mp.extraprec(mp.mag(peak + sum(tops) + bottom + 1) + 30):
        log_x = mp.log1p(x - 1) if x > 0.5 else mp.log(x)
        first = mp.loggamma(bottom) - sum(map(mp.loggamma, tops))

        def place(j: int) -> tuple[Any, Any]:
            """The nodes are the ints at first, and go over into a geometric sequence. Also their spacing."""
            bend = depth * mp.exp(-step * j)
            extra = mp.exp(-bend) / bend
            return j + extra / step, 1 + extra * (1 + bend)

        def term(j: int) -> Any:
            if j < 1:
                return mp.zero
            k, width = place(j)
            above = sum(mp.loggamma(top + k) for top in tops)
            return width * mp.exp(first + above - mp.loggamma(bottom + k) - mp.loggamma(k + 1) + k * log_x)

        low, high = 0, int(mp.log(depth * (3 + 3 * step * peak)) / step) + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if place(middle)[0] < peak else (low, middle)
        return 1 + _bell_sum(mp, term, high, negligible)


def _laplace(mp: Any, a: Any, b: Any, x: Any) -> Any:
    m = b - a - 1
    flat = -mp.log(max(x, 1 + abs(m)))
    middle = max(mp.log(_larger_root(mp, x, x - (b - 1), a)), flat - 1)
    step, negligible = _step(mp, x * mp.exp(middle) - m / (2 + 2 * mp.cosh(middle))), +mp.eps
    with mp.extraprec(mp.mag(a + abs(b) + 1) + 30):
        m, pull, scale = b - a - 1, mp.exp(flat - 2 - middle), mp.loggamma(a)

        def height(j: int) -> Any:
            stretch = pull * mp.exp(-step * j)
            u = middle + step * j + pull - stretch
            t = mp.exp(u)
            return (1 + stretch) * mp.exp(a * u + m * mp.log(1 + t) - x * t - scale)

        return step * _bell_sum(mp, height, 0, negligible)
