"""Declared functions, and the conditions of declared distributions, on the values of many runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pdfc.numeric.function import Function
from pdfc.numeric.special import Array
from pdfc.terms.declared import Declared

# From a distribution, its parameters and a level for each draw, the quantiles at these levels.
Quantiles = Callable[[Declared, Sequence[Any], Array], Array]


def scalars_where_equal(columns: Sequence[Array]) -> list[Any]:
    """What is the same in all runs is then worked out once."""
    return [float(column[0]) if len(column) and (column == column[0]).all() else column for column in columns]


@lru_cache(maxsize=64)
def _function(declared: Declared) -> Function:
    return Function(declared.valid if declared.point else declared.body, declared.parameters)


def values_of(declared: Declared, columns: Sequence[Array], count: int) -> Array:
    """The values of a function. For a distribution, 1 where its parameters are valid and else 0."""
    given = scalars_where_equal(columns[: len(declared.parameters)])
    return np.full(count, _function(declared)(*given) if count else 0.0)
