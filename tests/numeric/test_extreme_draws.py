"""Draws whose intermediate values underflow, overflow or round to 1."""

import math
import random

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.numeric.sampler import sample

pytestmark = pytest.mark.filterwarnings("error")

RUNS = 5000
G, U = "Gaussian(0, 1)", "UniformReal(0, 1)"
NORMAL, UNIFORM, EXPONENTIAL = stats.norm.cdf, stats.uniform.cdf, stats.expon.cdf


def runs(text, size=RUNS, **params):
    return sample(load_program(text), size, np.random.default_rng(0), params)


def sure_values(text):
    samples = runs(text)
    assert samples.weights.all()
    assert not samples.unsure.any()
    return samples.values


def log_gamma(shape):
    """The cdf of the logarithm of a gamma draw. Far to the left it is the first term of the series."""
    return lambda t: np.where(
        t < -100,
        np.exp(shape * np.minimum(t, 0)) / special.gamma(shape + 1),
        special.gammainc(shape, np.exp(t)),
    )


def log_odds(shape):
    def cdf(t):
        far = np.exp(-shape * np.abs(t)) / (shape * special.beta(shape, shape))
        tail = np.where(np.abs(t) > 100, far, special.betainc(shape, shape, special.expit(-np.abs(t))))
        return np.where(t < 0, tail, 1 - tail)

    return cdf


@pytest.mark.parametrize(
    ("text", "cdf"),
    [
        ("ln(Gamma(0.001, 1))", log_gamma(0.001)),
        ("ln(Gamma(1e-9, 1e-300)*1e300)", log_gamma(1e-9)),
        ("-ln(InverseGamma(0.001, 1))", log_gamma(0.001)),
        ("ln(ChiSquared(0.002)/2)", log_gamma(0.001)),
        ("let x = Beta(0.01, 0.01) in ln(x/(1 - x))", log_odds(0.01)),
        ("let x = Beta(1e-5, 1e-5) in ln(x) - ln(1 - x)", log_odds(1e-5)),
        ("let a = Gamma(0.001, 1) in let x = a/(a + Gamma(0.001, 1)) in -ln(1/x - 1)", log_odds(0.001)),
        ("-ln(1 - Beta(1, 0.001))/1000", EXPONENTIAL),
        ("-1e30*ln(Beta(1e30, 1))", EXPONENTIAL),
        ("ln(Pareto(0.001, 1))/1000", EXPONENTIAL),
        ("(Pareto(1e30, 3) - 3)/3e-30", EXPONENTIAL),
        ("Weibull(0.001, 1)^0.001", EXPONENTIAL),
        ("ln(LogNormal(0, 1e4))/1e4", NORMAL),
        ("(LogNormal(0, 1e-30) - 1)*1e30", NORMAL),
        ("(Gamma(1e40, 1) - 1e40)/1e20", NORMAL),
        ("Gaussian(1e20, 1) - 1e20", NORMAL),
        ("(UniformReal(-1e308, 1e308)/1e308 + 1)/2", UNIFORM),
        ("(1 - UniformReal(0.99999999999999999999, 1))*1e20", UNIFORM),
        ("Exponential(1e-400)/1e400", EXPONENTIAL),
        ("let s = Gamma(0.001, 1) in Gaussian(0, s)/s", NORMAL),
        ("let s = Gamma(0.001, 1) in UniformReal(s, 2*s)/s - 1", UNIFORM),
        ("let a = Gamma(0.05, 1e-9) in -a*ln(Gamma(a, 1))", EXPONENTIAL),
        (f"let e = exp(1000*{G}) in let p = e/(1 + e) in ln(p/(1 - p))/1000", NORMAL),
        (f"ln(exp(ln(1 + exp(1000*{G}))) - 1)/1000", NORMAL),
        (f"-ln({U}^5000)/5000", EXPONENTIAL),
        (f"sqrt((1e-200*{U})^2)*1e200", UNIFORM),
        (f"pow(-1e200*{U}, 3)/-1e600", lambda t: np.cbrt(t)),
        (f"ln(max(exp(-1000 - {U}), exp(-1001))) + 1001", UNIFORM),
        (f"(1 + 1e-30*{U})^1e30", lambda t: np.log(t)),
        ("(Poisson(1e16) - 1e16)/1e8", NORMAL),
        ("(Poisson(1e40) - 10^40)/1e20", NORMAL),
        ("(Binomial(10^20, 0.75) - 75*10^18)/sqrt(1875e16)", NORMAL),
        ("Geometric(1e-30)/1e30", EXPONENTIAL),
        ("NegativeBinomial(1, 1e-25)/1e25", EXPONENTIAL),
        ("UniformInt(0, 10^30)/10^30", UNIFORM),
        (f"ln(floor(exp(1000 + {U}))) - 1000", UNIFORM),
    ],
)
def test_draws_follow_the_law(text, cdf):
    assert stats.kstest(sure_values(text), cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("text", "chance"),
    [
        ("0 < Beta(0.001, 0.001) < 1", 1),
        ("Gamma(0.001, 1) < Gamma(0.003, 1)", 0.75),
        ("floor(-Gamma(0.001, 1e-3)) == -1", 1),
        ("Gaussian(1e20, 1) < 1e20", 0.5),
        ("Beta(Beta(1e-6, 1e-6), 1) < 0.5", 0.75),
        ("Geometric(exp(-1000)) > exp(1000)", math.exp(-1)),
        ("abs(StudentT(0.001)) > 1e1000", 1e-1 * 0.001**0.0005 / (0.0005 * special.beta(0.0005, 0.5))),
        ("Binomial(10^18, 1e-18) == 0", math.exp(-1)),
        ("Binomial(10^30, 1 - 2e-30) == 10^30", math.exp(-2)),
        ("UniformInt(10^30, 10^30 + 3) == 10^30", 0.25),
        ("let k = Geometric(1e-30) in k == 2*floor(k/2.0)", 0.5),
        ("let k = Poisson(1e16) in k == 2*floor(k/2)", 0.5),
        ("abs(ln(fact(200.5 + 0*Poisson(1)))/ln(fact(200)) - 1.003) < 0.001", 1),
    ],
)
def test_events_have_their_probability(text, chance):
    assert stats.binomtest(int(sure_values(text).sum()), RUNS, chance).pvalue > 1e-3


