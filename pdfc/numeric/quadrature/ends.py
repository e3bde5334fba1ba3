"""The ends of an integral where floats give out before its mass does: poles and heavy tails."""

from __future__ import annotations

import numpy as np

from pdfc.numeric.quadrature.batches import LOWEST_EXPONENT, ROUNDING, Rows, Totals, Triple
from pdfc.numeric.quadrature.nodes import between, natural_scale
from pdfc.numeric.special import Array

# A power that is nearer to -1 than this one has mass beyond the reach of floats.
_STEEP = 0.9
_SLOW_DECAY = -1.4  # a power that leaves a share of 1e-12 beyond `FAR`
_LAST_PROBE = 1e305
# Powers of the ratio from the start of a tail to `_LAST_PROBE`.
_NEAR_PROBES, _FAR_PROBES = np.array([0.1, 0.113, 0.126]), np.array([0.1, 0.28, 0.46])
_END_PROBES = np.array([1e295, 1e300, _LAST_PROBE])
_FAR_CUTS = np.linspace(0.01, 0.1, 10)
_POLE_PROBES = 2.0**-50 * np.array([1.0, 4.0, 16.0])
_POLE_DECADES = np.arange(0.0, 241, 6)
_SHEER_RISE = 10.0  # of the body's logarithm from one float to the next; more than a pole has
_HARMLESS_SHARE = 1e-8  # of that logarithm
_TINY_RANGE = 1e-270
_IN_SIGHT = -600.0  # a logarithm that a float can show


def without_hard_ends(rows: Rows, totals: Totals, row: Array, a: Array, b: Array) -> Triple:
    """The ranges that are left for a rule, once what lies beyond its reach is in the totals."""
    if rows.problem.singular and len(row):
        row, a, b = _cut_towards_zero(rows, row, a, b)
        a, b = _without_singular_ends(rows, totals, row, a, b)
    return _without_heavy_tails(rows, totals, row, a, b)


def add_hidden_peaks(rows: Rows, totals: Totals, row: Array, a: Array, b: Array) -> None:
    """Where the body shoots up over the last two floats of a range, count what may lie beyond as error.

    No point comes near the top of `exp(-1e40*(1 - x))` at 1, so even the logarithm of the sum is far off.
    """
    ends, others = np.append(a, b), np.append(b, a)
    at = np.flatnonzero(np.isfinite(ends) & (ends != 0))
    if not len(at):
        return
    row, end, inward = np.tile(row, 2)[at], ends[at], np.copysign(np.inf, others[at] - ends[at])
    x = np.stack([np.nextafter(end, -inward), end, np.nextafter(end, inward)], axis=1)
    values, shift, _ = rows.sample(np.repeat(row, 3), x.reshape(-1, 1))
    at_knot, last, before = (np.log(np.abs(values[:, 0])) + shift).reshape(-1, 3).T
    rise = last - before
    steep = np.isfinite(rise) & (rise > _SHEER_RISE + np.abs(last) * _HARMLESS_SHARE)
    # The knot shows the top if the body has come up there. Otherwise only the trend does.
    top = np.where((at_knot > np.maximum(last, _IN_SIGHT)) & (at_knot < np.inf), at_knot, last + 2 * rise)
    gap = np.abs(x[:, 1] - x[:, 0])
    totals.add(*(part[steep] for part in (row, top, 0 * gap, 0 * gap, gap)))


def add_peaks_at_zero(rows: Rows, totals: Totals, row: Array, a: Array, b: Array) -> None:
    """Likewise at 0, for a range that is too short to split, and in which the body still shoots up."""
    at = np.flatnonzero(((a == 0) | (b == 0)) & (b - a < _TINY_RANGE))
    if not len(at):
        return
    width = (b - a)[at]
    x = np.sign(a + b)[at, None] * np.stack([np.full(len(at), np.nextafter(0, 1)), width], axis=1)
    values, shift, _ = rows.sample(np.repeat(row[at], 2), x.reshape(-1, 1))
    top, foot = (np.log(np.abs(values[:, 0])) + shift).reshape(-1, 2).T
    steep = (top > foot - _IN_SIGHT + np.abs(top) * _HARMLESS_SHARE) & (top < np.inf)
    totals.add(*(part[steep] for part in (row[at], top, 0 * width, 0 * width, width)))


def _cut_towards_zero(rows: Rows, row: Array, a: Array, b: Array) -> Triple:
    """Follow a steep pole at 0 that is no plain power yet, as `x^-0.99 + x^-0.9` is not, until it is one."""
    at = np.flatnonzero((a == 0) | (b == 0))
    if not len(at):
        return row, a, b
    other = a[at] + b[at]
    unit = np.where(np.isinf(other), np.sign(other), other)[:, None]
    nearer, farther, _ = _slopes(rows, row[at], unit * _POLE_PROBES)
    rise = np.maximum(nearer + 1, 0.01)
    is_unsettled = (nearer > -1.5) & (_POLE_PROBES[0] ** rise * np.abs(nearer - farther) > 1e-11 * rise)
    at, unit, rise = at[is_unsettled], unit[is_unsettled], rise[is_unsettled]
    rows.run.went_far |= bool(len(at))
    cuts = unit * 10.0 ** -np.minimum(_POLE_DECADES, 15 / rise[:, None])
    cuts[np.abs(cuts) < 10.0 ** -_POLE_DECADES[-1]] = 0.0
    return _with_cuts(row, a, b, at, np.hstack([a[at, None], b[at, None], cuts]))


def _with_cuts(row: Array, a: Array, b: Array, at: Array, cuts: Array) -> Triple:
    """With the ranges between the cuts of each line in the place of a range `at`."""
    line, low, high = between(np.sort(cuts, axis=1))
    kept = np.ones(len(row), bool)
    kept[at] = False
    return np.append(row[kept], row[at][line]), np.append(a[kept], low), np.append(b[kept], high)


