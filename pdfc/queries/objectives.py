"""What `fit` minimises, as a function of one vector `theta` that holds all the unknowns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pdfc.errors import LimitError, NoDensityError
from pdfc.numeric.arrays import Arrays
from pdfc.numeric.sketch import Sketch
from pdfc.queries import likelihood
from pdfc.queries.columns import Block, NoColumnsError, blocks_of
from pdfc.queries.data import count_readings, uses_arrays
from pdfc.queries.law import Law
from pdfc.queries.points import Array, shape_of
from pdfc.rewrites.algebra.derivatives import NoDerivativeError
from pdfc.rewrites.algebra.log_derivatives import LogTangents
from pdfc.stack import deep_recursion
from pdfc.terms.terms import NEG_INF, ONE, Term, make, num, var

_STEP = 1e-5  # relative, of the differences of slopes that give the curvature
_ROWS_PER_UNKNOWN = 5  # from which the scores of readings show the information


class Objective(ABC):
    """Minus the log-likelihood over `count`, the number of readings; inf where the data are impossible."""

    count: int
    has_rows: bool  # whether the scores are those of independent observations
    _last_spread: tuple[bytes, Array] = b"", None

    @abstractmethod
    def __call__(self, theta: Array) -> float: ...

    @abstractmethod
    def scores(self, theta: Array) -> Array:
        """A row for each unknown, whose mean is the slope."""

    def slope(self, theta: Array) -> Array:
        return self.scores(theta).mean(axis=1)

    def spread(self, theta: Array) -> Array:
        """Columns whose mean outer product is the information."""
        if theta.tobytes() != self._last_spread[0]:
            self._last_spread = (
                theta.tobytes(),
                self._of_rows(theta) if self.has_rows else self._of_curvature(theta),
            )
        return self._last_spread[1]

    def _of_rows(self, theta: Array) -> Array:
        return self.scores(theta)

    def _of_curvature(self, theta: Array) -> Array:
        """With every direction taken to bend upwards."""
        units, slope = np.where(np.abs(theta) < _STEP, 1.0, np.abs(theta)), self.slope(theta)
        curvature = np.zeros((len(theta), len(theta)))
        for at, step in enumerate(np.diag(_STEP * units)):
            if sign := next((sign for sign in (1, -1) if self(theta + sign * step) < math.inf), 0):
                curvature[at] = sign * (self.slope(theta + sign * step) - slope) * units / _STEP
        sizes, directions = np.linalg.eigh(np.nan_to_num(curvature + curvature.T, posinf=0, neginf=0) / 2)
        return directions * np.sqrt(np.abs(sizes) * len(theta)) / units[:, None]


class Likelihood(Objective):
    """Under the normalised law, with every value vouched for. At a point mass, its probability counts.

    Without `data` it is that of the program's own observations. `start` has a label for each unknown.
    """

    def __init__(
        self, law: Law, data: Sequence[Any] | None, fixed: Mapping[str, Any], start: Mapping[str, Array]
    ) -> None:
        self.law, self.data, self.fixed, self.unknowns = law, data, fixed, start
        order = [x.value for x in (law.compiled.parameters if data is None else law.inputs)]
        self._positions = [order.index(name) for name in start]
        self.has_rows = data is not None and not uses_arrays(law.compiled.program)
        given = [*(data or ()), *fixed.values()]
        self._readings = 1 if self.has_rows else max(count_readings(given), 1)
        self.count = self._readings * math.prod(shape_of(*given))
        self.start: dict[str, float] = {}
        for name, value in start.items():
            labels = [f"{name}[{at}]" for at in range(value.size)] if value.ndim else [name]
            self.start |= zip(labels, value.ravel().tolist(), strict=True)
        self._last: tuple[bytes, Array] = b"", None

    def named(self, theta: Array) -> dict[str, Any]:
        parts = np.split(theta, np.cumsum([value.size for value in self.unknowns.values()])[:-1])
        pairs = zip(self.unknowns.items(), parts, strict=True)
        return {name: part.copy() if value.ndim else part.item() for (name, value), part in pairs}

    def _inputs(self, theta: Array) -> list[Any]:
        named = self.named(theta).items()
        values = {name: Arrays.of_lengths(len(v), v) if np.ndim(v) else v for name, v in named}
        return [*(self.data or ()), *self.law.arguments({**self.fixed, **values})]

    def terms(self, theta: Array) -> Array:
        """The log-likelihood of each observation; if that is a whole data set, for each of its readings."""
        if theta.tobytes() != self._last[0]:
            inputs = self._inputs(theta)
            found = self.law.log_mass(*inputs) if self.data is None else likelihood.loglik(self.law, inputs)
            self._last = theta.tobytes(), np.asarray(found) / self._readings
        return self._last[1]

    def __call__(self, theta: Array) -> float:
        try:
            value = -float(self.terms(theta).mean())
        except NoDensityError:
            return math.inf
        return value if math.isfinite(value) else math.inf

    def scores(self, theta: Array) -> Array:
        if self.data is None:
            slopes = self.law.mass_gradient(self._positions, self._inputs(theta))
        else:
            slopes = likelihood.scores(self.law, self._positions, self._inputs(theta))
        sizes = [value.size for value in self.unknowns.values()]
        rows = [np.reshape(slope, (-1, size)).T for slope, size in zip(slopes, sizes, strict=True)]
        return np.vstack(rows) / -self._readings

    def logarithm(self) -> Term:
        """What `terms` computes, in log space."""
        law = self.law
        if self.data is None:
            return law.log_mass.term
        found = law.logpdf.term
        if law.has_atoms:
            found = make("if", make("lt", NEG_INF, law.logpmf.term), law.logpmf.term, found)
        return (
            found
            if law.measure.mass is ONE
            else make("add", found, make("logpow", law.log_mass.term, num(-1)))
        )


class RoughLikelihood(Objective):
    """The same in plain floats, with all slopes in one pass. Nothing vouches for its values."""

    def __init__(self, exact: Likelihood, blocks: Sequence[Block], scalars: tuple[Term, ...]) -> None:
        self.count, self._rows = exact.count, [block.rows for block in blocks]
        self.has_rows = exact.has_rows or max(self._rows) >= _ROWS_PER_UNKNOWN * len(scalars)
        self._values, self._slopes = [], []
        for term, columns, _ in blocks:
            varying = tuple(x for x, column in columns.items() if column.ndim)
            key = term, (*columns, *scalars), varying
            if key not in exact.law.sketches:
                slopes = [LogTangents({x: ONE}).of(term) for x in scalars]
                exact.law.sketches[key] = Sketch([term], *key[1:]), Sketch([term, *slopes], *key[1:])
            value, both = exact.law.sketches[key]
            self._values.append(value.given(columns))
            self._slopes.append(both.given(columns))

    @staticmethod
    def of(exact: Likelihood) -> RoughLikelihood | None:
        """None if the likelihood has an integral or a loop."""
        term, law = exact.logarithm(), exact.law
        if term.integrals or term.uses("root"):
            return None
        given = [
            *(exact.data or [()] * len(law.compiled.result)),
            *map(exact.fixed.get, law.compiled.program.params),
        ]
        known = {
            x: value for x, value in zip(law.inputs, given, strict=True) if x.value not in exact.unknowns
        }
        named = {x.value: x for x in law.compiled.parameters}
        unknown = {
            named[name]: [var(f"%{name}[{at}]") for at in range(start.size)]
            for name, start in exact.unknowns.items()
        }
        with suppress(NoColumnsError, NoDerivativeError, LimitError), deep_recursion():
            if blocks := blocks_of(term, known, unknown, law.function):
                return RoughLikelihood(exact, blocks, tuple(x for parts in unknown.values() for x in parts))
        return None

    def _mean(self, values: Array, rows: int) -> float:
        return float(np.add.reduce(values) if np.ndim(values) else values * rows) / -self.count

    def __call__(self, theta: Array) -> float:
        value = sum(self._mean(f(*theta)[0], rows) for f, rows in zip(self._values, self._rows, strict=True))
        return value if math.isfinite(value) else math.inf

    def slope(self, theta: Array) -> Array:
        pairs = zip(self._slopes, self._rows, strict=True)
        return sum(np.array([self._mean(part, rows) for part in f(*theta)[1:]]) for f, rows in pairs)

    def scores(self, theta: Array) -> Array:
        scores, start = np.empty((len(theta), sum(self._rows))), 0
        for f, rows in zip(self._slopes, self._rows, strict=True):
            for at, part in enumerate(f(*theta)[1:]):
                scores[at, start : start + rows] = part
            start += rows
        return scores * (-start / self.count)

    def _of_rows(self, theta: Array) -> Array:
        return self.scores(theta) * math.sqrt(self.count / sum(self._rows))
