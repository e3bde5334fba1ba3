"""A function that jumps is not monotone for having a positive slope on both sides."""

import numpy as np
import pytest
from scipy import special

import pdfc

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "value",
    [
        "x + 1/(1 + exp(1/x))",
        "x^3 + x - exp(1/x)",
        "x + exp(x) - (if x > 0.5 then 2 else 0)",
        "x + exp(x) - 2*abs(x)/x",
    ],
)
def test_the_density_is_that_of_the_draws(value):
    density = pdfc.compile(f"let x = Uniform(-1, 2) in {value}")
    draws = density.rvs(100_000, 0)
    shares = np.histogram(draws, np.arange(-2, 4))[0] / len(draws)
    heights = density.pdf((np.arange(1000) + 0.5) / 200 - 2)
    assert heights.reshape(5, -1).mean(axis=1) == pytest.approx(shares, abs=0.01)


@pytest.mark.parametrize(
    ("step", "heights"), [("pow(2, floor(x))", [0, 1, 2, 4]), ("fact(floor(x))", [1, 1, 1, 2])]
)
def test_steps(step, heights):
    density = pdfc.compile(f"let x = Uniform(-1, 3) in x + exp(x) - {step}")
    z, expected = np.linspace(-1.9, 19.1, 15), np.zeros(15)
    for k, height in enumerate(heights, -1):
        x = z + height - special.lambertw(np.exp(z + height)).real
        expected += (np.floor(x) == k) / (1 + np.exp(x)) / 4
    assert density.pdf(z) == pytest.approx(expected, rel=1e-7)
