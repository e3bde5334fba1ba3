"""1F2, 2F2 and 3F2, as their series. One that cancels or is too long gives NaN, and high precision takes over."""

from __future__ import annotations

import numpy as np

from pdfc.numeric.higher.hypergeometric import by_method, value_from
from pdfc.numeric.higher.sums import MAX_ADDED_TERMS, Moves, added_up, by_cases, is_pole
from pdfc.numeric.special import Array


def _with_two_bottoms(moves: Moves, *operands: Array) -> Array:
    *tops, first, second, x = operands
    size, decay = sum(map(np.abs, tops)), 3 - len(tops)
    below = np.fmax(-np.minimum(first, second), 0)
    # From so many terms on, each is smaller than the last.
    if decay:
        least = size + (2 ** (len(tops) + 2) * np.abs(x)) ** (1 / decay) / 2
    else:
        least = np.where(np.abs(x) < 1, (size + 4 * below) / (1 - np.abs(x)), np.inf)
    least = least + 4 * below
    for top in tops:
        least = np.where(is_pole(top), np.minimum(least, -top), least)
    is_within_reach = (least < MAX_ADDED_TERMS) & ~is_pole(first) & ~is_pole(second)
    return by_cases(
        (least + 1, *operands), (is_within_reach, lambda n, *v: added_up(moves, n, v[:-1], v[-1], bottoms=2))
    )


def value_generalised(*operands: Array) -> Array:
    return value_from(by_method(_with_two_bottoms, *operands))


def log_generalised(*operands: Array) -> Array:
    return by_method(_with_two_bottoms, *operands)[0]


def slope_generalised(*operands: Array, moved: int) -> Array:
    return by_method(_with_two_bottoms, *operands, moved=moved)[2]


value_hyp1f2 = value_hyp2f2 = value_hyp3f2 = value_generalised
log_hyp1f2 = log_hyp2f2 = log_hyp3f2 = log_generalised
slope_hyp1f2 = slope_hyp2f2 = slope_hyp3f2 = slope_generalised
