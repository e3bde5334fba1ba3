"""The values of array types, and their conversion from what users write."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from pdfc.errors import UsageError
from pdfc.frontend import expression
from pdfc.numeric.special import Array
from pdfc.numeric.values import Cases, Injection
from pdfc.terms.types import BOOL, INT, Type

_DTYPES = {"real": float, "int": np.int64, "bool": bool}
_LARGEST_INT = 2**53  # the evaluators hold ints as floats


@dataclass(frozen=True, eq=False)
class Arrays:
    """A batch of arrays. The one at position `p` of the batch is `items[start[p] : start[p] + length[p]]`.

    `items` is flat: a NumPy array, the `Arrays` of the rows, or a tuple or `Cases` of such (`()` for unit).
    Indexing, `shape`, `reshape`, `ravel` and `np.broadcast_to` concern the batch, as they do for the values of
    a scalar. So one array has the shape `()`.
    """

    start: Array
    length: Array
    items: Any

    @staticmethod
    def of_lengths(length: Any, items: Any) -> Arrays:
        """Arrays that follow one another in `items`."""
        length = np.asarray(length, np.intp)
        return Arrays(np.cumsum(length).reshape(length.shape) - length, length, items)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.length)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, at: Any) -> Arrays:
        return Arrays(self.start[at], self.length[at], self.items)

    def reshape(self, shape: Any) -> Arrays:
        return Arrays(np.reshape(self.start, shape), np.reshape(self.length, shape), self.items)

    def ravel(self) -> Arrays:
        return self.reshape(-1)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, options: Any) -> Any:
        if function in (np.shape, np.ndim, np.size):
            return function(self.length)
        if function not in (np.broadcast_to, np.ravel, np.reshape, np.repeat):
            return NotImplemented
        start, length = (function(part, *args[1:], **options) for part in (self.start, self.length))
        return Arrays(start, length, self.items)

    def elements(self) -> Any:
        """Those of all the arrays, one array after another."""
        owner, position = cells(np.ravel(self.length))
        return taken(self.items, np.ravel(self.start)[owner] + position)

    def tolist(self) -> Any:
        """As nested lists, the batch included. A pair is a tuple of two, and a sum an `Injection`."""
        if self.ndim > 1:
            return [self[at].tolist() for at in range(self.shape[0])]
        lengths = np.ravel(self.length).tolist()
        elements = iter(listed(self.elements(), sum(lengths)))
        rows = [list(itertools.islice(elements, length)) for length in lengths]
        return rows if self.ndim else rows[0]

    def __repr__(self) -> str:
        count = int(np.sum(self.length))
        return f"<an array of {count:,} elements>" if count > 10 else f"{self.tolist()!r:.200}"


def cells(lengths: Array) -> tuple[Array, Array]:
    """For each element of arrays with these lengths: which array it is in, and its position there."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]


def taken(items: Any, at: Any) -> Any:
    """Some of a flat batch of values of any type."""
    if isinstance(items, tuple):
        return tuple([taken(part, at) for part in items])
    if isinstance(items, Cases):
        return Cases(*taken((items.is_left, items.left, items.right), at))
    return None if items is None else items[at]


def listed(items: Any, count: int) -> list[Any]:
    """A flat batch of `count` values as Python's own."""
    if isinstance(items, tuple):
        return list(zip(*[listed(part, count) for part in items], strict=True)) if items else [()] * count
    if isinstance(items, Cases):
        sides = zip(*[listed(part, count) for part in (items.is_left, items.left, items.right)], strict=True)
        return [Injection(is_left, left if is_left else right) for is_left, left, right in sides]
    return [None] * count if items is None else list(items.tolist())


def readings(value: Any) -> int:
    """How many numbers an array holds, on average over its batch; 0 for a scalar."""
    return _stored(value) // max(value.size, 1) if isinstance(value, Arrays) else 0


def _stored(items: Any) -> int:
    if isinstance(items, tuple):
        return sum(map(_stored, items))
    if isinstance(items, Arrays):
        return _stored(items.items)
    return len(items.is_left if isinstance(items, Cases) else items)


