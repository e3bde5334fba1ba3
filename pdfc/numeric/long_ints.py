"""Ints beyond 2^53, which floats would round to their neighbours. They come as Python's own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdfc.errors import UsageError
from pdfc.numeric.special import Array
from pdfc.terms.terms import Term, postorder
from pdfc.terms.types import BOOL, INT

# Values, and the largest relative error among those that miss their tolerance.
Doubted = tuple[Any, float]

_LONGEST_SHORT = 2**53 - 1  # the next is also what its neighbour rounds to
_LARGEST_FLOAT = int(1e308)


def is_long(value: Any) -> Any:
    return (value > _LONGEST_SHORT) | (value < -_LONGEST_SHORT)


def has_long_ints(values: Sequence[Any], variables: Sequence[Term]) -> bool:
    """Where a real is asked for, an int means its nearest float, as it does to NumPy."""
    return any(x.type == INT and _where_long(v).any() for v, x in zip(values, variables, strict=True))


def _where_long(value: Any) -> Array:
    if type(value) is int:
        return np.bool_(is_long(value))
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return np.False_
    return np.array([type(x) is int and is_long(x) for x in value.flat], bool).reshape(value.shape)


def exactly(
    term: Term,
    variables: Sequence[Term],
    values: Sequence[Any],
    in_floats: Callable[[Sequence[Any]], Doubted],
    precisely: Callable[[list[Array], Array], tuple[Array, bool]],
) -> Doubted:
    """A formula is computed `precisely` at each point that has a long int. Integrals and limits need floats."""
    floats = [_rounded(value) for value in values]
    try:
        shape = np.broadcast_shapes(*[array.shape for array in floats])
    except ValueError:
        return in_floats(floats)  # which names the shapes
    given = [np.broadcast_to(np.asarray(value, object), shape).ravel() for value in values]
    floats = [np.broadcast_to(array, shape).ravel() for array in floats]
    is_precise = np.any(
        [_where_long(v) for v, x in zip(given, variables, strict=True) if x.type == INT], axis=0
    )
    for column, variable in zip(floats, variables, strict=True):
        is_precise &= _is_of_type(column, variable) & (not term.integrals)
    out, doubt, rest = np.full(len(is_precise), math.nan), 0.0, ~is_precise
    if rest.any():
        columns = [column[rest] for column in floats]
        out[rest], doubt = in_floats(columns)
        _check_rounding(term, variables, [column[rest] for column in given], columns, out[rest], in_floats)
    if is_precise.any():
        out[is_precise], is_sure = precisely([column[is_precise] for column in given], out[is_precise])
        doubt = doubt if is_sure else math.inf
    return out.reshape(shape) if shape else out.item(), doubt


def _rounded(value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype != object:
        return array.astype(float)
    inside = [max(-_LARGEST_FLOAT, min(x, _LARGEST_FLOAT)) if type(x) is int else x for x in array.flat]
    return np.array(inside, float).reshape(array.shape)


def _is_of_type(column: Array, variable: Term) -> Array:
    if variable.type == BOOL:
        return (column == 0) | (column == 1)
    return np.isfinite(column) & (variable.type != INT or column == np.floor(column))


def _check_rounding(
    term: Term,
    variables: Sequence[Term],
    given: Sequence[Array],
    floats: Sequence[Array],
    values: Array,
    in_floats: Callable[[Sequence[Any]], Doubted],
) -> None:
    """Refuse an int whose last digits may matter. They do not if a smooth term is level from float to float."""
    is_smooth = not term.uses("floor", "eq") and not any(
        part.op == "num" and is_long(part.value) for part in postorder(term)
    )
    is_defined = ~np.isnan(values)
    for at, variable in enumerate(variables):
        is_rounded = _where_long(given[at]) & (given[at] != floats[at].astype(object)) & is_defined
        if variable.type != INT or not is_rounded.any():
            continue
        columns = [column[is_rounded] for column in floats]
        for end in (-math.inf, math.inf):
            moved = [*columns[:at], np.nextafter(columns[at], end), *columns[at + 1 :]]
            if not (is_smooth and np.allclose(in_floats(moved)[0], values[is_rounded], rtol=1e-7, atol=0)):
                cause = f"An int near {columns[at][0]:.3g} is beyond 2^53, and this query would round it."
                advice = (
                    "Take an offset out of the program, or pass a float if the last digits do not matter."
                )
                raise UsageError(cause, advice=advice)
