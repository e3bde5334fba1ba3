"""`observe v ~ e` where e is a named draw, a function of named draws, or has a point mass elsewhere."""

import math

import numpy as np
import pytest
from scipy import stats

import pdfc

normal = stats.norm.pdf
TWO = "let x = Gaussian(0, 1) in let y = Gaussian(0, 1) in "
WAITS = "let x = Exponential(1) in let y = Exponential(1) in "
COIN = "let x = Gaussian(0, 1) in let c = Bernoulli(0.3) in "


@pytest.mark.parametrize("simplify", [True, False])
@pytest.mark.parametrize(
    ("program", "point", "value"),
    [
        (TWO + "observe 1 ~ x in x + y", 0.5, normal(1) * normal(-0.5)),
        (TWO + "observe 1 ~ x + 2*y in x", 0.4, normal(0.4) * normal(0.3) / 2),
        (TWO + "observe 0 ~ abs(x - y) in x", 0.4, 2 * normal(0.4) ** 2),
        (TWO + "observe 1 ~ 1 - abs(x) in y", 0.4, 2 * normal(0) * normal(0.4)),
        (TWO + "observe 0 ~ abs(Gaussian(x, 1)) in x", 0.4, 2 * normal(0.4) ** 2),
        (TWO + "observe 0 ~ (if x > 0 then x else 2*x) in ()", (), normal(0)),
        (TWO + "observe x ~ y in x", 0.7, normal(0.7) ** 2),
        (TWO + "observe (1, 2) ~ (x, x + y) in ()", (), normal(1) ** 2),
        (
            TWO + "observe 1 ~ x in observe 2 ~ Gaussian(x + y, 1) in y",
            0.2,
            normal(1) * normal(0.2) * normal(0.8),
        ),
        (TWO + "observe 4 ~ (x + 1)^2 in x > 0", True, normal(1) / 4),
        (TWO + "observe 1 ~ max(x, 0) in ()", (), normal(1)),
        (TWO + "Gaussian((observe 1 ~ x in x + 1), 1)", 2.5, normal(1) * normal(0.5)),
        (WAITS + "observe 2 ~ max(x, y) in min(x, y)", 0.5, 2 * math.exp(-2.5)),
        (WAITS + "observe x < y < 10 in observe 1 ~ x in y", 2.0, math.exp(-3)),
        (COIN + "if c then (observe 1 ~ x in 1) else 2", 1, 0.3 * normal(1)),
        (COIN + "if c then (observe 1 ~ x in 1) else 2", 2, 0.7),
        (COIN + "observe 1 ~ (if c then x else Exponential(1)) in c", False, 0.7 * math.exp(-1)),
        (COIN + "observe 1 ~ (if c then 4.0 else Exponential(1)) in c", False, 0.7 * math.exp(-1)),
        (COIN + "observe 1 ~ (if c then 4.0 else Exponential(1)) in c", True, 0),
        (
            "let p = (Gaussian(0, 1), Poisson(2)) in observe (0.5, 1) ~ p in ()",
            (),
            normal(0.5) * 2 * math.exp(-2),
        ),
    ],
)
def test_the_weight_is_the_joint_density(program, point, value, simplify):
    assert pdfc.compile(program, simplify).pdf(point) == pytest.approx(value, rel=1e-7, abs=0)


def test_the_observed_draw_is_a_point_mass():
    program = TWO + "observe 1 ~ x in x"
    with pytest.raises(pdfc.NoDensityError, match="atoms=True"):
        pdfc.compile(program)
    assert pdfc.compile(program, atoms=True).pmf(1) == pytest.approx(normal(1))


@pytest.mark.parametrize("atoms", [False, True])
@pytest.mark.parametrize(
    "program",
    [
        TWO + "observe 0 ~ max(x, 0) in y",
        TWO + "observe 1 ~ x in observe 1 ~ x in y",
        COIN + "observe 4 ~ (if c then 4.0 else Exponential(1)) in x",
    ],
)
def test_a_point_mass_at_the_observed_value_is_refused(program, atoms):
    with pytest.raises(pdfc.NoDensityError, match="at the observed value"):
        pdfc.compile(program, atoms=atoms)


def test_a_parameter_may_hit_the_point_mass():
    density = pdfc.compile("param v in observe v ~ max(0, Gaussian(0, 1)) in ()")
    assert density.pdf((), v=0.5) == pytest.approx(normal(0.5))
    with pytest.raises(pdfc.NoDensityError, match="At v = 0"):
        density.pdf((), v=0)


def test_a_reading_may_lie_at_the_end_of_the_support():
    density = pdfc.compile("param m, y: real[] in observe y ~ [abs(Gaussian(m, 1)) for v in y] in ()")
    assert density.mass(m=0.7, y=[0, 1.5]) == pytest.approx(stats.foldnorm(0.7).pdf([0, 1.5]).prod())


def test_draws_and_the_evidence():
    density = pdfc.compile(TWO + "observe 1 ~ x + y in x")
    assert density.mass() == pytest.approx(stats.norm(0, math.sqrt(2)).pdf(1))
    assert stats.kstest(density.rvs(2000, 0), stats.norm(0.5, math.sqrt(0.5)).cdf).pvalue > 1e-3
    share = 0.3 * normal(1) / (0.3 * normal(1) + 0.7)
    in_one_branch = pdfc.compile(COIN + "if c then (observe 1 ~ x in 1) else 2").rvs(4000, 0)
    assert np.mean(in_one_branch == 1) == pytest.approx(share, abs=0.02)


def test_the_explanation_replays():
    assert pdfc.lab.replay(pdfc.compile(TWO + "observe 1 ~ x + y in x").explain()).faults == []


@pytest.mark.parametrize("condition", ["y == 1", "x + y == 0", "x > 0 and exp(y) == 2"])
def test_an_equation_on_a_real_draw_warns(condition):
    with pytest.warns(pdfc.NullObservationWarning, match="observe 1 ~ y"):
        assert pdfc.compile(f"{TWO}observe {condition} in x").mass() == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("condition", ["max(y, 0) == 0", "floor(y) == 1", "y == 1 or x > 0", "y != 1"])
def test_one_that_can_hold_does_not(condition):
    assert pdfc.compile(f"{TWO}observe {condition} in x").mass() > 0.1
