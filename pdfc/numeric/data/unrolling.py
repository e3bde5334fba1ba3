"""Writes a term out for given data, which leaves a term without arrays. It is for short data only."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

from pdfc.errors import LimitError
from pdfc.numeric.build import all_of, both, over, plus, times
from pdfc.numeric.scalars import Lowering, Scope, Shape
from pdfc.numeric.values import Cases, Injection
from pdfc.terms.data import holds
from pdfc.terms.terms import (
    FALSE,
    NOTHING,
    ONE,
    REDUCTIONS,
    TRUE,
    ZERO,
    Term,
    make,
    num,
    operator_bits,
    postorder,
    substitute,
    transform,
)
from pdfc.terms.types import Type
from pdfc.terms.values import default_value

_MAX_CELLS = 3_000
_MAX_INTEGRALS = 40  # over the elements of an array or the turns of a loop
_ADVICE = "A raw density is written out for its data. Compile with `simplify=True`, or pass less data."


class UnknownLengthError(LimitError):
    """A length depends on a variable that has no value."""


@dataclass(frozen=True, eq=False)
class _Items:
    """The shape of an array: its `elements`, of which the first `length` count."""

    elements: list[Shape]
    length: Term


def _items(elements: list[Shape]) -> _Items:
    return _Items(elements, num(len(elements)))


def unrolled(
    term: Term, given: Mapping[Term, Any], constant: Callable[[Term], Any]
) -> tuple[Term, list[Term]]:
    """The term with the `given` values written in, over scalars that stand for its other variables.

    An array is a list. `constant` gives the value of a term that has no variables.
    """
    others = [x for x in term.variables if x not in given]
    return _Unrolling(constant).lowered(term, others, {x: _literal(value) for x, value in given.items()})


def _literal(value: Any) -> Shape:
    if isinstance(value, list):
        return _items([_literal(element) for element in value])
    if isinstance(value, tuple):
        return tuple([_literal(part) for part in value])
    if isinstance(value, Injection):
        side = _literal(value.value)
        return Cases(TRUE, side, None) if value.is_left else Cases(FALSE, None, side)
    if isinstance(value, bool):
        return TRUE if value else FALSE
    return num(Fraction(repr(value)) if isinstance(value, float) else Fraction(value))


def _matched(pattern: Shape, shape: Shape) -> Iterator[tuple[Term, Term]]:
    """Each variable of a pattern, with its part of a shape."""
    if isinstance(pattern, tuple):
        for part, other in zip(pattern, shape or (None,) * len(pattern), strict=True):
            yield from _matched(part, other)
    elif isinstance(pattern, Cases):
        sides = shape and (shape.is_left, shape.left, shape.right)
        yield from _matched((pattern.is_left, pattern.left, pattern.right), sides)
    else:
        yield pattern, shape or default_value(pattern.type)


def _without_lets(term: Term) -> Term:
    def step(part: Term) -> Term:
        return substitute(part.args[2], {part.args[0]: part.args[1]}) if part.op == "let" else part

    return transform(term, step, using=operator_bits("let"))


class _Unrolling(Lowering):
    def __init__(self, constant: Callable[[Term], Any]) -> None:
        super().__init__()
        self._constant = constant
        self._cells = 0
        self._previous: tuple[Shape, Term] = ((), ZERO)  # a state, and its density before this turn

    def _settled(self, term: Term) -> Term:
        is_constant = term.args and not term.mask and not term.integrals and term.type.countable
        if not is_constant or not isinstance(value := self._constant(term), bool | Fraction):
            return term
        literal: Term = _literal(value)
        return literal

    def _whole(self, term: Term) -> int:
        if (settled := self._settled(term)).op != "num":
            cause = "An array or a loop has a length that depends on a draw, so it cannot be written out."
            raise UnknownLengthError(cause, advice=_ADVICE)
        return int(settled.value)

    def _range(self, low: int, stop: int, limit: int = _MAX_CELLS) -> list[Term]:
        self._cells += max(stop - low, 0)
        if stop - low > limit or self._cells > _MAX_CELLS:
            raise LimitError("The data are too long to write the density out for them.", advice=_ADVICE)
        return [num(at) for at in range(low, stop)]

    def apply(self, term: Term, args: list[Shape]) -> Shape:
        match term.op:
            case "len":
                return args[0].length
            case "index":
                return self._element(args[0], self._settled(args[1]), term.type)
            case "sort":
                return self._sorted(args[0])
            case "previous":
                return substitute(self._previous[1], dict(_matched(self._previous[0], args[0])))
        result = super().apply(term, args)
        return self._settled(result) if isinstance(result, Term) else result

    def _blank(self, type_: Type) -> Shape:
        if type_.kind == "pair":
            return tuple([self._blank(part) for part in type_.parts])
        if type_.kind == "sum":
            return Cases(TRUE, self._blank(type_.parts[0]), None)
        value = default_value(type_)
        return _items([]) if type_.element else () if value is NOTHING else value

    def _element(self, array: _Items, at: Term, type_: Type) -> Shape:
        if at.op == "num" == array.length.op:
            return array.elements[int(at.value)] if 0 <= at.value < array.length.value else self._blank(type_)
        found = self._blank(type_)
        for k in self._range(0, len(array.elements)):
            is_there = both(self._settled(make("eq", at, k)), self._settled(make("lt", k, array.length)))
            found = self.select(is_there, array.elements[int(k.value)], found)
        return found

    def _sorted(self, array: _Items) -> _Items:
        elements = array.elements[: self._whole(array.length)]
        if not any(element.mask for element in elements):
            return _items(sorted(elements, key=self._constant))
        for end in range(len(elements), 1, -1):
            for at in (int(k.value) for k in self._range(1, end)):
                elements[at - 1 : at + 1] = [make(op, *elements[at - 1 : at + 1]) for op in ("min", "max")]
        return _items(elements)

    def select(self, condition: Term, a: Shape, b: Shape) -> Shape:
        if not (isinstance(a, _Items) and isinstance(b, _Items)):
            return super().select(condition, a, b)
        pairs = itertools.zip_longest(a.elements, b.elements)
        return _Items(
            [self.select(condition, *pair) for pair in pairs], self.select(condition, a.length, b.length)
        )

    def equal(self, a: Shape, b: Shape) -> Term:
        if not (isinstance(a, _Items) and isinstance(b, _Items)):
            return super().equal(a, b)
        length = self._whole(a.length)
        if length != self._whole(b.length):
            return FALSE
        return all_of(self.equal(a.elements[at], b.elements[at]) for at in range(length))

    def binder(self, term: Term, shapes: dict[Term, Shape], scope: Scope) -> Shape:
        if term.op == "iterate":
            return self._iterated(term, shapes, scope)
        if term.op == "loop":
            s, i, start, count, body = term.args
            state = self.visit(start, scope)
            for turn in self._range(0, self._whole(self.visit(count, scope))):
                state = self.visit(body, Scope(shapes | {s: state, i: turn}, {}))
            return state
        if term.op not in (*REDUCTIONS, "array"):
            return super().binder(term, shapes, scope)
        bounds = [self._whole(self.visit(bound, scope)) for bound in term.args[1:-1]]
        indices = self._range(0, bounds[0]) if term.op == "array" else self._range(bounds[0], bounds[1] + 1)
        parts = [self.visit(term.args[-1], Scope(shapes | {term.args[0]: at}, {})) for at in indices]
        return _COMBINED[term.op](parts)

    def _iterated(self, term: Term, shapes: dict[Term, Shape], scope: Scope) -> Term:
        z, i, count, at, x, first, step = term.args
        state = self.symbolic(z.type, [])
        density = self.visit(first, Scope(shapes | {x: state}, {}))
        outer = self._previous, self.binders
        for turn in self._range(0, self._whole(self.visit(count, scope)), _MAX_INTEGRALS):
            # What a binder gave at one turn does not hold at the next, since `previous` has changed.
            self._previous, self.binders = (state, density), {}
            density = self.visit(step, Scope(shapes | {z: state, i: turn}, {}))
        self._previous, self.binders = outer
        return substitute(density, dict(_matched(state, self.visit(at, scope))))

    def ways_of(self, name: Term, body: Term, shapes: dict[Term, Shape]) -> list[tuple[Shape, list[Term]]]:
        if not name.type.element:
            return super().ways_of(name, body, shapes)
        leaves: list[Term] = []
        return [(self._latent(name, _without_lets(body), shapes, leaves), leaves)]

    def _latent(self, array: Term, body: Term, shapes: dict[Term, Shape], leaves: list[Term]) -> Shape:
        """Variables for the elements of an array whose length a factor `[len(array) == n]` gives."""
        length = make("len", array)
        equations = [part.args for part in postorder(body) if part.op == "eq" and length in part.args]
        sides = [side for args in equations for side in args if not side.has(array)]
        known = [side for side in sides if all(x in shapes for x in side.variables)]
        element = array.type.element
        if not known or not element or holds(element, "array") or holds(element, "sum"):
            raise LimitError(f"The integral over `{array}` cannot be written out.", advice=_ADVICE)
        count = self._whole(self.visit(known[0], Scope(shapes, {})))
        return _items([self.symbolic(element, leaves) for _ in self._range(0, count, _MAX_INTEGRALS)])


_COMBINED: dict[str, Callable[[list[Shape]], Shape]] = {
    "array": _items,
    "all": all_of,
    "tally": lambda parts: reduce(plus, parts, ZERO),
    "product": lambda parts: reduce(times, parts, ONE),
    "mean": lambda parts: over(reduce(plus, parts, ZERO), num(len(parts))),
    "maximum": lambda parts: reduce(lambda a, b: make("max", a, b), parts) if parts else ZERO,
}
