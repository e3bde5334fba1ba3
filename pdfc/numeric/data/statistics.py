"""For a formula that cancels against sums of the data, as `z - mean(y)` does for data near 10^6.

A sum of a polynomial in the readings needs only sums of their products, and these are exact fractions. With
them written in, the formula can go to high precision however long the data are.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import reduce

import numpy as np

from pdfc.numeric.build import negative, opposite, over, plus, times
from pdfc.numeric.codegen.expansion import expand
from pdfc.numeric.data.frames import Frame
from pdfc.numeric.data.kernels import holes
from pdfc.numeric.data.reductions import BLOCK, over_range
from pdfc.numeric.data.values import Measured, Value, in_full
from pdfc.numeric.multiprecision.fallback import Multiprecision
from pdfc.numeric.special import Array
from pdfc.terms.terms import (
    BINDERS,
    ONE,
    ZERO,
    Term,
    make,
    num,
    operator_bits,
    replaced,
    substitute,
    transform,
    var,
)
from pdfc.terms.types import INT, REAL

# The coefficient of each product of the terms that have the index.
_Polynomial = dict[tuple[Term, ...], Term]

_MAX_DEGREE, _MAX_MONOMIALS, _MAX_SIZE = 6, 60, 400
_MAX_PRECISE_ROWS = 5_000
_INDEX = var("%index", INT)


def by_statistics(term: Term, frame: Frame) -> Value:
    """The value of a term, with exact sums in it and high precision for the parts that have no others."""
    term = transform(term, _Statistics(term, frame).written_in, operator_bits("tally", "mean", "product"))
    shared = [hole for hole in holes(term) if hole.type.numeric and not hole.mask & frame.varying]
    values = {hole: frame.value(hole) for hole in shared}
    literals = {
        hole: v.mantissa[0] for hole, v in values.items() if _is_exact(v) and np.isfinite(v.mantissa[0])
    }
    term = replaced(term, {hole: num(Fraction(value)) for hole, value in literals.items()})
    parts = _exact_parts(term, frame) if frame.count <= _MAX_PRECISE_ROWS else []
    names = {part: var(f"%exact{at}") for at, part in enumerate(parts)}
    precise = {name: _precisely(part, frame) for part, name in names.items()}
    return frame.within(np.arange(frame.count), precise).value(replaced(term, names))


class _Statistics:
    def __init__(self, term: Term, frame: Frame) -> None:
        self._frame, self._shared = frame, term.mask & ~frame.varying
        self._sums: dict[tuple[Term, ...], Term | None] = {}

    def written_in(self, term: Term) -> Term:
        if (
            term.op not in ("tally", "mean", "product")
            or (term.args[1].mask | term.args[2].mask) & ~self._shared
        ):
            return term
        body, count = term.args[3], self._sum(term, ())
        assert count is not None
        if term.op == "product":
            return self._product(term, body, count)
        total = self._tally(term, body)
        return term if total is None else over(total, count) if term.op == "mean" else total

    def _product(self, term: Term, factor: Term, count: Term) -> Term:
        if not factor.has(term.args[0]):
            return make("power", factor, count)
        if factor.op in ("mul", "div") and factor.size <= _MAX_SIZE:
            return factor.with_args([self._product(term, arg, count) for arg in factor.args])
        if factor.op == "exp" and (total := self._tally(term, factor.args[0])):
            return make("exp", total)
        return make("product", *term.args[:3], factor)

    def _tally(self, term: Term, body: Term) -> Term | None:
        total = ZERO
        for monomial, coefficient in _expanded(body, term.args[0]).items():
            if (statistic := self._sum(term, monomial)) is None:
                return None
            total = plus(total, times(statistic, coefficient))
        return total

    def _sum(self, term: Term, monomial: tuple[Term, ...]) -> Term | None:
        """Of a product over the range of a reduction; None unless all rows share its factors, which are exact."""
        if any(factor.mask & ~self._shared & ~term.args[0].mask for factor in monomial):
            return None
        # One name for every index, so that equal sums are computed once.
        i, alike = term.args[0], make("tally", _INDEX, *term.args[1:3], ONE)
        arrays = tuple([over_range(alike, substitute(factor, {i: _INDEX})) for factor in monomial or (ONE,)])
        if arrays not in self._sums:
            columns = [self._frame.home(array.mask).value(array).elements() for array in arrays]
            is_exact = all(_is_exact(column) and np.isfinite(column.mantissa).all() for column in columns)
            self._sums[arrays] = num(_sum_of_products([c.mantissa for c in columns])) if is_exact else None
        return self._sums[arrays]


def _sum_of_products(columns: list[Array]) -> Fraction:
    """Each float is an int times a power of 2, and Python's ints do not round."""
    total = Fraction(0)
    for start in range(0, len(columns[0]), BLOCK):
        parts = [np.frexp(column[start : start + BLOCK]) for column in columns]
        ints = reduce(np.multiply, [np.ldexp(part, 53).astype(np.int64).astype(object) for part, _ in parts])
        powers = np.sum([power - 53 for _, power in parts], axis=0)
        least = int(powers.min())
        total += (ints << (powers - least).astype(object)).sum() * Fraction(2) ** least
    return total


