"""What the soak of queries has found wrong or slow, with the right values."""

import math
import warnings

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.numeric.multiprecision import bessel, incomplete
from pdfc.terms.terms import var

pytestmark = pytest.mark.filterwarnings("error")


def test_a_link_with_two_bounds_on_one_side():
    program = "let b = Bernoulli(0.5) in if (let c = Bernoulli(0.5) in b) then StudentT(3) else 0.5"
    density, x = pdfc.compile(program, atoms=True), np.array([-1, 0.3, 0.5, 0.97, 3])
    below = (stats.t(3).cdf(x) + (x >= 0.5)) / 2
    assert density.cdf(x) == pytest.approx(below, rel=1e-12)
    assert density.sf(x) == pytest.approx(1 - below, rel=1e-12)


@pytest.mark.parametrize("function", ["sin", "cos", "tan"])
def test_draws_of_a_large_angle_with_a_wide_spread(function):
    draws = pdfc.compile(f"{function}(Gaussian(6.5e8, 1))", simplify=False).rvs(2000, 1)
    plain = getattr(np, function)(np.random.default_rng(2).normal(6.5e8, 1, 2000))
    assert stats.ks_2samp(draws, plain).pvalue > 1e-3


@pytest.mark.parametrize(
    "program",
    [
        "Laplace(0, 1e-400) + LogNormal(0, 1)",
        "Gaussian(Gumbel(0, 1), 1e-400)",
        "Gamma(2.5, 1e-400) + Gumbel(0, 1)",
    ],
)
def test_a_scale_that_no_float_holds_is_not_silent(program):
    with pytest.warns(pdfc.AccuracyWarning):
        pdfc.compile(program).pdf(0.5)


@pytest.mark.parametrize(("sd", "z"), [(1, -3e150), (1, -1.5e154), (100, -1e156)])
def test_the_logarithm_of_a_sum_down_to_the_least_float(sd, z):
    found = pdfc.compile(f"Poisson(3) + Gaussian(0, {sd})").logpdf(z)
    assert found == pytest.approx(-(z / sd / 2) * (z / sd), rel=1e-12)


@pytest.mark.parametrize(
    ("program", "mean"),
    [
        ("3 * Geometric(Logistic(-0.2, 1))", math.inf),
        ("Exponential(UniformReal(0, 1))", math.inf),
        ("Exponential(UniformReal(1, 2))", math.log(2)),
        ("Pareto(Exponential(1), 2)", math.inf),
        ("StudentT(Gaussian(5, 1))", math.nan),
        ("Poisson(280) + NegativeBinomial(Exponential(1) - 1, 0.5)", 281),
        ("observe Poisson(InverseGamma(1, 1)) < 2 in 2.0", 2),
    ],
)
def test_a_mean_that_the_form_of_the_program_settles(program, mean):
    assert pdfc.compile(program, atoms=True).mean() == pytest.approx(mean, nan_ok=True)


def test_quantiles_at_and_beside_a_point_mass_of_a_numerical_law():
    program = "if Bernoulli(0.5) then Gamma(UniformReal(1, 2), 1) else 0.3"
    low, atom, high = pdfc.compile(program, atoms=True).ppf([0.01, 0.4, 0.9])
    assert atom == 0.3
    for x, share in ((low, 0.02), (high, 0.8)):
        assert integrate.quad(special.gammainc, 1, 2, args=(x,))[0] == pytest.approx(share, rel=1e-8)


def test_quantiles_of_a_mixture_of_large_counts():
    density = pdfc.compile("if Bernoulli(0.2) then Poisson(2.6e6) else NegativeBinomial(500, 0.0075)")
    wanted = [stats.nbinom(500, 0.0075).ppf(0.5), stats.poisson(2.6e6).ppf(0.5)]
    assert density.ppf([0.4, 0.9]).tolist() == wanted


@pytest.mark.parametrize("order", [0, 1, -2, 7])
@pytest.mark.parametrize("x", [1e-5, 2.5, 35])
def test_bessel_k_of_a_whole_order_in_high_precision(order, x):
    mp = mpmath.mp.clone()
    mp.dps = 40
    assert abs(bessel.bessel_k(mp, mp.mpf(order), mp.mpf(x)) / mp.besselk(order, x) - 1) < 1e-38


def test_far_tails_at_large_shapes_in_high_precision():
    mp = mpmath.mp.clone()
    mp.dps = 30
    a, b = mp.mpf(3000), mp.mpf(5000)
    pairs = [
        (incomplete.gamma_tail(mp, a, mp.mpf(2000), False), mp.gammainc(a, 0, 2000, regularized=True)),
        (incomplete.gamma_tail(mp, a, mp.mpf(4000), True), mp.gammainc(a, 4000, regularized=True)),
    ]
    assert all(abs(ours / theirs - 1) < 1e-27 for ours, theirs in pairs)
    assert float(incomplete.beta_tail(mp, a, b, mp.mpf(0.28))) == pytest.approx(
        special.betainc(3000, 5000, 0.28), rel=1e-9, abs=0
    )


def test_an_inverse_error_function_whose_operand_rounds_to_one():
    density = pdfc.compile("ln(erfc(Gaussian(0, 10)))")
    for x in (3.0, 10.0, 20.0):
        z = special.log_ndtr(-x * math.sqrt(2)) + math.log(2)
        assert density.cdf(z) == pytest.approx(stats.norm.sf(x / 10), rel=1e-9)
    with pytest.warns(pdfc.AccuracyWarning):
        density.cdf(-40_000.0)


