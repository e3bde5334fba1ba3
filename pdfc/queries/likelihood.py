"""The log-likelihood under the normalised law. At a point mass it counts the probability, else the density.

`values` has the components of the point, then the parameters. Where there is no mass, it is -inf.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfc.queries.gradients import where_points
from pdfc.queries.law import Law
from pdfc.queries.points import Array
from pdfc.terms.terms import ONE


def loglik(law: Law, values: Sequence[Any]) -> Array:
    result = law.logpdf(*values)
    if law.has_atoms:
        logpmf = law.logpmf(*values)
        result = np.where(logpmf > -np.inf, logpmf, result)
    if law.measure.mass is ONE:
        return np.asarray(result)
    log_mass = law.log_mass(*values[len(law.compiled.result) :])
    with np.errstate(invalid="ignore"):
        return np.where(log_mass == -np.inf, -np.inf, np.subtract(result, log_mass))


def scores(law: Law, positions: Sequence[int], values: Sequence[Any]) -> list[Array]:
    """Its derivatives in the inputs at `positions`; 0 where it is -inf."""
    logarithm = law.logpdf(*values)
    slopes = law.gradient(law.compiled.expr)(positions, values, logarithm)
    if law.has_atoms:
        logpmf = law.logpmf(*values)
        at_atoms = law.gradient(law.compiled.atoms)(positions, values, logpmf)
        slopes = [where_points(logpmf > -np.inf, *pair) for pair in zip(at_atoms, slopes, strict=True)]
        logarithm = np.maximum(logarithm, logpmf)
    if law.measure.mass is ONE:
        return slopes
    skipped = len(law.compiled.result)
    of_mass = law.mass_gradient([at - skipped for at in positions], values[skipped:])
    return [where_points(logarithm > -np.inf, a - b, a) for a, b in zip(slopes, of_mass, strict=True)]
