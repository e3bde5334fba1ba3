"""A draw from each distribution, for valid parameters.

NumPy draws only the standard forms that it gets right. The rest is arithmetic on `Reals`, so that a draw
which is beyond floats, or which rounds to the end of its support, still has its value.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate

import numpy as np
from numpy.random import Generator

from pdfc.errors import LimitError
from pdfc.numeric.draws import integers
from pdfc.numeric.draws.reals import Reals, apply
from pdfc.numeric.draws.wide import PRECISION
from pdfc.numeric.special import Array

_SMALL_SHAPE = 0.1  # below this, a gamma draw can underflow
# NumPy's tests of acceptance subtract terms of this size, and so have an error of 1e-5 from here on.
_LARGE = 1e10
_LARGEST_URN = 10**9  # NumPy's limit
_NORMAL_VARIANCE = 1e6  # from which a count is a skewed Gaussian, to within the inverse of this


def _exp(x: Reals) -> Reals:
    return apply("exp", x)


def _sqrt(x: Reals) -> Reals:
    return apply("sqrt", x)


def _normal(rng: Generator, like: Reals) -> Reals:
    return Reals(rng.standard_normal(len(like)))


def _exponential(rng: Generator, like: Reals) -> Reals:
    return Reals(rng.standard_exponential(len(like)))


def _shifted(standard: Callable[..., Array]) -> Callable[[Generator, Reals, Reals], Reals]:
    return lambda rng, loc, scale: loc + scale * standard(rng, size=len(loc))


def _gamma(rng: Generator, shape: Reals) -> Reals:
    is_small, is_large = shape.floats < _SMALL_SHAPE, shape.floats > _LARGE
    if is_small.any():
        small = shape[is_small]
        # Gamma(a) = Gamma(a + 1) * U^(1/a)
        drawn = Reals(rng.standard_gamma(small.floats + 1)) / _exp(_exponential(rng, small) / small)
        return Reals.merged(is_small, drawn, _gamma(rng, shape[~is_small]))
    if is_large.any():
        large = shape[is_large]
        return Reals.merged(is_large, large + _deviation(rng, large, 2), _gamma(rng, shape[~is_large]))
    return Reals(rng.standard_gamma(shape.floats))


def _deviation(rng: Generator, variance: Reals, skew: Array) -> Reals:
    """Cornish and Fisher's expansion, for a law whose third cumulant is `skew` times its large variance."""
    normal = _normal(rng, variance)
    correction: Array = skew * (normal.floats**2 - 1) / 6
    return _sqrt(variance) * normal + Reals(correction)


def _beta(rng: Generator, a: Reals, b: Reals) -> Reals:
    return 1 / (_gamma(rng, b) / _gamma(rng, a) + 1)


def _uniform_int(rng: Generator, low: Array, high: Array) -> Array:
    if low.dtype != object and high.dtype != object:
        return rng.integers(low, high, endpoint=True)
    counts = integers.apply("sub", [high, low]).tolist()
    return integers.apply("add", [low, np.array([_below(rng, count + 1) for count in counts], object)])


