"""What `fit` reports beside its estimates, against statsmodels, SciPy and closed forms."""

import json
import math
import pickle
from contextlib import nullcontext

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import pdfc
from pdfc.cli import main
from pdfc.numeric.function import Function

RNG = np.random.default_rng(0)
Y = RNG.normal(3, 2, 200)
NORMAL = pdfc.compile("param m, s in Gaussian(m, s)")
EX_GAUSSIAN = pdfc.compile("param m, s, r in Gaussian(m, s) + Exponential(r)")
NORMAL_ERRORS = {"m": Y.std() / math.sqrt(200), "s": Y.std() / 20}
INFLATED = "if Bernoulli(sigmoid(g)) then 0 else Poisson(exp(dot(x, b)))"


def test_a_fit_is_a_dict_with_its_errors():
    fit = NORMAL.fit(Y, m=0, s=1)
    assert isinstance(fit, dict)
    assert json.loads(json.dumps(fit)) == fit == pickle.loads(pickle.dumps(fit))
    assert fit.stderr == pytest.approx({"m": Y.std() / math.sqrt(200), "s": Y.std() / 20}, rel=1e-6)
    assert_allclose(fit.cov, np.diag([Y.var() / 200, Y.var() / 400]), rtol=1e-6, atol=1e-9)
    assert fit.loglik == pytest.approx(stats.norm.logpdf(Y, Y.mean(), Y.std()).sum())
    assert fit.aic == pytest.approx(4 - 2 * fit.loglik)
    assert fit.converged is True
    assert str(fit).splitlines()[2].split() == ["m", f"{Y.mean():.6g}", f"{fit.stderr['m']:.3g}"]
    assert "stderr" in fit._repr_html_()
    assert NORMAL.fit(data=Y, m=0, s=1) == fit


@pytest.fixture(scope="module")
def visits():
    table = sm.datasets.randhie.load_pandas()
    y, x = table.endog.to_numpy()[::10], sm.add_constant(table.exog).to_numpy()[::10]
    model = sm.ZeroInflatedPoisson(y, x)
    best = model.fit(disp=0, maxiter=500, gtol=1e-8)
    # Its own Hessian leaves out the terms between the inflation and the rate.
    return y, x, best, np.linalg.inv(-approx_fprime(best.params, model.score, centered=True))


@pytest.mark.parametrize("form", ["rows", "array", "observed"])
@pytest.mark.parametrize("start", [0, 0.1])
def test_a_zero_inflated_regression_agrees_with_statsmodels(visits, form, start):
    y, x, best, cov = visits
    program, bound, data = {
        "rows": (f"param x: real[] in {INFLATED}", {"x": x}, [y]),
        "array": (f"param t: real[][] in [{INFLATED} for x in t]", {"t": x}, [y]),
        "observed": (
            f"param t: real[][], y: int[] in observe y ~ [{INFLATED} for x in t] in ()",
            {"t": x, "y": y},
            [],
        ),
    }[form]
    fit = pdfc.compile(f"param g, b: real[] in {program}").bind(**bound).fit(*data, g=0, b=[start] * 10)
    assert_allclose([fit["g"], *fit["b"]], best.params, atol=1e-5)
    assert_allclose([fit.stderr["g"], *fit.stderr["b"]], np.sqrt(cov.diagonal()), rtol=1e-4)
    assert_allclose(fit.cov, cov, rtol=1e-3, atol=1e-8)
    assert (fit.loglik, fit.aic) == pytest.approx((best.llf, 22 - 2 * best.llf))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("delay", [0.2, 0.002])
def test_an_ex_gaussian_is_as_likely_as_scipys_and_needs_no_high_precision(seed, delay, monkeypatch):
    rng = np.random.default_rng(seed)
    data = rng.normal(0.4, 0.05, 500) + rng.exponential(delay, 500)
    monkeypatch.delattr(Function, "_in_multiprecision")
    # With no skew to the right, the best law is the Gaussian at an infinite rate.
    with pytest.warns(pdfc.AccuracyWarning, match="`r`") if stats.skew(data) < 0 else nullcontext():
        fit = EX_GAUSSIAN.fit(data, m=0, s=1, r=1)
    assert fit.loglik > stats.exponnorm.logpdf(data, *stats.exponnorm.fit(data)).sum() - 1e-5
    assert math.isnan(fit.stderr["r"]) == (stats.skew(data) < 0)


