"""Runs each node of a program once, for all the runs that reach it."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from pdfc.errors import LimitError, UnsupportedError
from pdfc.frontend.program import Node
from pdfc.numeric.arrays import Arrays, cells
from pdfc.numeric.draws import array_operators, integers, reals
from pdfc.numeric.draws.declared import Quantiles, scalars_where_equal, values_of
from pdfc.numeric.draws.integers import as_reals
from pdfc.numeric.draws.parameters import density_function, parameters_of, validity
from pdfc.numeric.draws.reals import Reals
from pdfc.numeric.draws.values import (
    Values,
    blank,
    cast,
    each_scalar,
    for_density,
    merge,
    rounded,
    take,
    unsure_in,
)
from pdfc.numeric.draws.variates import DRAWS
from pdfc.numeric.special import Array
from pdfc.numeric.values import Cases
from pdfc.terms.declared import Declared, distribution_named
from pdfc.terms.types import INT, REAL

DensityOf = Callable[[Node, Mapping[str, Values], Values], Array]

_COMPARISONS = {"lt": np.less, "le": np.less_equal}
_COARSE = 2.0**40  # beyond this, a float has few digits after its point


def nodes_in(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        part = stack.pop()
        stack += part.args
        yield part


def _names(node: Node) -> Counter[str]:
    """How often each name is used."""
    return Counter(part.value for part in nodes_in(node) if part.op == "var")


def _ends_in_draws(law: Node) -> bool:
    """Whether, once its names have values, each element of the array has a density of its own."""
    if law.op == "draw" or law.type.countable:
        return True
    last = {"let": 1, "observe": 1, "each": 1, "if": 2, "array": len(law.args)}.get(law.op)
    return last is not None and all([_ends_in_draws(part) for part in law.args[-last:]])


class Runs:
    """Each node is run once, for `rows`: the sorted numbers of the runs that reach it.

    The turns of a loop are runs of its body, in a `Runs` of their own.
    """

    def __init__(
        self,
        body: Node,
        size: int,
        rng: np.random.Generator,
        density_of: DensityOf | None,
        quantiles: Quantiles | None,
    ) -> None:
        self.weights, self.unsure = np.ones(size), np.zeros(size, bool)
        self.elements = 0  # the most that one form has gone through
        self._rng, self._density_of, self._quantiles = rng, density_of, quantiles
        self._uses = _names(body)
        self._bound: dict[str, tuple[Array, Values]] = {}

    def bind(self, name: str, rows: Array, values: Values) -> None:
        if self._uses[name]:
            self._bound[name] = rows, values

    def _look_up(self, name: str, rows: Array, uses: int = 1) -> Values:
        known_rows, values = self._bound[name]
        self._uses[name] -= uses
        if not self._uses[name]:  # or a long chain of lets would hold all its arrays at once
            del self._bound[name]
        return values if len(rows) == len(known_rows) else take(values, np.searchsorted(known_rows, rows))

    def run(self, node: Node, rows: Array) -> Values:
        args = node.args
        match node.op:
            case "var":
                return self._look_up(node.value, rows)
            case "num" if node.type == INT:
                return integers.narrowest(np.array([int(node.value)], object)).repeat(len(rows))
            case "num":
                return Reals.constant(node.value, len(rows))
            case "pi":
                return Reals(np.full(len(rows), math.pi))
            case "true" | "false":
                return np.full(len(rows), node.op == "true")
            case "unit":
                return blank(node.type, len(rows))
            case "fail":
                self.weights[rows] = 0
                return blank(node.type, len(rows))
            case "let":
                self.bind(node.value, rows, self.run(args[0], rows))
                return self.run(args[1], rows)
            case "if":
                chosen = self.run(args[0], rows)
                return merge(chosen, self.run(args[1], rows[chosen]), self.run(args[2], rows[~chosen]))
            case "match":
                cases = self.run(args[0], rows)
                chosen = cases.is_left
                self.bind(node.value[0], rows[chosen], take(cases.left, chosen))
                self.bind(node.value[1], rows[~chosen], take(cases.right, ~chosen))
                return merge(chosen, self.run(args[1], rows[chosen]), self.run(args[2], rows[~chosen]))
            case "observe":
                self.weights[rows[~self.run(args[0], rows)]] = 0
                return self.run(args[1], rows)
            case "weigh":
                self._weigh(args[1], self.run(args[0], rows), rows)
                return self.run(args[2], rows)
        operands = [self.run(arg, rows) for arg in (args[:-1] if node.op in ("each", "loop") else args)]
        try:
            return _FORMS.get(node.op, Runs._operate)(self, node, operands, rows)
        except LimitError as error:
            raise LimitError(error.cause, error.span or node.span, error.advice) from None

    def _free_in(self, node: Node, rows: Array) -> dict[str, Values]:
        """The values of the names from outside a node that is not run here."""
        free = {name: uses for name, uses in _names(node).items() if name in self._bound}
        return {name: self._look_up(name, rows, uses) for name, uses in free.items()}

    def _for_turns(
        self, body: Node, values: Mapping[str, Values], owners: Array, work: Callable[[Runs, Array], Values]
    ) -> Values:
        """What `work` gives for some turns of a body, whose weights go to the runs that are their `owners`."""
        turns = Runs(body, len(owners), self._rng, self._density_of, self._quantiles)
        everyone = np.arange(len(owners))
        for name, value in values.items():
            turns.bind(name, everyone, value)
        result = work(turns, everyone)
        self._doubt(owners, turns.unsure)
        np.multiply.at(self.weights, owners, turns.weights)
        self.weights[owners[turns.weights == 0]] = 0  # also beside an infinite weight
        self.elements = max(self.elements, turns.elements)
        return result

    def _alive(self, arrays: Arrays, rows: Array) -> Arrays:
        """A run that has failed gets no elements: its lengths may be ones that it was meant to rule out."""
        return Arrays(arrays.start, np.where(self.weights[rows] == 0, 0, arrays.length), arrays.items)

    def _spread(self, arrays: Arrays, rows: Array) -> Arrays:
        """For a form that holds all their elements at once."""
        arrays = self._alive(arrays, rows)
        self.elements = max(self.elements, array_operators.check_count(int(arrays.length.sum())))
        return arrays

    def _over_elements(self, node: Node, arrays: Arrays, rows: Array, work: Callable[..., Values]) -> Values:
        owner = cells(arrays.length)[0]
        values = {name: take(value, owner) for name, value in self._free_in(node.args[1], rows).items()}
        return self._for_turns(node.args[1], values | {node.value: arrays.elements()}, rows[owner], work)

    def _each(self, node: Node, operands: list[Values], rows: Array) -> Values:
        arrays = self._spread(operands[0], rows)
        results = self._over_elements(node, arrays, rows, lambda turns, at: turns.run(node.args[1], at))
        return Arrays.of_lengths(arrays.length, results)

    def _loop(self, node: Node, operands: list[Values], rows: Array) -> Values:
        (state, arrays), body = operands, node.args[2]
        outer = self._free_in(body, rows)
        for turn in itertools.count():
            goes_on = self._alive(arrays, rows).length > turn
            if not goes_on.any():
                break
            values = {name: take(value, goes_on) for name, value in outer.items()}
            values[node.value[0]] = take(state, goes_on)
            values[node.value[1]] = take(arrays.items, arrays.start[goes_on] + turn)
            following = self._for_turns(body, values, rows[goes_on], lambda turns, at: turns.run(body, at))
            state = following if goes_on.all() else merge(goes_on, following, take(state, ~goes_on))
        return state

    def _array(self, node: Node, operands: list[Values], rows: Array) -> Values:
        self.elements = max(self.elements, len(operands) * len(rows))
        return array_operators.listed(node.type, operands, len(rows))

    def _on_arrays(self, node: Node, operands: list[Values], rows: Array) -> Values:
        if node.op == "range":
            operands = [np.where(self.weights[rows] == 0, 0, operands[0])]
        elif node.op not in ("index", "len"):
            operands = [self._spread(arrays, rows) for arrays in operands]
        if node.op == "draw":
            values, fails = array_operators.categorical(self._rng, operands[0])
        else:
            values, fails = array_operators.OPERATORS[node.op](node, *operands)
        self.weights[rows[fails]] = 0
        return values

    def _doubt(self, rows: Array, is_unsure: Array) -> None:
        doubted = rows[is_unsure]
        self.unsure[doubted] |= self.weights[doubted] > 0

    def _draw(self, node: Node, operands: list[Values], rows: Array) -> Values:
        if node.args[0].type.element:
            return self._on_arrays(node, operands, rows)
        types = distribution_named(node.value).parameter_types(len(operands))
        typed = [a if type_ == INT else as_reals(a) for a, type_ in zip(operands, types, strict=True)]
        valid = self._is_valid(node.value, typed, rows)
        self.weights[rows[~valid]] = 0
        is_everywhere = valid.all()
        if not is_everywhere:
            typed = [operand[valid] for operand in typed]
        if any(operand.has_infinity for operand in typed if isinstance(operand, Reals)):
            raise LimitError(f"The parameters of {node.value} must be finite to sample with.")
        drawn = DRAWS[node.value](self._rng, *typed) if node.value in DRAWS else self._inverted(node, typed)
        if node.type != REAL:  # a real carries its losses along
            for operand in typed:
                self._doubt(rows[valid], unsure_in(operand))
        return drawn if is_everywhere else merge(valid, drawn, blank(node.type, len(rows) - len(drawn)))

    def _inverted(self, draw: Node, operands: list[Values]) -> Values:
        """Draws from a declared distribution."""
        if not self._quantiles:
            raise UnsupportedError("The sampler needs the quantiles of this distribution.", draw.span)
        given = scalars_where_equal([as_reals(a).floats for a in operands[: len(draw.value.parameters)]])
        levels = self._rng.uniform(2.0**-54, 1, len(operands[0]))
        drawn = self._quantiles(draw.value, given, levels) if len(levels) else levels
        if not np.isfinite(drawn).all():
            raise LimitError(f"A draw from {draw.value} is beyond the range of floats.")
        return (
            Reals(drawn)
            if draw.type == REAL
            else integers.narrowest(drawn)
            if draw.type == INT
            else drawn > 0
        )

    def _on_declared(self, declared: Declared, operands: list[Values], rows: Array) -> Array:
        for operand in operands:
            self._doubt(rows, unsure_in(operand))
        return values_of(declared, [as_reals(operand).floats for operand in operands], len(rows))

    def _is_valid(self, name: str, operands: list[Values], rows: Array) -> Array:
        """A scale that has underflowed is positive all the same."""
        if isinstance(name, Declared):
            return self._on_declared(name, operands, rows) > 0
        conditions, on_floats = validity(name, len(operands))
        is_plain = all(as_reals(operand).slots is None for operand in operands)
        if is_plain or not all(part.op in _COMPARISONS for part in conditions):
            return np.broadcast_to(on_floats(*[as_reals(a).floats for a in operands]), len(rows))
        known = dict(zip(parameters_of(name, len(operands)), operands, strict=True))
        valid = np.ones(len(rows), bool)
        for part in conditions:
            a, b = [known[x] if x in known else Reals.constant(x.value, len(rows)) for x in part.args]
            valid &= _COMPARISONS[part.op](self._order(a, b, rows), 0)
        return valid

    def _weigh(self, e: Node, v: Values, rows: Array) -> None:
        density = self._density(e, v, rows)
        self.weights[rows] = np.where(self.weights[rows] == 0, 0.0, self.weights[rows] * density)

    def _density(self, e: Node, v: Values, rows: Array) -> Array:
        draw = e.args[0] if e.op == "cast" else e
        if draw.op == "draw" and not draw.args[0].type.element:
            operands = [self.run(arg, rows) for arg in draw.args]
            return density_function(draw.value, len(operands))(*map(for_density, (*operands, v)))
        if e.op in ("each", "array"):
            return self._density_of_elements(e, v, rows)
        if e.type.element and e.op in ("let", "observe", "if") and _ends_in_draws(e):
            return self._density_given_start(e, v, rows)
        if draw.type.countable:
            return self._equal(self.run(e, rows), v, rows)
        if not self._density_of:
            raise UnsupportedError("The sampler needs the compiled density of this expression.", e.span)
        environment = {name: each_scalar(rounded, value) for name, value in self._free_in(e, rows).items()}
        return self._density_of(e, environment, each_scalar(rounded, v))

    def _density_given_start(self, e: Node, v: Arrays, rows: Array) -> Array:
        """The first part of a `let`, an `observe` or an `if` is run, and only the rest is weighed."""
        first = self.run(e.args[0], rows)
        if e.op == "let":
            self.bind(e.value, rows, first)
            return self._density(e.args[1], v, rows)
        density = np.zeros(len(rows))
        for part, chosen in zip(e.args[1:], (first, ~first), strict=False):
            density[chosen] = self._density(part, v[chosen], rows[chosen])
        return density

    def _density_of_elements(self, e: Node, v: Arrays, rows: Array) -> Array:
        """The elements' densities go straight into the weights. What is left is whether the lengths agree."""
        if e.op == "array":
            fits = v.length == len(e.args)
            for position, part in enumerate(e.args):
                self._weigh(part, take(v.items, v.start[fits] + position), rows[fits])
            return fits
        arrays = self.run(e.args[0], rows)
        self.weights[rows[arrays.length != v.length]] = 0
        arrays = self._spread(arrays, rows)
        readings = Arrays(v.start, arrays.length, v.items).elements()
        self._over_elements(e, arrays, rows, lambda turns, at: turns._weigh(e.args[1], readings, at))
        return np.ones(len(rows))

    def _order(self, a: Values, b: Values, rows: Array) -> Array:
        """The sign of `a - b`, for scalars."""
        if not isinstance(a, Reals) and not isinstance(b, Reals):
            return (a > b).astype(np.int8) - (a < b)
        sign, is_unsure = reals.order(as_reals(a), as_reals(b))
        self._doubt(rows, is_unsure)
        return sign

    def _equal(self, a: Values, b: Values, rows: Array) -> Array:
        if isinstance(a, tuple):
            return self._equal(a[0], b[0], rows) & self._equal(a[1], b[1], rows)
        if isinstance(a, Cases):
            sides = self._equal(a.left, b.left, rows), self._equal(a.right, b.right, rows)
            return (a.is_left == b.is_left) & np.where(a.is_left, *sides)
        if isinstance(a, Arrays):
            fits = a.length == b.length
            length = self._spread(a, rows).length * fits
            owner = cells(length)[0]
            first, second = (Arrays(x.start, length, x.items).elements() for x in (a, b))
            fits[owner[~self._equal(first, second, rows[owner])]] = False
            return fits
        return self._order(a, b, rows) == 0

    def _operate(self, node: Node, operands: list[Values], rows: Array) -> Values:
        if isinstance(node.op, Declared):
            return Reals(self._on_declared(node.op, operands, rows))
        op, a, b = node.op, operands[0], operands[-1]
        match op:
            case "cast":
                return cast(a, node.type)
            case "bracket":
                return a.astype(np.int64)
            case "pair":
                return a, b
            case "fst" | "snd":
                return a[op == "snd"]
            case "inl" | "inr":
                other = blank(node.type.parts[op == "inl"], len(rows))
                return Cases(np.full(len(rows), op == "inl"), *((a, other) if op == "inl" else (other, a)))
            case "and" | "or" | "not":
                return ~a if op == "not" else a & b if op == "and" else a | b
            case "eq" | "ne":
                return self._equal(a, b, rows) == (op == "eq")
            case "lt" | "le":
                return _COMPARISONS[op](self._order(a, b, rows), 0)
            case "floor" | "round" if isinstance(a, Reals):
                whole, is_unsure = integers.floor(a) if op == "floor" else integers.rounded(a)
                self._doubt(rows, is_unsure)
                return whole
        if node.type == INT:
            return integers.apply(op, operands)
        result = reals.apply(op, *map(as_reals, operands))
        if op == "sub" and isinstance(a, Reals) and not isinstance(b, Reals):
            # As in `x - floor(x)`, for an x so large that its draw has no digits after the point.
            is_fraction = (np.abs(result.floats) < 1) & (np.abs(a.floats) > _COARSE)
            self._doubt(rows, is_fraction & ~a.is_split)
        return result


_FORMS: dict[str, Callable[[Runs, Node, list[Values], Array], Values]] = {
    "draw": Runs._draw,
    "each": Runs._each,
    "loop": Runs._loop,
    "array": Runs._array,
    **dict.fromkeys(array_operators.OPERATORS, Runs._on_arrays),
}
