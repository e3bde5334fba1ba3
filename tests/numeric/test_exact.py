"""The high-precision evaluator, which is the oracle for rules."""

from fractions import Fraction

import mpmath
import pytest

from pdfc.errors import LimitError, UsageError
from pdfc.frontend.reading import parse_term
from pdfc.numeric.multiprecision.evaluation import evaluate, settle
from pdfc.numeric.values import Injection
from pdfc.terms.terms import var

EXACT = {
    "1/0 + ln(0) + ln(-1) + sqrt(-4) + (-8)^(1/3) + 0^-1 + pow(2, -1) + gamma(-2) + asin(2)": 0,
    "0^0 + pow(0, 0) + fact(-3)": 3,
    "0.1 + 0.2": Fraction(3, 10),
    "sqrt(9/4) + (-2)^-2 + 4^(3/2)": Fraction(39, 4),
    "binom(60, 30)": 118264581564861424,
    "floor(-5/2) + floor(ln(exp(3)))": 0,
    "sqrt(2)^2 == 2": True,
    "1 < 2 <= 2 and not (1, true) == (1, false)": True,
    "let p = (1, inr(())) in (snd(p), fst(p))": (Injection(False, ()), 1),
    "match inl(2) with inl x -> x + 1 | inr y -> 0": 3,
    "[false]*9^9^9^9": 0,
    "sum(k, 1/2, 7/2, k^2) + sum(k, 2, 1, 1) + integral(x, 1, 0, 1)": 14,
    "integral(k: int, [2*k == 6]*k + [abs(k) < 3])": 8,
    "integral(p: bool * (unit + bool), [fst(p)] + (match snd(p) with inl u -> 10 | inr b -> 100))": 423,
    "root(x, 0, 1, x - 2)": 0,
}
INEXACT = {
    "exp(1) + erf(1)": lambda: mpmath.e + mpmath.erf(1),
    "ln(fact(10^9))": lambda: mpmath.loggamma(10**9 + 1),
    "integral(x: real, exp(-x^2/2))": lambda: mpmath.sqrt(2 * mpmath.pi),
    "integral(x, 0, 1, x^-0.9)": lambda: 10,
    "integral(y: real, [2 - y^2 > 0]/sqrt(2 - y^2))": lambda: mpmath.pi,
    "integral(x, 0, 3.5, floor(x))": lambda: 4.5,
    "integral(x: real, [x > 0]*[x^5 + x < 34])": lambda: 2,
    "integral(x: real, [1000 < x < 1000.001])": lambda: mpmath.mpf("0.001"),
    "sum(k, 1, inf, 1/k^2)": lambda: mpmath.pi**2 / 6,
    "integral(k: int, [k >= 0]*200^k/fact(k))": lambda: mpmath.exp(200),
    "root(x, -inf, inf, x^3 + 2)": lambda: -mpmath.cbrt(2),
}


@pytest.mark.parametrize(("text", "expected"), EXACT.items())
def test_exact_value(text, expected):
    value = evaluate(parse_term(text))
    assert value == expected
    assert isinstance(value, Fraction | bool | tuple)


@pytest.mark.parametrize(("text", "expected"), INEXACT.items())
def test_inexact_value(text, expected):
    with mpmath.workdps(50):
        assert abs(evaluate(parse_term(text)) / expected() - 1) < 1e-18


@pytest.mark.parametrize(
    "text", ["9^9^9^9", "exp(-exp(10^4))", "fact(fact(1000))", "sum(k, 1, 10^12, k)", "sum(k, 1, inf, 1/k)"]
)
def test_what_is_out_of_reach_is_a_limit(text):
    with pytest.raises(LimitError):
        evaluate(parse_term(text))


def test_a_float_stands_for_its_shortest_decimal():
    assert evaluate(parse_term("10*x"), {var("x"): 0.1}) == 1


def test_a_missing_value_is_named():
    with pytest.raises(UsageError, match="for y"):
        evaluate(parse_term("x + y"), {var("x"): 1})


def test_settling_sees_through_two_precisions_that_cancel_alike():
    value, is_sure = settle(parse_term("(erf(21) - erf(20)) + 1e-250"), {})
    assert is_sure
    assert value == pytest.approx(mpmath.erfc(20) - mpmath.erfc(21), rel=1e-14, abs=0)
