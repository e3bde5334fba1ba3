"""Values as users write them, and as the evaluators take them.

A user's tuple is flat and a user's sum is `pdfc.inl(x)`, or a list of such. For the evaluators a pair is a
tuple of two, and a sum is `Cases`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pdfc.errors import UsageError
from pdfc.frontend.expression import Injection
from pdfc.numeric.arrays import Arrays, as_arrays
from pdfc.numeric.values import Cases
from pdfc.queries.inputs import columns, numbers
from pdfc.terms.types import INT, Type

Array = Any


def components(type_: Type) -> list[Type]:
    """The types in the flat tuple; just the type itself if it is no pair."""
    found, stack = [], [type_]
    while stack:
        part = stack.pop()
        if part.kind == "pair":
            stack += reversed(part.parts)
        else:
            found.append(part)
    return found


def flat_point(value: Any, type_: Type, what: str = "A point") -> list[Any]:
    """One evaluator's value for each component. A tuple may also be nested, or the last axis of an array."""
    if type_.kind == "array":
        return [as_arrays(value, type_, _name_in(what))]
    if type_.kind != "pair":
        return [(_sum if type_.kind == "sum" else _scalar)(value, type_, what)]
    types = components(type_)
    parts = _columns(value, what) if not isinstance(value, tuple) else value
    if len(parts) != len(types):
        parts = _flattened(parts)
    if len(parts) != len(types):
        raise UsageError(
            f"A value of type {type_} is a tuple of {len(types)}, not {value!r:.80}.",
            advice="For many values, pass a tuple of arrays, or an array with one value in each row.",
        )
    return [flat_point(part, part_type, what)[0] for part, part_type in zip(parts, types, strict=True)]


def _name_in(what: str) -> str:
    """What messages call an array: the name of its parameter, or `z` for a point."""
    return what.split("`")[1] if "`" in what else "z"


def nested_point(value: Any, type_: Type, what: str) -> Any:
    return nest(iter(flat_point(value, type_, what)), type_)


def nest(parts: Iterator[Any], type_: Type, pair: Callable[[Any, Any], Any] = lambda a, b: (a, b)) -> Any:
    if type_.kind != "pair":
        return next(parts)
    return pair(nest(parts, type_.parts[0], pair), nest(parts, type_.parts[1], pair))


def unnest(value: Any, type_: Type) -> list[Any]:
    if type_.kind != "pair":
        return [value]
    return [*unnest(value[0], type_.parts[0]), *unnest(value[1], type_.parts[1])]


def _flattened(parts: Sequence[Any]) -> list[Any]:
    return [leaf for part in parts for leaf in (_flattened(part) if type(part) is tuple and part else [part])]


def _columns(value: Any, what: str) -> Sequence[Any]:
    if isinstance(value, list) and value and all(isinstance(row, tuple) for row in value):
        rows = [_flattened(row) for row in value]
        return [list(column) for column in zip(*rows, strict=True)] if len({*map(len, rows)}) == 1 else ()
    return columns(value, what)


def _scalar(value: Any, type_: Type, what: str) -> Any:
    if type_.kind != "unit":
        return numbers(value, what, is_whole=type_ == INT)
    if not isinstance(value, list | np.ndarray) and not (isinstance(value, tuple) and not value):
        raise UsageError(f"The only value of type unit is (), not {value!r:.80}.")
    return ()


def _sum(value: Any, type_: Type, what: str) -> Cases:
    if isinstance(value, Injection):
        is_left = value.side == "inl"
        inner = nested_point(value.payload, type_.parts[not is_left], what)
        return Cases(is_left, *((inner, None) if is_left else (None, inner)))
    many = np.asarray(value, object)
    if not many.ndim or not all(isinstance(item, Injection) for item in many.flat):
        raise UsageError(f"A value of type {type_} is `pdfc.inl(x)` or `pdfc.inr(x)`, not {value!r:.80}.")
    lefts = np.array([item.side == "inl" for item in many.flat], bool).reshape(many.shape)
    return Cases(lefts, _side(many, lefts, type_.parts[0], what), _side(many, ~lefts, type_.parts[1], what))


def _side(many: Array, taken: Array, type_: Type, what: str) -> Any:
    """The payloads of one side, spread out to the shape of `many`."""
    if not taken.any():
        return None
    position = np.maximum(np.cumsum(taken) - 1, 0).reshape(taken.shape)
    payloads = nested_point([item.payload for item in many[taken]], type_, what)
    return each(lambda array: np.asarray(array)[position], payloads)


