"""Distribution functions and quantiles. A bool counts as 0 or 1.

Arrays here are flat, and `inputs` has a scalar or an array of the same length for each input of the measure.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.build import both, either, opposite
from pdfc.numeric.function import Function
from pdfc.queries.measure import Measure
from pdfc.queries.points import Array, rows
from pdfc.queries.search import crossing
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import (
    FALSE,
    ONE,
    PI,
    TRUE,
    ZERO,
    Term,
    make,
    nesting,
    num,
    postorder,
    substitute,
    transform,
    var,
)
from pdfc.terms.types import INT, REAL

_ROUNDING = 2.0**-50  # how far from a point mass its nearest float may seem to be, after some arithmetic
_NEGLIGIBLE = 1e-100  # a mass that a tail reaches within rounding of a true end, unless it is very flat there
_LIMITS = {"erf": ONE, "gammainc": ONE, "atan": make("div", PI, num(2))}
_MAX_LEVELLING = 500


class Tail:
    """The mass where each of some components is at most its threshold or, if `upper`, above it."""

    def __init__(self, measure: Measure, positions: Sequence[int], upper: bool, normalised: bool) -> None:
        types = [REAL if measure.variables[at].type == REAL else INT for at in positions]
        self.thresholds = [var(f"%t{at}", type_) for at, type_ in zip(positions, types, strict=True)]
        weights = {at: partial(_beyond, t, upper) for at, t in zip(positions, self.thresholds, strict=True)}
        self.term = measure.average(weights) if normalised else measure.integral(weights)
        self.is_closed = not nesting(self.term)
        stable = self.term
        if self.is_closed and len(positions) == 1:
            stable = _without_limits(self.term, self.thresholds[0], upper, measure)
        self._function = Function(stable, [*self.thresholds, *measure.inputs])

    def __call__(self, points: Sequence[Array], inputs: Sequence[Any], warn: bool = True) -> Array:
        values = [*self._floored(points), *inputs]
        return np.maximum(self._function(*values) if warn else self._function.quietly(*values)[0], 0.0)

    def if_accurate(self, points: Sequence[Array], inputs: Sequence[Any]) -> Array | None:
        try:
            masses, doubt = self._function.quietly(*self._floored(points), *inputs)
        except LimitError:
            return None
        return masses if doubt < 1e-4 else None

    def _floored(self, points: Sequence[Array]) -> list[Array]:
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
        self._built: dict[tuple[tuple[int, ...], bool, bool], Tail] = {}

    def tail(self, positions: tuple[int, ...], upper: bool, normalised: bool) -> Tail:
        key = positions, upper, normalised and self.measure.mass is not ONE
        if key not in self._built:
            self._built[key] = Tail(self.measure, *key)
        return self._built[key]

    @cached_property
    def mass(self) -> Function:
        return Function(self.measure.mass, self.measure.inputs)

    def probability(self, points: Sequence[Array], inputs: Sequence[Any], upper: bool) -> Array:
        """The unnormalised cdf, joint for several components, or the mass that is above in all of them."""
        x = np.array(points)
        if self.measure.has_atoms:
            x = x * (1 + np.sign(x) * _ROUNDING)
        everything = -np.inf if upper else np.inf
        out = np.where(np.isnan(x).any(axis=0), np.nan, 0.0)
        at = np.flatnonzero((out == 0) & (x != -everything).all(axis=0))
        patterns, which = np.unique(x[:, at] != everything, axis=1, return_inverse=True)
        for number, pattern in enumerate(patterns.T):
            here = at[which.ravel() == number]
            positions = tuple(np.flatnonzero(pattern).tolist())
            if positions:
                out[here] = self.tail(positions, upper, False)(x[pattern][:, here], rows(inputs, here))
            else:
                out[here] = self.mass(*rows(inputs, here))
        return np.minimum(out, 1.0) if self.measure.mass is ONE else out


class Marginal:
    """One component of the normalised law."""

    def __init__(self, tails: Tails, position: int) -> None:
        self.tails, self.measure, self.position = tails, tails.measure, position
        self.is_whole = self.measure.variables[position].type != REAL
        self.has_steps = self.is_whole or self.measure.has_atoms

    def tail(self, upper: bool) -> Tail:
        return self.tails.tail((self.position,), upper, True)

    def quantile(self, levels: Array, inputs: Sequence[Any]) -> Array:
        """The least x where the cdf reaches each level; for 0 and 1, the ends of the support as in SciPy."""
        out = np.full(len(levels), np.nan)
        for find, upper, chosen in (
            (self._inner, False, (levels > 0) & (levels <= 0.5)),
            (self._inner, True, (levels > 0.5) & (levels < 1)),
            (self._edge, False, levels == 0),
            (self._edge, True, levels == 1),
        ):
            if len(at := np.flatnonzero(chosen)):
                with np.errstate(all="ignore"):
                    out[at] = find(1 - levels[at] if upper else levels[at], rows(inputs, at), upper)
        return out

    def upper_quantile(self, mass: Array, inputs: Sequence[Any]) -> Array:
        """The least x with at most this mass above it, which may be far below the rounding of 1."""
        with np.errstate(all="ignore"):
            return self._inner(mass, inputs, upper=True, is_complement=False)

    def _crossing(self, mass: Array, inputs: Sequence[Any], upper: bool) -> tuple[Array, Array]:
        tail, sign = self.tail(upper), -1 if upper else 1
        return crossing(
            lambda x, at: sign * (tail([x], rows(inputs, at), warn=False) - mass[at]),
            len(mass),
            self.is_whole,
            0.0 if tail.is_closed or self.has_steps else 1e-11,
        )

    def _inner(self, mass: Array, inputs: Sequence[Any], upper: bool, is_complement: bool = True) -> Array:
        """Where the tail has this mass. Some slack makes the quantile of `cdf(k)` be k, not the next."""
        tail = self.tail(upper)
        noise = _ROUNDING if tail.is_closed else 1e-10
        slack = mass * (max(noise, 1e-13) if self.has_steps else _ROUNDING)
        slack += 2e-16 * (upper and is_complement and self.has_steps)
        x = _tidied(self._crossing(mass + slack if upper else mass - slack, inputs, upper)[1])
        if not tail.is_closed:
            tail([x], inputs)  # for its warning, if the result rests on an inaccurate integral
        if not self.has_steps and len(at := np.flatnonzero(np.abs(x) < 1e-6)):
            # Near 0 the floats are much finer than the cdf.
            here, beyond = (tail([x[at] * far], rows(inputs, at), False) / mass[at] - 1 for far in (0, 1e5))
            x[at[(np.abs(here) < 4 * noise) & (np.abs(beyond) < 1e6 * noise)]] = 0.0
        return x

    def _edge(self, mass: Array, inputs: Sequence[Any], upper: bool) -> Array:
        low, high = self._crossing(mass + _NEGLIGIBLE, inputs, upper)
        edge, outside = _tidied(low if self.is_whole and not upper else high), high if upper else low
        # Where the tail only fades away, its brackets tell where it ends.
        at = np.flatnonzero(np.isfinite(outside))
        is_fading = self.tail(upper)([outside[at]], rows(inputs, at), warn=False) > 0
        at = at[is_fading | (np.abs(outside[at]) > 1e15)]
        if len(at):
            fading, sign = rows(inputs, at), -1 if upper else 1
            possible = self._possible(upper)

            def rising(x: Array, of: Array) -> Array:
                is_past = sign * (x - outside[at[of]]) > 0
                inside = is_past | (possible(np.floor(x) if self.is_whole else x, *rows(fading, of)) > 0)
                return sign * (inside - 0.5)

            low, high = crossing(rising, len(at), self.is_whole)
            found = _tidied(low if self.is_whole else high)
            edge[at] = np.where(np.isinf(found) & (np.abs(outside[at]) < 1e-12), 0.0, found)
        return edge

    def _possible(self, upper: bool) -> Callable[..., Array]:
        """A function that is 0 at points which are sure to be outside the support."""
        tail, variable = self.tail(upper), self.measure.variables[self.position]
        [t] = tail.thresholds
        condition = _nonzero(tail.term)
        if upper and self.is_whole:
            condition = substitute(condition, {t: make("sub", t, ONE)})
        if len(self.measure.variables) == 1 and not self.measure.has_atoms and variable.type.numeric:
            condition = both(condition, substitute(_nonzero(self.measure.density), {variable: t}))
        return Function(condition, [t, *self.measure.inputs])


def _nonzero(term: Term) -> Term:
    """A condition, made of inequalities, without which the term is 0."""
    needs: dict[Term, Term] = {}
    for part in postorder(term):
        op, args, below = part.op, part.args, [needs[arg] for arg in part.args]
        if op in ("mul", "and"):
            needs[part] = both(*below)
        elif op in ("add", "sub", "or"):
            needs[part] = either(*below)
        elif op in ("div", "neg", "bracket") or (op == "power" and args[1].op == "num" and args[1].value):
            needs[part] = below[0]
        elif op == "if":
            otherwise = opposite(args[0]) if below[0] is args[0] else TRUE
            needs[part] = either(both(below[0], below[1]), both(otherwise, below[2]))
        elif op == "max" and ZERO in args and not part.integrals:
            needs[part] = make("le", ZERO, args[args[0] is ZERO])
        elif op in ("lt", "le", *CHAINS) and not part.integrals:
            needs[part] = part
        else:
            needs[part] = FALSE if part is ZERO else TRUE
    return needs[term]


def _tidied(x: Array) -> Array:
    """The short decimal that is only rounding away, where there is one."""
    short = np.array([float(f"{value:.10g}") if abs(value) > 1e-300 else 0.0 for value in x.tolist()])
    is_near = np.abs(short - x) <= 4 * _ROUNDING * np.abs(x) + 1e-300
    return np.where(is_near & (x != np.floor(x)), short, x) + 0.0
