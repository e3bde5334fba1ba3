import pytest

from pdfc.errors import Error
from pdfc.rewrites.reader import read_rules
from pdfc.terms.terms import postorder


def read(equation):
    (rule,) = read_rules(f"r: {equation}", "group")
    return rule


def test_layout():
    text = """
        # A comment.
        first_1: ?a + 0 => ?a  # another\r
        exp-of-ln:
            exp(ln(?a))
            # between lines
            => ?a
            where ?a > 0 and ?a != 1, number(?a)
    """
    first, second = read_rules(text, "mine")
    assert (first.name, first.group, first.span.line) == ("first_1", "mine", 3)
    assert str(second) == "exp-of-ln: exp(ln(?a)) => ?a where ?a > 0, ?a != 1, number(?a)"
    assert read_rules("# nothing", "mine") == ()


@pytest.mark.parametrize(
    ("equation", "types"),
    [
        ("fst((?a, ?b)) => ?a", {"?a": "any", "?b": "any"}),
        ("if ?c then ?a else ?b => ?a where ?b > 0", {"?a": "real", "?b": "real", "?c": "bool"}),
        ("fst(?p) + 0 => fst(?p)", {"?p": "real * any"}),
        ("sum(?k, ?a, ?a, ?f) => let ?k = ?a in ?f", {"?k": "int", "?a": "real", "?f": "real"}),
        ("integral(?b: bool, ?f) => let ?b = true in ?f", {"?b": "bool", "?f": "real"}),
        ("Val([?c] + 1) => integral(?c: any, ?c)", {"?c": "any"}),
    ],
)
def test_types_of_pattern_variables(equation, types):
    rule = read(equation)
    assert {t.value: str(t.type) for t in postorder(rule.left, rule.right) if t.op == "var"} == types


@pytest.mark.parametrize(
    "equation",
    [
        "?a*(1/2) => ?a*1/2",
        "?a*(?b*?c) => ?a*?b*?c",
        "Density(Context(NoVars, ?d), Fail, ?z) => 0",
        "Inl(?e, ?t, ?u) => integral(?t: any, let ?u = ?e in match ?e with inl ?t -> ?t | inr ?u -> 0)",
    ],
)
def test_rules_print_as_written(equation):
    assert read(equation).equation == equation


def test_binders_are_pattern_variables_on_the_left_only():
    rule = read("integral(x, 0, ?x, x) => sum(?n, 0, 1, ?n) + integral(x, 0, ?x, x) where free_of(?x, x)")
    assert rule.equation == (
        "integral(?x_1, 0, ?x, ?x_1) => sum(n, 0, 1, n) + integral(?x_1, 0, ?x, ?x_1) where free_of(?x, ?x_1)"
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("r: ?a + 0 => ?b", "Unbound variable `?b`"),
        ("r: ?a + 0 => ?a where ?b > 0", "Unbound variable `?b`"),
        ("r: ?a + 0 => ?k + sum(?k, 0, 1, ?k)", "Unbound variable `?k`"),
        ("r: integral(?x, 0, 1, ?f) => ?x", "escapes"),
        ("r: x + 0 => x", "write `?x`"),
        ("r: x * integral(x, 0, 1, x) => 1", "write `?x`"),
        ("r: ?a + [?a] => 1", "must be a bool"),
        ("r: ?a + 0 => ?a > 0", "two sides"),
        ("r: ?a + 0 => ?a where ?a", "A condition must be a bool"),
        ("r: ?a + 0 => ?a where not integer(?a)", "whole condition"),
        ("r: sum(?k, 0, 1, ?f) => integral(?k, 0, 1, ?f)", "two names"),
        ("r: sqr(?a) => ?a", "Did you mean `sqrt`?"),
        ("r: ?a => ?a + 0", "bare variable"),
        ("r: ?a + 0 = ?a", "=>"),
        ("ok: ?a + 0 => ?a", "Duplicate name"),
        ("?a + 0 => ?a", "no name"),
    ],
)
def test_a_bad_rule_is_refused_with_file_line_and_cause(line, cause):
    with pytest.raises(Error) as caught:
        read_rules(f"ok: ?a*1 => ?a\n\n{line}\n", "group", "my.rules")
    assert "my.rules, line 3" in str(caught.value)
    assert cause in str(caught.value)
