"""An inner integral that is a function of one number is interpolated, so that a chain of them costs linear work.

The table has a polynomial for the logarithm of the integral on each cell of the logarithm of that number.
A cell is fitted once it has been asked for as many points as that takes, and halved if no polynomial fits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdfc.numeric.quadrature.batches import ROUNDING, TOLERANCE, Problem, Run, Triple, where_needed
from pdfc.numeric.special import Array

_DEGREE = 16
_CELL_NODES = np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(np.cos(np.outer(np.arccos(_CELL_NODES), np.arange(_DEGREE + 1)))).T
_FIRST_EDGES = np.arange(-704.0, 705, 8) + 0.3  # off 0, where a knot often is
_NARROWEST_CELL = 1e-6
_MARGIN = 1e-12  # within which rounding may put a point on the wrong side of an edge
_NEGLIGIBLE_LOGARITHM = -2000.0
_ALL_NOISE = 0.1  # a relative error
_MAX_TABLES = 16  # that one batch uses
_COST_OF_A_LOOKUP = 6


class Symmetry(NamedTuple):
    """For the variable v that is `at`, `f(u, v)` is `|v|^degree * f(u/|v|^rate, sign(v))` if it `scales`.

    Otherwise it is `exp(degree*v) * f(u - rate*v, 0)`.
    """

    at: int
    scales: bool
    rate: float
    degree: float
    only_positive: bool  # u and v, for scaling


class Layout(NamedTuple):
    at: int  # the variable u of the table, among the free ones
    knots: Callable[..., Sequence[Array]]  # the values of u where the integral changes its form
    symmetries: Sequence[Symmetry]


def tabulated(
    method: Callable[..., Triple], layout: Layout, run: Run, problem: Problem, needed: Array, *values: Array
) -> Triple:
    """What the method gives, from tables where they have it."""
    shape = np.broadcast_shapes(*[np.shape(value) for value in values])
    flat = [np.ravel(v)[0] if np.size(v) == 1 else np.broadcast_to(v, shape).ravel() for v in values]
    if not any(value.ndim for value in flat):
        return method(run, problem, needed, *values)
    waiting = where_needed(needed, shape).flatten()
    results = np.zeros((3, len(waiting)))
    run.spend(_COST_OF_A_LOOKUP * len(waiting))
    u, others, growth = _reduced(layout, flat, len(waiting))
    is_usable = np.abs(np.log(np.abs(u))) < _FIRST_EDGES[-2]
    for at in _alike(others, np.flatnonzero(waiting & is_usable)):
        fixed = [value[at[0]] if value.ndim else value for value in others]
        key = (problem.body, *map(float, fixed))
        if key not in run.tables:
            run.tables[key] = _Table(method, layout, run, problem, fixed)
        found, is_known = run.tables[key].look_up(run, np.log(np.abs(u[at])))
        results[:, at], waiting[at] = found, ~is_known
    if waiting.any():
        # Reduced, the operands have cancelled once and for all, and leave no noise in the integrand.
        others[layout.at] = u
        rest = [a if a is b else np.where(is_usable, a, b) for a, b in zip(others, flat, strict=True)]
        rest = [value[waiting] if value.ndim else value for value in rest]
        results[:, waiting] = np.reshape(method(run, problem, True, *rest), (3, -1))
    growth[~is_usable] = 0.0
    results[1] += growth
    results[2] += np.abs(results[0] * growth) * 4 * ROUNDING
    mantissa, exponent, error = results.reshape(3, *shape)
    return mantissa, exponent, error


def _reduced(layout: Layout, values: list[Array], count: int) -> tuple[Array, list[Array], Array]:
    """u with all that it can take in; the other values, with its sign in its place; the log of the factor."""
    others, growth = list(values), np.zeros(count)
    u = np.broadcast_to(values[layout.at], count)
    for at, scales, rate, degree, only_positive in layout.symmetries:
        v = values[at]
        is_valid = (u > 0) & (v > 0) if only_positive else v != 0
        if not scales:
            u, others[at] = u - rate * v, np.float64(0)
            growth += degree * v
        elif np.any(is_valid):
            u, others[at] = np.where(is_valid, u * np.abs(v) ** -rate, np.nan), np.sign(v)
            growth += degree * np.log(np.abs(v))
    others[layout.at] = np.sign(u)
    return u, others, growth


def _alike(values: list[Array], rows: Array) -> list[Array]:
    """The rows in groups with the same values; none if they are too many."""
    groups: list[Array] = []
    while len(rows) and len(groups) < _MAX_TABLES:
        is_same = np.all([value[rows] == value[rows[0]] for value in values if value.ndim], axis=0)
        is_same[0] = True
        groups.append(rows[is_same])
        rows = rows[~is_same]
    return [] if len(rows) else groups


class _Table:
    """Cell i lies between edges i and i + 1. Its error is NaN until it is fitted."""

    def __init__(
        self, method: Callable[..., Triple], layout: Layout, run: Run, problem: Problem, fixed: list[Array]
    ) -> None:
        self._method, self._layout, self._problem, self._fixed = method, layout, problem, fixed
        knots = np.log(np.array(layout.knots(run, *fixed), float) * fixed[layout.at])
        self._edges = np.union1d(_FIRST_EDGES, knots[np.abs(knots) < _FIRST_EDGES[-2]])
        count = len(self._edges) - 1
        self._demand, self._sign, self._error = np.zeros(count), np.zeros(count), np.full(count, np.nan)
        self._coefficients = np.zeros((count, _DEGREE + 1))

    def look_up(self, run: Run, t: Array) -> tuple[Array, Array]:
        """The mantissas, exponents and errors at `u = ±exp(t)`, and which of them are known."""
        while True:
            cell = np.searchsorted(self._edges, t) - 1
            demand = self._demand + np.bincount(cell, minlength=len(self._demand))
            is_due = np.isnan(self._error) & (demand > _DEGREE) & (np.diff(self._edges) > _NARROWEST_CELL)
            if not is_due.any():
                break
            self._fit(run, np.flatnonzero(is_due))
        self._demand = demand
        low, high = self._edges[cell] + _MARGIN, self._edges[cell + 1] - _MARGIN
        position = (2 * t - low - high) / (high - low)
        logarithm = np.polynomial.chebyshev.chebval(position, self._coefficients[cell].T, tensor=False)
        is_known = ~np.isnan(self._error[cell]) & (np.abs(position) <= 1)
        return np.array([self._sign[cell], logarithm, self._error[cell]]), is_known

    def _fit(self, run: Run, cells: Array) -> None:
        low, high = self._edges[cells, None] + _MARGIN, self._edges[cells + 1, None] - _MARGIN
        values = list(self._fixed)
        values[self._layout.at] = values[self._layout.at] * np.exp(
            (low + high + (high - low) * _CELL_NODES) / 2
        )
        mantissa, exponent, error = self._method(run, self._problem, True, *values)
        is_zero = ((mantissa == 0) & (error == 0)).all(axis=1)
        logarithm = np.where(is_zero[:, None], 0.0, np.log(np.abs(mantissa)) + exponent)
        noise = np.where(is_zero[:, None], 0.0, error / np.abs(mantissa) + np.abs(logarithm) * ROUNDING)
        coefficients = logarithm @ _TO_COEFFICIENTS
        misfit, worst, top = (
            np.abs(coefficients[:, -3:]).sum(axis=1),
            noise.max(axis=1),
            logarithm.max(axis=1),
        )
        # One bad node should not spoil the points of a whole cell.
        fits = (misfit <= TOLERANCE / 4 + worst) & (worst <= 10 * TOLERANCE + 100 * np.median(noise, axis=1))
        fits &= worst < 1
        # So far down, the values only have to show the way up.
        fits |= (top < _NEGLIGIBLE_LOGARITHM) & (misfit < -top / 10)
        fits &= np.ptp(np.sign(mantissa), axis=1) == 0
        signs, errors = np.sign(mantissa[:, 0]), np.expm1(np.minimum(misfit + 2 * worst, 100.0))
        # Where every node has cancelled, all that is known is a bound.
        bound = (np.log(np.abs(mantissa) + error) + exponent).max(axis=1)
        is_noise = ~fits & (noise.min(axis=1) > _ALL_NOISE) & np.isfinite(bound)
        coefficients[is_noise], signs[is_noise], errors[is_noise] = 0.0, 0.0, 2.0
        coefficients[is_noise, 0] = bound[is_noise]
        fits |= is_noise
        good, bad = cells[fits], cells[~fits]
        self._coefficients[good], self._sign[good], self._error[good] = (
            coefficients[fits],
            signs[fits],
            errors[fits],
        )
        self._demand[bad] = 0
        self._edges = np.insert(self._edges, bad + 1, (self._edges[bad] + self._edges[bad + 1]) / 2)
        self._demand, self._sign, self._error, self._coefficients = (
            np.insert(column, bad, column[bad], axis=0)
            for column in (self._demand, self._sign, self._error, self._coefficients)
        )
