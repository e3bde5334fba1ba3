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


@pytest.mark.parametrize("z", [400, 1000])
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


@pytest.mark.parametrize("z", [1e-5, 1e-9, 1e-17, 1e-30, 1e-62, 1e-100])
def test_exponents_that_cancel(z):
    density = pdfc.compile(f"{G} / Exponential(1)")
    assert density.pdf(z) == pytest.approx(stats.norm.pdf(0))
    assert density.logpdf(z) == pytest.approx(stats.norm.logpdf(0))
