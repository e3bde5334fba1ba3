"""`to_jax` under JAX's transformations."""

import subprocess
import sys
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import pdfc

pytestmark = pytest.mark.usefixtures("double_precision")
EX_GAUSSIAN = pdfc.compile("param m, s, r in Gaussian(m, s) + Exponential(r)")
LEVEL = pdfc.compile("""param q, r, y: real[] in
    loop x = Gaussian(0, 10) for v in y do let next = Gaussian(x, q) in observe v ~ Gaussian(next, r) in next""")
GROUPS = pdfc.compile("param m: real[], g: int[] in [Gaussian(m[k], 1) for k in g]")


def ex_gaussian(z, m, s, r):
    return stats.exponnorm.logpdf(z, 1 / (s * r), m, s)


def central(function, x, step=1e-5):
    return (function(x + step) - function(x - step)) / (2 * step)


def test_jit_grad_and_vmap_compose():
    logpdf = EX_GAUSSIAN.to_jax()
    z, m = np.array([-30.0, 0.5, 200]), np.array([0.0, 1])
    slopes = jax.value_and_grad(lambda z, m: logpdf(z, m=m, s=0.5, r=2), (0, 1))
    value, (in_z, in_m) = jax.jit(jax.vmap(jax.vmap(slopes, (0, None)), (None, 0)))(z, m)
    assert value == pytest.approx(ex_gaussian(z, m[:, None], 0.5, 2), rel=1e-12)
    assert in_m == pytest.approx(central(lambda m: ex_gaussian(z, m, 0.5, 2), m[:, None]), rel=1e-7)
    assert in_z == pytest.approx(-np.asarray(in_m), rel=1e-12)
    assert logpdf(z, m=m[:, None], s=0.5, r=2) == pytest.approx(np.asarray(value), rel=1e-14)


def test_second_derivatives():
    logpdf = pdfc.compile("param k, s in Gamma(k, s)").to_jax()
    found = jax.hessian(lambda p: logpdf(3.0, k=p[0], s=p[1]))(jnp.array([2.5, 2.0]))
    assert found == pytest.approx(np.array([[-special.polygamma(1, 2.5), -1 / 2], [-1 / 2, 2.5 / 4 - 6 / 8]]))


@pytest.mark.parametrize("query", ["pdf", "logcdf", "cdf", "logsf", "sf"])
def test_each_query_of_a_real_into_both_tails(query):
    z = np.array([-np.inf, -1, 1e-30, 2, 500, np.inf])
    with np.errstate(invalid="ignore"):
        wanted = np.nan_to_num(getattr(stats.gamma(2.5, scale=2), query)(z), posinf=np.inf, neginf=-np.inf)
    found = pdfc.compile("param k in Gamma(k, 2)").to_jax(query)(z, k=2.5)
    assert found == pytest.approx(wanted, rel=1e-11, abs=0)


def test_loglik_is_normalised_and_takes_the_mass_at_a_point_mass():
    d = pdfc.compile("param m in let x = Gaussian(m, 1) in observe x > -1 in max(x, 0)", atoms=True)
    mass, atom = stats.norm.sf(-1.5), stats.norm.cdf(-0.5) - stats.norm.cdf(-1.5)
    assert d.to_jax("mass")(m=0.5) == pytest.approx(mass)
    assert d.to_jax("pmf")([0, 2], m=0.5) == pytest.approx([atom, 0])
    assert np.exp(d.to_jax("loglik")([0, 2], m=0.5)) == pytest.approx(
        [atom / mass, stats.norm.pdf(1.5) / mass]
    )


def test_a_loop_is_one_scan_with_the_slopes_of_the_joint_gaussian():
    logmass = LEVEL.to_jax("logmass")
    short, long = (
        str(jax.make_jaxpr(lambda y: logmass(q=0.5, r=1.2, y=y))(np.zeros(n))) for n in (10, 10_000)
    )
    assert long.count("scan[") == 1
    assert long.count("\n") == pytest.approx(short.count("\n"), rel=0.05)
    y, steps = np.array([1.73, 0.87, 1.0, -1.43, 3.66]), np.arange(1, 6)

    def covariance(q):
        return 100 + q**2 * np.minimum.outer(steps, steps) + 1.2**2 * np.eye(5)

    def joint(q):
        return stats.multivariate_normal(cov=covariance(q)).logpdf(y)

    value, in_q = jax.jit(jax.value_and_grad(lambda q: logmass(q=q, r=1.2, y=y)))(0.5)
    assert (value, in_q) == pytest.approx((joint(0.5), central(joint, 0.5)), rel=1e-8)
    bend = jax.hessian(lambda q: logmass(q=q, r=1.2, y=y))(0.5)
    assert bend == pytest.approx(central(lambda q: central(joint, q, 1e-3), 0.5, 1e-3), rel=1e-4)
    in_y = jax.grad(lambda y: logmass(q=0.5, r=1.2, y=y))(y)
    assert in_y == pytest.approx(-np.linalg.solve(covariance(0.5), y), rel=1e-10)


