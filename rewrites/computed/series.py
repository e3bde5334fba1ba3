"""A sum whose terms have a ratio that is rational in the index, as a hypergeometric function."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import (
    EULER,
    UNITY,
    Exponent,
    Poly,
    as_exponent,
    as_poly,
    atom,
    constant,
    total,
)
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_NEGATIVE, NON_POSITIVE, POSITIVE, within
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import INF, NEG_INF, ZERO, Term, make, product, substitute

# A steeper gamma function, or a higher power of one, gives more parameters than any function has.
_MAX_PARAMETERS = 4


@dataclass
class _Series:
    """Term k + 1 over term k is `argument` times each `k + a` of `upper`, over each `k + b` of `lower`.

    The terms are 0 from the first k with `k >= end`, for each of `ends`.
    """

    argument: Poly = UNITY
    upper: list[Poly] = field(default_factory=list)
    lower: list[Poly] = field(default_factory=list)
    ends: list[Poly] = field(default_factory=list)


def hypergeometric_sum(term: Term, facts: Facts) -> Term | None:
    k, low, high, body = term.args
    if low is NEG_INF or low.type.kind != "int" or (high is not INF and high.type.kind != "int"):
        return None
    start = facts.normal(low)
    if not start and any(f[0] is k and isinstance(f[1], int) and f[1] > 0 for f in _factors(body, facts)):
        start = UNITY
    last = high if high is INF else (facts.normal(high) - start).term
    body = substitute(body, {k: (atom(k) + start).term})
    scope = between_bounds(term.with_args([k, ZERO, INF, body]), facts)
    series = _series_of(scope.normal(body), k, scope, facts) if scope else None
    if series is None:
        return None
    if last is not INF and not any(
        within(facts.sign(end - facts.normal(last) - 1), NON_POSITIVE) for end in series.ends
    ):
        return None
    value = _value(series, facts)
    return value and product([substitute(body, {k: ZERO}), value])


def _factors(body: Term, facts: Facts) -> list[tuple[Term, Exponent]]:
    poly = facts.normal(body)
    return poly.factors() if len(poly.terms) == 1 else []


def _series_of(body: Poly, k: Term, scope: Facts, facts: Facts) -> _Series | None:
    """None unless every factor has a rational ratio, and no pole or zero that the next term would undo."""
    kernels = list(scope.collect(scope.pack(body), k))
    if len(kernels) != 1:
        return None
    series = _Series()
    for base, exponent in kernels[0]:
        if not base.has(k):
            is_read = _read_power(series, base, as_poly(exponent), k, facts)
        elif not isinstance(exponent, int) or abs(exponent) > _MAX_PARAMETERS:
            return None
        else:
            line = scope.linear(scope.normal(base.args[0] if base.op == "gamma" else base), k)
            read = _read_gamma if base.op == "gamma" else _read_line
            is_read = line is not None and read(series, *line, exponent, facts)
        if not is_read:
            return None
    return series


def _read_power(series: _Series, base: Term, exponent: Poly, k: Term, facts: Facts) -> bool:
    line = facts.linear(exponent, k)
    if line is None or line[1]:
        return False
    if base is EULER:
        ratio = facts.exp(line[0])
    elif facts.sign_of(base) == POSITIVE or isinstance(line[0].number, int):
        ratio = facts.power(facts.normal(base), as_exponent(line[0]))
    else:
        return False
    series.argument = facts.mul(series.argument, ratio)
    return True


def _read_line(series: _Series, slope: Poly, offset: Poly, power: int, facts: Facts) -> bool:
    shift = facts.div(offset, slope)
    if facts.sign(shift) != POSITIVE:
        return False
    _multiply(series, [shift + 1], power)
    _multiply(series, [shift], -power)
    return True


def _read_gamma(series: _Series, slope: Poly, offset: Poly, power: int, facts: Facts) -> bool:
    step = slope.number
    if not isinstance(step, int) or abs(step) > _MAX_PARAMETERS:
        return False
    if step > 0 and facts.sign(offset) == POSITIVE:
        first = offset
    elif step < 0 and power < 0:
        first, power = UNITY - offset, -power
        if facts.decide(make("integer", offset.term)):
            series.ends.append(offset.scale(Fraction(-1, step)))
    else:
        return False
    _multiply(series, [(first + at).scale(Fraction(1, abs(step))) for at in range(abs(step))], power)
    series.argument = facts.mul(series.argument, constant(Fraction(step) ** (abs(step) * power)))
    return True


def _multiply(series: _Series, shifts: list[Poly], power: int) -> None:
    side, other = (series.upper, series.lower) if power > 0 else (series.lower, series.upper)
    for shift in shifts * abs(power):
        if shift in other:
            other.remove(shift)
        else:
            side.append(shift)


def _value(series: _Series, facts: Facts) -> Term | None:
    """The sum over its first term, if it is known to converge and the language has its function."""
    _multiply(series, [UNITY], 1)  # the k! that the definition divides by
    upper, lower = (sorted(side, key=lambda p: p.term.digest) for side in (series.upper, series.lower))
    x, order = series.argument, (len(upper), len(lower))
    if order == (2, 0) and series.ends and facts.sign(x) == NEGATIVE:
        point = facts.div(-UNITY, x).term
        tricomi = make("hyperu", upper[0].term, (upper[0] + 1 - upper[1]).term, point)
        return product([make("power", point, upper[0].term), tricomi])
    if len(upper) > len(lower) and not series.ends and not _converges(upper, lower, x, facts):
        return None
    if order == (0, 0):
        return make("exp", x.term)
    if order == (1, 0):
        return make("power", (UNITY - x).term, (-upper[0]).term)
    name = f"hyp{order[0]}f{order[1]}"
    return make(name, *(part.term for part in (*upper, *lower, x))) if name in OPERATORS else None


def _converges(upper: list[Poly], lower: list[Poly], x: Poly, facts: Facts) -> bool:
    if len(upper) != len(lower) + 1 or facts.sign(x + 1) != POSITIVE:
        return False
    room = facts.sign(UNITY - x)
    is_slow = bool(lower) and facts.sign(total(lower) - total(upper)) == POSITIVE
    return room == POSITIVE or (is_slow and within(room, NON_NEGATIVE))
