"""What some runs of a program suggest to a numerical query. A wrong hint costs a little work, and no more."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfc.errors import Error
from pdfc.frontend.program import Program
from pdfc.numeric.sampler import sample
from pdfc.queries.points import Array, shape_of

_RUNS = 4_000
_DEVIATIONS = 3.5
_NARROW = 1e-5
_ROUNDING = 2.0**-49  # between a point mass as a run gives it and as the formula has it


def from_runs(program: Program, inputs: Sequence[Any], levels: Array, is_whole: bool) -> list[Array]:
    """Points on both sides of each quantile, or NaN. The runs are always the same, so the result is too."""
    if shape_of(*inputs) or not program.type.numeric:
        return []
    try:
        runs = sample(
            program, _RUNS, np.random.default_rng(0), dict(zip(program.params, inputs, strict=True))
        )
        values = np.asarray(runs.values, float)
    except (Error, OverflowError):
        return []
    kept = np.flatnonzero((runs.weights > 0) & np.isfinite(runs.weights) & np.isfinite(values))
    if not len(kept):
        return []
    kept = kept[np.argsort(values[kept])]
    values, shares = values[kept], runs.weights[kept] / runs.weights[kept].sum()
    margin = _DEVIATIONS * np.sqrt(levels * (1 - levels) * np.sum(shares**2))
    places = np.searchsorted(np.cumsum(shares), [levels - margin, levels, levels + margin])
    low, middle, high = values[np.minimum(places, len(values) - 1)]
    is_atom = np.searchsorted(values, middle, "right") - np.searchsorted(values, middle) > 1
    atom = np.where(is_atom, middle, np.nan)
    if is_whole:
        return [atom, atom - 1, low - 1, high]
    gap = np.abs(atom) * _ROUNDING
    return [atom + gap, np.nextafter(atom - gap, -np.inf), low, high]


def is_narrow(program: Program, inputs: Sequence[Any]) -> bool:
    """Whether most runs agree in their first five digits."""
    *_, low, high = from_runs(program, inputs, np.array([0.1, 0.9]), False) or [np.full(2, np.nan)] * 2
    return bool(0 < high[1] - low[0] < _NARROW * abs(low[0]))
