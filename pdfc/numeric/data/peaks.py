"""The peaks of an integrand that has several. Many readings make each so narrow that quadrature would see only one.

The logarithm still slopes towards each peak from far away, so a scan finds the valleys between them.
"""

from __future__ import annotations

import numpy as np

from pdfc.numeric.quadrature.roots import Curve, lowest_point
from pdfc.numeric.special import Array

_SIZES = np.logspace(-2, 6, 65)
_ON_THE_LINE = np.concatenate([-_SIZES, [0.0], _SIZES])
_IN_A_RANGE = np.linspace(0, 1, 65)[1:-1]
_NEARER = 1.6 ** -np.arange(30)
_OFFSETS = np.concatenate([-_NEARER, [0.0], _NEARER])  # in units of the gap in which a peak was found
_STEEP = 10.0  # a fall of the logarithm from one point to the next
_MAX_SCANS = 4
_NOISE = 1e-9  # relative, of a logarithm
_MAX_PEAKS = 32  # of one row
_ROWS_AT_ONCE = 256


def peaks(height: Curve, low: Array, high: Array, hints: list[Array]) -> list[Array]:
    """Columns of places, with NaN where a row has fewer, or only one. `height` is the logarithm of the size.

    The scan also takes in the `hints`, which are columns too.
    """
    columns = np.full((_MAX_PEAKS, len(low)), np.nan)
    for start in range(0, len(low), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(low)))
        ends = low[rows, None], high[rows, None]
        x = np.hstack([np.tile(_ON_THE_LINE, (len(rows), 1)), ends[0] + (ends[1] - ends[0]) * _IN_A_RANGE])
        x = np.hstack([x, *(hint[rows, None] for hint in hints)])
        tops = _tops(height, rows, x, *ends)
        tops[(~np.isnan(tops)).sum(axis=1) < 2] = np.nan
        columns[:, rows] = tops.T
    return [column for column in columns if not np.isnan(column).all()]


def _tops(height: Curve, rows: Array, new: Array, low: Array, high: Array) -> Array:
    """From a scan of the `new` points, and then of ever nearer ones round each narrow peak: it may hide a twin."""
    x, found = np.empty((2, len(rows), 0))
    tops, visited = np.full((len(rows), _MAX_PEAKS), np.nan), np.empty((len(rows), 0))
    for _ in range(_MAX_SCANS):
        x, found = _with_points(height, rows, x, found, np.where((low < new) & (new < high), new, np.nan))
        if not x.size:
            break
        padded = np.pad(found, ((0, 0), (1, 1)), constant_values=-np.inf)
        is_peak = (found - _NOISE * (1 + np.abs(found)) > padded[:, :-2]) & (found >= padded[:, 2:])
        rank = np.argsort(np.argsort(np.where(is_peak, -found, np.inf), axis=1), axis=1)
        sides = np.where(np.isfinite(padded), padded, np.nan)
        is_narrow = is_peak & (found - np.fmin(sides[:, :-2], sides[:, 2:]) > _STEEP)
        is_wanted = is_narrow | (is_peak & (is_peak.sum(axis=1, keepdims=True) > 1))
        line, at = np.nonzero(is_wanted & (rank < _MAX_PEAKS))
        if not len(line):
            break
        below, above = x[line, np.maximum(at - 1, 0)], x[line, np.minimum(at + 1, x.shape[1] - 1)]
        above = np.fmax(above, x[line, at])
        is_old = ((below[:, None] < visited[line]) & (visited[line] < above[:, None])).any(axis=1)
        place = x[line, at]
        if len(climb := np.flatnonzero(~is_old)):
            signs = -np.ones(len(climb))
            place[climb] = lowest_point(height, rows[line[climb]], below[climb], above[climb], signs)
        tops[:] = np.nan
        tops[line, rank[line, at]] = place
        if not len(again := np.flatnonzero(~is_old & is_narrow[line, at])):
            break
        around = np.full((len(rows), _MAX_PEAKS, len(_OFFSETS)), np.nan)
        around[line[again], rank[line, at][again]] = (
            place[again, None] + (above - below)[again, None] * _OFFSETS
        )
        new, visited = around.reshape(len(rows), -1), np.hstack([visited, tops])
    return tops


def _with_points(height: Curve, rows: Array, x: Array, found: Array, new: Array) -> tuple[Array, Array]:
    """For each row, distinct points in rising order and then NaN, with their heights."""
    line, at = np.nonzero(~np.isnan(new))
    heights = np.full(new.shape, -np.inf)
    if len(line):
        heights[line, at] = height(rows[line], new[line, at, None])[:, 0]
    x, found = np.hstack([x, new]), np.hstack([found, heights])
    for _ in range(2):
        order = np.argsort(x, axis=1)
        x, found = np.take_along_axis(x, order, 1), np.take_along_axis(found, order, 1)
        x[:, 1:][np.diff(x, axis=1) <= 1e-12 * np.abs(x[:, 1:])] = np.nan
    kept = ~np.isnan(x).all(axis=0)
    return x[:, kept], np.where(np.isnan(x), -np.inf, found)[:, kept]
