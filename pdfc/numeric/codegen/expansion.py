"""Brings a scalar term to the form that code is generated from.

Defined operators are written out, and the brackets of a product become one `if` around it, so that a false
one gives exactly 0 whatever the other factors are.
"""

from __future__ import annotations

from collections.abc import Callable, Container
from fractions import Fraction

from pdfc.numeric import build
from pdfc.numeric.build import MINUS_ONE, both, choose, either, negative, opposite, plus, times
from pdfc.numeric.codegen.conditioning import with_gamma_ratios
from pdfc.numeric.codegen.differences import stable_difference
from pdfc.numeric.codegen.ties import Ties
from pdfc.numeric.multiprecision.arithmetic import Arithmetic
from pdfc.numeric.multiprecision.evaluation import settle
from pdfc.terms.terms import FALSE, INF, NEG_INF, ONE, TRUE, ZERO, Term, make, num, postorder, transform

_LARGEST = Fraction(10**300)
_DIGITS = 40  # of a folded constant


def expand(term: Term, kept: Container[str] = ()) -> Term:
    """The operators in `kept` are not written out."""
    ties = Ties(term)

    def built(op: str, *args: Term) -> Term:
        forms = build.forms_of(op)
        if forms and forms.means and op not in kept:
            return build.instance(forms.means, args, built)
        if op in ("add", "sub"):
            return stable_difference(make(op, *args), _rebuilt) or _rebuilt(op, *args)
        if op in ("div", "logabs"):
            args = (*args[:-1], ties.divisor(args[-1]))
        elif op == "power":
            args = (ties.divisor(args[0]), args[1])
        return ties.settled(op, *args) or _rebuilt(op, *args)

    return with_gamma_ratios(transform(term, lambda part: built(part.op, *part.args) if part.args else part))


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
            if not part.mask and not part.integrals:
                done[part] = _constant(part)
            else:
                done[part] = _rebuilt(part.op, *[done[arg] for arg in part.args]) if part.args else part
    return done[term]


def guarded(term: Term, filler: Term) -> tuple[Term, Term]:
    """c and a such that the term is `if c then a else filler`."""
    if term.op == "if" and term.args[2] is filler:
        return term.args[0], term.args[1]
    return (FALSE, filler) if term is filler else (TRUE, term)


def _constant(term: Term) -> Term:
    if term in (INF, NEG_INF):
        return term
    value, is_sure = (term.value, True) if term.op == "num" else settle(term, {})
    if not is_sure:  # left as it is, its error is bounded and reported like any other
        return term
    if isinstance(value, bool):
        return TRUE if value else FALSE
    if isinstance(value, Fraction) and (not value or 1 / _LARGEST < abs(value) < _LARGEST):
        return num(value)
    arithmetic = Arithmetic(_DIGITS)
    context = arithmetic.mp
    number = context.mpf(arithmetic.inexact(value))
    sign = MINUS_ONE if number < 0 else ONE
    if context.isinf(number):
        return times(sign, INF)
    if not number or 1e-300 < abs(number) < 1e300:
        return times(sign, num(number.man * Fraction(2) ** number.exp))
    logarithm = context.log(abs(number))
    exponent = num(logarithm.man * Fraction(2) ** logarithm.exp)
    return times(sign, make("exp", exponent if logarithm > 0 else negative(exponent)))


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


def _share(a: Term, b: Term) -> Term:
    (first, p), (second, q) = guarded(a, NEG_INF), guarded(b, NEG_INF)
    return _if(first, choose(second, make("share", p, q), ONE), ZERO)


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
    "share": _share,
}
