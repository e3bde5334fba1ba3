"""pdf, logpdf and pmf: the corpus of queries, the forms of input, and parameters."""

import math
import pickle
import tomllib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from importlib.resources import files

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfc

CORPUS = [
    case
    for name in ("queries", "atoms")
    for case in tomllib.loads(files("pdfc.lab").joinpath(f"corpus/{name}.toml").read_text("utf-8"))["case"]
]
NORMAL = "param mu: real, sigma: real in Gaussian(mu, sigma)"
SUM = "if Bernoulli(0.3) then inl(Gaussian(0, 1)) else inr((Poisson(2), Exponential(1)))"


@pytest.mark.parametrize("case", CORPUS, ids=lambda case: case["name"])
def test_corpus(case):
    density = pdfc.compile(case["program"], **case.get("options", {}))
    value = getattr(density, case["method"])(*case["args"])
    assert type(value) is float
    assert value == pytest.approx(case["want"], rel=1e-7, abs=0)


def uniform_plus_gaussian(z):
    return float(mpmath.log(mpmath.ncdf(z - 2) - mpmath.ncdf(z - 3)))


@pytest.mark.parametrize(
    ("program", "z", "want"),
    [
        ("Gaussian(1e6, 0.01)", 1e6 + 0.5, stats.norm(1e6, 0.01).logpdf(1e6 + 0.5)),
        ("Gamma(2000, 0.5)", 3.0, stats.gamma(2000, scale=0.5).logpdf(3.0)),
        ("Beta(700, 900)", 0.01, stats.beta(700, 900).logpdf(0.01)),
        ("Binomial(100000, 0.3)", 10, stats.binom(100000, 0.3).logpmf(10)),
        ("NegativeBinomial(2.5, 0.4)", 5000, stats.nbinom(2.5, 0.4).logpmf(5000)),
        ("UniformReal(0, 1) + UniformReal(0, 1)", 1e-20, math.log(1e-20)),
        ("Logistic(0, 1)", -2000.0, -2000.0),
        ("Gumbel(0, 1)", -8.0, stats.gumbel_r.logpdf(-8.0)),
        ("Gaussian(0, 1) + UniformReal(2, 3)", -45.0, uniform_plus_gaussian(-45)),
        ("Exponential(0.5) + Gaussian(0, 1)", -50.0, stats.exponnorm(2).logpdf(-50.0)),
        ("Gaussian(0, 1) * Gaussian(0, 1)", 900.0, float(mpmath.log(mpmath.besselk(0, 900) / mpmath.pi))),
        ("Exponential(1) + Exponential(1.000000001)", 2.0, math.log(2) - 2),
        ("if Bernoulli(0.5) then Laplace(0, 1) else Gaussian(0, 1)", 1000.0, -1000 - math.log(4)),
    ],
)
def test_logpdf_keeps_its_digits(program, z, want):
    density = pdfc.compile(program)
    assert density.logpdf(z) == pytest.approx(want, rel=1e-8)
    assert_allclose(density.logpdf([z, z]), want, rtol=1e-8)


@pytest.mark.parametrize(
    "z",
    [
        *(1, 0.5, np.int64(2), np.int8(1), np.float32(0.5), np.float64(2), np.array(1.5), True),
        *([1, 2.5], (1, 2), [], [[1], [2]], np.arange(3), np.empty((0, 2)), pd.Series([1, 2], index=[7, 3])),
        *(-1.0, math.inf, -math.inf, math.nan, [math.nan, -math.inf, 1, math.inf]),
    ],
    ids=repr,
)
@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "sf"])
def test_inputs_behave_as_in_scipy(method, z):
    density, theirs = pdfc.compile("Exponential(0.5)"), stats.expon(scale=2)
    for _ in range(2):  # the second call takes the quick path
        got, want = getattr(density, method)(z), getattr(theirs, method)(z)
        assert type(got) is (np.ndarray if np.ndim(z) else float)
        assert np.shape(got) == np.shape(want)
        assert_allclose(got, want, rtol=1e-6)


def test_pmf_is_the_probability_of_a_point():
    counts, z = pdfc.compile("Poisson(2)"), [-1, 0, 1.5, 3, math.nan]
    assert_allclose(counts.pmf(z), stats.poisson(2).pmf(z))
    assert_array_equal(counts.pmf(z), counts(z))
    assert_array_equal(pdfc.compile("Gaussian(0, 1)").pmf([0, math.nan]), [0, math.nan])
    assert_allclose(pdfc.compile("Bernoulli(0.3)").pmf([True, False]), [0.3, 0.7])
    assert pdfc.compile("observe Bernoulli(0.25) in ()").pmf(()) == 0.25


