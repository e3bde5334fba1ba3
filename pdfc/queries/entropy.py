"""The entropy of the normalised law, in nats: the mean of -ln(f), where f is its density."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pdfc.errors import UsageError
from pdfc.numeric.build import minus
from pdfc.numeric.function import Function
from pdfc.queries.measure import ProgramMeasure
from pdfc.queries.ways import Doubted, Way, Ways
from pdfc.rewrites.computed.binders import nested
from pdfc.terms.terms import ONE, ZERO, Term, make, nesting, substitute

_MAX_MISSED = 1e-6  # of the mass


def entropy(measure: ProgramMeasure, raw: Term) -> Ways:
    """A function of the parameters. As for any logarithm, it is the absolute error that is kept small."""
    if measure.has_atoms:
        raise UsageError(
            "A law with both a density and point masses has no entropy.",
            advice="Ask for that of each part, with `observe`.",
        )
    [share] = measure.normalised([measure.density])
    ways: list[Term | Way] = [_OverResults(share, measure)]
    if len(measure.variables) == 1 and measure.variables[0].type.numeric:
        ways.insert(0 if share.uses("floor") else 1, _OverDraws(share, measure))
    # The logarithm of a mass that has cancelled to 0 would be taken to be 0.
    is_whole = measure.draws and not measure.draws.can_lose_mass
    if is_whole and not nesting(share) and not nesting(closed := measure.tidied(_integral(share, measure))):
        ways.insert(0, closed)
    if raw is not measure.density:
        ways.append(
            _OverResults(raw if measure.mass is ONE else make("div", raw, measure.masses[-1]), measure)
        )
    return Ways(ways, measure.inputs, log=True)


def _integral(share: Term, measure: ProgramMeasure, offset: Term = ZERO) -> Term:
    return nested(list(measure.variables), make("mul", share, minus(offset, make("ln", share))))


class _OverResults:
    """It is trusted only if adding 1 to the logarithm adds 1 to the result, so that no mass was missed."""

    def __init__(self, share: Term, measure: ProgramMeasure) -> None:
        self._entropy = Function(_integral(share, measure), measure.inputs, log=True)
        self._raised = Function(_integral(share, measure, ONE), measure.inputs, log=True)

    def quietly(self, *values: Any) -> Doubted:
        value, doubt = self._entropy.quietly(*values)
        missed = np.abs(self._raised.quietly(*values)[0] - value - 1) / np.maximum(np.abs(value), 1)
        worst = float(np.nanmax(missed, initial=0.0))
        return value, max(doubt, worst if worst > _MAX_MISSED else 0.0)


class _OverDraws:
    """Results may have gaps between them, or crowd at an end, where the draws do not."""

    def __init__(self, share: Term, measure: ProgramMeasure) -> None:
        self._share, self._measure = share, measure

    @cached_property
    def _function(self) -> Function | None:
        measure, [z] = self._measure, self._measure.variables
        if not measure.draws or measure.draws.can_lose_mass:
            return None
        term = measure.by_total_expectation({0: lambda x: make("ln", substitute(self._share, {z: x}))})
        if term is None:
            return None
        return Function(make("neg", *measure.normalised([term])), measure.inputs, log=True)

    def quietly(self, *values: Any) -> Doubted:
        return self._function.quietly(*values) if self._function else (np.nan, np.inf)
