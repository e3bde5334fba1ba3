"""Distribution functions and their logarithms. A bool counts as 0 or 1.

Arrays here are flat, and `inputs` has a scalar or an array of the same length for each input of the measure.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from pdfc.numeric.function import Function
from pdfc.numeric.snapping import snap
from pdfc.queries.levelling import towards_infinity
from pdfc.queries.measure import Measure
from pdfc.queries.points import Array, rows, shape_of, spread
from pdfc.queries.ways import Doubted, Later, Way, Ways, warn_of
from pdfc.simplifier.logspace import to_log_space
from pdfc.simplifier.run import Run
from pdfc.simplifier.simplifier import Simplifier
from pdfc.stack import deep_recursion
from pdfc.terms.terms import ONE, Term, make, nesting, var
from pdfc.terms.types import INT, REAL

ROUNDING = 2.0**-50  # how far from a point mass its nearest float may seem to be, after some arithmetic
TINY = 1e-280  # below it, the evaluators no longer keep the relative error small
_BLURRED = 2.0**46  # an int, from which the slack of a floor may reach its neighbours
_SLOW_NESTING = 2  # of a density; its tails nest one deeper


class ByParts(Protocol):
    """The normalised law of a single real, from the laws of its parts."""

    def tail(self, upper: bool, x: Array, inputs: Sequence[Any]) -> Doubted: ...
    def end(self, upper: bool, inputs: Sequence[Any], count: int) -> Array: ...


class Tail:
    """The mass where each of some components is at most its threshold or, if `upper`, above it.

    `build` gives equal terms for it: all that there are, or else the first that is as easy as any can be.
    With a way that comes `first`, they are built only if that fails.
    """

    def __init__(
        self,
        measure: Measure,
        thresholds: Sequence[Term],
        build: Callable[[bool], list[Term]],
        first: Way | None,
    ) -> None:
        self.thresholds, self._build = thresholds, build
        self._may_have_more = measure.is_open
        self._inputs = [*thresholds, *measure.inputs]
        self.is_closed = first is None and not nesting(self.term)
        spare = [Later(lambda: self._ways)] if nesting(measure.density) <= _SLOW_NESTING else []
        self.ways = Ways([first, *spare], self._inputs) if first else self._ways

    def __call__(self, points: Sequence[Array], inputs: Sequence[Any]) -> Array:
        points = self.floored(points)
        masses = np.maximum(self.ways(*points, *inputs), 0.0)
        for at, t in enumerate(self.thresholds):
            if t.type == INT and (is_long := np.abs(points[at]) > _BLURRED).any() and self.term.uses("floor"):
                # The root of such an int has too few digits to show on which side of a step it is.
                for side in (-1, 1) if snap(self.term) is not self.term else ():
                    x = np.asarray(points[at], float)
                    moved = [
                        *points[:at],
                        np.floor(x + side * is_long * np.abs(x) / _BLURRED),
                        *points[at + 1 :],
                    ]
                    if not np.allclose(self.ways.quietly(*moved, *inputs)[0], masses, 1e-7, 0):
                        warn_of(1.0)
        return masses

    @cached_property
    def _terms(self) -> list[Term]:
        return self._build(False)

    @cached_property
    def _all_terms(self) -> list[Term]:
        return self._build(True)

    @property
    def term(self) -> Term:
        return self._terms[0]

    @cached_property
    def _ways(self) -> Ways:
        return self._ways_to(lambda term: term, log=False)

    @cached_property
    def logarithm(self) -> Ways:
        return self._ways_to(partial(make, "logabs"), log=True)

    def _ways_to(self, of: Callable[[Term], Term], log: bool) -> Ways:
        has_more = self._may_have_more and self.term.integrals
        more = (lambda: [of(term) for term in self._all_terms]) if has_more else None
        return Ways([of(term) for term in self._terms], self._inputs, log, more)

    def floored(self, points: Sequence[Array]) -> list[Array]:
        return [np.floor(x) if t.type == INT else x for x, t in zip(points, self.thresholds, strict=True)]


def _beyond(threshold: Term, upper: bool, value: Term) -> Term:
    return make("bracket", make("lt", threshold, value) if upper else make("le", value, threshold))


@dataclass(frozen=True)
class _OfParts:
    parts: ByParts
    upper: bool
    mass: Ways | None  # to undo the normalising

    def quietly(self, *values: Any) -> Doubted:
        shape = shape_of(*values)
        x, inputs = np.broadcast_to(values[0], shape).ravel(), spread(values[1:], shape)
        shares, doubt = self.parts.tail(self.upper, x, inputs)
        if self.mass is None:
            return shares.reshape(shape), doubt
        mass, more = self.mass.quietly(*inputs)
        return np.where(mass == 0, 0.0, shares * mass).reshape(shape), max(doubt, more) if np.any(
            mass
        ) else 0.0


@dataclass(frozen=True)
class _ConstantMass:
    """One that is 0 or in doubt. To integrate it again would take as long, and give the same."""

    measure: Measure

    def quietly(self, *values: Any) -> Doubted:
        logarithm, doubt = self.measure.constant_log_mass()
        with np.errstate(all="ignore"):
            mass = np.full(shape_of(*values), np.exp(logarithm))
        return mass if mass.ndim else float(mass), doubt


class Tails:
    """The tails of a measure, each built on first use. `split` gives its parts, if it has any."""

    def __init__(self, measure: Measure, split: Callable[[], ByParts | None] = lambda: None) -> None:
        self.measure, self._split = measure, split
        self._integrals: dict[tuple[tuple[int, ...], bool, bool], list[Term]] = {}
        self._built: dict[tuple[tuple[int, ...], bool, bool], Tail] = {}

    @cached_property
    def parts(self) -> ByParts | None:
        is_slow = nesting(self.measure.density) >= _SLOW_NESTING and not self.measure.has_atoms
        return self._split() if is_slow else None

    def tail(self, positions: tuple[int, ...], upper: bool, normalised: bool) -> Tail:
        normalised = normalised and self.measure.mass is not ONE
        if (key := (positions, upper, normalised)) not in self._built:
            kinds = [REAL if self.measure.variables[at].type == REAL else INT for at in positions]
            thresholds = [var(f"%t{at}", kind) for at, kind in zip(positions, kinds, strict=True)]
            first = _OfParts(self.parts, upper, None if normalised else self.mass) if self.parts else None
            self._built[key] = Tail(self.measure, thresholds, partial(self._terms, thresholds, *key), first)
        return self._built[key]

    def _terms(
        self, thresholds: list[Term], positions: tuple[int, ...], upper: bool, normalised: bool, is_all: bool
    ) -> list[Term]:
        measure = self.measure
        weights = {at: partial(_beyond, t, upper) for at, t in zip(positions, thresholds, strict=True)}
        if (key := (positions, upper, is_all)) not in self._integrals:
            terms = measure.integrals(weights) if is_all else measure.tails(weights)
            if levelled := measure.levelled(terms[0]):
                terms = [levelled]
            elif len(positions) == 1 and not nesting(terms[0]):
                terms = [towards_infinity(terms[0], thresholds[0], upper, measure.reduced)]
            self._integrals[key] = terms
        terms = self._integrals[key]
        terms = measure.normalised(terms) if normalised else terms
        return terms + (
            measure.unreduced(weights, normalised)
            if is_all or not (measure.is_open and terms[0].integrals)
            else []
        )

    @cached_property
    def mass(self) -> Ways:
        first = self.measure.stable_mass
        if nesting(first) and not first.mask:
            return Ways([_ConstantMass(self.measure)], self.measure.inputs)
        return Ways([first, *self.measure.masses[1:]], self.measure.inputs)

    @cached_property
    def log_mass(self) -> Function:
        first, others = self.measure.stable_mass, self.measure.masses[1:]
        if first.uses("product") and not first.integrals and not first.uses("loop"):
            # As derived, each factor is multiplied out, and has `1 - erf` for `erfc`.
            options = self.measure.options
            with deep_recursion():
                first = Simplifier(Run(options.rule_set, options.limits)).exactly(first)
        return Function(
            to_log_space(first), self.measure.inputs, log=True, spare=others[-1] if others else None
        )

    def probability(
        self, points: Sequence[Array], inputs: Sequence[Any], upper: bool, log: bool = False
    ) -> Array:
        """The unnormalised cdf, joint for several components, or the mass that is above in all of them."""
        x = np.array(points)
        if self.measure.has_atoms:
            x = x * (1 + np.sign(x) * ROUNDING)
        everything = -np.inf if upper else np.inf
        is_missing = (x != x).any(axis=0)  # long ints come as objects, which `isnan` refuses
        out = np.where(is_missing, np.nan, -np.inf if log else 0.0)
        at = np.flatnonzero(~is_missing & (x != -everything).all(axis=0))
        patterns, which = np.unique(x[:, at] != everything, axis=1, return_inverse=True)
        for number, pattern in enumerate(patterns.T):
            here = at[which.ravel() == number]
            positions, given = tuple(np.flatnonzero(pattern).tolist()), rows(inputs, here)
            if not positions:
                out[here] = self.log_mass(*given) if log else self.mass(*given)
            elif log:
                out[here] = self.logarithm(positions, x[pattern][:, here], given, upper, normalised=False)
            else:
                out[here] = self.tail(positions, upper, False)(x[pattern][:, here], given)
        return np.minimum(out, 0.0 if log else 1.0) if self.measure.mass is ONE else out

    def logarithm(
        self, positions: tuple[int, ...], x: Array, inputs: Sequence[Any], upper: bool, normalised: bool
    ) -> Array:
        """Of a tail, with a row of `x` for each position. It is also accurate where the tail is nearly 1."""
        tail = self.tail(positions, upper, normalised)
        plain = tail(x, inputs)
        with np.errstate(divide="ignore"):
            out = np.log(plain)
        if len(at := np.flatnonzero((plain < TINY) | (plain == np.inf))):
            out[at] = tail.logarithm(*tail.floored(x[:, at]), *rows(inputs, at))
        if len(positions) == 1 and len(at := np.flatnonzero(np.abs(plain - 1) < 0.01)):
            given = rows(inputs, at)
            total = np.ones(len(at)) * (1.0 if normalised else self.mass(*given))
            rest = self.tail(positions, not upper, normalised)(x[:, at], given)
            out[at] = np.where(total == 1, np.log1p(-np.minimum(rest, 0.5)), out[at])
        return out
