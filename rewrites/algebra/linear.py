"""The range of a linear form under linear inequalities, by Fourier-Motzkin elimination."""

from __future__ import annotations

import math
from typing import NamedTuple

from pdfc.rewrites.algebra.intervals import EVERYTHING, Interval
from pdfc.rewrites.algebra.poly import Number, quotient

# Dropping rows only widens the answer, so a cap on them is sound.
_MAX_ROWS = 60
_TARGET = -1


class Row(NamedTuple):
    """`sum(weights[i] * unknown i) + offset >= 0`, or `> 0` if strict."""

    weights: dict[int, Number]
    offset: Number
    strict: bool


def rows_of(weights: dict[int, Number], interval: Interval) -> list[Row]:
    """The rows that say that a linear form lies in an interval."""
    rows = []
    if not isinstance(interval.low, float):
        rows.append(Row(weights, -interval.low, interval.low_open))
    if not isinstance(interval.high, float):
        rows.append(Row({i: -w for i, w in weights.items()}, interval.high, interval.high_open))
    return rows


def range_of(form: dict[int, Number], rows: list[Row]) -> Interval:
    rows = [*rows, *rows_of({**form, _TARGET: -1}, Interval(0, 0))]
    while unknowns := {i for row in rows for i in row.weights} - {_TARGET}:
        rows = _eliminate(min(unknowns, key=lambda i: (_growth(i, rows), i)), rows)
    result = EVERYTHING
    for weights, offset, strict in rows:
        if weight := weights.get(_TARGET):
            end = quotient(-offset, weight)
            half = Interval(end, math.inf, strict) if weight > 0 else Interval(-math.inf, end, False, strict)
            result = result.meet(half)
    return result


def _growth(unknown: int, rows: list[Row]) -> int:
    signs = [row.weights[unknown] > 0 for row in rows if unknown in row.weights]
    return sum(signs) * (len(signs) - sum(signs)) - len(signs)


def _eliminate(unknown: int, rows: list[Row]) -> list[Row]:
    kept = [row for row in rows if unknown not in row.weights]
    lowers = [row for row in rows if row.weights.get(unknown, 0) > 0]
    uppers = [row for row in rows if row.weights.get(unknown, 0) < 0]
    for lower in lowers:
        for upper in uppers:
            a, b = -upper.weights[unknown], lower.weights[unknown]
            weights = {i: a * w for i, w in lower.weights.items()}
            for i, w in upper.weights.items():
                weights[i] = weights.get(i, 0) + b * w
            if weights := {i: w for i, w in weights.items() if w}:
                kept.append(Row(weights, a * lower.offset + b * upper.offset, lower.strict or upper.strict))
    return kept[:_MAX_ROWS]
