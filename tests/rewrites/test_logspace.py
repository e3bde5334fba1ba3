"""Each log-space rule holds at every point, and the cost picks forms that keep their digits."""

import itertools
import math
import random
from fractions import Fraction
from importlib.resources import files

import mpmath
import numpy as np
import pytest
from scipy import stats

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.rewrites.ruleset import RuleSet
from pdfc.simplifier.logspace import to_log_space
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import postorder, var
from pdfc.terms.types import BOOL, INT, REAL

pytestmark = pytest.mark.filterwarnings("error")

RULES = RuleSet.load(files("pdfc.rewrites") / "logspace.rules")
WHOLE = [Fraction(n) for n in (-3, -2, -1, 0, 1, 2, 7)]
NUMBERS = [*WHOLE, *map(Fraction, ("-5/2", "-1/2", "1/1000", "1/3", "3/2"))]


def holds(condition, point):
    if condition.op == "integer":
        return evaluate(condition.args[0], point).denominator == 1
    return evaluate(condition, point)


def points_of(rule):
    variables = rule.left.variables
    choices = [
        (True, False) if x.type == BOOL else WHOLE if x.value == "?n" or x.type == INT else NUMBERS
        for x in variables
    ]
    rows, rng = itertools.product(*choices), random.Random(0)
    most = 100 if rule.left.uses(*HIGHER) else 2000  # those are slow in high precision
    if rule.left.uses(*HIGHER) or math.prod(map(len, choices)) > most:
        rows = [[rng.choice(choice) for choice in choices] for _ in range(most)]
    points = [dict(zip(variables, values, strict=True)) for values in rows]
    return [point for point in points if all(holds(condition, point) for condition in rule.conditions)]


def number(value):
    return mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_rule_holds_exactly_and_in_floats(rule):
    points = points_of(rule)
    assert points
    expected = []
    for point in points:
        with mpmath.workdps(40):
            left, right = (number(evaluate(side, point, digits=40)) for side in (rule.left, rule.right))
            assert left == right or abs(left - right) < 1e-25, point
        expected.append(float(left))
    variables = rule.left.variables
    columns = [np.array([float(point[x]) for point in points]) for x in variables]
    for side in (rule.left, rule.right):
        f = Function(side, variables, log=True)
        np.testing.assert_allclose(f(*columns), expected, rtol=1e-9, atol=1e-9)
        for at in random.Random(0).sample(range(len(points)), min(len(points), 25)):
            assert f(*[column[at] for column in columns]) == pytest.approx(expected[at], rel=1e-9, abs=1e-9)


def skellam(z):
    return mpmath.besseli(abs(z), 2 * mpmath.sqrt(300000)) * mpmath.mpf(5 / 6) ** (z / 2) * mpmath.exp(-1100)


# A density, an operator that its logarithm must have, points, and the logarithm there.
TAILS = {
    "gaussian": ("exp(-z^2/2)/sqrt(2*pi)", "neg", [0, 60, -1e150], stats.norm.logpdf),
    "mixture": (
        "(3*exp(-(z + 2)^2/2) + 14*exp(-2*(z - 2)^2))/sqrt(200*pi)",
        "logaddexp",
        [-70, 0, 70],
        lambda z: np.logaddexp(
            math.log(0.3) + stats.norm.logpdf(z, -2), math.log(0.7) + stats.norm.logpdf(z, 2, 0.5)
        ),
    ),
    "lognormal": (
        "[z > 0]*exp(-ln(z)^2/2)/(z*sqrt(2*pi))",
        "logbracket",
        [-1, 0, 1e-80],
        stats.lognorm(1).logpdf,
    ),
    "poisson": ("[z >= 0]*exp(-5/2)*(5/2)^z/fact(z)", "gammaln", [-1, 0, 500], stats.poisson(2.5).logpmf),
    "geometric": ("[z >= 1]*(1 - 1/z)^z", "log1p", [1e15], lambda z: -1),
    "logistic": ("exp(-z)/(1 + exp(-z))^2", "logaddexp", [-900, 0, 900], stats.logistic.logpdf),
    "two-rates": (
        "[z >= 0]*(exp(-z) - exp(-3*z))",
        "expm1",
        [1e-14, 1, 2000],
        lambda z: math.log(-math.expm1(-2 * z)) - z,
    ),
    "erfc": ("exp(1/2 - z)*erfc((1 - z)/sqrt(2))/2", "log_ndtr", [-80, 0, 900], stats.exponnorm(1).logpdf),
    "erf-difference": (
        "(erf(z/sqrt(2)) - erf((z - 1)/sqrt(2)))/2",
        "log_erf_diff",
        [-3000, 0.5, 30],
        lambda z: mpmath.log(mpmath.ncdf(0.5 - abs(z - 0.5)) - mpmath.ncdf(-0.5 - abs(z - 0.5))),
    ),
    "skellam": (
        "exp(-1100)*(5/6)^(z/2)*besseli(z, 2*sqrt(300000))",
        "log_besseli",
        [10, 4000],
        lambda z: mpmath.log(skellam(z)),
    ),
    "integral": (
        "integral(x, -inf, inf, exp(-x^2/2 - (z - x)^2/2))/(2*pi)",
        "integral",
        [0, 500],
        stats.norm(0, math.sqrt(2)).logpdf,
    ),
}


