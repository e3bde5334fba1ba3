"""Moments and distribution functions as terms to read, in the parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pdfc.errors import UnsupportedError
from pdfc.numeric.build import all_of, conjuncts, opposite, over, times
from pdfc.queries.effort import Effort
from pdfc.queries.expectation import divergence
from pdfc.queries.growth import has_all_moments
from pdfc.queries.law import Law
from pdfc.queries.polynomials import folded
from pdfc.rewrites.algebra.facts import Facts
from pdfc.terms.sizes import printed_size
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, make, num, postorder, substitute, transform, var
from pdfc.terms.types import BOOL, INT, REAL


class Found(NamedTuple):
    """`term` is right where `condition` holds and, if it `may_diverge`, the moment exists."""

    term: Term
    condition: Term
    may_diverge: bool = False
    variables: Sequence[Term] = ()


class Formulas:
    """They assume that the parameters of the draws are valid, and say so."""

    def __init__(self, law: Law) -> None:
        self._law, self._measure = law, law.readable_measure
        self._parameters = sum(x.mask for x in law.measure.inputs)
        self._facts, self._assumed = Facts(), TRUE
        for draw in self._measure.draws.draws.values() if self._measure.draws else ():
            # A branch that the parameters choose need not be valid.
            for part in () if draw.guard.mask & self._parameters else conjuncts(draw.validity):
                if not part.mask & ~self._parameters:
                    self._assume(part)

    def mass(self) -> Found:
        return Found(self._readable(self._measure.mass), self._condition())

    def tail(self, upper: bool) -> Found:
        """In the variables of the result, where a bool counts as 0 or 1."""
        points = [var(x.value, REAL if x.type == REAL else INT) for x in self._measure.variables]
        limits = [var(f"%t{at}", x.type) for at, x in enumerate(points)]

        def beyond(limit: Term) -> Callable[[Term], Term]:
            return lambda x: make("bracket", make("lt", limit, x) if upper else make("le", x, limit))

        term = self._measure.integrals({at: beyond(limit) for at, limit in enumerate(limits)})[0]
        term = self._readable(substitute(term, dict(zip(limits, points, strict=True))), points)
        return Found(term, self._condition(), variables=points)

    def moment(self, at: int, name: str) -> Found:
        """The "mean", "var" or "std" of one component."""
        order = 1 if name == "mean" else 2
        exists, is_sure = self._existence(at, order)
        if not is_sure and not self._parameters:
            exists, is_sure = (
                TRUE if math.isfinite(self._law.moments[at].raw(order, [], 1)[0]) else FALSE,
                True,
            )
        if not self._assume(exists):
            advice = f"`{name}()` gives inf or NaN, which are no terms."
            raise UnsupportedError(
                f"There is no formula for `{name}`, as the moment diverges.", advice=advice
            )
        term = mean = self._mean(at, lambda x: x)
        if order == 2:
            ways = [self._readable(make("sub", self._mean(at, _square), _square(mean)))]
            if not mean.integrals:
                ways.append(self._mean(at, lambda x: _square(make("sub", x, mean))))
            term = min(ways, key=lambda way: (way.integrals, printed_size(way)))
        return Found(
            self._readable(make("sqrt", term)) if name == "std" else term, self._condition(), not is_sure
        )

    def _mean(self, at: int, weight: Callable[[Term], Term]) -> Term:
        measure = self._measure
        if (tabled := measure.tabled({at: weight})) is not None:
            return self._readable(divergence(tabled)[1])
        return self._readable(over(measure.integrals({at: weight}, smooth=True)[0], measure.mass))

    def _existence(self, at: int, order: int) -> tuple[Term, bool]:
        """What the moment needs, and whether that is enough. In a power of both signs, a mean of 0 may hide it."""
        measure, draws = self._measure, self._measure.draws
        if measure.program and has_all_moments(measure.program):
            return TRUE, True
        if draws is None or (tabled := measure.tabled({at: _square if order == 2 else lambda x: x})) is None:
            return TRUE, False
        exists, result = self._decided(opposite(divergence(tabled)[0])), draws.results[at]
        if exists not in (TRUE, FALSE):
            shown = self._readable(make("bracket", exists))
            exists = {ONE: TRUE, ZERO: FALSE}.get(shown, shown.args[0] if shown.op == "bracket" else exists)
        drawn = ~self._parameters
        is_plain = not any(
            argument.mask & drawn for draw in draws.draws.values() for argument in draw.arguments
        )
        is_plain &= not any(p.op == "mul" and all(a.mask & drawn for a in p.args) for p in postorder(result))
        is_plain &= not any(p.op in ("div", "power", "pow") and p.mask & drawn for p in postorder(result))
        if order == 2 or is_plain or draws.decide(make("le", ZERO, result)):
            return exists, True
        return exists, self._existence(at, 2) == (TRUE, True)

    def _assume(self, condition: Term) -> bool:
        """False if it cannot hold."""
        known, facts = self._facts.decide(condition), self._facts.with_plain(condition)
        if known is None and facts:
            self._facts, self._assumed = facts, all_of([self._assumed, condition])
        return known is not False and facts is not None

    def _condition(self) -> Term:
        """Without what the later parts imply."""
        kept, facts = [], Facts()
        for part in reversed(conjuncts(self._assumed)):
            if not facts.decide(part):
                kept.append(part)
                facts = facts.with_plain(part) or facts
        return all_of(reversed(kept))

    def _decided(self, term: Term) -> Term:
        def step(part: Term) -> Term:
            if part.type == BOOL and not part.mask & ~self._parameters:
                known = True if part in conjuncts(self._assumed) else self._facts.decide(part)
                return folded(part) if known is None else TRUE if known else FALSE
            if part.op == "max" and part.args[0] is ZERO and not part.mask & ~self._parameters:
                return part.args[1] if self._facts.decide(make("le", *part.args)) else folded(part)
            return folded(part)

        return transform(term, step)

    def _readable(self, term: Term, points: Sequence[Term] = ()) -> Term:
        guarded = times(folded(make("bracket", self._assumed)), self._decided(term))
        return self._decided(Effort(self._measure.options, 1).written(guarded, points))


def _square(x: Term) -> Term:
    return make("power", x, num(2))
