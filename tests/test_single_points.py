"""A simplified density takes its limit where it is continuous, and a one-sided limit at a jump."""

import math

import pytest

import pdfc

U, G = "UniformReal(0, 1)", "Gaussian(0, 1)"
PHI = 1 / math.sqrt(2 * math.pi)


@pytest.mark.parametrize(
    ("program", "point", "limit"),
    [
        (f"{U} + {U}", 1, 1),
        (f"{U} + UniformReal(0, 3)", 3, 1 / 3),
        (f"{U} * UniformReal(1, 2)", 1, math.log(2)),
        ("UniformReal(-1, 1) * UniformReal(1, 2)", 0, math.log(2) / 2),
        (f"if Bernoulli(0.5) then {U} else UniformReal(1, 2)", 1, 0.5),
        (f"let x = {G} in if x > 0 then x else x", 0, PHI),
        (f"let x = {G} in if x < 1 then x + 0 else 2 * x - x", 1, PHI * math.exp(-0.5)),
        (f"let u = {U} in 1/u - 1/(1 - u) + 3", 3, 1 / 8),
        (f"let u = {U} in 2/u - 1/(1 - u)", 0, 2 / 27),
        (f"{G} / {G}", 0, 1 / math.pi),
        (f"{G} / {U}", 0, PHI / 2),
        (f"{U} / {G}", 0, PHI),
        (f"1 / {G}", 0, 0),
        (f"{G} / Exponential(1)", 0, PHI),
        ("1 / Cauchy(0, 1)", 0, 1 / math.pi),
        ("UniformReal(-1, 1) / UniformReal(-1, 1)", 0, 0.25),
        ("Logistic(0, 1) + Logistic(0, 1)", 0, 1 / 6),
        ("Cauchy(0, 1) * Cauchy(0, 1)", 1, 1 / math.pi**2),
        ("Cauchy(0, 1) + Cauchy(0, 1)", 0, 1 / (2 * math.pi)),
        ("Exponential(1) - Exponential(2)", 0, 2 / 3),
        ("Gamma(1.3, 1) - Gamma(1.3, 1)", 0, math.gamma(1.6) / (2**1.6 * math.gamma(1.3) ** 2)),
        (f"Rayleigh(1) * {G}", 0, 0.5),
        (f"{G} * UniformReal(1, 2)", 0, PHI * math.log(2)),
        (f"let x = {G} in x ^ 5 + x", 0, PHI),
        (f"let x = {G} in x + exp(x) - 1", 0, PHI / 2),
        (f"let x = {U} in let y = {U} in x / (x + y)", 0.5, 2),
        (f"UniformInt(1, 3) + {U}", 2, 1 / 3),
        (f"Poisson(1) + {U}", 1, math.exp(-1)),
        (f"max({G}, {G})", 0, PHI),
        ("Laplace(0, Gamma(2, 1))", 0, 0.5),
        ("Laplace(0, 1) / Beta(2, 3)", 0, 0.2),
        ("UniformReal(-1, 1) * LogNormal(0, 1)", 0, math.exp(0.5) / 2),
        (f"let x = {G} in x / (1 + x * x)", 0, PHI),
        (f"let x = {G} in x / (1 + x * x)", 1e-9, PHI),
        (f"let x = {G} in x / (1 - x * x)", 0, PHI),
        ("let x = Cauchy(0, 1) in 2 * x / (1 - x * x)", 0, 1 / math.pi),
        (f"let x = {G} in x / sqrt(1 + x * x)", 0, PHI),
        (f"let u = {U} in 1 / (1 - u) - 1 / u", 0, 1 / 8),
        (f"let u = {U} in 1 / u - 1 / (1 - u)", 0, 1 / 8),
        ("let x = Laplace(0, 1) in x * sqrt(1 + x * x)", 0, 0.5),
        (f"let x = {G} in x + sqrt(1 + x * x)", 1, PHI),
        (f"let x = {U} in sqrt(x) + sqrt(1 - x)", 1, 0),
        (f"exp({G})", 0, 0),
        ("Exponential(2)", 0, 2),
        (f"abs({G})", 0, 2 * PHI),
        (U, 0, 1),
        (U, 1, 1),
        ("Beta(2, 1)", 1, 2),
        (f"({U}, {U})", (0, 1), 1),
        (f"({U} + {U}, if Bernoulli(0.5) then {U} else UniformReal(1, 2))", (1, 1), 0.5),
    ],
)
def test_limit(program, point, limit):
    density = pdfc.compile(program)
    assert density.pdf(point) == pytest.approx(limit, rel=1e-7), density.expr


@pytest.mark.parametrize(
    "program", [f"{G} ^ 2", f"{U} * {U}", f"{G} * {G}", f"{G} ^ 3 + 0", "UniformReal(-1, 2) ^ 2"]
)
def test_a_pole_is_zero_or_infinite(program):
    assert pdfc.compile(program).pdf(0.0) in (0, math.inf)


def test_pieces_that_parameters_make_meet_are_not_counted_twice():
    density = pdfc.compile("param a, b, c in if Bernoulli(0.5) then UniformReal(0, a) else UniformReal(b, c)")
    assert density.pdf(1, a=1, b=1, c=2) == 0.5
    assert pdfc.compile("param a, b in UniformReal(0, a) + UniformReal(0, b)").pdf(1, a=1, b=1) == 1
    scaled = pdfc.compile(f"param a, b in a * {U} + b * {U}")
    assert (scaled.pdf(2, a=1, b=2), scaled.pdf(-1, a=-1, b=-1), scaled.pdf(0, a=1, b=-2)) == (0.5, 1, 0.5)
    assert pdfc.compile("param a, b in UniformReal(a, b)").pdf([1, 3], a=1, b=3).tolist() == [0.5, 0.5]


def test_a_piece_that_parameters_leave_no_width_has_no_point():
    assert pdfc.compile(f"param a, b in let x = {G} in observe a < x < b in x").pdf(1, a=1, b=1) == 0


def test_an_edge_that_is_no_null_set_stays_open():
    assert pdfc.compile("let x = Exponential(1) in x * exp(x)").pdf(-1.0) == 0


def test_a_limit_with_a_parameter():
    assert pdfc.compile("param a in Gamma(a, 1) - Gamma(a, 1)").pdf(0, a=2) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("program", "point", "mass"), [("3 ^ Geometric(0.5)", 243, 1 / 32), ("Geometric(0.5) ^ 3", 125, 1 / 32)]
)
def test_rounding_does_not_hide_a_whole_number(program, point, mass):
    density = pdfc.compile(program, atoms=True)
    assert (density.pmf(point), density.pmf(point + 1)) == (pytest.approx(mass), 0)


@pytest.mark.parametrize(
    ("program", "params", "value"),
    [
        ("UniformReal(-1, 1) / Geometric(0.5)", {}, 2 / 2),
        ("param p in UniformReal(-1, 2) / Geometric(p)", {"p": 0.2}, 5 / 3),
        ("UniformReal(-1, 3) / (1 + Poisson(2))", {}, 3 / 4),
    ],
)
def test_a_quotient_at_0_has_the_density_of_its_numerator_times_the_mean_of_its_divisor(
    program, params, value
):
    assert pdfc.compile(program).pdf(0, **params) == pytest.approx(value)
