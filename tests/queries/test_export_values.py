"""Every export has the values of `pdf`."""

import math
import warnings

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import stats

import pdfc
from pdfc.queries.points import components
from tests.support.catalogue import corpus

FROZEN = corpus("densities")[::6]  # freezing finds the support, which takes a while
ODD_POINTS = (1.5, math.nan, math.inf, -math.inf)


def exported(density, name="pdf"):
    names = {}
    exec(density.to_python(log=name == "logpdf"), names)
    return names[name]


def in_sympy(expression, values):
    return float(expression.subs({sympy.Symbol(name): value for name, value in values.items()}).evalf(10))


@pytest.mark.parametrize("case", corpus("densities"), ids=lambda case: case["name"])
def test_the_corpus(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdfc.InvalidParameterWarning)
        density = pdfc.compile(case["program"])
    params = {name: case["params"][name] for name in density.params}
    result = density._compiled.result
    rows = [point if len(result) > 1 else [point] for point in case["at"]]
    peak = rows[np.argmax(case["pdf"])]
    rows += [[odd, *peak[1:]] for odd in ODD_POINTS[: 2 if density.expr.uses("root") else None]]
    columns = tuple(np.array(rows, float).T)
    z = columns if len(columns) > 1 else columns[0]
    want = density.pdf(z, **params)

    assert_allclose(exported(density)(*columns, *params.values()), want, rtol=1e-7)
    logarithms = exported(density, "logpdf")(*[c[:-2] for c in columns], *params.values())
    assert_allclose(np.exp(logarithms), want[:-2], rtol=1e-7, atol=1e-300)

    if density.expr.uses("integral", "root"):
        return  # SymPy takes seconds for these, so `test_exports.py` has only a few
    expression, first = density.to_sympy(), components(density.type)[0].kind
    for point in [peak, [1.5, *peak[1:]]] if first == "int" else [peak]:
        value = in_sympy(expression, params | {x.value: part for x, part in zip(result, point, strict=True)})
        assert value == pytest.approx(density.pdf(tuple(point) if len(point) > 1 else point[0], **params))

    if case in FROZEN and len(result) == 1 and (mass := density.mass(**params)):
        frozen = density.to_scipy(**params)
        assert_allclose((frozen.pdf if first == "real" else frozen.pmf)(z[:-2]) * mass, want[:-2], rtol=1e-7)


@pytest.mark.parametrize("name", ["pdf", "logpdf"])
@pytest.mark.parametrize(
    ("draw", "law"), [("Gamma(k, 1)", stats.gamma(2.5)), ("Gaussian(k, 1)", stats.norm(2.5))]
)
def test_python_at_an_open_bound(draw, law, name):
    density = pdfc.compile(f"param k, a, b in let x = {draw} in observe a < x < b in x", normalize=True)
    a, b = np.array([1, -math.inf, -math.inf, 1]), np.array([math.inf, 3, math.inf, 3])
    want = law.pdf(2) / (law.cdf(b) - law.cdf(a))
    function = exported(density, name)
    assert_allclose(function(2, 2.5, a, b), want if name == "pdf" else np.log(want))
    assert function(2, 2.5, 1, math.inf) == pytest.approx(want[0] if name == "pdf" else math.log(want[0]))


def test_python_far_out_is_right_or_warns():
    normal = exported(pdfc.compile("param s in Cauchy(0, s)"))
    assert_allclose(normal([1e200, 1e-200], [1e200, 1e-200]), np.array([1e-200, 1e200]) / (2 * math.pi))
    with pytest.warns(UserWarning, match="relative error"):
        limit = exported(pdfc.compile("param v in StudentT(v)"))(1, math.inf)
    assert limit == pytest.approx(stats.norm.pdf(1), rel=1e-5)
    with pytest.warns(UserWarning, match="relative error"):
        exported(pdfc.compile("param s in UniformReal(0, 1) + Gaussian(0, s)"), "logpdf")(0.5, 1e40)
    with pytest.warns(UserWarning, match="relative error"):
        exported(pdfc.compile("param n: int in UniformInt(n, n + 3)"))(2**60 + 9, 2**60)


def test_parameters_that_are_not_of_their_type():
    density = pdfc.compile("param n: int, c: bool in Binomial(n, if c then 0.5 else 0.25)")
    n, c = [4, 4, 4.5, 4, 4], [1, 0, 1, 0.5, math.nan]
    want = [stats.binom.pmf(1, 4, 0.5), stats.binom.pmf(1, 4, 0.25), 0, 0, math.nan]
    assert_allclose(exported(density)(1, n, c), want)
    values = [in_sympy(density.to_sympy(), {"z": 1, "n": n, "c": True}) for n in (4, 4.0, 4.5)]
    assert_allclose(values, [want[0], want[0], 0])


def test_a_sum_in_sympy_goes_on_past_its_small_first_terms():
    expression = pdfc.compile("Poisson(30) + Gaussian(0, 0.25)").to_sympy()
    counts = np.arange(200)
    want = stats.poisson(30).pmf(counts) @ stats.norm(counts, 0.25).pdf(40.2)
    assert in_sympy(expression, {"z": 40.2}) == pytest.approx(want)
    assert expression.has(sympy.Sum)


def test_an_export_says_that_it_leaves_point_masses_out():
    clipped = pdfc.compile("max(Gaussian(0, 1), 0)", atoms=True)
    for export in (clipped.to_sympy, clipped.latex, clipped.to_python):
        with pytest.warns(pdfc.AccuracyWarning, match="leaves out the point masses"):
            result = export()
    assert result.startswith("# This leaves out the point masses [z == 0]/2\n")
    assert "with atoms" in clipped._repr_latex_()
    assert pdfc.compile("Gaussian(0, 1)", atoms=True).to_python()
