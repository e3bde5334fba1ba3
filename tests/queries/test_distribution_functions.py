"""cdf, sf, ppf, mass, mean and var."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfc

G, U = "Gaussian(0, 1)", "UniformReal(0, 1)"
LEVELS = np.array([0, 1e-12, 0.013, 0.3, 0.61, 0.999, 1])
LAWS = {
    "Gaussian(-3, 0.2)": stats.norm(-3, 0.2),
    "UniformReal(-2, 5)": stats.uniform(-2, 7),
    "Beta(0.5, 2.5)": stats.beta(0.5, 2.5),
    "Gamma(2.5, 3)": stats.gamma(2.5, scale=3),
    "InverseGamma(3, 2)": stats.invgamma(3, scale=2),
    "Weibull(1.5, 2)": stats.weibull_min(1.5, scale=2),
    "Pareto(2.5, 3)": stats.pareto(2.5, scale=3),
    "Exponential(3)": stats.expon(scale=1 / 3),
    "Laplace(1, 2)": stats.laplace(1, 2),
    "Cauchy(1, 2)": stats.cauchy(1, 2),
    "Logistic(1, 2)": stats.logistic(1, 2),
    "Gumbel(1, 2)": stats.gumbel_r(1, 2),
    "LogNormal(0, 1.5)": stats.lognorm(1.5),
    "Rayleigh(2)": stats.rayleigh(scale=2),
    "StudentT(4.5)": stats.t(4.5),
    "ChiSquared(3)": stats.chi2(3),
    "Bernoulli(0.2)": stats.bernoulli(0.2),
    "UniformInt(-2, 8)": stats.randint(-2, 9),
    "Poisson(300)": stats.poisson(300),
    "Binomial(400, 0.3)": stats.binom(400, 0.3),
    "Geometric(0.05)": stats.geom(0.05),
    "NegativeBinomial(2.5, 0.3)": stats.nbinom(2.5, 0.3),
    f"{U} + {U}": stats.triang(0.5, scale=2),
    f"abs({G})": stats.chi(1),
    f"Exponential(0.5) + {G}": stats.exponnorm(2),
    "abs(Cauchy(0, 1))": stats.halfcauchy(),
    "Poisson(3) - Poisson(4)": stats.skellam(3, 4),
    "Binomial(8, Beta(2, 3))": stats.betabinom(8, 2, 3),
}


@pytest.mark.parametrize("program", LAWS)
def test_agrees_with_scipy(program):
    density, theirs = pdfc.compile(program), LAWS[program]
    assert_allclose(density.ppf(LEVELS), theirs.ppf(LEVELS), rtol=1e-7)
    z = np.append(theirs.ppf(LEVELS[2:-1]) + 0.25, [-math.inf, math.inf, math.nan])
    assert_allclose(density.cdf(z), theirs.cdf(z), rtol=1e-7)
    assert_allclose(density.sf(z), theirs.sf(z), rtol=1e-7)
    assert_allclose([density.mass(), density.mean(), density.var()], [1, *theirs.stats()], rtol=1e-7)


@pytest.mark.parametrize(
    ("program", "method", "z", "want"),
    [
        (G, "cdf", -37, stats.norm.cdf(-37)),
        ("Gamma(2.5, 1)", "sf", 600, stats.gamma(2.5).sf(600)),
        ("Exponential(2)", "cdf", 1e-30, 2e-30),
        ("Cauchy(0, 1)", "sf", 1e40, 1e-40 / math.pi),
        ("Beta(2.5, 30.5)", "sf", 0.999, stats.beta(2.5, 30.5).sf(0.999)),
        ("Poisson(3)", "sf", 100, stats.poisson(3).sf(100)),
        ("Poisson(400)", "cdf", 20, stats.poisson(400).cdf(20)),
        ("StudentT(3)", "sf", 1e9, stats.t(3).sf(1e9)),
        ("StudentT(2.5)", "cdf", -1e9, stats.t(2.5).cdf(-1e9)),
        (f"Cauchy(0, 1) + {G}", "sf", 1e40, 1e-40 / math.pi),
        (f"{U} + {U} + {U}", "sf", 3 - 2**-20, 2**-60 / 6),
        (f"let x = {G} in x ^ 5 + x", "cdf", 34, stats.norm.cdf(2)),
        (f"if Bernoulli(0.3) then {G} else Gaussian(2, 0.5)", "sf", 30, 0.3 * stats.norm.sf(30)),
        (
            "if Bernoulli(0.3) then Gamma(2.5, 1) else Gamma(1.5, 0.5)",
            "sf",
            99,
            0.3 * stats.gamma(2.5).sf(99),
        ),
        (f"Exponential(0.5) + {G}", "sf", 200, stats.exponnorm(2).sf(200)),
        (G, "ppf", 1e-300, stats.norm.ppf(1e-300)),
        (G, "ppf", 1 - 1e-15, stats.norm.ppf(1 - 1e-15)),
    ],
)
def test_far_tails(program, method, z, want):
    assert getattr(pdfc.compile(program), method)(z) == pytest.approx(want, rel=1e-7, abs=0)


def test_quantiles_at_jumps_gaps_and_bad_levels():
    counts = pdfc.compile("Binomial(12, 0.3)")
    assert_array_equal(counts.ppf(counts.cdf(np.arange(13))), np.arange(13))
    assert pdfc.compile(f"if Bernoulli(0.9) then {U} else {U} + 2").ppf(0.9) == 1
    assert pdfc.compile(f"if Bernoulli(0.5) then {U} - 2 else {U} + 1").ppf(0.5) == -1
    assert_array_equal(pdfc.compile(G).ppf([-0.1, 0.5, 1.1, math.nan]), [math.nan, 0, math.nan, math.nan])
    assert pdfc.compile(G).ppf([]).shape == (0,)


def test_cdf_and_sf_are_not_normalised_but_the_rest_is():
    program = f"let x = {G} in observe x > 1 in x"
    plain, normalised, theirs = (
        pdfc.compile(program),
        pdfc.compile(program, normalize=True),
        stats.truncnorm(1, 99),
    )
    assert plain.mass() == plain.cdf(math.inf) == pytest.approx(stats.norm.sf(1))
    assert plain.sf(2) == pytest.approx(stats.norm.sf(2))
    assert (normalised.mass(), normalised.sf(2)) == (1, pytest.approx(theirs.sf(2)))
    for density in (plain, normalised):
        assert_allclose([density.ppf(0.4), density.mean(), density.var()], [theirs.ppf(0.4), *theirs.stats()])


def test_a_mass_too_small_for_floats_is_normalised():
    density, theirs = pdfc.compile(f"let x = {G} in observe -40 < x < -39 in x"), stats.truncnorm(-40, -39)
    assert_allclose([density.mean(), density.ppf(0.2)], [theirs.mean(), theirs.ppf(0.2)], rtol=1e-9)


def test_no_mass_has_no_normalised_law():
    density = pdfc.compile("param s: real in Gaussian(0, s)")
    assert (density.mass(s=-1), density.cdf(0, s=-1)) == (0, 0)
    for query in (density.mean, density.var, density.rvs, lambda s: density.ppf(0.5, s=s)):
        with pytest.raises(pdfc.NoDensityError, match="mass is 0"):
            query(s=-1)


def test_point_masses_count():
    clipped = pdfc.compile(f"max({G}, 0)", atoms=True)
    assert_allclose(clipped.cdf([-1e-9, 0, 1]), [0, 0.5, stats.norm.cdf(1)])
    assert_allclose(clipped.ppf([0, 0.2, 0.5, 0.9]), [0, 0, 0, stats.norm.ppf(0.9)])
    assert_allclose(
        [clipped.mass(), clipped.mean() ** -2, clipped.var()], [1, 2 * math.pi, 0.5 - 0.5 / math.pi]
    )
    cents = pdfc.compile("UniformInt(1, 100) / 100", atoms=True)
    assert_allclose([cents.cdf(0.29), cents.sf(0.57), cents.mean()], [0.29, 0.43, 0.505])
    assert cents.ppf(0.29) == 0.29
    given = pdfc.compile(f"let x = {G} in observe x > -1 in max(x, 0)", atoms=True, normalize=True)
    assert given.cdf(0) == pytest.approx(given.pmf(0)) == 1 - 0.5 / stats.norm.cdf(1)


def test_parameters_broadcast():
    density, a, b = pdfc.compile("param a: real, b: real in Gamma(a, b)"), np.array([[0.5], [3.0]]), [1, 2, 4]
    theirs = stats.gamma(a, scale=b)
    assert_allclose(density.cdf([1, 2, 3], a=a, b=b), theirs.cdf([1, 2, 3]), strict=True)
    assert_allclose(density.ppf([0, 0.2, 0.9], a=a, b=b), theirs.ppf([0, 0.2, 0.9]), strict=True)
    assert_allclose([density.mean(a=a, b=b), density.var(a=a, b=b)], theirs.stats(), strict=True)
    assert_allclose(density.mass(a=[1, -1, math.nan], b=1), [1, 0, math.nan])
    assert_allclose(density.mean(a=[1, math.nan], b=1), [1, math.nan])


@pytest.mark.parametrize(
    ("program", "mean", "variance"),
    [
        (f"{G} / {G}", math.nan, math.nan),
        (f"Cauchy(0, 1) + {G}", math.nan, math.nan),
        ("-abs(Cauchy(0, 1))", -math.inf, math.inf),
        (f"1 / {U}", math.inf, math.inf),
        (f"Exponential({U})", math.inf, math.inf),
        ("exp(Gamma(2, 1))", math.inf, math.inf),
        ("floor(Pareto(1, 1))", math.inf, math.inf),
        ("StudentT(2)", 0, math.inf),
        ("if Bernoulli(1e-20) then Cauchy(0, 1) else Gaussian(0, 1)", math.nan, math.nan),
        ("let x = Cauchy(0, 1) in observe -1 < x < 1 in x", 0, 4 / math.pi - 1),
        ("exp(Gaussian(0, 6))", math.exp(18), math.exp(72) - math.exp(36)),
        (f"exp({G}) + {G}", math.exp(0.5), math.e**2 - math.e + 1),
        ("Gaussian(1e9, 1e-3)", 1e9, 1e-6),
    ],
)
def test_moments_diverge_only_where_they_should(program, mean, variance):
    density = pdfc.compile(program)
    assert_allclose([density.mean(), density.var()], [mean, variance], rtol=1e-7)


def test_divergence_depends_on_the_parameters():
    density, a = pdfc.compile("param a: real in Pareto(a, 1)"), [0.5, 1, 1.1, 1.5, 2, 2.1, 3]
    assert_allclose([density.mean(a=a), density.var(a=a)], stats.pareto(a).stats(), rtol=1e-7)


def test_tuples_have_a_joint_cdf_and_moments_by_component():
    density = pdfc.compile(f"let x = {G} in (x, Gaussian(x + 2, 1), Bernoulli(0.25))")
    assert density.mean() == pytest.approx((0, 2, 0.25))
    assert density.var() == pytest.approx((1, 2, 3 / 16))
    assert_allclose(density.cdf((0, [2, math.inf, -math.inf], False)), [3 / 8 * 0.75, 0.5 * 0.75, 0])
    with pytest.raises(pdfc.UsageError, match="`ppf` needs"):
        density.ppf(0.5)
    with pytest.raises(pdfc.UsageError, match="mean needs"):
        pdfc.compile(f"inl({G})").mean()


@pytest.mark.parametrize(
    "options", [{"simplify": False}, {"rules": pdfc.RuleSet.default().without("integral")}]
)
def test_queries_do_not_depend_on_how_the_density_was_simplified(options):
    density = pdfc.compile(f"{G} + {G}", **options)
    assert_allclose([density.sf(12), density.var()], [stats.norm.sf(12 / math.sqrt(2)), 2], rtol=1e-12)
