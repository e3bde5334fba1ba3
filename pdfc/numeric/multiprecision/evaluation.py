"""The meaning of a term at one point: in fractions where it is exact, and in mpmath otherwise.

This is the oracle for rules, and where floating point turns when it has lost its digits.
"""

from __future__ import annotations

import math
import numbers
import threading
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from pdfc.errors import LimitError, UsageError
from pdfc.numeric.build import NEARNESS, forms_of, instance
from pdfc.numeric.data.unrolling import unrolled
from pdfc.numeric.multiprecision import data
from pdfc.numeric.multiprecision.arithmetic import Arithmetic, Number
from pdfc.numeric.multiprecision.integrals import Analysis
from pdfc.numeric.quadrature.knots import KnotFinder
from pdfc.numeric.scalars import leaves_of, scalarize
from pdfc.numeric.values import Injection
from pdfc.stack import deep_recursion
from pdfc.terms.data import holds
from pdfc.terms.declared import unfolded
from pdfc.terms.operators import CHAINS, HIGHER, OPERANDS
from pdfc.terms.terms import DATA, ONE, Term, var
from pdfc.terms.types import REAL

Value = Any  # a Fraction, an mpmath float, a bool, `()`, a tuple of two values, an `Injection` or a list

_GUARD_DIGITS = 10
_PRECISIONS = (40, 80, 160, 400, 1000)
_MAX_ELEMENTARY_DIGITS, _MAX_SPECIAL_DIGITS = 6_000, 3_000
_SLOW = frozenset(
    {"root", "erfinv", "erf", "erfc", "erfcx", "log_ndtr", "gamma", "gammaln", "digamma"}
    | {"expi", "log_expi", *HIGHER}
    | {
        f"{prefix}{name}"
        for prefix in ("", "log_")
        for name in ("gammainc", "gammaincc", "betainc", "besselk", "besseli", "expint")
    }
)
_KEPT_BITS = 80
_FLOAT_BITS = 1100  # from 1 down to the least float
_COST_OF_A_STEP = 600  # in the units of `Run`
_TINY = 1e-300
_STEEP_ROOT = 0.35  # an exponent that lifts what is beyond all the precisions into the floats
_CANCELLING = ("add", "sub")
_mpmath_tables = threading.RLock()  # all contexts share those of constants, which grow without a lock
_OPERANDS = tuple(var(name) for name in OPERANDS)


def evaluate(term: Term, values: Mapping[Term, Value] | None = None, digits: int = 50) -> Value:
    """The value of a term under the total semantics, given those of its free variables.

    A float stands for its shortest decimal. Each inexact step has `digits` digits, and integrals and
    infinite sums 20 at most. What is too large, or does not converge, is a `LimitError`.
    """
    evaluator = _Evaluator(Arithmetic(digits + _GUARD_DIGITS))
    return _exported(evaluator.run(unfolded(term), values or {}))


def settle(
    term: Term,
    values: Mapping[Term, Value],
    thorough: bool = True,
    charge: Callable[[float], None] | None = None,
) -> tuple[Value, bool]:
    """The value to double precision at least, and whether that is sure. The precision rises until it is.

    A difference that still cancels completely at the highest precision is taken to be 0. With
    `thorough`, that precision grows with the exponentials in the term. `charge` is told of the work.
    """
    term, previous = unfolded(term), None
    for digits in _PRECISIONS:
        arithmetic = Arithmetic(digits)
        arithmetic.underflow = True
        try:
            value = _Evaluator(arithmetic).run(term, values)
        except LimitError:
            if digits == _PRECISIONS[-1] or term.integrals:
                raise
            continue  # rounding may have put an operand on a pole
        finally:
            if charge:
                charge(arithmetic.work)
        if isinstance(value, bool) or arithmetic.is_exact:
            return value, True
        value = arithmetic.inexact(value)
        same = previous is not None and _agree(value, previous, arithmetic.mp)
        # Two precisions can agree on 0 when both have cancelled everything.
        enough = arithmetic.lost + _KEPT_BITS < arithmetic.mp.prec
        if same and enough:
            break
        previous = value
    # Beside huge terms that cancel, a whole result can be lost in their rounding.
    may_be_swamped = not enough and arithmetic.height + _FLOAT_BITS > arithmetic.mp.prec
    span = max(arithmetic.span, arithmetic.height * may_be_swamped)
    is_wide = thorough and not (same and enough) and 5 * span > arithmetic.mp.prec
    if is_wide and (float(value) or term.uses("logabs") or may_be_swamped or arithmetic.zero_may_count):
        return _across_span(term, values, span, value)
    if may_be_swamped:
        return _exported(value), False
    if arithmetic.saturated and not enough and (float(value) or arithmetic.magnified):
        return _exported(value), False  # what cancelled, such as 1 - erf(100), was not 0
    return _exported(value), same or (enough and arithmetic.lost > _PRECISIONS[-2] * 3)