def _expanded(term: Term, i: Term) -> _Polynomial:
    if not term.has(i):
        return {(): term}
    op, args = term.op if term.size <= _MAX_SIZE else "", term.args
    found: _Polynomial = {(term,): ONE}
    if op == "neg" or (op == "div" and not args[1].has(i)):
        found = {
            key: negative(c) if op == "neg" else over(c, args[1]) for key, c in _expanded(args[0], i).items()
        }
    elif op in ("add", "sub"):
        found = defaultdict(lambda: ZERO, _expanded(args[0], i))
        for key, c in _expanded(args[1] if op == "add" else make("neg", args[1]), i).items():
            found[key] = plus(found[key], c)
    elif op == "if":
        sides = zip((args[0], opposite(args[0])), args[1:], strict=True)
        found = _expanded(make("add", *[make("mul", make("bracket", c), side) for c, side in sides]), i)
    elif op == "mul":
        found = _multiplied(_expanded(args[0], i), _expanded(args[1], i))
    elif op == "power" and args[1].op == "num" and args[1].value in (2, 3):
        found = reduce(_multiplied, [_expanded(args[0], i)] * int(args[1].value))
    is_small = len(found) <= _MAX_MONOMIALS and max(map(len, found)) <= _MAX_DEGREE
    return found if is_small else {(term,): ONE}


def _multiplied(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    found: _Polynomial = {}
    for first, c in a.items():
        for second, d in b.items():
            key = tuple(sorted((*first, *second), key=lambda factor: factor.digest))
            found[key] = plus(found.get(key, ZERO), times(c, d))
    return found


def _is_exact(value: Value) -> bool:
    return not isinstance(value, Measured) or (value.error is None and value.exponent is None)


def _exact_parts(term: Term, frame: Frame) -> list[Term]:
    """The largest formulas in a term that have only exact inputs. Constants are folded anyway."""
    found = holes(term)
    inexact = {hole for hole in found if not _is_exact(frame.value(hole))}
    parts, seen, stack = [], set(found), [term]
    while stack:
        part = stack.pop()
        if part.mask and part not in seen and part.op not in BINDERS:
            seen.add(part)
            if part.type == REAL and not part.integrals and inexact.isdisjoint(holes(part)):
                parts.append(part)
            else:
                stack += part.args
    return parts


def _precisely(part: Term, frame: Frame) -> Measured:
    inputs = holes(part)
    variables = [var(f"%h{at}", hole.type) for at, hole in enumerate(inputs)]
    precise = Multiprecision(expand(replaced(part, dict(zip(inputs, variables, strict=True)))), variables)
    points = zip(*[in_full(frame.value(hole), frame.count).tolist() for hole in inputs], strict=True)
    return Measured.of(*np.transpose([precise.scaled(point, frame.call.run) for point in points]))
