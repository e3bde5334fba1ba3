"""Values that rounding, an alternating sign, a gap in a sum or the range of floats could get wrong."""

import math

import numpy as np
import pytest
from scipy import special, stats

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.numeric.function import Function
from pdfc.terms.terms import var

pytestmark = pytest.mark.filterwarnings("error")

EVEN = (1 + math.exp(-2)) / 2  # of Poisson(1)
POISSON = stats.poisson(3)


@pytest.mark.parametrize("simplify", [True, False])
@pytest.mark.parametrize(
    ("program", "point", "expected"),
    [
        ("pow(-1, Poisson(1))", 1, EVEN),
        ("pow(-1, Poisson(1))", -1, 1 - EVEN),
        ("pow(-2, Poisson(3))", -8, POISSON.pmf(3)),
        ("pow(-2, Poisson(3))", 8, 0),
        ("pow(-2, Poisson(3)) < -3", True, POISSON.pmf(range(3, 61, 2)).sum()),
        ("(-1) ^ Poisson(1) > 0", True, EVEN),
        ("pow(Gaussian(0, 1), Poisson(2)) > 0", True, 1 / 2 + (1 + math.exp(-4)) / 4),
        ("Poisson(30) ^ 3 > 27000", True, stats.poisson(30).sf(30)),
        ("Poisson(30) ^ 3 + 1 > 27001", True, stats.poisson(30).sf(30)),
        ("1000000 * Poisson(3) > 2500000", True, POISSON.sf(2)),
        ("fact(Poisson(3)) > 3", True, POISSON.sf(2)),
        ("(if Bernoulli(0.5) then Poisson(30) ^ 3 else 0) > 27000", True, stats.poisson(30).sf(30) / 2),
        ("(if Bernoulli(0.5) then pow(3, Poisson(9)) else 0) > 243", True, stats.poisson(9).sf(5) / 2),
        (
            "let k = if Bernoulli(0.5) then Poisson(30) ^ 3 else 0 in Bernoulli(k / (k + 27000))",
            True,
            stats.poisson(30).expect(lambda k: k**3 / (k**3 + 27000)) / 2,
        ),
        (
            "let k = Poisson(30) ^ 3 in Bernoulli(k / (k + 27000))",
            True,
            stats.poisson(30).expect(lambda k: k**3 / (k**3 + 27000)),
        ),
        ("(Poisson(3) - 5) ^ 3", -27, POISSON.pmf(2)),
        ("(Poisson(3) - 5) ^ 3", -26, 0),
        ("UniformInt(-1000, 1000) ^ 3", -27, 1 / 2001),
        ("UniformInt(-1000, 1000) ^ 3", 999**3, 1 / 2001),
        ("UniformInt(-1000, 1000) ^ 3", 999**3 + 1, 0),
    ],
)
def test_powers_of_whole_numbers(program, point, expected, simplify):
    assert pdfc.compile(program, simplify).pdf(point) == pytest.approx(expected, rel=1e-7)


def test_a_sum_keeps_the_sign_of_a_negative_base():
    term = pdfc.simplify("sum(k, 0, inf, [(-1)^k == 1]/2^k)")
    assert Function(term, [])() == pytest.approx(4 / 3)


@pytest.mark.parametrize("power", [3, 5])
def test_the_cdf_of_a_power_counts_every_value(power):
    points = np.array([7, 8, 100, 243, 1100])
    expected = [stats.poisson(5).cdf(max(k for k in range(20) if k**power <= z)) for z in points]
    np.testing.assert_allclose(pdfc.compile(f"Poisson(5) ^ {power}").cdf(points), expected, rtol=1e-7)


def test_weights_that_sum_to_one_up_to_rounding():
    density = pdfc.compile("param p, q, r in Categorical(p, q, r)")
    p, q, r = np.random.default_rng(0).dirichlet([1, 1, 1], 200).T
    np.testing.assert_allclose(density.mass(p=p, q=q, r=r), 1)
    np.testing.assert_allclose(density.mean(p=p, q=q, r=r), q + 2 * r)
    assert density.cdf(1, p=0.1, q=0.2, r=0.7) == pytest.approx(0.3)
    assert density.mass(p=0.1, q=0.2, r=0.7 + 1e-9) == 0
    assert density.pdf([0, 1, 2], p=math.inf, q=0.2, r=0.3).tolist() == [0, 0, 0]
    assert density.bind(p=2 / 3, q=1 / 3, r=0).mass() == 1
    thirds = density.bind(p=1 / 3, q=1 / 3, r=1 / 3)
    assert (thirds.mass(), thirds.cdf(1), thirds.pdf(2)) == pytest.approx((1, 2 / 3, 1 / 3))


