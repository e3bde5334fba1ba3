"""Arrays, loops and functions in programs: what they parse to, their types, and their errors."""

import pytest

import pdfc
from pdfc.frontend.checker import load_program
from tests.frontend.support import nodes, outline


@pytest.mark.parametrize(
    ("text", "type_"),
    [
        ("[1, 2.5,]", "real[]"),
        ("[[1], [], [2, 3]]", "int[][]"),
        ("[(i, i > 1) for i in range(3)]", "(int * bool)[]"),
        ("[a * b for (a, b) in [(1, 0.5)]]", "real[]"),
        ("param x: real[][] in x[0][len(x) - 1]", "real"),
        ("param k: int[] in (sum(k), prod(k), mean(k), max(k), min(k))", "int * int * real * int * int"),
        ("param k: int[], y: real[] in (dot(k, k), dot(k, y), sort(k))", "int * real * int[]"),
        ("any([true]) and all([])", "bool"),
        ("param p: real[] in Categorical(p) + Categorical(1)", "int"),
        ("for i in range(3) do observe Bernoulli(0.5) in i", "unit"),
        ("loop (a, b, c) = (0, 0, 0) for i in range(3) do (b, c, 0.5)", "real * real * real"),
        ("let same(x) = x in (same(1), same(true), same([0.5]))", "int * bool * real[]"),
        ("let unused(p) = Categorical(p) + len(p) in 1", "int"),
    ],
)
def test_types_are_inferred(text, type_):
    assert str(load_program(text).type) == type_


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("for v in [1] do v", "let _(v(array(1), v), unit)"),
        ("loop s = 0 for v in [0.5] do s + v", "('s', 'v')(cast[real](0), array(1/2), add(s, v))"),
        ("-[1][0]^2", "neg(power(index(array(1), 0), 2))"),
        ("if true then [1] else [0.5]", "if(true, cast[real[]](array(1)), array(1/2))"),
        ("let f(x) = x + 1 in f(f(2))", "let x_1(let x(2, add(x, 1)), add(x_1, 1))"),
        ("let a = 1 in let f() = a in let a = 2 in f()", "let a(1, let a_1(2, a))"),
        ("let (x, y) = (1, 2) in let f(x, y) = x - y in f(y, x)", None),
        ("(let exp(x) = x in exp(1)) + exp(1)", "add(let x(1, x), exp(1))"),
    ],
)
def test_forms_become_nodes(text, tree):
    swapped = "let p(pair(1, 2), let x(fst(p), let y(snd(p), let x_1(y, let y_1(x, sub(x_1, y_1))))))"
    assert outline(text) == (tree or swapped)


def test_each_call_has_nodes_and_names_of_its_own():
    found = list(nodes(load_program("let f(m) = let x = Gaussian(m, 1) in x in f(0) + f(0)")))
    names = [node.value for node in found if node.op == "let"]
    assert len(set(names)) == len(names) == 4
    assert len({id(node) for node in found}) == len(found)


@pytest.mark.parametrize(
    "word",
    [
        "sum",
        "len",
        "for",
        "loop",
        "do",
        "range",
        "mean",
        "prod",
        "dot",
        "sort",
        "any",
        "all",
        "product",
        "iterate",
    ],
)
def test_the_new_words_are_still_names(word):
    density = pdfc.compile(f"param {word} in let x = {word} in {word} + Exponential(1) - x + {word}")
    assert density.pdf(2, **{word: 2}) == 1
    assert {variable.value for variable in pdfc.simplify(str(density.expr)).variables} == {word, "z"}
    assert str(load_program(f"let {word} = [1] in [{word} for {word} in {word}]").type) == "int[]"


@pytest.mark.parametrize(
    ("text", "message", "place"),
    [
        ("let f(n) = if n > 0 then f(n - 1) else 0 in f(3)", "cannot be recursive", "f"),
        ("let f(x, y) = x in f(1)", "takes 2 arguments, not 1", "f(1)"),
        ("let f(x) = x + 1 in f(true)", "in the call of `f` at line 1, column 21", "x"),
        ("let f(x) = x + y in 1", "Unknown name `y`", "y"),
        ("let f(x) = x in f", "To call the function", "f"),
        ("(let f(x) = x in 1) + f(1)", "Unknown function", "f"),
        ("param y: real[], g: real[] in y[g[0]]", r"`g: int\[\]`", "g[0]"),
        ("param n in range(n)", "`n: int`", "n"),
        ("param y in [v for v in y]", "must be an array", "y"),
        ("param y: real[] in Gaussian(y, 1)", "Take an element", "y"),
        ("sum([true])", "array of numbers", "[true]"),
        ("[1, true]", "one type", "true"),
        ("[1] == [1]", "cannot be compared", "[1]"),
        ("2 * [1 > 0]", r"`real\(c\)`", "[1 > 0]"),
        ("[1,5, 2,5]", "decimal comma", "[1,5, 2,5]"),
        ("[v for v in [1] if v > 0]", "no filter", "if"),
        ("for v in [1] observe v > 0 in ()", "Expected `do`", "observe"),
        ("loop s = 0 for i in range(3) do s > 0", "one type", "s > 0"),
        ("param y: real[] in observe y ~ [Poisson(1) for v in y] in ()", r"has type int\[\]", "y"),
    ],
)
def test_a_mistake_is_named_and_placed(text, message, place):
    with pytest.raises(pdfc.Error, match=message) as caught:
        load_program(text)
    assert text[caught.value.span.start : caught.value.span.end] == place


def test_calls_that_double_are_refused():
    steps = [f"let f{n + 1}(x) = f{n}(f{n}(x)) in" for n in range(60)]
    with pytest.raises(pdfc.LimitError, match="written out"):
        load_program(" ".join(["let f0(x) = x + 1 in", *steps, "f60(0)"]))


def test_nested_loops_that_widen_their_states_are_typed():
    text = "".join(f"loop s{n} = 0 for i in range(2) do s{n} + " for n in range(40)) + "0.5"
    assert str(load_program(text).type) == "real"
