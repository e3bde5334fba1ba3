"""An int for each run: int64 while they fit, and Python's own in an object array beyond that."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdfc.errors import LimitError
from pdfc.limits import MAX_BITS
from pdfc.numeric.draws.reals import Reals, order
from pdfc.numeric.draws.wide import PRECISION
from pdfc.numeric.long_ints import is_long
from pdfc.numeric.special import Array

_SAFE_BITS = 62
_FRACTIONAL = 2.0 ** (PRECISION - 2)  # below this, a float shows which int is nearest

_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "abs": abs,
    "min": np.minimum,
    "max": np.maximum,
    "floor": lambda a: a,
    "round": lambda a: a,
    "power": operator.pow,
    "pow": lambda a, b: np.where(b < 0, 0, a ** np.maximum(b, 0)),
    "fact": lambda a: np.array([math.factorial(max(n, 0)) for n in a], a.dtype),
}
# The binary logarithm of the size of a result, or a little more, from the operands as reals.
_BITS: dict[str, Callable[..., Array]] = {
    "power": lambda a, b: b.floats * _bits(a),
    "pow": lambda a, b: b.floats * _bits(a),
    "fact": lambda a: a.floats * _bits(a),
}


def _bits(a: Reals) -> Array:
    return np.maximum(a.as_split().main.bits, 0)


def _check_size(bits: float) -> None:
    if not bits <= MAX_BITS:
        raise LimitError(f"An int has more than {MAX_BITS:,} bits.", advice="Compute with reals instead.")


def narrowest(whole: Array) -> Array:
    """From whole numbers in an array of any type."""
    if np.all((whole > -(2**_SAFE_BITS)) & (whole < 2**_SAFE_BITS)):
        return whole.astype(np.int64)
    return np.array([*map(int, whole)], object)


def merged(chosen: Array, first: Array, second: Array) -> Array:
    """As `Reals.merged`. It serves bools too."""
    whole = np.empty(len(chosen), np.result_type(first, second))
    whole[chosen], whole[~chosen] = first, second
    return whole


def apply(op: str, operands: Sequence[Array]) -> Array:
    """Exact arithmetic, on Python's ints where int64 could overflow."""
    if op in _BITS:
        bits = np.nanmax(_BITS[op](*map(as_reals, operands)), initial=0)
    else:
        sizes = [max(int(a.max(initial=0)), -int(a.min(initial=0))).bit_length() for a in operands]
        bits = sum(sizes) if op == "mul" else max(sizes) + 1
    _check_size(bits)
    if bits < _SAFE_BITS and all(operand.dtype != object for operand in operands):
        return _OPERATORS[op](*operands)
    return narrowest(_OPERATORS[op](*[operand.astype(object) for operand in operands]))


def as_reals(values: Array | Reals) -> Reals:
    if isinstance(values, Reals):
        return values
    long = is_long(values)
    if not long.any():
        return Reals(values.astype(float))
    return Reals.merged(long, Reals.exactly(values[long].tolist()), as_reals(values[~long]))


def floor(a: Reals) -> tuple[Array, Array]:
    """The ints, and the runs in which they are unsure."""
    is_large = ~(np.abs(a.floats) < _FRACTIONAL)
    nearest = Reals(np.where(is_large, 0.0, np.rint(a.floats)))
    sign, is_unsure = order(a, nearest)
    whole = (nearest.floats - (sign < 0)).astype(np.int64)
    if not is_large.any():
        return whole, is_unsure
    held = a[is_large].as_split()
    _check_size(held.main.bits.max())
    parts = np.broadcast_arrays(*vars(held.main).values(), *vars(held.rest).values())
    whole = whole.astype(object)
    whole[is_large] = [_floor_of_sum(*row) for row in zip(*[part.tolist() for part in parts], strict=True)]
    return narrowest(whole), is_unsure | a.is_unsure


def rounded(a: Reals) -> tuple[Array, Array]:
    """As `floor`, to the nearest int, or the even one of two."""
    shifted = a + 0.5
    whole, is_unsure = floor(shifted)
    is_odd_tie = (order(shifted, as_reals(whole))[0] == 0) & (whole % 2 == 1)
    return whole - is_odd_tie, is_unsure


def _floor_of_sum(mantissa: float, exponent: float, rest: float, finer: float) -> int:
    """In units of 2^-PRECISION, which is exact for the large main part."""
    units = int(mantissa * 2**PRECISION) << int(exponent)
    if rest:
        digits = int(rest * 2**PRECISION)
        units += digits << int(finer) if finer > 0 else digits >> int(min(-finer, 2 * PRECISION))
    return units >> PRECISION
