"""The way from floating point to high precision and back, for the points that need it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pdfc.errors import AccuracyWarning, LimitError
from pdfc.numeric.build import to_float
from pdfc.numeric.multiprecision.arithmetic import Arithmetic
from pdfc.numeric.multiprecision.evaluation import settle
from pdfc.numeric.quadrature.batches import ROUNDING, Run, Triple
from pdfc.numeric.special import Array
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import Term, postorder
from pdfc.terms.types import BOOL

_SHARE_FOR_REPAIRS = 0.3  # of the budget
_LEAST_COST = 4_000  # of one repair
_MAX_REPAIRS = 200  # among the values of one block of data
_WORK_FOR_A_POINT = 30_000_000
_DOUBLE_DIGITS = 17


class Multiprecision:
    """A term as a function of Python numbers, evaluated in high precision."""

    def __init__(self, term: Term, variables: Sequence[Term]) -> None:
        self._term, self._variables = term, variables
        # A float that is the rounding of a literal stands for it, so that `z <= 0.1` holds at 0.1 here too.
        literals = [part.value for part in postorder(term) if part.op == "num"]
        self._literals = {to_float(value): value for value in sorted(literals, key=lambda v: -v.denominator)}

    def settled(
        self, point: Sequence[Any], thorough: bool = True, run: Run | None = None
    ) -> tuple[Any, bool]:
        values = {
            variable: bool(value) if variable.type == BOOL else self._exact(value)
            for variable, value in zip(self._variables, point, strict=True)
        }
        return settle(self._term, values, thorough, run.spend if run else None)

    def _exact(self, value: float) -> Fraction | float:
        if isinstance(value, int):
            return Fraction(value)
        return self._literals.get(value, Fraction(value)) if math.isfinite(value) else value

    def at(self, point: Sequence[Any]) -> float:
        value, is_sure = self._rounded(point)
        if not is_sure:
            warn_unsettled()
        return value

    def _rounded(self, point: Sequence[Any], run: Run | None = None) -> tuple[float, bool]:
        value, is_sure = self.settled(point, True, run)
        return (to_float(value) if isinstance(value, Fraction) else float(value)) + 0.0, is_sure

    def at_each(self, columns: Sequence[Array], rough: Array) -> tuple[Array, Array]:
        """The values, and which are sure. A point that is out of reach keeps its `rough` value."""
        points = list(zip(*[column.tolist() for column in columns], strict=True)) or [()]
        found = {}
        # One value of these may take a tenth of a second, so all the points share a budget.
        run = Run(len(points)) if self._term.uses(*HIGHER) else None
        for point, guess in dict(zip(points, rough.tolist(), strict=True)).items():
            try:
                if run and run.budget < _WORK_FOR_A_POINT:
                    raise LimitError("A special function needs high precision at too many points.")
                found[point] = self._rounded(point, run)
            except LimitError:
                if math.isnan(guess):
                    raise
                found[point] = guess, False
        values, sure = zip(*[found[point] for point in points], strict=True)
        return np.array(values), np.array(sure)

    def repaired(self, run: Run, inputs: Sequence[Array], *triple: Array) -> Triple:
        """Values as the scaled code gives them, with the few that have cancelled most computed again."""
        mantissa, exponent, error, *columns = map(
            np.array, np.broadcast_arrays(np.ones(1), *triple, *inputs)[1:]
        )
        doubtful = np.flatnonzero(~(error <= np.abs(mantissa) * 1e-10))
        for at in doubtful[np.argsort(-np.nan_to_num(error[doubtful], nan=np.inf))][:_MAX_REPAIRS]:
            found = self.scaled([column[at].item() for column in columns], run)
            if found[2] < math.inf:
                mantissa[at], exponent[at], error[at] = found
        return mantissa, exponent, error

    def scaled(self, point: Sequence[Any], run: Run) -> tuple[float, float, float]:
        """A mantissa, an exponent and an error, which is infinite if the value is not settled."""
        value, is_sure = self.settled(point, False, run)
        mantissa, exponent = to_float(value) if isinstance(value, Fraction) else float(value), 0.0
        if value and not 1e-290 < abs(mantissa) < 1e290:
            arithmetic = Arithmetic(_DOUBLE_DIGITS)
            if arithmetic.mp.isinf(value := arithmetic.inexact(value)):
                return mantissa, 0.0, 0.0 if is_sure else math.inf
            fraction, power = arithmetic.mp.frexp(value)
            mantissa, exponent = float(fraction), to_float(Fraction(power)) * math.log(2)
        return mantissa, exponent, abs(mantissa) * (1 + 2 * abs(exponent)) * ROUNDING if is_sure else math.inf


def warn_unsettled() -> None:
    message = "A formula cancels so much at some point that even high precision does not settle its value."
    warnings.warn(message, AccuracyWarning, stacklevel=4)


class Repair:
    """Recomputes the values of an integrand that have cancelled and that matter to the integral."""

    def __init__(self, bodies: Mapping[str, tuple[Term, Sequence[Term]]], budget: float) -> None:
        self._bodies = {name: Multiprecision(*body) for name, body in bodies.items() if not body[0].integrals}
        self._share = _SHARE_FOR_REPAIRS * budget
        self._spent = self._count = 0.0

    def __call__(
        self, run: Run, body: Callable[..., Triple], arguments: list[Array], *triple: Array
    ) -> Triple:
        mantissa, exponent, error, *columns = np.broadcast_arrays(*triple, *arguments)
        doubt = np.log(error) + exponent
        largest = np.fmax.reduce(np.log(np.abs(mantissa)) + exponent, axis=1, keepdims=True)
        places = np.argwhere((error > np.abs(mantissa) * 1e-10) & (doubt > largest - 23))
        if body.__name__ not in self._bodies or not len(places) or not self._can_afford(len(places)):
            return mantissa, exponent, error
        precise = self._bodies[body.__name__]
        arithmetic = Arithmetic(_DOUBLE_DIGITS)
        mantissa, exponent, error = mantissa.copy(), exponent.copy(), error.copy()
        for done, at in enumerate(map(tuple, places)):
            if not self._can_afford(len(places) - done):
                break
            before = run.budget
            try:
                value, is_sure = precise.settled([column[at].item() for column in columns], False, run)
            except LimitError:
                is_sure = False  # its error stays, and leads to a warning if it matters
            self._spent += max(before - run.budget, _LEAST_COST)
            self._count += 1
            if is_sure:
                mantissa[at], power = arithmetic.mp.frexp(arithmetic.inexact(value))
                exponent[at], error[at] = to_float(Fraction(power)) * math.log(2), 0.0
        return mantissa, exponent, error

    def _can_afford(self, count: int) -> bool:
        """At the mean cost so far. To mend only some of the values of a batch would gain nothing."""
        return self._spent + count * (self._spent + _LEAST_COST) / (self._count + 1) <= self._share