@pytest.mark.parametrize(
    ("program", "z", "slopes"),
    [
        # The other part has the logarithm of a negative number, a power of 0 or an exponential that overflows.
        ("if Bernoulli(0.5) then LogNormal(a, 1) else -Exponential(a)", -1.0, (2, -0.5)),
        ("if Bernoulli(0.5) then Weibull(1/a, a) else -Exponential(a)", -1.0, (2, -0.5)),
        ("if Bernoulli(0.5) then Gumbel(a, 1) else -Exponential(a)", -1000.0, (2, -999.5)),
        ("if a > 3 then Gaussian(sqrt(a - 3), ln(a - 2)) else Gaussian(a, 1)", 5.0, (-3, 3)),
        ("if a > 2 then Exponential(1/(a - 2)) else Exponential(a)", 1.0, (-2, -0.5)),
        ("Gamma(a, 1)", -1.0, (0, 0)),
        ("Gaussian(0, 1 - a)", 1.0, (0, 0)),
    ],
)
def test_no_nan_leaks_from_an_untaken_branch(program, z, slopes):
    logpdf = pdfc.compile(f"param a in {program}").to_jax()
    assert jax.grad(lambda z, a: logpdf(z, a=a), (0, 1))(z, 2.0) == pytest.approx(slopes)


def test_a_weight_of_zero_has_its_slope():
    logpdf = pdfc.compile("param p in if Bernoulli(p) then Gaussian(1, 1) else Gaussian(0, 1)").to_jax()
    assert jax.grad(lambda p: logpdf(2.0, p=p))(0.0) == pytest.approx(np.expm1(1.5))


def test_traced_values_that_make_no_sense():
    logpdf = jax.jit(pdfc.compile("param r in Poisson(r)").to_jax())
    found = logpdf(np.array([2.5, 2, np.nan, 2]), r=np.array([1, -1, 1, np.nan]))
    np.testing.assert_equal(np.asarray(found), [-np.inf, -np.inf, np.nan, np.nan])
    found = jax.vmap(lambda g: GROUPS.to_jax()(np.zeros(2), m=np.zeros(2), g=g))(np.array([[1, 0], [1, 2]]))
    assert found == pytest.approx([-np.log(2 * np.pi), np.nan], nan_ok=True)


def test_data_are_checked_against_the_shape_of_a_traced_array():
    logpdf = GROUPS.to_jax()
    with pytest.raises(pdfc.UsageError, match=r"The index 2.*`m` has 2 elements"):
        jax.grad(lambda m: logpdf([0.0, 0.0], m=m, g=[1, 2]))(np.zeros(2))
    with pytest.raises(pdfc.UsageError, match="has 3 elements, but the program gives 2"):
        jax.jit(lambda z: logpdf(z, m=[0, 0], g=[0, 1]))(np.zeros(3))
    regression = pdfc.compile("param w: real[], x: real[][] in [Gaussian(dot(w, row), 1) for row in x]")
    with pytest.raises(pdfc.UsageError, match="`w` has 2 elements, but `row` has 3"):
        jax.jit(regression.to_jax())(np.zeros((5, 4)), w=np.zeros((5, 2)), x=np.zeros((4, 3)))


def test_an_integral_that_stays_has_slopes():
    d = pdfc.compile("param m, s in Bernoulli(sigmoid(Gaussian(m, s)))")
    assert d.expr.integrals

    def direct(m):
        return np.log(
            integrate.quad(lambda u: special.expit(m + u) * stats.norm.pdf(u), -12, 12, epsabs=1e-13)[0]
        )

    both = jax.jit(jax.value_and_grad(lambda m, s: d.to_jax()(True, m=m, s=s)))
    assert both(-2.0, 1.0) == pytest.approx((direct(-2), central(direct, -2)), rel=1e-6)
    # Most of this mass is within rounding of the end of the range.
    assert np.isnan(both(0.0, 60.0)[0])


def test_a_sum_that_stays():
    d = pdfc.compile("param r, k in let n = Poisson(r) in if n == 0 then 0 else Gamma(n*k, 1)", atoms=True)
    n = np.arange(1, 200)
    wanted = special.logsumexp(stats.poisson.logpmf(n, 2) + stats.gamma.logpdf(40, 1.5 * n))
    assert d.to_jax("loglik")([0, 40], r=2, k=1.5) == pytest.approx([-2, wanted], rel=1e-12)


@pytest.mark.parametrize(
    ("program", "z", "wanted"),
    [
        ("let v = Gaussian(a, 1) in observe 40 < v < 40 + 2^-40 in v", 40.0, 40 * np.log(2)),
        ("let v = Gamma(a, 1) in observe v > 1000*a in v", 2000.0, np.log(2000 / 2001)),
        ("sinh(Gaussian(a, 1))", -1e9, stats.johnsonsu.logpdf(-1e9, -2, 1)),
        ("max(Poisson(a), Poisson(a))", 60, np.log(2) + stats.poisson.logpmf(60, 2)),
    ],
)
@pytest.mark.filterwarnings("ignore::pdfc.AccuracyWarning")
def test_differences_that_would_cancel(program, z, wanted):
    loglik = pdfc.compile(f"param a in {program}", normalize=True).to_jax("loglik")
    assert loglik(z, a=2.0) == pytest.approx(wanted, rel=1e-11, abs=1e-11)


