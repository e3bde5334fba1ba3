"""Ways round high precision for a formula with a hypergeometric function, where it may take 0.1 s a point.

Such a formula stands for an integral, so at many points at once it is held to the tolerance of one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdfc.numeric.scaled import TOLERANCE
from pdfc.numeric.special import Array

_FEW_POINTS, _TRIED_POINTS = 5, 3
_BOUND_FOR_FEW = 1e-8  # the bounds of these functions are over ten times their errors
_WORST_BOUND_TO_TRY = 1e-4


def in_doubt(values: Array, doubt: Array, log: bool) -> Array:
    """Which values need another way, given the bounds on their relative errors."""
    if np.count_nonzero(doubt > _BOUND_FOR_FEW) <= _FEW_POINTS:
        return doubt > _BOUND_FOR_FEW
    if log:  # a slope that crosses 0 is measured against the others
        size = np.maximum(np.abs(np.nan_to_num(values, posinf=0, neginf=0)), 1.0)
        doubt = doubt * np.minimum(size / np.median(size), 1.0)
    return doubt > TOLERANCE


def in_bulk(
    columns: list[Array],
    rough: Array,
    doubt: Array,
    log: bool,
    precisely: Callable[[list[Array], Array], tuple[Array, bool]],
    by_spare: Callable[[list[Array]], tuple[Array, float]] | None,
) -> Array | None:
    """The rough values, or those of the spare formula, if they are right at the points most in doubt."""
    if len(rough) <= _FEW_POINTS or not columns:
        return None
    worst = np.argsort(doubt)[-_TRIED_POINTS:]
    tried = [column[worst] for column in columns]
    exact, is_sure = precisely(tried, rough[worst])

    def is_right(values: Array) -> bool:
        return is_sure and np.allclose(values, exact, TOLERANCE / 5, log * TOLERANCE / 5)

    if doubt.max() < _WORST_BOUND_TO_TRY and is_right(rough[worst]):
        return rough
    if by_spare is None or (found := by_spare(tried))[1] or not is_right(found[0]):
        return None
    values, worst_doubt = by_spare(columns)
    return None if worst_doubt else values
