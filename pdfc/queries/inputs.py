"""Numbers and arrays from users. Each means what it means to NumPy, or is refused by name."""

from __future__ import annotations

from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from pdfc.errors import UsageError
from pdfc.numeric.long_ints import is_long

Array = Any

_PLAIN = (float, int, bool, Fraction)
_AS_NUMBERS = 'Give a number of some unit, as in `(t - start) / np.timedelta64(1, "s")`, and drop any NaT.'


def _as_array(value: Any, what: str) -> Array:
    """Bools, ints or floats; or Python's own numbers, in an array of objects."""
    _refuse_masked(value, what)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise _no_number(value, what) from None
    objects = array.ravel().tolist() if array.dtype == object else []
    if array.dtype.kind in "mM" or any(map(_is_time, objects)):
        raise UsageError(f"{what} has dates or durations, which are no numbers.", advice=_AS_NUMBERS)
    if value is None or array.dtype.kind not in "biufO" or any(isinstance(x, str | bytes) for x in objects):
        raise _no_number(value, what)
    return array


def reals(value: Any, what: str) -> Array:
    """As floats."""
    return _floats(_as_array(value, what), what)


def wholes(value: Any, what: str) -> Array:
    """For a place of type int. As floats, unless these would round an int: then as Python's own numbers."""
    array = _unrounded(value, _as_array(value, what))
    if array.dtype.kind in "iu" and array.size and (is_long(int(array.min())) or is_long(int(array.max()))):
        return array.astype(object)
    if array.dtype != object or not any(_is_int(x) and is_long(int(x)) for x in array.flat):
        return _floats(array, what)
    numbers = [int(x) if _is_int(x) else reals(x, what).item() for x in array.flat]
    return np.array(numbers, object).reshape(array.shape)


def numbers(value: Any, what: str, is_whole: bool) -> Any:
    """As the evaluators take them. Python's own scalars stay, and NumPy's become such."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.generic) and value.dtype.kind in "biu":
        return value.item()
    if type(value) is np.ndarray and value.ndim and value.dtype in (np.float64, np.bool_):
        return value
    array = wholes(value, what) if is_whole else reals(value, what)
    return array if array.ndim else array.item()


def columns(table: Any, what: str) -> list[Any]:
    """Along the last axis, each as it was given. There are none if it is no table."""
    _refuse_masked(table, what)
    if hasattr(table, "iloc") and table.ndim == 2:  # a frame of pandas, whose columns differ in type
        return [table.iloc[:, at] for at in range(table.shape[1])]
    try:
        array = _unrounded(table, np.asarray(table))
    except ValueError:
        return []
    return list(np.moveaxis(array, -1, 0)) if array.ndim else []


def _unrounded(value: Any, array: Array) -> Array:
    """In a list, NumPy makes floats of the ints that stand beside a float."""
    may_be_rounded = (
        array.dtype.kind == "f"
        and isinstance(value, list | tuple)
        and (np.abs(array) >= np.float64(2**53)).any()
    )
    return np.array(value, object) if may_be_rounded else array


def _floats(array: Array, what: str) -> Array:
    try:
        if array.dtype == object and any(isinstance(x, np.complexfloating) for x in array.flat):
            raise TypeError
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise _no_number(array.tolist(), what) from None


def _no_number(value: Any, what: str) -> UsageError:
    return UsageError(f"{what} must be a number or an array of numbers, not {value!r:.80}.")


def _is_int(value: object) -> bool:
    return isinstance(value, int | np.integer)


def _is_time(value: object) -> bool:
    """The types of NumPy, of `datetime` and of pandas."""
    is_python = hasattr(value, "isoformat") or hasattr(value, "total_seconds")
    return is_python or isinstance(value, np.datetime64 | np.timedelta64)


def _refuse_masked(value: Any, what: str) -> None:
    if _has_masked(value):
        advice = "Drop them, as `.compressed()` does, or make them NaN with `.filled(np.nan)`."
        raise UsageError(f"{what} has masked values, which are no numbers.", advice=advice)


def _has_masked(value: Any) -> bool:
    """`np.asarray` would show the hidden values, also those of the arrays in a list."""
    if isinstance(value, list | tuple):
        kinds = set(map(type, value))
        return not all(issubclass(kind, Real) for kind in kinds) and any(map(_has_masked, value))
    # The first test spares the import of `np.ma`.
    return isinstance(value, np.ndarray) and type(value) is not np.ndarray and bool(np.ma.is_masked(value))
