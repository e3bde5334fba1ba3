"""grad_logpdf and fit."""

import math
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pdfc

NORMAL = "param m: real, s: real in Gaussian(m, s)"
MIXTURE = "param w: real, m: real, s: real in if Bernoulli(w) then Gaussian(m, s) else Gaussian(0, 1)"


@pytest.mark.parametrize(
    ("program", "z", "params"),
    [
        (NORMAL, [-1, 0.5, 80], {"m": 0.5, "s": 2}),
        (MIXTURE, [-1, 3, 90], {"w": 0.3, "m": 2, "s": 1.5}),
        ("param a: real, b: real in Gamma(a, b)", [0.1, 3, 900], {"a": 300, "b": 2}),
        ("param a: real, b: real in Beta(a, b)", [0.1, 0.9], {"a": 0.5, "b": 2}),
        ("param k: real, s: real in Weibull(k, s)", [0.1, 4], {"k": 1.5, "s": 2}),
        ("param n: real in StudentT(n)", [0, -7], {"n": 3}),
        ("param r: real, p: real in NegativeBinomial(r, p)", [0, 9], {"r": 2.5, "p": 0.3}),
        ("param p: real in Bernoulli(1 / (1 + exp(-p)))", [True, False], {"p": 0.4}),
        ("param a: real, b: real in Exponential(a) + Exponential(b)", [0.5, 3], {"a": 1, "b": 2}),
        ("param a: real, b: real in Exponential(a) + Exponential(b)", [0.5, 3], {"a": 2, "b": 2}),
        ("param a: real in UniformReal(0, a) + Gaussian(0, 1)", [-3, 1, 30], {"a": 2}),
        ("param s: real in exp(Gaussian(0, s)) + Gaussian(0, 1)", [0, 2], {"s": 0.5}),
        ("param a: real in let x = Gaussian(a, 1) in x ^ 5 + x", [0, 2], {"a": 0.5}),
        ("param m: real, s: real in m + s * Laplace(0, 1)", [0, 2], {"m": 0.5, "s": -2}),
    ],
)
def test_gradient_agrees_with_differences(program, z, params):
    density = pdfc.compile(program)
    gradient = density.grad_logpdf(z, **params)
    assert list(gradient) == list(params)
    for name, value in params.items():
        above, below = (density.logpdf(z, **params | {name: value + step}) for step in (1e-4, -1e-4))
        assert_allclose(gradient[name], (above - below) / 2e-4, rtol=1e-5, atol=1e-7)


def test_gradient_is_exact_and_skips_what_is_bound_or_not_real():
    assert pdfc.compile(NORMAL).bind(m=1).grad_logpdf(5, s=2) == {"s": 1.5}
    assert pdfc.compile("param n: int, p: real in Binomial(n, p)").grad_logpdf(3, n=4, p=0.5) == {"p": 4}
    rate = pdfc.compile("param r: real in Exponential(r)").grad_logpdf([-1, 1, math.nan], r=0.5)["r"]
    assert_allclose(rate, [0, 1, math.nan])


@pytest.mark.parametrize(("m", "s"), [(3, 2), (1e6, 1e-3), (1e-8, 1e-9), (-500, 1e5)])
def test_fit_whatever_the_units(m, s):
    data = np.random.default_rng(0).normal(m, s, 300)
    fitted = pdfc.compile(NORMAL).fit(pd.Series(data), m=0, s=1)
    assert fitted == {"m": pytest.approx(data.mean(), abs=1e-6 * s), "s": pytest.approx(data.std(), rel=1e-6)}


def test_fit_agrees_with_scipy():
    data = np.random.default_rng(0).gamma(0.4, 30, 500)
    shape, _, scale = stats.gamma.fit(data, floc=0)
    fitted = pdfc.compile("param a: real, b: real in Gamma(a, b)").fit(data, a=5, b=0.1)
    assert fitted == pytest.approx({"a": shape, "b": scale}, rel=1e-6)


def test_fit_of_a_mixture():
    density, truth = pdfc.compile(MIXTURE), {"w": 0.3, "m": 4, "s": 0.5}
    assert density.fit(density.rvs(5000, 0, **truth), w=0.5, m=2, s=1) == pytest.approx(truth, abs=0.04)


