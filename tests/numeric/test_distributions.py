"""The density and the sampler of each distribution in the table, against scipy.stats."""

import math

import numpy as np
import pytest
from scipy import stats

from pdfc.frontend.checker import load_program
from pdfc.frontend.formulas import density_of
from pdfc.numeric.function import Function
from pdfc.numeric.sampler import sample
from pdfc.terms.distributions import DISTRIBUTIONS
from pdfc.terms.terms import var
from pdfc.terms.types import BOOL, INT, REAL

pytestmark = pytest.mark.filterwarnings("error")

SHAPES = [(2.5, 1.5), (1, 0.5), (300, 2)], [(0, 1), (1, 0), (-1, -1)]
PLACES = [(0.3, 2), (-1e3, 1e-2)], [(0, 0), (1, -1)]
# For each distribution: SciPy's, valid parameters and invalid ones.
CASES = {
    "Bernoulli": (stats.bernoulli, [(0.3,), (0,), (1,)], [(-0.1,), (1.1,)]),
    "UniformInt": (lambda a, b: stats.randint(a, b + 1), [(-2, 5), (3, 3)], [(3, 2)]),
    "Poisson": (stats.poisson, [(2.5,), (0,), (1000,)], [(-1,)]),
    "Binomial": (stats.binom, [(7, 0.3), (0, 0.5), (4, 0), (4, 1), (3000, 0.6)], [(-1, 0.5), (3, 1.5)]),
    "Geometric": (stats.geom, [(0.25,), (1e-6,)], [(0,), (2,)]),
    "NegativeBinomial": (stats.nbinom, [(2.5, 0.4), (3, 1), (500, 0.1)], [(0, 0.5), (1, 0)]),
    "Categorical": (
        lambda *weights: stats.rv_discrete(values=(range(3), weights)),
        [(0.7, 0.2, 0.1), (0, 1, 0), (1 / 3, 1 / 3, 1 / 3)],
        [(0.5, 0.2, 0.2), (1.5, -0.5, 0)],
    ),
    "UniformReal": (lambda a, b: stats.uniform(a, b - a), [(-1, 3)], [(1, 1), (2, 1)]),
    "Gaussian": (stats.norm, *PLACES),
    "Beta": (stats.beta, [(2, 5), (1, 1), (400, 700)], SHAPES[1]),
    "Gamma": (lambda shape, scale: stats.gamma(shape, 0, scale), *SHAPES),
    "InverseGamma": (lambda shape, scale: stats.invgamma(shape, 0, scale), *SHAPES),
    "Weibull": (lambda shape, scale: stats.weibull_min(shape, 0, scale), *SHAPES),
    "Pareto": (lambda shape, scale: stats.pareto(shape, 0, scale), *SHAPES),
    "Exponential": (lambda rate: stats.expon(0, 1 / rate), [(2.5,)], [(0,), (-1,)]),
    "Laplace": (stats.laplace, *PLACES),
    "Cauchy": (stats.cauchy, *PLACES),
    "Logistic": (stats.logistic, *PLACES),
    "Gumbel": (stats.gumbel_r, *PLACES),
    "LogNormal": (lambda mean, sd: stats.lognorm(sd, 0, math.exp(mean)), [(0.3, 2)], PLACES[1]),
    "Rayleigh": (lambda scale: stats.rayleigh(0, scale), [(1.5,)], [(0,), (-1,)]),
    "StudentT": (stats.t, [(0.7,), (5,), (1000,)], [(0,), (-1,)]),
    "ScaledStudentT": (stats.t, [(0.7, 1, 2), (5, -1e3, 1e-2)], [(0, 0, 1), (3, 0, 0)]),
    "Hypergeometric": (
        stats.hypergeom,
        [(9, 4, 6), (5, 5, 2), (3000, 900, 700)],
        [(3, 4, 1), (3, 1, 4), (3, -1, 1)],
    ),
    "HalfNormal": (lambda sd: stats.halfnorm(0, sd), [(1.5,)], [(0,), (-1,)]),
    "InverseGaussian": (
        lambda mean, shape: stats.invgauss(mean / shape, 0, shape),
        [(2.5, 1.5), (1, 0.5), (2, 30)],
        SHAPES[1],
    ),
    "Triangular": (
        lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        [(-1, 0.5, 3), (0, 0, 1), (0, 2, 2)],
        [(1, 1, 1), (0, 2, 1), (0, -1, 1)],
    ),
    "VonMises": (lambda mean, k: stats.vonmises_line(k, mean), [(0, 2), (0, 0.01), (0, 300)], [(0, -1)]),
    "ChiSquared": (stats.chi2, [(2,), (3.5,), (900,)], [(0,), (-2,)]),
}
VALID = [(name, values) for name in DISTRIBUTIONS for values in CASES[name][1]]
INVALID = [(name, values) for name in DISTRIBUTIONS for values in CASES[name][2]]


def density(name, count):
    entry = DISTRIBUTIONS[name]
    parameters = [var(f"p{at}", type_) for at, type_ in enumerate(entry.parameter_types(count))]
    x = var("x", entry.type)
    return Function(density_of(entry, parameters, x), [x, *parameters])


def draws(name, values, size):
    types = DISTRIBUTIONS[name].parameter_types(len(values))
    params = {f"p{at}": value for at, value in enumerate(values)}
    header = ", ".join(f"{param}: {type_}" for param, type_ in zip(params, types, strict=True))
    program = load_program(f"param {header} in {DISTRIBUTIONS[name].written}({', '.join(params)})")
    return sample(program, size, np.random.default_rng(0), params)


@pytest.mark.parametrize(("name", "values"), VALID, ids=str)
def test_density_inside_on_and_outside_the_support(name, values):
    law, type_ = CASES[name][0](*values), DISTRIBUTIONS[name].type
    ends = [end + step for end in law.support() if math.isfinite(end) for step in (-1, 0, 1)]
    points = [False, True] if type_ == BOOL else [*law.ppf([1e-9, 0.1, 0.5, 0.9, 1 - 1e-9]).tolist(), *ends]
    expected = (law.pdf if type_ == REAL else law.pmf)(np.array(points, float))
    f = density(name, len(values))
    np.testing.assert_allclose(f(points, *values), expected, rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose([f(point, *values) for point in points], expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(("name", "values"), VALID, ids=str)
def test_draws_follow_the_law(name, values):
    law, samples = CASES[name][0](*values), draws(name, values, 20_000)
    assert samples.weights.all()
    assert samples.values.dtype == {BOOL: bool, INT: np.int64, REAL: float}[DISTRIBUTIONS[name].type]
    points = law.ppf(np.linspace(0.02, 0.98, 25))
    points = points if DISTRIBUTIONS[name].type == REAL else np.append(points, points - 1)
    np.testing.assert_allclose((samples.values[:, None] <= points).mean(axis=0), law.cdf(points), atol=0.015)


@pytest.mark.parametrize(("name", "values"), INVALID, ids=str)
def test_invalid_parameters_give_the_zero_measure(name, values):
    assert not draws(name, values, 10).weights.any()
    assert not density(name, len(values))([-1, 0, 1, 2, 3], *values).any()