@pytest.mark.parametrize(("text", "op", "points", "formula"), TAILS.values(), ids=TAILS)
def test_the_logarithm_goes_in_and_keeps_its_digits(text, op, points, formula):
    term = to_log_space(parse_term(text, {"z": REAL}))
    ops = {part.op for part in postorder(term)}
    assert op in ops
    assert "exp" not in ops or op in ("integral", "log_erf_diff")  # whose tail has a ratio below 1
    f, expected = Function(term, [var("z")], log=True), [float(formula(point)) for point in points]
    np.testing.assert_allclose(f(points), expected, rtol=1e-9)
    np.testing.assert_allclose([f(point) for point in points], expected, rtol=1e-9)


def test_a_logarithm_stays_outside_what_cannot_leave_the_range():
    assert to_log_space(parse_term("2*z + z^2")) is parse_term("logabs(2*z + z^2)")


def ex_gaussian(z, m, s, r):
    return r * mpmath.exp(r * (m - z + r * s * s / 2)) * mpmath.ncdf((z - m) / s - r * s)


def rounded_gaussian(z, m, s):
    side = 1 if z < m else -1
    return side * (mpmath.ncdf(side * (z + 1 - m) / s) - mpmath.ncdf(side * (z - m) / s))


def inflated(z, g, b):
    poisson = mpmath.exp(b * z - mpmath.exp(b)) / mpmath.factorial(z)
    return (mpmath.sigmoid(g) if z == 0 else 0) + mpmath.sigmoid(-g) * poisson


def student(z, n, m, s):
    return (1 + ((z - m) / s) ** 2 / n) ** (-(n + 1) / 2) / (s * mpmath.sqrt(n) * mpmath.beta(n / 2, 0.5))


def overdispersed(z, k, m):
    return mpmath.binomial(z + k - 1, z) * (k / (k + m)) ** k * (m / (k + m)) ** z


def mixture(z, w, m):
    return w * mpmath.npdf(z, m) + (1 - w) * mpmath.npdf(z)


# A program, its density in high precision, points, and parameters. Written plainly, each cancels there.
STEADY = {
    "ex-gaussian": (
        "Gaussian(m, s) + Exponential(r)",
        ex_gaussian,
        [-1e4, 0.3, 1e6],
        {"m": 0.4, "s": 0.1, "r": 5},
    ),
    "nearly-gaussian": (
        "Gaussian(m, s) + Exponential(r)",
        ex_gaussian,
        [-3, 0.3],
        {"m": 0.4, "s": 0.1, "r": 1e7},
    ),
    "rounded": ("floor(Gaussian(m, s))", rounded_gaussian, [-10_000, 0, 8, 1_000_000], {"m": 0.4, "s": 2}),
    "inflated": (
        "if Bernoulli(1/(1 + exp(-g))) then 0 else Poisson(exp(b))",
        inflated,
        [0, 3, 1_000_000],
        {"g": -0.9, "b": 7},
    ),
    "mixture": ("Gaussian(if Bernoulli(w) then m else 0, 1)", mixture, [-1e6, 1, 1e4], {"w": 0.3, "m": 2}),
    "student": ("StudentT(n, m, s)", student, [-1e4, 0.3], {"n": 1e10, "m": 0.4, "s": 2}),
    "overdispersed": ("Poisson(Gamma(k, m/k))", overdispersed, [0, 7], {"k": 1e10, "m": 3}),
    "probit": ("Gaussian(a, 1) < 0", lambda z, a: mpmath.ncdf(-a), [True], {"a": 700}),
    "waiting": (
        "floor(Exponential(r))",
        lambda z, r: mpmath.exp(-r * z) * -mpmath.expm1(-r),
        [0, 10**12],
        {"r": 1e-9},
    ),
    "truncated": (
        "let x = Gaussian(m, s) in observe x > 0 in x",
        lambda z, m, s: mpmath.npdf(z, m, s) / mpmath.ncdf(m / s),
        [1e-8, 0.01],
        {"m": -1000, "s": 0.7},
    ),
}


@pytest.mark.parametrize(("program", "formula", "points", "params"), STEADY.values(), ids=STEADY)
def test_floats_serve_for_the_logarithm_and_its_gradient(program, formula, points, params, monkeypatch):
    density = pdfc.compile(f"param {', '.join(params)} in {program}", normalize="observe" in program)
    monkeypatch.delattr(Function, "_in_multiprecision")
    logarithms, slopes = density.logpdf(points, **params), density.grad_logpdf(points, **params)
    with mpmath.workdps(80):
        exact = {name: mpmath.mpf(value) for name, value in params.items()}
        for at, z in enumerate(points):
            assert logarithms[at] == pytest.approx(float(mpmath.log(formula(z, **exact))), rel=1e-9)
            for name, value in exact.items():
                slope = mpmath.diff(
                    lambda x, z=z, name=name: mpmath.log(formula(z, **exact | {name: x})), value
                )
                assert slopes[name][at] == pytest.approx(float(slope), rel=1e-9, abs=1e-9)


def test_a_part_of_weight_zero_keeps_its_slope():
    tilted = pdfc.compile("param a in let x = Gaussian(0, 1) in observe Bernoulli(1/2 + a*exp(-x^2)) in x")
    assert tilted.grad_logpdf(1.0, a=0)["a"] == pytest.approx(2 * math.exp(-1))
    many = pdfc.compile(
        "param w, y: real[] in for v in y do observe v ~ Gaussian(if Bernoulli(w) then 2 else 0, 1) in ()"
    )
    assert many.grad_logpdf((), w=0, y=[0.5, 1.5])["w"] == pytest.approx(math.exp(-1) + math.e - 2)
