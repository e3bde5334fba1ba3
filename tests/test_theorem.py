"""The paper's final theorem, on generated programs. `make soak` runs the same check on thousands."""

import pytest
from hypothesis import HealthCheck, given, settings

import pdfc
from tests.support.generator import programs
from tests.support.theorem import Violation, check

RULES = pdfc.RuleSet.default()


@settings(
    max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(programs())
def test_generated_programs(program):
    assert check(*program) is not None


@pytest.mark.parametrize(
    ("name", "broken", "program"),
    [
        (
            "edc_multc",
            "Density(?ctx, Mult(?e, Fixed(?c)), ?z) => Density(?ctx, ?e, ?z/?c)",
            "2 * Gaussian(0, 1)",
        ),
        ("edc_inv", "Density(?ctx, Inverse(?e), ?z) => Density(?ctx, ?e, 1/?z)", "1 / Exponential(1)"),
        (
            "integral-of-exp",
            "integral(?x, ?a, ?b, exp(?c*?x)) => (exp(?c*?a) - exp(?c*?b))/?c where ?c != 0, ?a <= ?b",
            "Exponential(1) + UniformReal(0, 1)",
        ),
        (
            "edc_observe",
            "Density(Context(?vs, ?d), Observe(Pure(?c), ?e), ?z) => Density(Context(?vs, ?d*[not ?c]), ?e, ?z)",
            "let x = Gaussian(0, 1) in observe x > 1 in x",
        ),
    ],
)
def test_the_check_has_teeth(name, broken, program):
    assert check(program, {}) == "closed"
    with pytest.raises(Violation):
        check(program, {}, RULES.without(name) + pdfc.RuleSet.parse(f"{name}: {broken}"))
