"""Formulas on floats and arrays: the total semantics, special inputs, accuracy and stand-alone source."""

import math
import pickle
import random
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from importlib.resources import files

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdfc.errors import UsageError
from pdfc.frontend.checker import load_program
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import BLOCK, Function
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.numeric.values import Injection
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import make, num, var
from pdfc.terms.types import BOOL, INT, REAL, UNIT, pair_of, sum_of

pytestmark = pytest.mark.filterwarnings("error")

CORPUS = tomllib.loads((files("pdfc.lab") / "corpus" / "densities.toml").read_text(encoding="utf-8"))["case"]
GAMMA = "[z >= 0]*z^(3/2)*exp(-z)/gamma(5/2)"
Z = var("z")


def function(text, log=False, **types):
    types = types or {"z": REAL}
    return Function(parse_term(text, types), [var(name, type_) for name, type_ in types.items()], log=log)


def standalone(f):
    assert "pdfc" not in f.source()
    namespace = {}
    exec(f.source(), namespace)
    return namespace["pdf"]


def check(f, points, expected, rtol=1e-9, atol=0):
    """Both one at a time and as an array, which run different code."""
    np.testing.assert_allclose([f(point) for point in points], expected, rtol=rtol, atol=atol)
    np.testing.assert_allclose(f(points), expected, rtol=rtol, atol=atol)


@pytest.mark.parametrize(
    "case", [case for case in CORPUS if "formula" in case], ids=lambda case: case["name"]
)
def test_corpus_formula(case):
    program = load_program(case["program"])
    parts = [program.type]
    while parts[-1].kind == "pair":
        parts[-1:] = parts[-1].parts
    types = {f"z{at + 1}" if len(parts) > 1 else "z": part for at, part in enumerate(parts)}
    f = function(case["formula"], **types, **program.params)
    points = [point if len(parts) > 1 else [point] for point in case["at"]]
    params = [case["params"][name] for name in program.params]
    columns = list(zip(*points, strict=True))
    for values in ([f(*p, *params) for p in points], f(*columns, *params), standalone(f)(*columns, *params)):
        np.testing.assert_allclose(values, case["pdf"], rtol=1e-9)


