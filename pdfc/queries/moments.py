"""The moments of a component of the normalised law, or inf or NaN where they diverge."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.function import INTEGRAL_TOLERANCE, Function
from pdfc.numeric.work import at_most, one_budget
from pdfc.queries import decay
from pdfc.queries.expectation import divergence
from pdfc.queries.growth import has_all_moments, orders_without_moments
from pdfc.queries.hints import is_narrow
from pdfc.queries.marginal import Marginal
from pdfc.queries.measure import ProgramMeasure
from pdfc.queries.points import Array, rows
from pdfc.queries.ways import Ways, warn_of
from pdfc.terms.terms import ZERO, Term, make, nesting, num, substitute, var

_CENTRE = var("%centre")
_NARROW = 100
_SHARE_FOR_TAILS = 0.5  # of the budget, to see whether a moment exists
_T = TypeVar("_T")


class Moments:
    """Each method takes flat `inputs` for `count` points."""

    def __init__(self, measure: ProgramMeasure, marginal: Marginal) -> None:
        self._measure, self._marginal = measure, marginal
        self._built: dict[object, Any] = {}

    def raw(self, order: int, inputs: Sequence[Any], count: int) -> Array:
        """The mean of the result to this power."""
        if order == 0:
            return np.ones(count)
        finite = self._finite_mean if order == 1 else partial(self._finite_raw, order)
        return self._where_finite(order, inputs, count, finite)

    def central(self, order: int, inputs: Sequence[Any], count: int, root: bool = False) -> Array:
        """The moment about the mean."""
        out = self._where_finite(order, inputs, count, partial(self._finite_central, order, root))
        if len(at := np.flatnonzero(np.isinf(out))):
            below, above = self._diverges(1, rows(inputs, at), len(at))
            out[at[below & above]] = np.nan
        return out

    def root_of_central(self, order: int, inputs: Sequence[Any], count: int) -> Array:
        """The square root of that, which may fit a float where the moment does not."""
        return self.central(order, inputs, count, root=True)

    def depth(self, order: int) -> int:
        """How deep the integrals of the moment nest."""
        return nesting(self._once(self._averages, order, ZERO)[0])

    def _once(self, build: Callable[..., _T], *args: Any) -> _T:
        key = (build.__name__, *args)
        if key not in self._built:
            self._built[key] = build(*args)
        built: _T = self._built[key]
        return built

    def _where_finite(
        self, order: int, inputs: Sequence[Any], count: int, finite: Callable[..., Any]
    ) -> Array:
        with one_budget(count):
            below, above = self._diverges(order, inputs, count)
            out = np.full(count, np.inf)
            if order % 2:
                out[below] = np.where(above[below], np.nan, -np.inf)
            if len(at := np.flatnonzero(~below & ~above)):
                out[at] = finite(rows(inputs, at))
        return out

    def _tabled(self, order: int) -> tuple[Function, Term] | None:
        return self._once(self._from_table, order)

    def _from_table(self, order: int) -> tuple[Function, Term] | None:
        """Where the table needs a moment that diverges, and the moment elsewhere."""
        term = self._measure.tabled({self._marginal.position: partial(_power, order, ZERO)})
        if term is None:
            return None
        condition, finite = divergence(term)
        return Function(condition, self._measure.inputs), finite

    def _averages(self, order: int, centre: Term) -> list[Term]:
        measure, weights = self._measure, {self._marginal.position: partial(_power, order, centre)}
        result = measure.draws.results[self._marginal.position] if measure.draws else None
        if measure.draws and result and not any(x in measure.draws.draws for x in result.variables):
            return [_power(order, centre, result)]
        if (term := measure.tabled(weights)) is not None:
            return [measure.tidied(divergence(term)[1])]
        first, *others = measure.integrals(weights, smooth=True)
        terms = measure.normalised([measure.levelled(first) or first, *others])
        return terms + measure.unreduced(weights, normalised=True)

    def _raw_ways(self, order: int) -> Ways:
        return Ways(self._once(self._averages, order, ZERO), self._measure.inputs)

    def _side(self, order: int, upper: bool) -> Ways:
        def weight(x: Term) -> Term:
            is_on_side = make("lt", ZERO, x) if upper else make("lt", x, ZERO)
            return make("mul", make("bracket", is_on_side), _power(order, ZERO, x))

        measure = self._measure
        return Ways(measure.normalised(measure.integrals({self._marginal.position: weight})), measure.inputs)

    def _finite_raw(self, order: int, inputs: Sequence[Any]) -> Any:
        ways = self._once(self._raw_ways, order)
        if order % 2 == 0 or not self.depth(order):
            return ways(*inputs)
        value, doubt = ways.quietly(*inputs)
        if doubt:
            # A numerical integral that cancels to 0 cannot meet a relative tolerance, but its two sides can.
            try:
                (gain, first), (loss, second) = (
                    self._once(self._side, order, upper).quietly(*inputs) for upper in (True, False)
                )
            except LimitError:
                first = second = doubt
            if max(first, second) < doubt:
                value, doubt = (
                    np.where(np.abs(gain + loss) < 1e-12 * gain, 0.0, gain + loss),
                    max(first, second),
                )
        warn_of(doubt)
        return value

    def _finite_mean(self, inputs: Sequence[Any]) -> Any:
        """The error of an integral is small beside the mean, but may not be beside the spread of a narrow law."""
        mean, program = self._finite_raw(1, inputs), self._measure.program
        if self.depth(1) and self._measure.draws and program and is_narrow(program, inputs):
            with suppress(LimitError):
                offset = self._once(self._offset_ways).quietly(mean, *inputs)[0]
                return mean + offset if abs(offset) < INTEGRAL_TOLERANCE * abs(mean) else mean
        return mean

    def _central_ways(self, order: int, root: bool) -> tuple[Ways, bool]:
        """With whether they take the mean as their first input. A formula for it cancels better than a float."""
        mean, inputs = self._once(self._averages, 1, ZERO)[0], self._measure.inputs
        first, *others = self._once(self._averages, order, _CENTRE)
        if not nesting(mean):
            first = substitute(first, {_CENTRE: mean})
        terms = [self._measure.tidied(first) if self._tabled(order) else first, *others]
        takes_mean = any(term.has(_CENTRE) for term in terms)
        terms = [make("sqrt", term) for term in terms] if root else terms
        return Ways(terms, (_CENTRE, *inputs) if takes_mean else inputs), takes_mean

    def _finite_central(self, order: int, root: bool, inputs: Sequence[Any]) -> Any:
        ways, takes_mean = self._once(self._central_ways, order, root)
        if not takes_mean:
            return ways(*inputs)
        centre = self._finite_raw(1, inputs)
        value, doubt = ways.quietly(centre, *inputs)
        spread = value if root else np.abs(value) ** (1 / order)
        if self.depth(1) and np.any(np.abs(centre) > _NARROW * spread):
            # The error of the mean is small beside the mean, but may not be beside the spread.
            offset = self._once(self._offset_ways).quietly(centre, *inputs)[0]
            value, doubt = ways.quietly(centre + offset, *inputs)
        warn_of(doubt)
        return value

    def _offset_ways(self) -> Ways:
        """The mean less the centre, which is near 0 and so cannot meet a relative tolerance."""
        return Ways(self._averages(1, _CENTRE)[:1], (_CENTRE, *self._measure.inputs))

    @cached_property
    def _is_light(self) -> bool:
        return self._measure.program is not None and has_all_moments(self._measure.program)

    @cached_property
    def _lacking_from(self) -> tuple[Fraction | float, Fraction | float]:
        return (
            orders_without_moments(self._measure.program) if self._measure.program else (math.inf, math.inf)
        )

    @cached_property
    def _is_never_negative(self) -> bool:
        draws = self._measure.draws
        return bool(draws and draws.decide(make("le", ZERO, draws.results[self._marginal.position])))

    def _diverges(self, order: int, inputs: Sequence[Any], count: int) -> tuple[Array, Array]:
        """Whether the moment diverges on the left, and on the right. For an even one, only whether at all.

        The table settles it for a power that is never negative: then no two infinities have cancelled.
        """
        below, above = np.zeros((2, count), bool)
        if self._is_light:
            return below, above
        if order >= self._lacking_from[0]:
            return ~below, ~above
        is_signless = order % 2 == 0 or self._is_never_negative
        if is_signless and order >= self._lacking_from[1]:
            return below, ~above
        unsure = np.arange(count)
        if tabled := self._tabled(order if is_signless else order + 1):
            is_infinite = np.broadcast_to(tabled[0](*inputs) > 0, count)
            if is_signless:
                return below, is_infinite
            unsure = np.flatnonzero(is_infinite)
        with one_budget(count), at_most(_SHARE_FOR_TAILS):
            for upper, found in ((False, below), (True, above)):
                if len(unsure) and (upper or not self._is_never_negative):
                    tail = self._marginal.tail(upper)
                    found[unsure] = decay.diverges(tail, upper, order, rows(inputs, unsure), len(unsure))
                if order % 2 == 0:
                    unsure = unsure[~found[unsure]]
        return below, above


def _power(order: int, centre: Term, x: Term) -> Term:
    base = x if centre is ZERO else make("sub", x, centre)
    return base if order == 1 else make("power", base, num(order))
