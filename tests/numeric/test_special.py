"""The special functions and their logarithms, where SciPy's or mpmath's own are not accurate."""

import math

import mpmath
import numpy as np
import pytest

from pdfc.numeric.function import Function
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.terms.terms import make, var

pytestmark = pytest.mark.filterwarnings("error")

mp = mpmath.mp.clone()
mp.dps = 40


def tail(log_density, end, step):
    """The integral of a density from `end` in the direction of `step`, which is its scale there."""
    top = log_density(end)
    area = mp.quad(lambda u: mp.exp(log_density(end + step * u) - top), [0, 1, 4, 16, 64, 150])
    return mp.exp(top) * area * abs(step)


def gamma_tail(a, x):
    step = mp.sign(x - a) * x / (abs(x - a) + mp.sqrt(a))
    return tail(lambda t: (a - 1) * mp.log(t) - t - mp.loggamma(a), x, step)


def lower_beta_tail(a, b, x):
    step = -1 / (a / x - b / (1 - x) + mp.sqrt(a) / x)
    constant = mp.loggamma(a + b) - mp.loggamma(a) - mp.loggamma(b)
    return tail(lambda t: (a - 1) * mp.log(t) + (b - 1) * mp.log1p(-t) + constant, x, step)


def bessel_k(order, x):
    peak, width = mp.asinh(order / x), mp.hypot(order, x) ** -0.5
    return sum(tail(lambda t: order * t - x * mp.cosh(t), peak, step) for step in (width, -width)) / 2


CASES = [
    ("gammainc", (1e6, 995e3), gamma_tail),
    ("gammainc", (1e10, 1e10 - 5e5), gamma_tail),
    ("gammainc", (1e14, 1e14 - 1e9), gamma_tail),
    ("gammainc", (300.0, 1e-3), lambda a, x: mp.gammainc(a, 0, x, regularized=True)),
    ("gammaincc", (1e8, 1e8 + 5e4), gamma_tail),
    ("gammaincc", (1e-6, 2000.0), lambda a, x: mp.gammainc(a, x, regularized=True)),
    ("betainc", (1e9, 3e9, 0.2499), lower_beta_tail),
    ("betainc", (1e6, 1e12, 9.9e-7), lower_beta_tail),
    ("betainc", (500.0, 0.5, 0.01), lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True)),
    ("betainc", (2e-7, 2.5e5, 5e-9), lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True)),
    ("besselk", (1580.5, 1201.75), bessel_k),
    ("besselk", (8601.0, 7400.0), bessel_k),
    ("besseli", (2e4, 1e9), mp.besseli),
    ("besseli", (-401.25, 0.001), mp.besseli),
    ("expint", (800.0,), mp.e1),
]


@pytest.mark.parametrize(("op", "point", "reference"), CASES, ids=[f"{op}{point}" for op, point, _ in CASES])
def test_value_and_logarithm(op, point, reference):
    operands = [var(name) for name in "abc"[: len(point)]]
    term, expected = make(op, *operands), reference(*map(mp.mpf, point))
    assert Function(term, operands)(*point) == pytest.approx(float(expected), rel=1e-9, abs=0)
    logarithm = Function(make("logabs", term), operands, log=True)
    expected_logarithm = float(mp.log(abs(expected)))
    assert logarithm(*point) == pytest.approx(expected_logarithm, rel=1e-10, abs=1e-10)
    np.testing.assert_allclose(logarithm(*np.array([point, point]).T), expected_logarithm, 1e-10, 1e-10)
    precise = evaluate(term, dict(zip(operands, map(mp.mpf, point), strict=True)), digits=20)
    assert math.isclose(mp.mpf(precise) / expected, 1, rel_tol=1e-14)
