"""Quantiles of one component of a law. A bool counts as 0 or 1.

Arrays here are flat, and `inputs` has a scalar or an array of the same length for each input of the measure.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import partial, reduce
from typing import Any

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.build import both, either, opposite
from pdfc.numeric.function import Function
from pdfc.numeric.work import compared_with, one_budget, paced
from pdfc.queries.data import uses_arrays
from pdfc.queries.hints import from_runs
from pdfc.queries.points import Array, each, rows
from pdfc.queries.search import crossing, thrifty_crossing
from pdfc.queries.tails import ROUNDING, Tail, Tails
from pdfc.queries.ways import Doubted, Way, warn_of
from pdfc.terms.operators import CHAINS
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, make, nesting, postorder, substitute
from pdfc.terms.types import REAL

_NEGLIGIBLE = 1e-100  # a mass that a tail reaches within rounding of a true end, unless it is very flat there
_FAR_OUT = 1e15  # beyond it, only the brackets tell where a support ends
_EDGE_NOISE = 1e-13  # so near to an end, an integral has too short a range to see
_RESOLUTION = 1e-11  # of a quantile that rests on a numerical integral
_PROBES, _LEAST_PROBES = 10, 8  # values of a tail that the search for one quantile takes
_LEAST_SEEN = 1e-4  # a tail that the runs of a program still show


class Marginal:
    """One component of the normalised law."""

    def __init__(self, tails: Tails, position: int) -> None:
        self.tails, self.measure, self.position = tails, tails.measure, position
        self.is_whole = self.measure.variables[position].type != REAL
        self.has_steps = self.is_whole or self.measure.has_atoms

    def tail(self, upper: bool) -> Tail:
        return self.tails.tail((self.position,), upper, True)

    def quantile(self, levels: Array, inputs: Sequence[Any], from_above: bool = False) -> Array:
        """The least x where the cdf reaches each level or, `from_above`, where the sf has fallen to it.

        The levels 0 and 1 give the ends of the support, as in SciPy.
        """
        out = np.full(len(levels), np.nan)
        missing: list[Array] = []
        each(lambda leaf: missing.append(leaf != leaf), tuple(inputs))
        levels = np.where(reduce(np.logical_or, missing, False), np.nan, levels)
        searches = (
            (partial(self._inner, is_complement=False), False, (levels > 0) & (levels <= 0.5)),
            (partial(self._inner, is_complement=True), True, (levels > 0.5) & (levels < 1)),
            (self._edge, False, levels == 0),
            (self._edge, True, levels == 1),
        )
        with one_budget(len(levels) * _PROBES), np.errstate(all="ignore"):
            for find, is_complement, chosen in searches:
                if len(at := np.flatnonzero(chosen)):
                    upper, mass = is_complement != from_above, 1 - levels[at] if is_complement else levels[at]
                    out[at] = self._search(find, mass, rows(inputs, at), upper)
        return out

    def roughly(self, mass: float, inputs: Sequence[Any], upper: bool) -> Any:
        """A point with about this mass beyond it, for scalar inputs and without a warning."""
        way = next(iter(self.tail(upper).ways))
        with np.errstate(all="ignore"):
            return self._crossing(way, np.array([mass]), inputs, upper)[upper][0]

    def _search(self, find: Callable[..., Doubted], mass: Array, inputs: Sequence[Any], upper: bool) -> Array:
        if self.tails.parts and not mass.any():
            return self.tails.parts.end(upper, inputs, len(mass))
        search = partial(find, mass=mass, inputs=inputs, upper=upper)
        found, doubt = self.tail(upper).ways.best(search, len(mass) * _PROBES)
        warn_of(doubt)
        return found

    def _masses(self, way: Way, x: Array, inputs: Sequence[Any]) -> tuple[Array, float]:
        masses, doubt = way.quietly(np.floor(x) if self.is_whole else x, *inputs)
        return np.maximum(masses, 0.0), doubt

    def _crossing(self, way: Way, mass: Array, inputs: Sequence[Any], upper: bool) -> tuple[Array, Array]:
        # Any other way is made of functions whose values are not the tail's.
        with compared_with(mass) if isinstance(way, Function) else nullcontext():
            return self._closing_in(way, mass, inputs, upper)

    def _closing_in(self, way: Way, mass: Array, inputs: Sequence[Any], upper: bool) -> tuple[Array, Array]:
        sign, tail = -1 if upper else 1, self.tail(upper)
        hints, program = [], self.measure.program
        if not tail.is_closed and program and mass.max() > _LEAST_SEEN and not uses_arrays(program):
            hints = from_runs(program, inputs, 1 - mass if upper else mass, self.is_whole)
        # The least that a search takes, unless it ends at a point mass.
        masses = paced(
            partial(self._masses, way), 0 if self.has_steps or not mass.min() > _NEGLIGIBLE else _LEAST_PROBES
        )
        if not self.is_whole and not self.tails.parts and nesting(tail.term) > 1:
            # The logarithm of a tail is nearer to a line.
            return thrifty_crossing(
                lambda x, at: sign * np.log(masses(x, rows(inputs, at))[0] / mass[at]),
                len(mass),
                _RESOLUTION,
                hints,
            )
        return crossing(
            lambda x, at: sign * (masses(x, rows(inputs, at))[0] - mass[at]),
            len(mass),
            self.is_whole,
            0.0 if tail.is_closed or self.has_steps else _RESOLUTION,
            hints,
        )

    def _inner(
        self, way: Way, mass: Array, inputs: Sequence[Any], upper: bool, is_complement: bool
    ) -> tuple[Array, float]:
        """Where the tail has this mass. Some slack makes the quantile of `cdf(k)` be k, not the next."""
        noise = ROUNDING if self.tail(upper).is_closed else 1e-10
        slack = mass * (max(noise, 1e-13) if self.has_steps else ROUNDING)
        slack += 2e-16 * (is_complement and self.has_steps)
        low, high = self._crossing(way, mass + slack if upper else mass - slack, inputs, upper)
        x = _tidied(high)
        # The answer rests on the tail at these two points alone.
        apart = np.flatnonzero(low != high)
        ends = np.nan_to_num(np.append(high, low[apart]), posinf=1e308, neginf=-1e308)
        doubt = self._masses(way, ends, rows(inputs, np.append(np.arange(len(x)), apart)))[1]
        if not self.has_steps and len(at := np.flatnonzero(np.abs(x) < 1e-6)):
            # Near 0 the floats are much finer than the cdf.
            given = rows(inputs, at)
            here, beyond = (self._masses(way, x[at] * far, given)[0] / mass[at] - 1 for far in (0, 1e5))
            x[at[(np.abs(here) < 4 * noise) & (np.abs(beyond) < 1e6 * noise)]] = 0.0
        return x, doubt

    def _edge(self, way: Way, mass: Array, inputs: Sequence[Any], upper: bool) -> tuple[Array, float]:
        low, high = self._towards_edge(way, len(mass), inputs, upper)
        edge, outside = (
            _tidied(low if self.is_whole and not upper else high, _EDGE_NOISE),
            high if upper else low,
        )
        # Where the tail only fades away, its brackets tell where it ends.
        at = np.flatnonzero(np.isfinite(outside))
        beyond, doubt = self._masses(way, outside[at], rows(inputs, at))
        is_by_brackets = (beyond > 0) | (np.abs(outside[at]) >= _FAR_OUT)
        at = at[is_by_brackets]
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
        # A tail that has cancelled to 0 is no end.
        return edge, doubt if doubt >= 1 and not is_by_brackets.all() else 0.0

    def _towards_edge(self, way: Way, count: int, inputs: Sequence[Any], upper: bool) -> tuple[Array, Array]:
        """Where the tail becomes negligible. A numerical one that is not so far out is followed no further."""
        far = np.full(count, _FAR_OUT if upper else -_FAR_OUT)
        if not self.tail(upper).is_closed:
            with suppress(LimitError):
                masses, doubt = self._masses(way, far, inputs)
                if doubt < 0.1 and np.all(masses > _NEGLIGIBLE):
                    return far, far.copy()
        return self._crossing(way, np.full(count, _NEGLIGIBLE), inputs, upper)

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


def _tidied(x: Array, noise: float = 4 * ROUNDING) -> Array:
    """The short decimal that is only rounding away, where there is one."""
    short = np.array([float(f"{value:.10g}") if abs(value) > 1e-300 else 0.0 for value in x.tolist()])
    is_near = np.abs(short - x) <= noise * np.abs(x) + 1e-300
    return np.where(is_near & (x != np.floor(x)), short, x) + 0.0
