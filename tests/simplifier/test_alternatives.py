"""`d.alternatives(k)`: different terms with the value of `d.expr`, cheapest first."""

import random

import pytest

import pdfc
from pdfc.extract.costs import Prices, size
from pdfc.extract.graph import ENode, Graph
from pdfc.extract.ranking import ranked
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.terms.sizes import printed_size
from pdfc.terms.terms import num, var

EXAMPLE = "let x = UniformReal(0, 1) in let y = Bernoulli(x) in if y then x + 1 else x"


@pytest.mark.parametrize(
    "program",
    [
        EXAMPLE,
        "Gaussian(1, 2)",
        "param a, b in Exponential(a) + Exponential(b)",
        "Poisson(Gamma(2.5, 2))",
        "UniformReal(0, 1) + UniformReal(0, 2)",
        "(if Bernoulli(0.5) then UniformReal(0, 1) else 2 + UniformReal(0, 1), Laplace(0, 1))",
    ],
)
def test_they_differ_are_equal_and_come_in_order(program):
    density = pdfc.compile(program)
    terms = density.alternatives(8)
    assert terms[0] is density.expr
    assert 1 < len(set(map(str, terms))) == len(terms) <= 8
    sizes = [printed_size(term) for term in terms]
    assert sizes == sorted(sizes)
    rng = random.Random(0)
    for _ in range(20):
        # Halves, so that the points fall on the knots too.
        point = {x: rng.randint(-2, 6) / (1 if x.type.kind == "int" else 2) for x in density.expr.variables}
        values = [float(evaluate(term, point)) for term in terms]
        assert values == pytest.approx([values[0]] * len(terms), rel=1e-12)


def test_the_count_is_a_bound():
    density = pdfc.compile(EXAMPLE)
    assert [len(density.alternatives(k)) for k in (0, 1, 3)] == [0, 1, 3]
    assert any(term.uses("if") for term in density.alternatives(5))
    raw = pdfc.compile(EXAMPLE, simplify=False)
    assert raw.alternatives(3) == [raw.expr]


@pytest.mark.parametrize("count", [-1, 2.5, "3", None])
def test_a_bad_count_is_refused(count):
    with pytest.raises(pdfc.UsageError, match="whole number"):
        pdfc.compile(EXAMPLE).alternatives(count)


def test_a_cycle_gives_ever_dearer_terms():
    nodes = (ENode("var", (), 0, var("x")), ENode("num", (), 1, num(1)), ENode("mul", (0, 1), 0))
    assert [str(term) for term in ranked(Graph(nodes, (0,)), Prices(size), 3)[0]] == ["x", "x*1", "x*1*1"]
