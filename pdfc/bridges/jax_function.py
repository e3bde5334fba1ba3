"""A query of a density as a function for JAX's transformations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pdfc.bridges.arguments import Leaf, Reader, batch_shape, evaluated
from pdfc.bridges.cautions import special_cases
from pdfc.bridges.formulas import Formula
from pdfc.bridges.jax_library import JaxLibrary
from pdfc.bridges.library import Array
from pdfc.bridges.rows import Stored, mapped
from pdfc.bridges.translation import translated
from pdfc.errors import UsageError
from pdfc.terms.terms import REDUCTIONS, Term, postorder
from pdfc.terms.types import REAL, Type

_BOUNDS = {**dict.fromkeys((*REDUCTIONS, "sum"), (1, 2)), "array": (1,), "loop": (3,)}


def _stacked(value: Any) -> Array:
    try:
        return jnp.asarray(value)
    except (TypeError, ValueError):
        raise UsageError(
            "A list that JAX is tracing must be a rectangle of numbers.",
            advice="Fix rows of uneven lengths first with `bind`.",
        ) from None


READER = Reader(lambda value: isinstance(value, jax.core.Tracer), _stacked)


class JaxFormula:
    """Call it with the leaves of its inputs, which broadcast. It is compiled once for each of their shapes."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        counting = indexing = 0
        for part in postorder(formula.term):
            indexing |= part.args[1].mask if part.op == "index" else 0
            for at in _BOUNDS.get(part.op, ()):
                counting |= part.args[at].mask & ~(formula.point if part.op == "sum" else 0)
        self._counts = [bool(x.mask & counting) and x.type.numeric for x in formula.variables[:-2]]
        self.indexing = {name.value for x, name in formula.names.items() if x.mask & indexing}
        self._special_cases = special_cases(formula)
        self._compiled = jax.jit(self._batched, static_argnums=0)

    def __reduce__(self) -> tuple[Any, ...]:
        return JaxFormula, (self.formula,)

    def __call__(self, given: Sequence[Leaf]) -> Array:
        """A number that says how long a loop or a sum is stays in Python, where JAX can build shapes from it."""
        counts = tuple(
            leaf if is_count and isinstance(leaf, int | float) and _is_ordinary(leaf, x) else None
            for leaf, is_count, x in zip(given, self._counts, self.formula.variables, strict=False)
        )
        arrays = [
            mapped(_typed, leaf) if count is None else None for leaf, count in zip(given, counts, strict=True)
        ]
        return self._compiled(counts, arrays)

    def check(self) -> None:
        """Raise now what tracing would: it is the operators and forms that are refused, whatever the values."""
        variables = self.formula.variables[:-2]
        counts = tuple(2 if is_count else None for is_count in self._counts)
        arrays = [None if count else _example(x.type, ()) for x, count in zip(variables, counts, strict=True)]
        jax.eval_shape(lambda given: self._batched(counts, given), arrays)

    def _batched(self, counts: tuple[float | None, ...], arrays: list[Leaf]) -> Array:
        shapes = [batch_shape(leaf) for leaf in arrays]
        shape = broadcast_shape(shapes)

        def single(found: list[Leaf]) -> Array:
            given = [leaf if count is None else count for leaf, count in zip(found, counts, strict=True)]
            return self._at_a_point(JaxLibrary(), given)

        if not shape:
            return single(arrays)

        def spread(a: Array, rank: int) -> Array:
            return jnp.broadcast_to(a, shape + a.shape[rank:]).reshape(math.prod(shape), *a.shape[rank:])

        flat = [
            mapped(lambda a, own=own: spread(a, len(own)), leaf) if own else leaf  # type: ignore[misc]
            for leaf, own in zip(arrays, shapes, strict=True)
        ]
        return jax.vmap(single, ([0 if own else None for own in shapes],))(flat).reshape(shape)

    def _at_a_point(self, lib: JaxLibrary, given: list[Leaf]) -> Array:
        """The formula for a special case, such as two equal rates, does not show the slope there, and the general
        one cancels near it. So there the slope is the mean of those on its two sides.
        """
        variables, cases = self.formula.variables[:-2], self._special_cases
        if not cases:
            return evaluated(lib, self.formula, given)
        values = {x: lib.real(leaf) for x, leaf in zip(variables, given, strict=True) if x.type.numeric}
        step, is_near = lib.epsilon**0.3, False
        for case in cases:
            a, b = (translated(lib, side, values) for side in case.args)
            is_near |= jnp.abs(a - b) <= step / 8 * jnp.maximum(jnp.abs(a), jnp.abs(b))
        moving = [x for x in variables if x.type == REAL and any(case.has(x) for case in cases)]

        def beside(side: Array) -> Array:
            sizes = {x: lib.constant(jnp.where(values[x] == 0, 1.0, values[x])) for x in moving}
            moved = {x: values[x] + side * is_near * step * sizes[x] * at for at, x in enumerate(moving, 1)}
            return evaluated(
                lib, self.formula, [moved.get(x, leaf) for x, leaf in zip(variables, given, strict=True)]
            )

        found = jax.vmap(beside)(lib.real([0, -1, 1]))
        is_valid = jnp.isfinite(found[1:])
        mean = jnp.where(is_valid, found[1:], 0.0).sum() / jnp.maximum(is_valid.sum(), 1)
        is_moved = is_near & is_valid.any() & jnp.isfinite(found[0])
        return jnp.where(is_moved, lib.constant(found[0]) + (mean - lib.constant(mean)), found[0])


def broadcast_shape(shapes: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(str(shape) for shape in shapes if shape)
        raise UsageError(f"Arrays of shapes {listed} do not broadcast together.") from None


def _is_ordinary(number: float, x: Term) -> bool:
    return math.isfinite(number) and (number % 1 == 0 or not x.type.countable)


def _typed(a: Any) -> Array:
    """Ints that are known go as floats, since JAX's ints may have 32 bits."""
    if isinstance(a, jax.core.Tracer):
        return a
    array = np.asarray(a)
    return array if array.dtype == bool else array.astype(jnp.result_type(float), copy=False)


def _example(type_: Type, shape: tuple[int, ...]) -> Leaf:
    if type_.element:
        return Stored(_example(type_.element, (*shape, 2)), None)
    if type_.kind == "pair":
        return tuple([_example(part, shape) for part in type_.parts])
    return np.zeros(shape, bool if type_.kind == "bool" else float)
