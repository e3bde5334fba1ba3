"""Sums, products and maxima of cells, by the row that owns each. All bound their error and keep their range."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdfc.numeric.data.values import Measured, Value, concatenated, in_full
from pdfc.numeric.quadrature.batches import ROUNDING
from pdfc.numeric.special import Array

_MAX_PARTS = 256  # that a pile holds before it combines them


def _added(numbers: Array, owner: Array, rows: int) -> Array:
    return numbers.sum(keepdims=True) if rows == 1 else np.bincount(owner, numbers, rows).astype(float)


def _largest(numbers: Array, owner: Array, rows: int) -> Array:
    if rows == 1:
        return numbers.max(keepdims=True, initial=-np.inf)
    found = np.full(rows, -np.inf)
    np.maximum.at(found, owner, numbers)
    return found


def _split(numbers: Array, size: Array) -> tuple[Array, Array]:
    """Leading parts that add up exactly, if `size` bounds their sum, and the rest (Rump et al., 2008)."""
    grid = np.where(size < 1e300, np.ldexp(4.0, np.frexp(size)[1]), 0.0)
    leading = (numbers + grid) - grid
    return leading, numbers - leading


def _compensated(numbers: Array, owner: Array, rows: int) -> tuple[Array, Array]:
    """The sums and their errors."""
    size = _added(np.abs(numbers), owner, rows)
    leading, rest = _split(numbers, size if rows == 1 else size[owner])
    if not np.isfinite(size).all():
        rest[np.isinf(numbers)] = 0.0
    total, correction = _added(leading, owner, rows), _added(rest, owner, rows)
    lost = _added(np.abs(rest), owner, rows)
    total += correction
    return total, np.where(lost == 0, 0.0, ROUNDING * (np.abs(total) + len(numbers) * lost))


def sums(cells: Measured, owner: Array, rows: int) -> Measured:
    mantissa, exponent, error = cells.triple()
    shift = np.zeros(rows)
    if cells.exponent is not None:
        shift = _largest(exponent + np.log(np.minimum(np.abs(mantissa) + error, 1e300)), owner, rows)
        shift[shift == -np.inf] = 0.0
        fall = np.clip(exponent - shift[owner], -1400.0, 700.0)
        error = (error + ROUNDING * np.abs(mantissa) * (np.abs(fall) + 2)) * np.exp(fall)
        mantissa = mantissa * np.exp(fall)
    total, rounding = _compensated(mantissa, owner, rows)
    rounding += _added(error, owner, rows)
    if np.isinf(total).any():  # one infinite term that is sure settles the sum
        surest = -_largest(np.where(np.isinf(mantissa), -error, -np.inf), owner, rows)
        rounding = np.where(np.isinf(total), surest, rounding)
    return Measured.of(total, shift, rounding)


class RunningSums:
    """Gives the sum of any run of some cells, which have no exponents, in constant time."""

    def __init__(self, cells: Measured) -> None:
        leading, rest = _split(cells.mantissa, np.abs(cells.mantissa).sum())
        self._running = np.cumsum(np.pad([leading, rest, cells.triple()[2]], ((0, 0), (1, 0))), axis=1)
        self._lost = 2 * ROUNDING * len(cells) * (np.abs(rest).sum() + self._running[2, -1])

    def of_runs(self, first: Array, count: Array) -> Measured:
        total, correction, error = self._running[:, first + count] - self._running[:, first]
        total += correction
        error += np.where((count > 0) & (self._lost > 0), ROUNDING * np.abs(total) + self._lost, 0.0)
        return Measured.of(total, 0.0, error)


def products(cells: Measured, owner: Array, rows: int) -> Measured:
    mantissa, exponent, error = cells.triple()
    is_zero = mantissa == 0
    # A factor that has cancelled to 0 may be as large as its error.
    size: Array = np.where(is_zero, error, np.abs(mantissa))
    logarithm = np.log(size)
    total, rounding = _compensated(logarithm + exponent, owner, rows)
    rounding += _added(error / size + ROUNDING * (2 * np.abs(logarithm) + np.abs(exponent)), owner, rows)
    sign = 1 - 2 * (_added((mantissa < 0) * 1.0, owner, rows) % 2)
    if is_zero.any():
        sign[owner[is_zero]], rounding[owner[is_zero]] = 0.0, 1.0
        total[owner[size == 0]] = -np.inf
    return Measured.of(sign, total, rounding)


def in_order(cells: Value, owner: Array) -> Array:
    """The positions of the cells, by owner and then by size."""
    if not isinstance(cells, Measured):
        return np.lexsort((cells, owner))
    if cells.exponent is None:
        return np.lexsort((cells.mantissa, owner))
    sign = np.sign(cells.mantissa)
    size = np.where(sign == 0, 0.0, np.log(np.abs(cells.mantissa)) + cells.exponent)
    return np.lexsort((sign * size, sign, owner))


def maxima(cells: Measured, owner: Array, rows: int) -> Measured:
    """0 for a row with no cells."""
    is_present = np.bincount(owner, minlength=rows) > 0
    mantissa, _, error = cells.triple()
    if cells.exponent is None:
        largest = _largest(mantissa, owner, rows)
        excess = _largest(np.where(error == 0, 0.0, mantissa - largest[owner] + error), owner, rows)
        return Measured.of(np.where(is_present, largest, 0.0), 0.0, np.where(is_present, excess, 0.0))
    order = in_order(cells, owner)
    last = order[np.searchsorted(owner[order], np.arange(rows), side="right") - 1]
    return cells[last].each(lambda part: np.where(is_present, part, 0.0))


def conjunctions(cells: Array, owner: Array, rows: int) -> Array:
    holds = np.ones(rows, bool)
    holds[owner[~cells]] = False
    return holds


COMBINED: dict[str, Callable[[Value, Array, int], Value]] = {
    "tally": sums,
    "mean": sums,
    "sum": sums,
    "product": products,
    "maximum": maxima,
    "all": conjunctions,
}


class Pile:
    """One reduction for each of some rows, whose cells come in batches."""

    def __init__(self, op: str, rows: int) -> None:
        self._combine, self._rows = COMBINED[op], rows
        self._owners = [np.zeros(0, np.intp)]
        self._parts = [np.zeros(0, bool) if op == "all" else Measured(np.zeros(0))]

    def add(self, cells: Value, owner: Array) -> None:
        """The owners are in order."""
        cells = in_full(cells, len(owner))
        is_first = np.append(True, owner[1:] != owner[:-1])[: len(owner)]
        if not is_first.all():
            cells = self._combine(cells, np.cumsum(is_first) - 1, int(is_first.sum()))
        self._owners.append(owner[is_first])
        self._parts.append(cells)
        if len(self._parts) > _MAX_PARTS:
            present, owner = np.unique(np.concatenate(self._owners), return_inverse=True)
            self._parts = [self._combine(concatenated(self._parts), owner, len(present))]
            self._owners = [present]

    def result(self) -> Value:
        if len(self._parts) == 2 and not len(self._owners[0]) and len(self._owners[1]) == self._rows:
            return self._parts[1]
        return self._combine(concatenated(self._parts), np.concatenate(self._owners), self._rows)
