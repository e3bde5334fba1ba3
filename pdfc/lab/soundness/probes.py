"""Points that chance would miss: just beside an edge, between two close edges, past the last one, and far out."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from pdfc.errors import LimitError
from pdfc.lab.soundness.edges import edges_of, solutions, turns_of, value_of
from pdfc.lab.soundness.points import Point, Points
from pdfc.numeric.multiprecision.evaluation import Value, evaluate
from pdfc.terms.terms import ZERO, Term, num

_BESIDE, _NARROW, _REMOTE = Fraction(1, 1000), Fraction(1, 4), 30
_GRID = sorted(
    {Fraction(k, 4) for k in range(-24, 25)}
    | {
        sign * Fraction(size)
        for sign in (-1, 1)
        for size in ("1e-3", "0.03", 8, 10, 14, 20, 30, 50, 100, 300)
    }
)
_STEPS, _MOST_FINDS = 24, 6
_LARGEST_FLOAT = 1e300


class Aim(IntEnum):
    """Why a point is chosen, from the most promising."""

    RARE = 0  # in a narrow band, at an extreme, or past a remote edge
    BESIDE_A_CONDITION = 1
    OTHER = 2


class Probe(NamedTuple):
    aim: Aim
    point: Point


def probes(
    points: Points, conditions: Sequence[Term], sides: Sequence[Term], far: Sequence[int], narrowest: float
) -> Iterator[Probe]:
    """Each differs from an ordinary point in one variable. No band is looked into that is below `narrowest`."""
    comparisons = [c for c in conditions if c.op not in ("integer", "number")]
    limits, edges = edges_of(comparisons), edges_of(sides)
    turns = set(turns_of([*comparisons, *sides]))
    for base in points.bases or points.without_conditions().bases:
        values = {x: value_of(value) for x, value in base.items()}
        known = sum(x.mask for x in base)
        for x in (x for x in base if x.type.numeric):
            zeros: dict[Fraction, bool] = {}
            extremes: list[Fraction] = []
            for edge in (edge for edge in (*edges, *limits) if edge.has(x) and not edge.mask & ~known):
                found, lows = _zeros(edge, x, values, edge in turns)
                zeros |= dict.fromkeys(found, edge in limits)
                extremes += lows
            for aim, value in _places(zeros, extremes, far, narrowest):
                for near in dict.fromkeys([value, Fraction(math.ceil(value)), Fraction(math.floor(value))]):
                    if (point := points.moved(base, x, num(near))) is not None:
                        yield Probe(aim, point)
                        break


def chosen(found: Iterator[Probe], count: int, rng: random.Random) -> list[Probe]:
    unique = list({tuple(probe.point.values()): probe for probe in found}.values())
    return sorted(rng.sample(unique, len(unique)), key=lambda probe: probe.aim)[:count]


def _places(
    zeros: Mapping[Fraction, bool], extremes: list[Fraction], far: Sequence[int], narrowest: float
) -> Iterator[tuple[Aim, Fraction]]:
    yield from ((Aim.OTHER, Fraction(sign * size)) for size in far for sign in (1, -1))
    for zero, is_limit in zeros.items():
        yield from ((Aim.BESIDE_A_CONDITION if is_limit else Aim.OTHER, zero + s * _BESIDE) for s in (-1, 1))
        yield from ((Aim.RARE, zero * factor) for factor in (1, 2) if abs(zero) > _REMOTE)
    for a, b in pairwise(sorted(zeros)):
        if b - a > narrowest:
            yield Aim.RARE if b - a < _NARROW else Aim.OTHER, (a + b) / 2
    yield from ((Aim.RARE, extreme) for extreme in extremes)


def _zeros(
    edge: Term, x: Term, values: Mapping[Term, Value], is_turn: bool
) -> tuple[list[Fraction], list[Fraction]]:
    """The zeros in `x`. Where a search finds them, also the points at which the edge comes closest to one."""

    def height(at: Fraction) -> float:
        try:
            return _as_float(evaluate(edge, {**values, x: at}, digits=15))
        except LimitError:
            return math.nan

    found = [_as_fraction(value_of(each)) for each in solutions(edge, x, ZERO, values)]
    zeros = [zero for zero in found if zero is not None and abs(height(zero)) < 1e-9 * (1 + abs(zero))]
    if zeros or not is_turn or edge.uses("floor") or _is_parabola(height):
        return zeros, []
    return _searched(height)


def _as_float(value: Value) -> float:
    return float(max(-_LARGEST_FLOAT, min(value, _LARGEST_FLOAT)))


def _as_fraction(value: Value) -> Fraction | None:
    if isinstance(value, Fraction):
        return value if abs(value) < _LARGEST_FLOAT else None
    return Fraction(f"{float(value):.12g}") if abs(value) < _LARGEST_FLOAT else None


def _is_parabola(height: Callable[[Fraction], float]) -> bool:
    a, b, c, d = (height(Fraction(7 * k - 10, 5)) for k in range(4))
    return abs(d - 3 * c + 3 * b - a) <= 1e-12 * max(map(abs, (a, b, c, d)))


def _searched(height: Callable[[Fraction], float]) -> tuple[list[Fraction], list[Fraction]]:
    scan = [(at, found) for at in _GRID if not math.isnan(found := height(at))]
    crossings = sorted(
        ((a, b) for (a, p), (b, q) in pairwise(scan) if (p < 0) != (q < 0)), key=lambda pair: abs(pair[0])
    )
    dips = sorted(
        (abs(q), a, c, math.copysign(1, q))
        for (a, p), (_, q), (c, r) in zip(scan, scan[1:], scan[2:], strict=False)
        if abs(q) < abs(p) and abs(q) <= abs(r) and (p < 0) == (q < 0) == (r < 0)
    )
    return (
        [_bisected(height, a, b) for a, b in crossings[:_MOST_FINDS]],
        [_lowest(height, a, c, sign) for _, a, c, sign in dips[:_MOST_FINDS]],
    )


def _bisected(height: Callable[[Fraction], float], a: Fraction, b: Fraction) -> Fraction:
    starts_below = height(a) < 0
    for _ in range(_STEPS):
        middle = (a + b) / 2
        a, b = (middle, b) if (height(middle) < 0) == starts_below else (a, middle)
    return round(a, 7)


def _lowest(height: Callable[[Fraction], float], a: Fraction, b: Fraction, sign: float) -> Fraction:
    """Where `sign*height` is least, with no more digits than it takes to be past 0."""
    for _ in range(_STEPS):
        middle, step = (a + b) / 2, (b - a) / 64
        a, b = (
            (a, middle + step)
            if sign * height(middle - step) < sign * height(middle + step)
            else (middle - step, b)
        )
    return next((short for digits in range(7) if sign * height(short := round(a, digits)) < 0), round(a, 7))
