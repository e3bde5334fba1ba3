"""Point masses, curves, and values of parameters that leave no density."""

import math

import pytest

import pdfc

G = "Gaussian(0, 1)"


@pytest.mark.parametrize(
    ("program", "place"),
    [
        (f"1 + sqrt({G}) * 2", f"sqrt({G})"),
        (f"exp(min({G}, 3))", f"min({G}, 3)"),
        (f"if Bernoulli(0.1) then 2.5 else {G}", "2.5"),
        (f"Poisson(3) * {G}", f"Poisson(3) * {G}"),
        (f"let x = {G} in abs(x) - x", "abs(x)"),
        (f"let x = {G} in ln(exp(x)) - x", "ln(exp(x)) - x"),
        (f"let x = {G} in (x + 1) ^ 2 - x * x - 2 * x", "(x + 1) ^ 2 - x * x - 2 * x"),
        (f"let x = {G} in x / x", "x / x"),
        (f"real(floor({G}))", f"real(floor({G}))"),
        ("param m in max(Gaussian(m, 1), 0)", "max(Gaussian(m, 1), 0)"),
        (f"param p in if Bernoulli(p) then 0.0 else {G}", "0.0"),
        ("max(Gaussian(0, UniformReal(1, 2)), 40)", "max(Gaussian(0, UniformReal(1, 2)), 40)"),
    ],
)
def test_a_point_mass_is_shown_where_it_arises(program, place):
    with pytest.raises(pdfc.NoDensityError, match="atoms=True") as caught:
        pdfc.compile(program)
    span = caught.value.span
    assert span.text[span.start : span.end] == place


@pytest.mark.parametrize(
    "program",
    [
        f"let x = {G} in (x, exp(x))",
        f"let x = {G} in let y = {G} in (x + y, 2 * x + 2 * y)",
        f"let x = {G} in let y = {G} in (x, y, x * y)",
        f"let x = {G} in let y = {G} in (x, max(x, y))",
        f"({G}, 1.0)",
    ],
)
@pytest.mark.parametrize("atoms", [False, True])
def test_a_curve_is_refused(program, atoms):
    with pytest.raises(pdfc.NoDensityError, match="curve"):
        pdfc.compile(program, atoms=atoms)


@pytest.mark.parametrize(
    "program",
    [
        "sqrt(UniformReal(0, 1))",
        "max(UniformReal(1, 2), 0)",
        f"let x = {G} in observe x > 0 in ln(x)",
        f"let x = {G} in if x == 1 then 0.0 else x",
        f"if Bernoulli(0) then 1.0 else {G}",
        f"UniformInt(1, 3) * {G}",
        f"sqrt({G} ^ 2 + Exponential(1))",
        f"ln(exp({G}) + 1)",
        f"Gaussian(max({G}, 0), 1)",
        f"let s = UniformReal(1, 2) in observe 1 ~ s * {G} in s",
    ],
)
def test_a_case_of_probability_zero_is_no_point_mass(program):
    assert pdfc.compile(program).pdf(1.5 if "sqrt(U" not in program else 0.5) > 0


def test_an_observed_point_mass_is_refused():
    with pytest.raises(pdfc.NoDensityError, match="observed"):
        pdfc.compile(f"let x = {G} in observe 0 ~ max(x + {G}, 0) in x", atoms=True)


@pytest.mark.parametrize(
    ("program", "good", "bad"),
    [
        (f"param m, s in m + s * {G}", {"m": 0, "s": -1}, {"m": 0, "s": 0}),
        (f"param n: int in n * {G}", {"n": 2}, {"n": 0}),
        ("param a in sqrt(UniformReal(a, a + 1))", {"a": 0}, {"a": -0.5}),
        (f"param a, b in a * {G} + b * {G}", {"a": 0, "b": 1}, {"a": 0, "b": 0}),
        ("param k in UniformReal(0, 1) ^ k", {"k": 2}, {"k": 0}),
    ],
)
def test_special_values_of_parameters_raise_when_they_are_given(program, good, bad):
    density = pdfc.compile(program)
    assert density.pdf(0.5, **good) > 0
    with pytest.raises(pdfc.NoDensityError):
        density.pdf(0.5, **bad)
    with pytest.raises(pdfc.NoDensityError):
        density.bind(**bad)


def test_atoms_and_the_continuous_part_are_kept_apart():
    density = pdfc.compile("min(Exponential(1), 2) * 3", atoms=True)
    assert density.pmf(6) == pytest.approx(math.exp(-2))
    assert density.pdf(3) == pytest.approx(math.exp(-1) / 3)
    assert (density.pmf(3), density.pdf(7)) == (0, 0)


def test_a_result_that_cannot_be_solved_for_is_unsupported():
    with pytest.raises(pdfc.UnsupportedError) as caught:
        pdfc.compile(f"let x = {G} in exp(x) + x * exp(-x * x) - x ^ 3")
    assert "^^^" in str(caught.value)


def test_a_domain_that_no_scope_can_hold_is_split_once():
    program = "sqrt((let b = Bernoulli(0.8) in real(b) * Exponential(1) - 1))"
    density = pdfc.compile(program, atoms=True)
    assert density.pdf(0.5) == pytest.approx(0.8 * math.exp(-1.25))
    assert density.pmf(0) == pytest.approx(1 - 0.8 / math.e)
