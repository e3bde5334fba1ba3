"""A compiled program with values for some of its parameters, and the way from a query's arguments to its law."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pdfc.compiler.compiled import Compiled
from pdfc.errors import UsageError
from pdfc.queries import binding, points
from pdfc.queries.indices import check_indices, check_point, watched_nodes
from pdfc.queries.inputs import reals, wholes
from pdfc.queries.weights import summing_to_one
from pdfc.terms.terms import nesting
from pdfc.terms.types import INT, REAL, Type, array_of, has_array

if TYPE_CHECKING:
    from pdfc.queries.law import Law
    from pdfc.queries.sampling import Sampler

UNSET: Any = object()  # the default of an argument that may come by name, among the parameters


def _declined(z: Any, params: Any) -> None:
    """In the place of a quick path that is not built yet."""


class Bound:
    """What a `Density` is made of. Binding parameters compiles nothing until a query needs the new formula."""

    def __init__(self, compiled: Compiled) -> None:
        self._original = compiled
        self._parent: Bound | None = None  # the density before any `bind`
        self._bound: dict[str, Any] = {}
        self._params = dict(compiled.program.params)
        self._quick_pdf: Callable[[Any, Any], float | None] = _declined
        self._quick_logpdf: Callable[[Any, Any], float | None] = _declined

    @property
    def type(self) -> Type:
        """The type of the result."""
        return self._original.program.type

    def bind(self, /, **params: Any) -> Self:
        """A copy with some parameters fixed. Numbers go into the formula; arrays stay names in it."""
        bound = self._bound | self._given(params, kept=True)
        binding.check_bound(self._original, bound)
        return self._with(bound)

    @cached_property
    def _compiled(self) -> Compiled:
        constants = self._bound and binding.constants_among(self._bound, self._original.expr)
        return binding.specialised(self._original, constants) if constants else self._original

    @cached_property
    def _law(self) -> Law:
        from pdfc.queries.law import Law

        return self._parent._law if self._parent and self._compiled is self._original else Law(self._compiled)

    @cached_property
    def _evaluating(self) -> Law:
        """A closed form serves all values of the parameters, so binding them in a loop compiles nothing."""
        return self._parent._law if self._parent and not self._original.expr.integrals else self._law

    @cached_property
    def _sampler(self) -> Sampler:
        from pdfc.queries.sampling import Sampler

        law = self._evaluating
        if self._parent and law.compiled is self._original:
            return self._parent._sampler
        return Sampler(law.compiled.program, lambda: law)

    @cached_property
    def _bridges(self) -> dict[Any, Any]:
        """What `pdfc.bridges` has built for it, which a model asks for again in each of its runs."""
        return {}

    @cached_property
    def _floats(self) -> dict[str, Any]:
        return {name: binding.as_floats(value) for name, value in self._bound.items()}

    @cached_property
    def _data(self) -> list[Any]:
        """Once every parameter is bound: the values that stay names in the law, as arrays do."""
        return self._arguments(self._law, {})

    def _with(self, bound: dict[str, Any]) -> Self:
        copy = type(self)(self._original)
        copy._parent, copy._bound = self._parent or self, bound
        copy._params = {name: type_ for name, type_ in self._params.items() if name not in bound}
        return copy

    def _law_for(self, depth: Callable[[Law], int]) -> Law:
        """The law before `bind`, unless the values may remove integrals, whose `depth` for the query is given.

        Whole numbers and halves often do. Other floats, as a loop binds them, seldom repay a compile each.
        """
        is_arbitrary = any(type(value) is float and value % 0.5 for value in self._bound.values())
        allowed = int(is_arbitrary)
        if self._parent and nesting(self._original.expr) <= allowed and depth(self._parent._law) <= allowed:
            return self._parent._law
        return self._law

    def _given(self, params: Mapping[str, Any], kept: bool = False) -> dict[str, Any]:
        binding.check_names(params, self._params, self._bound)
        values = {n: binding.parameter_value(n, value, self._params[n], kept) for n, value in params.items()}
        return summing_to_one(self._original, params, values, self._floats)

    def _arguments(self, law: Law, params: Mapping[str, Any], point: Sequence[Any] = ()) -> list[Any]:
        given = self._given(params)
        binding.check_complete(given, self._params)
        check_indices(self._original.program, self._floats | given)
        check_point(self._original.program, self._floats | given, point)
        return law.arguments(self._floats | given)

    def _evaluate(self, name: str, z: Any, params: dict[str, Any]) -> Any:
        law = self._evaluating
        values = self._values(law, z, params)
        function = getattr(law, name)
        result = function(*values)
        is_plain = type(result) is float and not watched_nodes(self._original.program)
        if is_plain and getattr(self, f"_quick_{name}", None) is _declined:
            from pdfc.queries.shortcut import shortcut

            setattr(self, f"_quick_{name}", shortcut(law, function, self._floats))
        return result

    def _values(self, law: Law, z: Any, params: dict[str, Any]) -> list[Any]:
        point = points.flat_point(self._first(z, params, "z", "x", "k"), self.type)
        return [*point, *self._arguments(law, params, point)]

    def _slopes(self, z: Any, params: dict[str, Any], of: Callable[..., list[Any]]) -> dict[str, Any]:
        """By name. `of` takes a law, the positions of some parameters among its inputs, and their values."""
        law = self._evaluating
        names = [name for name, type_ in self._params.items() if type_ in (REAL, array_of(REAL))]
        order = [variable.value for variable in law.inputs]
        slopes = of(law, [order.index(name) for name in names], self._values(law, z, params))
        return {name: s if s.ndim else float(s) for name, s in zip(names, slopes, strict=True)}

    def _mass(self, params: Mapping[str, Any], log: bool) -> Any:
        law = self._law_for(lambda law: nesting(law.measure.mass))
        return (law.log_mass if log else law.tails.mass)(*self._arguments(law, params))

    def _tail(self, name: str, z: Any, params: dict[str, Any]) -> Any:
        upper = name.endswith("sf")
        self._require(name, tuples=not upper)
        parts = zip(
            points.flat_point(self._first(z, params, "z", "x", "k"), self.type),
            points.components(self.type),
            strict=True,
        )
        thresholds = [(wholes if type_ == INT else reals)(part, "A point") for part, type_ in parts]
        positions = tuple(range(len(thresholds)))
        law = self._law_for(lambda law: nesting(law.tails.tail(positions, upper, False).term))
        arguments = self._arguments(law, params)
        shape = points.shape_of(*thresholds, *arguments)
        flat = [np.broadcast_to(part, shape).ravel() for part in thresholds]
        found = law.tails.probability(flat, points.spread(arguments, shape), upper, name.startswith("log"))
        return points.shaped(found, shape)

    def _quantile(self, name: str, q: Any, params: Mapping[str, Any], from_above: bool = False) -> Any:
        self._require(name)
        levels = reals(q, "A probability")
        law = self._law_for(lambda law: nesting(law.marginals[0].tail(upper=False).term))
        shape, inputs = self._with_mass(law, params, levels)
        flat = np.broadcast_to(levels, shape).ravel()
        return points.shaped(law.marginals[0].quantile(flat, inputs, from_above), shape)

    def _support(self, params: Mapping[str, Any]) -> tuple[Any, Any]:
        """Both ends in one search, so that they share its budget."""
        axes = len(points.shape_of(*self._floats.values(), *self._given(params).values()))
        low, high = self._quantile("support", np.reshape([0.0, 1.0], (2,) + (1,) * axes), params)
        return (low, high) if axes else (float(low), float(high))

    def _moment(self, name: str, order: int, params: Mapping[str, Any], kind: str) -> Any:
        """`kind` names a method of `Moments`."""
        self._require(name, tuples=True)
        if self._params and not params:
            binding.check_complete(
                (), self._params, ' `formula("mean")` and `formula("var")` need no values.'
            )
        law = self._law_for(lambda law: max(moments.depth(order) for moments in law.moments))
        shape, inputs = self._with_mass(law, params)
        count = math.prod(shape)
        found = [points.shaped(getattr(m, kind)(order, inputs, count), shape) for m in law.moments]
        return tuple(found) if len(found) > 1 else found[0]

    def _with_mass(
        self, law: Law, params: Mapping[str, Any], *others: Any
    ) -> tuple[tuple[int, ...], list[Any]]:
        """The shape of the answer, and the parameters spread over it, which must leave some mass."""
        arguments = self._arguments(law, params)
        shape = points.shape_of(*arguments, *others)
        law.require_mass(arguments)
        return shape, points.spread(arguments, shape)

    def _require(self, what: str, tuples: bool = False) -> None:
        types = points.components(self.type) if tuples else [self.type]
        if any(type_.kind not in ("real", "int", "bool") for type_ in types):
            wanted = "a number, a bool or a tuple of them" if tuples else "a number or a bool"
            raise UsageError(
                f"{what if ' ' in what else f'`{what}`'} needs a result that is {wanted}, not {self.type}.",
                advice="Compile a program that returns the part you want.",
            )

    def _refuse_arrays(self, what: str) -> None:
        if has_array(self.type):
            raise UsageError(
                f"`{what}` needs a result that holds no array, not {self.type}.",
                advice="Compile a program that returns the part you want.",
            )

    def _single(self, params: Mapping[str, Any], what: str) -> Self:
        """With every parameter bound to one value."""
        single = self.bind(**params) if params else self
        binding.check_complete((), single._params)
        if arrays := [name for name, value in single._bound.items() if points.shape_of(value)]:
            raise UsageError(f"`{what}` needs one value for the parameter `{arrays[0]}`, not an array.")
        return single

    def _first(self, value: Any, params: dict[str, Any], *names: str) -> Any:
        """A query's first argument. It may have one of these names, as in SciPy, unless a parameter has."""
        for name in names:
            if value is UNSET and name not in self._original.program.params:
                value = params.pop(name, UNSET)
        if value is UNSET:
            taken = [f"Here `{name}=` is the program's parameter. " for name in names if name in params]
            what = "a probability" if "q" in names else "a point"
            raise UsageError(
                f"This query needs {what}.", advice=f"{''.join(taken)}Give it first, with no name."
            )
        return value

    def _option(self, params: dict[str, Any], name: str, default: Any) -> Any:
        return default if name in self._params else params.pop(name, default)
