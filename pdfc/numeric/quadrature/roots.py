"""Numerical zeros: the value of a `root` term, and the knots that have no formula."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdfc.numeric.quadrature.batches import Problem, Rows, Run, Triple, batched
from pdfc.numeric.quadrature.nodes import STEPS, between, finite_nodes, half_line_nodes, natural_scale
from pdfc.numeric.special import Array

Curve = Callable[[Array, Array], Array]  # from rows and a matrix of points to a matrix of values
_SCANNED_AT_ONCE = 4096  # ranges; the crossings of one function may cut each row into hundreds for the next


def _ordinal(x: Array) -> Array:
    """The place of a float among all floats. Halving it finds a zero of any magnitude in 64 steps."""
    bits = np.abs(x).view(np.int64)
    return np.where(x < 0, -bits, bits)


def _from_ordinal(n: Array) -> Array:
    return np.copysign(np.abs(n).view(np.float64), n)


def bisect(f: Curve, row: Array, a: Array, b: Array) -> Array:
    """The zero between a and b, where f is positive at b and not at a."""
    low, high = _ordinal(a), _ordinal(b)
    while True:
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        if ((middle == low) | (middle == high)).all():
            return _from_ordinal(low)
        positive = f(row, _from_ordinal(middle)[:, None])[:, 0] > 0
        low, high = np.where(positive, low, middle), np.where(positive, middle, high)


def _curve(rows: Rows, function: Callable[..., Array]) -> Curve:
    return lambda row, x: np.broadcast_to(rows.call(function, row, x)[0], x.shape)


def lowest_point(f: Curve, row: Array, a: Array, b: Array, sign: Array) -> Array:
    """Where sign * f is least between a and b."""
    lines = np.arange(len(row))
    for _ in range(14):
        x = a[:, None] + (b - a)[:, None] * np.linspace(0, 1, 9)
        best = np.clip(np.argmin(sign[:, None] * f(row, x), axis=1), 1, 7)
        a, b = x[lines, best - 1], x[lines, best + 1]
    return (a + b) / 2


def _crossings(rows: Rows, function: Callable[..., Array], cuts: Array) -> tuple[Array, Array]:
    """The rows and places of the changes of sign that a scan between the cuts shows, and of near misses."""
    row, a, b = between(cuts)
    blocks = [slice(start, start + _SCANNED_AT_ONCE) for start in range(0, len(row) or 1, _SCANNED_AT_ONCE)]
    found = [_scanned(rows, function, row[block], a[block], b[block]) for block in blocks]
    return np.concatenate([part for part, _ in found]), np.concatenate([part for _, part in found])


def _scanned(
    rows: Rows, function: Callable[..., Array], row: Array, a: Array, b: Array
) -> tuple[Array, Array]:
    f = _curve(rows, function)
    columns = np.arange(0, STEPS + 1, 2)
    far = half_line_nodes(a, b, natural_scale(a, b), columns)
    x: Array = np.where(np.isinf(b - a)[:, None], far, finite_nodes(a, b, columns))
    y, noise = rows.call(function, row, x)
    # Where a function has cancelled, its sign changes at random.
    y = np.broadcast_to(np.where((np.abs(y) <= noise) & (noise < np.inf), 0.0, y), x.shape)
    positive, size = y > 0, np.abs(y)
    line, at = np.nonzero((positive[:, :-1] != positive[:, 1:]) & ~np.isnan(size[:, :-1] + size[:, 1:]))
    brackets = [(line, x[line, at], x[line, at + 1], positive[line, at])]
    # Two zeros can lie between neighbouring points, where the scan shows only a dip.
    dips = size[:, 1:-1] * (1 + 1e-9) < np.minimum(size[:, :-2], size[:, 2:])
    line, at = np.nonzero(
        dips & (positive[:, :-2] == positive[:, 1:-1]) & (positive[:, 2:] == positive[:, 1:-1])
    )
    dip_rows, bottom = row[line], x[line, at]
    if len(line):
        above = positive[line, at]
        bottom = lowest_point(f, dip_rows, x[line, at], x[line, at + 2], np.where(above, 1.0, -1.0))
        crossed = (f(dip_rows, bottom[:, None])[:, 0] > 0) != above
        brackets += [
            tuple(part[crossed] for part in (line, x[line, at + side], bottom, above)) for side in (0, 2)
        ]
    line, start, end, starts_positive = (np.concatenate(parts) for parts in zip(*brackets, strict=True))
    zeros = bisect(f, row[line], np.where(starts_positive, end, start), np.where(starts_positive, start, end))
    return np.append(row[line], dip_rows), np.append(zeros, bottom)


def find_cuts(rows: Rows) -> Array:
    """For each row, in order: the lower bound, the knots between the bounds, and the upper bound."""
    low, high, *knots = rows.problem.knots(rows.run, *rows.values)
    cuts = np.empty((rows.count, len(knots) + 5))
    for column, knot in enumerate((low, high, *knots, np.nan, np.nan, np.nan)):
        cuts[:, column] = knot
    low, high = cuts[:, :1].copy(), cuts[:, 1:2].copy()
    cuts[:, 2:][~(np.abs(cuts[:, 2:]) < 1e250)] = np.nan
    # Near 0 floats are finer than any rule, so a tiny knot is the only sign of a tiny scale.
    least = np.fmin.reduce(np.where(cuts == 0, np.nan, np.abs(cuts)), axis=1)
    cuts[:, -3:-1] = np.where(least < 1e-12, least, np.nan)[:, None] * [-1e6, 1e6]
    cuts[~(np.abs(cuts) < 1e6).any(axis=1), -1] = 0.0
    cuts = np.sort(np.fmin(np.fmax(cuts, low), high), axis=1)
    for function in rows.problem.crossings:
        row, x = _crossings(rows, function, cuts)
        order = np.argsort(row, kind="stable")
        row, x = row[order], x[order]
        rank = np.arange(len(row)) - np.searchsorted(row, row)
        more = np.repeat(cuts[:, :1], rank.max(initial=-1) + 1, axis=1)
        more[row, rank] = x
        cuts = np.sort(np.hstack([cuts, more]), axis=1)
    cuts[~(low <= high)[:, 0]] = np.nan
    return cuts


def solve(run: Run, problem: Problem, needed: Array, *values: Array) -> Triple:
    """The x between the bounds where the body, monotone there, is 0; 0 if there is none."""
    return batched(_solve, run, problem, needed, values)


def _solve(rows: Rows) -> Triple:
    low, high = (np.broadcast_to(end, rows.count) for end in rows.problem.knots(rows.run, *rows.values))
    f, everywhere = _curve(rows, rows.problem.body), np.arange(rows.count)
    root, error = np.zeros(rows.count), np.zeros(rows.count)
    missing = low <= high
    # Just inside the ends, which may be poles. Far ends come last: the body may cancel or overflow there.
    for reach in (1e3, 1e7, 1e14, 1e30, 1e150, 1e300, np.inf):
        a = np.where(low == 0, 1 / reach, np.maximum(np.nextafter(low, np.inf), -reach))
        b = np.where(high == 0, -1 / reach, np.minimum(np.nextafter(high, -np.inf), reach))
        a, b = (low, high) if reach == np.inf else (a, b)
        at_a, at_b = f(everywhere, np.stack([a, b], axis=1)).T
        if reach == np.inf:
            root = np.where(missing & (at_a == 0) & np.isfinite(a), a, root)
            root = np.where(missing & (at_b == 0) & np.isfinite(b), b, root)
            break
        row = np.flatnonzero(missing & (a < b) & (np.sign(at_a) * np.sign(at_b) < 0))
        rising = at_b[row] > 0
        root[row] = bisect(f, row, np.where(rising, a[row], b[row]), np.where(rising, b[row], a[row]))
        error[row] = _root_error(rows, row, root[row])
        missing[row] = False
        if not missing.any():
            break
    return root, np.zeros(rows.count), error


def _root_error(rows: Rows, row: Array, root: Array) -> Array:
    """The error of the body over its slope."""
    step = np.abs(root) * 1e-6 + 1e-300
    values, _, errors = rows.sample(row, root[:, None] + step[:, None] * np.array([-1.0, 0.0, 1.0]))
    rise = np.abs(values[:, 2] - values[:, 0])
    return np.where(errors[:, 1] > 0, np.minimum(2 * step * errors[:, 1] / rise, 1.0 + step), 0.0)
