"""Cost models, ties, and the check on what is extracted."""

import itertools

import pytest

import pdfc
from pdfc.extract import costs
from pdfc.extract.cheapest import cheapest
from pdfc.extract.checks import fault_in
from pdfc.extract.graph import ENode, Graph
from pdfc.frontend.reading import parse_term
from pdfc.terms.sizes import printed_size
from pdfc.terms.terms import INF, TRUE, make, var

X, Y = var("x"), var("y")
SIGMOID = "1 / (1 + exp(-Gaussian(0, 1)))"


def test_ties_do_not_depend_on_the_order_of_the_nodes():
    nodes = [ENode("var", (), 0, X), ENode("var", (), 1, Y), ENode("add", (0, 1), 2), ENode("add", (1, 0), 2)]
    assert len({cheapest(Graph(order, (2,)), costs.size)[2] for order in itertools.permutations(nodes)}) == 1


def test_a_cycle_is_not_followed():
    nodes = (ENode("neg", (1,), 0), ENode("neg", (0,), 1), ENode("var", (), 0, X))
    assert cheapest(Graph(nodes, (1,)), costs.size) == {0: X, 1: make("neg", X)}


@pytest.mark.parametrize("name", costs.MODELS)
def test_an_integral_costs_more_than_a_long_closed_form(name):
    long = parse_term(" + ".join(f"besselk({n}, x)" for n in range(300)))
    model = costs.model(name)
    assert costs.Prices(model).of(parse_term("integral(t, 0, x, t)")) > costs.Prices(model).of(long)


def test_size_is_the_printed_size():
    term = parse_term("[1 <= z <= 2]*(z - 1) + [0 <= z <= 1]*(1 - z)")
    assert round(costs.Prices(costs.size).of(term)) == printed_size(term) == 19


def test_dag_prints_shared_subterms_as_lets():
    shared, plain = pdfc.compile(SIGMOID, cost="dag"), pdfc.compile(SIGMOID)
    assert str(shared.expr).startswith("let ") and "let" not in str(plain.expr)
    assert shared.pdf(0.3) == pytest.approx(plain.pdf(0.3))


def test_speed_takes_a_longer_term_that_is_quicker():
    rules = pdfc.RuleSet.parse("unroll: ?a^8 => ((?a^2)^2)^2")
    assert str(pdfc.simplify("x^8", rules=rules)) == "x^8"
    assert str(pdfc.simplify("x^8", rules=rules, cost="speed")) == "((x^2)^2)^2"


def test_a_users_cost_function_chooses_the_form():
    def dreads_abs(term):
        return term.size + 100 * str(term).count("abs") + 100 * str(term).count("max")

    program = "UniformReal(0, 1) + UniformReal(0, 1)"
    assert "abs" in str(pdfc.compile(program).expr)
    assert "abs" not in str(pdfc.compile(program, cost=dreads_abs).expr)


@pytest.mark.parametrize("cost", ["smallest", 3, lambda term: "cheap"])
def test_a_bad_cost_is_named(cost):
    with pytest.raises(pdfc.UsageError, match="cost"):
        pdfc.compile("Gaussian(0, 1)", cost=cost)


@pytest.mark.parametrize(
    ("term", "fault"),
    [
        (make("sub", Y, Y), "out of scope"),
        (make("lt", X, X), "type bool"),
        (make("add", X, TRUE), "wrong type"),
        (make("add", X, INF), "outside a bound"),
    ],
)
def test_faults_are_found(term, fault):
    assert fault in fault_in(term, X)


def test_a_variable_does_not_escape_its_integral():
    leaky = pdfc.RuleSet.parse("leak: ?a - ?a => 0")
    result = pdfc.simplify(
        "integral(t, 0, 1, exp(t^3) + (t - t)) + 0*y", rules=leaky, cost=lambda term: -term.size
    )
    assert set(result.variables) <= {Y}
