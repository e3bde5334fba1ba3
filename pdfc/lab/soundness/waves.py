"""The integral to infinity of a sine or a cosine whose height falls only as a power, on which other quadratures fail.

Far out, the integrals over half periods alternate, so means of their partial sums converge quickly.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from pdfc.lab.soundness.edges import value_of
from pdfc.numeric.function import Function
from pdfc.terms.terms import INF, NEG_INF, Term, factors_of, num, postorder, substitute

_ARITHMETIC = frozenset({"num", "var", "add", "sub", "neg", "mul", "div", "power", "sqrt"})
_HALF_PERIODS, _LONGEST_STEP, _MOST_STEPS = 24, 0.5, 20_000
_TOLERANCE = 1e-9


@lru_cache(maxsize=64)
def slow_wave(integral: Term) -> tuple[float, float] | None:
    """The value and a bound on its error. None for another kind of integral, or if two rules disagree."""
    is_endless = integral.op == "integral" and integral.integrals == 1 and {INF, NEG_INF} & set(integral.args)
    if not is_endless or not (frequency := _frequency(integral)):
        return None
    x, low, high, body = integral.args
    ends = [
        -math.inf if end is NEG_INF else math.inf if end is INF else float(value_of(end))
        for end in (low, high)
    ]
    # Beyond this, the height has no peak or pole.
    sizes = [
        1.0,
        *(abs(float(part.value)) for part in postorder(integral) if part.op == "num" and part.value),
    ]
    far = 50 + 4 * max(sizes) / min(sizes)
    half = math.pi / frequency
    start, stop = max(ends[0], -far), min(ends[1], far)
    count = math.ceil((stop - start) / min(half, _LONGEST_STEP))
    if not 0 < count <= _MOST_STEPS or half > far or any(far <= abs(end) < math.inf for end in ends):
        return None
    function, estimates = Function(body, (x,)), []
    for nodes in (16, 24):
        pieces = _pieces(function, np.linspace(start, stop, count + 1), nodes)
        total, size = pieces.sum(), np.abs(pieces).sum()
        for side in (side for side, end in zip((-1, 1), ends, strict=True) if math.isinf(end)):
            tail = side * _pieces(function, side * (far + half * np.arange(_HALF_PERIODS + nodes)), nodes)
            if not abs(function.quietly(side * 1e15)[0]) < 1e-3 * np.abs(tail).max() / half:
                return None  # means would give a value to a wave that does not die away
            sums = np.cumsum(tail)
            for _ in range(_HALF_PERIODS):
                sums = (sums[1:] + sums[:-1]) / 2
            total += sums[-1]
        estimates.append(float(total))
    error = _TOLERANCE * float(size)
    return (estimates[1], error) if abs(estimates[0] - estimates[1]) < error / 10 else None


def _frequency(integral: Term) -> float | None:
    """That of the one wave among the factors, if its angle is a line and the rest is arithmetic."""
    x, body = integral.args[0], integral.args[3]
    others = [part for part in postorder(body) if part.has(x) and part.op not in _ARITHMETIC]
    factors = factors_of(body.args[0] if body.op == "div" else body)
    if len(others) != 1 or others[0].op not in ("sin", "cos") or factors.count(wave := others[0]) != 1:
        return None
    rest = [*(factor for factor in factors if factor is not wave), *body.args[1:] * (body.op == "div")]
    if wave in set(postorder(*rest)):
        return None
    a, b, c = (float(value_of(substitute(wave.args[0], {x: num(at)}))) for at in (1, 2, 7))
    return abs(b - a) if math.isclose(c - a, 6 * (b - a), rel_tol=1e-12) else None


def _pieces(function: Function, cuts: Any, count: int) -> Any:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    radii = np.diff(cuts) / 2
    points = (cuts[:-1] + radii)[:, None] + radii[:, None] * nodes
    return function.quietly(points.ravel())[0].reshape(points.shape) @ weights * radii
