"""Weights of `Categorical` that sum to 1 in float32, and so miss 1 by far more than doubles would."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pdfc.compiler.compiled import Compiled
from pdfc.compiler.survey import nodes_of
from pdfc.numeric.arrays import Arrays, cells
from pdfc.numeric.scalars import leaves_of
from pdfc.queries.points import Array, components, each, shape_of
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import DATA, Term, make, postorder
from pdfc.terms.types import REAL, has_array

_DOUBLE = 2.0**-52
_STEP = 2.0**-20  # for the slope of a condition


class _Condition(NamedTuple):
    """`left == right`, or `left <= right`, between functions of the leaves of some parameters."""

    is_equation: bool
    parameters: tuple[Term, ...]
    left: Callable[..., Array]
    right: Callable[..., Array]

    def sides(self, values: Mapping[str, Any]) -> tuple[Array, Array]:
        leaves = [np.asarray(leaf) for x in self.parameters for leaf in leaves_of(values[x.value], x.type)]
        return self.left(*leaves), self.right(*leaves)


def summing_to_one(
    compiled: Compiled, written: Mapping[str, Any], values: dict[str, Any], bound: Mapping[str, Any]
) -> dict[str, Any]:
    """The `values` of the parameters that the user has `written`, with such weights scaled to their sum."""
    arrays = [name for name, value in values.items() if isinstance(value, Arrays)]
    if arrays and _has_categorical(compiled):
        values = values | {name: _rows_scaled(values[name], _spacing(written[name])) for name in arrays}
    scalars = {name: value for name, value in written.items() if not has_array(compiled.program.params[name])}
    spacings = {name: spacing for name, value in scalars.items() if (spacing := _spacing(value)) > _DOUBLE}
    if not spacings or not _has_categorical(compiled):
        return values
    known = {**bound, **values}
    for condition in _conditions(compiled.raw, compiled.expr, compiled.parameters):
        coarse = [x.value for x in condition.parameters if x.value in spacings and _holds_only_reals(x)]
        if coarse and all(x.value in known for x in condition.parameters):
            shape_of(*[known[x.value] for x in condition.parameters])  # or it names the shapes
            with np.errstate(all="ignore"):
                known |= _fitted(condition, known, coarse, max(spacings[name] for name in coarse))
    return {name: known[name] for name in values}


def _has_categorical(compiled: Compiled) -> bool:
    return any(node.value == "Categorical" for node in nodes_of(compiled.program.body))


def _rows_scaled(arrays: Arrays, spacing: float) -> Arrays:
    """With each innermost row that sums to 1 but for its rounding divided by its sum."""
    if isinstance(arrays.items, Arrays):
        return replace(arrays, items=_rows_scaled(arrays.items, spacing))
    if spacing <= _DOUBLE or getattr(arrays.items, "dtype", None) != np.float64:
        return arrays
    weights, lengths = arrays.elements(), np.ravel(arrays.length)
    owner = cells(lengths)[0]
    sums = np.bincount(owner, weights, len(lengths))
    is_near = np.abs(sums - 1) <= (2 + np.sqrt(lengths)) * spacing
    return Arrays.of_lengths(arrays.length, weights / np.where(is_near, sums, 1.0)[owner])


def _spacing(value: Any) -> float:
    """Of the floats near 1, in the coarsest type among the numbers."""
    if type(value) in (float, int):
        return 0.0
    if isinstance(value, tuple | list):
        return max(map(_spacing, value), default=0.0)
    dtype = np.asarray(value).dtype
    return float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0


def _holds_only_reals(parameter: Term) -> bool:
    return all(type_ == REAL for type_ in components(parameter.type))


@lru_cache(maxsize=16)
def _conditions(raw: Term, expr: Term, parameters: tuple[Term, ...]) -> list[_Condition]:
    """The equations on the parameters alone, and the bounds on their sums, as for a weight `1 - p - q`."""
    from pdfc.numeric.draws.reals import formula  # generated code is slow to import

    found = []
    for part in postorder(raw, expr):
        for at, op in enumerate(CHAINS.get(part.op, (part.op,))):
            sides = part.args[at : at + 2]
            if op not in ("eq", "le") or not sides[0].type.numeric or part.integrals or part.ops & DATA:
                continue
            link = make(op, *sides)
            variables = link.variables
            if variables and set(variables) <= set(parameters) and link.uses("add", "sub", "eq"):
                left, right = (formula(side, list(variables)) for side in sides)
                found.append(_Condition(op == "eq", variables, left, right))
    return found


def _fitted(
    condition: _Condition, values: Mapping[str, Any], coarse: list[str], spacing: float
) -> dict[str, Any]:
    """The coarse parameters times the factor that meets the condition, where only their rounding fails it."""

    def scaled(factor: Array) -> dict[str, Any]:
        return {name: each(lambda leaf: _plain(leaf * factor), values[name]) for name in coarse}

    def gap(factor: Array) -> Array:
        return np.subtract(*condition.sides({**values, **scaled(factor)}))

    left, right = condition.sides(values)
    missed, slope = left - right, (gap(1 + _STEP) - gap(1 - _STEP)) / (2 * _STEP)
    count = sum(len(components(x.type)) for x in condition.parameters)
    tolerance = (2 + math.sqrt(count)) * spacing * np.maximum(np.abs(slope), np.abs(right))
    is_near = (np.abs(missed) <= tolerance) & (np.abs(slope) > np.maximum(10 * np.abs(missed), spacing))
    is_near &= missed != 0 if condition.is_equation else missed > 0
    if not is_near.any():
        return {}
    factor = 1 - missed / slope
    factor -= gap(factor) / slope
    if not condition.is_equation:
        factor -= 4 * _DOUBLE * np.sign(slope)
    return scaled(np.where(is_near, factor, 1.0))


def _plain(value: Array) -> Any:
    return value if np.ndim(value) else float(value)
