"""The exact meaning of arrays, reductions and loops. An array is a list."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cmp_to_key, reduce
from typing import Any

from pdfc.errors import LimitError
from pdfc.numeric.multiprecision.arithmetic import Arithmetic
from pdfc.numeric.values import Injection
from pdfc.terms.terms import REDUCTIONS, Term
from pdfc.terms.types import BOOL, Type

Value = Any
FORMS = (*REDUCTIONS, "array", "loop", "index", "len", "sort")
_MAX_TERMS = 2_000_000


class DataForms:
    """`value` evaluates any term, given the values of its variables."""

    def __init__(self, arithmetic: Arithmetic, value: Callable[[Term, dict[Term, Value]], Value]) -> None:
        self._arithmetic, self._value = arithmetic, value
        self._terms = 0

    def __call__(self, term: Term, known: dict[Term, Value]) -> Value:
        """Also of a `sum` between finite bounds."""
        arithmetic, order = self._arithmetic, cmp_to_key(self._arithmetic.compare)
        match term.op:
            case "len":
                return Fraction(len(self._value(term.args[0], known)))
            case "index":
                array, at = (self._value(arg, known) for arg in term.args)
                return array[int(at)] if 0 <= at < len(array) else _blank(term.type)
            case "sort":
                return sorted(
                    self._value(term.args[0], known), key=None if term.type.element == BOOL else order
                )
            case "loop":
                s, i, start, count, body = term.args
                state = self._value(start, known)
                for turn in self._range(0, self._value(count, known) - 1):
                    state = self._under({s: state, i: turn}, body, known)
                return state
            case "all":
                return all(self._cells(term, known))
        cells = list(self._cells(term, known))
        match term.op:
            case "array":
                return cells
            case "maximum":
                return max(cells, key=order, default=Fraction(0))
            case "product":
                return reduce(arithmetic.multiply, cells, Fraction(1))
        total = reduce(arithmetic.add, cells, Fraction(0))
        return arithmetic.multiply(total, Fraction(1, len(cells) or 1)) if term.op == "mean" else total

    def _range(self, low: Value, high: Value) -> Iterator[Fraction]:
        indices = range(-int(-low // 1), int(high // 1) + 1)
        self._terms += max(indices.stop - indices.start, 0)
        if self._terms > _MAX_TERMS:
            raise LimitError(
                "The sums, products and loops have too many terms to evaluate in high precision."
            )
        return map(Fraction, indices)

    def _cells(self, term: Term, known: dict[Term, Value]) -> Iterator[Value]:
        i, *bounds, body = term.args
        ends = [self._value(bound, known) for bound in bounds]
        for at in self._range(0, ends[0] - 1) if term.op == "array" else self._range(*ends):
            yield self._under({i: at}, body, known)

    def _under(self, bound: dict[Term, Value], body: Term, known: dict[Term, Value]) -> Value:
        """What is free of the bound variables is kept, so that it is computed once."""
        mask = sum(x.mask for x in bound)
        inner = {part: value for part, value in known.items() if not part.mask & mask} | bound
        result = self._value(body, inner)
        known |= {part: value for part, value in inner.items() if not part.mask & mask}
        return result


def _blank(type_: Type) -> Value:
    if type_.kind in ("pair", "unit"):
        return tuple([_blank(part) for part in type_.parts])
    if type_.kind == "sum":
        return Injection(True, _blank(type_.parts[0]))
    return [] if type_.element else False if type_ == BOOL else Fraction(0)
