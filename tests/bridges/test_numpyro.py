"""`to_numpyro`, with the real library."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.distributions import constraints
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import log_density
from scipy import stats

import pdfc

pytestmark = pytest.mark.usefixtures("double_precision")
KEY = jax.random.key(0)
EX_GAUSSIAN = pdfc.compile("param m, s, r in Gaussian(m, s) + Exponential(r)")


def draws_by_nuts(model, count=600):
    sampler = MCMC(NUTS(model), num_warmup=200, num_samples=count, progress_bar=False)
    sampler.run(KEY, extra_fields=("diverging",))
    assert not sampler.get_extra_fields()["diverging"].any()
    return sampler.get_samples()


def test_nuts_finds_the_posterior_that_quadrature_does_and_predicts_from_it():
    law = stats.exponnorm(2 / 0.5, 1.0, 0.5)
    y = law.rvs(80, random_state=1)

    def model(y=y):
        m = numpyro.sample("m", dist.Normal(0, 5))
        with numpyro.plate("readings", 80):
            numpyro.sample("y", EX_GAUSSIAN.to_numpyro(m=m, s=0.5, r=0.5), obs=y)

    grid = np.linspace(-1, 3, 2001)
    weights = np.exp(
        stats.exponnorm.logpdf(y, 4, grid[:, None], 0.5).sum(axis=1) + stats.norm.logpdf(grid, 0, 5)
    )
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    posterior = draws_by_nuts(model)
    assert posterior["m"].mean() == pytest.approx(mean, abs=sd / 4)
    assert posterior["m"].std() == pytest.approx(sd, rel=0.2)
    predicted = Predictive(model, {"m": jnp.array([0.0, 100.0] * 10)})(KEY, y=None)["y"]
    assert predicted.shape == (20, 80)
    assert stats.kstest(np.ravel(predicted[1::2]) - 99, law.cdf).pvalue > 0.001


def test_a_latent_whose_support_depends_on_another():
    triangle = pdfc.compile("param w in w*max(UniformReal(0, 1), UniformReal(0, 1))")
    below = pdfc.compile("param w in max(UniformReal(0, w), UniformReal(0, w))")

    def model():
        w = numpyro.sample("w", dist.Uniform(1, 3))
        numpyro.sample("x", below.to_numpyro(w=w))

    found = draws_by_nuts(model, 1500)
    assert (found["x"] / found["w"]).mean() == pytest.approx(2 / 3, abs=0.03)
    assert found["w"].mean() == pytest.approx(2, abs=0.08)
    assert triangle.to_numpyro(w=-2.0).support(-1.0)


@pytest.mark.parametrize(
    ("program", "params", "inside", "outside"),
    [
        ("Gaussian(0, 1)", {}, [-1e9, 1e9], [np.inf]),
        ("Exponential(1) + Exponential(2)", {}, [0, 1e9], [-1e-9]),
        ("UniformReal(-1, 1) + UniformReal(-1, 1)", {}, [-2, 2], [-2.001, 2.001]),
        ("param b in b - Gamma(2, 1)", {"b": 3.0}, [-1e9, 3], [3.001]),
        ("param a, s in a + Pareto(2, s)", {"a": 1.0, "s": 2.0}, [3, 1e9], [2.999]),
        ("param a in let v = Gamma(2, 1) in observe v > a in v", {"a": 1.5}, [1.5, 1e9], [1.499]),
        ("param a in let v = Gamma(2, 1) in observe v > a in v", {"a": -1.5}, [0, 1e9], [-0.001]),
        ("param n: int in Binomial(n, Beta(2, 2))", {"n": 5}, [0, 5], [-1, 6, 2.5]),
        ("Geometric(0.5) + 1", {}, [2, 100], [1]),
        ("Gaussian(0, 1) > 1", {}, [0, 1], [2]),
        ("(Exponential(1), 2 + Gamma(2, 1))", {}, [[0, 2]], [[0, 1.9], [-1, 3]]),
        ("param x: real[] in [Gamma(2, v) for v in x]", {"x": [1.0, 2.0]}, [[1, 2]], [[1, -2]]),
    ],
)
def test_support(program, params, inside, outside):
    support = pdfc.compile(program).to_numpyro(**params).support
    assert all(support(np.array(x)) for x in inside)
    assert not any(support(np.array(x)) for x in outside)


def test_a_count_is_discrete_and_its_law_is_normalised():
    positive = pdfc.compile("param r in let k = Poisson(r) in observe k > 0 in k").to_numpyro(
        r=jnp.array([0.5, 3])
    )
    assert (positive.batch_shape, positive.event_shape, positive.is_discrete) == ((2,), (), True)
    wanted = stats.poisson.logpmf(2, [0.5, 3]) - stats.poisson.logsf(0, [0.5, 3])
    assert positive.log_prob(2) == pytest.approx(wanted, rel=1e-12)
    draws = jax.jit(lambda key: positive.sample(key, (4000,)))(KEY)
    assert (draws.shape, draws.dtype.kind, draws.min()) == ((4000, 2), "i", 1)
    assert draws.mean(axis=0) == pytest.approx([0.5, 3] / -np.expm1([-0.5, -3]), rel=0.04)
    assert (positive.sample(KEY, (4000,)) == draws).all()


def test_a_finite_law_can_be_enumerated():
    dice = pdfc.compile("UniformInt(1, UniformInt(1, 3))").to_numpyro()
    assert np.exp(dice.log_prob(dice.enumerate_support())) == pytest.approx([11 / 18, 5 / 18, 2 / 18])
    assert not pdfc.compile("Poisson(1)").to_numpyro().has_enumerate_support


def test_an_array_or_a_tuple_is_one_event():
    d = pdfc.compile("param m, tau, se: real[] in [Gaussian(Gaussian(m, tau), s) for s in se]")
    se, y = np.array([1.0, 2, 3]), np.array([0.5, -1, 4])
    schools = d.to_numpyro(m=np.array([0.0, 1]), tau=2.0, se=se)
    assert (schools.batch_shape, schools.event_shape, schools.sample(KEY, (5,)).shape) == (
        (2,),
        (3,),
        (5, 2, 3),
    )
    wanted = stats.norm.logpdf(y, [[0], [1]], np.hypot(se, 2)).sum(axis=1)
    assert jax.jit(lambda law, y: law.log_prob(y))(schools, y) == pytest.approx(wanted, rel=1e-12)
    assert pickle.loads(pickle.dumps(schools)).log_prob(y) == pytest.approx(wanted, rel=1e-12)
    pair = pdfc.compile("let x = Gaussian(0, 1) in (x, Gaussian(x, 1))").to_numpyro()
    wanted = stats.multivariate_normal([0, 0], [[1, 1], [1, 2]]).logpdf(draws := pair.sample(KEY, (4,)))
    assert pair.log_prob(draws) == pytest.approx(wanted, rel=1e-12)


def test_point_masses_can_be_observed_but_not_sampled_by_nuts():
    censored = pdfc.compile("param m in max(Gaussian(m, 1), 0)", atoms=True).to_numpyro(m=0.5)
    assert censored.log_prob(np.array([0.0, 2])) == pytest.approx(
        [stats.norm.logcdf(-0.5), stats.norm.logpdf(1.5)]
    )
    with pytest.raises(NotImplementedError):
        dist.biject_to(censored.support)
    assert not isinstance(censored.support, type(constraints.real))


def test_a_program_that_returns_nothing_is_a_factor():
    d = pdfc.compile(
        "param s, y: real[] in let m = Gaussian(0, 1) in observe y ~ [Gaussian(m, s) for v in y] in ()"
    )
    y = [0.3, 1.2, -0.4]
    total, _ = log_density(
        lambda: numpyro.sample("y", d.to_numpyro(s=2.0, y=y), obs=jnp.empty(0)), (), {}, {}
    )
    assert total == pytest.approx(stats.multivariate_normal(np.zeros(3), 4 * np.eye(3) + 1).logpdf(y))


@pytest.mark.parametrize(
    ("program", "params", "error", "message"),
    [
        ("param m in Gaussian(m, 1)", {}, pdfc.UsageError, "No value is given for the parameter `m`"),
        ("if Bernoulli(0.5) then inl(Poisson(1)) else inr(true)", {}, pdfc.UsageError, r"not int \+ bool"),
        ("[Gaussian(0, 1) for i in range(Poisson(2))]", {}, pdfc.UnsupportedError, "one shape"),
    ],
)
def test_refusals(program, params, error, message):
    with pytest.raises(error, match=message):
        pdfc.compile(program).to_numpyro(**params)
