"""An integral, a sum or a root whose variable occurs in a data form. The quadrature calls back for its body."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from pdfc.numeric.arrays import Arrays, cells
from pdfc.numeric.build import COMPARISONS, HALF, TWO, minus, negative
from pdfc.numeric.data.frames import Frame
from pdfc.numeric.data.kernels import holes
from pdfc.numeric.data.peaks import peaks
from pdfc.numeric.data.reductions import over_range, reduce_between
from pdfc.numeric.data.values import Measured, Value, exact, in_full
from pdfc.numeric.quadrature.batches import Problem, Run
from pdfc.numeric.quadrature.integrals import integrate
from pdfc.numeric.quadrature.knots import KnotFinder
from pdfc.numeric.quadrature.roots import solve
from pdfc.numeric.quadrature.series import add_up
from pdfc.numeric.quadrature.solving import zeros
from pdfc.numeric.special import Array
from pdfc.terms.terms import REDUCTIONS, TRUE, Term, make, postorder, replaced, var
from pdfc.terms.types import BOOL

_METHODS = {"integral": integrate, "sum": add_up, "root": solve}
_MAX_KNOTS = 200  # from the readings of one row
_HINTS = 40  # at least, from the centres of the readings
_KNOTS_TIMES_READINGS = 40_000  # each knot costs a panel, and each panel some passes over the readings


class _Masked:
    """A term with names in the place of its holes, for the analyses that know only scalars."""

    def __init__(self, term: Term, x: Term) -> None:
        names, self._meanings = {}, {}
        for at, hole in enumerate(hole for hole in holes(term) if hole is not x):
            if hole.has(x):
                unknown = make("measured", var(f"%k{at}"), x)
                names[hole] = make("lt", HALF, unknown) if hole.type == BOOL else unknown
                self._meanings[unknown] = make("bracket", hole) if hole.type == BOOL else hole
            else:
                names[hole] = var(f"%k{at}", hole.type)
                self._meanings[names[hole]] = hole
        self.term = replaced(term, names)

    def restored(self, term: Term) -> Term:
        return replaced(term, self._meanings)


class _Outline:
    """Where the body jumps or bends: `points`, which may be arrays of them, and the zeros of `crossings`."""

    def __init__(self, term: Term) -> None:
        x, body = term.args[0], term.args[3]
        self.points: list[Term] = []
        self.crossings: list[Term] = []
        self.centres: list[Term] = []  # where the factor of a reading may have its peak
        self.support, self.is_irregular = TRUE, False
        if term.op == "root":
            return
        masked = _Masked(body, x)
        knots = KnotFinder().knots(term.with_args([*term.args[:3], masked.term]))
        points, crossings = _in_reductions(body, x, _critical)
        self.centres = _in_reductions(body, x, _squared)[0]
        self.points = [*map(masked.restored, knots.points), *points]
        self.crossings = [*map(masked.restored, knots.crossings), *crossings]
        self.support = masked.restored(knots.support)
        is_an_index = any(part.op == "index" and part.args[1].has(x) for part in postorder(body))
        self.is_irregular = term.op == "sum" and (knots.irregular or is_an_index)


def _in_reductions(
    term: Term, x: Term, vanishing: Callable[[Term], list[Term]]
) -> tuple[list[Term], list[Term]]:
    """The zeros of some terms for each reading, as points and crossings. Of crossings, only the extremes."""
    points, crossings = [], []
    for hole in holes(term):
        if hole.op not in REDUCTIONS or not hole.has(x):
            continue
        i, low, high, body = hole.args
        if low.has(x) or high.has(x):
            continue
        inner_points, inner_crossings = _in_reductions(body, x, vanishing)
        masked = _Masked(body, x)
        for g in vanishing(masked.term):
            if g.has(x) and not g.mask & ~masked.term.mask:
                found = zeros(g, x)
                inner_points += map(masked.restored, found or ())
                inner_crossings += [masked.restored(g)] if found is None else []
        points += [over_range(hole, point) if point.has(i) else point for point in inner_points]
        for g in inner_crossings:
            crossings += (
                [make("maximum", i, low, high, side) for side in (g, negative(g))] if g.has(i) else [g]
            )
    return list(dict.fromkeys(points)), list(dict.fromkeys(crossings))


def _critical(term: Term) -> list[Term]:
    found = []
    for part in postorder(term):
        if part.op in (*COMPARISONS, "min", "max") and part.args[0].type != BOOL:
            found.append(minus(*part.args))
        elif part.op == "abs":
            found.append(part.args[0])
    return found


def _squared(term: Term) -> list[Term]:
    return [part.args[0] for part in postorder(term) if part.op == "power" and part.args[1] is TWO]


def _columns(points: Value, count: int, fewest: int = 2) -> list[Array]:
    """Points with a row for each row of the frame. From many, an even selection that has the two extremes."""
    points, owner = in_full(points, count), np.arange(count)
    if not isinstance(points, Arrays):
        return [points.floats()]
    while isinstance(points, Arrays):
        points, owner = points.elements(), owner[cells(points.length)[0]]
    if not len(owner):
        return []
    in_order = points.floats()[np.lexsort((points.floats(), owner))]
    length = np.bincount(owner, minlength=count)
    wanted = min(length.max(), _MAX_KNOTS, max(_KNOTS_TIMES_READINGS // length.max(), fewest))
    start = np.cumsum(length) - length
    places = [start + np.rint(share * (length - 1)).astype(np.intp) for share in np.linspace(0, 1, wanted)]
    return [np.where(length > 0, in_order.take(at, mode="clip"), np.nan) for at in places]


def over_latent(term: Term, frame: Frame) -> Measured:
    x, low, high, body = term.args
    ends = [frame.floats(low), frame.floats(high)]
    if term.op == "sum" and np.isfinite(ends).all():
        return _term_by_term(term, frame, *ends)
    outline = frame.call.planned(_Outline, term)
    knots = [column for point in outline.points for column in _columns(frame.value(point), frame.count)]

    def at_points(parts_of: Callable[[Value], Value], part: Term, _: Run, points: Array, row: Array) -> Value:
        owner = np.broadcast_to(row, points.shape).ravel().astype(np.intp)
        value = in_full(frame.within(owner, {x: exact(points.ravel())}).value(part), points.size)
        return np.reshape(parts_of(value), (-1, *points.shape))

    def support(run: Run, points: Array, row: Array) -> Array:
        return at_points(lambda holds: holds, outline.support, run, points, row)[0]

    rows = np.arange(frame.count, dtype=float)
    if term.op == "sum" and knots:
        outermost = np.stack([np.fmin.reduce(knots) - 1, np.fmax.reduce(knots) + 1], axis=1).round()
        is_closed = ~support(frame.call.run, outermost, rows[:, None])
        first = np.where(is_closed[:, 0], np.maximum(ends[0], outermost[:, 0]), ends[0])
        last = np.where(is_closed[:, 1], np.minimum(ends[1], outermost[:, 1]), ends[1])
        if np.isfinite([first, last]).all():
            return _term_by_term(term, frame, first, last)
    if term.op == "integral":
        hints = [c for centre in outline.centres for c in _columns(frame.value(centre), frame.count, _HINTS)]

        def height(row: Array, points: Array) -> Array:
            return at_points(_log_size, body, frame.call.run, points, row[:, None])[0]

        knots += peaks(height, ends[0], ends[1], [*knots, *hints])
    problem = Problem(
        partial(at_points, Measured.triple, body),
        lambda _, row: [column[np.asarray(row, np.intp)] for column in (*ends, *knots)],
        None if outline.support is TRUE else support,
        [partial(at_points, _with_noise, g) for g in outline.crossings],
        irregular=outline.is_irregular,
        singular=term.op == "integral",
    )
    return Measured.of(*_METHODS[term.op](frame.call.run, problem, True, rows))


def _term_by_term(term: Term, frame: Frame, low: Array, high: Array) -> Measured:
    """Terms that depend on the data need not be smooth, so none may be skipped."""
    total: Measured = reduce_between(term, frame, np.ceil(low), np.floor(high))
    return total


def _log_size(value: Measured) -> Array:
    mantissa, exponent, _ = value.triple()
    return np.fmax(np.log(np.abs(mantissa)) + exponent, -np.inf)


def _with_noise(value: Measured) -> tuple[Array, Array]:
    """Only the sign matters to a crossing, and that must not underflow."""
    mantissa, exponent, error = value.triple()
    scale = np.exp(np.clip(exponent, -100.0, 100.0))
    return mantissa * scale, error * scale
