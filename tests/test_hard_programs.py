"""Programs whose densities cancel, or whose derivations could grow exponentially."""

import functools
import math

import mpmath
import pytest
from scipy import stats

import pdfc

U, G = "UniformReal(0, 1)", "Gaussian(0, 1)"


@pytest.mark.parametrize("z", [0.5, 2.0, 30.0])
def test_a_root_whose_function_cancels_far_out(z):
    expected = stats.norm.pdf((z - 1 / z) / 2) * (1 + z**-2) / 2
    assert pdfc.compile(f"let x = {G} in x + sqrt(1 + x * x)").pdf(z) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("z", [400, 5000])
def test_a_logarithm_of_nearly_one(z):
    def scaled(x):  # the convolution times exp(z), where x is the logistic draw
        return mpmath.exp(z - abs(z - x)) / (8 * mpmath.cosh(x / 2) ** 2)

    expected = float(mpmath.log(mpmath.quad(scaled, [-50, -5, 0, 5, 50, z, z + 5, z + 50]))) - z
    assert pdfc.compile("Laplace(0, 1) + Logistic(0, 1)").logpdf(z) == pytest.approx(expected, abs=1e-6)


def test_a_long_product():
    density = pdfc.compile(" * ".join([U] * 7))
    assert density.pdf(0.1) == pytest.approx(math.log(0.1) ** 6 / math.factorial(6))


def test_a_deep_maximum():
    program = functools.reduce(lambda inner, _: f"max({U}, {inner})", range(15), U)
    assert pdfc.compile(program).pdf(0.9) == pytest.approx(16 * 0.9**15)


def test_an_autoregressive_chain():
    density = pdfc.compile(f"let x = {G} in " + "let x = Gaussian(0.9 * x, 1) in " * 60 + "x")
    variance = sum(0.81**step for step in range(61))
    assert density.pdf(1) == pytest.approx(stats.norm(0, math.sqrt(variance)).pdf(1))


def test_a_tower_of_squares():
    density = pdfc.compile(f"let x = {G} in " + "let x = x * x in " * 60 + "x")
    assert density.pdf(1) == pytest.approx(2 * stats.norm.pdf(1) / 2**60)


def test_the_root_of_a_square_has_two_branches():
    density = pdfc.compile(f"let x = {G} in sqrt(x * x + 2 * x + 1)")
    assert density.pdf(0.5) == pytest.approx(stats.foldnorm(1).pdf(0.5))


def test_a_point_mass_is_not_guessed():
    with pytest.raises(pdfc.UnsupportedError):
        pdfc.compile(f"let x = {G} in sqrt(exp(x) - 1 - x)")
    with pytest.raises(pdfc.NoDensityError):
        pdfc.compile(f"(-2) ^ {U}")


def test_float_weights_that_miss_one_by_rounding():
    assert pdfc.compile(pdfc.Categorical(1 / 3, 1 / 3, 1 / 3)).pdf(2) == pytest.approx(1 / 3)
    with pytest.warns(pdfc.InvalidParameterWarning):
        assert pdfc.compile(pdfc.Categorical(0.33, 0.33, 0.33)).pdf(2) == 0


@pytest.mark.parametrize("z", [1e-5, 1e-9, 1e-17, 1e-30, 1e-62])
def test_exponents_that_cancel(z):
    density = pdfc.compile(f"{G} / Exponential(1)")
    assert density.pdf(z) == pytest.approx(stats.norm.pdf(0))
    assert density.logpdf(z) == pytest.approx(stats.norm.logpdf(0))


@pytest.mark.parametrize(
    ("program", "z", "leading_term"),
    [
        ("Exponential(1) + Exponential(2) + Exponential(3)", 1e-20, 3e-40),
        ("Logistic(0, 1) + Logistic(0, 1)", 1e-20, 1 / 6),
        ("Gamma(3, 1) + Gamma(2, 2)", 1e-20, 1e-80 / 96),
        (f"StudentT(4) + {U}", 1e18, 12e-90),
        ("max(Gamma(2.5, 1), Gamma(1.2, 1))", 1e-10, 3.7e-27 / (math.gamma(3.5) * math.gamma(2.2))),
    ],
)
def test_a_part_that_cancels_to_exactly_zero(program, z, leading_term):
    density = pdfc.compile(program)
    for point in (z, [z]):
        assert density.pdf(point) == pytest.approx(leading_term, rel=1e-7, abs=0)
        assert density.logpdf(point) == pytest.approx(math.log(leading_term), abs=1e-7)


def test_what_cancels_beside_a_huge_exponential():
    density = pdfc.compile("Logistic(0, 1) + Exponential(1)")
    assert (density.pdf(-10_000), density.logpdf(-10_000)) == (0, pytest.approx(-10_000 - math.log(2)))
    assert (density.pdf(-1e6), density.logpdf(-1e6)) == (0, pytest.approx(-1e6 - math.log(2), abs=1e-6))


@pytest.mark.parametrize("z", [20, 40, 700])
def test_error_functions_that_cancel_beyond_any_precision(z):
    slope = 4 * (z - 3)
    share = mpmath.quad(
        lambda b: 12 * b * (1 - b) ** 2 * mpmath.exp(-slope * b - 2 * b * b), [0, 2 / slope, 20 / slope, 1]
    )
    expected = stats.norm(3, 0.5).logpdf(z) + float(mpmath.log(share))
    assert pdfc.compile("Gaussian(3, 0.5) - Beta(2, 3)").logpdf(z) == pytest.approx(expected, abs=1e-6)


def test_the_sign_of_a_term_that_underflows():
    program = "ln(Beta(2, 3)) + Gaussian(3, 0.5)"
    expected = pdfc.compile(program, simplify=False).logpdf(40.0)
    assert pdfc.compile(program).logpdf(40.0) == pytest.approx(expected, abs=1e-6)


def test_a_point_out_of_reach_does_not_spoil_the_others():
    density = pdfc.compile(f"ln(abs(Gumbel(0, 1))) + {U}")
    near, far = density.pdf([1.0, 1e4])
    inside = stats.gumbel_r.cdf([math.e, 1, -1, -math.e]) @ [1, -1, 1, -1]
    assert (near, far) == (pytest.approx(inside), 0)


def test_a_rounded_equality_as_the_result():
    raw = pdfc.compile("UniformInt(0, 4) == (2 * pow(-1, min(0, 2))) ^ 2", simplify=False)
    assert raw.pdf([True, False]) == pytest.approx([1 / 5, 4 / 5])


def test_a_huge_power_is_not_taken_apart_into_fractions():
    density = pdfc.compile("StudentT(430000001) + UniformReal(0, 1)")
    assert density.pdf(0.5) == pytest.approx(math.erf(0.5 / math.sqrt(2)), rel=1e-5)
