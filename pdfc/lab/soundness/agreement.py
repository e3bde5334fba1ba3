"""Whether two constants are equal. A difference counts only if no error of the arithmetic explains it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

import mpmath
import numpy as np

from pdfc.errors import Error, LimitError
from pdfc.lab.soundness.divergence import diverges
from pdfc.lab.soundness.edges import value_of
from pdfc.lab.soundness.points import Point
from pdfc.lab.soundness.waves import slow_wave
from pdfc.numeric.function import Function
from pdfc.numeric.multiprecision.evaluation import Value, evaluate
from pdfc.numeric.values import Injection
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import BINDERS, DATA, INTEGRALS, Term, make, postorder, substitute, transform, var

_DIGITS, _TOLERANCE = 50, 1e-35
_QUADRATURE_DIGITS, _QUADRATURE_TOLERANCE = 30, 1e-13
_FLOAT_TOLERANCE, _TINY = 1e-6, 1e-290
_MAX_DECADES = 320
# Past these operands a function is so near its limit that no affordable precision shows the gap.
_SATURATING = dict.fromkeys(("erf", "erfc", "log_erf_diff", "log_ndtr"), 25) | dict.fromkeys(
    ("gammainc", "gammaincc", "betainc", "expm1", "logaddexp", "logdiffexp", "logcombine"), 700
)


@dataclass(frozen=True)
class Comparison:
    """`finding` says how the sides differ. A `trivial` agreement is that of 0 with 0."""

    outcome: Literal["agree", "differ", "both diverge", "suspect", "unknown"]
    finding: str = ""
    trivial: bool = False


_UNKNOWN = Comparison("unknown")


def compare(left: Term, right: Term) -> Comparison:
    try:
        return _with_integrals(left, right) if left.integrals or right.integrals else _formulas(left, right)
    except LimitError:
        return _UNKNOWN


def _formulas(left: Term, right: Term) -> Comparison:
    tolerance = 1e-25 if left.uses("root") or right.uses("root") else _TOLERANCE
    a, b = evaluate(left, digits=_DIGITS), evaluate(right, digits=_DIGITS)
    if not _close(a, b, tolerance):
        decades = _decades_spanned(left, right)
        if decades > _MAX_DECADES:
            return _UNKNOWN
        for digits in (2 * _DIGITS + 2 * decades, 3 * _DIGITS + 4 * decades):
            earlier = a, b
            a, b = evaluate(left, digits=digits), evaluate(right, digits=digits)
            if _close(a, b, tolerance):
                break
        else:
            is_sure = _close(earlier, (a, b), tolerance) and not is_near_tie(digits, left, right)
            return differing(a, b) if is_sure else _UNKNOWN
    return Comparison("agree", trivial=isinstance(a, Fraction) and not a)


def is_near_tie(digits: int, *terms: Term) -> bool:
    """Whether a comparison tells apart two numbers that only rounding may separate. No precision ends that."""
    for part in postorder(*terms):
        if part.op in ("lt", "le", "eq", "ne", *CHAINS) and not part.mask and part.args[0].type.numeric:
            for p, q in pairwise(part.args):
                gap = evaluate(make("sub", p, q), digits=digits)
                is_small = abs(as_real(gap)) < mpmath.mpf(10) ** (-0.7 * digits) * abs(as_real(value_of(p)))
                if is_small and not isinstance(gap, Fraction):
                    return True
    return False


def _decades_spanned(*terms: Term) -> int:
    """How far from 1 the numbers on the way lie, which bounds the digits that cancel; 0 if exact."""
    decades, exact = 0.0, True
    for part in postorder(*terms):
        if part.mask or not part.type.numeric:
            continue
        value = value_of(part)
        exact &= isinstance(value, Fraction)
        if value and mpmath.isfinite(as_real(value)):
            decades = max(decades, float(abs(mpmath.log10(abs(as_real(value))))))
        if part.op in _SATURATING:
            sizes = [abs(as_real(value_of(arg))) for arg in part.args]
            share = max((size for size in sizes if size < math.inf), default=0) / _SATURATING[part.op]
            decades = max(decades, float(min(share, 2)) * _MAX_DECADES)
    return 0 if exact else math.ceil(min(decades, 2 * _MAX_DECADES))


def as_real(value: Value) -> Any:
    if isinstance(value, Fraction):
        return mpmath.fdiv(value.numerator, value.denominator, dps=2 * _DIGITS)
    return value


def _gap(a: Value, b: Value) -> Any:
    return abs(as_real(a - b) if type(a) is Fraction is type(b) else as_real(a) - as_real(b))


def _close(a: Value, b: Value, tolerance: float) -> bool:
    if isinstance(a, tuple | list):
        return len(a) == len(b) and all(_close(p, q, tolerance) for p, q in zip(a, b, strict=True))
    if isinstance(a, Injection):
        return a.is_left == b.is_left and _close(a.value, b.value, tolerance)
    if isinstance(a, bool) or type(a) is Fraction is type(b):
        return bool(a == b)
    return bool(as_real(a) == as_real(b) or _gap(a, b) < tolerance * min(abs(as_real(a)), abs(as_real(b))))


def differing(a: Value, b: Value) -> Comparison:
    digits = next((n for n in (6, 12, 24) if _shown(a, n) != _shown(b, n)), _DIGITS)
    return Comparison("differ", f"left {_shown(a, digits)}, right {_shown(b, digits)}")


def _shown(value: Value, digits: int) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(_shown(part, digits) for part in value)})"
    if isinstance(value, list):
        return f"[{', '.join(_shown(part, digits) for part in value)}]"
    if isinstance(value, Injection):
        return f"{'inl' if value.is_left else 'inr'}({_shown(value.value, digits)})"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Fraction) and abs(value.numerator) * value.denominator < 10**digits:
        return str(value)
    return str(mpmath.nstr(as_real(value), digits))


def _with_integrals(left: Term, right: Term) -> Comparison:
    sides = _Side(left), _Side(right)
    if any(side.is_divergent for side in sides):
        if all(side.is_divergent for side in sides):
            return Comparison("both diverge", "both sides diverge")
        if sides[0].is_divergent:
            return Comparison("differ", "the left side diverges")
        return Comparison("differ", "the right side diverges") if sides[0].is_known else _UNKNOWN
    if not all(side.is_known for side in sides):
        return _UNKNOWN
    if not _close(sides[0].value, sides[1].value, _QUADRATURE_TOLERANCE) and not all(
        s.refine() for s in sides
    ):
        return _UNKNOWN
    a, b = (side.value for side in sides)
    if _close(a, b, _QUADRATURE_TOLERANCE):
        return Comparison("agree", trivial=isinstance(a, Fraction) and not a)
    if not left.type.numeric:
        return differing(a, b) if all(side.error() == 0 for side in sides) else _UNKNOWN
    error = sum(side.error() for side in sides)
    if _gap(a, b) > error + _QUADRATURE_TOLERANCE * abs(as_real(a)):
        return differing(a, b)
    return Comparison("agree") if error < _FLOAT_TOLERANCE * abs(as_real(a)) else _UNKNOWN


class _Side:
    """A constant as a formula in its outermost integrals, so that their errors can be followed through it."""

    def __init__(self, term: Term) -> None:
        self._integrals: dict[Term, Term] = {}
        self._numbers: dict[Term, int] = {}
        self._formula = self._abstracted(term)
        divergent = [name for name, integral in self._integrals.items() if diverges(integral)]
        found = {n: None if n in divergent else _quadrature(part) for n, part in self._integrals.items()}
        self._values = {name: Fraction(1) if value is None else value for name, value in found.items()}
        self._digits = _DIGITS
        self.value = evaluate(self._formula, self._values, _DIGITS)
        # An integral beside a factor of 0 does no harm.
        needed = [name for name, value in found.items() if value is None and self._moved(name, 1)]
        self.is_known = not needed
        self.is_divergent = any(name in divergent for name in needed)

    def refine(self) -> bool:
        """Compute it with as many digits as may cancel. False if those are too many."""
        decades = _decades_spanned(self._formula)
        if _DIGITS // 4 < decades <= _MAX_DECADES:
            self._digits = _DIGITS + 2 * decades
            self.value = evaluate(self._formula, self._values, self._digits)
        return decades <= _MAX_DECADES

    def _abstracted(self, term: Term) -> Term:
        if not term.integrals:
            return term
        if term.op not in BINDERS:
            return term.with_args([self._abstracted(arg) for arg in term.args])
        name = var(f"#{self._numbers.setdefault(term, len(self._numbers))}")
        self._integrals[name] = term
        return name

    def _moved(self, name: Term, step: Any) -> Any:
        """How far the side moves when one integral does."""
        shifted = mpmath.fadd(as_real(self._values[name]), step, dps=2 * _DIGITS)
        value = evaluate(self._formula, self._values | {name: shifted}, self._digits)
        if _close(value, self.value, _TOLERANCE):
            return 0
        return _gap(value, self.value) if self._formula.type.numeric else math.inf

    def error(self) -> Any:
        errors = {name: _error_of(term, self._values[name]) for name, term in self._integrals.items()}
        moves = [self._moved(name, min(error, 1e300)) for name, error in errors.items() if error]
        return sum(moves)


@lru_cache(maxsize=64)
def _quadrature(integral: Term) -> Value | None:
    try:
        return (
            mpmath.mpf(wave[0])
            if (wave := slow_wave(integral))
            else evaluate(integral, digits=_QUADRATURE_DIGITS)
        )
    except LimitError:
        return None


def _error_of(integral: Term, value: Value) -> float:
    """Relative to the integral of the absolute value; infinite unless a second quadrature agrees."""
    if not integral.type.numeric or (isinstance(value, Fraction) and value):
        return 0.0
    if wave := slow_wave(integral):
        return wave[1]

    def absolute(part: Term) -> Term:
        return part.with_args([*part.args[:-1], make("abs", part.args[-1])]) if part.op in INTEGRALS else part

    [second], [mass] = in_floats(integral, (), [{}]), in_floats(transform(integral, absolute), (), [{}])
    if not abs(second - float(value)) <= _FLOAT_TOLERANCE * abs(mass) or (value and not mass):
        return math.inf
    return float(_QUADRATURE_TOLERANCE * abs(mass))


def in_floats(term: Term, variables: Sequence[Term], points: Sequence[Point]) -> Any:
    """The values at many points at once, by the quadrature that densities use; NaN where it gives up."""
    try:
        function = _function(term, tuple(variables)).quietly
        if term.ops & DATA:
            values = [_function(substitute(term, point), ()).quietly()[0] for point in points]
        elif all(not x.type.parts and x.type.kind != "unit" for x in variables):
            values, _ = function(*[np.array([float(value_of(p[x])) for p in points]) for x in variables])
        else:
            values = [function(*[_floats(value_of(p[x])) for x in variables])[0] for p in points]
        return np.broadcast_to(values, len(points))
    except Error:
        return np.full(len(points), math.nan)


@lru_cache(maxsize=4)
def _function(term: Term, variables: tuple[Term, ...]) -> Function:
    return Function(term, variables)


def _floats(value: Value) -> Any:
    if isinstance(value, tuple):
        return tuple(_floats(part) for part in value)
    if isinstance(value, Injection):
        return Injection(value.is_left, _floats(value.value))
    return value if isinstance(value, bool) else float(value)


def screen(left: Term, right: Term, variables: Sequence[Term], points: Sequence[Point]) -> list[Comparison]:
    """A quick first look, in floats. It never condemns: what does not agree is unknown, or at most suspect."""
    if not points or left.type.parts or left.type.kind == "unit":
        return [_UNKNOWN] * len(points)
    pairs = zip(*(in_floats(side, variables, points).tolist() for side in (left, right)), strict=True)
    return [
        Comparison("agree", trivial=not a)
        if math.isfinite(a) and abs(a - b) <= _FLOAT_TOLERANCE * abs(a)
        else Comparison("suspect" if math.isfinite(a - b) and abs(a - b) > _TINY else "unknown")
        for a, b in pairs
    ]