def test_fit_leaves_a_symmetric_start():
    density = pdfc.compile("param a: real, b: real in Exponential(a) + Exponential(b)")
    fitted = density.fit(density.rvs(3000, 0, a=1, b=3), a=2, b=2)
    assert sorted(fitted.values()) == pytest.approx([1, 3], rel=0.1)


def test_fit_of_a_regression():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 200)
    y = 2 * x - 1 + rng.normal(0, 0.5, 200)
    model = pdfc.compile("param x: real, a: real, b: real, s: real in a * x + b + s * Gaussian(0, 1)")
    a, b = np.polyfit(x, y, 1)
    want = {"a": a, "b": b, "s": np.std(y - a * x - b)}
    fitted = model.bind(x=x).fit(y, a=0, b=0, s=1)
    assert fitted | {"s": abs(fitted["s"])} == pytest.approx(want, rel=1e-6)


def test_fit_is_of_the_normalised_law():
    data = stats.truncnorm(-1, 99, loc=1).rvs(500, random_state=0)
    best = optimize.minimize_scalar(lambda m: -stats.truncnorm(-m, 99, loc=m).logpdf(data).sum(), (0, 2))
    density = pdfc.compile("param m: real in let x = Gaussian(m, 1) in observe x > 0 in x")
    assert density.fit(data, m=3)["m"] == pytest.approx(best.x, rel=1e-5)


def test_fit_counts_point_masses():
    data = np.maximum(np.random.default_rng(0).normal(0.3, 1, 500), 0)
    want = stats.norm.fit(stats.CensoredData.left_censored(data, data == 0))
    density = pdfc.compile("param m: real, s: real in max(Gaussian(m, s), 0)", atoms=True)
    assert tuple(density.fit(data, m=1, s=2).values()) == pytest.approx(want, rel=1e-3)


@pytest.mark.parametrize(
    ("program", "data", "start", "want", "edges"),
    [
        ("param a, b in UniformReal(a, b)", [1, 2.5, 4], {"a": -5, "b": 9}, {"a": 1, "b": 4}, "ab"),
        ("param p in Bernoulli(p)", [True, True], {"p": 0.5}, {"p": 1}, "p"),
        ("param r in Poisson(r)", [0, 0], {"r": 3}, {"r": 0}, "r"),
        ("param m, b in Laplace(m, b)", [1, 2, 7], {"m": 0, "b": 1}, {"m": 2, "b": 2}, ""),
        ("param a in a + Exponential(1)", [3, 4, 8], {"a": 0}, {"a": 3}, "a"),
        ("param a in UniformReal(0, a) + UniformReal(0, 1)", [1.2, 3], {"a": 9}, {"a": 3}, ""),
        ("param r in (Poisson(r), Exponential(1))", [(1, 0.5), (4, 2.0)], {"r": 1}, {"r": 2.5}, ""),
    ],
)
def test_fit_at_edges_and_kinks(program, data, start, want, edges):
    density = pdfc.compile(program)
    with pytest.warns(pdfc.AccuracyWarning, match="boundary") if edges else nullcontext():
        fitted = density.fit(data, **start)
    assert fitted == pytest.approx(want, rel=1e-5)
    assert density.pdf(data, **fitted).min() > 0
    assert fitted.converged
    assert "".join(name for name in want if math.isnan(fitted.stderr[name])) == edges


@pytest.mark.parametrize(
    ("program", "data", "start", "message"),
    [
        (NORMAL, [1, 2], {"m": 0}, "`s`"),
        (NORMAL, [1, 2], {"m": 0, "s": 1, "t": 1}, "`t`"),
        (NORMAL, [1, 2], {"m": [0, 1], "s": 1}, "bind"),
        (NORMAL, [1, 2], {"m": 0, "s": -1}, "valid parameters"),
        (NORMAL, [1, math.nan], {"m": 0, "s": 1}, "1 is NaN"),
        (NORMAL, [1, 2], {}, "needs a start for each parameter, and has none for `m`, `s`"),
        (NORMAL, [1, math.inf], {"m": 0, "s": 1}, "1 is infinite"),
        ("param r in Poisson(r)", [1, 2.5], {"r": 1}, "Observation 1 is 2.5, not a whole number"),
        ("param x, a in Gaussian(a*x, 1)", [1, 2], {"a": 1}, r"covariate.*bind\(x="),
        (NORMAL, [], {"m": 0, "s": 1}, "no data"),
        ("Gaussian(0, 1)", [1], {}, "no parameter"),
        ("param n: int in Binomial(n, 0.5)", [1], {"n": 2}, "Only reals"),
        ("param p: real, q: real in Categorical(p, q)", [0, 1, 1], {"p": 0.5, "q": 0.5}, "sum to 1"),
    ],
)
def test_fit_refuses(program, data, start, message):
    with pytest.raises(pdfc.UsageError, match=message):
        pdfc.compile(program).fit(data, **start)


