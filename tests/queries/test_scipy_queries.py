"""isf, median, interval and support; sums and products of many parts; and what `to_scipy` answers."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pdfc

G = "Gaussian(0, 1)"


@pytest.mark.parametrize(
    ("program", "theirs"),
    [
        ("Gaussian(1e6, 1e-3)", stats.norm(1e6, 1e-3)),
        ("UniformReal(-2, 5)", stats.uniform(-2, 7)),
        ("Pareto(0.1, 3)", stats.pareto(0.1, scale=3)),
        ("Bernoulli(0.2)", stats.bernoulli(0.2)),
        ("Poisson(1e6)", stats.poisson(1e6)),
        ("Binomial(40, 0.3)", stats.binom(40, 0.3)),
    ],
)
def test_agrees_with_scipy(program, theirs):
    density, q = pdfc.compile(program), [0, 1e-9, 0.3, 0.9, 1, 2, math.nan]
    assert_allclose(density.isf(q), theirs.isf(q), rtol=1e-12)
    assert_allclose(density.interval([0.5, 0.99, 1]), theirs.interval([0.5, 0.99, 1]), rtol=1e-12)
    assert_allclose([density.median(), *density.support()], [theirs.median(), *theirs.support()], rtol=1e-12)


def test_isf_inverts_sf_at_steps():
    counts = pdfc.compile("Poisson(3)")
    assert_allclose(counts.isf(counts.sf(np.arange(0, 120, 7))), np.arange(0, 120, 7))


def test_support_and_interval_broadcast():
    density, a = (
        pdfc.compile("param a in let x = Exponential(1) in observe x < a in x + a"),
        np.array([1.0, 3]),
    )
    assert_allclose(density.support(a=a), [a, 2 * a])
    assert_allclose(density.interval(confidence=0.8, a=a), stats.truncexpon(a, a).interval(0.8))
    with pytest.raises(pdfc.UsageError, match="between 0 and 1"):
        density.interval(95, a=1)


def test_a_missing_parameter_has_no_quantile():
    assert_allclose(pdfc.compile("param m in Gaussian(m, 1)").median(m=[2, math.nan]), [2, math.nan])


def test_a_quantile_of_nested_integrals():
    # The law is symmetric about 3.
    assert pdfc.compile("Logistic(Logistic(Logistic(3, 1), 1.7), 2.3)").median() == pytest.approx(3)


def test_draws_from_a_narrow_law_far_from_0():
    density = pdfc.compile("let u = UniformReal(0, 1) in observe 0.5 ~ Gaussian(u, 1) in 1e8 + u/1000")
    assert np.mean(density.rvs(1000, 0) - 1e8) == pytest.approx(5e-4, rel=0.1)


def test_a_product_of_five_factors():
    shapes, x = [2.5, 1.3, 3.7, 4.2, 1.9], np.array([0.01, 20, 3000])
    density = pdfc.compile(" * ".join(f"Gamma({shape}, 1)" for shape in shapes), simplify=False)
    scale = mpmath.fprod(map(mpmath.gamma, shapes))
    want = np.array([float(mpmath.meijerg([[1], []], [shapes, [0]], t) / scale) for t in x])
    assert_allclose([density.cdf(x), density.sf(x), density.ppf(want)], [want, 1 - want, x], rtol=2e-7)
    assert (density.cdf(-1), density.support()) == (0, (0, math.inf))


def test_a_quotient_with_signs_and_parameters():
    # The first two factors give a Gamma(2, 1), so this is Student's t with 4 degrees of freedom.
    program = "param s in let u = Beta(2, 1.5) in Gaussian(0, s)*sqrt(2) / sqrt(u) / sqrt(Gamma(3.5, 1))"
    density, x = pdfc.compile(program, simplify=False), np.array([-9, 0, 0.5, 1])
    assert_allclose(density.cdf(x, s=[2, 2, 2, -1]), [*stats.t(4, scale=2).cdf(x[:3]), 0], rtol=1e-7)


def test_a_sum_of_many_parts():
    density = pdfc.compile(
        "Gamma(1.3, 2) + Gamma(0.8, 2) + Gamma(2.1, 2) + Gamma(1.7, 2) - 3", simplify=False
    )
    assert_allclose(density.sf([0, 10, 40]), stats.gamma(5.9, -3, 2).sf([0, 10, 40]), rtol=1e-7)


def test_a_studentized_range():
    draws = "".join(f"let {name} = {G} in " for name in "abc")
    program = f"param n in {draws} (max(a, b, c) - min(a, b, c))/sqrt(ChiSquared(n)/n)"
    density = pdfc.compile(program, simplify=False)
    assert density.cdf(3.5, n=7) == pytest.approx(stats.studentized_range.cdf(3.5, 3, 7), rel=1e-7)


@pytest.mark.parametrize("count", [4, 5])
def test_a_studentized_range_of_more_draws(count):
    names = ", ".join("abcde"[:count])
    draws = "".join(f"let {name} = {G} in " for name in "abcde"[:count])
    density = pdfc.compile(f"{draws} (max({names}) - min({names}))/sqrt(ChiSquared(10)/10)")
    assert density.expr.integrals == 2
    assert density.cdf(3.5) == pytest.approx(stats.studentized_range.cdf(3.5, count, 10), rel=1e-7)


def test_scipy_answers_with_our_values():
    ours, theirs = pdfc.compile("Gaussian(1000, 1)").to_scipy(), stats.norm(1000, 1)
    assert_allclose([ours.entropy(), ours.moment(5)], [stats.norm.entropy(), 1e15 + 1e10 + 15e3])
    assert_allclose([ours.logcdf(900), ours.logsf(990)], [theirs.logcdf(900), theirs.logsf(990)])
    assert_allclose([ours.expect(), ours.expect(lambda x: (x - 1000) ** 2)], [1000, 1])
    assert ours.expect(lb=1010, conditional=True) == pytest.approx(1000 + stats.truncnorm(10, 99).mean())
    assert pdfc.compile("LogNormal(0, 20)").to_scipy().std() == pytest.approx(math.exp(400))


def test_scipy_sums_across_gaps():
    ours = pdfc.compile("100*Poisson(3)").to_scipy()
    assert_allclose([ours.expect(), ours.expect(np.square)], [300, 120_000])
    assert ours.expect(lb=100, ub=200, conditional=True) == pytest.approx(160)
    assert_allclose(ours.stats("mvsk"), [300, 30_000, *stats.poisson(3).stats("sk")])
    assert ours.support() == (0, math.inf)


def test_an_expectation_that_diverges_warns():
    with pytest.warns(pdfc.AccuracyWarning):
        pdfc.compile("Pareto(1.5, 1)").to_scipy().expect(np.square)


def test_hyperbolic_functions_have_tails_in_closed_form():
    x = np.array([-1e9, -2.0, 0.0, 1.5, 1e9])
    sinh, cosh = (pdfc.compile(f"{name}(Gaussian(1, 20))") for name in ("sinh", "cosh"))
    inner, reach = stats.norm(1, 20), np.arccosh(np.maximum(x, 1))
    np.testing.assert_allclose(sinh.cdf(x), inner.cdf(np.arcsinh(x)), rtol=1e-10)
    np.testing.assert_allclose(cosh.sf(x), inner.sf(reach) + inner.cdf(-reach), rtol=1e-10)
    assert all(d._law.marginals[0].tail(False).is_closed for d in (sinh, cosh))


def test_the_support_of_a_heavy_tail_that_is_an_integral():
    assert pdfc.compile("Exponential(200) + Pareto(0.63, 1.5)").support() == (1.5, np.inf)
