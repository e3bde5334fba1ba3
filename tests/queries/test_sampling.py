"""rvs draws from the normalised law."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfc

G = "Gaussian(0, 1)"


def follows(draws, theirs):
    return stats.kstest(draws, theirs.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("program", "theirs"),
    [
        (f"{G} + {G}", stats.norm(0, math.sqrt(2))),
        (f"let x = {G} in if x > 1 then x else fail", stats.truncnorm(1, 99)),
        (f"let x = {G} in observe -40 < x < -39 in x", stats.truncnorm(-40, -39)),
        (f"let x = {G} in observe 3 ~ Gaussian(x, 1) in x", stats.norm(1.5, math.sqrt(0.5))),
        (f"let x = {G} in observe 80 ~ x + {G} in x", stats.norm(40, math.sqrt(0.5))),
        ("let p = Beta(1, 1) in observe 2 ~ Binomial(5, p) in p", stats.beta(3, 4)),
        ("let r = Gamma(0.1, 1) in observe 2 ~ Gamma(0.1, 1 / r) in r", stats.gamma(0.2, scale=1 / 3)),
        ("let x = StudentT(2.5) in observe x > 1e6 in x", stats.pareto(2.5, scale=1e6)),
    ],
)
def test_draws_follow_the_law(program, theirs):
    assert follows(pdfc.compile(program).rvs(4000, 0), theirs)


def test_a_rare_count():
    draws = pdfc.compile("let k = Geometric(0.5) in observe k > 100 in k").rvs(3000, 0)
    assert draws.dtype == np.int64
    assert (draws.min(), np.mean(draws == 101)) == (101, pytest.approx(0.5, abs=0.04))


def test_a_posterior_over_a_tuple_keeps_its_dependence():
    density = pdfc.compile(f"let a = {G} in let b = {G} in observe 3 ~ Gaussian(a + b, 1) in (a, b)")
    a, b = density.rvs(3000, 0)
    assert follows(a + b, stats.norm(2, math.sqrt(2 / 3)))
    assert follows(a - b, stats.norm(0, math.sqrt(2)))


def test_a_posterior_with_bools_and_sums():
    prior = "let c = Bernoulli(0.5) in observe 0.5 ~ Gaussian(int(c) * 2, 1) in"
    share = 1 / (1 + math.e)
    chosen, x = pdfc.compile(f"{prior} (c, Gaussian(10 * int(c), 1))").rvs(3000, 0)
    assert chosen.dtype == bool
    assert chosen.mean() == pytest.approx(share, abs=0.03)
    assert follows(x[chosen], stats.norm(10))
    draws = pdfc.compile(f"{prior} if c then inl(Exponential(1)) else inr(())").rvs(3000, 0)
    lefts = [draw.payload for draw in draws if draw.side == "inl"]
    assert len(lefts) / 3000 == pytest.approx(share, abs=0.03)
    assert follows(lefts, stats.expon())


def test_approximate_draws_say_so():
    program = f"let x = {G} in observe 1 ~ x + {G} in (max(x, 0), Bernoulli(0.5))"
    with pytest.warns(pdfc.AccuracyWarning, match="approximate"):
        clipped, _ = pdfc.compile(program, atoms=True).rvs(2000, 0)
    assert np.mean(clipped == 0) == pytest.approx(stats.norm.cdf(-math.sqrt(0.5)), abs=0.04)


def test_hopeless_observations_are_refused():
    program = f"let x = {G} in observe 100 ~ Gaussian(x, 0.01) in (max(x, 0), Bernoulli(0.5))"
    with pytest.raises(pdfc.UnsupportedError, match="MCMC"):
        pdfc.compile(program, atoms=True).rvs(10, 0)


def test_each_draw_has_its_own_parameters():
    density = pdfc.compile(f"param a: real in let x = {G} in observe a < x < a + 1 in x")
    draws = density.rvs((200, 3), 0, a=[-1, 2, 30])
    assert_array_equal(np.floor(draws), np.broadcast_to([-1, 2, 30], (200, 3)))
    assert density.rvs(a=[0, 1]).shape == (2,)
    with pytest.raises(pdfc.UsageError, match="broadcast"):
        density.rvs(3, a=[0, 1])


@pytest.mark.parametrize(
    ("program", "kind"),
    [
        (G, float),
        ("Poisson(2)", int),
        ("Bernoulli(0.5)", bool),
        (f"({G}, Poisson(1), ())", tuple),
        ("()", tuple),
    ],
)
def test_shapes(program, kind):
    density = pdfc.compile(program)
    assert type(density.rvs()) is kind
    for size, shape in [(0, (0,)), (np.int64(3), (3,)), ((2, 1), (2, 1))]:
        draws = density.rvs(size=size)
        assert all(part.shape == shape for part in (draws if isinstance(draws, tuple) else [draws]))


def test_pdf_takes_what_rvs_gives():
    density = pdfc.compile(f"(if Bernoulli(0.5) then inl(({G}, true)) else inr(inl(Poisson(2))), {G})")
    sums, reals = density.rvs(20, 0)
    assert_allclose(density.pdf((sums, reals)), [density.pdf(z) for z in zip(sums, reals, strict=True)])
    assert density.pdf((sums, reals)).min() > 0


def test_seeds():
    density = pdfc.compile(G)
    for seed in (lambda: 7, lambda: np.random.default_rng(7), lambda: np.random.RandomState(7)):
        assert_array_equal(density.rvs(3, seed()), density.rvs(size=3, random_state=seed()))
    assert density.rvs() != density.rvs()
    for arguments in [(-1,), (2.5,), ("3",), (1, "seed"), (1, -1)]:
        with pytest.raises(pdfc.UsageError):
            density.rvs(*arguments)
