"""Differences of functions that level off, in forms that do not cancel: `1 - erf(a)` is `erfc(a)`."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from pdfc.numeric import build
from pdfc.numeric.build import MINUS_ONE, choose, negative, plus, times
from pdfc.terms.terms import ONE, PI, ZERO, Term, make, num

_SMALL_SUM = 12  # nodes above the error functions in a sum that is looked at
LEVELLING = ("erf", "erfc", "gammainc", "betainc")
# Of the functions whose limit is 1.
_COMPLEMENTS = {
    "gammainc": "if a > 0 and b > 0 then gammaincc(a, b) else 1",
    # Near 0, 1 - c would lose c.
    "betainc": "if a > 0 and b > 0 and 1/1024 < c and c <= 1 then betainc(b, a, 1 - c) "
    "else 1 - betainc(a, b, c)",
}
_COMPLEMENT_OF_ATAN = "if a > 1 then atan(1/a) else pi/2 - atan(a)"
_PAST_THE_MEAN = {"gammainc": "b > a", "betainc": "c*(a + b) > a"}


def stable_difference(term: Term, rebuilt: Callable[..., Term]) -> Term | None:
    """A better form of a sum, if there is one. `rebuilt` makes each new operation."""
    return _error_functions(term) or _complement(term, rebuilt) or _upper_tails(term, rebuilt)


def _error_functions(term: Term) -> Term | None:
    """A difference of error functions, or of one and its limit, by the `erfc` that is small."""
    stack, steps = [term], 0
    while stack:
        part, steps = stack.pop(), steps + 1
        if steps > _SMALL_SUM or part.op not in ("add", "sub", "mul", "div", "neg", "num", "erf", "erfc"):
            return None
        stack += () if part.op in ("erf", "erfc") else part.args
    constant, terms = Fraction(0), []
    for part, factor in build.linear_parts(term).items():
        if part is not ONE and part.op not in ("erf", "erfc"):
            return None
        constant += 0 if part.op == "erf" else factor
        terms += [(part.args[0], factor if part.op == "erf" else -factor)] if part.args else []
    if len(terms) == 1 and abs(constant) == abs(terms[0][1]):
        a, factor = terms[0]
        return times(num(constant), make("erfc", negative(a) if factor == constant else a))
    if len(terms) == 2 and not constant and abs(terms[0][1]) == abs(terms[1][1]):
        (a, factor), (b, other) = terms
        b = negative(b) if other == factor else b
        side = choose(make("lt", plus(a, b), ZERO), MINUS_ONE, ONE)
        tails = make("sub", make("erfc", times(side, b)), make("erfc", times(side, a)))
        return times(num(factor), times(side, tails))
    return None


def _complement(term: Term, rebuilt: Callable[..., Term]) -> Term | None:
    """A function's distance from its limit, as in `1 - gammainc(a, b)`, by a form that does not cancel."""
    if not any(arg.depth <= 3 and not arg.mask for arg in term.args):
        return None
    parts = build.linear_parts(term)
    if len(parts) != 2:
        return None
    (limit, constant), (function, factor) = sorted(parts.items(), key=lambda item: bool(item[0].args))
    if limit is ONE and constant == -factor and function.op in _COMPLEMENTS:
        return times(num(constant), build.instance(_COMPLEMENTS[function.op], function.args, rebuilt))
    if limit is PI and function.op == "atan" and 2 * abs(constant) == abs(factor):
        a = negative(function.args[0]) if (constant > 0) == (factor > 0) else function.args[0]
        return times(num(2 * constant), build.instance(_COMPLEMENT_OF_ATAN, [a], rebuilt))
    return None


def _upper_tails(term: Term, rebuilt: Callable[..., Term]) -> Term | None:
    """The difference of two incomplete gamma or beta functions, by their complements where both are near 1."""
    if not all(arg.uses(*_PAST_THE_MEAN) for arg in term.args):
        return None
    parts = build.linear_parts(term)
    if len(parts) != 2 or sum(parts.values()) != 0 or not all(part.op in _PAST_THE_MEAN for part in parts):
        return None
    is_upper = build.all_of(build.instance(_PAST_THE_MEAN[part.op], part.args) for part in parts)
    upper = [times(num(-c), build.instance(_COMPLEMENTS[p.op], p.args, rebuilt)) for p, c in parts.items()]
    return choose(is_upper, plus(*upper), term)
