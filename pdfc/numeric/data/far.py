"""Python's own values for the quick turns of a loop, where a number beyond the range of floats is a `Far`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import total_ordering
from typing import Any

import numpy as np

from pdfc.numeric.arrays import Arrays
from pdfc.numeric.data.values import Measured, Value, exact
from pdfc.terms.types import BOOL, Type

NEAR = 150.0  # the largest exponent of a plain float; a product of four such is still in range


@total_ordering
class Far:
    """`mantissa * exp(exponent)`, not 0. It mixes with floats, and a result that is near 1 is a float."""

    __slots__ = ("exponent", "mantissa")

    def __init__(self, mantissa: float, exponent: float) -> None:
        self.mantissa, self.exponent = mantissa, exponent

    def __mul__(self, other: Far | float) -> Far | float:
        if isinstance(other, Far):
            return number(self.mantissa * other.mantissa, self.exponent + other.exponent)
        return number(self.mantissa * other, self.exponent)

    def __truediv__(self, other: Far | float) -> Far | float:
        if isinstance(other, Far):
            return number(self.mantissa / other.mantissa, self.exponent - other.exponent)
        return number(self.mantissa / other, self.exponent)

    def __rtruediv__(self, other: float) -> Far | float:
        return number(other / self.mantissa, -self.exponent)

    def __add__(self, other: Far | float) -> Far | float:
        mantissa, exponent = (other.mantissa, other.exponent) if isinstance(other, Far) else (other, 0.0)
        if not mantissa:
            return self
        if exponent > self.exponent:
            return number(mantissa + self.mantissa * math.exp(self.exponent - exponent), exponent)
        return number(self.mantissa + mantissa * math.exp(exponent - self.exponent), self.exponent)

    __rmul__, __radd__ = __mul__, __add__

    def __neg__(self) -> Far:
        return Far(-self.mantissa, self.exponent)

    def __abs__(self) -> Far:
        return Far(abs(self.mantissa), self.exponent)

    def __sub__(self, other: Far | float) -> Far | float:
        return self + -other

    def __rsub__(self, other: float) -> Far | float:
        return -self + other

    def __lt__(self, other: Far | float) -> bool:
        gap = self - other
        return (gap.mantissa if isinstance(gap, Far) else gap) < 0

    def __float__(self) -> float:
        return self.mantissa * math.exp(self.exponent)

    def log(self) -> float:
        return math.log(self.mantissa) + self.exponent


def number(mantissa: float, exponent: float) -> Far | float:
    if not mantissa or not exponent:
        return mantissa
    if not 1e-30 < abs(mantissa) < 1e30:
        mantissa, exponent = math.copysign(1.0, mantissa), exponent + math.log(abs(mantissa))
    return mantissa * math.exp(exponent) if -NEAR < exponent < NEAR else Far(mantissa, exponent)


def to_lists(value: Value) -> list[Any]:
    """An entry for each row of a value in full."""
    if isinstance(value, tuple):
        return list(zip(*[to_lists(part) for part in value], strict=True))
    if isinstance(value, Arrays):
        elements = iter(to_lists(value.elements()))
        return [list(itertools.islice(elements, length)) for length in value.length.tolist()]
    if isinstance(value, Measured) and value.exponent is not None:
        return list(map(number, value.mantissa.tolist(), value.exponent.tolist()))
    return list(value.tolist())


def from_lists(rows: Sequence[Any], type_: Type) -> Value:
    """Of scalars, or arrays of them."""
    if type_.element:
        elements = from_lists(list(itertools.chain.from_iterable(rows)), type_.element)
        return Arrays.of_lengths([len(row) for row in rows], elements)
    if type_ == BOOL:
        return np.array(rows, bool)
    if Far not in set(map(type, rows)):
        return exact(rows)
    parts = [(x.mantissa, x.exponent) if isinstance(x, Far) else (x, 0.0) for x in rows]
    return Measured(*np.array(parts, float).T)
