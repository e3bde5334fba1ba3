"""Distribution functions and their logarithms. A bool counts as 0 or 1.

Arrays here are flat, and `inputs` has a scalar or an array of the same length for each input of the measure.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from pdfc.numeric.function import Function
from pdfc.queries.measure import Measure
from pdfc.queries.points import Array, rows
from pdfc.queries.ways import Ways
from pdfc.simplifier.logspace import to_log_space
from pdfc.terms.terms import ONE, PI, Term, make, nesting, num, postorder, substitute, transform, var
from pdfc.terms.types import INT, REAL

ROUNDING = 2.0**-50  # how far from a point mass its nearest float may seem to be, after some arithmetic
TINY = 1e-280  # below it, the evaluators no longer keep the relative error small
_LIMITS = {"erf": ONE, "gammainc": ONE, "atan": make("div", PI, num(2))}
_MAX_LEVELLING = 500


class Tail:
    """The mass where each of some components is at most its threshold or, if `upper`, above it."""

    def __init__(self, measure: Measure, thresholds: Sequence[Term], terms: Sequence[Term]) -> None:
        self.thresholds, self.term = thresholds, terms[0]
        self.is_closed = not nesting(self.term)
        self._terms, self._inputs = terms, [*thresholds, *measure.inputs]
        self.ways = Ways(terms, self._inputs)

    def __call__(self, points: Sequence[Array], inputs: Sequence[Any]) -> Array:
        return np.maximum(self.ways(*self.floored(points), *inputs), 0.0)

    @cached_property
    def logarithm(self) -> Ways:
        return Ways([make("logabs", term) for term in self._terms], self._inputs, log=True)

    def floored(self, points: Sequence[Array]) -> list[Array]:
        return [np.floor(x) if t.type == INT else x for x, t in zip(points, self.thresholds, strict=True)]


def _beyond(threshold: Term, upper: bool, value: Term) -> Term:
    return make("bracket", make("lt", threshold, value) if upper else make("le", value, threshold))


def _without_limits(term: Term, threshold: Term, upper: bool, measure: Measure) -> Term:
    """With each function that levels off written as its limit less a remainder, and the limits collected.

    They cancel as symbols then, not as floats. Any choice of limits gives the same value.
    """
    levelling = [part for part in postorder(term) if part.op in _LIMITS and part.has(threshold)]
    if not 1 < len(levelling) <= _MAX_LEVELLING or any(x.type.parts for x in term.variables):
        return term
    remainders: dict[Term, Term] = {}
    written: dict[Term, Term] = {}
    for part in levelling:
        far = [(1e9 if upper else -1e9) if x is threshold else 1 for x in part.variables]
        if abs(value := Function(part, part.variables).quietly(*far)[0]) > 0.5:
            limit = _LIMITS[part.op] if value > 0 else make("neg", _LIMITS[part.op])
            remainder = var(f"%remainder{len(remainders)}")
            remainders[remainder], written[part] = make("sub", limit, part), make("sub", limit, remainder)
    return substitute(measure.reduced(transform(term, lambda part: written.get(part, part))), remainders)


class Tails:
    """The tails of a measure, each built on first use."""

    def __init__(self, measure: Measure) -> None:
        self.measure = measure
        self._integrals: dict[tuple[tuple[int, ...], bool], list[Term]] = {}
        self._built: dict[tuple[tuple[int, ...], bool, bool], Tail] = {}

    def tail(self, positions: tuple[int, ...], upper: bool, normalised: bool) -> Tail:
        key = positions, upper, normalised and self.measure.mass is not ONE
        if key not in self._built:
            self._built[key] = self._build(*key)
        return self._built[key]

    def _build(self, positions: tuple[int, ...], upper: bool, normalised: bool) -> Tail:
        measure = self.measure
        thresholds = [var(f"%t{at}", REAL if measure.variables[at].type == REAL else INT) for at in positions]
        weights = {at: partial(_beyond, t, upper) for at, t in zip(positions, thresholds, strict=True)}
        if (positions, upper) not in self._integrals:
            terms = measure.integrals(weights)
            if len(positions) == 1 and not nesting(terms[0]):
                terms = [_without_limits(terms[0], thresholds[0], upper, measure)]
            self._integrals[positions, upper] = terms
        terms = self._integrals[positions, upper]
        terms = measure.normalised(terms) if normalised else terms
        return Tail(measure, thresholds, terms + measure.unreduced(weights, normalised))

    @cached_property
    def mass(self) -> Ways:
        return Ways(self.measure.masses, self.measure.inputs)

    @cached_property
    def log_mass(self) -> Function:
        first, *others = self.measure.masses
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
