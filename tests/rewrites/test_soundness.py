"""Every built-in rule is true, and some sample shows it."""

import pytest

from pdfc import RuleSet, lab
from pdfc.lab.soundness.witnesses import DERIVED
from pdfc.terms.distributions import DISTRIBUTIONS


@pytest.mark.parametrize("rule", RuleSet.default(), ids=lambda rule: rule.name)
def test_rule_is_sound(rule):
    [verdict] = lab.check(rule)
    assert verdict.status == "passed", verdict


def test_every_distribution_has_a_witness():
    names = [entry.written for entry in DISTRIBUTIONS.values()]
    assert [name for name in names if not any(f"{name}(" in case.program for case in DERIVED)] == []
