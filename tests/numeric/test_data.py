"""Terms with arrays, reductions and loops: the vectorised evaluator against exact arithmetic and SciPy."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

from pdfc.errors import AccuracyWarning, LimitError, UsageError
from pdfc.frontend.reading import parse_term
from pdfc.numeric.arrays import as_arrays
from pdfc.numeric.function import Function
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.rewrites.algebra.derivatives import derivative
from pdfc.terms.terms import make, var
from pdfc.terms.types import BOOL, INT, REAL, array_of, pair_of

pytestmark = pytest.mark.filterwarnings("error")

REALS = array_of(REAL)
TYPES = (
    dict.fromkeys("ymw", REALS)
    | dict.fromkeys("gk", array_of(INT))
    | dict.fromkeys(("rows", "move"), array_of(REALS))
)
TYPES |= {"b": array_of(BOOL), "n": INT, "pairs": array_of(pair_of(REAL, INT))}
SMALL = {
    "y": [1.73, 0.87, 1.0, -1.43, 3.66, 2.87, 1.11],
    "g": [0, 2, 0, 1, 2, 2, 0],
    "k": [3, 0, 5, 2, 0, 0, 4],
    "b": [True, False, True, True, False, True, True],
    "rows": [[1.5, 0.5], [], [3.0, -1.0, 2.5]],
    "pairs": [(0.5, 2), (1.5, 3)],
    "m": [0.0, 1.0, 3.0],
    "w": [0.25, 0.25, 0.5],
    "move": [[0.5, 0.25, 0.25], [0.125, 0.75, 0.125], [0.25, 0.375, 0.375]],
    "n": 4,
    "q": 0.5,
    "r": 1.2,
}
LEVEL = """let (a, v, c) = loop (a, v, c) = (0, 100, 0) for i in range(len(y)) do
  let p = v + q^2 in let s = p + r^2 in
  (a + p*(y[i] - a)/s, p*r^2/s, c - (y[i] - a)^2/(2*s) - ln(2*pi*s)/2) in c"""
MARKOV = """snd(loop (t, c) = (w, 0) for i in range(len(y)) do
  let u = [sum(l, 0, len(t) - 1, t[l]*move[l][j])*exp(-(y[i] - m[j])^2/2) for j in range(len(m))] in
  let s = sum(j, 0, len(u) - 1, u[j]) in ([u[j]/s for j in range(len(u))], c + ln(s)))"""
TERMS = [
    "sum(i, 0, len(y) - 1, (y[i] - mean(j, 0, len(y) - 1, y[j]))^2)*q",
    "product(i, 0, len(y) - 1, if b[i] then exp(-q*y[i]) else y[i] - r)",
    "product(i, 0, len(y) - 1, y[i] - 2*q) + 1",
    "maximum(i, 0, len(y) - 1, -exp(200*q*y[i])) + maximum(i, 3, 2, y[i])",
    "maximum(i, 0, len(y) - 1, q*y[i]^2)",
    "[all(i, 0, len(y) - 1, y[i] < 4)] + 2*[all(i, 0, len(y) - 1, b[i])]",
    "sum(j, 0, len(rows) - 1, mean(i, 0, len(rows[j]) - 1, rows[j][i]*q + j))",
    "y[n] + y[-1] + y[7] + rows[1][0] + len(rows[9]) + [b[70]]",
    "sort(y)[2] + sort([y[i]*y[i] for i in range(n)])[1] + sort(k)[6]",
    "sum(i, 0, len(pairs) - 1, fst(pairs[i])^snd(pairs[i]))",
    "sum(j, 0, 2, (if j == 1 then y else m)[j + 2] + len(if j > 0 then w else y))",
    "[y == y] + 2*[m == w] + 4*[sum(j, 0, 2, w[j]) == 1]",
    "product(j, 0, n - 1, 1 + sum(i, 0, len(y) - 1, [g[i] == j]*y[i]*q)^2)",
    "sum(j, 0, n - 1, product(i, 0, len(y) - 1, if g[i] == j then y[i] + q*j else 1))",
    "sum(j, 0, n - 1, product(i, 0, len(y) - 1, (y[i] + 2 + q)^[j == g[i] + 1]))",
    "sum(j, 0, n - 1, 2^j*[all(i, 0, len(y) - 1, g[i] != j or y[i] > 0.9)])",
    "sum(j, 0, n - 1, 3^j*maximum(i, 0, len(y) - 1, [g[i] == j]*y[i]))",
    "sum(j, 0, n - 1, 3^j*maximum(i, 0, len(y) - 1, if g[i] == j then y[i] else -9))",
    "sum(j, 0, len(k), exp(-q*sum(i, 0, len(k) - 1, [i < j]*k[i]))*sum(i, j, len(k) - 1, k[i]*y[i]))",
    "sum(j, 0, len(k), exp(-sum(i, 0, len(k) - 1, if i < j then 0 else q*k[i])))",
    "sum(j, 0, 40, sum(i, 0, len(y) - 1, [g[i] == g[j]]*y[i])*j)",
    LEVEL,
    MARKOV,
    "sum(j, 0, len(rows) - 1, loop s = q for i in range(len(rows[j])) do s*s + rows[j][i])",
    "fst(loop (s, ok) = (1, true) for i in range(len(y)) do (if ok then s*q*y[i] else s + 1, ok and b[i]))",
    "(loop t = [q for j in range(1)] for i in range(5) do [t[j] + r*t[j - 1] for j in range(len(t) + 1)])[3]",
    "product(i, 0, 1, integral(x, 0, 1, x^k[i]*exp(-q*x)))",
    "integral(x, 0, 1, product(i, 0, len(b) - 1, if b[i] then x*q else 1 - x))",
]


def term_of(text):
    return parse_term(text, TYPES)


def value(term, log=False, **given):
    term = term_of(term) if isinstance(term, str) else term
    return Function(term, term.variables, log)(*[(SMALL | given)[x.value] for x in term.variables])


def logarithm(text, **given):
    return value(make("logabs", term_of(text)), log=True, **given)


def exactly(term, **given):
    return evaluate(term, {x: (SMALL | given)[x.value] for x in term.variables}, digits=30)


@pytest.mark.parametrize("text", TERMS)
def test_agrees_with_exact_arithmetic(text):
    term = term_of(text)
    assert value(term) == pytest.approx(float(exactly(term)), rel=1e-10)


@pytest.mark.parametrize("text", [text for text in TERMS if "q" in text.replace("sqrt", "")])
def test_batches_and_derivatives(text):
    term, step = term_of(text), 1e-6
    below, here, above = value(term, q=np.array([0.5 - step, 0.5, 0.5 + step]))
    assert here == pytest.approx(value(term), rel=1e-12)
    slope = value(derivative(term, var("q")))
    assert slope == pytest.approx((above - below) / (2 * step), rel=1e-6)


def test_exact_arithmetic_agrees_with_numpy():
    y = np.array(SMALL["y"])
    assert float(exactly(term_of(TERMS[0]))) == pytest.approx(y.var() * len(y) * 0.5)
    covariance = 100 + 0.25 * np.minimum.outer(*[np.arange(1, 8)] * 2) + 1.44 * np.eye(7)
    assert float(exactly(term_of(LEVEL))) == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(y)
    )


def test_axes_in_front_broadcast():
    y, q = np.arange(24.0).reshape(2, 3, 4), np.array([1.0, 2.0, 3.0])
    assert value("q*sum(i, 0, len(y) - 1, y[i])", y=y, q=q) == pytest.approx(q * y.sum(axis=2))
    assert value("len(y) + y[0]", y=[[1.0], [], [2.0, 3.0]]).tolist() == [2, 0, 4]
    assert value("y[n] + q", n=[0, 0.5, 1], q=[0, 0, np.nan]) == pytest.approx([1.73, 0, np.nan], nan_ok=True)
    assert value("y[0] + q", q=[]).shape == (0,)
    with pytest.raises(UsageError, match="do not broadcast"):
        value("y[0] + q", y=y, q=[1, 2])


@pytest.mark.parametrize(
    ("given", "type_", "message"),
    [
        ([1, 2.5], array_of(INT), r"`y\[1\]` must be a whole number, not 2.5"),
        ([[1.0], [2.0, math.nan]], array_of(REALS), r"`y\[1\]\[1\]` is NaN"),
        (np.array([[0, 1], [2, 1]]), array_of(BOOL), r"`y\[1\]\[0\]` must be true or false"),
        ([1, "2"], REALS, r"`y\[1\]` must be a number"),
        ([1, None], REALS, r"`y\[1\]` is missing"),
        (np.ma.array([1.0, 2.0], mask=[True, False]), REALS, r"`y\[0\]` is missing"),
        (np.array([1], "timedelta64[s]"), REALS, r"`y\[0\]` must be a number"),
        ([1.0, math.inf], REALS, r"`y\[1\]` must be a finite number"),
        ([1.0, [2.0]], REALS, r"`y\[1\]` must be a number"),
        ([1.0, 2.0], array_of(REALS), r"`y` has type real\[\]\[\]"),
        (3.0, REALS, r"`y` has type real\[\]"),
        ([(1.0, 2, 3)], TYPES["pairs"], r"`y\[0\]` must be of type"),
    ],
)
def test_bad_data_are_named(given, type_, message):
    with pytest.raises(UsageError, match=message):
        as_arrays(given, type_, "y")


def test_pandas_columns_and_frames():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"a": [1.0, 2.0], "b": pandas.array([3, 4], "Int64")}, index=[7, 5])
    assert as_arrays(frame["b"], array_of(INT), "y").tolist() == [3, 4]
    assert as_arrays(frame, array_of(REALS), "y").tolist() == [[1, 3], [2, 4]]
    assert as_arrays(frame, TYPES["pairs"], "y").tolist() == [(1, 3), (2, 4)]


def test_products_keep_their_range():
    y = np.random.default_rng(0).normal(0, 30, 50_000)
    text = "product(i, 0, len(y) - 1, (exp(-y[i]^2/2) + exp(-(y[i] - 1)^2/2))/sqrt(8*pi))"
    want = math.fsum(np.logaddexp(stats.norm.logpdf(y), stats.norm.logpdf(y, 1)) - math.log(2))
    assert logarithm(text, y=y) == pytest.approx(want, rel=1e-13)
    assert value(text, y=y) == 0
    assert value(f"1/{text}", y=y) == math.inf
    assert logarithm("product(i, 0, len(y) - 1, [y[i] < 100]*exp(y[i]))", y=y) == -math.inf


def test_cancellation_is_repaired_or_reported():
    text = "sum(i, 0, len(y) - 1, y[i]^2) - sum(i, 0, len(y) - 1, y[i])^2/len(y)"
    assert value(text, y=[1e9, 1e9 + 1, 1e9 + 2]) == 2
    y = 1e9 + np.random.default_rng(0).normal(size=20_000)
    assert value(text, y=y) == pytest.approx(len(y) * (y - 1e9).var(), rel=1e-12)
    with pytest.warns(AccuracyWarning):
        value(text.replace("y[i]", "ln(y[i])"), y=y)
    y = np.append(np.ones(20_000), 1e-7)
    assert value("sum(i, 0, len(y) - 1, (exp(y[i]) - 1 - y[i])/y[i]^3)", y=y) == pytest.approx(
        20_000 * (math.e - 2) + 0.5e7 + 1 / 6, rel=1e-9
    )


def test_a_formula_may_cancel_against_a_long_sum():
    y = 1e9 + np.random.default_rng(0).normal(size=20_000)
    mean, q = sum(map(Fraction, y.tolist())) / len(y), y.mean() + np.array([0.01, 0.02])
    want = [math.exp(-len(y) * (Fraction(at) - mean) ** 2) for at in q.tolist()]
    text = "exp(-len(y)*(q - mean(i, 0, len(y) - 1, y[i]))^2)*sum(i, 0, len(y) - 1, 1/y[i])"
    assert value(text, y=y, q=q) == pytest.approx(np.array(want) * (1 / y).sum(), rel=1e-12)


def test_groups_take_linear_work():
    rng = np.random.default_rng(1)
    g, y = rng.integers(0, 20_000, 200_000), rng.normal(size=200_000)
    means = np.bincount(g, y, 20_000) / np.maximum(np.bincount(g, minlength=20_000), 1)
    mean = "sum(l, 0, len(y) - 1, [g[l] == {0}]*y[l])/sum(l, 0, len(y) - 1, [g[l] == {0}])"
    by_group = f"sum(j, 0, n - 1, sum(i, 0, len(y) - 1, [g[i] == j]*(y[i] - {mean.format('j')})^2))"
    by_reading = f"sum(i, 0, len(y) - 1, (y[i] - {mean.format('g[i]')})^2)"
    for text in (by_group, by_reading):
        assert value(text, g=g, y=y, n=20_000) == pytest.approx(((y - means[g]) ** 2).sum(), rel=1e-12)


def test_sums_up_to_each_place_take_linear_work():
    y = np.random.default_rng(1).normal(size=100_000)
    text = "sum(j, 0, len(y) - 1, sum(i, 0, len(y) - 1, [i <= j]*y[i])^2 + sum(i, j, len(y) - 1, y[i]))"
    assert value(text, y=y) == pytest.approx((np.cumsum(y) ** 2 + np.cumsum(y[::-1])).sum(), rel=1e-11)


def filtered(y, q, r):
    a, v, terms = 0.0, 100.0, []
    for reading in y:
        p = v + q * q
        terms.append(-((reading - a) ** 2) / (2 * (p + r * r)) - math.log(2 * math.pi * (p + r * r)) / 2)
        a, v = a + p * (reading - a) / (p + r * r), p * r * r / (p + r * r)
    return math.fsum(terms)


def test_a_long_filter():
    y = np.random.default_rng(2).normal(size=50_000).cumsum()
    assert value(LEVEL, log=True, y=y) == pytest.approx(filtered(y.tolist(), 0.5, 1.2), rel=1e-13)
    q = np.linspace(0.1, 2, 300)
    assert value(LEVEL, log=True, y=y[:50], q=q) == pytest.approx([filtered(y[:50], at, 1.2) for at in q])


def forward(y, m, move):
    with np.errstate(divide="ignore"):
        table, log_move = np.log(SMALL["w"]), np.log(move)
    for reading in y:
        table = special.logsumexp(table[:, None] + log_move, axis=0) - (reading - np.array(m)) ** 2 / 2
    return special.logsumexp(table)


@pytest.mark.parametrize("move", [SMALL["move"], np.eye(3)])
def test_outliers_in_a_finite_chain(move):
    """Where no state leads to another, one whose weight has underflowed can still win in the end."""
    y = np.random.default_rng(3).normal(size=400)
    y[[50, 51, 200]] = 900.0, 60.0, -2000.0
    assert value(MARKOV, log=True, y=y, move=move) == pytest.approx(forward(y, SMALL["m"], move), rel=1e-12)


def test_a_chain_whose_every_turn_is_beyond_floats():
    y, m = np.random.default_rng(3).normal(500, 100, 1500), [0.0, 450.0, 900.0]
    assert value(MARKOV, log=True, y=y, m=m) == pytest.approx(forward(y, m, SMALL["move"]), rel=1e-12)


@pytest.mark.parametrize("use", ["t", "[t < 1/2]"])
def test_a_loop_that_magnifies_rounding_warns(use):
    with pytest.warns(AccuracyWarning):
        value(f"let t = loop s = q/3 for i in range(n) do 4*s*(1 - s) in {use}", n=6_000)


def test_an_integral_for_each_reading():
    k = np.random.default_rng(4).poisson(3, 5_000)
    text = "product(i, 0, len(k) - 1, integral(x, -inf, inf, exp(k[i]*x - exp(x) - x^2/2)/fact(k[i])))"
    each = [
        integrate.quad(lambda x, n=n: stats.poisson.pmf(n, np.exp(x)) * np.exp(-x * x / 2), -9, 9)[0]
        for n in range(k.max() + 1)
    ]
    assert logarithm(text, k=k) == pytest.approx(np.log(each)[k].sum(), rel=1e-9)


def test_an_integral_around_the_data():
    y = np.random.default_rng(5).normal(300, 1, 3_000)
    text = "integral(x, -inf, inf, product(i, 0, len(y) - 1, exp(-(y[i] - x)^2/2)))"
    want = -len(y) * y.var() / 2 + math.log(2 * math.pi / len(y)) / 2
    assert logarithm(text, y=y) == pytest.approx(want, abs=1e-7)


@pytest.mark.parametrize(("centre", "shift"), [(5, 3), (5, 20), (300, 1000)])
def test_no_peak_of_a_mixture_is_missed(centre, shift):
    rng = np.random.default_rng(6)
    y, x = rng.normal(centre, 1, 200) * rng.choice([-1, 1], 200), np.linspace(centre - 1, centre + 1, 201)
    factor = "exp(-(y[i] - (x - q))^2/2) + exp(-(y[i] + (x - q))^2/2)"
    heights = np.logaddexp(-((y - x[:, None]) ** 2) / 2, -((y + x[:, None]) ** 2) / 2).sum(axis=1)
    found = logarithm(f"integral(x, -inf, inf, product(i, 0, len(y) - 1, {factor}))", y=y, q=shift)
    assert found == pytest.approx(special.logsumexp(heights) + math.log(2 * 0.01), abs=1e-7)


@pytest.mark.parametrize(("shift", "gap"), [(1000, 3), (-52_000, 8)])
def test_a_narrow_peak_does_not_hide_its_twin(shift, gap):
    y, x = np.random.default_rng(6).normal(gap, 1, 2000), np.linspace(gap - 0.4, gap + 0.4, 161)
    heights = np.logaddexp(-((y - x[:, None]) ** 2) / 2, -((y + x[:, None]) ** 2) / 2).sum(axis=1)
    bump = "exp(-(y[i] - {0})*(2*y[i] - 2*{0})/4)"
    factor = f"{bump.format('(x - q)')} + {bump.format('(q - x)')}"
    found = logarithm(f"integral(x, -inf, inf, product(i, 0, len(y) - 1, {factor}))", y=y, q=shift)
    assert found == pytest.approx(special.logsumexp(heights) + math.log(2 * 0.005), abs=1e-6)


def test_the_data_may_leave_a_narrow_support():
    y = np.random.default_rng(6).uniform(41, 43, 500)
    for text in (
        "[all(i, 0, len(y) - 1, x - 1 < y[i] < x + 1)]",
        "product(i, 0, len(y) - 1, [(y[i] - x)^2 < 1])",
    ):
        assert value(f"integral(x, -inf, inf, {text})", y=y) == pytest.approx(2 - np.ptp(y), rel=1e-8)


def test_a_latent_for_each_group():
    rng = np.random.default_rng(7)
    g, b = rng.integers(0, 30, 300), rng.random(300) < 0.3
    chance = "1/(1 + exp(if b[i] then -x else x))"
    group = f"product(i, 0, len(g) - 1, if g[i] == j then {chance} else 1)"
    text = f"product(j, 0, 29, integral(x, -inf, inf, exp(-x^2/2)*{group}))"
    x, weights = np.polynomial.hermite_e.hermegauss(150)
    each = [
        weights @ (special.expit(x) ** b[g == j].sum() * special.expit(-x) ** (~b[g == j]).sum())
        for j in range(30)
    ]
    assert logarithm(text, g=g, b=b) == pytest.approx(np.log(each).sum(), rel=1e-9)


def test_an_endless_sum_around_the_data():
    text = "sum(t, 0, inf, 9^t/fact(t)*product(i, 0, len(k) - 1, [k[i] <= t]*binom(t, k[i])/2^t))"
    t = np.arange(200)
    want = stats.poisson.pmf(t, 9) @ stats.binom.pmf(SMALL["k"], t[:, None], 0.5).prod(axis=1) * math.exp(9)
    assert value(text) == pytest.approx(want, rel=1e-9)


def test_an_integral_over_an_array_is_written_out():
    text = (
        "integral(u: real[], [len(u) == len(y)]*product(i, 0, len(y) - 1, exp(-u[i]^2 - (y[i] - q*u[i])^2)))"
    )
    y = np.array(SMALL["y"])
    assert value(text) == pytest.approx(np.prod(np.sqrt(math.pi / 1.25) * np.exp(-(y**2) / 1.25)), rel=1e-7)
    assert mpmath.almosteq(exactly(term_of(text), y=[1.0]), value(text, y=[1.0]), 1e-7)
    with pytest.raises(LimitError, match="too long"):
        value(text, y=np.ones(1000))


def test_endless_work_is_refused():
    for text in ("sum(i, 0, n, y[i])", "loop s = q for i in range(n) do s*s"):
        with pytest.raises(LimitError, match="too many terms"):
            value(text, n=10**12)


def test_a_function_pickles_and_leaves_numpy_alone():
    term = term_of(LEVEL)
    function, settings = pickle.loads(pickle.dumps(Function(term, term.variables))), np.geterr()
    assert function(0.5, 1.2, SMALL["y"]) == pytest.approx(filtered(SMALL["y"], 0.5, 1.2))
    assert np.geterr() == settings
