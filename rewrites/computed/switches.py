"""Observations whose law changes at an unknown time become powers, with the counts up to that time for exponents.

A draw that they share is then integrated once, for all times together.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError, guarded_by
from pdfc.rewrites.algebra.columns import InexactError, column_of, is_exact
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import guarded, minimal_guard
from pdfc.rewrites.algebra.poly import EULER, Factor, Monomial, Number, as_poly, monomial_term
from pdfc.rewrites.algebra.radicals import prime_powers
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.conditions import decide_conditions
from pdfc.rewrites.computed.enumeration import support
from pdfc.rewrites.computed.nests import Nest, opened, without_fixed
from pdfc.terms.arrays import listed
from pdfc.terms.terms import ONE, ZERO, Term, make, num, postorder, product, summed
from pdfc.terms.types import INT

# Fewer factors are as quickly done case by case, which gives plain numbers.
_SWITCHES = 20
_MAX_TIMES = 5000

# For each base, and each product in its exponent, the multiple of that product at each time.
_Counts = dict[tuple[Term, Monomial], list[Number]]


def count_cases(term: Term, facts: Facts) -> Term | None:
    if not term.uses("lt", "le") or len((nest := opened(term)).factors) < _SWITCHES:
        return None
    nest = without_fixed(nest)
    times = [_time_of(factor) for factor in nest.factors]
    time = next((x for x in dict.fromkeys(times) if x and times.count(x) >= _SWITCHES), None)
    if time is None:
        return None
    others = [factor for factor, x in zip(nest.factors, times, strict=True) if x is not time]
    scope = facts
    for variable in nest.variables:
        scope = scope.almost_everywhere(variable)
    inside = guarded_by(product(others), scope)
    values = support(
        make("total", time, product(f for f in others if f.mask == time.mask)), facts, _MAX_TIMES
    )
    if inside is None or not values:
        return None
    counts: _Counts = {}
    try:
        for factor in [factor for factor, x in zip(nest.factors, times, strict=True) if x is time]:
            if not _count(factor, time, values, inside, counts):
                return None
    except (TooManyCasesError, InexactError):
        return None
    exponents: dict[Term, list[Term]] = {}
    for (base, monomial), column in counts.items():
        exponents.setdefault(base, []).append(
            product([_by_time(column, time, values), monomial_term(monomial)])
        )
    powers = [
        make("exp", summed(parts)) if base is EULER else make("power", base, summed(parts))
        for base, parts in exponents.items()
    ]
    return Nest(nest.variables, [*others, *powers]).term


def _time_of(factor: Term) -> Term | None:
    """The one int of a factor with reals in it, if the factor chooses by comparing that int."""
    ints = [x for x in factor.variables if x.type is INT]
    if factor.integrals or len(ints) != 1 or factor.mask == ints[0].mask:
        return None
    tests = [
        p.args[0] for p in postorder(factor) if p.op == "if" or (p.op == "bracket" and factor.op == "add")
    ]
    return ints[0] if any(test.op in ("lt", "le") and test.mask == ints[0].mask for test in tests) else None


def _count(factor: Term, time: Term, values: range, scope: Facts, counts: _Counts) -> bool:
    """Add its exponents, if each of its cases is a product of powers whose exponents add up."""
    for inner, case in Splitter(mask=time.mask).cases(factor, scope):
        guard = guarded(minimal_guard(inner, scope), ONE)
        value = scope.rewritten(scope.normal(decide_conditions(case, scope)))
        if guard.mask & ~time.mask or not is_exact(guard) or value.has(time) or len(value.terms) != 1:
            return False
        monomial, coefficient = value.single
        if coefficient < 0 or not all(_adds_up(factor, scope) for factor in monomial):
            return False
        holds = column_of(guard, {time: values}, len(values))
        for base, exponent in [*monomial, *((num(p), count) for p, count in prime_powers(coefficient))]:
            for part, multiple in scope.expand(as_poly(exponent)).ordered():
                earlier = counts.get((base, part)) or [0] * len(values)
                counts[base, part] = [n + multiple if on else n for n, on in zip(earlier, holds, strict=True)]
    return True


def _adds_up(factor: Factor, scope: Facts) -> bool:
    """Whether powers like this one multiply by adding their exponents."""
    base, exponent = factor
    return base is EULER or scope.sign_of(base) == POSITIVE or (isinstance(exponent, int) and exponent > 0)


def _by_time(column: Sequence[Number], time: Term, values: range) -> Term:
    """A line if the counts lie on one, and else their list."""
    position = make("sub", time, num(values[0])) if values[0] else time
    steps = {after - before for before, after in pairwise(column)}
    if len(steps) <= 1:
        return summed([num(column[0]), *(product([num(step), position]) for step in steps if step)])
    # What is left after a time is then told by the same list as what came before it.
    if column[-1] < column[0]:
        return make("sub", num(column[0]), _by_time([column[0] - count for count in column], time, values))
    return summed(
        [num(column[0]), make("index", listed([num(n - column[0]) for n in column], ZERO), position)]
    )