def test_a_bool_is_0_or_1_and_nothing_else():
    coin, z = pdfc.compile("Bernoulli(0.3)"), [1, 0, 2, -1, 0.5, math.nan]
    assert_allclose(coin.pmf(z), stats.bernoulli(0.3).pmf(z))
    assert_allclose([coin.logpdf(k) for k in z], stats.bernoulli(0.3).logpmf(z))


def test_a_tuple_is_flat_nested_or_in_rows():
    density = pdfc.compile("((Gaussian(0, 1), Poisson(2)), Bernoulli(0.2))")
    want = stats.norm.pdf(0.5) * stats.poisson(2).pmf(1) * 0.2
    for z in [(0.5, 1, True), ((0.5, 1), True), [0.5, 1, True], (0.5, 1, True)]:
        assert density.pdf(z) == pytest.approx(want)
    for z in [([0.5, 0.5], 1, True), [(0.5, 1, True)] * 2, np.array([[0.5, 1, 1]] * 2)]:
        assert_allclose(density.pdf(z), [want, want], strict=True)
    for z in [0.5, (0.5, 1), (0.5, 1, True, 2)]:
        with pytest.raises(pdfc.UsageError, match="tuple of 3"):
            density.pdf(z)


def test_a_sum_takes_injections():
    density = pdfc.compile(SUM)
    left, right = 0.3 * stats.norm.pdf(0.3), 0.7 * stats.poisson(2).pmf(1) * math.exp(-0.5)
    assert density.pdf(pdfc.inl(0.3)) == pytest.approx(left)
    assert density.logpdf(pdfc.inr((1, 0.5))) == pytest.approx(math.log(right))
    assert_allclose(density.pdf(pdfc.inl(np.array([0.3, -0.3]))), [left, left])
    assert_allclose(density.pdf([pdfc.inr((1, 0.5)), pdfc.inl(0.3), pdfc.inr((1, -1))]), [right, left, 0])
    with pytest.raises(pdfc.UsageError, match="inl"):
        density.pdf(0.3)


def test_parameters_broadcast_and_may_be_invalid():
    z, mu, sigma = np.array([[0.0], [1.0]]), [0.0, 1.0, 2.0], pd.Series([1.0, 2.0, -1.0])
    want = np.nan_to_num(stats.norm.pdf(z, mu, sigma))
    assert_allclose(pdfc.compile(NORMAL).pdf(z, mu=mu, sigma=sigma), want)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"mu": 0.0}, "`sigma`"),
        ({"mu": 0.0, "sigm": 1.0}, "(?s)`sigm`.*Did you mean `sigma`"),
        ({"mu": 0.0, "sigma": 1.0, "other": 2.0}, "`other`"),
        ({"mu": "a", "sigma": 1.0}, "`mu`"),
        ({"mu": None, "sigma": 1.0}, "`mu`"),
        ({"mu": [1, 2], "sigma": [1, 2, 3]}, "broadcast"),
    ],
)
@pytest.mark.parametrize("method", ["pdf", "logpdf", "pmf", "cdf", "ppf", "grad_logpdf"])
def test_a_wrong_parameter_is_named(method, params, message):
    query = getattr(pdfc.compile(NORMAL), method)
    query(0.5, mu=0.0, sigma=1.0)
    with pytest.raises(pdfc.UsageError, match=message):
        query(0.5, **params)


@pytest.mark.parametrize(
    "name", ["z", "x", "q", "self", "size", "random_state", "data", "params", "lambda", "σ"]
)
def test_a_parameter_may_have_any_name(name):
    density, given = pdfc.compile(f"param {name}: real in Gaussian({name}, 1)"), {name: 100.0}
    assert density.pdf(100, **given) == density(100, **given) == pytest.approx(stats.norm.pdf(0))
    assert density.cdf(100, **given) == 0.5
    assert density.ppf(0.5, **given) == density.mean(**given) == density.bind(**given).mean() == 100
    assert density.std(**given) == 1
    assert density.rvs(50, 0, **given).mean() == pytest.approx(100, abs=1)
    assert density.grad_logpdf(101, **given) == {name: pytest.approx(1)}
    assert density.fit([1.0, 2.0], **given) == {name: pytest.approx(1.5)}


def test_structured_parameters():
    density = pdfc.compile(
        "param p: real * real * bool, s: real + int in "
        "Gaussian(fst(p), fst(snd(p))) + (match s with inl a -> a | inr k -> 2 * k)"
    )
    params, want = {"p": (1.0, 2.0, True), "s": pdfc.inr(3)}, stats.norm(7, 2).pdf(1)
    assert density.pdf(1, **params) == pytest.approx(want)
    assert density.bind(**params).mean() == 7
    assert density.rvs(1000, 0, **params).mean() == pytest.approx(7, abs=0.3)


