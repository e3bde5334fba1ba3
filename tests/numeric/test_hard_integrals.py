"""Integrals and sums whose mass is easy to miss, as the simplifier leaves them: multiplied out."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import pdfc
from pdfc.errors import AccuracyWarning, LimitError
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.terms.terms import var

pytestmark = pytest.mark.filterwarnings("error")

ROOT_2PI = math.sqrt(2 * math.pi)


def function(text):
    return Function(parse_term(text), [var("z")])


def wrapped_normal(low, high):
    turns = 2 * math.pi * np.arange(-9, 10)
    return (stats.norm.cdf(turns + high, 1, 2) - stats.norm.cdf(turns + low, 1, 2)).sum() * 2 * ROOT_2PI


def student_tail(df, t):
    with mpmath.workdps(30):
        return float(mpmath.betainc(df / 2, 0.5, 0, df / (df + mpmath.mpf(t) ** 2))) * df ** (-df / 2) / 2


# The term, the value of z, and the result.
CASES = {
    "wrapped": (
        "integral(x, -inf, inf, exp(-(x - 1)^2/8)*[x - 2*pi*floor(x*pi^-1/2) <= z])",
        3,
        wrapped_normal(0, 3),
    ),
    "sum-from-far-below": ("sum(k, -10^40*z, -2, exp(k))", 1, math.exp(-2) / (1 - math.exp(-1))),
    "sum-with-a-far-peak": ("sum(k, 0, inf, exp(-10^6*abs(k - z)^1.5 - 10^20*(k*k - z*z)^2))", 3e7, 1),
    "sum-with-gaps": (
        "sum(k, 0, inf, [floor(sqrt(k))^2 == k]*exp(-k/z))",
        500,
        np.exp(-(np.arange(300) ** 2) / 500).sum(),
    ),
    "sum-of-levelled-terms": (
        "sum(k, 1, inf, k*z*erf((k + 1)/z) - k*z*erf(k/z))",
        2,
        2 * special.erfc(np.arange(1, 40) / 2).sum(),
    ),
    "heavy-ratio-of-gammas": ("sum(k, 0, inf, gamma(k + z)/gamma(k + z + 1.5))", 1, 2 / math.gamma(1.5)),
    "diverges-where-unused": ("[z > 0]*sum(k, 0, inf, exp(-z*k))", -1, 0),
    "open-square": ("integral(x, -inf, inf, exp(-50*x^2 + 100*x*z - 50*z^2))", 1e6, ROOT_2PI / 10),
    "open-square-below": ("integral(x, -inf, inf, 1/(x^2 - 2*x*z + z^2 + 1))", 1e7, math.pi),
    "close-exponentials": ("integral(x, 0, inf, exp(-x) - exp(-x - x*z))", 1e-12, 1e-12),
    "upper-gamma-tails": (
        "integral(x, z, inf, gammainc(2, x + 1) - gammainc(2, x))",
        60,
        62 * math.exp(-60) - 63 * math.exp(-61),
    ),
    "swamped-formula": (
        "exp(z^2) - exp(z^2)*erf(z) + 1/2",
        1e4,
        special.erfcx(1e4) + 0.5,
    ),
    "student-tail": ("integral(x, z, inf, (x^2 + 1/2)^(-3/4))", 1e155, student_tail(0.5, 1e155)),
    "vague-student-tail": ("integral(x, z, inf, (x^2 + 0.002)^-0.501)", 1e100, student_tail(0.002, 1e100)),
    "heavy-tail-to-a-far-end": ("integral(x, 1, z, x^-1.3)", 1e120, 1 / 0.3),
    "beside-a-steep-pole": (
        "integral(x, z, inf, x^-0.98*exp(-x))",
        1e-60,
        special.gamma(0.02) - 50 * 1e-60**0.02,
    ),
    "two-steep-poles": ("integral(x, 0, z, x^-0.998*(1 + x^0.2))", 1, 500 + 1 / 0.202),
    "peak-below-the-floats": (
        "integral(x, 0, inf, x^-0.999*exp(-x - (ln(x) - z)^2/2))",
        -2000,
        ROOT_2PI * math.exp(-2 + 0.001**2 / 2),
    ),
    "comb": (
        "integral(x, 0, inf, exp(-x/10^5)*sum(k, 1, inf, exp(-(x - k*z)^2/2)/2^k))",
        1e4,
        ROOT_2PI / (2 * math.exp(0.1) - 1),
    ),
    "peak-behind-a-plateau": (
        "integral(x, 0, 10^7, [x < 9*10^6]/(9*10^6) + x^(z - 1)*exp(-x)/gamma(z))",
        1e5,
        2,
    ),
    "gumbel-behind-a-cauchy": (
        "integral(x, -inf, inf, 1/(x^2 + 10^12) - exp(z - x - exp(z - x)))",
        3e6,
        math.pi / 1e6 - 1,
    ),
    "crossing-that-is-noise": (
        "integral(x, 0, z, abs((x^4 - 1)/(x^2 + 1) - x^2 + 1 + exp(x) - sqrt(exp(2*x))) + x)",
        2,
        2,
    ),
}


@pytest.mark.parametrize(("text", "z", "expected"), CASES.values(), ids=CASES)
def test_value(text, z, expected):
    assert function(text)(z) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "text",
    ["(exp(z^2) + 1/2) - exp(z^2)*(1 + z)/(z + 1)", "exp(z^2)*(1 - erf(z)^2)", "(1 - erf(z)^2)*exp(z^2)"],
)
def test_a_result_lost_beside_huge_terms_is_not_taken_for_0(text):
    with pytest.warns(AccuracyWarning):
        function(text)(1e4)


def product_of_lognormals(count):
    """Its density, with each integral inside the last and the variables spread over the innermost."""
    names = [f"x{at}" for at in range(count - 1)]
    text = f"exp(-ln(z/({'*'.join(names)}))^2/2)"
    for name in names:
        text = f"integral({name}, 0, inf, exp(-ln({name})^2/2)/{name}*{text})"
    return f"{text}/z/sqrt(2*pi)^{count}"


def sum_of_exponentials(count):
    names = [f"x{at}" for at in range(count - 1)]
    text = f"[z - {' - '.join(names)} > 0]*exp({' + '.join(names)} - z)"
    for name in names:
        text = f"integral({name}, 0, inf, exp(-{name})*{text})"
    return text


@pytest.mark.parametrize(
    ("text", "law"),
    [(product_of_lognormals(4), stats.lognorm(2)), (sum_of_exponentials(5), stats.gamma(5))],
    ids=["product", "sum"],
)
def test_a_chain_of_integrals(text, law):
    assert function(text)(3.0) == pytest.approx(law.pdf(3.0), rel=1e-7)


def test_a_table_keeps_a_narrow_island():
    inner = "integral(w, 0, 1, w*(1 + 10^6*[2 < x*y*w^0 < 2.000001])*exp(-x*y*w))"
    text = f"integral(x, 1, z, integral(y, 1, 4, {inner})/x)"
    # With u = x*y, the island adds its width times the inner integral at 2, times that of 1/x^2 up to 2.
    at_2 = (1 - 3 * math.exp(-2)) / 4
    without = function(text.replace("10^6", "0"))(3.0)
    assert function(text)(3.0) - without == pytest.approx(at_2 / 2, rel=1e-5)


def test_a_sawtooth_is_not_inverted_as_if_it_were_monotone():
    density = pdfc.compile("param s in let x = Gaussian(0, 1) in x - s*floor(x/s)")
    for s in (1.5, -1.5):
        wrapped = stats.norm.pdf(0.4 * s + s * np.arange(-20, 21)).sum()
        assert density.pdf([0.4 * s, 1.4 * s], s=s) == pytest.approx([wrapped, 0])


def test_too_much_work_names_what_to_try(monkeypatch):
    monkeypatch.setattr("pdfc.numeric.quadrature.batches.BASE_BUDGET", 10**6)
    text = "integral(a, 0, z, integral(b, 0, a, integral(c, 0, b, integral(d, 0, c, exp(a*d + b*c + d^2)))))"
    with pytest.raises(LimitError, match="rvs"):
        function(text)(1.0)


def test_an_alternating_series_that_falls_slowly():
    term = parse_term("sum(k, 1, inf, x^k/k^2)")
    assert Function(term, term.variables)(-1.0) == pytest.approx(-(math.pi**2) / 12, rel=1e-12)
