"""Moments by total expectation, moments that diverge or leave the floats, and entropy."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.queries.growth import has_all_moments, orders_without_moments
from pdfc.queries.powers import POWERS

G, U = "Gaussian(0, 1)", "UniformReal(0, 1)"
TABLED = {
    "UniformInt(-2, 8)": stats.randint(-2, 9),
    "Poisson(3.5)": stats.poisson(3.5),
    "Binomial(9, 0.3)": stats.binom(9, 0.3),
    "Geometric(0.4)": stats.geom(0.4),
    "NegativeBinomial(2.5, 0.6)": stats.nbinom(2.5, 0.6),
    "UniformReal(-2, 5)": stats.uniform(-2, 7),
    "Gaussian(-3, 0.7)": stats.norm(-3, 0.7),
    "Laplace(1, 2)": stats.laplace(1, 2),
    "Logistic(1, 2)": stats.logistic(1, 2),
    "Gumbel(1, 2)": stats.gumbel_r(1, 2),
    "StudentT(9.5)": stats.t(9.5),
    "Beta(3.5, 2.5)": stats.beta(3.5, 2.5),
    "Gamma(2.5, 3)": stats.gamma(2.5, scale=3),
    "InverseGamma(9, 2)": stats.invgamma(9, scale=2),
    "ChiSquared(5)": stats.chi2(5),
    "Exponential(3)": stats.expon(scale=1 / 3),
    "Weibull(1.5, 2)": stats.weibull_min(1.5, scale=2),
    "Pareto(8.5, 3)": stats.pareto(8.5, scale=3),
    "LogNormal(0.2, 0.5)": stats.lognorm(0.5, scale=math.exp(0.2)),
    "Rayleigh(2)": stats.rayleigh(scale=2),
    "StudentT(9.5, 1, 2)": stats.t(9.5, 1, 2),
    "Hypergeometric(20, 8, 9)": stats.hypergeom(20, 8, 9),
    "HalfNormal(2)": stats.halfnorm(scale=2),
    "InverseGaussian(3, 2)": stats.invgauss(1.5, scale=2),
    "Triangular(-1, 0, 3)": stats.triang(0.25, -1, 4),
    "VonMises(1, 2)": stats.vonmises_line(2, 1),
}


def far_entropy():
    """Of the density that is proportional to exp(-96*u - u^2/2) on (0, 1)."""
    cuts = [0, 0.03, 0.1, 0.4, 1]
    mass = mpmath.quad(lambda u: mpmath.exp(-96 * u - u**2 / 2), cuts)
    total = mpmath.quad(lambda u: (96 * u + u**2 / 2) * mpmath.exp(-96 * u - u**2 / 2), cuts)
    return float(mpmath.log(mass) + total / mass)


def test_the_whole_table_of_powers_is_tested():
    assert {program.partition("(")[0] for program in TABLED} | {"Cauchy", "ScaledStudentT"} == set(POWERS)


@pytest.mark.parametrize("program", TABLED)
def test_the_table_of_powers(program):
    density, theirs = pdfc.compile(program, simplify=False), TABLED[program]
    assert_allclose([density.moment(k) for k in range(5)], [theirs.moment(k) for k in range(5)], atol=1e-14)
    if POWERS[program.partition("(")[0]].power:
        root = pdfc.compile(f"{program} ^ -0.25", simplify=False)
        assert root.mean() == pytest.approx(theirs.expect(lambda x: x**-0.25), rel=1e-7)


@pytest.mark.parametrize(
    ("program", "mean", "variance"),
    [
        ("NegativeBinomial(5, Beta(6, 2))", *stats.betanbinom(5, 6, 2).stats()),
        ("Binomial(1000000, Beta(2, 3))", *stats.betabinom(10**6, 2, 3).stats()),
        ("Exponential(Gamma(3.5, 0.5))", *stats.lomax(3.5, scale=2).stats()),
        ("Gaussian(0, sqrt(InverseGamma(2.5, 2.5)))", *stats.t(5).stats()),
        ("ChiSquared(3 + 2*Poisson(0.85))", *stats.ncx2(3, 1.7).stats()),
        ("Poisson(Poisson(Poisson(Gamma(2, 3))))", 6, 36),
        (" + ".join(["LogNormal(0, 1)"] * 8), *(8 * m for m in stats.lognorm(1).stats())),
        (" + ".join([f"abs({G})"] * 6), *(6 * m for m in stats.halfnorm.stats())),
        (f"let x = {G} in x*{G} + x", 0, 2),
        ("let n = Poisson(3) in if n == 0 then 0 else Gamma(n*1.5, 2)", 9, 45),
        (
            "match (if Bernoulli(0.25) then inl(Poisson(4)) else inr(2)) with inl a -> a | inr b -> b",
            2.5,
            1.75,
        ),
        (f"if Categorical(0.5, 0.25, 0.25) == 1 then Gaussian(0, {G}) else {U}", 3 / 7, 3 / 7 - 9 / 49),
    ],
)
def test_compound_laws_and_sums(program, mean, variance):
    density = pdfc.compile(program, simplify=False, atoms=True)
    assert_allclose([density.mean(), density.var()], [mean, variance], rtol=1e-9)


@pytest.mark.parametrize(
    ("program", "mean", "variance"),
    [
        ("Poisson(Pareto(0.5, 1))", math.inf, math.inf),
        ("Binomial(Poisson(Pareto(1.5, 1)), 0.5)", 1.5, math.inf),
        ("Pareto(0.5, 1) - Pareto(0.5, 1)", math.nan, math.nan),
        ("Gaussian(0, Pareto(0.5, 1))", math.nan, math.nan),
        ("1/Gamma(1.5, 1)", 2, math.inf),
        (f"let x = Cauchy(0, 1) in x - x + {U}", 0.5, 1 / 12),
        ("exp(abs(Gaussian(0, 12)))", 2 * math.exp(72), 2 * math.exp(288)),
    ],
)
def test_divergence(program, mean, variance):
    density = pdfc.compile(program)
    assert_allclose([density.mean(), density.var()], [mean, variance], rtol=1e-7)


def test_a_high_moment_diverges_where_the_tail_underflows():
    density = pdfc.compile("max(Pareto(4.5, 1), 0)")
    assert_allclose([density.moment(4), density.moment(5)], [9, math.inf])


def test_a_narrow_law_whose_mean_is_a_numerical_sum():
    density = pdfc.compile("floor(Gaussian(1e6, 3))")
    assert_allclose([density.mean(), density.var()], [1e6 - 0.5, 9 + 1 / 12], rtol=1e-9)


def test_terms_that_diverge_apart_stay_together():
    program = "observe 0.7 ~ Gaussian(UniformReal(Exponential(1.5), 2.4), 1) in Exponential(1)"
    assert pdfc.compile(program, simplify=False).mean() == pytest.approx(1)


def test_a_rational_series_is_not_taken_for_an_integral():
    assert str(pdfc.simplify("sum(k, 1, inf, 1/(k*(k + 1)))")) != "ln(2)"
    assert pdfc.compile("Geometric(UniformReal(0, 1))").sf([0, 3]) == pytest.approx([1, 1 / 4])


def test_std_where_the_variance_leaves_the_floats():
    assert_allclose(pdfc.compile("param s in Gaussian(0, s)").std(s=[1e-200, 1e200]), [1e-200, 1e200])


def test_a_mass_that_underflows_for_some_parameters():
    # The law is nearly exponential, with the rate m - 4.
    density = pdfc.compile("param m in let x = Gaussian(m, 1) in observe 3 < x < 4 in x")
    m, rate = [0, 100, 1e4], 9996
    assert_allclose(density.mean(m=m), [stats.truncnorm(3, 4).mean(), 3.98958559267, 4 - 1 / rate])
    assert_allclose(density.var(m=m), [stats.truncnorm(3, 4).var(), 0.000108436365707, rate**-2], rtol=1e-7)
    assert density.median(m=1e4) == pytest.approx(4 - math.log(2) / rate, abs=1e-11)


@pytest.mark.parametrize(
    ("program", "want"),
    [
        ("Gaussian(1e9, 1e-3)", stats.norm(0, 1e-3).entropy()),
        ("Gamma(0.001, 1)", 0.001 + special.gammaln(0.001) + 0.999 * special.digamma(0.001)),
        ("StudentT(2.5)", stats.t(2.5).entropy()),
        ("UniformReal(2, 3)", 0),
        ("Bernoulli(0.2)", stats.bernoulli(0.2).entropy()),
        ("100*Poisson(3)", stats.poisson(3).entropy()),
        (f"let x = {G} in (x, Gaussian(x, 2))", stats.norm.entropy() + stats.norm(0, 2).entropy()),
        ("let x = Exponential(2) in observe x > 1000 in x", 1 - math.log(2)),
        ("let x = Gaussian(100, 1) in observe 3 < x < 4 in x", far_entropy()),
    ],
)
def test_entropy(program, want):
    assert pdfc.compile(program).entropy() == pytest.approx(want, rel=1e-7, abs=1e-9)


def test_moment_and_entropy_broadcast():
    density, a = pdfc.compile("param a in Gamma(a, 2)"), np.array([[0.7], [3.0]])
    assert_allclose(density.moment(order=3, a=a), stats.gamma(a, scale=2).moment(3), strict=True)
    assert_allclose(density.entropy(a=a), stats.gamma(a, scale=2).entropy(), strict=True)


def test_what_has_no_moment_or_entropy():
    for order in (-1, 1.5, [1, 2], None):
        with pytest.raises(pdfc.UsageError, match="order of a moment"):
            pdfc.compile(G).moment(order)
    with pytest.raises(pdfc.UsageError, match="no entropy"):
        pdfc.compile(f"max({G}, 0)", atoms=True).entropy()


@pytest.mark.parametrize(
    ("program", "is_light"),
    [
        ("ln(abs(Logistic(UniformReal(-1, 2), 5)))^2", True),
        ("ln(abs(Cauchy(0, 1) + Poisson(2))/Gamma(0.1, 1))", True),
        ("let c = Cauchy(0, 1) in observe 1 ~ Gaussian(0, abs(c)) in (atan(c), c < 1)", True),
        ("let c = Cauchy(0, 1) in if c < 1 then Exponential(UniformInt(1, 3)) else 2^sin(c)", True),
        (f"ln(Gamma({U}, 1))", False),
        (f"ln(exp(-1/{U}))", False),
        (f"ln(Pareto({U}, 1))", False),
        (f"let x = {U} in ln(x + exp(-1/x) - x)", False),
        (f"Exponential({U})", False),
        (f"1/{G}", False),
        (f"exp({G}*{G})", False),
        (f"exp(Gaussian(0, abs({G})))", False),
        ("let x = Exponential(1) in observe 0 ~ Gaussian(0, exp(-x)*(1 + x^2)) in x", False),
    ],
)
def test_the_form_shows_that_all_moments_exist(program, is_light):
    assert has_all_moments(load_program(program)) == is_light


@pytest.mark.parametrize(
    ("program", "order"),
    [
        ("Poisson(2) + Cauchy(InverseGaussian(9, 1), 3)", 1),
        ("let t = StudentT(5/2) in Gaussian(-2*t, Exponential(1)) - StudentT(4, 0, 1)", 2.5),
        (f"let c = Cauchy(0, 1) in observe abs(c) < 1 in c + {G}", math.inf),
        (f"let c = Cauchy(0, 1) in {G} + c - c", math.inf),
        (f"param a in a*Cauchy(0, 1) + 0*Cauchy(0, 1) + {G}/Cauchy(0, 1)", math.inf),
        (f"if {U} < 2 then {G} else Cauchy(0, 1)", math.inf),
    ],
)
def test_the_form_shows_that_moments_diverge(program, order):
    assert orders_without_moments(load_program(program))[0] == order


def test_moments_of_nested_heavy_tails():
    density = pdfc.compile("StudentT(0.5, StudentT(0.086, UniformReal(-2200, 711), 4.9e8), 39)")
    assert math.isnan(density.mean())
    assert density.moment(2) == math.inf