@pytest.mark.parametrize("op", [op for op, entry in OPERATORS.items() if entry.forms and op != "logbracket"])
def test_operator_agrees_with_high_precision(op):
    entry = OPERATORS[op]
    inputs = [
        var(name, INT if sort == "int" else REAL)
        for name, sort in zip(OPERANDS, entry.operands, strict=False)
    ]
    term, draw = make(op, *inputs), random.Random(0)
    f = Function(term, inputs, log=entry.log_space)
    choices = {INT: [-2, 0, 1, 3], REAL: [-2.5, -2, -1, -0.25, 0, 0.5, 1, 2, 20.5]}
    points = list({tuple(draw.choice(choices[x.type]) for x in inputs) for _ in range(60)})
    expected = [float(evaluate(term, dict(zip(inputs, point, strict=True)), digits=20)) for point in points]
    np.testing.assert_allclose([f(*point) for point in points], expected, rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(f(*zip(*points, strict=True)), expected, rtol=1e-10, atol=1e-14)


def test_scalars_give_a_float_and_arrays_broadcast():
    f = function("[s > 0]*exp(-z/s)", z=REAL, s=REAL)
    assert [type(f(z, 2)) for z in (1, 1.0, np.int64(1), np.float32(1), np.array(1.0), Fraction(1))] == [
        float
    ] * 6
    np.testing.assert_allclose(f([[0], [2]], [-1, 1, 2]), [[0, 1, 1], [0, math.exp(-2), math.exp(-1)]])
    np.testing.assert_allclose(f(pd.Series([0, 2], index=[7, 3]), 2), [1, math.exp(-1)])
    assert f(np.empty((0, 3)), 1).shape == (0, 3)
    assert function("2")([1, 2, 3]).tolist() == [2, 2, 2]


def test_inputs_are_left_alone():
    z = np.linspace(-1, 5, 2 * BLOCK + 5)
    before = z.copy()
    np.testing.assert_allclose(function(GAMMA)(z), stats.gamma(2.5).pdf(z), rtol=1e-12)
    assert function("z")(z) is not z
    np.testing.assert_array_equal(z, before)


def test_a_point_does_not_depend_on_its_neighbours():
    f, z = function(GAMMA), np.linspace(0.1, 9, 50)
    np.testing.assert_array_equal(f([*z, 1e4])[:-1], f(z))


@pytest.mark.parametrize("text", [GAMMA, "[0 < z < 1]", "exp(-z^2)", f"integral(x, 0, 1, {GAMMA}*exp(-x*z))"])
def test_nan_and_infinities(text):
    points = [math.nan, math.inf, -math.inf]
    check(function(text), points, [math.nan, 0, 0])
    check(function(f"logabs({text})", log=True), points, [math.nan, -math.inf, -math.inf])
    np.testing.assert_array_equal(standalone(function(text))(points), [math.nan, 0, 0])


def test_an_int_input_must_be_whole():
    check(function("[z >= 1]/2^z", z=INT), [1, 1.5, 2.0], [0.5, 0, 0.25])


def test_a_false_bracket_is_exactly_zero():
    check(function("exp(exp(z))*[z < 1]*gamma(z^9)/ln(-z)"), [1, 800, 1e300], [0, 0, 0])
    check(function("exp(exp(z)) + logbracket(z < 1)", log=True), [1, 800], [-math.inf, -math.inf])


def test_structured_inputs():
    text = "match snd(z) with inl x -> x*fst(z) | inr u -> 7"
    f = function(text, z=pair_of(REAL, sum_of(INT, UNIT)))
    assert (f((0.5, Injection(True, 3))), f((0.5, Injection(False, ())))) == (1.5, 7)
    assert f(([1, 2], Injection(True, 3))).tolist() == [3, 6]
    assert function("if z then 1/4 else 3/4", z=BOOL)([True, False]).tolist() == [0.25, 0.75]


@pytest.mark.parametrize("values", [(), ("one", 1), (None, 1), ([1, 2], [1, 2, 3]), (1j, 1)])
def test_wrong_inputs(values):
    with pytest.raises(UsageError):
        function("a*b", a=REAL, b=REAL)(*values)


def test_ties_are_exact():
    assert function("[a + b + c == 1]", a=REAL, b=REAL, c=REAL)(0.7, 0.2, 0.1) == 1
    check(function("floor(z*0.29)", z=INT), [99, 100], [28, 29])
    assert function("sum(k, 0, 30, [fact(k) == z] + [pow(3, k) == z])", z=INT)([24, 25, 3**20]).tolist() == [
        1,
        0,
        1,
    ]
    check(function("[z <= 0.1]*(exp(z/10^12) - 1)"), [0.1], [math.expm1(1e-13)])


def exactly(formula):
    def values(points):
        with mpmath.workdps(400):
            return [formula(mpmath.mpf(point)) for point in points]

    return values


EDGE = " + ".join(f"{(-1) ** k * math.comb(8, k)}*[z > {k}]*(z - {k})^7/5040" for k in range(8))
HARD = {
    "huge-times-tiny": (
        "50*exp(5000 - 100*z)*erfc((100 - z)/sqrt(2))",
        [-20, 1, 9],
        lambda z: 50 * mpmath.exp(5000 - 100 * z) * mpmath.erfc((100 - z) / mpmath.sqrt(2)),
    ),
    "poisson": ("exp(-1000)*1000^z/fact(z)", [200, 1000], lambda z: 1000**z / mpmath.fac(z) / mpmath.e**1000),
    "huge-poisson": (
        "exp(-10^12)*(10^12)^z/fact(z)",
        [1e12 + 5],
        lambda z: (10**12) ** z / mpmath.fac(z) / mpmath.e ** (10**12),
    ),
    "gamma": ("z^499*exp(-z)/gamma(500)", [500, 1500], lambda z: z**499 / mpmath.e**z / mpmath.fac(499)),
    "erf-difference": ("erf(z) - erf(z - 1)", [-20, 0.5, 6, 25], lambda z: mpmath.erf(z) - mpmath.erf(z - 1)),
    "narrow-erf-difference": (
        "erf(z + 1e-12) - erf(z)",
        [0, 3],
        lambda z: mpmath.erf(z + 1e-12) - mpmath.erf(z),
    ),
    "polynomial-edge": (EDGE, [7.5, 7.99, 8 - 1e-9], lambda z: (8 - z) ** 7 / 5040),
    "close-rates": (
        "(exp(-z) - exp(-(1 + 1/2^40)*z))*2^40",
        [1e-5, 1, 500],
        lambda z: -mpmath.exp(-z) * mpmath.expm1(-z / 2**40) * 2**40,
    ),
    "large-mean": ("exp(2*10^9*z - z^2 - 10^18)", [1e9 + 0.5], lambda z: mpmath.exp(-((z - 10**9) ** 2))),
    "inexact-large-mean": (
        "exp(-(z - 1000000000000.1)^2)",
        [1e12],
        lambda z: mpmath.exp(-((z - mpmath.mpf("1000000000000.1")) ** 2)),
    ),
    "removable": ("(1 - exp(-z^2))/z^2", [1e-200, 1e-9, 1e-3], lambda z: -mpmath.expm1(-(z**2)) / z**2),
    "cancelled-denominator": ("z/(exp(z) - 1)", [1e-20], lambda z: z / mpmath.expm1(z)),
    "large-exponent": ("(1 + z/10^15)^(10^15)", [2], lambda z: (1 + z / 10**15) ** 10**15),
    "skellam": (
        "exp(-1100)*(5/6)^(z/2)*besseli(z, 2*sqrt(300000))",
        [-100, 10, 800],
        lambda z: mpmath.besseli(abs(z), 2 * mpmath.sqrt(300000)) * mpmath.sqrt(5**z / 6**z) / mpmath.e**1100,
    ),
    "huge-constants": ("10^500*exp(-z)/(10^400 + 1)", [800], lambda z: 10**500 / mpmath.e**z / (10**400 + 1)),
    "underflow-on-the-way": ("z^4/(z*z*z)", [1e-100, 1e100], lambda z: z),
    "incomplete-gamma": (
        "gammaincc(3, z)*exp(z)",
        [1, 900],
        lambda z: 1 + z + z**2 / 2,
    ),
}


@pytest.mark.parametrize(("text", "points", "formula"), HARD.values(), ids=HARD)
def test_hard_formula_keeps_its_digits(text, points, formula):
    expected = exactly(formula)(points)
    check(function(text), points, [float(value) for value in expected])
    logarithms = [float(mpmath.log(value)) for value in expected]
    check(function(f"logabs({text})", log=True), points, logarithms, atol=1e-9)


@pytest.mark.parametrize("kind", ["i", "k"])
def test_logarithm_of_bessel_functions_at_extremes(kind):
    f = function(f"log_bessel{kind}(a, b)", log=True, a=REAL, b=REAL)
    points = [(0, 1e5), (2, 1e12), (3, 1e-200), (39, 1e-9), (41, 1e-9), (300, 2), (5000, 1100), (-600, 3)]
    expected = [float(mpmath.log(getattr(mpmath, f"bessel{kind}")(abs(a), b))) for a, b in points]
    np.testing.assert_allclose([f(*point) for point in points], expected, rtol=1e-11)
    np.testing.assert_allclose(f(*zip(*points, strict=True)), expected, rtol=1e-11)


def test_terms_thousands_deep():
    nested = branching = Z
    for index in range(1, 1501):
        nested = make("add", make("div", nested, num(2)), Z)
        branching = make("if", make("lt", Z, num(-index)), branching, num(index))
    check(Function(nested, [Z]), [1.5, 1e-320], [3, 2e-320], atol=1e-322)
    check(Function(branching, [Z]), [0, -1e4], [1500, -1e4])


def test_shared_subterms_are_computed_once():
    text = "let a = z in " + "let a = a*a/a + a in " * 60 + "a"
    check(function(text), [1, -3], [2**60, -3 * 2**60])


def test_pickles_and_serves_several_threads():
    f = pickle.loads(pickle.dumps(function("integral(x, 0, z, exp(-x))")))
    g = function("1 - exp(-z)")
    points = np.geomspace(1e-30, 5, 24).tolist()
    with ThreadPoolExecutor(4) as pool:
        for each in (f, g):
            np.testing.assert_allclose(
                list(pool.map(each, points)), -np.expm1(np.negative(points)), rtol=1e-9
            )


def test_source_is_safe_for_any_name():
    names = ["lambda", "np", "σ", "x'", "t0", "value", "float", "integrate", "ﬁ", "fi", "pdf"]
    inputs = [var(name) for name in names]
    term = parse_term("integral(x, 0, 1, x)")
    for at, variable in enumerate(inputs):
        term = make("add", term, make("mul", num(10**at), variable))
    assert standalone(Function(term, inputs))(*range(11)) == pytest.approx(109876543210.5, rel=1e-14)


def test_source_has_sums_and_roots_and_warns():
    f = standalone(function("sum(k, 0, inf, z^k/fact(k)) + root(x, -inf, inf, x^3 + x - z)"))
    assert f(2) == pytest.approx(math.exp(2) + 1, rel=1e-7)
    with pytest.warns(UserWarning, match="relative error"):
        standalone(function("1 - exp(-z)"))(1e-12)


def test_heavy_libraries_are_imported_on_first_use():
    # The package's own `__init__` is not run, so that only what these modules import counts.
    code = (
        "import sys; from importlib.util import find_spec, module_from_spec;"
        "sys.modules['pdfc'] = module_from_spec(find_spec('pdfc'));"
        "import pdfc.numeric.multiprecision.evaluation; assert 'numpy' not in sys.modules;"
        "import pdfc.numeric.sampler; print('scipy' in sys.modules, 'mpmath' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["False", "False"]
