"""Arrays, reductions and loops in densities and rules."""

import pytest

import pdfc
from pdfc.extract.checks import fault_in
from pdfc.frontend.reading import parse_term
from pdfc.rewrites.reader import read_rules
from pdfc.terms.sizes import printed_size
from pdfc.terms.terms import ONE, TRUE, ZERO, make, var
from pdfc.terms.types import INT, REAL, pair_of


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("a[i]^2 - x[i][j + 1]", 10),
        ("[c]*sort(a)[len(a) - 1]", 8),
        ("product(i, 0, n, mean(j, 0, i, y[j]))*maximum(i, 0, n, y[i])", 17),
        ("[all(i, 0, n, y[i] > 0)]*sum(i, 0, n, y[i])", 15),
        ("[y[i]/2 for i in range(n)][k]", 10),
        ("(loop s = 0 for i in range(n) do s + y[i]) + 1", 16),
        ("let (m, v, c) = loop (m, v, c) = (0, 9, 0) for i in range(n) do (m + y[i], v/2, c) in m*c", 31),
        ("loop s = (0, 1) for i in range(n) do if b[i] then s else (snd(s), fst(s))", 21),
        ("iterate(z, i, n, w, x, exp(-x), integral(x: real, previous(x)*z*y[i]))", 19),
        ("integral(u: (real * int)[], fst(u[0])) + integral(u: real[][], u[0][1])", 15),
        ("[loop for for in range(do)][0] + sum + len*range", 13),
        ("loop for = loop for do in range(for) do for + do", 13),
    ],
)
def test_a_term_prints_as_it_was_written(text, size):
    term = parse_term(text)
    assert str(term) == text
    assert printed_size(term) == size
    assert fault_in(term, term) is None


def test_uses_give_free_names_their_types():
    term = parse_term("u[g[k]] + x[0][n - 1] + [b[0]] + t")
    types = {variable.value: str(variable.type) for variable in term.variables}
    wanted = {"u": "real[]", "g": "int[]", "k": "int", "x": "real[][]", "n": "int", "b": "bool[]"}
    assert types == wanted | {"t": "real"}


@pytest.mark.parametrize(
    ("text", "op"),
    [
        ("sum(i, 0, len(y), i)", "tally"),
        ("sum(i, 0, 3, y[i + 1])", "tally"),
        ("sum(i, 0, inf, y[i])", "sum"),
        ("sum(i, 0, 3, y[0]*i)", "sum"),
    ],
)
def test_a_sum_over_data_is_a_tally(text, op):
    assert parse_term(text).op == op


def test_a_state_is_one_variable_of_the_least_type():
    state = parse_term("loop (m, c) = (0, 0) for i in range(n) do (m + y[i], c + 1)").args[0]
    assert state is var("m_c", pair_of(REAL, INT))
    assert parse_term("iterate(z, i, n, 0, x, 1, previous(z/2))").args[0].type is REAL


def test_the_parts_of_a_state_capture_nothing():
    state, turn = var("m_i", pair_of(REAL, REAL)), var("i", INT)
    body = make("pair", make("add", make("fst", state), var("m")), make("mul", make("snd", state), turn))
    text = str(make("loop", state, turn, make("pair", ZERO, ONE), var("n", INT), body))
    assert text == "loop (m1, i) = (0, 1) for i_1 in range(n) do (m1 + m, i*i_1)"
    assert str(parse_term(text)) == text


def test_only_rules_say_tally():
    (rule,) = read_rules("out: tally(?i, ?a, ?b, ?c*?y[?i]) => ?c*tally(?i, ?a, ?b, ?y[?i])", "own")
    assert str(rule.left) == "tally(?i, ?a, ?b, ?c*?y[?i])"
    with pytest.raises(pdfc.TypingError, match="Unknown function"):
        parse_term("tally(i, 0, 1, i)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("previous(x)", "only in a step"),
        ("[v for v in y]", r"in range\(...\)"),
        ("x + x[0]", "must be an array"),
        ("loop s = 0 for i in range(3) do s > 0", "one type"),
        ("all(i, 0, 3, i)", "must be a bool"),
        ("integral(u: real[3], 1)", "no length"),
    ],
)
def test_a_bad_term_is_refused(text, message):
    with pytest.raises(pdfc.Error, match=message):
        parse_term(text)


def test_extraction_checks_the_new_forms():
    wrong = make("product", var("i", INT), ZERO, ONE, TRUE)
    assert fault_in(wrong, ONE) == "an operand of `product` has the wrong type"
