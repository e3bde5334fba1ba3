"""Every built-in rule earns its place: `uses.txt` has an input whose result is worse without it."""

import math
from pathlib import Path

import pytest

import pdfc
from pdfc.extract import costs, logspace
from pdfc.simplifier.logspace import to_log_space
from pdfc.terms.sizes import printed_size

RULES = pdfc.RuleSet.default()
# A rule that only saves a search must save at least a fifth of it.
SAVING = 1.25


def _length(term):
    return term.integrals, printed_size(term)


def compiled(program, rules):
    try:
        return _length(pdfc.compile(program, rules=rules).expr)
    except pdfc.UnsupportedError:
        return math.inf, math.inf


def simplified(term, rules):
    return _length(pdfc.simplify(term, rules=rules))


def by_equations(term, rules):
    return simplified(term, pdfc.RuleSet(rule for rule in rules if rule.kind != "computed" or rule.group == "binder"))


def steps(program, rules):
    matches = pdfc.compile(program, rules=rules).report.matches
    searching = sum(count for name, count in matches.items() if RULES[name].group != "shorten")
    return searching * (SAVING if rules is RULES else 1)


def logarithm(program, rules):
    term = to_log_space(pdfc.compile(program).expr, rules)
    return costs.Prices(logspace.of_term).of(term)


MEASURES = {"compile": compiled, "simplify": simplified, "equations": by_equations, "steps": steps, "logpdf": logarithm}
LINES = Path(__file__).with_name("uses.txt").read_text(encoding="utf-8").splitlines()
USES = [line.split(maxsplit=2) for line in LINES if line and not line.startswith("#")]


def test_every_rule_has_a_use():
    assert sorted(name for name, _, _ in USES) == sorted(rule.name for rule in RULES)


@pytest.mark.parametrize(("name", "kind", "text"), USES, ids=[use[0] for use in USES])
def test_the_result_is_worse_without_the_rule(name, kind, text):
    assert MEASURES[kind](text, RULES) < MEASURES[kind](text, RULES.without(name))