def joined(batches: Sequence[Any]) -> Any:
    """Flat batches of one type, one after another."""
    first = batches[0]
    if isinstance(first, tuple):
        return tuple([joined(parts) for parts in zip(*batches, strict=True)])
    if isinstance(first, Cases):
        return Cases(*joined([(batch.is_left, batch.left, batch.right) for batch in batches]))
    if isinstance(first, Arrays):
        lengths = np.concatenate([batch.length for batch in batches])
        return Arrays.of_lengths(lengths, joined([batch.elements() for batch in batches]))
    return np.concatenate(batches)


def as_arrays(value: Any, type_: Type, name: str) -> Arrays:
    """From a list, a NumPy array, a pandas column or a list of rows. The values are copied.

    Axes in front of those that the type needs are the batch. `name` is that of the array, for messages.
    """
    if isinstance(value, Arrays):
        return value
    depth, element = 0, type_
    while element.element:
        depth, element = depth + 1, element.element
    levels, leaves = _levels(value, element, depth)
    if len(levels) < depth:
        raise UsageError(f"`{name}` has type {type_}, so it cannot be {value!r:.80}.")

    def place(at: int) -> str:
        path = ""
        for lengths in reversed(levels):
            ends = np.cumsum(lengths)
            owner = int(np.searchsorted(ends, at, side="right"))
            path, at = f"[{at - ends[owner] + lengths[owner]}]{path}", owner
        return name + path

    batch = levels[: len(levels) - depth]
    if any(len(np.unique(lengths)) > 1 for lengths in batch):
        raise UsageError(f"`{name}` has type {type_}, and the axes in front of that have uneven lengths.")
    items = _items(leaves, element, place)
    for lengths in reversed(levels[len(batch) :]):
        items = Arrays.of_lengths(lengths, items)
    arrays: Arrays = items.reshape(tuple(int(lengths.max(initial=0)) for lengths in batch))
    return arrays


def _levels(value: Any, element: Type, depth: int) -> tuple[list[Array], Any]:
    """The lengths of the lists at each depth, and all that the deepest hold."""
    if not element.parts and element.kind != "unit" and (table := _as_table(value)) is not None:
        shape = table.shape + (0,) * (depth - table.ndim) * (table.size == 0)
        return [np.full(math.prod(shape[:at]), n) for at, n in enumerate(shape)], table.ravel()
    levels: list[Array] = []
    parts = [value]
    while all(_is_list(part, element) for part in parts) and (parts or len(levels) < depth):
        rows = [part if isinstance(part, list | tuple) else _rows(part) for part in parts]
        levels.append(np.array([len(row) for row in rows], np.intp))
        parts = list(itertools.chain.from_iterable(rows))
    return levels, parts


def _as_table(value: Any) -> Array | None:
    """If it is a rectangle of numbers. NumPy would show the hidden values of masked rows."""
    rows = value if isinstance(value, list | tuple) and value and hasattr(value[0], "shape") else [value]
    if any(hasattr(row, "filled") for row in rows):
        return None
    try:
        table = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return table if table.dtype.kind in "biuf" else None


def _rows(value: Any) -> list[Any]:
    array = value if isinstance(value, np.ndarray) else np.asarray(value)
    return list(array) if array.dtype.kind in "mM" else list(array.tolist())


def _is_list(value: Any, element: Type) -> bool:
    """Whether it is a level of the array, and not one of its elements."""
    if not isinstance(value, list | tuple | range) and not getattr(value, "ndim", 0):
        return False
    if element.kind not in ("pair", "unit"):
        return True
    if isinstance(value, tuple):
        return False
    return not (len(value) and all(isinstance(part, Real | np.bool_) for part in value))


