import pytest

from pdfc import errors
from pdfc.frontend.checker import load_program
from pdfc.terms.types import BOOL, INT, REAL, pair_of, sum_of
from tests.frontend.support import corpus, nodes, outline

FRONT_END_REFUSALS = [c for c in corpus("refusals") if c["error"] in ("Error", "ParseError", "TypingError")]


@pytest.mark.parametrize(
    ("text", "type_"),
    [
        ("2 + 3 * -1", "int"),
        ("2.0", "real"),
        ("4 / 2", "real"),
        ("2 ^ 3", "int"),
        ("2 ^ -3", "real"),
        ("2 ^ Poisson(1)", "real"),
        ("pow(2, Poisson(1))", "int"),
        ("(floor(pi), int(true), real(1), ())", "int * int * real * unit"),
        ("fail", "unit"),
        ("fail(real * bool)", "real * bool"),
        ("inl(1)", "int + unit"),
        ("if true then inl(1) else if true then inr(true) else inl(0.5)", "real + bool"),
        ("let p = fail in if fst(p) then snd(p) else 1.5", "real"),
        ("match inl(1) with inl x -> x | inr y -> if y then 1 else 2", "int"),
    ],
)
def test_types(text, type_):
    assert str(load_program(text).type) == type_


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("Normal(0, 1) > 2", "lt(2, Gaussian(0, 1))"),
        ("if true then 1 else 0.5", "if(true, cast[real](1), 1/2)"),
        ("if true then fail else 0.5", "if(true, fail[real], 1/2)"),
        ("if true then inl(1) else inr(0.5)", "if(true, inl[int + real](1), inr[int + real](1/2))"),
        ("if true then (1, 2) else (pi, 2)", "if(true, cast[real * int](pair(1, 2)), pair(pi, 2))"),
        ("real(true) + int(0.5)", "add(cast[real](bracket(true)), floor(1/2))"),
        ("0 < Poisson(1) <= 2", "let t(Poisson(1), and(lt(0, t), le(t, 2)))"),
        ("let (p, y) = (1, 2) in p", "let p_1(pair(1, 2), let p(fst(p_1), let y(snd(p_1), p)))"),
        ("observe 1 ~ Gaussian(0, 1) in ()", "weigh(cast[real](1), Gaussian(0, 1), unit)"),
        ("param x in let x = x in let x_1 = x in x", "let x_2(x, let x_1(x_2, x_2))"),
        ("(let pi = 3 in pi) + pi", "add(let pi_1(3, pi_1), pi)"),
        ("let µ = 1 in let μ = 2 in µ", "let µ(1, let μ(2, µ))"),
        ("match inr(1) with inr x -> x | inl x -> 2", "match ('x', 'x_1')(inr[unit + int](1), 2, x_1)"),
    ],
)
def test_trees(text, tree):
    assert outline(text) == tree


def test_parameters_have_any_type():
    program = load_program("param lambda: real * int, σ̂: real + bool in param n: int in n")
    assert program.params == {"lambda": pair_of(REAL, INT), "σ̂": sum_of(REAL, BOOL), "n": INT}
    assert load_program(program) is program


def test_corpus_programs_are_trees_with_distinct_binders():
    for case in [*corpus("densities"), *corpus("atoms"), *corpus("queries")]:
        program = load_program(case["program"])
        found = list(nodes(program))
        names = [*program.params, *(node.value for node in found if node.op == "let")]
        assert len(set(found)) == len(found)
        assert len(set(names)) == len(names)


@pytest.mark.parametrize("case", FRONT_END_REFUSALS, ids=lambda case: case["name"])
def test_corpus_refusals(case):
    with pytest.raises(getattr(errors, case["error"])) as caught:
        load_program(case["program"])
    assert all(word in str(caught.value) for word in [*case["mentions"], "line 1", "^"])


@pytest.mark.parametrize(
    ("text", "place", "mention"),
    [
        ("let rate = 1 in\nPoisson(rte)", "rte", "Did you mean `rate`?"),
        ("gaussian(0, 1)", "gaussian", "Did you mean `Gaussian`?"),
        ("UniformInt(1, 6.0)", "6.0", "floor"),
        ("param n in Binomial(n, 0.5)", "n", "`n: int`"),
        ("observe Gaussian(0, 1) ~ 2 in 1", "Gaussian(0, 1)", "The value goes first"),
        ("UniformReal(0, inf)", "inf", "no infinity"),
        ("sign(1)", "sign", "may call"),
        ("pow(2, 0.5)", "0.5", "int"),
        ("1 + Bernoulli(0.5)", "Bernoulli(0.5)", "real(b)"),
        ("observe 1.5 ~ Poisson(1) in 1", "1.5", "int"),
        ("let (a, b) = 1 in a", "(a, b)", "pair"),
        ("let (a, a) = (1, 2) in a", "a", "twice"),
        ("param a, a in a", "a", "twice"),
        ("param pi: real in pi", "pi", "constant"),
        ("let x = 1 in param y in x", "param", "top"),
        ("let if = 1 in 2", "if", "another name"),
        ("if 1 = 1 then 1 else 2", "=", "=="),
        ("2 pi", "pi", "*"),
        ("pi²", "²", "^"),
        ("true && false", "&&", "and"),
        ("digamma(1)", "digamma", "densities"),
        ("Gaussian(loc=0, sd=1)", "Gaussian(loc=0, sd=1)", "Gaussian(mean, sd)"),
        ("Gaussian(sd=1, 0)", "0", "without names come first"),
        ("exp(a=1)", "=", "in order"),
        ("N(0, 1)", "N", "`Normal`"),
        ("Exp(1)", "Exp", "`Exponential` or `exp`"),
        ("Bin(3, 0.5)", "Bin", "`Binomial`"),
        ("gaussian(0, 1)", "gaussian", "`Gaussian`"),
        ("gamma(2, 1)", "gamma(2, 1)", "`Gamma(shape, scale)`"),
        ("Bernoulli(0,5)", "Bernoulli(0,5)", "decimal comma"),
        ("Gaussian(0, 1) * 0,5", ",", "decimal comma"),
        ("Gaussian(0,05)", ",05", "decimal comma"),
        ("Categorical(0,5, 0,5)", "Categorical(0,5, 0,5)", "decimal comma"),
    ],
)
def test_errors_point_at_the_place_and_say_what_to_do(text, place, mention):
    with pytest.raises((errors.ParseError, errors.TypingError)) as caught:
        load_program(text)
    error = caught.value
    assert text[error.span.start : error.span.end] == place
    assert mention in f"{error.cause} {error.advice}"


def test_a_file_name_in_a_string_is_pointed_out():
    with pytest.raises(errors.UsageError, match="Path"):
        load_program("models/mixture.pdfc")
