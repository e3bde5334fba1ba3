"""Evidence that an integral or sum diverges: how fast its body grows towards an end or a pole."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

from pdfc.errors import LimitError
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.numeric.quadrature.knots import KnotFinder
from pdfc.numeric.scalars import scalarize
from pdfc.terms.terms import INF, NEG_INF, Term, factors_of, make, num, postorder, substitute
from pdfc.terms.types import INT

# Each twice the last, which separates a power of the distance from a power of its logarithm.
_DECADES = (10, 20, 40)
_DIGITS = 100
_SLACK = 1e-6
_SCAN = 23


def diverges(integral: Term) -> bool:
    """False is no evidence of convergence. The integral has no free variables."""
    term = integral
    if term.op == "total" and term.args[0].type.numeric:
        term = make(
            "sum" if term.args[0].type == INT else "integral", term.args[0], NEG_INF, INF, term.args[1]
        )
    if term.op not in ("integral", "sum") or term.integrals > 1:
        return False
    try:
        return any(_is_too_heavy(term, points) for points in _approaches(term))
    except LimitError:
        return False


def _approaches(term: Term) -> Iterator[list[Term]]:
    """Points that close in on a place where the body may be too large, from inside the range."""
    low, high = term.args[1:3]
    if not evaluate(make("lt", low, high)):
        return
    yield from (
        [num(s * 10**n) for n in _DECADES] for s, end in ((-1, low), (1, high)) if end in (INF, NEG_INF)
    )
    if term.op == "sum":
        return
    parts = [part for part in postorder(scalarize(term, ())[0]) if part.op == "integral" and not part.mask]
    knots = [point for part in parts for point in KnotFinder().knots(part).points]
    for place in dict.fromkeys([low, high, *knots, *islice(_poles_of_waves(term), 1)]):
        for side in (-1, 1) if place not in (INF, NEG_INF) else ():
            points = [make("add", place, num(Fraction(side, 10**n))) for n in _DECADES]
            if evaluate(make("lt_lt", low, points[0], high), digits=_DIGITS):
                yield points


def _poles_of_waves(term: Term) -> Iterator[Term]:
    """Where a divisor with a sine or a cosine in it changes its sign, which no knot shows."""
    x, low, high, body = term.args
    if {low, high} & {INF, NEG_INF}:
        return
    divisors = [factor for part in postorder(body) if part.op == "div" for factor in factors_of(part.args[1])]
    for divisor in (each.args[0] if each.op == "power" else each for each in divisors):
        if divisor.has(x) and divisor.uses("sin", "cos"):
            step = make("div", make("sub", high, low), num(_SCAN))
            cuts = [make("add", low, make("mul", num(k), step)) for k in range(_SCAN + 1)]
            signs = [evaluate(substitute(divisor, {x: cut}), digits=15) < 0 for cut in cuts]
            yield from (
                make("root", x, *cuts[k : k + 2], divisor) for k in range(_SCAN) if signs[k] != signs[k + 1]
            )


def _is_too_heavy(term: Term, points: list[Term]) -> bool:
    x, body = term.args[0], term.args[3]

    def at(point: Term, op: str) -> Any:
        return evaluate(make(op, substitute(body, {x: point})), digits=_DIGITS)

    try:
        heights = [float(at(point, "logabs")) for point in points]
        # An alternating series converges as soon as its terms tend to 0.
        if term.op == "sum" and (at(points[0], "neg") < 0) != (at(num(points[0].value + 1), "neg") < 0):
            return -math.inf < heights[1] <= heights[2] + _SLACK
    except LimitError:
        return False
    # The logarithm of the mass within a factor of e of each point is a*n + m*ln(n) + c.
    direction = 1 if points[0].op == "num" else -1
    first, second, third = (h + direction * n * math.log(10) for h, n in zip(heights, _DECADES, strict=True))
    return third - second >= max(second - first, -math.log(2)) - _SLACK and first > -math.inf
