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
        x = _scan(low[rows, None], high[rows, None], [hint[rows, None] for hint in hints])
        if not x.size:
            continue
        found = np.where(np.isnan(x), -np.inf, height(rows, np.nan_to_num(x)))
        padded = np.pad(found, ((0, 0), (1, 1)), constant_values=-np.inf)
        is_peak = (found - _NOISE * (1 + np.abs(found)) > padded[:, :-2]) & (found >= padded[:, 2:])
        is_peak &= is_peak.sum(axis=1, keepdims=True) > 1
        rank = np.argsort(np.argsort(np.where(is_peak, -found, np.inf), axis=1), axis=1)
        line, at = np.nonzero(is_peak & (rank < _MAX_PEAKS))
        if len(line):
            below, above = x[line, np.maximum(at - 1, 0)], x[line, np.minimum(at + 1, x.shape[1] - 1)]
            tops = lowest_point(height, rows[line], below, np.fmax(above, x[line, at]), -np.ones(len(line)))
            columns[rank[line, at], rows[line]] = tops
    return [column for column in columns if not np.isnan(column).all()]


def _scan(low: Array, high: Array, hints: list[Array]) -> Array:
    """For each row, distinct points between its ends in rising order, and then NaN."""
    x = np.hstack([np.tile(_ON_THE_LINE, (len(low), 1)), low + (high - low) * _IN_A_RANGE, *hints])
    x = np.sort(np.where((low < x) & (x < high), x, np.nan), axis=1)
    x[:, 1:][np.diff(x, axis=1) <= 1e-12 * np.abs(x[:, 1:])] = np.nan
    x = np.sort(x, axis=1)
    return x[:, ~np.isnan(x).all(axis=0)]
