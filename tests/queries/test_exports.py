"""SymPy, LaTeX, Python, SciPy, text and plots."""

import math
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import stats

import pdfc
from pdfc.export.typesetting import latex, mathml
from pdfc.frontend.reading import parse_term

matplotlib.use("Agg")

G, U = "Gaussian(0, 1)", "UniformReal(0, 1)"
PAPER = f"let x = {U} in if Bernoulli(x) then x + 1 else x"
MIXTURE = "param w: real, s: real in if Bernoulli(w) then Gaussian(1, s) else Exponential(1)"
PROGRAMS = [
    (PAPER, [-1, 0, 0.25, 1, 2, 3], {}),
    (f"exp({G})", [-1, 0, 2], {}),
    (f"{G} * {G}", [-1, 0, 2], {}),
    (f"{U} / {U}", [-1, 0, 0.5, 2], {}),
    (f"{U} + {G}", [-1, 2], {}),
    ("Binomial(6, 0.3)", [-1, 0, 2, 7], {}),
    ("Poisson(2) - Poisson(3)", [-2, 0, 1], {}),
    ("Bernoulli(0.3)", [True, False], {}),
    ("Gamma(0.5, 2)", [-1, 0, 1], {}),
    (MIXTURE, [-1, 2], {"w": 0.25, "s": 2}),
    (MIXTURE, [-1, 2], {"w": 0.25, "s": -2}),
    (
        "param lambda: real, np: real, σ: real in Gaussian(lambda + np, σ)",
        [1],
        {"lambda": 1, "np": 2, "σ": 3},
    ),
    (f"Logistic(0, 1) + {U} ^ 2", [0.5], {}),
    (f"let x = {G} in x ^ 5 + x", [2], {}),
]


@pytest.mark.parametrize(("program", "points", "params"), PROGRAMS)
def test_sympy_has_the_same_values(program, points, params):
    density = pdfc.compile(program)
    expression = density.to_sympy()
    assert {symbol.name for symbol in expression.free_symbols} == {"z", *params}
    for z in points:
        value = expression.subs({sympy.Symbol(name): v for name, v in (params | {"z": z}).items()}).evalf(10)
        assert float(value) == pytest.approx(density.pdf(z, **params), rel=1e-7)


def test_sympy_is_plain_where_it_can_be():
    z = sympy.Symbol("z")
    assert pdfc.compile("Exponential(1)").to_sympy() == sympy.Piecewise((sympy.exp(-z), z >= 0), (0, True))
    assert not pdfc.compile(G).to_sympy().has(sympy.Piecewise)
    assert pdfc.compile("param s: real in Rayleigh(s)").to_sympy().count(sympy.Piecewise) == 1
    raw = pdfc.compile(PAPER, simplify=False).to_sympy()
    assert raw.subs(z, sympy.Rational(1, 4)).doit() == sympy.Rational(3, 4)


@pytest.mark.parametrize(("program", "points", "params"), PROGRAMS)
def test_python_source_stands_alone(program, points, params):
    density = pdfc.compile(program)
    for name in ("pdf", "logpdf"):
        source, names = density.to_python(log=name == "logpdf"), {}
        assert "import pdfc" not in source and "from pdfc" not in source
        exec(source, names)
        assert_allclose(names[name](points, *params.values()), getattr(density, name)(points, **params))


@pytest.mark.parametrize(
    ("text", "want"),
    [
        ("[0 <= z <= 1]*z^2/2", r"\left[ 0 \le z \le 1 \right] \, \frac{z^{2}}{2}"),
        ("a - (b + c)", r"a - \left( b + c \right)"),
        ("a + -b", r"a + \left( - b \right)"),
        ("(-a)^(b^c)*2*3^a", r"\left( - a \right)^{b^{c}} \cdot 2 \cdot 3^{a}"),
        ("(a^b)^c", r"\left( a^{b} \right)^{c}"),
        ("fact(k + 1)*exp(-k)", r"\left( k + 1 \right) ! \, e^{- k}"),
        ("exp(e)", r"\exp \left( e \right)"),
        ("integral(x, 0, inf, x + 1)", r"\int_{0}^{\infty} \left( x + 1 \right) \, d x"),
        ("sum(k, 0, n, k)*2", r"\left( \sum_{k = 0}^{n} k \right) \cdot 2"),
        ("lambda + σ1 + x_min", r"\lambda + \sigma_{1} + x_{\mathit{min}}"),
        ("_a__b + frac + é", r"\mathit{\_a\_\_b} + \mathit{frac} + \text{é}"),
        ("sigma + σ + x1 + x_1", r"\mathit{sigma} + \sigma + \mathit{x1} + \mathit{x\_1}"),
    ],
)
def test_latex(text, want):
    assert latex(parse_term(text)) == want


