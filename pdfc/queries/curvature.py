"""The covariance of estimates, from the Hessian of the log-likelihood at its maximum."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdfc.errors import UnsupportedError
from pdfc.queries.minimising import Box
from pdfc.queries.objectives import Objective
from pdfc.queries.points import Array

_STEP = 1e-3  # in standard errors, of differences of exact slopes
_WIDE_STEP = 3e-2  # of differences of values
_WEAK = 1e-4  # curvature, with 1 along each axis, below which a direction is measured on its own
_FLAT = 1e-15
_LOST = 15  # the standard error of the logarithm of a scale


class Curvature(NamedTuple):
    """`cov` is NaN for the unknowns that are `on_edge` or that a flat direction leaves `open`."""

    cov: Array
    on_edge: Array
    open: Array


def curvature(cost: Objective, box: Box, theta: Array, has_kinks: bool) -> Curvature:
    """The others' covariance is that with the unknowns on an edge held there.

    A scale that the data cannot tell from 0 or infinity counts as on that edge: the search only ran out of gain.
    """
    found = _curvature(cost, box, theta, has_kinks, np.zeros(len(theta), bool))
    is_lost = box.is_scale & (np.sqrt(found.cov.diagonal()) > _LOST * box.stretch(theta))
    return _curvature(cost, box, theta, has_kinks, is_lost) if is_lost.any() else found


def _curvature(cost: Objective, box: Box, theta: Array, has_kinks: bool, held: Array) -> Curvature:
    def total(point: Array) -> float:
        return cost.count * cost(point) if box.holds(point).all() else math.inf

    value = total(theta)
    try:
        spread = cost.spread(theta)
        information = cost.count * spread @ spread.T / spread.shape[1]
        units, step = 1 / np.sqrt(information.diagonal()), _STEP
    except UnsupportedError:
        information, units, step = None, _units_by_trial(total, theta, value), _WIDE_STEP
    units = np.fmin(units, np.where(box.is_scale, box.stretch(theta), np.maximum(np.abs(theta), 1.0)))
    on_edge = np.array(
        [max(total(theta + move), total(theta - move)) == math.inf for move in np.diag(step * units)]
    )
    on_edge |= held | _vanishing(total, box, theta, value)
    axes = np.diag(units)[~on_edge]

    def hessian(directions: Array, step: float) -> Array:
        if information is None:
            return (
                np.array([[_mixed(total, theta, step * a, step * b) for a in directions] for b in directions])
                / step**2
            )
        slopes = np.array([cost.slope(theta + step * a) - cost.slope(theta - step * a) for a in directions])
        found = cost.count * slopes @ directions.T / (2 * step)
        return (found + found.T) / 2

    cov, is_open = np.full((len(theta), len(theta)), math.nan), np.zeros(len(theta), bool)
    if not len(axes):
        return Curvature(cov, on_edge, is_open)
    matrix = hessian(axes, step)
    if has_kinks and cost.has_rows and information is not None:
        # A slope that jumps has no derivative. The scores still show the information.
        is_smooth = np.allclose(
            matrix, hessian(axes, 300 * step), rtol=0.1, atol=0.1 * matrix.diagonal().min()
        )
        if not is_smooth or not matrix.diagonal().all():
            matrix = axes @ information @ axes.T
    scales = 1 / np.sqrt(np.where(matrix.diagonal() > _FLAT, matrix.diagonal(), 1.0))
    sizes, directions = np.linalg.eigh(np.nan_to_num(matrix * scales * scales[:, None], posinf=0, neginf=0))
    moves = (directions.T * scales) @ axes
    for at in np.flatnonzero(sizes < _WEAK):
        sizes[at] = _measured(
            total, theta, value, moves[at], sizes[at], lambda move: hessian(move[None], step).item()
        )
    is_open[~on_edge] = (np.abs(directions[:, sizes == 0]) > 1e-3).any(axis=1)
    known = ~(on_edge | is_open)
    inverse = moves[sizes > 0].T / sizes[sizes > 0] @ moves[sizes > 0]
    cov[np.ix_(known, known)] = inverse[np.ix_(known, known)]
    return Curvature(cov, on_edge, is_open)


def _vanishing(total: Callable[[Array], float], box: Box, theta: Array, value: float) -> Array:
    """The scales that have come so near their lower end that the rest of the way changes nothing."""
    found = np.zeros(len(theta), bool)
    for at in np.flatnonzero(box.is_scale):
        gap = np.eye(len(theta))[at] * box.stretch(theta)
        if total(theta - 0.999 * gap) < value + 1e-6:
            found[at] = any(total(theta + far * gap) > value + 1e-3 for far in (1e3, 1e8, 1e20))
    return found


def _measured(
    total: Callable[[Array], float],
    theta: Array,
    value: float,
    move: Array,
    size: float,
    along: Callable[[Array], float],
) -> float:
    """The curvature in a weak direction; 0 unless the likelihood is a parabola over 1% of a standard error."""
    size = max(abs(size), _FLAT)
    size *= along(move / math.sqrt(size))
    if not size > _FLAT:
        return 0.0
    reach = 0.01 * move / math.sqrt(size)
    rise = total(theta + reach) + total(theta - reach) - 2 * value
    return size if 0.8e-4 < rise < 1.25e-4 else 0.0


def _mixed(total: Callable[[Array], float], theta: Array, a: Array, b: Array) -> float:
    a, b = a / 2, b / 2
    return total(theta + a + b) - total(theta + a - b) - total(theta - a + b) + total(theta - a - b)


def _units_by_trial(total: Callable[[Array], float], theta: Array, value: float) -> Array:
    """About a standard error along each axis."""
    units = np.where(theta == 0, 1.0, np.abs(theta))
    for at, axis in enumerate(np.eye(len(theta))):
        for _ in range(12):
            if min(total(theta + units[at] * axis), total(theta - units[at] * axis)) < value + 2:
                break
            units[at] /= 4
    return units
