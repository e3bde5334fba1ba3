"""`prove` by each of its methods, its counterexamples, and its command. test_proofs.py has the slow tests."""

import json
import sys
from dataclasses import replace

import pytest

import pdfc
from pdfc import RuleSet, lab
from pdfc.cli import main

BUILTIN = RuleSet.default()
EIN = "function ein(x) = integral(t, 0, x, (1 - exp(-t))/t)\n"


@pytest.mark.parametrize(
    ("method", "text"),
    [
        ("solver", "max(?a, ?b) + min(?a, ?b) => ?a + ?b"),
        ("solver", "?a*(1/?a) => [?a != 0]"),
        ("solver", "floor(?n/2) + floor((?n + 1)/2) => ?n where integer(?n)"),
        ("solver", "(snd(?p), fst(?p)) == (?b, ?a) => ?p == (?a, ?b)"),
        (
            "solver",
            "(let ?x = 1 in let ?y = 2 in ?f) => (let ?y = 2 in let ?x = 1 in ?f) where distinct(?x, ?y)",
        ),
        ("solver", "[erf(?a) < 1] => 1"),
        ("algebra", "ln(exp(?a) + 1) - ?a => ln(1 + exp(-?a))"),
        ("algebra", "(?a*?b)^?n => ?a^?n*?b^?n where ?a >= 0, ?b >= 0"),
        ("algebra", "sin(2*?a) => 2*sin(?a)*cos(?a)"),
        ("algebra", "gamma(?a + 2)/gamma(?a) => ?a*(?a + 1) where ?a > 0"),
        ("induction", "product(?i, ?a, ?b, 1/?f) => 1/product(?i, ?a, ?b, ?f)"),
        ("differentiation", "asin(?a/sqrt(1 + ?a^2)) => atan(?a)"),
        ("telescoping", "sum(?k, 1, ?n, 1/(?k*(?k + 1))) => ?n/(?n + 1) where integer(?n), ?n >= 0"),
        ("telescoping", "sum(?k, 0, inf, ?r^?k) => 1/(1 - ?r) where -1 < ?r < 1"),
        ("antiderivative", "integral(?x, 0, 1, ?x^?n) => 1/(?n + 1) where ?n > -1"),
        ("antiderivative", "integral(?x, 0, ?b, min(?x, 50)) => ?b^2/2 where 0 <= ?b <= 50"),
        ("antiderivative", "integral(?x, ?a, ?b, exp(?x)) => [?a < ?b]*(exp(?b) - exp(?a))"),
        ("antiderivative", "integral(?x, 0, inf, (?x + 1)*exp(-2*?x)) => 3/4"),
        ("antiderivative", "integral(?x, -inf, inf, 1/(1 + ?x^2)) => pi"),
        (
            "substitution",
            "integral(?x, 0, inf, exp(-?c*?x^4)) => integral(?x, 0, inf, exp(-?x^4))/?c^(1/4) where ?c > 0",
        ),
        ("axiom", "exp(?u)*exp(2*?v) => exp(?u + 2*?v)"),
        ("definition", "sinh(?a) => (exp(?a) - exp(-?a))/2"),
        ("vacuous", "abs(?a) => 7 where ?a > 1, ?a < 0"),
    ],
)
def test_each_method_proves(method, text):
    [verdict] = lab.prove(text, refute=False)
    assert (verdict.status, verdict.method) == ("proved", method), verdict


def test_a_restated_axiom_is_named_and_still_needs_its_conditions():
    assert lab.prove("exp(ln(?b)) => ?b where ?b > 1")[0].reason == "it restates the axiom `ln-inverts`"
    assert lab.prove("exp(ln(?b)) => ?b where ?b > -1")[0].status == "unsound"


