"""The values that pass between the parts of a term: `Measured` numbers, arrays of bools, `Arrays` and tuples.

Each is flat, with an entry for each row of its frame, or one entry that all the rows share.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdfc.numeric.arrays import Arrays, taken
from pdfc.numeric.quadrature.batches import ROUNDING, Triple
from pdfc.numeric.special import Array
from pdfc.terms.types import BOOL, Type

Value = Any
_MILD_EXPONENT = 40  # within it, a number needs no exponent of its own


@dataclass(frozen=True, eq=False)
class Measured:
    """`mantissa * exp(exponent)`, give or take `error * exp(exponent)`. None stands for zeros."""

    mantissa: Array
    exponent: Array | None = None
    error: Array | None = None

    @staticmethod
    def of(mantissa: Array, exponent: Array, error: Array) -> Measured:
        """From three parts that broadcast together, in the simplest form that keeps the range."""
        mantissa, exponent, error = np.broadcast_arrays(np.atleast_1d(mantissa), exponent, error)
        if not exponent.any():
            return Measured(mantissa, None, error if error.any() else None)
        is_zero = (exponent == -np.inf) | ((mantissa == 0) & (error == 0))
        if is_zero.any():
            mantissa, exponent, error = (np.where(is_zero, 0.0, part) for part in (mantissa, exponent, error))
        if not np.abs(exponent).max() < _MILD_EXPONENT:
            return Measured(mantissa, exponent, error)
        scale = np.exp(exponent)
        rounding = np.where((exponent == 0) | np.isinf(mantissa), 0.0, 2 * ROUNDING * np.abs(mantissa))
        return Measured(mantissa * scale, None, (error + rounding) * scale)

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, at: Any) -> Measured:
        return self.each(lambda part: part[at])

    def each(self, function: Callable[[Array], Array]) -> Measured:
        parts = (self.mantissa, self.exponent, self.error)
        return Measured(*[None if part is None else function(part) for part in parts])

    def triple(self) -> Triple:
        zeros = np.broadcast_to(0.0, self.mantissa.shape)
        return (
            self.mantissa,
            zeros if self.exponent is None else self.exponent,
            zeros if self.error is None else self.error,
        )

    def floats(self) -> Array:
        """These may underflow or overflow."""
        return self._joined(self.mantissa)

    def absolute_error(self) -> Array:
        return self._joined(self.triple()[2])

    def _joined(self, part: Array) -> Array:
        if self.exponent is None:
            return part
        half = np.exp(np.minimum(self.exponent / 2, 700.0))
        return part * half * half

    def tolist(self) -> Any:
        return self.floats().tolist()

    def rounded(self) -> Measured:
        """For ints: exact, if the error leaves no choice."""
        if self.error is None and self.exponent is None:
            return self
        floats = self.floats()
        is_sure = (self.absolute_error() < 0.25) & (np.abs(floats) < 2.0**53)
        return Measured(np.rint(floats)) if is_sure.all() else self


def exact(numbers: Any) -> Measured:
    return Measured(np.atleast_1d(np.asarray(numbers, float)))


def imported(value: Any) -> Value:
    """From a flat batch that has NumPy's arrays for its numbers."""
    if isinstance(value, tuple):
        return tuple([imported(part) for part in value])
    if isinstance(value, Arrays):
        return Arrays(value.start, value.length, imported(value.items))
    return value if value.dtype == bool else exact(value)


def blank(type_: Type) -> Value:
    """0, false or the empty array."""
    if type_.element:
        return Arrays.of_lengths([0], taken(blank(type_.element), slice(0)))
    if type_.kind in ("pair", "unit"):
        return tuple([blank(part) for part in type_.parts])
    return np.zeros(1, bool) if type_ == BOOL else exact(0)


def _rows(value: Value) -> int:
    return value.size if isinstance(value, Arrays) else len(value)


def at_rows(value: Value, rows: Any) -> Value:
    """The value at some rows of its frame."""
    if isinstance(value, tuple):
        return tuple([at_rows(part, rows) for part in value])
    return value if _rows(value) == 1 else value[rows]


def in_full(value: Value, count: int) -> Value:
    """With an entry for each row."""
    if isinstance(value, tuple):
        return tuple([in_full(part, count) for part in value])
    if _rows(value) == count:
        return value
    if isinstance(value, Measured):
        return value.each(lambda part: np.broadcast_to(part, count))
    return np.broadcast_to(value, count)


def concatenated(values: Sequence[Value]) -> Value:
    """One or more values of one type, each in full."""
    first = values[0]
    if len(values) == 1:
        return first
    if isinstance(first, tuple):
        return tuple([concatenated(parts) for parts in zip(*values, strict=True)])
    if isinstance(first, Arrays):
        length = np.concatenate([value.length for value in values])
        if all(value.items is first.items for value in values):
            return Arrays(np.concatenate([value.start for value in values]), length, first.items)
        return Arrays.of_lengths(length, concatenated([value.elements() for value in values]))
    if not isinstance(first, Measured):
        return np.concatenate(values)
    mantissa, exponent, error = map(np.concatenate, zip(*[value.triple() for value in values], strict=True))
    return Measured(mantissa, exponent if exponent.any() else None, error if error.any() else None)


def chosen(condition: Array, yes: Value, no: Value, count: int) -> Value:
    if condition.all() or not condition.any():
        return yes if condition.all() else no
    both = concatenated([in_full(yes, count), in_full(no, count)])
    return taken(both, np.arange(count) + np.where(condition, 0, count))


def blanked(value: Value, is_kept: Array) -> Value:
    """0, false or empty where it is not kept."""
    if isinstance(value, tuple):
        return tuple([blanked(part, is_kept) for part in value])
    if isinstance(value, Arrays):
        return Arrays(np.where(is_kept, value.start, 0), np.where(is_kept, value.length, 0), value.items)
    if isinstance(value, Measured):
        return value.each(lambda part: np.where(is_kept, part, 0.0))
    return value & is_kept
