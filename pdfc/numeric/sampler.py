"""Runs a source program many times at once. It is the oracle that densities are tested against."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pdfc.errors import LimitError, UnsupportedError, UsageError
from pdfc.frontend.formulas import density_of, validity_of
from pdfc.frontend.program import Node, Program
from pdfc.limits import MAX_BITS, deep_recursion
from pdfc.numeric import special
from pdfc.numeric.build import to_float
from pdfc.numeric.codegen.array_code import Statements, definition, run_source
from pdfc.numeric.codegen.expansion import expand
from pdfc.numeric.codegen.guards import Guards
from pdfc.numeric.function import Function
from pdfc.numeric.scalars import leaves_of, scalarize
from pdfc.numeric.special import Array
from pdfc.numeric.values import Cases
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import Term, make, var
from pdfc.terms.types import BOOL, INT, REAL, Type

# One entry for each run: an array, a tuple of two `Values` for a pair, or `Cases` for a sum.
# Unit is an array of zeros. Ints are int64 while they fit, and Python's own in an object array beyond that.
Values = Any
DensityOf = Callable[[Node, Mapping[str, Values], Values], Array]

_SAFE_INT = 2.0**62
_DTYPES = {"bool": np.bool_, "int": np.int64, "real": np.float64, "unit": np.int8}


@dataclass(frozen=True)
class Samples:
    """A weight is 0 for a failed run, whose value means nothing. Otherwise it is 1, or what `~` makes it."""

    values: Values
    weights: Array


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
        return Samples(runs.run(program.body, everyone), runs.weights)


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
            return array.astype(float)
        converted = _narrowest(np.array([*map(int, array)], object)) if array.dtype.kind in "fuO" else array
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
        self.weights = np.ones(size)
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
                return np.full(
                    len(rows), int(node.value), np.int64 if abs(node.value) < _SAFE_INT else object
                )
            case "num" | "pi":
                return np.full(len(rows), math.pi if node.op == "pi" else to_float(node.value))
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
        return self._draw(node, operands, rows) if node.op == "draw" else _operate(node, operands)

    def _draw(self, node: Node, operands: list[Array], rows: Array) -> Array:
        distribution = DISTRIBUTIONS[node.value]
        floats = [_real(operand) for operand in operands]
        valid = np.broadcast_to(_validity(node.value, len(operands))(*floats), len(rows))
        self.weights[rows[~valid]] = 0
        types = distribution.parameter_types(len(operands))
        result = _blank(node.type, len(rows))
        try:
            typed = [(operands if type_ == INT else floats)[at][valid] for at, type_ in enumerate(types)]
            drawn = distribution.draw(
                self._rng, *[a.astype(np.int64) if a.dtype == object else a for a in typed]
            )
            if node.type == INT and np.any(drawn == np.iinfo(np.int64).max):  # NumPy's sign of overflow
                raise OverflowError
        except (ValueError, OverflowError):
            raise LimitError(
                f"The parameters of {node.value} are too large to sample with.", node.span
            ) from None
        result[valid] = drawn
        return result

    def _density(self, node: Node, v: Values, rows: Array) -> Array:
        e = node.args[1]
        draw = e.args[0] if e.op == "cast" else e
        if draw.op == "draw":
            operands = [self.run(arg, rows) for arg in draw.args]
            return _density(draw.value, len(operands))(
                *map(_real, operands), v if draw.type == BOOL else _real(v)
            )
        if draw.type.countable:
            return _equal(self.run(e, rows), v)
        if not self._density_of:
            raise UnsupportedError("The sampler needs the compiled density of this expression.", e.span)
        free = {name: uses for name, uses in _names(e).items() if name in self._bound}
        return self._density_of(node, {name: self._look_up(name, rows, n) for name, n in free.items()}, v)


def _formula(term: Term, inputs: list[Term]) -> Callable[..., Array]:
    """The term in plain floating point, under the total semantics."""
    scalar, variables = scalarize(term, inputs)
    names = {variable: f"x{at}" for at, variable in enumerate(variables)}
    statements = Statements([Guards().apply(expand(scalar))], names)
    source = definition("f", list(names.values()), [*statements.lines, f"return {statements.results[0]}"])
    function: Callable[..., Array] = run_source(source, vars(special))["f"]
    return function


def _parameters(name: str, count: int) -> list[Term]:
    return [var(f"p{at}", type_) for at, type_ in enumerate(DISTRIBUTIONS[name].parameter_types(count))]


@lru_cache(maxsize=64)
def _validity(name: str, count: int) -> Callable[..., Array]:
    return _formula(validity_of(DISTRIBUTIONS[name], _parameters(name, count)), _parameters(name, count))


@lru_cache(maxsize=64)
def _density(name: str, count: int) -> Function:
    parameters, x = _parameters(name, count), var("x", DISTRIBUTIONS[name].type)
    return Function(density_of(DISTRIBUTIONS[name], parameters, x), [*parameters, x])


@cache
def _real_operator(op: str, count: int) -> Callable[..., Array]:
    inputs = [var(name) for name in "abc"[:count]]
    return _formula(make(op, *inputs), inputs)


def _blank(type_: Type, size: int) -> Values:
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
    def merge(first: Array, second: Array) -> Array:
        result = np.empty(len(chosen), np.result_type(first, second))
        result[chosen], result[~chosen] = first, second
        return result

    return _each(merge, a, b)


def _real(array: Array) -> Array:
    return (
        np.array([to_float(n) for n in array]) if array.dtype == object else array.astype(float, copy=False)
    )


def _cast(values: Values, type_: Type) -> Values:
    if type_.kind == "pair":
        return _cast(values[0], type_.parts[0]), _cast(values[1], type_.parts[1])
    if type_.kind == "sum":
        return Cases(values.is_left, _cast(values.left, type_.parts[0]), _cast(values.right, type_.parts[1]))
    return _real(values) if type_ == REAL else values


def _equal(a: Values, b: Values) -> Array:
    if isinstance(a, tuple):
        return _equal(a[0], b[0]) & _equal(a[1], b[1])
    if isinstance(a, Cases):
        return (a.is_left == b.is_left) & np.where(
            a.is_left, _equal(a.left, b.left), _equal(a.right, b.right)
        )
    # 3 * 0.1 is 0.3 in a program, though not in floating point.
    return special.near(_real(a), _real(b)) if "f" in (a.dtype.kind, b.dtype.kind) else a == b


def _narrowest(whole: Array) -> Array:
    return whole.astype(np.int64) if np.all(np.abs(whole) < _SAFE_INT) else whole


_ON_INTS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "abs": abs,
    "min": np.minimum,
    "max": np.maximum,
    "floor": lambda a: a,
    "power": operator.pow,
    "pow": lambda a, b: np.where(b < 0, 0, a ** np.maximum(b, 0)),
    "fact": lambda a: np.array([math.factorial(max(n, 0)) for n in a], a.dtype),
}
# The binary logarithm of the size of a result, or a little more, from the operands as floats.
_BITS: dict[str, Callable[..., Array]] = {
    "power": lambda a, b: b * np.log2(np.maximum(np.abs(a), 1)),
    "pow": lambda a, b: b * np.log2(np.maximum(np.abs(a), 1)),
    "fact": lambda a: a * np.log2(np.maximum(a, 1)),
}


def _on_ints(node: Node, operands: list[Array]) -> Array:
    """Exact arithmetic, on Python's ints where int64 could overflow."""
    if node.op in _BITS:
        bits = np.nanmax(_BITS[node.op](*map(_real, operands)), initial=0)
    else:
        sizes = [max(int(a.max(initial=0)), -int(a.min(initial=0))).bit_length() for a in operands]
        bits = sum(sizes) if node.op == "mul" else max(sizes) + 1
    if bits > MAX_BITS:
        raise LimitError(f"An int has more than {MAX_BITS:,} bits.", node.span, "Compute with reals instead.")
    if bits < 62 and all(operand.dtype != object for operand in operands):
        return _ON_INTS[node.op](*operands)
    return _narrowest(_ON_INTS[node.op](*[operand.astype(object) for operand in operands]))


def _floor(node: Node, a: Array) -> Array:
    if not np.isfinite(a).all():
        raise LimitError("A number is too large for floating point, so it has no floor.", node.span)
    whole: Array = np.where(special.near(a, np.rint(a)), np.rint(a), np.floor(a))
    return (
        whole.astype(np.int64) if np.all(np.abs(whole) < _SAFE_INT) else np.array([*map(int, whole)], object)
    )


def _operate(node: Node, operands: list[Values]) -> Values:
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
            size = len(_equal(a, a))
            other = _blank(node.type.parts[op == "inl"], size)
            return Cases(np.full(size, op == "inl"), *((a, other) if op == "inl" else (other, a)))
        case "and" | "or" | "not":
            return ~a if op == "not" else a & b if op == "and" else a | b
        case "eq" | "ne":
            return _equal(a, b) == (op == "eq")
        case "lt" | "le":
            return (a < b) & ~_equal(a, b) if op == "lt" else (a < b) | _equal(a, b)
        case "floor" if node.args[0].type == REAL:
            return _floor(node, a)
    if node.type == INT:
        return _on_ints(node, operands)
    return _real_operator(op, len(operands))(*map(_real, operands))
