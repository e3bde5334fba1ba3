"""Runs a source program many times at once. It is the oracle that densities are tested against."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pdfc.errors import LimitError, UnsupportedError, UsageError
from pdfc.frontend.formulas import density_of, validity_of
from pdfc.frontend.program import Node, Program
from pdfc.numeric.build import conjuncts
from pdfc.numeric.draws import integers, reals
from pdfc.numeric.draws.integers import as_reals
from pdfc.numeric.draws.reals import Reals
from pdfc.numeric.draws.variates import DRAWS
from pdfc.numeric.function import Function
from pdfc.numeric.long_ints import is_long
from pdfc.numeric.scalars import leaves_of
from pdfc.numeric.special import Array
from pdfc.numeric.values import Cases
from pdfc.stack import deep_recursion
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import Term, make, var
from pdfc.terms.types import BOOL, INT, REAL, Type

# One entry for each run: an array, a tuple of two `Values` for a pair, or `Cases` for a sum.
# Unit is an array of zeros. Ints are int64 while they fit, and Python's own in an object array beyond that.
# While a program runs, its reals are `Reals`.
Values = Any
DensityOf = Callable[[Node, Mapping[str, Values], Values], Array]

_DTYPES = {"bool": np.bool_, "int": np.int64, "unit": np.int8}
_COMPARISONS = {"lt": np.less, "le": np.less_equal}
_COARSE = 2.0**40  # beyond this, a float has few digits after its point


@dataclass(frozen=True)
class Samples:
    """A weight is 0 for a failed run, whose value means nothing. Otherwise it is 1, or what `~` makes it.

    A run is `unsure` if its value or its path rests on digits that have cancelled.
    """

    values: Values
    weights: Array
    unsure: Array


def sample(
    program: Program,
    size: int,
    rng: np.random.Generator,
    params: Mapping[str, Any] | None = None,
    density_of: DensityOf | None = None,
) -> Samples:
    """`size` runs of the program. A parameter is one value, or an array with one for each run.

    For `observe v ~ e` with an e that is neither a draw nor countable, `density_of(node, environment, v)` is
    asked for the density; `node` is the `weigh`, and `environment` has the names that are free in e.
    """
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 0:
        raise UsageError(f"The number of samples must be a whole number of at least 0, not {size!r}.")
    params = params or {}
    if missing := [name for name in program.params if name not in params]:
        raise UsageError(f"No value is given for the parameter {', '.join(missing)}.")
    if unknown := [name for name in params if name not in program.params]:
        raise UsageError(f"The program has no parameter {', '.join(unknown)}.")
    with np.errstate(all="ignore"), deep_recursion():
        runs = _Runs(program.body, size, rng, density_of)
        everyone = np.arange(size)
        for name, type_ in program.params.items():
            runs.bind(
                name, everyone, _parameter(name, iter(list(leaves_of(params[name], type_))), type_, size)
            )
        values = runs.run(program.body, everyone)
        runs.unsure |= _is_unsure(values) & (runs.weights > 0)
        return Samples(_each(_rounded, values), runs.weights, runs.unsure)


def _parameter(name: str, leaves: Any, type_: Type, size: int) -> Values:
    if type_.kind == "unit":
        return _blank(type_, size)
    if type_.parts:
        tag = [_parameter(name, leaves, BOOL, size)] if type_.kind == "sum" else []
        parts = [_parameter(name, leaves, part, size) for part in type_.parts]
        return Cases(*tag, *parts) if tag else tuple(parts)
    given = next(leaves)
    try:
        array = np.broadcast_to(given, size)
        if type_ == REAL:
            return Reals(array.astype(float)) if array.dtype.kind != "i" else as_reals(array)
        converted = integers.narrowest(array) if array.dtype.kind in "fiuO" else array
        converted = converted if converted.dtype == object else converted.astype(_DTYPES[type_.kind])
        if (converted == array).all():
            return converted
    except (TypeError, ValueError, OverflowError):
        pass
    raise UsageError(f"The parameter {name} takes one {type_}, or one for each run, not {given!r:.80}.")


def _names(node: Node) -> Counter[str]:
    """How often each name is used."""
    found: Counter[str] = Counter()
    stack = [node]
    while stack:
        part = stack.pop()
        stack += part.args
        if part.op == "var":
            found[part.value] += 1
    return found


class _Runs:
    """Each node is run once, for `rows`: the sorted numbers of the runs that reach it."""

    def __init__(self, body: Node, size: int, rng: np.random.Generator, density_of: DensityOf | None) -> None:
        self.weights, self.unsure = np.ones(size), np.zeros(size, bool)
        self._rng, self._density_of = rng, density_of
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
        return values if len(rows) == len(known_rows) else _take(values, np.searchsorted(known_rows, rows))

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
                return _blank(node.type, len(rows))
            case "fail":
                self.weights[rows] = 0
                return _blank(node.type, len(rows))
            case "let":
                self.bind(node.value, rows, self.run(args[0], rows))
                return self.run(args[1], rows)
            case "if":
                chosen = self.run(args[0], rows)
                return _merge(chosen, self.run(args[1], rows[chosen]), self.run(args[2], rows[~chosen]))
            case "match":
                cases = self.run(args[0], rows)
                chosen = cases.is_left
                self.bind(node.value[0], rows[chosen], _take(cases.left, chosen))
                self.bind(node.value[1], rows[~chosen], _take(cases.right, ~chosen))
                return _merge(chosen, self.run(args[1], rows[chosen]), self.run(args[2], rows[~chosen]))
            case "observe":
                self.weights[rows[~self.run(args[0], rows)]] = 0
                return self.run(args[1], rows)
            case "weigh":
                density = self._density(node, self.run(args[0], rows), rows)
                self.weights[rows] = np.where(self.weights[rows] == 0, 0.0, self.weights[rows] * density)
                return self.run(args[2], rows)
        operands = [self.run(arg, rows) for arg in args]
        try:
            return (
                self._draw(node, operands, rows) if node.op == "draw" else self._operate(node, operands, rows)
            )
        except LimitError as error:
            raise LimitError(error.cause, node.span, error.advice) from None

    def _doubt(self, rows: Array, is_unsure: Array) -> None:
        doubted = rows[is_unsure]
        self.unsure[doubted] |= self.weights[doubted] > 0

    def _draw(self, node: Node, operands: list[Values], rows: Array) -> Values:
        types = DISTRIBUTIONS[node.value].parameter_types(len(operands))
        typed = [a if type_ == INT else as_reals(a) for a, type_ in zip(operands, types, strict=True)]
        valid = self._is_valid(node.value, typed, rows)
        self.weights[rows[~valid]] = 0
        is_everywhere = valid.all()
        if not is_everywhere:
            typed = [operand[valid] for operand in typed]
        if any(operand.has_infinity for operand in typed if isinstance(operand, Reals)):
            raise LimitError(f"The parameters of {node.value} must be finite to sample with.")
        drawn = DRAWS[node.value](self._rng, *typed)
        if node.type != REAL:  # a real carries its losses along
            for operand in typed:
                self._doubt(rows[valid], _is_unsure(operand))
        return drawn if is_everywhere else _merge(valid, drawn, _blank(node.type, len(rows) - len(drawn)))

    def _is_valid(self, name: str, operands: list[Values], rows: Array) -> Array:
        """A scale that has underflowed is positive all the same."""
        conditions, on_floats = _validity(name, len(operands))
        is_plain = all(as_reals(operand).slots is None for operand in operands)
        if is_plain or not all(part.op in _COMPARISONS for part in conditions):
            return np.broadcast_to(on_floats(*[as_reals(a).floats for a in operands]), len(rows))
        known = dict(zip(_parameters(name, len(operands)), operands, strict=True))
        valid = np.ones(len(rows), bool)
        for part in conditions:
            a, b = [known[x] if x in known else Reals.constant(x.value, len(rows)) for x in part.args]
            valid &= _COMPARISONS[part.op](self._order(a, b, rows), 0)
        return valid

    def _density(self, node: Node, v: Values, rows: Array) -> Array:
        e = node.args[1]
        draw = e.args[0] if e.op == "cast" else e
        if draw.op == "draw":
            operands = [self.run(arg, rows) for arg in draw.args]
            return _density(draw.value, len(operands))(*map(_for_density, (*operands, v)))
        if draw.type.countable:
            return self._equal(self.run(e, rows), v, rows)
        if not self._density_of:
            raise UnsupportedError("The sampler needs the compiled density of this expression.", e.span)
        free = {name: uses for name, uses in _names(e).items() if name in self._bound}
        environment = {name: _each(_rounded, self._look_up(name, rows, n)) for name, n in free.items()}
        return self._density_of(node, environment, _each(_rounded, v))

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
        return self._order(a, b, rows) == 0

    def _operate(self, node: Node, operands: list[Values], rows: Array) -> Values:
        op, a, b = node.op, operands[0], operands[-1]
        match op:
            case "cast":
                return _cast(a, node.type)
            case "bracket":
                return a.astype(np.int64)
            case "pair":
                return a, b
            case "fst" | "snd":
                return a[op == "snd"]
            case "inl" | "inr":
                other = _blank(node.type.parts[op == "inl"], len(rows))
                return Cases(np.full(len(rows), op == "inl"), *((a, other) if op == "inl" else (other, a)))
            case "and" | "or" | "not":
                return ~a if op == "not" else a & b if op == "and" else a | b
            case "eq" | "ne":
                return self._equal(a, b, rows) == (op == "eq")
            case "lt" | "le":
                return _COMPARISONS[op](self._order(a, b, rows), 0)
            case "floor" if isinstance(a, Reals):
                whole, is_unsure = integers.floor(a)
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


def _parameters(name: str, count: int) -> list[Term]:
    return [var(f"p{at}", type_) for at, type_ in enumerate(DISTRIBUTIONS[name].parameter_types(count))]


@lru_cache(maxsize=64)
def _validity(name: str, count: int) -> tuple[list[Term], Callable[..., Array]]:
    """The conditions on the parameters one by one, and a function that tests them all on floats."""
    condition = validity_of(DISTRIBUTIONS[name], _parameters(name, count))
    parts: list[Term] = []
    for part in conjuncts(condition):
        links = [make(op, *part.args[at : at + 2]) for at, op in enumerate(CHAINS.get(part.op, ()))]
        parts += links or [part]
    return parts, reals.formula(condition, _parameters(name, count))


@lru_cache(maxsize=64)
def _density(name: str, count: int) -> Function:
    parameters, x = _parameters(name, count), var("x", DISTRIBUTIONS[name].type)
    return Function(density_of(DISTRIBUTIONS[name], parameters, x), [*parameters, x])


def _blank(type_: Type, size: int) -> Values:
    if type_ == REAL:
        return Reals(np.zeros(size))
    parts = [_blank(part, size) for part in type_.parts]
    if type_.kind == "sum":
        return Cases(np.ones(size, bool), *parts)
    return tuple(parts) or np.zeros(size, _DTYPES[type_.kind])


def _each(function: Callable[..., Array], *values: Values) -> Values:
    """Apply a function to the matching arrays of values of one type."""
    if isinstance(values[0], tuple):
        return tuple([_each(function, *parts) for parts in zip(*values, strict=True)])
    if isinstance(values[0], Cases):
        return Cases(*_each(function, *[(value.is_left, value.left, value.right) for value in values]))
    return function(*values)


def _take(values: Values, at: Array) -> Values:
    return _each(lambda array: array[at], values)


def _merge(chosen: Array, a: Values, b: Values) -> Values:
    def merge(first: Values, second: Values) -> Values:
        return (Reals.merged if isinstance(first, Reals) else integers.merged)(chosen, first, second)

    return _each(merge, a, b)


def _rounded(values: Values) -> Array:
    return values.floats if isinstance(values, Reals) else values


def _for_density(values: Values) -> Array:
    """A positive parameter must not round to 0, where it would be invalid, nor an int to its neighbour."""
    if not isinstance(values, Reals):
        return values.astype(object) if values.dtype != bool and is_long(values).any() else values
    if values.slots is None:
        return values.floats
    least = np.sign(values.as_split().main.mantissa) * math.ulp(0.0)
    return np.where(values.floats == 0, least, values.floats)


def _is_unsure(values: Values) -> Array:
    if isinstance(values, tuple):
        return _is_unsure(values[0]) | _is_unsure(values[1])
    if isinstance(values, Cases):
        return _is_unsure((values.left, values.right))
    return values.is_unsure if isinstance(values, Reals) else np.zeros(len(values), bool)


def _cast(values: Values, type_: Type) -> Values:
    if type_.kind == "pair":
        return _cast(values[0], type_.parts[0]), _cast(values[1], type_.parts[1])
    if type_.kind == "sum":
        return Cases(values.is_left, _cast(values.left, type_.parts[0]), _cast(values.right, type_.parts[1]))
    return as_reals(values) if type_ == REAL else values
