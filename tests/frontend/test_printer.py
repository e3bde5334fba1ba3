import operator
import random
import re
from fractions import Fraction

import pytest

from pdfc.errors import LimitError
from pdfc.frontend.reading import parse_term
from pdfc.limits import MAX_BITS
from pdfc.terms.printer import show
from pdfc.terms.sizes import printed_size
from pdfc.terms.terms import make, num, var
from pdfc.terms.types import BOOL, INT, REAL
from tests.frontend.support import corpus

TOKEN = re.compile(r"\w+|[<>=!]=|->|[-+*/^<>=|]")
MEANINGS = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "lt", "le", "eq", "ne")},
    "div": lambda a, b: Fraction(a) / b if b else 0,
    # Not a power, but like one it tells every grouping of its operands from the others.
    "power": lambda a, b: 3 * a - 7 * b + 1,
    "min": min,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "bracket": int,
    "le_lt": lambda a, b, c: a <= b < c,
    "if": lambda c, a, b: a if c else b,
    "pair": lambda a, b: (a, b),
    "fst": operator.itemgetter(0),
    "inl": lambda a: (1, a),
    "inr": lambda a: (3, a),
}
VARIABLES = [var("x"), var("x", INT), var("x_1"), var("y"), var("if"), var("%3")]


def value(term, scope):
    op, args = term.op, term.args
    if op in ("num", "var"):
        return term.value if op == "num" else scope[term]
    if op == "let":
        return value(args[2], scope | {args[0]: value(args[1], scope)})
    if op == "match":
        at, payload = value(args[0], scope)
        return value(args[at + 1], scope | {args[at]: payload})
    if op == "sum":
        return sum(value(args[3], scope | {args[0]: value(bound, scope)}) for bound in args[1:3])
    return MEANINGS[op](*[value(arg, scope) for arg in args])


def random_number(rng, depth):
    if not depth or rng.random() < 0.1:
        return rng.choice([*VARIABLES, *(num(Fraction(rng.randint(-3, 3), d)) for d in (1, 1, 1, 2, 3))])

    def n():
        return random_number(rng, depth - 1)

    def x():
        return rng.choice(VARIABLES)

    forms = [
        *[lambda: make(rng.choice(["add", "sub", "mul", "div", "power", "min"]), n(), n())] * 5,
        lambda: make("neg", n()),
        lambda: make("bracket", random_bool(rng, depth - 1)),
        lambda: make("if", random_bool(rng, depth - 1), n(), n()),
        lambda: make("let", x(), n(), n()),
        lambda: make("sum", x(), n(), n(), n()),
        lambda: make("fst", make("pair", n(), make("pair", n(), n()))),
        lambda: make("match", make(rng.choice(["inl", "inr"]), n()), x(), n(), x(), n()),
    ]
    return rng.choice(forms)()


def random_bool(rng, depth):
    op = rng.choice(["lt", "le", "le_lt", *(["and", "or", "not", "eq", "ne"] if depth else [])])
    if op in ("lt", "le", "le_lt"):
        return make(op, *[random_number(rng, depth) for _ in range(2 + (op == "le_lt"))])
    return make(op, *[random_bool(rng, depth - 1) for _ in range(2 - (op == "not"))])


def test_random_terms_keep_their_text_value_and_size():
    rng = random.Random(0)
    for _ in range(600):
        term = random_number(rng, 3)
        for position, variable in enumerate(term.variables):
            term = make("let", variable, num(position + 2), term)
        text = show(term)
        again = parse_term(text)
        assert show(again) == text
        assert value(again, {}) == value(term, {}), text
        assert printed_size(term) == len(TOKEN.findall(text)), text


def test_corpus_formulas_print_as_written():
    for case in corpus("densities"):
        if "formula" in case:
            assert show(parse_term(case["formula"])) == case["formula"]


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("[1 <= z <= 2]*(z - 1) + [0 <= z <= 1]*(1 - z)", 19),
        ("integral(p: real * int, fst(p))", 7),
        ("-1/2", 4),
    ],
)
def test_printed_size(text, size):
    assert printed_size(parse_term(text)) == size


def test_free_variables_with_one_name_are_told_apart():
    term = make("if", var("x", BOOL), var("x", REAL), var("x_1"))
    assert len(parse_term(show(term)).variables) == 3


def test_the_largest_constants_print_and_parse():
    term = num(Fraction(2**MAX_BITS - 1, 2 ** (MAX_BITS - 1)))
    assert parse_term(show(term)) is term


def test_sharing_is_measured_but_not_written_out():
    term = var("x")
    for _ in range(60):
        term = make("add", term, term)
    assert printed_size(term) == 2**61 - 1
    with pytest.raises(LimitError):
        show(term)
