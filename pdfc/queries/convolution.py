"""The tails of a sum or a product of independent parts, whose integrals would nest too deep to evaluate.

The masses of all parts but one go on a lattice, of logarithms for a product, and are convolved. The tail of the
last is averaged over that. The step is halved, with Richardson's extrapolation, until the result stays.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdfc.compiler.compiled import Compiled, Options, compile_program
from pdfc.errors import NoDensityError, UnsupportedError
from pdfc.numeric.function import INTEGRAL_TOLERANCE
from pdfc.queries.binding import compiling_again
from pdfc.queries.marginal import Marginal
from pdfc.queries.measure import ProgramMeasure
from pdfc.queries.parts import independent_parts
from pdfc.queries.points import Array, each, rows, shape_of
from pdfc.queries.tails import Tails
from pdfc.queries.ways import Doubted
from pdfc.terms.terms import nesting

_CUT = 1e-25  # the mass of a part that may lie beyond each end of its lattice
_FIRST_CELLS, _HALVINGS = 2**10, 10
_MAX_DIRECT = 3e8  # products in a convolution term by term, which unlike the FFT keeps small masses accurate
_FFT_NOISE = 1e-15
_AT_ONCE = 2**20  # values of a tail


def convolution(compiled: Compiled) -> Convolution | None:
    """None unless the program has such parts, each with a tail that is quick to evaluate."""
    if (parts := independent_parts(compiled.program)) is None:
        return None
    options = Options(simplify=False, rules=compiled.options.rules, limits=compiled.options.limits)
    try:
        with compiling_again():
            each_part = [compile_program(program, options)[0] for program in parts.programs]
    except (NoDensityError, UnsupportedError):
        return None
    marginals = [Marginal(Tails(ProgramMeasure(part)), 0) for part in each_part]
    marginals.sort(key=lambda marginal: -nesting(marginal.tail(False).term))
    if nesting(marginals[0].tail(False).term) > 1:
        return None
    return Convolution(marginals, is_product=parts.op == "mul")


@dataclass(frozen=True)
class _Lattice:
    """Masses at `start + step * k`. For a product, the second row is of the negative values."""

    start: float
    step: float
    masses: Array
    lost: Array  # bounds on what is missing at the low end and at the high one
    is_coarse: bool  # most of some part is in one cell, so that halving the step may change nothing


class Convolution:
    """Of the normalised law. `inputs` has a scalar or a flat array for each parameter."""

    def __init__(self, marginals: list[Marginal], is_product: bool) -> None:
        *self._others, self._last = marginals
        self._is_product = is_product
        self._kept: tuple[str, list[tuple[float, float]], dict[int, _Lattice]] = ("", [], {})

    def end(self, upper: bool, inputs: Sequence[Any], count: int) -> Array:
        """An end of the support."""
        ends = [
            [m.quantile(np.full(count, q), inputs) for q in (0.0, 1.0)] for m in (*self._others, self._last)
        ]
        low, high = ends[0]
        for a, b in ends[1:]:
            if self._is_product:
                corners = [np.where((x == 0) | (y == 0), 0.0, x * y) for x in (low, high) for y in (a, b)]
                low, high = np.min(corners, axis=0), np.max(corners, axis=0)
            else:
                low, high = low + a, high + b
        return high if upper else low

    def tail(self, upper: bool, x: Array, inputs: Sequence[Any]) -> Doubted:
        if not shape_of(*inputs):
            return self._tail(upper, x, inputs)
        sets: dict[str, tuple[list[Any], list[int]]] = {}
        for at in range(len(x)):
            given = rows(inputs, at)
            sets.setdefault(_key(given), (given, []))[1].append(at)
        out, worst = np.empty(len(x)), 0.0
        for given, places in sets.values():
            out[places], doubt = self._tail(upper, x[places], given)
            worst = max(worst, doubt)
        return out, worst

    def _tail(self, upper: bool, x: Array, inputs: Sequence[Any]) -> Doubted:
        best, error = np.full(len(x), np.nan), np.full(len(x), np.inf)
        plain, at = best.copy(), np.arange(len(x))
        for lattice in self._lattices(inputs):
            finer = self._average(lattice, upper, x[at], inputs)
            better, lost = finer + (finer - plain[at]) / 3, self._lost(lattice, upper, x[at], inputs)
            change = np.abs(better - best[at])
            # A jump of a density makes the error erratic, so one small change may be luck.
            is_settled = (change <= INTEGRAL_TOLERANCE / 4 * finer + lost) & (
                error[at] <= 1e-5 * finer + 2 * lost
            )
            plain[at], best[at], error[at] = finer, better, change + lost
            if lattice.is_coarse:
                error[at] = np.inf
            elif not len(at := at[~is_settled]):
                break
        with np.errstate(all="ignore"):
            doubt = np.nan_to_num(np.where(error > 0, error / np.abs(best), 0.0), nan=np.inf, posinf=np.inf)
        worst = float(doubt.max(initial=0.0))
        return np.clip(best, 0.0, 1.0), worst if worst > INTEGRAL_TOLERANCE else 0.0

    def _lattices(self, inputs: Sequence[Any]) -> Iterator[_Lattice]:
        """Ever finer ones. Those for the latest parameters are kept, since a quantile asks many times."""
        key, spans, built = self._kept
        if key != _key(inputs) or not spans:
            spans, built = [self._span(marginal, inputs) for marginal in self._others], {}
            self._kept = _key(inputs), spans, built
        width = sum(high - low for low, high in spans)
        for halvings in range(_HALVINGS + 1) if 0 < width < math.inf else ():
            if halvings not in built:
                step = width / (_FIRST_CELLS << halvings)
                first, *rest = (
                    self._cells(m, s, step, inputs) for m, s in zip(self._others, spans, strict=True)
                )
                built[halvings] = _convolved(first, rest)
            yield built[halvings]

    def _span(self, marginal: Marginal, inputs: Sequence[Any]) -> tuple[float, float]:
        low, high = (float(marginal.roughly(_CUT, inputs, upper)) for upper in (False, True))
        if not self._is_product:
            return low, high
        largest, least = max(-low, high, 1e-300), max(low, -high)
        if least <= 0:  # the values pass through 0
            sizes = np.geomspace(largest, 1e-300, 600)
            below = _tail_of(marginal, False, np.append(sizes, -sizes), inputs).reshape(2, -1)
            least = sizes[below[0] - below[1] <= _CUT].max(initial=1e-300)
        return math.log(least), math.log(min(largest, 1e300))

    def _cells(
        self, marginal: Marginal, span: tuple[float, float], step: float, inputs: Sequence[Any]
    ) -> _Lattice:
        edges = span[1] + step * np.arange(-math.ceil((span[1] - span[0]) / step) - 1, 2)
        sides = [np.exp(edges), -np.exp(edges)] if self._is_product else [edges]
        masses, beyond = [], []
        for points in sides:
            below, above = (_tail_of(marginal, upper, points, inputs) for upper in (False, True))
            masses.append(np.abs(np.where(below[1:] < 0.5, np.diff(below), np.diff(above))))
            beyond.append((below[0], below[-1], above[-1]))
        low, high = beyond[0][0], beyond[0][2]
        if self._is_product:
            low, high = abs(low - beyond[1][0]), high + beyond[1][1]
        return _Lattice(
            edges[0] + step / 2, step, np.array(masses), np.array([low, high]), np.max(masses) > 0.5
        )

    def _average(self, lattice: _Lattice, upper: bool, x: Array, inputs: Sequence[Any]) -> Array:
        total = np.zeros(len(x))
        for is_negative, masses in enumerate(lattice.masses):
            at = np.flatnonzero(masses)
            places = lattice.start + lattice.step * at
            for batch in (
                np.array_split(np.arange(len(x)), len(x) * len(at) // _AT_ONCE + 1) if len(at) else ()
            ):
                if self._is_product:
                    with np.errstate(over="ignore"):
                        points = (
                            x[batch, None] * np.exp(np.minimum(-places, 700)) * (-1 if is_negative else 1)
                        )
                else:
                    points = x[batch, None] - places
                tails = _tail_of(self._last, upper != is_negative, np.clip(points, -1e308, 1e308), inputs)
                total[batch] += tails @ masses[at]
        return total

    def _lost(self, lattice: _Lattice, upper: bool, x: Array, inputs: Sequence[Any]) -> Array:
        """How much of the missing mass may belong to the tail."""
        low, high = lattice.lost
        if not self._is_product:
            return np.full(len(x), high if upper else low)
        is_outer = x >= 0 if upper else x <= 0
        can_reach = lattice.masses[1].any() or _tail_of(self._last, upper, np.zeros(1), inputs)[0] > 0
        return np.where(is_outer, high * can_reach, low)


def _key(inputs: Sequence[Any]) -> str:
    return repr(each(float, tuple(inputs)))


def _tail_of(marginal: Marginal, upper: bool, points: Array, inputs: Sequence[Any]) -> Array:
    return marginal.tail(upper)([points], inputs)


def _convolved(first: _Lattice, others: list[_Lattice]) -> _Lattice:
    from scipy.signal import fftconvolve

    start, masses, lost = first.start, first.masses, first.lost
    for other in others:
        is_direct = masses.shape[1] * other.masses.shape[1] <= _MAX_DIRECT
        joined = np.zeros((len(masses), masses.shape[1] + other.masses.shape[1] - 1))
        for (i, a), (j, b) in itertools.product(enumerate(masses), enumerate(other.masses)):
            if a.any() and b.any():
                joined[i ^ j] += np.convolve(a, b) if is_direct else np.maximum(fftconvolve(a, b), 0.0)
        start, masses = start + other.start, joined
        lost = lost + other.lost + (0.0 if is_direct else _FFT_NOISE)
    return _Lattice(start, first.step, masses, lost, any(part.is_coarse for part in (first, *others)))