def test_a_formula_that_may_cancel_is_warned_of():
    with pytest.warns(pdfc.AccuracyWarning, match=r"nearly cancel: `.*gammainc\(") as caught:
        pdfc.compile("param a in floor(UniformReal(0, 1) + Gamma(a, 1))").to_jax()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "program",
    [
        "param m, s, a, b in let v = Gaussian(m, s) in observe a < v < b in v",
        "param p, r in if Bernoulli(p) then 0 else let k = Poisson(r) in observe k > 0 in k",
        "param p, n in if Bernoulli(p) then StudentT(n) else Gaussian(0, 1)",
        "UniformReal(0, 1) + UniformReal(0, 1) + UniformReal(0, 1)",
    ],
)
def test_a_stable_formula_is_not(program):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pdfc.AccuracyWarning)
        pdfc.compile(program).to_jax("loglik")
    assert not caught


@pytest.mark.parametrize(
    ("program", "options", "query", "error", "message"),
    [
        ("Gaussian(0, 1)", {}, "ppf", pdfc.UsageError, "no formula for the query `ppf`"),
        ("(Poisson(1), Poisson(2))", {}, "cdf", pdfc.UsageError, r'`to_jax\("cdf"\)`'),
        ("param m in Gaussian(m, 1) + Gaussian(0, 1)*Gaussian(1, 1)", {"simplify": False}, "logpdf",
         pdfc.UnsupportedError, "an integral or an open-ended sum that stands inside another"),
        ("param y: real[] in loop x = Gaussian(0, 1) for v in y do Gaussian(x, v)", {"simplify": False}, "logpdf",
         pdfc.UnsupportedError, "still integrates over an array or a loop"),
    ],
)  # fmt: skip
def test_refusals(program, options, query, error, message):
    with pytest.raises(error, match=message):
        pdfc.compile(program, **options).to_jax(query)


def test_a_count_that_gives_a_length_must_be_static():
    d = pdfc.compile("param n: int, f in loop x = Gaussian(0, 1) for i in range(n) do Gaussian(f*x + i, 1)")
    with pytest.raises(pdfc.UnsupportedError, match="must know the length"):
        jax.jit(d.to_jax())(0.5, n=2, f=0.5)
    found = jax.jit(d.to_jax(), static_argnames="n")(0.5, n=2, f=0.5)
    assert found == pytest.approx(stats.norm.logpdf(0.5, 1, np.sqrt(1 + 1 / 4 + 1 / 16)))


def test_wrong_parameters_are_named():
    with pytest.raises(pdfc.UsageError, match="no parameter `rate`"):
        jax.jit(EX_GAUSSIAN.to_jax())(0.0, m=0, s=1, rate=1)
    with pytest.raises(pdfc.UsageError, match="do not broadcast"):
        jax.jit(EX_GAUSSIAN.to_jax())(np.zeros(2), m=np.zeros(3), s=1, r=1)


def test_single_precision_keeps_the_tails_and_five_digits():
    jax.config.update("jax_enable_x64", False)
    z = np.array([-100, -3, 0.5, 1e4])
    value, slope = jax.vmap(jax.value_and_grad(lambda z: EX_GAUSSIAN.to_jax()(z, m=0, s=0.5, r=2)))(z)
    assert value.dtype == slope.dtype == np.float32
    assert value == pytest.approx(ex_gaussian(z, 0, 0.5, 2), rel=1e-5)
    assert slope == pytest.approx(central(lambda z: ex_gaussian(z, 0, 0.5, 2), z), rel=1e-4)


def test_single_precision_keeps_a_constant_beyond_its_range():
    jax.config.update("jax_enable_x64", False)
    logpdf = pdfc.compile("if Bernoulli(1e-60) then UniformReal(2, 3) else UniformReal(0, 1)").to_jax()
    assert logpdf(np.array([0.5, 2.5])) == pytest.approx([0, np.log(1e-60)], rel=1e-6)


def test_pdfc_alone_imports_no_jax_and_never_configures_it():
    script = """
import sys, pdfc
d = pdfc.compile("param m in Gaussian(m, 1)")
assert not {"jax", "numpyro", "pymc", "pytensor"} & set(sys.modules)
import jax
before = dict(jax.config.values)
assert jax.grad(lambda m: d.to_jax()(1.0, m=m))(0.0) == 1
assert dict(jax.config.values) == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("extra", "args"), [("jax", ()), ("numpyro", ()), ("pymc", ("y",))])
def test_a_missing_extra_gives_the_command_that_installs_it(extra, args, monkeypatch):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(ImportError, match=rf'`pip install "\.\[{extra}\]"` in a clone'):
        getattr(EX_GAUSSIAN, f"to_{extra}")(*args)
