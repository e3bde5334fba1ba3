"""Inputs so far out that one part of a law vanishes beside the other, or that a root leaves the floats."""

import math

import numpy as np
import pytest
from scipy import stats

import pdfc
from pdfc.errors import AccuracyWarning
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.terms.terms import var

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("value", ["x^5 + x", "exp(x) + x"])
def test_a_root_at_infinity(value):
    density = pdfc.compile(f"let x = Gaussian(0, 1) in {value}")
    assert density.pdf([-math.inf, math.inf]).tolist() == [0, 0]
    assert density.logpdf(math.inf) == -math.inf


@pytest.mark.parametrize("far", [1e18, 1e40, 1e200])
@pytest.mark.parametrize(
    ("program", "rest"),
    [
        ("Exponential(a) + Exponential(b)", stats.expon(scale=1 / 1.5)),
        ("Pareto(a, 1) * Pareto(b, 1)", stats.pareto(1.5)),
        ("Gaussian(0, a) + Exponential(b)", stats.norm(scale=1.5)),
        ("Gaussian(0, 1/b) + StudentT(a)", stats.t(1.5)),
    ],
)
def test_a_part_that_vanishes(program, rest, far):
    density = pdfc.compile(f"param a, b in {program}")
    assert density.logpdf(2, a=1.5, b=far) == pytest.approx(rest.logpdf(2), rel=1e-7)


def test_a_scale_that_vanishes():
    density = pdfc.compile("param a, b in Laplace(0, a) + Laplace(0, b)")
    assert density.logpdf(1, a=[1e-18, 1e-40, 1e-200], b=2) == pytest.approx(stats.laplace.logpdf(1, scale=2))


def test_a_peak_at_zero_is_followed_or_reported():
    density = pdfc.compile("param a in Gaussian(0, a) + StudentT(3)")
    assert density.pdf(1, a=1e-288) == pytest.approx(stats.t(3).pdf(1))
    for a in (1e-300, 5e-324):
        with pytest.warns(AccuracyWarning):
            density.pdf(1, a=a)


def test_a_limit_from_unsettled_points_is_reported(monkeypatch):
    function = Function(parse_term("z/(z + 1)"), [var("z")])
    assert function(math.inf) == 1
    monkeypatch.setattr(function, "_in_multiprecision", lambda columns, rough: (rough, False))
    with pytest.warns(AccuracyWarning):
        function(math.inf)


def test_an_infinite_scale_or_rate():
    density = pdfc.compile("param m, s, r in Gaussian(m, s) + Exponential(r)")
    assert density.logpdf(1, m=0, s=math.inf, r=1) == -math.inf
    assert density.logpdf(1, m=0, s=1e70, r=1) == pytest.approx(stats.norm.logpdf(1, scale=1e70))
    assert density.logpdf(1, m=0, s=1, r=math.inf) == pytest.approx(stats.norm.logpdf(1))


@pytest.mark.parametrize("rate", [1e20, 1e30, 1e40])
@pytest.mark.parametrize("body", ["exp(-z*(1 - x))", "exp(-(z*(1 - x))^2)"])
def test_a_peak_between_two_floats_is_reported(body, rate):
    logarithm = Function(parse_term(f"logabs(integral(x, 0, 1, {body}))"), [var("z")], log=True)
    with pytest.warns(AccuracyWarning):
        logarithm(rate)


@pytest.mark.parametrize("z", [1e18, 1e25, 1e100])
def test_a_step_between_two_floats_is_harmless(z):
    density = pdfc.compile("Cauchy(0, 1) + Gaussian(0, 1)")
    assert density.sf(z) == pytest.approx(stats.cauchy.sf(z), rel=1e-7, abs=0)


def test_a_steep_tail_keeps_its_logarithm():
    logarithm = Function(parse_term("logabs(integral(x, z, inf, exp(-x^2/2)))"), [var("z")], log=True)
    z = np.array([1e3, 1e6, 1e10])
    assert logarithm(z) == pytest.approx(stats.norm.logsf(z) + math.log(2 * math.pi) / 2)


@pytest.mark.parametrize("width", ["1e-160", "1e-250"])
@pytest.mark.parametrize(
    ("program", "rest"),
    [("Gaussian(0, {}) + StudentT(3)", stats.t(3)), ("Cauchy(0, {}) + LogNormal(0, 1)", stats.lognorm(1))],
)
def test_a_width_whose_square_leaves_the_floats(program, rest, width):
    assert pdfc.compile(program.format(width)).pdf(1.0) == pytest.approx(rest.pdf(1), rel=1e-7)