def test_an_observation_is_weighed_by_the_true_parameters():
    tiny = runs("let r = exp(-1000 - Exponential(1)) in observe 0 ~ NegativeBinomial(r, 0.5) in r", 10)
    np.testing.assert_allclose(tiny.weights, 1)
    long = runs("let k = UniformInt(0, 1) in observe 2^60 + 1 ~ UniformInt(2^60, 2^60 + k) in k", 10)
    np.testing.assert_array_equal(long.weights, long.values / 2)


def test_rvs_of_a_wide_logistic_function():
    draws = pdfc.compile("let g = Gaussian(0, 1000) in exp(g)/(1 + exp(g))").rvs(RUNS, 0)
    np.testing.assert_allclose(np.sort(draws)[[0, -1]], [0, 1])
    assert np.mean(draws > 0.5) == pytest.approx(0.5, abs=0.03)


def test_ints_from_an_inverted_cdf_do_not_wrap_round():
    draws = pdfc.compile("let x = Pareto(1, 1) in observe x > 1e19 in floor(x)").rvs(3, 0)
    assert all(type(draw) is int and draw >= 10**19 for draw in draws)


@pytest.mark.parametrize(
    "text",
    [
        f"let t = 1e-30*{U} in (exp(t) - 1 - t)*1e60",
        f"(1 + 1e-20 + 1e-50*{G} - 1 - 1e-20)*1e50",
        f"ln(ln(exp(exp(1000 + {U}))))",
        f"(0.1 + 1e-30*{G})*3 < 0.3",
        f"let x = 1e20*{U} in x - floor(x)",
    ],
)
def test_what_two_parts_cannot_hold_is_unsure(text):
    assert runs(text, 100).unsure.mean() > 0.9


def test_rvs_warns_of_unsure_runs():
    with pytest.warns(pdfc.AccuracyWarning, match="draws may be wrong"):
        pdfc.compile(f"(1 + 1e-20 + 1e-50*{G} - 1 - 1e-20)*1e50").rvs(10, 0)


def random_expression(rng, depth, mp):
    """Its text, and its value as a function of x and y."""
    if not depth:
        text = rng.choice(["x", "x", "y", "y", "1.0", "1.0", "2.0", "1e-40", "1e350"])
        return text, lambda x, y: {"x": x, "y": y}.get(text) or mp.mpf(text)
    (a, f), (b, g) = (random_expression(rng, rng.randrange(depth) if at else depth - 1, mp) for at in (0, 1))
    form, function = rng.choice(
        [
            ("({} + {})", lambda a, b: a + b),
            ("({} - {})", lambda a, b: a - b),
            ("({1} - {0})", lambda a, b: b - a),
            ("({}*{})", lambda a, b: a * b),
            ("({}/{})", lambda a, b: a / b if b else b),
            ("({1}/{0})", lambda a, b: b / a if a else a),
            ("max({}, {})", max),
            ("ln({})", lambda a, b: mp.log(a) if a > 0 else 0 * a),
            ("exp(-abs({0})/(1 + abs({0})/900))", lambda a, b: mp.exp(-abs(a) / (1 + abs(a) / 900))),
            ("sqrt({})", lambda a, b: mp.sqrt(max(a, 0))),
            ("({}^3)", lambda a, b: a**3),
        ]
    )
    return form.format(a, b), lambda x, y: function(f(x, y), g(x, y))


@pytest.mark.parametrize("seed", range(40))
def test_arithmetic_agrees_with_mpmath_or_is_unsure(seed):
    rng, mp = random.Random(seed), mpmath.mp.clone()
    mp.dps = 3000
    text, function = random_expression(rng, 4, mp)
    p, q = ([rng.choice([-1, 1]) * 10 ** rng.uniform(0, 2.95) for _ in range(4)] for _ in "pq")
    samples = runs(f"param p, q in let x = exp(p) in let y = -exp(q) in {text}", 4, p=p, q=q)
    for at in np.flatnonzero(~samples.unsure):
        want = float(function(mp.exp(p[at]), -mp.exp(q[at])))
        assert samples.values[at] == pytest.approx(want, rel=1e-6, abs=1e-300), (text, p[at], q[at])
