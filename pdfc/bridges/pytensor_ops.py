"""Operations of PyTensor that call pdfc's own evaluators, for what a native graph cannot compute or vouch for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from pdfc.bridges.draws import drawn
from pdfc.bridges.library import Array
from pdfc.errors import NoDensityError
from pdfc.queries.gradients import where_points
from pdfc.queries.likelihood import scores
from pdfc.queries.points import components
from pdfc.terms.types import REAL, Type, array_of

_TRIAL_DRAWS = 9


@dataclass(frozen=True, eq=False)
class Call:
    """A density with its known parameters. The inputs of an operation are those that `names` lists."""

    density: Any
    known: Mapping[str, Any]
    names: tuple[str, ...]

    def params(self, values: Sequence[Any]) -> dict[str, Any]:
        return {**self.known, **dict(zip(self.names, values, strict=True))}

    @property
    def has_point(self) -> bool:
        """If so, the point comes before the parameters."""
        return bool(self.density.type.kind != "unit")

    @property
    def types(self) -> list[Type]:
        return [self.density.type] * self.has_point + [self.density.params[name] for name in self.names]


def core_rank(type_: Type) -> int:
    """The axes of one value, with a tuple as a vector."""
    return 1 + core_rank(type_.element) if type_.element else int(type_.kind == "pair")


def _as_python(values: Sequence[Array]) -> list[Any]:
    return [value if value.ndim else value.item() for value in map(np.asarray, values)]


class LogLikelihood(Op):
    """`loglik`, or `logmass` for a program that returns `()`. Its last input only has the shape of the batch."""

    __props__ = ("call",)

    def __init__(self, call: Call) -> None:
        self.call = call

    def make_node(self, *inputs: Any) -> Apply:
        inputs = tuple(map(pt.as_tensor_variable, inputs))
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=inputs[-1].type.shape)])

    def perform(self, node: Any, inputs: Sequence[Array], outputs: Any) -> None:
        call, values = self.call, _as_python(inputs[:-1])
        query = call.density.loglik if call.has_point else call.density.logmass
        try:
            is_finite = all(np.isfinite(value).all() for value in values[call.has_point :])
            found = (
                query(*values[: call.has_point], **call.params(values[call.has_point :]))
                if is_finite
                else np.nan
            )
        except NoDensityError:
            found = -np.inf
        outputs[0][0] = np.array(np.broadcast_to(found, inputs[-1].shape), "float64")

    def infer_shape(self, *args: Any) -> Any:
        return [args[-1][-1]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        found = []
        for at, (x, type_) in enumerate(zip(inputs, self.call.types, strict=False)):
            if type_.countable:
                found.append(pt.zeros_like(x, dtype="float64"))
            elif not _has_slope(type_):
                found.append(
                    grad_not_implemented(self, at, x, f"pdfc has no gradient in a value of type {type_}.")
                )
            else:
                slopes = Slope(self.call, at)(*inputs, outputs[0])
                found.append(_summed_like(pt.shape_padright(cotangents[0], core_rank(type_)) * slopes, x))
        return [*found, pt.zeros_like(inputs[-1], dtype="float64")]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


def _has_slope(type_: Type) -> bool:
    return type_ in (array_of(REAL), array_of(array_of(REAL))) or all(
        part == REAL for part in components(type_)
    )


def _summed_like(slopes: Array, x: Array) -> Array:
    """Over the axes that `x` was broadcast along."""
    slopes = slopes.sum(axis=tuple(range(slopes.ndim - x.ndim)))
    axes = tuple(axis for axis, is_single in enumerate(x.type.broadcastable) if is_single)
    return slopes.sum(axis=axes, keepdims=True).astype(x.dtype if x.dtype.startswith("float") else "float64")


class Slope(Op):
    """Of a `LogLikelihood` in one of its inputs. It takes these, and that operation's result."""

    __props__ = ("call", "at")

    def __init__(self, call: Call, at: int) -> None:
        self.call, self.at = call, at

    def make_node(self, *inputs: Any) -> Apply:
        x, rank = inputs[self.at], core_rank(self.call.types[self.at])
        shape = (*inputs[-1].type.shape, *x.type.shape[x.ndim - rank :])
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Any, inputs: Sequence[Array], outputs: Any) -> None:
        x, logarithm = inputs[self.at], inputs[-1]
        shape = (*logarithm.shape, *x.shape[x.ndim - core_rank(self.call.types[self.at]) :])
        found = self._slopes(_as_python(inputs[:-2]), logarithm) if np.isfinite(logarithm).any() else 0.0
        if len(shape) == logarithm.ndim + 2 and np.ndim(found):
            found = np.reshape(found, (*np.shape(found)[:-1], *shape[-2:]))
        outputs[0][0] = np.array(np.broadcast_to(found, shape), "float64")

    def _slopes(self, values: list[Any], logarithm: Array) -> Array:
        call, density = self.call, self.call.density
        law, params = density._evaluating, call.params(values[call.has_point :])
        if call.has_point and not self.at:
            given, count = density._values(law, values[0], params), len(law.compiled.result)
            slopes = law.gradient(law.compiled.expr)(range(count), given)
            return np.stack(np.broadcast_arrays(*slopes), axis=-1) if count > 1 else slopes[0]
        position = list(law.compiled.program.params).index(call.names[self.at - call.has_point])
        if call.has_point:
            return scores(
                law, [len(law.compiled.result) + position], density._values(law, values[0], params)
            )[0]
        [slope] = law.mass_gradient([position], density._arguments(law, params))
        return where_points(logarithm > -np.inf, slope, 0.0)


class Start(Op):
    """A point to start a sampler at: a central one among a few draws, so it is in the support whatever its gaps.

    Its last input only has the shape and the type of the result.
    """

    __props__ = ("call",)

    def __init__(self, call: Call) -> None:
        self.call = call

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [inputs[-1].type()])

    def perform(self, node: Any, inputs: Sequence[Array], outputs: Any) -> None:
        like, rank = inputs[-1], core_rank(self.call.density.type)
        shape = (_TRIAL_DRAWS, *like.shape[: like.ndim - rank])
        draws = drawn(self.call.density, self.call.params(inputs[:-1]), shape, 0, like.dtype)
        outputs[0][0] = np.array(draws[0] if rank else np.sort(draws, axis=0)[_TRIAL_DRAWS // 2])
