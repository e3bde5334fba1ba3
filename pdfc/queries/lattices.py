"""The masses of a law in cells of one width, and the law of a sum of such."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from pdfc.queries.points import Array

CUT = 1e-25  # a mass that is not resolved
_NODES = -np.cos(np.linspace(0, np.pi, 17))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TOLERANCE, _MAX_RATIO = 1e-9, 1e4  # within one piece of a curve
_MAX_DEPTH, _MAX_PIECES = 26, 64
_MAX_DIRECT = 4e7  # products in a convolution term by term, which unlike the FFT keeps small masses accurate
_FFT_NOISE = 1e-15


class Curve:
    """A tail between two points, as polynomial pieces with a small relative error. A lattice needs many values."""

    def __init__(self, tail: Callable[[Array], Array], low: float, high: float) -> None:
        lows, width = np.array([low]), high - low
        pieces: list[tuple[Array, Array, Array]] = []
        self.doubt = 0.0
        for depth in range(_MAX_DEPTH + 1):
            values = tail((lows[:, None] + width * (1 + _NODES) / 2).ravel()).reshape(len(lows), -1)
            coefficients, largest = values @ _TO_COEFFICIENTS.T, values.max(axis=1)
            error = np.abs(coefficients[:, -2:]).sum(axis=1)
            is_fine = (error <= _TOLERANCE * largest) & (largest <= _MAX_RATIO * values.min(axis=1))
            is_fine |= (largest < 100 * CUT) | (depth == _MAX_DEPTH)
            if np.sum(~is_fine) > _MAX_PIECES:
                self.doubt = float(np.max(error[~is_fine] / largest[~is_fine]))
                is_fine[:] = True
            pieces.append((lows[is_fine], np.full(is_fine.sum(), width), coefficients[is_fine]))
            width /= 2
            if not len(lows := np.append(lows[~is_fine], lows[~is_fine] + width)):
                break
        lows, widths, coefficients = (np.concatenate(part) for part in zip(*pieces, strict=True))
        order = np.argsort(lows)
        self._lows, self._widths, self._coefficients = lows[order], widths[order], coefficients[order]

    def means(self, edges: Array) -> Array:
        """Its value at the low end, its mean between each two of the ascending edges, and its value at the high end.

        The edges end where its range does, and below that range it is constant.
        """
        first, last = (
            chebyshev.chebval(-1, self._coefficients[0]),
            chebyshev.chebval(1, self._coefficients[-1]),
        )
        cuts = np.union1d(edges, self._lows)
        areas = [np.diff(cuts[cuts <= self._lows[0]]) * first]
        starts = np.searchsorted(cuts, self._lows)
        for at, (start, stop) in enumerate(itertools.pairwise([*starts, len(cuts) - 1])):
            u = 2 * (cuts[start : stop + 1] - self._lows[at]) / self._widths[at] - 1
            areas.append(
                np.diff(chebyshev.chebval(u, chebyshev.chebint(self._coefficients[at])))
                * self._widths[at]
                / 2
            )
        totals = np.add.reduceat(np.concatenate(areas), np.searchsorted(cuts, edges[:-1]))
        return np.concatenate([[first], totals / np.diff(edges), [last]])


@dataclass(frozen=True)
class Lattice:
    """Masses at `start + step * k`. If these are logarithms of sizes, a second row has the negative values."""

    start: float
    step: float
    masses: Array
    lost: Array  # bounds on what is missing at the low end and at the high one
    is_coarse: bool  # most of some part is in one cell, so that halving the step may change nothing

    def beyond(self, row: int, x: Array, upper: bool) -> Array:
        """The mass of a row below each point or above it, by the cubic through the sums at four edges."""
        masses = np.pad(self.masses[row], 4)
        sums = np.append(np.cumsum(masses[::-1])[::-1], 0.0) if upper else np.append(0.0, np.cumsum(masses))
        place = np.clip((x - self.start) / self.step + 4.5, 1, len(sums) - 3)
        at = place.astype(int)
        u = place - at
        a, b, c, d = (sums[at + offset] for offset in (-1, 0, 1, 2))
        return b + u * (c - b) + u * (u - 1) * ((2 - u) * (a - 2 * b + c) + (u + 1) * (b - 2 * c + d)) / 6


def convolved(parts: Sequence[Lattice]) -> Lattice:
    from scipy.signal import fftconvolve

    masses, lost = parts[0].masses, parts[0].lost
    for part in parts[1:]:
        is_direct = masses.shape[1] * part.masses.shape[1] <= _MAX_DIRECT
        joined = np.zeros((len(masses), masses.shape[1] + part.masses.shape[1] - 1))
        for (i, a), (j, b) in itertools.product(enumerate(masses), enumerate(part.masses)):
            if a.any() and b.any():
                joined[i ^ j] += np.convolve(a, b) if is_direct else fftconvolve(a, b)
        masses, lost = joined, lost + part.lost + (0.0 if is_direct else _FFT_NOISE)
    start, is_coarse = sum(part.start for part in parts), any(part.is_coarse for part in parts)
    return Lattice(start, parts[0].step, masses, lost, is_coarse)