def test_errors_of_a_loop():
    y = np.cumsum(RNG.normal(0, 1, 60)) + RNG.normal(0, 1.5, 60)
    level = pdfc.compile(
        "param q, r, y: real[] in loop x = Gaussian(0, 10) for v in y do "
        "let u = Gaussian(x, q) in observe v ~ Gaussian(u, r) in u"
    )
    fit, turns = level.bind(y=y).fit(q=1, r=1), np.arange(1, 61)

    def loglik(theta):
        cov = 100 + theta[0] ** 2 * np.minimum.outer(turns, turns) + theta[1] ** 2 * np.eye(60)
        return stats.multivariate_normal(cov=cov).logpdf(y)

    assert fit.loglik == pytest.approx(loglik(list(fit.values())))
    assert_allclose(fit.cov, np.linalg.inv(-approx_hess(np.array(list(fit.values())), loglik)), rtol=1e-3)


def test_errors_without_a_gradient(monkeypatch):
    def refuse(*arguments):
        raise pdfc.UnsupportedError("There is no formula.")

    monkeypatch.setattr("pdfc.queries.objectives.Likelihood.scores", refuse)
    monkeypatch.setattr("pdfc.queries.objectives.RoughLikelihood.of", lambda exact: None)
    assert NORMAL.fit(Y, m=0, s=1).stderr == pytest.approx(NORMAL_ERRORS, rel=1e-3)


@pytest.mark.parametrize("count", [1000, 1001])
def test_errors_at_a_kink_come_from_the_scores(count):
    fit = pdfc.compile("param m, b in Laplace(m, b)").fit(RNG.laplace(1, 2, count), m=0, b=1)
    assert fit.stderr == pytest.approx(dict.fromkeys("mb", fit["b"] / math.sqrt(count)), rel=0.1)


def test_errors_of_a_badly_scaled_regression():
    x = np.vander(np.arange(1990.0, 2030), 3)
    y = x @ [0.01, -40, 4e4] + RNG.normal(size=40)
    fit = pdfc.compile("param x: real[], b: real[] in Gaussian(dot(x, b), 1)").bind(x=x).fit(y, b=[0, 0, 0])
    errors = np.linalg.norm(np.linalg.pinv(x), axis=1)
    assert_allclose((fit["b"] - np.linalg.pinv(x) @ y) / errors, 0, atol=1e-2)
    assert_allclose(fit.stderr["b"], errors, rtol=1e-2)


def test_effects_of_groups():
    groups = np.arange(200) % 3
    model = pdfc.compile("param g: int[], m: real[], s in [Gaussian(m[k], s) for k in g]")
    fit = model.bind(g=groups).fit(Y, m=[0, 0, 0], s=1)
    assert_allclose(fit["m"], [Y[at::3].mean() for at in range(3)], rtol=1e-6)
    assert_allclose(fit.stderr["m"], fit["s"] / np.sqrt([67, 67, 66]), rtol=1e-5)


@pytest.mark.parametrize("mean", ["a + b", "a*b"])
def test_parameters_left_open_are_named(mean):
    with pytest.warns(pdfc.AccuracyWarning, match="singular.*`a` and `b`"):
        fit = pdfc.compile(f"param a, b, s in Gaussian({mean}, s)").fit(Y, a=5, b=1, s=1)
    assert fit.loglik == pytest.approx(NORMAL.fit(Y, m=0, s=1).loglik)
    assert fit.stderr == pytest.approx(
        {"a": math.nan, "b": math.nan, "s": Y.std() / 20}, rel=1e-4, nan_ok=True
    )
    assert "not determined" in str(fit)


