"""Queries of programs with array parameters and array results."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy
from scipy import optimize, stats

import pdfc
from pdfc.errors import AccuracyWarning, UnsupportedError, UsageError
from tests.support.long_data import MODELS

Y = np.array([1.73, 0.87, 1.0, -1.43, 3.66, 2.87, 1.11])
X = np.array([0.77, 0.28, -0.55, 0.98, -0.31, -0.33, -0.79])
IID = "param m, s, n: int in [Gaussian(m, s) for i in range(n)]"
MEAN, LEVEL = MODELS["mean near 10^6"].program, MODELS["local level"].program
COIN = "param y: bool[] in let p = Beta(2, 3) in observe y ~ [Bernoulli(p) for v in y] in p"
PROBIT = "param w: real[], x: real[][] in [dot(row, w) + Gaussian(0, 1) > 0 for row in x]"
compiled = cache(pdfc.compile)


@pytest.mark.parametrize("name", MODELS)
def test_long_data(name):
    model = MODELS[name]
    data = model.data(100_000)
    found = model.query(compiled(model.program, normalize=model.normalize), **data)
    assert found == pytest.approx(model.direct(**data), rel=model.tolerance)


def test_a_data_set_is_one_point():
    d = compiled(IID).bind(n=7)
    assert d.logpdf(Y, m=1, s=2) == pytest.approx(stats.norm(1, 2).logpdf(Y).sum())
    assert d.loglik(list(Y), m=1, s=2) == pytest.approx(stats.norm(1, 2).logpdf(Y).sum())
    assert d.pdf([Y, X], m=[[0], [1], [2]], s=2) == pytest.approx(
        stats.norm(np.arange(3)[:, None, None], 2).pdf([Y, X]).prod(axis=2)
    )
    assert d.mass(m=1, s=[2, -2]).tolist() == [1, 0]


def test_bad_data_are_named():
    with pytest.raises(UsageError, match=r"`y\[1\]` is NaN"):
        compiled(LEVEL).bind(y=[1, np.nan])
    with pytest.raises(UsageError, match=r"`z\[2\]` is NaN"):
        compiled(IID).logpdf([1, 2, np.nan], m=0, s=1, n=3)
    with pytest.raises(UsageError, match=r"`z` has"):
        compiled(IID).logpdf(Y, m=0, s=1, n=3)


def test_weights_may_be_rounded():
    d = compiled("param w: real[] in Categorical(w)")
    for weights in ([1 / 3] * 3, np.array([0.1, 0.2, 0.7], np.float32)):
        assert d.pmf([0, 1, 2], w=weights) == pytest.approx(weights)
    assert d.pmf(0, w=np.array([0.1, 0.2, 0.71], np.float32)) == 0


def test_draws_of_an_array():
    d = compiled(IID)
    draws = d.rvs(4000, random_state=0, m=1, s=2, n=3)
    assert draws.shape == (4000, 3)
    assert stats.kstest(draws.ravel(), stats.norm(1, 2).cdf).pvalue > 0.01
    assert d.rvs(random_state=0, m=1, s=2, n=3).shape == (3,)
    ragged = d.rvs(random_state=0, m=1, s=2, n=[1, 3])
    assert d.logpdf(ragged, m=1, s=2, n=[1, 3]) == pytest.approx(
        [stats.norm(1, 2).logpdf(row).sum() for row in ragged]
    )


@pytest.mark.parametrize(
    "query", ["cdf", "sf", "ppf", "mean", "var", "median", "entropy", "plot", "to_scipy"]
)
def test_what_an_array_has_not_is_refused_by_name(query):
    d = compiled(IID).bind(m=0, s=1, n=2)
    with pytest.raises(UsageError, match=query.replace("var", "variance")):
        getattr(d, query)(*[0.5] * (query in ("cdf", "sf", "ppf")))


@pytest.mark.parametrize(
    ("program", "y", "law"),
    [
        (MEAN, Y, stats.norm(Y.sum() / 7.01, 7.01**-0.5)),
        (COIN, np.arange(3000) % 3 == 0, stats.beta(1002, 2003)),
    ],
    ids=["mean", "coin"],
)
def test_a_posterior_has_every_query(program, y, law):
    d, point = compiled(program, normalize=True).bind(y=y), law.ppf(0.3)
    assert (d.cdf(point), d.sf(point), d.ppf(0.3)) == pytest.approx((0.3, 0.7, point), rel=1e-7)
    assert (d.mean(), d.var(), d.entropy()) == pytest.approx((law.mean(), law.var(), law.entropy()), rel=1e-6)
    assert stats.kstest(d.rvs(1000, random_state=0), law.cdf).pvalue > 0.01
    assert d.to_scipy().cdf(point) == pytest.approx(0.3)
    assert compiled(program).mean(y=y) == pytest.approx(law.mean())


def test_a_posterior_is_plotted():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    compiled(MEAN, normalize=True).plot(figure.add_subplot(), samples=500, y=Y)
    x, height = figure.axes[0].lines[0].get_data()
    assert height == pytest.approx(stats.norm(Y.sum() / 7.01, 7.01**-0.5).pdf(x))


def test_bound_arrays_are_copied_and_stored(tmp_path):
    rows = [np.array([1.0, 2.0]), np.array([0.5])]
    d = compiled("param y: real[][] in Gaussian(sum([mean(row) for row in y]), 1)").bind(y=rows)
    rows[0][0] = 9
    d.save(tmp_path / "rows.json")
    for copy in (d, pickle.loads(pickle.dumps(d)), pdfc.load(tmp_path / "rows.json")):
        assert copy.pdf(0.3) == pytest.approx(stats.norm(2).pdf(0.3))
    compiled(LEVEL).bind(y=Y).save(tmp_path / "loop.json")
    assert pdfc.load(tmp_path / "loop.json").logmass(q=0.5, r=1.2) == pytest.approx(
        MODELS["local level"].direct(0.5, 1.2, Y)
    )


def test_gradient_through_a_loop():
    d, direct, step = compiled(LEVEL).bind(y=Y), MODELS["local level"].direct, 1e-6

    def logpdf(q, r):
        return d.logpdf(0.4, q=q, r=r)

    slopes = d.grad_logpdf(0.4, q=0.5, r=1.2)
    assert slopes["q"] == pytest.approx((logpdf(0.5 + step, 1.2) - logpdf(0.5 - step, 1.2)) / (2 * step))
    of_mass = (direct(0.5, 1.2 + step, Y) - direct(0.5, 1.2 - step, Y)) / (2 * step)
    assert d.grad_loglik(0.4, q=0.5, r=1.2)["r"] == pytest.approx(slopes["r"] - of_mass)


def probit_data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 3))
    return x, x @ [0.5, -1, 0.3] + rng.normal(size=300) > 0


def probit_slopes(w, x, z):
    signed = x * (2 * z - 1)[:, None]
    return np.exp(stats.norm.logpdf(signed @ w) - stats.norm.logcdf(signed @ w)) @ signed


def test_gradient_and_fit_in_an_array():
    x, z = probit_data()
    d, w = compiled(PROBIT).bind(x=x), np.array([[0.1, 0.2, 0.3], [1, -1, 0]])
    assert d.grad_logpdf(z, w=w)["w"] == pytest.approx(np.array([probit_slopes(row, x, z) for row in w]))
    assert d.fit(z, w=[0, 0, 0])["w"] == pytest.approx(optimize.fsolve(probit_slopes, w[0], (x, z)), abs=1e-6)


def test_separable_data_warn():
    x, _ = probit_data()
    with pytest.warns(AccuracyWarning, match="did not converge"):
        compiled(PROBIT).bind(x=x[:30, :1]).fit(x[:30, 0] > 0, w=[0.0])


def test_fit_to_a_data_set():
    assert compiled(IID).bind(n=7).fit(Y, m=0, s=1) == pytest.approx({"m": Y.mean(), "s": Y.std()})


def test_fit_without_data_maximises_the_mass():
    model = MODELS["local level"]
    y = model.data(300)["y"]
    best = optimize.minimize(lambda at: -model.direct(*at, y), [1, 1], method="Nelder-Mead", tol=1e-9).x
    assert compiled(LEVEL).bind(y=y).fit(q=3, r=0.1) == pytest.approx({"q": best[0], "r": best[1]}, rel=1e-5)
    with pytest.raises(UsageError, match="Without data"):
        compiled(IID).bind(n=7).fit(m=0, s=1)
    with pytest.raises(UsageError, match=r"bind\(y="):
        compiled(LEVEL).fit(q=1, r=1)


def test_cases_stay_inside_the_sums_of_sympy():
    d = compiled("param r, k: int[] in observe k ~ [Poisson(r) for v in k] in ()")
    formula = d.to_sympy().subs({"len_k": 2, "r": 1.5}).doit()
    k = sympy.IndexedBase("k")
    assert float(formula.subs({k[0]: 3, k[1]: 0})) == pytest.approx(stats.poisson(1.5).pmf([3, 0]).prod())
    assert formula.subs({k[0]: 3, k[1]: -1}) == 0


def test_exports():
    d = compiled("param a, x: real[] in [Gaussian(a * v, 2) for v in x]")
    formula = d.to_sympy().subs({"len_x": 7, "len_z": 7, "a": 0.5}).doit()
    values = {
        sympy.IndexedBase(name)[at]: v for name, array in (("x", X), ("z", Y)) for at, v in enumerate(array)
    }
    assert float(formula.subs(values)) == pytest.approx(stats.norm(X / 2, 2).pdf(Y).prod())
    assert "x_{i}" in d.latex().replace("{x}", "x")
    assert r"\text{loop }" in compiled(LEVEL).latex()
    with pytest.raises(UnsupportedError, match="`loop`"):
        compiled(LEVEL).to_sympy()
    with pytest.raises(UnsupportedError, match="to_python"):
        d.to_python()
