"""Integrals over many rows at once, by double-exponential rules on the pieces between knots.

A panel is refined by halving its step. One that has not converged by then is split: around its peak if
it has a narrow one, so that repeated splitting climbs to the top.
"""

from __future__ import annotations

import numpy as np

from pdfc.numeric.quadrature.batches import (
    LOWEST_EXPONENT,
    TOLERANCE,
    Problem,
    Rows,
    Run,
    Totals,
    Triple,
    batched,
)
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
ROUNDING = 2.0**-53
# A power that is nearer to -1 than this one has mass beyond the reach of floats.
_STEEP = 0.9
_SLOW_DECAY = -1.4  # a power that leaves a share of 1e-12 beyond `_FAR`
_FAR, _LAST_PROBE = 1e30, 1e305
# Powers of the ratio from the start of a tail to `_LAST_PROBE`.
_NEAR_PROBES, _FAR_PROBES = np.array([0.1, 0.113, 0.126]), np.array([0.1, 0.28, 0.46])
_FAR_CUTS = np.linspace(0.01, 0.1, 10)


def integrate(run: Run, problem: Problem, needed: Array, *values: Array) -> Triple:
    return batched(_integrate, run, problem, needed, values)


def _integrate(rows: Rows) -> Triple:
    totals = Totals(rows.count)
    row, a, b = between(find_cuts(rows))
    inside = np.where(
        a == -np.inf, b - 1 - np.abs(b), np.where(b == np.inf, a + 1 + np.abs(a), a / 2 + b / 2)
    )
    kept = rows.supported(row, inside)
    row, a, b = _narrowed(row[kept], a[kept], b[kept])
    a, b = _without_singular_ends(rows, totals, row, a, b)
    row, a, b = _without_heavy_tails(rows, totals, row, a, b)
    a, b = _just_inside(a, b), _just_inside(b, a)
    scale = natural_scale(a, b)
    allowance = MAX_PANELS + 4 * np.bincount(row, minlength=rows.count)
    summit = np.full(rows.count, -np.inf)  # the largest exponent that earlier rounds have seen
    for splits in range(MAX_SPLITS + 1):
        if not len(row):
            break
        allowance -= np.bincount(row, minlength=rows.count)
        unbounded = np.isinf(b - a)
        rows.run.went_far |= bool((np.minimum(np.abs(a), np.abs(b)) > _FAR).any())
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
            again = panels.open & (allowance[panels.row] > 0) & (splits < MAX_SPLITS) & panels.can_split()
            panels.add_to(totals, ~again)
            np.maximum.at(summit, panels.row, panels.shift)
            halves.append(panels.split(again))
        row, a, b, scale = (np.concatenate(parts) for parts in zip(*halves, strict=True))
    return totals.result()


def _just_inside(end: Array, other: Array) -> Array:
    """At a knot itself the body may have a value of its own, such as that of 1/0. No rule reaches 0."""
    return np.where(np.isinf(end) | (end == 0), end, np.nextafter(end, other))


def _narrowed(row: Array, a: Array, b: Array) -> Triple:
    """Cut each finite range so wide that the rule could not see what happens at its inner end."""
    reach = 2.0**40 * np.maximum(1.0, np.minimum(np.abs(a), np.abs(b)))
    wide = np.isfinite(b - a) & (b - a > 2 * reach)
    if not wide.any():
        return row, a, b
    cut = np.where(np.abs(a) < np.abs(b), a + reach, b - reach)
    return np.append(row, row[wide]), np.append(a, cut[wide]), np.append(np.where(wide, cut, b), b[wide])


