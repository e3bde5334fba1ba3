"""Reductions and `array`, for all the rows of a frame at once. Their cells are computed a block at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pdfc.numeric.arrays import Arrays, cells
from pdfc.numeric.build import minus, plus
from pdfc.numeric.data.frames import Frame
from pdfc.numeric.data.segments import Pile, RunningSums
from pdfc.numeric.data.selection import Selection, selections
from pdfc.numeric.data.values import Measured, Value, at_rows, blank, concatenated, exact, in_full
from pdfc.numeric.quadrature.batches import ROUNDING
from pdfc.numeric.special import Array
from pdfc.terms.printer import listed_elements
from pdfc.terms.terms import ONE, Term, make, substitute
from pdfc.terms.types import INT

BLOCK = 16_384  # cells; the arrays of one block stay in the processor's cache
_MARGIN = 2  # for work that only the first block does
_OVERLAP = 8  # how often the rows must use each term for running sums to pay


def counts(frame: Frame, wanted: Array) -> Array:
    """Numbers of cells as ints, once their work is granted."""
    wanted = np.fmax(wanted, 0.0)
    frame.call.spend(wanted.sum())
    return wanted.astype(np.intp)


def _blocks(frame: Frame, count: Array) -> Iterator[tuple[Array, Array]]:
    """The row of each cell, and its position in that row."""
    ends = np.cumsum(count)
    starts, granted = ends - count, frame.call.run.budget
    for start in range(0, int(ends[-1]), BLOCK):
        if start:  # what the blocks so far have cost shows early whether the rest is out of reach
            frame.call.require((granted - frame.call.run.budget) * (ends[-1] - start) / start / _MARGIN)
        rows = slice(np.searchsorted(ends, start, side="right"), np.searchsorted(starts, start + BLOCK))
        first = np.maximum(starts[rows], start)
        owner, position = cells(np.minimum(ends[rows], start + BLOCK) - first)
        yield owner + rows.start, position + (first - starts[rows])[owner]


def _literals(array: Term) -> Measured | None:
    """The elements of a list of plain numbers, which as a chain of `if`s would take quadratic time."""
    elements = listed_elements(array)
    if not elements or any(
        e.op != "num" or (e.value and not 1e-200 < abs(e.value) < 1e200) for e in elements
    ):
        return None
    floats = np.array([float(element.value) for element in elements])
    is_rounded = [element.value != value for element, value in zip(elements, floats.tolist(), strict=True)]
    return Measured(floats, None, ROUNDING * np.abs(floats) * is_rounded if any(is_rounded) else None)


def build_array(term: Term, frame: Frame) -> Value:
    i, length, body = term.args
    count = counts(frame, frame.floats(length))
    if frame.count == 1 and (literals := frame.call.planned(_literals, term)) is not None:
        return Arrays.of_lengths(count, literals)
    parts = [
        in_full(frame.within(owner, {i: exact(position)}).value(body), len(owner))
        for owner, position in _blocks(frame, count)
    ]
    return Arrays.of_lengths(count, concatenated(parts) if parts else blank(term.type).items)


def reduce(term: Term, frame: Frame) -> Value:
    low, high = frame.floats(term.args[1]), frame.floats(term.args[2])
    result = reduce_between(term, frame, low, high)
    if term.op != "mean":
        return result.rounded() if term.type == INT else result
    count = np.maximum(high - low + 1, 1.0)
    mantissa, exponent, error = result.triple()
    return Measured.of(mantissa / count, exponent, (error + ROUNDING * np.abs(mantissa)) / count)


def reduce_between(term: Term, frame: Frame, low: Array, high: Array) -> Value:
    i, body = term.args[0], term.args[3]
    pile = Pile(term.op, frame.count)
    members, first, wanted = None, low, np.fmax(high - low + 1, 0.0)
    if selection := _selection(term, frame):
        members, first, count = _selected(term, selection, frame)
        if term.op == "maximum":
            others = np.flatnonzero(count < wanted)
            pile.add(at_rows(frame.value(selection.otherwise), others), others)
        wanted, body = count, selection.body
    shares_terms = term.op in ("tally", "mean") and not body.mask & ~i.mask & frame.varying
    if shares_terms and (result := _by_running_sums(i, body, frame, members, first, wanted)) is not None:
        return result
    for owner, position in _blocks(frame, counts(frame, wanted)):
        index = first[owner] + position if members is None else members[first[owner] + position]
        pile.add(frame.within(owner, {i: exact(index)}).value(body), owner)
    return pile.result()


def _by_running_sums(
    i: Term, body: Term, frame: Frame, members: Array | None, first: Array, count: Array
) -> Measured | None:
    """Where the rows add up overlapping runs of the same terms, as they do up to each place of a change."""
    start, stop = first.min(), (first + count).max()
    if not count.sum() > _OVERLAP * (stop - start) + BLOCK:
        return None
    if members is not None:  # with all of them, the next block of rows needs no new sums
        start, stop = 0, len(members)
    home, key = frame.home(body.mask & ~i.mask), (i, body, start, stop, id(members))
    if key not in home.kept:
        frame.call.spend(stop - start)
        indices = np.arange(start, stop) if members is None else members
        terms = home.within(np.zeros(len(indices), np.intp), {i: exact(indices)}).value(body)
        terms = in_full(terms, len(indices))
        is_in_range = terms.exponent is None and np.abs(terms.mantissa).sum() < 1e300
        # The members are kept too, so that no other array gets their id.
        home.kept[key] = RunningSums(terms) if is_in_range else None, members
    running: RunningSums | None = home.kept[key][0]
    return running.of_runs((first - start).astype(np.intp), count.astype(np.intp)) if running else None


def _selection(term: Term, frame: Frame) -> Selection | None:
    """One whose labels all the rows share, so that sorting them once serves all. An equation is best."""
    if frame.count == 1 or term.op == "sum" or (term.args[1].mask | term.args[2].mask) & frame.varying:
        return None
    varying = frame.varying & ~term.args[0].mask
    usable = [
        selection
        for selection in frame.call.planned(selections, term)
        if selection.key.mask & varying and not selection.label.mask & varying
    ]
    return min(usable, key=lambda selection: selection.op != "eq", default=None)


def _as_number(term: Term) -> Term:
    return term if term.type.numeric else make("bracket", term)


def over_range(reduction: Term, element: Term) -> Term:
    """The array of a term's values at the indices of a reduction."""
    i, low, high = reduction.args[:3]
    return make("array", i, plus(minus(high, low), ONE), substitute(element, {i: plus(low, i)}))


def _selected(term: Term, selection: Selection, frame: Frame) -> tuple[Array, Array, Array]:
    """The indices in the order of their labels; for each row, where its own start among them, and how many."""
    labels = frame.call.planned(over_range, term, _as_number(selection.label))
    home = frame.home(labels.mask)
    if (labels, term.args[1]) not in home.kept:
        found = home.value(labels).elements().floats()
        order = np.argsort(found, kind="stable")
        home.kept[labels, term.args[1]] = found[order], order + home.floats(term.args[1])[0]
    in_order, members = home.kept[labels, term.args[1]]
    key = frame.floats(_as_number(selection.key))
    below, through = np.searchsorted(in_order, key), np.searchsorted(in_order, key, side="right")
    if selection.op == "eq":
        return members, below, through - below
    return members, np.zeros(frame.count, np.intp), below if selection.op == "lt" else through
