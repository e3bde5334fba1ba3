"""Runs the scaled code of a term: again in its wide form, or with repairs, where a first run is not enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pdfc.errors import LimitError
from pdfc.numeric.codegen.scaled_code import ScaledCode
from pdfc.numeric.multiprecision.fallback import Repair
from pdfc.numeric.quadrature.batches import WentFarError
from pdfc.numeric.special import Array
from pdfc.numeric.work import charged_run, is_clear, may_repair, pay_once
from pdfc.terms.terms import INTEGRALS, Term, postorder

TOLERANCE = 1e-7  # of a term with integrals
_FAR_EXPONENT = 600
_HIGHEST_TRUSTED = 1e4  # a logarithm, above which its error may not grow with it
_COST_OF_A_LINE, _MOST_FOR_CODE = 4_000, 25_000_000  # to write it, in the units of `Run`
_CHEAP_RUN = 0.25  # of its budget; to repeat a dearer one would leave no work for another formula


class ScaledFloats:
    """Two threads may both build the same code; the results are alike, so either may stay."""

    def __init__(self, term: Term, variables: Sequence[Term], log: bool) -> None:
        self._term, self._log = term, log
        self._names = {variable: f"v{at}" for at, variable in enumerate(variables)}
        self._has_far_constant = _has_far_constant(term)
        self._loaded: dict[bool, tuple[ScaledCode, Callable[..., Any]]] = {}

    def at(
        self, points: list[Array], count: int, is_extreme: Array, is_infinite: Array
    ) -> tuple[Array, Array]:
        """The values and their relative errors. At an infinite input there is a limit, or else NaN."""
        is_wide = self._has_far_constant or bool(self._term.integrals and is_extreme.any())
        values, doubt, is_wide, spent = self._run(points, count, is_wide, repairing=False)
        doubt[is_infinite] = 0.0
        at = np.flatnonzero(doubt > TOLERANCE)
        if self._term.integrals and len(at) and spent * len(at) / count < _CHEAP_RUN and may_repair():
            doubtful = [a[at] if a.ndim else a for a in points]
            with suppress(LimitError):  # the first values stand then, with their errors
                values[at], doubt[at], _, _ = self._run(doubtful, len(at), is_wide, repairing=True)
        return values, doubt

    def widely(self, points: list[Array], count: int) -> tuple[Array, Array]:
        """The values and the relative errors of a formula at inputs of any size."""
        return self._run(points, count, is_wide=True, repairing=False)[:2]

    def _run(
        self, points: list[Array], count: int, is_wide: bool, repairing: bool
    ) -> tuple[Array, Array, bool, float]:
        """The values, their relative errors, whether they took wide code, and the share of the budget."""
        if is_wide not in self._loaded:
            code = ScaledCode(self._term, self._names, self._log, wide=is_wide)
            self._loaded[is_wide] = code, code.load()["evaluate"]
        code, evaluate = self._loaded[is_wide]
        if self._term.integrals:
            pay_once(code, min(_COST_OF_A_LINE * code.length, _MOST_FOR_CODE))
        with charged_run(count) as run, suppress(WentFarError):
            granted, run.stops_if_far = run.budget, not code.is_wide
            if repairing:
                run.repair, run.tables = Repair(code.bodies, granted), {}
            value, error = evaluate(run, *points)
        if run.went_far and not code.is_wide:
            return self._run(points, count, True, repairing)
        values = np.full(count, value, float)
        # An integrand that has cancelled far out can leave noise of any size, whose logarithm looks exact.
        size = np.minimum(values, _HIGHEST_TRUSTED) if self._log and self._term.integrals else values
        doubt = error / np.maximum(np.abs(size), 1.0 if self._log else 1e-290)
        doubt = np.where(is_clear(values, error), 0.0, doubt)
        is_sure = np.isfinite(values) | (self._log & (values < 0) & (error < 1e-3))
        doubt = np.where(is_sure & ~np.isnan(doubt), doubt, math.inf)
        return values, doubt, is_wide, 1 - run.budget / max(granted, 1.0)


def _has_far_constant(term: Term) -> bool:
    """Beside one, an integrand has its features where the square of its variable leaves the floats."""
    integrals = [part for part in postorder(term) if part.op in INTEGRALS] if term.integrals else []
    return any(
        part.op == "exp" and part.args[0].op == "num" and abs(part.args[0].value) > _FAR_EXPONENT
        for part in postorder(*integrals)
    )
