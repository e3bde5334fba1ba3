"""What numerical integrals, sums and roots share. Each works on many *rows* at once: one for each point.

Values come as `(mantissa, exponent, error)`: the number `mantissa * exp(exponent)`, give or take
`error * exp(exponent)`. So a function keeps its shape where it would underflow, and a far peak can be found.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.special import Array

Triple = tuple[Array, Array, Array]

TOLERANCE = 1e-9  # that each integral aims for
ROUNDING = 2.0**-53
FAR = 1e30  # see `Run.went_far`
LOWEST_EXPONENT = -1.7976931348623157e308  # the least float
BASE_BUDGET = 80_000_000  # evaluations of an integrand in one call,
BUDGET_PER_POINT = 500_000  # and more for each point
_DEAR = 20  # a body that costs more has slow functions, which are hardly slower to start than others
_SHARE_FOR_REPAIRS = 0.35
COST_OF_A_BATCH = 4_000
POINTS_PER_CALL = 1_500  # that take as long as NumPy needs to start an operation
ROWS_AT_ONCE = 512


class Problem(NamedTuple):
    """The generated functions of one integral, sum or root. Each takes the run, x, and the free variables."""

    body: Callable[..., Triple]
    knots: Callable[..., Sequence[Array]]  # the two bounds, then the knots; it takes no x
    support: Callable[..., Array] | None = None
    crossings: Sequence[Callable[..., Array]] = ()  # each gives values and their errors
    irregular: bool = False  # see `Knots`
    singular: bool = False  # the body may have a pole
    envelope: Callable[..., Triple] | None = None  # a bound on the body of a sum that has no gaps
    cost: float = 1.0  # of one value of the body, where that of a short formula is 1
    cost_of_crossings: float | None = None  # if it is not that
    error_of_bounds: Callable[..., Array] | None = None  # where rounding can move one far; it takes no x
    zeros_may_be_lost: bool = False  # a 0 of the body with no bound on its error then says nothing


class WentFarError(Exception):
    """The run has to start again with wide code."""


class Run:
    """The state of one call: the work that is left, and a way to recompute values that have cancelled."""

    def __init__(self, points: int) -> None:
        self.budget: float = BASE_BUDGET + BUDGET_PER_POINT * points
        self.for_repairs = _SHARE_FOR_REPAIRS * self.budget  # of all the runs of one query
        self.repair: Callable[..., Triple] | None = None
        self.tables: dict[tuple[Any, ...], Any] = {}  # of inner integrals
        self.paid_for: set[object] = set()  # see `pay_once`
        self.went_far = False  # whether values so far out have mattered that a plain product could overflow
        self.stops_if_far = False

    def spend(self, evaluations: float) -> None:
        """Work that is refused is not charged, so another way may still be tried."""
        if self.went_far and self.stops_if_far:
            raise WentFarError
        if evaluations + COST_OF_A_BATCH > self.budget:
            raise LimitError(
                "The integrals and sums of this query need too much work to evaluate numerically. "
                "Estimate it from the draws of `rvs`, or `bind` the parameters so that more integrals close."
            )
        self.budget -= evaluations + COST_OF_A_BATCH


class Rows:
    """A problem with a batch of values for its free variables: each a scalar, or an array of `count`."""

    def __init__(self, run: Run, problem: Problem, values: Sequence[Array], count: int) -> None:
        self.run, self.problem, self.values, self.count = run, problem, values, count

    def call(self, function: Callable[..., Any], row: Array, x: Array) -> Any:
        """The function at a matrix of points, whose line i belongs to `row[i]`."""
        cost = function in self.problem.crossings and self.problem.cost_of_crossings
        cost = cost or self.problem.cost
        self.run.spend(x.size * cost + POINTS_PER_CALL * min(cost, _DEAR + cost / _DEAR))
        return function(self.run, x, *self.columns(row))

    def columns(self, row: Array) -> list[Array]:
        return [value[row, None] if value.ndim else value for value in self.values]

    def supported(self, row: Array, x: Array) -> Array:
        if not self.problem.support:
            return np.ones(len(row), bool)
        return np.broadcast_to(self.call(self.problem.support, row, x[:, None]), (len(row), 1))[:, 0]

    def sample(self, row: Array, x: Array, body: Callable[..., Triple] | None = None) -> Triple:
        """The body at x as matrices of values and of their errors, with one exponent for each line."""
        body = body or self.problem.body
        mantissa, exponent, error = self.call(body, row, x)
        if self.run.repair:
            mantissa, exponent, error = self.run.repair(
                self.run, body, [x, *self.columns(row)], mantissa, exponent, error
            )
        values, shift, errors = _on_one_scale(mantissa, exponent, error, x.shape)
        if np.isfinite(values.sum()) and np.isfinite(errors.sum()):
            return values, shift, errors
        # Far out, inf - inf can arise. That is harmless if the nearest values that are known are negligible.
        known = np.broadcast_to(np.isfinite(mantissa) & (exponent < np.inf), x.shape)
        if self.problem.zeros_may_be_lost:
            known = known & (np.isfinite(error) | (mantissa != 0))
        error = np.where(np.isfinite(error), error, np.abs(mantissa))
        parts = (np.where(known, part, 0.0) for part in (mantissa, exponent, error))
        values, shift, errors = _on_one_scale(next(parts), next(parts), next(parts), x.shape)
        errors = np.array(errors)
        errors[:, 1:] += np.abs(values[:, 1:]) * ~known[:, :-1]
        errors[:, :-1] += np.abs(values[:, :-1]) * ~known[:, 1:]
        errors[~known.any(axis=1)] = np.inf
        return values, shift, errors


def _on_one_scale(mantissa: Array, exponent: Array, error: Array, shape: tuple[int, ...]) -> Triple:
    absent = (mantissa == 0) & (error == 0)
    if np.any(absent):
        exponent = np.where(absent, LOWEST_EXPONENT, exponent)
    exponent = np.broadcast_to(exponent, shape)
    shift = np.maximum(exponent.max(axis=1), LOWEST_EXPONENT)
    factor = exponent - shift[:, None]
    np.maximum(factor, -500.0, out=factor)  # subnormal numbers are slow
    np.exp(factor, out=factor)
    errors = factor * np.minimum(error, 1e150)
    factor *= mantissa
    return factor, shift, errors


class Totals:
    """For each row, the sums so far of values, of their sizes and of their errors, all times exp(-shift)."""

    def __init__(self, count: int) -> None:
        self.shift = np.full(count, LOWEST_EXPONENT)
        self.sums = np.zeros((3, count))

    def add(self, row: Array, shift: Array, value: Array, size: Array, error: Array) -> None:
        shift = np.where(size + error > 0, shift + np.log(np.minimum(size + error, 1e300)), LOWEST_EXPONENT)
        largest = self.shift.copy()
        np.maximum.at(largest, row, shift)
        self.sums = np.where(self.sums == np.inf, np.inf, self.sums * np.exp(self.shift - largest))
        self.shift = largest
        weight = np.exp(shift - largest[row])
        scale = np.clip(size + error, 1e-320, 1e300)
        for total, part in zip(self.sums, (value, size, error), strict=True):
            total += np.bincount(row, np.where(part == np.inf, part, part / scale * weight), len(total))

    def copy(self) -> Totals:
        other = Totals(0)
        other.shift, other.sums = self.shift.copy(), self.sums.copy()
        return other

    def size(self, row: Array, shift: Array) -> Array:
        """The size of each row's total, in units of exp(shift)."""
        return self.sums[1, row] * np.exp(np.minimum(self.shift[row] - shift, 700.0))

    def result(self) -> Triple:
        empty = self.shift == LOWEST_EXPONENT
        value, size, error = np.where(empty & np.isfinite(self.sums), 0.0, self.sums)
        return value, np.where(empty, 0.0, self.shift), error + size * 1e-15


