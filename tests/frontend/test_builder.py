import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import pdfc as p
from pdfc.errors import Error, TypingError
from pdfc.frontend.builder import as_injection
from pdfc.frontend.checker import PROGRAMS, load_program
from tests.frontend.support import outline

G, B = p.Gaussian(0, 1), p.Bernoulli(0.5)


@pytest.mark.parametrize(
    ("built", "text"),
    [
        (p.if_(p.Bernoulli(G), G + 1, G), "let x1 = Gaussian(0, 1) in if Bernoulli(x1) then x1 + 1 else x1"),
        (G + p.Normal(sd=1, mean=0), "Gaussian(0, 1) + Gaussian(0, 1)"),
        (p.if_(B, G + G, 0), "if Bernoulli(0.5) then let x1 = Gaussian(0, 1) in x1 + x1 else 0"),
        ((-2) ** -G / Fraction(1, 3), "(-2) ^ -Gaussian(0, 1) / (1/3)"),
        (1 - (0.1 - abs(G)), "1 - (0.1 - abs(Gaussian(0, 1)))"),
        (np.float32(0.1) * G // np.int8(2), "floor(0.1 * Gaussian(0, 1) / 2)"),
        (np.float64(1e-20) < G + Decimal("2.50"), "Gaussian(0, 1) + 2.50 > 1e-20"),
        (~B | np.True_ & (np.array(1) != G), "not Bernoulli(0.5) or true and Gaussian(0, 1) != 1"),
        (sum([G, 1]), "Gaussian(0, 1) + 1"),
        (p.fst((p.pi, 2.0, ())), "fst((pi, 2.0, ()))"),
        (p.Categorical(np.array([0.25, 0.75])), "Categorical(0.25, 0.75)"),
        (p.if_(B, p.fail, p.fail("real")), "if Bernoulli(0.5) then fail else fail(real)"),
        (p.observe(B, 1), "observe Bernoulli(0.5) in 1"),
        (p.observe(1, G, ()), "observe 1 ~ Gaussian(0, 1) in ()"),
        (p.let(p.fail, lambda _: 1), "let x1 = fail in 1"),
        (p.match(p.inl(1), lambda x: x, p.int), "match inl(1) with inl x1 -> x1 | inr x2 -> int(x2)"),
        (p.param("x1", int) + G * G, "param x1: int in let x1_1 = Gaussian(0, 1) in x1 + x1_1 * x1_1"),
        (p.parse("param m in m + 1 # note") * p.param("m"), "param m: real in (m + 1) * m"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_text(built, text):
    assert str(built) == text
    assert outline(built) == outline(p.parse(text))


def test_a_parsed_program_is_one_draw():
    x = p.parse("# noise\nGaussian(0, # mean\n 1)")
    assert outline(x + x) == "let x1(Gaussian(0, 1), add(x1, x1))"


def test_plain_values_are_programs():
    assert outline((1, 0.1, True)) == "pair(1, pair(1/10, true))"


def test_every_function_of_the_text_is_public():
    names = {getattr(p, name).__name__ for name in PROGRAMS.functions}
    # A star import must not take these from Python.
    assert names - set(p.__all__) == {
        "abs",
        "all",
        "any",
        "int",
        "len",
        "max",
        "min",
        "pow",
        "round",
        "range",
        "sum",
    }


def test_a_remainder_uses_its_draw_once():
    assert p.compile(p.UniformInt(1, 5) % 2).pdf([0, 1]) == pytest.approx([0.4, 0.6])


def test_an_injection_is_also_a_point():
    points = np.array([0.1, 0.2])
    side, inner = as_injection(p.inr(p.inl(points)))
    assert (side, as_injection(inner)[0]) == ("inr", "inl")
    assert as_injection(inner)[1] is points
    assert as_injection(0.3) is None


def leaked():
    seen = []
    return p.match(p.inl(1), lambda x: seen.append(x) or x, lambda _: seen[0])


@pytest.mark.parametrize(
    ("mistake", "mention"),
    [
        (lambda: 0 < G < 1, "pdfc.if_"),
        (lambda: math.exp(G), "pdfc.exp"),
        (lambda: G ^ 2, "**"),
        (lambda: G + "1", "pdfc.parse"),
        (lambda: G * [1, 2], "tuple"),
        (lambda: G + math.inf, "finite"),
        (lambda: G + 10**5000, "digits"),
        (lambda: p.inl(np.ones(2)), "ndarray"),
        (lambda: p.Gaussian(0), "Gaussian(mean, sd)"),
        (lambda: p.Gaussian(0, sigma=1), "Gaussian(mean, sd)"),
        (lambda: p.param("a b"), "name"),
        (lambda: p.param("a", "rael"), "`real`"),
        (lambda: p.param("a") + p.param("a", "int"), "two types"),
        (lambda: p.observe(B), "2 or 3"),
        (lambda: p.match(p.inl(1), 1, 2), "lambda"),
        (leaked, "outside"),
        (lambda: None, "NoneType"),
    ],
)
def test_mistakes(mistake, mention):
    with pytest.raises(Error) as caught:
        load_program(mistake())
    assert mention in str(caught.value)


def test_a_type_error_points_into_the_printed_text():
    with pytest.raises(TypingError, match=r"1 \+ Bernoulli\(0\.5\)\n +\^{14}"):
        load_program(1 + B)
