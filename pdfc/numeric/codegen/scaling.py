"""Splits a term into `mantissa * exp(exponent)`, both of which stay within the range of floats.

Unless it is `wide`, it relies on variables being 0 or within `10 ^ ±DECADES`.
Three operators are there for the error bounds:

| op | value |
|---|---|
| `shift(s)` | s, taken as exact: what the logarithm of a mantissa loses, the exponent gains |
| `joined(a)` | a, which may have underflowed |
| `edge(a)` | 0, the value of a function outside its domain, where rounding may have put a |
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from pdfc.numeric import build
from pdfc.numeric.build import COMPARISONS, HALF, MINUS_ONE, choose, instance, minus, negative, plus, times
from pdfc.terms.terms import BINDERS, NEG_INF, ONE, ZERO, Term, make, num

DECADES = 30
_MAX_DEGREE = 8
_AGREEMENT = num(Fraction(1, 10**11))
_LOWEST_SHIFT, _LEAST_MANTISSA = num(-(2**1024) + 2**971), num(Fraction(1, 10**299))


class Scaled(NamedTuple):
    mantissa: Term
    exponent: Term = ZERO
    degree: float = 0  # the mantissa is 0 or within 10 ^ ±(DECADES * degree)


class Scaler:
    """`call` gives the term that computes an integral, a sum or a root as (mantissa, exponent, error)."""

    def __init__(self, call: Callable[[Term], Term], wide: bool = False) -> None:
        self._degree_of_variables = 308 / DECADES if wide else 1
        self._call = call
        self._done: dict[Term, Scaled] = {}
        self._plain: dict[Term, Term] = {}
        self._exponents: dict[Term, Term] = {}

    def plain(self, term: Term) -> Term:
        """The value as one float. The terms of a sum need no common exponent for that."""
        if term not in self._plain:
            if term.op in ("add", "sub", "neg", "if"):
                self._plain[term] = term.with_args([self.plain(arg) for arg in term.args])
            else:
                self._plain[term] = _joined(self.scaled(term))
        return self._plain[term]

    def scaled(self, term: Term) -> Scaled:
        if term not in self._done:
            if term.op in BINDERS:
                call = self._call(term)
                exponent = ZERO if term.op == "root" else make("exponent", call)
                self._done[term] = Scaled(make("mantissa", call), exponent, 1)
            elif term.op == "num":
                size = abs(build.to_float(term.value))
                self._done[term] = Scaled(term, ZERO, abs(math.log10(size)) / DECADES if size else 0)
            elif term.op == "exp":
                self._done[term] = Scaled(ONE, self._exponent(term.args[0]))
            elif not term.args:
                self._done[term] = Scaled(term, ZERO, self._degree_of_variables if term.mask else 1)
            else:
                args = [self.scaled(arg) for arg in term.args]
                if term.op in ("floor", "power") or (term.op in COMPARISONS and ZERO not in term.args):
                    for at in range(term.op == "power", len(args)):
                        args[at] = _sharpened(term.args[at], args[at])
                self._done[term] = _apply(term.op, args)
        return self._done[term]

    def _exponent(self, term: Term) -> Term:
        """Like `plain`, for an operand of exp: what underflows on the way is too small to matter there."""
        if term not in self._exponents:
            op, args = term.op, term.args
            if self.scaled(term).exponent is ZERO:
                self._exponents[term] = self.scaled(term).mantissa
            elif op in ("mul", "div") and self._degree_of_variables > 1 and (pair := _halves(term)):
                self._exponents[term] = make("mul", *[self._exponent(half) for half in pair])
            elif (
                op in ("add", "sub", "neg")
                or (op in ("mul", "div") and self.scaled(args[1]).exponent is ZERO)
                or (op == "mul" and self.scaled(args[0]).exponent is ZERO)
                or (op == "power" and args[1] is build.TWO)
            ):
                self._exponents[term] = term.with_args([self._exponent(arg) for arg in args])
            else:
                self._exponents[term] = self.plain(term)
        return self._exponents[term]


def _halves(term: Term) -> tuple[Term, Term] | None:
    """A literal multiple of a square as `c*u` and `u`, whose product overflows only if it has to."""
    parts = build.linear_parts(term)
    square = next(iter(parts), ONE)
    if len(parts) != 1 or square.op != "power" or square.args[1] is not build.TWO:
        return None
    return times(num(parts[square]), square.args[0]), square.args[0]


def _is_zero(term: Term) -> Term:
    return make("eq", term, ZERO)


def _joined(a: Scaled) -> Term:
    if a.exponent is ZERO:
        return a.mantissa
    if a.mantissa.op == "num" and a.degree < 0.05:
        return times(a.mantissa, make("exp", a.exponent))
    # The whole exponential could leave the range before the product does, and 0 * inf is not 0.
    half = make("exp", make("min", times(HALF, a.exponent), num(700)))
    return times(times(a.mantissa, half), half)


def _sharpened(term: Term, a: Scaled) -> Scaled:
    """Plain floating point where that stays in range. It has 2^5 and fact(4) exactly, as a tie needs."""
    if a.exponent is ZERO or term.op == "exp" or term.uses(*BINDERS):
        return a
    gap = build.absolute(make("sub", term, _joined(a)))
    return _selected(make("lt", gap, times(_AGREEMENT, build.absolute(term))), Scaled(term, ZERO, 1), a)


def _operand(a: Scaled) -> Term:
    if a.exponent is ZERO:
        return a.mantissa
    return choose(_is_zero(a.mantissa), a.mantissa, make("joined", _joined(a)))


def _normalised(a: Scaled) -> Scaled:
    if a.degree <= 0.5:
        return a
    # A function that is positive may still underflow to 0.
    shift = make("shift", make("ln", make("max", build.absolute(a.mantissa), _LEAST_MANTISSA)))
    return Scaled(times(a.mantissa, make("exp", negative(shift))), plus(a.exponent, shift))


def _aligned(a: Scaled, b: Scaled) -> tuple[Term, Term, Term]:
    """The two mantissas for a common exponent, and that exponent."""
    if a.exponent is b.exponent or ZERO in (a.mantissa, b.mantissa):
        return a.mantissa, b.mantissa, b.exponent if a.mantissa is ZERO else a.exponent
    larger = make("max", a.exponent, b.exponent)
    larger = choose(_is_zero(a.mantissa), b.exponent, choose(_is_zero(b.mantissa), a.exponent, larger))
    shift = make("shift", make("max", larger, _LOWEST_SHIFT))
    return _shifted(a, shift), _shifted(b, shift), shift


def _shifted(a: Scaled, shift: Term) -> Term:
    rise = minus(a.exponent, shift)
    value = times(a.mantissa, make("exp", make("min", rise, num(600))))
    if not a.mantissa.uses("add", "sub", "ln"):
        return value
    # Only a mantissa of 0 rises so far. If it is 0 through cancellation, nothing is known.
    return choose(make("lt", num(600), rise), make("edge", a.mantissa), value)


def _compared(op: str, a: Scaled, b: Scaled) -> Term:
    if (a.exponent is ZERO) != (b.exponent is ZERO) and ZERO not in (a.mantissa, b.mantissa):
        plain, scaled = (a, b) if a.exponent is ZERO else (b, a)
        side = choose(_is_zero(plain.mantissa), scaled.mantissa, _joined(scaled))
        return make(op, a.mantissa, side) if plain is a else make(op, side, b.mantissa)
    return make(op, *_aligned(a, b)[:2])


def _selected(condition: Term, a: Scaled, b: Scaled) -> Scaled:
    mantissa, exponent = choose(condition, a.mantissa, b.mantissa), choose(condition, a.exponent, b.exponent)
    return Scaled(mantissa, exponent, max(a.degree, b.degree))


def _power(base: Scaled, power: Scaled) -> Scaled:
    m, p = base.mantissa, _joined(power)
    if p.op == "num" and abs(p.value) <= 64:
        if base.degree * abs(p.value) > _MAX_DEGREE:
            base = _normalised(base)
        degree = base.degree * abs(p.value)
        if degree <= _MAX_DEGREE:
            return Scaled(make("power", base.mantissa, p), times(p, base.exponent), degree)
        m = base.mantissa
    # Only the sign is raised to the power, so the total semantics are those of -1, 0 and 1.
    odd = choose(make("lt", m, ZERO), make("power", MINUS_ONE, p), choose(_is_zero(p), ONE, ZERO))
    exponent = times(p, plus(make("ln", build.absolute(m)), base.exponent))
    return Scaled(choose(make("lt", ZERO, m), ONE, odd), exponent)


def _apply(op: str, args: list[Scaled]) -> Scaled:
    a, b = args[0], args[-1]
    degree = max(arg.degree for arg in args)
    match op:
        case "add" | "sub":
            first, second, exponent = _aligned(a, b)
            return Scaled((plus if op == "add" else minus)(first, second), exponent, degree + 0.01)
        case "mul" | "div":
            if a.degree + b.degree > _MAX_DEGREE:
                a, b = _normalised(a), _normalised(b)
            product, combine = (times, plus) if op == "mul" else (build.over, minus)
            return Scaled(
                product(a.mantissa, b.mantissa), combine(a.exponent, b.exponent), a.degree + b.degree
            )
        case "neg" | "abs":
            return a._replace(mantissa=make(op, a.mantissa))
        case "sqrt":
            return Scaled(make(op, a.mantissa), times(HALF, a.exponent), a.degree / 2)
        case "power":
            return _power(a, b)
        case "if":
            return _selected(a.mantissa, args[1], b)
        case "min" | "max" if a.exponent is not ZERO or b.exponent is not ZERO:
            return _selected(_compared("le", a, b), *((a, b) if op == "min" else (b, a)))
        case "ln" if a.exponent is not ZERO:
            return Scaled(
                choose(make("lt", ZERO, a.mantissa), plus(make(op, a.mantissa), a.exponent), ZERO), ZERO, 1
            )
        case "logabs":
            is_zero = make("eq", a.exponent, NEG_INF)
            finite = choose(is_zero, NEG_INF, plus(make(op, a.mantissa), a.exponent))
            return Scaled(make(op, a.mantissa) if a.exponent is ZERO else finite, ZERO, 1)
        case "log1p" if a.exponent is not ZERO:
            large = _apply("logabs", [_apply("add", [Scaled(ONE), a])]).mantissa
            return Scaled(choose(make("lt", a.exponent, num(100)), make(op, _joined(a)), large), ZERO, 1)
        case "expm1" if a.exponent is not ZERO:
            a = _normalised(a)
            bounded = _joined(a._replace(exponent=make("min", a.exponent, num(300))))
            return _selected(make("lt", a.exponent, num(-100)), a, Scaled(make(op, bounded), ZERO, 2))
        case _ if op in COMPARISONS:
            return Scaled(_compared(op, a, b))
    operands = [_operand(arg) for arg in args]
    forms = build.forms_of(op)
    if forms and forms.log:
        value = Scaled(instance(forms.sign, operands), instance(forms.log, operands))
        return _selected(instance(forms.domain, operands), value, Scaled(make("edge", operands[-1])))
    unbounded = (forms and forms.values == "positive") or any(arg.exponent is not ZERO for arg in args)
    return Scaled(make(op, *operands), ZERO, _MAX_DEGREE if unbounded else max(degree, 1))
