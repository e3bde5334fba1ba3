"""Published relations between distributions: they close, and have the right values."""

import math
from functools import cache

import numpy as np
import pytest
import scipy.stats

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.terms.sizes import printed_size
from pdfc.terms.terms import factors_of, product
from tests.support import gallery
from tests.support.catalogue import HANDBOOK, corpus
from tests.support.sampling import disagreement

pytestmark = pytest.mark.filterwarnings("error")

KNOWN = {case["name"]: case for case in corpus("known")}


def is_closed(density):
    return not density.expr.integrals and not density.expr.uses("root")


def is_guard(factor):
    return factor.op == "bracket" and not any(x.value.startswith("z") for x in factor.variables)


@cache
def compiled(name):
    return pdfc.compile(KNOWN[name]["program"], **KNOWN[name].get("options", {}))


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_result(name):
    case, density = KNOWN[name], compiled(name)
    assert is_closed(density) or not case["closed"], density.expr
    assert gallery.is_current(gallery.KNOWN.get(name, ("", ""))[1], case["program"], density)
    for method, arguments, expected in case["checks"]:
        points = [tuple(point) if isinstance(point, list) else point for point in arguments]
        assert getattr(density, method)(*points, **case.get("params", {})) == pytest.approx(
            expected, rel=1e-7
        )


# The textbook leaves out the shapes at or below 0, for which these programs still have a density.
WIDER = ("noncentral-beta", "ncx2-poisson")


@pytest.mark.parametrize("name", [name for name, case in KNOWN.items() if "formula" in case])
def test_a_known_result_is_about_as_short_as_in_the_textbook(name):
    case = KNOWN[name]
    parts = [factor for factor in factors_of(compiled(name).expr) if not is_guard(factor)]
    allowed = 5 if name in WIDER else 1.5
    assert printed_size(product(parts)) <= allowed * printed_size(parse_term(case["formula"]))


@pytest.mark.parametrize("case", HANDBOOK, ids=lambda case: case["name"])
def test_a_relation_from_the_handbooks(case):
    density, params = pdfc.compile(case["program"]), case.get("params", {})
    assert is_closed(density) == ("open" not in case), density.expr
    assert gallery.is_current(case["name"], case["program"], density)
    if "scipy" not in case:
        assert disagreement(density, params=params) is None
        return
    law = eval(case["scipy"], vars(scipy.stats) | {"pi": math.pi, "exp": math.exp} | params)
    points = law.ppf([0.001, 0.2, 0.55, 0.9, 0.9999])
    expected = law.pdf(points) if hasattr(law, "pdf") else law.pmf(points)
    np.testing.assert_allclose(density.pdf(points, **params), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("program", "params"),
    [
        ("param a, s in Gamma(a, s) - Gamma(a, s)", {"a": 1.7, "s": 0.8}),
        ("param a, b in Gamma(a, 1) - Gamma(b, 2)", {"a": 0.7, "b": 2.4}),
        ("param q in observe q > 0 in Gaussian(0, 1)/Uniform(0, 1)^(1/q)", {"q": 2.5}),
        ("param a, b in Gaussian(0, sqrt(Beta(a, b)))", {"a": 1.7, "b": 2.4}),
    ],
)
def test_the_density_is_continuous_where_its_function_is_singular(program, params):
    density = pdfc.compile(program)
    assert density.pdf(0, **params) == pytest.approx(density.pdf(1e-9, **params), rel=1e-6)


def test_the_gallery_shows_only_laws_that_are_tested_here():
    shown = [
        line.split(" | ")[0][2:]
        for line in gallery.PAGE.read_text("utf-8").splitlines()
        if line.endswith("` |")
    ]
    assert len(shown) >= 60
    assert set(shown) <= {name for _, name, _ in gallery.laws()}