@pytest.mark.parametrize(
    ("program", "name"),
    [
        ("param m, s in Gaussian(m, 3) + Gaussian(0, s)", "s"),
        ("param m, s in if Bernoulli(s) then Gaussian(50, 1) else Gaussian(m, 3)", "s"),
    ],
)
def test_an_end_of_a_range_is_reached_and_named(program, name):
    with pytest.warns(pdfc.AccuracyWarning, match=f"boundary of `{name}`"):
        fit = pdfc.compile(program).fit(Y, m=0, s=0.5)
    assert 0 <= fit["s"] < 1e-3
    assert (fit["m"], fit.stderr["m"]) == pytest.approx((Y.mean(), 3 / math.sqrt(200)), rel=1e-4)


def test_a_range_holds_where_a_failed_branch_would_be_normalised_away():
    mixture = pdfc.compile("param m, s in if Bernoulli(0.5) then Gaussian(m, s) else Gaussian(3, 2)")
    best = optimize.minimize(lambda t: -np.log(stats.norm.pdf(Y, *t) + stats.norm.pdf(Y, 3, 2)).sum(), [3, 2])
    assert list(mixture.fit(Y, m=2, s=0.3).values()) == pytest.approx(best.x, rel=1e-4)
    with pytest.raises(pdfc.UsageError, match="`s`, -1, is outside its range"):
        mixture.fit(Y, m=2, s=-1)


def test_a_condition_on_a_parameter_is_no_range():
    density = pdfc.compile("param a in if a > 0 then Gaussian(a, 1) else Gaussian(2*a, 1)")
    assert density.fit(-Y, a=1)["a"] == pytest.approx(-Y.mean() / 2)


def test_a_missing_covariate_is_blamed():
    with pytest.raises(pdfc.UsageError, match="In row 1, the bound parameter `x` is NaN"):
        pdfc.compile("param x, a in Gaussian(a*x, 1)").bind(x=[1, math.nan]).fit([1, 2], a=0)


def fitted(capsys, tmp_path, text, *arguments):
    (tmp_path / "data.csv").write_text(text)
    status = main(["fit", "--data", str(tmp_path / "data.csv"), "--format", "json", "-e", *arguments])
    out, err = capsys.readouterr()
    return status, {row["parameter"]: row["estimate"] for row in json.loads(out)["rows"]} if out else err


@pytest.mark.parametrize(
    ("text", "arguments", "want"),
    [
        ("count\n1\n4\n", ["param r in Poisson(r)"], {"r": 2.5}),
        ("id,won\n1,yes\n2,no\n3,no\n4,no\n", ["param p in Bernoulli(p)", "--column", "won"], {"p": 0.25}),
        ("y\n1\n4\n", ["param y: real[], m in observe y ~ [Gaussian(m, 1) for v in y] in ()"], {"m": 2.5}),
        ("y\n1\n4\n", ["param m, s in Gaussian(m, s)", "--param", "m=0"], {"s": math.sqrt(8.5)}),
        ("a,b\n1,2\n3,4\n", ["param r in (Poisson(r), Poisson(r))"], {"r": 2.5}),
        (
            "x1,x2,y\n1,0,2\n1,1,5\n1,2,8\n",
            ["param x: real[], b: real[] in Gaussian(dot(x, b), 1)", "--start", "b=[0,0]"],
            {"b[0]": 2, "b[1]": 3},
        ),
    ],
)
def test_the_command_finds_its_columns(capsys, tmp_path, text, arguments, want):
    assert fitted(capsys, tmp_path, text, *arguments) == (0, pytest.approx(want, rel=1e-6))


@pytest.mark.parametrize(
    ("text", "program", "message"),
    [
        ("a,b\n1,2\n", "param r in Poisson(r)", "--column NAME. The other headings are `a`, `b`"),
        ("1.5\n2\n", "param r in Exponential(r)", "with a header"),
        ("y\n1\n", "param n: int, p in Binomial(n, p)", "`n` has no column"),
        ("y\n5\n", "param a in UniformReal(0, a)", "--start a="),
    ],
)
def test_the_command_says_what_it_lacks(capsys, tmp_path, text, program, message):
    status, error = fitted(capsys, tmp_path, text, program)
    assert status == 1
    assert message in error