def _below(rng: Generator, count: int) -> int:
    """Eight spare bytes leave a bias of 2^-64."""
    return int.from_bytes(rng.bytes(count.bit_length() // 8 + 9)) % count


def _count(rng: Generator, centre: Reals, step: Reals) -> Array:
    """The floor of their sum, with random digits in the place of those that a large step has no room for."""
    whole = integers.floor(centre + step)[0]
    missing = np.ceil(step.as_split().main.bits) - PRECISION + 8
    if not (missing > 0).any():
        return whole
    fill = [_below(rng, 1 << int(bits)) if bits > 0 else 0 for bits in missing]
    return integers.apply("add", [whole, np.array(fill, object)])


def _poisson(rng: Generator, rate: Reals) -> Array:
    is_large = rate.floats > _LARGE
    if not is_large.any():
        return rng.poisson(rate.floats)
    large = rate[is_large]
    drawn = _count(rng, large, _deviation(rng, large, 1) + 0.5)
    return integers.merged(is_large, drawn, rng.poisson(rate.floats[~is_large]))


def _binomial(rng: Generator, n: Array, p: Reals) -> Array:
    is_large = n > 10 * _LARGE
    drawn = rng.binomial(n[~is_large].astype(np.int64), p.floats[~is_large])
    return (
        integers.merged(is_large, _many_trials(rng, n[is_large], p[is_large]), drawn)
        if is_large.any()
        else drawn
    )


def _many_trials(rng: Generator, n: Array, p: Reals) -> Array:
    """The rarer outcome is counted. Its count is Gaussian, or else so rare that it is Poisson."""
    rare = apply("min", p, 1 - p)
    mean = integers.as_reals(n) * rare
    is_normal = mean.floats > _NORMAL_VARIANCE
    step = _deviation(rng, (mean * (1 - rare))[is_normal], 1 - 2 * rare.floats[is_normal]) + 0.5
    counts = integers.merged(is_normal, _count(rng, mean[is_normal], step), _poisson(rng, mean[~is_normal]))
    return np.where(p.floats > 0.5, integers.apply("sub", [n, counts]), counts)


def _geometric(rng: Generator, p: Reals) -> Array:
    is_rare = p.floats < 1 / _LARGE
    drawn = rng.geometric(p.floats[~is_rare])
    if not is_rare.any():
        return drawn
    rare = p[is_rare]
    wait = _exponential(rng, rare) / (0 - apply("ln", 1 - rare))
    return integers.merged(is_rare, _count(rng, Reals(np.ones(len(rare))), wait), drawn)


def _categorical(rng: Generator, *weights: Reals) -> Array:
    totals = list(accumulate(weight.floats for weight in weights))
    level = rng.random(len(totals[-1])) * totals[-1]
    return sum(total <= level for total in totals)


def _hypergeometric(rng: Generator, total: Array, good: Array, draws: Array) -> Array:
    bad = integers.apply("sub", [total, good])
    if max(good.max(initial=0), bad.max(initial=0)) >= _LARGEST_URN:
        raise LimitError(f"To sample Hypergeometric, each kind must number under {_LARGEST_URN:,}.")
    return rng.hypergeometric(*[count.astype(np.int64) for count in (good, bad, draws)])


def _inverse_gaussian(rng: Generator, mean: Reals, shape: Reals) -> Reals:
    """Michael, Schucany and Haas's choice between two roots, whose product is the square of the mean."""
    normal = _normal(rng, mean)
    half = mean * normal * normal / (shape * 2)
    ratio = half + _sqrt(half * (half + 2)) + 1
    is_larger = rng.random(len(mean)) < (1 / (ratio + 1)).floats
    return Reals.merged(is_larger, (mean * ratio)[is_larger], (mean / ratio)[~is_larger])


def _triangular(rng: Generator, low: Reals, mode: Reals, high: Reals) -> Reals:
    is_left = rng.random(len(low)) < ((mode - low) / (high - low)).floats
    end = Reals.merged(is_left, low[is_left], high[~is_left])
    return end + (mode - end) * np.sqrt(rng.random(len(low)))


def _von_mises(rng: Generator, mean: Reals, concentration: Reals) -> Reals:
    is_narrow = concentration.floats > _LARGE
    narrow = concentration[is_narrow]
    wide = Reals(rng.vonmises(0, concentration.floats[~is_narrow]))
    return mean + Reals.merged(is_narrow, _normal(rng, narrow) / _sqrt(narrow), wide)


def _student(rng: Generator, df: Reals) -> Reals:
    return _normal(rng, df) * _sqrt(df / 2 / _gamma(rng, df / 2))


_gaussian = _shifted(Generator.standard_normal)

# Each takes a generator and the parameters: `Reals`, or an array for an int.
DRAWS: dict[str, Callable[..., Reals | Array]] = {
    "Bernoulli": lambda rng, p: rng.random(len(p)) < p.floats,
    "UniformInt": _uniform_int,
    "Poisson": _poisson,
    "Binomial": _binomial,
    "Geometric": _geometric,
    "NegativeBinomial": lambda rng, r, p: _poisson(rng, _gamma(rng, r) * (1 - p) / p),
    "Categorical": _categorical,
    "UniformReal": lambda rng, low, high: low + (high - low) * rng.random(len(low)),
    "Gaussian": _gaussian,
    "Beta": _beta,
    "Gamma": lambda rng, shape, scale: scale * _gamma(rng, shape),
    "InverseGamma": lambda rng, shape, scale: scale / _gamma(rng, shape),
    "Weibull": lambda rng, shape, scale: scale * _exponential(rng, shape) ** (1 / shape),
    "Pareto": lambda rng, shape, scale: scale * _exp(_exponential(rng, shape) / shape),
    "Exponential": lambda rng, rate: _exponential(rng, rate) / rate,
    "Laplace": _shifted(Generator.laplace),
    "Cauchy": _shifted(Generator.standard_cauchy),
    "Logistic": _shifted(Generator.logistic),
    "Gumbel": _shifted(Generator.gumbel),
    "LogNormal": lambda rng, mean, sd: _exp(_gaussian(rng, mean, sd)),
    "Rayleigh": lambda rng, scale: scale * rng.rayleigh(size=len(scale)),
    "StudentT": _student,
    "ScaledStudentT": lambda rng, df, loc, scale: loc + scale * _student(rng, df),
    "Hypergeometric": _hypergeometric,
    "HalfNormal": lambda rng, sd: sd * np.abs(rng.standard_normal(len(sd))),
    "InverseGaussian": _inverse_gaussian,
    "Triangular": _triangular,
    "VonMises": _von_mises,
    "ChiSquared": lambda rng, df: _gamma(rng, df / 2) * 2,
}
