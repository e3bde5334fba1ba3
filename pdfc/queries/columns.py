"""A log-likelihood over data as plain formulas over columns, each row of which is one reading.

Arrays of unknowns become scalars, the short sums over them are written out, and whatever has no unknown in it is
computed once.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pdfc.numeric.arrays import Arrays
from pdfc.numeric.data.kernels import holes
from pdfc.numeric.function import Function
from pdfc.queries.points import each, shape_of
from pdfc.terms.terms import (
    ZERO,
    Term,
    make,
    num,
    operator_bits,
    product,
    replaced,
    substitute,
    summed,
    transform,
    var,
)
from pdfc.terms.types import BOOL, has_array

_MAX_TERMS = 64  # of a sum that is written out
_MAX_CHOICES = 24  # among unknowns, by an index that differs from row to row
_MAX_SIZE = 20_000


class NoColumnsError(Exception):
    """The term has a loop, or a long sum within a sum, that depends on the unknowns."""


class Block(NamedTuple):
    """The sum of `term` over some rows. A column that is the same in all of them is a scalar."""

    term: Term
    columns: dict[Term, Any]
    rows: int


def blocks_of(
    term: Term,
    known: Mapping[Term, Any],
    unknown: Mapping[Term, Sequence[Term]],
    function: Callable[[Term], Function],
) -> list[Block]:
    """They add up to the term, summed over the batch of the `known` values.

    `unknown` has the scalars for each other variable. `function` gives that of a term, in its own variables.
    """
    term = transform(term, _without_let, using=operator_bits("let"))
    shape = shape_of(*known.values())
    flat = {
        x: each(lambda a: np.broadcast_to(a, shape).ravel() if np.ndim(a) else a, v) for x, v in known.items()
    }
    whole, rows = _Columns(flat, unknown, function), int(np.prod(shape))
    found, rest = [], []
    for part in _summands(term):
        if part.op == "tally" and part.mask & whole.moving and rows == 1:
            i, low, high, body = part.args
            readings = np.arange(whole.whole_number(low), whole.whole_number(high) + 1)
            if not any(x.type.element and low.has(x) | high.has(x) for x in unknown):
                found.append(_Columns({**flat, i: readings}, unknown, function).block(body, len(readings)))
                continue
        rest.append(part)
    return [
        block for block in (*found, whole.block(summed(rest), rows)) if block.rows and block.term is not ZERO
    ]


def _without_let(term: Term) -> Term:
    if term.size > _MAX_SIZE:
        raise NoColumnsError
    return substitute(term.args[2], {term.args[0]: term.args[1]}) if term.op == "let" else term


def _summands(term: Term) -> list[Term]:
    return [part for arg in term.args for part in _summands(arg)] if term.op == "add" else [term]


class _Columns:
    def __init__(
        self,
        known: Mapping[Term, Any],
        unknown: Mapping[Term, Sequence[Term]],
        function: Callable[[Term], Function],
    ) -> None:
        self._known, self._unknown, self._function = known, unknown, function
        self.moving = sum(x.mask for x in unknown)
        self._columns: dict[Term, Any] = {}
        self._done: dict[Term, Term] = {}

    def block(self, term: Term, rows: int) -> Block:
        return Block(self._scalar(term), self._columns, rows)

    def whole_number(self, term: Term) -> int:
        """Its value, which must be the same in each row."""
        lengths = {make("len", x): num(len(parts)) for x, parts in self._unknown.items() if x.type.element}
        if (term := replaced(term, lengths)).mask & self.moving:
            raise NoColumnsError
        if not np.size(values := self._value(term)) or np.ptp(values):
            raise NoColumnsError
        return int(np.ravel(values)[0])

    def _value(self, term: Term) -> Any:
        """Elements and lengths are looked up directly, as there are many of them."""
        if term.op == "var":
            return self._known[term]
        if term.op == "num":
            return float(term.value)
        if term.op in ("len", "index") and isinstance(array := self._array(term.args[0]), Arrays):
            if term.op == "len":
                return array.length
            at = np.asarray(self._value(term.args[1]), np.intp)
            if np.all((at >= 0) & (at < array.length)):
                return array.items[array.start + at]
        if has_array(term.type) or term.type.parts:
            raise NoColumnsError
        values, doubt = self._function(term).quietly(*[self._known[x] for x in term.variables])
        if doubt:
            raise NoColumnsError
        return values

    def _array(self, term: Term) -> Any:
        is_stored = term.op == "var" or (term.op == "index" and self._array(term.args[0]) is not None)
        return self._value(term) if is_stored else None

    def _scalar(self, term: Term) -> Term:
        for hole in (found := holes(term)):
            if hole not in self._done:
                self._done[hole] = self._filled(hole) if hole.mask & self.moving else self._column(hole)
        if (result := replaced(term, {hole: self._done[hole] for hole in found})).size > _MAX_SIZE:
            raise NoColumnsError
        return result

    def _column(self, hole: Term) -> Term:
        if not (hole.type.numeric or hole.type == BOOL):
            raise NoColumnsError
        x, values = var(f"%column{len(self._columns)}", hole.type), np.asarray(self._value(hole), float)
        self._columns[x] = (values == 1 if x.type == BOOL else values).reshape(-1 if values.size > 1 else ())
        return x

    def _filled(self, hole: Term) -> Term:
        op, args = hole.op, hole.args
        if op == "var" and not hole.type.element:
            return self._unknown[hole][0]
        if op == "len" and args[0] in self._unknown:
            return num(len(self._unknown[args[0]]))
        if op == "index" and args[0] in self._unknown:
            return self._element(self._unknown[args[0]], args[1])
        if op not in ("tally", "product", "all"):
            raise NoColumnsError
        low, high = map(self.whole_number, args[1:3])
        if high - low >= _MAX_TERMS:
            raise NoColumnsError
        parts = [self._scalar(substitute(args[3], {args[0]: num(at)})) for at in range(low, high + 1)]
        if op == "all":
            return reduce(lambda a, b: make("and", a, b), parts, make("true"))
        return summed(parts) if op == "tally" else product(parts)

    def _element(self, elements: Sequence[Term], index: Term) -> Term:
        if not index.mask:
            return elements[at] if 0 <= (at := self.whole_number(index)) < len(elements) else ZERO
        if len(elements) > _MAX_CHOICES:
            raise NoColumnsError
        chosen, result = self._scalar(index), ZERO
        for at, element in enumerate(elements):
            result = make("if", make("eq", chosen, num(at)), element, result)
        return result
