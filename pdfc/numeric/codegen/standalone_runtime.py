"""What an exported module does round its formula, so that it has the values of `Function`.

Its source is copied into that module, and needs only NumPy.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from pdfc.numeric.special import Array

Formula = Callable[..., Array]  # gives a value and a bound on its error


def evaluate(
    formula: Formula,
    wide_formula: Formula,
    values: Sequence[Array],
    types: Sequence[str],
    log: bool,
    tolerance: float,
) -> Array:
    """NaN gives NaN, an infinite input the limit, and a number that is not of its type a density of 0."""
    arrays = [np.asarray(value, float) for value in values]
    shape = np.broadcast_shapes(*[array.shape for array in arrays])
    missing, infinite, extreme, rounded, foreign = (np.zeros(shape, bool) for _ in range(5))
    for at, (array, type_) in enumerate(zip(arrays, types, strict=True)):
        size = np.where(np.isfinite(array), np.abs(array), 0.0)
        missing |= np.isnan(array)
        infinite |= np.isinf(array)
        extreme |= (size > 1e30) | ((size < 1e-30) & (size > 0))
        if type_ == "int":
            foreign |= array != np.floor(array)
            rounded |= size >= 2.0**53
        if type_ == "bool":
            foreign |= (array != 0) & (array != 1)
            arrays[at] = array == 1

    def inputs_at(chosen: Array) -> list[Array]:
        return [np.broadcast_to(array, shape)[chosen] if array.ndim else array for array in arrays]

    out = np.where(missing, np.nan, -np.inf if log else 0.0)
    wanted = ~missing & ~foreign
    unsure = np.array(rounded & wanted)
    with np.errstate(all="ignore"):
        for code, chosen in ((formula, wanted & ~extreme), (wide_formula, wanted & extreme)):
            if chosen.any():
                value, error = code(*inputs_at(chosen))
                out[chosen] = value
                # Far out, the bound misses a difference that rounds to 0 under a logarithm.
                has_cancelled = extreme[chosen] & (value == -np.inf) & (error > 0)
                is_close = is_within(tolerance, value, error, log) & ~has_cancelled
                unsure[chosen] |= ~is_close & ~infinite[chosen]
        if (chosen := wanted & infinite & np.isnan(out)).any():
            out[chosen] = trend_between(wide_formula, inputs_at(chosen), log, 1e60, 1e120)
        if (chosen := wanted & infinite & np.isnan(out)).any():
            # The formula cancels so far out, and nearer points give only a guess.
            out[chosen], unsure[chosen] = trend_between(formula, inputs_at(chosen), log, 1e5, 1e7), True
    if unsure.any():
        warnings.warn(f"The result may have a relative error above {tolerance:g}.", stacklevel=3)
    return out[()]


def is_within(tolerance: float, value: Array, error: Array, log: bool) -> Array:
    is_close = np.isfinite(value) & (error <= tolerance * np.maximum(np.abs(value), 1.0 if log else 1e-290))
    return is_close | (log & (value == -np.inf) & (error < 1e-3))


def trend_between(formula: Formula, inputs: Sequence[Array], log: bool, near: float, far: float) -> Array:
    """The limit as judged from two points in the place of infinity; NaN where these show none."""

    def value_at(size: float) -> Array:
        # Two infinite inputs must not meet on the way.
        moved = [
            x if x.dtype == bool else np.where(np.isinf(x), np.sign(x) * size * at, x)
            for at, x in enumerate(inputs, 1)
        ]
        value, error = formula(*moved)
        has_vanished = (
            (not log) & (value == 0) & ~np.greater(error, 1e-12)
        )  # the bound of an underflow may be NaN
        return np.where(is_within(1e-5, value, error, log) | has_vanished, value, np.nan)

    first, last = value_at(near), value_at(far)
    growth = last - first if log else np.log(np.abs(last / first))
    trend = np.where(growth < -0.5, -np.inf if log else 0.0, np.where(growth > 0.5, np.inf, np.nan))
    return np.where(np.isclose(first, last, rtol=1e-5, atol=1e-5 if log else 0), last, trend)
