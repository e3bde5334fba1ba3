"""What a density shows: formulas of its moments and tails, short decimals, and pictures over data."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import pdfc
from pdfc.cli import main
from pdfc.frontend.reading import parse_term
from pdfc.numeric.multiprecision.evaluation import evaluate

VALUES = {"m": 0.41234567890123, "s": 1.0512345678901234, "r": 4.98765432101234}
M, S, R = VALUES.values()
LAWS = {
    "Gaussian(m, s) + Exponential(r)": stats.exponnorm(1 / (R * S), M, S),
    "Poisson(Gamma(r, s))": stats.nbinom(R, 1 / (1 + S)),
    "Pareto(r, s)": stats.pareto(R, scale=S),
    "1/Gamma(r, s)": stats.invgamma(R, scale=1 / S),
    "StudentT(r, m, s)": stats.t(R, M, S),
    "let x = Gaussian(m, s) in observe x > 0 in x": stats.truncnorm(-M / S, np.inf, M, S),
}


def compiled(program):
    return pdfc.compile(f"param m, s, r in {program}", normalize="observe" in program)


def value_of(term, **values):
    return float(evaluate(term, {x: values[x.value] for x in term.variables}))


@pytest.mark.parametrize("program", LAWS)
def test_formulas_have_scipy_s_values(program):
    density, law = compiled(program), LAWS[program]
    for query, expected in {"mean": law.mean(), "var": law.var(), "cdf": law.cdf(2), "sf": law.sf(2)}.items():
        formula = density.formula(query)
        assert value_of(formula.expr, z=2, **VALUES) == pytest.approx(expected)
        assert value_of(formula.condition, **VALUES)
        assert not formula.may_diverge
        assert not formula.expr.integrals or "Student" in program


def test_a_formula_says_where_it_holds():
    variance = compiled("StudentT(r, m, s)").formula("var")
    assert str(variance).endswith("where s > 0 and r > 2")
    assert r"\text{where }" in variance.latex()
    assert variance.to_sympy().subs({"r": 4, "s": 1}) == 2
    assert str(variance.to_sympy().subs({"r": 1, "s": 1})) == "nan"
    assert compiled("m*Gaussian(0, 1)/Gaussian(0, s)").formula("mean").may_diverge
    assert compiled("Gaussian(0, s)*StudentT(r)").formula("mean").may_diverge
    either = compiled("if m > 0 then Exponential(m) else Exponential(-m)").formula("mean")
    assert (value_of(either.expr, m=-2), value_of(either.condition, m=-2)) == (0.5, 1)
    for density in (compiled("Cauchy(m, s)"), pdfc.compile("Gaussian(0, 1)/Gaussian(0, 1)")):
        with pytest.raises(pdfc.UnsupportedError, match="diverges"):
            density.formula("mean")


@pytest.mark.parametrize("program", LAWS)
def test_a_fitted_density_shows_short_decimals(program):
    bound = compiled(program).bind(**VALUES)
    shown = re.fullmatch(r"<Density of \w+: f\(z\) = (.*); rounded>", repr(bound))[1]
    assert value_of(parse_term(shown), z=2) == pytest.approx(bound.pdf(2), rel=1e-4)
    assert not re.search(r"[1-9]\d{6}", shown + bound._repr_latex_() + bound.latex(digits=4))


def test_the_exact_formula_stays():
    bound = compiled("Exponential(r)").bind(**VALUES)
    assert "249382716050617" in str(bound.expr)
    assert "249382716050617" in bound.latex()
    assert "4.99" in bound.latex(digits=3)
    assert "rounded" not in repr(compiled("Exponential(r)").bind(r=0.5))
    with pytest.raises(pdfc.UsageError, match="`digits`"):
        bound.latex(digits=0)


def test_a_point_or_a_level_may_come_by_name():
    density = pdfc.compile("param s in Uniform(0, s)").bind(s=2)
    assert [density.pdf(x=1), density.pdf(x=1), density.cdf(z=1), density.ppf(q=0.5)] == [0.5, 0.5, 0.5, 1]
    with pytest.raises(pdfc.UsageError, match="`q=` is the program's parameter"):
        pdfc.compile("param q in Uniform(0, q)").ppf(q=0.5)


def test_a_plot_over_data():
    data, ax = np.random.default_rng(0).exponential(2, 300), Figure().add_subplot()
    density = pdfc.compile("param r in Exponential(r)")
    density.plot(ax, data=data, label="fitted", xlim=(0, 4), r=0.5)
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(heights * np.diff(edges), np.histogram(data, edges)[0] / len(data))
    assert ax.get_xlim() == (0, 4)
    density.plot(ax, samples=0, label="steeper", xlim=(0, 4), r=2)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["data", "fitted", "steeper"]
    assert len(ax.patches) == 1
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert ax.get_ylim()[1] > 1.9


def test_counts_are_plotted_over_data():
    ax = Figure().add_subplot()
    pdfc.compile("Poisson(2)").plot(ax, data=[1, 1, 2, 4], xlim=(0, 9))
    assert [bar.get_height() for bar in ax.patches] == [0, 0.5, 0.25, 0, 0.25, 0, 0, 0, 0, 0]
    for options, words in [({"data": [1, np.nan]}, "Observation 1 is nan"), ({"xlim": (1, 0)}, "`xlim`")]:
        with pytest.raises(pdfc.UsageError, match=words):
            pdfc.compile("Poisson(2)").plot(ax, **options)


def test_the_command_line_answers_each_query(capsys):
    command = ["compile", "-e", "Uniform(0, 2)"]
    assert main([*command, "--query", "mean", "--query", "cdf", "--at", "1", "--at", "3"]) == 0
    assert capsys.readouterr().out.splitlines() == ["mean: 1.0", "cdf(1): 0.5", "cdf(3): 1.0"]
    assert main([*command, "--query", "ppf", "--at", "95"]) == 1
    assert "from 0 to 1, not 95" in capsys.readouterr().err