def _across_span(term: Term, values: Mapping[Term, Value], span: int, guess: Value) -> tuple[Value, bool]:
    """What cancelled may have been multiplied by a huge exponential, so the digits must cover its square."""
    digits = 2 * span // 3 + _PRECISIONS[-1]  # a digit is more than three bits
    digits += -digits % 500  # mpmath keeps tables for each precision that it has seen
    is_elementary = not term.uses(*_SLOW)
    if term.integrals or digits > (_MAX_ELEMENTARY_DIGITS if is_elementary else _MAX_SPECIAL_DIGITS):
        return _exported(guess), False
    arithmetic = Arithmetic(digits)
    arithmetic.underflow = True
    value = _Evaluator(arithmetic).run(term, values)
    return _exported(value), not (
        (arithmetic.magnified or arithmetic.zero_may_count)
        and arithmetic.lost + _KEPT_BITS >= arithmetic.mp.prec
    )


def _agree(a: Number, b: Number, mp: Any) -> bool:
    if a == b or not (a and b and mp.isfinite(a) and mp.isfinite(b)):
        return bool(a == b)
    if abs(mp.mag(a)) > 2**64:  # so far out of range that only its logarithm can matter
        a, b = mp.mpf(mp.mag(a)), mp.mpf(mp.mag(b))
    return bool(abs(a - b) < abs(a) * 2.0**-60)


def _exported(value: Value) -> Value:
    if isinstance(value, tuple | list):
        return type(value)([_exported(part) for part in value])
    if isinstance(value, Injection):
        return Injection(value.is_left, _exported(value.value))
    if isinstance(value, bool | Fraction):
        return value
    import mpmath

    return mpmath.mp.make_mpf(value._mpf_)


def _as_fractions(value: Value) -> Value:
    if isinstance(value, tuple | list):
        return type(value)([_as_fractions(part) for part in value])
    if isinstance(value, Injection):
        return Injection(value.is_left, _as_fractions(value.value))
    if not hasattr(value, "_mpf_"):
        return value
    return (-1 if value < 0 else 1) * abs(int(value.man)) * Fraction(2) ** int(value.exp)


@cache
def _template(formula: str) -> Term:
    return instance(formula, _OPERANDS)


@lru_cache(maxsize=256)
def _lowered(term: Term) -> tuple[Term, list[Term], KnotFinder]:
    return *scalarize(term, term.variables), KnotFinder()


_ORDERS = {"lt": (-1,), "le": (-1, 0)}