def test_a_rounded_tie_is_in_one_case_only():
    density = pdfc.compile("param a, b in Exponential(a + b) + Exponential(0.3)")
    assert density.pdf(2, a=0.1, b=0.2) == pytest.approx(stats.gamma(2, scale=1 / 0.3).pdf(2))
    nearby = 0.2 + np.arange(-40, 41) * np.spacing(0.2)
    np.testing.assert_allclose(density.pdf(2, a=0.1, b=nearby), stats.gamma(2, scale=1 / 0.3).pdf(2))
    assert pdfc.compile("param a, b in a - b == 1e-6").pdf(True, a=1.7e9, b=1.7e9) == 0
    counted = pdfc.compile("param a, b in if a + b < 0.8 then 0 else if a + b == 0.8 then 1 else 2")
    assert counted.pdf([0, 1, 2], a=0.1, b=0.7).tolist() == [0, 1, 0]


def test_a_float_stands_for_the_knot_that_rounds_to_it():
    counts, law = np.arange(101), stats.binom(100, 0.3)
    share = pdfc.compile("Binomial(100, 0.3) / 100", atoms=True)
    np.testing.assert_allclose(share.pmf(counts / 100), law.pmf(counts), rtol=1e-9)
    below = pdfc.compile("param t in Binomial(100, 0.3) / 100 <= t")
    np.testing.assert_allclose(below.pdf(True, t=counts / 100), law.cdf(counts), rtol=1e-9)
    np.testing.assert_allclose(
        below.pdf(True, t=np.nextafter(counts / 100, -1)), law.cdf(counts - 1), rtol=1e-9
    )
    assert pdfc.compile("param r in floor(100 * r)").bind(r=0.29).pdf(29) == 1


@pytest.mark.parametrize(
    "program", ["sqrt(Poisson(3))", "0.1 * UniformInt(1, 6) + 0.2", "Poisson(3) / 7 + 0.1"]
)
def test_every_draw_is_a_point_mass(program):
    density = pdfc.compile(program, atoms=True)
    draws = density.rvs(2000, 0)
    values, counts = np.unique(draws, return_counts=True)
    assert density.pmf(draws).all()
    np.testing.assert_allclose(density.pmf(values), counts / 2000, atol=0.03)


def test_mass_beyond_the_range_of_floats():
    assert pdfc.compile("param a, k in Pareto(a, 1) ^ k").mean(a=2, k=1.99) == pytest.approx(200)
    assert pdfc.compile("StudentT(0.001) < 1", False).pdf(True) == pytest.approx(stats.t(0.001).cdf(1))
    assert pdfc.compile("observe Beta(2.5, ChiSquared(1)) > -2 in ()").pdf(()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("let x = Gaussian(0, 1e140) in x > 0", 0.5),
        ("let x = Exponential(1e-140) in x > 1", 1),
        ("let x = Pareto(0.01, 1) in Bernoulli(exp(-x / 1e200))", 1 - math.gamma(0.99) / 100),
    ],
)
def test_a_far_cut_off_is_no_heavy_tail(program, expected):
    assert pdfc.compile(program, False).pdf(True) == pytest.approx(expected)


def test_a_tail_whose_terms_all_underflow():
    assert pdfc.compile("Poisson(min(Pareto(3, 1), 10))").cdf([1000]) == pytest.approx([1])


def test_mass_that_no_formula_reaches_gives_a_warning():
    with pytest.warns(pdfc.AccuracyWarning):
        pdfc.compile("StudentT(UniformReal(0, 1)) < 1", False).pdf(True)


def test_an_infinite_bound_gives_the_limit():
    cut = pdfc.compile("param b in let x = Exponential(1) in observe x < b in x")
    assert (cut.mean(b=math.inf), cut.var(b=math.inf)) == pytest.approx((1, 1))
    normal = pdfc.compile("param a, b in let x = Gaussian(0, 1) in observe a < x < b in x")
    half = stats.halfnorm
    assert (normal.mean(a=0, b=math.inf), normal.var(a=0, b=math.inf)) == pytest.approx(
        (half.mean(), half.var())
    )
    points = [0, 1, 5]
    student, counts = (
        pdfc.compile("param n in StudentT(n)"),
        pdfc.compile("param k in Poisson(Gamma(k, 2 / k))"),
    )
    for size in (1e20, 1e150, math.inf):
        np.testing.assert_allclose(student.pdf(points, n=size), stats.norm.pdf(points))
        np.testing.assert_allclose(counts.pdf(points, k=size), stats.poisson(2).pmf(points))


@pytest.mark.parametrize("constant", ["1", "pi/2", "pi", "2"])
@pytest.mark.parametrize(
    ("function", "reference"),
    [
        ("atan(z)", np.arctan),
        ("erf(z)", special.erf),
        ("gammainc(2.5, z)", lambda z: special.gammainc(2.5, z)),
        ("betainc(2.5, 1.5, z/4)", lambda z: special.betainc(2.5, 1.5, z / 4)),
    ],
)
def test_only_the_limit_of_a_function_makes_its_complement(function, reference, constant):
    points, value = np.array([0.3, 1, 3]), eval(constant, {"pi": math.pi})
    for sign, text in ((1, f"{constant} - {function}"), (-1, f"{function} - {constant}")):
        found = Function(parse_term(text), [var("z")])(points)
        np.testing.assert_allclose(found, sign * (value - reference(points)))
