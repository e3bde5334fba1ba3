"""Three models for long data, each with seeded data of any length and a direct computation of one query."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np


class Model(NamedTuple):
    program: str
    data: Callable
    query: Callable
    direct: Callable
    tolerance: float = 1e-9
    normalize: bool = False


def _walk(size):
    rng = np.random.default_rng(0)
    return {"q": 0.5, "r": 1.2, "y": rng.normal(0, 0.5, size).cumsum() + rng.normal(0, 1.2, size)}


def _filtered(q, r, y):
    mean, variance, terms = 0.0, 100.0, []
    for reading in y.tolist():
        variance += q * q
        total = variance + r * r
        terms.append(-((reading - mean) ** 2) / (2 * total) - math.log(2 * math.pi * total) / 2)
        mean, variance = mean + variance * (reading - mean) / total, variance * r * r / total
    return math.fsum(terms)


def _far_from_zero(size):
    y = np.random.default_rng(1).normal(1e6, 1, size)
    return {"y": y, "z": y.sum() / (size + 0.01) + 1.5 / math.sqrt(size)}


def _posterior(y, z):
    precision = len(y) + Fraction(1, 100)
    mean = sum(map(Fraction, y.tolist())) / precision
    return math.exp(-precision * (Fraction(z) - mean) ** 2 / 2) * math.sqrt(precision / (2 * math.pi))


def _groups(size):
    rng, n = np.random.default_rng(2), max(size // 20, 1)
    g, x = rng.integers(0, n, size), rng.normal(size=size)
    z = 1 + 0.4 * x + rng.normal(0, 0.8, n)[g] + rng.normal(0, 1.1, size)
    return {"a": 1.0, "b": 0.4, "tau": 0.8, "s": 1.1, "n": n, "g": g, "x": x, "z": z}


def _by_group(a, b, tau, s, n, g, x, z):
    """The covariance of a group is `s^2 I + tau^2 J`, whose inverse and determinant have closed forms."""
    rest = z - a - b * x
    count, total = np.bincount(g, minlength=n), np.bincount(g, rest, n)
    squares = math.fsum(rest**2) - math.fsum(tau**2 * total**2 / (s**2 + count * tau**2))
    determinant = math.fsum(np.log1p(count * tau**2 / s**2)) + len(z) * math.log(2 * math.pi * s**2)
    return -(squares / s**2 + determinant) / 2


MODELS = {
    "local level": Model(
        """param q, r, y: real[] in
        loop x = Gaussian(0, 10) for v in y do
          let next = Gaussian(x, q) in observe v ~ Gaussian(next, r) in next""",
        _walk,
        lambda density, **params: density.logmass(**params),
        _filtered,
    ),
    "mean near 10^6": Model(
        "param y: real[] in let m = Gaussian(0, 10) in observe y ~ [Gaussian(m, 1) for v in y] in m",
        _far_from_zero,
        lambda density, z, **params: density.pdf(z, **params),
        _posterior,
        tolerance=1e-6,
        normalize=True,
    ),
    "random intercepts": Model(
        """param a, b, tau, s, n: int, g: int[], x: real[] in
        let u = [Gaussian(0, tau) for j in range(n)] in
        [Gaussian(a + b * x[i] + u[g[i]], s) for i in range(len(x))]""",
        _groups,
        lambda density, z, **params: density.logpdf(z, **params),
        _by_group,
    ),
}
