"""A density as a distribution of NumPyro."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution, Unit, constraints

from pdfc.bridges.arguments import Leaf, batch_shape, length_of
from pdfc.bridges.draws import drawn
from pdfc.bridges.formulas import Formula
from pdfc.bridges.jax_function import READER, JaxFormula, broadcast_shape
from pdfc.bridges.jax_library import JaxLibrary
from pdfc.bridges.jax_query import built_formula, jax_formula, value_of
from pdfc.bridges.library import Array
from pdfc.bridges.outline import Outline, outline_of
from pdfc.bridges.wide import is_known
from pdfc.errors import UsageError
from pdfc.numeric.build import to_float
from pdfc.queries.bound import Bound


def to_numpyro(density: Bound, params: Mapping[str, Any]) -> Distribution:
    """A program that returns `()` has only its observations to give, as a factor."""
    if density.type.kind == "unit":
        return Unit(value_of(jax_formula(density, "logmass"), density, [], params))
    jax_formula(density, "loglik")
    return Compiled(density, params)


class PartlyDiscrete(constraints.Constraint):
    """The support of a law with point masses, or of a tuple of reals and ints. No transform suits it."""

    def __init__(self, hull: Any) -> None:
        self.hull = hull

    @property
    def event_dim(self) -> int:
        return int(self.hull.event_dim)

    def __call__(self, value: Array) -> Array:
        return self.hull(value)

    def __repr__(self) -> str:
        return f"PartlyDiscrete({self.hull})"

    def feasible_like(self, prototype: Array) -> Array:
        return self.hull.feasible_like(prototype)

    def tree_flatten(self) -> Any:
        return (self.hull,), (("hull",), {})


class Compiled(Distribution):
    """`log_prob` is the density's `loglik`. Parameters that are Python's ints stay outside JAX: they give shapes."""

    pytree_data_fields: ClassVar = ("_arrays",)
    pytree_aux_fields: ClassVar = ("density", "_counts")

    def __init__(self, density: Bound, params: Mapping[str, Any]) -> None:
        self.density = density
        self._counts = tuple((name, value) for name, value in params.items() if isinstance(value, int))
        self._arrays = {name: value for name, value in params.items() if not isinstance(value, int)}
        outline, given = outline_of(density), self._leaves()
        lengths = [length_of(JaxLibrary(), formula, given) for formula in outline.lengths]
        if not is_known(*lengths):
            raise UsageError(
                "NumPyro must know the length of the result, but it depends on a traced value or differs by row.",
                advice="Pass the count as a Python int, or fix it first with `bind`.",
            )
        event = (len(outline.elements),) if outline.is_tuple else tuple(map(int, lengths))
        super().__init__(broadcast_shape([batch_shape(leaf) for leaf in given]), event)

    @property
    def params(self) -> dict[str, Any]:
        return {**dict(self._counts), **self._arrays}

    def _leaves(self) -> list[Leaf]:
        return READER.parameters(self.density, self.params)[0]

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        density = self.density
        return value_of(built_formula(density, "loglik"), density, [(value, density.type)], self.params)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """By a call back into pdfc, so the draws have no derivatives."""
        shape = (*sample_shape, *self.batch_shape)
        dtype = jnp.result_type(int if outline_of(self.density).is_discrete else float)
        traced = {name: jnp.asarray(v) for name, v in self.params.items() if READER.holds_traced(v)}
        density, params = self.density, {name: v for name, v in self.params.items() if name not in traced}

        def draw(seed: Array, given: dict[str, Array]) -> Array:
            return drawn(density, params | given, shape, np.random.default_rng(np.asarray(seed)), dtype)

        seed = jax.random.bits(key, (4,), jnp.uint32)
        if not READER.holds_traced(seed) and not traced:
            return jnp.asarray(draw(seed, {}))
        result = jax.ShapeDtypeStruct((*shape, *self.event_shape), dtype)
        return jax.pure_callback(draw, result, seed, jax.lax.stop_gradient(traced), vmap_method="sequential")

    @property
    def support(self) -> Any:
        outline = outline_of(self.density)
        low, high = (self._bound(outline, side) for side in (outline.low, outline.high))
        if all(type_.kind == "bool" for type_ in outline.elements):
            single = constraints.boolean
        else:
            single = _whole_numbers(low, high) if outline.is_discrete else _reals(low, high)
        hull = constraints.independent(single, outline.rank) if outline.rank else single
        return hull if outline.is_discrete or outline.is_continuous else PartlyDiscrete(hull)

    def _bound(self, outline: Outline, formulas: Sequence[Formula]) -> Array | None:
        found = [
            to_float(formula.term.value) if formula.term.op == "num" else self._of_parameters(formula)
            for formula in formulas
        ]
        if len(set(map(repr, found))) == 1 and is_known(*found):
            return found[0]
        if outline.is_tuple and found:
            return jnp.stack(jnp.broadcast_arrays(*found), axis=-1)
        return jnp.reshape(found[0], (*jnp.shape(found[0]), *[1] * outline.rank)) if found else None

    def _of_parameters(self, formula: Formula) -> Array:
        built = self.density._bridges
        if (key := ("jax", formula.term)) not in built:
            built[key] = JaxFormula(formula)
        return built[key](self._leaves())

    @property
    def has_enumerate_support(self) -> bool:
        outline = outline_of(self.density)
        ends = [formula.term.op for formula in (*outline.low, *outline.high)]
        return outline.is_discrete and not outline.rank and ends == ["num", "num"]

    def enumerate_support(self, expand: bool = True) -> Array:
        if not self.has_enumerate_support:
            raise NotImplementedError("Only a bool, or an int between two numbers, can be enumerated.")
        outline = outline_of(self.density)
        low, high = (int(side[0].term.value) for side in (outline.low, outline.high))
        values = jnp.arange(low, high + 1).reshape(-1, *[1] * len(self.batch_shape))
        return jnp.broadcast_to(values, (len(values), *self.batch_shape)) if expand else values


def _reals(low: Array | None, high: Array | None) -> Any:
    if low is None:
        return constraints.real if high is None else constraints.less_than_eq(high)
    if high is None:
        return constraints.nonnegative if is_known(low) and low == 0 else constraints.greater_than_eq(low)
    return constraints.interval(low, high)


def _whole_numbers(low: Array | None, high: Array | None) -> Any:
    low, high = (int(end) if isinstance(end, float) else end for end in (low, high))
    if high is not None:
        return constraints.integer_interval(-np.inf if low is None else low, high)
    if is_known(low) and low == 0:
        return constraints.nonnegative_integer
    return constraints.integer_greater_than(-np.inf if low is None else low)
