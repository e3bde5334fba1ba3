"""Programs of the corpus's kinds that are not in it, against the sampler."""

import math

import pytest
from scipy import integrate, stats

import pdfc
from tests.support.catalogue import listed_programs
from tests.support.sampling import disagreement


@pytest.mark.parametrize("listed", listed_programs(), ids=lambda listed: listed.program[-60:])
def test_closes_and_agrees_with_the_sampler(listed):
    density = pdfc.compile(listed.program)
    assert bool(density.expr.integrals) != listed.closed, density.expr
    assert disagreement(density, params=listed.params) is None, density.expr


def test_the_sampler_notices_a_density_that_is_a_tenth_off():
    density, other = pdfc.compile("Gaussian(0, 1)"), pdfc.compile("Gaussian(0, 1.25)")
    assert disagreement(density, other.expr) is not None


def test_the_sampler_notices_mass_outside_the_support():
    density, wider = pdfc.compile("UniformReal(0, 1)"), pdfc.simplify("[0 <= z <= 1.2]")
    assert "no run ends" in disagreement(density, wider)


@pytest.mark.parametrize(
    "spellings",
    [
        [
            "Gaussian(0, 3) + Gaussian(1, 4)",
            "Gaussian(Gaussian(0, 3) + 1, 4)",
            "let a = Normal(0, 1) in let b = Normal(0, 1) in 1 - 4 * b + a * 3",
            1 + 5 * pdfc.Gaussian(0, 1),
        ],
        ["Exponential(2)", "Gamma(1, 0.5)", "-ln(Uniform(0, 1)) / 2", "min(Exponential(1), Exponential(1))"],
        ["max(Uniform(0, 1), Uniform(0, 1))", "sqrt(Uniform(0, 1))", "Beta(2, 1)", "1 - Beta(1, 2)"],
        ["Poisson(2)", "Binomial(Poisson(8), 0.25)", "Poisson(1.5) + Poisson(0.5)"],
    ],
)
def test_one_law_has_one_formula(spellings):
    assert len({str(pdfc.compile(program).expr) for program in spellings}) == 1


def test_pieces_that_diverge_apart_stay_under_one_integral():
    # The density of 1/x has terms with poles at 2/3 that cancel. The floor is 0 just where x > 1.
    density = pdfc.compile("floor(1 / Gaussian(1.5, InverseGamma(1, 3)))")
    spread = stats.invgamma(1, scale=3)
    expected = integrate.quad(lambda s: spread.pdf(s) * stats.norm(1.5, s).sf(1), 0, math.inf)[0]
    assert density.pdf(0) == pytest.approx(expected, rel=1e-6)


def test_the_mass_of_a_result_with_wide_gaps_is_complete():
    assert pdfc.compile("floor(Cauchy(2, 1) ^ 2) ^ 2").mass() == 1
    assert pdfc.compile("Geometric(0.5) ^ 4").mean() == 150
