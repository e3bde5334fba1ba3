import pickle

import pytest

from pdfc.errors import UsageError
from pdfc.rewrites.ruleset import RuleSet

UNITS = RuleSet.parse("add-zero: ?a + 0 => ?a\nmul-one: ?a*1 => ?a", "unit")
RULES = UNITS + RuleSet.parse("fst-of-pair: fst((?a, ?b)) => ?a")


def test_it_is_a_collection():
    assert [rule.name for rule in RULES] == ["add-zero", "mul-one", "fst-of-pair"]
    assert RULES.groups == ("unit", "user")
    assert "mul-one" in RULES and RULES["mul-one"] in RULES and RULES["fst-of-pair"] not in UNITS
    assert repr(RULES) == "<RuleSet of 3 rules in unit, user>"
    assert RuleSet.parse(str(UNITS), "unit") == UNITS


def test_selection_by_name_or_group():
    assert RULES.without("user") == RULES.only("add-zero", "mul-one") == UNITS
    assert not RULES.without("unit", "fst-of-pair")


def test_it_is_a_value():
    assert {RULES: 1}[pickle.loads(pickle.dumps(RULES))] == 1
    assert RULES + UNITS == RULES


@pytest.mark.parametrize(
    ("mistake", "mention"),
    [
        (lambda: RULES.without("mul_one"), "Did you mean `mul-one`"),
        (lambda: RULES.only("xyz"), "unit, user"),
        (lambda: RULES.without(["unit"]), "string"),
        (lambda: RULES["unit"], "is a group"),
        (lambda: RULES + RuleSet.parse("mul-one: 1*?a => ?a"), "Duplicate name"),
        (lambda: RuleSet("a: ?a*1 => ?a"), "RuleSet.parse"),
    ],
)
def test_mistakes(mistake, mention):
    with pytest.raises(UsageError, match=mention):
        mistake()


def test_a_file_gives_its_name_to_the_group(tmp_path):
    path = tmp_path / "unit.rules"
    path.write_bytes("add-zero: ?a + 0 => ?a\r\nmul-one:\xa0?a × 1 ⇒ ?a\r\n".encode("utf-16"))
    assert RuleSet.load(path) == UNITS
