"""The entropy of the normalised law, in nats: the mean of -ln(f), where f is its density."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pdfc.errors import UsageError
from pdfc.numeric.function import Function
from pdfc.queries.measure import ProgramMeasure
from pdfc.queries.ways import Doubted, Way, Ways
from pdfc.rewrites.computed.binders import nested
from pdfc.terms.terms import ONE, Term, make, nesting, substitute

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
    if not nesting(share) and not nesting(closed := measure.reduced(_integral(share, measure.variables))):
        ways.insert(0, closed)
    if len(measure.variables) == 1 and measure.variables[0].type.numeric:
        ways.append(_OverDraws(share, measure))
    if raw is not measure.density:
        ways.append(
            _OverResults(raw if measure.mass is ONE else make("div", raw, measure.masses[-1]), measure)
        )
    return Ways(ways, measure.inputs, log=True)


def _integral(share: Term, variables: Sequence[Term]) -> Term:
    return make("neg", nested(list(variables), make("mul", share, make("ln", share))))


class _OverResults:
    """It is trusted only if the same rule finds all of the mass."""

    def __init__(self, share: Term, measure: ProgramMeasure) -> None:
        self._entropy = Function(_integral(share, measure.variables), measure.inputs, log=True)
        self._mass = Function(nested(list(measure.variables), share), measure.inputs)

    def quietly(self, *values: Any) -> Doubted:
        value, doubt = self._entropy.quietly(*values)
        missed = float(np.nanmax(np.abs(self._mass.quietly(*values)[0] - 1), initial=0.0))
        return value, max(doubt, missed if missed > _MAX_MISSED else 0.0)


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
        return term and Function(make("neg", *measure.normalised([term])), measure.inputs, log=True)

    def quietly(self, *values: Any) -> Doubted:
        return self._function.quietly(*values) if self._function else (np.nan, np.inf)