def _items(values: Sequence[Any], type_: Type, place: Callable[[int], str]) -> Any:
    if type_.kind in _DTYPES:
        return _scalars(values, type_, place)
    if type_.kind == "array":
        rows = [as_arrays(row, type_, place(at)) for at, row in enumerate(values)]
        for at, row in enumerate(rows):
            if row.ndim:
                _refuse(place(at), values[at], f"of type {type_}")
        return as_arrays([row.tolist() for row in rows], type_, place(0)) if rows else _none(type_)
    if type_.kind == "pair":
        pairs = [
            _halves(value, type_) or _refuse(place(at), value, f"of type {type_}")
            for at, value in enumerate(values)
        ]
        return tuple(_items([pair[at] for pair in pairs], type_.parts[at], place) for at in (0, 1))
    if type_.kind == "sum":
        return _cases(values, type_, place)
    for at, value in enumerate(values):
        if not isinstance(value, tuple) or value:
            _refuse(place(at), value, "()")
    return ()


def _none(type_: Type) -> Arrays:
    return as_arrays([], type_, "").ravel()[:0]


def _width(type_: Type) -> int:
    return sum(map(_width, type_.parts)) if type_.kind == "pair" else 1


def _halves(value: Any, type_: Type) -> tuple[Any, Any] | None:
    """Of a tuple, which may be flat or nested."""
    if not isinstance(value, tuple | list):
        return None
    if len(value) == 2:
        return value[0], value[1]
    if len(value) != _width(type_):
        return None
    first, second = value[: _width(type_.parts[0])], value[_width(type_.parts[0]) :]
    return first if len(first) > 1 else first[0], second if len(second) > 1 else second[0]


def _cases(values: Sequence[Any], type_: Type, place: Callable[[int], str]) -> Cases:
    injections = []
    for at, value in enumerate(values):
        if isinstance(value, expression.Injection):
            injections.append(Injection(value.side == "inl", value.payload))
        else:
            injections.append(
                value if isinstance(value, Injection) else _refuse(place(at), value, "an inl or an inr")
            )
    is_left = np.array([injection.is_left for injection in injections], bool)

    def side(chosen: Array, part: Type) -> Any:
        where = np.flatnonzero(chosen)
        items = _items([injections[at].value for at in where], part, lambda at: place(where[at]))
        return taken(items, np.maximum(np.cumsum(chosen) - 1, 0)) if len(where) else None

    return Cases(is_left, side(is_left, type_.parts[0]), side(~is_left, type_.parts[1]))


def _scalars(values: Any, type_: Type, place: Callable[[int], str]) -> Array:
    if not isinstance(values, np.ndarray):
        if not all(map(_is_number, set(map(type, values)))):
            at = next(at for at, value in enumerate(values) if not _is_number(type(value)))
            _refuse(place(at), values[at], "true or false" if type_ == BOOL else "a number")
        values = np.array(values, object)
    try:
        numbers = values.astype(float)
    except OverflowError:
        at = int(np.abs(values).argmax())
        _refuse(place(at), values[at], "within the range of floats")
    checks = [(np.isfinite(numbers), "a finite number")]
    if type_ == INT:
        checks.append((numbers == np.floor(numbers), "a whole number"))
        checks.append((np.abs(numbers) < _LARGEST_INT, "below 2^53 in size"))
    elif type_ == BOOL:
        checks.append(((numbers == 0) | (numbers == 1), "true or false"))
    for is_fine, wanted in checks:
        if not is_fine.all():
            at = int(is_fine.argmin())
            _refuse(place(at), values[at : at + 1].tolist()[0], wanted)
    return numbers.astype(_DTYPES[type_.kind], copy=False)


def _is_number(kind: type) -> bool:
    return issubclass(kind, Real | np.bool_) and not issubclass(kind, np.timedelta64)


def _refuse(place: str, value: Any, wanted: str) -> NoReturn:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        advice = "Drop the missing values, or mark them in a `bool[]` that the program tests."
        raise UsageError(f"`{place}` is {'missing' if value is None else 'NaN'}.", advice=advice)
    raise UsageError(f"`{place}` must be {wanted}, not {value!r:.80}.")
