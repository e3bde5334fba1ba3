"""Integrals over many rows at once, by double-exponential rules on the pieces between knots.

A panel is refined by halving its step. One that has not converged by then is split: around its peak if
it has a narrow one, so that repeated splitting climbs to the top.
"""

from __future__ import annotations

import numpy as np

from pdfc.numeric.quadrature.batches import (
    FAR,
    LOWEST_EXPONENT,
    ROUNDING,
    TOLERANCE,
    Problem,
    Rows,
    Run,
    Totals,
    Triple,
    batched,
)
from pdfc.numeric.quadrature.ends import add_hidden_peaks, add_peaks_at_zero, without_hard_ends
from pdfc.numeric.quadrature.nodes import (
    FINITE_WEIGHTS,
    HALF_LINE_WEIGHTS,
    STEPS,
    between,
    finite_nodes,
    half_line_nodes,
    natural_scale,
)
from pdfc.numeric.quadrature.roots import find_cuts
from pdfc.numeric.special import Array

MAX_SPLITS = 60
MAX_PANELS = 400  # that one row may add by splitting
NEGLIGIBLE = 1e-13
_WIDEST = 2.0**40  # a range, in units of its inner end
_FAR_DOWN = -100.0  # an exponent
_NEAR_ZERO = 1e-307
_SHORT = 1e-80  # a length that takes the sums of a panel below the floats, if its values are all negligible


def integrate(run: Run, problem: Problem, needed: Array, *values: Array) -> Triple:
    return batched(_integrate, run, problem, needed, values)


def _integrate(rows: Rows) -> Triple:
    totals = Totals(rows.count)
    row, a, b = between(find_cuts(rows))
    inside = np.where(
        a == -np.inf, b - 1 - np.abs(b), np.where(b == np.inf, a + 1 + np.abs(a), a / 2 + b / 2)
    )
    kept = rows.supported(row, inside)
    row, a, b = _narrowed(row[kept], a[kept], b[kept], rows.problem.singular)
    row, a, b = without_hard_ends(rows, totals, row, a, b)
    a, b = _just_inside(a, b), _just_inside(b, a)
    scale = natural_scale(a, b)
    allowance = MAX_PANELS + 4 * np.bincount(row, minlength=rows.count)
    summit = np.full(rows.count, -np.inf)  # the largest exponent that earlier rounds have seen
    for splits in range(MAX_SPLITS + 1):
        if not len(row):
            break
        allowance -= np.bincount(row, minlength=rows.count)
        unbounded = np.isinf(b - a)
        rows.run.went_far |= bool((np.minimum(np.abs(a), np.abs(b)) > FAR).any())
        groups = [
            _Panels(rows, row[at], a[at], b[at], scale[at]) for at in (~unbounded, unbounded) if at.any()
        ]
        for level in range(1, 5):
            estimate = totals.copy()
            for panels in groups:
                panels.add_to(estimate, slice(None))
            if not any([panels.refine(level, estimate, summit) for panels in groups]):
                break
        halves = []
        for panels in groups:
            unresolved = panels.is_far_down_and_unresolved()
            panels.reopen_towards_zero(unresolved & ~panels.open)
            again = panels.open & (allowance[panels.row] > 0) & (splits < MAX_SPLITS) & panels.can_split()
            panels.add_to(totals, ~again)
            if (lost := unresolved & ~again).any():
                add_hidden_peaks(rows, totals, panels.row[lost], panels.a[lost], panels.b[lost])
                add_peaks_at_zero(rows, totals, panels.row[lost], panels.a[lost], panels.b[lost])
            np.maximum.at(summit, panels.row, panels.shift)
            halves.append(panels.split(again))
        row, a, b, scale = (np.concatenate(parts) for parts in zip(*halves, strict=True))
    if rows.problem.error_of_bounds:
        error = np.broadcast_to(rows.problem.error_of_bounds(rows.run, *rows.values), rows.count)
        totals.sums[2, ~(error < 10 * TOLERANCE)] = np.inf
    return totals.result()


