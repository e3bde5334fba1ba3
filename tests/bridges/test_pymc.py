"""`to_pymc`, with the real library."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph.traversal import ancestors
from scipy import stats

import pdfc
from pdfc.bridges.pytensor_ops import LogLikelihood
from tests.support.jax_corpus import CASES, arguments, error, reference

EX_GAUSSIAN = pdfc.compile("param m, s, r in Gaussian(m, s) + Exponential(r)")


def draws_by_nuts(count):
    found = pm.sample(
        count, tune=150, chains=1, random_seed=0, progressbar=False, compute_convergence_checks=False
    )
    assert not found.sample_stats["diverging"].any()
    return found


def is_native(graph):
    return not any(x.owner and isinstance(x.owner.op, LogLikelihood) for x in ancestors([graph]))


def test_nuts_finds_the_exact_posterior_and_predicts_from_it():
    noisy = pdfc.compile("param m, s in Gaussian(Gaussian(m, s), 3)")
    y = stats.norm.rvs(1, 5, size=80, random_state=1)
    mean, sd = y.sum() / 81, 5 / 9
    with pm.Model():
        noisy.to_pymc("y", observed=y, m=pm.Normal("m", 0, 5), s=4)
        found = draws_by_nuts(300)
        predicted = pm.sample_posterior_predictive(
            found, random_seed=0, progressbar=False
        ).posterior_predictive
    m = found.posterior["m"].values
    assert m.mean() == pytest.approx(mean, abs=sd / 3)
    assert m.std() == pytest.approx(sd, rel=0.25)
    assert predicted["y"].shape == (1, 300, 80)
    assert stats.kstest((predicted["y"].values - m[..., None]).ravel(), stats.norm(0, 5).cdf).pvalue > 0.001


def test_a_latent_whose_support_depends_on_another():
    below = pdfc.compile("param w in max(UniformReal(0, w), UniformReal(0, w))")
    with pm.Model() as model:
        below.to_pymc("x", w=pm.Uniform("w", 1, 3))
        found = draws_by_nuts(500).posterior
    assert "x_interval__" in model.initial_point()
    assert float((found["x"] / found["w"]).mean()) == pytest.approx(2 / 3, abs=0.05)


@pytest.mark.parametrize(
    ("name", "native"),
    [
        ("mixture-params", True),
        ("race", True),
        ("rates-may-be-equal", False),
        ("model zero-inflated-regression", True),
        ("model probit", True),
        ("model random-intercept-rows", True),
        ("model random-intercept-column", True),
        ("model poisson-lognormal", False),
    ],
)
def test_the_log_density_and_its_gradient_are_those_of_pdfc(name, native):
    case = CASES[name]
    d, (args, params) = case.compile(), arguments(case)[0]
    names = [name for name, type_ in d.params.items() if str(type_) == "real" or name == "w"]
    with pm.Model() as model:
        moving = {name: pm.Flat(name, shape=np.shape(params[name])) for name in names}
        d.to_pymc("z", *args, **params | moving)
    assert is_native(model.logp()) == native
    value, slopes = reference(d, case.query, args, params)
    at = {name: np.array(params[name], float) for name in names}
    assert error(model.compile_logp(mode="FAST_COMPILE")(at), value) < 1e-11
    wanted = np.hstack([slopes[name] for name in names])
    assert error(model.compile_dlogp(mode="FAST_COMPILE")(at), wanted) < 1e-8


def test_what_calls_pdfc_has_slopes_in_the_point_and_in_a_batch():
    d = pdfc.compile("param a in a*Gaussian(0, 1)*Gaussian(0, 1)")
    with pm.Model() as model:
        d.to_pymc("x", a=pm.Flat("a", shape=2), shape=(3, 2))
    assert not is_native(model.logp())
    a, x = np.array([1.0, 2.0]), np.arange(1.0, 7).reshape(3, 2)
    in_x = (d.logpdf(x + 1e-6, a=a) - d.logpdf(x - 1e-6, a=a)) / 2e-6
    wanted = np.hstack([d.grad_logpdf(x, a=a)["a"].sum(axis=0), in_x.ravel()])
    assert model.compile_dlogp(mode="FAST_COMPILE")({"a": a, "x": x}) == pytest.approx(wanted, rel=1e-6)


def test_a_hidden_markov_model_has_slopes_in_its_table():
    case = CASES["model hidden-markov"]
    d = pdfc.compile(case.program.replace("in loop", "in let _ = (loop") + ") in ()")
    with pm.Model() as model:
        d.to_pymc("y", **case.params | {"move": pm.math.softmax(pm.Flat("u", shape=(3, 3)), axis=1)})
    u, logp = np.log(case.params["move"]), model.compile_logp(mode="FAST_COMPILE")
    assert logp({"u": u}) == pytest.approx(-9.771349824946)
    steps = np.eye(9).reshape(9, 3, 3) * 1e-5
    wanted = [(logp({"u": u + step}) - logp({"u": u - step})) / 2e-5 for step in steps]
    assert model.compile_dlogp(mode="FAST_COMPILE")({"u": u}) == pytest.approx(wanted, abs=1e-7)


def test_a_count_is_discrete_and_its_law_is_normalised():
    d = pdfc.compile("param r in let k = Poisson(r) in observe k > 0 in k")
    with pm.Model(coords={"site": "ab"}) as model:
        k = d.to_pymc("k", r=pt.as_tensor([0.5, 3]), dims="site")
        prior = pm.sample_prior_predictive(400, random_seed=0).prior["k"]
    assert (k.dtype, prior.dims[-1], int(prior.min())) == ("int64", "site", 1)
    assert prior.values.mean(axis=(0, 1)) == pytest.approx([0.5, 3] / -np.expm1([-0.5, -3]), rel=0.1)
    wanted = stats.poisson.logpmf(2, [0.5, 3]) - stats.poisson.logsf(0, [0.5, 3])
    assert pm.logp(k, [2, 2]).eval() == pytest.approx(wanted, rel=1e-12)
    assert (model.initial_point()["k"] >= 1).all()


def test_an_array_or_a_tuple_is_one_event():
    d = pdfc.compile("param k, x: real[] in [Gamma(k, v) for v in x]")
    with pm.Model() as model:
        z = d.to_pymc("z", k=np.array([2.0, 3.0]), x=pm.Data("x", [1.0, 2, 3]))
        pair = pdfc.compile("(Exponential(1), 2 + Gamma(2, 1))").to_pymc("pair")
    assert (pm.draw(z, 5).shape, pm.draw(pair, 5).shape) == ((5, 2, 3), (5, 2))
    at = {"z_interval__": np.full((2, 3), 0.5), "pair_interval__": np.zeros(2)}
    wanted = stats.gamma.logpdf(np.exp(0.5), [[2], [3]], scale=[1, 2, 3]).sum() + 6 * 0.5 - 2
    assert model.compile_logp(mode="FAST_COMPILE")(at) == pytest.approx(wanted, rel=1e-12)
    pm.set_data({"x": np.ones(4)}, model)
    assert pm.draw(z).shape == (2, 4)


def test_the_start_is_inside_a_support_with_a_gap():
    with pm.Model() as model:
        pdfc.compile("if Bernoulli(0.5) then UniformReal(0, 1) else UniformReal(9, 10)").to_pymc("x")
    assert np.isfinite(model.compile_logp(mode="FAST_COMPILE")(model.initial_point()))


def test_point_masses_can_be_observed_and_are_warned_of_as_a_latent():
    censored = pdfc.compile("param m in max(Gaussian(m, 1), 0)", atoms=True)
    with pm.Model() as model:
        censored.to_pymc("y", observed=[0.0, 2.0], m=0.5)
    assert model.logp().eval() == pytest.approx(stats.norm.logcdf(-0.5) + stats.norm.logpdf(1.5))
    with model, pytest.warns(pdfc.AccuracyWarning, match="`x` is partly discrete"):
        censored.to_pymc("x", m=0.5)


def test_indices_and_lengths_in_the_data_of_a_model_are_checked():
    d = pdfc.compile("param m: real[], g: int[] in [Gaussian(m[k], 1) for k in g]")
    with pm.Model(coords={"site": "ab"}):
        m = pm.Normal("m", dims="site")
        with pytest.raises(pdfc.UsageError, match=r"The index 2.*`m` has 2 elements"):
            d.to_pymc("y", observed=[0.0, 0.0], m=2 * m, g=pm.Data("g", [1, 2]))
        with pytest.raises(pdfc.UsageError, match="has 3 elements, but the program gives 2"):
            d.to_pymc("y", observed=pm.Data("z", np.zeros(3)), m=m, g=[0, 1])


def test_refusals():
    with pytest.raises(pdfc.UsageError, match=r"inside `with pm\.Model"):
        EX_GAUSSIAN.to_pymc("y", m=0, s=1, r=1)
    with pm.Model(), pytest.raises(pdfc.UsageError, match="no parameter `rate`"):
        EX_GAUSSIAN.to_pymc("y", m=0, s=1, rate=1)
    with pm.Model(), pytest.raises(pdfc.UsageError, match="nothing to observe"):
        pdfc.compile("param m in observe 1 ~ Gaussian(m, 1) in ()").to_pymc("y", observed=1, m=0)
