"""Exact derivatives of the logarithm of a density in its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfc.errors import UnsupportedError
from pdfc.numeric.build import either, minus, over, plus, times
from pdfc.numeric.function import Function
from pdfc.queries.points import Array, rows, shape_of, spread
from pdfc.rewrites.algebra.derivatives import NoDerivativeError, derivative
from pdfc.stack import deep_recursion
from pdfc.terms.terms import FALSE, ZERO, Term, make, num, postorder, substitute

_NUDGE = 2.0**-36


class Gradient:
    """Of the `logarithm` of a term. It is 0 where the term is."""

    def __init__(self, term: Term, inputs: Sequence[Term], logarithm: Function) -> None:
        self._term, self._inputs, self._logarithm = term, tuple(inputs), logarithm
        self._built: dict[int, tuple[Function, Function | None]] = {}

    def __call__(
        self, positions: Sequence[int], values: Sequence[Any], logarithm: Array = None
    ) -> list[Array]:
        """The derivatives in the inputs at `positions`. Pass the `logarithm` if it is at hand."""
        logarithm = self._logarithm(*values) if logarithm is None else logarithm
        outside = np.where(np.isnan(logarithm), np.nan, 0.0)
        return [np.where(logarithm > -np.inf, self._partial(at, values), outside) for at in positions]

    def _partial(self, position: int, values: Sequence[Any]) -> Array:
        if position not in self._built:
            self._built[position] = self._build(self._inputs[position])
        slope, is_special = self._built[position]
        result = slope(*values)
        if is_special is None or not len(at := np.flatnonzero(is_special(*values))):
            return result
        # The formula for a special case, such as two equal rates, does not show the slope across it.
        shape = shape_of(*values)
        beside, total, count = rows(spread(values, shape), at), np.zeros(len(at)), np.zeros(len(at))
        x = beside[position]
        for step in (_NUDGE, -_NUDGE):
            beside[position] = x + step * np.where(x == 0, 1.0, np.abs(x))
            is_valid = self._logarithm(*beside) > -np.inf
            total, count = total + np.where(is_valid, slope(*beside), 0.0), count + is_valid
        flat = np.array(result).ravel()
        flat[at] = np.where(count > 0, total / np.maximum(count, 1), flat[at])
        return flat.reshape(shape)

    def _build(self, x: Term) -> tuple[Function, Function | None]:
        try:
            with deep_recursion():
                slope = _of_logarithm(self._term, x, {})
        except NoDerivativeError as error:
            raise UnsupportedError(
                f"There is no formula for the derivative in `{x.value}` of `{error.args[0]!s:.200}`.",
                advice="Take finite differences of `logpdf`. `fit` works without it.",
            ) from None
        special, known = FALSE, sum(variable.mask for variable in self._inputs)
        for part in postorder(self._term):
            is_equation = part.op in ("eq", "ne") and part.args[0].type.numeric
            if is_equation and part.has(x) and not part.mask & ~known:
                special = either(special, make("eq", *part.args))
        # As for a logarithm, it is the absolute error that matters: a slope is often near 0.
        function = Function(slope, self._inputs, log=True)
        return function, None if special is FALSE else Function(special, self._inputs)


def _of_logarithm(term: Term, x: Term, done: dict[Term, Term]) -> Term:
    """Taken factor by factor, so that nothing large has to cancel."""
    if not term.has(x) or term.op == "bracket":
        return ZERO
    a, b = (term.args[0], term.args[-1]) if term.args else (term, term)
    match term.op:
        case "mul" | "div":
            combine = plus if term.op == "mul" else minus
            return combine(_of_logarithm(a, x, done), _of_logarithm(b, x, done))
        case "neg" | "abs":
            return _of_logarithm(a, x, done)
        case "sqrt":
            return over(_of_logarithm(a, x, done), num(2))
        case "exp":
            return derivative(a, x, done)
        case "power":
            growth = times(derivative(b, x, done), make("ln", make("abs", a)))
            return plus(times(b, _of_logarithm(a, x, done)), growth)
        case "gamma":
            return times(derivative(a, x, done), make("digamma", a))
        case "if":
            return make("if", a, *[_of_logarithm(branch, x, done) for branch in term.args[1:]])
        case "let":
            return _of_logarithm(substitute(b, {a: term.args[1]}), x, done)
    return over(derivative(term, x, done), term)
