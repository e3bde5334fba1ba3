from fractions import Fraction

import pytest

from pdfc import paper
from pdfc.errors import LimitError, TypingError
from pdfc.frontend.checker import load_program
from pdfc.paper import INT, REAL, Cast, Fail, If, Let, Op, Pair, Random, RealVal, Val, Var
from tests.frontend.support import outline


def test_the_example():
    unit_interval = Val(paper.PairVal(RealVal(0), RealVal(1)))
    shifted = Op(paper.Add, Pair(Var(1), Val(RealVal(1))))
    program = Let(
        Random(paper.UniformReal, unit_interval),
        Let(Random(paper.Bernoulli, Var(0)), If(Var(0), shifted, Var(1))),
    )
    assert str(program) == (
        "let x1 = UniformReal(0.0, 1.0) in let x2 = Bernoulli(x1) in if x2 then x1 + 1.0 else x1"
    )


@pytest.mark.parametrize(
    ("program", "text"),
    [
        (paper.Fst(Pair(1, 2)), "fst((1, 2))"),
        (paper.Snd(Pair(1, 2)), "snd((1, 2))"),
        (paper.Mult(paper.Add(1, 2), paper.Minus(paper.IntVal(3))), "(1 + 2) * -3"),
        (paper.And(paper.Or(paper.TRUE, paper.FALSE), paper.Not(True)), "(true or false) and not true"),
        (paper.Equals(paper.Less(1, 2), paper.BoolVal(True)), "(1 < 2) == true"),
        (paper.Pow(paper.Fact(3), -1), "pow(fact(3), -1)"),
        (paper.Sqrt(paper.Exp(paper.Ln(paper.Pi()))), "sqrt(exp(ln(pi)))"),
        (Op(paper.Pi, Fail(paper.UNIT)), "let x1 = fail(unit) == () in pi"),
        (paper.Inverse(RealVal(Fraction(2, 3))), "1 / (2/3)"),
        (Cast(INT)(Cast(REAL)(True)), "int(real(true))"),
        (paper.UniformInt(0, paper.Poisson(2.0)), "UniformInt(0, Poisson(2.0))"),
        (Let(Pair(0.0, 1.0), paper.Gaussian(Var(0))), "let x1 = (0.0, 1.0) in Gaussian(fst(x1), snd(x1))"),
        (Fail(paper.PRODUCT(REAL, paper.BOOL)), "fail(real * bool)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_constructors(program, text):
    assert outline(program) == outline(text)


def test_an_object_in_two_places_draws_twice():
    draw = paper.Gaussian(0.0, 1.0)
    assert outline(paper.Add(draw, draw)) == "add(Gaussian(0, 1), Gaussian(0, 1))"


@pytest.mark.parametrize(
    "program", [Let(1, Var(1)), Var(-1), Op(paper.Gaussian, 1), Op(paper.Pi, 1), paper.Add(1), Fail("real")]
)
def test_mistakes(program):
    with pytest.raises(TypingError):
        load_program(program)


def test_a_tree_of_exponential_size_is_refused():
    program = Val(1)
    for _ in range(60):
        program = paper.Add(program, program)
    with pytest.raises(LimitError):
        load_program(program)
