"""`check` condemns false rules of the compiler, and broken computed rules, about arrays and loops."""

from dataclasses import replace

import pytest

from pdfc import RuleSet, lab
from pdfc.terms.terms import ONE, make, transform

BUILTIN = RuleSet.default()


def test_the_counterexample_to_a_count_has_crossed_bounds():
    [verdict] = lab.check("product(?i, ?a, ?b, ?c) => ?c^(?b - ?a + 1)")
    values = verdict.counterexample.values
    assert values["?b"].value < values["?a"].value - 1


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("edc_plate", "[len(?z) == max(0, ?n)]", "[len(?z) >= ?n]"),
        ("edc_plate", "?z[?i]", "?z[?n - 1 - ?i]"),
        ("edc_each", "?i, 0, ?n - 1", "?i, 1, ?n - 1"),
        ("edc_free", "Vars(?x, ?vs), ?d)", "Vars(?x, ?vs), ?d/2)"),
        ("edc_loop", "iterate(?t, ?i, ?n,", "iterate(?t, ?i, ?n - 1,"),
        ("edc_ranked", "binom(?n - 1, ?k)", "binom(?n, ?k)"),
        ("edc_largest", "[?t < ?z]", "[?t > ?z]"),
        ("edc_largest_int", "[?t <= ?z]", "[?t <= ?z + 1]"),
    ],
)
def test_a_slip_in_a_rule_of_the_compiler_is_caught(name, right, wrong):
    text = str(BUILTIN[name])
    assert right in text
    [verdict] = lab.check(text.replace(right, wrong))
    assert verdict.status == "unsound"
    assert "by sampling" in str(verdict.counterexample)


def one_short(op, position):
    """Every such form loses its last term or turn."""

    def shorten(part):
        if part.op != op:
            return part
        return part.with_args(
            [make("sub", a, ONE) if at == position else a for at, a in enumerate(part.args)]
        )

    return shorten


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("shape-reduction", one_short("product", 2)),
        ("integral-over-array", one_short("product", 2)),
        ("chain-of-one-shape", one_short("loop", 3)),
        ("chain-of-tables", one_short("loop", 3)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_computed_rule_is_caught(name, slip):
    rule = BUILTIN[name]

    def broken(*arguments):
        found = rule.apply(*arguments)
        return found and transform(found, slip)

    assert lab.check(replace(rule, apply=broken))[0].status == "unsound"
