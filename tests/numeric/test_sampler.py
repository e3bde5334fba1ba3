"""Running programs."""

import math

import numpy as np
import pytest
from scipy import stats

from pdfc.errors import LimitError, UnsupportedError, UsageError
from pdfc.frontend.checker import load_program
from pdfc.numeric.sampler import sample
from pdfc.numeric.values import Injection

pytestmark = pytest.mark.filterwarnings("error")


def run(text, size=20_000, density_of=None, **params):
    return sample(load_program(text), size, np.random.default_rng(0), params, density_of)


def test_the_example_of_the_paper():
    values = run("let x = UniformReal(0, 1) in if Bernoulli(x) then x + 1 else x").values
    assert (
        stats.kstest(values, lambda z: np.where(z < 1, 1 - (1 - z) ** 2, 1 + (z - 1) ** 2) / 2).pvalue > 0.01
    )


def test_a_name_is_one_draw_and_each_call_is_another():
    assert not run("let x = Gaussian(0, 1) in x - x").values.any()
    assert run("Gaussian(0, 1) - Gaussian(0, 1)").values.var() == pytest.approx(2, rel=0.05)


def test_the_seed_fixes_the_result():
    np.testing.assert_array_equal(run("Gamma(2, 1)").values, run("Gamma(2, 1)").values)


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        ("if Bernoulli(0.3) then fail else 1", 0.7),
        ("let x = Gaussian(0, 1) in if x > 0 then Exponential(x) else 1", 1),
        ("Exponential(Gaussian(0, 1))", 0.5),
        ("let x = UniformReal(0, 1) in observe x > 0.75 in x", 0.25),
        ("false and Bernoulli(UniformReal(0, 2))", 0.5),
        ("observe 3 ~ UniformInt(1, 2) + UniformInt(1, 2) in ()", 0.5),
    ],
)
def test_mass(text, mass):
    assert run(text).weights.mean() == pytest.approx(mass, abs=0.015 if 0 < mass < 1 else 0)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/0 + ln(-1) + sqrt(-1) + (-2)^0.5 + pow(2, -1)", 0),
        ("0^0 + fact(-1) + fact(4) + floor(-0.5) + int(true)", 26),
        ("3*0.1 == 0.3 and not 0.3 < 3*0.1 and floor(100*0.29) == 29", True),
        ("4000000000*4000000000*4000000000 + 1", 64 * 10**27 + 1),
        ("fact(25) - pow(3, 50) + floor(2.0^70)", math.factorial(25) - 3**50 + 2**70),
        ("inl((1, ())) != inl((2, ()))", True),
    ],
)
def test_total_and_exact_arithmetic(text, value):
    assert run(text, 2).values.tolist() == [value] * 2


@pytest.mark.parametrize(
    "text", ["fact(1000000000)", "Poisson(exp(1e6))", "floor(exp(1e6))", "Geometric(exp(-1e6))"]
)
def test_too_large_is_a_limit(text):
    with pytest.raises(LimitError):
        run(text, 2)


def test_pairs_and_sums():
    k, cases = run("let k = UniformInt(0, 3) in (k, if k < 2 then inl(k + 0.5) else inr(k == 3))").values
    np.testing.assert_array_equal(cases.is_left, k < 2)
    np.testing.assert_array_equal(cases.left[k < 2], k[k < 2] + 0.5)
    np.testing.assert_array_equal(cases.right[k >= 2], k[k >= 2] == 3)


def test_match_on_a_parameter():
    text = "param v: real + int, s: real in match v with inl x -> x*s | inr n -> n"
    assert run(text, 2, v=Injection(True, 0.5), s=[1, 3]).values.tolist() == [0.5, 1.5]
    assert run(text, 1, v=Injection(False, 7), s=1).values.tolist() == [7]


def test_observing_a_draw_weights_by_its_density():
    samples = run("let m = Gaussian(0, 1) in observe 1 ~ Gaussian(m, 2) in m", 100)
    np.testing.assert_allclose(samples.weights, stats.norm(samples.values, 2).pdf(1))


def test_observing_anything_else_asks_for_its_density():
    text = "let m = Gaussian(0, 1) in if m > 0 then (observe 1 ~ m + Exponential(1) in m) else m"
    samples = run(text, 100, lambda _, environment, v: stats.expon(*environment.values()).pdf(v))
    expected = np.where(samples.values > 0, stats.expon(samples.values).pdf(1), 1)
    np.testing.assert_allclose(samples.weights, expected)
    with pytest.raises(UnsupportedError):
        run(text, 100)


@pytest.mark.parametrize("params", [{}, {"n": 1.5}, {"n": "one"}, {"n": 1, "m": 2}, {"n": [1, 2]}])
def test_wrong_parameters(params):
    with pytest.raises(UsageError, match="parameter"):
        run("param n: int in n", 3, **params)


def test_a_thousand_lets():
    values = run("let x = 0.0 in " + "let x = Gaussian(x, 1) in " * 1000 + "x", 2000).values
    assert values.var() == pytest.approx(1000, rel=0.1)