def test_values_that_leave_no_density_are_refused_at_each_use():
    density = pdfc.compile("param m: real, s: real in m + s * Gaussian(0, 1)")
    assert density.logpdf(0.0, m=0.0, s=-1.0) == density.logpdf(0.0, m=0.0, s=1.0)
    for use in (
        lambda: density.logpdf(0.0, m=0.0, s=0.0),
        lambda: density.pdf(0.0, m=0.0, s=[1.0, 0.0]),
        lambda: density.cdf(0.0, m=0.0, s=0),
        lambda: density.rvs(m=0.0, s=0),
        lambda: density.bind(s=0),
        lambda: density.bind(m=1).pdf(0.0, s=0.0),
    ):
        with pytest.raises(pdfc.NoDensityError, match="point mass"):
            use()


def test_bind_gives_the_density_of_the_program_with_constants():
    density = pdfc.compile(NORMAL)
    half = density.bind(sigma=2)
    whole = half.bind(mu=0.1)
    assert (list(density.params), list(half.params), whole.params) == (["mu", "sigma"], ["mu"], {})
    assert [x.value for x in half.expr.variables] == [x.value for x in half.raw.variables] == ["mu", "z"]
    assert whole.expr is pdfc.compile("Gaussian(0.1, 2)").expr
    assert whole.explain()[-1].after is whole.expr
    assert whole.pdf(1) == half.pdf(1, mu=0.1) == pytest.approx(stats.norm(0.1, 2).pdf(1))
    assert density.bind(mu=Fraction(1, 3), sigma=1).expr is pdfc.compile("Gaussian(1/3, 1)").expr
    assert density.bind(mu=0, sigma=-1).mass() == 0
    with pytest.raises(pdfc.UsageError, match="`sigma` is already bound"):
        half.pdf(0, mu=0, sigma=1)


def test_bind_keeps_its_own_copy_of_an_array():
    means = np.array([0.0, 1.0])
    bound = pdfc.compile(NORMAL).bind(mu=means)
    means += 5
    assert list(bound.params) == ["sigma"]
    assert_allclose(bound.pdf(0.0, sigma=1.0), stats.norm.pdf([0, 1]))
    assert_allclose(bound.bind(sigma=1).mean(), [0, 1])


@pytest.mark.parametrize("params", [{"n": 2.5}, {"p": math.inf}, {"p": math.nan}, {"b": 2}])
def test_bind_refuses_what_a_program_cannot_hold(params):
    density = pdfc.compile("param n: int, p: real, b: bool in if b then Binomial(n, p) else 0")
    with pytest.raises(pdfc.UsageError, match=f"`{next(iter(params))}` must be"):
        density.bind(**params)


def test_a_density_pickles_after_use():
    density = pdfc.compile("param m: real, s: real in m + s * Gaussian(0, 1)").bind(m=1)
    value, share = density.logpdf(0.5, s=2.0), density.cdf(0.5, s=2.0)
    copy = pickle.loads(pickle.dumps(density))
    assert (copy.logpdf(0.5, s=2.0), copy.cdf(0.5, s=2.0), copy.expr) == (value, share, density.expr)
    assert pickle.loads(pickle.dumps(density.logpdf))(0.5, s=2.0) == value
    with pytest.raises(pdfc.NoDensityError):
        copy.pdf(0.0, s=0.0)


def test_a_deep_program_pickles():
    lets = "".join(f"let x{n + 1} = x{n} in " for n in range(1200))
    density = pdfc.compile(f"let x0 = Exponential(1) in {lets} x1200")
    assert_array_equal(pickle.loads(pickle.dumps(density)).rvs(3, 0), density.rvs(3, 0))


def test_first_use_from_several_threads():
    density = pdfc.compile("param a: real in Gamma(a, 2)")

    def queries(a):
        return density.logpdf(1.0, a=a), density.cdf(1.0, a=a), density.bind(a=a).var(), density.ppf(0.3, a=a)

    shapes = np.linspace(1, 4, 8)
    with ThreadPoolExecutor(8) as pool:
        got = list(pool.map(queries, shapes.tolist()))
    theirs = stats.gamma(shapes, scale=2)
    assert_allclose(np.transpose(got), [theirs.logpdf(1), theirs.cdf(1), theirs.var(), theirs.ppf(0.3)])


def test_a_tail_that_cancels_past_any_precision_is_written_by_its_complement():
    # The density of Exponential(r) for r ~ Weibull(2, s) approaches 4/(s^2*z^3).
    assert pdfc.compile("Exponential(Weibull(2, 1.5))").pdf(1e4) == pytest.approx(4 / (2.25 * 1e12), rel=1e-6)