def test_fit_warns_if_there_is_no_maximum():
    with pytest.warns(pdfc.AccuracyWarning, match="did not converge"):
        pdfc.compile(NORMAL).fit([1.0, 1.0], m=0, s=1)


LINE = "param x, a, b in Gaussian(a * x + b, 1)"
X = np.array([-2.0, -1, -0.5, 0, 0, 0.5, 1, 3])
Y = np.array([-3.1, -0.7, 0.2, 0.8, 1.4, 2.3, 2.6, 7.2])


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X, Y[:, None]),
        (X[:, None], Y),
        (X[None, :], Y[:, None]),
        (pd.Series(X), pd.DataFrame({"y": Y})),
        (X, np.stack([Y, Y])),
        (X[:, None], np.stack([Y, Y], axis=1)),
    ],
)
def test_fit_pairs_each_observation_with_its_covariate(x, y):
    fitted = pdfc.compile(LINE).bind(x=x).fit(y, a=0, b=0)
    assert list(fitted.values()) == pytest.approx(np.polyfit(X, Y, 1), rel=1e-6)


def test_fit_pairs_the_parts_of_a_tuple():
    density = pdfc.compile("param a in let x = Gaussian(0, 1) in (x, Gaussian(a * x, 1))")
    assert density.fit((X[:, None], Y), a=0)["a"] == pytest.approx(X @ Y / (X @ X), rel=1e-6)


@pytest.mark.parametrize(
    ("x", "y"), [(X[:3], Y[:, None]), (X[:3], Y), (np.stack([X, X], axis=1), Y[:, None])]
)
def test_fit_names_shapes_that_do_not_pair_up(x, y):
    with pytest.raises(pdfc.UsageError, match=r"\(8,.*for the data, \(.*for `x`"):
        pdfc.compile(LINE).bind(x=x).fit(y, a=0, b=0)


LOGIT = "param x, a, b in Bernoulli(1 / (1 + exp(-a - b * x)))"
TIED = np.array([False, False, False, False, True, True, True, True])


@pytest.mark.parametrize(
    ("program", "x", "y"),
    [
        (LOGIT, X, X > 0.2),
        (LOGIT, X, TIED),
        (LOGIT, 1000 * X + 300, TIED),
        (LOGIT, X, X > -9),
        (LOGIT, X > 0.7, [True, False, False, True, False, True, True, True]),
        ("param x, a, b in Gaussian(a + b * x, 1) > 0", X, X > 0.7),
        ("param x, a, b in Gaussian(x, b) > a", X, X > 0.7),
        ("param x, a, b in Poisson(exp(a + b * x))", X > 0.7, [1, 3, 2, 0, 4, 2, 0, 0]),
        ("param x, a, b in x + a + StudentT(b)", X, X + np.linspace(-1, 1, 8)),
    ],
)
def test_fit_warns_where_the_estimates_run_away(program, x, y):
    with pytest.warns(pdfc.AccuracyWarning, match="separable"):
        pdfc.compile(program).bind(x=x).fit(y, a=0.1, b=0.001 if np.max(x) > 100 else 1)


def test_fit_is_quiet_on_data_that_overlap():
    y = np.array([False, False, True, False, True, True, True, True])
    best = optimize.minimize(lambda t: np.logaddexp(0, (1 - 2 * y) * (t[0] + t[1] * X)).sum(), [0, 0])
    assert list(pdfc.compile(LOGIT).bind(x=X).fit(y, a=0, b=0).values()) == pytest.approx(best.x, rel=1e-4)