@pytest.mark.parametrize("program", [*(case[0] for case in PROGRAMS), f"(inl({G}), Poisson(1))"])
@pytest.mark.parametrize("simplify", [True, False])
def test_typeset_formulas_are_well_formed(program, simplify):
    density = pdfc.compile(program, simplify)
    text = density.latex()
    assert text.isascii() and text in density._repr_latex_()
    assert (text.count("{"), text.count(r"\left")) == (text.count("}"), text.count(r"\right"))
    tree = ElementTree.fromstring(f"<math>{mathml(density.expr)}</math>")
    children = {"mfrac": 2, "msub": 2, "msup": 2, "msubsup": 3}
    assert all(len(element) == children.get(element.tag, len(element)) for element in tree.iter())


def test_text():
    density = pdfc.compile("param r: real in Exponential(r)")
    assert str(density) == str(density.expr)
    assert repr(density) == f"<Density of real: f(z | r) = {density.expr}>"


@pytest.mark.parametrize(
    ("program", "theirs"),
    [
        (f"let x = {G} in observe x > 1 in x", stats.truncnorm(1, math.inf)),
        ("Poisson(1) + Poisson(2)", stats.poisson(3)),
        ("Bernoulli(0.3)", stats.bernoulli(0.3)),
    ],
)
def test_scipy_distribution(program, theirs):
    ours = pdfc.compile(program).to_scipy()
    assert isinstance(ours, type(theirs))
    for method in ("pdf" if hasattr(theirs, "pdf") else "pmf", "cdf", "sf", "logcdf"):
        assert_allclose(getattr(ours, method)([-1, 1, 1.5, 3]), getattr(theirs, method)([-1, 1, 1.5, 3]))
    for method in ("support", "mean", "std", "median"):
        assert_allclose(getattr(ours, method)(), getattr(theirs, method)())
    assert_allclose([ours.isf(1e-10), ours.expect(np.sqrt)], [theirs.isf(1e-10), theirs.expect(np.sqrt)])
    assert ours.rvs(2000, random_state=0).mean() == pytest.approx(theirs.mean(), abs=0.1)


def test_scipy_needs_one_plain_law():
    density = pdfc.compile("param m: real in Gaussian(m, 1)")
    assert density.to_scipy(m=2).mean() == 2
    for export in (
        density.to_scipy,
        lambda: density.to_scipy(m=[1, 2]),
        pdfc.compile("0.5", atoms=True).to_scipy,
    ):
        with pytest.raises(pdfc.UsageError):
            export()


@pytest.fixture
def plt():
    import matplotlib.pyplot as plt

    yield plt
    plt.close("all")


@pytest.mark.parametrize(
    "program",
    [PAPER, f"let x = {G} in observe x > 1 in x", f"let x = {G} in observe 1 ~ x + Laplace(0, 1) in x"],
)
def test_the_curve_lies_on_the_histogram(program, plt):
    density = pdfc.compile(program)
    [ax] = density.plot().axes
    grid, curve = ax.lines[0].get_data()
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(curve, density.pdf(grid))
    assert_allclose(heights, np.diff(density.cdf(edges)) / np.diff(edges), atol=0.15 * curve.max())


def test_stems_for_counts_and_point_masses(plt):
    places, masses = (
        pdfc.compile("param r: real in Poisson(r)").plot(r=3).axes[0].containers[-1][0].get_data()
    )
    assert_allclose(masses, stats.poisson(3).pmf(places))
    stems = pdfc.compile(f"max({G}, 0)", atoms=True).plot().axes[1].containers[-1]
    assert_allclose(stems[0].get_data(), [[0], [0.5]])


def test_a_heat_map_for_a_pair(plt):
    _, ax = plt.subplots()
    assert pdfc.compile(f"({G}, Exponential(1))").plot(ax, samples=2000) is ax.figure
    mesh = ax.collections[0]
    corners = mesh.get_coordinates()
    x, y = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
    assert_allclose(mesh.get_array(), stats.norm.pdf(x) * stats.expon.pdf(y))


def test_a_panel_for_each_part(plt):
    figure = pdfc.compile(f"if Bernoulli(0.3) then inl({G}) else inr(({U}, true, ()))").plot(samples=2000)
    assert [ax.get_xlabel() for ax in figure.axes] == ["z in inl", "z.1 in inr", "z.2 in inr", "z.3 in inr"]
    figure.canvas.draw()


def test_plot_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(pdfc.Error, match=r"\[plot\]"):
        pdfc.compile(G).plot()
