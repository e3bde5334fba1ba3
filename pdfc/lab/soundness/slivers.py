"""Differences too small for the usual digits: a tiny summand, or a function that has all but reached its limit."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import mpmath

from pdfc.errors import LimitError
from pdfc.lab.soundness.agreement import Comparison, as_real, differing, in_floats, is_near_tie
from pdfc.lab.soundness.edges import value_of
from pdfc.numeric.build import instance, linear_parts, times
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import BINDING, ONE, Term, make, num, postorder, transform

# Below the first, the usual digits have seen all. The others bound the work, for any term and for a series.
_NARROW, _WIDEST, _WIDEST_OF_A_SERIES = 12, 1200, 120
_SERIES: tuple[str, ...] = (
    "gammainc",
    "gammaincc",
    "betainc",
    "gamma",
    "gammaln",
    "digamma",
    "fact",
    "binom",
    "log_rising",
)
_SERIES += ("erfinv", "expi", "expint")
_TOO_SLOW = ("besselk", "besseli", "log_besselk", "log_besseli", *HIGHER)
# For a function that nears a limit, the power of its largest operand that gives the exponent of the gap.
_APPROACHES = dict.fromkeys(
    ("erf", "erfc", "erfcx", "log_erf_diff", "log_ndtr", "owens_t"), 2
) | dict.fromkeys(
    (
        "tanh",
        "sinh",
        "cosh",
        "expm1",
        "gammainc",
        "gammaincc",
        "betainc",
        "logaddexp",
        "logdiffexp",
        "logcombine",
    ),
    1,
)
# Such a function as its limit and the gap, for an operand above 1 and for one below -1.
_GAPS = {
    "erf": ("1 - erfc(a)", "erfc(-a) - 1"),
    "erfc": ("erfc(a)", "2 - erfc(-a)"),
    "tanh": ("1 - 2/(exp(2*a) + 1)", "2/(exp(-2*a) + 1) - 1"),
    "expm1": ("exp(a) - 1", "exp(a) - 1"),
    "sinh": ("exp(a)/2 - exp(-a)/2",) * 2,
    "cosh": ("exp(a)/2 + exp(-a)/2",) * 2,
}
_NEVER_CANCELLING = ("mul", "div", "neg", "abs", "sqrt", "power", "exp", "erfc", "pi", "num", "add")
_AGREE = Comparison("agree")


def compare_closely(left: Term, right: Term) -> Comparison:
    """For two constants without integrals, which agree to the usual digits."""
    if left.type.parts or (left.ops | right.ops) & BINDING or left.type.kind == "unit":
        return _AGREE
    try:
        span = _span(left, right)
        if span > _widest(left, right):
            return _after_cancelling(left, right) if left.type.numeric else _AGREE
        return _with_digits(left, right, 3 * span + 50) if span > _NARROW else _AGREE
    except LimitError:
        return _AGREE


def _widest(*terms: Term) -> int:
    if any(term.uses(*_TOO_SLOW) for term in terms):
        return _NARROW
    return _WIDEST_OF_A_SERIES if any(term.uses(*_SERIES) for term in terms) else _WIDEST


def _span(*terms: Term) -> int:
    """The decades between 1 and the furthest number on the way, or the digits of a literal; 0 if all is exact."""
    decades, is_exact = 0.0, True
    for part in (part for part in postorder(*terms) if part.type.numeric):
        value = value_of(part)
        is_exact &= isinstance(value, Fraction) and part.op not in _APPROACHES and part.op != "exp"
        if part.op == "num":
            decades = max(decades, value.denominator.bit_length() * math.log10(2))
        if value and mpmath.isfinite(as_real(value)):
            decades = max(decades, min(abs(mpmath.log10(abs(as_real(value)))), 10 * _WIDEST))
        if part.op in _APPROACHES:
            sizes = [abs(as_real(value_of(arg))) for arg in part.args]
            size = min(max((size for size in sizes if size < math.inf), default=0), 10 * _WIDEST)
            decades = max(decades, size ** _APPROACHES[part.op])
    return 0 if is_exact else math.ceil(decades)


def _with_digits(left: Term, right: Term, digits: int) -> Comparison:
    """A gap counts if it is the same at two precisions, as rounding never is."""
    gaps = []
    for count in (digits + -digits % 100, digits + -digits % 100 + 100):  # mpmath keeps tables for each
        a, b = evaluate(left, digits=count), evaluate(right, digits=count)
        if not left.type.numeric:
            gaps.append(mpmath.mpf(a != b))
        else:
            gaps.append(_gap(a, b, count))
            if not abs(gaps[-1]) > mpmath.mpf(10) ** (20 - digits) * abs(as_real(a)):
                return _AGREE
    if not gaps[0] or not abs(gaps[0] - gaps[1]) < 1e-10 * abs(gaps[0]) or is_near_tie(count, left, right):
        return _AGREE
    is_slight = left.type.numeric and abs(gaps[1]) < 1e-20 * abs(as_real(a))
    return _by(gaps[1]) if is_slight else differing(a, b)


def _gap(a: Any, b: Any, digits: int) -> Any:
    a, b = (
        mpmath.fdiv(v.numerator, v.denominator, dps=digits + 10) if isinstance(v, Fraction) else v
        for v in (a, b)
    )
    return mpmath.fsub(a, b, dps=30)


def _by(gap: Any) -> Comparison:
    return Comparison(
        "differ", f"the left side is {'more' if gap > 0 else 'less'} by {mpmath.nstr(abs(gap), 3)}"
    )


def _after_cancelling(left: Term, right: Term) -> Comparison:
    """If the sides have the same summands but for some of one sign, they differ, however small those are."""
    parts = linear_parts(transform(make("sub", left, right), _opened))
    if not parts or not all(map(_is_sure, parts)):
        return _AGREE
    values = [as_real(value_of(times(num(factor), part))) for part, factor in parts.items()]
    return _by(sum(values)) if all(v > 0 for v in values) or all(v < 0 for v in values) else _AGREE


def _opened(term: Term) -> Term:
    """Only what is exact is folded: rounding can make a number look like a fraction."""
    if term.op == "num" or not all(arg.op in ("num", "true", "false") for arg in term.args) or not term.args:
        return term
    if term.op in _GAPS and abs(term.args[0].value) > 1:
        return instance(_GAPS[term.op][term.args[0].value < 0], term.args)
    if term.op in _APPROACHES or term.op.startswith("log"):
        return term
    value = value_of(term)
    if isinstance(value, bool):
        return make(str(value).lower())
    return num(value) if isinstance(value, Fraction) else term


def _is_sure(term: Term) -> bool:
    """Whether no digits cancel in it, so that its sign is that of its computed value."""
    return term is ONE or all(
        part.op in _NEVER_CANCELLING and (part.op != "add" or all(value_of(arg) > 0 for arg in part.args))
        for part in postorder(term)
    )


def compare_slice(piece: Term, before: Term, after: Term) -> Comparison:
    """Whether a formula grows from `before` to `after` by `piece`, an integral too small to show in it."""
    try:
        [size], total = in_floats(piece, (), [{}]), abs(as_real(value_of(before)))
        if not 1e-250 < abs(size) < 1e-9 * total or (before.ops | after.ops) & BINDING:
            return _AGREE
        span = _span(before, after) + math.ceil(mpmath.log10(total / abs(size)))
        if span > _widest(before):
            return _AGREE
        digits = 2 * span + 50
        grown = evaluate(make("sub", after, before), digits=digits + -digits % 100)
        if abs(as_real(grown) - size) < 1e-3 * abs(size) or abs(
            evaluate(piece, digits=30) - size
        ) > 1e-6 * abs(size):
            return _AGREE
    except LimitError:
        return _AGREE
    changes = f"the left side changes by {size:.6g}, and the right by {mpmath.nstr(as_real(grown), 6)}"
    return Comparison("differ", changes)
