"""The values of a program in many runs at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdfc.numeric.arrays import Arrays
from pdfc.numeric.draws import integers
from pdfc.numeric.draws.integers import as_reals
from pdfc.numeric.draws.reals import Reals
from pdfc.numeric.long_ints import is_long
from pdfc.numeric.special import Array
from pdfc.numeric.values import Cases
from pdfc.terms.types import REAL, Type

# One entry for each run: an array, a tuple of two `Values` for a pair, `Cases` for a sum, or `Arrays`.
# Unit is an array of zeros. Ints are int64 while they fit, and Python's own in an object array beyond that.
# While a program runs, its reals are `Reals`.
Values = Any

DTYPES = {"bool": np.bool_, "int": np.int64, "unit": np.int8}


def blank(type_: Type, size: int) -> Values:
    if type_ == REAL:
        return Reals(np.zeros(size))
    if type_.element:
        return Arrays.of_lengths(np.zeros(size), blank(type_.element, 0))
    parts = [blank(part, size) for part in type_.parts]
    if type_.kind == "sum":
        return Cases(np.ones(size, bool), *parts)
    return tuple(parts) or np.zeros(size, DTYPES[type_.kind])


def each(function: Callable[..., Array], *values: Values) -> Values:
    """Apply a function to the matching arrays of values of one type."""
    if isinstance(values[0], tuple):
        return tuple([each(function, *parts) for parts in zip(*values, strict=True)])
    if isinstance(values[0], Cases):
        return Cases(*each(function, *[(value.is_left, value.left, value.right) for value in values]))
    return function(*values)


def take(values: Values, at: Array) -> Values:
    return each(lambda array: array[at], values)


def each_scalar(function: Callable[[Array], Array], values: Values) -> Values:
    """As `each`, and to the elements of the program's arrays too."""

    def apply(part: Values) -> Values:
        if isinstance(part, Arrays):
            return Arrays(part.start, part.length, each_scalar(function, part.items))
        return function(part)

    return each(apply, values)


def count_of(values: Values) -> int:
    """How many runs they are for."""
    while isinstance(values, tuple | Cases):
        values = values[0] if isinstance(values, tuple) else values.is_left
    return len(values.length if isinstance(values, Arrays) else values)


def merge(chosen: Array, a: Values, b: Values) -> Values:
    """`a` has a value for each run that is chosen, and `b` for each of the others."""

    def merged(first: Values, second: Values) -> Values:
        if isinstance(first, Arrays):
            return _merged_arrays(chosen, first, second)
        return (Reals.merged if isinstance(first, Reals) else integers.merged)(chosen, first, second)

    return each(merged, a, b)


def _merged_arrays(chosen: Array, first: Arrays, second: Arrays) -> Arrays:
    items, shift = first.items, 0
    if second.items is not items:
        first, second = _trimmed(first), _trimmed(second)
        items, shift = concatenated([first.items, second.items]), count_of(first.items)
    start = integers.merged(chosen, first.start, second.start + shift)
    return Arrays(start, integers.merged(chosen, first.length, second.length), items)


def _trimmed(arrays: Arrays) -> Arrays:
    """Or a loop whose state is an array would keep the elements of all its turns."""
    if arrays.length.sum() >= count_of(arrays.items):
        return arrays
    return Arrays.of_lengths(arrays.length, arrays.elements())


def concatenated(batches: Sequence[Values]) -> Values:
    if len(batches) == 1:
        return batches[0]
    middle = len(batches) // 2
    first, second = concatenated(batches[:middle]), concatenated(batches[middle:])
    return merge(np.arange(count_of(first) + count_of(second)) < count_of(first), first, second)


def rounded(values: Values) -> Array:
    return values.floats if isinstance(values, Reals) else values


def for_density(values: Values) -> Array:
    """A positive parameter must not round to 0, where it would be invalid, nor an int to its neighbour."""
    if not isinstance(values, Reals):
        return values.astype(object) if values.dtype != bool and is_long(values).any() else values
    if values.slots is None:
        return values.floats
    least = np.sign(values.as_split().main.mantissa) * math.ulp(0.0)
    return np.where(values.floats == 0, least, values.floats)


def unsure_in(values: Values) -> Array:
    if isinstance(values, tuple):
        return unsure_in(values[0]) | unsure_in(values[1])
    if isinstance(values, Cases):
        return unsure_in((values.left, values.right))
    if isinstance(values, Arrays):
        before = np.concatenate([[0], np.cumsum(unsure_in(values.items))])
        return before[values.start + values.length] > before[values.start]
    return values.is_unsure if isinstance(values, Reals) else np.zeros(len(values), bool)


def cast(values: Values, type_: Type) -> Values:
    if type_.kind == "pair":
        return cast(values[0], type_.parts[0]), cast(values[1], type_.parts[1])
    if type_.kind == "sum":
        return Cases(values.is_left, cast(values.left, type_.parts[0]), cast(values.right, type_.parts[1]))
    if type_.element:
        return Arrays(values.start, values.length, cast(values.items, type_.element))
    return as_reals(values) if type_ == REAL else values