def where_needed(needed: Array, shape: tuple[int, ...]) -> Array:
    """A point is needed if it is for any value of the variables that only the condition has."""
    needed = np.broadcast_to(needed, np.broadcast_shapes(np.shape(needed), shape))
    padded = (1,) * (needed.ndim - len(shape)) + shape
    return needed.any(axis=tuple(at for at, size in enumerate(padded) if size == 1)).reshape(shape)


def batched(
    method: Callable[[Rows], Triple], run: Run, problem: Problem, needed: Array, values: Sequence[Array]
) -> Triple:
    """Apply a method at the points that the values broadcast to. The result is 0 where it is not needed."""
    arrays = [np.asarray(value) for value in values]
    shape = np.broadcast_shapes(*[array.shape for array in arrays])
    if not np.all(needed):
        chosen, spread = where_needed(needed, shape), np.zeros((3, *shape))
        if chosen.any():
            arrays = [np.broadcast_to(a, shape)[chosen] if a.ndim else a for a in arrays]
            spread[:, chosen] = np.reshape(batched(method, run, problem, True, arrays), (3, -1))
        return spread[0], spread[1], spread[2]
    flat = [a.flat[0] if a.size == 1 else np.broadcast_to(a, shape).ravel() for a in arrays]
    count, inverse = int(np.prod(shape)), None
    varying = [array for array in flat if array.ndim]
    if (
        varying
        and count
        and all(array.dtype == bool or (array == np.floor(array)).all() for array in varying)
    ):
        # Whole numbers repeat, and doing each once makes a chain of sums cost linear work.
        order = np.lexsort(varying)
        is_new = np.append(True, np.any([array[order][1:] != array[order][:-1] for array in varying], axis=0))
        inverse = np.empty(count, int)
        inverse[order] = np.cumsum(is_new) - 1
        flat, count = [a[order[is_new]] if a.ndim else a for a in flat], int(is_new.sum())
    results = np.empty((3, count))
    for start in range(0, count, ROWS_AT_ONCE):
        part = slice(start, min(start + ROWS_AT_ONCE, count))
        results[:, part] = method(
            Rows(run, problem, [a[part] if a.ndim else a for a in flat], part.stop - start)
        )
    mantissa, exponent, error = (results if inverse is None else results[:, inverse]).reshape(3, *shape)
    return mantissa, exponent, error
