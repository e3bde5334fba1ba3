"""The tails of a sum or a product of independent parts, whose integrals would nest too deep to evaluate.

The masses of each part go on a lattice, of logarithms for a product, and are convolved. The step is halved,
with Richardson's extrapolation, until the result stays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from pdfc.compiler.cautions import compiling_again
from pdfc.compiler.compiled import Compiled, Options, compile_program
from pdfc.errors import NoDensityError, UnsupportedError
from pdfc.numeric.function import INTEGRAL_TOLERANCE
from pdfc.queries.lattices import CUT, Curve, Lattice, convolved
from pdfc.queries.marginal import Marginal
from pdfc.queries.measure import ProgramMeasure
from pdfc.queries.parts import independent_parts
from pdfc.queries.points import Array, each, rows, shape_of
from pdfc.queries.tails import Tails
from pdfc.queries.ways import Doubted
from pdfc.terms.terms import nesting

_FIRST_CELLS, _HALVINGS = 2**10, 9
_MAX_NESTING = 2  # of the tail of a part


def convolution(compiled: Compiled) -> Convolution | None:
    """None unless the program has such parts, each with a tail that is quick to evaluate."""
    if (parts := independent_parts(compiled.program)) is None:
        return None
    options = Options(rules=compiled.options.rules, limits=compiled.options.limits)
    try:
        with compiling_again():
            each_part = [compile_program(program, options)[0].unfolded() for program in parts.programs]
    except (NoDensityError, UnsupportedError):
        return None
    marginals = [Marginal(Tails(ProgramMeasure(part)), 0) for part in each_part]
    # A part that nests as deep as the whole density is slower in its many values than the whole in a few.
    deepest = min(_MAX_NESTING, nesting(compiled.expr) - 1)
    if any(nesting(marginal.tail(False).term) > deepest for marginal in marginals):
        return None
    return Convolution(marginals, is_product=parts.op == "mul")


class Convolution:
    """Of the normalised law. `inputs` has a scalar or a flat array for each parameter."""

    def __init__(self, marginals: list[Marginal], is_product: bool) -> None:
        self._marginals, self._is_product = marginals, is_product
        self._kept: tuple[str | None, list[_Part], dict[int, Lattice]] = (None, [], {})

    def end(self, upper: bool, inputs: Sequence[Any], count: int) -> Array:
        """An end of the support."""
        ends = [[m.quantile(np.full(count, q), inputs) for q in (0.0, 1.0)] for m in self._marginals]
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
        # Those for the latest parameters are kept, since a quantile asks many times.
        key, parts, lattices = self._kept
        if key != _key(inputs):
            parts, lattices = [_Part(m, inputs, self._is_product) for m in self._marginals], {}
            self._kept = _key(inputs), parts, lattices
        width = sum(part.high - part.low for part in parts)
        best, error = np.full(len(x), np.nan), np.full(len(x), np.inf)
        plain, at = best.copy(), np.arange(len(x))
        for halvings in range(_HALVINGS + 1) if all(part.curves for part in parts) else ():
            if halvings not in lattices:
                lattices[halvings] = convolved(
                    [part.cells(width / (_FIRST_CELLS << halvings)) for part in parts]
                )
            lattice = lattices[halvings]
            finer, lost = self._read(lattice, upper, x[at])
            better = finer + (finer - plain[at]) / 3
            change = np.full(len(at), np.inf) if lattice.is_coarse else np.abs(better - best[at])
            # A jump of a density makes the error erratic, so one small change may be luck.
            change_before = error[at] - lost
            is_settled = (change <= INTEGRAL_TOLERANCE / 2 * finer + lost) & (
                change_before <= 2e-6 * finer + lost
            )
            plain[at], best[at], error[at] = finer, better, change + lost
            if not len(at := at[~is_settled]):
                break
        with np.errstate(all="ignore"):
            doubt = np.nan_to_num(np.where(error == 0, 0.0, error / np.abs(best)), nan=np.inf, posinf=np.inf)
        worst = max(float(doubt.max(initial=0.0)), *(part.doubt for part in parts))
        return np.clip(best, 0.0, 1.0), worst if worst > INTEGRAL_TOLERANCE else 0.0

    def _read(self, lattice: Lattice, upper: bool, x: Array) -> tuple[Array, Array]:
        """The tail, and how much of the missing mass may belong to it."""
        low, high = lattice.lost
        if not self._is_product:
            return lattice.beyond(0, x, upper), np.full(len(x), high if upper else low)
        outer, inner = (0, 1) if upper else (1, 0)  # the rows on the side of the tail, and on the other
        is_outer = x >= 0 if upper else x <= 0
        with np.errstate(divide="ignore"):
            size = np.log(np.abs(x))
        within = lattice.masses[outer].sum() + lattice.beyond(inner, size, upper=False)
        tail = np.where(is_outer, lattice.beyond(outer, size, upper=True), within)
        return tail, np.where(is_outer, (high + low * (size < 0)) * lattice.masses[outer].any(), low)


def _key(inputs: Sequence[Any]) -> str:
    return repr(each(float, tuple(inputs)))


class _Part:
    """The two tails of a part as curves: of its value or, in a product, of the logarithm of its size by sign."""

    def __init__(self, marginal: Marginal, inputs: Sequence[Any], is_factor: bool) -> None:
        self._marginal, self._inputs, self._is_factor = marginal, inputs, is_factor
        self.doubt = 0.0
        self.low, self.high = self._span()
        signs = (1, -1) if is_factor else (1,)
        self.curves = [
            [Curve(partial(self._tail, sign, outer), self.low, self.high) for outer in (False, True)]
            for sign in (signs if 0 < self.high - self.low < math.inf else ())
        ]
        self.doubt = max([self.doubt, *(curve.doubt for pair in self.curves for curve in pair)])

    def _tail(self, sign: int, outer: bool, x: Array) -> Array:
        points = sign * np.exp(x) if self._is_factor else x
        values, doubt = self._marginal.tail(outer == (sign > 0)).ways.quietly(points, *self._inputs)
        self.doubt = max(self.doubt, doubt)
        return np.maximum(values, 0.0)

    def _span(self) -> tuple[float, float]:
        low, high = (float(self._marginal.roughly(CUT, self._inputs, upper)) for upper in (False, True))
        if not self._is_factor:
            return low, high
        largest, least = min(max(-low, high, 1e-300), 1e300), max(low, -high)
        if least <= 0:  # the values come near to 0, or pass through it
            sizes = math.log(largest) - np.arange(10.0, 700.0, 10.0)
            for size in sizes[sizes > -700]:
                least, point = math.exp(size), np.array([size])
                if self._tail(1, False, point) - self._tail(-1, True, point) <= CUT:
                    break
        return math.log(max(least, 1e-305)), math.log(largest)

    def cells(self, step: float) -> Lattice:
        """The mass between two points goes to both, so that its mean stays, even at a pole of the density."""
        edges = self.high + step * np.arange(-int((self.high - self.low) / step) - 1, 1)
        means = [(inner.means(edges), outer.means(edges)) for inner, outer in self.curves]
        masses = [np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)) for below, above in means]
        inside = means[0][0][0] - (means[1][1][0] if self._is_factor else 0.0)
        lost = np.abs([inside, sum(above[-1] for _, above in means)])
        return Lattice(edges[0], step, np.array(masses), lost, np.max(masses) > 0.4)
