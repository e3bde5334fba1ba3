"""A density with its numbers as short decimals. It is for reading only."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any

from pdfc.compiler.compiled import Compiled
from pdfc.errors import Error, UsageError
from pdfc.numeric.build import minus, over, plus, times
from pdfc.numeric.multiprecision.evaluation import settle
from pdfc.queries import binding
from pdfc.queries.polynomials import folded
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, num, postorder, replaced, substitute, transform
from pdfc.terms.types import BOOL

DIGITS = 6
_MAX_DIGITS = 17
_MAX_COLLECTED = 400  # nodes
_LONG = 10**5  # from here on, a part of a fraction is hard to read


def check_digits(digits: Any) -> None:
    if type(digits) is not int or not 1 <= digits <= _MAX_DIGITS:
        raise UsageError(f"`digits` is a whole number from 1 to {_MAX_DIGITS}, not {digits!r:.80}.")


def needs_rounding(original: Compiled, bound: Mapping[str, Any], exact: Callable[[], Compiled]) -> bool:
    """Whether bound values that are not whole have made the numbers long."""
    values = binding.constants_among(bound, original.expr).values()
    parts = [_exactly(value) for value in values if isinstance(value, float | Fraction) and value % 1]
    if not parts or any(map(_is_long, parts)):
        return bool(parts)
    return any(_is_long(part.value) for part in postorder(exact().expr, exact().atoms) if part.op == "num")


def with_values(original: Compiled, bound: Mapping[str, Any], exact: Callable[[], Compiled]) -> Compiled:
    """A closed form keeps its shape. Compiled again, it would be over one vast denominator."""
    constants = binding.constants_among(bound, original.expr)
    if original.expr.integrals or not all(isinstance(value, numbers.Real) for value in constants.values()):
        original, constants = exact(), {}
    values = {
        x: (TRUE if constants[x.value] else FALSE) if x.type == BOOL else num(_exactly(constants[x.value]))
        for x in original.parameters
        if x.value in constants
    }
    expr, atoms = (worked_out(substitute(term, values)) for term in (original.expr, original.atoms))
    return replace(
        original, program=binding.with_constants(original.program, constants), expr=expr, atoms=atoms
    )


def worked_out(term: Term) -> Term:
    """With a number or a bool for each largest part that has no variable, if a float can hold it."""
    values, stack, seen = {}, [term], set()
    while stack:
        if (part := stack.pop()) not in seen:
            seen.add(part)
            if (value := _value(part)) is None:
                stack += part.args
            else:
                values[part] = value
    return transform(replaced(term, values), _tidied)


def _value(term: Term) -> Term | None:
    if term.mask or term.integrals or term.op == "inf" or not (term.type.numeric or term.type == BOOL):
        return None
    with suppress(Error):
        value: Any
        value, is_sure = settle(term, {})
        if isinstance(value, bool):
            return TRUE if value else FALSE
        if is_sure and (not value or 1e-300 < abs(value) < 1e300):
            return num(value if isinstance(value, Fraction) else Fraction(float(value)))
    return None


def _tidied(term: Term) -> Term:
    """The numbers of one sum, or of one product, become one."""
    if term.op in ("add", "sub"):
        parts = _operands(term, "add", "sub")
        constant = sum([sign * part.value for part, sign in parts if part.op == "num"], Fraction(0))
        others = [(part, sign) for part, sign in parts if part.op != "num"]
        is_first = bool(others) and others[0][1] < 0
        others.insert(0 if is_first else len(others), (num(abs(constant)), -1 if constant < 0 else 1))
        return reduce(lambda total, next_: (plus if next_[1] > 0 else minus)(total, next_[0]), others, ZERO)
    if term.op in ("mul", "div"):
        parts = _operands(term, "mul", "div")
        found = [(part.value, sign) for part, sign in parts if part.op == "num"]
        if len(found) > 1 and all(value for value, _ in found):
            above, below = (
                reduce(times, [part for part, sign in parts if sign == side and part.op != "num"], first)
                for side, first in ((1, num(math.prod(value**sign for value, sign in found))), (-1, ONE))
            )
            return over(above, below)
    return folded(term)


def _operands(term: Term, op: str, inverse: str, sign: int = 1) -> list[tuple[Term, int]]:
    """Each with -1 if it is subtracted, or divided by."""
    if term.op not in (op, inverse) or term.size > _MAX_COLLECTED:
        return [(term, sign)]
    right = sign if term.op == op else -sign
    return _operands(term.args[0], op, inverse, sign) + _operands(term.args[1], op, inverse, right)


def _exactly(value: Any) -> Fraction:
    return Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)


def _is_long(value: Fraction) -> bool:
    return max(abs(value.numerator), value.denominator) >= _LONG
