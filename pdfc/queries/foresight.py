"""The values in a program that its parameters fix before anything is drawn, for all the turns of a loop at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pdfc.frontend.program import Node
from pdfc.numeric.arrays import Arrays, cells, taken
from pdfc.queries.points import Array

# One entry for each turn: a NumPy array, a tuple for a pair, or `Arrays`. None stands for what is not known,
# also as a part of a pair or as the items of `Arrays`.
Known = Any

_MAX_TURNS = 30_000_000  # that are looked at in one go; nested loops can have far more
_OPERATORS: dict[str, Callable[..., Array]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": lambda a, b: np.where(b == 0, 0, a / b),
    "neg": np.negative,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "round": np.rint,
    "power": lambda a, b: np.nan_to_num(np.float_power(a, b), posinf=0, neginf=0),
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "bracket": lambda a: a.astype(float),
}
# Each reduction as a ufunc, and its value for no elements.
_REDUCTIONS: dict[str, tuple[np.ufunc, float | bool]] = {
    "sum": (np.add, 0.0),
    "prod": (np.multiply, 1.0),
    "max": (np.maximum, 0.0),
    "min": (np.minimum, 0.0),
    "any": (np.logical_or, False),
    "all": (np.logical_and, True),
}


class Turns:
    """Some turns of the loops round a place in a program. A value is computed only when it is asked for.

    Turn `t` comes from turn `owner[t]` of the `outer` ones. If these are the turns of a `loop` node, it is at
    `position[t]` in the loop's array.
    """

    def __init__(self, count: int, values: Mapping[str, Known], outer: Turns | None = None) -> None:
        self.count, self.outer = count, outer
        self.loop: Node | None = None
        self._values = dict(values)
        self._pending: dict[str, Node] = {}
        self._chosen: Array = None
        self._arrays: Any = None

    def where(self, condition: Array) -> Turns:
        inner = Turns(int(condition.sum()), {}, self)
        inner._chosen = condition
        return inner

    def through(self, loop: Node) -> Turns | None:
        """Those of an `each` or a `loop`, if they are known. The state of a loop never is."""
        arrays = self.value(loop.args[-2])
        if arrays is None or arrays.length.sum(dtype=float) > _MAX_TURNS:
            return None
        inner = Turns(int(arrays.length.sum()), {}, self)
        inner.loop, inner._arrays = loop, arrays
        return inner

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """`owner` and `position`."""
        return cells(self._arrays.length) if self.loop else (np.flatnonzero(self._chosen), None)

    def bind(self, let: Node) -> None:
        self._pending[let.value] = let.args[0]

    def _look_up(self, name: str) -> Known:
        if name not in self._values:
            self._values[name] = self._find(name)
        return self._values[name]

    def _find(self, name: str) -> Known:
        if name in self._pending:
            return self.value(self._pending[name])
        if self.loop and name == element_name(self.loop):
            if self._arrays.items is None:
                return None
            owner, position = self.places
            return taken(self._arrays.items, self._arrays.start[owner] + position)
        outside = self.outer._look_up(name) if self.outer else None
        return None if outside is None else taken(outside, self.places[0])

    def value(self, node: Node) -> Known:
        args = node.args
        match node.op:
            case "var":
                return self._look_up(node.value)
            case "num" if abs(node.value) < 1e300:
                return np.full(self.count, float(node.value))
            case "true" | "false":
                return np.full(self.count, node.op == "true")
            case "let":
                self.bind(node)
                return self.value(args[1])
            case "observe" | "weigh" | "cast":
                return self.value(args[-1])
            case "pair":
                return self.value(args[0]), self.value(args[1])
            case "if":
                return _chosen(*[self.value(arg) for arg in args])
            case "array":
                return self._listed([self.value(arg) for arg in args])
            case "each":
                arrays, turns = self.value(args[0]), self.through(node)
                return arrays and Arrays.of_lengths(arrays.length, turns and turns.value(args[1]))
            case op if op in _OPERATORS or op in _ON_STRUCTURES:
                operands = [self.value(arg) for arg in args]
                if any(operand is None for operand in operands):
                    return None
                if op in _ON_STRUCTURES:
                    return _ON_STRUCTURES[op](node, *operands)
                return _OPERATORS[op](*operands) if isinstance(operands[0], np.ndarray) else None
        return None

    def _listed(self, elements: list[Known]) -> Arrays:
        return Arrays.of_lengths(np.full(self.count, len(elements)), _interleaved(elements))


def element_name(loop: Node) -> str:
    name: str = loop.value if loop.op == "each" else loop.value[1]
    return name


def _interleaved(elements: list[Known]) -> Known:
    """The items of an array that is written out. Of its rows only the lengths are kept."""
    if elements and all(isinstance(element, np.ndarray) for element in elements):
        return np.stack(elements, axis=1).ravel()
    if elements and all(isinstance(element, Arrays) for element in elements):
        return Arrays.of_lengths(_interleaved([row.length for row in elements]), None)
    return None


def _chosen(condition: Known, yes: Known, no: Known) -> Known:
    if isinstance(yes, Arrays) and isinstance(no, Arrays):
        length = _chosen(condition, yes.length, no.length)
        return None if length is None else Arrays.of_lengths(length, None)
    if not (isinstance(yes, np.ndarray) and isinstance(no, np.ndarray)):
        return None
    if condition is None:
        return yes if np.array_equal(yes, no) else None
    return np.where(condition, yes, no)


def _index(node: Node, arrays: Arrays, index: Array) -> Known:
    fits = (index >= 0) & (index < arrays.length)
    return (
        taken(arrays.items, np.where(fits, arrays.start + index, 0).astype(np.intp)) if fits.any() else None
    )


def _range(node: Node, count: Array) -> Known:
    if not (np.abs(count) < 2**53).all():
        return None
    length = np.maximum(count, 0).astype(np.intp)
    longest = length.max(initial=0)
    return Arrays(np.zeros_like(length), length, np.arange(float(longest)) if longest <= _MAX_TURNS else None)


def _reduce(node: Node, arrays: Arrays) -> Known:
    if node.value not in _REDUCTIONS or arrays.items is None or arrays.length.sum() > _MAX_TURNS:
        return None
    function, neutral = _REDUCTIONS[node.value]
    result, is_filled = np.full(arrays.size, neutral), arrays.length > 0
    starts = np.cumsum(arrays.length) - arrays.length
    result[is_filled] = function.reduceat(arrays.elements(), starts[is_filled])
    return result


_ON_STRUCTURES: dict[str, Callable[..., Known]] = {
    "index": _index,
    "range": _range,
    "reduce": _reduce,
    "len": lambda node, arrays: arrays.length.astype(float),
    "sort": lambda node, arrays: Arrays.of_lengths(arrays.length, None),
    **dict.fromkeys(("fst", "snd"), lambda node, pair: pair[node.op == "snd"]),
}
