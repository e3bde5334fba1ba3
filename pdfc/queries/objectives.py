"""What `fit` minimises, as a function of one vector `theta` that holds all the unknowns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdfc.compiler.survey import nodes_of
from pdfc.errors import NoDensityError, UsageError
from pdfc.numeric.arrays import Arrays
from pdfc.queries import likelihood
from pdfc.queries.data import count_readings
from pdfc.queries.law import Law
from pdfc.queries.points import Array

_STEP = 1e-5  # relative, of the differences of slopes that give the curvature


class Likelihood:
    """Minus the mean log-likelihood under the normalised law. At a point mass, its probability counts.

    Without `data` it is that of the program's own observations. `start` has a label for each unknown.
    """

    def __init__(
        self, law: Law, data: Sequence[Any] | None, fixed: Mapping[str, Any], start: Mapping[str, Array]
    ) -> None:
        self._law, self._data, self._fixed, self._unknowns = law, data, fixed, start
        order = [x.value for x in (law.compiled.parameters if data is None else law.inputs)]
        self._positions = [order.index(name) for name in start]
        self.is_of_probabilities = data is not None and law.compiled.program.type.countable
        self.start: dict[str, float] = {}
        for name, value in start.items():
            labels = [f"{name}[{at}]" for at in range(value.size)] if value.ndim else [name]
            self.start |= zip(labels, value.ravel().tolist(), strict=True)

    def named(self, theta: Array) -> dict[str, Any]:
        parts = np.split(theta, np.cumsum([value.size for value in self._unknowns.values()])[:-1])
        pairs = zip(self._unknowns.items(), parts, strict=True)
        return {name: part.copy() if value.ndim else part.item() for (name, value), part in pairs}

    def _inputs(self, theta: Array) -> list[Any]:
        named = self.named(theta).items()
        values = {name: Arrays.of_lengths(len(v), v) if np.ndim(v) else v for name, v in named}
        return [*(self._data or ()), *self._law.arguments({**self._fixed, **values})]

    def terms(self, theta: Array) -> Array:
        if self._data is None:
            return np.asarray(self._law.log_mass(*self._inputs(theta)))
        return likelihood.loglik(self._law, self._inputs(theta))

    def __call__(self, theta: Array) -> float:
        try:
            value = -float(self.terms(theta).mean())
        except NoDensityError:
            return math.inf
        return value if math.isfinite(value) else math.inf

    def scores(self, theta: Array) -> Array:
        """The gradient for each observation, in a row for each unknown."""
        if self._data is None:
            slopes = self._law.mass_gradient(self._positions, self._inputs(theta))
        else:
            slopes = likelihood.scores(self._law, self._positions, self._inputs(theta))
        sizes = [value.size for value in self._unknowns.values()]
        return -np.vstack(
            [np.reshape(slope, (-1, size)).T for slope, size in zip(slopes, sizes, strict=True)]
        )

    def spread(self, theta: Array, scores: Array) -> Array:
        """Columns whose mean outer product is the information. The `scores` are such."""
        return scores

    def check_start(self, theta: Array) -> None:
        terms = self.terms(theta).ravel()
        if not len(terms):
            raise UsageError("There are no data to fit.")
        if np.isnan(terms).any():
            raise UsageError(
                f"Observation {np.isnan(terms).argmax()} is NaN.", advice="Drop the missing values."
            )
        if np.isinf(terms).any():
            which = "the data have" if self._data is None else f"observation {np.isinf(terms).argmax()} has"
            raise UsageError(
                f"At the start, {which} no finite log-likelihood.",
                advice="Start from valid parameters under which all the data are possible.",
            )


class WholeLikelihood(Likelihood):
    """Of whole data sets, for each of their readings. One score says nothing about the information."""

    @property
    def _readings(self) -> int:
        return max(count_readings([*(self._data or ()), *self._fixed.values()]), 1)

    def terms(self, theta: Array) -> Array:
        return super().terms(theta) / self._readings

    def scores(self, theta: Array) -> Array:
        return super().scores(theta) / self._readings

    def spread(self, theta: Array, scores: Array) -> Array:
        """From the curvature, with every direction taken to bend upwards."""
        units = np.where(np.abs(theta) < _STEP, 1.0, np.abs(theta))
        curvature = np.zeros((len(theta), len(theta)))
        for at, step in enumerate(np.diag(_STEP * units)):
            if sign := next((sign for sign in (1, -1) if self(theta + sign * step) < math.inf), 0):
                curvature[at] = (
                    sign * (self.scores(theta + sign * step) - scores).mean(axis=1) * units / _STEP
                )
        sizes, directions = np.linalg.eigh(np.nan_to_num(curvature + curvature.T, posinf=0, neginf=0) / 2)
        return directions * np.sqrt(np.abs(sizes) * len(theta)) / units[:, None]

    def check_start(self, theta: Array) -> None:
        unknowns = [x for x in self._law.compiled.parameters if x.value in self._unknowns]
        has_observations = any(
            node.op in ("observe", "weigh", "fail") for node in nodes_of(self._law.compiled.program.body)
        )
        if self._data is None and not (has_observations and any(map(self._law.measure.mass.has, unknowns))):
            raise UsageError(
                "Without data, `fit` maximises the mass, and this one does not depend on any observation.",
                advice="Pass the data, or observe them in a program compiled without `normalize=True`.",
            )
        super().check_start(theta)
