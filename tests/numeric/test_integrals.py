"""Integrals, sums and roots, written as the compiler leaves them: over whole types, with brackets."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

from pdfc.errors import AccuracyWarning, LimitError
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.terms.terms import var
from pdfc.terms.types import BOOL, INT, REAL

pytestmark = pytest.mark.filterwarnings("error")


def function(text, type_=REAL, log=False):
    return Function(parse_term(text, {"z": type_}), [var("z", type_)], log=log)


def normal(x, mean=0, sd=1):
    return f"([{sd} > 0]*exp(-({x} - ({mean}))^2/(2*({sd})^2))/sqrt(2*pi*({sd})^2))"


def uniform(x, low=0, high=1):
    return f"([{low} < {high}]*[{low} <= {x} <= {high}]*1/({high} - ({low})))"


def poisson(k, rate):
    return f"([{k} >= 0]*exp(-{rate})*{rate}^({k})/fact({k}))"


def gamma(x, shape):
    return f"([{x} >= 0]*({x})^({shape} - 1)*exp(-({x}))/gamma({shape}))"


def beta(x, a, b):
    return f"([0 <= {x} <= 1]*{x}^({a} - 1)*(1 - {x})^({b} - 1)*gamma({a} + {b})/(gamma({a})*gamma({b})))"


def over(variables, *factors):
    body = "*".join(factors)
    for variable in reversed(variables.split(", ")):
        body = f"integral({variable}, {body})"
    return body


def by_quadrature(f, low, high):
    return np.vectorize(lambda z: integrate.quad(f, low, high, args=(z,), epsabs=0, epsrel=1e-11)[0])


def constant(value):
    return lambda z: np.full(len(z), value)


REAL_CASES = {
    "two-uniforms": (
        over("x: real", uniform("x"), uniform("z - x")),
        [-1, 0.3, 1, 1.999],
        stats.irwinhall(2).pdf,
    ),
    "three-uniforms": (
        over("x: real, y: real", uniform("x"), uniform("y"), uniform("z - x - y")),
        [-1, 0.001, 1, 1.7, 2.999, 4],
        stats.irwinhall(3).pdf,
    ),
    "four-uniforms": (
        over("x: real, y: real, w: real", uniform("x"), uniform("y"), uniform("w"), uniform("z - x - y - w")),
        [0.01, 2.2],
        stats.irwinhall(4).pdf,
    ),
    "three-gaussians": (
        over("x: real, y: real", normal("x"), normal("y", "x"), normal("z", "y")),
        [-20, 0, 0.7],
        stats.norm(0, math.sqrt(3)).pdf,
    ),
    "range-only-through-the-inner": (
        "integral(x: real, exp(x - 1000)*integral(y, 1000, 1000.001, [y <= x <= y + z]))",
        [0.002, 1],
        lambda z: np.expm1(0.001) * np.expm1(z),
    ),
    "product": (over("y: real", uniform("y"), uniform("z/y"), "1/abs(y)"), [1e-9, 0.5], lambda z: -np.log(z)),
    "gaussian-product": (
        over("y: real", normal("y"), normal("z/y"), "1/abs(y)"),
        [-3, 1e-6, 40],
        lambda z: special.k0(abs(z)) / np.pi,
    ),
    "gaussian-ratio": (over("y: real", normal("y"), normal("z*y"), "abs(y)"), [0, 2, 1e8], stats.cauchy.pdf),
    "squares": (
        over("y: real", normal("y"), "[z - y^2 > 0]", normal("sqrt(z - y^2)"), "1/sqrt(z - y^2)"),
        [-1, 1e-8, 0.3, 2, 50],
        stats.chi2(2).pdf,
    ),
    "strong-poles": (over("x: real", beta("x", 0.05, 0.1), "x"), [0], constant(1 / 3)),
    "poles-that-move": (
        over("x: real", gamma("x", 0.3), gamma("z - x", 0.4)),
        [1e-5, 0.7, 30],
        stats.gamma(0.7).pdf,
    ),
    "large-shapes": (
        over("x: real", gamma("x", 5000), gamma("z - x", 300)),
        [4800, 5300],
        stats.gamma(5300).pdf,
    ),
    "far-peak-without-a-knot": (over("x: real", gamma("x", 10**6)), [0], constant(1)),
    "expanded-square": ("integral(x: real, exp(x*(2000 - x) - 10^6))", [0], constant(math.sqrt(math.pi))),
    "two-far-peaks": (over("x: real", f"({gamma('x', 2)} + {gamma('x', 10**5)})"), [0], constant(2)),
    "narrow-far-peak": (
        over("s: real", uniform("s", 0.001, 0.002), normal("z", 1000, "s")),
        [1000.001],
        constant(212.16788635675),
    ),
    "spike": (
        over("x: real", normal("x", 5, 0.001), normal("z - exp(x)")),
        [148],
        constant(0.36299319777142),
    ),
    "spike-by-logarithm": (
        over("y: real", "[z - y > 0]", normal("ln(z - y)", 5, 0.001), "1/(z - y)", normal("y")),
        [148],
        constant(0.36299319777142),
    ),
    "large-mean": (
        over("x: real", normal("x", 10**7), normal("z", "x")),
        [10**7 + 1],
        stats.norm(10**7, math.sqrt(2)).pdf,
    ),
    "tiny-scale": (
        over("x: real", normal("x", 0, 1e-20), normal("z", "x", 1e-20)),
        [1e-20],
        stats.norm(0, math.sqrt(2) * 1e-20).pdf,
    ),
    "cauchy-sum": (
        over("x: real", "1/(pi*(1 + x^2))", "1/(pi*(1 + (z - x)^2))"),
        [0, 3, 1e6],
        stats.cauchy(0, 2).pdf,
    ),
    "exponent-overflows": (
        "integral(x, z, inf, 40*x^39*exp(-x^40))",
        [0, 1, 1e12],
        lambda z: [1, 1 / math.e, 0],
    ),
    "heavy-tail": ("integral(x: real, [x >= 1]*z/x^(z + 1))", [0.1, 0.5, 3], constant(1)),
    "logistic-and-gumbel": (
        over("x: real", "exp(z - x)/(1 + exp(z - x))^2") + " + " + over("x: real", "exp(z - x - exp(z - x))"),
        [0, 900, -1e5],
        constant(2),
    ),
    "comb": (
        over("k: int", poisson("k", 3), normal("z", "k", 0.01)),
        [0, 2.01, 70],
        lambda z: stats.poisson(3).pmf(np.rint(z)) * stats.norm(0, 0.01).pdf(z - np.rint(z)),
    ),
    "comb-under-an-integral": (
        over("x: real, k: int", poisson("k", 3), normal("x", "k", 0.001), normal("z", "x")),
        [2.5],
        lambda z: stats.poisson(3).pmf(range(40)) @ stats.norm(z, math.sqrt(1.000001)).pdf(np.c_[:40]),
    ),
    "no-formula-for-the-knot": (
        over("x: real", normal("x"), "[x^5 + x < z]"),
        [-34, 2],
        lambda z: stats.norm.cdf([-2, 1]),
    ),
    "two-zeros-close-together": (
        over("x: real", "[exp(x - 7) - x + 6 < z]"),
        [1e-6],
        lambda z: (special.lambertw(-np.exp(-1 - z)) - special.lambertw(-np.exp(-1 - z), -1)).real,
    ),
    "disc": (over("x: real, y: real", "[x^2 + y^2 < z]"), [1e-6, 4], lambda z: np.pi * z),
    "quotient-of-linear-terms": (
        over("x: real, y: real", uniform("x"), uniform("y"), "[x/(x + y) < z]"),
        [0.01, 0.4],
        lambda z: z / (2 * (1 - z)),
    ),
    "logic": (
        over("x: real", uniform("x", -3, 3), "[not (abs(x) < 1 or max(x, z) > 2) and x != 0]"),
        [0, 5],
        lambda z: (z < 2) / 2,
    ),
    "fractional-part": (
        over("x: real", "[x > 0]*exp(-x)", "[x - floor(x) < z]"),
        [0.001, 0.5],
        lambda z: np.expm1(-z) / np.expm1(-1),
    ),
    "root": (
        f"let x = root(x, -inf, inf, x^5 + x - z) in {normal('x')}/(5*x^4 + 1)",
        [-34, 0, 2],
        lambda z: stats.norm.pdf([-2, 0, 1]) / [81, 1, 6],
    ),
    "root-or-none": ("root(x, 0, 3, ln(x) + x - z)", [-100, 1, 9], lambda z: [math.exp(-100), 1, 0]),
    "root-under-an-integral": (
        over("y: real", "[0 <= root(x, -inf, inf, x^3 + x - y) <= z]"),
        [0.5, 2],
        lambda z: z**3 + z,
    ),
    "pairs-and-sums": (
        "integral(v: real * bool + unit, match v with inl p -> [snd(p)]*[0 < fst(p) < z] | inr u -> 10)",
        [-1, 2],
        lambda z: 10 + np.maximum(z, 0),
    ),
    "false-bracket-beside-a-divergent-integral": (
        "[z > 0]*integral(x, 0, inf, exp(-z*x))",
        [-1, 0, 2],
        lambda z: [0, 0, 0.5],
    ),
    "cancelling-integrand": (
        "integral(x, 1, 2, (exp(-x) - exp(-x*(1 + z)))/z)",
        [1e-13],
        constant(2 / math.e - 3 / math.e**2),
    ),
    "error-functions-in-the-tail": (
        over("x: real", uniform("x"), "(erf((z - x)/sqrt(2)) - erf((z - x - 1)/sqrt(2)))/2"),
        [1, 25],
        by_quadrature(lambda x, z: stats.norm.sf(z - x - 1) - stats.norm.sf(z - x), 0, 1),
    ),
}

DIE = "[1 <= {} <= 10^12]/10^12"
INT_CASES = {
    "poisson-sum": (
        over("j: int, k: int", poisson("j", 5.2), poisson("k", 1.3), "[j + k == z]"),
        [-1, 0, 7, 90],
        stats.poisson(6.5).pmf,
    ),
    "poisson-difference": (
        over("j: int, k: int", poisson("j", 500), poisson("k", 600), "[j - k == z]"),
        [-100, 10],
        stats.skellam(500, 600).pmf,
    ),
    "far-poisson": (over("k: int", poisson("k", 10**6)), [0], constant(1)),
    "poisson-product": (
        over("j: int, k: int", poisson("j", 3), poisson("k", 4), "[j*k == z]"),
        [0, 12, 37],
        lambda zs: [
            stats.poisson(3).pmf(range(99))
            @ (np.outer(range(99), range(99)) == z)
            @ stats.poisson(4).pmf(range(99))
            for z in zs
        ],
    ),
    "parity": (
        over("k: int", poisson("k", 5000), "[k - 2*floor(k/2) == z]"),
        [0, 1, 2],
        lambda z: (z < 2) / 2,
    ),
    "halves": (
        over("k: int", poisson("k", 9), "[floor(k/2) == z]"),
        [0, 4],
        lambda z: stats.poisson(9).pmf(2 * z) + stats.poisson(9).pmf(2 * z + 1),
    ),
    "tenths": (over("k: int", "[0 <= k]*[k*0.1 <= z*0.3]"), [1, 2, 19], lambda z: 3 * z + 1),
    "floor": (
        over("x: real", normal("x", 0, 3), "[floor(x) == z]"),
        [-40, 0, 2],
        lambda z: stats.norm(0, 3).cdf(z + 1) - stats.norm(0, 3).cdf(z),
    ),
    "huge-dice": (
        over("j: int, k: int", DIE.format("j"), DIE.format("k"), "[j + k == z]"),
        [1, 5, 10**12, 15 * 10**11],
        lambda z: np.minimum(z - 1, 2 * 10**12 + 1 - z) / 1e24,
    ),
    "harmonic": ("sum(k, 1, z, 1/k)", [0, 300, 10**12], lambda z: special.digamma(z + 1) + np.euler_gamma),
    "heavy-tail": ("sum(k, -inf, -1, 1/abs(k)^(z/2))", [3, 4], lambda z: special.zeta(z / 2)),
    "poisson-lognormal": (
        over("x: real", normal("x", 1, 0.5), poisson("z", "exp(x)")),
        [0, 3, 200],
        by_quadrature(lambda x, z: stats.norm.pdf(x, 1, 0.5) * stats.poisson.pmf(z, math.exp(x)), -8, 8),
    ),
}


@pytest.mark.parametrize(
    ("type_", "case"),
    [pytest.param(REAL, case, id=name) for name, case in REAL_CASES.items()]
    + [pytest.param(INT, case, id=f"int-{name}") for name, case in INT_CASES.items()],
)
def test_value(type_, case):
    text, points, expected = case
    np.testing.assert_allclose(function(text, type_)(points), expected(np.array(points)), rtol=1e-7)


def test_comparison_as_the_result():
    f = function(over("x: real", normal("x"), "[(x < 1) == z]"), BOOL)
    np.testing.assert_allclose(f([True, False]), [stats.norm.cdf(1), stats.norm.sf(1)], rtol=1e-7)


def test_independent_integrals_multiply():
    names = [f"x{index}" for index in range(12)]
    text = over(", ".join(f"{name}: real" for name in names), *[f"[0 < {name} < z]" for name in names])
    assert function(text)(2.0) == pytest.approx(2**12, rel=1e-7)


@pytest.mark.parametrize("kind", ["bool", "int"])
def test_a_chain_costs_linear_work(kind):
    steps = 100
    state = [f"s{n}" if kind == "bool" else f"(s{n} == 1)" for n in range(steps)]
    factors = [f"(if {state[n]} == {state[n - 1]} then z else 1 - z)" for n in range(1, steps)]
    factors += [f"[0 <= s{n} <= 1]" for n in range(steps) if kind == "int"]
    text = over(", ".join(f"s{n}: {kind}" for n in range(steps)), f"[{state[0]}]*[{state[-1]}]", *factors)
    assert function(text)(0.99) == pytest.approx((1 + 0.98 ** (steps - 1)) / 2, rel=1e-9)


def test_logarithm_of_an_integral_that_underflows():
    f = function(f"logabs({over('x: real', normal('x'), normal('z', 'x'))})", log=True)
    points = [0, 100, -1e4, 1e7]
    np.testing.assert_allclose(f(points), stats.norm(0, math.sqrt(2)).logpdf(points), rtol=1e-9)


def test_logarithm_of_a_sum_that_overflows_or_is_empty():
    f = function("logabs(sum(k, 0, z, binom(z, k)))", INT, log=True)
    np.testing.assert_allclose(f([-1, 5000]), [-math.inf, 5000 * math.log(2)], rtol=1e-9)


def test_many_points_at_once():
    z = np.random.default_rng(0).normal(0, 5, (40, 30))
    f = function(over("x: real", uniform("x"), normal("z", "x")))
    expected = np.vectorize(lambda t: float(mpmath.ncdf(1 - t) - mpmath.ncdf(-t)))(0.5 + abs(z - 0.5))
    np.testing.assert_allclose(f(z), expected, rtol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "integral(x, 1, inf, z/x)",
        "integral(x, 0, 1, z/x)",
        "integral(x, 0, z, 1/(z - x)^2)",
        "sum(k, 1, inf, z/k)",
    ],
)
def test_divergence_warns(text):
    with pytest.warns(AccuracyWarning, match="did not reach"):
        function(text)(1.0)


def test_a_huge_irregular_sum_is_a_limit():
    f = function(over("j: int, k: int", DIE.format("j"), DIE.format("k"), "[j*k == z]"), INT)
    with pytest.raises(LimitError, match="too much work"):
        f(10**11)


def test_too_many_nested_integrals_are_a_limit(monkeypatch):
    monkeypatch.setattr("pdfc.numeric.quadrature.batches.BASE_BUDGET", 10**6)
    names = [f"x{index}" for index in range(5)]
    text = over(
        ", ".join(f"{name}: real" for name in names), *map(normal, names), normal("z - " + " - ".join(names))
    )
    with pytest.raises(LimitError, match="too much work"):
        function(text)(0.0)
