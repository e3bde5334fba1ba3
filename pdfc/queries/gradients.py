"""Exact derivatives of the logarithm of a density in its parameters."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from pdfc.errors import AccuracyWarning, LimitError, UnsupportedError
from pdfc.numeric.arrays import Arrays
from pdfc.numeric.build import either, plus, times
from pdfc.numeric.function import Function
from pdfc.queries.data import count_readings
from pdfc.queries.points import Array, each, rows, shape_of, spread
from pdfc.rewrites.algebra.derivatives import NoDerivativeError
from pdfc.rewrites.algebra.log_derivatives import LogTangents, vanishing
from pdfc.rewrites.computed.cancelling import summands
from pdfc.stack import deep_recursion
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import DATA, FALSE, ONE, ZERO, Term, make, postorder, summed, var
from pdfc.terms.types import INT

Slope = Callable[..., Array]
_NUDGES = (2.0**-40, 2.0**-36)
_MAX_DRIFT = 1e-6  # of a slope between the two
_ROW, _ELEMENT, _MOVED = var("%row", INT), var("%element", INT), var("%moved", INT)
_MAX_TURNS = 20_000_000  # of a loop, over all the elements of an array that it is differentiated in


class Gradient:
    """Of the `logarithm` of a term. It is 0 where the term is."""

    def __init__(self, term: Term, inputs: Sequence[Term], logarithm: Function) -> None:
        self._term, self._inputs, self._logarithm = term, tuple(inputs), logarithm
        self._built: dict[int, tuple[Slope, Function | None]] = {}

    def __call__(
        self, positions: Sequence[int], values: Sequence[Any], logarithm: Array = None
    ) -> list[Array]:
        """The derivatives in the inputs at `positions`. Pass the `logarithm` if it is at hand.

        Those in the elements of an array lie along a last axis, and a table's go row after row.
        """
        logarithm = self._logarithm(*values) if logarithm is None else logarithm
        outside = np.where(np.isnan(logarithm), np.nan, 0.0)
        return [where_points(logarithm > -np.inf, self._partial(at, values), outside) for at in positions]

    def _partial(self, position: int, values: Sequence[Any]) -> Array:
        if position not in self._built:
            self._built[position] = self._build(self._inputs[position])
        slope, is_special = self._built[position]
        if self._inputs[position].type.element:
            return self._in_elements(slope, position, values)
        result = slope(*values)
        if is_special is None or not len(at := np.flatnonzero(is_special(*values))):
            return result
        shape = shape_of(*values)
        flat, given = np.array(result).ravel(), rows(spread(values, shape), at)
        near, far = (self._beside(slope, position, given, len(at), step) for step in _NUDGES)
        at, near, far = (part[~np.isnan(near)] for part in (at, near, far))
        limit = near + (near - far) * _NUDGES[0] / (_NUDGES[1] - _NUDGES[0])
        size = np.maximum(np.abs(near), 1.0)
        if np.any(np.abs(near - far) > _MAX_DRIFT * size):
            message = f"The slope in `{self._inputs[position].value}` has no clear limit at this value of it."
            warnings.warn(message, AccuracyWarning, stacklevel=6)
        flat[at] = np.where(np.abs(flat[at] - limit) < 1e-9 * size, flat[at], limit)
        return flat.reshape(shape)

    def _in_elements(self, slope: Slope, position: int, values: Sequence[Any]) -> Array:
        count = int(np.max(values[position].length, initial=0))
        if isinstance(inner := values[position].items, Arrays):
            count *= int(np.max(inner.length, initial=0))
        if self._term.uses("loop") and count * count_readings(values) > _MAX_TURNS:
            name = self._inputs[position].value
            raise LimitError(
                f"The derivatives in all {count:,} elements of `{name}` need too many turns of a loop.",
                advice=f"If it holds data, fix it first with `bind({name}=...)`.",
            )
        columns = each(lambda leaf: np.reshape(leaf, (*np.shape(leaf), 1)), tuple(values))
        return slope(*columns, np.arange(count))

    def _beside(self, slope: Slope, position: int, given: Sequence[Any], count: int, step: float) -> Array:
        """The mean slope on the sides where the term is not 0; NaN if there is none.

        The formula for a special case, such as two equal rates or a rate of 0, does not show the slope there.
        """
        x, moved = given[position], list(given)
        total, sides = np.zeros(count), np.zeros(count)
        for direction in (1, -1):
            moved[position] = x + direction * step * np.where(x == 0, 1.0, np.abs(x))
            is_valid = self._logarithm(*moved) > -np.inf
            total, sides = total + np.where(is_valid, slope(*moved), 0.0), sides + is_valid
        return np.where(sides > 0, total / np.maximum(sides, 1), np.nan)

    def formula(self, x: Term, plain: bool = False) -> Term:
        """The derivative in x, or in its element `_MOVED`: of the term in log space, unless `plain`."""
        tangents = LogTangents({x: _unit(x, ZERO)})
        with deep_recursion():
            if not (plain or self._term.integrals or self._logarithm.term.integrals):
                with suppress(NoDerivativeError):
                    return _inside(self._logarithm.term, tangents.of(self._logarithm.term))
            try:
                return tangents.of_logarithm(self._term)
            except NoDerivativeError as error:
                raise UnsupportedError(
                    f"There is no formula for the derivative in `{x.value}` of `{error.args[0]!s:.200}`.",
                    advice="Take finite differences of `logpdf`. `fit` works without it.",
                ) from None

    def _build(self, x: Term) -> tuple[Slope, Function | None]:
        inputs = (*self._inputs, _MOVED) if x.type.element else self._inputs
        # As for a logarithm, it is the absolute error that matters: a slope is often near 0.
        stable = Function(self.formula(x), inputs, log=True)
        plain = cache(lambda: Function(self.formula(x, plain=True), inputs, log=True))
        with deep_recursion():
            hidden = FALSE if self._term.integrals else vanishing(self._logarithm.term, x.mask)
        is_hidden = None if hidden is FALSE else Function(hidden, self._inputs)

        def slope(*values: Any) -> Array:
            where = is_hidden(*values[: len(self._inputs)]) > 0 if is_hidden else False
            if np.all(where):
                return plain()(*values)
            return np.where(where, plain()(*values), stable(*values)) if np.any(where) else stable(*values)

        special = FALSE if x.type.element else _ties(self._term, x, self._inputs)
        return slope, None if special is FALSE else Function(special, self._inputs)


def _unit(x: Term, first: Term) -> Term:
    """The slope of x in its element `_MOVED`, counted from `first`. The rows of a table are of one length."""
    if not x.type.element:
        return ONE
    if x.type.element.element:
        row = make("index", x, _ROW)
        return make("array", _ROW, make("len", x), _unit(row, times(_ROW, make("len", row))))
    return make("array", _ELEMENT, make("len", x), make("bracket", make("eq", plus(first, _ELEMENT), _MOVED)))


def _inside(logarithm: Term, slope: Term) -> Term:
    """Under the brackets of the logarithm, which spare the points outside and tell the code the signs."""
    brackets = [part for part, _ in summands(logarithm) if part.op == "logbracket" and not part.ops & DATA]
    return summed([*brackets, slope])


def where_points(condition: Array, a: Array, b: Array) -> Array:
    """`np.where` for slopes, which have one more axis than the points if they are in an array."""
    axes = max(np.ndim(a), np.ndim(b))
    parts = [np.reshape(part, np.shape(part) + (1,) * (axes - np.ndim(part))) for part in (condition, a, b)]
    return np.where(*parts)


def _ties(term: Term, x: Term, inputs: Sequence[Term]) -> Term:
    """The condition that the two sides of a comparison with x in it are equal, or that a root is at 0."""
    tied, known = FALSE, sum(variable.mask for variable in inputs)
    for part in postorder(term):
        is_comparison = part.op in ("eq", "ne", "lt", "le", *CHAINS) and part.args[0].type.numeric
        is_root = part.op == "sqrt" or (part.op == "power" and part.args[1].type != INT)
        sides = (part.args[0], ZERO) if is_root else part.args
        for a, b in itertools.pairwise(sides) if is_comparison or is_root else ():
            if (a.has(x) or b.has(x)) and not (a.mask | b.mask) & ~known:
                tied = either(tied, make("eq", a, b))
    return tied
