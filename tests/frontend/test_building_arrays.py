"""Arrays and loops in programs that are built in Python."""

import builtins

import numpy as np
import pytest

import pdfc as p
from pdfc.frontend.checker import load_program
from pdfc.numeric.sampler import sample

Y = p.param("y", "real[]")


def run(program, **params):
    return sample(load_program(program), 4000, np.random.default_rng(0), params)


@pytest.mark.parametrize(
    ("built", "text"),
    [
        (Y[p.len(Y) - 1], "y[len(y) - 1]"),
        (p.dot(Y, np.array([1.5, 2])) + p.max(Y), "dot(y, [1.5, 2.0]) + max(y)"),
        (p.array([[1], [2, 3]])[p.Categorical(Y)], "[[1], [2, 3]][Categorical(y)]"),
        (p.sum(Y[i] for i in range(2)), "sum([y[0], y[1]])"),
        (p.each(Y, lambda v: p.Gaussian(v, 1)), "[Gaussian(x1, 1) for x1 in y]"),
        (p.for_(Y, lambda v: p.observe(v > 0, ())), "let x2 = [observe x1 > 0 in () for x1 in y] in ()"),
        (
            p.loop((0, 1), Y, lambda s, v: (s[1], s[0] + v)),
            "loop x1 = (0, 1) for x2 in y do (snd(x1), fst(x1) + x2)",
        ),
    ],
)
def test_the_text_parses_back(built, text):
    assert str(built) == f"param y: real[] in {text}"
    assert str(p.parse(str(built))) == str(built)


def test_an_object_from_outside_a_loop_is_one_draw():
    shared = p.Gaussian(0, 1)

    def row(_):
        own = p.Gaussian(0, 1)
        return p.each(p.range(2), lambda _: shared + own + p.Gaussian(0, 1))

    values = np.array(run(p.each(p.range(2), row)).values.tolist()).reshape(-1, 4)
    wanted = 1 + np.kron(np.eye(2), np.ones((2, 2))) + np.eye(4)
    assert np.cov(values.T) == pytest.approx(wanted, abs=0.2)
    assert run(p.loop(0, range(3), lambda s, i: s + shared)).values.var() == pytest.approx(9, rel=0.1)


def test_an_index_runs_only_on_the_paths_that_use_it():
    last = Y[5]
    in_loop = p.sum(p.each(Y, lambda v: v * last))
    runs = run(p.if_(p.Bernoulli(0.5), in_loop, p.if_(p.Bernoulli(0.5), last, 0)), y=[1.0])
    assert runs.weights.mean() == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: sum(Y), "no elements until"),
        (lambda: Y[-1], "from 0 up"),
        (lambda: Y[1:], "from 0 up"),
        (lambda: p.loop(0, Y, 1), "lambda s, v"),
        (lambda: p.mean(np.zeros(10**6)), "pdfc.param"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(p.Error, match=message):
        mistake()


def test_a_variable_stays_in_its_loop():
    leaked = []
    doubled = p.each(Y, lambda v: leaked.append(v) or 2 * v)
    with pytest.raises(p.TypingError, match="outside that loop"):
        str(doubled[0] + leaked[0])


def test_a_star_import_hides_no_more_of_python():
    assert set(p.__all__) & set(dir(builtins)) == {"compile"}
