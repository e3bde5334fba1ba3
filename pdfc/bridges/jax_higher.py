"""The hypergeometric functions and Voigt's profile, for which JAX calls pdfc's own evaluators on the host.

No one integral or series serves all their parameters. They have first derivatives only.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from pdfc.bridges.library import Array, Library, Number, Wide
from pdfc.errors import UnsupportedError
from pdfc.numeric.build import instance
from pdfc.numeric.function import Function
from pdfc.rewrites.algebra.derivatives import SLOPES, Tangents
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import ONE, make, var

_NAMES = [name for name in SLOPES if f"slope1_{name}" in OPERATORS]
_SIGN, _LOGARITHM = -2, -1  # the other parts of a function are the slopes of its logarithm, from 0


@cache
def _evaluator(name: str, part: int) -> Function:
    operator = OPERATORS[name]
    assert operator.forms
    inputs = [var(letter) for letter in OPERANDS[: len(operator.operands)]]
    if part >= 0:
        return Function(Tangents({inputs[part]: ONE}).of_logarithm(make(name, *inputs)), inputs)
    formula = operator.forms.sign if part == _SIGN else operator.forms.log
    return Function(instance(formula, inputs), inputs, log=part == _LOGARITHM)


def _on_host(name: str, part: int, *operands: Array) -> Array:
    """NaN at an operand that has overflowed, which only an untaken branch should have."""
    values = np.stack(np.broadcast_arrays(*operands)).astype(float)
    is_finite = np.isfinite(values).all(axis=0)
    found = np.full(is_finite.shape, np.nan)
    found[is_finite] = _evaluator(name, part)(*values[:, is_finite])
    with np.errstate(over="ignore"):
        return found.astype(operands[0].dtype)


def _called(name: str, part: int, *operands: Array) -> Array:
    result = jax.ShapeDtypeStruct((), operands[0].dtype)
    return jax.pure_callback(partial(_on_host, name, part), result, *operands, vmap_method="expand_dims")


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _slope(name: str, at: int, *operands: Array) -> Array:
    """Of the logarithm. It is 0 where there is none, or an untaken branch would spoil a gradient."""
    slope = _called(name, at, *operands)
    return jnp.where(jnp.isfinite(slope), slope, 0.0)


@_slope.defjvp
def _refuse(name: str, at: int, *_: Any) -> Any:
    raise UnsupportedError(f"JAX cannot compute a second derivative of `{name}`.")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _logarithm(name: str, *operands: Array) -> Array:
    return _called(name, _LOGARITHM, *operands)


@partial(_logarithm.defjvp, symbolic_zeros=True)
def _moved(name: str, operands: tuple[Array, ...], steps: tuple[Array, ...]) -> tuple[Array, Array]:
    value = _logarithm(name, *operands)
    moves = [_slope(name, at, *operands) * d for at, d in enumerate(steps) if not isinstance(d, SymbolicZero)]
    return value, sum(moves, jnp.zeros_like(value))


def _log_of(name: str, lib: Library, *operands: Array) -> Array:
    return _logarithm(name, *map(lib.real, operands))


def _value_of(name: str, lib: Library, *operands: Array) -> Number:
    forms, fixed = OPERATORS[name].forms, [lib.constant(lib.real(operand)) for operand in operands]
    assert forms
    return Wide(1.0 if forms.sign == "1" else _called(name, _SIGN, *fixed), _log_of(name, lib, *operands))


HIGHER: dict[str, Callable[..., Number]] = {
    **{name: partial(_value_of, name) for name in _NAMES},
    **{f"log_{name}": partial(_log_of, name) for name in _NAMES},
}
