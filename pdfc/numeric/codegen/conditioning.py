"""Regroups a term so that less of it cancels. The terms of queries come multiplied out, which is the worst form.

A formula could leave that to high precision. An integrand cannot: it has too many points.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from fractions import Fraction

from pdfc.numeric.build import (
    MINUS_ONE,
    both,
    choose,
    collected,
    factors,
    linear_parts,
    minus,
    negative,
    over,
    times,
)
from pdfc.numeric.codegen import growth
from pdfc.numeric.codegen.cylinders import with_halves_joined
from pdfc.numeric.codegen.differences import LEVELLING
from pdfc.numeric.codegen.squares import with_squares_completed
from pdfc.terms.terms import ONE, ZERO, Term, make, num, operator_bits, postorder, product, summed, transform
from pdfc.terms.types import REAL

_SUMS = ("add", "sub")
_PRODUCTS = ("mul", "div")
_INTEGRALS = ("integral", "sum", "total")


def conditioned(term: Term) -> Term:
    term = in_outermost(_SUMS, term, _gathered, operator_bits(*LEVELLING))
    term = _around_special_functions(term)

    def in_body(part: Term) -> Term:
        if part.op not in _INTEGRALS:
            return part
        x, body = part.args[0], part.args[-1]
        nonzero = [x] if x.type == REAL else []  # one point does not matter to an integral
        body = in_outermost(_SUMS, body, _without_close_exponentials, operator_bits("exp"))
        body = in_outermost(_SUMS, body, lambda total: with_squares_completed(total, nonzero))
        return part.with_args([*part.args[:-1], body])

    return transform(term, in_body, using=operator_bits(*_INTEGRALS))


def with_cylinder_functions(term: Term) -> Term:
    """This has to come before a logarithm is taken, which would hide the sum."""
    return in_outermost(_SUMS, term, with_halves_joined, operator_bits("hyp1f1"))


def _around_special_functions(term: Term) -> Term:
    term = with_cylinder_functions(term)
    growing = operator_bits(*growth.GROWING)
    term = in_outermost(_PRODUCTS, term, _without_growth, growing)
    term = in_outermost(_SUMS, term, growth.in_a_logarithm, growing)
    return transform(
        term,
        lambda part: growth.with_distance_from_one(part) if part.op in growth.NEAR_ONE else part,
        using=operator_bits(*growth.NEAR_ONE),
    )


def _without_growth(whole: Term) -> Term:
    above, below = _sides(whole)
    exponent = minus(*[summed(f.args[0] for f in side if f.op == "exp") for side in (above, below)])
    above, below = ([factor for factor in side if factor.op != "exp"] for side in (above, below))
    is_changed = False
    for sign, side in ((1, above), (-1, below)):
        for at, factor in enumerate(side):
            if factor.op in ("expint", "hyp1f1") and (found := growth.without_growth(factor, exponent, sign)):
                (side[at], exponent), is_changed = found, True
    return over(product([*above, make("exp", exponent)]), product(below)) if is_changed else whole


def with_gamma_ratios(term: Term) -> Term:
    """Under integrals and sums, `gamma(x + a)/gamma(x + b)` as one function, which is right at any x."""

    def in_body(part: Term) -> Term:
        if part.op not in _INTEGRALS:
            return part
        x, low, high, body = part.args
        body = in_outermost(_PRODUCTS, body, lambda whole: _paired(whole, x), operator_bits("gamma"))
        return make(part.op, x, low, high, body)

    return transform(term, in_body, using=operator_bits(*_INTEGRALS)) if term.uses("gamma") else term


def in_outermost(ops: tuple[str, ...], term: Term, step: Callable[[Term], Term], using: int = -1) -> Term:
    """Apply the step to each whole sum, or product: not to the shorter ones that it is built from."""
    parts = list(postorder(term, using=using))
    outermost = {term}.union(*[part.args for part in parts if part.op not in ops])
    done: dict[Term, Term] = {}
    for part in parts:
        done[part] = part.with_args([done.get(arg, arg) for arg in part.args])
        if part.op in ops and part in outermost:
            done[part] = step(done[part])
    return done.get(term, term)


def _gathered(total: Term) -> Term:
    """`k*erf(a) + c - k*erf(b)` as `k*(erf(a) - erf(b)) + c`, where the difference has a stable form."""
    groups: dict[frozenset[tuple[Term, int]], dict[Term, Fraction]] = {}
    for part, coefficient in linear_parts(total).items():
        functions = [factor for factor in factors(part) if _levels_off(factor)]
        function = functions[0] if len(functions) == 1 else ONE
        others = Counter(factor for factor in factors(part) if factor not in (function, ONE))
        groups.setdefault(frozenset(others.items()), defaultdict(Fraction))[function] += coefficient
    if all(len(group) == 1 for group in groups.values()):
        return total
    parts = []
    for counts, group in groups.items():
        shared = sorted(Counter(dict(counts)).elements(), key=lambda factor: factor.digest)
        parts.append(product([*shared, summed(times(num(c), function) for function, c in group.items())]))
    return summed(parts)


def _without_close_exponentials(total: Term) -> Term:
    """`k*exp(a + b) - k*exp(a)` as `k*exp(a)*expm1(b)`."""
    parts = linear_parts(total)
    if len(parts) != 2 or sum(parts.values()) != 0:
        return total
    (short, coefficient), (long, _) = sorted(parts.items(), key=lambda item: item[0].size)
    (a, shared), (whole, others) = _exponent_and_rest(short), _exponent_and_rest(long)
    b = collected(minus(whole, a))
    if Counter(shared) != Counter(others) or not linear_parts(b).keys() <= linear_parts(whole).keys():
        return total
    falling = times(make("exp", a), negative(make("expm1", b)))
    rising = times(make("exp", whole), make("expm1", negative(b)))
    return product([num(coefficient), *shared, choose(make("lt", b, ZERO), falling, rising)])


def _exponent_and_rest(term: Term) -> tuple[Term, list[Term]]:
    exponent = summed(factor.args[0] for factor in factors(term) if factor.op == "exp")
    return exponent, [factor for factor in factors(term) if factor.op != "exp" and factor is not ONE]


def _levels_off(factor: Term) -> bool:
    """Whether it is such a function as `erf(a)`, or one with a constant, as `1 - erf(a)`."""
    parts = linear_parts(factor).keys() - {ONE}
    return len(parts) == 1 and parts.pop().op in LEVELLING


def _paired(whole: Term, x: Term) -> Term:
    above, below = _sides(whole)
    ratios = []
    for top in [factor for factor in above if factor.op == "gamma" and factor.has(x)]:
        gaps = {f: collected(minus(top.args[0], f.args[0])) for f in below if f.op == "gamma"}
        if partners := [factor for factor, gap in gaps.items() if not gap.has(x)]:
            bottom = min(partners, key=lambda factor: gaps[factor].size)
            above.remove(top)
            below.remove(bottom)
            a, b = top.args[0], bottom.args[0]
            is_positive = both(make("lt", ZERO, a), make("lt", ZERO, b))
            sign = choose(make("lt", gaps[bottom], ZERO), MINUS_ONE, ONE)
            rise = make("log_rising", make("min", a, b), make("abs", gaps[bottom]))
            ratio = make("exp", times(sign, rise))
            ratios.append(choose(is_positive, ratio, over(top, bottom)))
    return over(product([*ratios, *above]), product(below)) if ratios else whole


def _sides(whole: Term) -> tuple[list[Term], list[Term]]:
    """The factors above the line, and those below it."""
    above: list[Term] = []
    below: list[Term] = []
    for factor in factors(whole):
        if factor.op == "div":
            top, bottom = _sides(factor.args[0])
            above += top
            below += bottom + factors(factor.args[1])
        elif factor.op == "power" and factor.args[1] is MINUS_ONE:
            below.append(factor.args[0])
        else:
            above.append(factor)
    return above, below
