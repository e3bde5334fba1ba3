"""The functions of programs: their values in the sampler and in a density, their types and their names."""

import math

import numpy as np
import pytest
from scipy import special, stats

import pdfc
from pdfc.frontend.checker import load_program
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.numeric.sampler import sample
from pdfc.terms.terms import var

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [-7.5, -2.5, -2.0, -1.0, -0.5, -1e-9, 0.0, 0.3, 0.5, 1.0, 1.5, 2.5, 19.0]
EXPECTED = {
    **{f"{name}(x)": getattr(math, name) for name in "sin cos tan atan sinh cosh tanh erf erfc ceil".split()},  # noqa: SIM905
    "asin(x)": lambda x: math.asin(x) if abs(x) <= 1 else 0,
    "acos(x)": lambda x: math.acos(x) if abs(x) <= 1 else 0,
    "atan2(x, 0)": lambda x: math.atan2(x, 0),
    "atan2(x, x - 1)": lambda x: math.atan2(x, x - 1),
    "round(x)": round,
    "x % 2": lambda x: x % 2,
    "3 % x": lambda x: 3 % x if abs(x) > 0.4 else None if x else 0,
    "-x // 0.5 * 3": lambda x: -x // 0.5 * 3,
    "x // 0 + x % 0": lambda x: 0,
    "log10(x)": lambda x: math.log10(x) if x > 0 else 0,
    "sigmoid(x)": special.expit,
    "logit(x)": lambda x: special.logit(x) if 0 < x < 1 else 0,
    "normal_cdf(x)": special.ndtr,
    "gamma(x)": lambda x: math.gamma(x) if x > 0 or x % 1 else 0,
}


def draws(program, size=1, **params):
    samples = sample(load_program(program), size, np.random.default_rng(0), params)
    return samples.values


@pytest.mark.parametrize("text", EXPECTED)
def test_values(text):
    points = [x for x in POINTS if EXPECTED[text](x) is not None]
    expected = [EXPECTED[text](x) for x in points]
    drawn = [draws(f"param x in {text}", x=x)[0] for x in points]
    np.testing.assert_allclose(drawn, expected, rtol=1e-12, atol=1e-15)
    np.testing.assert_allclose(
        Function(parse_term(text), [var("x")])(points), expected, rtol=1e-10, atol=1e-15
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ln(1 - tanh(400.0))", math.log(2) - 800),
        ("ln(1 - normal_cdf(40.0))", special.log_ndtr(-40)),
        ("ln(1 - erf(30.0))", math.log(special.erfcx(30)) - 900),
        ("ln(1 - cos(1e-200))", -400 * math.log(10) - math.log(2)),
        ("ln(cosh(1e-200) - 1)", -400 * math.log(10) - math.log(2)),
        ("ln(sinh(2000.0))", 2000 - math.log(2)),
        ("ln(gamma(1000.5))", math.lgamma(1000.5)),
        ("gamma(-1.5 + 1e-30)", math.gamma(-1.5)),
        ("ln(acos(1 - 1e-200))", math.log(2e-200) / 2),
        ("ln(sin(exp(-2000.0)))", -2000),
        ("atan(exp(2000.0))", math.pi / 2),
    ],
)
def test_draws_keep_what_floats_would_lose(text, expected):
    assert draws(text)[0] == pytest.approx(expected, rel=1e-10)


def test_values_beside_a_multiple_of_a_right_angle():
    f = Function(parse_term("sin(pi*x) + tan(pi*x/2)"), [var("x")])
    assert f([1, 2, 3]).tolist() == [0, 0, 0]
    assert Function(parse_term("sin(x)"), [var("x")])(1e22) == pytest.approx(math.sin(1e22))


def test_types():
    types = {"7 % 2": "int", "7 % 2.0": "real", "7.5 // 2": "int", "round(0.5)": "int", "ceil(0.5)": "int"}
    assert {text: str(load_program(text).type) for text in types} == types


def test_an_operand_is_drawn_once():
    assert set(draws("UniformInt(0, 99) % UniformInt(2, 3)", 200)) == {0, 1, 2}


def test_the_new_words_are_still_names():
    program = (
        "param sin, gamma in let round(cos) = cos + sin in let HalfNormal = 1 in round(Gaussian(gamma, 1))"
    )
    assert pdfc.compile(program).pdf(3, sin=1, gamma=2) == pytest.approx(stats.norm.pdf(0))


def test_built_in_python():
    x = pdfc.param("x")
    built = (x % 2, 7 % (x + 1), round(x), round(x, 1), math.ceil(x), pdfc.atan2(pdfc.sin(x), 2))
    assert str(pdfc.fst(built)).endswith(
        "(x % 2, 7 % (x + 1), round(x), round(x * 10) / 10, ceil(x), atan2(sin(x), 2)))"
    )
    assert [str(pdfc.StudentT(3)), str(pdfc.StudentT(3, scale=2, loc=1))] == [
        "StudentT(3)",
        "StudentT(3, 1, 2)",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("StudentT(3, 1)", r"StudentT\(df, loc, scale\)"),
        ("true % 2", "An operand of `%`"),
        ("ceil(1, 2)", "takes 1 argument"),
        ("// a note\n1", "A comment starts with `#`"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(pdfc.Error, match=message):
        load_program(text)
