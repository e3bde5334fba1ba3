"""From the arguments of a query, some of which a library is tracing, to the values of a formula's variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pdfc.bridges.formulas import Formula
from pdfc.bridges.library import Array, Library
from pdfc.bridges.rows import Stored, leaves, mapped, opened, padded
from pdfc.bridges.translation import translated
from pdfc.bridges.wide import is_known
from pdfc.errors import UsageError
from pdfc.frontend.expression import Injection
from pdfc.numeric.arrays import Arrays
from pdfc.numeric.scalars import leaves_of
from pdfc.queries import binding, points
from pdfc.queries.bound import Bound
from pdfc.queries.indices import check_indices, check_point
from pdfc.terms.names import quote
from pdfc.terms.terms import Term
from pdfc.terms.types import BOOL, INT, Type

Leaf = Any  # an array of scalars, or a `Stored`; the axes of the batch come first


class Reader:
    """`is_traced` tells a value of the library, and `stacked` makes one array of a list that holds such."""

    def __init__(self, is_traced: Callable[[Any], bool], stacked: Callable[[Any], Array]) -> None:
        self._is_traced, self._stacked = is_traced, stacked

    def holds_traced(self, value: Any) -> bool:
        if isinstance(value, Injection):
            return self.holds_traced(value.payload)
        if isinstance(value, list | tuple):
            return any(type(part) not in (float, int, bool) and self.holds_traced(part) for part in value)
        return self._is_traced(value)

    def parameters(self, density: Bound, params: Mapping[str, Any]) -> tuple[list[Leaf], dict[str, Any]]:
        """The leaves of all parameters, and what is known of their values, which gets the checks of any query."""
        binding.check_names(params, density._params, density._bound)
        binding.check_complete(params, density._params)
        given = density._given({name: v for name, v in params.items() if not self.holds_traced(v)})
        known = density._floats | given
        found: list[Leaf] = []
        for name, type_ in density._law.compiled.program.params.items():
            if name in known:
                found += _known(known[name], type_, name)
            else:
                found += self._traced(params[name], type_, f"The parameter {quote(name)}")
                if type_.element and (lengths := _lengths(found[-1])) is not None:
                    known[name] = lengths
        check_indices(density._original.program, known)
        return found, known

    def point(self, density: Bound, z: Any, type_: Type, known: Mapping[str, Any]) -> list[Leaf]:
        if self.holds_traced(z):
            found = self._traced(z, type_, "A point")
            if type_.element and (lengths := _lengths(found[0])) is not None:
                check_point(density._original.program, known, [lengths])
            return found
        parts = points.flat_point(z, type_)
        if type_ is density.type:
            check_point(density._original.program, known, parts)
        pairs = zip(parts, points.components(type_), strict=True)
        return [leaf for part, part_type in pairs for leaf in _known(part, part_type, "z")]

    def _traced(self, value: Any, type_: Type, what: str) -> list[Leaf]:
        if not self.holds_traced(value):
            return _known(binding.as_floats(points.nested_point(value, type_, what)), type_, what)
        if type_.kind == "pair":
            types = points.components(type_)
            parts = self._components(value, len(types), f"{what} has type {type_}")
            return [leaf for pair in zip(parts, types, strict=True) for leaf in self._traced(*pair, what)]
        if type_.kind == "sum":
            if not isinstance(value, Injection):
                raise UsageError(f"{what} has type {type_}, so it is `pdfc.inl(x)` or `pdfc.inr(x)`.")
            at = int(value.side == "inr")
            sides = [
                self._traced(value.payload, type_.parts[at], what),
                _known(None, type_.parts[1 - at], what),
            ]
            return [not at, *sides[at], *sides[1 - at]]
        if type_.kind == "unit":
            return []
        return [self._array(self._stacked(value), type_, f"{what} has type {type_}", 0)]

    def _components(self, value: Any, count: int, what: str) -> Sequence[Any]:
        if isinstance(value, tuple):
            parts = value if len(value) == count else list(_flat(value))
        else:
            table = self._stacked(value)
            width = _static_shape(table)
            parts = [table[..., at] for at in range(count)] if width and width[-1] in (None, count) else ()
        if len(parts) != count:
            raise UsageError(
                f"{what}, so it is a tuple of {count}, or an array with {count} along its last axis."
            )
        return parts

    def _array(self, data: Array, type_: Type, what: str, depth: int) -> Leaf:
        if type_.element:
            return Stored(self._array(data, type_.element, what, depth + 1), None)
        if type_.kind == "pair":
            types = points.components(type_)
            parts = zip(self._components(data, len(types), what), types, strict=True)
            return points.nest(iter([self._array(*part, what, depth) for part in parts]), type_)
        if data.ndim < depth:
            raise UsageError(
                f"{what}, so it needs {depth} {'axes' if depth > 1 else 'axis'}, not {data.ndim}."
            )
        return data


def _static_shape(data: Array) -> tuple[int | None, ...]:
    return tuple(data.type.shape if hasattr(data, "type") else data.shape)


def _lengths(leaf: Leaf, count: int | None = None) -> Arrays | None:
    """A traced array without its numbers, or `count` of them in a row; None if its length is not known yet."""
    if not isinstance(leaf, Stored):
        return None
    length = _static_shape(leaves(leaf)[0])[batch_rank(leaf)]
    if length is None:
        return None
    rows = _lengths(leaf.items, length * (1 if count is None else count))
    return Arrays.of_lengths(length if count is None else np.full(count, length), rows)


def _flat(parts: tuple[Any, ...]) -> Iterator[Any]:
    for part in parts:
        yield from _flat(part) if type(part) is tuple and part else [part]


def _known(value: Any, type_: Type, name: str) -> list[Leaf]:
    found = [padded(leaf, name) for leaf in leaves_of(value, type_)]
    return [Stored(np.zeros(0), None) if isinstance(leaf, list) else leaf for leaf in found]


def batch_rank(leaf: Leaf) -> int:
    """How many of its first axes belong to the batch."""
    if isinstance(leaf, Stored):
        return batch_rank(leaf.items) - 1
    return (
        batch_rank(next(p for p in leaf if leaves(p)))
        if isinstance(leaf, tuple)
        else getattr(leaf, "ndim", 0)
    )


def batch_shape(leaf: Leaf) -> tuple[int, ...]:
    return tuple(leaves(leaf)[0].shape[: batch_rank(leaf)]) if batch_rank(leaf) else ()


def length_of(lib: Library, formula: Formula, given: Sequence[Leaf]) -> Array:
    """The value of a formula for a length, at the first of a batch. It is a Python number if it is known."""
    values = {}
    for x, leaf in zip(formula.variables, given, strict=False):
        if formula.term.has(x):
            held = mapped(lambda a: a if is_known(a) else lib.real(a), leaf)
            values[x] = opened(lib, held, (0,) * batch_rank(leaf))
    return translated(lib, formula.term, values)


def evaluated(
    lib: Library,
    formula: Formula,
    given: Sequence[Leaf],
    indices: Callable[[Leaf], tuple[Array, ...]] = lambda leaf: (),
) -> Array:
    """The formula at its leaves, with the `indices` of each array in the batch.

    It is NaN at a NaN or at an infinite parameter, and -inf at a fraction in the place of an int.
    """
    inspector = _Inspector(lib)
    values: dict[Term, Any] = {}
    *variables, undefined, side = formula.variables
    values[undefined], values[side] = math.nan, 0.0
    for x, leaf in zip(variables, given, strict=True):
        if x.mask & formula.point and x.type.numeric and not is_known(leaf):
            is_infinite = lib.isinf(leaf)
            values[side] = lib.where(is_infinite, lib.constant(lib.sign(leaf)), values[side])
            leaf = lib.where(is_infinite, 0.0, lib.real(leaf))
        value = inspector.checked(leaf, x.type, ())
        values[x] = opened(lib, value, indices(leaf)) if x.type.element else value
    scalars = sum(
        x.mask for x in variables if x.mask & formula.point and not x.type.countable and x.type.numeric
    )
    result = lib.real(translated(lib, formula.term, values, scalars))
    # The first choice gives a point with no density a gradient of 0.
    result = lib.where(lib.either(inspector.is_impossible, result <= -math.inf), -math.inf, result)
    return lib.where(inspector.is_undefined, math.nan, result)


class _Inspector:
    def __init__(self, lib: Library) -> None:
        self._lib = lib
        self.is_undefined: Array = False
        self.is_impossible: Array = False

    def checked(self, value: Any, type_: Type, axes: tuple[int, ...]) -> Any:
        """As floats or bools. `axes` are those of the arrays that hold it."""
        lib = self._lib
        if isinstance(value, Stored):
            assert type_.element
            length = None if value.length is None else lib.real(value.length)
            return Stored(self.checked(value.items, type_.element, (*axes, -1 - len(axes))), length)
        if isinstance(value, tuple):
            parts = zip(value, type_.parts or (type_, type_), strict=False)
            return tuple([self.checked(part, part_type, axes) for part, part_type in parts])
        if is_known(value):
            return value
        number = lib.real(value)
        kind = np.dtype(value.dtype).kind

        def also(known: Array, flags: Array) -> Array:
            return lib.either(known, flags.any(axis=axes) if axes else flags)

        if kind == "f":
            self.is_undefined = also(self.is_undefined, ~(lib.abs(number) < math.inf))
        if type_ == INT and kind == "f":
            self.is_impossible = also(self.is_impossible, lib.floor(number) < number)
        if type_ == BOOL and kind != "b":
            self.is_impossible = also(self.is_impossible, ~(lib.equal(number, 0) | lib.equal(number, 1)))
        return number > 0 if type_ == BOOL else lib.constant(number) if type_ == INT else number
