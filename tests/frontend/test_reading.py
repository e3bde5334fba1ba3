from fractions import Fraction

import pytest

from pdfc.errors import ParseError, TypingError
from pdfc.frontend.reading import parse_term
from pdfc.terms.terms import INF, NEG_INF, make, num, var
from pdfc.terms.types import BOOL, INT, REAL, pair_of, sum_of

a, b, c, k = var("a"), var("b"), var("c"), var("k", INT)


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("a - b - c", make("sub", make("sub", a, b), c)),
        ("a ^ b ** c", make("power", a, make("power", b, c))),
        ("-a^2", make("neg", make("power", a, num(2)))),
        ("-2^a", make("neg", make("power", num(2), a))),
        ("a^-2*b", make("mul", make("power", a, num(-2)), b)),
        ("-1/2", num(Fraction(-1, 2))),
        ("2/4", make("div", num(2), num(4))),
        ("1e-3", num(Fraction(1, 1000))),
        ("a > b", make("lt", b, a)),
        ("a <= b < c", make("le_lt", a, b, c)),
        ("a >= b > c", make("lt_le", c, b, a)),
        ("a < b > c", make("and", make("lt", a, b), make("lt", c, b))),
        ("not a == b", make("not", make("eq", a, b))),
        ("real(a < b)", make("bracket", make("lt", a, b))),
        ("int(a) + int(k) + real(k)", make("add", make("add", make("floor", a), k), k)),
        ("pow(a, b) + log(a)", make("add", make("pow", a, b), make("ln", a))),
        ("max(a, b, c)", make("max", a, make("max", b, c))),
        ("integral(a, -inf, inf, a)", make("integral", a, NEG_INF, INF, a)),
        ("integral(k: int, k)", make("total", k, k)),
        ("sum(k, 0, a, k)", make("sum", k, num(0), a, k)),
        ("let a = 1 in a", make("let", var("a", INT), num(1), var("a", INT))),
        ("a × b − c", make("sub", make("mul", a, b), c)),
    ],
)
def test_builds_what_is_written(text, term):
    assert parse_term(text, {"k": INT}) is term


def test_free_names_get_their_types_from_use():
    term = parse_term("real(c) + [c] + fst(p) + u + match s with inr y -> [y] | inl x -> x")
    types = {variable.value: variable.type for variable in term.variables}
    assert types == {"c": BOOL, "p": pair_of(REAL, REAL), "s": sum_of(REAL, BOOL), "u": REAL}


def test_a_tuple_pattern_captures_no_name():
    assert str(parse_term("let (x, y) = q in x + p")) == (
        "let p_1 = q in let x = fst(p_1) in let y = snd(p_1) in x + p"
    )


def test_a_function_name_is_also_a_variable():
    assert parse_term("gamma(gamma)") is make("gamma", var("gamma"))


@pytest.mark.parametrize(
    "text", ["[a] + a", "fst(1)", "a + inf", "a == (a, 1)", "Gaussian(0, 1)", "integer(a)"]
)
def test_ill_typed_text_is_refused(text):
    with pytest.raises(TypingError):
        parse_term(text)


@pytest.mark.parametrize("text", ["", "?a", "fail", "let pi = 1 in pi", "[a < b", "a b"])
def test_bad_text_is_refused(text):
    with pytest.raises(ParseError):
        parse_term(text)