def _without_singular_ends(rows: Rows, totals: Totals, row: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Where the body grows like distance ^ p at an end, add the last stretch by formula and move the end.

    Floats are too coarse there for any rule: half the mass of distance ^ -0.98 is within 1e-15.
    """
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
    noise = errors[:, 0] / np.abs(values[:, 0]) + np.abs(shift) * ROUNDING
    error = np.abs(mass) * (np.abs(nearer - farther) + noise) / (nearer + 1)
    # Something like 1/(distance*ln(distance)^2) has mass where no point can go, and no formula here.
    unseen = ~singular & (np.maximum(nearer, farther) < -_STEEP) & (np.abs(nearer - farther) < 0.01)
    if unseen.any():
        bound = np.abs(values[:, 0] * distance[:, 0] * np.log(distance[:, 0] / width[at])) * 2
        totals.add(*(part[unseen] for part in (np.tile(row, 2)[at], shift, 0 * bound, 0 * bound, bound)))
    if singular.any():
        totals.add(*(part[singular] for part in (np.tile(row, 2)[at], shift, mass, np.abs(mass), error)))
        ends[at[singular]] = x[singular, 0]
    return ends[: len(row)], ends[len(row) :]


def _slopes(rows: Rows, row: Array, x: Array) -> tuple[Array, Array, Triple]:
    """At three points a line, the exponents of the body between them; and the sample at those points."""
    values, shift, errors = (part.reshape(-1, 3) for part in rows.sample(np.repeat(row, 3), x.reshape(-1, 1)))
    rise = np.log(values[:, 1:] / values[:, :-1]) + np.diff(shift)
    # Under a huge shift, different values may look alike.
    nearer, farther = np.where(np.abs(shift[:, :1]) < 1e5, rise / np.log(x[:, 1:] / x[:, :-1]), np.nan).T
    return nearer, farther, (values, shift, errors)


def _is_rising(x: Array, sampled: Triple) -> Array:
    """Whether the mass in a decade grows between the last two points of each line."""
    _, before, last = (np.log(np.abs(sampled[0] * x)) + sampled[1]).T
    return (last - before > 1 + np.abs(last) * _HARMLESS_SHARE) & (last < np.inf) & (before > LOWEST_EXPONENT)


def _add_mass_beyond_floats(rows: Rows, totals: Totals, row: Array, side: Array) -> None:
    """However small a body is, nothing bounds its integral if it still rises where the floats end."""
    if len(row):
        x = side * _END_PROBES
        row = row[_is_rising(x, _slopes(rows, row, x)[2])]
        totals.sums[2, row] = np.inf


def _without_heavy_tails(rows: Rows, totals: Totals, row: Array, a: Array, b: Array) -> Triple:
    """Where the body falls like x ^ p with p just below -1, add the far tail by formula, and cut up the rest.

    Floats end too soon there: half the mass of x ^ -1.001 lies beyond 1e300.
    """
    origin: Array = np.where(b == np.inf, a, b)
    unit: Array = (np.where(b == np.inf, 1.0, -1.0) * np.maximum(np.abs(origin), 1.0))[:, None]
    room = _LAST_PROBE / np.abs(unit)
    at = np.flatnonzero(np.isinf(b - a) & (room[:, 0] > 1e3))
    if len(at):  # a look nearby spares light tails the one to the end of the floats
        x = unit[at] * room[at] ** _NEAR_PROBES
        slope, _, sampled = _slopes(rows, row[at], x)
        rising = _is_rising(x, sampled)
        rows.run.went_far |= bool((slope > _SLOW_DECAY).any())
        _add_mass_beyond_floats(rows, totals, row[at[rising]], np.sign(x[rising, :1]))
        at = at[(slope + 1) * np.log10(room[at, 0]) > -30]
    if not len(at):
        return row, a, b
    x = unit[at] * room[at] ** _FAR_PROBES
    nearer, farther, (values, shift, errors) = _slopes(rows, row[at], x)
    gap, drift = -1 - nearer, np.maximum(np.abs(nearer - farther), ROUNDING)
    # At the very end a body may overflow, and then says nothing. Otherwise it must not have been cut off.
    last, height, _ = rows.sample(row[at], np.sign(x[:, :1]) * _LAST_PROBE)
    decay = (height + np.log(np.abs(last[:, 0])) - shift[:, 0]) / np.log(_LAST_PROBE / np.abs(x[:, 0]))
    goes_on = ~((decay < 2 * nearer) & (height > LOWEST_EXPONENT))
    heavy = (drift < 1e-6 * gap) & goes_on
    mass = values[:, 0] * np.abs(x[:, 0]) / gap
    noise = (errors / np.abs(values) + np.abs(shift) * ROUNDING)[:, :2].sum(axis=1)
    error = np.abs(mass) * (noise + (drift + noise / np.log(x[:, 1] / x[:, 0])) / gap)
    totals.add(*(part[heavy] for part in (row[at], shift[:, 0], mass, np.abs(mass), error)))
    # Something like 1/(x*ln(x)^2) has no formula here, so what may lie beyond counts as error.
    unseen = ~heavy & (farther > _STEEP - 2) & (farther < -_STEEP) & goes_on
    bound = np.abs(values[:, 2] * np.log(np.abs(x[:, 2])))
    beyond = shift[:, 2] + np.log(np.abs(x[:, 2]))
    totals.add(*(part[unseen] for part in (row[at], beyond, 0 * bound, 0 * bound, bound)))
    at = at[heavy]
    cuts = np.hstack([origin[at, None], unit[at] * room[at] ** _FAR_CUTS])
    return _with_cuts(row, a, b, at, cuts)
