"""Arrays of the density language in a library whose own arrays are rectangles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdfc.bridges.library import Array, Library, Wide
from pdfc.errors import UnsupportedError
from pdfc.numeric.arrays import Arrays, cells
from pdfc.numeric.values import Cases


class Stored(NamedTuple):
    """The elements along one more axis, and how many of them count; all do if `length` is None."""

    items: Any
    length: Array | None


@dataclass(frozen=True)
class Row:
    """One array. `at` takes an int below `capacity`, and gives anything beyond `length`."""

    length: Array
    capacity: Array
    at: Callable[[Array], Any]


def leaves(value: Any) -> list[Array]:
    """The library's arrays in a value that is made of tuples."""
    if isinstance(value, tuple):
        return [leaf for part in value for leaf in leaves(part)]
    return [] if value is None else [value]


def mapped(function: Callable[[Array], Any], value: Any) -> Any:
    if isinstance(value, tuple):
        found = [mapped(function, part) for part in value]
        return type(value)(*found) if isinstance(value, Stored | Wide) else tuple(found)
    return None if value is None else function(value)


def opened(lib: Library, value: Any, indices: tuple[Array, ...] = ()) -> Any:
    """The part of a value at some indices on its first axes, with a `Row` for each `Stored`."""
    if isinstance(value, Stored):
        capacity = lib.size(leaves(value.items)[0], len(indices))
        length = capacity if value.length is None else lib.take(value.length, indices)
        return Row(length, capacity, lambda at: opened(lib, value.items, (*indices, at)))
    if isinstance(value, tuple):
        found = [opened(lib, part, indices) for part in value]
        return Wide(*found) if isinstance(value, Wide) else tuple(found)
    return lib.take(value, indices) if indices else value


def stored(lib: Library, value: Any) -> Any:
    """The opposite of `opened`."""
    if isinstance(value, Row):
        is_full = value.length is value.capacity or (
            isinstance(value.length, int | float) and value.length == value.capacity
        )
        items = lib.each(0, value.capacity, lambda at: stored(lib, value.at(at)))
        return Stored(items, None if is_full else value.length)
    if type(value) is tuple:
        return tuple([stored(lib, part) for part in value])
    return value


def padded(value: Any, name: str) -> Any:
    """An evaluator's value with NumPy's rectangles, short rows being filled up with their array's first element."""
    if isinstance(value, Cases):
        raise UnsupportedError(f"`{name}` is an array of `inl` and `inr`, which only pdfc itself can hold.")
    if isinstance(value, tuple):
        return tuple([padded(part, name) for part in value])
    if not isinstance(value, Arrays):
        return value
    lengths = np.ravel(value.length)
    capacity, items = int(lengths.max(initial=0)), padded(value.elements(), name)
    if not leaves(items):
        items = (items, np.zeros(lengths.sum()))  # an array of unit still needs a shape
    if (lengths == capacity).all():
        return Stored(mapped(lambda a: a.reshape(*value.shape, capacity, *a.shape[1:]), items), None)
    places = np.zeros((len(lengths), capacity), np.intp)
    places[cells(lengths)] = np.arange(lengths.sum())
    return Stored(mapped(lambda a: a[places.reshape(*value.shape, capacity)], items), value.length * 1.0)
