"""The exact values of a term at many points at once, in ints, fractions and bools."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from pdfc.limits import MAX_BITS
from pdfc.rewrites.algebra.poly import Number, bits, quotient, reduced
from pdfc.terms.terms import Term, operator_bits, postorder

Column = Sequence[Any]
# The digits of a larger factorial say less than its formula.
_MAX_FACTORIAL = 1000


class InexactError(Exception):
    """A value is irrational, or too long to be worth its digits."""


def _power(base: Number, exponent: Number) -> Number:
    if exponent.denominator != 1 or (base not in (0, 1, -1) and bits(base) * abs(int(exponent)) > MAX_BITS):
        raise InexactError
    if exponent < 0:
        return quotient(1, base ** -int(exponent)) if base else 0
    result: Number = base ** int(exponent)
    return result


def _gamma(value: Number) -> int:
    if value.denominator != 1 or value > _MAX_FACTORIAL:
        raise InexactError
    return math.factorial(int(value) - 1) if value > 0 else 0


def _binomial(count: Number, chosen: Number) -> int:
    if count.denominator != 1 or chosen.denominator != 1 or count > _MAX_FACTORIAL:
        raise InexactError
    return math.comb(int(count), int(chosen)) if 0 <= chosen <= count else 0


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "lt", "le", "eq", "ne")},
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "round": round,
    "bracket": int,
    "div": lambda a, b: quotient(a, b) if b else 0,
    "if": lambda test, a, b: a if test else b,
    "lt_lt": lambda a, b, c: a < b < c,
    "lt_le": lambda a, b, c: a < b <= c,
    "le_lt": lambda a, b, c: a <= b < c,
    "le_le": lambda a, b, c: a <= b <= c,
    "power": _power,
    "pow": lambda a, b: _power(a, b) if b >= 0 else 0,
    "gamma": _gamma,
    "fact": lambda a: _gamma(a + 1) if a >= 0 else 1,
    "binom": _binomial,
}
_EXACT = operator_bits(*_FUNCTIONS, "num", "var", "true", "false", "unit")


def is_exact(term: Term) -> bool:
    """Whether all its operators can take rationals to rationals."""
    return not term.ops & ~_EXACT


def column_of(term: Term, columns: Mapping[Term, Column], count: int) -> Column:
    """`columns` has `count` values for each variable."""
    done = dict(columns)
    constants: dict[Term, Any] = {}
    for part in postorder(term, skip=columns):
        if not part.args:
            constants[part] = reduced(part.value) if part.op == "num" else part.op == "true"
        elif not part.mask:
            constants[part] = _FUNCTIONS[part.op](*[constants[arg] for arg in part.args])
        else:
            operands = [done[arg] if arg.mask else [constants[arg]] * count for arg in part.args]
            done[part] = list(map(_FUNCTIONS[part.op], *operands))
    return done[term] if term.mask else [constants[term]] * count


def in_whole_numbers(values: Column) -> tuple[list[int], Fraction]:
    """Ints, and the one fraction that they are multiples of."""
    denominator = math.lcm(*{value.denominator for value in values})
    return [value.numerator * (denominator // value.denominator) for value in values], Fraction(
        1, denominator
    )
