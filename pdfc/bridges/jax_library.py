"""JAX as a library to translate into. A term is traced for one point, and `vmap` gives reductions their axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special

from pdfc.bridges import jax_integrals
from pdfc.bridges.jax_higher import HIGHER
from pdfc.bridges.jax_special import SPECIAL
from pdfc.bridges.library import Array, Curve, Library, Number, Wide
from pdfc.bridges.rows import Stored, leaves, mapped
from pdfc.bridges.wide import Arithmetic, parts

# The others of `jax.scipy.special` lose digits in places.
_ACCURATE = ("erf", "erfc", "erfinv", "gammaln", "digamma")
_MAX_SETTLING = 20  # turns after which the state of a loop has taken its final form


def _finite(a: Array) -> Array:
    return jnp.where(jnp.isfinite(a), a, 0.0)


@jax.custom_jvp
def _times(a: Array, b: Array) -> Array:
    """An operand that has overflowed must not turn a derivative of 0 into NaN."""
    return a * b


_times.defjvps(lambda da, _, a, b: da * _finite(b), lambda db, _, a, b: db * _finite(a))


@jax.custom_jvp
def _over(a: Array, b: Array) -> Array:
    """JAX's own derivative squares the divisor, which may overflow."""
    return a / b


_over.defjvps(lambda da, _, a, b: da / b, lambda db, quotient, a, b: -db * _finite(quotient / b))


class JaxLibrary(Library):
    name = "JAX"
    functions = SPECIAL | HIGHER

    def __init__(self) -> None:
        super().__init__(jnp.result_type(float))

    def elementwise(self, name: str) -> Callable[..., Array] | None:
        return getattr(jax.scipy.special if name in _ACCURATE else jnp, name, None)

    def real(self, a: Array) -> Array:
        return jnp.asarray(a, self.dtype)

    def whole(self, a: Array) -> Array:
        return jnp.asarray(a).astype(int)

    def select(self, condition: Array, a: Array, b: Array) -> Array:
        return jnp.where(condition, a, b)

    def constant(self, a: Array) -> Array:
        return jax.lax.stop_gradient(a)

    def times(self, a: Array, b: Array) -> Array:
        return _times(*jnp.broadcast_arrays(self.real(a), self.real(b)))

    def over(self, a: Array, b: Array) -> Array:
        return _over(*jnp.broadcast_arrays(self.real(a), self.real(b)))

    def size(self, data: Array, axis: int) -> int:
        return int(data.shape[axis])

    def take(self, data: Array, indices: Sequence[Array]) -> Array:
        if not indices:
            return data
        if not all(data.shape[: len(indices)]):
            return jnp.zeros(data.shape[len(indices) :], data.dtype)
        return data.at[tuple(indices)].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def each(self, first: Array, count: Array, body: Callable[[Array], Any]) -> Any:
        return jax.vmap(lambda at: self._typed(body(at)))(first + jnp.arange(count))

    def reduce(self, kind: str, values: Array) -> Array:
        return getattr(jnp, kind)(values, axis=0)

    def by_key(self, values: Array, keys: Array, count: int) -> Array:
        is_counted = (keys >= 0) & (keys < count) & (keys == jnp.floor(keys))
        return jax.ops.segment_sum(values, self.whole(jnp.where(is_counted, keys, count)), count)

    def sorted(self, values: Array) -> Array:
        return jnp.sort(values)

    def _typed(self, value: Any) -> Any:
        return mapped(lambda a: jnp.asarray(a) if jnp.result_type(a).kind == "b" else self.real(a), value)

    def loop(self, turn: Callable[[Any, Array], Any], start: Any, count: Array) -> Any:
        """A turn may make a number wide or an array longer, and the state of a `scan` has one form."""
        state = self._typed(start)
        for _ in range(_MAX_SETTLING):
            after = jax.eval_shape(lambda before: self._typed(turn(before, jnp.asarray(0))), state)
            grown = self._like(state, after, 0)
            if _form(grown) == _form(state):
                break
            state = grown

        def step(before: Any, at: Array) -> tuple[Any, None]:
            return self._centred(self._like(self._typed(turn(before, at)), before, 0)), None

        return jax.lax.scan(step, state, jnp.arange(count))[0]

    def _like(self, value: Any, other: Any, axis: int) -> Any:
        """The same value, in a form that can hold the other too. Its elements lie along `axis`."""
        if isinstance(value, Stored):
            have, wanted = (leaves(side.items)[0].shape[axis] for side in (value, other))
            items, length = self._like(value.items, other.items, axis + 1), value.length
            if length is None and (other.length is not None or have != wanted):
                length = jnp.full(leaves(items)[0].shape[:axis], have, self.dtype)
            room = [(0, 0)] * axis + [(0, max(wanted - have, 0))]
            return Stored(mapped(lambda a: jnp.pad(a, room + [(0, 0)] * (a.ndim - axis - 1)), items), length)
        if type(value) is tuple:
            return tuple([self._like(*pair, axis) for pair in zip(value, other, strict=True)])
        is_widened = isinstance(other, Wide) and not isinstance(value, Wide)
        return Wide(value, jnp.zeros_like(value)) if is_widened else value

    def _centred(self, state: Any) -> Any:
        """Or a mantissa could drift out of range over many turns."""
        return jax.tree.map(
            lambda a: Wide(*parts(Arithmetic(self).centred(a))) if isinstance(a, Wide) else a,
            state,
            is_leaf=lambda a: isinstance(a, Wide),
        )

    def integral(self, body: Curve, low: Array, high: Array, knots: Sequence[Array]) -> Number:
        return jax_integrals.integral(self, body, low, high, knots)

    def series(self, body: Curve, low: Array, high: Array, knots: Sequence[Array]) -> Number:
        return jax_integrals.series(self, body, low, high, knots)

    def root(self, body: Callable[[Array], Array], low: Array, high: Array) -> Array:
        return jax_integrals.root(self, body, low, high)


def _form(state: Any) -> Any:
    return jax.tree.structure(state), [leaf.shape for leaf in jax.tree.leaves(state)]
