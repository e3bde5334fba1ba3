"""Cancels as symbols what would cancel as floats round a special function.

`exp(x)*expint(x)` is of moderate size at any x, and `hyp2f1(a, b, c, 1 - z)` depends on z however small it is.
"""

from __future__ import annotations

from collections.abc import Sequence

from pdfc.numeric.build import (
    absolute,
    all_of,
    both,
    choose,
    collected,
    linear_parts,
    minus,
    negative,
    plus,
    times,
)
from pdfc.rewrites.algebra.cases import assuming
from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import BINDERS, DATA, ONE, TRUE, ZERO, Term, make, num, postorder, summed

GROWING = ("expint", "hyp1f1", "log_expint", "log_hyp1f1")
NEAR_ONE = ("hyp2f1", "log_hyp2f1", *(f"slope{n}_hyp2f1c" for n in (1, 2, 3, 4)))
_OPAQUE = (*BINDERS, *(name for name, operator in OPERATORS.items() if operator.log_space))
_MAX_SIZE = 200


def without_growth(function: Term, exponent: Term, sign: int) -> tuple[Term, Term] | None:
    """A tamer function and another exponent, with the same `function^sign * exp(exponent)`.

    For the logarithm of a function it is `sign*function + exponent` that stays the same.
    """
    x, is_falling = function.args[-1], function.op.endswith("expint")
    if not _is_plain(x) or not _is_plain(exponent):
        return None
    guard, facts = _where_defined([x, exponent])
    old, growth = (facts.expand(facts.normal(part)) for part in (exponent, x))
    new = old + growth.scale(-sign if is_falling else sign)
    shrinks = any(monomial and new.terms.get(monomial, 0) ** 2 < c * c for monomial, c in old.terms.items())
    if not shrinks or len(new.terms) > len(old.terms):
        return None
    if is_falling:
        whole = minus(exponent, times(num(sign), x))
        return make(function.op.replace("expint", "hyperu"), ONE, ONE, x), choose(guard, new.term, whole)
    a, b, _ = function.args
    mirrored = both(guard, make("lt", ZERO, x))  # Kummer's transformation
    last = negative(absolute(x)) if guard is TRUE else choose(mirrored, negative(x), x)
    tame = make(function.op, choose(mirrored, collected(minus(b, a)), a), b, last)
    return tame, choose(mirrored, new.term, exponent)


def in_a_logarithm(total: Term) -> Term:
    """A sum with `without_growth` applied to the logarithms among its terms."""
    parts = linear_parts(total)
    for function in [part for part in parts if part.op in GROWING and part.op.startswith("log_")]:
        beside = [part for part in parts if part.mask & function.args[-1].mask and _is_plain(part)]
        exponent = summed(times(num(parts[part]), part) for part in beside)
        if parts[function] == 1 and (found := without_growth(function, exponent, 1)):
            rest = [times(num(c), part) for part, c in parts.items() if part not in (function, *beside)]
            return plus(summed([*rest, found[1]]), found[0])
    return total


def with_distance_from_one(function: Term) -> Term:
    """Gauss's function of 1 - x, which is simplified."""
    op, (a, b, c, last) = function.op.removesuffix("c") + "c", function.args
    written = last if op == function.op else minus(ONE, last)
    if not _is_plain(written):
        return function
    guard, facts = _where_defined([written])
    poly = facts.normal(written)
    shortest = min((form.term for form in (poly, facts.expand(poly), facts.pack(poly))), key=_sums)
    if _sums(shortest) >= _sums(written):
        return function
    return make(op, a, b, c, choose(guard, shortest, written))


def _sums(term: Term) -> int:
    return sum(part.op in ("add", "sub") for part in postorder(term))


def _is_plain(term: Term) -> bool:
    return term.size < _MAX_SIZE and not term.ops & DATA and not term.uses(*_OPAQUE)


def _where_defined(terms: Sequence[Term]) -> tuple[Term, Facts]:
    """The condition that no divisor is 0, under which `s/s` is 1."""
    divisors = [
        part.args[part.op == "div"]
        for part in postorder(*terms)
        if part.op == "div" or (part.op == "power" and part.args[1].op == "num" and part.args[1].value < 0)
    ]
    guard = all_of(make("ne", divisor, ZERO) for divisor in dict.fromkeys(divisors) if divisor.mask)
    return guard, assuming(guard, Facts()) or Facts()
