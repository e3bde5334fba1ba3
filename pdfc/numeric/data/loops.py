"""Runs a loop for each row of a frame.

A running bound on the error would double at each turn of a filter, though the true error dies away. So each row
runs in two *lanes*. The second is nudged after each turn by that turn's own error, with a random sign, and the
gap between the two at the end estimates the error of the first.

A *careful* turn is computed like any other term, for many lanes at once. A *quick* stretch of turns runs as plain
Python, and is then checked by computing all its turns carefully at once. It stands up to the first turn where
the two differ, as they do when a product underflows.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.arrays import Arrays, cells, taken
from pdfc.numeric.data.far import from_lists, to_lists
from pdfc.numeric.data.frames import Frame
from pdfc.numeric.data.loop_code import LoopCode, is_real, loop_code
from pdfc.numeric.data.loop_plan import LoopPlan, nested
from pdfc.numeric.data.reductions import BLOCK, counts
from pdfc.numeric.data.segments import Pile
from pdfc.numeric.data.values import Measured, Value, at_rows, concatenated, exact, in_full
from pdfc.numeric.quadrature.batches import ROUNDING
from pdfc.numeric.special import Array
from pdfc.terms.terms import REDUCTIONS, Term
from pdfc.terms.types import INT

State = tuple[Value, ...]

_SAFETY = 4  # the error is taken to be this many times the gap between the lanes
_AGREEMENT = 1e-13  # beyond its error bound, of a quick turn with the careful one
_SHORTEST_STRETCH = 16
# Work, in cells.
_CAREFUL_TURN, _QUICK_TURN, _QUICK_CELL, _QUICK_ROW = 8_000, 40, 10, 40_000


def run_loop(term: Term, frame: Frame) -> Value:
    plan = frame.call.planned(LoopPlan, term)
    count = counts(frame, frame.floats(plan.count))
    lanes = _Lanes(plan, frame)
    everyone = np.arange(2 * frame.count)
    starts = [in_full(at_rows(frame.value(start), everyone // 2), len(everyone)) for start in plan.starts]
    state = lanes.nudged(tuple(starts), everyone % 2 == 1)
    code = frame.call.planned(loop_code, plan)
    if code and _QUICK_TURN * count.sum() + _QUICK_ROW * frame.count < _CAREFUL_TURN * count.max():
        frame.call.spend(count.sum(), _QUICK_TURN)
        pairs = everyone.reshape(-1, 2)
        ends = [lanes.alone(code, pair, taken(state, pair), count[row]) for row, pair in enumerate(pairs)]
        state = concatenated(ends)
    else:
        state = lanes.together(state, np.repeat(count, 2))
    found = dict(zip(plan.states, state, strict=True)) | lanes.totals()
    results = [_with_gap(taken(found[x], everyone[::2]), taken(found[x], everyone[1::2])) for x in plan.parts]
    whole = [r.rounded() if x.type == INT else r for x, r in zip(plan.parts, results, strict=True)]
    return nested(iter(whole), plan.type)


class _Lanes:
    """Row r has the lanes 2r and 2r + 1."""

    def __init__(self, plan: LoopPlan, frame: Frame) -> None:
        self._plan, self._frame = plan, frame
        self._random = np.random.default_rng(0)
        everyone = np.arange(2 * frame.count)
        self._piles = {x: Pile(total.op, len(everyone)) for x, total in plan.totals.items()}
        for x, total in plan.totals.items():
            self._piles[x].add(at_rows(frame.value(total.start), everyone // 2), everyone)

    def totals(self) -> dict[Term, Value]:
        return {x: pile.result() for x, pile in self._piles.items()}

    def _at(self, lanes: Array, turns: Any, state: State = ()) -> Frame:
        variables = dict(zip(self._plan.states, state, strict=False))
        return self._frame.within(lanes // 2, variables | {self._plan.turn: exact(turns)})

    def _updated(self, frame: Frame) -> State:
        return tuple([in_full(frame.value(update), frame.count) for update in self._plan.updates])

    def _add_changes(self, frame: Frame, lanes: Array) -> None:
        for x, total in self._plan.totals.items():
            self._piles[x].add(at_rows(frame.value(total.change), slice(len(lanes))), lanes)

    def _nudges(self, error: Array, size: Array) -> Array:
        """None is so small that adding it would change nothing."""
        least = np.where((error > 0) & (size < np.inf), 2 * ROUNDING * size, 0.0)
        return np.maximum(error, least) * (2 * self._random.integers(2, size=len(error)) - 1)

    def nudged(self, value: Value, is_second: Array) -> Value:
        """With the error of each second lane moved into its value."""
        if isinstance(value, tuple):
            return tuple([self.nudged(part, is_second) for part in value])
        if isinstance(value, Arrays):
            elements = self.nudged(value.elements(), np.repeat(is_second, value.length))
            return Arrays.of_lengths(value.length, elements)
        if not isinstance(value, Measured) or value.error is None:
            return value
        nudges = np.where(is_second, self._nudges(value.error, np.abs(value.mantissa)), 0.0)
        return Measured(value.mantissa + nudges, value.exponent)

    def _careful(self, lanes: Array, turn: int, state: State) -> State:
        self._frame.call.spend(1, _CAREFUL_TURN)
        frame = self._at(lanes, turn, state)
        self._add_changes(frame, lanes)
        updated: State = self.nudged(self._updated(frame), lanes % 2 == 1)
        return updated

    def together(self, state: State, count: Array) -> State:
        """All the lanes, a careful turn at a time."""
        lanes, finished, ends, start = np.arange(len(count)), [], [], 0
        self._frame.call.require(count.max() * _CAREFUL_TURN)
        for end in np.unique(count):
            for turn in range(start, end):
                state = self._careful(lanes, turn, state)
            start, is_done = end, count[lanes] == end
            finished.append(lanes[is_done])
            ends.append(taken(state, is_done))
            lanes, state = lanes[~is_done], taken(state, ~is_done)
        result: State = taken(concatenated(ends), np.argsort(np.concatenate(finished)))
        return result

    def alone(self, code: LoopCode, lanes: Array, state: State, count: int) -> State:
        """The two lanes of one row, by quick stretches wherever they stand."""
        call = self._frame.call
        turn, stretch, pause = 0, 64 * _SHORTEST_STRETCH, 0
        is_small = True
        if any(update.uses(*REDUCTIONS, "array") for update in self._plan.updates) and count:
            before = call.cells
            state, turn = self._careful(lanes, 0, state), 1
            is_small = (call.cells - before) * _QUICK_CELL < _CAREFUL_TURN * 2
        while turn < count:
            asked, done = min(stretch, count - turn), 0
            if is_small:
                done, state = self._quick(code, lanes, state, np.arange(turn, turn + asked))
                pause = 1 if done else 2 * pause or 1
            turn += done
            stretch = min(4 * stretch, BLOCK) if done == asked else max(2 * done, _SHORTEST_STRETCH)
            for _ in range(0 if done == asked else min(pause or 1, count - turn)):
                state, turn = self._careful(lanes, turn, state), turn + 1
        return state

    def _quick(self, code: LoopCode, lanes: Array, state: State, turns: Array) -> tuple[int, State]:
        """How many of the turns stand, and the state after them."""
        first, second = (np.full(len(turns), lane) for lane in lanes)
        frame = self._at(first, turns)
        fixed = [to_lists(at_rows(self._frame.value(term), lanes[:1] // 2))[0] for term in code.fixed]
        columns = [to_lists(in_full(frame.value(term), len(turns))) for term in code.columns]
        done, path = self._path(code.plain, taken(state, slice(0, 1)), fixed, columns)
        if not done:
            return 0, state
        checked = self._at(first[:done], turns[:done], taken(path, slice(done)))
        is_wrong, nudges = np.zeros(done, bool), []
        for x, quick, careful in zip(self._plan.states, path, self._updated(checked), strict=True):
            differs, errors = self._compared(quick[1:], careful)
            is_wrong |= differs
            nudges += [to_lists(errors)] if is_real(x) else []
        done = int(is_wrong.argmax()) if is_wrong.any() else done
        columns = [column[:done] for column in (*columns, *nudges)]
        done, other = self._path(code.nudged, taken(state, slice(1, 2)), fixed, columns)
        if not done:
            return 0, state
        self._add_changes(checked, first[:done])
        self._add_changes(self._at(second[:done], turns[:done], taken(other, slice(done))), second[:done])
        return done, concatenated([taken(lane, slice(done, done + 1)) for lane in (path, other)])

    def _path(
        self, run: Callable[..., None], start: State, fixed: list[Any], columns: list[list[Any]]
    ) -> tuple[int, State]:
        """How many turns ran, and the state before each and after the last."""
        path = [to_lists(part) for part in start]
        with suppress(ArithmeticError, TypeError, ValueError):
            run([part[0] for part in path], fixed, columns, path)
        done = len(path[0]) - 1 if path else len(columns[0])
        return done, tuple([from_lists(part, x.type) for part, x in zip(path, self._plan.states, strict=True)])

    def _compared(self, quick: Value, careful: Value) -> tuple[Array, Value]:
        """Whether each turn is wrong, and the nudges that stand for its error."""
        if isinstance(quick, Arrays):
            is_wrong, length = quick.length != careful.length, np.minimum(quick.length, careful.length)
            elements = [Arrays(side.start, length, side.items).elements() for side in (quick, careful)]
            differs, nudges = self._compared(*elements)
            is_wrong[cells(length)[0][differs]] = True
            return is_wrong, Arrays.of_lengths(length, nudges)
        if not isinstance(quick, Measured):
            return quick != careful, quick
        mantissa, exponent, error = careful.triple()
        found = _in_units(quick, exponent)
        gap = np.where(found == mantissa, 0.0, np.abs(found - mantissa))
        agrees = (gap <= _SAFETY * error + _AGREEMENT * np.abs(mantissa)) & (gap < np.inf)
        agrees &= (quick.mantissa == 0) | (mantissa != 0) | (error > 0)
        return ~agrees, Measured(self._nudges(np.maximum(gap, error), np.abs(mantissa)), careful.exponent)


def _in_units(value: Measured, exponent: Array) -> Array:
    """Its mantissa for another exponent."""
    half = np.exp(np.minimum((value.triple()[1] - exponent) / 2, 700.0))
    return value.mantissa * half * half


def _with_gap(first: Value, second: Value) -> Value:
    """The values of the first lanes, with the error that the second lanes show."""
    if isinstance(first, tuple):
        return tuple([_with_gap(a, b) for a, b in zip(first, second, strict=True)])
    if isinstance(first, Arrays):
        if (first.length != second.length).any():
            raise LimitError("The length of an array in a loop turns on rounding errors.")
        return Arrays.of_lengths(first.length, _with_gap(first.elements(), second.elements()))
    if not isinstance(first, Measured):
        return first
    mantissa, exponent, error = first.triple()
    other = _in_units(second, exponent)
    gap = np.where(other == mantissa, 0.0, np.abs(other - mantissa))
    # The nudges may happen to undo each other.
    least = np.where(np.isinf(mantissa) | (mantissa == np.rint(mantissa)), 0.0, ROUNDING * np.abs(mantissa))
    return Measured.of(mantissa, exponent, error + _SAFETY * np.maximum(gap, least))