def each(function: Callable[[Array], Any], value: Any) -> Any:
    """Apply a function to every array in an evaluator's value."""
    if isinstance(value, tuple):
        return tuple([each(function, part) for part in value])
    if isinstance(value, Cases):
        return Cases(*each(function, (value.is_left, value.left, value.right)))
    return None if value is None else function(value)


def shape_of(*values: Any) -> tuple[int, ...]:
    """The shape that evaluators' values broadcast to."""
    shapes: list[tuple[int, ...]] = []
    each(lambda array: shapes.append(np.shape(array)), values)
    if len(distinct := set(shapes) - {()}) < 2:
        return next(iter(distinct), ())
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = " and ".join(str(shape) for shape in shapes if shape)
        raise UsageError(f"Arrays of shapes {listed} do not broadcast together.") from None


def spread(values: Sequence[Any], shape: tuple[int, ...]) -> list[Any]:
    """With each array broadcast to the shape and flattened. Scalars stay."""
    return [each(lambda a: np.broadcast_to(a, shape).ravel() if np.ndim(a) else a, v) for v in values]


def rows(values: Sequence[Any], at: Array) -> list[Any]:
    """Some entries of values that have been spread."""
    return [each(lambda array: array[at] if np.ndim(array) else array, value) for value in values]


def generator(random_state: Any) -> np.random.Generator:
    """From None, a seed, a `Generator` or a `RandomState`. None follows `numpy.random.seed`, as in SciPy."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        random_state = (random_state or np.random).randint(2**31, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        advice = "Pass a whole number of at least 0, or a NumPy `Generator`."
        raise UsageError(f"{random_state!r:.80} is not a seed.", advice=advice) from None


def sample_shape(size: Any, of_parameters: tuple[int, ...]) -> tuple[int, ...]:
    if size is None:
        return of_parameters
    shape = tuple(size) if isinstance(size, tuple | list) else (size,)
    if not all(isinstance(n, int | np.integer) and not isinstance(n, bool) and n >= 0 for n in shape):
        raise UsageError(f"A size is a whole number of at least 0, or a tuple of them, not {size!r:.80}.")
    aligned = zip(reversed(of_parameters), reversed(shape), strict=False)
    if len(of_parameters) > len(shape) or any(have not in (1, wanted) for have, wanted in aligned):
        raise UsageError(f"Parameters of shape {of_parameters} do not broadcast to the size {shape}.")
    return shape


def shaped(flat: Array, shape: tuple[int, ...]) -> Any:
    """An array, or a Python scalar if the shape is empty."""
    return flat.reshape(shape) if shape else flat.item()


def for_users(values: Any, type_: Type, shape: tuple[int, ...]) -> Any:
    """The sampler's values in the form that `flat_point` takes."""
    if type_.kind == "pair":
        parts = zip(unnest(values, type_), components(type_), strict=True)
        return tuple([for_users(part, part_type, shape) for part, part_type in parts])
    if type_.kind == "array" and (table := _as_table(values, shape)) is not None:
        return table
    if type_.kind not in ("sum", "unit", "array"):
        return shaped(values, shape)
    listed = items(values, type_)
    array = np.empty(len(listed), object)
    for at, item in enumerate(listed):
        array[at] = item
    return shaped(array, shape)


def _as_table(values: Any, shape: tuple[int, ...]) -> Array | None:
    """One NumPy array, if these are arrays of scalars and all of one length."""
    while isinstance(values, Arrays):
        if len(lengths := np.unique(values.length)) > 1:
            return None
        values, shape = values.elements(), (*shape, int(lengths.max(initial=0)))
    return values.reshape(shape) if isinstance(values, np.ndarray) else None


def items(values: Any, type_: Type) -> list[Any]:
    """The sampler's values one by one."""
    if type_.kind == "pair":
        return list(zip(*map(items, unnest(values, type_), components(type_)), strict=True))
    if type_.element:
        elements = iter(items(values.elements(), type_.element))
        return [list(itertools.islice(elements, length)) for length in values.length.tolist()]
    if type_.kind == "sum":
        sides = items(values.left, type_.parts[0]), items(values.right, type_.parts[1])
        return [
            Injection("inl", left) if is_left else Injection("inr", right)
            for is_left, left, right in zip(values.is_left, *sides, strict=True)
        ]
    return [()] * len(values) if type_.kind == "unit" else list(values.tolist())
