"""Brings a scalar term to the form that code is generated from.

Defined operators are written out, and the brackets of a product become one `if` around it, so that a false
one gives exactly 0 whatever the other factors are.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from pdfc.numeric import build
from pdfc.numeric.build import MINUS_ONE, both, choose, either, negative, opposite, plus, times
from pdfc.numeric.codegen.ties import Ties
from pdfc.numeric.multiprecision.evaluation import settle
from pdfc.terms.terms import FALSE, INF, NEG_INF, ONE, PI, TRUE, ZERO, Term, make, num, postorder, transform

_LARGEST = Fraction(10**300)
_SMALL_SUM = 12  # nodes above the error functions in a sum that is looked at
# Of the functions whose limit is 1.
_COMPLEMENTS = {
    "gammainc": "if a > 0 and b > 0 then gammaincc(a, b) else 1",
    # Near 0, 1 - c would lose c.
    "betainc": "if a > 0 and b > 0 and 1/1024 < c and c <= 1 then betainc(b, a, 1 - c) "
    "else 1 - betainc(a, b, c)",
}
_COMPLEMENT_OF_ATAN = "if a > 1 then atan(1/a) else pi/2 - atan(a)"


def expand(term: Term) -> Term:
    ties = Ties(term)

    def built(op: str, *args: Term) -> Term:
        forms = build.forms_of(op)
        if forms and forms.means:
            return build.instance(forms.means, args, built)
        if op in ("add", "sub"):
            return _error_functions(make(op, *args)) or _complement(make(op, *args)) or _rebuilt(op, *args)
        if op in ("div", "logabs"):
            args = (*args[:-1], ties.divisor(args[-1]))
        elif op == "power":
            args = (ties.divisor(args[0]), args[1])
        return ties.settled(op, *args) or _rebuilt(op, *args)

    return transform(term, lambda part: built(part.op, *part.args) if part.args else part)


def fold(term: Term) -> Term:
    """Compute the constants in high precision. One beyond the range of floats becomes `exp` of its log."""
    done: dict[Term, Term] = {}
    parts = list(postorder(term))
    needed = {term}
    for part in reversed(parts):
        if part in needed and (part.mask or part.integrals):
            needed.update(part.args)
    for part in parts:
        if part in needed:
            is_constant = not part.mask and not part.integrals
            args = [] if is_constant else [done[arg] for arg in part.args]
            done[part] = _constant(part) if is_constant else _rebuilt(part.op, *args) if args else part
    return done[term]


def guarded(term: Term, filler: Term) -> tuple[Term, Term]:
    """c and a such that the term is `if c then a else filler`."""
    if term.op == "if" and term.args[2] is filler:
        return term.args[0], term.args[1]
    return (FALSE, filler) if term is filler else (TRUE, term)


def _constant(term: Term) -> Term:
    value = term.value if term.op == "num" else None if term in (INF, NEG_INF) else settle(term, {})[0]
    if value is None:
        return term
    if isinstance(value, bool):
        return TRUE if value else FALSE
    if isinstance(value, Fraction) and (not value or 1 / _LARGEST < abs(value) < _LARGEST):
        return num(value)
    import mpmath

    context = mpmath.mp.clone()
    context.dps = 40
    is_fraction = isinstance(value, Fraction)
    number = context.mpf(value.numerator) / value.denominator if is_fraction else context.mpf(value)
    sign = MINUS_ONE if number < 0 else ONE
    if context.isinf(number):
        return times(sign, INF)
    if not number or 1e-300 < abs(number) < 1e300:
        return times(sign, num(number.man * Fraction(2) ** number.exp))
    logarithm = context.log(abs(number))
    exponent = num(logarithm.man * Fraction(2) ** logarithm.exp)
    return times(sign, make("exp", exponent if logarithm > 0 else negative(exponent)))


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


def _complement(term: Term) -> Term | None:
    """A function's distance from its limit, as in `1 - gammainc(a, b)`, by a form that does not cancel."""
    if not any(arg.depth <= 3 and not arg.mask for arg in term.args):
        return None
    parts = build.linear_parts(term)
    if len(parts) != 2:
        return None
    (limit, constant), (function, factor) = sorted(parts.items(), key=lambda item: bool(item[0].args))
    if limit is ONE and constant == -factor and function.op in _COMPLEMENTS:
        return times(num(constant), build.instance(_COMPLEMENTS[function.op], function.args, _rebuilt))
    if limit is PI and function.op == "atan" and 2 * abs(constant) == abs(factor):
        a = negative(function.args[0]) if (constant > 0) == (factor > 0) else function.args[0]
        return times(num(2 * constant), build.instance(_COMPLEMENT_OF_ATAN, [a], _rebuilt))
    return None


def _rebuilt(op: str, *args: Term) -> Term:
    return _RULES[op](*args) if op in _RULES else make(op, *args)


def _if(condition: Term, a: Term, b: Term) -> Term:
    if a in (ZERO, NEG_INF) and b not in (ZERO, NEG_INF):
        condition, a, b = opposite(condition), b, a
    if b in (ZERO, NEG_INF):
        inner, a = guarded(a, b)
        condition = both(condition, inner)
    return choose(condition, a, b)


def _lifting(operation: Callable[..., Term], filler: Term, result: Term) -> Callable[..., Term]:
    """An operation that gives `result` as soon as one operand is `filler`."""

    def apply(*args: Term) -> Term:
        conditions, values = zip(*[guarded(arg, filler) for arg in args], strict=True)
        return _if(build.all_of(conditions), operation(*values), result)

    return apply


def _add(a: Term, b: Term) -> Term:
    (first, p), (second, q) = guarded(a, ZERO), guarded(b, ZERO)
    if first is second and first is not TRUE:
        return _if(first, plus(p, q), ZERO)
    return _lifting(plus, NEG_INF, NEG_INF)(a, b)


def _subtract(a: Term, b: Term) -> Term:
    return _lifting(lambda p: build.minus(p, b), NEG_INF, NEG_INF)(a)


def _logpow(a: Term, b: Term) -> Term:
    if b.op == "num" and b.value < 0 and a.op == "logabs" and a.args[0].op == "sub" and a.depth == 3:
        # Over a - b at a == b the numerator cancels too, which high precision would take long to settle.
        return _if(opposite(make("eq", *a.args[0].args)), make("logpow", a, b), NEG_INF)
    if b.op == "num" and b.value:
        return _lifting(lambda p: make("logpow", p, b), NEG_INF, NEG_INF)(a)
    return make("logpow", a, b)


_RULES: dict[str, Callable[..., Term]] = {
    "if": _if,
    "bracket": lambda condition: choose(condition, ONE, ZERO),
    "and": both,
    "or": either,
    "not": opposite,
    "ne": lambda a, b: opposite(make("eq", a, b)),
    "add": _add,
    "sub": _subtract,
    "mul": _lifting(times, ZERO, ZERO),
    "div": _lifting(build.over, ZERO, ZERO),
    "neg": _lifting(negative, ZERO, ZERO),
    "logabs": _lifting(lambda a: ZERO if a is ONE else make("logabs", a), ZERO, NEG_INF),
    "logpow": _logpow,
}
