"""A user's rule matches the way it is written."""

import pytest

import pdfc
from pdfc import RuleSet, lab

TAIL = "integral(?x, ?a, ?b, exp(?c*?x)/?x) => expint(-?c*?a) - expint(-?c*?b) where ?c < 0, 0 < ?a, ?a <= ?b"


def with_rule(equation):
    rule = RuleSet.parse(f"mine: {equation}")
    assert lab.check(rule)[0].status == "passed"
    return RuleSet.default() + rule


@pytest.mark.parametrize(
    ("equation", "term", "result"),
    [
        ("max(?a, ?b) + min(?a, ?b) => ?a + ?b", "max(x, 2) + min(x, 2) - 2", "x"),
        ("max(?a, ?b) + min(?a, ?b) => ?a + ?b", "min(x, y) + max(x, y) - y", "x"),
        ("max(?a, 0) - min(?a, 0) => abs(?a)", "expint(max(x, 0) - min(x, 0))", "expint(abs(x))"),
        ("gamma(?a + 1)/gamma(?a) => ?a where ?a > 0", "gamma(exp(x) + 1)/gamma(exp(x))", "exp(x)"),
        ("expint(?a) => 0 where ?a <= 0", "[x < -1]*expint(x) + y", "y"),
        ("expint(?a) => 0 where ?a <= 0", "expint(x)", "expint(x)"),
        (TAIL, "integral(t, 1, 2, exp(-3*t)/t)", "expint(3) - expint(6)"),
        (TAIL, "integral(t, 1, 2, 1/(t*exp(3*t)))", "expint(3) - expint(6)"),
    ],
)
def test_in_simplify(equation, term, result):
    assert str(pdfc.simplify(term, rules=with_rule(equation))) == result


def test_an_entry_of_the_table_removes_an_integral_in_compile():
    program = "Exponential(1) * UniformReal(1, 2)"
    rules = with_rule(TAIL).without("hypergeometric")  # that group has a like entry
    before, after = pdfc.compile(program, rules=rules.without("mine")), pdfc.compile(program, rules=rules)
    assert (before.expr.integrals, after.expr.integrals) == (1, 0)
    assert after.report.matches["mine"] > 0
    assert after.pdf(0.7) == pytest.approx(before.pdf(0.7), rel=1e-7)


def test_an_equation_shortens_a_compiled_density():
    program = "param a: real in Gaussian(max(a, 1) + min(a, 1), 1)"
    density = pdfc.compile(program, rules=with_rule("max(?a, ?b) + min(?a, ?b) => ?a + ?b"))
    assert density.report.matches["mine"] > 0
    assert "max" not in str(density.expr)
    assert density.pdf(0.5, a=3) == pytest.approx(pdfc.compile(program).pdf(0.5, a=3))
