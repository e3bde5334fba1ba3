"""PyTensor as a library to translate into. Each reduction adds an axis in front of those of the batch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import zero_grad
from pytensor.graph.basic import Variable

from pdfc.bridges.arguments import Leaf, Reader, batch_rank, evaluated
from pdfc.bridges.formulas import Formula
from pdfc.bridges.library import Array, Library
from pdfc.bridges.rows import leaves, mapped
from pdfc.bridges.wide import is_known

_RENAMED = {"equal": "eq", "power": "pow", "digamma": "psi"}
READER = Reader(lambda value: isinstance(value, Variable), pt.as_tensor_variable)


def as_tensors(given: Sequence[Leaf]) -> list[Leaf]:
    return [mapped(lambda a: a if is_known(a) else pt.as_tensor_variable(a), leaf) for leaf in given]


def graph_of(formula: Formula, given: Sequence[Leaf]) -> Array:
    """The formula at the leaves of its inputs, which broadcast. It is computed in double precision."""
    given = as_tensors(given)
    library = PyTensorLibrary(max(map(batch_rank, given), default=0))
    result = evaluated(library, formula, given, _batch_indices)
    shapes = [pt.zeros(()) + at for leaf in given for at in _batch_indices(leaf)]
    return pt.broadcast_arrays(pt.shape_padleft(result, library.rank - result.ndim), *shapes)[0]


def _batch_indices(leaf: Leaf) -> tuple[Array, ...]:
    rank = batch_rank(leaf)
    data = leaves(leaf)[0]
    counts = [PyTensorLibrary.size(data, axis) for axis in range(rank)]
    return tuple(_along(0, count, rank - 1 - axis) for axis, count in enumerate(counts))


def _along(first: Array, count: Array, trailing: int) -> Array:
    ints = pt.arange(first, first + count, dtype="int64")
    return pt.shape_padright(pt.specify_shape(ints, [count]) if is_known(count) else ints, trailing)


class PyTensorLibrary(Library):
    name = "PyTensor"

    def __init__(self, rank: int) -> None:
        super().__init__("float64")
        self.rank = rank  # the most axes that a value has at this place in the term

    def elementwise(self, name: str) -> Callable[..., Array] | None:
        return getattr(pt, _RENAMED.get(name, name), None)

    def real(self, a: Array) -> Array:
        """PyTensor would make a float32 of a Python float, and compute its functions in that."""
        return pt.constant(float(a), dtype="float64") if is_known(a) else pt.cast(a, "float64")

    def whole(self, a: Array) -> Array:
        return pt.cast(a, "int64")

    def select(self, condition: Array, a: Array, b: Array) -> Array:
        return pt.switch(condition, self._tensor(a), self._tensor(b))

    def _tensor(self, a: Array) -> Array:
        return pt.as_tensor(np.array(a)) if isinstance(a, bool) else self.real(a) if is_known(a) else a

    def magnitude(self, a: Array) -> Array:
        return self.abs(a)

    def constant(self, a: Array) -> Array:
        return a if is_known(a) else zero_grad(a)

    @staticmethod
    def size(data: Array, axis: int) -> Array:
        known = data.type.shape[axis]
        return data.shape[axis] if known is None else known

    def take(self, data: Array, indices: Sequence[Array]) -> Array:
        return data[tuple(indices)] if indices else data

    def each(self, first: Array, count: Array, body: Callable[[Array], Any]) -> Any:
        index = _along(first, count, self.rank)
        self.rank += 1
        found = body(index)
        self.rank -= 1
        return mapped(lambda a: pt.broadcast_arrays(self._tensor(a), index)[0], found)

    def reduce(self, kind: str, values: Array) -> Array:
        if kind == "max" and values.type.shape[0] is None:  # there may be no values
            values = pt.concatenate([values, pt.full_like(values.sum(axis=0, keepdims=True), -float("inf"))])
        return getattr(pt, kind)(values, axis=0)

    def by_key(self, values: Array, keys: Array, count: int) -> Array:
        if not all((*values.type.broadcastable[1:], *keys.type.broadcastable[1:])):
            raise self.refusal("sums by group for a batch")
        values, keys = values.ravel(), keys.ravel()
        places = self.whole(
            pt.switch((keys >= 0) & (keys < count) & pt.eq(keys, pt.floor(keys)), keys, count)
        )
        return pt.inc_subtensor(pt.zeros(count + 1, "float64")[places], values)

    def extent(self, low: Array, high: Array, what: str) -> tuple[Array, Array]:
        first, last = (self.whole(pick(self.real(end))) for pick, end in ((pt.min, low), (pt.max, high)))
        return first, pt.maximum(last - first + 1, 0)
