"""Every built-in rule earns its place: `uses.txt` has an input whose result is worse without it."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import pdfc
from pdfc.extract import costs, logspace
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.numeric.sketch import Sketch
from pdfc.terms.operators import HIGHER
from pdfc.terms.sizes import printed_size
from tests.support.uses import USES, outcome

RULES = pdfc.RuleSet.default()
# A rule that only saves a search must save at least a fifth of it.
SAVING = 1.25
FAR_READINGS = [mpmath.mpf(1e9 + k / 7) for k in (1, 3, 9)]


def error_in_floats(logarithm):
    """Of the bare formula, at z = 3 with each parameter at a million."""
    values = {x: 3.0 if x.value == "z" else 1e6 for x in logarithm.variables}
    with np.errstate(all="ignore"):
        [found] = Sketch([logarithm], list(values)).given(values)()
    exact = float(evaluate(logarithm, {x: Fraction(value) for x, value in values.items()}, 60))
    return max(abs(found / exact - 1), 1e-12) if math.isfinite(found) else math.inf


def measure(kind, text, rules):
    if kind == "steps":
        matches = pdfc.compile(text, rules=rules).report.matches
        searching = sum(count for name, count in matches.items() if RULES[name].group != "shorten")
        return searching * (SAVING if rules is RULES else 1)
    if kind == "derive":
        return outcome(kind, text, rules) != "yes"
    try:
        term = outcome(kind, text, rules)
    except pdfc.UnsupportedError:
        return math.inf, math.inf
    if kind == "digits":
        values = dict.fromkeys(term.variables, FAR_READINGS)
        return max(abs(evaluate(term, values, 15) / evaluate(term, values, 50) - 1), 1e-12)
    if kind == "floats":
        return error_in_floats(term)
    if kind in ("logpdf", "log", "steadied"):
        return costs.Prices(logspace.of_term).of(term)
    if kind == "plainer":
        return costs.Prices(costs.size).rounded(term)
    return len(str(term)) if kind == "text" else (term.integrals, term.uses(*HIGHER), printed_size(term))


def test_every_rule_has_a_use():
    assert sorted(name for name, _, _ in USES) == sorted(rule.name for rule in RULES)


@pytest.mark.parametrize(("name", "kind", "text"), USES, ids=[use[0] for use in USES])
def test_the_result_is_worse_without_the_rule(name, kind, text):
    assert measure(kind, text, RULES) < measure(kind, text, RULES.without(name))