def _without_singular_ends(rows: Rows, totals: Totals, row: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Where the body grows like distance ^ p at an end, add the last stretch by formula and move the end.

    Floats are too coarse there for any rule: half the mass of distance ^ -0.98 is within 1e-15.
    """
    if not rows.problem.singular or not len(row):
        return a, b
    ends, inward = np.append(a, b), np.repeat([1.0, -1.0], len(row))
    width = np.tile(np.where(np.isinf(b - a), natural_scale(a, b), b - a), 2)
    gap = np.minimum(np.maximum(np.abs(ends) * 2.0**-32, width * 2.0**-50), width * 2.0**-16)
    at = np.flatnonzero(np.isfinite(ends) & (gap > np.abs(ends) * 2.0**-46))
    x = ends[at, None] + (inward * gap)[at, None] * np.array([1.0, 4.0, 16.0])
    distance = np.abs(x - ends[at, None])
    values, shift, errors = rows.sample(np.tile(row, 2)[at], x)
    nearer, farther = (np.log(values[:, 1:] / values[:, :-1]) / np.log(distance[:, 1:] / distance[:, :-1])).T
    singular = (nearer < -0.05) & (np.abs(nearer - farther) < 1e-3 * (nearer + 1)) & (nearer > -1)
    mass = values[:, 0] * distance[:, 0] / (nearer + 1)
    error = np.abs(mass * (nearer - farther)) / (nearer + 1) + errors[:, 0] * distance[:, 0] / (nearer + 1)
    # Something like 1/(distance*ln(distance)^2) has mass where no point can go, and no formula here.
    unseen = ~singular & (np.maximum(nearer, farther) < -_STEEP) & (np.abs(nearer - farther) < 0.01)
    if unseen.any():
        bound = np.abs(values[:, 0] * distance[:, 0] * np.log(distance[:, 0] / width[at])) * 2
        totals.add(*(part[unseen] for part in (np.tile(row, 2)[at], shift, 0 * bound, 0 * bound, bound)))
    if singular.any():
        totals.add(*(part[singular] for part in (np.tile(row, 2)[at], shift, mass, np.abs(mass), error)))
        ends[at[singular]] = x[singular, 0]
    return ends[: len(row)], ends[len(row) :]


def _slopes(rows: Rows, row: Array, x: Array) -> tuple[Array, Array, Array, Array]:
    """At three points a line, the exponents of the body between them; and its values and their shifts."""
    values, shift, _ = rows.sample(np.repeat(row, 3), x.reshape(-1, 1))
    values, shift = values.reshape(-1, 3), shift.reshape(-1, 3)
    rise = np.log(values[:, 1:] / values[:, :-1]) + np.diff(shift)
    # Under a huge shift, different values may look alike.
    nearer, farther = np.where(np.abs(shift[:, :1]) < 1e5, rise / np.log(x[:, 1:] / x[:, :-1]), np.nan).T
    return nearer, farther, values, shift


def _without_heavy_tails(rows: Rows, totals: Totals, row: Array, a: Array, b: Array) -> Triple:
    """Where the body falls like x ^ p with p just below -1, add the far tail by formula, and cut up the rest.

    Floats end too soon there: half the mass of x ^ -1.001 lies beyond 1e300.
    """
    origin: Array = np.where(b == np.inf, a, b)
    unit: Array = (np.where(b == np.inf, 1.0, -1.0) * np.maximum(np.abs(origin), 1.0))[:, None]
    room = _LAST_PROBE / np.abs(unit)
    at = np.flatnonzero(np.isinf(b - a) & (room[:, 0] > 1e3))
    if len(at):  # a look nearby spares light tails the one to the end of the floats
        slope = _slopes(rows, row[at], unit[at] * room[at] ** _NEAR_PROBES)[0]
        rows.run.went_far |= bool((slope > _SLOW_DECAY).any())
        at = at[(slope + 1) * np.log10(room[at, 0]) > -30]
    if not len(at):
        return row, a, b
    x = unit[at] * room[at] ** _FAR_PROBES
    nearer, farther, values, shift = _slopes(rows, row[at], x)
    gap, drift = -1 - nearer, np.maximum(np.abs(nearer - farther), ROUNDING)
    # At the very end a body may overflow, and then says nothing. Otherwise it must not have been cut off.
    last, height, _ = rows.sample(row[at], np.sign(x[:, :1]) * _LAST_PROBE)
    decay = (height + np.log(np.abs(last[:, 0])) - shift[:, 0]) / np.log(_LAST_PROBE / np.abs(x[:, 0]))
    goes_on = ~((decay < 2 * nearer) & (height > LOWEST_EXPONENT))
    heavy = (drift < 1e-6 * gap) & goes_on
    mass = values[:, 0] * np.abs(x[:, 0]) / gap
    totals.add(
        *(part[heavy] for part in (row[at], shift[:, 0], mass, np.abs(mass), np.abs(mass) * drift / gap))
    )
    # Something like 1/(x*ln(x)^2) has no formula here, so what may lie beyond counts as error.
    unseen = ~heavy & (farther > _STEEP - 2) & (farther < -_STEEP) & goes_on
    bound = np.abs(values[:, 2] * np.log(np.abs(x[:, 2])))
    beyond = shift[:, 2] + np.log(np.abs(x[:, 2]))
    totals.add(*(part[unseen] for part in (row[at], beyond, 0 * bound, 0 * bound, bound)))
    at = at[heavy]
    cuts = np.hstack([origin[at, None], unit[at] * room[at] ** _FAR_CUTS])
    line, low, high = between(np.sort(cuts, axis=1))
    kept = np.ones(len(row), bool)
    kept[at] = False
    return np.append(row[kept], row[at][line]), np.append(a[kept], low), np.append(b[kept], high)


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