def _just_inside(end: Array, other: Array) -> Array:
    """At a knot itself the body may have a value of its own, such as that of 1/0. No rule reaches 0."""
    return np.where(np.isinf(end) | (end == 0), end, np.nextafter(end, other))


def _narrowed(row: Array, a: Array, b: Array, is_singular: bool) -> Triple:
    """Cut each range so wide that the rule could not see what happens at its inner end, as often as it takes."""
    while True:
        inner = np.minimum(np.abs(a), np.abs(b))
        # Beside a pole at 0, the distance from it is the scale.
        is_beside_zero = is_singular & (inner > 0) & (np.sign(a) == np.sign(b))
        unit: Array = np.where(is_beside_zero, inner, np.maximum(inner, 1.0))
        reach = _WIDEST * unit
        wide = np.where(np.isinf(b - a), 1.0, b - a) > 2 * reach
        if not wide.any():
            return row, a, b
        cut = np.where(np.abs(a) < np.abs(b), a + reach, b - reach)
        row, a, b = (
            np.append(row, row[wide]),
            np.append(a, cut[wide]),
            np.append(np.where(wide, cut, b), b[wide]),
        )


class _Panels:
    """Ranges that are all finite or all half-lines. Their sums are in units of exp(shift)."""

    def __init__(self, rows: Rows, row: Array, a: Array, b: Array, scale: Array) -> None:
        self.rows, self.row, self.a, self.b, self.scale = rows, row, a, b, scale
        self.finite = bool(np.isfinite(b[0] - a[0]))
        self.weights = FINITE_WEIGHTS if self.finite else HALF_LINE_WEIGHTS
        self.length = b - a if self.finite else scale
        columns = np.arange(0, STEPS + 1, 8)
        x = self._nodes(slice(None), columns)
        values, self.shift, errors = rows.sample(row, x)
        sizes, weights = np.abs(values), 8 * self.weights[columns]
        self.value, self.size, self.noise = (part @ weights * self.length for part in (values, sizes, errors))
        # The points themselves are rounded, and so is a large exponent.
        x *= sizes
        self.grain = np.abs(x, out=x).max(axis=1) * ROUNDING
        self.grain += self.size * np.minimum(np.abs(self.shift) * ROUNDING, 1.0)
        self.profile = np.zeros((len(row), STEPS // 4 + 1))  # what each point of the second grid adds
        self.profile[:, ::2] = sizes * weights
        self.edges = (self.profile[:, 0] + self.profile[:, -1]) * self.length
        self.change = self.size.copy()
        self.error = self.size * 1000
        self.open = np.ones(len(row), bool)
        self.peaked = np.zeros(len(row), bool)

    def _nodes(self, at: Array, columns: Array) -> Array:
        if self.finite:
            return finite_nodes(self.a[at], self.b[at], columns)
        return half_line_nodes(self.a[at], self.b[at], self.scale[at], columns)

    def add_to(self, totals: Totals, at: Array) -> None:
        error = self.error + self.noise + self.grain
        totals.add(self.row[at], self.shift[at], self.value[at], self.size[at], error[at])

    def refine(self, level: int, estimate: Totals, summit: Array) -> bool:
        """Halve the step of the panels that need it. Whether there were any."""
        noise = self.noise + 4 * self.grain
        # Far down the side of a peak the values are all noise, and yet they show the way up.
        climbing = self.shift > summit[self.row] + np.abs(self.shift) / 1000 + 1
        noise[climbing & (noise > self.size / 1000)] = 0
        self.open &= self.error > TOLERANCE * estimate.size(self.row, self.shift) + noise
        self.open &= noise < self.size
        at = np.flatnonzero(self.open & ~self.peaked)
        if level > 3 or not len(at):
            return False
        profile = self.profile[at]
        matters = np.flatnonzero((profile > NEGLIGIBLE * profile.max(axis=1, keepdims=True)).any(axis=0))
        stride = 8 >> level
        columns = np.arange(stride, STEPS, 2 * stride)
        if len(matters):  # far enough out, the whole profile underflows
            columns = columns[(columns > 4 * matters[0] - 8) & (columns < 4 * matters[-1] + 8)]
        values, shift, errors = self.rows.sample(self.row[at], self._nodes(at, columns))
        largest = np.maximum(shift, self.shift[at])
        old, new = np.exp(self.shift[at] - largest), np.exp(shift - largest)
        self.shift[at] = largest
        for part in (self.value, self.size, self.noise, self.grain, self.edges, self.change):
            part[at] *= old
        sizes, weights, before = np.abs(values), stride * self.weights[columns], self.value[at]
        for total, part in ((self.value, values), (self.size, sizes), (self.noise, errors)):
            total[at] = total[at] / 2 + part @ weights * new * self.length[at]
        change = np.abs(self.value[at] - before)
        # Once the changes shrink fast, the next is smaller still. But a small feature may have been missed.
        self.error[at] = change * np.fmin(np.maximum(10 * change / self.change[at], 0.01), 1) + self.edges[at]
        self.change[at] = change
        if level == 1:
            profile *= old[:, None] / 2
            profile[:, columns // 4] = sizes * weights * new[:, None]
            self.profile[at] = profile
            self.peaked[at] = profile.max(axis=1) > 0.45 * profile.sum(axis=1)
            self.error[at] = np.where(self.peaked[at], self.size[at] * 1000, change + self.edges[at])
        return True

    def is_far_down_and_unresolved(self) -> Array:
        """Nearer to 1, the error that a panel owns up to is enough to put its logarithm in doubt."""
        has_underflowed = (self.shift <= LOWEST_EXPONENT) & (self.length < _SHORT)
        is_unresolved = self.error + self.noise + self.grain > self.size / 1000
        return (self.shift < _FAR_DOWN) & (is_unresolved | has_underflowed)

    def reopen_towards_zero(self, among: Array) -> None:
        """A panel that looks negligible may still be rising at 0, to a peak nearer than any of its points."""
        at = np.flatnonzero(among & ((self.a == 0) | (self.b == 0)))
        if not len(at):
            return
        nearest = np.where(self.finite & (self.b[at] == 0), STEPS // 4, 0)
        rising = self.profile[at].argmax(axis=1) == nearest
        if (blind := self.shift[at] <= LOWEST_EXPONENT).any():  # every exponent has overflowed
            x = np.where(self.a[at[blind]] == 0, _NEAR_ZERO, -_NEAR_ZERO)[:, None]
            rising[blind] = self.rows.sample(self.row[at[blind]], x)[1] > LOWEST_EXPONENT
        at, nearest = at[rising], nearest[rising]
        self.open[at], self.profile[at] = True, 0.0
        self.profile[at, nearest] = 1.0

    def can_split(self) -> Array:
        if self.finite:
            return self.length > np.maximum(np.abs(self.a) * 2.0**-44, 1e-280)
        return self.scale < 1e270

    def split(self, at: Array) -> tuple[Array, Array, Array, Array]:
        a, b, profile = self.a[at], self.b[at], self.profile[at]
        x, lines, end = self._nodes(at, np.arange(0, STEPS + 1, 4)), np.arange(len(a)), STEPS // 4
        matters = profile > NEGLIGIBLE * profile.max(axis=1, keepdims=True)
        first, last = matters.argmax(axis=1), end - matters[:, ::-1].argmax(axis=1)
        peak = profile.argmax(axis=1)
        if not self.finite:  # a heavy tail is followed a million-fold at a time
            last = np.minimum(last, np.maximum(peak, end * 7 // 8 - 2))
        start, stop = x[lines, np.maximum(first - 1, 0)], x[lines, np.minimum(last + 1, end)]
        span, origin = np.abs(stop - start), np.where(a == -np.inf, b, a)
        start = np.where(np.abs(start - origin) < span, origin, start)
        if self.finite:
            stop = np.where(b - stop < span, b, stop)
            zoom = stop - start < (b - a) / 2
            start = np.where(zoom, start, x[lines, (first + last) // 2])
            stop = np.where(zoom, stop, x[lines, peak])
        line, low, high = between(np.sort(np.stack([a, start, stop, b], axis=1), axis=1))
        return self.row[at][line], low, high, np.maximum(np.abs(stop - origin), 1e-280)[line]
