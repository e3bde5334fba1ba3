import random
from functools import reduce

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdfc as p
from pdfc import paper
from pdfc.errors import Error, LimitError
from pdfc.frontend.checker import load_program
from pdfc.frontend.reading import parse_term
from pdfc.rewrites.reader import read_rules
from pdfc.terms.types import REAL
from tests.frontend.support import corpus

N = 2_000
DEEP_TEXTS = {
    "lets": "let x = 0.5 in " + "let x = exp(x) in " * N + "x",
    "ifs": "if true then 0.5 else " * N + "1",
    "parentheses": "(" * N + "0.5" + ")" * N,
    "operands": " + ".join(["0.5"] * N),
    "calls": "exp(" * N + "1" + ")" * N,
    "comparisons": "real(" + " < ".join(["1"] * N) + ")",
    "tuple": "fst((" + ", ".join(["0.5"] * N) + "))",
}
STEPS = {
    "operands": lambda x: x + p.Gaussian(0, 1),
    "doubling": lambda x: x + x,
    "walk": lambda x: p.Gaussian(x, 1),
    "mixture": lambda x: p.if_(p.Bernoulli(0.5), p.Gaussian(0, 1), x),
    "observations": lambda x: p.observe(1, p.Gaussian(x, 1), x),
    "paper": lambda x: paper.Let(paper.Gaussian(0.0, 1.0), x),
}
TOO_MUCH = {
    "parentheses": "(" * 100_000 + "1" + ")" * 100_000,
    "unclosed": "(" * 140_000,
    "operands": "+".join("1" * 20_000),
    "exponent": "1e999999999",
    "digits": "1" * 100_000,
    "written type": "param p: " + "real * " * 50_000 + "real in 1",
    "type": "let a = 1 in " + "let a = (a, a) in " * 60 + "a == a",
}


@pytest.mark.parametrize("name", DEEP_TEXTS)
def test_deep_texts(name):
    assert load_program(DEEP_TEXTS[name]).type == REAL
    text = str(parse_term(DEEP_TEXTS[name]))
    assert str(parse_term(text)) == text


@pytest.mark.parametrize("name", STEPS)
def test_deep_built_programs(name):
    assert load_program(reduce(lambda x, _: STEPS[name](x), range(N), p.Gaussian(0, 1))).type == REAL


@pytest.mark.parametrize("name", TOO_MUCH)
def test_texts_past_a_limit(name):
    with pytest.raises(LimitError):
        load_program(TOO_MUCH[name])


def test_a_built_program_past_a_limit():
    with pytest.raises(LimitError):
        load_program(sum([p.Gaussian(0, 1)] * 20_000))


KEYWORDS = "let in if then else match with observe param fail not and or true inl inr fst real int any inf pi"
OTHER_WORDS = "x ?x ?a where integral sum integer Fail Val 0 1.5 1e9 # . é ² \0"
SYMBOLS = "( ) ( ) [ ] , : = == < >= -> => | ~ + - * / ^"
WORDS = [*KEYWORDS.split(), *OTHER_WORDS.split(), *SYMBOLS.split(), "\n"]
RULES = [
    "r : integral ( ?x , ?a , inf , ?c * ?f ) => ?c * sum ( k , ?a , 1 , ?f ) where free_of ( ?c , ?x )",
    "r : let ( x , ?y ) = ?p in x => match ?p with inl ?t -> ?t | inr u -> real ( u )",
    "r : Val ( integral ( ?x : any , ?f ) ) => let ( ?a , b ) = fst ( ?f ) in int ( ?a ) where ?f > 0",
]


def spaced(key):
    texts = [case[key] for case in corpus("densities") if key in case]
    return [text.replace("(", " ( ").replace(")", " ) ").replace(",", " , ") for text in texts]


@pytest.mark.parametrize(
    ("read", "samples"),
    [
        (load_program, spaced("program")),
        (parse_term, spaced("formula")),
        (lambda t: read_rules(t, "g"), RULES),
    ],
    ids=["programs", "densities", "rules"],
)
def test_only_our_errors_come_out(read, samples):
    rng, accepted = random.Random(0), 0
    for _ in range(1_500):
        words = rng.choice(samples).split()
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(words) + 1)
            words[at : at + rng.randint(0, 2)] = rng.choices([*WORDS, *words], k=rng.randint(0, 2))
        try:
            str(read(" ".join(words)))
            accepted += 1
        except Error as error:
            assert error.span and error.advice, error
    assert 50 < accepted < 1_000


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.text(max_size=8) | st.binary(max_size=12))
def test_any_characters_give_a_program_or_a_printable_error(source):
    try:
        assert load_program(source).text
    except Error as error:
        assert str(error).encode()