@pytest.mark.parametrize(
    ("program", "cdf", "slope"),
    [
        ("ln(-ln(Beta(1, 0.001)))", lambda z: math.exp(z / 1000), 0.001),
        ("ln(acos(1 - exp(-Exponential(0.001))))", lambda z: math.exp((2 * z - math.log(2)) / 1000), 0.002),
        ("ln(1 - cos(exp(-Exponential(0.01))))", lambda z: math.exp((z + math.log(2)) / 200), 0.005),
    ],
)
@pytest.mark.parametrize("z", [-40.0, -300.0])
def test_a_root_of_a_difference_that_cancels(program, cdf, slope, z):
    density = pdfc.compile(program)
    assert density.cdf(z) == pytest.approx(cdf(z), rel=1e-9)
    assert density.pdf(z) == pytest.approx(slope * cdf(z), rel=1e-9)
    assert density.pdf([z, -1])[0] == pytest.approx(slope * cdf(z), rel=1e-9)
    assert density.logpdf(z) == pytest.approx(math.log(slope * cdf(z)), rel=1e-9)


def test_such_a_root_beyond_all_precision_warns():
    density = pdfc.compile("ln(-ln(Beta(1, 0.00001)))")
    assert density.cdf(-3000.0) == pytest.approx(math.exp(-0.03))
    with pytest.warns(pdfc.AccuracyWarning):
        density.cdf(-100_000.0)


def test_an_infinite_variance_beside_an_undefined_mean():
    assert math.isnan(pdfc.compile("StudentT(1) ^ 3").var())


def test_a_hypergeometric_polynomial_too_long_for_high_precision():
    n = np.arange(160_000, 165_000)
    wanted = np.sum(stats.binom(200_000, 0.8).pmf(n) / (n - 1))
    found = pdfc.compile("UniformInt(2, Binomial(200000, 0.8))").pmf(160_000)
    assert found == pytest.approx(wanted, rel=1e-7)


def test_a_tail_whose_mass_is_all_beyond_the_floats():
    density = pdfc.compile("pi * 2 ^ InverseGamma(1, 5.9e8)")
    assert density.sf(4.0) == pytest.approx(1)
    assert density.ppf(0.9) == math.inf


def test_an_outer_integral_across_a_pole_of_the_inner_one():
    inner = "integral(x, 0, inf, exp(-z/x - 2*x/3)/(x*(1 + exp(-z/x))^2))"
    function = Function(parse_term(f"integral(z, t, inf, {inner})"), [var("t")])
    for t in (-3.29437577, -1.57207636e-3):
        wanted = integrate.quad(
            lambda x, t: special.expit(-t / x) * math.exp(-2 * x / 3), 0, 80, (t,), points=[1e-3, 0.1]
        )
        assert function(t) == pytest.approx(wanted[0], rel=1e-8)


def test_a_mass_whose_first_formula_cancels_far_out():
    density = pdfc.compile("let x = Logistic(StudentT(2, 0, 7.7e4), 11) in observe 0.7 ~ Laplace(x, 2) in x")
    assert density.mass() == pytest.approx(stats.t(2, 0, 7.7e4).pdf(0), rel=1e-6)


def test_a_sum_whose_terms_are_noise_on_the_way_up_to_their_peak():
    density = pdfc.compile("floor(StudentT(0.5) - 2.1e6) < Poisson(8.4e5)")
    assert density.mean() == pytest.approx(stats.t(0.5).cdf(2.94e6), rel=1e-7)


def test_the_numerical_mean_of_a_narrow_law():
    found = pdfc.compile("param a in 1 / Gaussian(a, 0.023)").mean(a=780_000.0)
    assert found == pytest.approx(1 / 780_000, rel=1e-12, abs=0)


def test_a_bound_that_is_an_inverse_error_function_near_its_pole():
    density = pdfc.compile("let v = erfc(Pareto(1, 1.5)) in observe 0.7 ~ Laplace(v, 2) in v")

    def weighted(x):
        return stats.pareto(1, scale=1.5).pdf(x) * stats.laplace(special.erfc(x), 2).pdf(0.7)

    for z in (1e-15, 1e-100):
        assert density.sf(z) == pytest.approx(integrate.quad(weighted, 1.5, special.erfcinv(z))[0], rel=1e-7)
        assert density.cdf(z) + density.sf(z) == pytest.approx(density.mass(), rel=1e-7)


def test_a_step_of_a_cdf_that_the_root_of_a_long_int_blurs():
    density, n = pdfc.compile("Poisson(4e7) ^ 2"), 40_000_000
    assert density.cdf(n * n + n) == pytest.approx(stats.norm.cdf(2 / 3 / math.sqrt(n)), rel=1e-7)
    with pytest.warns(pdfc.AccuracyWarning):
        density.cdf(n * n - 1)


def test_a_tail_that_cancels_far_out_is_no_end_of_the_support():
    density = pdfc.compile("round(Exponential(HalfNormal(1)))")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ends = density.support()
    assert ends == (0, math.inf) or [each.category for each in caught] == [pdfc.AccuracyWarning]
