"""`derivable` and `discover`."""

import json

import pytest

import pdfc
from pdfc import Limits, RuleSet, lab

BUILTIN = RuleSet.default()


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("(?a + 0)*1 => ?a", "yes"),
        ("fst(snd((?b, (?a, ?c)))) => ?a", "yes"),
        ("exp(ln(?a + 1)) => ?a + 1 where ?a >= 0", "yes"),
        ("exp(ln(?a + 1)) => ?a + 1", "no"),
        ("floor(?n)*1 => ?n where integer(?n/2)", "yes"),
        ("floor(?n)*1 => ?n where integer(2*?n)", "no"),
        ("integral(?x, 0, 1, 1*?f) => integral(?x, 0, 1, ?f)", "yes"),
        ("expint(?a) => 0 where ?a <= 0", "no"),
    ],
)
def test_a_rule_follows_under_its_conditions_and_only_then(text, answer):
    assert lab.derivable(text, BUILTIN) == answer


def test_a_rule_does_not_derive_itself_but_derives_its_copy():
    assert lab.derivable(BUILTIN["fst-of-pair"], BUILTIN) == "no"
    assert lab.derivable(BUILTIN.only("fst-of-pair"), BUILTIN) == "no"
    assert lab.derivable(BUILTIN["exp-by-parts"].equation, BUILTIN) == "yes"


def test_what_stands_under_a_binder_is_not_taken_for_a_constant():
    rules = "constant: integral(?x, 0, 1, ?c) => ?c\nzero: ?a + 0 => ?a"
    assert lab.derivable("integral(?x, 0, 1, ?c + 0) => ?c", rules) == "yes"
    assert (
        lab.derivable("integral(?x, 0, 1, ?f) => let ?x = 0 in ?f", rules + "\nl: let ?x = 0 in ?c => ?c")
        == "no"
    )


def test_out_of_budget_is_unknown():
    endless = "grow: exp(?a) => exp(?a + 1)/exp(1)"
    assert lab.derivable("exp(?a) => ln(?a)", endless, limits=Limits(iterations=4)) == "unknown"


def test_computed_rules_count_on_request():
    rule = "(?a + ?b) - ?a => ?b"
    assert [lab.derivable(rule, computed=computed) for computed in (False, True)] == ["no", "yes"]
    assert lab.derivable("(?a + ?b) - ?a => ?a", computed=True) == "no"


@pytest.mark.parametrize("rule", [BUILTIN.only("pair"), BUILTIN["collect"], None])
def test_it_takes_one_pattern_rule(rule):
    with pytest.raises(pdfc.UsageError):
        lab.derivable(rule)


def equations(found):
    return [rule.equation for rule in found.rules]


def test_discover_finds_the_bracket_identities_again(tmp_path):
    rest = BUILTIN.without("indicator")
    found = lab.discover("add sub mul bracket not and or", rules=rest, conditions=False)
    assert {"[?p]*[?p] => [?p]", "1 - [?p] => [not ?p]", "not not ?p => ?p"} <= set(equations(found))
    assert "?a + 0 => ?a" not in equations(found)
    found.write(tmp_path / "found.rules")
    loaded = RuleSet.load(tmp_path / "found.rules")
    assert [rule.equation for rule in loaded] == equations(found)
    assert str(pdfc.simplify("[p]*[p]", rules=rest + loaded)) == "[p]"
    assert [row["equation"] for row in json.loads(found.to_json())["rows"]] == equations(found)


def test_discover_leaves_out_what_the_rules_have():
    assert "[?p]*[?p] => [?p]" not in equations(lab.discover("* []", rules=BUILTIN))


def test_discover_drops_what_only_its_samples_suggest():
    found = lab.discover(["min", "abs"], 4, rules=RuleSet(), variables=1, constants=[100])
    assert found.counts["refuted"] > 0
    assert "abs(abs(?a)) => abs(?a)" in equations(found)
    assert "min(?a, 100) => ?a" not in equations(found)


def test_discover_leaves_out_what_computed_rules_do():
    assert [each.computed for each in lab.discover("and", 3, computed=False)] == [True]
    assert equations(lab.discover("and", 3)) == []


def test_discover_proposes_the_weakest_simple_condition():
    found = equations(lab.discover("div abs exp ln", 3, rules=RuleSet(), variables=1))
    assert {
        "?a/?a => 1 where ?a != 0",
        "abs(?a) => ?a where ?a >= 0",
        "exp(ln(?a)) => ?a where ?a > 0",
    } <= set(found)
    assert not {"?a/?a => 1 where ?a > 0", "abs(?a) => ?a where ?a > 0"} & set(found)
    assert not [
        each
        for each in equations(lab.discover("abs", 2, rules=RuleSet(), conditions=False))
        if "where" in each
    ]


def test_discover_shows_only_news_by_default():
    found = lab.discover(size=4)
    assert "ln(max(?a, ?b)) => ln(?a) where ?b <= 0" in equations(found)
    assert {lab.derivable(rule, computed=True) for rule in found.rules} == {"no"}


@pytest.mark.parametrize("arguments", [{"operators": ["expp"]}, {"size": 0}, {"constants": ["x"]}])
def test_discover_refuses_wrong_arguments(arguments):
    with pytest.raises(pdfc.UsageError):
        lab.discover(**arguments)
