"""logpmf, logcdf, logsf, logmass, loglik and their gradients."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pdfc

G = "Gaussian(0, 1)"


def ln(value):
    return float(mpmath.log(value))


@pytest.mark.parametrize(
    ("program", "method", "z", "want"),
    [
        (G, "logcdf", -1e4, stats.norm.logcdf(-1e4)),
        (G, "logcdf", 20, stats.norm.logcdf(20)),
        (G, "logsf", -20, stats.norm.logsf(-20)),
        ("Exponential(2)", "logsf", 1e6, -2e6),
        ("Gamma(2.7, 1)", "logsf", 5000, ln(mpmath.gammainc(2.7, 5000, regularized=True))),
        ("Gamma(300.5, 1)", "logcdf", 1, ln(mpmath.gammainc(300.5, 0, 1, regularized=True))),
        ("Poisson(3)", "logsf", 500, ln(mpmath.gammainc(501, 0, 3, regularized=True))),
        ("Poisson(3000)", "logcdf", 4.5, ln(mpmath.gammainc(5, 3000, regularized=True))),
        ("Poisson(3)", "logpmf", 500, stats.poisson(3).logpmf(500)),
        ("Pareto(30, 1)", "logsf", 1e20, -600 * math.log(10)),
        (f"{G} ^ 3", "logsf", 50**3, stats.norm.logsf(50)),
        (f"({G}, {G})", "logcdf", (-50, -60), stats.norm.logcdf(-50) + stats.norm.logcdf(-60)),
        (G, "logpmf", 0, -math.inf),
    ],
)
def test_where_the_plain_value_underflows_or_rounds_to_1(program, method, z, want):
    assert getattr(pdfc.compile(program), method)(z) == pytest.approx(want, rel=1e-9, abs=0)


def test_logarithms_broadcast_and_are_not_normalised():
    density, m = (
        pdfc.compile("param m in let x = Gaussian(m, 1) in observe x > 0 in x"),
        np.array([[2], [-70]]),
    )
    log_mass = stats.norm.logcdf(m)
    assert_allclose(density.logmass(m=m), log_mass, strict=True)
    want = np.hstack([log_mass, log_mass, stats.norm.logcdf(m - 1), [[-math.inf, math.nan]] * 2])
    assert_allclose(density.logsf([-math.inf, -1, 1, math.inf, math.nan], m=m), want, strict=True)
    assert_allclose(density.logcdf([-1, math.inf], m=m), np.hstack([[[-math.inf]] * 2, log_mass]))
    assert_allclose(density.loglik([0.01, 1], m=m), stats.truncnorm(-m, math.inf, m).logpdf([0.01, 1]))


def test_a_point_mass_is_found_up_to_rounding():
    density = pdfc.compile("min(Exponential(1), 0.3)", atoms=True)
    assert density.logpmf(0.1 + 0.2) == density.loglik(0.1 + 0.2) == pytest.approx(-0.3)


def test_loglik_and_its_gradient_count_point_masses_and_the_mass():
    density = pdfc.compile("param m in let x = Gaussian(m, 1) in observe x > 0 in min(x, 3)", atoms=True)
    z = [1, 3, -1, math.nan]

    def theirs(m):
        law = stats.truncnorm(-m, math.inf, m)
        return np.array([law.logpdf(1), law.logsf(3)])

    assert_allclose(density.loglik(z, m=0.5), [*theirs(0.5), -math.inf, math.nan])
    slopes = (theirs(0.5 + 1e-5) - theirs(0.5 - 1e-5)) / 2e-5
    assert_allclose(density.grad_loglik(z, m=0.5)["m"], [*slopes, 0, math.nan])


def test_invalid_parameters_have_no_likelihood():
    density = pdfc.compile("param s in Gaussian(0, s)")
    assert density.loglik(1, s=-1) == density.logmass(s=-1) == -math.inf
    assert density.grad_loglik(1, s=-1) == {"s": 0}


@pytest.mark.parametrize("program", ["Poisson(a) - Poisson(b)", "Poisson(b) - Poisson(a)"])
def test_the_gradient_at_the_edge_of_a_range_is_one_sided(program):
    # P(0) = exp(-a - b) * (1 + a*b + ...)
    density = pdfc.compile(f"param a, b in {program}")
    slopes = density.grad_logpdf(0, a=[0, 1.5, 0], b=[1.5, 0, 0])
    assert_allclose([slopes["a"], slopes["b"]], [[0.5, -1, -1], [-1, 0.5, -1]])


def test_a_gradient_that_is_infinite_at_the_edge_warns():
    with pytest.warns(pdfc.AccuracyWarning, match="slope in `a`"):
        pdfc.compile("param a in Poisson(sqrt(a))").grad_logpdf(0, a=0)