@pytest.mark.parametrize(
    ("rule", "status"),
    [
        (
            "integral(?x, ?a, ?b, (1 - exp(-?c*?x))/?x) => ein(?c*?b) - ein(?c*?a) where ?c > 0, 0 <= ?a <= ?b",
            "proved",
        ),
        (
            "integral(?x, ?a, ?b, (1 - exp(-?c*?x))/?x) => ein(?c*?b) - ein(?c*?a) where 0 <= ?a <= ?b",
            "unknown",
        ),
        ("ein(?a) => 0 where ?a <= 0", "proved"),
    ],
)
def test_a_declared_function_stands_for_its_definition(rule, status):
    assert lab.prove(RuleSet.parse(f"{EIN}mine: {rule}"), refute=False)[0].status == status


def test_the_solver_finds_a_counterexample_that_sampling_misses():
    text = "[?a^2 + ?b^2 + 1/10^6 < 14*?a + 26*?b - 218 + 2/10^6] => 0"
    [verdict] = lab.prove(text)
    assert verdict.status == "unsound"
    a, b = (verdict.counterexample.values[name].value for name in ("?a", "?b"))
    assert (a - 7) ** 2 + (b - 13) ** 2 < 1e-6


def test_a_model_that_evaluation_does_not_confirm_is_no_counterexample():
    [verdict] = lab.prove("[gamma(?a) > 1/2] => 1 where ?a > 0")
    assert (verdict.status, verdict.counterexample) == ("unknown", None)
    assert verdict.samples > 0


@pytest.mark.parametrize(
    ("rules", "options", "reason"),
    [
        (BUILTIN["gaussian-interval"], {"effort": 0.001}, "the budget ran out"),
        (BUILTIN["collect"], {}, "a computed rule can only be checked"),
        (BUILTIN["edc_neg"], {}, "a rule of the compiler can only be checked"),
        ("integral(?x, 0, 1, ?c*?f) => ?c*integral(?x, 0, 1, ?f)", {}, "an arbitrary function"),
        ("integral(?x, -1, 1, ?b*?x) => 0 where free_of(?x, ?b)", {}, "the wrong way round"),
        ("len(?y) >= 0 => true", {}, "does not know"),
    ],
)
def test_unknown_says_why(rules, options, reason):
    [verdict] = lab.prove(rules, refute=False, **options)
    assert (verdict.status, verdict.method) == ("unknown", None)
    assert reason in verdict.reason


@pytest.mark.parametrize("effort", [0, -1, float("inf"), float("nan"), "2"])
def test_a_wrong_effort_is_refused(effort):
    with pytest.raises(pdfc.UsageError, match="`effort` is a positive number"):
        lab.prove("?a + 0 => ?a", effort=effort)


def test_without_z3_the_error_names_the_extra_and_the_catalogue_still_works(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    with pytest.raises(pdfc.UsageError, match="extra `prove`"):
        lab.prove("?a + 0 => ?a")
    assert lab.catalogue(BUILTIN["add-zero"]).records()[0]["standing"] == "proved: solver"


def test_the_standing_belongs_to_the_text_of_a_builtin_rule():
    changed = replace(BUILTIN["div-self"], conditions=())
    rules = [BUILTIN["exps-multiplied"], BUILTIN["collect"], changed]
    shown = [row["standing"] for row in lab.catalogue(rules).records()]
    assert shown == ["restates an axiom", "only checked", None]


def test_the_listing_has_the_standing_and_is_still_a_rule_file(capsys):
    assert main(["rules", "list", "gaussian-tail", "add-zero"]) == 0
    shown = capsys.readouterr().out
    assert "add-zero: ?a + 0 => ?a  # proved: solver\n" in shown
    assert [rule.name for rule in RuleSet.parse(shown)] == ["add-zero", "gaussian-tail"]


@pytest.mark.parametrize(
    ("command", "rule", "status", "summary"),
    [
        ("prove", "?a - ?a => 0", 0, "proved"),
        ("prove", "?a/?a => 1", 1, "unsound"),
        ("prove", "[gamma(?a) > 1/2] => 1 where ?a > 0", 3, "unknown"),
        ("check", "abs(?a) => 7 where ?a^2 == -1", 3, "untested"),
    ],
)
def test_the_exit_status(capsys, command, rule, status, summary):
    assert main(["rules", command, "-e", rule, "--format", "json"]) == status
    assert json.loads(capsys.readouterr().out)["summary"][summary] == 1