class _Evaluator:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._finder: KnotFinder | None = None
        self._analysis = Analysis(arithmetic)
        self._data = data.DataForms(arithmetic, self.value)
        self._integrals: dict[tuple[Value, ...], Number] = {}

    def run(self, term: Term, values: Mapping[Term, Value]) -> Value:
        if missing := [variable.value for variable in term.variables if variable not in values]:
            raise UsageError(f"No value is given for {', '.join(missing)}.")
        with deep_recursion(), _mpmath_tables:
            return self.value(
                term, {variable: self._imported(values[variable]) for variable in term.variables}
            )

    def _imported(self, value: Value) -> Value:
        if isinstance(value, bool | Fraction):
            return value
        if isinstance(value, tuple | list):
            return type(value)([self._imported(part) for part in value])
        if isinstance(value, Injection):
            return Injection(value.is_left, self._imported(value.value))
        if hasattr(value, "_mpf_"):
            return self._arithmetic.mp.make_mpf(value._mpf_)
        if isinstance(value, numbers.Integral):
            return Fraction(int(value))
        if isinstance(value, float):
            return Fraction(repr(float(value))) if math.isfinite(value) else self._arithmetic.mp.mpf(value)
        if hasattr(value, "tolist"):
            return self._imported(value.tolist())
        raise UsageError(f"{value!r} is not a value of the density language.")

    def value(self, term: Term, known: dict[Term, Value]) -> Value:
        """`known` holds the free variables, and gains each subterm that is computed."""
        if term.op == "num":
            return term.value
        if term not in known:
            if special := _LAZY.get(term.op):
                known[term] = special(self, term, known)
            else:
                known[term] = self._apply(term.op, [self.value(arg, known) for arg in term.args])
        return known[term]

    def _apply(self, op: str, args: list[Value]) -> Value:
        arithmetic = self._arithmetic
        arithmetic.work += _COST_OF_A_STEP * (1 + (op in _SLOW) * (arithmetic.digits / 15) ** 2)
        if forms := forms_of(op):
            if not args[0] and (op == "ln" or (op == "power" and args[1] < _STEEP_ROOT)):
                arithmetic.zero_may_count |= arithmetic.lost > arithmetic.digits * 3
            operands = dict(zip(_OPERANDS, args, strict=False))
            if forms.means:
                return self.value(_template(forms.means), operands)
            if forms.domain == "true" or self.value(_template(forms.domain), operands):
                return arithmetic.apply(op, forms.precise, args)
            if op == "erfinv":
                arithmetic.note_if_rounded_to_one(args[0])
            return self.value(_template(forms.outside), operands)
        match op:
            case "add":
                return arithmetic.add(*args)
            case "sub":
                return arithmetic.add(args[0], -args[1])
            case "neg":
                return -args[0]
            case "lt" | "le":
                return arithmetic.compare(*args) in _ORDERS[op]
            case "eq" | "ne":
                return self._equal(*args) == (op == "eq")
            case "near":
                a, b = map(arithmetic.inexact, args)
                return bool(a == b or abs(a - b) <= abs(b) * float(NEARNESS))
            case "not":
                return not args[0]
            case "bracket":
                return Fraction(args[0])
            case "true" | "false":
                return op == "true"
            case "unit" | "pair":
                return tuple(args)
            case "fst" | "snd":
                return args[0][op == "snd"]
            case "inl" | "inr":
                return Injection(op == "inl", args[0])
            case "pi" | "inf":
                return +getattr(arithmetic.mp, op)
            case _ if op in CHAINS:
                return self._apply(CHAINS[op][0], args[:2]) and self._apply(CHAINS[op][1], args[1:])
        raise UsageError(f"`{op}` has no value: it is not part of the density language.")

    def _equal(self, a: Value, b: Value) -> bool:
        if isinstance(a, tuple | list):
            return len(a) == len(b) and all([self._equal(p, q) for p, q in zip(a, b, strict=True)])
        if isinstance(a, Injection):
            return a.is_left == b.is_left and self._equal(a.value, b.value)
        return a == b if isinstance(a, bool) else self._arithmetic.compare(a, b) == 0

    def _product(self, term: Term, known: dict[Term, Value]) -> Value:
        # A false bracket spares the other factor, which may be out of reach just there.
        first, second = term.args
        if term.op == "mul" and (second.op == "bracket" or first.integrals > second.integrals):
            first, second = second, first
        a = self.value(first, known)
        may_magnify = self._arithmetic.saturated and (term.op == "div" or first.op in _CANCELLING)
        if not a and not may_magnify:
            return Fraction(0)
        b = self.value(second, known)
        if term.op == "div" and self._arithmetic.saturated and abs(b) < _TINY:
            self._arithmetic.magnified = True
        if term.op == "mul" and self._arithmetic.saturated:
            is_hidden = (not a and first.op in _CANCELLING) or (not b and second.op in _CANCELLING)
            self._arithmetic.magnified |= is_hidden and abs(a or b) > 1 / _TINY
        if term.op == "mul" or not a or not b:
            return self._arithmetic.multiply(a, b)
        return self._arithmetic.apply("div", "a / b", [a, b])

    def _logarithm(self, term: Term, known: dict[Term, Value]) -> Value:
        # No number of digits holds 1 + exp(-z) for every z.
        [operand] = term.args
        if operand.op == "add" and ONE in operand.args:
            small = self.value(operand.args[operand.args[0] is ONE], known)
            if abs(small) < 0.5:
                return self._apply("log1p", [small])
        if term.op == "logabs" and operand.op == "expm1" and (a := self.value(operand.args[0], known)) < -1:
            return self._apply("log1p", [-self._apply("exp", [a])])
        return self._apply(term.op, [self.value(operand, known)])

    def _logic(self, term: Term, known: dict[Term, Value]) -> Value:
        first = self.value(term.args[0], known)
        return first if first == (term.op == "or") else self.value(term.args[1], known)

    def _if(self, term: Term, known: dict[Term, Value]) -> Value:
        return self.value(term.args[1 if self.value(term.args[0], known) else 2], known)

    def _under(self, x: Term, value: Value, body: Term, known: dict[Term, Value]) -> Value:
        return self.value(
            body, {variable: known[variable] for variable in body.variables if variable is not x} | {x: value}
        )

    def _let(self, term: Term, known: dict[Term, Value]) -> Value:
        return self._under(term.args[0], self.value(term.args[1], known), term.args[2], known)

    def _match(self, term: Term, known: dict[Term, Value]) -> Value:
        chosen = self.value(term.args[0], known)
        x, body = term.args[1:3] if chosen.is_left else term.args[3:]
        return self._under(x, chosen.value, body, known)

    def _integral(self, term: Term, known: dict[Term, Value]) -> Value:
        if term.ops & DATA or any(holds(x.type, "array") for x in term.variables):
            return self._over_data(term, known)
        key = (term, *[known[variable] for variable in term.variables])
        if key not in self._integrals:
            self._integrals[key] = self._scalar(term, known) if self._finder else self._outermost(term, known)
        return self._integrals[key]

    def _over_data(self, term: Term, known: dict[Term, Value]) -> Value:
        """An integral is written out for its data, and a finite sum is added up."""
        if term.op == "sum" and all(isinstance(self.value(end, known), Fraction) for end in term.args[1:3]):
            return self._data(term, known)
        given = {x: _as_fractions(known[x]) for x in term.variables if x.type is not REAL}
        written, names = unrolled(term, given, lambda constant: self.value(constant, {}))
        reals = [known[x] for x in term.variables if x.type is REAL]
        return self.value(written, dict(zip(names, reals, strict=True)))

    def _outermost(self, term: Term, known: dict[Term, Value]) -> Value:
        lowered, variables, self._finder = _lowered(term)
        leaves = [self._imported(leaf) for x in term.variables for leaf in leaves_of(known[x], x.type)]
        underflow, self._arithmetic.underflow = self._arithmetic.underflow, True
        try:
            return self.value(lowered, dict(zip(variables, leaves, strict=True)))
        finally:
            self._finder, self._arithmetic.underflow = None, underflow
            self._integrals.clear()  # another term is lowered to the same names

    def _scalar(self, term: Term, known: dict[Term, Value]) -> Value:
        assert self._finder is not None
        x, body = term.args[0], term.args[3]
        low, high = self.value(term.args[1], known), self.value(term.args[2], known)
        outer = {variable: known[variable] for variable in term.variables}

        def function(part: Term) -> Callable[[Number], Value]:
            return lambda point: self.value(part, outer | {x: point})

        lost = self._arithmetic.lost
        if term.op == "root":
            result = self._analysis.root(function(body), low, high)
        else:
            knots = self._finder.knots(term)
            points = [self.value(point, known) for point in knots.points]
            for g in knots.crossings:
                points += self._analysis.crossings(function(g), low, high, points)
            method = self._analysis.sum if term.op == "sum" else self._analysis.integral
            result = method(function(body), function(knots.support), low, high, points)
        self._arithmetic.lost = lost  # cancellation is bound to happen beside a root or a knot
        return result


_LAZY: dict[str, Callable[[_Evaluator, Term, dict[Term, Value]], Value]] = {
    "if": _Evaluator._if,
    "let": _Evaluator._let,
    "match": _Evaluator._match,
    **dict.fromkeys(("ln", "logabs"), _Evaluator._logarithm),
    **dict.fromkeys(("mul", "div"), _Evaluator._product),
    **dict.fromkeys(("and", "or"), _Evaluator._logic),
    **dict.fromkeys(("total", "integral", "sum", "root", "iterate"), _Evaluator._integral),
    **dict.fromkeys(data.FORMS, lambda evaluator, term, known: evaluator._data(term, known)),
}
